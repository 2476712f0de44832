"""An insurer: claims that arrive in time, against a premium."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

from ..errors import Refusal
from ..laws.counts import Poisson
from ..laws.law import Law
from ..notes import Note
from .portfolio import Portfolio
from .treaty import Layer, business_facts, mean_of, retained
from .walk import WalkModel, is_exponential

UNSTATED_PREMIUM = 1.0
"""The premium rate of a config that gives none, as in the paper's steps X = V - A."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Insurer:
    """Claims of the law `gross` arrive at gaps of the law `gap`, and the layers take their parts of each."""

    gross: Law
    gap: Law
    gross_premium: float | None
    """For a unit of time; None if the config states none."""
    kept_premium: float
    """What is left of it when the layers without aggregate terms have been paid."""
    layers: tuple[Layer, ...] = ()
    timed: bool = True
    """False when the arrival rate was never stated, so that time has no unit."""
    notes: tuple[Note, ...] = ()

    time_noun = "time"
    passage = "ruin at any time, with the level as capital"
    passage_by = "ruin by {}, with the level as capital"

    @cached_property
    def net(self) -> Law:
        """A claim net of every layer, aggregate terms aside."""
        return retained(self.gross, self.layers)

    @property
    def aggregated(self) -> bool:
        """Whether what is ceded of one claim depends on the others."""
        return any(layer.aggregated for layer in self.layers)

    @property
    def quoted_premium(self) -> float | None:
        """The premium rate that a row shows."""
        return self.kept_premium if self.timed else None

    def changed(self, *, kept_premium: float) -> Insurer:
        """The same business, with another premium left after the layers."""
        return replace(self, kept_premium=kept_premium)

    def facts(self) -> dict[str, str]:
        """The model as it was understood, so that a reader can catch a wrong parameter."""
        premium = UNSTATED_PREMIUM if self.gross_premium is None else self.gross_premium
        period = "a year" if self.timed else "in a unit of time (no rate was stated)"
        facts = {"claims": self.gross.summary}
        facts |= business_facts(self.gross, self.layers, 1 / self.gap.mean, premium, period)
        facts["arrivals"] = "Poisson" if is_exponential(self.gap) else f"gaps of {self.gap.summary}"
        if self.layers:
            facts["net"] = f"expected loss {mean_of(self.net) / self.gap.mean:,.7g}, premium {self.kept_premium:,.7g}"
        return facts | {"tail": self.net.tail_kind}

    def require_independent_claims(self) -> None:
        """Refuse aggregate terms, under which the net claims are not the steps of a random walk."""
        if self.aggregated:
            raise Refusal(
                "ruin is not computed under aggregate terms (aggregate_deductible, aggregate_limit, reinstatements), "
                "which apply once a horizon. Give a horizon with measure: final, or use `heavysim aggregate`.",
                "model.reinsurance",
            )

    def as_walk(self) -> WalkModel:
        """The walk whose step is a net claim less the premium kept since the last one."""
        self.require_independent_claims()
        return self._walk

    @cached_property
    def _walk(self) -> WalkModel:
        return WalkModel(self.net, self.gap, self.kept_premium, self.timed, self.notes, noun="claims")

    def require_negative_drift(self) -> None:
        """Refuse an insurer whose ruin is certain, or impossible."""
        if self.kept_premium <= 0:
            cure = "Cede less, or raise the premium." if self.layers else "Raise the premium, or give a horizon."
            raise Refusal(f"the premium that is kept is {self.kept_premium:.6g}, so ruin is certain. {cure}")
        self.as_walk().require_negative_drift()

    def over(self, horizon: float) -> Portfolio:
        """The claims up to a time."""
        if not is_exponential(self.gap):
            raise Refusal("the total of a period needs Poisson arrivals, or a count. Change it.", "model.interarrival")
        premium = None if self.gross_premium is None else self.gross_premium * horizon
        period = "a year" if horizon == 1 else f"in {horizon:g} years"
        count = Poisson(horizon / self.gap.mean)
        return Portfolio(self.gross, count, premium, self.layers, self.notes, counts="Poisson", period=period)
