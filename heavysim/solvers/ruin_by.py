"""Ruin by a time, with Poisson arrivals, by a Fourier series in both the capital and the time.

Time is counted as premium earned, and `rate` is the claims in a unit of it. Discount the time of ruin
at q. Let U be the transform of the claims' tail, and r the root in the right half-plane of
r (1 - rate U(r)) = q. The discounted ladder heights then have the tail rate W(x), with

    W(x) = int_0^inf exp(-rz) P(V > x + z) dz.

Cap them at k. With T the transform of the claims' tail up to k, that of W up to k is
D = (T(s) - U(r) + exp(-sk) W(k)) / (r - s), and that of the answer is D / (q / (r rate) + sD) / q.

Claims on a coarse lattice leave too many kinks for a series. They take Seal's formula, a finite sum.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special
from scipy.optimize import brentq

from ..errors import Refusal
from ..laws.counting import HeavyCounting
from ..laws.counts import Poisson
from ..laws.discrete import Discrete
from ..laws.joint_count import JointCount
from ..laws.law import Law
from ..numerics import Floats
from ..numerics.estimate import LEAST_ERROR
from ..numerics.fourier import DAMPING, PERIOD, ROUNDING, Complex, Integrand, least, log_sum, rough_rule, windows
from . import ripples
from .exact_parts import Atoms, CappedClaim
from .series import POLE_CLEARANCE, ROUNDING_PER_EXPONENT, Expansion, Reading, Series, cap_for, reach_for, tilted_tail

_FIRST_TIMES, _FIRST_LEVELS = 128, 256
"""The terms with which the series in the time, and that in the capital, begin. Each is doubled as needed."""
_MAX_TIMES = 1 << 13
"""The most terms in the time. Each needs a root r of its own."""
_MAX_TERMS = 1 << 22
"""The most terms in the time, times those in the capital. Their table then takes 130 MB."""
_BLOCK = 50_000
"""The table is filled in blocks of about this many terms, so that the temporary arrays stay small."""

_DECAY = 40.0
"""exp(-ry) is negligible from y = 40 / r on, where it is 4e-18."""
_LEAST_DISCOUNT = 0.1
"""The least q that is tried, times the time. At q = 0 the root r may be 0, and exp(-ry) would never decay."""
_TIMES_READ = 10
"""The series reads the claims' tail up to _DECAY / DAMPING times the time past the cap. This is that, rounded up."""
_RIPPLE_CAP = 1.5
"""The search for ripples caps the claims at this multiple of the level plus the time: as high as `cap_for` can."""

_ROOT_TOLERANCE = 1e-9
"""The relative error of a real root r, and the last relative step of Newton's method to a complex one."""
_BELOW_ROOT = 0.999
"""A real root r is at least q. The search starts a little lower, so that rounding cannot spoil the bracket."""
_MARKS = 6
"""How many real roots are found, from which to guess the complex ones."""
_ROOT_MARGIN = 1.5
"""The moduli of the complex roots are expected within this multiple of the real root at the largest |q|."""
_LEFTMOST = 0.9
"""No root lies left of the real one. A Newton step that ends left of this share of it has gone astray."""
_MAX_ITERATIONS = 200
"""Newton's method needs a few. This leaves room for the contraction, which converges only linearly."""

_POLE_STRIDE = 4
"""The factor by which the search for the pole theta widens its bracket."""
_LEAST_POLE = 0.01
"""The search gives up below this theta x, and takes theta as 0: exp(-theta x) is within 1% of 1."""
_POLE_TOLERANCE = 1e-3
"""The error allowed in theta x. The pole only guides the tilt, which stays DAMPING / x away from it."""
_POLE_ROUNDING = 1e-14
"""The relative error allowed in theta, where theta x is so large that rounding forbids the tolerance."""

_MAX_LATTICE_WORK = 1e8
"""Where `_seal_work` is above this, the series is used instead."""
_WORK_PER_POINT = 20
"""About how many passes over the lattice one term of Seal's formula makes, beside its convolution."""
_PRODUCTS_PER_WORK = 8
"""About how many products a convolution forms in the time that a pass takes over one point."""
_WORK_PER_TERM = 2000
"""A rough allowance for the fixed cost of one term's calls to NumPy."""
_COUNT_MEANS, _COUNT_SDS, _COUNT_EXTRA = 1.3, 40, 150
"""A Poisson count of mean m passes 1.3 m + 40 sqrt(m) + 150 with a chance below 1e-290, whatever m."""
_SEAL_ERROR = 1e-10
"""The relative error claimed for Seal's formula. Its terms are all positive, so this is only rounding."""
_SEAL_LEAST = 1e-250
"""A sum below this may have lost terms to underflow. The series, which is scaled, takes over."""


