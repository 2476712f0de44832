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
from ..numerics import Floats
from ..numerics.fourier import least, log_sum
from .exact_parts import Atoms

SEEN = 0.45
"""A series' band shows a ripple once its frequency is below this share of the highest."""

_CELLS, _PADDING = 2048, 8
_ANGLES = 2 * math.pi / (_CELLS * _PADDING) * np.arange(800)
"""The frequencies searched, times the width of a cell."""
_BLUR = (_ANGLES / 2 + 0.05) ** 2 / 2
"""What the cells, and the gaps between those frequencies, may take from a peak."""


class Ripple(NamedTuple):
    """Claims that keep in step with `frequency` pass x with a chance under exp(log_bound - tilt x)."""

    frequency: float
    log_bound: float
    tilt: float

    @classmethod
    def of(cls, frequency: float, places: Floats, log_masses: Floats, count: Count, x: float) -> "Ripple":
        """By Chernoff's bound, for the part of a claim's law that is given."""

        def log_g(tilt: float) -> float:
            log_mgf = log_sum(log_masses + tilt * places)
            return count.log_at(math.expm1(log_mgf)) if log_mgf < 300 else math.inf

        tilt = least(lambda t: log_g(t / x) - t) / x
        return cls(frequency, log_g(tilt), tilt)

    def height(self, x: float, log_scale: float, most: float) -> float:
        """That chance in units of exp(log_scale), or `most` if that is less."""
        return min(math.exp(min(self.log_bound - self.tilt * x - log_scale, 600)), most)


def common_span(law: Law) -> float | None:
    """The largest amount that divides all the atoms."""
    atoms = law.atoms[law.atoms > 0]
    found = (span_of(atoms) or span_of(atoms, atoms[0])) if len(atoms) > 1 else None
    return found[1] if found else float(atoms[0]) if len(atoms) == 1 else None


def of_atoms(atoms: Atoms, span: float | None, count: Count, x: float) -> Ripple:
    """That of the sums of atoms alone. Without a span, its frequency is infinite."""
    log_masses = atoms.law.log_masses + math.log(atoms.weight)
    return Ripple.of(2 * math.pi / span if span else math.inf, atoms.law.atoms, log_masses, count, x)


def search(law: Law, count: Count, x: float, cap: float, theta: float) -> Iterator[Ripple]:
    """Look at the claims up to a width, tilted by theta, and then up to an eighth of it, and so on."""
    width, atoms = min(8 * cap, 4 * x), Atoms.of(law, cap)
    while width > law.size / 2:
        h = width / _CELLS
        edges = np.minimum(h * np.arange(0.5, _CELLS), cap)
        tails = np.append(0.0, law.log_tail(edges))
        logs = tails[:-1] + log_complement(np.nan_to_num(np.diff(tails)))
        if peak := _revival(logs + theta * np.maximum(edges - h, 0.0), count):
            logs += math.log(peak[1])
            if atoms:  # a larger claim smooths the ripple away, unless it is an atom
                far = (edges[-1] < atoms.law.atoms) & (atoms.law.atoms <= cap)
                edges = np.r_[edges, atoms.law.atoms[far]]
                logs = np.r_[logs, atoms.law.log_masses[far] + math.log(atoms.weight)]
            yield Ripple.of(peak[0] / h, edges, logs, count, x)
        width /= 8


def _revival(log_masses: Floats, count: Count) -> tuple[float, float] | None:
    """The angle at which the masses' transform first comes back to its highest, and to what share of its start."""
    log_mass = log_sum(log_masses)
    if not -700 < log_mass < 300:
        return None

    def log_g(share: float) -> float:
        return count.log_at(share * math.exp(log_mass) - 1)

    masses = np.exp(log_masses - log_mass)
    if log_g(1.0) - log_g(max(2 * masses[:3].sum() - 1, 0.0)) < 2:  # too few claims at this scale
        return None
    transform = fft.rfft(masses, _CELLS * _PADDING)[: len(_ANGLES)]
    for curve in (transform.real, np.abs(transform)):  # the first rules a random count, the second a fixed one
        trough = np.minimum.accumulate(curve)
        peaks = 1 + np.flatnonzero((curve[1:-1] > curve[:-2]) & (curve[1:-1] >= curve[2:]))
        if len(peaks):
            first = peaks[np.argmax(curve[peaks] + _BLUR[peaks] >= curve[peaks].max())]
            if curve[first] > 0 and log_g(curve[first]) - log_g(max(trough[first], 0.0)) > 2:
                return float(_ANGLES[first]), min(float(curve[first] + _BLUR[first]), 1.0)
    return None
