"""The `model` section of a config. `heavysim.Model` is read by the same code."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError, Missing, Refusal, under
from ..laws.built import capped
from ..laws.law import Law
from ..laws.scipy_law import ScipyLaw
from ..models.walk import Insurer, Queue, WalkModel
from ..notes import REMARK, Note
from ..values import Section, bounded, positive
from .chains import read_chain
from .laws import EXAMPLE, Locate, law_at, read_law

_LACKING = {
    "servers": "one server", "capacity": "unlimited waiting room", "buffer": "unlimited waiting room",
    "discipline": "first come, first served", "priority": "first come, first served",
    "interest": "no interest", "interest_rate": "no interest", "inflation": "no inflation",
    "dividends": "no dividends", "patience": "no abandonment", "abandonment": "no abandonment",
}  # fmt: skip
PREMIUM_KEYS = ("load", "safety_loading", "premium_rate")
_PREMIUM_READERS = {"load": positive, "safety_loading": bounded(lambda x: x > -1, "above -1"), "premium_rate": positive}


class Stated(dict[str, Any]):
    """A model's keys, with what they have been read as. An edited copy is a plain dict, and is read anew."""

    read: tuple[Any, dict[str, Any]] | None = None


def refuse_lacking(section: Section) -> None:
    """Refuse by name the keys of models that heavysim does not have."""
    for key in section.raw.keys() & _LACKING.keys():
        raise InputError(f"heavysim has no such model: its walk has {_LACKING[key]}. Remove the key.", key)


def read_model(value: object, locate: Locate) -> tuple[Any, dict[str, Any]]:
    """A model, and its keys as they were understood."""
    if isinstance(value, Stated) and value.read:
        return value.read
    section = Section(value, f"claims: {EXAMPLE}")
    if "chain" not in section:
        return _read_walk(section, locate), section.resolved
    section.allow(["chain"])
    chain = section.need("chain", lambda spec: Section(spec, "{transitions: FILE.csv, target: [a], stop: [b]}"))
    with under("chain"):
        return read_chain(chain, locate), {"chain": chain.resolved}


def _read_walk(section: Section, locate: Locate) -> WalkModel:
    refuse_lacking(section)
    section.allow(["increment", "service", "claims", "interarrival", *PREMIUM_KEYS, "retention", "chain"])
    noun, rule = section.one_of("increment", "service", "claims"), section.one_of(*PREMIUM_KEYS)
    stated = None if noun is None else law_at(section, noun, locate, read_law)
    retention = section.get("retention", positive)
    gap = law_at(section, "interarrival", locate) if "interarrival" in section else None
    premium = 1.0 if rule is None else section.need(rule, _PREMIUM_READERS[rule])
    if stated is None:
        raise Missing(f"give the law of the steps, for example claims: {EXAMPLE}, or service, increment or chain.")
    if noun == "increment":
        for key in section.raw.keys() - {noun}:
            raise InputError("this does not go with increment, which is the whole step. Use service or claims.", key)
        return WalkModel(stated, notes=stated.notes)
    claim = stated if retention is None else capped(stated, retention)
    if gap is None and rule not in ("load", "safety_loading"):
        raise Missing("give interarrival: {distribution: exponential, rate: 1}, or a load or safety_loading.")
    gap = gap or ScipyLaw("expon", {"scale": 1.0})
    if gap.lower < 0 or not 0 < gap.mean < math.inf:
        raise InputError(
            f"{gap.description} must never be negative, and have a positive, finite mean. Choose another law.",
            "interarrival",
        )
    if rule in ("load", "safety_loading"):
        if claim.tail_index <= 1 + 1e-9 or not claim.mean > 0:
            raise Refusal(
                f"{claim.description} has {'an infinite' if claim.mean > 0 else 'no positive'} mean, so no "
                f"{rule} can be set from it. With an infinite mean ruin is certain, P(M > b) = 1: use a "
                "retention, or premium_rate with a horizon.",
                str(noun),
            )
        premium = claim.mean / gap.mean * (1 / premium if rule == "load" else 1 + premium)
    notes = (*claim.notes, *(Note("likely-slip", REMARK, words) for words in _doubts(claim, section.resolved)))
    return (Insurer if noun == "claims" else Queue)(claim, gap, premium, "interarrival" in section, notes, stated)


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
