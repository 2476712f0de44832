"""One quantile of a sample of any length, and the mean excess over it, exactly and in little memory.

Only the values near the quantile are kept, and the others are summed. Of n values that is some sqrt(n).
Windows merge, so a sample may be drawn in chunks.

Each value x comes with a control c. For any level v in the window, the sums give the mean and the spread of

    max(x - v, 0) - c,

which is (x - c) - v for a value above v, and -c for any other.

The sums may be those of a part y of each value, in place of x. They then give that part's share of the worst values.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from . import Floats

_DEVIATIONS = 8.0
"""A window reaches so many standard deviations of the quantile's rank to each side. The chance that the
quantile of a longer sample, or an end of its 95% interval, then lies outside is below 1e-13."""
_SPARE_RANKS = 50
"""It reaches this much further for a quantile with few values beyond it, whose rank is far from normal."""
_NEAR = 2.0
"""The values within so many of those standard deviations count as near the quantile: they span its 95% interval."""
_COUNT, _CONTROL, _CONTROL_SQUARED, _REST, _REST_SQUARED = range(5)
"""The sums that are kept for each value: of 1, of c and its square, and of x - c and its square."""


@dataclass(frozen=True)
class Window:
    """A sample, as far as it bears on the level that the share `target` of it exceeds."""

    target: float
    low: float
    high: float
    values: Floats
    """Distinct and in order. -inf stands for all that are below `low`, and inf for all above `high`."""
    sums: Floats
    """A row for each kind of sum, and a column for each value."""

    @classmethod
    def of(cls, target: float, values: Floats, controls: Floats, part: Floats | None = None) -> Window:
        """The window of a sample, or of a part of each of its values."""
        first, last = _ranks_kept(len(values), target)
        ordered = np.sort(values)
        low = ordered[first] if first >= 0 else -math.inf
        high = ordered[last] if last < len(values) else math.inf
        rest = (values if part is None else part) - controls
        with np.errstate(over="ignore"):  # only far above the quantile, where the control's own sums are not used
            sums = np.array([np.ones(len(values)), controls, controls**2, rest, rest**2])
        return cls._gathered(target, low, high, values, sums)

    @classmethod
    def _gathered(cls, target: float, low: float, high: float, values: Floats, sums: Floats) -> Window:
        """Add up the sums of equal values, and of all those on each side of the window."""
        below, above = values < low, values > high
        inside = ~(below | above)
        distinct, places = np.unique(values[inside], return_inverse=True)
        groups = np.where(below, 0, len(distinct) + 1)
        groups[inside] = places + 1
        totals = np.array([np.bincount(groups, row, len(distinct) + 2) for row in sums])
        return cls(target, low, high, np.r_[-math.inf, distinct, math.inf], totals)

    def __add__(self, other: Window) -> Window:
        low, high = max(self.low, other.low), min(self.high, other.high)
        values, sums = np.append(self.values, other.values), np.hstack([self.sums, other.sums])
        both = self._gathered(self.target, low, high, values, sums)
        first, last = _ranks_kept(both.count, self.target)
        low = both.ranked(first) if first >= 0 else low
        high = both.ranked(last) if last < both.count else high
        return self._gathered(self.target, low, high, both.values, both.sums)

    @property
    def count(self) -> int:
        """The length of the whole sample."""
        return int(self.sums[_COUNT].sum())

    def ranked(self, rank: int) -> float:
        """The value of that rank, where the least has rank 0. For one outside the window, its nearer end."""
        place = np.searchsorted(np.cumsum(self.sums[_COUNT]), rank, side="right")
        return float(np.clip(self.values[place], self.low, self.high))

    def count_above(self, level: float) -> int:
        """How many values exceed a level in the window."""
        return int(self.sums[_COUNT, self.values > level].sum())

    def controlled_excess(self, level: float) -> tuple[float, float]:
        """The mean and the standard deviation of max(x - level, 0) - c, for a level in the window."""
        return self._controlled((self.values > level).astype(float), level)

    def controlled_share(self) -> tuple[float, float, float]:
        """For a part y: its mean m near the quantile, and the mean and the deviation of (y - m) w - c.

        The weight w is 1 for the worst values, which are the share `target` of the sample, and 0 for the others. Values
        that tie with the quantile have the same weight, between the two. Taking m off does not bias the part's share,
        and makes the deviation allow for the error of the quantile itself.
        """
        counts, worst = self.sums[_COUNT], self.count * self.target
        higher = self.count - np.cumsum(counts)
        weights = np.clip((worst - higher) / np.maximum(counts, 1.0), 0.0, 1.0)
        reach = _NEAR * math.sqrt(worst)
        near = self.sums[:, (higher <= worst + reach) & (higher + counts >= worst - reach) & np.isfinite(self.values)]
        centre = float((near[_REST] + near[_CONTROL]).sum() / max(near[_COUNT].sum(), 1.0))
        return centre, *self._controlled(weights, centre)

    def _controlled(self, weights: Floats, centre: float) -> tuple[float, float]:
        """The mean and the deviation of what is (x - c) - centre with these chances, and else -c."""
        chosen, left = weights > 0, weights < 1
        above, others = self.sums[:, chosen] * weights[chosen], self.sums[:, left] * (1 - weights[left])
        above, others = above.sum(axis=1), others.sum(axis=1)
        total = above[_REST] - centre * above[_COUNT] - others[_CONTROL]
        squares = (
            above[_REST_SQUARED] - 2 * centre * above[_REST] + centre**2 * above[_COUNT] + others[_CONTROL_SQUARED]
        )
        mean = float(total / self.count)
        return mean, math.sqrt(max(squares / self.count - mean**2, 0.0))


def _ranks_kept(count: int, target: float) -> tuple[int, int]:
    """The least and the greatest rank of a window. They may lie outside the sample."""
    centre = count * (1 - target)
    reach = _DEVIATIONS * math.sqrt(count * target * (1 - target)) + _SPARE_RANKS
    return math.floor(centre - reach), math.ceil(centre + reach)
