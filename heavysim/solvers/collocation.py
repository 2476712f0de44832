"""P(M > d) without simulation: Gauss-Newton for log u, on a mesh that refines itself."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..errors import Refusal
from ..models.walk import WalkModel
from ..numerics import Floats
from ..numerics.blas import one_thread
from ..numerics.estimate import LEAST_ERROR, TARGET
from ..numerics.piecewise import Continued, Exponential, Piecewise, at
from ..numerics.roots import first_true
from ..numerics.space import Space
from .equation import Collocation, Equation

_MAX_CELLS, _MAX_ROUNDS = 200, 20
"""A mesh is refined up to this many cells, in this many rounds. A solve costs the cube of the cells."""
_SPLITS_PER_ROUND = 20
"""The most cells that one round splits."""
_NODES_WITH_ATOMS = 4e6
"""Where a law has atoms, the error may hardly fall as the mesh is refined. So that stops when the quadratures of all
rounds have had this many nodes: about two seconds."""
_DEPTHS = (1e4, 300.0)
"""The curve is solved down to log u = -depth, and continued from there.

If the first depth fails, the second still covers every probability above 1e-130.
"""
_NEAREST_END = 1e-3
"""The search for the distance of that depth starts at this share of a typical step."""
_DEGREE = 10
"""The degree of the polynomial in each cell."""
_ROUGH_TARGET, _ROUGH_DEGREE = 1e-4, 6
"""For a target of this or more, this lower degree will do."""
_GUIDE_TARGET = 1e-3
"""For a target of this or more, the curve is solved only just past the level."""

_SAFETY = 3.0
"""The bound is this multiple of the estimated error. The factor is checked against known answers, not proved."""
_GOAL_MARGIN = 5
"""A cell's estimated error must be the target over this: `_SAFETY`, and some room for rounding."""
_FULL_DEPTH = 300
"""Below log u = -300, a probability of 1e-130, the error allowed grows with the square of log u."""
_SLACK_PAST_LEVEL = 100
"""Past the level, the curve only has to support that before it, and may be this many times worse."""
_FAR_PAST_LEVEL, _SLACK_AT_A_CAP = 4, 1e5
"""A cap that is this many times as far as the level, or as a long fall, cannot be felt there. The curve drops steeply
near the cap, and may be this many times worse from that far on. At the usual target that allows an error of 2%, which
takes few cells. The bound at those distances says so."""
_ROUNDING, _ROUNDING_DEPTH = 1e-12, 10
"""The allowance for rounding is 1e-12 (10 + |log u|), times the equation's amplification."""

_QUADRATURE_SHARE = 1e-5
"""The quadrature's tolerance is this share of the target, over the equation's amplification."""
_LEAST_QUADRATURE_SHARE = 1e-7
"""The share is never less than this. At the usual target that makes 1e-13, which is near the tables' own error."""
_ROUGHEST_QUADRATURE = 1e-9
"""The tolerance is never more than this, however rough the target."""

_MAX_STEPS, _MAX_HALVINGS = 30, 10
"""Gauss-Newton takes up to this many steps on one mesh, and tries each at up to this many lengths."""
_LEAST_GAIN = 0.02
"""A step that lessens the misfit by no more than this share ends the iteration: the mesh allows no better."""
_STEP_PER_MESH_ERROR = 0.1
"""A step below this share of the mesh's own error is the last."""
_STEP_PER_ROOT_TARGET = 1e-3
"""A step below this share of sqrt(target) is the last too, since the error that it leaves is about its square."""
_HOLD = 1e-6
"""Where the equation has no finite value, a row of this small weight asks that the curve stay as it is."""

_GUESS_ROUGHNESS = 0.02
"""The mesh must follow the first guess at log u to within this."""
_GUESS_ROUNDS, _GUESS_SPLITS = 12, 8
"""The most rounds of refinement for the first guess, and the most cells that each splits."""


class Solution(Continued):
    """log P(M > d) at every d, with a bound on its error."""

    def __init__(self, equation: Equation, table: Piecewise, cell_errors: Floats, level: float) -> None:
        super().__init__(table, equation.shape)
        self.level = level
        """The highest level that it was refined for."""
        self._cell_errors = cell_errors
        self._drift = equation.model.drift
        self._amplification = equation.amplification

    def error(self, d: Floats) -> Floats:
        """A bound on the error of the logarithm, which is the relative error while it is small."""
        rounding = _ROUNDING * self._amplification * (_ROUNDING_DEPTH + np.abs(self(d)))
        error = self._cell_errors[self.table.mesh.cell(d)] + rounding
        if not isinstance(self.shape, Exponential):
            # Past the end, u lies between the continued curve and the approximation v.
            gap = at(self, self.end) - at(self.shape, self.end) + math.log(-self._drift)
            error += abs(gap) * (d > self.end)
        return np.maximum(error, LEAST_ERROR)


class _Fit(NamedTuple):
    """Where Gauss-Newton ended on one mesh. All but the first and the last hold one value for each cell."""

    coefficients: Floats
    error: Floats
    """The change in log u from giving up the spare degrees, plus the step not yet taken."""
    residual: Floats
    """The largest |log(right side / left side)| of the equation."""
    moved: Floats
    """How far log u has moved from where it started."""
    nodes: int
    """Those of its quadrature, which measure its cost."""


def _quadrature_tolerance(equation: Equation, target: float) -> float:
    share = max(_QUADRATURE_SHARE / equation.amplification, _LEAST_QUADRATURE_SHARE)
    return min(target * share, _ROUGHEST_QUADRATURE)


