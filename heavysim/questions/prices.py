"""What each treaty costs in a period, and the premium that is left."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from ..laws.bands import Bands
from ..models.book import Book, Insured
from ..models.portfolio import Portfolio
from ..models.treaty import GROSS, NET, QUOTA_SHARE, STOP_LOSS, Layer
from ..notes import WARNING, Note
from ..solvers.losses.curves import through
from .question import Cache
from .sums import Term, Terms, capped_if_infinite, retained_terms, sum_of

_ROUNDING = 1e-10
"""Two solved means of the same loss differ by less than this share of it."""
_HELD_PRICES = 512
"""Enough for all the treaties of a few programmes, or of a large book."""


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


def premiums_of(model: Insured, cache: Cache) -> dict[str, float | None]:
    """The initial premium of every part, by its name. Those of the treaties and the net add up to the gross."""
    if isinstance(model, Book):
        of_stop_loss = {STOP_LOSS: _premium_of_stop_loss(model, cache)} if model.programme.stop_loss else {}
        return {GROSS: model.premium, **of_stop_loss, NET: None if model.premium is None else kept_of(model, cache)}
    programme, premiums = model.programme, dict[str, float | None]()

    def left() -> float | None:
        return None if model.premium is None else difference(model.premium, sum(filter(None, premiums.values())))

    for name, layer in programme.named_layers.items():
        premiums[name] = _premium_of_layer(layer, model, cache)
    if programme.quota_share:
        after_layers = left()
        premiums[QUOTA_SHARE] = None if after_layers is None else programme.quota_share.price(after_layers)
    if programme.stop_loss:
        premiums[STOP_LOSS] = _premium_of_stop_loss(model, cache)
    return {GROSS: model.premium, **premiums, NET: left()}


def kept_of(model: Insured, cache: Cache) -> float | None:
    """The initial premium that is kept; None if no line states one. Beside one that does, a line without earns 0."""
    if all(line.premium is None for line in model.lines):
        return None
    if not isinstance(model, Book):
        return premiums_of(model, cache)[NET]
    kept = sum(cache.get(_net_price, line, cache.tolerance).premium or 0.0 for line in model.lines)
    return difference(kept, _premium_of_stop_loss(model, cache))


def _net_price(line: Portfolio, tolerance: float) -> Price:
    """What a line of a book keeps. Its treaties are priced in a cache of their own, so that no series outlives that."""
    earning = replace(line, premium=0.0) if line.premium is None else line
    return prices_of(earning, Cache([0.0], tolerance))[NET]


def prices_of(model: Insured, cache: Cache) -> dict[str, Price]:
    """Every part's initial and reinstatement premiums. The quota share and the net pay the latter, in their shares."""
    premiums, programme = premiums_of(model, cache), model.programme
    if isinstance(model, Book):
        earning = () if model.premium is None else model.lines
        received = {NET: sum(cache.get(_net_price, line, cache.tolerance).reinstatements for line in earning)}
    else:
        received = {
            name: (premiums[name] or 0.0) * _mean((Term(model.business, layer.counted),), layer.reinstated, cache)
            for name, layer in programme.named_layers.items()
        }
        in_all = sum(received.values())
        received |= {QUOTA_SHARE: 0.0 - programme.ceded * in_all, NET: 0.0 - (1 - programme.ceded) * in_all}
    return {name: Price(premium, received.get(name, 0.0)) for name, premium in premiums.items()}


def _mean(terms: Terms, bands: Bands, cache: Cache) -> float:
    """The mean of a function of a sum."""
    return through(sum_of(terms, cache), bands).expectation()[0]


@lru_cache(maxsize=_HELD_PRICES)
def _held_mean(terms: Terms, bands: Bands) -> float:
    """Every case of a stress test, and every model of a fit's interval, asks for the same one."""
    return _mean(terms, bands, Cache([0.0]))


def _priced_mean(model: Insured, terms: Terms, bands: Bands, cache: Cache) -> float:
    """The mean on which a loading is charged. With the premium held, it is that of the claims as they were written."""
    if not any(line.priced_on for line in model.lines):
        return _mean(capped_if_infinite(terms, bands.top), bands, cache)
    held = (Term(line.priced_on or line.business, term.bands) for line, term in zip(model.lines, terms, strict=True))
    return _held_mean(capped_if_infinite(tuple(held), bands.top), bands)


def _premium_of_layer(layer: Layer, line: Portfolio, cache: Cache) -> float:
    """The initial premium P of a layer's placed share. A loading makes the expected premiums the loaded expected loss.

    With L the loss paid, and R the reinstatement premiums in initial ones: P (1 + E R) = (1 + loading) E L.
    """
    if layer.quote is not None:
        return layer.share * layer.quote * line.length
    terms = (Term(line.business, layer.counted),)
    loss, reinstated = (_priced_mean(line, terms, bands, cache) for bands in (layer.paid, layer.reinstated))
    return (1 + layer.loading) * loss / (1 + reinstated)


def _premium_of_stop_loss(model: Insured, cache: Cache) -> float:
    """That of its placed share; 0 if there is no stop loss."""
    stop_loss = model.programme.stop_loss
    if stop_loss is None:
        return 0.0
    if stop_loss.quote is not None:
        return stop_loss.share * stop_loss.quote * model.length
    share, bands = model.programme.portions[STOP_LOSS]
    return (1 + stop_loss.loading) * _priced_mean(model, retained_terms(model, share), bands, cache)
