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
"""In units of x."""
DAMPING = 5.5
"""The tilt is this much, over x, below the best one. Each shift by the period then loses exp(-27.5)."""
ROUNDING = 1e-15
"""The error of a sum, over the sum of its terms' sizes."""

_PLACES = (NODES + 1) / 2
_FROM_MOMENTS = np.linalg.inv(legendre.legvander(NODES, ORDER - 1).T)
_BLOCK = 64


def log1p(u: Complex) -> Complex:
    """log(1 + u). NumPy's loses the real part of a small complex u."""
    small = np.abs(u) < 0.5
    near = np.where(small, u, 0.0)
    with np.errstate(divide="ignore"):
        size = np.where(small, np.log1p(near.real * (2 + near.real) + near.imag**2) / 2, np.log(np.abs(1 + u)))
    return np.maximum(size, -1e4) + 1j * np.arctan2(u.imag, 1 + u.real)


def windows(terms: int) -> tuple[Floats, Floats]:
    """For j = 0, ..., terms: the filter, and the band by which it exceeds a narrower one.

    The modulus of the sum over the band bounds the error, even at a jump, where the two filters
    agree on the midpoint. Both count j and -j, so the term j = 0 is halved.
    """
    j = np.arange(terms + 1) / terms
    wide, narrow = erfc(11 * (j - 0.5)), erfc(11 * (1.5 * j - 0.5))
    wide[0] = narrow[0] = 1.0
    return wide, 5 * (wide - narrow)


def least(convex: Callable[[float], float]) -> float:
    """Where on t >= 0 a convex function is least, to within 1/4. It may be infinite from some point on."""
    f, high = cache(convex), 1.0
    while f(2 * high) < f(high) and high < 1e15:
        high *= 2
    low, high, golden = high / 2 * (high > 1), 2 * high, (3 - math.sqrt(5)) / 2
    left, right = low + golden * (high - low), high - golden * (high - low)
    while high - low > 0.25 + 1e-14 * high:
        if f(right) < f(left):
            low, left, right = left, right, high - golden * (high - left)
        else:
            high, right, left = right, left, low + golden * (right - low)
    return low


def rough_rule(log_f: LogFunction, knots: Floats, size: float, end: float) -> tuple[Floats, Floats]:
    """Nodes and log weights for the integrals of f(y) exp(ty) over [0, end], whatever t."""
    y, weight = panels(_edges(knots, size, end, end * (1 - 0.5 ** np.arange(1, 24)), np.linspace(0, end, 17))).nodes()
    return y.ravel(), (np.log(weight) + log_f(y)).ravel()


def log_sum(logs: Floats) -> float:
    """scipy's logsumexp, at a tenth of its overhead."""
    top = float(logs.max())
    return top + math.log(np.exp(logs - top).sum()) if top > -math.inf else top


def _edges(knots: Floats, size: float, end: float, *more: Floats) -> Floats:
    doubling = end * 0.5 ** np.arange(1, 12 + max(math.log2(end / size), 0))
    return merge_knots(knots, doubling, *more, end=end, gap=1e-15)[None, :]


class Integrand:
    """A positive function on [0, end], smooth between `knots`, made ready for many transforms."""

    def __init__(self, log_f: LogFunction, knots: Floats, size: float, end: float) -> None:
        self._log_f = log_f
        _, used = integrate(lambda y, _: log_f(y), panels(_edges(knots, size, end)), 1, 1e-16)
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
        for whole in np.array_split(np.flatnonzero(~broken), 1 + count // 4096):
            weights[:, whole] = np.exp(self._log_f(width * (whole + _PLACES[:, None]))) * (WEIGHTS[:, None] * width / 2)
        index = np.flatnonzero(broken)
        cuts = np.unique(np.minimum(np.r_[self._knots, width * index, width * (index + 1)], self.end))
        for start in range(0, len(cuts) - 1, 4096):
            pieces = panels(cuts[None, start : start + 4097])
            owner = np.minimum(((pieces.low + pieces.high) / (2 * width)).astype(np.intp), count - 1)
            y, weight = pieces.where(broken[owner]).nodes()
            owner = owner[broken[owner]]
            basis = legendre.legvander(2 * (y / width - owner) - 1, ORDER - 1)
            moments = np.einsum("np,npk->pk", np.exp(self._log_f(y)) * weight, basis)
            np.add.at(weights.T, owner, moments @ _FROM_MOMENTS.T)
        return weights

    def fourier(self, period: float, terms: int) -> Complex:
        """The integrals of f(y) exp(-2 pi i j y / period), for j = 0, ..., terms."""
        phase, total = -1j * math.pi / terms * np.arange(terms + 1), np.zeros(terms + 1, dtype=complex)
        for place, row in zip(_PLACES, self.weights(period / (2 * terms)), strict=True):
            total += fft.rfft(row, 2 * terms) * np.exp(place * phase)
        return total

    def laplace(self, most: float) -> Callable[[Complex], tuple[Complex, Complex]]:
        """The integrals of f(y) exp(-ry) and of y f(y) exp(-ry), as a function of many r up to `most` in modulus."""
        width = 1.5 / most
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
