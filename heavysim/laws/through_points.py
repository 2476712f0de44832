"""A law of which only some points are known, such as a dashboard's percentiles or the buckets of a histogram.

Each point is a value x with z, the normal quantile of P(X <= x). A lognormal law is a straight line of z against
log x. So this law is a monotone cubic through its points on those axes, and a straight line beyond them.
"""

import math

import numpy as np
from scipy import special

from ..numerics import Floats
from .built import mixture, part
from .discrete import constant
from .law import Law


class ThroughPoints(Law):
    """Neither `values` nor `shares`, which are P(X <= value), may fall, and both must rise at least once together.

    Two points with one value make an atom. Between two with one share there is no mass.
    """

    def __init__(self, values: Floats, shares: Floats, description: str) -> None:
        self.description, self.lower, self.upper = description, 0.0, math.inf
        self.kinks = np.unique(np.append(0.0, values))
        self.atoms = np.unique(values[1:][np.diff(values) == 0])
        self._values, self._shares = values, shares
        self._logs, self._z = np.log(values), special.ndtri(shares)
        self.size = math.exp(np.interp(0.0, self._z, self._logs))  # about the median

        # The slope of the chord of each piece between two points, with 0 for an atom's.
        widths = np.diff(self._logs)
        chords = np.diff(self._z) / np.where(widths > 0, widths, math.inf)
        self._first_slope, self._last_slope = chords[chords > 0][[0, -1]]
        self._start_slopes = _blended(chords, np.append(0.0, chords[:-1]))
        self._end_slopes = _blended(chords, np.append(chords[1:], 0.0))

    def _normal_quantile(self, x: Floats) -> Floats:
        """The z for which P(X <= x) = Phi(z)."""
        logs, z = self._logs, self._z
        piece = np.clip(np.searchsorted(self._values, x, side="right") - 1, 0, len(logs) - 2)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            log_x, width = np.log(np.maximum(x, 0.0)), logs[piece + 1] - logs[piece]
            t = (log_x - logs[piece]) / width
            # Hermite's cubic: a smooth step from one point to the next, bent to the slopes at its ends.
            step = (z[piece + 1] - z[piece]) * t**2 * (3 - 2 * t)
            bend = width * t * (1 - t) * (self._start_slopes[piece] * (1 - t) - self._end_slopes[piece] * t)
            between = z[piece] + step + bend
        below = z[0] + self._first_slope * (log_x - logs[0])
        above = z[-1] + self._last_slope * (log_x - logs[-1])
        return np.where(x < self._values[0], below, np.where(x < self._values[-1], between, above))

    def logsf(self, x: Floats) -> Floats:
        return special.log_ndtr(-self._normal_quantile(x))

    def logcdf(self, x: Floats) -> Floats:
        return special.log_ndtr(self._normal_quantile(x))

    @property
    def tail_sigma(self) -> float:
        """The standard deviation of log X under the lognormal law whose tail this has."""
        return float(1 / self._last_slope)

    def within(self, lowest: float, highest: float) -> Law:
        """The law with the same points, whose values beyond them stay above `lowest` and up to `highest`."""
        if lowest == 0 and highest == math.inf:
            return self
        first, last = float(self._values[0]), float(self._values[-1])
        up_to_first, up_to_last = float(self._shares[0]), float(self._shares[-1])
        top = constant(last) if highest == last else part(self, last, highest)
        if lowest == 0:
            return mixture([part(self, high=last), top], [up_to_last, 1 - up_to_last], self.description)
        parts = [part(self, lowest, first), part(self, first, last), top]
        return mixture(parts, [up_to_first, up_to_last - up_to_first, 1 - up_to_last], self.description)


def _blended(own: Floats, neighbour: Floats) -> Floats:
    """The slope where two pieces meet. Their harmonic mean is under twice the lesser, which keeps a cubic monotone.

    A piece keeps its own slope where it has no neighbour that rises.
    """
    both_rise = (own > 0) & (neighbour > 0)
    return np.where(both_rise, 2 * own * neighbour / np.where(both_rise, own + neighbour, 1.0), own)
