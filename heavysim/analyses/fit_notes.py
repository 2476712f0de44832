"""What a fit leaves open, in words."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..config.laws import read_law
from ..errors import option
from ..fitting.laws import DEFAULT
from ..fitting.signs import heavy_ties
from ..numerics.estimate import Z95
from .fit_interval import moved_law

if TYPE_CHECKING:
    from .fit import FitStudy


def _of_terms(study: FitStudy) -> Iterator[str]:
    terms, sample = study.request.terms, study.sample
    if terms.threshold:
        yield (
            f"This models only the claims above {terms.threshold:g}, at their own rate; the premium covers them alone. "
            f"{option('splice_at')} keeps all claims."
        )
    elif sample.floor or len(sample.floors.values) > 1:
        yield (
            f"The law and the rate are those of the losses from {sample.floor:g} on, "
            "the lowest floor, from the ground up."
        )
    if sample.censored.total:
        which = "one back" if len(sample.censored.values) == 1 else "the highest back, on every claim"
        yield (
            f"The law is that of the losses without a limit. To put {which}, "
            f"add to the model retention: {sample.censored.values[-1]:.10g}"
        )


def _of_counts(study: FitStudy) -> Iterator[str]:
    yearly = study.yearly
    if yearly is None:
        return
    if trend := yearly.trend:
        yield (
            "Warning: the yearly counts have a trend, "
            f"from about {trend[0]:.0f} in the first years to {trend[1]:.0f} in "
            f"the last. The mean rate may not be today's: give {option('rate')}."
        )
    if yearly.chance < 0.05 and study.request.count != "negative_binomial" and study.request.noun == "claims":
        chance = f"p = {yearly.chance:.1g}" if yearly.chance > 1e-9 else "p < 1e-09"
        yield (
            f"Warning: the yearly counts are overdispersed: their variance is {yearly.dispersion:.1f} times their mean "
            f"({chance}). Poisson arrivals understate a bad year: "
            f"give {option('count', 'negative_binomial')}."
        )


def _of_laws(study: FitStudy) -> Iterator[str]:
    fits, chosen, own = study.fits, study.chosen, study.horizons[0]
    if edge := [fit.name for fit in fits if fit.fitted.at_edge]:
        yield f"At the edge of the parameters searched, so nearly a simpler law: {', '.join(edge)}."
    if infinite := [fit.name for fit in fits if not fit.law.finite_mean]:
        yield (
            f"Infinite mean under {', '.join(infinite)}: ruin at some time is certain, and no loading gives a premium."
        )
    if far := [fit.name for fit in fits if fit.law.finite_mean and math.isinf(study.capital(fit, own))]:
        short = ", or the premium falls short" * ("premium_rate" in study.request.premium)
        yield f"Shown as inf: the level under {', '.join(far)} is finite, but beyond reach{short}."
    if not chosen.law.finite_mean:
        yield (
            f"Warning: the chosen law has an infinite mean. Give {option('premium_rate')} "
            f"and {option('horizon')}, or add a retention to the model."
        )
    elif chosen.fitted.aic and any(
        not fit.law.finite_mean and (fit.fitted.aic or math.inf) < chosen.fitted.aic for fit in fits
    ):
        yield "Warning: a law with an infinite mean fits better, so the chosen law's capital may be far too low."
    if 1 < chosen.law.tail_index <= 2:
        yield "The chosen law has infinite variance, as is usual for large claims."
    ties = heavy_ties(study.sample.exact).values
    if chosen.name == DEFAULT and (ties > (study.threshold or 0.0)).any():
        yield (
            f"Warning: the fitted tail smooths away the claims of exactly {ties[-1]:.10g}, "
            "so neither the capital nor its interval can be trusted."
        )
    if chosen.law.upper < math.inf:
        yield f"Warning: the fitted tail ends at {chosen.law.upper:.4g}, so the law allows no larger claim."


def _of_intervals(study: FitStudy) -> Iterator[str]:
    laws = [
        read_law(moved_law(study.chosen.resolved, study.record["errors"][:1], np.array([z])), lambda _: Path()).law
        for z in (-Z95, Z95)
    ]
    unbounded = any(
        horizon is None and ends and ends[1] == math.inf
        for horizon, ends in zip(study.horizons, study.intervals, strict=True)
    )
    what = "the steady-state wait" if study.request.noun == "service" else "the capital against ruin ever"
    if not all(law.finite_mean for law in laws):
        yield f"Warning: the data cannot exclude an infinite mean, so {what} is not determined."
    elif unbounded:
        yield (
            f"Warning: the data cannot exclude a load of 1 or more, so {what} is not determined: it has no upper bound."
        )


def fit_notes(study: FitStudy) -> list[str]:
    """On the terms, the counts, the laws and the intervals."""
    return [words for source in (_of_terms, _of_counts, _of_laws, _of_intervals) for words in source(study)]
