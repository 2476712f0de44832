"""A function from its Laplace transform, by a filtered Fourier series; and transforms by the FFT.

With s_j = -theta + 2 pi i j / period, the series sums f(x) exp(theta x) over all shifts of x by the
period. The tilt theta makes the terms about as large as their sum, so its accuracy is relative.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from scipy import fft
from scipy.special import erfc

from . import Floats
from .mesh import merge_knots
from .quadrature import NODES, ORDER, WEIGHTS, integrate, panels

Complex = np.ndarray[Any, np.dtype[np.complex128]]
LogFunction = Callable[[Floats], Floats]

PERIOD = 5.0
"""The series' period, in units of the level x."""
DAMPING = 5.5
"""The tilt is this much, over x, below the best one. Each shift by the period then loses exp(-27.5)."""
ROUNDING = 1e-15
"""The error of a sum, over the sum of its terms' sizes."""

_PLACES = (NODES + 1) / 2
_FROM_MOMENTS = np.linalg.inv(legendre.legvander(NODES, ORDER - 1).T)
_BLOCK = 64
"""A Laplace transform takes its panels in blocks of this many, which share their exponentials."""
_BATCH = 4096
"""Panels are evaluated this many at a time, to limit the memory."""
_RADIANS_PER_PANEL = 1.5
"""exp(-ry) turns or falls by at most this much over a panel, so that the polynomial through its nodes follows it."""
_NEGLIGIBLE = 1e-16
"""The tolerance of an integrand's own quadrature: its transforms cancel, so every digit counts."""
_SAME_KNOT = 1e-15
"""Knots count as one only if they are a few floats apart, since each may be a jump."""

_LOG_OF_ZERO = -1e4
"""Stands in for log 0, which would give NaN in a complex product. Its exponential is still 0."""
_STEEPNESS = 11
"""The filter erfc(11 (j - 1/2)) / 2 is within 4e-15 of 1 at the first term, and of 0 at the last."""
_NARROWING = 1.5
"""The narrower filter is the same, over two thirds of the terms."""
_BAND_MARGIN = 5
"""The error is taken to be this multiple of the sum over the band. The factor is checked, not proved."""

_GOLDEN = (3 - math.sqrt(5)) / 2
"""The golden section's shorter part."""
_LEAST_WITHIN, _LEAST_ROUNDING, _LEAST_REACH = 0.25, 1e-14, 1e15
"""`least` narrows its range to 1/4, or to what rounding allows, and looks no further than 1e15."""

_TOWARDS_END = 0.5 ** np.arange(1, 24)
"""A large t puts the weight of f(y) exp(ty) near the end, so a rough rule breaks these shares short of it."""
_EVEN_EDGES = 17
"""A rough rule also has 16 equal panels, for a peak in between."""
_HALVINGS_BELOW_SIZE = 12
"""Towards 0, panels are halved down to about 2^-12 of the function's size."""


def log1p(u: Complex) -> Complex:
    """log(1 + u). NumPy's loses the real part of a small complex u."""
    small = np.abs(u) < 0.5
    near = np.where(small, u, 0.0)
    with np.errstate(divide="ignore"):
        size = np.where(small, np.log1p(near.real * (2 + near.real) + near.imag**2) / 2, np.log(np.abs(1 + u)))
    return np.maximum(size, _LOG_OF_ZERO) + 1j * np.arctan2(u.imag, 1 + u.real)


def windows(terms: int) -> tuple[Floats, Floats]:
    """For j = 0, ..., terms: the filter, and the band by which it exceeds a narrower one.

    The modulus of the sum over the band bounds the error, even at a jump, where the two filters
    agree on the midpoint. Both count j and -j, so the term j = 0 is halved.
    """
    j = np.arange(terms + 1) / terms
    wide, narrow = erfc(_STEEPNESS * (j - 0.5)), erfc(_STEEPNESS * (_NARROWING * j - 0.5))
    wide[0] = narrow[0] = 1.0
    return wide, _BAND_MARGIN * (wide - narrow)


def least(convex: Callable[[float], float]) -> float:
    """Where on t >= 0 a convex function is least, to within 1/4. It may be infinite from some point on."""
    f, high = cache(convex), 1.0
    while f(2 * high) < f(high) and high < _LEAST_REACH:
        high *= 2
    low = high / 2 if high > 1 else 0.0
    high = 2 * high
    left, right = low + _GOLDEN * (high - low), high - _GOLDEN * (high - low)
    while high - low > _LEAST_WITHIN + _LEAST_ROUNDING * high:
        if f(right) < f(left):
            low, left, right = left, right, high - _GOLDEN * (high - left)
        else:
            high, right, left = right, left, low + _GOLDEN * (right - low)
    return low


