"""The jumps and kinks of a total's tail, on which a series converges slowly, worked out apart.

Write a claim's law as A + C, atoms and the rest. The total's law G(A + C) jumps only through G(A),
and has kinks only through G'(A) C. Values are tilted and scaled as the series' are: times
exp(theta x - log_scale). Order 0 is the tail P(S > x), and order 1 its integral E max(S - x, 0).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..laws.counts import Count
from ..laws.discrete import Discrete
from ..laws.law import Law
from ..numerics import Floats
from ..numerics.fourier import ROUNDING, Complex
from ..numerics.piecewise import at

_JUST_BELOW = 1 - 1e-15
"""An atom's mass is the tail at this share of it, a few floats lower, less the tail at the atom."""
_CAP_ROUNDING = 1e-9
"""A cap this many spans above a lattice point is on it, but for rounding."""
_LEVEL_ROUNDING = 1e-12
"""A level this far below a lattice point, in relative terms, is on it, but for rounding."""
_ROUNDING_MARGIN = 4
"""The rounding error of a lattice's sums, as a multiple of that of a single FFT."""


class OneClaim:
    """A is only the atom at 0, if any: this is the total when there is just one claim above 0."""

    noise = 0.0

    def __init__(self, law: Law, count: Count, cap: float, theta: float, log_scale: float) -> None:
        self._law, self._cap, self._theta, self._log_scale = law, cap, theta, log_scale
        self._weight = count.mean * math.exp(count.others.log_at(-math.exp(at(law.log_tail, 0.0))))

    def mean(self, claim_mean: float) -> float:
        """This part's share in E S."""
        return self._weight * claim_mean

    def transform(self, s: Complex, claim: Complex) -> Complex:
        """The transform of this part's tail, given that of a claim's tail."""
        return self._weight * math.exp(-self._log_scale) * claim

    def value(self, x: float, order: int) -> float:
        """This part's tail, or its integral, at x. That must be below the cap, unless the law ends there."""
        return float(
            self._weight * _capped(self._law, self._cap, np.array([x]), order, self._theta, self._log_scale)[0]
        )


def _capped(law: Law, cap: float, y: Floats, order: int, theta: float, log_scale: float) -> Floats:
    """The capped claim's tail at y, or its integral from y to the cap; tilted and scaled."""
    if not order:
        return np.exp(law.log_tail(y) + theta * y - log_scale)
    return np.exp(law.log_excess(y) + theta * y - log_scale) - np.exp(at(law.log_excess, cap) + theta * y - log_scale)


class Atoms(NamedTuple):
    """A, the atoms of a claim's law: their own law, and their total chance."""

    law: Discrete
    weight: float
    rest: float
    """1 less the weight, to all its digits."""

    @classmethod
    def of(cls, law: Law, cap: float) -> "Atoms | None":
        """The atoms up to the cap, if any is above 0. Of a discrete law, all of it."""
        if isinstance(law, Discrete):
            return cls(law, 1.0, 0.0)
        atoms = law.atoms[(law.atoms > 0) & (law.atoms <= cap)]
        masses = np.maximum(np.exp(law.log_tail(atoms * _JUST_BELOW)) - np.exp(law.log_tail(atoms)), 0.0)
        if not masses.any():
            return None
        log_positive = at(law.log_tail, 0.0)
        masses = np.append(max(-math.expm1(log_positive), 0.0), masses)
        with np.errstate(divide="ignore"):
            part = Discrete(np.append(0.0, atoms), np.log(masses), "")
        return cls(part, float(masses.sum()), max(math.exp(log_positive) - float(masses[1:].sum()), 0.0))


