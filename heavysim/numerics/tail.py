"""A function that decays on [0, inf), tabulated in logarithms far below underflow."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from . import HUGE, TINY, Floats
from .mesh import graded, merge_knots
from .piecewise import fit
from .quadrature import integrate, panels
from .roots import first_true

LOG_FLOOR = -1e13
"""Below exp(-1e13), rounding the logarithm leaves next to no digit of the value."""
SPAN = 1e120
"""How far a table reaches, in units of the function's size."""
INDEX_ERROR = 1e-9
"""A measured index is good to this. So one that is this near 1, or 2, counts as that, and a growth below it as 0."""

_BOUNDED_FLOOR = -1e5
"""A bounded function counts as 0 once its logarithm is below this."""
_BEFORE_END = 1 - 1e-14
"""A bounded function is read up to this share of its end, where it may still be positive."""
_NEAREST_REACH = 1e-9
"""The search for where a function meets its floor starts at this share of its size."""
_ROUGH_ROUNDS, _STEP_BACK = 4, 1.0001
"""Four rounds of that search leave an error of 2e-5. Dividing by 1.0001 then gives a point above the floor."""

_HALVINGS = 0.5 ** np.arange(1, 34)
"""A function that falls to 0 at its end gets knots these shares short of it, down to about `_SHORT_AT_END`."""
_LAST_HALVINGS, _LEAST_FALL = 4, 0.01
"""Its logarithm falls by over 0.01 between each two of the last 4 knots. If not, it ends in a jump."""
_SHORT_AT_ZERO, _SHORT_AT_END = 1e-14, 1e-10
"""Cells this near 0, against the size, or this near the end may hold a singularity, but are too short to matter."""
_NARROW = 0.2
"""Cells shrink towards 0 and the end in any case. One below this share of its distance from both marks a turn."""

_ABSOLUTE_ERROR, _RELATIVE_ERROR = 2e-13, 4e-15
"""The error allowed in log f is 2e-13 + 4e-15 |log f|: a little above the rounding of the values that are fitted."""
_COMPLEMENT_ERROR = 1e-15
"""Near its end, a tail is often computed as 1 - cdf, with this absolute error."""
_MAX_COMPLEMENT_ERROR, _MAX_COMPLEMENT_DEPTH = 0.3, 50.0
"""That may count for at most 0.3 in log f. Cutting -log f at 50, where it has long done so, avoids an overflow."""

