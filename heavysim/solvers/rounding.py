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
from ..numerics import SAFE_LOG, TINY, Floats
from ..numerics.estimate import LEAST_ERROR, TARGET

_FIRST_POINTS, _MAX_POINTS = 1 << 14, 1 << 23
"""The points of the first lattice, and the most that doubling may reach."""
_COSTLY_POINTS, _MODEST_POINTS = 1 << 19, 1 << 21
"""These take a tenth of a second, and most of one. Doubling goes on from the second only if it can meet the target."""
_LATTICES = 3
"""Two lattices give an extrapolation, and a third gives another to compare it with."""
_PROBES = np.geomspace(1e-3, 1, 12)
"""The shares of the level at which the error must meet the target."""
_SLACK_AT_ZERO = 50
"""At 0 itself the error only falls like h. On a costly lattice, it may be this many times the target there:
meeting the target at that one level would take as many times the points."""

_CUTS = np.geomspace(1, 1e6, 1400)
"""Where the claims may be cut off, in typical claims: at steps of 1%."""
_NEGLIGIBLE = 1e-14
"""The tilted mass that a cut may lose."""
_MAX_SLACK = 10
"""The slack times the largest claim is at most this, so that round-off grows by at most exp(10)."""
_PERIOD_E_FOLDS = 55
"""The FFT's period, times the slack. What wraps round from half a period is then exp(-27.5), or 1e-12."""
_DAMPING = 30
"""The renewal equation is damped by this many e-folds over its FFT's period, so that 1e-13 wraps round."""
_PADDING = 4
"""That period is this many times the range that is read, so undoing the damping magnifies round-off by exp(7.5)."""
_SPARE_POINTS = 8
"""The points kept past the end, for the interpolation and the search for jumps."""
_NEIGHBOURS = np.arange(-4, 7)
"""The points about a distance that are searched for a jump."""

_PAST_LEVEL = 100
"""The lattices reach past the level by the largest claim over this."""
_SETTLED_E_FOLDS, _SETTLED_CLAIMS = 60, 25
"""The lattices end sooner where u exp(theta d) should have settled: past both 60 / theta and 25 largest claims."""
_LAST_STRETCH = np.linspace(0.7, 1, 40)
"""The shares of that distance over which it is seen how far it has settled."""
_THETA_ERROR = 1e-10
"""The relative error allowed for in the Cramér root."""

_CHANGE_DIVISOR = 10
"""Rounding atoms makes the error erratic in h, so a tenth of the last change counts too."""
_JUMP_WEIGHT, _KINK_WEIGHT = 3, 0.3
"""The multiple of a second difference that counts as error, where u can jump and where it has only kinks."""
_ROUND_OFF = 1e-9
"""The allowance for the round-off of the FFTs."""
_BLOCK = 10**6
"""A step's tail is summed in blocks of about this many pairs of a distance and an atom, to limit the memory."""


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
    excess = np.exp(law.log_excess(np.maximum(x, 0.0)))
    if law.lower < 0:
        excess += np.exp(law.down.integrated(np.maximum(-x, 0.0)))
    masses = np.diff(excess, 2) * (scale / h)
    masses[-lowest] += 1.0
    return np.asarray(masses)


def _wrapped_spectrum(masses: Floats, index: np.ndarray, tilt: float, n: int) -> np.ndarray:
    """The real FFT of the masses times exp(tilt index), wrapped round a circle of n points."""
    return np.asarray(fft.rfft(np.bincount(index % n, masses * np.exp(tilt * index), n)))


def _reach(claim: Law, theta: float) -> tuple[float, float]:
    """Where to cut the claims off, and a bound on their tilted mass beyond that."""
    x = np.unique(np.minimum(claim.size * _CUTS, claim.upper))
    tilted = np.append(claim.logsf(x[:-1]) + theta * x[1:], claim.logsf(x[-1:]))
    lost = np.logaddexp.accumulate(tilted[::-1])[::-1]
    needed = (lost > math.log(_NEGLIGIBLE)) & (theta * x < SAFE_LOG)  # further out, the masses underflow
    best = min(int(needed.sum()), len(x) - 1)
    return float(x[best]), math.exp(min(lost[best], 0.0))


def _slack(theta: float, top: float) -> float:
    """How far the FFT's tilt stays below theta. Round-off grows like exp(slack top), and the period like 1 / slack."""
    return min(theta / 2, _MAX_SLACK / top)


