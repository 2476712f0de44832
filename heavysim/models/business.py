"""The gross claims of a unit of time: what an insurer and a period's portfolio have in common."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from ..laws.bands import WHOLE, Bands, banded
from ..laws.counts import Count, Poisson
from ..laws.joint_count import Driver
from ..laws.law import Law
from ..values import in_full

_LOADING_DECIMALS = 12
"""A loading is rounded to these, so that a premium equal to the expected loss shows 0% and not 2e-14%."""
FACT_DIGITS = 7
"""Those of an amount in the description of a model."""


def mean_of(claim: Law) -> float:
    """The mean of a claim, or infinity if its tail is too heavy to have one."""
    return claim.mean if claim.finite_mean else math.inf


def amount_words(amount: float) -> str:
    """An amount of money in the description of a model."""
    return in_full(amount, FACT_DIGITS) if amount < math.inf else "infinite"


def arrivals(mean: float, driver: Driver | None) -> Count:
    """The number of Poisson arrivals, whose rate a driver may move."""
    return driver.count(mean) if driver else Poisson(mean)


def period_words(horizon: float) -> str:
    """What follows a number of claims in the description of a model."""
    return "a year" if horizon == 1 else f"in {horizon:g} years"


@dataclass(frozen=True)
class Business:
    """A number of independent claims."""

    claim: Law
    count: Count
    driver: Driver | None = None
    """What its count shares with other lines'. `count` already has the spread that this adds."""
    _parts: dict[Bands, Law] = field(default_factory=dict, compare=False, repr=False)

    @property
    def claims(self) -> float:
        """How many are expected."""
        return self.count.mean + self.count.lost

    def part(self, bands: Bands) -> Law:
        """The law of a part of one claim. Each is made once, since its tables take time."""
        if bands == WHOLE:
            return self.claim
        if bands not in self._parts:
            self._parts[bands] = banded(
                self.claim, bands, f"the part of {self.claim.description} in or beside a treaty"
            )
        return self._parts[bands]

    def over(self, horizon: float) -> Business:
        """The same claims in another length of time, over which they arrive as Poisson's do."""
        if horizon == 1:
            return self
        return Business(self.claim, arrivals(horizon * self.claims, self.driver), self.driver)

    def words(self, premium: float | None, period: str) -> str:
        """It in an actuary's words, with the gross premium if there is one. `period` is such as "a year"."""
        loss = self.claims * mean_of(self.claim)
        number = f"{self.claims:,.6g}"
        expected = "too large to compute" if self.claim.mean_is_too_large else amount_words(loss)
        words = f"{number} {'claim' if number == '1' else 'claims'} {period}, expected loss {expected}"
        if premium is not None:
            words += f", premium {amount_words(premium)}"
        if premium and 0 < loss < math.inf:
            percent = 100 * round(premium / loss - 1, _LOADING_DECIMALS)
            words += f" (a loading of {percent + 0.0:.4g}%)"  # adding 0.0 turns -0.0 into 0.0
        return words
