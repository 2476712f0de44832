"""The level at which P(M > b) falls to a target: the capital needed, or a waiting-time quantile."""

from __future__ import annotations

import math
from collections.abc import Callable

from ..errors import Refusal
from ..models.walk import WalkModel
from ..numerics import Floats
from ..numerics.roots import first_true
from ..questions.maximum import MAX_LEVEL, WalkProblem, walk_problem
from ..theory.approximation import at
from .collocation import solve


def first_guess(model: WalkModel, target: float) -> float:
    """A level that is likely above the answer: Lundberg's bound, or twice what v says."""
    claim = model.claim
    if model.cramer_root:
        return -math.log(target) / model.cramer_root
    diffusive = -math.log(target) * claim.size * max(model.income, claim.size) / -model.drift
    if len(claim.atoms) > 1000:
        return diffusive
    goal = math.log(-model.drift) + math.log(target)
    return 2 * first_true(lambda d: claim.up.integrated(d) < goal, claim.size, MAX_LEVEL * claim.size) + 2 * diffusive


def crossing(log_u: Callable[[Floats], Floats], target: float, top: float) -> float:
    """The least level up to `top` at which log_u is at most log(target)."""
    if at(log_u, 0.0) <= math.log(target):
        return 0.0
    return first_true(lambda d: log_u(d) <= math.log(target), 1e-100 * top, top)


def solved_beyond(model: WalkModel, target: float) -> WalkProblem:
    """The problem, solved far enough for P(M > top) to be below `target`."""
    model.require_negative_drift()
    top, most = first_guess(model, target), MAX_LEVEL * model.claim.size
    while True:
        problem = walk_problem(model, min(top, most))
        if problem.reference(problem.top).log_value < math.log(target) - 1e-3:
            return problem
        if top >= most:
            raise Refusal(f"the level for a target of {target:g} is more than {MAX_LEVEL:g} times a typical claim.")
        top *= 8


def level_for(problem: WalkProblem, target: float) -> tuple[float, float, float]:
    """The level for a target, and the range that the solver's error bound allows."""
    u, top = problem.solution, problem.start(problem.top)
    curves = (u, lambda d: u(d) - u.error(d), lambda d: u(d) + u.error(d))
    level, low, high = (crossing(curve, target, top) for curve in curves)
    if problem.kind == "lattice":  # P(M > b) equal to the target counts as met
        level = crossing(lambda d: u(d) - 1e-12, target, top)
        return round(level) * problem.unit, round(low) * problem.unit, round(high) * problem.unit
    return level, low, high if high < top else math.inf


def rough_level(model: WalkModel, target: float) -> float:
    """The level to about 1e-3, quickly, for Poisson arrivals; infinite if out of reach."""
    top = first_guess(model, target)
    while top < MAX_LEVEL * model.claim.size:
        level = crossing(solve(model, top, target=1e-3), target, top)
        if level < top:
            return level
        top *= 8
    return math.inf
