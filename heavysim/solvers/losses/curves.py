"""A total of claims, and what a treaty takes or leaves of it, as curves."""

import math

import numpy as np

from ...laws.bands import WHOLE, Bands
from ...numerics.estimate import Estimate
from ...numerics.piecewise import at
from ..curve import Curve, Quantile
from ..totals import Totals
from .variance import variance_through

_ROUNDING = 1e-12
"""A level and a premium that add up to within this share of an attachment are taken to reach it."""


class NoLoss(Curve):
    """A loss that is always 0, as that of a layer which no claim reaches."""

    def at(self, level: float) -> Estimate:
        return Estimate.bounded(0.0 if level < 0 else -math.inf, 0.0)

    def excess(self, level: float) -> tuple[float, float]:
        return max(0.0, -level), 0.0

    def sd(self) -> float:
        return 0.0

    def quantile(self, target: float, guess: float, size: float, lowest: float = 0.0) -> Quantile:
        return Quantile(0.0, 0.0, 0.0, self.at(0.0))


class Through(Curve):
    """f(S) - shift, from the curve of any loss S and the f of some bands.

    Where f is bounded, S must have a finite mean. Capping the claims at the bands' top gives it one, and changes no f.
    """

    def __init__(self, whole: Curve, bands: Bands, shift: float = 0.0) -> None:
        self._whole, self._bands, self._shift = whole, bands, shift
        self._known: dict[float, tuple[float, float]] = {math.inf: (0.0, 0.0)}

    def _whole_excess(self, x: float) -> tuple[float, float]:
        if x not in self._known:
            self._known[x] = self._whole.excess(x)
        return self._known[x]

    def _loss_at(self, level: float) -> float:
        """The value of f at a level. f(S) has atoms where f is flat, so rounding must not leave it just below one."""
        loss, slack = level + self._shift, _ROUNDING * abs(self._shift)
        flats = (float(self._bands(edge)) for band in self._bands for edge in (band.low, band.high))
        return next((flat for flat in flats if abs(flat - loss) <= slack), loss)

    def at(self, level: float) -> Estimate:
        loss = self._loss_at(level)
        if 0 <= loss < self._bands.most:
            return self._whole.at(at(self._bands.inverse, loss))
        return NoLoss().at(loss)

    def excess(self, level: float) -> tuple[float, float]:
        """Each band from a to b above the level adds its share of E max(S - a, 0) - E max(S - b, 0)."""
        loss = level + self._shift
        mean, error = max(-loss, 0.0), 0.0
        for low, high, share in self._bands.above(max(loss, 0.0)):
            (above_low, low_error), (above_high, high_error) = self._whole_excess(low), self._whole_excess(high)
            if above_low == math.inf:
                return math.inf, 0.0
            mean += share * max(above_low - above_high, 0.0)
            error += share * (low_error + high_error)
        return mean, error

    def sd(self) -> float | None:
        if not isinstance(self._whole, Totals):
            return self._whole.sd()
        return math.sqrt(variance_through(self._whole, self._bands))

    def quantile(self, target: float, guess: float, size: float, lowest: float = 0.0) -> Quantile:
        """`guess` is one of S."""
        return passed_through(self._whole.quantile(target, guess, size), self._bands, self._shift)


def passed_through(found: Quantile, bands: Bands, shift: float = 0.0) -> Quantile:
    """The quantile of f(S) - shift, from that of S. It is f of that, since f never falls."""
    level, low, high = (bands(np.array([found.level, found.low or 0.0, found.high or 0.0])) - shift).tolist()
    return Quantile(level, low, high, found.estimate)


def through(whole: Curve, bands: Bands) -> Curve:
    """The curve of f(S), from that of S."""
    if not bands.parts:
        return NoLoss()
    return whole if bands == WHOLE else Through(whole, bands)
