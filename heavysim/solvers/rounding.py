"""P(M > d) for light-tailed steps with atoms: round them to a lattice, and extrapolate.

A smooth curve cannot follow the kinks or jumps that every atom leaves in P(M > d). On a
lattice, Wiener-Hopf factorisation by FFT gives the ladder heights whatever the law.
"""

import math

import numpy as np
import scipy
from scipy import fft

from ..errors import Refusal
from ..laws.difference import log_step_tail
from ..laws.discrete import Discrete
from ..laws.law import Law
from ..models.walk import WalkModel
from ..numerics import Floats
from ..numerics.estimate import LEAST_ERROR, TARGET

_MAX_POINTS = 1 << 23


def ascending_ladder(spectrum: np.ndarray, n: int, highest: int) -> Floats:
    """The masses at 0, 1, ..., `highest` of the ladder heights, from the step's real FFT on n points.

    Both are tilted alike. The positive indices of log(1 - phi) belong to the ascending factor.
    """
    cepstrum = fft.irfft(np.log1p(-spectrum), n)
    cepstrum[0], cepstrum[n // 2 :] = 0.0, 0.0
    return np.asarray(fft.irfft(-np.expm1(fft.rfft(cepstrum)), n)[: highest + 1])


def _rounded(law: Law, scale: float, h: float, lowest: int, highest: int) -> Floats:
    """The masses at lowest, ..., highest of scale X / h, rounded at random so that means are kept."""
    if isinstance(law, Discrete):
        place = scale * law.atoms / h - lowest
        inside = (place >= 0) & (place < highest - lowest)
        below, share, masses = place[inside].astype(np.intp), place[inside] % 1, law.masses[inside]
        n = highest - lowest + 1
        return np.bincount(below, masses * (1 - share), n) + np.bincount(below + 1, masses * share, n)
    # The rounded tail is the true tail's average over each cell.
    x = np.arange(lowest - 1, highest + 2) * (h / scale)
    excess = np.exp(law.up.integrated(np.maximum(x, 0.0)))
    if law.lower < 0:
        excess += np.exp(law.down.integrated(np.maximum(-x, 0.0)))
    masses = np.diff(excess, 2) * (scale / h)
    masses[-lowest] += 1.0
    return np.asarray(masses)


def _wrapped_spectrum(masses: Floats, index: np.ndarray, tilt: float, n: int) -> np.ndarray:
    return np.asarray(fft.rfft(np.bincount(index % n, masses * np.exp(tilt * index), n)))


def _reach(claim: Law, theta: float) -> tuple[float, float]:
    """Where to cut the claims off, and a bound on their tilted mass beyond that."""
    x = np.unique(np.minimum(claim.size * np.geomspace(1, 1e6, 1400), claim.upper))
    tilted = np.append(claim.logsf(x[:-1]) + theta * x[1:], claim.logsf(x[-1:]))
    lost = np.logaddexp.accumulate(tilted[::-1])[::-1]
    needed = (lost > math.log(1e-14)) & (theta * x < 600)  # further out, the masses underflow
    best = min(int(needed.sum()), len(x) - 1)
    return float(x[best]), math.exp(min(lost[best], 0.0))


def _slack(theta: float, top: float) -> float:
    """How far the FFT's tilt stays below theta. Round-off grows like exp(slack top), and the period like 1 / slack."""
    return min(theta / 2, 10 / top)


def _tilted_tail(masses: Floats, tilt: float) -> Floats:
    """The mass above each index, from masses that are tilted, and tilted alike."""
    fall = math.exp(-tilt)
    return np.asarray(scipy.signal.lfilter([0.0, fall], [1.0, -fall], masses[::-1])[::-1])


class _Lattice:
    """The walk rounded to the step h. Entry j of its arrays stands at the distance (j + 1/2) h."""

    def __init__(self, model: WalkModel, theta: float, top: float, h: float, n: int, end: float) -> None:
        self.h, claim, tilt, part = h, model.claim, theta * h, (theta - _slack(theta, top)) * h
        low, high = math.floor(max(min(claim.lower, 0.0) / h, -n / 2)) - 1, math.ceil(top / h) + 1
        spectrum = _wrapped_spectrum(_rounded(claim, 1.0, h, low, high), np.arange(low, high + 1), part, n)
        if model.premium:
            far = math.ceil(min(model.premium * model.gap.upper / h, n / 2)) + 1
            gaps = _rounded(model.gap, model.premium, h, 0, far)
            spectrum *= _wrapped_spectrum(gaps, -np.arange(far + 1), part, n)
        k = np.arange(high + 1)
        ladder = ascending_ladder(spectrum, n, high)
        # The renewal equation, tilted by nearly theta: far values keep their relative accuracy.
        points = math.ceil(end / h) + 8
        size = fft.next_fast_len(max(4 * points, 2 * high), real=True)
        damping = 30 / size
        weight = np.exp((tilt - part - damping) * k)
        tail = _tilted_tail(ladder, part)
        u = fft.irfft(fft.rfft(tail * weight, size) / (1 - fft.rfft(ladder * weight, size)), size)[:points]
        self.scaled = u * np.exp(damping * np.arange(points) + tilt / 2)
        """u(d) exp(theta d), less the term P(M = 0) P(X > d), which holds most of the roughness."""
        self.at_rest = 1 - u[0]
        steps = fft.irfft(spectrum, n)[: high + 1]
        first = (_tilted_tail(steps, part) * np.exp((tilt - part) * k + tilt / 2))[:points]
        self.scaled[: len(first)] -= self.at_rest * first

    def log_scaled(self, d: Floats, first_term: Floats) -> Floats:
        """log u(d) + theta d by cubic interpolation, given P(X > d) exp(theta d)."""
        x = d / self.h - 0.5
        j = np.clip(x.astype(np.intp) - 1, 0, len(self.scaled) - 4)
        t = x - j
        weights = [
            -(t - 1) * (t - 2) * (t - 3) / 6,
            t * (t - 2) * (t - 3) / 2,
            -t * (t - 1) * (t - 3) / 2,
            t * (t - 1) * (t - 2) / 6,
        ]
        value = sum(weight * self.scaled[j + i] for i, weight in enumerate(weights))
        return np.log(np.maximum(value + self.at_rest * first_term, 1e-300))

    def jumpiness(self, d: Floats) -> Floats:
        """The largest second difference near d: the size of a jump that the lattice has smeared."""
        near = np.clip((d / self.h).astype(np.intp) + np.arange(-4, 7)[:, None], 0, len(self.scaled) - 1)
        return np.asarray(np.abs(np.diff(self.scaled[near], 2, axis=0)).max(axis=0))


class RoundedSolution:
    """log P(M > d) from three lattices, each twice as fine as the last, extrapolated in h^2."""

    def __init__(self, model: WalkModel, level: float, target: float = TARGET) -> None:
        theta = model.cramer_root
        if theta is None:
            raise Refusal("the solver found no Cramér root for this law. Use crude.")
        self._model, self._theta = model, theta
        top, self._lost = _reach(model.claim, theta)
        self._end = min(level + top / 100, max(60 / theta, 25 * top))
        span = max(55 / _slack(theta, top) + 2 * top, 4 * self._end)
        self._jumps = len(model.claim.atoms) > 0 and len(model.gap.atoms) > 0
        self._lattices: list[_Lattice] = []
        probes = np.append(np.geomspace(1e-3, 1, 12) * min(level, self._end), 0.0)
        n = 1 << 14
        while n <= _MAX_POINTS:
            self._lattices = [*self._lattices[-2:], _Lattice(model, theta, top, span / n, n, self._end)]
            n *= 2
            if len(self._lattices) == 3 and self._extrapolate(probes)[1].max() < target / 2:
                break

    def _extrapolate(self, d: Floats) -> tuple[Floats, Floats]:
        """log u + theta d, and its error, at distances within the lattices."""
        model, (rough, _, fine) = self._model, self._lattices
        blocks = np.array_split(d, 1 + len(d) * (len(model.claim.atoms) + len(model.gap.atoms)) // 10**6)
        log_first = np.concatenate([log_step_tail(model.claim, model.gap, model.premium, x) for x in blocks])
        first = np.exp(log_first + self._theta * d)
        a, b, c = (lattice.log_scaled(d, first) for lattice in self._lattices)
        value = c + (c - b) / 3
        # Rounding atoms makes the error erratic in h, so a part of the last change counts too.
        error = 2 * np.abs(value - (b + (b - a) / 3)) + np.abs(c - b) / 10
        error += fine.jumpiness(d) / np.exp(value) * (3 if self._jumps else 0.3)
        if self._jumps:
            error += rough.jumpiness(d) / np.exp(value)
        return value, error + 1e-9 + self._lost * (1 + (d + model.claim.size) / -model.drift)

    def __call__(self, d: Floats) -> Floats:
        return self._extrapolate(np.minimum(d, self._end))[0] - self._theta * d

    def error(self, d: Floats) -> Floats:
        """A bound on the error of the logarithm."""
        error = self._extrapolate(np.minimum(d, self._end))[1]
        if (d > self._end).any():  # from there on, u is taken to be a multiple of exp(-theta d)
            settling = np.ptp(self._extrapolate(self._end * np.linspace(0.7, 1, 40))[0])
            error += (settling + 1e-10 * self._theta * d) * (d > self._end)
        return np.maximum(error, LEAST_ERROR)
