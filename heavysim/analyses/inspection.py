"""What theory says of a config before any simulation."""

import math
from typing import Any

import numpy as np

from ..config.study import Config, Study
from ..errors import Refusal, under
from ..estimators import registry
from ..estimators.method import Task
from ..numerics.estimate import Z95
from ..numerics.piecewise import at
from ..questions.exit import Exit
from ..questions.maximum import Endless
from ..questions.question import Cache
from ..theory.chain_tilt import chain_tilt
from ..theory.shifts import mismatch, shift_for, theorem_3_bound
from ..theory.tilt import Tilt
from ..theory.variance import ExactCV
from ..theory.walks import exact_cv, paper_tilt

_GAMMAS = (0.1, 0.5, 0.9)
"""The values of Theorem 3's gamma that are shown: near each end of its range, and the middle."""
_SHIFT_FACTORS = (0.3, 1, 3, 10)
"""Exact CVs are shown at these multiples of the best shift, so that its effect is seen on both sides."""
_MAX_LEVELS = 8
"""So many columns fit on a terminal."""
_LN10 = math.log(10)


def _replications(cv: float | None) -> float | None:
    """Those that give a relative half-width h of 1%: (1.96 cv / h)^2."""
    if cv is None or cv == math.inf:
        return cv
    return max(math.ceil((Z95 * cv / 0.01) ** 2), 1)


def _solver_row(config: Config, level: Any) -> dict[str, Any]:
    try:
        log_u = config.question.curve(config.cache).at(level).log_value
    except Refusal:
        return {"level": level, "probability": None, "log10_probability": None}
    return {"level": level, "probability": math.exp(log_u) or None, "log10_probability": log_u / _LN10}


def _log10_moment(row: dict[str, Any], exact: ExactCV) -> float | None:
    if exact.bound is None or row["log10_probability"] is None:
        return None
    return 2 * row["log10_probability"] + math.log1p((exact.value or 0.0) ** 2) / _LN10


def _theorem_3(question: Endless, cache: Cache, tilt: Tilt, rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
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
                "log10_bound": theorem_3_bound(tilt, gamma, a, question.start(row["level"])) / _LN10,
                "log10_exact": _log10_moment(row, exact_cv(question, cache, tilt, a, row["level"])),
            }
            for row in rows
        ]
        found.append({"gamma": gamma, "a_star": 0.0 - a * question.unit, "levels": levels})
    return found


def _heavy_walk(question: Endless, config: Config, rows: list[dict[str, Any]]) -> dict[str, Any]:
    from ..estimators.blanchet_glynn.bg import choose_shifts
    from ..estimators.blanchet_glynn.sampler import mean_steps

    tilt, levels = paper_tilt(question, config.cache), [row["level"] for row in rows]
    task = Task(question, config.cache, levels)
    best = choose_shifts(task, tilt)
    for row in rows:
        level, choice = row["level"], best[row["level"]]
        start, log_v = question.start(level), question.log_asymptotic(level, config.cache) or 0.0
        cv = exact_cv(question, config.cache, tilt, choice.shift, level).bound
        replications, steps = _replications(cv), mean_steps(task, tilt, level, choice.shift)
        log10_u = row["log10_probability"]
        row.update(
            asymptotic=math.exp(log_v) or None,
            asymptotic_error=None if log10_u is None else math.expm1(min(log_v - log10_u * _LN10, 700)),
            mismatch=at(lambda d: mismatch(tilt, d), start),
            best_a_star=0.0 - choice.shift * question.unit,
            best_cv=cv,
            replications=replications,
            steps=replications and replications * steps,
        )
    asked = [
        -entry.task.options["a_star"] / question.unit for entry in config.entries if "a_star" in entry.task.options
    ]
    middle = float(np.median([choice.shift for choice in best.values()])) or tilt.step.size
    grid = [float(f"{middle * factor:.1g}") for factor in _SHIFT_FACTORS]
    shifts = sorted({tilt.snap(a) for a in [0.0, *asked, *grid] if a < tilt.limit / 4})
    cvs = [
        {
            "a_star": 0.0 - a * question.unit,
            "cv": [exact_cv(question, config.cache, tilt, a, level).value for level in levels],
        }
        for a in shifts
    ]
    return {"theorem_3": _theorem_3(question, config.cache, tilt, rows), "exact_cv": cvs}


def _chain_samplers(question: Exit, config: Config, levels: list[str]) -> list[dict[str, Any]]:
    found: list[dict[str, Any]] = []
    for entry in config.entries:
        if entry.method.name != "bg":
            continue
        with under(f"estimators.{entry.label}"):
            tilt = chain_tilt(question.model, entry.task.options.get("approximation"))
            cvs = [tilt.exact_cv(level, question.solve(config.cache).log_u).bound for level in levels]
            found.append({"estimator": entry.label, "cv": cvs, "replications": [_replications(cv) for cv in cvs]})
            if "lyapunov" in entry.task.options:
                with under("lyapunov"):
                    check = tilt.lyapunov(question.model.function(entry.task.options["lyapunov"]))
                bounds = [check.log10_bounds[level] for level in levels] if check.holds else None
                found[-1]["lyapunov"] = {"holds": check.holds, "log10_bound": bounds, "failures": check.failures}
    return found


def inspect_study(study: Study) -> dict[str, Any]:
    """What theory says of a study's first case."""
    with study.document.located():
        return _inspect_config(study.first_config())


def _inspect_config(config: Config) -> dict[str, Any]:
    """The model, the methods that apply, and the exact variances and costs at some of the levels."""
    question, task = config.question, Task(config.question, config.cache, config.cache.levels)
    objections = registry.objections(task)
    found: dict[str, Any] = {
        "name": config.resolved["name"],
        "model": question.describe(),
        "methods": [method for method, reason in objections.items() if reason is None],
        "refused": {method: reason for method, reason in objections.items() if reason is not None},
        "default_method": registry.default_method(task).name,
    }
    if not isinstance(question, Endless | Exit):
        return found
    levels = list(task.levels)
    if len(levels) > _MAX_LEVELS:
        levels = [levels[round(i)] for i in np.linspace(0, len(levels) - 1, _MAX_LEVELS)]
    found["levels"] = [_solver_row(config, level) for level in levels]
    if isinstance(question, Exit):
        return found | {"samplers": _chain_samplers(question, config, levels)}
    if objections["bg"] is None:
        return found | _heavy_walk(question, config, found["levels"])
    root = question.model.cramer_root
    return found | {"cramer_root": root and root / question.unit}
