"""The rows of one queue: the percentiles and the mean of the wait and of the response time, for each kind."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

from ...config.study import Config
from ...config.targets import quantile_of
from ...errors import option
from ...experiment.rows import QueueRow
from ...models.queue import ALL, Queue
from ...notes import ALARM, REMARK, WARNING, Note
from ...numerics.estimate import HIGH, TARGET
from ...questions.queueing import Wait
from ...solvers.curve import Quantile
from ...values import as_typed
from .answers import WITH_A_PRECISION, Answer, Answering
from .request import Request, is_too_rare

MEASURES = ("wait", "response")
DEFAULT_PRECISION = 0.04
"""The relative half-width of the percentiles at which a simulation stops, unless the config gives a precision."""

_PRECISION_BEYOND_A_LOG = 0.1
"""The same for a percentile that a log is too short to show. The error of its fitted tail is larger still."""
_NEAR_ZERO = 0.1
"""A percentile need be no more precise than one of this share of a usual wait: a mean service over the root of the
servers of a line, as in a pool that is staffed by the square-root rule."""
_ROUGH_MEAN = Note("rough-mean", REMARK, "The mean has no interval: rare long waits may raise it.")


def places(model: Queue, targets: Sequence[float]) -> list[tuple[int | None, str, float]]:
    """The kind, the measure and the target of each row, in order."""
    return [(kind, measure, target) for kind in model.all_and_each for measure in MEASURES for target in targets]


def blank_rows(model: Queue, request: Request) -> list[QueueRow]:
    """Rows that describe a queue, but hold no answer."""
    scale = request.scale_of(model.rate)
    first = QueueRow(
        rate=as_typed(model.rate / request.seconds),
        servers=model.servers,
        timeout=model.timeout,
        utilisation=as_typed(model.utilisation),
        dispatch=model.dispatch,
        unit=request.unit,
        arrivals=request.arrivals,
        scale=scale and as_typed(scale),
    )
    rows = []
    for kind, measure, target in places(model, request.targets):
        row = replace(first, measure=measure, quantile=quantile_of(target), note=list(model.notes))
        row.timed_out = model.cut_off(kind)
        if model.kinds:
            row.kind, row.share = (ALL, 1.0) if kind is None else model.kinds[kind][:2]
        rows.append(row)
    return rows


def precise_answers(model: Queue, request: Request, answering: Answering) -> dict[float, Answer]:
    """Answers that are precise for all requests together, and decide the objective, as far as the budget allows."""
    objective = request.objective

    def shortfall(answer: Answer, target: float) -> float:
        goal = _goal(request, answering, target)
        widest = max(_half_width(model, answer.quantile(measure, None, target)) for measure in MEASURES) / goal
        if objective and objective.target == target and not request.solve:
            return max(widest, objective.miss(answer).doubt(goal))
        return widest

    return answering.answers(model, request.targets, shortfall)


def _goal(request: Request, answering: Answering, target: float) -> float:
    """The precision that is aimed at."""
    beyond_the_log = request.log is not None and is_too_rare(request.log.services[None].requests, target)
    return answering.config.effort.precision or (_PRECISION_BEYOND_A_LOG if beyond_the_log else DEFAULT_PRECISION)


def _half_width(model: Queue, quantile: Quantile) -> float:
    """Relative to the percentile; infinite if there is no interval."""
    if quantile.low is None or quantile.high is None:
        return math.inf
    near_zero = _NEAR_ZERO * model.served.mean / math.sqrt(model.servers / model.lines)
    return (quantile.high - quantile.low) / 2 / max(quantile.level, near_zero)


def filled_rows(model: Queue, request: Request, answers: dict[float, Answer], answering: Answering) -> list[QueueRow]:
    """Both measures at every target."""
    rows = blank_rows(model, request)
    means = {kind: _mean_wait(answers, kind) for kind in model.all_and_each}
    chances = {kind: _chance_of_waiting(answers, kind) for kind in model.all_and_each}
    for row, (kind, measure, target) in zip(rows, places(model, request.targets), strict=True):
        answer = answers[target]
        quantile = answer.quantile(measure, kind, target)
        row.value, row.ci_low, row.ci_high, row.method = quantile.level, quantile.low, quantile.high, answer.method
        mean_wait, row.mean_error = means[kind]
        row.mean = mean_wait + answer.question(measure, kind).mean_service
        row.chance_of_waiting, row.chance_error = chances[kind]
        # Where nobody waited, the percentile's interval says what may have been missed.
        notes = [note for note in quantile.notes if note.code != "no-hit" or quantile.high is None]
        if not answer.solved and quantile.high is not None:
            notes += _imprecise(_half_width(model, quantile), _goal(request, answering, target), answering.config)
        row.note = [*notes, *row.note]
        if row.mean_error is None and mean_wait < math.inf:
            row.note.append(_ROUGH_MEAN)
        if row.severity == ALARM:
            row.value = None
    return rows


def _imprecise(half_width: float, goal: float, config: Config) -> list[Note]:
    """A note of how to narrow an interval, if it is wider than was aimed at."""
    if half_width <= goal:
        return []
    if config.effort.precision:
        words = f"The run ended with a precision of {half_width:.2g}; the goal was {goal:g}."
        return [Note("imprecise", WARNING, f"{words} For a longer one, give {option('replications')} in its place.")]
    if config.replications_stated:
        cure = "raise the replications"
    else:
        cure = f"give {option('precision', str(goal))}, which allows a run {WITH_A_PRECISION} times as long"
    words = f"The run ended before this percentile was good to {goal:.0%}. To narrow its interval, {cure}."
    return [Note("imprecise", REMARK, words)]


def _best(estimates: list[tuple[float, float | None]]) -> tuple[float, float | None]:
    """Of the values that several runs give with their errors, the one with the least."""
    return min(estimates, key=lambda estimate: math.inf if estimate[1] is None else estimate[1])


def _mean_wait(answers: dict[float, Answer], kind: int | None) -> tuple[float, float | None]:
    """With its error."""
    first = next(iter(answers.values()))
    if not first.solved:
        return _best([answer.curve("wait", kind).expectation() for answer in dict.fromkeys(answers.values())])
    mean, error = cast(Wait, first.question("wait", kind)).mean(first.curve("wait", kind))
    return mean, mean * max(error, TARGET) if mean < math.inf else None


def _chance_of_waiting(answers: dict[float, Answer], kind: int | None) -> tuple[float, float | None]:
    """With its error, which reaches to the upper end of its interval."""
    found: list[tuple[float, float | None]] = []
    for answer in dict.fromkeys(answers.values()):
        waiting = answer.curve("wait", kind).at(0.0)
        chance = math.exp(waiting.log_value)
        found.append((chance, math.exp(waiting.log_end(HIGH)) - chance if waiting.log_interval else None))
    return _best(found)
