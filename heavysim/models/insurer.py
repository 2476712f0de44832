"""An insurer: claims that arrive in time, against a premium."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

from ..errors import Refusal
from ..laws.counts import Poisson
from ..laws.law import Law
from ..notes import Note
from .business import Business, amount_words, mean_of, period_words
from .portfolio import Portfolio
from .treaty import Layer, Programme
from .walk import WalkModel, is_exponential

UNSTATED_PREMIUM = 1.0
"""The premium rate of a config that gives none, as in the paper's steps X = V - A."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Insurer:
    """Claims of the law `gross` arrive at gaps of the law `gap`, and the treaties take their parts."""

    gross: Law
    gap: Law
    gross_premium: float | None
    """For a unit of time; None if the config states none."""
    programme: Programme = field(default_factory=Programme)
    priced_on: Business | None = None
    """With the premium held: the claims on which a loading prices a treaty, in place of the insurer's own."""
    timed: bool = True
    """False when the arrival rate was never stated, so that time has no unit."""
    notes: tuple[Note, ...] = ()

    time_noun = "time"
    passage = "ruin at any time, with the level as capital"
    passage_by = "ruin by {}, with the level as capital"

    @cached_property
    def business(self) -> Business:
        """The gross claims of a unit of time. Their count is Poisson's only if the gaps are exponential."""
        return Business(self.gross, Poisson(1 / self.gap.mean))

    @property
    def net(self) -> Law:
        """A claim net of the layers and the quota share, aggregate terms aside."""
        return self.business.part(self.programme.kept)

    @property
    def has_period_terms(self) -> bool:
        """Whether some treaty applies once a period, so that what is ceded of one claim depends on the others."""
        return self.programme.aggregated or self.programme.stop_loss is not None

    @property
    def earned_premium(self) -> float:
        """The gross premium for a unit of time, be it stated or not."""
        return UNSTATED_PREMIUM if self.gross_premium is None else self.gross_premium

    @cached_property
    def kept_premium(self) -> float:
        """What the treaties leave of that. Those that apply once a period have no price without one: see `over`."""
        left = self.earned_premium - sum(self._price(layer) for layer in self.programme.layers if not layer.aggregated)
        return left - (self.programme.quota_share.price(left) if self.programme.quota_share else 0.0)

    def _price(self, layer: Layer) -> float:
        if layer.quote is not None:
            return layer.share * layer.quote
        basis = self.priced_on or self.business
        return layer.share * (1 + layer.loading) * basis.claims * mean_of(basis.part(layer.whole))

    @property
    def net_loss(self) -> float:
        """The net claims that are expected in a unit of time."""
        return mean_of(self.net) / self.gap.mean

    @property
    def quoted_premium(self) -> float | None:
        """The premium rate that a row shows."""
        return self.kept_premium if self.timed else None

    def facts(self) -> dict[str, str]:
        """The model as it was understood, so that a reader can catch a wrong parameter."""
        period = "a year" if self.timed else "in a unit of time (no rate was stated)"
        facts = {"claims": self.gross.summary, "business": self.business.words(self.earned_premium, period)}
        facts |= self.programme.facts()
        facts["arrivals"] = "Poisson" if is_exponential(self.gap) else f"gaps of {self.gap.summary}"
        if self.programme and not self.has_period_terms:
            facts["net"] = f"expected loss {amount_words(self.net_loss)}, premium {amount_words(self.kept_premium)}"
        return facts | {"tail": self.net.tail_kind}

    def require_independent_claims(self) -> None:
        """Refuse terms that apply once a period, under which the net claims are not the steps of a random walk."""
        cure = "Give a horizon with measure: final, or use `heavysim aggregate`."
        if self.programme.stop_loss:
            words = "ruin is not computed under a stop loss, which pays on the total of a horizon."
            raise Refusal(f"{words} {cure}", "model.stop_loss")
        if self.programme.aggregated:
            raise Refusal(
                "ruin is not computed under aggregate terms (aggregate_deductible, aggregate_limit, reinstatements), "
                f"which apply once a horizon. {cure}",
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
            cure = "Cede less, or raise the premium." if self.programme else "Raise the premium, or give a horizon."
            raise Refusal(f"the premium that is kept is {self.kept_premium:.6g}, so ruin is certain. {cure}")
        self.as_walk().require_negative_drift()

    def over(self, horizon: float) -> Portfolio:
        """The claims up to a time."""
        if not is_exponential(self.gap):
            raise Refusal("the total of a period needs Poisson arrivals, or a count. Change it.", "model.interarrival")
        return Portfolio(
            gross=self.gross,
            count=Poisson(horizon / self.gap.mean),
            premium=None if self.gross_premium is None else self.gross_premium * horizon,
            programme=self.programme,
            priced_on=self.priced_on and self.priced_on.over(horizon),
            length=horizon,
            notes=self.notes,
            counts="Poisson",
            period=period_words(horizon),
            in_time=True,
        )
