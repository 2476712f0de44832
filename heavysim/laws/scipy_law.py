"""Any continuous law of scipy.stats, with its tails mended where scipy loses them."""

import math
import warnings
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import stats

from ..errors import InputError, Refusal
from ..numerics import HUGE, LOG_TINY, LOG_ZERO, SAFE_LOG, Floats
from ..numerics.fourier import LogFunction
from ..numerics.piecewise import Piecewise, fit
from ..numerics.roots import first_true
from ..numerics.tail import LOG_FLOOR, SPAN, Tail
from .law import Law, log_complement

# scipy integrates or inverts numerically for these, at milliseconds a value and with no
# relative accuracy in the tail.
_UNUSABLE = {"levy_stable", "studentized_range", "kstwo", "ksone", "vonmises", "gausshyper"}
_UNUSABLE |= {"geninvgauss", "norminvgauss", "genhyperbolic"}

_LANDMARKS = np.array([0.01, 0.25, 0.5, 0.75, 0.99])
"""The quantiles that give a law its size, and the points from which its two tails are checked."""
_OUTER_WEIGHT = 0.01
"""A law's size is its largest quartile plus this share of its outer percentile, in case the quartiles are near 0."""
_LEAST_SIZE, _LARGEST_SIZE = 1e-30, 1e30
"""Tables reach 1e120 sizes. Within these limits, even the square of such a distance is a float."""
_NARROWEST = 1e-9
"""Quartiles closer than this share of the median leave too few digits to tell the values apart."""

_NEAREST_CHECK, _CHECKS = 1e-3, 600
"""scipy's tail is checked at 600 points, a factor of 1.6 apart, from this share of its size to the tables' end."""
_NEAR_LOC = 1e3
"""A density is tabulated about `loc` if that is within this many sizes. From further off it would look too narrow."""
_ABSOLUTE_GAP, _RELATIVE_GAP = 1e-12, 1e-14
"""scipy's log tail agrees with the integral of the density if they differ by under 1e-12 + 1e-14 |log tail|."""
_CHECKS_BACK = 6
"""The integral takes over this many points before the first that disagrees, since noise may agree by chance."""
_SOUND_GAP = 1e-9
"""If the two differ by this much at the very first point, neither can be trusted."""
_STEP_BACK = 1.0001
"""Dividing by this gives a point just before the one at which a density is lost."""
_KEPT_DEPTH = 0.9
"""A density that underflows, or whose formula overflows, has lost digits before. This share of its log is kept."""

_MANY_QUANTILES = 20
"""Only a quadrature asks for so many at once, and it asks again and again, which soon repays their table."""
_TABLED_LOGITS = np.r_[-100.0, -40, -16, -7, -2, 2, 7, 16, 40, 100]
"""The table's first cells. Few quantiles are asked for beyond them."""
_QUANTILE_ERROR = 2e-14
"""The relative error of a tabled quantile: a few times that of a search, and well below what a tail's table allows."""


def describe(name: str, parameters: dict[str, float]) -> str:
    """A law as scipy would be called for it."""
    listed = ", ".join(f"{key}={value:.10g}" for key, value in parameters.items())
    return name if "(" in name else f"{name}({listed})"


