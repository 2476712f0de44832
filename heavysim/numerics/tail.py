"""A function that decays on [0, inf), tabulated in logarithms far below underflow."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from . import Floats
from .mesh import graded, merge_knots
from .piecewise import fit
from .quadrature import integrate, panels
from .roots import first_true

# Below exp(-1e13), rounding the logarithm leaves no digit of the value.
LOG_FLOOR = -1e13
# How far a table reaches, in units of the function's size.
SPAN = 1e120


class Tail:
    """The logarithm of a decaying function f, which is 0 from `end` on.

    An unbounded tail is tabulated as far as it can be computed. Past that its local index
    -x f'/f, which is `index` there, is taken to grow like x ** `growth`. The growth is 0 for
    a power, the shape for a Weibull tail, and 1 for an exponential one.
    """

    def __init__(
        self,
        log_f: Callable[[Floats], Floats],
        size: float,
        kinks: ArrayLike = (),
        end: float = math.inf,
        floor: float = LOG_FLOOR,
    ) -> None:
        self.size, self.end, self.bounded = size, end, math.isfinite(end)
        self.kinks = np.asarray(kinks, dtype=float)
        last = end * (1 - 1e-14) if self.bounded else size * SPAN
        floor = max(floor, -1e5) if self.bounded else floor
        self.reach = first_true(lambda x: ~(log_f(x) > floor), min(size, last) * 1e-9, last, 12 if self.bounded else 4)
        self.index, self.growth = math.inf, math.inf
        if self.bounded:
            self.reach = end if self.reach == last else self.reach
        else:
            self.reach /= 1.0001
            self._read_decay(log_f)
        approach = end * (1 - 0.5 ** np.arange(1, 34)) if self.reach == end else np.empty(0)
        if len(approach) and not (np.diff(log_f(approach[-4:])) < -0.01).all():  # it ends in a jump, not at 0
            approach = approach[:0]
        start = merge_knots(graded(size), self.kinks, approach, end=self.reach)
        self.table = fit(log_f, start, self._tolerance)
        self.knots = self.table.knots
        # Cells shrink towards 0 and towards the end in any case. Only those that are narrower still mark a turn.
        inner = self.knots[1:-1]
        narrow = np.flatnonzero(np.diff(self.knots)[:-1] < 0.2 * np.minimum(inner, end - inner))
        self.features = np.unique(np.r_[self.knots[narrow], self.knots[narrow + 1], self.kinks])

    def _read_decay(self, log_f: Callable[[Floats], Floats]) -> None:
        first, second = -np.diff(log_f(self.reach * np.array([0.25, 0.5, 1.0])))
        growth = math.log2(second / first) if first > 0 and second > 0 else 0.0
        self.growth = growth if growth > 1e-9 else 0.0
        self.index = float(second / (math.log(2) * exprel(-self.growth * math.log(2))))

    def _tolerance(self, x: Floats, values: Floats) -> Floats:
        highest = values.max(axis=1)
        allowed = 2e-13 + 4e-15 * np.abs(values).max(axis=1)
        if self.bounded:  # near its end, a tail is often computed as 1 - cdf
            allowed += np.minimum(1e-15 * np.exp(np.minimum(-highest, 50.0)), 0.3) * (x[:, 0] > self.reach / 2)
        # The cells at the two ends may hold a singularity, but are too short to matter.
        short = (x[:, -1] < 1e-14 * self.size) | (x[:, 0] > self.end * (1 - 1e-10))
        return np.asarray(np.where(short, np.inf, allowed))

    def __call__(self, x: Floats) -> Floats:
        value = self.table(x)
        far = x >= self.reach
        if self.bounded:
            value[far] = -np.inf
        elif far.any():
            t = np.log(x[far] / self.reach)
            with np.errstate(over="ignore", invalid="ignore"):
                value[far] -= np.nan_to_num(self.index * t * exprel(self.growth * t), nan=np.inf)
        return value

    def slope(self, x: Floats) -> Floats:
        """The derivative of the logarithm."""
        value, far = self.table.slope(x), x > self.reach
        if not self.bounded and far.any():
            with np.errstate(over="ignore"):
                value[far] = -np.minimum(self.index * (x[far] / self.reach) ** self.growth / x[far], 1e300)
        return value

    @property
    def power(self) -> float:
        """The index of a tail that decays like a power; infinite for any other."""
        return self.index if self.growth < 1e-4 else math.inf

    @property
    def rate(self) -> float:
        """The rate of exponential decay: 0 if slower than any, infinite if faster."""
        # Read off at log f = -1e13 the growth is sharp; at -700, powers of x blur it.
        blur = min(0.02, 1e-9 + 100 / self.index)
        if self.growth > 1 + blur:
            return math.inf
        return self.index / self.reach if self.growth >= 1 - blur else 0.0

    def log_integral(self, x: Floats) -> Floats:
        """The logarithm of the integral of f from each x to infinity."""
        x = np.asarray(x, dtype=float)
        value = self._log_remainder(x)
        direct = (x < self.reach) & (self.bounded | (self(x) > -1e8))
        if direct.any():
            following = self.table.mesh.cell(x[direct]) + 1
            near = self._log_pieces(x[direct], self.knots[following])
            value[direct] = np.logaddexp(near, self._log_from_knots[following])
        return value

    def _log_remainder(self, x: Floats) -> Floats:
        """The integral with the local index held fixed: exact for a power and far out."""
        if self.bounded:
            return np.full(x.shape, -np.inf)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            excess = -x * self.slope(x) - 1
            excess = np.where(x >= self.reach, np.maximum(excess, self.index - 1), excess)
            return np.asarray(self(x) + np.log(x) - np.log(np.maximum(excess, 0.0)))

    def _log_pieces(self, low: Floats, high: Floats) -> Floats:
        decay = 1 / np.maximum(-self.slope(low), 1e-300)
        inner = low[:, None] + np.minimum(decay[:, None], 1e290) * np.array([0, 4, 16, 48])
        breaks = np.column_stack([np.minimum(inner, high[:, None]), high])
        return integrate(lambda y, _: self(y), panels(breaks), max(len(low), 1))[0][: len(low)]

    @cached_property
    def _log_from_knots(self) -> Floats:
        pieces = self._log_pieces(self.knots[:-1], self.knots[1:])
        pieces = np.append(pieces, self._log_remainder(np.array([self.reach * (1 + 1e-15)])))
        return np.asarray(np.logaddexp.accumulate(pieces[::-1])[::-1])

    @property
    def area(self) -> float:
        """The integral of f over the half-line."""
        return math.exp(self._log_from_knots[0]) if self.power > 1 + 1e-9 else math.inf

    @cached_property
    def integrated(self) -> Tail:
        """The integral of f from x to infinity, as a tail of its own."""
        return Tail(self.log_integral, self.size, self.kinks, self.end)
