"""The `fit` section of a config."""

import hashlib
import json
import math
from collections.abc import Callable, Mapping
from typing import Any

from ..errors import InputError, option
from ..laws.counts import Poisson
from ..models.business import amount_words
from ..models.insurer import Insurer
from ..models.kinds import AnyModel
from ..models.portfolio import Portfolio
from ..models.treaty import STOP_LOSS, Programme
from ..notes import WARNING, Note
from ..values import Section, listed, not_negative, number, positive, text, whole

_OF_THE_DATA: dict[str, Callable[[object], Any]] = {
    "source": text,
    "floor": not_negative,
    "incomplete_year": text,
    "dispersion": positive,
    "inflation": number,
    "exposure": positive,
}
"""The keys that say what was fitted. They change no figure, and give warnings and the report their facts."""
_NEAR_THE_FLOOR = 0.99
"""A floor that was not stated is the least claim, which lies a little above the true one."""


def read_fit(value: object) -> dict[str, Any]:
    """What `heavysim fit` found of the data and of the fit's uncertainty. Only --fit-interval computes with it."""

    def capital(item: object) -> float:
        return math.inf if str(item).lower() in ("inf", ".inf") else number(item)

    def by_law(items: object) -> dict[str, float]:
        laws = Section(items, "{lognormal: 120}")
        return {law: laws.need(law, capital) for law in laws.raw}

    def interval(items: object) -> list[float]:
        if len(listed(items)) != 2:
            raise InputError("give the two ends of the interval, as [low, high].")
        return [capital(item) for item in listed(items)]

    def errors(items: object) -> list[dict[str, list[float]]]:
        ways = [Section(item, "{tail.c: [0.4, 0.8]}") for item in listed(items)]
        return [{key: way.need(key, interval) for key in way.raw} for way in ways]

    section = Section(value, "{law: lognormal, target: 0.005}")
    section.allow(
        [
            "law",
            "claims",
            "target",
            "horizon",
            "capital_by_law",
            "bootstrap_interval",
            "resamples",
            "digest",
            "errors",
            "rate_error",
            *_OF_THE_DATA,
        ]
    )
    section.need("law", text)
    section.need("target", positive)
    section.need("capital_by_law", by_law)
    section.get("claims", whole(1))
    section.get("horizon", positive)
    section.get("bootstrap_interval", interval)
    section.get("resamples", whole(0))
    section.get("digest", text)
    section.get("errors", errors)
    section.get("rate_error", not_negative)
    for key, read in _OF_THE_DATA.items():
        section.get(key, read)
    return section.resolved


def fit_cautions(record: Mapping[str, Any], model: AnyModel, in_a_book: bool = False) -> list[Note]:
    """What the data behind a fitted model cannot support. `record` is its `fit` section."""
    if not isinstance(model, Insurer | Portfolio):
        return []
    notes = below_the_floor(model.programme, record.get("floor", 0.0))
    if "incomplete_year" in record:
        words = f"The last year of the fitted data, {record['incomplete_year']}, looks incomplete."
        cure = "If it is, the rate and every price are too low: fit again without that year."
        notes.append(Note("incomplete-year", WARNING, f"{words} {cure}"))
    if "dispersion" in record and (model.programme or in_a_book) and isinstance(model.business.count, Poisson):
        words = f"The yearly counts of the data had {record['dispersion']:g} times the variance of these Poisson claims"
        cure = f"Fit again with {option('count', 'negative_binomial')}."
        notes.append(Note("overdispersed", WARNING, f"{words}, so a bad year and its treaties are understated. {cure}"))
    return notes


def below_the_floor(programme: Programme, floor: float) -> list[Note]:
    """A warning, if some treaties would pay on claims below a floor, under which the data have none."""
    names = [name for name, layer in programme.named_layers.items() if layer.attachment < floor * _NEAR_THE_FLOOR]
    names += [STOP_LOSS] if programme.stop_loss and floor else []
    if not names:
        return []
    words = f"Nothing below the floor of {amount_words(floor)} was seen, and smaller claims would reach these treaties"
    cure = "Use data with a lower floor."
    return [
        Note("below-floor", WARNING, f"{words}: {', '.join(names)}. So their losses and prices are too low. {cure}")
    ]


def law_digest(resolved: Any) -> str:
    """A short mark of a law as it was understood, by which an edit is noticed."""
    return "law-" + hashlib.sha256(json.dumps(resolved, sort_keys=True, default=str).encode()).hexdigest()[:12]
