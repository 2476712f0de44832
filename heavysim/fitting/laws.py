"""The laws on offer, each fitted to a sample."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
from scipy import special, stats
from scipy.optimize import minimize_scalar
from scipy.special import expit

from ..laws.built import coarsened
from ..laws.discrete import Discrete
from ..numerics import Floats
from ..numerics.estimate import Z95
from .likelihood import FAMILIES, Errors, Likelihood, short
from .sample import Counted, Sample

DEFAULT = "empirical-gpd"
LAWS = (DEFAULT, "lognormal", "weibull", "lomax", "pareto", "genpareto", "burr", "spliced")
LEAST_CLAIMS = 10
BODY_MEAN = "body_mean"
"""Stands among the dotted keys of `Errors` for the mean of a body that is a table."""


class Fitted(NamedTuple):
    """A law as a config describes it, and how well it fits."""

    spec: dict[str, Any]
    aic: float | None
    """None for a law whose body is the data."""
    errors: Callable[[], Errors]
    at_edge: bool = False
    """Whether a parameter stopped at its bound."""


def _above(spec: dict[str, Any], floor: float) -> dict[str, Any]:
    return {"distribution": "truncated", "above": floor, "law": spec} if floor else spec


def _pareto(sample: Sample) -> Fitted:
    start, n = sample.floor or float(sample.exact.values[0]), sample.exact.total
    exact, censored, floors = (
        float(part.counts @ np.log(np.maximum(part.values / start, 1.0)))
        for part in (sample.exact, sample.censored, sample.floors)
    )
    index = n / (exact + censored - floors)
    log_likelihood = n * (math.log(index / start) - 1) - exact
    errors = [{"b": [short(index * math.exp(z / math.sqrt(n))) for z in (-Z95, Z95)]}]
    spec = {"distribution": "pareto", "b": short(index), "scale": start}
    return Fitted(spec, 2 * (1 if sample.floor else 2) - 2 * log_likelihood, lambda: errors)


def can_splice(sample: Sample, at: float, least_values: int = 3) -> bool:
    """Whether there are enough claims on both sides of `at`."""
    below, above = (sample.exact.where(side) for side in (sample.exact.values <= at, sample.exact.values > at))
    enough = (
        min(below.total, above.total) >= LEAST_CLAIMS and len(below.values) >= least_values and len(above.values) >= 3
    )
    return enough and 0 < float(sample.tail(at)) < 1


def tail_likelihood(sample: Sample, at: float) -> Likelihood:
    """That of a generalized Pareto excess over `at`."""
    return Likelihood(FAMILIES["genpareto"], sample.above(at), shift=at)


def _weight_errors(sample: Sample, at: float, weight: float) -> Errors:
    """By Greenwood's formula, on the scale of the odds."""
    values, counts = sample.exact.where(sample.exact.values <= at)
    after = sample.product_limit[: len(values)]
    hazard = 1 - after / np.append(1.0, after[:-1])
    sd = math.sqrt(float(np.sum(hazard**2 / (counts * (1 - hazard))))) / (1 - weight)
    return [{"tail_weight": [short(expit(special.logit(weight) + z * sd)) for z in (-Z95, Z95)]}]


def _splice(at: float, weight: float, body: dict[str, Any], tail: Likelihood) -> dict[str, Any]:
    return {"distribution": "spliced", "at": at, "tail_weight": short(weight), "body": body, "tail": tail.spec}


