"""The part of a claim that falls in some bands: what a layer of reinsurance pays, or what is left."""

import math
from collections.abc import Sequence

import numpy as np

from ..numerics import Floats
from .built import Mixture, mixture
from .discrete import Discrete
from .law import Law

Bands = Sequence[tuple[float, float]]
"""Ranges of the claim, in order and apart."""


def _within(bands: Bands, x: Floats) -> Floats:
    return sum((np.clip(x - low, 0.0, high - low) for low, high in bands), np.zeros(len(x)))


class Banded(Law):
    """The length of [0, X] that lies in the bands."""

    def __init__(self, law: Law, bands: Bands, description: str) -> None:
        self.law, self.description = law, description
        self.lower, self.upper = map(float, _within(bands, np.array([law.lower, law.upper])))
        self._lows = np.array([low for low, _ in bands])
        self._starts = _within(bands, self._lows)
        self.size = min(law.size, self.upper)
        # Where the claim can fall between two bands, the part has an atom.
        gaps = zip([0.0, *(high for _, high in bands)], [*self._lows, math.inf], strict=True)
        flats = np.array([low for low, high in gaps if max(low, law.lower) < min(high, law.upper)])
        self.atoms = np.unique(_within(bands, np.r_[law.atoms, flats]))
        self.kinks = np.union1d(self.atoms, _within(bands, law.kinks))

    def log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        band = np.maximum(np.searchsorted(self._starts, x, side="right") - 1, 0)
        below, above = self.law.log_tails(self._lows[band] + np.clip(x, 0.0, self.upper) - self._starts[band])
        ends = [x < self.lower, x >= self.upper]
        return np.select(ends, [-np.inf, 0.0], below), np.select(ends, [0.0, -np.inf], above)

    def logsf(self, x: Floats) -> Floats:
        return self.log_tails(x)[1]

    def logcdf(self, x: Floats) -> Floats:
        return self.log_tails(x)[0]


def banded(law: Law, bands: Bands, description: str) -> Law:
    """The part of a claim, which is never negative, that falls in the bands."""
    bands = [(low, high) for low, high in bands if high > low]
    if isinstance(law, Discrete):
        return Discrete(_within(bands, law.atoms), law.log_masses, description)
    if isinstance(law, Mixture):
        return mixture([banded(part, bands, description) for part in law.parts], law.weights, description)
    lower, upper = _within(bands, np.array([law.lower, law.upper]))
    return Banded(law, bands, description) if lower < upper else Discrete([lower], [0.0], description)
