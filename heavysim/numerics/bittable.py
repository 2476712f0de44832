"""Tables for compiled code: quintics whose cell is read from the bits of the argument.

A cell is 1/32 of an octave, so a lookup needs no search and no logarithm. A cell that holds
a kink or a sharp turn points to finer cells at the end of the table.

Row 0 holds the first cell's key, the number of cells and the table's end. Every other row
holds a cell's start, the inverse of its width and six coefficients; in a cell that points
on, the inverse is -1 and the next two entries are the range of rows to search.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from numpy.typing import ArrayLike

from . import Floats
from .piecewise import horner

SHIFT = 47
"""A key is a float's bits without this many of the lowest: the exponent and 5 of the mantissa."""

_NODES = (1 + chebyshev.chebpts2(7) * (1 - 1e-4)) / 2
_SERIES = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, 6))
_QUINTIC = np.linalg.pinv(polynomial.polyvander(_NODES, 5))
"""A cell is sampled at 7 points just inside it. The quintic is fitted to them, and the sixth degree is its error."""
_MAX_SPLITS, _MAX_DEPTH = 200_000, 40
"""The most cells that are halved, and the most times that any one is."""
_NARROWEST = 1e-12
"""A cell this narrow, against its place, is not halved: it holds a jump, or only noise."""


def _key(x: ArrayLike) -> np.ndarray:
    return np.asarray(x, dtype=np.float64).view(np.int64) >> SHIFT


def bit_table(
    f: Callable[[Floats], Floats],
    start: float,
    end: float,
    tolerance: Callable[[Floats, Floats], Floats],
    kinks: ArrayLike = (),
    from_zero: bool = True,
) -> Floats:
    """Tabulate f up to `end`. Below `start` there is one cell from 0, or nothing.

    `tolerance` is as in `piecewise.fit`.
    """
    first = int(_key(start))
    edges = (np.arange(first, int(_key(end)) + 2) << SHIFT).view(np.float64)
    if from_zero:
        edges[0] = 0.0
    kinks = np.asarray(kinks, dtype=float)
    knots = np.union1d(edges, kinks[(kinks > edges[0]) & (kinks < edges[-1])])
    cells = _fit_cells(f, knots[:-1], knots[1:], tolerance)
    bounds = np.searchsorted(cells[:, 0], edges)
    direct = cells[bounds[:-1]]
    several = np.diff(bounds) > 1
    extra = np.repeat(several, np.diff(bounds))
    rows = len(edges) + np.append(0, np.cumsum(np.diff(bounds)[several]))
    direct[several, 1], direct[several, 2], direct[several, 3] = -1.0, rows[:-1], rows[1:]
    header = [first, len(direct), end, 0, 0, 0, 0, 0]
    return _aligned(np.vstack([header, direct, cells[extra]]))


def _aligned(table: Floats) -> Floats:
    """A copy in which each row fills one line of the processor's cache, and does not straddle two."""
    room = np.empty(table.size + table.shape[1])
    skipped = -room.ctypes.data % table[0].nbytes // room.itemsize
    copy = room[skipped : skipped + table.size].reshape(table.shape)
    copy[:] = table
    return copy


def evaluate(table: Floats, x: Floats) -> Floats:
    """A table at many points, in NumPy. Kernels use `compiled.lookup`."""
    cells = table[1:][table[1:, 1] > 0]
    cells = cells[np.argsort(cells[:, 0])]
    x = np.minimum(x, table[0, 2])
    cell = np.maximum(np.searchsorted(cells[:, 0], x, side="right") - 1, 0)
    return horner(cells.T[2:], cell, (x - cells[cell, 0]) * cells[cell, 1])


def _fit_cells(
    f: Callable[[Floats], Floats], low: Floats, high: Floats, tolerance: Callable[[Floats, Floats], Floats]
) -> Floats:
    """The table's rows for the cells [low, high], each halved until it meets its tolerance; in order."""
    kept, budget = [], _MAX_SPLITS
    for depth in range(_MAX_DEPTH, -1, -1):
        x = low[:, None] + (high - low)[:, None] * _NODES
        values = f(x.ravel()).reshape(x.shape)
        change = values - values[:, :1]  # so that a constant comes out exact
        rough = np.abs(change @ _SERIES[-1]) > tolerance(x, values)
        budget -= int(rough.sum())
        rough &= (high - low > _NARROWEST * high) & (depth > 0) & (budget > 0)
        powers = change @ _QUINTIC.T
        powers[:, 0] += values[:, 0]
        kept.append(np.column_stack([low, 1 / (high - low), powers])[~rough])
        if not rough.any():
            break
        cut = (low[rough] + high[rough]) / 2
        low, high = np.concatenate([low[rough], cut]), np.concatenate([cut, high[rough]])
    cells = np.concatenate(kept)
    return np.asarray(cells[np.argsort(cells[:, 0])])
