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
    reach = first_true(lambda d: tilt.v(d) < -1e5, size, min(1e15 * size, tilt.limit))
    d = np.unique(np.r_[0.0, tilt.kinks[:1000], np.geomspace(1e-3 * size, reach, 200)])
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
    return tilt.snap(brentq(lambda x: least_gamma(tilt, np.array([x]))[0] - gamma, low, high, rtol=1e-7))


def best_shifts(exact: Callable[[float, float], ExactCV], tilt: Tilt, levels: Sequence[float]) -> list[float]:
    """For each level, the shift with the least exact variance; 0 if none gives a finite one.

    The variance is infinite up to some shift, falls to a minimum and rises again. So we
    triple the shift until every level is past its minimum, then narrow in on each.
    """

    def cv(a: float, level: float) -> float:
        return exact(a, level).bound or math.inf

    def rounded(a: float) -> float:
        return tilt.snap(float(f"{a:.2g}"))

    tried = [0.0, rounded(tilt.step.size / 3)]
    while len(tried) < 24 and 12 * tried[-1] < tilt.limit and tilt.v(np.array([3 * tried[-1]]))[0] > -200:
        if len(tried) > 2 and all(cv(tried[-2], b) < math.inf and cv(tried[-1], b) >= cv(tried[-2], b) for b in levels):
            break
        tried.append(rounded(3 * tried[-1]))

    def best(level: float) -> float:
        a = min(tried, key=lambda a: cv(a, level))
        for factor in (3**0.5, 3**0.25) if a else ():
            a = min((a, rounded(a / factor), rounded(a * factor)), key=lambda a: cv(a, level))
        return a

    return [best(level) for level in levels]