def rough_rule(log_f: LogFunction, knots: Floats, size: float, end: float) -> tuple[Floats, Floats]:
    """Nodes and log weights for the integrals of f(y) exp(ty) over [0, end], whatever t."""
    y, weight = panels(_edges(knots, size, end, end * (1 - _TOWARDS_END), np.linspace(0, end, _EVEN_EDGES))).nodes()
    return y.ravel(), (np.log(weight) + log_f(y)).ravel()


def log_sum(logs: Floats) -> float:
    """scipy's logsumexp, at a tenth of its overhead."""
    top = float(logs.max())
    return top + math.log(np.exp(logs - top).sum()) if top > -math.inf else top


def _edges(knots: Floats, size: float, end: float, *more: Floats) -> Floats:
    """One row of break points on [0, end]: the knots, halvings of the end, and any `more`."""
    doubling = end * 0.5 ** np.arange(1, _HALVINGS_BELOW_SIZE + max(math.log2(end / size), 0))
    return merge_knots(knots, doubling, *more, end=end, gap=_SAME_KNOT)[None, :]


class Integrand:
    """A positive function on [0, end], smooth between `knots`, made ready for many transforms."""

    def __init__(self, log_f: LogFunction, knots: Floats, size: float, end: float) -> None:
        self._log_f = log_f
        _, used = integrate(lambda y, _: log_f(y), panels(_edges(knots, size, end)), 1, _NEGLIGIBLE)
        self._knots = np.unique(np.r_[0.0, used.low, used.high])
        self.end = float(self._knots[-1])
        """Nothing beyond it matters."""

    def weights(self, width: float) -> Floats:
        """Weights at the Gauss nodes of equal panels, one column a panel, that integrate f times a smooth function.

        A panel that holds a knot is integrated in pieces, against the polynomials through its nodes.
        """
        count = int(self.end / width) + 1
        broken = np.zeros(count, dtype=bool)
        broken[(self._knots / width).astype(np.intp)] = True
        weights = np.zeros((ORDER, count))
        for whole in np.array_split(np.flatnonzero(~broken), 1 + count // _BATCH):
            weights[:, whole] = np.exp(self._log_f(width * (whole + _PLACES[:, None]))) * (WEIGHTS[:, None] * width / 2)
        index = np.flatnonzero(broken)
        cuts = np.unique(np.minimum(np.r_[self._knots, width * index, width * (index + 1)], self.end))
        for start in range(0, len(cuts) - 1, _BATCH):
            pieces = panels(cuts[None, start : start + _BATCH + 1])
            owner = np.minimum(((pieces.low + pieces.high) / (2 * width)).astype(np.intp), count - 1)
            y, weight = pieces.where(broken[owner]).nodes()
            owner = owner[broken[owner]]
            basis = legendre.legvander(2 * (y / width - owner) - 1, ORDER - 1)
            moments = np.einsum("np,npk->pk", np.exp(self._log_f(y)) * weight, basis)
            np.add.at(weights.T, owner, moments @ _FROM_MOMENTS.T)
        return weights

    def fourier(self, period: float, terms: int, moment: bool = False) -> Complex:
        """The integrals of f(y) exp(-2 pi i j y / period), for j = 0, ..., terms. With `moment`, of y times that."""
        phase, total = -1j * math.pi / terms * np.arange(terms + 1), np.zeros(terms + 1, dtype=complex)
        width = period / (2 * terms)
        for place, row in zip(_PLACES, self.weights(width), strict=True):
            weights = row * width * (np.arange(len(row)) + place) if moment else row
            total += fft.rfft(weights, 2 * terms) * np.exp(place * phase)
        return total

    def laplace(self, most: float) -> Callable[[Complex], tuple[Complex, Complex]]:
        """The integrals of f(y) exp(-ry) and of y f(y) exp(-ry), as a function of many r up to `most` in modulus."""
        width = _RADIANS_PER_PANEL / most
        weights = self.weights(width)
        weights = np.pad(weights, ((0, 0), (0, -weights.shape[1] % _BLOCK)))
        y = width * (np.arange(weights.shape[1]) + _PLACES[:, None])
        blocks = np.stack([weights, weights * y]).reshape(2 * ORDER, -1, _BLOCK)

        def transform(r: Complex) -> tuple[Complex, Complex]:
            # exp(-ry) is a product of three factors, which spares nearly all the exponentials.
            factors = (np.arange(blocks.shape[1]) * _BLOCK, np.arange(_BLOCK), _PLACES)
            block, panel, node = (np.exp(-width * np.outer(steps, r)) for steps in factors)
            sums = np.array([((part @ panel) * block).sum(axis=0) for part in blocks]).reshape(2, ORDER, -1)
            value, moment = (sums * node).sum(axis=1)
            return value, moment

        return transform
