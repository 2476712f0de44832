"""Questions about a walk up to a time: ruin by then, and the loss then."""

import math
from dataclasses import dataclass
from typing import ClassVar

from ..errors import InputError, Refusal
from ..laws.built import not_below_zero
from ..laws.counts import LEAST_COUNT, MAX_COUNT, Poisson
from ..models.kinds import Walkable
from ..models.walk import WalkModel
from ..numerics.piecewise import at
from ..solvers.curve import Curve
from ..solvers.ruin_by import RuinByTime
from ..values import as_typed
from .question import ATOM_SLACK, Cache, Compound, Question

_JUST_PAST = 1 + 1e-12
"""Stretches the horizon, so that rounding does not put a claim at T itself after it."""


def require_claims_within_limits(expected: float) -> None:
    """Refuse a horizon that holds too many claims to compute with, or too few."""
    if as_typed(expected) > MAX_COUNT:
        raise InputError(f"it spans more than the limit of {MAX_COUNT:,} claims. Shorten it.", "horizon")
    if as_typed(expected) < LEAST_COUNT:
        raise InputError(f"it spans fewer than the limit of {LEAST_COUNT:g} claims. Lengthen it.", "horizon")


@dataclass(frozen=True)
class Horizon(Question):
    """What the two questions share."""

    stated: Walkable
    horizon: float
    title = "a horizon"
    final: ClassVar[bool]
    """Whether a path goes on after it has passed the level."""

    def __post_init__(self) -> None:
        if not self.stated.timed:
            raise InputError(
                "the arrival rate was never stated, so the horizon has no unit. "
                "Add interarrival: {distribution: exponential, rate: RATE} to the model.",
                "horizon",
            )
        if self.model.premium < 0:
            raise Refusal("the treaties cost more than the premium brings in. Cede less, or raise the premium.")
        self.model.require_steps_up()
        require_claims_within_limits(self.claims)
        if self.model.gap.lower > self.horizon:
            raise Refusal("no claim can arrive so soon, so the probability is exactly 0. Lengthen it.", "horizon")

    @property
    def model(self) -> WalkModel:
        """The walk that the stated model makes."""
        return self.stated.as_walk()

    @property
    def size(self) -> float:
        return self.model.claim.size

    @property
    def premium(self) -> float | None:
        return self.stated.quoted_premium

    @property
    def claims(self) -> float:
        """About how many claims arrive in time."""
        return self.horizon / self.model.gap.mean

    @property
    def budget(self) -> float:
        """The horizon on the kernels' clock. A claim at T itself counts."""
        return self.horizon * self.model.clock * _JUST_PAST

    @property
    def ceiling(self) -> float:
        """The most that the walk can gain in time."""
        model = self.model
        if model.heavy or not model.gap.lower:
            return math.inf
        most = math.floor(self.horizon / model.gap.lower * _JUST_PAST)
        return most * model.claim.upper - model.premium * self.horizon if self.final else most * model.highest_step

    def start(self, level: float) -> float:
        """The level, raised so that a sum of atoms that equals it does not exceed it by rounding."""
        return level + ATOM_SLACK * (abs(level) + self.model.claim.size)

    @property
    def lowest(self) -> float:
        return -self.model.premium * self.horizon if self.final and self.model.claim.lower >= 0 else 0.0

    def guess(self, target: float) -> float:
        """What one claim alone would need; with Poisson arrivals, about what all of them do."""
        claim = self.model.claim
        one = max(at(claim.quantile, math.log(max(self.claims, 1.0) / target)), claim.size)
        if not self.model.poisson:
            return one - self.lowest
        total = self._total.curve().guess(target)
        return total if self.final else max(total - self._total.shift, one)

    @property
    def _total(self) -> Compound:
        return Compound(self.model.claim, Poisson(self.claims), self.model.premium * self.horizon)

    def require_solver(self) -> None:
        if not self.model.memoryless:
            raise Refusal("with a horizon it needs Poisson arrivals.")
        not_below_zero(self.model.claim, self.claims)

    def solve(self, cache: Cache) -> Curve:
        if self.final or not self.model.premium:
            return self._total.curve(cache.tolerance)
        claim = not_below_zero(self.model.claim, self.claims)
        return RuinByTime(claim, 1 / self.model.income, self._total.shift, cache.tolerance)

    def _facts(self, event: str) -> dict[str, str]:
        when = f"{self.stated.time_noun} {self.horizon:g}"
        return {"event": f"measure {self.measure}: {event.format(when)}", **self.stated.facts()}


@dataclass(frozen=True)
class RuinBy(Horizon):
    """Ruin at a claim that arrives by the horizon."""

    final = False

    def describe(self) -> dict[str, str]:
        return self._facts(self.stated.passage_by)


@dataclass(frozen=True)
class LossAt(Horizon):
    """Claims less premiums at the horizon itself."""

    final, measure = True, "final"

    def describe(self) -> dict[str, str]:
        return self._facts("the loss at {} itself exceeds the level")
