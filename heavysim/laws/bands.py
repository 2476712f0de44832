"""The part of an amount that falls in some bands: what a treaty pays of a claim or of a total, or what it leaves."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..numerics import Floats
from .built import Mixture, mixture
from .discrete import Discrete
from .law import Law


class Band(NamedTuple):
    """A share of what an amount has between `low` and `high`."""

    low: float
    high: float
    share: float = 1.0


@dataclass(frozen=True)
class Bands:
    """The function f(x) = the sum over some bands of share * min(max(x - low, 0), high - low).

    It never falls, it is linear within each band, and it is flat between them.
    """

    parts: tuple[Band, ...]
    """In order, apart, and none empty."""

    @classmethod
    def of(cls, *bands: Band) -> Bands:
        """From bands that do not overlap, in any order. Those that take nothing are dropped."""
        return cls(tuple(sorted(band for band in bands if band.high > band.low and band.share > 0)))

    def __iter__(self) -> Iterator[Band]:
        return iter(self.parts)

    def __call__(self, x: Any) -> Any:
        """f(x), of a number or an array."""
        return sum((share * np.clip(x - low, 0.0, high - low) for low, high, share in self), np.zeros(np.shape(x)))

    def inverse(self, y: Floats) -> Floats:
        """The largest x with f(x) = y, for y from 0 to below `most`."""
        lows, _, shares = np.array(self.parts).T
        starts = self(lows)
        band = np.maximum(np.searchsorted(starts, y, side="right") - 1, 0)
        return np.asarray(lows[band] + (y - starts[band]) / shares[band])

    @property
    def top(self) -> float:
        """The x from which f rises no more."""
        return self.parts[-1].high if self.parts else 0.0

    @property
    def most(self) -> float:
        """The largest value of f."""
        return sum(share * (high - low) for low, high, share in self)

    @property
    def steepest(self) -> float:
        """The largest slope of f."""
        return max((band.share for band in self), default=0.0)

    def rest(self) -> Bands:
        """x - f(x): what these bands leave."""
        starts, ends = [0.0, *(band.high for band in self)], [*(band.low for band in self), math.inf]
        between = [Band(low, high) for low, high in zip(starts, ends, strict=True)]
        return Bands.of(*between, *(Band(low, high, 1 - share) for low, high, share in self))

    def _crossing(self, y: float) -> float:
        return float(self.inverse(np.array([y]))[0]) if y < self.most else math.inf

    def above(self, y: float) -> Bands:
        """max(f(x) - y, 0), for y >= 0."""
        start = self._crossing(y)
        return Bands.of(*(Band(max(low, start), high, share) for low, high, share in self))

    def up_to(self, y: float) -> Bands:
        """min(f(x), y), for y >= 0."""
        end = self._crossing(y)
        return Bands.of(*(Band(low, min(high, end), share) for low, high, share in self))

    def times(self, factor: float) -> Bands:
        """factor * f(x)."""
        return Bands.of(*(Band(low, high, factor * share) for low, high, share in self))


WHOLE = Bands.of(Band(0.0, math.inf))
"""f(x) = x."""


class Banded(Law):
    """The law of f(X), for the f of some bands."""

    def __init__(self, law: Law, bands: Bands, description: str) -> None:
        self.law, self._bands, self.description, self.tail_error = law, bands, description, law.tail_error
        self.lower, self.upper = map(float, bands(np.array([law.lower, law.upper])))
        self.size = min(law.size * bands.steepest, self.upper)
        # Where the claim can fall between two bands, the part has an atom. Where two bands meet, it has a kink.
        flats = [band.low for band in bands.rest() if band.share == 1 and _meets(band, law)]
        edges = [band.low for band in bands if law.lower < band.low < law.upper]
        self.atoms = np.unique(bands(np.r_[law.atoms, flats]))
        self.kinks = np.union1d(self.atoms, bands(np.r_[law.kinks, edges]))

    def log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        below, above = self.law.log_tails(self._bands.inverse(np.clip(x, 0.0, self.upper)))
        ends = [x < self.lower, x >= self.upper]
        return np.select(ends, [-np.inf, 0.0], below), np.select(ends, [0.0, -np.inf], above)

    def logsf(self, x: Floats) -> Floats:
        return self.log_tails(x)[1]

    def logcdf(self, x: Floats) -> Floats:
        return self.log_tails(x)[0]


def _meets(band: Band, law: Law) -> bool:
    return max(band.low, law.lower) < min(band.high, law.upper)


def banded(law: Law, bands: Bands, description: str) -> Law:
    """The part of a claim, which is never negative, that falls in the bands."""
    if isinstance(law, Discrete):
        table = Discrete(bands(law.atoms), law.log_masses, description)
        if bands.top == math.inf:
            table.variance_of_the_rest = law.variance_of_the_rest * bands.parts[-1].share ** 2
        return table
    if isinstance(law, Mixture):
        return mixture([banded(part, bands, description) for part in law.parts], law.weights, description)
    lower, upper = bands(np.array([law.lower, law.upper]))
    return Banded(law, bands, description) if lower < upper else Discrete([lower], [0.0], description)