def quietly(f: Callable[[Floats], Any], x: Floats) -> Floats:
    """Call scipy far outside the range that it was written for: NaN where it fails."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return np.array(f(x), dtype=float)
        except (OverflowError, RuntimeError):
            return np.full(np.shape(x), np.nan)


def _moved(log_tail: LogFunction, start: float, y: Floats) -> Floats:
    return log_tail(y - start)


class _Side:
    """One unbounded tail, from `start` on, with y counted outwards.

    scipy's value is used as far as it agrees with the integral of the density. Many laws
    compute 1 - cdf, or underflow at 1e-308; from there on the integral takes over.
    """

    def __init__(self, log_tail: LogFunction, log_pdf: LogFunction, loc: float, start: float, size: float) -> None:
        self.log_tail, self.switch, self.sound = log_tail, math.inf, True
        y = start + size * np.geomspace(_NEAREST_CHECK, SPAN, _CHECKS)
        values = log_tail(y)
        lost = ~(np.diff(values, prepend=0.0) < 0) | ~np.isfinite(values)
        lost[-1] |= LOG_ZERO - 1 < values[-1] < LOG_TINY  # subnormal numbers
        if not lost.any() or values[max(int(np.argmax(lost)) - 1, 0)] < LOG_FLOOR:
            return
        # A formula such as (1 + y^50)^-0.03 overflows early. Its power is exact only about `loc`.
        origin = loc if 0 < start - loc < _NEAR_LOC * size else start
        density = self._integrate(lambda t: log_pdf(np.maximum(origin + t, start)), size, start - origin)
        self.mended: LogFunction = partial(_moved, density, origin)
        gap = np.abs(self.mended(y) - values)
        agrees = (gap < _ABSOLUTE_GAP + _RELATIVE_GAP * np.abs(values)) & (values > -SAFE_LOG)
        first = int(np.argmin(agrees))
        self.switch = float(y[first - _CHECKS_BACK]) if first >= _CHECKS_BACK else start
        self.sound = bool(gap[0] < _SOUND_GAP and density.table.converged)

    @staticmethod
    def _integrate(log_pdf: LogFunction, size: float, kink: float) -> Tail:
        """The integral of the density from each point on; or, if that cannot be had, the density itself."""
        end = first_true(lambda t: ~(log_pdf(t) > LOG_FLOOR), size * _NEAREST_CHECK, size * SPAN)
        last = float(log_pdf(np.array([end / _STEP_BACK]))[0])
        lost_early = last > LOG_FLOOR / 2 and end < size * SPAN
        density = Tail(log_pdf, size, [kink], floor=last * _KEPT_DEPTH if lost_early else LOG_FLOOR)
        return density.integrated if density.power > 1 and density.table.converged else density

    def __call__(self, y: Floats) -> Floats:
        far = y > self.switch
        if not far.any():
            return self.log_tail(y)
        value = np.empty(y.shape)
        value[~far] = self.log_tail(y[~far])
        value[far] = self.mended(np.minimum(y[far], HUGE))
        return value


class ScipyLaw(Law):
    """The law `scipy.stats.<name>(**parameters)`, or a `family` with the same methods."""

    def __init__(self, name: str, parameters: dict[str, float], family: Any = None) -> None:
        self.name, self.parameters = name, parameters
        self.description = describe(name, parameters)
        if name in _UNUSABLE:
            raise self._lost_tail()
        self._family = family or getattr(stats, name)
        self.lower, self.upper = map(float, self._call("support")())
        if not self.lower < self.upper:
            raise InputError(
                f"{self.description} is no law: a parameter is out of range. "
                f"The scale must be positive; for the shapes see scipy.stats.{name}."
            )
        landmarks = quietly(self._call("ppf"), _LANDMARKS)
        if not np.isfinite(landmarks).all():
            raise self._lost_tail()
        bottom, low, median, high, top = map(float, landmarks)
        self.size = max(abs(low), abs(median), abs(high)) + _OUTER_WEIGHT * max(abs(bottom), abs(top))
        self.kinks = np.array([end for end in (self.lower, self.upper) if math.isfinite(end)])
        if not _LEAST_SIZE < self.size < _LARGEST_SIZE or high - low < _NARROWEST * abs(median):
            raise Refusal(
                f"{self.description} is too large, too small or too narrow to compute with. "
                "Change the unit, or use a constant."
            )
        self._median = median
        self._right: LogFunction = self._raw_right
        self._left: LogFunction = self._raw_left
        if self.upper == math.inf:
            self._right = self._side(self._raw_right, 1, top, top - median)
        if self.lower == -math.inf:
            self._left = self._side(self._raw_left, -1, -bottom, median - bottom)

    def _call(self, method: str) -> Callable[..., Any]:
        return lambda *x: getattr(self._family, method)(*x, **self.parameters)

    def _small_tail(self, tail: str, x: Floats) -> Floats:
        """The logarithm of `sf` or `cdf`, on its own side of the median.

        Where a family has no formula for it, scipy would first find the median again for every x.
        """
        generic = getattr(stats.rv_continuous, f"_log{tail}", None)
        if generic and getattr(type(self._family), f"_log{tail}", None) is generic:
            return quietly(lambda x: np.log(self._call(tail)(x)), x)
        return quietly(self._call(f"log{tail}"), x)

    def _raw_right(self, x: Floats) -> Floats:
        return self._small_tail("sf", x)

    def _raw_left(self, y: Floats) -> Floats:
        return self._small_tail("cdf", -y)

    def _side(self, log_tail: LogFunction, sign: int, start: float, size: float) -> _Side:
        loc = sign * self.parameters.get("loc", 0.0)
        with np.errstate(all="ignore"):
            side = _Side(log_tail, lambda y: quietly(self._call("logpdf"), sign * y), loc, start, size)
        if not side.sound:
            raise self._lost_tail()
        return side

    def _lost_tail(self) -> Refusal:
        return Refusal(
            f"scipy cannot compute the tail of {self.description}. "
            "Use a law with the same kind of tail, such as lomax, burr12, t or lognorm."
        )

    def log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        """log P(X <= x) and log P(X > x), both from whichever is the smaller."""
        x = np.asarray(x, dtype=float)
        right = x > self._median
        small = np.empty(x.shape)
        if right.any():
            small[right] = self._right(x[right])
        if not right.all():
            small[~right] = self._left(-x[~right])
        small[np.isnan(small)] = -np.inf
        large = log_complement(small)
        return np.where(right, large, small), np.where(right, small, large)

    def logsf(self, x: Floats) -> Floats:
        return self.log_tails(x)[1]

    def logcdf(self, x: Floats) -> Floats:
        return self.log_tails(x)[0]

    def quantile(self, logit: Floats) -> Floats:
        """Quadratures ask for many at once. A table then spares most of them a search through scipy's tails."""
        is_tabled = np.abs(logit) < _TABLED_LOGITS[-1]
        if is_tabled.sum() < _MANY_QUANTILES or self._log_quantiles is None:
            return super().quantile(logit)
        values = np.empty(np.shape(logit))
        values[is_tabled] = np.exp(self._log_quantiles(logit[is_tabled] + _TABLED_LOGITS[-1])) * self.size
        values[~is_tabled] = super().quantile(logit[~is_tabled])
        return values

    @cached_property
    def _log_quantiles(self) -> Piecewise | None:
        """log(quantile / size) against the logit less its least, if the law is on the whole positive half-line."""
        if (self.lower, self.upper) != (0, math.inf):
            return None
        searched = super().quantile

        def log_quantile(above_least: Floats) -> Floats:
            with np.errstate(divide="ignore"):
                return np.log(searched(above_least - _TABLED_LOGITS[-1]) / self.size)

        def tolerance(_: Floats, logs: Floats) -> Floats:
            return np.asarray(_QUANTILE_ERROR * (1 + np.abs(logs).max(axis=1)))

        knots = _TABLED_LOGITS + _TABLED_LOGITS[-1]
        if not (np.abs(log_quantile(knots)) < SAFE_LOG).all():
            return None
        table = fit(log_quantile, knots, tolerance)
        return table if table.converged else None
