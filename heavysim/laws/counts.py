"""Laws of the number of claims N, known by their generating function G(z) = E z^N."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import logsumexp

from ..numerics import Floats, Ints
from ..numerics.fourier import Complex, log1p

MAX_COUNT = 10**7
"""The most claims that may be expected in a period or within a horizon."""
LEAST_COUNT = 1e-100
"""The fewest. A total's transform multiplies the mean by other small numbers, and must not underflow."""


class Count(ABC):
    """G is always taken at 1 + u, so that a small u loses no digits."""

    mean: float
    most = math.inf
    beyond = 0.0
    """The chance of values past `most`, where a table of an unbounded law ends. They count as `most`."""
    lost = 0.0
    """What that takes from the mean."""

    @abstractmethod
    def log_pgf(self, u: Complex) -> Complex:
        """log G(1 + u); infinite for a real u at which it diverges."""

    @property
    @abstractmethod
    def variance(self) -> float:
        """Var N."""

    @property
    @abstractmethod
    def others(self) -> Count:
        """The number of claims beside one that is picked: its G is G' / E N."""

    @abstractmethod
    def masses(self) -> tuple[Floats, Floats]:
        """The values that matter to a simulation, and their log probabilities."""

    def log_at(self, u: float) -> float:
        """`log_pgf` at one real point."""
        return float(self.log_pgf(np.array([complex(u)]))[0].real)

    def chance_of_any(self, chance: float) -> float:
        """That at least one claim does what each does with the chance p: 1 - G(1 - p)."""
        return 0.0 - math.expm1(self.log_at(-chance))

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Ints:
        """Independent values."""
        values, cumulative = self.table
        return values[np.searchsorted(cumulative, rng.random(size))]

    @cached_property
    def table(self) -> tuple[Ints, Floats]:
        """The values, and their distribution function."""
        values, logs = self.masses()
        cumulative = np.cumsum(np.exp(logs))
        return values.astype(np.intp), cumulative / cumulative[-1]


def _masses(law: Any) -> tuple[Floats, Floats]:
    reach = 10 * float(law.std()) + 50
    values = np.arange(max(math.floor(law.mean() - reach), 0), max(law.isf(1e-15), law.mean() + reach))
    logs = law.logpmf(values)
    return values[logs > -np.inf], logs[logs > -np.inf]


@dataclass(frozen=True)
class Poisson(Count):
    """The variance is the mean."""

    mean: float

    def log_pgf(self, u: Complex) -> Complex:
        return self.mean * u

    @property
    def variance(self) -> float:
        return self.mean

    @property
    def others(self) -> Count:
        return self

    def masses(self) -> tuple[Floats, Floats]:
        return _masses(stats.poisson(self.mean))


class NegativeBinomial(Count):
    """G(1 + u) = (1 - odds u)^-shape. With the shape 1 it is geometric, from 0."""

    def __init__(self, shape: float, odds: float) -> None:
        self.shape, self.odds, self.mean = shape, odds, shape * odds

    def log_pgf(self, u: Complex) -> Complex:
        return np.where(self.odds * u.real < 1, -self.shape * log1p(-self.odds * u), np.inf)

    @property
    def variance(self) -> float:
        return self.mean * (1 + self.odds)

    @property
    def others(self) -> Count:
        return NegativeBinomial(self.shape + 1, self.odds)

    def masses(self) -> tuple[Floats, Floats]:
        return _masses(stats.nbinom(self.shape, 1 / (1 + self.odds)))


class Binomial(Count):
    """With the chance 1 it is a fixed number."""

    def __init__(self, trials: int, chance: float = 1.0) -> None:
        self.most, self.chance, self.mean = trials, chance, trials * chance

    def log_pgf(self, u: Complex) -> Complex:
        return self.most * log1p(self.chance * u)

    @property
    def variance(self) -> float:
        return self.mean * (1 - self.chance)

    @property
    def others(self) -> Count:
        return Binomial(max(int(self.most) - 1, 0), self.chance)

    def masses(self) -> tuple[Floats, Floats]:
        return _masses(stats.binom(self.most, self.chance))


class Tabled(Count):
    """Any other law, from the log probabilities of 0, 1, 2, ..."""

    def __init__(self, logs: Floats, beyond: float = 0.0, lost: float = 0.0, variance: float | None = None) -> None:
        """`variance` is that of the whole law, if the table ends before the law does."""
        self.lost, self._variance = lost, variance
        self._logs, self.most, self.beyond = logs - logsumexp(logs), len(logs) - 1, beyond
        self.mean = float(np.arange(len(logs)) @ np.exp(self._logs))
        self._log_tails = np.append(np.logaddexp.accumulate(self._logs[:0:-1])[::-1], -np.inf)

    def log_pgf(self, u: Complex) -> Complex:
        """G(z) - 1 is u times the sum of P(N > n) z^n, which is summed in blocks of powers."""
        if not self.most:
            return 0 * u
        log_z = log1p(u)
        top = log_z.real.max()
        logs = self._log_tails + top * np.arange(self.most + 1)
        scale = logs.max()
        terms = np.exp(logs[: np.flatnonzero(logs > scale - 45)[-1] + 1] - scale)
        side = math.isqrt(len(terms) - 1) + 1
        blocks, steps = np.pad(terms, (0, side**2 - len(terms))).reshape(side, side), np.arange(side)[:, None]
        parts = np.array_split(log_z - top, 1 + len(u) * side // 10**6)
        rise = u * np.concatenate([(blocks @ np.exp(steps * w) * np.exp(side * steps * w)).sum(axis=0) for w in parts])
        return log1p(rise * math.exp(scale)) if scale < 100 else np.log(rise + 1e-300) + scale

    @property
    def variance(self) -> float:
        if self._variance is not None:
            return self._variance
        return float((np.arange(len(self._logs)) - self.mean) ** 2 @ np.exp(self._logs))

    @cached_property
    def others(self) -> Count:
        return Tabled(self._logs[1:] + np.log(np.arange(1, self.most + 1))) if self.most else self

    def masses(self) -> tuple[Floats, Floats]:
        values = np.flatnonzero(self._logs > -745)
        return values, self._logs[values]
