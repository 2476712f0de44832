"""P(S > x) for the sum S of the claims of one line or of several, by the Fourier series.

With T_i(s) the transform of the tail of a capped claim of line i, that of the total's is (1 - G(1 - sT)) / s.
Ruin ever with Poisson arrivals is the case of one line, with ladder heights and a geometric count.
"""

import itertools
import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import cast

import numpy as np
from scipy import fft
from scipy.special import exprel

from ..errors import Refusal
from ..laws.counting import HeavyCounting
from ..laws.discrete import Discrete
from ..laws.joint_count import JointCount, rise
from ..laws.ladder_heights import LadderHeight
from ..laws.law import Law
from ..numerics import SAFE_LOG, TINY, Floats
from ..numerics.estimate import LEAST_ERROR
from ..numerics.fourier import DAMPING, PERIOD, ROUNDING, Complex, Integrand, least, log_sum, rough_rule, windows
from ..numerics.piecewise import at
from . import ripples
from .exact_parts import Atoms, CappedClaim, OneClaim, OnLattice
from .listed import Listed, TooMany
from .series import POLE_CLEARANCE, ROUNDING_PER_EXPONENT, Expansion, Reading, Series, cap_for, reach_for, tilted_tail

_TERMS = (256, 512, 1024, 4096, 1 << 14, 1 << 16, 1 << 18)
"""The lengths of series that are tried, in turn."""
_TERMS_WITH_ATOMS = 1 << 16
"""Sums of atoms that nearly share a lattice ripple at a frequency that fewer terms would never reach."""
_MAX_VALUES = 1 << 22
"""The most lattice points in a period, or terms of a series, times the lines: about 250 MB in all their arrays.
For discrete laws on such a lattice, one FFT gives the whole answer."""
_MAX_MIXED_POINTS = 1 << 18
"""The most lattice points if a law has a continuous part, where each reading is a sum over the lattice."""
_SPARE_POINTS = 4
"""Half a lattice has this many points more than half the period needs."""

_MOST_LISTED_VALUES = 24
"""With more values of the claims, the outcomes are too many to list unless claims are rare, and they are not tried."""
_COARSE_LATTICE = 10_000
"""If the mean total and the largest claim span fewer points than this, the lattice's FFT is quicker than a list."""
_LOG_FLOORS = (-45.0, -150.0)
"""Outcomes are listed down to these log chances, in turn. The first serves tails down to about 1e-7."""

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
_MEAN_ERROR = 1e-9
"""The relative error allowed for in what lies above the caps, which comes of the laws' tables and not of a series."""
_COUNT_MARGIN = 4
"""Counts past the end of a table matter at levels above 1 / 4 of its last count times the median claim."""


