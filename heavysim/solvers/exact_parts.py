"""The jumps and kinks of a total's tail, on which a series converges slowly, worked out apart.

Write the law of a claim of line i as A_i + C_i, atoms and the rest. The total's law G(A + C) jumps only through G(A),
and has kinks only through the sum over the lines of G_i(A) C_i, where G_i is the derivative of G in its argument i.
Values are tilted and scaled as the series' are: times exp(theta x - log_scale). Order 0 is the tail P(S > x), and
order 1 its integral E max(S - x, 0).
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..laws.discrete import Discrete
from ..laws.joint_count import JointCount, as_point, rise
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
_COMPLEX_STEP = 1e-30
"""The imaginary part of f(a + ih) / h is f'(a) to all its digits, for a step h as small as this, in caps."""

TiltedTail = Callable[[Floats, float], Floats]
"""The tail of a measure at some y >= 0, times exp(theta y - log_scale), given y and that log_scale."""


class CappedClaim(NamedTuple):
    """A claim of one line, capped."""

    law: Law
    cap: float

    @property
    def above_cap(self) -> float:
        """What the cap takes from the mean."""
        return math.exp(at(self.law.log_excess, self.cap))

    @property
    def mean(self) -> float:
        """The mean that it leaves. That of the whole law must be finite."""
        return self.law.mean - self.above_cap

    def tail(self, y: Floats, order: int, theta: float, log_scale: float) -> Floats:
        """The tail at y, or its integral from y to the cap; tilted and scaled."""
        return _tail_of(self.law, self.cap, y, order, theta, log_scale)


def _tail_of(law: Law, cap: float, y: Floats, order: int, theta: float, log_scale: float) -> Floats:
    if not order:
        return np.exp(law.log_tail(y) + theta * y - log_scale)
    return np.exp(law.log_excess(y) + theta * y - log_scale) - np.exp(at(law.log_excess, cap) + theta * y - log_scale)


class OneClaim:
    """A is only the atom at 0, if any: this is the total when there is just one claim above 0."""

    noise = 0.0

    def __init__(self, claims: Sequence[CappedClaim], count: JointCount, theta: float, log_scale: float) -> None:
        self._claims, self._theta, self._log_scale = claims, theta, log_scale
        self.slopes = count.slopes(-np.exp([at(claim.law.log_tail, 0.0) for claim in claims]))
        """The whole mass of G_i(A), for each line."""

    def mean(self, claim_means: Floats) -> float:
        """This part's share in E S."""
        return float(self.slopes @ claim_means)

    def transform(self, s: Complex, claims: Complex) -> Complex:
        """The transform of this part's tail, given that of a claim's tail for each line."""
        return (self.slopes * math.exp(-self._log_scale)) @ claims

    def value(self, x: float, order: int) -> float:
        """This part's tail, or its integral, at x. That must be below each cap, unless the law ends there."""
        tails = [claim.tail(np.array([x]), order, self._theta, self._log_scale)[0] for claim in self._claims]
        return float(self.slopes @ tails)

    def slope_at(self, line: int, terms: int) -> Complex:
        """G_i(A) at the first so many points of the series, scaled."""
        return np.full(terms, complex(self.slopes[line] * math.exp(-self._log_scale)))

    def beside(self, line: int, x: float, tail: TiltedTail, mass: float) -> tuple[float, float]:
        """The tail at x of G_i(A) convolved with a measure that has this tail and mass; and its rounding error."""
        return float(self.slopes[line] * tail(np.array([x]), self._log_scale)[0]), 0.0