def _spliced(sample: Sample, at: float) -> Fitted:
    """A lognormal body up to `at`, and a generalized Pareto excess over it."""
    tail, family = tail_likelihood(sample, at), FAMILIES["lognormal"]
    exact, censored, floors = (part.where(part.values <= at) for part in (sample.exact, sample.censored, sample.floors))
    passed = sample.above(at).floors.counts[0]  # seen from below `at`, and above it
    # With mixed terms, body and weight are fitted in turn: those who pass `at` are shared out among the floors.
    weight, beyond = float(sample.tail(at)), np.full(len(floors.values), 0.0)
    cut, below = np.zeros(len(censored.values)), floors.counts * (exact.total + censored.total) / floors.total
    for _ in range(1 if len(floors.values) + len(censored.values) == 1 else 12):
        seen = Sample(
            exact, Counted(censored.values, censored.counts * (1 - cut)), Counted(floors.values, below * (1 - beyond))
        )
        body = Likelihood(family, seen, high=at)
        law = stats.lognorm(**body.parameters(body.best[0]))

        def tail_at(x: Floats, w: float, law: Any = law) -> Floats:
            return w + (1 - w) * (law.sf(x) - law.sf(at)) / (law.sf(sample.floor) - law.sf(at))

        def sides(w: float, tail_at: Any = tail_at) -> float:
            terms = censored.counts @ np.log(tail_at(censored.values, w)) - floors.counts @ np.log(
                tail_at(floors.values, w)
            )
            return float(exact.total * math.log1p(-w) + passed * math.log(w) + terms)

        if len(floors.values) + len(censored.values) > 1:
            weight = float(minimize_scalar(lambda w: -sides(w), bounds=(1e-9, 1 - 1e-9), options={"xatol": 1e-10}).x)
        cut, beyond, below = (
            weight / tail_at(censored.values, weight),
            weight / tail_at(floors.values, weight),
            floors.counts,
        )
    density = exact.counts @ law.logpdf(exact.values) - exact.total * math.log(law.sf(sample.floor) - law.sf(at))
    log_likelihood = float(density) + sides(weight) + tail.best[1]

    def errors() -> Errors:
        return (
            tail.errors("tail.")
            + _weight_errors(sample, at, weight)
            + body.errors("body.law." if sample.floor else "body.")
        )

    spec = _splice(at, weight, _above(body.spec, sample.floor), tail)
    return Fitted(spec, 10 - 2 * log_likelihood, errors, body.at_edge or tail.at_edge)


def grouped_table(values: Floats, masses: Floats, groups: int) -> dict[str, Any]:
    """A law of many values as a short table. Each group keeps its mean, and a value that is common stays as it is."""
    masses = masses / masses.sum()
    common = (masses > max(2 / groups, 3 * np.median(masses))) | (values == 0)
    if (~common).sum() > groups:
        rest = coarsened(Discrete(values[~common], np.log(masses[~common]), ""), groups, spread=False)
        values, masses = (
            np.r_[values[common], rest.atoms],
            np.r_[masses[common], cast(Discrete, rest).masses * masses[~common].sum()],
        )
    order = np.argsort(values)
    # Rounding must not lift a value over the top, where a splice would cut it off.
    rounded = [min(short(x), float(values.max())) for x in values[order]]
    return {"distribution": "table", "values": rounded, "probabilities": [short(p) for p in masses[order]]}


def empirical_gpd(sample: Sample, at: float, groups: int = 60) -> Fitted:
    """The data up to `at`, by the product-limit estimate, and a generalized Pareto excess over it."""
    tail, weight = tail_likelihood(sample, at), float(sample.tail(at))
    values, counts = sample.exact.where(sample.exact.values <= at)
    masses = -np.diff(sample.product_limit[: len(values)], prepend=1.0) / (1 - weight)

    def errors() -> Errors:
        mean = float(masses @ values)
        sd = math.sqrt(float(np.sum((masses * (values - mean)) ** 2 / counts)))
        body = [{BODY_MEAN: [short(mean + z * sd) for z in (-Z95, Z95)]}] * (len(values) > 1)
        return tail.errors("tail.") + _weight_errors(sample, at, weight) + body

    return Fitted(_splice(at, weight, grouped_table(values, masses, groups), tail), None, errors, tail.at_edge)


def fit_law(name: str, sample: Sample, at: float) -> Fitted:
    """Fit one of LAWS to the losses above the lowest floor. `at` is where the two spliced laws join."""
    if name in (DEFAULT, "spliced"):
        return (empirical_gpd if name == DEFAULT else _spliced)(sample, at)
    if name == "pareto":
        return _pareto(sample)
    shift = sample.floor if name == "genpareto" else 0.0
    found = Likelihood(FAMILIES[name], sample, shift)
    spec = found.spec | {"loc": shift} if shift else _above(found.spec, sample.floor)
    errors = partial(found.errors, "law." * (spec["distribution"] == "truncated"))
    return Fitted(spec, 2 * len(found.best[0]) - 2 * found.best[1], errors, found.at_edge)
