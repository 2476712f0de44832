"""What a log says of a queue's rows: its own percentiles when replayed, and where the model may understate."""

import math

from ...errors import option
from ...experiment.rows import QueueRow
from ...fitting.logs.log import Log, Timing
from ...fitting.logs.services import TIMER_JITTER, Service
from ...models.queue import Queue
from ...notes import REMARK, WARNING, Note
from ...values import in_full
from .percentiles import places
from .replay import Replay, is_scaled, why_no_replay
from .request import Request, is_too_rare

_AS_GIVEN = Note(
    "own-traffic",
    REMARK,
    "The log's arrivals are run many times, with durations drawn afresh. The intervals take those arrivals as "
    "given: another day's may differ.",
)

_KINDS_SCALED_APART = Note(
    "kinds-scaled",
    WARNING,
    "Each kind's traffic is scaled up by itself, which is less accurate for a rare kind: on one log it overstated "
    "the waits by 30%. Compare them with those of a run without kinds.",
)


def add_evidence(rows: list[QueueRow], model: Queue, request: Request, log: Log, replay: Replay | None) -> None:
    """Add the log's own percentiles to the rows of one queue, and what it says of the model."""
    own_places = places(model, request.targets)
    if replay:
        for row, (kind, measure, target) in zip(rows, own_places, strict=True):
            row.replayed = replay.percentile(measure, kind, target)
    common = [*log.notes, *_beyond_timeout(log.services[None], model)]
    if log.timing:
        common += _of_the_arrivals(log.timing, model, request)
    common += _of_the_replay(replay, rows, model, request)
    for row, (kind, _, target) in zip(rows, own_places, strict=True):
        # The wait comes of all the services, and a response time also of those of its own kind.
        whose = kind if row.measure == "response" else None
        row.note += [*common, *_of_the_tail(log.services[whose], model, whose, row.value or 0.0, target)]


def _beyond_timeout(service: Service, model: Queue) -> list[Note]:
    """A warning, if the queue lets services run longer than those of the log could."""
    if (pile := service.pile) is None:
        return []
    lifted = pile.sharp and (model.timeout or math.inf) > pile.at
    # A pile that is not sharp may be no timeout at all, so there only a stated one counts.
    longer = lifted or (model.timeout or 0) > TIMER_JITTER * pile.at
    words = f"If the log was cut off at {pile.at:.6g}, it says nothing of longer services, and this understates."
    return [Note("beyond-timeout", WARNING, words)] if longer else []


def _of_the_tail(service: Service, model: Queue, kind: int | None, value: float, target: float) -> list[Note]:
    """A note, if a percentile lies beyond what the log has seen enough of."""
    rare, tail_is_used = is_too_rare(service.requests, target), service.tail_from < (model.timeout or math.inf)
    if tail_is_used and (rare or value > service.tail_from):
        if kind is not None:
            return [Note("fitted-tail", REMARK, "This rests on the tail that was fitted to its kind.")]
        words = f"This rests on the tail that was fitted above {in_full(service.tail_from, 4)}."
        if not model.timeout and model.served.upper < math.inf:
            words += f" It allows no service longer than {in_full(model.served.upper, 3)}; a longer log may show one."
        return [Note("fitted-tail", REMARK, words)]
    if rare and not model.timeout_for(kind):
        why = "No tail is fitted" if service.pile else "The log is too short to fit a tail"
        if kind is not None:
            why = "No tail could be fitted to this kind"
        return [Note("no-tail", WARNING, f"{why}, so this may understate.")]
    return []


def _of_the_arrivals(timing: Timing, model: Queue, request: Request) -> list[Note]:
    """What it means for these rows that the log's own traffic is used, or that it is not."""
    if model.traffic:
        notes = [_AS_GIVEN, *_of_the_scale(timing, model, request)]
        if request.method not in (None, "crude"):
            words = f"{request.method} cannot follow a log's own arrivals, and gives only the steady figures."
            notes.append(
                Note("method-unused", REMARK, f"{words} For those alone, give {option('arrivals', 'poisson')}.")
            )
        return notes
    if timing.steady:
        return []
    cure = f"remove {option('interarrival' if request.arrivals == 'stated' else 'arrivals')}"
    if request.unit is None:
        cure = f"give the unit of its durations, as in {option('unit', 'ms')}"
    words = "The log's arrivals have bursts or a cycle. These figures are for steady ones, and understate its waits."
    return [Note("not-steady", WARNING, f"{words} To use its own traffic, {cure}.")]


def _of_the_scale(timing: Timing, model: Queue, request: Request) -> list[Note]:
    """The peaks at another rate. One who states a rate may well have meant the peak's, and is warned."""
    if not is_scaled(request, model):
        return []
    scale = request.scale_of(model.rate) or 1.0
    peaks = [f"{in_full(scale * rate, 3)} in the busiest {name}" for name, rate in timing.peaks.items()]
    rates = ", ".join([f"{in_full(scale * timing.rate, 3)} a second on average", *peaks])
    words = f"The whole log is scaled by {scale:.3g}, with its peaks: {rates}."
    of_kinds = [_KINDS_SCALED_APART] if scale > 1 and len(model.kinds) > 1 else []
    if not request.rate_stated:
        return [Note("scaled", REMARK, words), *of_kinds]
    return [Note("scaled", WARNING, f"{words} For a steady rate, give {option('arrivals', 'poisson')}."), *of_kinds]


def _of_the_replay(replay: Replay | None, rows: list[QueueRow], model: Queue, request: Request) -> list[Note]:
    if replay is None or all(row.replayed is None for row in rows):
        why = why_no_replay(request, model) or "it is too short"
        return [Note("no-replay", REMARK, f"The log is not replayed: {why}.")]
    notes = []
    if not model.traffic and is_scaled(request, model):
        notes.append(Note("stretched", REMARK, "For the replay, the log's clock is stretched to this rate."))
    if not replay.is_of_the_model:  # it differs, and the note on the arrivals says why
        return notes
    difference = replay.against_chance([place for place in places(model, request.targets) if place[0] is None])
    if difference > 0:
        cause = "its durations are correlated" if model.traffic else "its durations are correlated, or it is bursty"
        words = f"Replayed, the log waits longer than chance allows: {cause}."
        return [Note("correlated", WARNING, f"{words} The model understates: go by the replayed figures."), *notes]
    if difference < 0 and not model.traffic:
        words = "The log's arrivals are more even than Poisson ones, as a load test's often are."
        return [*notes, Note("paced", REMARK, words)]
    return notes
