"""The one way in which a sample becomes an interval."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import betaincinv

from ..notes import WARNING, Note
from ..numerics.estimate import Z95, Estimate, SignedEstimate
from ..numerics.tally import Tally
from ..theory.variance import ExactCV

SKEWED = Note(
    "skewed", WARNING, "Rare large replications rule this method's variance, so its interval is often too narrow."
)

FEW_HITS = 30
"""The usual rule of thumb: with fewer hits or replications than this, a mean is not yet normal."""
MAX_WEIGHT, MAX_LOG_WEIGHT = 1e150, 300.0
"""A scaled weight, or its logarithm, is cut to this, so that its square does not overflow."""
TABLE_ERROR = 1e-9
"""The least relative error claimed for a sample, since the tables that it is drawn from are not exact."""

_UNSEEN = 1.5
"""A standard error of 1.5 / n makes the interval about 3 / n each way: the rule of three."""
_ONE_REPLICATION = 0.2
"""A sample's variance is unsure if one replication holds more than this share of it."""
_NEGLIGIBLE_CV = 1e-3
"""An exact CV that is known to be below this needs no remark."""
_ROUNDING = 1e-16
"""A mean below this share of the largest replication is 0, but for rounding."""
_LEAST_WEIGHT = 1 / MAX_WEIGHT
"""The squares of smaller replications underflow."""
_LOWER, _UPPER = 0.025, 0.975
"""The ends of a 95% interval, as probabilities."""


def _log(x: float) -> float:
    return math.log(x) if x > 0 else -math.inf


def normal_estimate(
    mean: float, sd: float, count: int, log_scale: float, least_sd: float = 0.0, floor: float = 0.0
) -> Estimate:
    """The 95% interval for exp(log_scale) times a mean of `count` replications.

    It uses the larger of the sample's `sd` and `least_sd`, and never a relative error below `floor`.
    """
    if mean <= 0:
        words = "No replication reached the level, so there is no estimate and no interval."
        return Estimate(-math.inf, notes=[Note("no-hit", WARNING, words)])
    log_value, error = log_scale + math.log(mean), max(sd, least_sd) / mean / math.sqrt(count)
    half = Z95 * max(error, floor)
    interval = (log_value + _log(1 - half), log_value + math.log1p(half))
    return Estimate(log_value, interval, max(error, floor), sd / mean, at_floor=error < floor)


def sample_estimate(tally: Tally, log_scale: float, floor: float = TABLE_ERROR, steady: bool = False) -> Estimate:
    """An estimate whose variance is known from the sample alone, with a warning if that is shaky.

    n replications say nothing of an outcome rarer than 1 / n. So unless theory says that the
    weights are `steady`, the relative error is taken to be at least 1.5 / n.
    """
    mean, scatter, n = float(tally.mean[0]), float(tally.scatter[0, 0]), tally.count
    sd, unseen = math.sqrt(tally.covariance[0, 0]), 0.0 if steady else _UNSEEN * mean / math.sqrt(n)
    estimate = normal_estimate(mean, sd, n, log_scale, unseen, floor)
    if n < FEW_HITS and not steady:
        estimate.void("few-replications", "Too few replications for an interval.")
    elif estimate.error and not estimate.at_floor and sd < unseen:
        words = "The sample varies less than its size can show, so the standard error is the floor of 1.5/n"
        estimate.remark("floor", f"{words}, and the true CV may be higher than the sample's.")
    elif estimate.error and not estimate.at_floor and (tally.largest - mean) ** 2 > _ONE_REPLICATION * scatter:
        estimate.warn(
            "one-replication", "One replication holds over a fifth of the variance, so the interval is unsure."
        )
    return estimate


def signed_estimate(tally: Tally, scale: float) -> SignedEstimate:
    """`scale` times a mean of either sign, with the floors and warnings of `sample_estimate`.

    The tally's `largest` must be the largest absolute value.
    """
    mean = float(tally.mean[0])
    size = max(abs(mean), _ROUNDING * tally.largest)  # errors are relative, and a mean may be exactly 0
    of_size = sample_estimate(replace(tally, mean=np.array([size])), math.log(scale))
    if not size:
        of_size.notes = [Note("no-hit", WARNING, "Every replication was 0, so there is no interval.")]
    elif tally.largest < _LEAST_WEIGHT:
        words = f"The replications are below {_LEAST_WEIGHT:g}, too small to square, so there is no interval."
        of_size.cv = None
        of_size.void("too-small", f"{words} Give a reference of their size, or estimate a multiple of the quantity.")
    return SignedEstimate(
        **vars(of_size),
        value=mean * scale,
        std_error=None if of_size.error is None else of_size.error * size * scale,
        sample_std_error=math.sqrt(tally.covariance[0, 0] / tally.count) * scale,
    )


def exact_estimate(
    tally: Tally, log_scale: float, exact: ExactCV, log_truth: float | None, floor: float, cure: str
) -> Estimate:
    """An estimate whose standard error is the larger of the exact and the sample's.

    `cure` says what to do if the variance is infinite.
    """
    if exact.bound is None or log_truth is None:
        estimate = sample_estimate(tally, log_scale, floor)
        estimate.warn(
            "sample-variance", "The exact variance is not known here, and the sample's interval may be too narrow."
        )
        return estimate
    finite = exact.bound < math.inf
    exact_sd = exact.bound * math.exp(min(log_truth - log_scale, MAX_LOG_WEIGHT)) if finite else 0.0
    estimate = normal_estimate(
        float(tally.mean[0]), math.sqrt(tally.covariance[0, 0]), tally.count, log_scale, exact_sd, floor
    )
    estimate.exact_cv = exact.value
    if not finite:
        estimate.void("infinite-variance", f"The variance is infinite, so no interval can be claimed. {cure}")
    elif exact.value is None and exact.bound > _NEGLIGIBLE_CV:
        estimate.remark(
            "small-cv", f"The exact CV is too small to resolve; the interval uses its bound, {exact.bound:.2g}."
        )
    elif exact.value and estimate.cv is not None and estimate.cv < exact.value / 2:
        estimate.remark(
            "unseen-variance", "The sample has seen far less variance than there is; the interval uses the exact one."
        )
    return estimate


def clopper_pearson(hits: int, n: int) -> tuple[float, float]:
    """The 95% interval for a share, which holds however few the hits are."""
    low = float(betaincinv(hits, n - hits + 1, _LOWER)) if hits else 0.0
    return low, float(betaincinv(hits + 1, n - hits, _UPPER)) if hits < n else 1.0


def binomial_estimate(tally: Tally) -> Estimate:
    """The share of hits."""
    n, hits = tally.count, round(tally.count * float(tally.mean[0]))
    low, high = clopper_pearson(hits, n)
    estimate = Estimate(_log(hits / n), log_interval=(_log(low), math.log(high)))
    if hits:
        estimate.cv = math.sqrt(n / hits - 1)
        estimate.error = max(estimate.cv, 1 / math.sqrt(n)) / math.sqrt(n)
    if hits < FEW_HITS:
        estimate.remark("few-hits", f"Only {hits} of {n:,} paths hit. Use more replications, or another method.")
    return estimate
