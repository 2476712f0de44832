"""The laws on offer, each fitted to a sample."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
from scipy import special, stats
from scipy.optimize import minimize_scalar
from scipy.special import expit

from ..errors import InputError
from ..laws.built import coarsened
from ..laws.discrete import Discrete
from ..numerics import Floats
from ..numerics.estimate import Z95
from .likelihood import FAMILIES, Errors, Likelihood, short
from .sample import Counted, Sample

DEFAULT = "empirical-gpd"
LAWS = (DEFAULT, "lognormal", "weibull", "lomax", "pareto", "genpareto", "burr", "spliced")
LEAST_CLAIMS = 10
"""A rule of thumb for the fewest exact amounts to which a law, or one side of a splice, is fitted."""
BODY_MEAN = "body_mean"
"""Stands among the dotted keys of `Errors` for the mean of a body that is a table."""

_LEAST_VALUES = 3
"""A law with two parameters needs more distinct amounts than that."""
_SPLICED_PARAMETERS = 5
"""Two of the lognormal body, two of the generalized Pareto tail, and the tail's weight."""
_ROUNDS = 12
"""How often a splice's body and weight are fitted in turn. The number is fixed: convergence is not tested."""
_WEIGHT_BOUNDS = (1e-9, 1 - 1e-9)
"""The likelihood has log(w) and log(1 - w), so the search for the weight w stays clear of 0 and 1."""
_WEIGHT_TOLERANCE = 1e-10
"""scipy's default, 1e-5, is coarser than the seven digits that a config keeps."""
_TIMES_MEDIAN = 3
"""Among rounded amounts all values repeat. By a rule of thumb, a common one has over three times the median mass."""


class Fitted(NamedTuple):
    """A law as a config describes it, and how well it fits."""

    spec: dict[str, Any]
    aic: float | None
    """None for a law whose body is the data."""
    errors: Callable[[], Errors]
    """Works out how far the parameters may be off. That takes many more fits, so it is done only on demand."""
    at_edge: bool = False
    """Whether a parameter stopped at its bound."""


def _above(spec: dict[str, Any], floor: float) -> dict[str, Any]:
    """The config of the law `spec`, conditioned to exceed the floor if there is one."""
    return {"distribution": "truncated", "above": floor, "law": spec} if floor else spec


def _aic(parameters: int, log_likelihood: float) -> float:
    """Akaike's criterion, 2 k - 2 log L for k fitted parameters. The lower, the better the fit."""
    return 2 * parameters - 2 * log_likelihood


def _pareto(sample: Sample) -> Fitted:
    """The Pareto law with tail (x / start)^-b, which starts at the lowest floor, or else at the smallest amount.

    Let E, C and F be the sums of log(x / start) over the n exact amounts, the censored amounts and the floors. The
    log likelihood n log(b / start) - E - b (E + C - F) is highest at b = n / (E + C - F), and log b has the standard
    error 1 / sqrt(n).
    """
    start, n = sample.floor or float(sample.exact.values[0]), sample.exact.total
    exact, censored, floors = (
        float(part.counts @ np.log(np.maximum(part.values / start, 1.0)))
        for part in (sample.exact, sample.censored, sample.floors)
    )
    index = n / (exact + censored - floors)
    log_likelihood = n * (math.log(index / start) - 1) - exact
    errors = [{"b": [short(index * math.exp(z / math.sqrt(n))) for z in (-Z95, Z95)]}]
    spec = {"distribution": "pareto", "b": short(index), "scale": start}
    parameters = 1 if sample.floor else 2  # without a floor, the start is fitted too
    return Fitted(spec, _aic(parameters, log_likelihood), lambda: errors)


def can_splice(sample: Sample, at: float, least_values: int = _LEAST_VALUES) -> bool:
    """Whether there are enough claims on both sides of `at` to fit a body and a tail.

    `least_values` is the number of distinct amounts that the body needs. One will do for a body that is a table.
    """
    body, tail = sample.exact.where(sample.exact.values <= at), sample.exact.where(sample.exact.values > at)
    enough_claims = min(body.total, tail.total) >= LEAST_CLAIMS
    enough_values = len(body.values) >= least_values and len(tail.values) >= _LEAST_VALUES
    return enough_claims and enough_values and 0 < float(sample.tail(at)) < 1


