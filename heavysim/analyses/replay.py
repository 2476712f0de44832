"""What a log itself says of a queue's rows: its own percentiles when replayed, and where the model may understate."""

import math

import numpy as np
from scipy import special

from ..estimators.queues.replay import replay
from ..experiment.rows import QueueRow
from ..fitting.arrivals import Arrivals
from ..fitting.logs import TIMER_JITTER, Log
from ..models.queue import Queue
from ..notes import REMARK, WARNING, Note
from ..numerics import Floats

_LEAST_BEYOND = 10
"""Requests beyond a percentile, below which the log itself says nothing of it."""
_SHUFFLED_REQUESTS, _FEWEST_SHUFFLES, _MOST_SHUFFLES = 2e7, 20, 200
"""The shuffled copies hold about a second's work in all. It takes 20 to tell their spread, and 200 are plenty."""
_NEAR_ZERO = 0.1
"""Percentiles are compared as logarithms, with this share of the mean service added, since a wait may be 0."""
_DEVIATIONS, _LEAST_GAP = 4, 0.1
"""A replay differs from the shuffled copies if it is 4 of their standard deviations away, and by 10% or more."""
_NOTABLE_STRETCH = 0.01
"""A rate within this share of the log's own is taken for that, rounded."""
_REQUESTS_IN_A_WINDOW = 10
"""Coarse times are counted in windows of about so many requests, enough for the chi-squared test."""
_NOTABLY_BUSIER, _BY_CHANCE = 1.02, 1e-4
"""Peaks are warned of if they raise the rate that a request meets by 2%, and Poisson counts all but never would."""


def add_evidence(log: Log, model: Queue, rows: list[QueueRow]) -> None:
    """Add the log's own percentiles to the rows of one queue, and what they say of the model."""
    common = [*log.notes, *_beyond_timeout(log, model)]
    common += _replay_into([row for row in rows if not _too_rare(log, row)], log, model)
    for row in rows:
        row.note += [*common, *_of_the_tail(log, model, row)]


def _too_rare(log: Log, row: QueueRow) -> bool:
    return round(len(log.durations) * (1 - row.quantile), 9) < _LEAST_BEYOND


def _beyond_timeout(log: Log, model: Queue) -> list[Note]:
    """A warning, if the queue lets services run longer than those of the log could."""
    if log.pile is None:
        return []
    if log.pile.sharp:
        longer = (model.timeout or math.inf) > log.pile.at
    else:  # perhaps no timeout at all, so only a stated one counts
        longer = (model.timeout or 0) > TIMER_JITTER * log.pile.at
    words = f"If the log was cut off at {log.pile.at:.6g}, it says nothing of longer services, and this understates."
    return [Note("beyond-timeout", WARNING, words)] if longer else []


def _of_the_tail(log: Log, model: Queue, row: QueueRow) -> list[Note]:
    """A note, if a percentile lies beyond what the log has seen enough of."""
    rare, tail_is_used = _too_rare(log, row), log.tail_from < (model.timeout or math.inf)
    if tail_is_used and (rare or (row.value or 0.0) > log.tail_from):
        words = f"This rests on the tail that was fitted above {log.tail_from:.4g}."
        if not model.timeout and model.served.upper < math.inf:
            words += f" It allows no service longer than {model.served.upper:.3g}; a longer log may show one."
        return [Note("fitted-tail", REMARK, words)]
    if rare and not model.timeout:
        why = "No tail is fitted" if log.pile else "The log is too short to fit a tail"
        return [Note("no-tail", WARNING, f"{why}, so this may understate.")]
    return []


