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
    """A scipy law, and the coordinates t in which its likelihood is maximised.

    There is one coordinate for each shape, mostly its logarithm. A last one is the logarithm of the scale, in units of
    the sample's geometric mean, so that the search is the same in any currency.
    """

    name: str
    """The law's name in scipy."""
    shapes: Callable[[Floats], dict[str, float]]
    """scipy's shape parameters, from the coordinates."""
    starts: list[list[float]]
    """The shapes' coordinates from which to search. The best of the results is kept."""
    bounds: list[tuple[float, float]]
    """The range of each shape's coordinate."""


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
"""The range of the last coordinate: scales from about 1e-11 to 2e4 times the sample's geometric mean."""
_AT_BOUND = 1e-3
"""A coordinate this near to its bound is taken to have stopped there."""
_IMPOSSIBLE = 1e15
"""Minus this stands for a log likelihood that is not finite, since the search subtracts one value from another."""
_EXPONENTIAL_SHAPE = 1e-12
"""The generalized Pareto formula is 0 / 0 at shape 0. Up to this size of shape, its exponential limit is used."""


class _Search(NamedTuple):
    """The size of Nelder and Mead's simplex at its start and at its end, in the coordinates."""

    step: float
    within: float


_FROM_AFAR = _Search(step=0.3, within=1e-7)
"""For the maximum itself, which starts from a guess and is written to seven digits."""
_FROM_NEARBY = _Search(step=0.05, within=1e-4)
"""For a point of a profile, which starts from the point before and only sets the end of an interval."""
_VALUE_TOLERANCE = 1e3
"""In multiples of `within`. It is loose, so that the coordinates decide when to stop, not rounding in a long sum."""
_MAX_EVALUATIONS = 3000
"""Ends a search that does not settle. scipy's default, 200 for each coordinate, is meant for a coarser tolerance."""
_WIDENING = 0.3
"""The step in the log scale by which a law with an upper end is stretched until it holds the data."""

_PROFILE_STEPS = 30
"""Ends a search for an interval's end that does not settle."""
_Z_TOLERANCE = 0.005
"""An end within this many standard errors of 1.96 changes the interval's level by less than 0.1%."""
_LEAST_DEVIANCE = 1e-6
"""Where the profile is flat, the deviance may come out as 0 or below, and its root is a divisor."""
_MOST_GROWTH = 5.0
"""The largest factor by which one step lengthens the distance, so that a flat stretch does not throw it far off."""


def short(value: float) -> float:
    """Round to the seven significant digits that a config keeps."""
    return float(f"{value:.7g}")


class GeneralizedPareto:
    """scipy's `genpareto` at a twentieth of its overhead: the choice of a threshold takes thousands of calls."""

    @staticmethod
    def logsf(x: Floats, c: float, scale: float) -> Floats:
        """The log of the tail S(x) = (1 + c x / scale)^(-1 / c). For c < 0, S is 0 from x = -scale / c on."""
        if abs(c) > _EXPONENTIAL_SHAPE:
            return -np.log1p(np.maximum(c * x / scale, -1.0)) / c
        return -x / scale

    @classmethod
    def logpdf(cls, x: Floats, c: float, scale: float) -> Floats:
        """The log of the density S(x)^(1 + c) / scale, where S is the tail."""
        return (1 + c) * cls.logsf(x, c, scale) - math.log(scale)


