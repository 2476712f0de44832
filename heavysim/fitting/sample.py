"""Losses as they were seen: each only from its floor on, and perhaps cut off at its limit."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..numerics import Floats

_MAX_DISTINCT, _KEPT_EXACT = 20_000, 5_000


class Counted(NamedTuple):
    """Distinct values in order, and how often each occurs."""

    values: Floats
    counts: Floats

    @classmethod
    def of(cls, amounts: Floats) -> Counted:
        """Count equal values."""
        values, counts = np.unique(amounts, return_counts=True)
        return cls(values, counts.astype(float))

    @property
    def total(self) -> float:
        """How many there are."""
        return float(self.counts.sum())

    def where(self, keep: np.ndarray) -> Counted:
        """Some of the values."""
        return Counted(self.values[keep], self.counts[keep])

    def below(self, x: Floats) -> Floats:
        """How many are less than each x."""
        return np.append(0.0, np.cumsum(self.counts))[np.searchsorted(self.values, x)]

    def pooled(self) -> Counted:
        """Of very many, all but the largest in narrow bins. That moves a fit by about 1e-7."""
        values, counts = self
        if len(values) <= _MAX_DISTINCT:
            return self
        logs, weights = np.log(values[1:-_KEPT_EXACT]), counts[1:-_KEPT_EXACT]
        places = ((logs - logs[0]) / np.ptp(logs) * (_MAX_DISTINCT - _KEPT_EXACT)).astype(int)
        bins = np.unique(places, return_inverse=True)[1]
        sums = np.bincount(bins, weights)
        middles = np.exp(np.bincount(bins, weights * logs) / sums)
        return Counted(np.r_[values[0], middles, values[-_KEPT_EXACT:]], np.r_[counts[0], sums, counts[-_KEPT_EXACT:]])


@dataclass(frozen=True)
class Sample:
    """The likelihood is the density at each of `exact`, times the tail at `censored`, over the tail at `floors`."""

    exact: Counted
    censored: Counted
    floors: Counted

    @classmethod
    def of(cls, amounts: Floats, floors: Floats | float = 0.0, censored: np.ndarray | bool = False) -> Sample:
        """From each loss's amount and floor, and whether it is at its limit."""
        cut = np.broadcast_to(censored, amounts.shape)
        return cls(
            Counted.of(amounts[~cut]), Counted.of(amounts[cut]), Counted.of(np.broadcast_to(floors, amounts.shape))
        )

    @property
    def size(self) -> int:
        """The number of losses."""
        return round(self.exact.total + self.censored.total)

    @property
    def floor(self) -> float:
        """The lowest floor."""
        return float(self.floors.values[0])

    def above(self, x: float) -> Sample:
        """What is known of the losses above x."""
        exact, censored = (part.where(part.values > x) for part in (self.exact, self.censored))
        higher = self.floors.where(self.floors.values > x)
        floors = Counted(
            np.append(x, higher.values), np.append(exact.total + censored.total - higher.total, higher.counts)
        )
        return Sample(exact, censored, floors)

    @cached_property
    def product_limit(self) -> Floats:
        """Kaplan and Meier's estimate of the tail, just above each exact value.

        With equal terms it is the data's own.
        """
        values, counts = self.exact
        at_risk = (
            self.floors.below(np.nextafter(values, np.inf)) - self.exact.below(values) - self.censored.below(values)
        )
        return np.cumprod(1 - counts / at_risk)

    def tail(self, x: Floats | float) -> Floats:
        """That estimate at any x."""
        return np.append(1.0, self.product_limit)[np.searchsorted(self.exact.values, x, side="right")]
