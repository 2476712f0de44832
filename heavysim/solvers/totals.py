"""P(S > x) for a sum S of N claims, by the Fourier series.

With T(s) the transform of the capped claim's tail, that of the total's is (1 - G(1 - sT)) / s.
Ruin ever with Poisson arrivals is the case of ladder heights and a geometric N.
"""

import math
from functools import partial
from typing import cast

import numpy as np
from scipy import fft
from scipy.special import exprel

from ..errors import Refusal
from ..laws.counting import HeavyCounting
from ..laws.counts import Count
from ..laws.discrete import Discrete
from ..laws.ladder_heights import LadderHeight
from ..laws.law import Law
from ..numerics import SAFE_LOG, TINY
from ..numerics.estimate import LEAST_ERROR
from ..numerics.fourier import DAMPING, PERIOD, ROUNDING, Complex, Integrand, least, log_sum, rough_rule, windows
from ..numerics.piecewise import at
from . import ripples
from .exact_parts import Atoms, OneClaim, OnLattice
from .series import POLE_CLEARANCE, ROUNDING_PER_EXPONENT, Expansion, Reading, Series, cap_for, reach_for, tilted_tail

_TERMS = (256, 512, 1024, 4096, 1 << 14, 1 << 16, 1 << 18)
"""The lengths of series that are tried, in turn."""
_TERMS_WITH_ATOMS = 1 << 16
"""Sums of atoms that nearly share a lattice ripple at a frequency that fewer terms would never reach."""
_MAX_DISCRETE_POINTS = 1 << 22
"""The most lattice points in a period, for a discrete law. One FFT then gives the whole answer."""
_MAX_MIXED_POINTS = 1 << 18
"""The most lattice points for a law with a continuous part, where each reading is a sum over the lattice."""
_SPARE_POINTS = 4
"""Half a lattice has this many points more than half the period needs."""

_ROUGH = 1e-4
"""From about this tolerance up a curve is only a guide, and is spared the long series that atoms call for."""
_GUIDE_TOLERANCE = 1e-2
"""The tolerance of the curve that guides a search for a level, where atoms make each accurate series costly."""
_GUESS_KNOTS = 200
"""A guess needs no accuracy, so its quadrature keeps at most this many of the law's knots."""
_LEAST_LARGEST = 1e-3
"""A guess at the largest claim is at least this share of a typical one, since a quantile can be 0."""
_NORMAL_SHARE = 0.8
"""The normal quantile for the tail p is about this share of sqrt(2 log(1 / p)), for p from 1e-2 to 1e-3."""

_AT_MOST = 1 - 1e-13
"""A level this near the largest possible total is that total, but for rounding."""
_SNAP = 10
"""A level that a search finds within this many times its resolution of a jump is taken to be at the jump."""
_LINEAR = 1e-10
"""Below this log G, G - 1 is its first term: the mean count times theta T."""
_CHERNOFF_SLACK = 1e-4
"""A tail is taken to be at least this share of Chernoff's bound on it."""
_COUNT_MARGIN = 4
"""Counts past the end of a table matter at levels above 1 / 4 of its last count times the median claim."""