def _gauss_newton(equation: Equation, space: Space, start: Floats, target: float) -> _Fit:
    """Fit log u on one mesh, from the coefficients `start`. Each step is halved until it lessens the misfit."""
    system = Collocation(equation, space, start, _quadrature_tolerance(equation, target))
    values = space.at_points
    coefficients = start
    residual, jacobian = system.evaluate(start)
    for _ in range(_MAX_STEPS):
        valid = np.isfinite(residual)
        # Without these weights, error at the turn from the exponential regime to the heavy
        # one leaks into the whole curve.
        weight = (1 + np.abs(values @ coefficients)) ** -2
        matrix = np.where(valid[:, None], jacobian(), _HOLD * values)
        misfit = np.where(valid, residual, 0.0)
        step, change = space.solve(matrix * weight[:, None], -weight * misfit, coefficients)
        small = np.maximum(_STEP_PER_MESH_ERROR * np.abs(values @ change), _STEP_PER_ROOT_TARGET * math.sqrt(target))
        if (np.abs(values @ step) < small).all():  # take it, and trust the linear model for the residual
            coefficients, residual, step = coefficients + step, residual + matrix @ step, 0 * step
            break
        merit = np.linalg.norm(weight * misfit)
        for damping in 0.5 ** np.arange(_MAX_HALVINGS):
            trial, jacobian = system.evaluate(coefficients + damping * step)
            gain = 1 - np.linalg.norm((weight * trial)[valid]) / merit
            if gain > 0:
                coefficients, residual = coefficients + damping * step, trial
                break
        if not gain > _LEAST_GAIN:
            break
    return _Fit(
        coefficients,
        error=space.cell_maxima(values @ change) + space.cell_maxima(values @ step),
        residual=space.cell_maxima(np.nan_to_num(residual, nan=1.0, posinf=1.0, neginf=1.0)),
        moved=space.cell_maxima(values @ (coefficients - start)),
        nodes=system.nodes,
    )


def _resolve(space: Space, curve: Callable[[Floats], Floats]) -> Space:
    """Refine the mesh around any sharp turn of the first guess."""
    for _ in range(_GUESS_ROUNDS):
        excess = space.roughness(space.interpolate(curve)) / _GUESS_ROUGHNESS
        if excess.max() <= 1 or len(space.mesh) > _MAX_CELLS / 2:
            break
        space = space.refined(excess, most=_GUESS_SPLITS)
    return space


def _goals(equation: Equation, table: Piecewise, level: float, target: float) -> Floats:
    """The error allowed in each cell of a curve log u."""
    starts = table.mesh.low
    goal = target / _GOAL_MARGIN * np.maximum(1, np.abs(table(starts)) / _FULL_DEPTH) ** 2
    slack = np.where(starts > level, _SLACK_PAST_LEVEL, 1.0)
    if equation.has_atoms and equation.down is not None and equation.up.bounded:
        slack[starts > _FAR_PAST_LEVEL * max(level, equation.long_fall)] = _SLACK_AT_A_CAP
    return np.asarray(goal * slack)


def _refine(
    equation: Equation, guess: Callable[[Floats], Floats], end: float, level: float, target: float
) -> tuple[Solution, bool]:
    """The best solution on [0, end], and whether it is the last word: it meets the target, or has spent its work."""
    degree = _DEGREE if target < _ROUGH_TARGET else _ROUGH_DEGREE
    space = _resolve(Space(equation.mesh(end), degree), guess)
    nodes_left = _NODES_WITH_ATOMS if equation.has_atoms else math.inf
    for _ in range(_MAX_ROUNDS):
        fit = _gauss_newton(equation, space, space.interpolate(guess), target)
        guess = table = space.function(fit.coefficients)
        goal = _goals(equation, table, level, target)
        # After a long move the quadrature no longer fits the curve, and the error is unknown: it counts as 1 more.
        error = np.nan_to_num(fit.error + fit.residual + (fit.moved > 1), nan=np.inf)
        nodes_left -= fit.nodes
        is_spent = nodes_left < fit.nodes and error.max() < 1  # the next round would take at least as many
        is_final = bool((error <= goal).all() or is_spent)
        if is_final or len(space.mesh) >= _MAX_CELLS or not np.isfinite(error).all():
            break
        if (fit.error + fit.residual > goal).any():
            local = (space.roughness(fit.coefficients) + fit.residual) / goal
            space = space.refined_where_worst(local, most=_SPLITS_PER_ROUND)
    # A cell's bound is at least the estimated error of the cell before it.
    error = np.maximum(error, np.append(0.0, error[:-1]) / _SAFETY)
    return Solution(equation, table, _SAFETY * error, level), is_final


@one_thread()
def solve(model: WalkModel, level: float, target: float = TARGET) -> Solution:
    """Solve for P(M > d), refining until the error bound is below `target` up to `level`."""
    equation = Equation(model)
    far = equation.far_end(level) if target < _GUIDE_TARGET else level + equation.size
    guess = equation.guess(far)

    def end_for(depth: float) -> float:
        return first_true(lambda d: guess(d) < -depth, _NEAREST_END * equation.size, far)

    for end in sorted({end_for(depth) for depth in _DEPTHS}, reverse=True):
        with np.errstate(all="ignore"):
            solution, is_final = _refine(equation, guess, max(end, min(equation.size, far)), level, target)
        if is_final:
            break
    if not np.isfinite(solution.error(solution.table.knots)).all():
        raise Refusal("the solver did not converge on this model. Use a simulation method.")
    return solution
