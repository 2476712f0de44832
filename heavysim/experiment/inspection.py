"""What theory says of a config before any simulation."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..config.study import Config
from ..errors import Refusal, under
from ..estimators import registry
from ..estimators.protocol import Z95
from ..questions.maximum import WalkProblem
from ..theory.approximation import at
from ..theory.chain_tilt import ChainProblem, user_tilt
from ..theory.shifts import mismatch, shift_for, theorem_3_bound
from ..theory.tilt import Tilt
from ..theory.variance import ExactCV

_GAMMAS = (0.1, 0.5, 0.9)
_MAX_LEVELS = 8
_LN10 = math.log(10)


def _replications(cv: float | None) -> float | None:
    """For a relative half-width of 1%."""
    return None if cv is None else cv if cv == math.inf else max(math.ceil((Z95 * cv / 0.01) ** 2), 1)


def _solver_row(problem: WalkProblem | ChainProblem, level: Any) -> dict[str, Any]:
    try:
        log_u = problem.reference(level).log_value
    except Refusal:
        return {"level": level, "probability": None, "log10_probability": None}
    return {"level": level, "probability": math.exp(log_u) or None, "log10_probability": log_u / _LN10}


def _log10_moment(row: dict[str, Any], exact: ExactCV) -> float | None:
    if exact.bound is None or row["log10_probability"] is None:
        return None
    return 2 * row["log10_probability"] + math.log1p((exact.value or 0.0) ** 2) / _LN10


def _theorem_3(problem: WalkProblem, tilt: Tilt, rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    found: list[dict[str, Any]] = []
    for gamma in _GAMMAS:
        try:
            a = shift_for(tilt, gamma)
        except Refusal:
            found.append({"gamma": gamma, "a_star": None, "levels": []})
            continue
        levels = [
            {
                "level": row["level"],
                "log10_bound": theorem_3_bound(tilt, gamma, a, problem.start(row["level"])) / _LN10,
                "log10_exact": _log10_moment(row, problem.exact_cv(tilt, a, row["level"])),
            }
            for row in rows
        ]
        found.append({"gamma": gamma, "a_star": 0.0 - a * problem.unit, "levels": levels})
    return found


def _heavy_walk(problem: WalkProblem, config: Config, rows: list[dict[str, Any]]) -> dict[str, Any]:
    from ..estimators.blanchet_glynn.bg import choose_shifts
    from ..estimators.blanchet_glynn.sampler import mean_steps

    tilt, levels = problem.tilt, [row["level"] for row in rows]
    best = choose_shifts(problem, tilt, {}, levels)
    for row in rows:
        level, choice = row["level"], best[row["level"]]
        start, log_v = problem.start(level), problem.log_asymptotic(level) or 0.0
        cv = problem.exact_cv(tilt, choice.shift, level).bound
        replications, steps = _replications(cv), mean_steps(problem, tilt, level, choice.shift)
        log10_u = row["log10_probability"]
        row.update(
            asymptotic=math.exp(log_v) or None,
            asymptotic_error=None if log10_u is None else math.expm1(min(log_v - log10_u * _LN10, 700)),
            mismatch=at(lambda d: mismatch(tilt, d), start),
            best_a_star=0.0 - choice.shift * problem.unit,
            best_cv=cv,
            replications=replications,
            steps=replications and replications * steps,
        )
    asked = [-entry.options["a_star"] / problem.unit for entry in config.entries if "a_star" in entry.options]
    middle = float(np.median([choice.shift for choice in best.values()])) or tilt.step.size
    grid = [float(f"{middle * factor:.1g}") for factor in (0.3, 1, 3, 10)]
    shifts = sorted({tilt.snap(a) for a in [0.0, *asked, *grid] if a < tilt.limit / 4})
    exact = [
        {"a_star": 0.0 - a * problem.unit, "cv": [problem.exact_cv(tilt, a, level).value for level in levels]}
        for a in shifts
    ]
    return {"theorem_3": _theorem_3(problem, tilt, rows), "exact_cv": exact}


def _chain_samplers(problem: ChainProblem, config: Config, levels: list[str]) -> list[dict[str, Any]]:
    found: list[dict[str, Any]] = []
    for entry in config.entries:
        if entry.method != "bg":
            continue
        with under(f"estimators.{entry.label}"):
            tilt = user_tilt(problem, entry.options.get("approximation"))
            cvs = [tilt.exact_cv(level).bound for level in levels]
            found.append({"estimator": entry.label, "cv": cvs, "replications": [_replications(cv) for cv in cvs]})
            if "lyapunov" in entry.options:
                with under("lyapunov"):
                    check = tilt.lyapunov(problem.chain.function(entry.options["lyapunov"]))
                bounds = [check.log10_bounds[level] for level in levels] if check.holds else None
                found[-1]["lyapunov"] = {"holds": check.holds, "log10_bound": bounds, "failures": check.failures}
    return found


def inspect_config(config: Config) -> dict[str, Any]:
    """The model, the methods that apply, and the exact variances and costs at some of the levels."""
    problem = config.problem
    objections = {method: registry.objection(method, problem) for method in registry.METHODS}
    found: dict[str, Any] = {
        "name": config.resolved["name"],
        "model": problem.describe(),
        "methods": [method for method, reason in objections.items() if reason is None],
        "refused": {method: reason for method, reason in objections.items() if reason is not None},
        "default_method": registry.default_method(problem),
    }
    if not isinstance(problem, WalkProblem | ChainProblem):
        return found
    levels = list(dict.fromkeys(level for entry in config.entries for level in entry.levels))
    if len(levels) > _MAX_LEVELS:
        levels = [levels[round(i)] for i in np.linspace(0, len(levels) - 1, _MAX_LEVELS)]
    found["levels"] = [_solver_row(problem, level) for level in levels]
    if isinstance(problem, ChainProblem):
        return found | {"samplers": _chain_samplers(problem, config, levels)}
    if objections["bg"] is None:
        return found | _heavy_walk(problem, config, found["levels"])
    root = problem.model.cramer_root
    return found | {"cramer_root": root and root / problem.unit}