class RuinByTime(Series):
    """The chance of ruin by `time`, against the capital. The claims must not be negative; any load will do."""

    def __init__(self, law: Law, rate: float, time: float, tolerance: float = LEAST_ERROR) -> None:
        super().__init__(tolerance)
        self.law, self.rate, self.time = law, rate, time
        self._rule = self.real_rule(0.0)
        self._span = ripples.common_span([law]) if isinstance(law, Discrete) else None

    def finite_sum(self, x: float) -> Reading | None:
        return _seal(self.law, self._span, self.rate, self.time, x) if self._span else None

    def real_rule(self, start: float) -> tuple[Floats, Floats]:
        """Nodes and log weights for W(start) at any real r that is of use."""
        law = self.law
        end = min(_DECAY / _LEAST_DISCOUNT * self.time, law.upper - start)
        if end <= 0:
            return np.zeros(1), np.full(1, -np.inf)
        size = min(law.size, 1 / self.rate, self.time)
        return rough_rule(partial(tilted_tail, law, 0.0, start), law.knots - start, size, end)

    def u(self, r: float) -> float:
        """U(r), the integral of exp(-ry) P(V > y) over y > 0, for a real r."""
        nodes, log_weights = self._rule
        return math.exp(log_sum(log_weights - r * nodes))

    def root(self, q: float) -> float:
        """The r > 0 with r (1 - rate U(r)) = q, for a real q. Since 0 <= r U(r) <= 1, it lies in [q, q + rate]."""
        low, high = q * _BELOW_ROOT, 2 * (q + self.rate)
        return float(brentq(lambda r: 1 - self.rate * self.u(r) - q / r, low, high, xtol=_ROOT_TOLERANCE * q))

    def expand(self, x: float) -> Expansion:
        if isinstance(self.law, HeavyCounting) and x + _TIMES_READ * self.time > self.law.last:
            raise Refusal(f"the table of {self.law.description} ends at {self.law.last:g}. Use a continuous law.")
        return _Grid(self, x)


def _seal_terms(rate: float, time: float, top: int) -> int:
    """How many terms Seal's formula needs: one for each number of claims, from 0.

    More than `top` claims are sure to bring ruin, and far more than their mean number never come.
    """
    never = _COUNT_MEANS * rate * time + _COUNT_SDS * math.sqrt(rate * time) + _COUNT_EXTRA
    return math.ceil(min(top + 1, never))


def _seal_work(terms: int, top: int, largest_claim: float) -> float:
    """About how long Seal's formula takes on a lattice of `top` points, in passes over one point."""
    convolution = min(largest_claim, top) / _PRODUCTS_PER_WORK
    return terms * (top * (_WORK_PER_POINT + convolution) + _WORK_PER_TERM)


