"""Losses as they were seen: each only from its floor on, and perhaps cut off at its limit."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..numerics import Floats

_MAX_DISTINCT = 20_000
"""A fit takes the density at every distinct value hundreds of times. Beyond this many, values are pooled for speed."""
_KEPT_EXACT = 5_000
"""The largest values are never pooled, since they decide the tail."""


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
        """The number of values, repeats included."""
        return float(self.counts.sum())

    def where(self, keep: np.ndarray) -> Counted:
        """The values at which `keep` is true, with their counts."""
        return Counted(self.values[keep], self.counts[keep])

    def below(self, x: Floats) -> Floats:
        """How many values are less than each x, repeats included."""
        return np.append(0.0, np.cumsum(self.counts))[np.searchsorted(self.values, x)]

    def pooled(self) -> Counted:
        """A shorter list to fit in place of a very long one. That moves a fit by about 1e-7.

        The smallest value and the largest ones stay. The rest go into bins of equal width on the log scale, and each
        bin is replaced by its geometric mean.
        """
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
    """Losses that are truncated from below and censored from above.

    The likelihood of a law with density f and tail S is prod f(exact) * prod S(censored) / prod S(floors).
    """

    exact: Counted
    """The losses whose amounts are known."""
    censored: Counted
    """The limits of the losses that were cut off."""
    floors: Counted
    """For every loss, exact or censored, the amount below which it would not have been seen."""

    @classmethod
    def of(cls, amounts: Floats, floors: Floats | float = 0.0, censored: np.ndarray | bool = False) -> Sample:
        """The sample with these amounts, given each loss's floor and whether it was cut off at its limit."""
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
        """The sample of the losses above x. Those whose floor was lower now have x as their floor."""
        exact, censored = (part.where(part.values > x) for part in (self.exact, self.censored))
        higher = self.floors.where(self.floors.values > x)
        floors = Counted(
            np.append(x, higher.values), np.append(exact.total + censored.total - higher.total, higher.counts)
        )
        return Sample(exact, censored, floors)

    @cached_property
    def product_limit(self) -> Floats:
        """Kaplan and Meier's estimate of the tail, just above each exact value.

        It is the product of 1 - d / r over the values so far. Here d losses equal the value, and r are at risk: their
        floor is at most the value, and their amount is at least the value. With one floor and no limit, this is simply
        the share of the losses that are larger.
        """
        values, counts = self.exact
        at_risk = (
            self.floors.below(np.nextafter(values, np.inf)) - self.exact.below(values) - self.censored.below(values)
        )
        return np.cumprod(1 - counts / at_risk)

    def tail(self, x: Floats | float) -> Floats:
        """The product-limit estimate of the chance that a loss exceeds x."""
        return np.append(1.0, self.product_limit)[np.searchsorted(self.exact.values, x, side="right")]