class Atoms(NamedTuple):
    """A, the atoms of a claim's law: their own law, and their total chance, which may be 0."""

    law: Discrete
    weight: float
    rest: float
    """1 less the weight, to all its digits."""

    @classmethod
    def of(cls, claims: Sequence[CappedClaim]) -> "list[Atoms]":
        """Those of each line up to its cap, or all of them if every law is discrete. Empty if none is above 0."""
        tables = [claim.law for claim in claims if isinstance(claim.law, Discrete)]
        if len(tables) == len(claims):
            return [cls(law, 1.0, 0.0) for law in tables]
        if not any(((law.atoms > 0) & (law.atoms <= cap)).any() for law, cap in claims):
            return []
        atoms = [cls._up_to(*claim) for claim in claims]
        return atoms if any(own.law.upper > 0 for own in atoms) else []

    @classmethod
    def _up_to(cls, law: Law, cap: float) -> "Atoms":
        atoms = law.atoms[(law.atoms > 0) & (law.atoms <= cap)]
        masses = np.maximum(np.exp(law.log_tail(atoms * _JUST_BELOW)) - np.exp(law.log_tail(atoms)), 0.0)
        log_positive = at(law.log_tail, 0.0)
        rest = max(math.exp(log_positive) - float(masses.sum()), 0.0)
        masses = np.append(max(-math.expm1(log_positive), 0.0), masses)
        with np.errstate(divide="ignore"):
            part = Discrete(np.append(0.0, atoms), np.log(masses), "") if masses.any() else Discrete([0.0], [0.0], "")
        return cls(part, float(masses.sum()), rest)

    @property
    def log_weight(self) -> float:
        """The logarithm of the weight."""
        return math.log(self.weight) if self.weight else -math.inf