def _seal(law: Law, span: float, rate: float, time: float, x: float) -> Reading | None:
    """The chance of ruin by the time T from the capital x, for claims on the multiples of `span`.

    Count money and time in spans, and let S(t) be the claims up to the time t. Either ruin lasts to
    the end, or the surplus rises through 0 for a last time, when S is some whole number j. So

        P(ruin by T) = P(S(T) > x + T) + sum over x < j <= x + T of P(S(j - x) = j) survival(x + T - j).

    By the ballot theorem, the chance of surviving a time t from 0 is survival(t) = E max(t - S(t), 0) / t.
    Returns None if the lattice is too fine, or the answer too small, for this sum.
    """
    rate, time, x = rate * span, time / span, x / span
    top = math.floor(x + time)
    terms = _seal_terms(rate, time, top)
    if _seal_work(terms, top, law.upper / span) > _MAX_LATTICE_WORK:
        return None
    tails = np.exp(law.log_tail(span * (np.arange(top + 1) + 0.5)))
    rate, tails = rate * tails[0], tails / tails[0]  # of the claims above 0
    masses = np.trim_zeros(-np.diff(tails, prepend=1.0), "b")
    places = np.arange(math.floor(x) + 1, top + 1)  # the values of j
    n = len(places)
    before, after = places - x, x + time - places  # the time up to each rise, and from it to the end
    times = np.r_[before, after, time]

    rises, margins = np.zeros((2, n))  # P(S(before) = j), and E max(after - S(after), 0)
    at_end = 0.0  # P(S(T) > x + T)
    total, beyond = np.eye(1, top + 1)[0], 0.0  # the law of k claims up to the top, and their chance of passing it
    for k in range(terms):
        chances = np.exp(special.xlogy(k, rate * times) - rate * times - math.lgamma(k + 1))  # of k claims
        below = np.cumsum(total[:n])
        margin = np.cumsum(below) - below + (x + time - top) * below  # at each of `after`, the shortest first
        rises += chances[:n] * total[places]
        margins += chances[n:-1] * margin[::-1]
        at_end = at_end + chances[-1] * beyond
        beyond = beyond + total @ tails[::-1]
        total = np.convolve(total, masses if len(masses) else [0.0])[: top + 1]

    survival = np.divide(margins, after, out=np.ones(n), where=after > 0)
    more_claims = float(special.pdtrc(terms - 1, rate * time))
    value = float(at_end + more_claims + rises @ survival)
    # More claims than the sum has terms were counted as ruin. That is certain only if they are more than `top`.
    doubtful = more_claims if terms <= top else 0.0
    if value > max(_SEAL_LEAST, doubtful * (1 / _SEAL_ERROR)):
        return Reading(0.0, value, _SEAL_ERROR * value)
    return None


