"""Laws on finitely many values: a constant, a table, the empirical law of a file."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from ..numerics import Floats, Ints
from ..numerics.quadrature import TOLERANCE, log_sums
from .law import Law

_DENOMINATORS = (*range(1, 65), 100, 1000, 10**4, 10**5, 10**6)
"""The fractions that count as simple: those down to 1/64, and decimals of up to six places."""
_EXACT_INTEGERS = 2**53
"""From here on every float is an integer, so being one shows nothing."""
_ROUNDING = 1e-12
"""A value is a whole multiple if it is this near one, against the largest value."""


class Discrete(Law):
    """The law that gives each of `values` a probability in proportion to exp(its log weight)."""

    variance_of_the_rest = 0.0
    """Where the last atom stands for all values past a table: what their spread about it adds to the variance."""

    def __init__(self, values: ArrayLike, log_weights: ArrayLike, description: str) -> None:
        values, logs = np.asarray(values, dtype=float), np.asarray(log_weights, dtype=float)
        self.atoms, position = np.unique(values[logs > -np.inf], return_inverse=True)
        self.log_masses = log_sums(logs[logs > -np.inf], position, len(self.atoms)) - logsumexp(logs)
        self.masses = np.exp(self.log_masses)
        self.kinks, self.description = self.atoms, description
        self.lower, self.upper = float(self.atoms[0]), float(self.atoms[-1])
        self.size = float(self.masses @ np.abs(self.atoms)) or 1.0
        self._below = np.minimum(np.append(-np.inf, np.logaddexp.accumulate(self.log_masses)), 0.0)
        self._above = np.minimum(np.append(np.logaddexp.accumulate(self.log_masses[::-1])[::-1], -np.inf), 0.0)

    def logsf(self, x: Floats) -> Floats:
        return self._above[np.searchsorted(self.atoms, x, side="right")]

    def logcdf(self, x: Floats) -> Floats:
        return self._below[np.searchsorted(self.atoms, x, side="right")]

    @cached_property
    def mean(self) -> float:
        return float(self.masses @ self.atoms)

    @property
    def variance(self) -> float:
        with np.errstate(over="ignore"):
            return float(self.masses @ (self.atoms - self.mean) ** 2) + self.variance_of_the_rest

    @property
    def features(self) -> Floats:
        return self.atoms

    @property
    def knots(self) -> Floats:
        return self.atoms

    def log_tail(self, y: Floats) -> Floats:
        return self.logsf(y)

    @cached_property
    def _excess(self) -> Floats:
        pieces = np.log(np.diff(self.atoms)) + self._above[1:-1]
        return np.append(np.logaddexp.accumulate(pieces[::-1])[::-1], -np.inf)

    def log_excess(self, y: Floats) -> Floats:
        following = np.minimum(np.searchsorted(self.atoms, y, side="right"), len(self.atoms) - 1)
        with np.errstate(divide="ignore"):
            near = np.log(np.maximum(self.atoms[following] - y, 0.0)) + self._above[following]
        return np.logaddexp(near, self._excess[following])

    def quantile(self, logit: Floats) -> Floats:
        return self.atoms[np.searchsorted((self._below - self._above)[1:-1], logit)]

    def log_expect(
        self, log_f: Callable[[Floats, Ints], Floats], breaks: Floats, tolerance: float = TOLERANCE
    ) -> Floats:
        terms = log_f(self.atoms[:, None], np.arange(len(breaks))) + self.log_masses[:, None]
        return np.asarray(np.logaddexp.reduce(terms, axis=0))

    def log_mgf(self, theta: float) -> float:
        return float(logsumexp(theta * self.atoms + self.log_masses))


def constant(value: float) -> Discrete:
    """The law of a fixed number."""
    return Discrete([value], [0.0], f"constant {value:.10g}")


def span_of(values: Floats, base: float = 1.0) -> tuple[Floats, float] | None:
    """The values as multiples of the largest simple fraction of `base` that divides them all, if there is one.

    Returns the multiples, and that fraction of `base`.
    """
    for denominator in _DENOMINATORS:
        scaled = values / base * denominator
        whole = np.round(scaled)
        if not 0 < np.abs(whole).max() < _EXACT_INTEGERS:
            continue
        if (np.abs(scaled - whole) <= _ROUNDING * np.abs(scaled).max()).all():
            divisor = int(np.gcd.reduce(whole.astype(np.int64)))
            return whole / divisor, base * divisor / denominator
    return None
