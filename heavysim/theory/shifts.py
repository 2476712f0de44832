"""Choosing the shift a = -a*: by the paper's inequality (11), or by the exact variance."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from scipy.optimize import brentq

from ..errors import Refusal
from ..numerics import Floats
from ..numerics.piecewise import at
from ..numerics.roots import first_true
from .tilt import Tilt
from .variance import ExactCV

_GRID_POINTS, _GRID_KINKS = 200, 1000
"""Inequality (11) is checked at 0, at 200 distances evenly spaced in the logarithm, and at up to 1000 kinks of v."""
_NEAREST, _FARTHEST = 1e-3, 1e15
"""The range of those distances, in typical steps. Much further out, one step is lost in rounding."""
_DEEPEST = -1e5
"""The grid ends sooner where log v is below this, far past any level that can be simulated."""
_SHIFT_TOLERANCE = 1e-7
"""The relative error of the shift that is found for a gamma."""

_STRIDE = 3
"""Each shift that is tried is this many times the last."""
_MAX_TRIED = 24
"""The most shifts that are tried. The last is about 1e10 typical steps."""
_TABLE_MARGIN = 4
"""A shift stays below the tables' end over this, which leaves room for the level and for a path's drift."""
_LEAST_LOG_V = -200
"""No shift is tried where log v is below this: a weight holds 1 / v(a), and its square must stay far from overflow."""
_NARROWINGS = (_STRIDE**0.5, _STRIDE**0.25)
"""The factors by which the best shift is then moved, up or down: half a stride and a quarter, in the logarithm."""


def mismatch(tilt: Tilt, d: Floats) -> Floats:
    """(w - v) / P(X > d), which vanishes far out by Proposition 3."""
    return np.asarray(tilt.change(d) * np.exp(tilt.v(d) - tilt.step.logsf(d)))


def least_gamma(tilt: Tilt, d: Floats) -> Floats:
    """(w^2 - v^2) / (P(X > d) w): inequality (11) holds at d when gamma is at least this."""
    change = tilt.change(d)
    return np.asarray(change * (2 + change) / (1 + change) * np.exp(tilt.v(d) - tilt.step.logsf(d)))


def theorem_3_bound(tilt: Tilt, gamma: float, a: float, level: float) -> float:
    """The logarithm of Theorem 3's bound on the second moment, v(b + a)^2 / ((1 - gamma) v(a)^2)."""
    return 2 * (at(tilt.v, level + a) - at(tilt.v, a)) - math.log1p(-gamma)


@lru_cache(maxsize=1)
def _gammas(tilt: Tilt) -> tuple[Floats, Floats]:
    """A grid of distances, and `least_gamma` on it."""
    size = tilt.step.size
    reach = first_true(lambda d: tilt.v(d) < _DEEPEST, size, min(_FARTHEST * size, tilt.limit))
    d = np.unique(np.r_[0.0, tilt.kinks[:_GRID_KINKS], np.geomspace(_NEAREST * size, reach, _GRID_POINTS)])
    return d, least_gamma(tilt, d)


def shift_for(tilt: Tilt, gamma: float) -> float:
    """The least a such that (11) holds at every distance from a on, checked on a grid."""
    d, gammas = _gammas(tilt)
    broken = np.flatnonzero(gammas > gamma)
    if not len(broken):
        return 0.0
    if broken[-1] == len(d) - 1:
        raise Refusal(
            f"inequality (11) with gamma = {gamma:g} holds nowhere in reach (up to a distance of "
            f"{d[-1]:.3g}). Give a larger gamma or an a_star, or use bg-tuned.",
            "gamma",
        )
    low, high = d[broken[-1]], d[broken[-1] + 1]
    return tilt.snap(brentq(lambda x: least_gamma(tilt, np.array([x]))[0] - gamma, low, high, rtol=_SHIFT_TOLERANCE))


def best_shifts(exact: Callable[[float, float], ExactCV], tilt: Tilt, levels: Sequence[float]) -> list[float]:
    """For each level, the shift with the least exact variance; 0 if none gives a finite one.

    The variance is infinite up to some shift, falls to a minimum and rises again. So we
    triple the shift until every level is past its minimum, then narrow in on each.
    """

    def cv(a: float, level: float) -> float:
        return exact(a, level).bound or math.inf

    def rounded(a: float) -> float:
        """To two digits, so that the shift can be typed into a config."""
        return tilt.snap(float(f"{a:.2g}"))

    def can_follow(a: float) -> bool:
        """Whether the next shift after a is within reach."""
        return _TABLE_MARGIN * _STRIDE * a < tilt.limit and at(tilt.v, _STRIDE * a) > _LEAST_LOG_V

    def past_minimum(before: float, last: float) -> bool:
        return all(cv(before, level) < math.inf and cv(last, level) >= cv(before, level) for level in levels)

    tried = [0.0, rounded(tilt.step.size / _STRIDE)]
    while len(tried) < _MAX_TRIED and can_follow(tried[-1]):
        if len(tried) > 2 and past_minimum(tried[-2], tried[-1]):
            break
        tried.append(rounded(_STRIDE * tried[-1]))

    def best(level: float) -> float:
        a = min(tried, key=lambda a: cv(a, level))
        if a == 0:
            return a
        for factor in _NARROWINGS:
            a = min((a, rounded(a / factor), rounded(a * factor)), key=lambda a: cv(a, level))
        return a

    return [best(level) for level in levels]