def _tilted_tail(masses: Floats, tilt: float) -> Floats:
    """P(K > j) exp(tilt j) at each index j, given the masses P(K = j) exp(tilt j)."""
    fall = math.exp(-tilt)
    return np.asarray(scipy.signal.lfilter([0.0, fall], [1.0, -fall], masses[::-1])[::-1])


def _step_spectrum(model: WalkModel, h: float, highest: int, tilt: float, n: int) -> np.ndarray:
    """The real FFT on n points of a step rounded to multiples of h, and tilted. Claims end at the point `highest`."""
    lowest = math.floor(max(min(model.claim.lower, 0.0) / h, -n / 2)) - 1
    claims = _rounded(model.claim, 1.0, h, lowest, highest)
    spectrum = _wrapped_spectrum(claims, np.arange(lowest, highest + 1), tilt, n)
    if model.premium:
        far = math.ceil(min(model.premium * model.gap.upper / h, n / 2)) + 1
        gaps = _rounded(model.gap, model.premium, h, 0, far)
        spectrum *= _wrapped_spectrum(gaps, -np.arange(far + 1), tilt, n)
    return spectrum


def _richardson(coarse: Floats, fine: Floats) -> Floats:
    """The limit of values at the steps 2h and h, whose error is proportional to the square of the step."""
    return np.asarray(fine + (fine - coarse) / 3)


def _has_a_table(model: WalkModel) -> bool:
    """Whether P(X > d) is a mere sum. If not, it takes an integral at each d, and is too smooth to be worth that."""
    return isinstance(model.claim, Discrete) or isinstance(model.gap, Discrete)


class _Lattice:
    """The walk rounded to the step h. Entry j of its arrays stands at the distance (j + 1/2) h.

    Claims are cut off at `top`, the factorisation has n points, and u is found up to the distance `end`.
    """

    def __init__(self, model: WalkModel, theta: float, top: float, h: float, n: int, end: float) -> None:
        self.h = h
        tilt, part = theta * h, (theta - _slack(theta, top)) * h  # for each point: in full, and in the factorisation
        high = math.ceil(top / h) + 1
        spectrum = _step_spectrum(model, h, high, part, n)
        k = np.arange(high + 1)
        ladder = ascending_ladder(spectrum, n, high)
        # The renewal equation u = tail + ladder * u, tilted by nearly theta: far values keep their relative accuracy.
        points = math.ceil(end / h) + _SPARE_POINTS
        size = fft.next_fast_len(max(_PADDING * points, 2 * high), real=True)
        damping = _DAMPING / size
        weight = np.exp((tilt - part - damping) * k)
        tail = _tilted_tail(ladder, part)
        u = fft.irfft(fft.rfft(tail * weight, size) / (1 - fft.rfft(ladder * weight, size)), size)[:points]
        self.scaled = u * np.exp(damping * np.arange(points) + tilt / 2)
        """u(d) exp(theta d), less the term P(M = 0) P(X > d), which holds most of the roughness."""
        self.at_rest = 1 - u[0] if _has_a_table(model) else 0.0
        """P(M = 0); or 0 where that term is left in."""
        steps = fft.irfft(spectrum, n)[: high + 1]
        first = (_tilted_tail(steps, part) * np.exp((tilt - part) * k + tilt / 2))[:points]
        self.scaled[: len(first)] -= self.at_rest * first

    def log_scaled(self, d: Floats, first_term: Floats) -> Floats:
        """log u(d) + theta d by cubic interpolation, given P(X > d) exp(theta d)."""
        x = d / self.h - 0.5
        j = np.clip(x.astype(np.intp) - 1, 0, len(self.scaled) - 4)
        t = x - j
        weights = [  # Lagrange's, for the points t = 0, 1, 2, 3
            -(t - 1) * (t - 2) * (t - 3) / 6,
            t * (t - 2) * (t - 3) / 2,
            -t * (t - 1) * (t - 3) / 2,
            t * (t - 1) * (t - 2) / 6,
        ]
        value = sum(weight * self.scaled[j + i] for i, weight in enumerate(weights))
        return np.log(np.maximum(value + self.at_rest * first_term, TINY))

    def jumpiness(self, d: Floats) -> Floats:
        """The largest second difference near d: the size of a jump that the lattice has smeared."""
        near = np.clip((d / self.h).astype(np.intp) + _NEIGHBOURS[:, None], 0, len(self.scaled) - 1)
        return np.asarray(np.abs(np.diff(self.scaled[near], 2, axis=0)).max(axis=0))


