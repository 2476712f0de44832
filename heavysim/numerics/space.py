"""Continuous piecewise polynomials as the unknown of an equation, solved by least squares."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import qr, solve_triangular

from . import TINY, Floats, Ints
from .mesh import Mesh, merge_knots
from .piecewise import Piecewise, chebyshev_to_powers

SPARE_DEGREES = 3
"""An error is estimated by solving again without this many of the highest degrees."""

_SPLIT_MARGIN = 1.2
"""A cell is cut into a fifth more pieces than the order of its error suggests, to spare another round."""
_MAX_PIECES = 4
"""The most pieces into which one round cuts a cell."""
_WORST_RANGE = 4
"""The worst cells are those within this factor of the very worst."""
_DEEPER = np.exp([-3.0, -6.0])
"""A rough first cell may hold a singularity at 0. So it also gets knots at these shares of its first piece."""
_LEAST_WIDTH = 1e-10
"""The narrowest cell that refinement makes, relative to its place."""


class Space:
    """Functions of a given degree on a mesh.

    The coefficients are the values at the knots, then those of T_k - T_(k-2) in every cell
    for k = 2, 3, ... So the leading coefficients describe the spaces of lower degree.
    """

    def __init__(self, mesh: Mesh, degree: int) -> None:
        self.mesh, self.degree = mesh, degree
        self.size = degree * len(mesh) + 1
        t = chebyshev_to_powers(degree)
        ends = [(t[:, 0] - t[:, 1]) / 2, (t[:, 0] + t[:, 1]) / 2]
        self._to_powers = np.column_stack([*ends, t[:, 2:] - t[:, :-2]])
        self._t = legendre.leggauss(degree + 2)[0]
        self.points = mesh.points(self._t).ravel()
        """Where equations are imposed: a few more in each cell than it has unknowns."""

    def function(self, coefficients: Floats) -> Piecewise:
        """The function with these coefficients."""
        n = len(self.mesh)
        local = np.vstack([coefficients[:n], coefficients[1:].reshape(self.degree, n)])
        return Piecewise(self.mesh, self._to_powers @ local)

    def interpolate(self, f: Callable[[Floats], Floats]) -> Floats:
        """The coefficients of a function that equals f at the knots and is near it between."""
        ends = f(self.mesh.knots)
        basis = np.vander(self._t, self.degree + 1, increasing=True) @ self._to_powers
        rest = f(self.points).reshape(len(self.mesh), -1).T - basis[:, :2] @ [ends[:-1], ends[1:]]
        return np.concatenate([ends, (np.linalg.pinv(basis[:, 2:]) @ rest).ravel()])

    @cached_property
    def at_points(self) -> Floats:
        """The matrix that maps coefficients to the values at `points`."""
        n = len(self.points)
        return Sites(self, self.points[None, :], np.arange(n), n).matrix(np.ones((1, n)))

    def roughness(self, coefficients: Floats) -> Floats:
        """For each cell, the size of its spare coefficients."""
        spare = coefficients[-SPARE_DEGREES * len(self.mesh) :]
        return np.asarray(np.abs(spare).reshape(SPARE_DEGREES, -1).sum(axis=0))

    def cell_maxima(self, values: Floats) -> Floats:
        """The largest of |values|, given at `points`, in each cell."""
        return np.asarray(np.abs(values).reshape(len(self.mesh), -1).max(axis=1))

    def refined(self, excess: Floats, most: int) -> Space:
        """Split up to `most` cells, those whose error is the largest multiple `excess` of its goal."""
        order = self.degree - 2  # the lowest spare degree: the error falls like this power of a cell's width
        pieces = np.clip(np.ceil(_SPLIT_MARGIN * excess ** (1 / order)), 2, _MAX_PIECES).astype(np.intp)
        pieces[(excess <= 1) | (excess < np.sort(excess)[-most:][0])] = 1
        knots = self.mesh.split(pieces).knots
        deeper = knots[1] * _DEEPER if pieces[0] > 1 else []
        return Space(Mesh(merge_knots(knots, deeper, end=self.mesh.end, gap=_LEAST_WIDTH)), self.degree)

    def refined_where_worst(self, local: Floats, most: int) -> Space:
        """Split up to `most` cells whose own error, `local` times their goal, is over half of it or near the worst.

        An equation carries an error from cell to cell, so a goal can be missed where no cell is rough.
        """
        return self.refined(local / min(local.max() / _WORST_RANGE, 0.5), most)

    def solve(self, matrix: Floats, target: Floats, current: Floats) -> tuple[Floats, Floats]:
        """The least-squares step from `current`, and what giving up the spare degrees would add."""
        scale = np.maximum(np.abs(matrix).max(axis=0), TINY)
        r = qr(np.column_stack([matrix / scale, target]), mode="r", overwrite_a=True, check_finite=False)[0]
        n, low = self.size, self.size - SPARE_DEGREES * len(self.mesh)
        r[np.diag_indices(n)] += TINY
        step = solve_triangular(r[:n, :n], r[:n, n], check_finite=False) / scale
        spare = (current + step)[low:]
        change = solve_triangular(r[:low, :low], r[:low, low:n] @ (spare * scale[low:]), check_finite=False)
        return step, np.concatenate([change / scale[:low], -spare])


class Sites:
    """Points at which a space's functions are summed: each column lies in one cell and one row."""

    def __init__(self, space: Space, x: Floats, row: Ints, rows: int) -> None:
        self.space, self.row, self.rows = space, row, rows
        self.cell = space.mesh.cell(x[len(x) // 2])
        self.t = space.mesh.coordinate(np.minimum(x, space.mesh.end), self.cell)
        self.rate = space.mesh.stretch(x, self.cell)

    def matrix(self, on_value: Floats, on_slope: Floats | None = None) -> Floats:
        """The matrix that maps g's coefficients to each row's sum of on_value g + on_slope g'."""
        n, degree = len(self.space.mesh), self.space.degree
        moments = np.empty((degree + 1, len(self.row)))
        term = on_value.copy()
        slope_term = None if on_slope is None else on_slope * self.rate
        for k in range(degree + 1):
            term.sum(axis=0, out=moments[k])
            term *= self.t
            if k and slope_term is not None:
                moments[k] += k * slope_term.sum(axis=0)
                slope_term *= self.t
        place = self.row * n + self.cell
        local = [
            np.bincount(place, part, self.rows * n).reshape(self.rows, n) for part in self.space._to_powers.T @ moments
        ]
        matrix = np.concatenate([np.zeros((self.rows, 1)), *local[1:]], axis=1)
        matrix[:, :n] += local[0]
        return matrix
