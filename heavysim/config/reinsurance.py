"""The layers of a treaty, from their description in a config."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

from ..errors import InputError, Refusal, under
from ..laws.built import require_on_the_scale
from ..laws.law import Law
from ..models.treaty import Layer
from ..values import Section, bounded, listed, not_negative, positive, share, whole

MAX_LAYERS = 20
_MAX_REINSTATEMENTS = 1000
_TOUCHING = 1 - 1e-12
"""A layer may attach at this share of the top of the one below, since that top is a rounded sum."""
_EXAMPLE = "{attachment: 20, limit: 80}"


def _limit(value: object) -> float:
    return math.inf if str(value).lower() in ("inf", ".inf", "unlimited") else positive(value)


def _share(least: float) -> Callable[[object], float]:
    return lambda value: bounded(lambda x: x >= least, f"{least:g} or more")(share(value))


_READERS: dict[str, Callable[[object], Any]] = {
    "attachment": not_negative,
    "limit": _limit,
    "loading": _share(-1),
    "aggregate_deductible": not_negative,
    "aggregate_limit": _limit,
    "reinstatements": whole(0, _MAX_REINSTATEMENTS),
    "reinstatement_rate": _share(0),
}


_AMOUNTS = ("attachment", "limit", "aggregate_deductible", "aggregate_limit")


def _read_layer(spec: object, claim: Law) -> tuple[Layer, dict[str, Any]]:
    section = Section(spec, _EXAMPLE)
    section.allow(_READERS)
    section.one_of("aggregate_limit", "reinstatements")
    terms = {key: section.need(key, read) for key, read in _READERS.items() if key in section or key == "attachment"}
    for key in _AMOUNTS:
        if terms.get(key, math.inf) < math.inf:
            with under(key):
                require_on_the_scale(claim, terms[key], "an amount")
    if "reinstatements" in terms:
        if terms.get("limit", math.inf) == math.inf:
            raise InputError("only a layer with a limit can be reinstated. Add limit.", "reinstatements")
        terms["aggregate_limit"] = (terms["reinstatements"] + 1) * terms["limit"]
    elif "reinstatement_rate" in terms:
        raise InputError("this needs the number of reinstatements. Add reinstatements.", "reinstatement_rate")
    layer = Layer(**terms)
    if not claim.finite_mean and min(layer.limit, layer.aggregate_limit) == math.inf:
        raise Refusal(f"{claim.description} has an infinite mean, so an unlimited layer has no price. Add limit.")
    return layer, section.resolved


def read_layers(value: object, claim: Law) -> tuple[tuple[Layer, ...], list[dict[str, Any]]]:
    """The layers, and their keys as they were understood."""
    specs, found = listed(value), []
    if len(specs) > MAX_LAYERS:
        raise InputError(f"there are more than the limit of {MAX_LAYERS} layers. Merge some.")
    if specs and claim.lower < 0:
        raise InputError(f"layers need claims that are not negative, and {claim.description} can be. Truncate it.")
    for i, spec in enumerate(specs, 1):
        with under(str(i)):
            found.append(_read_layer(spec, claim))
    order = sorted(enumerate((layer for layer, _ in found), 1), key=lambda pair: pair[1].attachment)
    for (i, lower), (j, upper) in pairwise(order):
        if upper.attachment < lower.top * _TOUCHING:
            raise InputError(
                f"layer {j} overlaps layer {i} ({lower.words}). The limit is a layer's width, not its top: "
                "lower that, or raise this.",
                f"{j}.attachment",
            )
    return tuple(layer for layer, _ in found), [resolved for _, resolved in found]
