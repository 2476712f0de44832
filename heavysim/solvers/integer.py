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
from ..numerics import TINY, Floats
from .rounding import ascending_ladder

MAX_SPAN = 1 << 18
"""A step whose values range over more units than this is not treated as an integer."""
HEAVY_REACH = 1 << 15
"""How far a heavy-tailed walk is solved term by term. The cost is the square of this."""

_LEAST_HEAVY_REACH, _LEVELS_SOLVED = 4096, 64
"""Short of that, it is solved to 4096, which is cheap, or to 64 times the level, since paths drift far away."""
_LIGHT_WORK = 2e9
"""The most products in a light-tailed walk's renewal equation: its terms times the ladder heights."""
_LEAST_LIGHT_TERMS, _MAX_LIGHT_TERMS = 1e4, 4e6
"""That work allows at least the first number of terms, and memory at most the second."""
_MAX_ARRAY = 3e7
"""The longest array of masses: 240 MB."""
_WHOLE = 1e-9
"""A value this near an integer is one."""

_MAX_ITERATION_WORK = 3e7
"""Where one iteration between the Wiener-Hopf factors takes more products than this, an FFT finds them."""
_FFT_E_FOLDS = 150
"""The FFT's period, times theta. Tilted by theta / 2, what wraps round from half a period is exp(-37.5), or 5e-17."""
_FFT_RANGES = 4
"""The period is longer still by this many times the range of a step."""
_MAX_ITERATIONS = 2000
"""The most iterations between the factors. They converge linearly, and slowly where the drift is near 0."""
_SETTLED = 1e-15
"""The iteration ends when the n masses change in all by under this times sqrt(n), which is rounding."""

_ROUNDING = 1e-14
"""The error of log u for each unit of distance and each e-fold, before a small drift amplifies it."""
_LIGHT_ERROR, _HEAVY_ERROR = 1e-9, 1e-8
"""The least error claimed for a light tail; and for a heavy one, whose table ends in a lump."""
_THETA_ERROR = 1e-10
"""The relative error allowed for in the Cramér root."""
_DISAGREEMENTS, _CORRECTION_SHARE = 5, 0.01
"""A continued curve's bound is 5 times the gap between two extrapolations, plus 1% of the one used. Not proved."""


def in_units(step: Discrete) -> tuple[Discrete, float] | None:
    """The step as a multiple of the largest unit that divides all its values, if there is one."""
    if isinstance(step, HeavyCounting):
        return (step, 1.0) if abs(step.lower - round(step.lower)) < _WHOLE else None
    found = span_of(step.atoms)
    if found is None:
        return None
    multiples, unit = found
    if np.ptp(multiples) > MAX_SPAN:
        return None
    return Discrete(multiples, step.log_masses, step.description), unit


def heavy_reach(level: float) -> float:
    """How far a heavy-tailed walk is solved term by term, for paths that start at `level`."""
    return min(max(_LEVELS_SOLVED * level, _LEAST_HEAVY_REACH), HEAVY_REACH)


def masses(step: Discrete, theta: float = 0.0) -> tuple[Floats, Floats]:
    """P(X = k) exp(theta k) for k = 0, 1, ..., and P(X = -k) for k = 0, 1, ..."""
    k = np.round(step.atoms).astype(np.intp)
    if k[-1] > _MAX_ARRAY:
        raise Refusal("the tail index is too near 1 for an integer law. Use a continuous law.")
    up = np.bincount(k[k >= 0], np.exp(step.log_masses + theta * k)[k >= 0])
    return np.trim_zeros(up, "b"), np.bincount(-k[k <= 0], step.masses[k <= 0])


def _backwards(source: Floats, weights: Floats) -> Floats:
    """Solve x[k] = source[k] + sum of weights[j] x[k + j] over j >= 0."""
    return np.asarray(scipy.signal.lfilter([1.0], np.append(1 - weights[0], -weights[1:]), source[::-1])[::-1])


def _ladder_by_fft(step: Discrete, theta: float, ups: int, downs: int) -> Floats:
    """The masses of the ascending ladder heights, tilted by theta, for a step with so many values up and down.

    At the tilt theta, 1 - E exp(theta X) is 0 and has no logarithm. So the FFT works at theta / 2.
    """
    n = fft.next_fast_len(int(min(_FFT_E_FOLDS / theta, _MAX_ARRAY)) + _FFT_RANGES * (ups + downs), real=True)
    index = np.round(step.atoms).astype(np.intp)
    spectrum = fft.rfft(np.bincount(index % n, np.exp(step.log_masses + theta / 2 * index), n))
    return ascending_ladder(spectrum, n, ups - 1) * np.exp(theta / 2 * np.arange(ups))


