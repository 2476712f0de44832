"""Laws from their description in a config."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from ..errors import InputError, Refusal, speaking, under
from ..files.amounts import MARKS
from ..files.claims import read_claims
from ..laws.built import mixture, part
from ..laws.counting import HeavyCounting, counting_law
from ..laws.discrete import Discrete, constant
from ..laws.law import Law
from ..laws.scipy_law import ScipyLaw
from ..notes import REMARK, Note
from ..values import Section, choice, fold, fraction, listed, not_negative, number, positive, text
from .spellings import family, translate

Locate = Callable[[object], Path]
"""Turns a file name in a config into a path."""

EXAMPLE = "{distribution: lomax, c: 2.5}"


class Read(NamedTuple):
    """A law, and its description as it was understood."""

    law: Law
    resolved: dict[str, Any]


def frozen_spec(law: Any) -> dict[str, Any] | None:
    """A frozen scipy law as a config would describe it; None for anything else."""
    if isinstance(law, stats.rv_continuous | stats.rv_discrete):
        if not hasattr(law, "xk"):
            raise InputError(f"the law needs its parameters. Call it, as in stats.{law.name}(...).")
        law = law()
    kind = getattr(law, "dist", None)
    if not isinstance(kind, stats.rv_continuous | stats.rv_discrete):
        return None
    if hasattr(kind, "xk"):
        return {
            "distribution": "table",
            "values": list(kind.xk + law.kwds.get("loc", sum(law.args))),
            "probabilities": list(kind.pk),
        }
    if type(family(kind.name)) is not type(kind):
        raise InputError("only the laws that scipy.stats itself defines are taken. Use a mixture or an empirical law.")
    names = [*(kind.shapes or "").replace(",", " ").split(), "loc", "scale"]
    return {"distribution": kind.name, **dict(zip(names, law.args, strict=False)), **law.kwds}


def read_law(spec: object, locate: Locate) -> Read:
    """Any law."""
    section = Section(spec, EXAMPLE)
    if "distribution" not in section:
        raise InputError(f"the key 'distribution' is missing. Write a law as {EXAMPLE}.")
    name = section.need("distribution", lambda value: fold(text(value)))
    if name in _BUILDERS:
        keys, build = _BUILDERS[name]
        section.allow(["distribution", *keys])
        return Read(build(section, locate), section.resolved)
    assert isinstance(spec, Mapping)
    name, parameters = translate(
        name, {str(key): value for key, value in spec.items() if fold(key) != "distribution"}, _BUILDERS
    )
    discrete = isinstance(family(name), stats.rv_discrete)
    law = counting_law(family(name), parameters) if discrete else ScipyLaw(name, parameters)
    return Read(law, {"distribution": name, **parameters})


def read_part(spec: object, locate: Locate) -> Read:
    """A law that may be part of another."""
    found = read_law(spec, locate)
    if isinstance(found.law, HeavyCounting):
        raise Refusal("a heavy-tailed integer law cannot be part of another law. Use a continuous one.")
    return found


def law_at(section: Section, key: str, locate: Locate, read: Callable[[object, Locate], Read] = read_part) -> Law:
    """The law under a key."""
    law, section.resolved[key] = section.need(key, lambda spec: read(spec, locate))
    return law


def _sums_to_one(weights: list[float], key: str) -> list[float]:
    total = math.fsum(weights)
    if abs(total - 1) > 1e-6:
        raise InputError(f"the probabilities sum to {total:.10g}. Make them sum to 1.", key)
    return [weight / total for weight in weights]


def _table(section: Section, _: Locate) -> Law:
    values = section.need("values", lambda items: [number(item) for item in listed(items)])
    masses = section.need("probabilities", lambda items: [not_negative(item) for item in listed(items)])
    if len(values) != len(masses):
        raise InputError(f"there are {len(values)} values and {len(masses)} probabilities. Give one for each.")
    with np.errstate(divide="ignore"):
        return Discrete(values, np.log(_sums_to_one(masses, "probabilities")), f"a table of {len(values)} values")


def _empirical(section: Section, locate: Locate) -> Law:
    path = section.need("file", locate)
    column, mark = section.get("column", text), section.get("decimal", choice(*MARKS))
    with under("file"), speaking("config"):
        claims = read_claims(path, column, decimal=mark)
    n, left_out = len(claims.amounts), " ".join(claims.notes)
    description = f"the empirical law of {n:,} values in {path.name}" + (f" ({left_out})" if left_out else "")
    law = Discrete(claims.amounts, np.zeros(n), description)
    words = f"An empirical law has no claim above its largest, {law.upper:.5g}; fit a tail to go beyond."
    law.notes = (Note("empirical", REMARK, words),)
    return law


def _mixture(section: Section, locate: Locate) -> Law:
    parts, weights, resolved = [], [], []
    for i, item in enumerate(section.need("components", listed)):
        with under(f"components.{i + 1}"):
            weights.append(Section(item, "{weight: 0.9, distribution: expon}").need("weight", positive))
            law, spec = read_part({key: value for key, value in item.items() if fold(key) != "weight"}, locate)
        parts.append(law)
        resolved.append({"weight": weights[-1], **spec})
    section.resolved["components"] = resolved
    words = " + ".join(f"{weight:g} x {law.description}" for weight, law in zip(weights, parts, strict=True))
    return mixture(parts, _sums_to_one(weights, "components"), f"mixture of {words}")


def _spliced(section: Section, locate: Locate) -> Law:
    at, weight = section.need("at", number), section.need("tail_weight", fraction)
    body, tail = law_at(section, "body", locate), law_at(section, "tail", locate)
    if tail.lower < 0:
        raise InputError("this is the law of the excess over 'at', so it cannot be negative. Choose another.", "tail")
    words = f"{body.description} up to {at:.10g}, and with probability {weight:.6g} that plus {tail.description}"
    with under("body"):
        return mixture([part(body, high=at), part(tail, shift=at)], [1 - weight, weight], words)


def _truncated(section: Section, locate: Locate) -> Law:
    law = law_at(section, "law", locate)
    low, high = section.get("above", number), section.get("below", number)
    bounds = [f"{word} {bound:.10g}" for word, bound in (("above", low), ("below", high)) if bound is not None]
    if not bounds:
        raise InputError("a truncated law needs 'above' or 'below'. Add one.")
    words = f"{law.description}, given {' and '.join(bounds)}"
    return part(law, -math.inf if low is None else low, math.inf if high is None else high, description=words)


_BUILDERS: dict[str, tuple[list[str], Callable[[Section, Locate], Law]]] = {
    "constant": (["value"], lambda section, _: constant(section.need("value", number))),
    "table": (["values", "probabilities"], _table),
    "empirical": (["file", "column", "decimal"], _empirical),
    "mixture": (["components"], _mixture),
    "spliced": (["at", "tail_weight", "body", "tail"], _spliced),
    "truncated": (["law", "above", "below"], _truncated),
}
_BUILDERS["deterministic"] = _BUILDERS["constant"]
