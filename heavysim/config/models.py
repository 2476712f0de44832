"""The `model` section of a config. `heavysim.Model` is read by the same code."""

import itertools
import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError, Missing, Refusal, under
from ..laws.built import capped
from ..laws.law import Law
from ..laws.scipy_law import ScipyLaw
from ..models.arrivals import Insurer, Queue
from ..models.portfolio import Portfolio
from ..models.treaty import Layer, plain_premiums, retained
from ..models.walk import WalkModel
from ..notes import REMARK, Note
from ..values import Section, bounded, not_negative, positive, whole
from .chains import read_chain
from .counts import count_words, read_count
from .laws import EXAMPLE, Locate, law_at, read_law
from .reinsurance import read_layers

_LACKING = {
    "capacity": "unlimited waiting room", "buffer": "unlimited waiting room",
    "discipline": "first come, first served", "priority": "first come, first served",
    "interest": "no interest", "interest_rate": "no interest", "inflation": "no inflation",
    "dividends": "no dividends", "patience": "no abandonment", "abandonment": "no abandonment",
}  # fmt: skip
MAX_SERVERS = 1024
_PACES = {
    "load": positive,
    "safety_loading": bounded(lambda x: x > -1, "above -1"),
    "premium_rate": not_negative,
}
PREMIUM_KEYS = tuple(_PACES)
_OWN_KEYS = {
    "increment": (),
    "claims": ("interarrival", "count", *_PACES, "retention", "reinsurance"),
    "service": ("interarrival", "count", *_PACES, "retention", "servers", "timeout"),
}
_CURES = {
    "increment": "which is the whole step. Use service or claims.",
    "claims": "since it is for a queue. Use service, or remove it.",
    "service": "since it is for an insurer. Use claims, or remove it.",
}


class Stated(dict[str, Any]):
    """A model's keys, with what they have been read as. An edited copy is a plain dict, and is read anew."""

    read: tuple[Any, dict[str, Any]] | None = None


def refuse_lacking(section: Section) -> None:
    """Refuse by name the keys of models that heavysim does not have."""
    for key in section.raw.keys() & _LACKING.keys():
        raise InputError(f"heavysim has no such model: its walk has {_LACKING[key]}. Remove the key.", key)


def read_model(value: object, locate: Locate, held: float | None = None) -> tuple[Any, dict[str, Any]]:
    """A model, and its keys as they were understood. `held` is a premium that takes the place of its own."""
    if isinstance(value, Stated) and value.read and held is None:
        return value.read
    section = Section(value, f"claims: {EXAMPLE}")
    if "chain" not in section:
        return _read_steps(section, locate, held), section.resolved
    section.allow(["chain"])
    chain = section.need("chain", lambda spec: Section(spec, "{transitions: FILE.csv, target: [a], stop: [b]}"))
    with under("chain"):
        return read_chain(chain, locate), {"chain": chain.resolved}


