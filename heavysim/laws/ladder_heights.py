"""The Pollaczek-Khinchine reduction: with Poisson arrivals, M is a geometric sum of ladder heights."""

import math

import numpy as np

from ..numerics import Floats
from .law import Law, log_complement


class LadderHeight(Law):
    """The law with density P(V > y) / E V."""

    def __init__(self, claim: Law) -> None:
        self.description = f"the ladder heights of {claim.description}"
        self.lower, self.upper, self.size = 0.0, claim.upper, claim.size
        self.kinks = np.union1d(0.0, claim.kinks)
        self._claim_tail = claim.up
        self._log_mean = float(claim.up.integrated(np.zeros(1))[0])

    def logsf(self, x: Floats) -> Floats:
        return np.minimum(self._claim_tail.integrated(np.maximum(x, 0.0)) - self._log_mean, 0.0)

    def logcdf(self, x: Floats) -> Floats:
        return np.where(x > 0, log_complement(self.logsf(x)), -math.inf)

    def logpdf(self, x: Floats) -> Floats:
        """The logarithm of the density, at x >= 0."""
        return self._claim_tail(x) - self._log_mean
