"""Piecewise polynomials on a mesh, and their adaptive fit to a function."""

from collections.abc import Callable
from functools import cache
from typing import Protocol

import numpy as np
from numpy.polynomial import chebyshev

from . import Floats, Ints
from .mesh import RESOLUTION, Mesh, middle, spread
from .roots import first_true

DEGREE = 15
"""The degree of a fitted cell's polynomial."""
MAX_CELLS = 3000
"""A fit that has halved this many more cells than it began with has not converged."""

_FEW_POINTS = 4096
"""For fewer points than this, all coefficients are gathered at once; for more, row by row, to stay in the cache."""
_X_ROUNDING = 4e-15
"""The relative error allowed for in x itself. It changes f by this times x f'(x)."""
_LEAST_SPACING = 1e-16
"""Nodes that have rounded to one float count as this far apart, in relative terms."""
_NARROWEST, _NEAREST = 4 * RESOLUTION, 1e-6
"""A cell is not halved if it is this narrow against its place, or lies this near 0 against the first knot."""
_FARTHEST_FALL = 1e12
"""`fallen` looks no further than this multiple of its start."""

# The end nodes lie just inside the cell, so that a jump at a knot does no harm.
_NODES = chebyshev.chebpts2(DEGREE + 1) * (1 - 1e-6)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, DEGREE))


class LogCurve(Protocol):
    """The logarithm of a positive function on [0, inf), smooth between its knots."""

    @property
    def knots(self) -> Floats: ...

    def __call__(self, x: Floats, /) -> Floats: ...

    def slope(self, x: Floats, /) -> Floats:
        """The derivative of the logarithm."""


@cache
def chebyshev_to_powers(degree: int) -> Floats:
    """The matrix whose column k holds the coefficients of T_k in powers of t."""
    matrix = np.zeros((degree + 1, degree + 1))
    for k in range(degree + 1):
        matrix[: k + 1, k] = chebyshev.cheb2poly(np.eye(k + 1)[k])
    return matrix


def horner(powers: Floats, cell: Ints, t: Floats) -> Floats:
    """Evaluate at t the polynomials in the columns `cell` of `powers`."""
    rows = (
        iter(powers.take(cell, axis=1)[::-1]) if cell.size < _FEW_POINTS else (row.take(cell) for row in powers[::-1])
    )
    value = next(rows) * t + next(rows)
    for row in rows:
        value *= t
        value += row
    return np.asarray(value)


class Piecewise:
    """One polynomial in each cell's coordinate; constant past the end."""

    def __init__(self, mesh: Mesh, powers: Floats, converged: bool = True) -> None:
        self.mesh = mesh
        self.knots = mesh.knots
        self.powers = np.ascontiguousarray(powers)
        self.derived = self.powers[1:] * np.arange(1, len(powers))[:, None]
        self.converged = converged

    def __call__(self, x: Floats) -> Floats:
        return horner(self.powers, *self.mesh.locate(x))

    def slope(self, x: Floats) -> Floats:
        """The derivative in x."""
        cell, t = self.mesh.locate(x)
        return horner(self.derived, cell, t) * self.mesh.stretch(x, cell)


def fit(f: Callable[[Floats], Floats], knots: Floats, tolerance: Callable[[Floats, Floats], Floats]) -> Piecewise:
    """Tabulate f, halving cells until each meets its tolerance.

    `tolerance(x, values)` gets the samples, one row a cell, and returns the absolute error
    allowed in each cell. The error that comes of rounding x itself is always allowed.
    """
    low, high = knots[:-1], knots[1:]
    kept: list[tuple[Floats, Floats]] = []
    budget, converged = MAX_CELLS + len(knots), True
    while len(low):
        x = spread(low[:, None], high[:, None], _NODES)[0]
        values = f(x.ravel()).reshape(x.shape)
        finite = np.isfinite(values)
        floor = np.where(finite, values, 0.0).min(axis=1, keepdims=True)
        values = np.where(finite, values, floor)
        series = (values - values[:, :1]) @ _TO_CHEBYSHEV.T
        error = np.abs(series[:, -2:]).max(axis=1)
        steepness = np.abs(np.diff(values)) * x[:, 1:] / np.maximum(np.diff(x), _LEAST_SPACING * x[:, 1:])
        allowed = tolerance(x, values) + _X_ROUNDING * np.median(steepness, axis=1)
        done = (error <= allowed) & finite.all(axis=1)
        done |= (high - low < _NARROWEST * high) | (high < _NEAREST * knots[1])
        budget -= int(np.sum(~done))
        if budget < 0:
            done[:], converged = True, False
        powers = series @ chebyshev_to_powers(DEGREE).T
        powers[:, 0] += values[:, 0]
        kept.append((low[done], powers[done]))
        low, high = low[~done], high[~done]
        cut = middle(low, high)
        low, high = np.concatenate([low, cut]), np.concatenate([cut, high])
    starts, powers = (np.concatenate(part) for part in zip(*kept, strict=True))
    order = np.argsort(starts)
    return Piecewise(Mesh(np.append(starts[order], knots[-1])), powers[order].T, converged)


class Continued:
    """A table up to its end, and from there a multiple of another curve, its `shape`."""

    def __init__(self, table: Piecewise, shape: LogCurve) -> None:
        self.table, self.shape = table, shape
        self.end = table.mesh.end
        self.knots = np.concatenate([table.knots, shape.knots[shape.knots > self.end]])
        self._shape_at_end = float(shape(table.knots[-1:])[0])

    def __call__(self, x: Floats) -> Floats:
        value, far = self.table(x), x > self.end
        if far.any():
            value[far] += self.shape(x[far]) - self._shape_at_end
        return value

    def slope(self, x: Floats) -> Floats:
        """The derivative in x."""
        value, far = self.table.slope(x), x > self.end
        if far.any():
            value[far] = self.shape.slope(x[far])
        return value


class Exponential:
    """exp(-theta d), the shape of P(M > d) when there is a Cramér root theta."""

    knots = np.zeros(1)

    def __init__(self, theta: float) -> None:
        self.theta = theta

    def __call__(self, d: Floats) -> Floats:
        return -self.theta * d

    def slope(self, d: Floats) -> Floats:
        """The derivative of the logarithm."""
        return np.full(d.shape, -self.theta)


def at(curve: Callable[[Floats], Floats], d: float) -> float:
    """A curve's logarithm at one distance."""
    return float(curve(np.array([float(d)]))[0])


def fallen(curve: LogCurve, start: float, size: float, by: float) -> float:
    """The distance at which `curve` is exp(-by) of its value at `start`, or 1e12 times as far."""
    goal, near = at(curve, start) - by, start + size
    return first_true(lambda d: curve(d) < goal, near, _FARTHEST_FALL * near)
