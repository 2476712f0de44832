"""Claims that are nearly multiples of one amount make a total's tail ripple at that period.

The terms of a series then die away, and revive at a frequency that it may never reach: it would look
converged. So the claims are searched for such frequencies, and those not yet reached count as error.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..laws.counts import Count
from ..laws.discrete import span_of
from ..laws.law import Law, log_complement
from ..numerics import LOG_TINY, SAFE_LOG, Floats
from ..numerics.fourier import PERIOD, least, log_sum
from .exact_parts import Atoms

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
    def of(cls, frequency: float, places: Floats, log_masses: Floats, count: Count, x: float) -> "Ripple":
        """The ripple of the claims with these masses at these places.

        Its bound is Chernoff's: G(m(tilt)) exp(-tilt x) at its least, where G is the count's generating
        function, and m(tilt) the sum of mass times exp(tilt place).
        """

        def log_g(tilt: float) -> float:
            log_mgf = log_sum(log_masses + tilt * places)
            return count.log_at(math.expm1(log_mgf)) if log_mgf < MAX_LOG_MGF else math.inf

        tilt = least(lambda t: log_g(t / x) - t) / x
        return cls(frequency, log_g(tilt), tilt)

    def height(self, x: float, log_scale: float, most: float) -> float:
        """The bound on the chance of passing x, in units of exp(log_scale), or `most` if that is less."""
        return min(math.exp(min(self.log_bound - self.tilt * x - log_scale, SAFE_LOG)), most)


def common_span(law: Law) -> float | None:
    """The largest amount that divides all the atoms."""
    atoms = law.atoms[law.atoms > 0]
    if len(atoms) == 0:
        return None
    if len(atoms) == 1:
        return float(atoms[0])
    found = span_of(atoms) or span_of(atoms, atoms[0])  # a simple fraction of 1, or else of the least atom
    return found[1] if found else None


def of_atoms(atoms: Atoms, span: float | None, count: Count, x: float) -> Ripple:
    """The ripple of the totals in which every claim is an atom. Without a span, its frequency is infinite."""
    log_masses = atoms.law.log_masses + math.log(atoms.weight)
    return Ripple.of(2 * math.pi / span if span else math.inf, atoms.law.atoms, log_masses, count, x)


def search(law: Law, count: Count, x: float, cap: float, theta: float) -> Iterator[Ripple]:
    """Look at the claims up to a width, tilted by theta, and then up to an eighth of it, and so on."""
    width, atoms = min(_WIDEST_IN_CAPS * cap, _WIDEST_IN_LEVELS * x), Atoms.of(law, cap)
    while width > law.size / 2:
        h = width / _CELLS
        edges = np.minimum(h * np.arange(0.5, _CELLS), cap)
        tails = np.append(0.0, law.log_tail(edges))
        logs = tails[:-1] + log_complement(np.nan_to_num(np.diff(tails)))
        if peak := _revival(logs + theta * np.maximum(edges - h, 0.0), count):
            angle, share = peak
            logs += math.log(share)
            if atoms:  # a larger claim smooths the ripple away, unless it is an atom
                far = (edges[-1] < atoms.law.atoms) & (atoms.law.atoms <= cap)
                edges = np.r_[edges, atoms.law.atoms[far]]
                logs = np.r_[logs, atoms.law.log_masses[far] + math.log(atoms.weight)]
            yield Ripple.of(angle / h, edges, logs, count, x)
        width /= _ZOOM


def _revival(log_masses: Floats, count: Count) -> tuple[float, float] | None:
    """The angle at which the masses' transform first comes back to its highest, and to what share of its start."""
    log_mass = log_sum(log_masses)
    if not LOG_TINY < log_mass < MAX_LOG_MGF:
        return None

    def log_g(share: float) -> float:
        return count.log_at(share * math.exp(log_mass) - 1)

    masses = np.exp(log_masses - log_mass)
    deepest_trough = max(2 * masses[:_NEAR_ZERO].sum() - 1, 0.0)  # if all the others were out of step
    if log_g(1.0) - log_g(deepest_trough) < _LEAST_REVIVAL:  # too few claims at this scale
        return None
    transform = fft.rfft(masses, _CELLS * _PADDING)[: len(_ANGLES)]
    for curve in (transform.real, np.abs(transform)):  # the first rules a random count, the second a fixed one
        trough = np.minimum.accumulate(curve)
        peaks = 1 + np.flatnonzero((curve[1:-1] > curve[:-2]) & (curve[1:-1] >= curve[2:]))
        if len(peaks):
            first = peaks[np.argmax(curve[peaks] + _BLUR[peaks] >= curve[peaks].max())]
            if curve[first] > 0 and log_g(curve[first]) - log_g(max(trough[first], 0.0)) > _LEAST_REVIVAL:
                return float(_ANGLES[first]), min(float(curve[first] + _BLUR[first]), 1.0)
    return None
