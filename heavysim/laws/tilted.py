"""Exponentially tilted laws, for sampling."""

import numpy as np
from numpy.polynomial import polynomial
from scipy.interpolate import PPoly
from scipy.special import expit, log_expit

from ..numerics import Floats
from ..numerics.roots import invert
from .discrete import Discrete
from .law import Law

NOISE = 1e-14
"""The absolute error of a tilted law's probabilities. Sampling needs no relative accuracy."""

_PIECES, _POINTS = 8, 8
"""Each panel of the quadrature is cut in 8 pieces, on which the density is a polynomial through 8 points."""
_NODES = (1 - np.cos(np.pi * (np.arange(_POINTS) + 0.5) / _POINTS)) / 2
_TO_POWERS = np.linalg.inv(polynomial.polyvander(_NODES, _POINTS - 1))


class Tilted(Law):
    """The law with density proportional to exp(theta x) against `law`.

    It is built on the logit t of the untilted law, whose tilted density is
    exp(theta quantile(t)) times the logistic one. So atoms and poles need no care.
    """

    def __init__(self, law: Law, theta: float) -> None:
        self.law, self.description = law, f"tilted {law.description}"
        self.lower, self.upper, self.kinks, self.atoms = law.lower, law.upper, law.kinks, law.atoms
        (log_total,), rule = law.tilted_panels(theta)
        ends = np.unique(np.where(rule.tag == 0, 1, -1) * np.array([rule.low, rule.high]))
        self._t = np.interp(np.arange(_PIECES * (len(ends) - 1) + 1) / _PIECES, np.arange(len(ends)), ends)
        width = np.diff(self._t)
        t = self._t[:-1] + width * _NODES[:, None]
        density = np.exp(theta * law.quantile(t) + log_expit(t) + log_expit(-t) - log_total)
        powers = _TO_POWERS @ density / width ** np.arange(_POINTS)[:, None]
        self._area = PPoly(powers[::-1], self._t).antiderivative()
        self._total = float(self._area(self._t[-1]))
        self.size = float(np.abs(self.quantile(np.array([-1.0, 1.0]))).max()) or law.size

    def _cdf(self, t: Floats) -> Floats:
        return np.asarray(np.clip(self._area(np.clip(t, self._t[0], self._t[-1])) / self._total, 0.0, 1.0))

    def logsf(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(np.log1p(-self._cdf(self.law.logit(x))))

    def logcdf(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(self._cdf(self.law.logit(x))))

    def quantile(self, logit: Floats) -> Floats:
        p = np.clip(expit(logit), NOISE, 1 - NOISE)
        return self.law.quantile(invert(self._cdf, self._t, np.maximum.accumulate(self._cdf(self._t)), p))


def tilted(law: Law, theta: float) -> Law:
    """`law` tilted by exp(theta x)."""
    if isinstance(law, Discrete):
        return Discrete(law.atoms, law.log_masses + theta * law.atoms, f"tilted {law.description}")
    return Tilted(law, theta)
