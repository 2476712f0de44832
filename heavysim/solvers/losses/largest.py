"""The largest claim of a period. With G the count's generating function, P(largest <= x) = G(P(V <= x))."""

import math

from scipy.optimize import brentq

from ...laws.counts import Count
from ...laws.law import Law
from ...numerics.piecewise import at

_TIE = 1 + 1e-10
"""A chance that equals the target but for rounding meets it, so that a quantile does not skip an atom."""
_LOG_ERROR = 1e-13
"""That of the chance which is sought."""


def largest_claim(claim: Law, count: Count, target: float) -> float:
    """The least x >= 0 that some claim of the period exceeds with a chance of at most `target`."""
    if count.chance_of_any(math.exp(at(claim.logsf, 0.0))) <= target * _TIE:
        return 0.0

    def miss(log_chance: float) -> float:
        return count.chance_of_any(math.exp(log_chance)) / (target * _TIE) - 1

    # Some claim exceeds x at most E N times as often as one does, so the chance for one is at least target / E N.
    log_chance = brentq(miss, math.log(target / count.mean) - 1, 0.0, xtol=_LOG_ERROR)
    return at(claim.quantile, math.log(-math.expm1(log_chance)) - log_chance)
