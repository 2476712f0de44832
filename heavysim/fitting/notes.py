"""What a fit leaves open: of the terms on which the claims were recorded, of the counts, and of the laws."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..config.laws import read_law
from ..errors import option
from ..notes import REMARK, WARNING, Note
from ..numerics.estimate import Z95
from ..values import in_full
from .claims import OVERDISPERSED, FittedClaims
from .laws import DEFAULT
from .moves import moved_law
from .rate import Yearly, year_name
from .signs import heavy_ties

_LEAST_CHANCE_SHOWN = 1e-9
"""A smaller p-value rests on the chi-squared approximation far beyond where it holds."""


def fit_notes(claims: FittedClaims) -> list[Note]:
    """All that the data and the fit give a reader to know, before any capital is computed."""
    seen = claims.seen
    return [*seen.notes, *seen.suspicions(), *_of_terms(claims), *_of_counts(claims), *_of_laws(claims)]


def may_have_infinite_mean(claims: FittedClaims) -> bool:
    """Whether the mean is infinite at either end of the interval of the chosen law's first error, its shape's."""
    of_shape = claims.errors["errors"][:1]
    ends = (moved_law(claims.chosen.resolved, of_shape, np.array([z])) for z in (-Z95, Z95))
    return not all(read_law(spec, lambda _: Path()).law.finite_mean for spec in ends)


def _of_terms(claims: FittedClaims) -> Iterator[Note]:
    threshold, sample = claims.seen.recording.threshold, claims.sample
    if threshold:
        above = in_full(threshold, 6)
        words = f"This models only the claims above {above}, at their own rate; the premium covers them alone."
        yield Note("threshold", REMARK, f"{words} {option('splice_at')} keeps all claims.")
    elif sample.floor or len(sample.floors.values) > 1:
        words = f"The law and the rate are those of the losses from {in_full(sample.floor, 6)} on"
        yield Note("floor", REMARK, f"{words}, the lowest floor, from the ground up.")
    if sample.censored.total:
        which = "one back" if len(sample.censored.values) == 1 else "the highest back, on every claim"
        cure = f"To put {which}, add to the model retention: {sample.censored.values[-1]:.10g}"
        yield Note("unlimited", REMARK, f"The law is that of the losses without a limit. {cure}")


def _of_counts(claims: FittedClaims) -> Iterator[Note]:
    yearly, choices = claims.yearly, claims.choices
    if yearly is None:
        return
    yield from _of_trend(claims, yearly)
    if not choices.rate and choices.noun == "claims":
        yield from incomplete_year_note(yearly, "the rate")
    if yearly.chance < OVERDISPERSED and choices.count != "negative_binomial" and choices.noun == "claims":
        chance = f"p = {yearly.chance:.1g}" if yearly.chance > _LEAST_CHANCE_SHOWN else f"p < {_LEAST_CHANCE_SHOWN:g}"
        words = f"the yearly counts are overdispersed: their variance is {yearly.dispersion:.1f} times their mean"
        cure = f"Poisson arrivals understate a bad year: give {option('count', 'negative_binomial')}."
        yield Note("overdispersed", WARNING, f"{words} ({chance}). {cure}")


def _of_trend(claims: FittedClaims, yearly: Yearly) -> Iterator[Note]:
    if yearly.trend is None:
        return
    first, last = yearly.trend
    words = f"have a trend, from about {first:.0f} in the first years to {last:.0f} in the last."
    if claims.choices.rate:
        yield Note("trend", REMARK, f"The yearly counts {words} Their variance is measured about it.")
    elif claims.seen.exposure:
        cure = f"The mean rate may not be today's: give {option('rate')} in place of {option('exposure')}."
        yield Note("trend", WARNING, f"even at one exposure the yearly counts {words} {cure}")
    else:
        cure = f"Give each year's {option('exposure')}, or today's {option('rate')}."
        harm = "The mean rate may not be today's, and a count's variance takes the trend for volatility."
        yield Note("trend", WARNING, f"the yearly counts {words} {harm} {cure}")


def incomplete_year_note(yearly: Yearly, harmed: str) -> list[Note]:
    """A warning, if the last year looks incomplete. `harmed` is the figure that is then too low."""
    if not yearly.last_looks_incomplete:
        return []
    words = f"the last year, {year_name(yearly.years[-1])}, looks incomplete: it has {yearly.seen[-1]:,} claims"
    cure = f"If some are still to be reported, {harmed} is too low: remove that year's rows."
    return [Note("incomplete-year", WARNING, f"{words}, after {yearly.seen[-2]:,}. {cure}")]


def _of_laws(claims: FittedClaims) -> Iterator[Note]:
    chosen = claims.chosen
    if at_edge := [fit.name for fit in claims.fits if fit.fitted.at_edge]:
        words = f"At the edge of the parameters searched, so nearly a simpler law: {', '.join(at_edge)}."
        yield Note("at-edge", REMARK, words)
    infinite = [fit for fit in claims.fits if not fit.law.finite_mean]
    if infinite:
        names = ", ".join(fit.name for fit in infinite)
        words = f"Infinite mean under {names}: ruin at some time is certain, and no loading gives a premium."
        yield Note("infinite-means", REMARK, words)
    if not chosen.law.finite_mean:
        cure = f"Give {option('premium_rate')} and {option('horizon')}, or add a retention to the model."
        yield Note("infinite-mean", WARNING, f"the chosen law has an infinite mean. {cure}")
    elif chosen.fitted.aic and any((fit.fitted.aic or math.inf) < chosen.fitted.aic for fit in infinite):
        words = "a law with an infinite mean fits better, so the chosen law's capital may be far too low."
        yield Note("heavier-fits-better", WARNING, words)
    if 1 < chosen.law.tail_index <= 2:
        yield Note("infinite-variance", REMARK, "The chosen law has infinite variance, as is usual for large claims.")
    ties = heavy_ties(claims.sample.exact).values
    if chosen.name == DEFAULT and (ties > (claims.threshold or 0.0)).any():
        words = f"the fitted tail smooths away the claims of exactly {ties[-1]:.10g}"
        yield Note("ties-in-tail", WARNING, f"{words}, so neither the capital nor its interval can be trusted.")
    if chosen.law.upper < math.inf:
        words = f"the fitted tail ends at {chosen.law.upper:.4g}, so the law allows no larger claim."
        yield Note("bounded-tail", WARNING, words)
