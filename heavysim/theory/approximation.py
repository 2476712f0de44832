"""Approximations v of P(M > d).

The paper's v(y) is our v(d) with d = -y, the distance to the level. Every v is 1 below 0,
and is held as its logarithm.
"""

import math
from collections.abc import Callable

import numpy as np

from ..numerics import Floats
from ..numerics.mesh import Mesh, graded, merge_knots
from ..numerics.piecewise import Continued, LogCurve, fit
from ..numerics.roots import first_true
from ..numerics.space import Space
from ..numerics.tail import Tail

_NEAREST_CORNER = 1e-15
"""The search for where v leaves 1 starts at this share of a step, which is 0 but for rounding."""
_NEAREST_KNOT = 1e-5
"""The grid for a user's function starts at this share of a step. Each knot of v makes w costlier."""
_SAMPLING_ERROR = 1e-6
"""The error in log v that decides where the knots go. Any v is unbiased, so the fit need not be exact."""
_LEAST_WIDTH = 1e-3
"""Knots are rounded to 1%, which merges those that crowd round a kink. The last cell is at least this wide."""
_DEGREE = 12
"""The degree of the curve in each cell."""


class Asymptote:
    """Equation (10): the integrated tail of X over |E X|, capped at 1."""

    def __init__(self, tail: Tail, drift: float) -> None:
        self._tail, self._integral = tail, tail.integrated
        self._log_drift = math.log(-drift)
        self.corner = 0.0
        """Where v leaves 1."""
        if tail.area > -drift:
            self.corner = first_true(
                lambda d: self._integral(d) < self._log_drift, _NEAREST_CORNER * tail.size, tail.reach
            )
        self.knots = merge_knots(tail.knots, self.corner, end=tail.reach)

    def __call__(self, d: Floats) -> Floats:
        return np.minimum(self._integral(d) - self._log_drift, 0.0)

    def slope(self, d: Floats) -> Floats:
        """The derivative of log v."""
        return -np.exp(self._tail(d) - self._integral(d)) * (d >= self.corner)


class Interpolated:
    """A user's v: linear in log v between the points, and like `shape` past the last."""

    def __init__(self, distances: Floats, log_values: Floats, shape: LogCurve) -> None:
        self._distances, self._logs, self._shape = distances, log_values, shape
        self._slopes = np.r_[0.0, np.diff(log_values) / np.diff(distances), 0.0]
        self._end = distances[-1]
        self.knots = merge_knots(distances, shape.knots, end=shape.knots[-1])

    def __call__(self, d: Floats) -> Floats:
        beyond = self._shape(np.maximum(d, self._end)) - self._shape(self._distances[-1:])
        return np.asarray(np.interp(d, self._distances, self._logs) + beyond)

    def slope(self, d: Floats) -> Floats:
        """The derivative of log v."""
        inside = self._slopes[np.searchsorted(self._distances, d, side="right")]
        return np.where(d < self._end, inside, self._shape.slope(d))


def sampled(log_v: Callable[[Floats], Floats], size: float, end: float, shape: LogCurve) -> Continued:
    """A continuous curve that follows a user's function up to `end`, and `shape` from there."""
    grid = merge_knots(graded(size, _NEAREST_KNOT), end=end)
    knots = fit(log_v, grid, lambda _, logs: np.full(len(logs), _SAMPLING_ERROR)).knots
    rounded = np.exp(np.round(np.log(knots[1:-1]), 2))
    space = Space(Mesh(merge_knots(rounded, end=end, gap=_LEAST_WIDTH)), _DEGREE)
    return Continued(space.function(space.interpolate(log_v)), shape)
