"""Random walks: the law of the steps, and what follows from it directly."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.optimize import brentq

from ..errors import Refusal
from ..laws.counting import HeavyCounting
from ..laws.difference import Difference, discrete_difference
from ..laws.discrete import Discrete, constant
from ..laws.law import Law
from ..notes import Note


@dataclass(frozen=True, eq=False)
class WalkModel:
    """Steps X = V - cA: a claim or service time V, less `premium` c times a gap A.

    By itself it is a walk given by its increments: `claim` is the step, and each takes one unit of time.
    """

    claim: Law
    gap: Law = field(default_factory=lambda: constant(1.0))
    premium: float = 0.0
    timed: bool = True
    """False when the arrival rate was never stated, so that time has no unit."""
    notes: tuple[Note, ...] = ()
    noun: ClassVar[str] = "increment"
    """The config's word for `claim`."""
    time_noun: ClassVar[str] = "step"
    passage: ClassVar[str] = "the walk ever exceeds the level"
    """The event M > b in words."""
    passage_by: ClassVar[str] = "the level is passed by {}"

    @property
    def quoted_premium(self) -> float | None:
        """The premium rate that a row shows, if there is any to speak of."""
        return None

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
        """Whether the gaps are exponential, however they were spelt."""
        points = np.array([0.01, 0.3, 1, 3, 10, 30])
        logs = self.gap.logsf(self.gap.size * points) / points
        return self.gap.lower == 0 and bool(np.allclose(logs, logs[2], rtol=1e-12, atol=0)) and -math.inf < logs[2] < 0

    def log_mgf(self, theta: float) -> float:
        """log E exp(theta X)."""
        return self.claim.log_mgf(theta) + self.gap.log_mgf(-theta * self.premium)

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
        if self.drift < -1.01e-9 * max(self.income, law.size):
            return
        if self.load is None:
            raise Refusal(
                f"the mean step is {np.round(self.drift / law.size, 9) * law.size + 0:.6g}, not negative, "
                "so P(M > b) = 1 at every level. Lower loc, or give a horizon."
            )
        why = "so P(M > b) = 1 at every level" if self.load >= 1 - 1e-13 else "which is too near 1 to compute with"
        raise Refusal(
            f"the load is {self.load:.12g} (mean of {self.noun} {law.mean:.6g}, against {self.income:.6g} earned "
            f"between arrivals), {why}. Check the parameters, lower the load, or give a horizon."
        )
