"""Drawing from any law in compiled code, by tables of its quantile function."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..laws.law import Law
from ..numerics import HUGE, TINY, Floats
from ..numerics.bittable import bit_table
from ..numerics.compiled import Words, inline, lookup, uniform
from ..numerics.tail import LOG_FLOOR

DEEP = 40.0
"""The table in the odds serves tail probabilities down to exp(-DEEP); rarer ones go by logarithm."""
BUDGET = 1 << 21
"""The steps after which a kernel hands control back: some tens of milliseconds."""
FIRST_CELL = 1 / 64
"""A table that starts at 0 has one cell up to this share of a law's size."""
LOG_TOLERANCE = 1e-12
"""The error allowed in a tabulated logarithm, against 1 plus its size."""
FLOOR_MARGIN = 800
"""A table of a log tail ends this far below its value at the level. A ratio of exp(-800) is 0 as a float."""

_LEAST_ODDS, _LARGEST_ODDS = 2.0**-60, 2.0**54
"""The range of the table in the odds: from just below exp(-DEEP), to just above those of the largest uniform number."""
_OVERLAP = 2
"""The table by logarithm starts this far before DEEP, so that the two tables overlap."""
_QUANTILE_ERROR = 1e-11
"""The error allowed in a quantile x, against |x| plus the law's size."""
_LOGIT_ERROR = 1e-12
"""The error also allowed in the logit at which a quantile is taken."""
_COMPLEMENT_ERROR = 1e-15
"""The left tail need not be better than a uniform number is: scipy often computes it as 1 - sf, with this error."""
_STEEPEST = 1e6
"""At a jump the quantile's slope is infinite. It counts as at most this many times |x| for each logit."""


@lru_cache(maxsize=32)  # a log may have 21 kinds of request
def quantile_table(law: Law, scale: float = 1.0, noise: float = 0.0) -> Floats:
    """`scale` times the law's quantile, as a function of the odds P(X > x) / P(X <= x).

    The odds are graded towards both ends at once. `noise` is the absolute error in the law's
    probabilities, if they have no relative accuracy.
    """

    def tolerance(odds: Floats, x: Floats) -> Floats:
        """The error allowed in each cell: a share of x, plus the slope times the error allowed in the logit."""
        low, high = odds[:, 0], odds[:, -1]
        per_logit = np.abs(x[:, -1] - x[:, 0]) * low / (high - low + TINY)
        per_logit = np.minimum(per_logit, _STEEPEST * np.abs(x).max(axis=1))
        rarity = low + 1 / low  # about what turns an error in a probability into one in its logit
        in_logit = _LOGIT_ERROR + noise * rarity + _COMPLEMENT_ERROR * low
        return np.asarray(_QUANTILE_ERROR * (np.abs(x).min(axis=1) + scale * law.size) + per_logit * in_logit)

    edges = np.concatenate([law.kinks, np.nextafter(law.atoms, -np.inf)])
    with np.errstate(over="ignore"):
        kinks = np.exp(-law.logit(edges))
    return bit_table(
        lambda odds: scale * law.quantile(-np.log(odds)), _LEAST_ODDS, _LARGEST_ODDS, tolerance, kinks, from_zero=False
    )


class Quantiles(NamedTuple):
    """A law's quantile function, down to a tail probability of exp(-depth)."""

    by_odds: Floats
    by_log: Floats
    """asinh(x / size) as a function of -log P(X > x)."""
    size: float

    @classmethod
    def of(cls, law: Law, depth: float) -> Quantiles:
        """Tabulate `law`."""
        by_log = bit_table(
            lambda s: np.arcsinh(law.quantile(s) / law.size),
            DEEP - _OVERLAP,
            max(depth, DEEP + 1),
            lambda _, values: LOG_TOLERANCE * (1 + np.abs(values).max(axis=1)),
            law.logit(law.kinks),
            from_zero=False,
        )
        return cls(quantile_table(law), by_log, law.size)


def log_table(
    log_f: Callable[[Floats], Floats],
    size: float,
    end: float,
    kinks: Floats,
    floor: float = LOG_FLOOR,
    tolerance: float = LOG_TOLERANCE,
) -> Floats:
    """A table of a logarithm on [0, end], cut off at `floor`."""
    return bit_table(
        lambda x: np.maximum(log_f(x), floor),
        size * FIRST_CELL,
        min(end, HUGE),
        lambda _, logs: tolerance * (1 + np.abs(logs).max(axis=1)),
        kinks,
    )


@inline
def odds_of(p: float) -> float:
    """The argument of a quantile table, for the tail probability p."""
    return max(p / (1.0 - p), _LEAST_ODDS)


@inline
def isf(by_odds: Floats, p: float) -> float:
    """The x with P(X > x) = p, for p above exp(-DEEP)."""
    return lookup(by_odds, odds_of(p))


@inline
def draw(by_odds: Floats, rng: Words) -> float:
    """One value of the law."""
    return isf(by_odds, uniform(rng))


@inline
def isf_log(law: Quantiles, log_p: float) -> float:
    """The x with log P(X > x) = log_p."""
    if log_p > -DEEP:
        return isf(law.by_odds, math.exp(min(log_p, 0.0)))
    return law.size * math.sinh(lookup(law.by_log, -log_p))


def drive(kernel: Callable[..., int], n: int, tick: Callable[[int], None], *arguments: Any) -> None:
    """Call a kernel, which returns the number of replications finished, until all n are."""
    while (done := kernel(*arguments, BUDGET)) < n:
        tick(done)
