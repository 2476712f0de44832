"""What each treaty costs in a period, and the premium that is left."""

import math
from functools import lru_cache
from typing import NamedTuple

from ..laws.bands import Bands
from ..models.business import Business
from ..models.portfolio import Portfolio
from ..models.treaty import GROSS, NET, QUOTA_SHARE, STOP_LOSS, Layer, Portion, Programme
from ..notes import WARNING, Note
from ..solvers.curve import Curve
from ..solvers.losses.curves import through, total_of
from .question import Cache

_ROUNDING = 1e-10
"""Two solved means of the same loss differ by less than this share of it."""
_HELD_PRICES = 64
"""Enough for all the treaties of a few programmes."""


class Price(NamedTuple):
    """What a part takes in."""

    premium: float | None
    """At the start of the period. None if it follows from a gross premium that is not stated."""
    reinstatements: float = 0.0
    """The reinstatement premiums that it expects. They are negative for the parts that pay them."""

    def margin(self, expected_loss: float) -> float | None:
        """The expected premiums less the expected loss."""
        if self.premium is None:
            return None
        return difference(self.premium + self.reinstatements, expected_loss)


def difference(one: float, other: float, scale: float = 0.0) -> float:
    """One amount less another; or 0, if that is only the error of amounts of their size, or of the size `scale`."""
    gap = one - other
    is_rounding = math.isfinite(gap) and abs(gap) <= _ROUNDING * max(abs(one), abs(scale))
    return 0.0 if is_rounding else gap


def overspent(net_premium: float | None) -> list[Note]:
    """A warning, if the treaties cost more than there is."""
    if net_premium is None or net_premium >= 0:
        return []
    words = "The treaties cost more than the gross premium. Check that each price is in the claims' unit of money"
    return [Note("overspent", WARNING, f"{words}, and that a rate of 12% is written 12% or 0.12.")]


def sum_of(business: Business, of_each_claim: Bands, cache: Cache) -> Curve:
    """The period's sum of a part of each claim, solved once."""
    return cache.get(total_of, business.part(of_each_claim), business.count, cache.tolerance)


def claim_under(portion: Portion, programme: Programme, business: Business) -> Bands:
    """The part of each claim whose sum a portion's bands apply to, if no layer has aggregate terms.

    Where the mean is infinite it is capped at the top of those bands, which changes nothing that they take.
    """
    of_each_claim = programme.left.times(portion.share)
    return of_each_claim if business.claim.finite_mean else of_each_claim.up_to(portion.bands.top)


def premiums_of(model: Portfolio, cache: Cache) -> dict[str, float | None]:
    """The initial premium of every part, by its name. Those of the treaties and the net add up to the gross."""
    programme, premiums = model.programme, dict[str, float | None]()

    def left() -> float | None:
        return None if model.premium is None else difference(model.premium, sum(filter(None, premiums.values())))

    for name, layer in programme.named_layers.items():
        premiums[name] = _premium_of(layer, model, cache)
    if programme.quota_share:
        after_layers = left()
        premiums[QUOTA_SHARE] = None if after_layers is None else programme.quota_share.price(after_layers)
    if programme.stop_loss:
        premiums[STOP_LOSS] = _premium_of(programme.stop_loss, model, cache)
    return {GROSS: model.premium, **premiums, NET: left()}


def prices_of(model: Portfolio, cache: Cache) -> dict[str, Price]:
    """Every part's initial and reinstatement premiums. The quota share and the net pay the latter, in their shares."""
    premiums, programme = premiums_of(model, cache), model.programme
    received = {
        name: (premiums[name] or 0.0) * _mean(layer, layer.reinstated, model.business, cache)
        for name, layer in programme.named_layers.items()
    }
    in_all = sum(received.values())
    received |= {QUOTA_SHARE: 0.0 - programme.ceded * in_all, NET: 0.0 - (1 - programme.ceded) * in_all}
    return {name: Price(premium, received.get(name, 0.0)) for name, premium in premiums.items()}


def _mean(layer: Layer, bands: Bands, business: Business, cache: Cache) -> float:
    """The mean of a function of the sum of a layer's parts of the claims."""
    return through(sum_of(business, layer.counted, cache), bands).expectation()[0]


def _premium_of(treaty: Layer, model: Portfolio, cache: Cache) -> float:
    """The initial premium of a layer or of the stop loss, for its placed share."""
    if treaty.quote is not None:
        return treaty.share * treaty.quote * model.length
    if model.priced_on:
        return _held_premium(treaty, model.programme, model.priced_on)
    return _loaded_premium(treaty, model.programme, model.business, cache)


@lru_cache(maxsize=_HELD_PRICES)
def _held_premium(treaty: Layer, programme: Programme, business: Business) -> float:
    """Every case of a stress test, and every model of a fit's interval, asks for the same one."""
    return _loaded_premium(treaty, programme, business, Cache([0.0]))


def _loaded_premium(treaty: Layer, programme: Programme, business: Business, cache: Cache) -> float:
    """The initial premium P that makes the expected premiums the loaded expected loss.

    With L the loss paid, and R the reinstatement premiums in initial ones: P (1 + E R) = (1 + loading) E L.
    """
    if treaty == programme.stop_loss:
        portion = programme.portions[STOP_LOSS]
        paid = through(sum_of(business, claim_under(portion, programme, business), cache), portion.bands)
        return (1 + treaty.loading) * paid.expectation()[0]
    loss, reinstated = (_mean(treaty, bands, business, cache) for bands in (treaty.paid, treaty.reinstated))
    return (1 + treaty.loading) * loss / (1 + reinstated)
