"""What each scenario buys against the first: the margin that it gives up, and the capital that it saves."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..config.insurance.reinsurance import PRICE_KEYS, priced_treaties
from ..config.study import Config, Effort
from ..experiment.rows import CapitalRow
from ..experiment.scheduler import Scheduler
from ..models.insurer import Insurer
from ..notes import REMARK, WARNING, Note
from ..questions.prices import difference
from ..questions.total import Period
from ..values import in_full
from .losses import Losses

_UNSEEN_APART = 1.5
"""Taken off the hits that two runs share. Each shared hit that is lost makes two periods in which they differ, so
this allows for 3 such periods more than were seen: the rule of three."""
_NO_BASE = Note("no-base", WARNING, "The first scenario has no capital here, so nothing is compared with it.")
_OTHER_QUESTION = Note(
    "no-base", WARNING, "Its horizon or measure is not the first scenario's, so its capital is not compared with that."
)
_NO_CLEAR_RELIEF = Note("no-relief", REMARK, "It is not shown to save any capital, so it has no cost of relief.")
_UNPRICED = Note(
    "unpriced",
    WARNING,
    "A treaty with no premium, rate_on_line or loading is priced at its expected loss, so it seems to cost nothing.",
)
_UNTIMED = Note(
    "untimed", REMARK, "The arrival rate is not stated, so there is no margin to compare. Add interarrival."
)


class Margin(NamedTuple):
    """The expected premiums less the expected loss, net of all treaties."""

    value: float | None
    """None if the model has no premium, or no unit of time."""
    notes: list[Note]


def margin_of(config: Config, scheduler: Scheduler) -> Margin:
    """The margin over the horizon, or without one in a unit of time."""
    model, question = config.model, config.question
    is_unpriced = any(terms.keys().isdisjoint(PRICE_KEYS) for terms in priced_treaties(config.resolved["model"]))
    notes = [_UNPRICED] if is_unpriced else []
    if isinstance(question, Period) and question.model.premium is not None:
        # A precision is asked of the capital's probability, and says nothing of how long this run should be.
        effort = Effort(config.effort.replications or question.replications, None, config.effort.max_seconds)
        losses = Losses(replace(config, effort=effort), [], scheduler)
        net = losses.parts[-1]
        mean = losses.mean(net)
        if mean.high > mean.value:
            words = f"The margin is simulated, to within {in_full(mean.high - mean.value, 2)} at 95%."
            notes.append(Note("simulated-margin", REMARK, words))
        return Margin(losses.prices[net.name].margin(mean.value), notes)
    if not isinstance(model, Insurer) or model.gross_premium is None:
        return Margin(None, [])
    if not model.timed:
        return Margin(None, [_UNTIMED])
    return Margin(difference(model.kept_premium, model.net_loss) * (question.horizon or 1.0), notes)


class Hits(NamedTuple):
    """Which periods of a simulation passed its capital."""

    periods: int
    """The length of the whole run."""
    first: np.ndarray
    """True or False for each of its first periods."""


def compare(row: CapitalRow, hits: Hits | None, base: CapitalRow, base_hits: Hits | None) -> None:
    """Fill in a row's columns against `base`, the first scenario's row at the same target and place in the sweep."""
    if row.margin is None or row.capital is None:
        return
    if base.margin is None or base.capital is None:
        row.note.append(_NO_BASE)
        return
    if (row.horizon, row.measure) != (base.horizon, base.measure):
        row.note.append(_OTHER_QUESTION)
        return
    if row is base:
        row.cost = row.relief = row.relief_low = row.relief_high = 0.0
        return
    if math.isfinite(base.margin - row.margin):
        row.cost = difference(base.margin, row.margin, scale=(base.premium or 0.0) * (base.horizon or 1.0))
    row.relief = base.capital - row.capital
    own_error, base_error = _half_width(row), _half_width(base)
    if own_error is not None and base_error is not None:
        if row.method == base.method == "solver":  # bounds add up
            error = own_error + base_error
        else:
            correlation = _correlation(hits, base_hits) if hits and base_hits else 0.0
            error = math.sqrt(own_error**2 + base_error**2 - 2 * correlation * own_error * base_error)
        row.relief_low, row.relief_high = row.relief - error, row.relief + error
    if (row.relief if row.relief_low is None else row.relief_low) <= 0:
        row.note.append(_NO_CLEAR_RELIEF)
    elif row.cost is not None:
        row.cost_of_relief = row.cost / row.relief


def _half_width(row: CapitalRow) -> float | None:
    if row.capital is None or row.ci_low is None or row.ci_high is None or row.ci_high == math.inf:
        return None
    return max(row.capital - row.ci_low, row.ci_high - row.capital)


def _correlation(one: Hits, other: Hits) -> float:
    """The correlation of two simulated capitals. A quantile errs as its number of hits does, so it is the hits'."""
    shared = min(len(one.first), len(other.first))
    mine, theirs = one.first[:shared], other.first[:shared]
    p, q = float(mine.mean()), float(theirs.mean())
    if not 0 < p * q < 1:
        return 0.0
    both = (np.count_nonzero(mine & theirs) - _UNSEEN_APART) / shared
    of_a_period = (both - p * q) / math.sqrt(p * (1 - p) * q * (1 - q))
    # A longer run shares only its beginning with a shorter one.
    return max(of_a_period, 0.0) * math.sqrt(min(one.periods, other.periods) / max(one.periods, other.periods))
