"""What a layer pays of a period's claims, as a curve, and its price."""

import math
from functools import cache, cached_property

from ..laws.counts import Count
from ..laws.law import Law
from ..models.treaty import Layer
from ..numerics.estimate import LEAST_ERROR, Estimate
from ..numerics.piecewise import at
from .curve import Curve, Quantile
from .totals import Totals

_JUST_BELOW = 1 - 1e-10
"""P(X >= x) is read as P(X > x times this), since a loss is often exactly its limit. The step is far
above the rounding of a sum of atoms, and far below what the solver's error could show."""


class NoLoss(Curve):
    """A loss that is always 0, as that of a layer which no claim reaches."""

    def at(self, level: float) -> Estimate:
        return Estimate.bounded(0.0 if level < 0 else -math.inf, 0.0)

    def excess(self, level: float) -> tuple[float, float]:
        return max(0.0, -level), 0.0

    def quantile(self, target: float, guess: float, size: float, lowest: float = 0.0) -> Quantile:
        return Quantile(0.0, 0.0, 0.0, self.at(0.0))


def total_of(claim: Law, count: Count, tolerance: float) -> Curve:
    """The sum of `count` claims, none of which is negative."""
    return Totals(claim, count, tolerance=tolerance) if claim.upper > 0 else NoLoss()


class Clipped(Curve):
    """min(max(S - deductible, 0), limit), from the curve of any loss S."""

    def __init__(self, whole: Curve, deductible: float, limit: float) -> None:
        self._whole, self._deductible, self._limit = whole, deductible, limit
        self._excess = cache(whole.excess)

    def at(self, level: float) -> Estimate:
        if 0 <= level < self._limit:
            return self._whole.at(self._deductible + level)
        return NoLoss().at(level)

    def between(self, low: float, high: float) -> tuple[float, float]:
        """The mean of the part of the loss between two amounts, and a bound on its error."""
        high = min(high, self._limit)
        if low >= high:
            return 0.0, 0.0
        above_low, low_error = self._excess(self._deductible + low)
        above_high, high_error = self._excess(self._deductible + high) if high < math.inf else (0.0, 0.0)
        return max(above_low - above_high, 0.0), low_error + high_error

    def excess(self, level: float) -> tuple[float, float]:
        return self.between(level, math.inf)

    def quantile(self, target: float, guess: float, size: float, lowest: float = 0.0) -> Quantile:
        """The quantile of S, clipped: that commutes with any rising function. `guess` is one of S."""
        whole = self._whole.quantile(target, guess, size)
        level, low, high = (self._clip(x or 0.0) for x in (whole.level, whole.low, whole.high))
        return Quantile(level, low, high, whole.estimate)

    def _clip(self, loss: float) -> float:
        return min(max(loss - self._deductible, 0.0), self._limit)


class Priced:
    """A layer on `count` claims of one law."""

    def __init__(self, layer: Layer, claim: Law, count: Count, tolerance: float = LEAST_ERROR) -> None:
        self.layer, self._claim, self._count = layer, claim, count
        self.before_terms = total_of(layer.part_of(claim), count, tolerance)
        """The sum of its parts of the claims."""
        self.paid = Clipped(self.before_terms, layer.aggregate_deductible, layer.aggregate_limit)
        """What the aggregate terms leave of that."""

    @cached_property
    def premium(self) -> float:
        """The initial premium P at which the expected premiums are the loaded expected loss.

        With L the loss paid, and n reinstatements at the rate r:
        P (1 + r E min(L, n limit) / limit) = (1 + loading) E L.
        """
        layer = self.layer
        reinstated = self.paid.between(0.0, layer.reinstatements * layer.limit)[0] if layer.reinstatements else 0.0
        return (1 + layer.loading) * self.paid.expectation()[0] / (1 + float(layer.reinstated(reinstated)))

    @property
    def attaches(self) -> float:
        """The chance that it pays anything."""
        return math.exp(self.paid.at(0.0).log_value)

    @property
    def exhausted(self) -> float | None:
        """The chance that its aggregate limit is used up; without one, that some claim fills it."""
        layer = self.layer
        if layer.aggregate_limit < math.inf:
            used_up = layer.aggregate_deductible + layer.aggregate_limit
            return math.exp(self.before_terms.at(used_up * _JUST_BELOW).log_value)
        if layer.limit == math.inf:
            return None
        # 1 - G(1 - p), where a claim fills it with the chance p, and G is the count's generating function.
        fills = math.exp(at(self._claim.logsf, layer.top * _JUST_BELOW))
        return 0.0 - math.expm1(self._count.log_at(-fills))
