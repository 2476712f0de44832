"""How ruin happens: when, how deep and from where, beside Theorem 4's limit law."""

import math
from contextlib import suppress
from typing import Any, cast

import numpy as np

from ..config.study import Config
from ..errors import Refusal
from ..estimators import registry
from ..estimators.blanchet_glynn.bg import choose_shifts
from ..estimators.blanchet_glynn.sampler import PathSampler, without_horizon
from ..estimators.blanchet_glynn.tuned import tuned_sampler
from ..estimators.method import Task
from ..estimators.ruins import RuinSampler
from ..numerics.piecewise import at
from ..questions.maximum import Endless
from ..questions.question import Cache
from ..theory.walks import paper_tilt
from .jobs import stream

PROBABILITIES = (0.1, 0.5, 0.9)

_PATHS, _LEAST_PATHS = 10_000, 100
"""The paths that describe a level. With fewer than the second number, a quantile at 10% would be mostly noise."""
_MAX_STEPS = 3e8
"""The most that the paths of one level take in all: about ten seconds."""
_MAX_LEVELS, _TRACES = 8, 6
"""The levels that are described, and the paths that a plot shows of each. More would crowd the page."""


def ruin_sampler(task: Task[Any]) -> RuinSampler:
    """The sampler of paths to ruin whose weights are the most even. It keeps time."""
    question, is_heavy = task.question, task.question.model.heavy
    if question.measure != "ruin":
        raise Refusal(f"measure: {question.measure} has no time of ruin.")
    if is_heavy or not question.horizon:  # under a light tail, a horizon calls for a tilt of its own
        endless, budget = (without_horizon(task), question.budget) if question.horizon else (task, math.inf)
        with suppress(Refusal):  # integer steps and many atoms leave no smooth curve to tune by
            return tuned_sampler(endless, budget)
    if not is_heavy:
        return cast(RuinSampler, registry.prepare(registry.method_for("siegmund", question), task))
    tilt = paper_tilt(endless.question, endless.cache)
    return PathSampler(endless, tilt, choose_shifts(endless, tilt), budget)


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


def _describe(config: Config, sampler: RuinSampler, level: float) -> dict[str, Any]:
    question = config.question
    n = int(min(_PATHS, _MAX_STEPS / sampler.cost(level)))
    if n < _LEAST_PATHS:
        return {"level": level, "note": "Paths to ruin are too long to simulate at this level."}
    ruins = sampler.ruins(level, n, stream(config.seed, "ruin", level, 0), lambda _: None)
    effective = ruins.effective_size
    if effective < _LEAST_PATHS:
        return {"level": level, "note": f"Only {effective:.0f} of {n:,} paths count: too few for quantiles."}
    found: dict[str, Any] = {"level": level, "paths": round(effective), "probabilities": list(PROBABILITIES)}
    for name, values in (("time", ruins.time), ("deficit", ruins.deficit), ("surplus", ruins.surplus_before)):
        found[name] = list(np.quantile(values, PROBABILITIES, weights=ruins.weight, method="inverted_cdf"))
    if isinstance(question, Endless) and question.model.heavy and isinstance(sampler, PathSampler):
        found["limit"] = _limit_law(question, config.cache, level)
        traces = [sampler.trace(level, stream(config.seed, "trace", level, i)) for i in range(_TRACES)]
        found["traces"] = [[[float(f"{x:.5g}") for x in row] for row in trace] for trace in traces]
    return found


def describe_ruin(config: Config) -> list[dict[str, Any]]:
    """Weighted quantiles at some of the levels, with a few sample paths."""
    levels = sorted(config.cache.levels)
    levels = levels[:: -(-len(levels) // _MAX_LEVELS)]
    try:
        sampler = ruin_sampler(Task(config.question, config.cache, levels))
    except Refusal as refusal:
        return [{"level": levels[0], "note": f"Ruin cannot be described by sampling here: {refusal.problem}"}]
    return [_describe(config, sampler, level) for level in levels]
