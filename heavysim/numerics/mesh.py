"""Cells on the half-line, each with a coordinate that is logarithmic in x.

Powers, lognormals and exponentials are all smooth in log x, so a few dozen cells span any
range of sizes. Only a cell that starts at 0 is nearly linear.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from . import Floats, Ints

RESOLUTION = 1e-13
"""Knots closer than this, relatively, count as one: only some hundreds of floats lie between them."""

_CELL_ROUNDING = 1e-9
"""A coordinate this far outside [-1, 1] is inside its cell, but for rounding."""
_GRADED = np.exp(np.r_[-34:-6:4, -6:10:2, 10:50:4, 50:300:12])
"""From 2e-15, where x is lost beside 1, to past the 1e120 at which tables end. Only a start: fits refine it."""


def spread(low: Floats, high: Floats, t: Floats) -> tuple[Floats, Floats]:
    """Return x and dx/dt at the coordinates -1 <= t <= 1 of the cells [low, high]."""
    unit = np.where(low > 0, low, high)
    half_span = np.log1p((high - low) / unit) / 2
    offset = unit * np.expm1(half_span * (t + 1))
    return low + offset, half_span * (unit + offset)


def middle(low: Floats, high: Floats) -> Floats:
    """The point at which a cell is cut in two."""
    return spread(low, high, np.zeros(1))[0]


def merge_knots(*groups: ArrayLike, end: float, gap: float = RESOLUTION) -> Floats:
    """0, `end` and the given points between them, sorted and without near repeats."""
    points = np.unique(np.concatenate([np.ravel(group) for group in groups]).astype(float))
    points = points[(points > 0) & (points < end * (1 - gap))]
    distinct = np.diff(points, prepend=0.0) > gap * points
    return np.concatenate([[0.0], points[distinct], [end]])


def graded(size: float, least: float = 0.0) -> Floats:
    """A starting grid for a function of x / size, from `least` sizes on: fine near `size`, coarse far from it."""
    return np.asarray(size * _GRADED[least <= _GRADED])


class Mesh:
    """Adjacent cells from 0 to `end`."""

    def __init__(self, knots: Floats) -> None:
        self.knots = knots
        self.low, self.high = knots[:-1], knots[1:]
        self.end = float(knots[-1])
        self._unit = np.where(self.low > 0, self.low, self.high)
        self._rate = 2 / np.log1p((self.high - self.low) / self._unit)

    def __len__(self) -> int:
        return len(self.low)

    def cell(self, x: Floats) -> Ints:
        """The cell of each x. A knot belongs to the cell on its right."""
        return np.searchsorted(self.knots[1:-1], x, side="right")

    def locate(self, x: Floats) -> tuple[Ints, Floats]:
        """The cell and the coordinate t of each x. Past the end, t stays at 1.

        Where each column of a matrix lies in one cell, as quadrature nodes do, the cells
        come as one row: that saves most of the work.
        """
        x = np.clip(x, 0.0, self.end)
        if x.ndim == 2 and x.size:
            cell = self.cell(x[len(x) // 2])
            with np.errstate(divide="ignore"):
                t = self.coordinate(x, cell)
            if t.min() > -1 - _CELL_ROUNDING and t.max() < 1 + _CELL_ROUNDING:
                return cell, t
        cell = self.cell(x)
        return cell, self.coordinate(x, cell)

    def coordinate(self, x: Floats, cell: Ints) -> Floats:
        """The coordinate t of each x <= end in the given cell."""
        t = x - self.low[cell]
        t /= self._unit[cell]
        np.log1p(t, out=t)
        t *= self._rate[cell]
        t -= 1
        return t

    def stretch(self, x: Floats, cell: Ints) -> Floats:
        """dt/dx."""
        return np.asarray(self._rate[cell] * (x <= self.end) / (x + (self._unit - self.low)[cell]))

    def points(self, t: Floats) -> Floats:
        """The points at coordinates `t` of every cell, one row a cell."""
        return spread(self.low[:, None], self.high[:, None], t)[0]

    def split(self, pieces: Ints) -> Mesh:
        """Cut each cell into the given number of equal pieces."""
        cell = np.repeat(np.arange(len(self)), pieces - 1)
        rank = np.arange(len(cell)) - np.searchsorted(cell, cell) + 1
        cuts = spread(self.low[cell], self.high[cell], 2 * rank / pieces[cell] - 1)[0]
        return Mesh(merge_knots(self.knots, cuts, end=self.end))
