"""The `fit` section of a config."""

import hashlib
import json
import math
from typing import Any

from ..errors import InputError
from ..values import Section, listed, not_negative, number, positive, text, whole


def read_fit(value: object) -> dict[str, Any]:
    """What `heavysim fit` found of the fit's uncertainty. Only --fit-interval computes with it."""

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
    return section.resolved


def law_digest(resolved: Any) -> str:
    """A short mark of a law as it was understood, by which an edit is noticed."""
    return "law-" + hashlib.sha256(json.dumps(resolved, sort_keys=True, default=str).encode()).hexdigest()[:12]
