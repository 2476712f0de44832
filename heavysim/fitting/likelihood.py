"""Maximum likelihood for one family, from a truncated and censored sample; and how far its parameters may be off."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.optimize import minimize

from ..numerics import Floats
from ..numerics.estimate import Z95
from .sample import Counted, Sample

Errors = list[dict[str, list[float]]]
"""Independent ways in which a law may be off.

Each gives some dotted keys their values at -Z95 and +Z95 standard errors.
"""


class Family(NamedTuple):
    """A scipy law whose parameters are functions of free coordinates. The last is the log scale."""

    name: str
    shapes: Callable[[Floats], dict[str, float]]
    starts: list[list[float]]
    bounds: list[tuple[float, float]]


# The bounds keep a fit that runs off to a limiting law, such as Lomax to the exponential, computable.
FAMILIES = {
    "lognormal": Family("lognorm", lambda t: {"s": math.exp(t[0])}, [[0.0]], [(-6, 1.8)]),
    "weibull": Family("weibull_min", lambda t: {"c": math.exp(t[0])}, [[0.0], [-1.0]], [(-2.3, 4)]),
    "lomax": Family("lomax", lambda t: {"c": math.exp(t[0])}, [[0.7]], [(-3, 5)]),
    "genpareto": Family("genpareto", lambda t: {"c": float(t[0])}, [[0.3]], [(-0.95, 10)]),
    "burr": Family(
        "burr12", lambda t: {"c": math.exp(t[0]), "d": math.exp(t[1])}, [[0.5, 0.0], [2.5, -2.0]], [(-2, 4), (-5, 4)]
    ),
}
_SCALE_BOUNDS = (-25.0, 10.0)
_IMPOSSIBLE = 1e15


def short(value: float) -> float:
    """To the digits that a config keeps."""
    return float(f"{value:.7g}")


class GeneralizedPareto:
    """As scipy's, at a twentieth of its overhead: the choice of a threshold takes thousands of calls."""

    @staticmethod
    def logsf(x: Floats, c: float, scale: float) -> Floats:
        """The log tail."""
        return -np.log1p(np.maximum(c * x / scale, -1.0)) / c if abs(c) > 1e-12 else -x / scale

    @classmethod
    def logpdf(cls, x: Floats, c: float, scale: float) -> Floats:
        """The log density."""
        return (1 + c) * cls.logsf(x, c, scale) - math.log(scale)


class Likelihood:
    """That of `shift` plus a family. With `high`, the law is conditioned to lie below it, and so is what is seen."""

    def __init__(self, family: Family, sample: Sample, shift: float = 0.0, high: float = math.inf) -> None:
        self.family, self._high = family, high - shift
        self._law: Any = GeneralizedPareto if family.name == "genpareto" else getattr(stats, family.name)
        exact, censored, floors = (part.pooled() for part in (sample.exact, sample.censored, sample.floors))
        self._exact = Counted(exact.values - shift, exact.counts)
        tails = Counted(np.r_[censored.values, floors.values] - shift, np.r_[censored.counts, -floors.counts])
        self._tails = tails if high < math.inf else tails.where(tails.values > 0)
        positive = self._exact.where(self._exact.values > 0)
        self._unit = math.exp(np.average(np.log(positive.values), weights=positive.counts))
        self._bounds = np.array([*family.bounds, _SCALE_BOUNDS])

    def parameters(self, t: Floats) -> dict[str, float]:
        """scipy's, from the coordinates."""
        return self.family.shapes(t) | {"scale": self._unit * math.exp(t[-1])}

    def at(self, given: Mapping[str, float]) -> float:
        """The log likelihood of some parameters."""
        with np.errstate(all="ignore"):
            value = float(self._exact.counts @ self._law.logpdf(self._exact.values, **given))
            if len(self._tails.values):
                logs = self._law.logsf(self._tails.values, **given)
                if self._high < math.inf:
                    logs += np.log(-np.expm1(self._law.logsf(self._high, **given) - logs))
                value += float(self._tails.counts @ logs)
        return value if math.isfinite(value) else -_IMPOSSIBLE

    def _climb(self, start: Floats, fixed: int, step: float, within: float) -> tuple[Floats, float]:
        """The best coordinates, with the first few as they are.

        Nelder-Mead does not mind the edge of a bounded support.
        """
        head, free = start[:fixed], np.clip(start[fixed:], *self._bounds[fixed:].T)
        if not len(free):
            return start, self.at(self.parameters(start))
        while self.at(self.parameters(np.r_[head, free])) == -_IMPOSSIBLE and free[-1] < _SCALE_BOUNDS[1] - 1:
            free[-1] += 0.3  # until the support holds the data
        options = {
            "xatol": within,
            "fatol": 1e3 * within,
            "maxfev": 3000,
            "initial_simplex": np.vstack([free, free - step * np.eye(len(free))]),
        }
        best = minimize(
            lambda t: -self.at(self.parameters(np.concatenate([head, t]))),
            free,
            method="Nelder-Mead",
            bounds=self._bounds[fixed:],
            options=options,
        )
        return np.r_[head, best.x], -float(best.fun)

    @cached_property
    def best(self) -> tuple[Floats, float]:
        """The coordinates of the maximum, and the log likelihood there."""
        return max(
            (self._climb(np.array([*shapes, 0.0]), 0, 0.3, 1e-7) for shapes in self.family.starts),
            key=lambda one: one[1],
        )

    @property
    def spec(self) -> dict[str, Any]:
        """The fitted law, as a config describes it."""
        return {"distribution": self.family.name, **{key: short(x) for key, x in self.parameters(self.best[0]).items()}}

    @property
    def at_edge(self) -> bool:
        """Whether a parameter stopped at its bound."""
        return bool((np.abs(self.best[0] - self._bounds.T) < 1e-3).any())

    def end(self, i: int, sign: int) -> dict[str, float]:
        """Move coordinate i to an end of its 95% profile interval, those before it fixed and those after it free."""
        (top, most), bound = self.best, self._bounds[i, int(sign > 0)]
        t, distance = top, 1 / math.sqrt(self._exact.total)
        inside, outside = 0.0, math.inf
        for _ in range(30):  # the root of the deviance is nearly linear in the distance
            place = top[i] + sign * min(distance, abs(bound - top[i]))
            t, value = self._climb(np.r_[top[:i], place, t[i + 1 :]], i + 1, 0.05, 1e-4)
            z = math.sqrt(max(2 * (most - value), 1e-6))
            if abs(z - Z95) < 0.005 or (z < Z95 and distance >= abs(bound - top[i])):
                break
            inside, outside = (distance, outside) if z < Z95 else (inside, distance)
            distance *= min(Z95 / z, 5.0)
            distance = distance if inside < distance < outside else (inside + outside) / 2
        return self.parameters(t)

    def errors(self, prefix: str = "") -> Errors:
        """One way for each parameter."""
        centre, found = self.parameters(self.best[0]), []
        for i in range(len(centre)):
            low, high = self.end(i, -1), self.end(i, 1)
            found.append({prefix + key: [short(low[key]), short(high[key])] for key in list(centre)[i:]})
        return found
