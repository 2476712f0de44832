"""A model: the law of the walk's steps, and what follows from it directly."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from ..errors import Refusal
from ..laws.counting import HeavyCounting
from ..laws.difference import Difference
from ..laws.discrete import Discrete
from ..laws.law import Law
from ..laws.scipy_law import ScipyLaw


@dataclass(frozen=True)
class WalkModel:
    """Steps X = V - cA: a claim or service time V, less `premium` c times a gap A.

    Without a `gap`, `claim` is the step itself, and time is counted in steps.
    """

    claim: Law
    gap: Law | None = None
    premium: float = 1.0
    noun: str = "increment"
    """The config's word for `claim`: increment, service or claims."""
    timed: bool = True
    """False when the arrival rate was never stated, so that time has no unit."""
    doubts: str = ""

    @property
    def caveat(self) -> str:
        """What a reader of any result should know about this model."""
        return f"{self.claim.caveat} {self.doubts}".strip()

    @cached_property
    def step(self) -> Law:
        """The law of X."""
        claim, gap = self.claim, self.gap
        if gap is None:
            return claim
        if isinstance(claim, HeavyCounting) and len(gap.atoms) == 1 and gap.lower == gap.upper:
            return claim.shifted(-self.premium * gap.lower)
        if isinstance(claim, Discrete) and isinstance(gap, Discrete) and len(claim.atoms) * len(gap.atoms) <= 4e6:
            values = claim.atoms[:, None] - self.premium * gap.atoms
            return Discrete(values.ravel(), (claim.log_masses[:, None] + gap.log_masses).ravel(), "the step")
        return Difference(claim, gap, self.premium)

    @property
    def income(self) -> float:
        """E cA, what a step earns on average."""
        return 0.0 if self.gap is None else self.premium * self.gap.mean

    @property
    def drift(self) -> float:
        """E X."""
        return self.claim.mean - self.income

    @property
    def load(self) -> float | None:
        """E V / E cA, the traffic intensity."""
        return None if self.gap is None else self.claim.mean / self.income

    @property
    def highest_step(self) -> float:
        """The upper end of the support of X."""
        return self.claim.upper - (0.0 if self.gap is None else self.premium * self.gap.lower)

    @property
    def heavy(self) -> bool:
        """Whether E exp(tX) is infinite for every t > 0."""
        return self.claim.tail_rate == 0

    @property
    def poisson(self) -> bool:
        """Whether claims are not negative and arrive as a Poisson process."""
        gap = self.gap
        if not isinstance(gap, ScipyLaw) or gap.lower != 0 or self.claim.lower < 0:
            return False
        shape = {"gamma": "a", "erlang": "a", "weibull_min": "c"}.get(gap.name, "")
        return gap.name == "expon" or gap.parameters.get(shape) == 1

    def log_mgf(self, theta: float) -> float:
        """log E exp(theta X)."""
        earned = 0.0 if self.gap is None else self.gap.log_mgf(-theta * self.premium)
        return self.claim.log_mgf(theta) + earned

    @cached_property
    def cramer_root(self) -> float | None:
        """The theta > 0 with E exp(theta X) = 1, if there is one. The drift must be negative."""
        if self.heavy:
            return None
        limit = self.claim.tail_rate * (1 - 1e-9)
        high = min(1 / self.claim.size, limit / 2)
        while self.log_mgf(high) <= 0:
            if high >= limit or high * self.claim.size > 1e12:
                return None
            high = min(2 * high, limit - (limit - high) / 8 if limit < math.inf else limit)
            high = limit if high > limit * (1 - 1e-9) else high
        low = high / 2
        while self.log_mgf(low) >= 0 and low > 1e-30 * high:
            low /= 4
        return float(brentq(self.log_mgf, low, high, xtol=1e-300, rtol=1e-14))

    def require_steps_up(self) -> None:
        """Refuse a walk that can never rise."""
        if self.highest_step <= 1e-12 * self.claim.size:
            raise Refusal(
                "the steps are never positive, so P(M > b) is exactly 0 at every level. "
                "Check the units of the two laws, or the sign of loc."
            )

    def require_negative_drift(self) -> None:
        """Refuse a walk that passes every level, or none."""
        self.require_steps_up()
        law = self.claim
        if law.tail_index <= 1 + 1e-9:
            raise Refusal(
                f"{law.description} has tail index {law.tail_index:.4g} and so an infinite mean: ruin "
                "is certain, P(M > b) = 1. Use a tail index above 1, a retention or a horizon."
            )
        if not math.isfinite(self.drift):
            raise Refusal("the downward steps have an infinite mean. Use a law with a tail index above 1.")
        if self.drift < -1e-9 * max(self.income, law.size):
            return
        if self.load is None:
            raise Refusal(
                f"the mean step is {np.round(self.drift / law.size, 9) * law.size + 0:.6g}, not negative, "
                "so P(M > b) = 1 at every level. Lower loc, or give a horizon."
            )
        raise Refusal(
            f"the load is {self.load:.6g} (mean of {self.noun} {law.mean:.6g}, against {self.income:.6g} "
            "earned between arrivals), so P(M > b) = 1 at every level. Check the parameters, "
            "set load below 1, or give a horizon."
        )

    @property
    def tail_kind(self) -> str:
        """The right tail in a few words."""
        law = self.claim
        if not self.heavy:
            return f"light, bounded by {law.upper:.6g}" if law.upper < math.inf and not law.cut else "light"
        if law.tail_index == math.inf:
            return "heavy, with all moments finite"
        lacks = ", infinite mean" if law.tail_index <= 1 + 1e-9 else ", infinite variance"
        return f"heavy, a power with index {law.tail_index:.6g}" + lacks * (law.tail_index <= 2 + 1e-9)
