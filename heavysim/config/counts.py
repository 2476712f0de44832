"""The law of the number of claims, from its description in a config."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..laws.counting import TABLE, HeavyCounting
from ..laws.counts import LEAST_COUNT, MAX_COUNT, Binomial, Count, NegativeBinomial, Poisson, Tabled
from ..laws.discrete import Discrete
from ..laws.law import Law
from ..laws.scipy_law import describe
from ..notes import Note
from ..values import Section, bounded, fold, fraction, positive, text, whole
from .laws import Locate, read_law

_MOST_DISPERSION = 1e200
"""The generating function multiplies this by other large numbers, and must not overflow."""
_EXAMPLE = "{distribution: poisson, mean: 20}"


class ReadCount(NamedTuple):
    """A count; its description as it was understood, and in a line of words; and the notes on its law."""

    law: Count
    resolved: Any
    words: str
    notes: tuple[Note, ...] = ()


def read_count(spec: object, locate: Locate) -> ReadCount:
    """A whole number, or any law of whole numbers."""
    if not isinstance(spec, Mapping):
        fixed = whole(1, MAX_COUNT)(spec)
        return ReadCount(Binomial(fixed), fixed, f"exactly {fixed:,}")
    section = Section(spec, _EXAMPLE)
    name = section.need("distribution", lambda value: fold(text(value)))
    notes: tuple[Note, ...] = ()
    if name in _CLOSED and "loc" not in section:
        count = _CLOSED[name](section)
        words = describe(name, {key: value for key, value in section.resolved.items() if key != "distribution"})
    else:
        law, section.resolved = read_law(spec, locate)
        count, words, notes = _tabled(law), law.description, law.notes
    if not LEAST_COUNT <= count.mean <= MAX_COUNT:
        raise InputError(f"its mean must be from {LEAST_COUNT:g} to the limit of {MAX_COUNT:,}, not {count.mean:g}.")
    if isinstance(count, NegativeBinomial) and count.odds > _MOST_DISPERSION:
        raise InputError(f"its variance is more than the limit of {_MOST_DISPERSION:g} times its mean. Lower it.")
    return ReadCount(count, section.resolved, words, notes)


def _poisson(section: Section) -> Count:
    names = ("mean", "mu", "rate", "lambda")
    section.allow(["distribution", *names])
    return Poisson(section.need(section.one_of(*names) or "mean", positive))


def _negative_binomial(section: Section) -> Count:
    if "n" in section or "p" in section:
        section.allow(["distribution", "n", "p"])
        return NegativeBinomial(section.need("n", positive), 1 / section.need("p", fraction) - 1)
    section.allow(["distribution", "mean", "variance"])
    mean, variance = section.need("mean", positive), section.need("variance", positive)
    if variance < mean:
        raise InputError(f"it is below the mean of {mean:g}. Raise it, or use poisson or binom.", "variance")
    return NegativeBinomial(mean / (variance / mean - 1), variance / mean - 1) if variance > mean else Poisson(mean)


def _binomial(section: Section) -> Count:
    section.allow(["distribution", "n", "p"])
    return Binomial(section.need("n", whole(1, 1e15)), section.need("p", bounded(lambda p: 0 < p <= 1, "in (0, 1]")))


_CLOSED = {"poisson": _poisson, "binom": _binomial, "binomial": _binomial}
_CLOSED |= dict.fromkeys(("negative_binomial", "nbinom"), _negative_binomial)


def _tabled(law: Law) -> Count:
    if not isinstance(law, Discrete) or law.lower < 0 or (law.atoms % 1).any():
        raise InputError(f"{law.description} is no law of counts: its values must be 0, 1, 2, ... Try {_EXAMPLE}.")
    if law.lower == law.upper:
        return Binomial(int(law.upper))
    values, beyond, lost = law.atoms, 0.0, 0.0
    if isinstance(law, HeavyCounting):
        values, beyond = np.minimum(values, law.last + 1), float(law.masses[values > law.last].sum())
        lost = float(law.masses @ (law.atoms - values)) if law.finite_mean else math.inf
    if values[-1] > 2 * TABLE:
        raise InputError(f"a table of counts ends at the limit of {2 * TABLE:,}. Use poisson or negative_binomial.")
    logs = np.full(int(values[-1]) + 1, -np.inf)
    np.logaddexp.at(logs, values.astype(np.intp), law.log_masses)
    return Tabled(logs, beyond, lost, law.variance)
