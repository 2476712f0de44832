"""What every method returns, and the statistics that are read off it.

A `Curve` is the tail P(X > level) of one random quantity X. A subclass gives `at`, and may give `excess`.
The quantile follows from `at`. The mean and the TVaR follow from `excess`, which the curves of a period's losses
give. A curve that knows a shorter way overrides any of them.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any, NamedTuple, Protocol

from ..errors import Refusal
from ..notes import Note
from ..numerics import Floats
from ..numerics.estimate import HIGH, LOW, Estimate
from ..numerics.search import bracket, narrow

MAX_LEVEL = 1e30
"""The highest level that may be asked about or found, in typical steps."""
JUST_BELOW = 1 - 1e-10
"""P(X >= x) is read as P(X > x times this), where a loss may be exactly x. The step is far above the rounding
of a sum of atoms, and far below what a solver's error could show."""
DEEPEST_MISS = -20.0
"""A miss is log(probability / target). It is cut off here, since a root finder cannot work with -inf."""
_TIE = 1e-12
"""A probability that equals the target but for rounding meets it."""
_LEAST_START = 1e-6
"""In typical steps. A search moves by factors, so it cannot start from 0."""
_NEAR_ZERO = 1e-3
"""In typical steps. A search that has come down this far tries 0 itself, which no factor would reach."""
_WIDEST_STRIDE = 100.0
"""Each stride is the square of the last, up to this. Longer ones would solve far past the answer."""
_FINEST_STEP, _WIDEST_STEP = 1e-9, 0.01
"""The first stride towards an end of a quantile's range is the curve's error, kept between these."""
_END_PRECISION = 1e-4
"""An end of that range is found to this share of that stride."""
_TOO_LONG = 0.01
"""An end that lies within this share of the stride is sought again, with that share as the stride."""


class Quantile(NamedTuple):
    """A level, the range that the curve's error allows for it, and the curve's answer there."""

    level: float
    low: float | None
    high: float | None
    estimate: Estimate

    @property
    def notes(self) -> list[Note]:
        """The estimate's, less the one on the width of its bound, for which the quantile's own range stands."""
        return [note for note in self.estimate.notes if note.code != "wide-bound"]


class Amount(NamedTuple):
    """A number with the range that its error allows."""

    value: float
    low: float
    high: float

    @property
    def relative_error(self) -> float:
        """The distance to the farther end, over the value. A value of 0 is either exact or wholly uncertain."""
        if self.value == math.inf:
            return 0.0
        if self.value == 0:
            return 1.0 if self.high > 0 else 0.0
        return max(self.value - self.low, self.high - self.value) / self.value


