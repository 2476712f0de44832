"""The law of one step X = V - cA, from the laws of V and A."""

from functools import cached_property

import numpy as np

from ..errors import Refusal
from ..numerics import Floats
from ..numerics.tail import Tail
from .built import Mixture
from .discrete import Discrete, span_of
from .law import Law, log_complement

MAX_KINKS = 300
"""Each atom is a kink of the step's tail, and so a break point of every integral over it."""

_NEVER = -70
"""Gaps whose tail has a lower logarithm, a chance of 4e-31, are too long ever to occur."""
_MAX_LISTED_PAIRS = 4e6
"""Up to this many pairs of a claim and a gap, every difference is listed."""
_MAX_SUMMED_PAIRS, _MAX_RANGE = 2e8, 1e6
"""Up to this many pairs, they are summed on a common lattice, if there is one of at most this many points."""


def log_step_tail(claim: Law, gap: Law, c: float, x: Floats, above: bool = True) -> Floats:
    """log P(V - cA > x) or log P(V - cA <= x), as one law's tail averaged over the other law.

    A sum over atoms is exact. Otherwise the average is over the law whose far values make
    the event unlikely, so that it keeps its relative accuracy.
    """
    if isinstance(claim, Mixture) and not isinstance(gap, Discrete):  # so that its atoms break no integral
        return claim.mix([log_step_tail(part, gap, c, x, above) for part in claim.parts])
    if isinstance(gap, Discrete) or (above and not isinstance(claim, Discrete)):
        tail = claim.logsf if above else claim.logcdf
        breaks = np.empty((len(x), 0)) if isinstance(gap, Discrete) else (claim.features - x[:, None]) / c
        return gap.log_expect(lambda a, row: tail(x[row] + c * a), breaks)
    tail = gap.logcdf if above else gap.logsf
    return claim.log_expect(lambda v, row: tail((v - x[row]) / c), x[:, None] + c * gap.features)


def discrete_difference(claim: Discrete, gap: Discrete, c: float) -> Discrete | None:
    """V - cA as a table; None if that would be too long. Gaps too long ever to occur are left out."""
    keep = gap.logsf(np.nextafter(gap.atoms, -np.inf)) > _NEVER
    earned, logs = c * gap.atoms[keep], gap.log_masses[keep]
    pairs = len(claim.atoms) * len(earned)
    if pairs <= _MAX_LISTED_PAIRS:
        return Discrete((claim.atoms[:, None] - earned).ravel(), (claim.log_masses[:, None] + logs).ravel(), "the step")
    found = span_of(np.r_[claim.atoms, earned])
    if found is None or np.ptp(found[0]) > _MAX_RANGE or pairs > _MAX_SUMMED_PAIRS:
        return None
    up, down = np.split(found[0].astype(np.intp), [len(claim.atoms)])
    sums = np.full(np.ptp(up) + np.ptp(down) + 1, -np.inf)
    for fall, log in zip(down, logs, strict=True):
        places = up - up[0] + down[-1] - fall
        sums[places] = np.logaddexp(sums[places], claim.log_masses + log)
    return Discrete(found[1] * (up[0] - down[-1] + np.arange(len(sums))), sums, "the step")


class Difference(Law):
    """V - cA for independent V and A, of which A is not negative."""

    def __init__(self, claim: Law, gap: Law, premium: float) -> None:
        self.claim, self.gap, self.premium = claim, gap, premium
        self.description = "the step"
        self.lower = claim.lower - premium * gap.upper
        self.upper = claim.upper - premium * gap.lower
        self.size = min(claim.size, premium * gap.size)
        if len(claim.kinks) * len(gap.kinks) > MAX_KINKS:
            raise Refusal(f"the step's law has more than {MAX_KINKS} atoms or kinks, too many to tabulate.")
        self.kinks = np.unique(claim.kinks[:, None] - premium * gap.kinks)
        self.atoms = np.unique(claim.atoms[:, None] - premium * gap.atoms)

    @cached_property
    def up(self) -> Tail:
        return self._tabulate(lambda y: log_step_tail(self.claim, self.gap, self.premium, y), self.kinks, self.upper)

    @cached_property
    def down(self) -> Tail:
        return self._tabulate(
            lambda y: log_step_tail(self.claim, self.gap, self.premium, -y, above=False), -self.kinks, -self.lower
        )

    def _outer(self, x: Floats) -> Floats:
        """log P(X > x) for x >= 0, and log P(X < x) for x < 0."""
        value = np.empty(x.shape)
        value[x >= 0], value[x < 0] = self.up(x[x >= 0]), self.down(-x[x < 0])
        return value

    def logsf(self, x: Floats) -> Floats:
        outer = self._outer(x)
        return np.where(x >= 0, outer, log_complement(outer))

    def logcdf(self, x: Floats) -> Floats:
        outer = self._outer(x)
        return np.where(x >= 0, log_complement(outer), outer)

    def logit(self, x: Floats) -> Floats:
        outer = self._outer(x)
        return np.asarray(np.where(x >= 0, 1, -1) * (log_complement(outer) - outer))

    @cached_property
    def mean(self) -> float:
        return self.claim.mean - self.premium * self.gap.mean
