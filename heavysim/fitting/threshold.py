"""Where the generalized Pareto tail begins."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from .laws import can_splice, tail_likelihood
from .likelihood import GeneralizedPareto, Likelihood
from .sample import Sample
from .signs import heavy_ties

_FEWEST, _RATIO = 30, 1.5
_REJECTED = 11.3
"""The 99% point of chi-squared with three degrees of freedom: shape, scale and count."""
_STEPS_BACK = 3
"""A threshold that is not yet rejected may already be biased."""


def candidates(sample: Sample) -> list[float]:
    """Where the tail may begin. Among rounded amounts that is halfway from one to the next, where they are parted."""
    values, counts = sample.exact
    places = np.searchsorted(values, _clear_of_ties(sample))
    return [float(values[i : i + 2].mean() if counts[i : i + 2].min() >= 3 else values[i]) for i in places]


def _clear_of_ties(sample: Sample) -> list[float]:
    """A heavy atom stays in the body if it can, and else is a small part of the tail."""
    found, (atoms, counts) = _ladder(sample), heavy_ties(sample.exact)
    if not (found and len(atoms)):
        return found
    above = [at for at in found if at >= atoms[-1]] or [float(atoms[-1])] * can_splice(sample, atoms[-1], 1)
    return above or [at for at in found if counts[atoms > at].sum() <= sample.above(at).size / 5] or found[-1:]


def _ladder(sample: Sample) -> list[float]:
    """Thresholds from the top down, with 30, 45, 67, ... claims above, up to half of them."""
    values, found = sample.exact.values, []
    above = (
        sample.size
        - sample.exact.below(np.nextafter(values, np.inf))
        - sample.censored.below(np.nextafter(values, np.inf))
    )
    exact_above = sample.exact.total - np.cumsum(sample.exact.counts)
    for i in itertools.count():
        count = int(_FEWEST * _RATIO**i)
        place = int(np.sum(above >= count)) - 1
        if count > sample.size / 2 or place < 0:
            break
        at = float(values[place])
        if at not in found and exact_above[place] >= _FEWEST / 2 and can_splice(sample, at, 1):
            found.append(at)
    return found


def _is_rejected(sample: Sample, at: float, fit: Likelihood, higher: float, own: Likelihood) -> bool:
    """Whether the fit above `at` fails the claims above a higher threshold, in their number or their sizes."""
    shape, scale = fit.parameters(fit.best[0]).values()
    if (moved := scale + shape * (higher - at)) <= 0:
        return True
    n, seen = sample.above(at).size, float(sample.tail(higher) / sample.tail(at))
    expected = math.exp(GeneralizedPareto.logsf(np.array([higher - at]), shape, scale)[0])
    counts = n * float(special.rel_entr(seen, expected) + special.rel_entr(1 - seen, 1 - expected))
    return 2 * (own.best[1] - own.at({"c": shape, "scale": moved}) + counts) > _REJECTED


def choose_threshold(sample: Sample, thresholds: Sequence[float]) -> float:
    """Go down until a fit is rejected at some higher threshold, and then a few steps back up."""
    accepted: dict[float, Likelihood] = {}
    for at in thresholds:
        fit = tail_likelihood(sample, at)
        if any(_is_rejected(sample, at, fit, higher, own) for higher, own in accepted.items()):
            break
        accepted[at] = fit
    return thresholds[max(len(accepted) - 1 - _STEPS_BACK, 0)]


class Neighbour(NamedTuple):
    """The tail above one threshold."""

    at: float
    claims: int
    shape: float
    low: float
    high: float

    @classmethod
    def of(cls, sample: Sample, at: float) -> Neighbour:
        """Fit it, with the shape's 95% profile interval."""
        fit = tail_likelihood(sample, at)
        return cls(at, sample.above(at).size, fit.spec["c"], fit.end(0, -1)["c"], fit.end(0, 1)["c"])