class Curve(ABC):
    """The probability at any level."""

    resolution = 1e-12
    """How finely, in relative terms, it is worth searching for a level."""

    stride = 1.5
    """The first factor by which a search widens."""

    floor = 0.0
    """Of a simulated curve: the relative error of its statistics that no longer run would lessen."""

    @abstractmethod
    def at(self, level: Any) -> Estimate:
        """P(X > level)."""

    def excess(self, level: float) -> tuple[float, float]:
        """E max(X - level, 0), and a bound on its error."""
        raise Refusal("this method gives the tail alone, not a mean or a TVaR.")

    def snap(self, level: float) -> float:
        """The place of a jump that a search has closed in on; else the level itself."""
        return level

    def expectation(self) -> tuple[float, float | None]:
        """E X for an X that is not negative, and its error if one can be claimed."""
        return self.excess(0.0)

    def sd(self) -> float | None:
        """The standard deviation of X, if the curve can tell it."""
        return None

    def tvar(self, target: float, var: Quantile) -> Amount:
        """TVaR = VaR + E max(X - VaR, 0) / target, where `var` is the quantile of that target."""
        excess, excess_error = self.excess(var.level)
        low, high = var.low or 0.0, var.high or 0.0
        # As a function of the VaR the sum is least at the true one, so an error in that counts in the second order.
        error = excess_error / target + (high - low) * min(var.estimate.bound, 1.0)
        tvar = var.level + excess / target
        return Amount(tvar, max(tvar - error, low), tvar + error)

    def quantile(self, target: float, guess: float, size: float, lowest: float = 0.0) -> Quantile:
        """The least level from `lowest` on at which the probability is at most `target`.

        The search starts at `guess`, which counts from `lowest`. `size` is a typical step. The range holds
        the levels at which the probability's interval holds the target.
        """
        read = cache(lambda x: self.at(lowest + x))

        def miss(x: float, end: int | None = None) -> float:
            estimate = read(x)
            if math.isnan(estimate.log_value):
                raise Refusal(f"at the level {lowest + x:g}: {estimate.notes[-1].text}")
            return max(estimate.log_end(end) - math.log(target) - _TIE, DEEPEST_MISS)

        x = _least_level(miss, guess, size, self.stride, self.resolution)
        if x == math.inf:
            raise Refusal(f"the level for a target of {target:g} is more than {MAX_LEVEL:g} times a typical claim.")
        level, estimate = self.snap(lowest + x), read(x)
        if estimate.log_interval is None:
            return Quantile(level, None, None, estimate)

        step = min(max(estimate.bound, _FINEST_STEP), _WIDEST_STEP)
        ends = [self._end_of_range(partial(miss, end=end), x, size, step) for end in (LOW, HIGH)]
        low, high = (self.snap(lowest + end) for end in ends)
        if high < math.inf:
            beyond = self.at(high)
            if beyond.log_interval is None and beyond.log_value > -math.inf:  # the curve is not trusted that far
                return Quantile(level, None, None, beyond)
        # At a jump that the curve cannot place, the search's own error is all there is.
        slack = 2 * self.resolution * x if level == lowest + x else 0.0
        return Quantile(level, min(low, level - slack), max(high, level + slack), estimate)

    def _end_of_range(self, miss: Callable[[float], float], x: float, size: float, step: float) -> float:
        """Where one end of the probability's interval meets the target. `step` guesses how far that is from x.

        Where the probability falls far faster than the level rises, the guess is too long to resolve it.
        """
        precision = max(self.resolution, step * _END_PRECISION)
        end = _least_level(miss, x, size, 1 + step, precision)
        if precision > self.resolution and abs(end - x) < step * _TOO_LONG * x:
            return self._end_of_range(miss, x, size, step * _TOO_LONG)
        return end


def _least_level(miss: Callable[[float], float], start: float, size: float, stride: float, precision: float) -> float:
    """The least x >= 0 that meets the target; infinite if that is out of reach."""
    start = max(start, _LEAST_START * size)
    met, missed = bracket(miss, start, _rising(start, stride, size), _falling(start, stride, size))
    if met is None:
        return math.inf
    if missed is None:
        return 0.0
    x = narrow(miss, met, missed, absolute=_END_PRECISION * precision * size, relative=precision)
    if 0 < x < _END_PRECISION * size:  # so far below a typical step, that absolute error is more than the relative one
        x = narrow(miss, met, missed, absolute=_END_PRECISION * precision * x, relative=precision)
    return x


def _rising(level: float, stride: float, size: float) -> Iterator[float]:
    while level < MAX_LEVEL * size:
        level = min(level * stride, MAX_LEVEL * size)
        stride = min(stride**2, _WIDEST_STRIDE)
        yield level


def _falling(level: float, stride: float, size: float) -> Iterator[float]:
    while level > _NEAR_ZERO * size:
        level /= stride
        stride = min(stride**2, _WIDEST_STRIDE)
        yield level
    yield 0.0


class Table(Protocol):
    """log P(M > d) at many distances at once, with a bound on the error of that logarithm."""

    def __call__(self, d: Floats, /) -> Floats: ...

    def error(self, d: Floats, /) -> Floats: ...
