"""The claims of one period: a random number of independent amounts."""

from dataclasses import dataclass, field
from functools import cached_property

from ..laws.counts import Count
from ..laws.law import Law
from ..notes import Note
from .business import Business
from .treaty import Programme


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

    @cached_property
    def business(self) -> Business:
        """The gross claims."""
        return Business(self.gross, self.count)

    @property
    def claim(self) -> Law:
        """A claim net of the layers and the quota share, aggregate terms aside."""
        return self.business.part(self.programme.kept)

    def facts(self) -> dict[str, str]:
        """The model as it was understood, so that a reader can catch a wrong parameter."""
        return {
            "claims": self.gross.summary,
            "count": self.counts,
            "business": self.business.words(self.premium, self.period),
            **self.programme.facts(),
            "tail": self.gross.tail_kind,
        }