class Totals(Series):
    """P(S > x) for the sum S of all claims. Those of each line have its law, which must not be negative."""

    def __init__(
        self, laws: Sequence[Law], count: JointCount, shift: float = 0.0, tolerance: float = LEAST_ERROR
    ) -> None:
        super().__init__(tolerance, shift)
        self.laws, self.count = tuple(laws), count
        self.atoms, self.span = ripples.positive_atoms(laws), ripples.common_span(laws)
        self.is_discrete = all(isinstance(law, Discrete) for law in laws)
        self.size = max(law.size for law in laws)
        self._lists: dict[float, Listed | None] = {}

    @property
    def line_means(self) -> list[float]:
        """The mean total of each line."""
        pairs = zip(self.laws, self.count.counts, strict=True)
        return [(count.mean + count.lost) * law.mean if law.finite_mean else math.inf for law, count in pairs]

    @property
    def mean(self) -> float:
        """E S."""
        return sum(self.line_means)

    @property
    def variance(self) -> float:
        """Var S. NaN if that of a claim is too large to compute."""
        variances = np.array([law.variance for law in self.laws])
        if math.inf in (*variances, *(count.variance for count in self.count.counts)):
            return math.inf
        if np.isnan(variances).any():
            return math.nan
        return self.count.variance_of_sum(np.array([law.mean for law in self.laws]), variances)

    def sd(self) -> float:
        return math.sqrt(self.variance)

    def guess(self, target: float) -> float:
        """An x at which P(S > x) is near `target`, from which to start a search.

        Cap the claims of each line where the largest of them passes the cap with the chance `target`. The guess
        is the mean total, plus the highest cap or the total's normal deviation, whichever is larger.
        """
        lines = [_rough_line(law, count.mean, target) for law, count in zip(self.laws, self.count.counts, strict=True)]
        means, caps, spreads = zip(*lines, strict=True)
        rough = sum(means) + max(*caps, _NORMAL_SHARE * math.hypot(*spreads))
        if self.tolerance > _ROUGH or not len(self.atoms) or self._list(_LOG_FLOORS[0]):
            return rough
        return Totals(self.laws, self.count, tolerance=_GUIDE_TOLERANCE).quantile(target, rough, self.size).level

    def plain(self, x: float) -> Reading | None:
        if x < 0:
            return Reading(0.0, 1.0, 0.0)
        most = sum(count.most * law.upper for law, count in zip(self.laws, self.count.counts, strict=True) if law.upper)
        if x >= most * _AT_MOST:
            return Reading(0.0, 0.0, sum(count.beyond for count in self.count.counts))
        for law in self.laws:
            if isinstance(law, HeavyCounting) and x > law.last:
                raise Refusal(f"the table of {law.description} ends at {law.last:g}. Use a continuous law.")
        if x == 0:  # 1 - G(P(V = 0))
            return Reading(0.0, self.count.chance_of_any([math.exp(at(law.log_tail, 0.0)) for law in self.laws]), 0.0)
        return None

    @cached_property
    def _has_few_values(self) -> bool:
        """Whether the claims take only a few values, which lie on no coarse lattice."""
        if not self.is_discrete or sum(len(law.atoms) for law in self.laws) > _MOST_LISTED_VALUES:
            return False
        is_coarse = self.span and (self.mean + self.atoms[-1]) / self.span < _COARSE_LATTICE
        return not is_coarse and not any(count.beyond for count in self.count.counts)

    def _list(self, log_floor: float) -> Listed | None:
        if log_floor not in self._lists:
            self._lists[log_floor] = None
            with suppress(TooMany):
                if self._has_few_values:
                    self._lists[log_floor] = Listed(cast(Sequence[Discrete], self.laws), self.count, log_floor)
        return self._lists[log_floor]

    def listed(self, x: float, order: int = 0) -> Listed | None:
        """A list of the outcomes that is good enough at x, if one can be had. The orders are those of the series."""
        lists = itertools.takewhile(bool, map(self._list, _LOG_FLOORS))
        return next((one for one in lists if one and one.read(x, order).within(self.tolerance)), None)

    def finite_sum(self, x: float) -> Reading | None:
        return one.read(x) if (one := self.listed(x)) else None

    def expand(self, x: float) -> "TotalSeries":
        return TotalSeries(self, x)

    def snap(self, level: float) -> float:
        x = level + self.shift
        lattice_point = round(x / self.span) * self.span if self.span and x < math.inf else 0.0
        places = np.concatenate([self.atoms, [lattice_point], *(one.nearest(x) for one in self._lists.values() if one)])
        place = float(places[np.argmin(np.abs(places - x))])
        return place - self.shift if abs(place - x) < _SNAP * self.resolution * x else level

    def excess(self, level: float) -> tuple[float, float]:
        x = level + self.shift
        if x <= 0 or self.mean == math.inf:
            return self.mean - x, 0.0
        if x == math.inf or self.plain(x):
            return 0.0, 0.0
        if listed := self.listed(x, order=1):
            exact = listed.read(x, order=1)
            return exact.value, exact.error
        terms = cast(TotalSeries, self.expansion(x)[0])
        with np.errstate(all="ignore"):
            while terms.refine(x, self.tolerance, order=1):
                pass
            log_scale, value, error, _ = terms.read(x, order=1)
        above_caps = sum(map(terms.above_cap, range(len(self.laws))))
        error = error * math.exp(log_scale) + _MEAN_ERROR * above_caps
        return max(value, 0.0) * math.exp(log_scale) + above_caps, error