def _first_jump(model: WalkModel) -> float:
    """A distance below which u has no jump. It jumps at sums of the step's atoms, so anywhere if some are negative."""
    claims, gaps = model.claim.atoms, model.gap.atoms
    return float(claims[0] - model.premium * gaps[-1]) if len(claims) and len(gaps) else math.inf


class RoundedSolution:
    """log P(M > d) from three lattices, each twice as fine as the last, extrapolated in h^2."""

    def __init__(self, model: WalkModel, level: float, target: float = TARGET, most_points: int = _MAX_POINTS) -> None:
        theta = model.cramer_root
        if theta is None:
            raise Refusal("the solver found no Cramér root for this law. Use crude.")
        self._model, self._theta = model, theta
        top, self._lost = _reach(model.claim, theta)
        needed = min(level + top / _PAST_LEVEL, max(_SETTLED_E_FOLDS / theta, _SETTLED_CLAIMS * top))
        period = max(_PERIOD_E_FOLDS / _slack(theta, top) + 2 * top, _PADDING * needed)
        self._end = period / _PADDING
        self._first_jump = _first_jump(model)
        self._lattices: list[_Lattice] = []
        self._last_read = np.empty(0), np.empty(0), np.empty(0)
        probes = np.append(_PROBES * min(level, needed), 0.0)
        n = _FIRST_POINTS
        while n <= most_points:
            self._lattices = [*self._lattices, _Lattice(model, theta, top, period / n, n, self._end)][-_LATTICES:]
            if len(self._lattices) == _LATTICES:
                errors = self._extrapolate(probes)[1]
                error = max(errors[:-1].max(), errors[-1] / (_SLACK_AT_ZERO if n >= _COSTLY_POINTS else 1))
                at_best = error * (n / _MAX_POINTS) ** 2  # on the finest lattice, since it falls like h^2 at the most
                if error < target / 2 or (n >= _MODEST_POINTS and at_best > target):
                    break
            n *= 2

    def _extrapolate(self, d: Floats) -> tuple[Floats, Floats]:
        """log u + theta d, and its error, at distances within the lattices."""
        model, (rough, _, fine) = self._model, self._lattices
        first = np.zeros(len(d))
        if _has_a_table(model):
            blocks = np.array_split(d, 1 + len(d) * (len(model.claim.atoms) + len(model.gap.atoms)) // _BLOCK)
            log_first = np.concatenate([log_step_tail(model.claim, model.gap, model.premium, x) for x in blocks])
            first = np.exp(log_first + self._theta * d)
        a, b, c = (lattice.log_scaled(d, first) for lattice in self._lattices)
        value = _richardson(b, c)
        error = 2 * np.abs(value - _richardson(a, b)) + np.abs(c - b) / _CHANGE_DIVISOR
        may_jump = d + _NEIGHBOURS[-1] * rough.h >= self._first_jump
        error += fine.jumpiness(d) / np.exp(value) * np.where(may_jump, _JUMP_WEIGHT, _KINK_WEIGHT)
        error += rough.jumpiness(d) / np.exp(value) * may_jump
        steps = 1 + (d + model.claim.size) / -model.drift  # about how many a path takes; each may lose a cut claim
        return value, error + _ROUND_OFF + self._lost * steps

    def _read(self, d: Floats) -> tuple[Floats, Floats]:
        """`_extrapolate` at any distances. Callers ask for the value and then its error, so the last pair is kept."""
        last_d, value, error = self._last_read
        if not np.array_equal(d, last_d):
            value, error = self._extrapolate(np.minimum(d, self._end))
            self._last_read = d.copy(), value, error
        return value, error

    def __call__(self, d: Floats) -> Floats:
        return self._read(d)[0] - self._theta * d

    def error(self, d: Floats) -> Floats:
        """A bound on the error of the logarithm."""
        error = self._read(d)[1]
        if (d > self._end).any():  # from there on, u is taken to be a multiple of exp(-theta d)
            settling = np.ptp(self._extrapolate(self._end * _LAST_STRETCH)[0])
            error = error + (settling + _THETA_ERROR * self._theta * d) * (d > self._end)
        return np.maximum(error, LEAST_ERROR)
