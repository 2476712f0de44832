"""Random walks: the law of the steps, and what follows from it directly."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from ..errors import Refusal
from ..laws.counting import HeavyCounting
from ..laws.difference import Difference, discrete_difference
from ..laws.discrete import Discrete, constant
from ..laws.law import Law
from ..notes import Note
from ..numerics.tail import INDEX_ERROR

LEAST_SLACK = 1.01e-9
"""A load must be this far below 1. Nearer, the rounding of the two means would spoil the drift's seventh digit."""
FULL_LOAD = 1 - 1e-13
"""From here on a load is 1, but for rounding."""
_MOST_INCOME = 1e100
"""In typical claims, the most that a step may earn. Its square must still be a float."""
_ROUNDING = 1e-12
"""Two numbers that a few operations have made, and that differ by less than this share, are taken as equal."""
_NEARLY = 1 - 1e-9
"""How near to the end of its domain a transform is still evaluated."""
_LEAST_ROOT = 1e-30
"""Ends the search for Cramer's root where rounding hides it. Even a load of 1 - 1e-9 has a far larger one."""
_PROBES = np.array([0.01, 0.3, 1, 3, 10, 30])
"""Where a tail is compared with an exponential one, in typical values: from the body far into the tail."""


def is_exponential(law: Law) -> bool:
    """Whether log P(X > x) / x is the same negative number at every x, however the law was spelt."""
    slopes = law.logsf(law.size * _PROBES) / _PROBES
    same = bool(np.allclose(slopes, slopes[0], rtol=_ROUNDING, atol=0))
    return law.lower == 0 and same and -math.inf < slopes[0] < 0


@dataclass(frozen=True, eq=False)
class WalkModel:
    """Steps X = V - cA: a claim or service time V, less `premium` c times a gap A.

    Without a premium it is a walk given by its increments: `claim` is the step, and each takes one unit of time.
    """

    claim: Law
    gap: Law = field(default_factory=lambda: constant(1.0))
    premium: float = 0.0
    timed: bool = True
    """False when the arrival rate was never stated, so that time has no unit."""
    notes: tuple[Note, ...] = ()
    noun: str = "increment"
    """The config's word for `claim`."""

    quoted_premium = None
    """The premium rate that a row shows. Only an insurer has one."""
    time_noun = "step"
    passage = "the walk ever exceeds the level"
    """The event M > b in words."""
    passage_by = "the level is passed by {}"

    def as_walk(self) -> WalkModel:
        """Itself."""
        return self

    def facts(self) -> dict[str, str]:
        """The model as it was understood, so that a reader can catch a wrong parameter."""
        return {self.noun: self.claim.summary, "drift": f"{self.drift:.6g} a step", "tail": self.claim.tail_kind}

    @cached_property
    def step(self) -> Law:
        """The law of X."""
        claim, gap = self.claim, self.gap
        if not self.premium:
            return claim
        if isinstance(claim, HeavyCounting) and gap.lower == gap.upper:
            return claim.shifted(-self.premium * gap.lower)
        if isinstance(claim, Discrete) and isinstance(gap, Discrete):
            return discrete_difference(claim, gap, self.premium) or Difference(claim, gap, self.premium)
        return Difference(claim, gap, self.premium)

    @property
    def clock(self) -> float:
        """Kernels keep time in this unit: as premium earned, if any is."""
        return self.premium or 1.0

    @property
    def income(self) -> float:
        """E cA, what a step earns on average."""
        return self.premium * self.gap.mean

    @property
    def drift(self) -> float:
        """E X."""
        return self.claim.mean - self.income

    @property
    def load(self) -> float | None:
        """E V / E cA, the traffic intensity."""
        return self.claim.mean / self.income if self.premium else None

    @property
    def highest_step(self) -> float:
        """The upper end of the support of X."""
        return self.claim.upper - self.premium * self.gap.lower

    @property
    def heavy(self) -> bool:
        """Whether E exp(tX) is infinite for every t > 0."""
        return self.claim.tail_rate == 0

    @property
    def poisson(self) -> bool:
        """Whether claims are not negative and arrive as a Poisson process."""
        return self.memoryless and self.claim.lower >= 0

    @cached_property
    def memoryless(self) -> bool:
        """Whether the gaps are exponential."""
        return is_exponential(self.gap)

    def log_mgf(self, theta: float) -> float:
        """log E exp(theta X)."""
        if self.memoryless and theta >= 0:  # a formula spares a costly integral
            return self.claim.log_mgf(theta) - math.log1p(theta * self.income)
        return self.claim.log_mgf(theta) + self.gap.log_mgf(-theta * self.premium)

    @cached_property
    def cramer_root(self) -> float | None:
        """The theta > 0 with E exp(theta X) = 1, if there is one. The drift must be negative."""
        if self.heavy:
            return None
        # Find a theta above the root. The transform is finite only below the tail's rate, so approach that with care.
        limit = self.claim.tail_rate * _NEARLY
        high = min(1 / self.claim.size, limit / 2)
        while self.log_mgf(high) <= 0:
            if high >= limit or high * self.claim.size > 1 / _ROUNDING:
                return None
            high = min(2 * high, limit - (limit - high) / 8 if limit < math.inf else limit)
            high = limit if high > limit * _NEARLY else high
        # Find one below it. There is one near 0, since the drift is negative.
        low = high / 2
        while self.log_mgf(low) >= 0 and low > _LEAST_ROOT * high:
            low /= 4
        return float(brentq(self.log_mgf, low, high, xtol=1e-300, rtol=1e-14))

    def require_steps_up(self) -> None:
        """Refuse a walk that can never rise."""
        if self.highest_step <= _ROUNDING * self.claim.size:
            raise Refusal(
                "the steps are never positive, so P(M > b) is exactly 0 at every level. "
                "Check the units of the two laws, or the sign of loc."
            )

    def require_negative_drift(self) -> None:
        """Refuse a walk that passes every level, or none."""
        self.require_steps_up()
        law = self.claim
        if law.tail_index <= 1 + INDEX_ERROR:
            raise Refusal(
                f"{law.description} has tail index {law.tail_index:.4g} and so an infinite mean: ruin "
                "is certain, P(M > b) = 1. Use a tail index above 1, a retention or a horizon."
            )
        law.require_mean_in_reach()
        if self.income > _MOST_INCOME * law.size:
            raise Refusal(f"the load is below {1 / _MOST_INCOME:g}, too small to compute with. Check the units.")
        if not math.isfinite(self.drift):
            raise Refusal("the downward steps have an infinite mean. Use a law with a tail index above 1.")
        if self.drift < -LEAST_SLACK * max(self.income, law.size):
            return
        if self.load is None:
            raise Refusal(
                f"the mean step is {np.round(self.drift / law.size, 9) * law.size + 0:.6g}, not negative, "
                "so P(M > b) = 1 at every level. Lower loc, or give a horizon."
            )
        why = "so P(M > b) = 1 at every level" if self.load >= FULL_LOAD else "which is too near 1 to compute with"
        raise Refusal(
            f"the load is {self.load:.12g} (mean of {self.noun} {law.mean:.6g}, against {self.income:.6g} earned "
            f"between arrivals), {why}. Check the parameters, lower the load, or give a horizon."
        )
