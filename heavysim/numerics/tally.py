"""Running means and covariances that merge exactly as if the samples had been one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from . import Floats


@dataclass(frozen=True)
class Tally:
    """The moments of `count` replications, each of which gave one or more quantities."""

    count: int
    mean: Floats
    scatter: Floats
    """Sums of products of deviations from the mean. It may cover only the leading quantities."""
    largest: float
    """The largest value of the first quantity."""
    steps: int

    @classmethod
    def of(cls, samples: Floats, steps: float) -> Tally:
        """Tally `samples`: one row a quantity, or a vector if there is only one."""
        samples = np.atleast_2d(samples)
        mean = samples.mean(axis=1)
        deviations = samples - mean[:, None]
        scatter = np.einsum("in,jn->ij", deviations, deviations)  # not BLAS, whose digits vary with threads
        return cls(samples.shape[1], mean, scatter, float(samples[0].max()), int(steps))

    def __add__(self, other: Tally) -> Tally:
        count = self.count + other.count
        gap = other.mean - self.mean
        kept = gap[: len(self.scatter)]
        return Tally(
            count,
            self.mean + gap * (other.count / count),
            self.scatter + other.scatter + np.outer(kept, kept) * (self.count * other.count / count),
            max(self.largest, other.largest),
            self.steps + other.steps,
        )

    @property
    def covariance(self) -> Floats:
        """The sample covariance matrix of one replication."""
        return self.scatter / max(self.count - 1, 1)
