"""Paths drawn from the law of the walk given ruin, counted if they are ruined by the horizon."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...questions.maximum import HorizonProblem
from ..protocol import Options
from . import tuned as bg_tuned
from .horizon_bg import endless
from .sampler import Choice, PathSampler

OPTIONS: dict[str, Any] = {}


def check(problem: HorizonProblem) -> None:
    """What bg-tuned needs without a horizon."""
    bg_tuned.check(endless(problem))


def prepare(problem: HorizonProblem, options: Options, levels: Sequence[float]) -> PathSampler:
    """Solve the problem without its horizon."""
    walk = endless(problem)
    return PathSampler(walk, bg_tuned.tuned_tilt(walk), dict.fromkeys(levels, Choice(0.0)), options, problem.budget)
