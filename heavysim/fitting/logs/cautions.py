"""What every answer from a log should say of it."""

from ...errors import option
from ...files.claims import Claims
from ...models.queue import Kind
from ...notes import REMARK, WARNING, Note
from ...numerics import Floats
from ..signs import Pile
from .services import MOST_KINDS, POOLED

_NOTABLY_UNSERVED = 0.005
"""Rows without a duration are warned of if they would raise the rate by more than this share."""
_BLIND_TICK = 10
"""In seconds. Bursts mostly last for seconds, so whole seconds still show them, and a clock this coarse does not."""
_MOSTLY_POOLED = 0.5
"""Where the pooled kinds hold more of the requests, their column names single requests rather than kinds."""


def estimated(requests: int) -> Note:
    """What the durations must be, and what no interval covers."""
    words = f"The model is estimated from {requests:,} of them, and no interval covers that sampling error."
    return Note("estimated", REMARK, f"The durations must be service times, measured without queueing. {words}")


def coarse_clock(tick: float, mean_duration: float) -> list[Note]:
    """A warning, if the log's clock hides bursts that would make requests wait. Both are in seconds."""
    if tick < max(_BLIND_TICK, mean_duration):
        return []
    words = f"The log's times are in steps of {tick:g} s. Shorter bursts cannot be seen, so waits may be understated."
    return [Note("coarse-clock", WARNING, f"{words} Use a log with finer times.")]


def of_piles(pile: Pile | None, durations: Floats, kinds: list[Kind]) -> list[Note]:
    """What was made of a pile at the top of all durations, and of each kind's own."""
    return _pile_notes(pile, durations) + [_own_timeout_note(kind) for kind in kinds if kind.timeout]


def unserved(table: Claims, rate: float) -> list[Note]:
    """A warning, if rows without a duration would raise the rate."""
    share = table.unknown / len(table.amounts)
    if share <= _NOTABLY_UNSERVED:
        return []
    words = f"The rate leaves out {table.unknown:,} rows without a duration. If they were served too, give"
    return [Note("unserved", WARNING, f"{words} {option('rate', f'{rate * (1 + share):.4g}')}.")]


def _pile_notes(pile: Pile | None, durations: Floats) -> list[Note]:
    if pile is None:
        return []
    if pile.sharp:
        words = f"The durations pile up at {pile.at:.6g}. That is taken for a timeout, and no tail is fitted."
        return [Note("timeout", REMARK, words)]
    words = (
        f"The durations pile up near {pile.at:.4g}, perhaps at a timeout, so no tail is fitted. They are kept as "
        f"they are, up to {durations.max():.6g}: {option('timeout', f'{pile.at:.4g}')} would cut them off."
    )
    return [Note("pile", REMARK, words)]


def mostly_pooled(kinds: list[Kind]) -> list[Note]:
    """A warning, if the kinds that are told apart hold few of the requests."""
    if len(kinds) <= MOST_KINDS or kinds[-1].share <= _MOSTLY_POOLED:
        return []
    words = f"{kinds[-1].share:.0%} of the requests are pooled as '{POOLED}', and a slow kind may hide among them."
    return [Note("mostly-pooled", WARNING, f"{words} Name a column without ids or queries in its values.")]


def _own_timeout_note(kind: Kind) -> Note:
    words = f"The durations of the kind {kind.name} pile up at {kind.timeout:.6g}. That is taken for its own timeout."
    return Note("timeout", REMARK, words)
