"""Reinsurance: layers on each claim, a quota share of what they leave, and a stop loss on the period's total."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..laws.bands import WHOLE, Band, Bands
from ..numerics import Floats
from ..values import in_full

GROSS, QUOTA_SHARE, STOP_LOSS, NET = "gross", "quota share", "stop loss", "net"
"""The names of the parts of a loss, beside those of the layers."""
_STATED_DIGITS = 10
"""Enough for any amount that is typed, and too few for a rounding error to show."""


def _amount(value: float) -> str:
    return in_full(value, _STATED_DIGITS)


def _percent(share: float) -> str:
    return f"{100 * share:g}%"


@dataclass(frozen=True)
class Layer:
    """A layer `limit` xs `attachment`, whose part of a claim X is min(max(X - attachment, 0), limit).

    The aggregate deductible and the aggregate limit apply to the sum of those parts over a period. All terms are
    those of the whole layer, and the `share` of it is placed. A stop loss is a layer on the period's total.
    """

    attachment: float
    limit: float = math.inf
    """The width of the layer, not its top."""
    loading: float = 0.0
    """Unless there is a quote, the expected premiums are 1 + loading times the expected loss."""
    aggregate_deductible: float = 0.0
    aggregate_limit: float = math.inf
    reinstatements: int = 0
    """How often a used limit is bought back. Only the premium follows from this: `aggregate_limit` sets the cover."""
    reinstatement_rate: float = 1.0
    """The price of reinstating the whole limit once, in initial premiums."""
    share: float = 1.0
    quote: float | None = None
    """The initial premium of the whole layer for a unit of time, if the market has named it."""
    name: str | None = None
    number: int | None = None
    """Its place in the config's list of layers. A stop loss has none."""

    @property
    def place(self) -> str:
        """What it is called by its number."""
        return f"layer {self.number}"

    @property
    def top(self) -> float:
        """The smallest claim that fills the layer."""
        return self.attachment + self.limit

    @property
    def band(self) -> Band:
        """What is placed of it, aggregate terms aside."""
        return Band(self.attachment, self.top, self.share)

    @property
    def aggregated(self) -> bool:
        """Whether the layer has aggregate terms, so that what it pays of one claim depends on the others."""
        return self.aggregate_deductible > 0 or self.aggregate_limit < math.inf

    @property
    def whole(self) -> Bands:
        """The whole layer's part of one claim, before the aggregate terms."""
        return Bands.of(Band(self.attachment, self.top))

    @property
    def counted(self) -> Bands:
        """The whole layer's part of one claim, capped at the aggregate deductible plus the aggregate limit.

        A part of that size exhausts the layer alone, so the cap changes no payment, and it gives even an unlimited
        layer a bounded part.
        """
        most = min(self.limit, self.aggregate_deductible + self.aggregate_limit)
        return Bands.of(Band(self.attachment, self.attachment + most))

    @property
    def paid(self) -> Bands:
        """What is paid in a period, as a function of the sum of the whole layer's parts of its claims."""
        return Bands.of(Band(self.aggregate_deductible, self.aggregate_deductible + self.aggregate_limit, self.share))

    @property
    def handed_back(self) -> Bands:
        """What the aggregate terms keep from being paid, as a function of the sum of the whole layer's parts."""
        used_up = self.aggregate_deductible + self.aggregate_limit
        return Bands.of(Band(0.0, self.aggregate_deductible, self.share), Band(used_up, math.inf, self.share))

    @property
    def reinstated(self) -> Bands:
        """The reinstatement premiums of a period, in initial premiums, from the sum of the whole layer's parts.

        Each limit that is used costs the rate, pro rata, until the reinstatements run out.
        """
        if not self.reinstatements:
            return Bands.of()
        low = self.aggregate_deductible
        return Bands.of(Band(low, low + self.reinstatements * self.limit, self.reinstatement_rate / self.limit))

    @property
    def words(self) -> str:
        """The layer's terms as the market writes them, such as "80 xs 20, aggregate limit 160"."""
        limit = _amount(self.limit) if self.limit < math.inf else "unlimited"
        terms = [f"{limit} xs {_amount(self.attachment)}"]
        if self.share < 1:
            terms.append(f"{_percent(self.share)} placed")
        if self.aggregate_deductible > 0:
            terms.append(f"aggregate deductible {_amount(self.aggregate_deductible)}")
        if self.aggregate_limit < math.inf:
            terms.append(f"aggregate limit {_amount(self.aggregate_limit)}")
        if self.reinstatements > 0:
            noun = "reinstatements" if self.reinstatements > 1 else "reinstatement"
            terms.append(f"{self.reinstatements} {noun} at {_percent(self.reinstatement_rate)}")
        if self.quote is not None:
            terms.append(f"quoted at {_amount(self.quote)}" + (" for the whole" if self.share < 1 else ""))
        elif self.loading != 0:
            terms.append(f"loading {_percent(self.loading)}")
        return ", ".join(terms)