def tail_likelihood(sample: Sample, at: float) -> Likelihood:
    """The likelihood of a generalized Pareto law for the excesses over `at`."""
    return Likelihood(FAMILIES["genpareto"], sample.above(at), shift=at)


def _weight_errors(sample: Sample, at: float, weight: float) -> Errors:
    """The 95% range of the tail's weight w, the chance of exceeding `at`.

    By Greenwood's formula, log w has the variance sum(h^2 / (d (1 - h))) over the amounts up to `at`, where an amount
    occurs d times and has the hazard h. The range is taken for log(w / (1 - w)), so that it stays between 0 and 1. That
    divides the standard error by 1 - w.
    """
    values, counts = sample.exact.where(sample.exact.values <= at)
    after = sample.product_limit[: len(values)]
    hazard = 1 - after / np.append(1.0, after[:-1])
    sd = math.sqrt(float(np.sum(hazard**2 / (counts * (1 - hazard))))) / (1 - weight)
    return [{"tail_weight": [short(expit(special.logit(weight) + z * sd)) for z in (-Z95, Z95)]}]


def _splice(at: float, weight: float, body: dict[str, Any], tail: Likelihood) -> dict[str, Any]:
    """The config of a law that is `body` up to `at`, and with the chance `weight` is `at` plus the fitted tail."""
    return {"distribution": "spliced", "at": at, "tail_weight": short(weight), "body": body, "tail": tail.spec}


class _SplicedBody:
    """The part of a spliced law's likelihood that depends on the lognormal body and on the tail's weight w.

    If the lognormal law has the tail S, then from the lowest floor up to `at` the spliced law has the tail

        T(x) = w + (1 - w) (S(x) - S(at)) / (S(floor) - S(at)).
    """

    def __init__(self, sample: Sample, at: float) -> None:
        self.sample, self.at = sample, at
        self.exact, self.censored, self.floors = (
            part.where(part.values <= at) for part in (sample.exact, sample.censored, sample.floors)
        )
        self.passed = sample.above(at).floors.counts[0]
        """The number of losses that have a floor up to `at` and an amount above it."""

    def fit(self) -> tuple[Likelihood, float, float]:
        """The body's fit, the weight, and this part of the log likelihood there.

        With one floor and no limit up to `at`, the weight is the share of losses above `at`, whatever the body.
        Otherwise each depends on the other, and the two are fitted in turn.
        """
        exact, censored, floors = self.exact, self.censored, self.floors
        mixed_terms = len(floors.values) + len(censored.values) > 1
        weight = float(self.sample.tail(self.at))
        # The first guess: every censored loss ends in the body, and so does the same share of each floor's losses.
        floor_counts = floors.counts * (exact.total + censored.total) / floors.total
        in_body = Sample(exact, censored, Counted(floors.values, floor_counts))
        for _ in range(_ROUNDS if mixed_terms else 1):
            body = Likelihood(FAMILIES["lognormal"], in_body, high=self.at)
            law = stats.lognorm(**body.parameters(body.best[0]))
            if not self._body_mass(law) > 0:  # the fit has run so far off that the mass underflows
                raise InputError("no lognormal body fits the claims below its splice.")
            if mixed_terms:
                weight = self._best_weight(law)
            in_body = Sample(exact, self._in_body(censored, law, weight), self._in_body(floors, law, weight))
        log_density = exact.counts @ law.logpdf(exact.values) - exact.total * math.log(self._body_mass(law))
        return body, weight, float(log_density) + self._weight_terms(law, weight)

    def _body_mass(self, law: Any) -> float:
        """S(floor) - S(at)."""
        return law.sf(self.sample.floor) - law.sf(self.at)

    def _tail(self, x: Floats, law: Any, w: float) -> Floats:
        """T(x)."""
        return w + (1 - w) * (law.sf(x) - law.sf(self.at)) / self._body_mass(law)

    def _in_body(self, passed: Counted, law: Any, w: float) -> Counted:
        """Of the losses known to have passed each x, the number expected to end in the body: a share 1 - w / T(x)."""
        return Counted(passed.values, passed.counts * (1 - w / self._tail(passed.values, law, w)))

    def _weight_terms(self, law: Any, w: float) -> float:
        """The terms of the log likelihood that hold w.

        They are log(1 - w) for each exact loss in the body, log w for each loss that passed `at`, log T at each
        censored amount, and -log T at each floor.
        """
        censored, floors = (
            part.counts @ np.log(self._tail(part.values, law, w)) for part in (self.censored, self.floors)
        )
        return float(self.exact.total * math.log1p(-w) + self.passed * math.log(w) + (censored - floors))

    def _best_weight(self, law: Any) -> float:
        """The most likely w, given the body."""
        best = minimize_scalar(
            lambda w: -self._weight_terms(law, w), bounds=_WEIGHT_BOUNDS, options={"xatol": _WEIGHT_TOLERANCE}
        )
        return float(best.x)


