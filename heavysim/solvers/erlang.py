"""Erlang's C formula: Poisson arrivals and exponential services, at k servers that share one line.

With the service rate mu and the offered load a, a customer waits with the chance C. Its wait is then exponential,
with the rate theta = (k - a) mu.
"""

import math

import numpy as np
from scipy import special

from ..numerics.estimate import LEAST_ERROR, Estimate
from .curve import Curve


def log_erlang_c(servers: int, offered: float) -> float:
    """log C, for C = B / (1 - (a / k) (1 - B)) and B = P(N = k) / P(N <= k), where N is Poisson with the mean a."""
    log_mass = servers * math.log(offered) - offered - math.lgamma(servers + 1)
    log_b = log_mass - math.log(special.pdtr(servers, offered))
    return log_b - math.log1p(offered / servers * math.expm1(log_b))


class ErlangWait(Curve):
    """P(W > x) = C exp(-theta x)."""

    def __init__(self, servers: int, offered: float, mean_service: float) -> None:
        self._log_c = log_erlang_c(servers, offered)
        self._mu, self._theta = 1 / mean_service, (servers - offered) / mean_service

    def at(self, level: float) -> Estimate:
        return Estimate.bounded(self._log_c - self._theta * level, LEAST_ERROR)

    @property
    def mean_wait(self) -> float:
        """C / theta."""
        return math.exp(self._log_c) / self._theta


class ErlangResponse(ErlangWait):
    """P(W + V > x) = exp(-mu x) + C mu (exp(-mu x) - exp(-theta x)) / (theta - mu)."""

    def at(self, level: float) -> Estimate:
        if level <= 0:
            return Estimate.bounded(0.0, 0.0)
        mu, theta = self._mu, self._theta
        # The quotient is written with (e^y - 1) / y, which keeps its digits where theta is near mu.
        log_quotient = math.log(level * special.exprel(-abs(theta - mu) * level)) - min(mu, theta) * level
        log_value = np.logaddexp(-mu * level, self._log_c + math.log(mu) + log_quotient)
        return Estimate.bounded(float(log_value), LEAST_ERROR)
