"""Walks on the integers, where P(M > d) is a step function and sums replace integrals.

Distances are taken at n + 1/2, so that rounding can never confuse M > n with M >= n.
"""

import math

import numpy as np
import scipy
from scipy import fft

from ..errors import Refusal
from ..laws.counting import HeavyCounting
from ..laws.discrete import Discrete, span_of
from ..numerics import Floats
from .rounding import ascending_ladder

MAX_SPAN = 1 << 18
HEAVY_REACH = 1 << 15
"""How far a heavy-tailed walk is solved term by term. The cost is the square of this."""


def in_units(step: Discrete) -> tuple[Discrete, float] | None:
    """The step as a multiple of the largest unit that divides all its values, if there is one."""
    if isinstance(step, HeavyCounting):
        return (step, 1.0) if abs(step.lower - round(step.lower)) < 1e-9 else None
    found = span_of(step.atoms)
    return (
        (Discrete(found[0], step.log_masses, step.description), found[1])
        if found and np.ptp(found[0]) <= MAX_SPAN
        else None
    )


def masses(step: Discrete, theta: float = 0.0) -> tuple[Floats, Floats]:
    """P(X = k) exp(theta k) for k = 0, 1, ..., and P(X = -k) for k = 0, 1, ..."""
    k = np.round(step.atoms).astype(np.intp)
    if k[-1] > 3e7:
        raise Refusal("the tail index is too near 1 for an integer law. Use a continuous law.")
    up = np.bincount(k[k >= 0], np.exp(step.log_masses + theta * k)[k >= 0])
    return np.trim_zeros(up, "b"), np.bincount(-k[k <= 0], step.masses[k <= 0])


def _backwards(source: Floats, weights: Floats) -> Floats:
    """Solve x[k] = source[k] + sum of weights[j] x[k + j] over j >= 0."""
    return np.asarray(scipy.signal.lfilter([1.0], np.append(1 - weights[0], -weights[1:]), source[::-1])[::-1])


def _ladder(step: Discrete, theta: float) -> Floats:
    """The masses of the strictly ascending ladder heights, tilted by theta.

    This iterates between the two Wiener-Hopf factors, after Grassmann and Jain (1989).
    It adds positive terms only, so every mass keeps its relative accuracy.
    """
    up, down = masses(step, theta)
    if theta and len(up) * len(down) > 3e7:
        n = fft.next_fast_len(int(min(150 / theta, 3e7)) + 4 * (len(up) + len(down)), real=True)
        index = np.round(step.atoms).astype(np.intp)
        spectrum = fft.rfft(np.bincount(index % n, np.exp(step.log_masses + theta / 2 * index), n))
        return ascending_ladder(spectrum, n, len(up) - 1) * np.exp(theta / 2 * np.arange(len(up)))
    untilt = np.exp(-theta * np.arange(len(down)))
    falling = down / down.sum()
    for _ in range(2000):
        rising = _backwards(up, falling * untilt)
        rising[0] = 0.0
        near = rising[: len(down)]
        previous, falling = falling, _backwards(down, near * untilt[: len(near)])
        falling /= falling.sum()  # the walk is sure to fall
        if np.abs(falling - previous).sum() < 1e-15 * math.sqrt(len(down)):
            break
    return rising


def log_integrated_tail(step: Discrete, n: int) -> Floats:
    """log of the sum of P(X > k) over k >= d, for d = 0, ..., n - 1."""
    tail = np.exp(step.logsf(np.arange(n) + 0.5))
    beyond = step.masses @ np.maximum(step.atoms - n, 0.0)
    return np.asarray(np.log(np.cumsum(tail[::-1])[::-1] + beyond))


class Steps:
    """A curve that is constant between the integers, and past the last."""

    def __init__(self, logs: Floats) -> None:
        self.logs, self.knots = logs, np.arange(len(logs), dtype=float)

    def __call__(self, x: Floats) -> Floats:
        return self.logs[np.clip(x, 0, len(self.logs) - 1).astype(np.intp)]

    def slope(self, x: Floats) -> Floats:
        """Zero, between the integers."""
        return np.zeros(x.shape)


class IntegerSolution:
    """log P(M > d), from the renewal equation of the ladder heights."""

    def __init__(self, step: Discrete, theta: float, level: float) -> None:
        self._step, self._theta = step, theta
        ladder = _ladder(step, theta)
        if theta:
            n = int(min(level + 2, max(2e9 / len(ladder), 1e4), 4e6))
        else:
            n = int(min(max(64 * level, 4096), HEAVY_REACH))
        damped = np.array([0.0, math.exp(-theta)])
        tail = _backwards(np.append(ladder[1:], 0.0) * damped[1], damped)[:n]
        u = scipy.signal.lfilter([1.0], np.append(1.0, -ladder[1:n]), np.pad(tail, (0, n - len(tail))))
        self._scaled = np.log(np.maximum(u, 1e-300))
        self.last = n - 1
        self._rounding = 1e-14 * max(float(step.masses @ np.abs(step.atoms)) / -step.mean, 1.0)

    def __call__(self, d: Floats) -> Floats:
        return self._evaluate(np.floor(d))[0]

    def error(self, d: Floats) -> Floats:
        """A bound on the error of the logarithm."""
        value, error = self._evaluate(np.floor(d))
        return np.asarray(
            error + 1e-9 * (1 if self._theta else 10) + self._rounding * (d + np.abs(value)) * (d <= self.last)
        )

    def _evaluate(self, n: Floats) -> tuple[Floats, Floats]:
        value = self._scaled[np.minimum(n, self.last).astype(np.intp)] - self._theta * n
        error, far = np.zeros(n.shape), n > self.last
        if far.any() and self._theta:
            error[far] = np.ptp(self._scaled[self.last // 2 :]) + 1e-10 * self._theta * n[far]
        elif far.any():
            value[far], error[far] = self._extrapolate(n[far])
        return value, error

    def _extrapolate(self, n: Floats) -> tuple[Floats, Floats]:
        """Past the solved range, log(u / v) is taken to go on shrinking like a power."""
        marks = np.array([self.last // 4, self.last // 2, self.last])
        early, middle, late = self._scaled[marks] - log_asymptote(self._step, marks.astype(float))
        log_v = log_asymptote(self._step, n)
        if not (0 < late / middle < 1 and 0 < middle / early < 1):
            return log_v + late / 2, np.full(n.shape, abs(late) + abs(middle))
        doublings = np.log2(n / self.last)
        guess, other = late * (late / middle) ** doublings, late * (middle / early) ** doublings
        return log_v + guess, 5 * np.abs(guess - other) + 0.01 * np.abs(guess)


def log_asymptote(step: Discrete, d: Floats) -> Floats:
    """Equation (10) for a heavy-tailed integer law, at the integers."""
    assert isinstance(step, HeavyCounting)
    n, last = np.floor(d), int(step.last)
    value = log_integrated_tail(step, last + 1)[np.minimum(n, last).astype(np.intp)]
    far = n > last
    value[far] = step.beyond.integrated.integrated(n[far] - last - 0.5)
    return np.minimum(value - math.log(-step.mean), 0.0)