@dataclass(frozen=True)
class QuotaShare:
    """It takes the share `ceded` of the claims and of the premium, and returns the share `commission` of the latter."""

    ceded: float
    commission: float = 0.0

    def price(self, premium: float) -> float:
        """What it takes of a premium, net of the commission."""
        return self.ceded * (1 - self.commission) * premium

    @property
    def words(self) -> str:
        """Its terms."""
        return f"{_percent(self.ceded)} ceded, commission {_percent(self.commission)}"


class Portion(NamedTuple):
    """A part of the total A that the layers leave: bands(share * A)."""

    share: float
    bands: Bands = WHOLE

    def of(self, total: Any) -> Any:
        """The part of a number or an array."""
        return self.bands(self.share * total)


@dataclass(frozen=True)
class Programme:
    """All the treaties, in the order in which they apply."""

    layers: tuple[Layer, ...] = ()
    quota_share: QuotaShare | None = None
    stop_loss: Layer | None = None

    def __bool__(self) -> bool:
        return bool(self.layers or self.quota_share or self.stop_loss)

    @property
    def aggregated(self) -> bool:
        """Whether some layer has aggregate terms. What the layers leave is then no sum of independent amounts."""
        return any(layer.aggregated for layer in self.layers)

    @property
    def named_layers(self) -> dict[str, Layer]:
        """The layers, by the names of their parts."""
        return {layer.name or layer.place: layer for layer in self.layers}

    @property
    def ceded(self) -> float:
        """The share that the quota share takes, which is 0 if there is none."""
        return self.quota_share.ceded if self.quota_share else 0.0

    @property
    def left(self) -> Bands:
        """What the layers leave of a claim, aggregate terms aside."""
        return Bands.of(*(layer.band for layer in self.layers)).rest()

    @property
    def kept(self) -> Bands:
        """What the layers and the quota share leave of a claim, aggregate terms aside."""
        return self.left.times(1 - self.ceded)

    @property
    def portions(self) -> dict[str, Portion]:
        """How the total that the layers leave is shared out: to the quota share, the stop loss and the net."""
        portions, kept = {}, 1 - self.ceded
        if self.quota_share:
            portions[QUOTA_SHARE] = Portion(self.ceded)
        stopped = Bands.of(self.stop_loss.band) if self.stop_loss else Bands.of()
        if self.stop_loss:
            portions[STOP_LOSS] = Portion(kept, stopped)
        return portions | {NET: Portion(kept, stopped.rest())}

    def share_out(self, claims: Floats, factor: float = 1.0) -> dict[str, float]:
        """The loss of each part in one period that had these claims, or `factor` times as many like them."""
        losses = {GROSS: factor * float(claims.sum())}
        left = factor * self.left(claims).sum()
        for name, layer in self.named_layers.items():
            total = factor * layer.whole(claims).sum()
            losses[name] = float(layer.paid(total))
            left += layer.handed_back(total)
        return losses | {name: float(portion.of(left)) for name, portion in self.portions.items() if self}

    def facts(self) -> dict[str, str]:
        """The terms of each treaty in words."""
        facts = {}
        for layer in self.layers:
            facts[layer.place] = f"{layer.name}: {layer.words}" if layer.name else layer.words
        if self.quota_share:
            facts[QUOTA_SHARE] = self.quota_share.words
        if self.stop_loss:
            facts[STOP_LOSS] = self.stop_loss.words
        return facts