class _Grid(Expansion):
    """The double series for one level. At the level 0 there is only that in time.

    Its terms lie on the lines Re q = `_damping` and Re s = -`tilt`: a row for each q, and a column for each s.
    """

    def __init__(self, curve: RuinByTime, x: float) -> None:
        self._curve, self.anchor, law = curve, x, curve.law
        self._damping = DAMPING / curve.time
        if x:
            self._cap = cap_for(law, x)
            self.reach = reach_for(law, x, self._cap)
            self._rules = rough_rule(law.log_tail, law.knots, law.size, self._cap), curve.real_rule(self._cap)
            self._damping += self._best_discount()
            self._r0 = curve.root(self._damping)
            self.tilt = self._pole(self._damping) - DAMPING / x
            if abs(self._r0 + self.tilt) * x < POLE_CLEARANCE:  # s = r is a removable pole
                self.tilt = -self._r0 - POLE_CLEARANCE / x
            self._claim = Integrand(partial(tilted_tail, law, self.tilt, 0.0), law.knots, law.size, self._cap)
        else:
            self.tilt, self.reach = 0.0, math.ulp(0.0)
            self._r0 = curve.root(self._damping)
        self._ripples = self._find_ripples()
        self._take_times(_FIRST_TIMES)
        self._take_levels(_FIRST_LEVELS)

    def _best_discount(self) -> float:
        """The q at which Chernoff's bound on the answer, exp(q time - theta(q) x), is least."""
        x, time = self.anchor, self._curve.time
        return least(lambda t: t - x * self._pole((t + _LEAST_DISCOUNT) / time)) / time

    def _find_ripples(self) -> list[ripples.Ripple]:
        """Those of the total of all claims, near the amount that brings ruin at the end: the level plus the time."""
        curve, law, x = self._curve, self._curve.law, self.anchor
        top, count = x + curve.time, JointCount([Poisson(curve.rate * curve.time)])
        claims = [CappedClaim(law, min(_RIPPLE_CAP * top, law.upper))]
        theta = max(self.tilt + DAMPING / x, 0.0) if x else 0.0
        found = list(ripples.search(claims, count, top, theta))
        if atoms := Atoms.of(claims):
            found.append(ripples.of_atoms(atoms, ripples.common_span([law]), count, top))
        return found

    def _pole(self, q: float) -> float:
        """The theta at which the transform has its pole s = -theta: the rate of decay in the capital.

        There q / (r rate) + sD = 0, which reads T(-theta) + exp(theta k) W(k) = U(r) + (1 + r / theta) q / (r rate).
        """
        curve, x = self._curve, self.anchor
        (near, log_near), (far, log_far) = self._rules
        r = curve.root(q)
        log_w = log_sum(log_far - r * far)
        log_goal = math.log(q / (r * curve.rate))
        u = curve.u(r)

        def excess(theta: float) -> float:
            """log(left side / right side), which rises with theta."""
            log_left = np.logaddexp(log_sum(log_near + theta * near), theta * self._cap + log_w)
            return float(log_left - np.logaddexp(math.log(u), log_goal + math.log1p(r / theta)))

        low = high = 1 / x
        while excess(high) < 0:
            low, high = high, _POLE_STRIDE * high
        while low * x > _LEAST_POLE and excess(low) >= 0:
            low, high = low / _POLE_STRIDE, low
        if excess(low) >= 0:
            return 0.0
        return float(brentq(excess, low, high, xtol=_POLE_TOLERANCE / x, rtol=_POLE_ROUNDING))

    def _laplace(self, start: float, log_factor: float) -> Callable[[Complex], tuple[Complex, Complex]]:
        """A function that gives W(start) and -dW(start)/dr at many r, both times exp(log_factor)."""
        law, r0 = self._curve.law, self._r0
        if start >= law.upper:
            return lambda r: (0 * r, 0 * r)
        end, size = min(_DECAY / r0, law.upper - start), min(law.size, 1 / self._most)
        integrand = Integrand(lambda y: tilted_tail(law, -r0, start, y) + log_factor, law.knots - start, size, end)
        transform = integrand.laplace(self._most)
        return lambda r: transform(r - r0)

    def _take_times(self, count: int) -> None:
        """Find r, U(r) and the tilted W(k) at each q of a series in the time with `count` terms."""
        self._q = self._damping + 2j * math.pi / (PERIOD * self._curve.time) * np.arange(count + 1)
        guess, self._most = self._guess_roots()
        u = self._laplace(0.0, 0.0)
        self._r = self._polish_roots(guess, u)
        self._u = u(self._r)[0]
        if self.anchor:
            self._w = self._laplace(self._cap, self.tilt * self._cap)(self._r)[0]

    def _guess_roots(self) -> tuple[Complex, float]:
        """A guess at r for each q, and a bound on their moduli.

        On the real line r is locally a power of q. The guess carries that power round to the angle of q.
        """
        q = self._q
        marks = np.geomspace(self._damping, abs(q[-1]), _MARKS)
        logs = np.log([self._curve.root(mark) for mark in marks])
        power = np.interp(np.abs(q), marks, np.gradient(logs, np.log(marks)))
        log_modulus = np.interp(np.log(np.abs(q)), np.log(marks), logs)
        return np.exp(log_modulus + 1j * power * np.angle(q)), _ROOT_MARGIN * math.exp(logs[-1])

    def _polish_roots(self, r: Complex, u: Callable[[Complex], tuple[Complex, Complex]]) -> Complex:
        """Solve r (1 - rate U(r)) = q by Newton's method, in place. `u` gives U and -U'.

        Where a step goes astray, one of the contraction r -> q + rate r U(r) is taken instead.
        """
        q, rate = self._q, self._curve.rate
        todo = np.arange(len(q))
        for _ in range(_MAX_ITERATIONS):
            old = r[todo]
            value, moment = u(old)
            miss = old * (1 - rate * value) - q[todo]
            new = old - miss / (1 - rate * (value - old * moment))
            sound = (new.real > _LEFTMOST * self._r0) & (np.abs(new) < 2 * self._most)
            r[todo] = np.where(sound, new, old - miss)
            converged = np.abs(new - old) < _ROOT_TOLERANCE * np.abs(old)
            todo = todo[~converged]
            if not len(todo):
                return r
        raise Refusal("the solver did not converge on this model.")

    def _take_levels(self, count: int) -> None:
        """Tabulate the answer's transform, D / (q / (r rate) + sD) / q, with `count` terms on each side of Im s = 0."""
        self._count = count
        if not self.anchor:
            return
        period, rate, q, r = PERIOD * self.anchor, self._curve.rate, self._q[:, None], self._r[:, None]
        self._omega = omega = 2 * math.pi / period * np.arange(-count, count + 1)
        s, phase = 1j * omega - self.tilt, np.exp(-1j * omega * self._cap)
        half = self._claim.fourier(period, count)
        claim = np.r_[half[:0:-1].conj(), half]  # T(s)
        wide, band = windows(count)
        self._wide, self._band = np.r_[wide[:0:-1], 2 * wide[0], wide[1:]] / (2 * period), band / (2 * period)
        self._terms, self._sizes = np.empty((len(q), len(s)), dtype=complex), np.empty(len(q))
        for rows in np.array_split(np.arange(len(q)), min(1 + self._terms.size // _BLOCK, len(q))):
            d = (claim - self._u[rows, None] + phase * self._w[rows, None]) / (r[rows] - s)
            terms = d / (q[rows] / (r[rows] * rate) + s * d) / q[rows]
            self._sizes[rows] = np.abs(terms) @ self._wide
            self._terms[rows] = terms - rate * d / r[rows] if self._kinked else terms

    @property
    def _kinked(self) -> bool:
        """Atoms leave kinks in the answer. They all lie in its first ladder height, which is then taken exactly."""
        return len(self._curve.law.atoms) > 0

    def _sum_over_levels(self, x: float, time_weights: Complex) -> tuple[Complex, Floats, float]:
        """The series in the capital at x: for each q its sum and its terms' total size; and its error.

        The error is that of the whole double series, in which each q has its weight from `time_weights`.
        """
        rate, count = self._curve.rate, self._count
        if not self.anchor:
            values = rate * self._u / self._q
            return values, np.abs(values), 0.0
        phases = np.exp(1j * self._omega * x)
        values = self._terms @ (self._wide * phases)
        if self._kinked:
            values += rate / self._r * self._laplace(x, self.tilt * x)(self._r)[0]
        in_time = time_weights @ self._terms * phases
        gap = abs(in_time[count:] @ self._band) + abs(in_time[count::-1] @ self._band)
        return values, self._sizes, float(gap)

    def _ripple_size(self, ripple: ripples.Ripple, x: float, log_scale: float, slope: float) -> float:
        """An estimate of how far a ripple moves the answer, whose derivative in the time is `slope`.

        It is the rate of the ruins that ripple, times a quarter of the period; and less for a period
        that is short against a claim.
        """
        curve, period = self._curve, ripple.period
        ruin_rate = ripple.height(x + curve.time, log_scale, slope / curve.rate) * curve.rate
        return ruin_rate * (period / 4 * min(1.0, 2 * period / curve.law.size))

    def _gaps(self, x: float) -> tuple[Reading, float]:
        """The sum, and the part of its error that comes of the series in the capital."""
        time, count = self._curve.time, self._count
        wide, band = (window / (PERIOD * time) for window in windows(len(self._q) - 1))
        turns = np.exp(1j * self._q.imag * time)
        values, sizes, level_gap = self._sum_over_levels(x, wide * turns)
        log_scale = self._damping * time - self.tilt * x
        exponent = abs(self.tilt) * x + self._damping * time
        noise = ROUNDING * float(wide @ sizes) * (1 + ROUNDING_PER_EXPONENT * exponent)
        time_gap, slope = abs((band * turns) @ values), abs((wide * turns * self._q) @ values)
        for ripple in self._ripples:  # it is one in the level plus the time, so both series must reach it
            size = self._ripple_size(ripple, x, log_scale, slope)
            times, levels = ripple.terms_to_see(time), ripple.terms_to_see(self.anchor)
            if times > _MAX_TIMES or times * max(levels, count) > _MAX_TERMS / 2:  # neither ever will
                noise += size
            elif times > len(self._q):
                time_gap += size
            elif levels > count:
                level_gap += size
        error = level_gap + time_gap + noise
        return Reading(log_scale, float(((wide * turns) @ values).real), error, noise), level_gap

    def read(self, x: float) -> Reading:
        return self._gaps(x)[0]

    def refine(self, x: float, tolerance: float) -> bool:
        """Double the terms of whichever series has the larger error."""
        reading, level_gap = self._gaps(x)
        times = len(self._q) - 1
        if reading.settled(tolerance) or times * self._count >= _MAX_TERMS:
            return False
        if 2 * level_gap > reading.error - reading.noise:
            self._take_levels(2 * self._count)
            return True
        if times >= _MAX_TIMES:
            return False
        self._take_times(2 * times)
        self._take_levels(self._count)
        return True