class Totals(Series):
    """P(S > x) for the sum S of `count` claims of the law `law`, which must not be negative."""

    def __init__(self, law: Law, count: Count, shift: float = 0.0, tolerance: float = LEAST_ERROR) -> None:
        super().__init__(tolerance, shift)
        self.law, self.count = law, count
        self._atoms, self.span = law.atoms[law.atoms > 0], ripples.common_span(law)

    @property
    def mean(self) -> float:
        """E S."""
        return (self.count.mean + self.count.lost) * self.law.mean if self.law.finite_mean else math.inf

    @property
    def variance(self) -> float:
        """Var S = E N Var V + Var N (E V)^2."""
        if math.inf in (self.law.variance, self.count.variance):
            return math.inf
        claims, mean = self.count.mean + self.count.lost, self.law.mean
        return claims * self.law.variance + self.count.variance * mean * mean

    def sd(self) -> float:
        return math.sqrt(self.variance)

    def guess(self, target: float) -> float:
        """An x at which P(S > x) is near `target`, from which to start a search.

        Cap the claims where the largest of them passes the cap with the chance `target`. The guess
        is the mean total, plus the cap or the total's normal deviation, whichever is larger.
        """
        law, claims = self.law, self.count.mean
        largest = max(at(law.quantile, math.log(max(claims / target, 1.0))), _LEAST_LARGEST * law.size)
        knots = law.knots[:: 1 + len(law.knots) // _GUESS_KNOTS]
        y, log_weights = rough_rule(law.log_tail, knots, law.size, largest)
        weights = np.exp(log_weights)
        # sqrt(2 log(1 / target) variance), with the variance 2 E N int y P(V > y) dy; in two roots, lest it overflow.
        spread = math.sqrt(4 * claims * -math.log(target) * largest) * math.sqrt(y / largest @ weights)
        rough = claims * float(weights.sum()) + max(largest, _NORMAL_SHARE * spread)
        if self.tolerance > _ROUGH or not len(self._atoms):
            return rough
        return Totals(law, self.count, tolerance=_GUIDE_TOLERANCE).quantile(target, rough, law.size).level

    def plain(self, x: float) -> Reading | None:
        law = self.law
        if x < 0:
            return Reading(0.0, 1.0, 0.0)
        if law.upper <= 0 or x >= self.count.most * law.upper * _AT_MOST:
            return Reading(0.0, 0.0, self.count.beyond)
        if isinstance(law, HeavyCounting) and x > law.last:
            raise Refusal(f"the table of {law.description} ends at {law.last:g}. Use a continuous law.")
        if x == 0:  # 1 - G(P(V = 0))
            positive = math.exp(at(law.log_tail, 0.0))
            return Reading(0.0, self.count.chance_of_any(positive), 0.0)
        return None

    def expand(self, x: float) -> "TotalSeries":
        return TotalSeries(self, x)

    def snap(self, level: float) -> float:
        x = level + self.shift
        lattice_point = round(x / self.span) * self.span if self.span and x < math.inf else 0.0
        places = np.r_[self._atoms, lattice_point]
        place = float(places[np.argmin(np.abs(places - x))])
        return place - self.shift if abs(place - x) < _SNAP * self.resolution * x else level

    def excess(self, level: float) -> tuple[float, float]:
        x = level + self.shift
        if x <= 0 or self.mean == math.inf:
            return self.mean - x, 0.0
        if x == math.inf or self.plain(x):
            return 0.0, 0.0
        terms = cast(TotalSeries, self.expansion(x)[0])
        with np.errstate(all="ignore"):
            while terms.refine(x, self.tolerance, order=1):
                pass
            log_scale, value, error, _ = terms.read(x, order=1)
        above_cap = self.count.mean * math.exp(at(self.law.log_excess, terms.cap)) + self.count.lost * self.law.mean
        return max(value, 0.0) * math.exp(log_scale) + above_cap, error * math.exp(log_scale)


class TotalSeries(Expansion):
    """The series for one level. Its sum of order 0 is P(S > x), and that of order 1 is E max(S - x, 0)."""

    def __init__(self, totals: Totals, x: float) -> None:
        law, count, span = totals.law, totals.count, totals.span
        self._law, self._count = law, count
        self.anchor, self.cap, self.period = x, cap_for(law, x), PERIOD * x
        discrete = isinstance(law, Discrete)
        most_points = _MAX_DISCRETE_POINTS if discrete else _MAX_MIXED_POINTS
        on_lattice = span is not None and self.period / span <= most_points
        if span and on_lattice and discrete:
            self.cap = min(span * math.ceil(self.cap / span), law.upper)
        self.reach = reach_for(law, x, self.cap)
        self._rule = rough_rule(law.log_tail, law.knots, law.size, self.cap)
        self._choose_tilt()

        self._exact: OneClaim | OnLattice = OneClaim(law, count, self.cap, self.tilt, self._log_scale)
        self._sizes, self._ripples = list(_TERMS), list[ripples.Ripple]()
        self._spectra: dict[int, tuple[Complex, Complex, float]] = {}
        self._s: Complex | None = None
        self._last: tuple[float, Complex] | None = None
        """The level that was last read, and its phases. They are most of a long series' work, and serve both orders."""
        atoms = Atoms.of(law, self.cap)
        if atoms and (discrete or self._jumps_matter(atoms, totals.tolerance)):
            if span and on_lattice:
                self._use_lattice(atoms, span)
                if discrete:  # the exact part is the whole, and no series is left to sum
                    self._sizes = []
                    return
            elif totals.tolerance < _ROUGH:
                self._ripples.append(ripples.of_atoms(atoms, span, count, x))
                self._sizes = [size for size in _TERMS if size >= _TERMS_WITH_ATOMS]
        if not isinstance(law, LadderHeight):  # its density only falls
            self._ripples += ripples.search(law, count, x, self.cap, self._best)
        self._integrand = Integrand(partial(tilted_tail, law, self.tilt, 0.0), law.knots, law.size, self.cap)
        self._take(self._sizes.pop(0))

    def _choose_tilt(self) -> None:
        """Set the tilt a little below that of Chernoff's bound, `_best`, and the unit of the terms, `_log_scale`."""
        x = self.anchor
        self._best = least(lambda t: self._log_transform(t / x) - t) / x
        self._log_bound = self._log_transform(self._best)
        self.tilt = self._best - DAMPING / x
        if abs(self.tilt * x) < POLE_CLEARANCE:  # s = 0 is a removable pole
            self.tilt = -POLE_CLEARANCE / x
        if self.tilt > 0:
            self._log_scale = max(self._log_transform(self.tilt) - math.log(x), -SAFE_LOG)
        else:
            self._log_scale = min(0.0, self._log_bound - math.log(x))

    def _use_lattice(self, atoms: Atoms, span: float) -> None:
        """Take the sums of atoms exactly, and lengthen the period to a whole, even number of spans."""
        points = 2 * fft.next_fast_len(math.ceil(self.period / span / 2) + _SPARE_POINTS, real=True)
        self.period = points * span
        self._exact = OnLattice(self._law, self._count, atoms, self.cap, self.tilt, self._log_scale, span, points)

    def _log_transform(self, theta: float) -> float:
        """log((G(1 + theta T) - 1) / theta): the transform of the total's tail at s = -theta, for theta >= 0.

        Less theta x, it is about the logarithm of Chernoff's bound.
        """
        y, log_weights = self._rule
        log_claim = log_sum(log_weights + theta * y)
        if log_claim + math.log(theta or TINY) > ripples.MAX_LOG_MGF:
            return math.inf
        log_g = self._count.log_at(theta * math.exp(log_claim))
        if log_g < _LINEAR:
            return log_claim + math.log(self._count.mean)
        return log_g + math.log(-math.expm1(-log_g) / theta)

    def _jumps_matter(self, atoms: Atoms, tolerance: float) -> bool:
        """Whether sums of atoms alone pass the level often enough to matter. Both chances are Chernoff's bounds."""
        x = self.anchor
        log_tail = min(self._log_bound - self._best * x - math.log(x), 0.0)
        share = ripples.of_atoms(atoms, None, self._count, x).height(x, log_tail, 1.0)
        return share > _CHERNOFF_SLACK * tolerance

    def _take(self, terms: int) -> None:
        """Compute the transforms afresh, for a series with this many terms."""
        self._s = s = -self.tilt + 2j * math.pi / self.period * np.arange(terms + 1)
        self._smooth = self.transforms(s, self._integrand.fourier(self.period, terms))
        self._spectra, self._last = {}, None

    def transforms(self, s: Complex, claim: Complex) -> tuple[Complex, Complex]:
        """The transforms of the total's tail, (1 - G(1 - sT)) / s, and of its exact part. `claim` is T(s)."""
        return -self._count.rise(-s * claim, self._log_scale) / s, self._exact.transform(s, claim)

    def _spectrum(self, s: Complex, order: int) -> tuple[Complex, Complex, float]:
        """The terms under the filter and under the band, and their rounding error."""
        if order not in self._spectra:
            whole, exact = self._smooth
            terms, sizes = whole - exact, np.abs(whole) + np.abs(exact)
            if order:  # a tail's integral from x on has the transform (the mean - the tail's transform) / s
                claim_mean = self._law.mean - math.exp(at(self._law.log_excess, self.cap))
                mean = (self._count.mean * claim_mean - self._exact.mean(claim_mean)) * math.exp(-self._log_scale)
                terms, sizes = (mean - terms) / s, (abs(mean) + sizes) / np.abs(s)
            wide, band = windows(len(s) - 1)
            # An error in T is multiplied by the exponent of G, or by the nearness of its pole.
            noise = ROUNDING * float(wide @ sizes) * (1 + ROUNDING_PER_EXPONENT * abs(self.tilt) * self.anchor)
            self._spectra[order] = terms * wide / self.period, terms * band / self.period, noise / self.period
        return self._spectra[order]

    def _phases(self, x: float, s: Complex) -> Complex:
        last = self._last
        if last is None or last[0] != x:
            last = self._last = x, np.exp(1j * x * s.imag)
        return last[1]

    def read(self, x: float, order: int = 0) -> Reading:
        log_scale = self._log_scale - self.tilt * x
        value, gap, noise = self._exact.value(x, order), 0.0, self._exact.noise * x**order
        if self._s is not None:
            wide, band, rounding = self._spectrum(self._s, order)
            phases = self._phases(x, self._s)
            value, gap, noise = value + float((wide @ phases).real), float(abs(band @ phases)), noise + rounding
            for ripple in self._ripples:
                if ripple.frequency <= ripples.SEEN * self._s[-1].imag:  # the band has counted it
                    continue
                # A staircase strays from a line by its slope times half a step. Its integral strays less.
                half_step = math.pi / ripple.frequency
                slope = float(abs(self._spectrum(self._s, 0)[0] * self._s @ phases))
                tail = abs(self.read(x).value if order else value)
                size = slope * half_step ** (1 + order) * ripple.height(x, log_scale, tail) / (tail or 1.0)
                if 2 * ripples.SEEN * _TERMS[-1] * half_step > self.period:  # the longest series would reach it
                    gap += size
                else:
                    noise += size
        noise += self._aliasing(x, order)
        noise += self._lost_counts(x, order, log_scale)
        return Reading(log_scale, value, gap + noise, noise)

    def _aliasing(self, x: float, order: int) -> float:
        """A bound on what the series adds to its sum at x: the tilted tail one period further on.

        The tail f falls, so its transform at -theta is at least f(y) times the integral of exp(theta z) up to y.
        """
        far = x + self.period
        log_far = min(self._log_bound - self._best * far - math.log(far * exprel(-self._best * far)), 0.0)
        return math.exp(min(log_far + self.tilt * far - self._log_scale, SAFE_LOG)) * far**order

    def _lost_counts(self, x: float, order: int, log_scale: float) -> float:
        """The chance of more claims than the count's table holds, at a level that they might be needed to pass."""
        count = self._count
        if count.beyond and x > count.most * at(self._law.quantile, 0.0) / _COUNT_MARGIN:
            return count.beyond * math.exp(min(-log_scale, SAFE_LOG)) * x**order
        return 0.0

    def refine(self, x: float, tolerance: float, order: int = 0) -> bool:
        if self.read(x, order).settled(tolerance) or not self._sizes:
            return False
        self._take(self._sizes.pop(0))
        return True
