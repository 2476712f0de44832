"""The `fit` section of a config."""

import math
from typing import Any

from ..errors import InputError
from ..values import Section, listed, number, positive, text, whole


def read_fit(value: object) -> dict[str, Any]:
    """What `heavysim fit` found of the fit's uncertainty. It changes no result, but is repeated beside them."""

    def capital(item: object) -> float:
        return math.inf if str(item).lower() in ("inf", ".inf") else number(item)

    def by_law(items: object) -> dict[str, float]:
        laws = Section(items, "{lognormal: 120}")
        return {law: laws.need(law, capital) for law in laws.raw}

    def interval(items: object) -> list[float]:
        if len(listed(items)) != 2:
            raise InputError("give the two ends of the interval, as [low, high].")
        return [capital(item) for item in listed(items)]

    section = Section(value, "{law: lognormal, target: 0.005}")
    section.allow(["law", "claims", "target", "horizon", "capital_by_law", "bootstrap_interval", "resamples"])
    section.need("law", text), section.need("target", positive), section.need("capital_by_law", by_law)
    section.get("claims", whole(1)), section.get("horizon", positive)
    section.get("bootstrap_interval", interval), section.get("resamples", whole(0))
    return section.resolved
