"""Maximum likelihood for the laws on offer, from a weighted and perhaps truncated sample."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.optimize import minimize

from ..numerics import Floats

LAWS = ("lognormal", "weibull", "lomax", "pareto", "genpareto", "burr", "spliced")
LEAST_CLAIMS = 10

_MAX_DISTINCT, _KEPT_EXACT = 20_000, 5_000


class Sample(NamedTuple):
    """Distinct values in order, and how often each occurs."""

    values: Floats
    counts: Floats

    @classmethod
    def of(cls, amounts: Floats) -> Sample:
        """Of a huge file, all but the largest values are pooled in narrow bins; that moves a fit by about 1e-7."""
        values, counts = np.unique(amounts, return_counts=True)
        if len(values) <= _MAX_DISTINCT:
            return cls(values, counts.astype(float))
        logs, weights = np.log(values[1:-_KEPT_EXACT]), counts[1:-_KEPT_EXACT]
        bins = np.unique(
            ((logs - logs[0]) / np.ptp(logs) * (_MAX_DISTINCT - _KEPT_EXACT)).astype(int), return_inverse=True
        )[1]
        pooled = np.bincount(bins, weights)
        middles = np.exp(np.bincount(bins, weights * logs) / pooled)
        return cls(np.r_[values[0], middles, values[-_KEPT_EXACT:]], np.r_[counts[0], pooled, counts[-_KEPT_EXACT:]])

    def where(self, keep: np.ndarray) -> Sample:
        """A part of the sample."""
        return Sample(self.values[keep], self.counts[keep])

    def resampled(self, rng: np.random.Generator) -> Sample:
        """As many claims again, drawn with replacement."""
        counts = rng.multinomial(round(self.counts.sum()), self.counts / self.counts.sum())
        return Sample(self.values, counts.astype(float)).where(counts > 0)


class Fitted(NamedTuple):
    """A law as a config describes it, and how well it fits."""

    spec: dict[str, Any]
    log_likelihood: float
    parameters: int
    optimum: tuple[Floats, ...]
    """Where the search ended: a start for the fit of a resample."""
    at_edge: bool = False
    """Whether a parameter stopped at its bound."""


class _Family(NamedTuple):
    """A scipy law whose parameters are functions of free coordinates. The last is the log scale."""

    name: str
    shapes: Callable[[Floats], dict[str, float]]
    starts: list[list[float]]
    bounds: list[tuple[float, float]]


# The bounds keep a fit that runs off to a limiting law, such as Lomax to the exponential, computable.
_FAMILIES = {
    "lognormal": _Family("lognorm", lambda t: {"s": math.exp(t[0])}, [[0.0]], [(-6, 1.8)]),
    "weibull": _Family("weibull_min", lambda t: {"c": math.exp(t[0])}, [[0.0], [-1.0]], [(-2.3, 4)]),
    "lomax": _Family("lomax", lambda t: {"c": math.exp(t[0])}, [[0.7]], [(-3, 5)]),
    "genpareto": _Family("genpareto", lambda t: {"c": float(t[0])}, [[0.3]], [(-0.95, 10)]),
    "burr": _Family(
        "burr12", lambda t: {"c": math.exp(t[0]), "d": math.exp(t[1])}, [[0.5, 0.0], [2.5, -2.0]], [(-2, 4), (-5, 4)]
    ),
}
_SCALE_BOUNDS = (-25.0, 10.0)


def _maximise(family: _Family, sample: Sample, low: float, high: float, shift: float, start: Floats | None) -> Fitted:
    """Fit `shift` plus the family, conditioned on (low, high]."""
    law, x, n = getattr(stats, family.name), sample.values - shift, sample.counts.sum()
    unit = math.exp(np.average(np.log(x), weights=sample.counts))
    ends = np.array([low, high]) - shift

    def parameters(t: Floats) -> dict[str, float]:
        return family.shapes(t) | {"scale": unit * math.exp(t[-1])}

    def loss(t: Floats) -> float:
        given = parameters(t)
        value = -float(sample.counts @ law.logpdf(x, **given)) / n
        if ends[0] > 0 or high < math.inf:
            above = law.logsf(ends, **given)
            value += above[0] + np.log(-np.expm1(above[1] - above[0]))
        return value if math.isfinite(value) else 1e10

    bounds = [*family.bounds, _SCALE_BOUNDS]
    starts = [np.array([*shapes, 0.0]) for shapes in family.starts] if start is None else [start]
    if start is not None and loss(start) >= 1e10:
        starts = [np.array([*family.starts[0], 0.0])]
    options = {"xatol": 1e-8, "fatol": 1e-13, "maxfev": 3000} if start is None else {"xatol": 5e-4, "fatol": 1e-7}
    with np.errstate(all="ignore"):
        # Nelder-Mead does not mind the edge of a bounded support, where the likelihood vanishes.
        best = min(
            (
                minimize(
                    loss,
                    t,
                    method="Nelder-Mead",
                    bounds=bounds,
                    options=options
                    | {"initial_simplex": np.vstack([t, t - (0.3 if start is None else 0.04) * np.eye(len(t))])},
                )
                for t in starts
            ),
            key=lambda result: result.fun,
        )
    spec: dict[str, Any] = {
        "distribution": family.name,
        **{key: float(f"{value:.7g}") for key, value in parameters(best.x).items()},
    }
    return Fitted(
        spec, -best.fun * n, len(best.x), (best.x,), bool((np.abs(best.x - np.transpose(bounds)) < 1e-3).any())
    )


def _above(spec: dict[str, Any], threshold: float) -> dict[str, Any]:
    return {"distribution": "truncated", "above": threshold, "law": spec} if threshold else spec


def _pareto(sample: Sample, threshold: float) -> Fitted:
    start, n = threshold or float(sample.values[0]), float(sample.counts.sum())
    index = n / float(sample.counts @ np.log(sample.values / start))
    log_likelihood = n * (math.log(index / start) - 1 - 1 / index)
    return Fitted(
        {"distribution": "pareto", "b": float(f"{index:.7g}"), "scale": start},
        log_likelihood,
        1 if threshold else 2,
        (),
    )


def _spliced(sample: Sample, threshold: float, at: float, starts: tuple[Floats | None, ...]) -> Fitted:
    """A lognormal body up to `at`, and a generalized Pareto excess over it."""
    below, above = sample.where(sample.values <= at), sample.where(sample.values > at)
    body = _maximise(_FAMILIES["lognormal"], below, threshold, at, 0.0, starts[0])
    tail = _maximise(_FAMILIES["genpareto"], above, at, math.inf, at, starts[1])
    weight = float(above.counts.sum() / sample.counts.sum())
    sides = below.counts.sum() * math.log1p(-weight) + above.counts.sum() * math.log(weight)
    spec = {
        "distribution": "spliced",
        "at": at,
        "tail_weight": float(f"{weight:.7g}"),
        "body": _above(body.spec, threshold),
        "tail": tail.spec,
    }
    return Fitted(
        spec,
        body.log_likelihood + tail.log_likelihood + sides,
        5,
        body.optimum + tail.optimum,
        body.at_edge or tail.at_edge,
    )


def can_splice(sample: Sample, at: float) -> bool:
    """Whether there are enough claims on both sides of `at`."""
    sides = (sample.where(sample.values <= at), sample.where(sample.values > at))
    return all(side.counts.sum() >= LEAST_CLAIMS and len(side.values) >= 3 for side in sides)


def fit_law(name: str, sample: Sample, threshold: float, splice_at: float, like: Fitted | None = None) -> Fitted:
    """Fit one of LAWS to the claims, all above `threshold`. `like` is a fit to start from."""
    starts = (None, None) if like is None else like.optimum
    if name == "pareto":
        return _pareto(sample, threshold)
    if name == "spliced":
        return _spliced(sample, threshold, splice_at, starts)
    shift = threshold if name == "genpareto" else 0.0
    fitted = _maximise(_FAMILIES[name], sample, threshold, math.inf, shift, starts[0])
    return fitted._replace(spec=fitted.spec | {"loc": shift} if shift else _above(fitted.spec, threshold))
