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
from ..numerics.estimate import LEAST_ERROR
from ..numerics.fourier import DAMPING, PERIOD, ROUNDING, Complex, Integrand, least, log_sum, rough_rule, windows
from ..numerics.piecewise import at
from . import ripples
from .exact_parts import Atoms, OneClaim, OnLattice
from .inverse import level_for
from .series import Expansion, Reading, Series, cap_for, tilted_tail

_TERMS = (256, 512, 1024, 4096, 1 << 14, 1 << 16, 1 << 18)
# Sums of atoms that nearly share a lattice ripple at a frequency that few terms would never reach.
_TERMS_WITH_ATOMS = 1 << 16
_MAX_POINTS = {True: 1 << 22, False: 1 << 18}
"""Of a lattice: for a discrete law, and for one with a continuous part."""


class Totals(Series):
    """The claims must not be negative."""

    def __init__(self, law: Law, count: Count, shift: float = 0.0, tolerance: float = LEAST_ERROR) -> None:
        super().__init__(tolerance, shift)
        self.law, self.count = law, count
        self._atoms, self.span = law.atoms[law.atoms > 0], ripples.common_span(law)

    @property
    def mean(self) -> float:
        """E S."""
        return (self.count.mean + self.count.lost) * self.law.mean if self.law.finite_mean else math.inf

    def guess(self, target: float) -> float:
        """Near the level of a target, as x."""
        law, claims = self.law, self.count.mean
        largest = max(at(law.quantile, math.log(max(claims / target, 1.0))), 1e-3 * law.size)
        y, weights = rough_rule(law.log_tail, law.knots[:: 1 + len(law.knots) // 200], law.size, largest)
        spread = math.sqrt(4 * claims * -math.log(target) * largest) * math.sqrt(y / largest @ np.exp(weights))
        rough = claims * float(np.exp(weights).sum()) + max(largest, 0.8 * spread)
        if self.tolerance > 1e-4 or not len(self._atoms):
            return rough
        return level_for(Totals(law, self.count, tolerance=1e-2), target, rough, law.size).level

    def plain(self, x: float) -> Reading | None:
        law = self.law
        if x < 0:
            return Reading(0.0, 1.0, 0.0)
        if law.upper <= 0 or x >= self.count.most * law.upper * (1 - 1e-13):
            return Reading(0.0, 0.0, self.count.beyond)
        if isinstance(law, HeavyCounting) and x > law.last:
            raise Refusal(f"the table of {law.description} ends at {law.last:g}. Use a continuous law.")
        return Reading(0.0, -math.expm1(self.count.log_at(-math.exp(at(law.log_tail, 0.0)))), 0.0) if x == 0 else None

    def expand(self, x: float) -> "TotalSeries":
        return TotalSeries(self, x)

    def snap(self, level: float) -> float:
        x = level + self.shift
        places = np.r_[self._atoms, round(x / self.span) * self.span if self.span and x < math.inf else 0.0]
        place = float(places[np.argmin(np.abs(places - x))])
        return place - self.shift if abs(place - x) < 10 * self.resolution * x else level

    def excess(self, x: float) -> tuple[float, float]:
        """E max(S - x, 0), and a bound on its error."""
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
    """The series for one level."""

    def __init__(self, totals: Totals, x: float) -> None:
        law, count, span = totals.law, totals.count, totals.span
        self._law, self._count = law, count
        self.anchor, self.cap, self.period = x, cap_for(law, x), PERIOD * x
        self._discrete = isinstance(law, Discrete)
        on_lattice = span is not None and self.period / span <= _MAX_POINTS[self._discrete]
        if span and on_lattice and self._discrete:
            self.cap = min(span * math.ceil(self.cap / span), law.upper)
        self.reach = 1.5 * x if self.cap == law.upper else self.cap * (1 - 1e-9)
        self._rule = rough_rule(law.log_tail, law.knots, law.size, self.cap)
        self._best = least(lambda t: self._log_transform(t / x) - t) / x
        self.tilt = theta = self._best - DAMPING / x
        if abs(theta * x) < 0.1:  # s = 0 is a removable pole
            self.tilt = theta = -0.1 / x
        self._log_bound = self._log_transform(self._best)
        self._log_scale = (
            max(self._log_transform(theta) - math.log(x), -600.0)
            if theta > 0
            else min(0.0, self._log_bound - math.log(x))
        )
        self._exact: OneClaim | OnLattice = OneClaim(law, count, self.cap, theta, self._log_scale)
        self._sizes, self._ripples = list(_TERMS), list[ripples.Ripple]()
        self._spectra: dict[int, tuple[Complex, Complex, float]] = {}
        self._s: Complex | None = None
        atoms = Atoms.of(law, self.cap)
        if atoms and (self._discrete or self._jumps_matter(atoms, totals.tolerance)):
            if span and on_lattice:
                points = 2 * fft.next_fast_len(math.ceil(self.period / span / 2) + 4, real=True)
                self.period = points * span
                self._exact = OnLattice(law, count, atoms, self.cap, theta, self._log_scale, span, points)
                if self._discrete:
                    self._sizes = []
                    return
            elif totals.tolerance < 1e-4:
                self._ripples.append(ripples.of_atoms(atoms, span, count, x))
                self._sizes = [size for size in _TERMS if size >= _TERMS_WITH_ATOMS]
        if not isinstance(law, LadderHeight):  # its density only falls
            self._ripples += ripples.search(law, count, x, self.cap, self._best)
        self._integrand = Integrand(partial(tilted_tail, law, theta, 0.0), law.knots, law.size, self.cap)
        self._take(self._sizes.pop(0))

    def _log_transform(self, theta: float) -> float:
        """Of the total's tail, at s = -theta. Less theta x, it is about the log of Chernoff's bound."""
        y, log_weights = self._rule
        log_claim = log_sum(log_weights + theta * y)
        if log_claim + math.log(theta or 1e-300) > 300:
            return math.inf
        log_g = self._count.log_at(theta * math.exp(log_claim))
        if log_g < 1e-10:
            return log_claim + math.log(self._count.mean)
        return log_g + math.log(-math.expm1(-log_g) / theta)

    def _jumps_matter(self, atoms: Atoms, tolerance: float) -> bool:
        """Whether sums of atoms alone reach the level, by Chernoff's bound, which may be 1e4 too high for the tail."""
        x = self.anchor
        log_tail = min(self._log_bound - self._best * x - math.log(x), 0.0)
        return ripples.of_atoms(atoms, None, self._count, x).height(x, log_tail, 1.0) > 1e-4 * tolerance

    def _take(self, terms: int) -> None:
        self._s = s = -self.tilt + 2j * math.pi / self.period * np.arange(terms + 1)
        self._smooth = self.transforms(s, self._integrand.fourier(self.period, terms))
        self._spectra = {}

    def transforms(self, s: Complex, claim: Complex) -> tuple[Complex, Complex]:
        """Those of the total's tail and of its exact part, given that of a claim's tail."""
        return -self._count.rise(-s * claim, self._log_scale) / s, self._exact.transform(s, claim)

    def _spectrum(self, s: Complex, order: int) -> tuple[Complex, Complex, float]:
        """The terms under the filter and under the band, and their rounding error."""
        if order not in self._spectra:
            whole, exact = self._smooth
            terms, sizes = whole - exact, np.abs(whole) + np.abs(exact)
            if order:
                claim_mean = self._law.mean - math.exp(at(self._law.log_excess, self.cap))
                mean = (self._count.mean * claim_mean - self._exact.mean(claim_mean)) * math.exp(-self._log_scale)
                terms, sizes = (mean - terms) / s, (abs(mean) + sizes) / np.abs(s)
            wide, band = windows(len(s) - 1)
            # An error in T is multiplied by the exponent of G, or by the nearness of its pole.
            noise = ROUNDING * float(wide @ sizes) * (1 + 0.02 * abs(self.tilt) * self.anchor)
            self._spectra[order] = terms * wide / self.period, terms * band / self.period, noise / self.period
        return self._spectra[order]

    def read(self, x: float, order: int = 0) -> Reading:
        log_scale = self._log_scale - self.tilt * x
        value, gap, noise = self._exact.value(x, order), 0.0, self._exact.noise * x**order
        if self._s is not None:
            wide, band, rounding = self._spectrum(self._s, order)
            phases = np.exp(1j * x * self._s.imag)
            value, gap, noise = value + float((wide @ phases).real), abs(band @ phases), noise + rounding
            for ripple in self._ripples:
                if ripple.frequency > ripples.SEEN * self._s[-1].imag:
                    # A staircase strays from a line by its slope times half a step. Its integral strays less.
                    half_step, slope = math.pi / ripple.frequency, abs(self._spectrum(self._s, 0)[0] * self._s @ phases)
                    tail = abs(self.read(x).value if order else value)
                    size = slope * half_step ** (1 + order) * ripple.height(x, log_scale, tail) / (tail or 1.0)
                    in_reach = 2 * ripples.SEEN * _TERMS[-1] * half_step > self.period
                    gap, noise = gap + size * in_reach, noise + size * (not in_reach)
        far = x + self.period  # the series adds the tail there, which Chernoff's bound limits
        log_far = min(self._log_bound - self._best * far - math.log(far * exprel(-self._best * far)), 0.0)
        noise += math.exp(min(log_far + self.tilt * far - self._log_scale, 600)) * far**order
        count = self._count
        if count.beyond and x > count.most * at(self._law.quantile, 0.0) / 4:
            noise += count.beyond * math.exp(min(-log_scale, 600)) * x**order
        return Reading(log_scale, value, gap + noise, noise)

    def refine(self, x: float, tolerance: float, order: int = 0) -> bool:
        if self.read(x, order).settled(tolerance) or not self._sizes:
            return False
        self._take(self._sizes.pop(0))
        return True