class Likelihood:
    """The likelihood of a sample under the laws of one family, with its maximum and its profile intervals.

    For a law with density f and tail S, the log likelihood is

        sum log f(exact) + sum log(S(censored) - S(high)) - sum log(S(floors) - S(high)).

    Parameters
    ----------
    family
        The laws among which to search.
    sample
        The losses.
    shift
        A loss is this much plus a draw from the law.
    high
        The law is conditioned on a loss of at most this much. The sample must hold no larger one.
    """

    def __init__(self, family: Family, sample: Sample, shift: float = 0.0, high: float = math.inf) -> None:
        self.family, self._high = family, high - shift
        self._law: Any = GeneralizedPareto if family.name == "genpareto" else getattr(stats, family.name)
        exact, censored, floors = (part.pooled() for part in (sample.exact, sample.censored, sample.floors))
        self._exact = Counted(exact.values - shift, exact.counts)
        # A censored amount adds a log tail and a floor takes one away, so floors have negative counts.
        tails = Counted(np.r_[censored.values, floors.values] - shift, np.r_[censored.counts, -floors.counts])
        self._tails = tails if high < math.inf else tails.where(tails.values > 0)  # log S(0) is 0
        positive = self._exact.where(self._exact.values > 0)
        self._unit = math.exp(np.average(np.log(positive.values), weights=positive.counts))
        self._bounds = np.array([*family.bounds, _SCALE_BOUNDS])

    def parameters(self, t: Floats) -> dict[str, float]:
        """scipy's shapes and scale at the coordinates t."""
        return self.family.shapes(t) | {"scale": self._unit * math.exp(t[-1])}

    def at(self, given: Mapping[str, float]) -> float:
        """The log likelihood at the given shapes and scale, or a huge negative number if they are impossible."""
        with np.errstate(all="ignore"):
            value = float(self._exact.counts @ self._law.logpdf(self._exact.values, **given))
            if len(self._tails.values):
                logs = self._law.logsf(self._tails.values, **given)
                if self._high < math.inf:  # from log S(x) to log(S(x) - S(high))
                    logs += np.log(-np.expm1(self._law.logsf(self._high, **given) - logs))
                value += float(self._tails.counts @ logs)
        return value if math.isfinite(value) else -_IMPOSSIBLE

    def _climb(self, start: Floats, fixed: int, search: _Search) -> tuple[Floats, float]:
        """The best coordinates that share the first `fixed` with `start`, and the log likelihood there.

        Nelder-Mead does not mind the edge of a bounded support.
        """
        head, free = start[:fixed], np.clip(start[fixed:], *self._bounds[fixed:].T)
        if not len(free):
            return start, self.at(self.parameters(start))
        while self.at(self.parameters(np.r_[head, free])) == -_IMPOSSIBLE and free[-1] < _SCALE_BOUNDS[1] - 1:
            free[-1] += _WIDENING
        options = {
            "xatol": search.within,
            "fatol": _VALUE_TOLERANCE * search.within,
            "maxfev": _MAX_EVALUATIONS,
            "initial_simplex": np.vstack([free, free - search.step * np.eye(len(free))]),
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
        summits = [self._climb(np.array([*shapes, 0.0]), 0, _FROM_AFAR) for shapes in self.family.starts]
        return max(summits, key=lambda summit: summit[1])

    @property
    def spec(self) -> dict[str, Any]:
        """The fitted law, as a config describes it."""
        return {"distribution": self.family.name, **{key: short(x) for key, x in self.parameters(self.best[0]).items()}}

    @property
    def at_edge(self) -> bool:
        """Whether a parameter stopped at its bound."""
        return bool((np.abs(self.best[0] - self._bounds.T) < _AT_BOUND).any())

    def end(self, i: int, sign: int) -> dict[str, float]:
        """Find one end of a coordinate's 95% profile-likelihood interval.

        The end is where z = sqrt(2 (highest log likelihood - log likelihood)) reaches 1.96, or else the coordinate's
        bound. z is nearly in proportion to the distance from the maximum, so each step multiplies that distance by
        1.96 / z. A step that would leave the bracket found so far bisects it instead.

        Parameters
        ----------
        i
            The coordinate to move. Those before it stay at the maximum, and those after it are fitted anew.
        sign
            -1 for the lower end, 1 for the upper.

        Returns
        -------
        dict
            scipy's shapes and scale at that end.
        """
        top, highest = self.best
        lower, upper = self._bounds[i]
        room = abs((upper if sign > 0 else lower) - top[i])
        t, distance = top, 1 / math.sqrt(self._exact.total)  # the order of a standard error
        inside, outside = 0.0, math.inf
        for _ in range(_PROFILE_STEPS):
            place = top[i] + sign * min(distance, room)
            t, value = self._climb(np.r_[top[:i], place, t[i + 1 :]], i + 1, _FROM_NEARBY)
            z = math.sqrt(max(2 * (highest - value), _LEAST_DEVIANCE))
            stopped_by_bound = z < Z95 and distance >= room
            if abs(z - Z95) < _Z_TOLERANCE or stopped_by_bound:
                break
            if z < Z95:
                inside = distance
            else:
                outside = distance
            distance *= min(Z95 / z, _MOST_GROWTH)
            if not inside < distance < outside:
                distance = (inside + outside) / 2
        return self.parameters(t)

    def errors(self, prefix: str = "") -> Errors:
        """One independent error for each parameter, under keys that begin with `prefix`.

        An error gives the two ends of its parameter's profile interval, and the later parameters as they are fitted at
        those ends. The earlier ones stay fixed, so no variation is counted twice.
        """
        centre, found = self.parameters(self.best[0]), []
        for i in range(len(centre)):
            low, high = self.end(i, -1), self.end(i, 1)
            found.append({prefix + key: [short(low[key]), short(high[key])] for key in list(centre)[i:]})
        return found
