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
from ..laws.law import Law
from ..numerics import Floats
from ..numerics.estimate import LEAST_ERROR
from ..numerics.fourier import DAMPING, PERIOD, ROUNDING, Complex, Integrand, least, log_sum, rough_rule, windows
from . import ripples
from .exact_parts import Atoms
from .series import Expansion, Reading, Series, cap_for, tilted_tail

_MAX_TERMS, _MAX_TIMES = 1 << 22, 1 << 13
_MAX_LATTICE_WORK = 1e8
_DECAY = 40.0
"""exp(-ry) is negligible from this many lengths on."""


class RuinByTime(Series):
    """The claims must not be negative. Any load will do."""

    def __init__(self, law: Law, rate: float, time: float, tolerance: float = LEAST_ERROR) -> None:
        super().__init__(tolerance)
        self.law, self.rate, self.time = law, rate, time
        self._rule = self.real_rule(0.0)
        self._span = ripples.common_span(law) if isinstance(law, Discrete) else None

    def plain(self, x: float) -> Reading | None:
        return _seal(self.law, self._span, self.rate, self.time, x) if self._span else None

    def real_rule(self, start: float) -> tuple[Floats, Floats]:
        """Nodes and log weights for W(start) at any real r that is of use."""
        law, end = self.law, min(10 * _DECAY * self.time, self.law.upper - start)
        if end <= 0:
            return np.zeros(1), np.full(1, -np.inf)
        size = min(law.size, 1 / self.rate, self.time)
        return rough_rule(partial(tilted_tail, law, 0.0, start), law.knots - start, size, end)

    def u(self, r: float) -> float:
        """U at a real point."""
        return math.exp(log_sum(self._rule[1] - r * self._rule[0]))

    def root(self, q: float) -> float:
        """r for a real q."""
        return float(brentq(lambda r: 1 - self.rate * self.u(r) - q / r, q * 0.999, 2 * (q + self.rate), xtol=1e-9 * q))

    def expand(self, x: float) -> Expansion:
        if isinstance(self.law, HeavyCounting) and x + 10 * self.time > self.law.last:
            raise Refusal(f"the table of {self.law.description} ends at {self.law.last:g}. Use a continuous law.")
        return _Grid(self, x)


def _seal(law: Law, span: float, rate: float, time: float, x: float) -> Reading | None:
    """Ruin lasts to the end, or else the surplus rises through 0 for a last time. None if the lattice is too fine."""
    rate, time, x = rate * span, time / span, x / span
    top = math.floor(x + time)
    most = math.ceil(min(top + 1, 1.3 * rate * time + 40 * math.sqrt(rate * time) + 150))
    if most * (top * (20 + min(law.upper / span, top) / 8) + 2000) > _MAX_LATTICE_WORK:
        return None
    tails = np.exp(law.log_tail(span * (np.arange(top + 1) + 0.5)))
    rate, tails = rate * tails[0], tails / tails[0]  # of the claims above 0
    masses = np.trim_zeros(-np.diff(tails, prepend=1.0), "b")
    places = np.arange(math.floor(x) + 1, top + 1)
    times = np.r_[places - x, x + time - places, time]  # up to each rise, after it, and in all
    rises, margins = np.zeros((2, len(places)))
    total, beyond, at_end = np.eye(1, top + 1)[0], 0.0, 0.0
    for k in range(most):  # `total` is the law of k claims, and `beyond` what has passed the top
        chances = np.exp(special.xlogy(k, rate * times) - rate * times - math.lgamma(k + 1))
        below = np.cumsum(total[: len(places)])
        rises += chances[: len(places)] * total[places]
        margins += chances[len(places) : -1] * (np.cumsum(below) - below + (x + time - top) * below)[::-1]
        at_end, beyond = at_end + chances[-1] * beyond, beyond + total @ tails[::-1]
        total = np.convolve(total, masses if len(masses) else [0.0])[: top + 1]
    after, more = times[len(places) : -1], float(special.pdtrc(most - 1, rate * time))
    survival = np.divide(margins, after, out=np.ones(len(places)), where=after > 0)  # by the ballot theorem
    value = float(at_end + more + rises @ survival)
    return Reading(0.0, value, 1e-10 * value) if value > max(1e-250, 1e10 * more * (most <= top)) else None


