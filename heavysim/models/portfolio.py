"""The claims of one period: a random number of independent amounts."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..laws.counts import Count
from ..laws.joint_count import Driver
from ..laws.law import Law
from ..notes import Note
from .business import Business, mean_of, period_words
from .treaty import Programme


class Catalogue(NamedTuple):
    """The events of a table."""

    events: int
    marks: np.ndarray
    """A number for each event's id and rate, by which it is known in another table. Empty if it has no ids."""


class Retained(NamedTuple):
    """A share of what the layers of one line leave. A programme's portions share out the sum of these."""

    line: Portfolio
    share: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Portfolio:
    """`gross` is a claim before the treaties, and `premium` the period's before theirs, if one was stated."""

    gross: Law
    count: Count
    premium: float | None = None
    programme: Programme = field(default_factory=Programme)
    priced_on: Business | None = None
    """With the premium held: the claims on which a loading prices a treaty, in place of the period's own."""
    length: float = 1.0
    """That of the period, in the units of time for which treaties are quoted."""
    notes: tuple[Note, ...] = ()
    counts: str = ""
    """The law of the count in words."""
    period: str = "a period"
    in_time: bool = False
    """Whether the count is that of arrivals at a rate, so that a longer period has more."""
    driver: Driver | None = None
    """In a book, what its count shares with other lines'."""
    catalogue: Catalogue | None = None
    """If the claims are those of an event table."""

    @cached_property
    def business(self) -> Business:
        """The gross claims."""
        return Business(self.gross, self.count, self.driver)

    @property
    def claim(self) -> Law:
        """A claim net of the layers and the quota share, aggregate terms aside."""
        return self.business.part(self.programme.kept)

    @property
    def lines(self) -> tuple[Portfolio, ...]:
        """It is a book of one line."""
        return (self,)

    @property
    def retained(self) -> list[Retained]:
        """Its own quota share is among its portions, so they share out all that the layers leave."""
        return [Retained(self, 1.0)]

    @property
    def has_treaties(self) -> bool:
        """Whether the net differs from the gross."""
        return bool(self.programme)

    @property
    def aggregated(self) -> bool:
        """Whether some layer has aggregate terms."""
        return self.programme.aggregated

    @property
    def expected_loss(self) -> float:
        """The mean of the gross total."""
        return self.business.claims * mean_of(self.gross)

    def over(self, horizon: float) -> Portfolio:
        """The claims of so many units of time, from those of one."""
        if horizon == 1:
            return self
        if not self.in_time:
            raise InputError(
                f"with a count the period is the unit of time, and the horizon is {horizon:g}. "
                "Remove the horizon, or give interarrival.",
                "count",
            )
        return replace(
            self,
            count=self.business.over(horizon).count,
            premium=None if self.premium is None else self.premium * horizon,
            priced_on=self.priced_on and self.priced_on.over(horizon),
            length=horizon,
            period=period_words(horizon),
        )

    def facts(self) -> dict[str, str]:
        """The model as it was understood, so that a reader can catch a wrong parameter."""
        return {
            "claims": self.gross.summary,
            "count": self.counts,
            "business": self.business.words(self.premium, self.period),
            **self.programme.facts(),
            "tail": self.gross.tail_kind,
        }
