"""What every method provides, and the one way in which a sample becomes an interval.

A method's module has `OPTIONS`, `check(problem)`, which raises Refusal for a problem that it
does not cover, and `prepare(problem, options, levels)`, which returns an Evaluator or a
Sampler. It may name options of which only one can be given (`EXCLUSIVE`), and say that one
prepared sampler serves every level (`ANY_LEVEL`). It prints nothing and knows no config file.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..numerics.tally import Tally
from ..theory.variance import ExactCV

Z95 = 1.959963984540054
FILE = "file"
"""Stands in `OPTIONS` for the reader of an option that names a file."""

Options = Mapping[str, Any]
Tick = Callable[[int], None]
"""Called every 50 ms or so with the replications done. It raises to cancel."""


@dataclass
class Estimate:
    """One method's answer at one level. Errors are relative, since the value may underflow."""

    log_value: float
    error: float | None = None
    """The standard error over the value; None where none can be claimed."""
    log_interval: tuple[float, float] | None = None
    cv: float | None = None
    exact_cv: float | None = None
    a_star: float | None = None
    at_floor: bool = False
    """Whether the error is numerical, so that more replications would not lessen it."""
    notes: list[str] = field(default_factory=list)

    def void(self, reason: str) -> None:
        """Withdraw the interval."""
        self.error = self.log_interval = None
        self.notes.append(reason)


class Evaluator(ABC):
    """A prepared method that needs no simulation."""

    @abstractmethod
    def evaluate(self, level: Any) -> Estimate:
        """The answer at one level."""


class Sampler(ABC):
    """A prepared simulation method. It must be picklable, and safe to call from several threads."""

    @abstractmethod
    def simulate(self, level: Any, n: int, seed: np.random.SeedSequence, tick: Tick) -> Tally:
        """Run n replications."""

    @abstractmethod
    def summarise(self, level: Any, tally: Tally) -> Estimate:
        """The estimate, its error and its notes."""

    @abstractmethod
    def cost(self, level: Any) -> float:
        """About how many steps a replication takes."""

    def exact(self, level: Any) -> ExactCV:
        """The coefficient of variation, where theory gives it; infinite if no interval will be claimed."""
        return ExactCV(None, None)


def _log(x: float) -> float:
    return math.log(x) if x > 0 else -math.inf


def normal_estimate(
    mean: float, sd: float, count: int, log_scale: float, least_sd: float = 0.0, floor: float = 0.0
) -> Estimate:
    """The 95% interval for exp(log_scale) times a mean of `count` replications.

    It uses the larger of the sample's `sd` and `least_sd`, and never a relative error below `floor`.
    """
    if not 0 < mean < math.inf:
        return Estimate(-math.inf, notes=["No replication reached the level, so there is no estimate and no interval."])
    error = max(sd, least_sd) / mean / math.sqrt(count)
    estimate = Estimate(log_scale + math.log(mean), max(error, floor), cv=sd / mean, at_floor=error < floor)
    half = Z95 * max(error, floor)
    estimate.log_interval = (estimate.log_value + _log(1 - half), estimate.log_value + math.log1p(half))
    return estimate


def sample_estimate(tally: Tally, log_scale: float, floor: float = 1e-9, steady: bool = False) -> Estimate:
    """An estimate whose variance is known from the sample alone, with a warning if that is shaky.

    n replications say nothing of an outcome rarer than 1 / n. So unless theory says that the
    weights are `steady`, the relative error is taken to be at least 1.5 / n.
    """
    mean, scatter, n = float(tally.mean[0]), float(tally.scatter[0, 0]), tally.count
    sd, unseen = math.sqrt(tally.covariance[0, 0]), 0.0 if steady else 1.5 * mean / math.sqrt(n)
    estimate = normal_estimate(mean, sd, n, log_scale, unseen, floor)
    if n < 30 and not steady:
        estimate.void("Too few replications for an interval.")
    elif estimate.error and not estimate.at_floor and sd > unseen and (tally.largest - mean) ** 2 > 0.2 * scatter:
        estimate.notes.append("One replication holds over a fifth of the variance, so the interval is unsure.")
    return estimate


def exact_estimate(
    tally: Tally, log_scale: float, exact: ExactCV, log_truth: float | None, floor: float, cure: str
) -> Estimate:
    """An estimate whose standard error is the larger of the exact and the sample's.

    `cure` says what to do if the variance is infinite.
    """
    if exact.bound is None or log_truth is None:
        estimate = sample_estimate(tally, log_scale, floor)
        estimate.notes.append("The exact variance is not known here, and the sample's interval may be too narrow.")
        return estimate
    finite = exact.bound < math.inf
    exact_sd = exact.bound * math.exp(min(log_truth - log_scale, 300)) if finite else 0.0
    estimate = normal_estimate(
        float(tally.mean[0]), math.sqrt(tally.covariance[0, 0]), tally.count, log_scale, exact_sd, floor
    )
    estimate.exact_cv = exact.value
    if not finite:
        estimate.void(f"The variance is infinite, so no interval can be claimed. {cure}")
    elif exact.value is None and exact.bound > 1e-3:
        estimate.notes.append(f"The exact CV is too small to resolve; the interval uses its bound, {exact.bound:.2g}.")
    elif exact.value and estimate.cv is not None and estimate.cv < exact.value / 2:
        estimate.notes.append("The sample has seen far less variance than there is; the interval uses the exact one.")
    return estimate


def binomial_estimate(tally: Tally) -> Estimate:
    """The share of hits, with Clopper and Pearson's interval, which holds however few they are."""
    from scipy.special import betaincinv

    n, hits = tally.count, round(tally.count * float(tally.mean[0]))
    low = float(betaincinv(hits, n - hits + 1, 0.025)) if hits else 0.0
    high = float(betaincinv(hits + 1, n - hits, 0.975)) if hits < n else 1.0
    estimate = Estimate(_log(hits / n), log_interval=(_log(low), math.log(high)))
    if hits:
        estimate.cv = math.sqrt(n / hits - 1)
        estimate.error = max(estimate.cv, 1 / math.sqrt(n)) / math.sqrt(n)
    if hits < 30:
        estimate.notes.append(f"Only {hits} of {n:,} paths hit. Use more replications, or the default method.")
    return estimate