def _ladder(step: Discrete, theta: float) -> Floats:
    """The masses of the strictly ascending ladder heights, tilted by theta.

    This iterates between the two Wiener-Hopf factors, after Grassmann and Jain (1989).
    It adds positive terms only, so every mass keeps its relative accuracy.
    """
    up, down = masses(step, theta)
    if theta and len(up) * len(down) > _MAX_ITERATION_WORK:
        return _ladder_by_fft(step, theta, len(up), len(down))
    untilt = np.exp(-theta * np.arange(len(down)))
    falling = down / down.sum()
    for _ in range(_MAX_ITERATIONS):
        rising = _backwards(up, falling * untilt)
        rising[0] = 0.0
        near = rising[: len(down)]
        previous, falling = falling, _backwards(down, near * untilt[: len(near)])
        falling /= falling.sum()  # the walk is sure to fall
        if np.abs(falling - previous).sum() < _SETTLED * math.sqrt(len(down)):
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
    """log P(M > d), from the renewal equation u(n) = P(H > n) + sum of P(H = k) u(n - k) of the ladder height H.

    `theta` is the Cramér root, or 0 for a heavy tail. The equation is solved for u(n) exp(theta n), which
    does not underflow, up to n = `last`.
    """

    def __init__(self, step: Discrete, theta: float, level: float) -> None:
        self._step, self._theta = step, theta
        ladder = _ladder(step, theta)
        if theta:
            affordable = max(_LIGHT_WORK / len(ladder), _LEAST_LIGHT_TERMS)
            n = int(min(level + 2, affordable, _MAX_LIGHT_TERMS))
        else:
            n = int(heavy_reach(level))
        damped = np.array([0.0, math.exp(-theta)])
        tail = _backwards(np.append(ladder[1:], 0.0) * damped[1], damped)[:n]  # P(H > n) exp(theta n)
        u = scipy.signal.lfilter([1.0], np.append(1.0, -ladder[1:n]), np.pad(tail, (0, n - len(tail))))
        self._scaled = np.log(np.maximum(u, TINY))
        self.last = n - 1
        self._rounding = _ROUNDING * max(float(step.masses @ np.abs(step.atoms)) / -step.mean, 1.0)

    def __call__(self, d: Floats) -> Floats:
        return self._evaluate(np.floor(d))[0]

    def error(self, d: Floats) -> Floats:
        """A bound on the error of the logarithm."""
        value, error = self._evaluate(np.floor(d))
        least = _LIGHT_ERROR if self._theta else _HEAVY_ERROR
        rounding = self._rounding * (d + np.abs(value)) * (d <= self.last)
        return np.asarray(error + least + rounding)

    def _evaluate(self, n: Floats) -> tuple[Floats, Floats]:
        """log u at the integers n, and the error that comes of continuing it past `last`."""
        value = self._scaled[np.minimum(n, self.last).astype(np.intp)] - self._theta * n
        error, far = np.zeros(n.shape), n > self.last
        if far.any() and self._theta:  # u exp(theta n) is taken to have settled, to within its recent range
            error[far] = np.ptp(self._scaled[self.last // 2 :]) + _THETA_ERROR * self._theta * n[far]
        elif far.any():
            value[far], error[far] = self._extrapolate(n[far])
        return value, error

    def _extrapolate(self, n: Floats) -> tuple[Floats, Floats]:
        """Past the solved range, log(u / v) is taken to go on shrinking like a power.

        The last doubling of n gives that power, and the doubling before it a second opinion.
        """
        marks = np.array([self.last // 4, self.last // 2, self.last])
        early, middle, late = self._scaled[marks] - log_asymptote(self._step, marks.astype(float))
        log_v = log_asymptote(self._step, n)
        if not (0 < late / middle < 1 and 0 < middle / early < 1):  # it is not yet shrinking
            return log_v + late / 2, np.full(n.shape, abs(late) + abs(middle))
        doublings = np.log2(n / self.last)
        guess, other = late * (late / middle) ** doublings, late * (middle / early) ** doublings
        return log_v + guess, _DISAGREEMENTS * np.abs(guess - other) + _CORRECTION_SHARE * np.abs(guess)


def log_asymptote(step: Discrete, d: Floats) -> Floats:
    """Equation (10) for a heavy-tailed integer law, at the integers."""
    assert isinstance(step, HeavyCounting)
    n, last = np.floor(d), int(step.last)
    value = log_integrated_tail(step, last + 1)[np.minimum(n, last).astype(np.intp)]
    far = n > last
    value[far] = step.beyond.integrated.integrated(n[far] - last - 0.5)
    return np.minimum(value - math.log(-step.mean), 0.0)