class OnLattice:
    """A lies on the multiples of `span`, so the FFT on `points` of them gives G(A) and each G_i(A) exactly.

    Each of those is a measure on the lattice. The argument `line` names one: None is G(A), and i is G_i(A) / E N_i.
    """

    def __init__(
        self,
        claims: Sequence[CappedClaim],
        count: JointCount,
        atoms: Sequence[Atoms],
        theta: float,
        log_scale: float,
        span: float,
        points: int,
    ) -> None:
        self._claims, self._count, self._atoms = claims, count, atoms
        self._theta, self._log_scale, self._span = theta, log_scale, span
        self._rests = np.array([own.rest for own in atoms])
        self._z = np.expm1(theta * span - 2j * math.pi / points * np.arange(points // 2 + 1))  # z - 1
        self._u = np.empty((len(atoms), len(self._z)), dtype=complex)  # A(z) - 1
        self._atomic_means = np.empty(len(atoms))
        for line, (claim, own) in enumerate(zip(claims, atoms, strict=True)):
            places = span * np.arange(min(math.ceil(claim.cap / span - _CAP_ROUNDING), points))
            log_tail = own.log_weight + own.law.logsf(places + span / 2)
            self._atomic_means[line] = span * float(np.exp(log_tail).sum())
            self._u[line] = self._z * fft.rfft(np.exp(log_tail + theta * places), points) - own.rest
        self.slopes = count.slopes(-self._rests)
        """The whole mass of G_i(A), for each line."""
        self._log_g = count.log_pgf(self._u)
        self._sequences: dict[tuple[int | None, int], Floats] = {}
        self.noise = self._noise_of(None)

    @cached_property
    def _log_others(self) -> list[Complex]:
        return self._count.log_others(self._u)

    @cached_property
    def _log_masses(self) -> dict[int | None, float]:
        """The logarithm of each measure's whole mass."""
        of_lines = np.concatenate(self._count.log_others(as_point(-self._rests))).real
        return {None: self._count.log_at(-self._rests), **dict(enumerate(of_lines.tolist()))}

    @cached_property
    def _means(self) -> dict[int | None, float]:
        """The integral of x over each measure. It is the derivative of its G along the means of the atoms."""
        step = _COMPLEX_STEP / max(claim.cap for claim in self._claims)
        moved = self._count.log_others((1j * step * self._atomic_means - self._rests)[:, None])
        of_lines = np.exp(np.concatenate(moved)).imag / step
        return {None: float(self.slopes @ self._atomic_means), **dict(enumerate(of_lines.tolist()))}

    def _fall(self, line: int | None) -> Complex:
        """A measure's transform at z = 1, less that at each z; scaled."""
        log_g = self._log_g if line is None else self._log_others[line]
        return rise(np.array([complex(self._log_masses[line])]), self._log_scale) - rise(log_g, self._log_scale)

    def _noise_of(self, line: int | None) -> float:
        return _ROUNDING_MARGIN * ROUNDING * float(np.abs(self._fall(line) / self._z).mean())

    def _sequence(self, line: int | None, order: int) -> Floats:
        """A measure's tail, or its integral, at each point of the lattice."""
        if (line, order) not in self._sequences:
            spectrum = self._fall(line) / -self._z
            if order:
                mean = self._means[line] * math.exp(-self._log_scale)
                spectrum = (self._span * (1 + self._z) * spectrum - mean) / self._z
            self._sequences[line, order] = fft.irfft(spectrum)
        return self._sequences[line, order]

    def _tail(self, line: int | None, order: int, x: float) -> float:
        """The same at any x."""
        n = self._index(x)
        value = float(self._sequence(line, order)[n]) * math.exp(self._theta * (x - n * self._span))
        return value - (x - n * self._span) * self._tail(line, 0, x) if order else value

    def _index(self, x: float) -> int:
        return math.floor(x / self._span * (1 + _LEVEL_ROUNDING))

    def _masses_up_to(self, line: int, x: float) -> Floats:
        """Those of a line's measure at the points up to x."""
        tails = self._sequence(line, 0)[: self._index(x) + 1]
        whole = math.exp(self._log_masses[line] - self._log_scale)
        return np.append(whole, tails[:-1] * math.exp(self._theta * self._span)) - tails

    @staticmethod
    def _around(half: Complex, terms: int) -> Complex:
        """A real sequence's transform at so many points, going round the circle, from that on its upper half."""
        return np.resize(np.r_[half, half[-2:0:-1].conj()], terms)

    @property
    def _lines_with_a_rest(self) -> list[int]:
        return np.flatnonzero(self._rests).tolist()

    def mean(self, claim_means: Floats) -> float:
        """This part's share in E S."""
        beside = (self._count.means[line] * self._means[line] * self._rests[line] for line in self._lines_with_a_rest)
        return float(self.slopes @ claim_means + sum(beside))

    def slope_at(self, line: int, terms: int) -> Complex:
        """G_i(A) at the first so many points of the series, scaled."""
        return self._around(self._count.means[line] * np.exp(self._log_others[line] - self._log_scale), terms)

    def transform(self, s: Complex, claims: Complex) -> Complex:
        """The transform of this part's tail, given that of each line's claim. The periods must be the same."""
        fall = self._around(self._fall(None), len(s))
        for line in self._lines_with_a_rest:
            at_zero = self.slopes[line] * self._rests[line] * math.exp(-self._log_scale)
            rest = -(s * claims[line] + self._around(self._u[line], len(s)))  # the transform of C_i
            fall += at_zero - self.slope_at(line, len(s)) * rest
        return fall / s

    def value(self, x: float, order: int) -> float:
        """This part's tail, or its integral, at x. That must be below each cap, unless the law ends there.

        It is that of G(A), plus that of each G_i(A) C_i: the other claims pass x by themselves, or C_i takes them past.
        """
        value = self._tail(None, order, x)
        for line in self._lines_with_a_rest:
            mean_of_rest = self._rest_of(line, np.zeros(1), 1)[0] if order else 0.0
            beyond = self._rests[line] * self._tail(line, order, x) + self._tail(line, 0, x) * mean_of_rest
            masses = self._masses_up_to(line, x)
            rests = self._rest_of(line, np.maximum(x - self._span * np.arange(len(masses)), 0.0), order)
            value += float(self._count.means[line] * (beyond + masses @ rests))
        return value

    def _rest_of(self, line: int, y: Floats, order: int) -> Floats:
        """The tail of C_i or its integral, tilted."""
        claim, atoms = self._claims[line], self._atoms[line]
        of_atoms = _tail_of(atoms.law, claim.cap, y, order, self._theta, 0.0)
        return claim.tail(y, order, self._theta, 0.0) - atoms.weight * of_atoms

    def beside(self, line: int, x: float, tail: TiltedTail, mass: float) -> tuple[float, float]:
        """The tail at x of G_i(A) convolved with a measure that has this tail and mass; and its rounding error."""
        masses = self._masses_up_to(line, x)
        # The measure may have atoms on the lattice, which rounding must not leave above a level that equals them.
        tails = tail(np.maximum(x * (1 + _LEVEL_ROUNDING) - self._span * np.arange(len(masses)), 0.0), 0.0)
        value, noise = mass * self._tail(line, 0, x) + masses @ tails, self._noise_of(line) * tails.max()
        return float(self._count.means[line] * value), float(self._count.means[line] * noise)
