"""The Pollaczek-Khinchine reduction: with Poisson arrivals, M is a geometric sum of ladder heights."""

import math

import numpy as np

from ..numerics import Floats
from ..numerics.piecewise import at
from .law import Law, log_complement


class LadderHeight(Law):
    """The law with density P(V > y) / E V."""

    def __init__(self, claim: Law) -> None:
        self.description = f"the ladder heights of {claim.description}"
        self.lower, self.upper, self.size = 0.0, claim.upper, claim.size
        self.kinks = np.union1d(0.0, claim.kinks)
        self._claim, self._log_mean = claim, at(claim.log_excess, 0.0)

    def logsf(self, x: Floats) -> Floats:
        return np.minimum(self._claim.log_excess(np.maximum(x, 0.0)) - self._log_mean, 0.0)

    def log_tail(self, y: Floats) -> Floats:
        return self.logsf(y)

    @property
    def tail_index(self) -> float:
        return self._claim.tail_index - 1

    @property
    def tail_rate(self) -> float:
        return self._claim.tail_rate

    @property
    def knots(self) -> Floats:
        return self._claim.knots

    def logcdf(self, x: Floats) -> Floats:
        return np.where(x > 0, log_complement(self.logsf(x)), -math.inf)

    def logpdf(self, x: Floats) -> Floats:
        return self._claim.log_tail(x) - self._log_mean
