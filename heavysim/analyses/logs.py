"""A request log as a queue: the law of its durations, its rate, and what replaying it shows."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ..errors import InputError, Missing, as_options, option
from ..experiment.rows import QueueRow
from ..files.claims import Claims, Hints
from ..fitting.laws import empirical_gpd, grouped_table
from ..fitting.sample import Counted, Sample
from ..fitting.signs import Pile, pile_in
from ..fitting.threshold import candidates, choose_threshold
from ..models.arrivals import Queue
from ..notes import REMARK, WARNING, Note
from ..numerics import Floats
from ..values import UNITS, Section

_GROUPS = 400
_JITTER = 1.1
"""How late a timer may fire."""
_LEAST_BEYOND = 10
"""Requests beyond a percentile, below which the log itself says nothing of it."""
_SERVICE_TIMES = (
    "The durations must be service times, measured without queueing. The model is estimated from {:,} of them, "
    "and no interval covers that sampling error."
)


@dataclass
class Log:
    """`arrivals` are in order and in the unit of the durations, if both are known."""

    config: dict[str, Any]
    unit: str | None
    facts: dict[str, str]
    durations: Floats
    arrivals: Floats | None
    tick: float
    """The resolution of the arrivals."""
    tail_from: float
    pile: Pile | None
    notes: list[Note]

    def annotate(self, model: Queue, rows: list[QueueRow]) -> None:
        """Add the log's own percentiles to the rows of one queue, and what they say of the model."""
        common = list(self.notes)
        pile = self.pile
        if pile and ((model.timeout or math.inf) > pile.at if pile.sharp else (model.timeout or 0) > _JITTER * pile.at):
            words = (
                f"If the log was cut off at {pile.at:.6g}, it says nothing of longer services, and this understates."
            )
            common.append(Note("beyond-timeout", WARNING, words))
        common += self._replay(
            model, [row for row in rows if len(self.durations) * (1 - row.quantile) >= _LEAST_BEYOND - 1e-9]
        )
        for row in rows:
            row.note += common
            rare = len(self.durations) * (1 - row.quantile) < _LEAST_BEYOND - 1e-9
            if self.tail_from < (model.timeout or math.inf) and (rare or (row.value or 0.0) > self.tail_from):
                words = f"This rests on the tail that was fitted above {self.tail_from:.4g}."
                if not model.timeout and model.claim.upper < math.inf:
                    words += f" It allows no service longer than {model.claim.upper:.3g}; a longer log may show one."
                row.note.append(Note("fitted-tail", REMARK, words))
            elif rare and not model.timeout:
                why = "No tail is fitted" if pile else "The log is too short to fit a tail"
                row.note.append(Note("no-tail", WARNING, f"{why}, so this may understate."))

    def _replay(self, model: Queue, rows: list[QueueRow]) -> list[Note]:
        from ..estimators.queues.replay import replay

        services = np.minimum(self.durations, model.timeout or math.inf)
        n = len(services)
        if self.arrivals is None:
            return [Note("no-replay", REMARK, "The log is not replayed: it has no times.")]
        stretch = (n - 1) / self.arrivals[-1] / model.rate
        why = "it is too short" if not rows else "some rows have no time" * (len(self.arrivals) < n)
        if self.tick * (stretch if self.unit is None else 1.0) > services.mean():
            why = "its timestamps are coarser than the mean service time, and would fake bursts"
        if why:
            return [*_peaks(self.arrivals, self.tick), Note("no-replay", REMARK, f"The log is not replayed: {why}.")]

        def percentiles(arrivals: Floats, own: Floats) -> Floats:
            waits = replay(arrivals, own, model.servers)
            values = {"wait": np.sort(waits), "response": np.sort(waits + own)}
            return np.array([values[row.measure][math.ceil(n * row.quantile) - 1] for row in rows])

        seen, rng = percentiles(self.arrivals * stretch, services), np.random.default_rng(0)
        for row, value in zip(rows, seen.tolist(), strict=True):
            row.replayed = value
        # What chance allows: the same durations in any order, at Poisson times on the same clock.
        shuffled = []
        for _ in range(int(np.clip(2e7 / n, 20, 200))):
            times = np.cumsum(rng.standard_exponential(n))
            times = np.floor(times * (self.arrivals[-1] / times[-1]) / self.tick) * self.tick * stretch
            shuffled.append(percentiles(times, rng.permutation(services)))
        logs, own = np.log(np.array(shuffled) + 0.1 * services.mean()), np.log(seen + 0.1 * services.mean())
        gap, allowed = own - logs.mean(axis=0), np.maximum(4 * logs.std(axis=0), 0.1)
        notes = [Note("stretched", REMARK, "For the replay, the log's clock is stretched to this rate.")] * bool(
            self.unit and abs(stretch - 1) > 0.01
        )
        if ((gap > allowed) & (own > logs.max(axis=0))).any():
            words = (
                "Replayed, the log waits longer than chance allows: "
                "its arrivals are bursty, or its durations correlated."
            )
            notes.insert(0, Note("bursty", WARNING, f"{words} The model understates: go by the replayed figures."))
        elif (gap < -allowed).any():
            notes.append(
                Note("paced", REMARK, "The log's arrivals are more even than Poisson ones, as a load test's often are.")
            )
        return notes


