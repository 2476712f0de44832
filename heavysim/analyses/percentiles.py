"""The rows of one queue: the percentiles and the mean of the wait and of the response time."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

from ..config.study import Config, Entry
from ..config.targets import quantile_of
from ..errors import Refusal
from ..experiment.curves import LongRun, curve_of
from ..experiment.rows import QueueRow, refused
from ..experiment.scheduler import Scheduler
from ..models.queue import Queue
from ..notes import ALARM, REMARK, Note
from ..numerics.estimate import LEAST_ERROR, TARGET, Estimate
from ..questions.question import Cache
from ..questions.queueing import Steady, Wait, steady
from ..solvers.curve import MAX_LEVEL, Curve, Quantile
from ..values import as_typed

MEASURES = ("wait", "response")

_FIRST_REPLICATIONS = 4096
"""Unless the config gives the replications, a simulation starts with so many, and is doubled."""
_DEFAULT_PRECISION = 0.04
"""The relative half-width of the percentiles at which it then stops, unless the config gives a precision."""
_DEFAULT_DOUBLINGS, _DEFAULT_STEPS = 4, 5e8
"""It also stops after so many doublings or customers, so that a run with no stated effort takes seconds."""
_DOUBLINGS_FOR_AN_INTERVAL = 2
"""How often it is doubled in the hope that a percentile without an interval gets one."""
_MOST_DOUBLINGS = 10
"""Even a stated precision is given up at a thousand times the first run."""
_NEAR_ZERO = 0.1
"""A percentile below this share of the mean service need be no more precise than one of that size."""
_ROUGH_MEAN = Note("rough-mean", REMARK, "The mean has no interval: rare long waits may raise it.")


@dataclass(frozen=True)
class Percentiles:
    """Answers for a config's queue, and for any that a search makes of it."""

    config: Config
    scheduler: Scheduler
    seconds: float = 1.0
    """The length of the unit of the service times."""
    method: str | None = None
    tolerance: float = LEAST_ERROR

    def _entry(self, question: Steady, cache: Cache, replications: int | None = None) -> Entry:
        entry = self.config.entry_for(question, cache, self.method)
        replications = replications or entry.effort.replications or question.replications
        return replace(entry, effort=replace(entry.effort, replications=replications, precision=None))

    def tail(self, question: Steady, level: float, target: float, replications: int | None = None) -> Estimate:
        """The chance of exceeding one level, where that is expected to be near `target`."""
        entry = self._entry(question, Cache([level], self.tolerance, [target]), replications)
        return curve_of(entry, self.config.seed, self.scheduler).at(level)

    def blank_rows(self, model: Queue, targets: Sequence[float]) -> list[QueueRow]:
        """Rows that describe a queue, but hold no answer."""
        first = QueueRow(
            rate=as_typed(model.rate / self.seconds),
            servers=model.servers,
            timeout=model.timeout,
            utilisation=as_typed(model.utilisation),
            timed_out=model.timed_out,
        )
        return [
            replace(first, measure=measure, quantile=quantile_of(target), note=list(model.notes))
            for measure in MEASURES
            for target in targets
        ]

    def rows(self, model: Queue, targets: Sequence[float]) -> list[QueueRow]:
        """Both measures at every target. Raises Refusal for a queue that is overloaded."""
        questions = wait, response = [steady(model, measure) for measure in MEASURES]
        top = min(response.guess(min(targets)), MAX_LEVEL * response.size)
        entry = self._entry(wait, Cache([top], self.tolerance, targets))
        if entry.solved:
            curves = [curve_of(entry, self.config.seed, self.scheduler), response.curve(entry.task.cache)]
            found = _quantiles(curves, questions, targets)
            mean_wait, mean_error = _solved_mean(cast(Wait, wait), found[: len(targets)])
        else:
            curves, found = self._simulate(entry, questions, targets)
            mean_wait, mean_error = curves[0].expectation()
        waiting = curves[0].at(0.0)

        rows = self.blank_rows(model, targets)
        for row, quantile in zip(rows, found, strict=True):
            row.value, row.ci_low, row.ci_high = quantile.level, quantile.low, quantile.high
            row.method = entry.method.name
            row.mean = mean_wait + (response if row.measure == "response" else wait).mean_service
            row.mean_error = mean_error
            row.chance_of_waiting = math.exp(waiting.log_value)
            row.chance_error = row.chance_of_waiting * math.expm1(waiting.bound) if waiting.log_interval else None
            row.note = [*quantile.notes, *row.note]
            if mean_error is None and mean_wait < math.inf:
                row.note.append(_ROUGH_MEAN)
            if row.severity == ALARM:
                row.value = None
        return rows

    def _simulate(
        self, entry: Entry, questions: list[Steady], targets: Sequence[float]
    ) -> tuple[list[Curve], list[Quantile]]:
        """One run serves both measures. It is doubled until their percentiles are precise, within limits."""
        fixed, precision = self.config.replications_stated, self.config.effort.precision
        run = LongRun(entry, self.config.seed, self.scheduler, None if fixed else _FIRST_REPLICATIONS)
        near_zero = _NEAR_ZERO * questions[0].model.served.mean
        for doublings in itertools.count():
            curves = [run.curve(question) for question in questions]
            found = _quantiles(curves, questions, targets)
            if precision:
                spent = doublings == _MOST_DOUBLINGS
            else:
                spent = fixed or doublings == _DEFAULT_DOUBLINGS or run.tally.steps > _DEFAULT_STEPS
            precise = _widest(found, near_zero) <= (precision or _DEFAULT_PRECISION)
            hoping = any(one.high is None for one in found) and doublings < _DOUBLINGS_FOR_AN_INTERVAL
            if spent or run.job.timed_out or (precise and not hoping):
                break
            run.double()
        if precision and not precise:
            words = f"The run ended with a precision of {_widest(found, near_zero):.2g}; the goal was {precision:g}."
            for quantile in found:
                quantile.estimate.warn("imprecise", words)
        return curves, found


def _quantiles(curves: list[Curve], questions: list[Steady], targets: Sequence[float]) -> list[Quantile]:
    """Those of each curve at every target. One that is refused carries an alarm."""
    found = []
    for curve, question in zip(curves, questions, strict=True):
        for target in targets:
            try:
                found.append(curve.quantile(target, question.guess(target), question.size))
            except Refusal as refusal:
                alarms = [note._replace(severity=ALARM) for note in refused(refusal)]
                found.append(Quantile(math.inf, None, None, Estimate(-math.inf, (-math.inf, -math.inf), notes=alarms)))
    return found


def _widest(quantiles: list[Quantile], near_zero: float) -> float:
    """The largest relative half-width among those that have an interval."""
    widths = [
        (one.high - one.low) / 2 / max(one.level, near_zero) for one in quantiles if one.high and one.low is not None
    ]
    return max(widths, default=0.0)


def _solved_mean(wait: Wait, quantiles: list[Quantile]) -> tuple[float, float | None]:
    """The mean wait and its error, which is that of the tail whose integral it is."""
    mean = wait.mean()
    if mean == math.inf:
        return mean, None
    return mean, mean * max(TARGET, *(one.estimate.bound for one in quantiles))
