"""Drawing from any law in compiled code, by tables of its quantile function."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..laws.law import Law
from ..numerics import Floats
from ..numerics.bittable import bit_table
from ..numerics.compiled import Words, inline, lookup, uniform

# The table in the odds serves tail probabilities down to exp(-DEEP); rarer ones go by logarithm.
DEEP = 40.0
BUDGET = 1 << 21
"""The steps after which a kernel hands control back: some tens of milliseconds."""


@lru_cache(maxsize=16)
def quantile_table(law: Law, scale: float = 1.0, noise: float = 0.0) -> Floats:
    """`scale` times the law's quantile, as a function of the odds P(X > x) / P(X <= x).

    The odds are graded towards both ends at once. `noise` is the absolute error in the law's
    probabilities, if they have no relative accuracy.
    """

    def tolerance(odds: Floats, x: Floats) -> Floats:
        per_logit = np.abs(x[:, -1] - x[:, 0]) * odds[:, 0] / (odds[:, -1] - odds[:, 0] + 1e-300)
        rarity = odds[:, 0] + 1 / odds[:, 0]
        # The left tail need not be better than a uniform number is: scipy often computes it as 1 - sf.
        slack = np.minimum(per_logit, 1e6 * np.abs(x).max(axis=1)) * (1e-12 + noise * rarity + 1e-15 * odds[:, 0])
        return np.asarray(1e-11 * (np.abs(x).min(axis=1) + scale * law.size) + slack)

    edges = np.concatenate([law.kinks, np.nextafter(law.atoms, -np.inf)])
    with np.errstate(over="ignore"):
        kinks = np.exp(-law.logit(edges))
    return bit_table(
        lambda odds: scale * law.quantile(-np.log(odds)), 2.0**-60, 2.0**54, tolerance, kinks, from_zero=False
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
            DEEP - 2,
            max(depth, DEEP + 1),
            lambda _, values: 1e-12 * (1 + np.abs(values).max(axis=1)),
            law.logit(law.kinks),
            from_zero=False,
        )
        return cls(quantile_table(law), by_log, law.size)


def log_table(
    log_f: Callable[[Floats], Floats],
    size: float,
    end: float,
    kinks: Floats,
    floor: float = -1e13,
    tolerance: float = 1e-12,
) -> Floats:
    """A table of a logarithm on [0, end], cut off at `floor`."""
    return bit_table(
        lambda x: np.maximum(log_f(x), floor),
        size / 64,
        min(end, 1e300),
        lambda _, logs: tolerance * (1 + np.abs(logs).max(axis=1)),
        kinks,
    )


@inline
def odds_of(p: float) -> float:
    """The argument of a quantile table, for the tail probability p."""
    return max(p / (1.0 - p), 2.0**-60)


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