def _read_steps(section: Section, locate: Locate, held: float | None) -> WalkModel | Portfolio:
    refuse_lacking(section)
    section.allow([*_OWN_KEYS, *dict.fromkeys(itertools.chain(*_OWN_KEYS.values())), "chain"])
    noun, rule = section.one_of(*_OWN_KEYS), section.one_of(*_PACES)
    section.one_of("interarrival", "count"), section.one_of("retention", "reinsurance", "timeout")
    stated = None if noun is None else law_at(section, noun, locate, read_law)
    retention = section.get("retention", positive)
    gap = law_at(section, "interarrival", locate) if "interarrival" in section else None
    if rule is not None:
        section.need(rule, _PACES[rule])
    if noun is None or stated is None:
        raise Missing(f"give the law of the steps, for example claims: {EXAMPLE}, or service, increment or chain.")
    for key in section.raw.keys() - {noun, *_OWN_KEYS[noun]}:
        raise InputError(f"this does not go with {noun}, {_CURES[noun]}", key)
    if noun == "increment":
        return WalkModel(stated, notes=stated.notes)
    if held is not None:
        section.resolved.pop(rule or "", None)
        section.resolved["premium_rate"] = held
    claim = stated if retention is None else capped(stated, retention)
    notes = (*stated.notes, *(Note("likely-slip", REMARK, words) for words in _doubts(claim, section.resolved)))
    layers: tuple[Layer, ...] = ()
    if "reinsurance" in section:
        layers, section.resolved["reinsurance"] = section.need("reinsurance", partial(read_layers, claim=claim))
    if "count" in section:
        for key in section.raw.keys() & {"servers", "timeout"}:
            raise InputError("this is for a queue, which has arrivals and no count. Remove one of the two.", key)
        count, section.resolved["count"] = section.need("count", partial(read_count, locate=locate))
        premium = _premium(section, noun, claim, count.mean + count.lost)
        return Portfolio(claim, count, premium, layers, notes, count_words(section.resolved["count"]))
    if gap is None and rule not in ("load", "safety_loading"):
        raise Missing("give interarrival: {distribution: exponential, rate: 1}, or a load or safety_loading.")
    timed, gap = gap is not None, gap or ScipyLaw("expon", {"scale": 1.0})
    if gap.lower < 0 or not 0 < gap.mean < math.inf:
        raise InputError(
            f"{gap.description} must never be negative, and have a positive, finite mean. Choose another law.",
            "interarrival",
        )
    if noun == "claims":
        premium = _premium(section, noun, claim, 1 / gap.mean)
        kept = (1.0 if premium is None else premium) - plain_premiums(claim, layers) / gap.mean
        net = retained(claim, layers)
        return Insurer(net, gap, kept, timed, notes, stated=claim, gross_premium=premium, layers=layers)
    servers, timeout = section.get("servers", whole(1, MAX_SERVERS)) or 1, section.get("timeout", positive)
    stretch = _premium(section, noun, claim, 1 / gap.mean, servers)
    served = claim if timeout is None else capped(claim, timeout)
    stretch = 1.0 if stretch is None else stretch
    if not stretch:
        raise InputError("it must be positive for a queue.", "premium_rate")
    return Queue(served, gap, stretch, timed, notes, stated=claim, servers=servers, timeout=timeout)


def _premium(section: Section, noun: str, claim: Law, claims: float, servers: int = 1) -> float | None:
    """The premium for that many claims, if the model states one."""
    given = section.resolved
    for rule in given.keys() & {"load", "safety_loading"}:
        if not (claim.finite_mean and 0 < claim.mean * claims < math.inf):
            cure = (
                "a timeout, and the arrival rate"
                if noun == "service"
                else "a retention, or premium_rate with a horizon"
            )
            raise Refusal(
                f"{claim.description} gives {'an infinite' if claim.mean > 0 else 'no positive'} mean, so no "
                f"{rule} can be set from it. Without a finite mean P(M > b) = 1: use {cure}.",
                noun,
            )
        return claim.mean * claims / servers * (1 / given[rule] if rule == "load" else 1 + given[rule])
    return given.get("premium_rate")


def _doubts(claim: Law, model: Mapping[str, Any]) -> list[str]:
    """What is valid, but more often a slip."""
    doubts = []
    if model.get("interarrival", {}).get("distribution") == "poisson":
        doubts.append(
            "The gaps between arrivals follow Poisson's law here. For Poisson arrivals, make them exponential."
        )
    if (loading := model.get("safety_loading", 0)) >= 5:
        doubts.append(f"The safety loading is {loading:.0%}. For {loading:g}%, write {loading / 100:g}.")
    if claim.lower < 0 and (share := math.exp(claim.logcdf(np.array([-1e-300]))[0])) > 1e-3:
        doubts.append(f"Under this law {100 * share:.2g}% of the values are negative.")
    return doubts