def _spliced(sample: Sample, at: float) -> Fitted:
    """A lognormal body up to `at`, and a generalized Pareto excess over it."""
    tail = tail_likelihood(sample, at)
    body, weight, body_log_likelihood = _SplicedBody(sample, at).fit()

    def errors() -> Errors:
        body_prefix = "body.law." if sample.floor else "body."
        return tail.errors("tail.") + _weight_errors(sample, at, weight) + body.errors(body_prefix)

    spec = _splice(at, weight, _above(body.spec, sample.floor), tail)
    aic = _aic(_SPLICED_PARAMETERS, body_log_likelihood + tail.best[1])
    return Fitted(spec, aic, errors, body.at_edge or tail.at_edge)


def grouped_table(values: Floats, masses: Floats, groups: int) -> dict[str, Any]:
    """The config of a short table that stands for a law of many values.

    The value 0 stays as it is, and so does a common value: one with the mass of over two average groups, and far more
    than most values have. The rest are merged into about `groups` groups, each of which keeps its mass and its mean.
    """
    masses = masses / masses.sum()
    common = (masses > max(2 / groups, _TIMES_MEDIAN * np.median(masses))) | (values == 0)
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
        found = tail.errors("tail.") + _weight_errors(sample, at, weight)
        if len(values) > 1:
            # Each of the d losses at a value x has the mass m / d, and adds (m (x - mean) / d)^2 to the variance.
            mean = float(masses @ values)
            sd = math.sqrt(float(np.sum((masses * (values - mean)) ** 2 / counts)))
            found.append({BODY_MEAN: [short(mean + z * sd) for z in (-Z95, Z95)]})
        return found

    return Fitted(_splice(at, weight, grouped_table(values, masses, groups), tail), None, errors, tail.at_edge)


def fit_law(name: str, sample: Sample, at: float) -> Fitted:
    """Fit a law to the losses above the lowest floor.

    Parameters
    ----------
    name
        One of `LAWS`.
    sample
        The losses.
    at
        Where body and tail join in `empirical-gpd` and `spliced`. The other laws ignore it.

    Returns
    -------
    Fitted
        The law of a loss, given that it reaches the lowest floor.
    """
    if name == DEFAULT:
        return empirical_gpd(sample, at)
    if name == "spliced":
        return _spliced(sample, at)
    if name == "pareto":
        return _pareto(sample)
    # A generalized Pareto law above a floor is again one, so it is fitted to the excess and needs no truncation.
    shift = sample.floor if name == "genpareto" else 0.0
    found = Likelihood(FAMILIES[name], sample, shift)
    spec = found.spec | {"loc": shift} if shift else _above(found.spec, sample.floor)
    prefix = "law." if spec["distribution"] == "truncated" else ""
    coordinates, log_likelihood = found.best
    return Fitted(spec, _aic(len(coordinates), log_likelihood), partial(found.errors, prefix), found.at_edge)
