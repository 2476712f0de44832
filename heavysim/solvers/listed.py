"""A total of claims that take only a few values, as a finite sum over how many there are of each.

Sums of values that share no coarse lattice fill the line with jumps, on which a series converges only slowly.
So every likely outcome is listed instead. All terms are positive, and what is left out is bounded.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlogy

from ..laws.counts import Count
from ..laws.discrete import Discrete
from ..laws.joint_count import JointCount
from ..numerics import Floats, Ints
from ..numerics.fourier import least
from .series import Reading

_MOST_ENTRIES = 4_000_000
"""The outcomes, times the lines. So many take about half a second to list and sort, and 300 MB."""
_LEVEL_ROUNDING = 1e-12
"""A total that is this far above a level, in relative terms, is that level, but for rounding."""
_TERM_ROUNDING = 1e-15
"""A chance is the exponential of a sum of log factorials, so its relative error is about this times their size."""
_STEEPEST_TILT = 60.0
"""Chernoff's bound may tilt a count by up to exp(60) a claim. Any tilt gives a true bound, and this cannot overflow."""


class TooMany(Exception):
    """The outcomes are more than can be listed."""


class _Outcomes(NamedTuple):
    """The likely outcomes so far."""

    totals: Floats
    """A row for each line, and a column for each outcome."""
    logs: Floats
    """The logarithm of each one's chance."""
    left: Ints
    """The claims of each that have no value yet."""


def _spread(outcomes: _Outcomes, lows: Ints, highs: Ints) -> tuple[_Outcomes, Ints]:
    """Each outcome once for each whole number from its low to its high; and those numbers."""
    widths = np.maximum(highs - lows + 1, 0)
    if widths.sum() * len(outcomes.totals) > _MOST_ENTRIES:
        raise TooMany
    parents = np.repeat(np.arange(len(widths)), widths)
    numbers = np.arange(len(parents)) + (lows - np.cumsum(widths) + widths)[parents]
    return _Outcomes(outcomes.totals[:, parents], outcomes.logs[parents], outcomes.left[parents]), numbers


def _log_chance_above(count: Count, last: float) -> tuple[float, float]:
    """Chernoff's bound on log P(N > last), and a bound on the mean of N given that."""
    if last >= count.most:
        return -math.inf, 0.0

    def log_bound(t: float) -> float:
        return count.log_at(math.expm1(t / last)) - t if t / last < _STEEPEST_TILT else math.inf

    t = least(log_bound)
    return log_bound(t), last * (1 + 1 / t) + 1 if t else math.inf


class Listed:
    """Every outcome with a chance above exp(`log_floor`), from the largest total down. Raises TooMany."""

    def __init__(self, laws: Sequence[Discrete], count: JointCount, log_floor: float) -> None:
        self._log_floor = log_floor
        self._left_out = 0.0
        """A bound on the chance of the outcomes that are not listed."""
        self._most = 0.0
        """One on their mean total."""
        self._rounding = 0.0
        outcomes = _Outcomes(np.zeros((len(laws), 1)), np.zeros(1), np.zeros(1, np.intp))
        for number, lines, weights in count.groups:
            outcomes = self._with_count(outcomes, number, max(laws[line].upper for line in lines))
            values = [
                (weight * mass, line, atom)
                for line, weight in zip(lines, weights, strict=True)
                for atom, mass in zip(laws[line].atoms, laws[line].masses, strict=True)
            ]
            values.sort()  # the rarest first, since they have the fewest likely numbers
            chances_from_here = np.cumsum([chance for chance, _, _ in reversed(values)])[::-1]
            for (chance, line, atom), from_here in zip(values, chances_from_here, strict=True):
                outcomes = self._with_value(outcomes, line, atom, min(chance / from_here, 1.0))

        totals = outcomes.totals.sum(axis=0)
        order = np.argsort(-totals)
        self._falling, chances = totals[order], np.exp(outcomes.logs[order])
        self._negated = -self._falling
        self._chances = np.append(0.0, np.cumsum(chances))
        """Entry k is the chance of the k largest totals."""
        self._losses = np.pad(np.cumsum(outcomes.totals[:, order] * chances, axis=1), ((0, 0), (1, 0)))
        """The same of each line's mean loss in them."""
        self._excesses = np.append([0.0, 0.0], np.cumsum(self._chances[1:-1] * -np.diff(self._falling)))
        """The same of their mean excess over the least of them."""

    def _likely(self, outcomes: _Outcomes) -> _Outcomes:
        kept = outcomes.logs > self._log_floor
        self._left_out += float(np.exp(outcomes.logs[~kept]).sum())
        return _Outcomes(outcomes.totals[:, kept], outcomes.logs[kept], outcomes.left[kept])

    def _with_count(self, outcomes: _Outcomes, count: Count, largest: float) -> _Outcomes:
        """Each outcome, with each likely number of claims of one more group of lines."""
        numbers, logs = count.masses()
        log_above, mean_above = _log_chance_above(count, float(numbers[-1]))
        self._left_out += math.exp(log_above)
        self._most += max(numbers[-1], mean_above) * largest
        self._rounding += _TERM_ROUNDING * float(gammaln(numbers[-1] + 2))
        each = np.zeros(len(outcomes.logs), np.intp)
        (totals, before, _), places = _spread(outcomes, each, each + len(numbers) - 1)
        return self._likely(_Outcomes(totals, before + logs[places], numbers[places].astype(np.intp)))

    def _with_value(self, outcomes: _Outcomes, line: int, value: float, p: float) -> _Outcomes:
        """Each outcome, with each likely number of its remaining claims that have a value. That number is binomial.

        By Bernstein's inequality, it strays by t to one side with a chance under exp(-t^2 / (2 variance + 2t / 3)).
        """
        room, mean = outcomes.logs - self._log_floor, outcomes.left * p
        stray = room / 3 + np.sqrt(room**2 / 9 + 2 * room * mean * (1 - p)) if p < 1 else 0.0
        lows, highs = np.maximum(np.ceil(mean - stray), 0), np.minimum(np.floor(mean + stray), outcomes.left)
        self._left_out += 2 * len(room) * math.exp(self._log_floor)
        (totals, logs, n), k = _spread(outcomes, lows.astype(np.intp), highs.astype(np.intp))
        log_factorial = gammaln(1 + np.arange(n.max(initial=0) + 1))
        logs += log_factorial[n] - log_factorial[k] - log_factorial[n - k] + xlogy(k, p) + xlogy(n - k, 1 - p)
        totals[line] += k * value
        return self._likely(_Outcomes(totals, logs, n - k))

    def _above(self, x: float) -> int:
        """How many outcomes have a total above x."""
        return int(np.searchsorted(self._negated, -x * (1 + _LEVEL_ROUNDING)))

    def read(self, x: float, order: int = 0) -> Reading:
        """P(S > x); or with the order 1, E max(S - x, 0)."""
        k = self._above(x)
        value, left_out = float(self._chances[k]), self._left_out
        if order:
            value, left_out = float(self._excesses[k] + value * (self._falling[k - 1] - x)), left_out * self._most
        return Reading(0.0, value, left_out + self._rounding * value)

    def losses_above(self, x: float) -> tuple[Floats, Floats]:
        """E[S_i; S > x] for each line i, and bounds on their errors."""
        losses = self._losses[:, self._above(x)]
        return losses, self._left_out * self._most + self._rounding * losses

    def nearest(self, x: float) -> Floats:
        """The totals on either side of x."""
        k = self._above(x)
        return self._falling[max(k - 1, 0) : k + 1]
