"""Claims that are nearly multiples of one amount make a total's tail ripple at that period.

The terms of a series then die away, and revive at a frequency that it may never reach: it would look
converged. So the claims are searched for such frequencies, and those not yet reached count as error.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..laws.discrete import span_of
from ..laws.joint_count import JointCount
from ..laws.law import Law, log_complement
from ..numerics import LOG_TINY, SAFE_LOG, Floats
from ..numerics.fourier import PERIOD, least, log_sum
from .exact_parts import Atoms, CappedClaim

SEEN = 0.45
"""A series' band shows a ripple once its frequency is below this share of the highest."""

MAX_LOG_MGF = 300
"""A claim's log E exp(theta V) above this counts as infinite, so that the count's G of it cannot overflow."""

_CELLS, _PADDING = 2048, 8
"""The claims are gathered in this many cells, and the FFT is this many times longer, to resolve its peaks."""
_ANGLES = 2 * math.pi / (_CELLS * _PADDING) * np.arange(800)
"""The frequencies searched, times the width of a cell."""
_BLUR = (_ANGLES / 2 + 0.05) ** 2 / 2
"""What the cells, and the gaps between those frequencies, may take from a peak."""
_ZOOM = 8
"""Each look is at cells this many times narrower than the last. The periods searched, from 20 cells up, overlap."""
_WIDEST_IN_CAPS, _WIDEST_IN_LEVELS = 8, 4
"""The first look spans this many caps, or this many levels if that is less. Either holds every capped claim."""
_NEAR_ZERO = 3
"""The claims in this many of the first cells are nearly in step with 0 at every frequency searched."""
_LEAST_REVIVAL = 2
"""A peak counts if the total's transform rises to it by over this many e-folds from the trough before it."""


class Masses(NamedTuple):
    """Some of the claims of one line."""

    places: Floats
    logs: Floats
    """The logarithm of the chance of each place."""


class Ripple(NamedTuple):
    """Claims that keep in step with `frequency` pass x with a chance under exp(log_bound - tilt x)."""

    frequency: float
    log_bound: float
    tilt: float

    @property
    def period(self) -> float:
        """The distance from one crest to the next; 0 if the frequency is infinite."""
        return 2 * math.pi / self.frequency

    def terms_to_see(self, x: float) -> float:
        """How many terms a series made for x needs, for its band to show this ripple."""
        return PERIOD * x / (SEEN * self.period) if self.period else math.inf

    @classmethod
    def of(cls, frequency: float, masses: Sequence[Masses], count: JointCount, x: float) -> "Ripple":
        """The ripple of these claims of each line.

        Its bound is Chernoff's: G(m(tilt)) exp(-tilt x) at its least, where G is the count's generating
        function, and m(tilt) the sum of mass times exp(tilt place) in each line.
        """

        def log_g(tilt: float) -> float:
            log_mgfs = [log_sum(logs + tilt * places) for places, logs in masses]
            return count.log_at(np.expm1(log_mgfs)) if max(log_mgfs) < MAX_LOG_MGF else math.inf

        tilt = least(lambda t: log_g(t / x) - t) / x
        return cls(frequency, log_g(tilt), tilt)

    def height(self, x: float, log_scale: float, most: float) -> float:
        """The bound on the chance of passing x, in units of exp(log_scale), or `most` if that is less."""
        return min(math.exp(min(self.log_bound - self.tilt * x - log_scale, SAFE_LOG)), most)


def positive_atoms(laws: Sequence[Law]) -> Floats:
    """The atoms above 0 of all the laws, in order."""
    return np.unique(np.concatenate([law.atoms[law.atoms > 0] for law in laws]))


def common_span(laws: Sequence[Law]) -> float | None:
    """The largest amount that divides all the atoms."""
    atoms = positive_atoms(laws)
    if len(atoms) == 0:
        return None
    if len(atoms) == 1:
        return float(atoms[0])
    found = span_of(atoms) or span_of(atoms, atoms[0])  # a simple fraction of 1, or else of the least atom
    return found[1] if found else None


