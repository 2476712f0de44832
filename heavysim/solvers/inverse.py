"""The level at which a curve falls to a target: the capital needed, or a quantile."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

from scipy.optimize import brentq

from ..errors import Refusal
from ..numerics.estimate import Estimate
from .curve import Curve

MAX_LEVEL = 1e30
"""In units of the claims' size."""


class Quantile(NamedTuple):
    """A level, the range that the curve's error allows for it, and the curve's answer there."""

    level: float
    low: float | None
    high: float | None
    estimate: Estimate


def crossing(excess: Callable[[float], float], start: float, size: float, factor: float, rtol: float) -> float:
    """The least x >= 0 at which a falling function is at most 0; infinite if that is out of reach."""
    low = high = max(start, 1e-6 * size)
    while excess(high) > 0:
        if high >= MAX_LEVEL * size:
            return math.inf
        low, high, factor = high, min(high * factor, MAX_LEVEL * size), min(factor**2, 100.0)
    while excess(low) <= 0:
        if low == 0:
            return 0.0
        low, high, factor = low / factor if low > 1e-3 * size else 0.0, low, min(factor**2, 100.0)
    return float(brentq(excess, low, high, xtol=1e-4 * rtol * size, rtol=rtol, maxiter=500))


def level_for(curve: Curve, target: float, guess: float, size: float, lowest: float = 0.0) -> Quantile:
    """The least level from `lowest` on at which the probability is at most `target`. `guess` counts from there."""
    read = cache(lambda x: curve.at(lowest + x))

    def excess(side: int | None, x: float) -> float:
        estimate = read(x)
        if math.isnan(estimate.log_value):
            raise Refusal(f"at the level {lowest + x:g}: {estimate.notes[-1].text}")
        value = estimate.log_value if side is None or not estimate.log_interval else estimate.log_interval[side]
        return max(value - math.log(target) - 1e-12, -20.0)  # a probability equal to the target meets it

    x = crossing(partial(excess, None), guess, size, curve.stride, curve.resolution)
    if x == math.inf:
        raise Refusal(f"the level for a target of {target:g} is more than {MAX_LEVEL:g} times a typical claim.")
    level, estimate = curve.snap(lowest + x), read(x)
    if estimate.log_interval is None:
        return Quantile(level, None, None, estimate)
    step = min(max(estimate.bound, 1e-9), 0.01)
    rtol = max(curve.resolution, step * 1e-4)
    low, high = (curve.snap(lowest + crossing(partial(excess, side), x, size, 1 + step, rtol)) for side in (0, 1))
    if high < math.inf and (beyond := curve.at(high)).log_interval is None and beyond.log_value > -math.inf:
        return Quantile(level, None, None, beyond)
    slack = 2 * curve.resolution * x * (level == lowest + x)  # at a jump, the search's own error is all there is
    return Quantile(level, min(low, level - slack), max(high, level + slack), estimate)
