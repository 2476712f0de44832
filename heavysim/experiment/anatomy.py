"""How ruin happens: when, how deep and from where, beside Theorem 4's limit law."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..config.study import Config
from ..errors import Refusal
from ..estimators import registry
from ..estimators.blanchet_glynn import bg
from ..estimators.blanchet_glynn import tuned as bg_tuned
from ..estimators.blanchet_glynn.horizon_bg import endless
from ..estimators.blanchet_glynn.sampler import Choice, PathSampler
from ..questions.maximum import HorizonProblem, WalkProblem
from ..theory.approximation import at
from .jobs import stream

PROBABILITIES = (0.1, 0.5, 0.9)
QUANTITIES = ("time", "deficit", "surplus")

_PATHS, _MAX_STEPS, _LEAST_PATHS = 10_000, 3e8, 100
_MAX_LEVELS, _TRACES = 8, 6


def _sampler(problem: WalkProblem | HorizonProblem, levels: list[float]) -> Any:
    """A sampler of paths to ruin that keeps time."""
    if isinstance(problem, HorizonProblem) and problem.final:
        raise Refusal("measure: final has no time of ruin.")
    if not problem.model.heavy:
        return registry.find("siegmund", problem).prepare(problem, {}, levels)
    walk, budget = (endless(problem), problem.budget) if isinstance(problem, HorizonProblem) else (problem, math.inf)
    if walk.kind == "lattice":
        return PathSampler(walk, walk.tilt, bg.choose_shifts(walk, walk.tilt, {}, levels), {}, budget)
    return PathSampler(walk, bg_tuned.tuned_tilt(walk), dict.fromkeys(levels, Choice(0.0)), {}, budget)


def _limit_law(problem: WalkProblem, level: float) -> dict[str, list[float]]:
    """Theorem 4: over xi(b), the fall before the jump and the overshoot both tend to the law H."""
    model, index = problem.model, problem.model.claim.tail_index
    log_v = problem.log_asymptotic(level) or 0.0
    xi = -model.drift * math.exp(log_v - at(model.step.logsf, problem.start(level))) * problem.unit
    exponential = -np.log1p(-np.array(PROBABILITIES))
    h = xi * (exponential if index == math.inf else (index - 1) * np.expm1(exponential / (index - 1)))
    step_time = 1.0 if model.gap is None else model.gap.mean
    return {"time": list(h / -problem.stated.drift * step_time), "deficit": list(h), "surplus": list(level + h)}


def _describe(config: Config, sampler: Any, level: float) -> dict[str, Any]:
    problem = config.problem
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
    if isinstance(problem, WalkProblem) and problem.model.heavy:
        found["limit"] = _limit_law(problem, level)
        traces = [sampler.trace(level, stream(config.seed, "trace", level, i)) for i in range(_TRACES)]
        found["traces"] = [[[float(f"{x:.5g}") for x in row] for row in trace] for trace in traces]
    return found


def describe_ruin(config: Config) -> list[dict[str, Any]]:
    """Weighted quantiles at some of the levels, with a few sample paths."""
    problem = config.problem
    assert isinstance(problem, WalkProblem | HorizonProblem)
    levels = sorted({level for entry in config.entries for level in entry.levels})
    levels = levels[:: -(-len(levels) // _MAX_LEVELS)]
    try:
        sampler = _sampler(problem, levels)
    except Refusal as refusal:
        return [{"level": levels[0], "note": f"Ruin cannot be described by sampling here: {refusal.problem}"}]
    return [_describe(config, sampler, level) for level in levels]