def _rough_line(law: Law, claims: float, target: float) -> tuple[float, float, float]:
    """For a guess: a line's mean total under its cap, that cap, and sqrt(2 log(1 / target) variance)."""
    cap = max(at(law.quantile, math.log(max(claims / target, 1.0))), _LEAST_LARGEST * law.size)
    knots = law.knots[:: 1 + len(law.knots) // _GUESS_KNOTS]
    y, log_weights = rough_rule(law.log_tail, knots, law.size, cap)
    weights = np.exp(log_weights)
    # The variance is taken as 2 E N int y P(V > y) dy. Its root is taken in two factors, lest it overflow.
    spread = math.sqrt(4 * claims * -math.log(target) * cap) * math.sqrt(y / cap @ weights)
    return claims * float(weights.sum()), cap, spread


class TotalSeries(Expansion):
    """The series for one level. Its sum of order 0 is P(S > x), and that of order 1 is E max(S - x, 0)."""

    def __init__(self, totals: Totals, x: float) -> None:
        laws, count, span, discrete = totals.laws, totals.count, totals.span, totals.is_discrete
        self.count, self.anchor, self.period = count, x, PERIOD * x
        most_values = _MAX_VALUES // len(laws)
        most_points = most_values if discrete else min(most_values, _MAX_MIXED_POINTS)
        on_lattice = span is not None and self.period / span <= most_points
        cap = max(cap_for(law, x) for law in laws)
        if span and on_lattice and discrete:
            cap = span * math.ceil(cap / span)
        self.claims = [CappedClaim(law, min(cap, law.upper)) for law in laws]
        self.reach = reach_for(max(laws, key=lambda law: law.upper), x, max(claim.cap for claim in self.claims))
        self._rules = [rough_rule(law.log_tail, law.knots, law.size, own) for law, own in self.claims]
        self._choose_tilt()

        self.exact: OneClaim | OnLattice = OneClaim(self.claims, count, self.tilt, self.log_scale)
        self._sizes, self._ripples = [size for size in _TERMS if size <= most_values], list[ripples.Ripple]()
        self._most_terms = self._sizes[-1]
        self._spectra: dict[int, tuple[Complex, Complex, float]] = {}
        self.s: Complex | None = None
        """The points of the transforms; None if the exact part is the whole."""
        self._last: tuple[float, Complex] | None = None
        """The level that was last read, and its phases. They are most of a long series' work, and serve both orders."""
        atoms = Atoms.of(self.claims)
        if atoms and (discrete or self._jumps_matter(atoms, totals.tolerance)):
            if span and on_lattice:
                self._use_lattice(atoms, span)
                if discrete:  # the exact part is the whole, and no series is left to sum
                    self._sizes = []
                    return
            elif totals.tolerance < _ROUGH:
                self._ripples.append(ripples.of_atoms(atoms, span, count, x))
                self._sizes = [size for size in self._sizes if size >= min(_TERMS_WITH_ATOMS, self._most_terms)]
        if not isinstance(laws[0], LadderHeight):  # its density only falls
            self._ripples += ripples.search(self.claims, count, x, self._best)
        self._integrands = [
            Integrand(partial(tilted_tail, law, self.tilt, 0.0), law.knots, law.size, own) for law, own in self.claims
        ]
        self.lengthen()

    def _choose_tilt(self) -> None:
        """Set the tilt a little below that of Chernoff's bound, `_best`, and the unit of the terms, `log_scale`."""
        x = self.anchor
        self._best = least(lambda t: self._log_transform(t / x) - t) / x
        self._log_bound = self._log_transform(self._best)
        self.tilt = self._best - DAMPING / x
        if abs(self.tilt * x) < POLE_CLEARANCE:  # s = 0 is a removable pole
            self.tilt = -POLE_CLEARANCE / x
        if self.tilt > 0:
            self.log_scale = max(self._log_transform(self.tilt) - math.log(x), -SAFE_LOG)
        else:
            self.log_scale = min(0.0, self._log_bound - math.log(x))

    def _use_lattice(self, atoms: Sequence[Atoms], span: float) -> None:
        """Take the sums of atoms exactly, and lengthen the period to a whole, even number of spans."""
        points = 2 * fft.next_fast_len(math.ceil(self.period / span / 2) + _SPARE_POINTS, real=True)
        self.period = points * span
        self.exact = OnLattice(self.claims, self.count, atoms, self.tilt, self.log_scale, span, points)

    def _log_transform(self, theta: float) -> float:
        """log((G(1 + theta T) - 1) / theta): the transform of the total's tail at s = -theta, for theta >= 0.

        Less theta x, it is about the logarithm of Chernoff's bound.
        """
        log_claims = np.array([log_sum(log_weights + theta * y) for y, log_weights in self._rules])
        if log_claims.max() + math.log(theta or TINY) > ripples.MAX_LOG_MGF:
            return math.inf
        log_g = self.count.log_at(theta * np.exp(log_claims))
        if log_g < _LINEAR:
            return log_sum(log_claims + np.log(self.count.means))
        return log_g + math.log(-math.expm1(-log_g) / theta)

    def _jumps_matter(self, atoms: Sequence[Atoms], tolerance: float) -> bool:
        """Whether sums of atoms alone pass the level often enough to matter. Both chances are Chernoff's bounds."""
        x = self.anchor
        log_tail = min(self._log_bound - self._best * x - math.log(x), 0.0)
        share = ripples.of_atoms(atoms, None, self.count, x).height(x, log_tail, 1.0)
        return share > _CHERNOFF_SLACK * tolerance

    def lengthen(self) -> bool:
        """Compute the transforms afresh for the next length of series, if there is one. Returns whether it did."""
        if not self._sizes:
            return False
        terms = self._sizes.pop(0)
        self.s = s = -self.tilt + 2j * math.pi / self.period * np.arange(terms + 1)
        self.claim_transforms = np.array([integrand.fourier(self.period, terms) for integrand in self._integrands])
        """T(s), with a row for each line."""
        self._smooth = self.transforms(s, self.claim_transforms)
        self._spectra, self._last = {}, None
        return True

    def moment_transform(self, line: int, s: Complex) -> Complex:
        """The transform of y P(V > y), for a capped claim of a line."""
        return self._integrands[line].fourier(self.period, len(s) - 1, moment=True)

    def transforms(self, s: Complex, claims: Complex) -> tuple[Complex, Complex]:
        """The transforms of the total's tail, (1 - G(1 - sT)) / s, and of its exact part. `claims` is T(s)."""
        return -rise(self.count.log_pgf(-s * claims), self.log_scale) / s, self.exact.transform(s, claims)

    def above_cap(self, line: int) -> float:
        """What a line's mean loses to the cap, and to the end of its count's table. All of it lies above the level."""
        claim, count = self.claims[line], self.count.counts[line]
        return count.mean * claim.above_cap + count.lost * claim.law.mean

    def filtered(self, terms: Complex, sizes: Floats) -> tuple[Complex, Complex, float]:
        """Some terms under the filter and under the band; and their rounding error, given the sizes that cancelled."""
        wide, band = windows(len(terms) - 1)
        # An error in T is multiplied by the exponent of G, or by the nearness of its pole.
        noise = ROUNDING * float(wide @ sizes) * (1 + ROUNDING_PER_EXPONENT * abs(self.tilt) * self.anchor)
        return terms * wide / self.period, terms * band / self.period, noise / self.period

    def _spectrum(self, s: Complex, order: int) -> tuple[Complex, Complex, float]:
        if order not in self._spectra:
            whole, exact = self._smooth
            terms, sizes = whole - exact, np.abs(whole) + np.abs(exact)
            if order:  # a tail's integral from x on has the transform (the mean - the tail's transform) / s
                means = np.array([claim.mean for claim in self.claims])
                mean = (float(self.count.means @ means) - self.exact.mean(means)) * math.exp(-self.log_scale)
                terms, sizes = (mean - terms) / s, (abs(mean) + sizes) / np.abs(s)
            self._spectra[order] = self.filtered(terms, sizes)
        return self._spectra[order]

    def phases(self, x: float, s: Complex) -> Complex:
        """The factors by which the terms are summed at x."""
        last = self._last
        if last is None or last[0] != x:
            last = self._last = x, np.exp(1j * x * s.imag)
        return last[1]

    def read(self, x: float, order: int = 0) -> Reading:
        log_scale = self.log_scale - self.tilt * x
        value, gap, noise = self.exact.value(x, order), 0.0, self.exact.noise * x**order
        if self.s is not None:
            wide, band, rounding = self._spectrum(self.s, order)
            phases = self.phases(x, self.s)
            value, gap, noise = value + float((wide @ phases).real), float(abs(band @ phases)), noise + rounding
            if self._ripples:
                within_reach, beyond_reach = self.unseen_ripples(x, abs(self.read(x).value if order else value), order)
                gap, noise = gap + within_reach, noise + beyond_reach
        noise += self._aliasing(x, order)
        noise += self._lost_counts(x, order, log_scale)
        noise += self._of_tabulation() * abs(value)
        return Reading(log_scale, value, gap + noise, noise)

    def unseen_ripples(self, x: float, tail: float, order: int = 0) -> tuple[float, float]:
        """The error of the ripples that the band has not counted, where the total's tail is `tail`, in its units.

        The first is that of those which the longest series would reach, and the second that of the others.
        """
        within_reach = beyond_reach = 0.0
        for ripple in self._ripples:
            if self.s is None or ripple.frequency <= ripples.SEEN * self.s[-1].imag:
                continue
            # A staircase strays from a line by its slope times half a step. Its integral strays less.
            half_step = math.pi / ripple.frequency
            slope = float(abs(self._spectrum(self.s, 0)[0] * self.s @ self.phases(x, self.s)))
            height = ripple.height(x, self.log_scale - self.tilt * x, tail)
            size = slope * half_step ** (1 + order) * height / (tail or 1.0)
            if 2 * ripples.SEEN * self._most_terms * half_step > self.period:
                within_reach += size
            else:
                beyond_reach += size
        return within_reach, beyond_reach

    def _of_tabulation(self) -> float:
        """The relative error that comes of an error e in the claims' tails.

        That is as if there were 1 + e times as many claims. It moves the total's tail by about e (1 + x f / tail),
        where f is its density; and f / tail is about Chernoff's tilt, or less.
        """
        return max(claim.law.tail_error for claim in self.claims) * (1 + self._best * self.anchor)

    def _aliasing(self, x: float, order: int) -> float:
        """A bound on what the series adds to its sum at x: the tilted tail one period further on.

        The tail f falls, so its transform at -theta is at least f(y) times the integral of exp(theta z) up to y.
        """
        far = x + self.period
        log_far = min(self._log_bound - self._best * far - math.log(far * exprel(-self._best * far)), 0.0)
        return math.exp(min(log_far + self.tilt * far - self.log_scale, SAFE_LOG)) * far**order

    def _lost_counts(self, x: float, order: int, log_scale: float) -> float:
        """The chance of more claims than the count's table holds, at a level that they might be needed to pass."""
        chance = sum(
            count.beyond
            for count, claim in zip(self.count.counts, self.claims, strict=True)
            if count.beyond and x > count.most * at(claim.law.quantile, 0.0) / _COUNT_MARGIN
        )
        return chance * math.exp(min(-log_scale, SAFE_LOG)) * x**order

    def refine(self, x: float, tolerance: float, order: int = 0) -> bool:
        return not self.read(x, order).settled(tolerance) and self.lengthen()
