"""The claims of one period: a random number of independent amounts."""

from dataclasses import dataclass
from functools import cached_property

from ..laws.counts import Count
from ..laws.law import Law
from ..notes import Note
from .treaty import Layer, business_facts, retained


@dataclass(frozen=True, eq=False)
class Portfolio:
    """`gross` is a claim before the layers, and `premium` the period's before theirs, if one was stated."""

    gross: Law
    count: Count
    premium: float | None = None
    layers: tuple[Layer, ...] = ()
    notes: tuple[Note, ...] = ()
    counts: str = ""
    """The law of the count in words."""
    period: str = "a period"

    @cached_property
    def claim(self) -> Law:
        """A claim net of every layer, aggregate terms aside."""
        return retained(self.gross, self.layers)

    @property
    def aggregated(self) -> bool:
        """Whether the net total is more than a sum of net claims."""
        return any(layer.aggregated for layer in self.layers)

    def facts(self) -> dict[str, str]:
        """The model as it was understood, so that a reader can catch a wrong parameter."""
        business = business_facts(self.gross, self.layers, self.count.mean + self.count.lost, self.premium, self.period)
        return {"claims": self.gross.summary, "count": self.counts, **business, "tail": self.gross.tail_kind}