def of_atoms(atoms: Sequence[Atoms], span: float | None, count: JointCount, x: float) -> Ripple:
    """The ripple of the totals in which every claim is an atom. Without a span, its frequency is infinite."""
    masses = [Masses(own.law.atoms, own.law.log_masses + own.log_weight) for own in atoms]
    return Ripple.of(2 * math.pi / span if span else math.inf, masses, count, x)


def search(claims: Sequence[CappedClaim], count: JointCount, x: float, theta: float) -> Iterator[Ripple]:
    """Look at the claims up to a width, tilted by theta, and then up to an eighth of it, and so on."""
    width, atoms = min(_WIDEST_IN_CAPS * max(claim.cap for claim in claims), _WIDEST_IN_LEVELS * x), Atoms.of(claims)
    while width > min(claim.law.size for claim in claims) / 2:
        h = width / _CELLS
        cells = [_in_cells(claim, h) for claim in claims]
        if peak := _revival(np.array([logs + theta * np.maximum(edges - h, 0.0) for edges, logs in cells]), count):
            angle, shares = peak
            with np.errstate(divide="ignore"):
                in_step = [Masses(edges, logs + log) for (edges, logs), log in zip(cells, np.log(shares), strict=True)]
            if atoms:  # a larger claim smooths the ripple away, unless it is an atom
                in_step = list(map(_with_far_atoms, in_step, atoms, claims))
            yield Ripple.of(angle / h, in_step, count, x)
        width /= _ZOOM


def _in_cells(claim: CappedClaim, width: float) -> Masses:
    """The chance of a claim in each cell of this width, at the cell's upper edge."""
    edges = np.minimum(width * np.arange(0.5, _CELLS), claim.cap)
    tails = np.append(0.0, claim.law.log_tail(edges))
    return Masses(edges, tails[:-1] + log_complement(np.nan_to_num(np.diff(tails))))


def _with_far_atoms(near: Masses, atoms: Atoms, claim: CappedClaim) -> Masses:
    far = (near.places[-1] < atoms.law.atoms) & (atoms.law.atoms <= claim.cap)
    logs = atoms.law.log_masses[far] + atoms.log_weight
    return Masses(np.r_[near.places, atoms.law.atoms[far]], np.r_[near.logs, logs])


def _revival(log_masses: Floats, count: JointCount) -> tuple[float, Floats] | None:
    """The angle at which the claims' transform first comes back to its highest, given a row of masses for each line.

    With it comes the share of its start that each line's own transform has there.
    """
    log_totals = np.array([log_sum(row) for row in log_masses])
    if not LOG_TINY < log_totals.max() < MAX_LOG_MGF:
        return None
    log_totals = np.maximum(log_totals, LOG_TINY)  # a line may have no claim as small as these
    totals, masses = np.exp(log_totals), np.exp(log_masses - log_totals[:, None])

    def log_g(shares: Floats) -> float:
        return count.log_at(np.maximum(shares, 0.0) * totals - 1)

    deepest_trough = 2 * masses[:, :_NEAR_ZERO].sum(axis=1) - 1  # if all the others were out of step
    if log_g(np.ones(len(masses))) - log_g(deepest_trough) < _LEAST_REVIVAL:  # too few claims at this scale
        return None
    transforms = np.array([fft.rfft(row, _CELLS * _PADDING)[: len(_ANGLES)] for row in masses])
    weights = count.means * np.exp(log_totals - log_totals.max())
    for curves in (transforms.real, np.abs(transforms)):  # the first rules a random count, the second a fixed one
        curve = weights @ curves / weights.sum()
        peaks = 1 + np.flatnonzero((curve[1:-1] > curve[:-2]) & (curve[1:-1] >= curve[2:]))
        if len(peaks):
            first = peaks[np.argmax(curve[peaks] + _BLUR[peaks] >= curve[peaks].max())]
            trough = np.argmin(curve[: first + 1])
            if log_g(curves[:, first]) - log_g(curves[:, trough]) > _LEAST_REVIVAL:
                return float(_ANGLES[first]), np.clip(curves[:, first] + _BLUR[first], 0.0, 1.0)
    return None
