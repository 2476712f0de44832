"""Where the generalized Pareto tail begins.

If the excess over u is generalized Pareto with shape c and scale s, then so is the excess over any higher v, with the
same shape and the scale s + c (v - u). The threshold is lowered until the claims above some v contradict that.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from .laws import can_splice, tail_likelihood
from .likelihood import GeneralizedPareto, Likelihood
from .sample import Counted, Sample
from .signs import heavy_ties

_FEWEST = 30
"""The claims in the shortest tail. Even so many leave the shape c a standard error of about (1 + c) / 5.5."""
_RATIO = 1.5
"""Each tail has half as many claims again as the last, so the number of fits grows only as the log of the sample."""
_REPEATS = 3
"""A rule of thumb: two neighbouring amounts that each occur this often are taken to have been rounded."""
_TAIL_PER_TIE = 5
"""A rule of thumb: a smooth tail cannot follow an atom, so heavy ties may be at most a fifth of its claims."""
_REJECTED = 11.3
"""The 99% point of chi-squared with three degrees of freedom: shape, scale and count."""
_STEPS_BACK = 3
"""A threshold that is not yet rejected may already be biased."""


def candidates(sample: Sample) -> list[float]:
    """The thresholds at which the tail may begin, from the highest down. A sample that is too small has none."""
    places = np.searchsorted(sample.exact.values, _clear_of_ties(sample))
    return [_threshold_at(sample.exact, int(place)) for place in places]


def _threshold_at(exact: Counted, place: int) -> float:
    """The amount at `place`; or, among rounded amounts, halfway to the next, which is where rounding parts the two."""
    pair = slice(place, place + 2)
    if exact.counts[pair].min() >= _REPEATS:
        return float(exact.values[pair].mean())
    return float(exact.values[place])


def _clear_of_ties(sample: Sample) -> list[float]:
    """Thresholds that keep every heavy tie in the body; failing that, those that make ties a small part of the tail."""
    ladder, ties = _ladder(sample), heavy_ties(sample.exact)
    if not ladder or not len(ties.values):
        return ladder
    highest_tie = float(ties.values[-1])
    if above_ties := [at for at in ladder if at >= highest_tie]:
        return above_ties
    if can_splice(sample, highest_tie, least_values=1):  # a tail that is shorter than any on the ladder
        return [highest_tie]
    diluted = [at for at in ladder if ties.counts[ties.values > at].sum() <= sample.above(at).size / _TAIL_PER_TIE]
    return diluted or ladder[-1:]  # else the longest tail


def _ladder(sample: Sample) -> list[float]:
    """Thresholds from the top down, with at least 30, 45, 67, ... claims above, up to half of the claims.

    Each is one of the exact amounts. A claim that is cut off at its limit counts, but says little of the shape, so
    every tail must also have 15 exact amounts.
    """
    values = sample.exact.values
    just_above = np.nextafter(values, np.inf)
    claims_above = sample.size - sample.exact.below(just_above) - sample.censored.below(just_above)
    exact_above = sample.exact.total - np.cumsum(sample.exact.counts)
    found = []
    for rung in itertools.count():
        wanted = int(_FEWEST * _RATIO**rung)
        place = int(np.sum(claims_above >= wanted)) - 1  # of the highest amount with so many claims above it
        if wanted > sample.size / 2 or place < 0:
            break
        at = float(values[place])
        if at not in found and exact_above[place] >= _FEWEST / 2 and can_splice(sample, at, least_values=1):
            found.append(at)
    return found


def _is_rejected(sample: Sample, at: float, fit: Likelihood, higher: float, higher_fit: Likelihood) -> bool:
    """Whether the fit above `at` fails the claims above a higher threshold, in their number or their sizes.

    The statistic is the likelihood ratio 2 (sizes + number), whose two terms are losses of log likelihood:

    - sizes: that of the excesses over `higher` under their own fit, less that under the law which `fit` implies;
    - number: n (p log(p / q) + (1 - p) log((1 - p) / (1 - q))). Of the n claims above `at`, a share p is seen to pass
      `higher`, and `fit` expects a share q.
    """
    shape, scale = fit.parameters(fit.best[0]).values()
    implied_scale = scale + shape * (higher - at)
    if implied_scale <= 0:  # the fitted law ends below `higher`, and yet there are claims above
        return True
    sizes = higher_fit.best[1] - higher_fit.at({"c": shape, "scale": implied_scale})
    n, p = sample.above(at).size, float(sample.tail(higher) / sample.tail(at))
    q = math.exp(GeneralizedPareto.logsf(np.array([higher - at]), shape, scale)[0])
    number = n * float(special.rel_entr(p, q) + special.rel_entr(1 - p, 1 - q))
    return 2 * (sizes + number) > _REJECTED


def choose_threshold(sample: Sample, thresholds: Sequence[float]) -> float:
    """Go down until a fit is rejected at some higher threshold, and then a few steps back up.

    Parameters
    ----------
    sample
        The losses.
    thresholds
        At least one, from the highest down, as `candidates` gives them.

    Returns
    -------
    float
        The threshold three steps above the last one that was accepted, or the highest if there are not so many.
    """
    accepted: dict[float, Likelihood] = {}
    for at in thresholds:
        fit = tail_likelihood(sample, at)
        if any(_is_rejected(sample, at, fit, higher, higher_fit) for higher, higher_fit in accepted.items()):
            break
        accepted[at] = fit
    last_accepted = len(accepted) - 1
    return thresholds[max(last_accepted - _STEPS_BACK, 0)]


class Neighbour(NamedTuple):
    """The fitted tail above one threshold, to show how much the choice of threshold matters."""

    at: float
    claims: int
    """How many lie above the threshold."""
    shape: float
    low: float
    """The lower end of the shape's 95% profile-likelihood interval."""
    high: float
    """The upper end of that interval."""

    @classmethod
    def of(cls, sample: Sample, at: float) -> Neighbour:
        """Fit a generalized Pareto law to the excesses over `at`."""
        fit = tail_likelihood(sample, at)
        low, high = (fit.end(0, sign)["c"] for sign in (-1, 1))
        return cls(at, sample.above(at).size, fit.spec["c"], low, high)
