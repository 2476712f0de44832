"""Laws from their description in a config."""

import math
import numbers
import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from ..errors import InputError, Refusal, speaking, under
from ..files.claims import Claims
from ..files.hints import CLAIMS_OPTIONS, Hints
from ..laws.built import mixture, part
from ..laws.counting import HeavyCounting, counting_law
from ..laws.discrete import Discrete, constant
from ..laws.histogram import Histogram
from ..laws.law import Law
from ..laws.scipy_law import ScipyLaw
from ..notes import REMARK, WARNING, Note
from ..values import Section, flag, fold, fraction, listed, not_negative, number, positive, text
from .scipy_objects import Variable
from .spellings import family, spelling_notes, translate
from .summaries import read_buckets, read_percentiles

Locate = Callable[[object], Path]
"""Turns a file name in a config into a path."""

EXAMPLE = "{distribution: lomax, c: 2.5}"
_SUM_TOLERANCE = 1e-6
"""Probabilities may miss a sum of 1 by this much, as rounded ones do. They are then scaled to it."""
_LAWS_KEPT = 8
"""More than one model has, unless it is a book. A discrete law's table takes up to 8 MB."""


class Read(NamedTuple):
    """A law, and its description as it was understood."""

    law: Law
    resolved: dict[str, Any]


def read_law(spec: object, locate: Locate) -> Read:
    """Any law. A number stands for a constant."""
    if isinstance(spec, numbers.Real) or (isinstance(spec, str) and re.match(r"\s*[\d.+-]", spec)):
        spec = {"distribution": "constant", "value": spec}
    section = Section(spec, EXAMPLE)
    if "distribution" not in section:
        raise InputError(f"the key 'distribution' is missing. Write a law as {EXAMPLE}.")
    if isinstance(variable := section.raw["distribution"], Variable):
        law = counting_law(variable, {}) if variable.discrete else ScipyLaw(variable.name, {}, variable)
        return Read(law, {"distribution": variable})
    name = section.need("distribution", lambda value: fold(text(value)))
    if name in _BUILDERS:
        keys, build = _BUILDERS[name]
        if keys is not None:
            section.allow(["distribution", *keys])
        return Read(build(section, locate), section.resolved)
    assert isinstance(spec, Mapping)
    given = {str(key): value for key, value in spec.items() if fold(key) != "distribution"}
    notes = spelling_notes(name, given)
    name, parameters = translate(name, given, _BUILDERS)
    return Read(_scipy_law(name, tuple(parameters.items()), notes), {"distribution": name, **parameters})


@lru_cache(maxsize=_LAWS_KEPT)
def _scipy_law(name: str, parameters: tuple[tuple[str, float], ...], notes: tuple[Note, ...]) -> Law:
    """A search reads a config many times with one key moved, and the other laws then keep their tables."""
    discrete = isinstance(family(name), stats.rv_discrete)
    law = counting_law(family(name), dict(parameters)) if discrete else ScipyLaw(name, dict(parameters))
    law.notes = notes
    return law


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


def _with_warnings(law: Law, *parts: Law) -> Law:
    """A law that is built of others bears their warnings. Their remarks, as on a largest value, may no longer hold."""
    law.notes = tuple(dict.fromkeys(note for one in parts for note in one.notes if note.severity >= WARNING))
    return law


def _sums_to_one(weights: list[float], key: str) -> list[float]:
    total = math.fsum(weights)
    if abs(total - 1) > _SUM_TOLERANCE:
        raise InputError(f"the probabilities sum to {total:.10g}. Make them sum to 1.", key)
    return [weight / total for weight in weights]


def _table(section: Section, _: Locate) -> Law:
    values = section.need("values", lambda items: [number(item) for item in listed(items)])
    masses = section.need("probabilities", lambda items: [not_negative(item) for item in listed(items)])
    if len(values) != len(masses):
        raise InputError(f"there are {len(values)} values and {len(masses)} probabilities. Give one for each.")
    with np.errstate(divide="ignore"):
        return Discrete(values, np.log(_sums_to_one(masses, "probabilities")), f"a table of {len(values)} values")


def _histogram(section: Section, _: Locate) -> Law:
    edges = np.array(section.need("edges", lambda items: [number(item) for item in listed(items)]))
    masses = section.need("probabilities", lambda items: [not_negative(item) for item in listed(items)])
    if len(edges) != len(masses) + 1 or not (np.diff(edges) > 0).all():
        raise InputError("they must rise, and be one more than the probabilities.", "edges")
    return Histogram(edges, np.array(_sums_to_one(masses, "probabilities")))


def _empirical(section: Section, locate: Locate) -> Law:
    path = section.need("file", locate)
    with speaking("config"):
        hints = Hints.of(section)
        with under("file"):
            claims = Claims(path, hints, zeros=section.get("zeros", flag) or False, row="value")
    n, remarks = len(claims.amounts), [note.text for note in claims.sheet.notes if note.severity == REMARK]
    unit = f", in {claims.unit}" if claims.unit else ""
    description = f"the empirical law of {n:,} values in {path.name}{unit} ({' '.join([claims.rows_text, *remarks])})"
    law = Discrete(claims.amounts, np.zeros(n), description)
    words = f"An empirical law has no value above its largest, {law.upper:.5g}; fit a tail to go beyond."
    warnings = [
        note._replace(text=f"{path.name}: {note.text}") for note in claims.sheet.notes if note.severity > REMARK
    ]
    law.notes = (*warnings, Note("empirical", REMARK, words))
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
    return _with_warnings(mixture(parts, _sums_to_one(weights, "components"), f"mixture of {words}"), *parts)


def _spliced(section: Section, locate: Locate) -> Law:
    at, weight = section.need("at", number), section.need("tail_weight", fraction)
    body, tail = law_at(section, "body", locate), law_at(section, "tail", locate)
    if tail.lower < 0:
        raise InputError("this is the law of the excess over 'at', so it cannot be negative. Choose another.", "tail")
    words = f"{body.description} up to {at:.10g}, and with probability {weight:.6g} that plus {tail.description}"
    with under("body"):
        joined = mixture([part(body, high=at), part(tail, shift=at)], [1 - weight, weight], words)
    return _with_warnings(joined, body, tail)


def _truncated(section: Section, locate: Locate) -> Law:
    law = law_at(section, "law", locate)
    low, high = section.get("above", number), section.get("below", number)
    bounds = [f"{word} {bound:.10g}" for word, bound in (("above", low), ("below", high)) if bound is not None]
    if not bounds:
        raise InputError("a truncated law needs 'above' or 'below'. Add one.")
    words = f"{law.description}, given {' and '.join(bounds)}"
    kept = part(law, -math.inf if low is None else low, math.inf if high is None else high, description=words)
    return _with_warnings(kept, law)


_BUILDERS: dict[str, tuple[list[str] | None, Callable[[Section, Locate], Law]]] = {
    "constant": (["value"], lambda section, _: constant(section.need("value", number))),
    "table": (["values", "probabilities"], _table),
    "histogram": (["edges", "probabilities"], _histogram),
    "percentiles": (None, lambda section, _: read_percentiles(section)),
    "buckets": (["le", "counts"], lambda section, _: read_buckets(section)),
    "empirical": (["file", *(one.name for one in CLAIMS_OPTIONS), "zeros"], _empirical),
    "mixture": (["components"], _mixture),
    "spliced": (["at", "tail_weight", "body", "tail"], _spliced),
    "truncated": (["law", "above", "below"], _truncated),
}
"""Each law that is not scipy's: its keys, or None if its builder checks them; and that builder."""
_BUILDERS["deterministic"] = _BUILDERS["constant"]
