"""The treaties of a model, from their description in a config."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

from ...errors import InputError, Refusal, under
from ...laws.built import require_on_the_scale
from ...laws.law import Law
from ...models.portfolio import Portfolio
from ...models.treaty import GROSS, NET, QUOTA_SHARE, STOP_LOSS, Layer, Programme, QuotaShare
from ...values import Section, bounded, fold, listed, not_negative, positive, share, text, whole

TREATY_KEYS = ("reinsurance", "quota_share", "stop_loss")
PRICE_KEYS = ("loading", "premium", "rate_on_line")
"""A layer or a stop loss takes one."""
MAX_LAYERS = 20
_MAX_REINSTATEMENTS = 1000
_TOUCHING = 1 - 1e-12
"""A layer may attach at this share of the top of the one below, since that top is a rounded sum."""
_EXAMPLE = "{attachment: 20, limit: 80}"


def _limit(value: object) -> float:
    return math.inf if str(value).lower() in ("inf", ".inf", "unlimited") else positive(value)


def _share(least: float) -> Callable[[object], float]:
    return lambda value: bounded(lambda x: x >= least, f"{least:g} or more")(share(value))


def _part_of_the_whole(value: object) -> float:
    return bounded(lambda x: 0 <= x <= 1, "from 0 to 1, as 0.6 or 60%")(share(value))


_STOP_LOSS_READERS: dict[str, Callable[[object], Any]] = {
    "attachment": not_negative,
    "limit": _limit,
    "share": _part_of_the_whole,
    "loading": _share(-1),
    "premium": not_negative,
    "rate_on_line": _share(0),
}
_LAYER_READERS: dict[str, Callable[[object], Any]] = {
    "name": text,
    **_STOP_LOSS_READERS,
    "aggregate_deductible": not_negative,
    "aggregate_limit": _limit,
    "reinstatements": whole(0, _MAX_REINSTATEMENTS),
    "reinstatement_rate": _share(0),
}
_AMOUNTS = ("attachment", "limit", "aggregate_deductible", "aggregate_limit")


def read_programme(section: Section, claim: Law) -> Programme:
    """The treaties among a model's keys. `section.resolved` gets them as they were understood."""

    def read(key: str, reader: Callable[[object], tuple[Any, Any]]) -> Any:
        if key not in section:
            return None
        treaty, section.resolved[key] = section.need(key, reader)
        if treaty and claim.lower < 0:
            words = f"treaties need claims that are not negative, and {claim.description} can be. Truncate it."
            raise InputError(words, key)
        return treaty

    programme = Programme(
        layers=read("reinsurance", partial(_read_layers, claim=claim)) or (),
        quota_share=read("quota_share", _read_quota_share),
        stop_loss=read("stop_loss", partial(_read_layer, claim=claim, readers=_STOP_LOSS_READERS)),
    )
    _require_quote(programme.stop_loss, programme.aggregated)
    return programme


def read_stop_loss(section: Section, lines: Sequence[Portfolio]) -> Programme:
    """The programme of a book, which is at most a stop loss."""
    if "stop_loss" not in section:
        return Programme()
    if any(line.count.lost == math.inf for line in lines):
        raise Refusal("a line's number of claims has an infinite mean, so the total cannot be priced.", "stop_loss")
    heaviest = min((line.gross for line in lines), key=lambda claim: claim.tail_index)
    read = partial(_read_layer, claim=heaviest, readers=_STOP_LOSS_READERS)
    stop_loss, section.resolved["stop_loss"] = section.need("stop_loss", read)
    _require_quote(stop_loss, any(line.aggregated for line in lines))
    return Programme(stop_loss=stop_loss)


def _require_quote(stop_loss: Layer | None, aggregated: bool) -> None:
    if aggregated and stop_loss and stop_loss.quote is None:
        raise InputError(
            "under a layer's aggregate terms its loss is simulated, so no loading can price it. "
            "Give it a quoted premium or rate_on_line.",
            "stop_loss",
        )