def _replay_into(rows: list[QueueRow], log: Log, model: Queue) -> list[Note]:
    """Fill in the rows' column `replayed`, and return what the replay shows."""
    if log.arrivals is None:
        return [Note("no-replay", REMARK, "The log is not replayed: it has no times.")]
    services = np.minimum(log.durations, model.timeout or math.inf)
    arrivals, n = log.arrivals, len(services)
    span, tick = arrivals.span, arrivals.tick
    stretch = (n - 1) / span / model.rate
    if why := _why_no_replay(arrivals, log.unit, rows, services, stretch):
        return [*_peaks(arrivals.times, tick), Note("no-replay", REMARK, f"The log is not replayed: {why}.")]

    def percentiles(times: Floats, durations: Floats) -> Floats:
        waits = replay(times, durations, model.servers)
        ordered = {"wait": np.sort(waits), "response": np.sort(waits + durations)}
        return np.array([ordered[row.measure][math.ceil(n * row.quantile) - 1] for row in rows])

    replayed = percentiles(arrivals.times * stretch, services)
    for row, value in zip(rows, replayed.tolist(), strict=True):
        row.replayed = value

    # What chance allows: the same durations in any order, at Poisson times on the same clock.
    rng, shuffled = np.random.default_rng(0), []
    for _ in range(int(np.clip(_SHUFFLED_REQUESTS / n, _FEWEST_SHUFFLES, _MOST_SHUFFLES))):
        times = np.cumsum(rng.standard_exponential(n))
        ticks = np.floor(times * (span / times[-1]) / tick)
        shuffled.append(percentiles(ticks * tick * stretch, rng.permutation(services)))

    notes = []
    if log.unit and abs(stretch - 1) > _NOTABLE_STRETCH:
        notes.append(Note("stretched", REMARK, "For the replay, the log's clock is stretched to this rate."))
    offset = _NEAR_ZERO * services.mean()
    own, others = np.log(replayed + offset), np.log(np.array(shuffled) + offset)
    gap, allowed = own - others.mean(axis=0), np.maximum(_DEVIATIONS * others.std(axis=0), _LEAST_GAP)
    if ((gap > allowed) & (own > others.max(axis=0))).any():
        words = (
            "Replayed, the log waits longer than chance allows: its arrivals are bursty, or its durations correlated."
        )
        return [Note("bursty", WARNING, f"{words} The model understates: go by the replayed figures."), *notes]
    if (gap < -allowed).any():
        words = "The log's arrivals are more even than Poisson ones, as a load test's often are."
        return [*notes, Note("paced", REMARK, words)]
    return notes


def _why_no_replay(
    arrivals: Arrivals, unit: str | None, rows: list[QueueRow], services: Floats, stretch: float
) -> str | None:
    tick = arrivals.tick if unit else arrivals.tick * stretch  # without a unit, only the stretch relates the two clocks
    if tick > services.mean():
        return "its timestamps are coarser than the mean service time, and would fake bursts"
    if arrivals.are_ends:
        return "its times mark ends, and without their unit the durations cannot be taken off"
    if not rows:
        return "it is too short"
    if len(arrivals.times) < len(services):
        return "some rows have no time"
    return None


def _peaks(arrivals: Floats, tick: float) -> list[Note]:
    """Without a replay, the counts in windows of whole ticks still show peaks and pauses.

    If the counts have the mean m and the variance D m, the average request meets 1 + (D - 1) / m times the mean
    rate. For k Poisson counts, (k - 1) D is chi-squared with k - 1 degrees of freedom.
    """
    ticks_in_a_window = math.ceil(_REQUESTS_IN_A_WINDOW * arrivals[-1] / len(arrivals) / tick)
    windows = (arrivals / tick + 0.5).astype(np.int64) // ticks_in_a_window
    counts = np.bincount(windows)[1:-1]  # the first and the last may be partial
    if len(counts) < 3 or not counts.any():
        return []
    dispersion, freedom = float(counts.var(ddof=1) / counts.mean()), len(counts) - 1
    busier = 1 + (dispersion - 1) / counts.mean()
    if busier < _NOTABLY_BUSIER or special.chdtrc(freedom, dispersion * freedom) > _BY_CHANCE:
        return []
    words = f"The arrivals are bursty, with peaks or pauses: the average request meets {busier:.3g} times the mean rate"
    return [Note("bursty", WARNING, f"{words}. The model understates: go by the peak rate.")]
