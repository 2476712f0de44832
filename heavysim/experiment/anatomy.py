"""How ruin happens: when, how deep and from where, beside Theorem 4's limit law."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from ..config.study import Config
from ..errors import Refusal
from ..estimators import registry
from ..estimators.blanchet_glynn.bg import choose_shifts
from ..estimators.blanchet_glynn.sampler import PathSampler, without_horizon
from ..estimators.blanchet_glynn.tuned import tuned_sampler
from ..estimators.method import Task
from ..numerics.piecewise import at
from ..questions.maximum import Endless
from ..questions.question import Cache
from ..theory.walks import paper_tilt
from .jobs import stream

PROBABILITIES = (0.1, 0.5, 0.9)
QUANTITIES = ("time", "deficit", "surplus")

_PATHS, _MAX_STEPS, _LEAST_PATHS = 10_000, 3e8, 100
_MAX_LEVELS, _TRACES = 8, 6


def _sampler(task: Task[Any]) -> Any:
    """A sampler of paths to ruin that keeps time."""
    question = task.question
    if question.measure != "ruin":
        raise Refusal(f"measure: {question.measure} has no time of ruin.")
    if not question.model.heavy:
        return registry.prepare(registry.method_for("siegmund", question), task)
    task, budget = (without_horizon(task), question.budget) if question.horizon else (task, math.inf)
    with suppress(Refusal):  # integer steps and many atoms leave no smooth curve to tune by
        return tuned_sampler(task, budget)
    tilt = paper_tilt(task.question, task.cache)
    return PathSampler(task, tilt, choose_shifts(task, tilt), budget)


def _limit_law(question: Endless, cache: Cache, level: float) -> dict[str, list[float]]:
    """Theorem 4: over xi(b), the fall before the jump and the overshoot both tend to the law H."""
    model, index = question.model, question.model.claim.tail_index
    log_v = question.log_asymptotic(level, cache) or 0.0
    xi = -model.drift * math.exp(log_v - at(model.step.logsf, question.start(level))) * question.unit
    exponential = -np.log1p(-np.array(PROBABILITIES))
    h = xi * (exponential if index == math.inf else (index - 1) * np.expm1(exponential / (index - 1)))
    return {
        "time": list(h / -question.stated.as_walk().drift * model.gap.mean),
        "deficit": list(h),
        "surplus": list(level + h),
    }


def _describe(config: Config, sampler: Any, level: float) -> dict[str, Any]:
    question = config.question
    n = int(min(_PATHS, _MAX_STEPS / sampler.cost(level)))
    if n < _LEAST_PATHS:
        return {"level": level, "note": "Paths to ruin are too long to simulate at this level."}
    weights, *values = sampler.ruins(level, n, stream(config.seed, "ruin", level, 0), lambda _: None)
    effective = weights.sum() ** 2 / max(float(weights @ weights), 1e-300)
    if effective < _LEAST_PATHS:
        return {"level": level, "note": f"Only {effective:.0f} of {n:,} paths count: too few for quantiles."}
    found: dict[str, Any] = {"level": level, "paths": round(effective), "probabilities": list(PROBABILITIES)}
    for name, value in zip(QUANTITIES, values, strict=True):
        found[name] = list(np.quantile(value, PROBABILITIES, weights=weights, method="inverted_cdf"))
    if isinstance(question, Endless) and question.model.heavy:
        found["limit"] = _limit_law(question, config.cache, level)
        traces = [sampler.trace(level, stream(config.seed, "trace", level, i)) for i in range(_TRACES)]
        found["traces"] = [[[float(f"{x:.5g}") for x in row] for row in trace] for trace in traces]
    return found


def describe_ruin(config: Config) -> list[dict[str, Any]]:
    """Weighted quantiles at some of the levels, with a few sample paths."""
    levels = sorted(config.cache.levels)
    levels = levels[:: -(-len(levels) // _MAX_LEVELS)]
    try:
        sampler = _sampler(Task(config.question, config.cache, levels))
    except Refusal as refusal:
        return [{"level": levels[0], "note": f"Ruin cannot be described by sampling here: {refusal.problem}"}]
    return [_describe(config, sampler, level) for level in levels]
