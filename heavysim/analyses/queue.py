"""A queue's percentiles, at each rate, number of servers and timeout."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, cast

from ..config.questions import quantile_of
from ..config.study import Config, Effort, Entry
from ..errors import InputError, Refusal
from ..estimators import registry
from ..estimators.method import Task
from ..experiment.rows import QueueRow, refused
from ..experiment.scheduler import Scheduler
from ..laws.built import capped
from ..models.arrivals import Queue
from ..notes import ALARM, REMARK, Note
from ..numerics.estimate import LEAST_ERROR, TARGET, Estimate
from ..questions.question import Cache, Question
from ..questions.queueing import Steady, Wait, steady
from ..solvers.curve import Curve
from ..solvers.inverse import MAX_LEVEL, Quantile, level_for
from ..values import Section
from .curves import Simulated, curve_of

DEFAULT_TARGETS = (0.5, 0.1, 0.01, 1e-3, 1e-4)
MEASURES = ("wait", "response")
_FIRST, _PRECISION, _MOST_DOUBLINGS, _MOST_STEPS = 4096, 0.04, 4, 5e8
"""Unless the config gives the replications, they are doubled until the quantiles are this precise, within limits."""


class Variant(NamedTuple):
    """What the flags change. The rate is a second's, if the unit is known."""

    rate: float | None = None
    servers: int | None = None
    timeout: float | None = None


def ask_queue(section: Section, model: Any) -> Callable[[], Question]:
    """The wait, whatever the config's measure. Each variant is checked for overload by itself."""
    if not isinstance(model, Queue):
        raise InputError(
            "a queue needs a service law and arrivals. Give service, in place of claims or increment.", "model"
        )
    return partial(Wait, model)


@dataclass
class Queues:
    """One combination of a config, and its variants."""

    config: Config
    scheduler: Scheduler
    seconds: float = 1.0
    """In the unit of the service times."""
    method: str | None = None
    fixed: bool = False
    """Whether the config says how many replications."""
    tolerance: float = LEAST_ERROR

    def model(self, variant: Variant) -> Queue:
        """Each part of a variant changes only what it names."""
        model: Queue = self.config.question.model
        if variant.rate is not None:
            model = replace(model, premium=1 / (variant.rate * self.seconds * model.gap.mean))
        if variant.timeout is not None:
            model = replace(
                model,
                claim=capped(model.stated, variant.timeout),
                timeout=variant.timeout if variant.timeout < math.inf else None,
            )
        return replace(model, servers=variant.servers or model.servers)

    def curve(self, question: Steady, cache: Cache, replications: int | None = None) -> tuple[Curve, str]:
        """The solver's, or a simulation's."""
        task, effort = Task(question, cache, cache.levels), self.config.entries[0].effort
        method = registry.method_for(self.method, question) if self.method else registry.default_method(task)
        effort = Effort(replications or effort.replications or question.replications, None, effort.max_seconds)
        config = replace(self.config, question=question, entries=[Entry(method.name, method, task, effort)])
        return curve_of(config, cache, self.scheduler)

    def blank(self, model: Queue, targets: Sequence[float], notes: list[Note]) -> list[QueueRow]:
        """Rows that describe a queue, but hold no answer."""
        first = QueueRow(rate=float(f"{model.rate / self.seconds:.12g}"), servers=model.servers, timeout=model.timeout)
        first.utilisation, first.timed_out = float(f"{model.utilisation:.12g}"), model.timed_out
        return [
            replace(first, measure=measure, quantile=quantile_of(target), note=[*notes, *model.notes])
            for measure in MEASURES
            for target in targets
        ]

    def rows(self, model: Queue, targets: Sequence[float]) -> list[QueueRow]:
        """Both measures at every target. Raises Refusal for a queue that is overloaded."""
        questions = [steady(model, measure) for measure in MEASURES]
        cache = Cache(
            [min(questions[1].guess(min(targets)), MAX_LEVEL * model.claim.size)], self.tolerance, min(targets)
        )
        wait, method = self.curve(questions[0], cache, None if self.fixed else _FIRST)
        if isinstance(wait, Simulated):
            found, (mean, error) = self._simulate(wait, questions, targets)
        else:
            found = _quantiles([wait, questions[1].curve(cache)], questions, targets)
            mean = cast(Wait, questions[0]).mean()
            error = (
                mean * max(TARGET, *(one.estimate.bound for one in found[: len(targets)])) if mean < math.inf else None
            )
        waiting, rows = wait.at(0.0), self.blank(model, targets, [])
        for row, one in zip(rows, found, strict=True):
            row.value, row.ci_low, row.ci_high, row.method = one.level, one.low, one.high, method
            row.mean, row.mean_error = mean + model.claim.mean * (row.measure == "response"), error
            row.chance_of_waiting = chance = math.exp(waiting.log_value)
            row.chance_error = chance * math.expm1(waiting.bound) if waiting.log_interval else None
            row.note[:0] = [note for note in one.estimate.notes if note.code != "wide-bound"]
            if error is None and mean < math.inf:
                row.note.append(Note("rough-mean", REMARK, "The mean has no interval: rare long waits may raise it."))
            if row.severity == ALARM:
                row.value = None
        return rows

    def _simulate(
        self, wait: Simulated, questions: list[Steady], targets: Sequence[float]
    ) -> tuple[list[Quantile], tuple[float, float | None]]:
        from ..estimators.queues.splitting import Splitting

        wait.at(0.0)
        sampler, asked = cast(Splitting, wait.sampler), self.config.entries[0].effort.precision
        near_zero = 0.1 * questions[0].model.claim.mean
        for doubling in itertools.count():
            assert wait.job.merged is not None
            tally = wait.job.merged[0]
            found = _quantiles([sampler.curve(question, tally) for question in questions], questions, targets)
            widths = [
                (one.high - one.low) / 2 / max(one.level, near_zero)
                for one in found
                if one.high and one.low is not None
            ]
            lacking = any(one.high is None for one in found) and doubling < _MOST_DOUBLINGS / 2
            enough = self.fixed or doubling == _MOST_DOUBLINGS or tally.steps > _MOST_STEPS
            spent = wait.job.timed_out or (enough and not asked) or doubling == 10
            if spent or (max(widths, default=0.0) <= (asked or _PRECISION) and not lacking):
                break
            wait.extend(2 * sampler.chunk(0.0) * -(-wait.job.count // sampler.chunk(0.0)))
        return found, sampler.mean_wait(tally)


def _quantiles(curves: list[Curve], questions: list[Steady], targets: Sequence[float]) -> list[Quantile]:
    found = []
    for curve, question in zip(curves, questions, strict=True):
        for target in targets:
            try:
                found.append(level_for(curve, target, question.guess(target), question.model.claim.size))
            except Refusal as refusal:
                notes = [note._replace(severity=ALARM) for note in refused(refusal)]
                found.append(Quantile(math.inf, None, None, Estimate.bounded(-math.inf, 0.0)))
                found[-1].estimate.notes += notes
    return found