def _peaks(arrivals: Floats, tick: float) -> list[Note]:
    """Without a replay, the counts in windows of whole ticks still show peaks and pauses."""
    ticks = math.ceil(10 * arrivals[-1] / len(arrivals) / tick)
    counts = np.bincount((arrivals / tick + 0.5).astype(np.int64) // ticks)[1:-1]
    if len(counts) < 3 or not counts.any():
        return []
    dispersion = float(counts.var(ddof=1) / counts.mean())
    busier = 1 + (dispersion - 1) / counts.mean()
    if busier < 1.02 or special.chdtrc(len(counts) - 1, dispersion * (len(counts) - 1)) > 1e-4:
        return []
    words = f"The arrivals are bursty, with peaks or pauses: the average request meets {busier:.3g} times the mean rate"
    return [Note("bursty", WARNING, f"{words}. The model understates: go by the peak rate.")]


def _service_law(durations: Floats) -> tuple[dict[str, Any], float, Pile | None]:
    """The law, where its fitted tail begins, and the pile that stands in for a tail. A sharp one is a timeout."""
    ordered = np.sort(durations)
    pile, sample = pile_in(ordered), Sample.of(ordered[ordered > 0])
    thresholds = candidates(sample)
    if pile:
        pile = Pile(pile.at, pile.sharp and bool(ordered[-1] <= _JITTER * pile.at))
        ordered = np.minimum(ordered, pile.at) if pile.sharp else ordered
    if pile or not thresholds:
        return grouped_table(*Counted.of(ordered), _GROUPS), math.inf, pile
    at = choose_threshold(sample, thresholds)
    body = grouped_table(*Counted.of(ordered[ordered <= at]), _GROUPS)
    return empirical_gpd(sample, at).spec | {"body": body, "tail_weight": float(np.mean(ordered > at))}, at, None


def _tick(seconds: Floats) -> float:
    """The coarsest round step on which all the times lie."""
    some = seconds[:: 1 + len(seconds) // 1000]
    steps = (86400, 3600, 60, 10, 1, 0.1, 0.01, 1e-3, 1e-4)
    return next(
        (step for step in steps if np.abs(some / step - np.round(some / step)).max() < 1e-6 / step + 1e-9), 1e-6
    )


def read_log(source: Any, section: Section, unit: str | None, loaded: bool) -> Log:
    """`loaded` says that the user gave the load, so that neither the unit nor the times are needed."""
    with as_options():
        hints = Hints.of(section, dates="time_column")
    claims = Claims(source, hints, zeros=True)
    path, durations = claims.sheet.path, claims.amounts
    given_rate = "rate" in section or section.raw.get("solve") == "rate"
    notes = [Note("estimated", REMARK, _SERVICE_TIMES.format(len(durations)))]
    if unit and claims.unit and any(cell[-1].isalpha() for cell in claims.sheet.sample(claims.at)):
        durations = durations * (UNITS[claims.unit] / UNITS[unit])
    elif unit and claims.unit and unit != claims.unit:
        words = f"The column '{claims.column}' seems to be in {claims.unit}, but is read in {unit}, as was asked."
        notes.append(Note("unit", WARNING, words))
    unit = unit or claims.unit
    if unit is None and not loaded:
        raise InputError(
            f"{path}: the unit of column '{claims.column}' is not known. Give it, as in {option('unit', 'ms')}."
        )
    try:
        times = claims.times("time_column")
    except InputError as error:
        if not (loaded or given_rate) or isinstance(error, Missing):
            raise InputError(f"{error.problem} Or give {option('rate')}.") from None
        times = None
    seconds = np.empty(0) if times is None else times.seconds
    dated = np.flatnonzero(~np.isnan(seconds))
    order = dated[np.argsort(seconds[dated], kind="stable")]
    span = float(seconds[order[-1]] - seconds[order[0]]) if len(order) else 0.0
    if not (span or loaded or given_rate):
        raise InputError(
            f"{path} has no times that give a rate. Name them with {option('time_column')}, or give {option('rate')}."
        )
    law, tail_from, pile = _service_law(durations)
    scale, rate = UNITS[unit] if unit else 1.0, (len(durations) - 1) / span if span else 1.0
    model: dict[str, Any] = {"service": law, "interarrival": {"distribution": "exponential", "rate": rate * scale}}
    facts = {
        "log": f"{len(durations):,} requests in column '{claims.column}' of {path.name}, mean {durations.mean():.6g}"
    }
    facts["log"] += f", at {rate:.4g} a second" * bool(span)
    facts["service"] = "the log's own durations"
    if pile and pile.sharp:
        model["timeout"] = pile.at
        words = f"The durations pile up at {pile.at:.6g}. That is taken for a timeout, and no tail is fitted."
        notes.append(Note("timeout", REMARK, words))
    elif pile:
        words = (
            f"The durations pile up near {pile.at:.4g}, perhaps at a timeout, so no tail is fitted. They are kept as "
            f"they are, up to {durations.max():.6g}: {option('timeout', f'{pile.at:.4g}')} would cut them off."
        )
        notes.append(Note("pile", REMARK, words))
    elif tail_from < math.inf:
        facts["service"] += f", with a generalized Pareto tail of shape {law['tail']['c']:.2f} above {tail_from:.4g}"
    facts |= {"rows": " ".join(claims.sheet.notes).replace("amount", "duration")} if claims.sheet.notes else {}
    if span and not (loaded or given_rate) and claims.unknown > 0.005 * len(durations):
        whole = rate * (1 + claims.unknown / len(durations))
        words = f"The rate leaves out {claims.unknown:,} rows without a duration. If they were served too, give"
        notes.append(Note("unserved", WARNING, f"{words} {option('rate', f'{whole:.4g}')}."))
    arrivals, tick = None, 0.0
    if span:
        arrivals, tick = (seconds[order] - seconds[order[0]]) / scale, _tick(seconds[order]) / scale
        durations = durations[order] if len(order) == len(durations) else durations
    return Log({"name": path.stem, "model": model}, unit, facts, durations, arrivals, tick, tail_from, pile, notes)
