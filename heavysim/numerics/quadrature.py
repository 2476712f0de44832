"""Adaptive Gauss-Legendre quadrature of many positive integrands at once, in logarithms."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from . import HUGE, Floats, Ints
from .mesh import RESOLUTION, middle, spread

ORDER = 12
"""The nodes in a panel."""
NODES, WEIGHTS = legendre.leggauss(ORDER)
_LAST_COEFFICIENTS = legendre.legvander(NODES, ORDER - 1).T[-2:] * (2 * ORDER - 1)
"""Maps a panel's terms to about the last two Legendre coefficients of its integrand."""

TOLERANCE = 1e-14
"""The relative error that an integral aims at, unless it is told another: a little above rounding."""

_ERROR_POWER = 1.5
"""Gauss's rule is exact to twice the degree that its nodes fit, so its error is about the roughness squared.

This lower power errs on the safe side.
"""
_LOG_NOISE = 1e-13
"""A roughness below this times |log f| may be only the rounding of log f."""
_FREE_ROUNDS, _MAX_ROUGH = 3, 24
"""After 3 rounds, a row with over 24 rough panels is noisy all over, and halving is no cure."""
_MAX_ROUNDS = 120
"""The most halvings. Only a panel that starts at 0 can take so many."""
_DROP_MARGIN = 100
"""A panel is left out of those returned if its share is below the tolerance over this."""

LogIntegrand = Callable[[Floats, Ints], Floats]


class Panels(NamedTuple):
    """Intervals to integrate over. `tag % rows` says to which integral each belongs."""

    low: Floats
    high: Floats
    tag: Ints

    def where(self, keep: np.ndarray) -> Panels:
        """The panels that `keep` selects."""
        return Panels(self.low[keep], self.high[keep], self.tag[keep])

    def nodes(self) -> tuple[Floats, Floats]:
        """The nodes and their weights, one column a panel."""
        x, stretch = spread(self.low, self.high, NODES[:, None])
        return x, stretch * WEIGHTS[:, None]


def panels(breaks: Floats, first_tag: int = 0) -> Panels:
    """The panels between the break points in each row of `breaks`, tagged by row."""
    breaks = np.sort(breaks, axis=1)
    row, column = np.nonzero(breaks[:, 1:] > breaks[:, :-1])
    return Panels(breaks[row, column], breaks[row, column + 1], row + first_tag)


def join(groups: list[Panels]) -> Panels:
    """All the panels of several groups."""
    return Panels(*(np.concatenate(part) for part in zip(*groups, strict=True)))


def log_sums(log_terms: Floats, row: Ints, rows: int) -> Floats:
    """The logarithm of each row's sum of exp(log_terms)."""
    top = np.full(rows, -HUGE)
    np.maximum.at(top, row, log_terms)
    with np.errstate(divide="ignore"):
        return np.asarray(top + np.log(np.bincount(row, np.exp(log_terms - top[row]), rows)))


def integrate(log_f: LogIntegrand, todo: Panels, rows: int, tolerance: float = TOLERANCE) -> tuple[Floats, Panels]:
    """Return the logarithm of each row's integral, and the panels that matter to it.

    `log_f(x, tag)` gets one column of nodes for each panel. A panel's error is judged from
    the last Legendre coefficients of its integrand, against the total of its row.
    """
    settled = np.full(rows, -np.inf)
    kept: list[Panels] = []
    sizes: list[Floats] = []
    while True:
        x, weight = todo.nodes()
        logs = log_f(x, todo.tag)
        top = np.maximum(logs.max(axis=0), -HUGE)
        terms = np.exp(logs - top) * weight
        total = terms.sum(axis=0)
        row = todo.tag % rows
        with np.errstate(divide="ignore", invalid="ignore"):
            size = top + np.log(total)
            roughness = np.abs(_LAST_COEFFICIENTS @ terms).sum(axis=0) / total
            share = np.exp(size - np.logaddexp(settled, log_sums(size, row, rows))[row])
        rough = share * np.minimum(roughness, 1.0) ** _ERROR_POWER > tolerance
        rough &= roughness > np.minimum(_LOG_NOISE * np.abs(top), 1.0)
        rough &= todo.high - todo.low > RESOLUTION * todo.high
        if len(kept) >= _FREE_ROUNDS:
            rough &= (np.bincount(row, rough, rows)[row] <= _MAX_ROUGH) & (len(kept) < _MAX_ROUNDS)
        settled = np.logaddexp(settled, log_sums(size[~rough], row[~rough], rows))
        kept.append(todo.where(~rough))
        sizes.append(size[~rough])
        if not rough.any():
            break
        low, high, tag = todo.where(rough)
        cut = middle(low, high)
        todo = join([Panels(low, cut, tag), Panels(cut, high, tag)])
    used = join(kept)
    return settled, used.where(np.concatenate(sizes) > settled[used.tag % rows] + np.log(tolerance / _DROP_MARGIN))