class OnLattice:
    """A lies on the multiples of `span`, so the FFT on `points` of them gives G(A) and G'(A) exactly."""

    def __init__(
        self, law: Law, count: Count, atoms: Atoms, cap: float, theta: float, log_scale: float, span: float, points: int
    ) -> None:
        self._law, self._count, self._atoms, self._cap = law, count, atoms, cap
        self._theta, self._log_scale, self._span = theta, log_scale, span
        places = span * np.arange(min(math.ceil(cap / span - _CAP_ROUNDING), points))
        log_tail = math.log(atoms.weight) + atoms.law.logsf(places + span / 2)
        self._atomic_mean = span * float(np.exp(log_tail).sum())
        self._z = np.expm1(theta * span - 2j * math.pi / points * np.arange(points // 2 + 1))  # z - 1
        self._u = self._z * fft.rfft(np.exp(log_tail + theta * places), points) - atoms.rest  # A(z) - 1
        counts = [count, count.others] if atoms.rest else [count]  # G'(A) is needed only beside a part C
        self._spectra = [self._fall(one, self._u) / -self._z for one in counts]
        self._sequences: dict[tuple[int, int], Floats] = {}
        self.noise = _ROUNDING_MARGIN * ROUNDING * float(np.abs(self._spectra[0]).mean())

    def _fall(self, count: Count, u: Complex) -> Complex:
        """G(A(1)) - G(A(z)), scaled, given u = A(z) - 1."""
        return count.rise(np.array([complex(-self._atoms.rest)]), self._log_scale) - count.rise(u, self._log_scale)

    def _slope(self, count: Count) -> float:
        """G'(A) at z = 1."""
        return count.mean * math.exp(count.others.log_at(-self._atoms.rest))

    def _tail(self, which: int, order: int, x: float) -> float:
        """The tail at x, or its integral, of the measure G(A); or, if `which` is 1, of G'(A) / E N."""
        if (which, order) not in self._sequences:
            spectrum = self._spectra[which]
            if order:
                mean = self._slope(self._count.others if which else self._count) * self._atomic_mean
                spectrum = (self._span * (1 + self._z) * spectrum - mean * math.exp(-self._log_scale)) / self._z
            self._sequences[which, order] = fft.irfft(spectrum)
        n = self._index(x)
        value = float(self._sequences[which, order][n]) * math.exp(self._theta * (x - n * self._span))
        return value - (x - n * self._span) * self._tail(which, 0, x) if order else value

    def _index(self, x: float) -> int:
        return math.floor(x / self._span * (1 + _LEVEL_ROUNDING))

    def mean(self, claim_mean: float) -> float:
        """This part's share in E S."""
        count = self._count
        beside = count.mean * self._slope(count.others) * self._atomic_mean * self._atoms.rest
        return self._slope(count) * claim_mean + beside

    def transform(self, s: Complex, claim: Complex) -> Complex:
        """The transform of this part's tail, given that of a claim's. The series' period must be the lattice's."""
        count, rest = self._count, self._atoms.rest
        u = np.resize(np.r_[self._u, self._u[-2:0:-1].conj()], len(s))
        slope = count.mean * np.exp(count.others.log_pgf(u) - self._log_scale)
        return (
            self._fall(count, u) + self._slope(count) * rest * math.exp(-self._log_scale) + slope * (s * claim + u)
        ) / s

    def value(self, x: float, order: int) -> float:
        """This part's tail, or its integral, at x. That must be below the cap, unless the law ends there.

        It is that of G(A), plus that of G'(A) C: the other claims pass x by themselves, or C takes them past.
        """
        atoms, count, theta = self._atoms, self._count, self._theta
        value = self._tail(0, order, x)
        if not atoms.rest:
            return value
        mean_of_rest = self._rest_of(np.zeros(1), 1)[0] if order else 0.0
        beyond = atoms.rest * self._tail(1, order, x) + self._tail(1, 0, x) * mean_of_rest
        tails = self._sequences[1, 0][: self._index(x) + 1]
        whole = math.exp(count.others.log_at(-atoms.rest) - self._log_scale)
        masses = np.append(whole, tails[:-1] * math.exp(theta * self._span)) - tails
        rests = self._rest_of(np.maximum(x - self._span * np.arange(len(tails)), 0.0), order)
        return value + count.mean * float(beyond + masses @ rests)

    def _rest_of(self, y: Floats, order: int) -> Floats:
        """C's tail or its integral, tilted."""
        whole, part = (_capped(law, self._cap, y, order, self._theta, 0.0) for law in (self._law, self._atoms.law))
        return whole - self._atoms.weight * part
