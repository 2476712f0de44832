"""The deterministic answer. Its interval is a bound on the numerical error."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from ..questions.maximum import Problem
from ..solvers.collocation import TARGET
from .protocol import Estimate, Evaluator, Options

OPTIONS: dict[str, Any] = {}


def check(problem: Problem) -> None:
    """The solver takes every problem for which it is registered."""


class Solver(Evaluator):
    """Reads the problem's solved curve."""

    def __init__(self, problem: Problem, levels: Sequence[Any]) -> None:
        self._references = {level: problem.reference(level) for level in levels}

    def evaluate(self, level: Any) -> Estimate:
        log_value, error = self._references[level]
        estimate = Estimate(log_value, log_interval=(log_value - error, log_value + error))
        if error > TARGET:
            bound = f"{error:.0e}, relative" if error < 0.1 else f"a factor of 10^{error / math.log(10):.2g}"
            estimate.notes.append(f"The solver's error bound here is {bound}: it could not reach {TARGET:.0e}.")
        return estimate


def prepare(problem: Problem, options: Options, levels: Sequence[Any]) -> Solver:
    """Solve the problem."""
    return Solver(problem, levels)
