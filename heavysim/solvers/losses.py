"""The figures that are quoted of a period's loss: mean, VaR, TVaR, and a layer's price."""

import math
from functools import cache, cached_property
from typing import NamedTuple

from ..laws.counts import Count
from ..laws.law import Law
from ..models.treaty import Layer
from ..numerics.estimate import LEAST_ERROR
from ..numerics.piecewise import at
from .inverse import level_for
from .totals import Totals


class Risk(NamedTuple):
    """VaR and TVaR at one quantile, each with the range that its error allows."""

    var: float
    var_range: tuple[float, float]
    tvar: float
    tvar_range: tuple[float, float]


class Loss:
    """min(max(S - deductible, 0), limit), for a total S."""

    def __init__(self, totals: Totals, deductible: float = 0.0, limit: float = math.inf) -> None:
        self.totals, self._deductible, self._limit = totals, deductible, limit
        self._excess = cache(totals.excess)

    def between(self, low: float, high: float) -> tuple[float, float]:
        """The mean of the part of the loss between two amounts, and a bound on its error."""
        high = min(high, self._limit)
        if low >= high:
            return 0.0, 0.0
        whole, error = self._excess(self._deductible + low)
        beyond, more = self._excess(self._deductible + high) if high < math.inf else (0.0, 0.0)
        return max(whole - beyond, 0.0), error + more

    @property
    def mean(self) -> float:
        """The expected loss."""
        return self.between(0.0, math.inf)[0]

    def var(self, target: float) -> tuple[float, float, float, float]:
        """The quantile 1 - target, its range, and the relative error of the tail there."""
        totals = self.totals
        if totals.law.upper <= 0:
            return 0.0, 0.0, 0.0, 0.0
        found = level_for(totals, target, totals.guess(target), totals.law.size)
        var, low, high = (min(max((x or 0.0) - self._deductible, 0.0), self._limit) for x in found[:3])
        return var, low, high, found.estimate.bound

    def risk(self, target: float) -> Risk:
        """At the quantile 1 - target."""
        var, low, high, bound = self.var(target)
        # The sum is least at the true VaR, so an error in that counts only in the second order.
        excess, error = self.between(var, math.inf)
        tvar, error = var + excess / target, error / target + (high - low) * min(bound, 1.0)
        return Risk(var, (low, high), tvar, (max(tvar - error, low), tvar + error))


class Priced:
    """A layer on a portfolio."""

    def __init__(self, layer: Layer, claim: Law, count: Count, tolerance: float = LEAST_ERROR) -> None:
        self.layer, self._claim, self._count = layer, claim, count
        totals = Totals(layer.part_of(claim), count, tolerance=tolerance)
        self.loss = Loss(totals, layer.aggregate_deductible, layer.aggregate_limit)

    @cached_property
    def premium(self) -> float:
        """The initial premium at which the premiums, reinstatements included, are the loaded expected loss."""
        layer = self.layer
        again = self.loss.between(0.0, layer.reinstatements * layer.limit)[0] if layer.reinstatements else 0.0
        return (1 + layer.loading) * self.loss.mean / (1 + float(layer.reinstated(again)))

    @property
    def attaches(self) -> float:
        """The chance that it pays anything."""
        return math.exp(self.loss.totals.at(self.layer.aggregate_deductible).log_value)

    @property
    def exhausted(self) -> float | None:
        """The chance that its aggregate limit is used up; without one, that some claim fills it."""
        layer, just = self.layer, 1 - 1e-10
        if layer.aggregate_limit < math.inf:
            return math.exp(self.loss.totals.at((layer.aggregate_deductible + layer.aggregate_limit) * just).log_value)
        if layer.limit == math.inf:
            return None
        return -math.expm1(self._count.log_at(-math.exp(at(self._claim.logsf, layer.top * just)))) + 0.0