_POWER_GROWTH = 1e-4
"""A tail whose index grows more slowly than x to this power is a power tail."""
_BLUR_PER_INDEX, _MAX_BLUR = 100, 0.02
"""A factor x^k shifts the growth that is read by about k / index. This allows for k up to 100, and at most 0.02."""
_DEEPEST_INTEGRAL = -1e8
"""Below this log f, the integral is taken from the local index, since quadrature would see mostly rounding."""
_BREAKS = np.array([0, 4, 16, 48])
"""An integral breaks at these multiples of the length in which f falls by an e-fold. By the last, f is negligible."""
_MAX_LENGTH = 1e290
"""That length is cut to this, so that its multiples do not overflow."""
_MOST_PAST_TABLE = 1e-6
"""An integrand must have fallen to this share of its peak by the table's end. The rest is then estimated well."""
_PAST_REACH = 1 + 1e-15
"""A few floats past the table's end, where the slope is that of the continued tail."""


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
        self.reach = self._find_reach(log_f, floor)
        """Where the table ends."""
        self.index, self.growth = (math.inf, math.inf) if self.bounded else self._read_decay(log_f)
        start = merge_knots(graded(size), self.kinks, self._approach(log_f), end=self.reach)
        self.table = fit(log_f, start, self._tolerance)
        self.knots = self.table.knots
        inner = self.knots[1:-1]
        narrow = np.flatnonzero(np.diff(self.knots)[:-1] < _NARROW * np.minimum(inner, end - inner))
        self.features = np.unique(np.r_[self.knots[narrow], self.knots[narrow + 1], self.kinks])
        """The kinks, and the places where f turns sharply."""

    def _find_reach(self, log_f: Callable[[Floats], Floats], floor: float) -> float:
        """Where log f meets the floor or cannot be computed; or else the end, or `SPAN` sizes."""
        if self.bounded:
            last, floor = self.end * _BEFORE_END, max(floor, _BOUNDED_FLOOR)
        else:
            last = self.size * SPAN
        first = min(self.size, last) * _NEAREST_REACH

        def lost(x: Floats) -> Floats:
            return ~(log_f(x) > floor)

        if not self.bounded:
            return first_true(lost, first, last, _ROUGH_ROUNDS) / _STEP_BACK
        reach = first_true(lost, first, last)
        return self.end if reach == last else reach

    def _read_decay(self, log_f: Callable[[Floats], Floats]) -> tuple[float, float]:
        """The index and its growth at the table's end, from the falls of log f over the last two doublings of x."""
        first, second = -np.diff(log_f(self.reach * np.array([0.25, 0.5, 1.0])))
        growth = math.log2(second / first) if first > 0 and second > 0 else 0.0
        growth = growth if growth > INDEX_ERROR else 0.0
        return float(second / (math.log(2) * exprel(-growth * math.log(2)))), growth

    def _approach(self, log_f: Callable[[Floats], Floats]) -> Floats:
        """Knots that close in on the end, if f falls to 0 there and so its logarithm is singular."""
        if self.reach != self.end:
            return np.empty(0)
        knots = self.end * (1 - _HALVINGS)
        vanishes = (np.diff(log_f(knots[-_LAST_HALVINGS:])) < -_LEAST_FALL).all()
        return knots if vanishes else np.empty(0)

    def _tolerance(self, x: Floats, values: Floats) -> Floats:
        """The error allowed in log f on each cell, given its samples as a row."""
        allowed = _ABSOLUTE_ERROR + _RELATIVE_ERROR * np.abs(values).max(axis=1)
        if self.bounded:
            depth = np.minimum(-values.max(axis=1), _MAX_COMPLEMENT_DEPTH)
            near_end = x[:, 0] > self.reach / 2
            allowed += np.minimum(_COMPLEMENT_ERROR * np.exp(depth), _MAX_COMPLEMENT_ERROR) * near_end
        short = (x[:, -1] < _SHORT_AT_ZERO * self.size) | (x[:, 0] > self.end * (1 - _SHORT_AT_END))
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
                value[far] = -np.minimum(self.index * (x[far] / self.reach) ** self.growth / x[far], HUGE)
        return value

    @property
    def power(self) -> float:
        """The index of a tail that decays like a power; infinite for any other."""
        return self.index if self.growth < _POWER_GROWTH else math.inf

    @property
    def rate(self) -> float:
        """The rate of exponential decay: 0 if slower than any, infinite if faster."""
        # Read off at log f = -1e13 the growth is sharp; at -700, powers of x blur it.
        blur = min(_MAX_BLUR, INDEX_ERROR + _BLUR_PER_INDEX / self.index)
        if self.growth > 1 + blur:
            return math.inf
        return self.index / self.reach if self.growth >= 1 - blur else 0.0

    def log_integral(self, x: Floats) -> Floats:
        """The logarithm of the integral of f from each x to infinity."""
        x = np.asarray(x, dtype=float)
        value = self._log_remainder(x)
        direct = (x < self.reach) & (self.bounded | (self(x) > _DEEPEST_INTEGRAL))
        if direct.any():
            following = self.table.mesh.cell(x[direct]) + 1
            near = self._log_pieces(x[direct], self.knots[following])
            value[direct] = np.logaddexp(near, self._log_from_knots[following])
        return value

    def _log_remainder(self, x: Floats) -> Floats:
        """log(x f(x) / (index - 1)): the integral with the local index held fixed. Exact for a power, and far out."""
        if self.bounded:
            return np.full(x.shape, -np.inf)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            excess = -x * self.slope(x) - 1
            excess = np.where(x >= self.reach, np.maximum(excess, self.index - 1), excess)
            return np.asarray(self(x) + np.log(x) - np.log(np.maximum(excess, 0.0)))

    def _log_pieces(self, low: Floats, high: Floats) -> Floats:
        """The logarithm of the integral of f over each interval [low, high]."""
        length = 1 / np.maximum(-self.slope(low), TINY)
        inner = low[:, None] + np.minimum(length[:, None], _MAX_LENGTH) * _BREAKS
        breaks = np.column_stack([np.minimum(inner, high[:, None]), high])
        return integrate(lambda y, _: self(y), panels(breaks), max(len(low), 1))[0][: len(low)]

    @cached_property
    def _log_from_knots(self) -> Floats:
        pieces = self._log_pieces(self.knots[:-1], self.knots[1:])
        pieces = np.append(pieces, self._log_remainder(np.array([self.reach * _PAST_REACH])))
        return np.asarray(np.logaddexp.accumulate(pieces[::-1])[::-1])

    def outlasts_table(self, order: int) -> bool:
        """Whether much of the integral of x^(order - 1) f lies past the table, where only a power can be continued.

        So it does for a lognormal tail with a sigma of 16, whose mean comes of values beyond 1e120 times its median.
        """
        if self.bounded or self.power < math.inf:
            return False
        logs = self(self.knots[1:]) + order * np.log(self.knots[1:])  # x^order f: the integrand, against log x
        return bool(self.index <= order or logs[-1] > logs.max() + math.log(_MOST_PAST_TABLE))

    @property
    def area(self) -> float:
        """The integral of f over the half-line. Infinite too if it is too large for the table."""
        is_known = self.power > 1 + INDEX_ERROR and not self.outlasts_table(1)
        return math.exp(self._log_from_knots[0]) if is_known else math.inf

    @cached_property
    def moment(self) -> float:
        """The integral of x f(x) over the half-line. NaN if it is too large for the table."""
        if self.power <= 2 + INDEX_ERROR:
            return math.inf
        if self.outlasts_table(2):
            return math.nan
        log_table = integrate(lambda x, _: self(x) + np.log(x), panels(self.knots[None, :]), 1)[0][0]
        log_rest = -math.inf
        if not self.bounded and self.index > 2:  # past the table it is x^2 f(x) / (index - 2), as for a power
            log_rest = self(np.array([self.reach]))[0] + 2 * math.log(self.reach) - math.log(self.index - 2)
        with np.errstate(over="ignore"):
            return float(np.exp(np.logaddexp(log_table, log_rest)))

    @cached_property
    def integrated(self) -> Tail:
        """The integral of f from x to infinity, as a tail of its own."""
        return Tail(self.log_integral, self.size, self.kinks, self.end)