class _Grid(Expansion):
    """The double series for one level. At the level 0 there is only that in time."""

    def __init__(self, curve: RuinByTime, x: float) -> None:
        self._curve, self.anchor, law = curve, x, curve.law
        self._damping, self.tilt, self.reach = DAMPING / curve.time, 0.0, math.ulp(0.0)
        if x:
            self._cap = cap_for(law, x)
            self.reach = 1.5 * x if self._cap == law.upper else self._cap * (1 - 1e-9)
            self._rules = rough_rule(law.log_tail, law.knots, law.size, self._cap), curve.real_rule(self._cap)
            self._damping += least(lambda t: t - x * self._pole((t + 0.1) / curve.time)) / curve.time
            self.tilt = self._pole(self._damping) - DAMPING / x
        self._r0 = curve.root(self._damping)
        if x and abs(self._r0 + self.tilt) * x < 0.1:  # s = r is a removable pole
            self.tilt = -self._r0 - 0.1 / x
        if x:
            self._claim = Integrand(partial(tilted_tail, law, self.tilt, 0.0), law.knots, law.size, self._cap)
        top, count = x + curve.time, Poisson(curve.rate * curve.time)
        cap = min(1.5 * top, law.upper)
        self._ripples = list(ripples.search(law, count, top, cap, max(self.tilt + DAMPING / x, 0.0) if x else 0.0))
        if atoms := Atoms.of(law, cap):
            self._ripples.append(ripples.of_atoms(atoms, ripples.common_span(law), count, top))
        self._take_times(128)
        self._take_levels(256)

    def _pole(self, q: float) -> float:
        """The theta at which the transform has its pole s = -theta: the rate of decay in the capital."""
        curve, (near, far) = self._curve, self._rules
        r = curve.root(q)
        log_w = log_sum(far[1] - r * far[0])
        log_goal = math.log(q / (r * curve.rate))
        u = curve.u(r)

        def excess(theta: float) -> float:
            log_whole = np.logaddexp(log_sum(near[1] + theta * near[0]), theta * self._cap + log_w)
            return float(log_whole - np.logaddexp(math.log(u), log_goal + math.log1p(r / theta)))

        low = high = 1 / self.anchor
        while excess(high) < 0:
            low, high = high, 4 * high
        while low * self.anchor > 0.01 and excess(low) >= 0:
            low, high = low / 4, low
        return 0.0 if excess(low) >= 0 else float(brentq(excess, low, high, xtol=1e-3 / self.anchor, rtol=1e-14))

    def _laplace(self, start: float, log_factor: float) -> Callable[[Complex], tuple[Complex, Complex]]:
        """W(start) times exp(log_factor), and less its derivative, as functions of r."""
        law, r0 = self._curve.law, self._r0
        if start >= law.upper:
            return lambda r: (0 * r, 0 * r)
        end, size = min(_DECAY / r0, law.upper - start), min(law.size, 1 / self._most)
        integrand = Integrand(lambda y: tilted_tail(law, -r0, start, y) + log_factor, law.knots - start, size, end)
        transform = integrand.laplace(self._most)
        return lambda r: transform(r - r0)

    def _take_times(self, count: int) -> None:
        curve, rate = self._curve, self._curve.rate
        self._q = q = self._damping + 2j * math.pi / (PERIOD * curve.time) * np.arange(count + 1)
        marks = np.geomspace(self._damping, abs(q[-1]), 6)
        logs = np.log([curve.root(mark) for mark in marks])
        self._most = 1.5 * math.exp(logs[-1])
        power = np.interp(np.abs(q), marks, np.gradient(logs, np.log(marks)))
        r = np.exp(np.interp(np.log(np.abs(q)), np.log(marks), logs) + 1j * power * np.angle(q))
        u, todo = self._laplace(0.0, 0.0), np.arange(count + 1)
        for _ in range(200):  # Newton's method; where it leaves the half-plane, a step of the contraction instead
            old = r[todo]
            value, moment = u(old)
            miss = old * (1 - rate * value) - q[todo]
            new = old - miss / (1 - rate * (value - old * moment))
            r[todo] = np.where((new.real > 0.9 * self._r0) & (np.abs(new) < 2 * self._most), new, old - miss)
            if not len(todo := todo[~(np.abs(new - old) < 1e-9 * np.abs(old))]):
                break
        else:
            raise Refusal("the solver did not converge on this model.")
        self._r, self._u = r, u(r)[0]
        if self.anchor:
            self._w = self._laplace(self._cap, self.tilt * self._cap)(r)[0]

    def _take_levels(self, count: int) -> None:
        self._count = count
        if not self.anchor:
            return
        period, rate, q, r = PERIOD * self.anchor, self._curve.rate, self._q[:, None], self._r[:, None]
        self._omega = omega = 2 * math.pi / period * np.arange(-count, count + 1)
        half = self._claim.fourier(period, count)
        s, claim, phase = 1j * omega - self.tilt, np.r_[half[:0:-1].conj(), half], np.exp(-1j * omega * self._cap)
        self._terms, self._sizes = np.empty((len(q), len(s)), dtype=complex), np.empty(len(q))
        wide, band = windows(count)
        self._wide, self._band = np.r_[wide[:0:-1], 2 * wide[0], wide[1:]] / (2 * period), band / (2 * period)
        for rows in np.array_split(np.arange(len(q)), min(1 + self._terms.size // 50_000, len(q))):
            d = (claim - self._u[rows, None] + phase * self._w[rows, None]) / (r[rows] - s)
            terms = d / (q[rows] / (r[rows] * rate) + s * d) / q[rows]
            self._sizes[rows] = np.abs(terms) @ self._wide
            self._terms[rows] = terms - rate * d / r[rows] if self._kinked else terms

    @property
    def _kinked(self) -> bool:
        """Atoms leave kinks in the answer. They all lie in its first ladder height, which is then taken exactly."""
        return len(self._curve.law.atoms) > 0

    def _gaps(self, x: float) -> tuple[Reading, float]:
        """The sum, and the part of its error that comes of the series in the capital."""
        curve, count = self._curve, self._count
        wide, band = (window / (PERIOD * curve.time) for window in windows(len(self._q) - 1))
        turns = np.exp(1j * self._q.imag * curve.time)
        if self.anchor:
            phases = np.exp(1j * self._omega * x)
            values, sizes = self._terms @ (self._wide * phases), self._sizes
            if self._kinked:
                values += curve.rate / self._r * self._laplace(x, self.tilt * x)(self._r)[0]
            in_time = (wide * turns) @ self._terms * phases
            level_gap = abs(in_time[count:] @ self._band) + abs(in_time[count::-1] @ self._band)
        else:
            values = curve.rate * self._u / self._q
            sizes, level_gap = np.abs(values), 0.0
        log_scale = self._damping * curve.time - self.tilt * x
        noise = ROUNDING * float(wide @ sizes) * (1 + 0.02 * (abs(self.tilt) * x + self._damping * curve.time))
        time_gap, slope = abs((band * turns) @ values), abs((wide * turns * self._q) @ values)
        for ripple in self._ripples:  # it is one in the level plus the time, so both series must reach it
            step = 2 * math.pi / ripple.frequency
            times, levels = (
                PERIOD * y / (ripples.SEEN * step) if step else math.inf for y in (curve.time, self.anchor)
            )
            size = ripple.height(x + curve.time, log_scale, slope / curve.rate) * curve.rate
            size *= step / 4 * min(1.0, 2 * step / curve.law.size)
            if times > _MAX_TIMES or times * max(levels, count) > _MAX_TERMS / 2:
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
        reading, level_gap = self._gaps(x)
        times = len(self._q) - 1
        by_level = 2 * level_gap > reading.error - reading.noise
        if reading.settled(tolerance) or times * self._count >= _MAX_TERMS or (not by_level and times >= _MAX_TIMES):
            return False
        if not by_level:
            self._take_times(2 * times)
        self._take_levels(self._count * (1 + by_level))
        return True
