"""Algorithm 1 with the solver's curve as v: Theorem 1's zero-variance sampler.

w is computed afresh from that v, so the estimate is unbiased even where the solver is wrong.
"""

from __future__ import annotations

from collections.abc import Sequence

from ...errors import Refusal
from ...questions.maximum import WalkProblem
from ...solvers.collocation import Solution
from ...theory.tilt import Tilt
from ..protocol import Options
from .sampler import MAX_STEPS, Choice, PathSampler

OPTIONS = MAX_STEPS


def tuned_tilt(problem: WalkProblem) -> Tilt:
    """Steps tilted by the solved curve."""
    u = problem.solution
    if not isinstance(u, Solution):
        raise Refusal("it needs a smooth solved curve, and this law has too many atoms for one.")
    return Tilt(problem.model.step, u, u.table.knots, accuracy=1e-9)


def check(problem: WalkProblem) -> None:
    """Any walk that the smooth solver takes."""
    tuned_tilt(problem)


def prepare(problem: WalkProblem, options: Options, levels: Sequence[float]) -> PathSampler:
    """Solve, and tabulate w for the solution."""
    return PathSampler(problem, tuned_tilt(problem), dict.fromkeys(levels, Choice(0.0)), options)
