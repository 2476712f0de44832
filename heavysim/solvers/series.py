"""What the curves that are Fourier series share: one expansion serves the levels near its own."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..laws.law import Law
from ..notes import ALARM, Note
from ..numerics import LOG_TINY, Floats
from ..numerics.blas import one_thread
from ..numerics.estimate import LEAST_ERROR, Estimate
from ..numerics.piecewise import at
from .curve import Curve

POLE_CLEARANCE = 0.1
"""A series' line stays this far, over x, from a removable pole, where the transform is 0 / 0 and loses its digits."""
ROUNDING_PER_EXPONENT = 0.02
"""exp(t) inherits the rounding of t, so a sum's rounding error is taken to grow by this share for each unit of t."""
BELOW_CAP = 1 - 1e-9
"""A series of capped claims is right below the cap, but not at it."""
MAX_STRETCH = 1.5
"""A series of uncapped claims serves levels up to this multiple of its own. Further up, its tilt is a poor one."""

_MAX_SHRINK = 3
"""A series is tried at levels down to its own over this."""
_NOISE_MARGIN = 3
"""An error within this multiple of its noise is left as it is: more terms could not lessen it by much."""
_LOG_ROUNDING = 1e-15
"""The relative error of a computed logarithm: a few units in the last place."""
_CAP_E_FOLDS = 4
"""An exponential tail falls by this many e-folds between the level and the cap."""
_MAX_CAP_MARGIN = 0.5
"""The cap is at most this share above the level."""
_NEARNESS = 20
"""Two levels count as one if they differ by under 1 / 20 of their size, and by under an e-fold of the tilt."""
_KEPT = 3
"""How many series are kept for later levels."""
_RESOLUTION_PER_TOLERANCE = 1000
"""A level is sought this many times more finely than its probability, which can fall far faster than it rises."""


class Reading(NamedTuple):
    """A value and a bound on its error, both in units of exp(log_scale)."""

    log_scale: float
    value: float
    error: float
    noise: float = 0.0
    """The part of the error that more terms would not lessen."""

    def within(self, tolerance: float) -> bool:
        """Whether the relative error is at most this."""
        return self.error <= tolerance * self.value

    def settled(self, tolerance: float) -> bool:
        """Whether more terms are of no use."""
        return not self.error > max(tolerance * self.value, _NOISE_MARGIN * self.noise)

    def estimate(self, least: float) -> Estimate:
        """As a probability, whose relative error is at least `least`."""
        if not self.value and not self.error:
            return Estimate.bounded(-math.inf, 0.0)
        if self.value > 2 * self.error:
            bound = -math.log1p(-self.error / self.value) + _LOG_ROUNDING * abs(self.log_scale)
            return Estimate.bounded(self.log_scale + math.log(self.value), max(bound, least))
        high = min(self.log_scale + math.log(abs(self.value) + self.error), 0.0)
        note = Note("upper-bound", ALARM, "The solver could only bound this probability from above: see the interval.")
        return Estimate(high - math.log(2), (-math.inf, high), notes=[note])


class Expansion(ABC):
    """A series made for the level `anchor`, and valid below `reach`."""

    anchor: float
    reach: float
    tilt: float

    @abstractmethod
    def read(self, x: float) -> Reading:
        """The sum at a level."""

    @abstractmethod
    def refine(self, x: float, tolerance: float) -> bool:
        """Take more terms, if they are of use at x and affordable. Returns whether it did."""


def cap_for(law: Law, x: float) -> float:
    """A claim above x matters only by being above x, so it is capped a little higher.

    The capped law has every exponential moment. The cap stays clear of x, since it is an atom.
    """
    e_folds = max(-max(at(law.log_tail, x), LOG_TINY), 1.0)  # by which the tail has fallen at x
    margin = min(_MAX_CAP_MARGIN, _CAP_E_FOLDS / e_folds)
    return min(x * (1 + margin), law.upper)


def reach_for(law: Law, x: float, cap: float) -> float:
    """The level below which a series made for x, with claims capped at `cap`, may be read."""
    return MAX_STRETCH * x if cap == law.upper else cap * BELOW_CAP


def tilted_tail(law: Law, theta: float, start: float, y: Floats) -> Floats:
    """log(P(V > start + y) exp(theta y))."""
    return law.log_tail(start + y) + theta * y


class Series(Curve):
    """A curve whose values are sums of series, each to a relative `tolerance`. The level b is read at x = b + shift."""

    resolution, stride = 1e-10, 1.05

    def __init__(self, tolerance: float, shift: float = 0.0) -> None:
        self.tolerance, self.shift = tolerance, shift
        self.resolution = max(self.resolution, tolerance / _RESOLUTION_PER_TOLERANCE)
        self._kept: list[Expansion] = []
        self._known: dict[float, Estimate] = {}

    @abstractmethod
    def expand(self, x: float) -> Expansion:
        """A new series for x, with few terms."""

    def plain(self, x: float) -> Reading | None:
        """The answer, where no series is needed."""
        return None

    def finite_sum(self, x: float) -> Reading | None:
        """The answer, where a finite sum gives it and a series would struggle."""
        return None

    @one_thread()
    def expansion(self, x: float) -> tuple[Expansion, Reading]:
        """A series that is good at x, and its sum there."""
        near = [one for one in self._kept if one.anchor / _MAX_SHRINK <= x < one.reach]
        with np.errstate(all="ignore"):
            if near:
                best = min(near, key=lambda one: abs(math.log(one.anchor / x)) if x else 0.0)
                reading = best.read(x)
                if reading.within(self.tolerance):
                    return best, reading
            # A series that has already met its limits this close by is not made again.
            if not near or abs(x - best.anchor) * (abs(best.tilt) + _NEARNESS / (x or 1.0)) > 1:
                best = self.expand(x)
                self._kept = [*self._kept, best][-_KEPT:]
            while best.refine(x, self.tolerance):
                pass
            return best, best.read(x)

    def at(self, level: float) -> Estimate:
        if level not in self._known:
            x = level + self.shift
            reading = self.plain(x) or self.finite_sum(x) or self.expansion(x)[1]
            self._known[level] = reading.estimate(LEAST_ERROR)
        return replace(self._known[level], notes=list(self._known[level].notes))