def priced_treaties(model: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """The keys of each layer and of the stop loss, among those of a model that has been read."""
    layers = [layer for line in model.get("lines", {"": model}).values() for layer in line.get("reinsurance", [])]
    return list(filter(None, [*layers, model.get("stop_loss")]))


def _read_quota_share(spec: object) -> tuple[QuotaShare, dict[str, Any]]:
    section = Section(spec, "{ceded: 0.25, commission: 0.2}")
    section.allow(["ceded", "commission"])
    ceded, commission = section.need("ceded", _part_of_the_whole), section.get("commission", _part_of_the_whole)
    return QuotaShare(ceded, commission or 0.0), section.resolved


def _read_layer(spec: object, claim: Law, readers: dict[str, Callable[[object], Any]]) -> tuple[Layer, dict[str, Any]]:
    section = Section(spec, _EXAMPLE)
    section.allow(readers)
    section.one_of("aggregate_limit", "reinstatements")
    section.one_of(*PRICE_KEYS)
    terms = {key: section.need(key, read) for key, read in readers.items() if key in section or key == "attachment"}
    for key in _AMOUNTS:
        if terms.get(key, math.inf) < math.inf:
            with under(key):
                require_on_the_scale(claim, terms[key], "an amount")
    is_limited = terms.get("limit", math.inf) < math.inf
    if "reinstatements" in terms:
        if not is_limited:
            raise InputError("only a layer with a limit can be reinstated. Add limit.", "reinstatements")
        terms["aggregate_limit"] = (terms["reinstatements"] + 1) * terms["limit"]
    elif "reinstatement_rate" in terms:
        raise InputError("this needs the number of reinstatements. Add reinstatements.", "reinstatement_rate")
    if "premium" in terms:
        terms["quote"] = terms.pop("premium")
    elif "rate_on_line" in terms:
        if not is_limited:
            raise InputError("it is the premium over the limit. Add limit, or give premium.", "rate_on_line")
        terms["quote"] = terms.pop("rate_on_line") * terms["limit"]
    layer = Layer(**terms)
    if not claim.finite_mean and min(layer.limit, layer.aggregate_limit) == math.inf:
        raise Refusal(f"{claim.description} has an infinite mean, so unlimited cover has no price. Add limit.")
    if min(layer.limit, layer.aggregate_limit) == math.inf:
        claim.require_mean_in_reach()
    return layer, section.resolved


def _read_layers(value: object, claim: Law) -> tuple[tuple[Layer, ...], list[dict[str, Any] | None]]:
    """The layers, and their keys as they were understood. One that is null is left out, and keeps its number."""
    specs, layers = listed(value), []
    resolved: list[dict[str, Any] | None] = [None] * len(specs)
    if len(specs) > MAX_LAYERS:
        raise InputError(f"there are more than the limit of {MAX_LAYERS} layers. Merge some.")
    for number, spec in enumerate(specs, 1):
        if spec is not None:
            with under(str(number)):
                layer, resolved[number - 1] = _read_layer(spec, claim, _LAYER_READERS)
            layers.append(replace(layer, number=number))
    _require_apart(layers)
    _require_distinct_names(layers)
    return tuple(layers), resolved


def _require_apart(layers: list[Layer]) -> None:
    for lower, upper in pairwise(sorted(layers, key=lambda layer: layer.attachment)):
        if upper.attachment < lower.top * _TOUCHING:
            raise InputError(
                f"{upper.place} overlaps {lower.place} ({lower.words}). The limit is a layer's width, not its top: "
                "lower that, or raise this.",
                f"{upper.number}.attachment",
            )


def _require_distinct_names(layers: list[Layer]) -> None:
    unnamed = [layer.place for layer in layers if not layer.name]
    taken = set(map(fold, (GROSS, QUOTA_SHARE, STOP_LOSS, NET, *unnamed)))
    for layer in layers:
        if layer.name and fold(layer.name) in taken:
            words = f"'{layer.name}' is the name of another part of the loss. Change it."
            raise InputError(words, f"{layer.number}.name")
        taken.add(fold(layer.name or layer.place))
