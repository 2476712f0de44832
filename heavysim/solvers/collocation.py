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

_MAX_CELLS = 200
_MAX_ROUNDS = 20
# The curve is solved down to log u = -depth and continued from there. If the first depth
# fails, the second still covers every probability above 1e-130.
_DEPTHS = (1e4, 300.0)
_SAFETY = 3.0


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
        rounding = 1e-12 * self._amplification * (10 + np.abs(self(d)))
        error = self._cell_errors[self.table.mesh.cell(d)] + rounding
        if not isinstance(self.shape, Exponential):
            # Past the end, u lies between the continued curve and the approximation v.
            gap = at(self, self.end) - at(self.shape, self.end) + math.log(-self._drift)
            error += abs(gap) * (d > self.end)
        return np.maximum(error, LEAST_ERROR)


class _Fit(NamedTuple):
    """Where Gauss-Newton ended on one mesh. All but the first hold one value for each cell."""

    coefficients: Floats
    error: Floats
    """The change in log u from giving up the spare degrees, plus the step not yet taken."""
    residual: Floats
    moved: Floats


def _gauss_newton(equation: Equation, space: Space, start: Floats, target: float) -> _Fit:
    system = Collocation(equation, space, start, min(target * max(1e-5 / equation.amplification, 1e-7), 1e-9))
    values = space.at_points
    coefficients = start
    residual, jacobian = system.evaluate(start)
    for _ in range(30):
        valid = np.isfinite(residual)
        # Without these weights, error at the turn from the exponential regime to the heavy
        # one leaks into the whole curve.
        weight = (1 + np.abs(values @ coefficients)) ** -2
        matrix = np.where(valid[:, None], jacobian(), 1e-6 * values)
        misfit = np.where(valid, residual, 0.0)
        step, change = space.solve(matrix * weight[:, None], -weight * misfit, coefficients)
        if (np.abs(values @ step) < np.maximum(0.1 * np.abs(values @ change), 1e-3 * math.sqrt(target))).all():
            coefficients, residual, step = coefficients + step, residual + matrix @ step, 0 * step
            break
        merit = np.linalg.norm(weight * misfit)
        for damping in 0.5 ** np.arange(10):
            trial, jacobian = system.evaluate(coefficients + damping * step)
            gain = 1 - np.linalg.norm((weight * trial)[valid]) / merit
            if gain > 0:
                coefficients, residual = coefficients + damping * step, trial
                break
        if not gain > 0.02:
            break
    return _Fit(
        coefficients,
        space.cell_maxima(values @ change) + space.cell_maxima(values @ step),
        space.cell_maxima(np.nan_to_num(residual, nan=1.0, posinf=1.0, neginf=1.0)),
        space.cell_maxima(values @ (coefficients - start)),
    )


def _resolve(space: Space, curve: Callable[[Floats], Floats]) -> Space:
    """Refine the mesh around any sharp turn of the first guess."""
    for _ in range(12):
        excess = space.roughness(space.interpolate(curve)) / 0.02
        if excess.max() <= 1 or len(space.mesh) > _MAX_CELLS / 2:
            break
        space = space.refined(excess, most=8)
    return space


def _refine(
    equation: Equation, guess: Callable[[Floats], Floats], end: float, level: float, target: float
) -> tuple[Solution, bool]:
    """The best solution on [0, end], and whether it meets the target."""
    space = _resolve(Space(equation.mesh(end), 10 if target < 1e-4 else 6), guess)
    for _ in range(_MAX_ROUNDS):
        fit = _gauss_newton(equation, space, space.interpolate(guess), target)
        guess = table = space.function(fit.coefficients)
        starts = space.mesh.low
        goal = target / 5 * np.maximum(1, np.abs(table(starts)) / 300) ** 2
        goal *= np.where(starts > level, 100, 1)
        # After a long move the quadrature no longer fits the curve, and the error is unknown.
        error = np.nan_to_num(fit.error + fit.residual + (fit.moved > 1), nan=np.inf)
        met = bool((error <= goal).all())
        if met or len(starts) >= _MAX_CELLS or not np.isfinite(error).all():
            break
        if (fit.error + fit.residual > goal).any():
            local = (space.roughness(fit.coefficients) + fit.residual) / goal
            space = space.refined(local / min(local.max() / 4, 0.5), most=20)
    error = np.maximum(error, np.append(0.0, error[:-1]) / _SAFETY)
    return Solution(equation, table, _SAFETY * error, level), met


@one_thread()
def solve(model: WalkModel, level: float, target: float = TARGET) -> Solution:
    """Solve for P(M > d), refining until the error bound is below `target` up to `level`."""
    equation = Equation(model)
    far = equation.far_end(level) if target < 1e-3 else level + equation.size
    guess = equation.guess(far)
    ends = {first_true(lambda d, k=depth: guess(d) < -k, 1e-3 * equation.size, far) for depth in _DEPTHS}  # type: ignore[misc]
    for end in sorted(ends, reverse=True):
        with np.errstate(all="ignore"):
            solution, met = _refine(equation, guess, max(end, min(equation.size, far)), level, target)
        if met:
            break
    if not np.isfinite(solution.error(solution.table.knots)).all():
        raise Refusal("the solver did not converge on this model. Use a simulation method.")
    return solution
