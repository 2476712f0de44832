"""The variance of f(S), for a solved total S with the mean m and the f of some bands.

It rests on the tent h(x) = E max(S - x, 0) - max(m - x, 0), which peaks at m, and whose area is half the variance of
S. By Taylor's formula, E g(S) = g(m) + the integral of g'' h, for any g. With g = (f - f(m))^2, a band from a to b
with the share w adds

    2 w^2 (the area of h from a to b) + 2 w (f(a) - f(m)) h(a) - 2 w (f(b) - f(m)) h(b)

to E (f(S) - f(m))^2. Centred so, no digits are lost when the mean is far larger than the spread.
"""

import math
from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np
from scipy.integrate import trapezoid

from ...laws.bands import Bands
from ...numerics import TINY, Floats
from ...numerics.quadrature import integrate, panels
from ..curve import MAX_LEVEL
from ..totals import Totals

_TOLERANCE = 1e-9
"""That of the quadrature. By trial, a coarser one misses the ripples of a total of nearly equal claims."""
_NEGLIGIBLE = 1e-11
"""The tent falls away from its peak, and counts as 0 once it is below this share of the highest value that is read."""
_AROUND_THE_PEAK = np.array([-64, -8, 0, 8, 64])
"""The quadrature breaks so many heights of the peak from the mean. For a normal total the height is 0.4 sd."""
_MOST_KINKS = 40
"""It breaks at each sum of atoms, if there are no more. Many atoms make kinks too slight to need that."""
_MOST_CORNERS = 3000
"""A total on a lattice is summed point by point, which is exact, if that takes no more: about half a second."""
_LEAST_REST = 1e-3
"""The area beyond a point is the whole less the area before it, unless that would leave less than this share."""
_STRIDE, _LAST_PIECE = 8, 1e-8
"""It is then summed in pieces, each so many times longer than the last, until one adds less than this share."""

_AREAS: WeakKeyDictionary[Totals, dict[tuple[float, float], float]] = WeakKeyDictionary()
"""The areas between the edges of bands, for as long as their total lives. A stop loss and its net need the same."""


def variance_through(whole: Totals, bands: Bands) -> float:
    """Var f(S). The mean of S must be finite if f is bounded."""
    if bands.top == math.inf and not whole.variance < math.inf:
        return whole.variance
    tent, centre = _Tent(whole, [edge for band in bands for edge in band[:2]]), float(bands(whole.mean))
    square, offset = 0.0, 0.0  # E (f(S) - f(m))^2, and E f(S) - f(m)
    for low, high, share in bands:
        area = tent.area(low, high) if high < math.inf else tent.area_beyond(low, besides=square / (2 * share**2))
        square += 2 * share**2 * area
        for edge, sign in ((low, 1), (high, -1)):
            if 0 < edge < math.inf:
                height = tent.at(edge)
                square += sign * 2 * share * (float(bands(edge)) - centre) * height
                offset += sign * share * height
    return max(square - offset**2, 0.0)


class _Tent:
    """h(x), and its areas."""

    def __init__(self, whole: Totals, edges: list[float]) -> None:
        self._whole, self._mean, self._edges = whole, whole.mean, edges
        self._areas = _AREAS.setdefault(whole, {})

    def at(self, x: float) -> float:
        return max(self._whole.excess(x)[0] - max(self._mean - x, 0.0), 0.0)

    def area(self, low: float, high: float) -> float:
        pieces = list(pairwise(sorted({low, high, *(edge for edge in self._edges if low < edge < high)})))
        for piece in pieces:
            if piece not in self._areas:
                self._areas[piece] = self._area_between(*piece)
        return sum(self._areas[piece] for piece in pieces)

    def _area_between(self, low: float, high: float) -> float:
        def with_ends(points: Floats) -> Floats:
            return np.unique(np.clip(np.r_[low, points, high], low, high))

        atoms, peak = self._whole.atoms, self._mean
        if self._whole.is_discrete and len(lattice := self._lattice(low, high, _MOST_CORNERS)):
            corners = with_ends(np.r_[lattice, peak])  # h is straight from each to the next
            return float(trapezoid(self._heights(corners), corners))
        # Quadrature breaks where h is not smooth: at its peak, and at the atoms of the total.
        few_atoms = atoms if len(atoms) <= _MOST_KINKS else np.empty(0)
        around_the_peak = peak + self.at(peak) * _AROUND_THE_PEAK
        breaks = with_ends(np.r_[around_the_peak, self._lattice(low, high, _MOST_KINKS), few_atoms])

        def log_height(x: Floats, _: object) -> Floats:
            return np.log(np.maximum(self._heights(x.ravel()), TINY)).reshape(x.shape)

        return math.exp(integrate(log_height, panels(breaks[None, :]), 1, _TOLERANCE)[0][0])

    def area_beyond(self, low: float, besides: float) -> float:
        """The area from a point on. It need be accurate only beside the area that it is added to, `besides`."""
        whole_area = self._whole.variance / 2
        rest = whole_area - self.area(0.0, low)
        if rest + besides >= _LEAST_REST * whole_area:
            return rest
        rest, piece, length = 0.0, math.inf, math.sqrt(whole_area)
        while piece > _LAST_PIECE * rest + TINY and low < MAX_LEVEL * self._whole.size:
            piece = self.area(low, low + length)
            rest, low, length = rest + piece, low + length, _STRIDE * length
        return rest

    def _lattice(self, low: float, high: float, most: int) -> Floats:
        """The sums of atoms from just below `low` to `high`. Empty if they are on no lattice, or more than `most`."""
        span = self._whole.span
        if not span or (high - low) / span > most:
            return np.empty(0)
        return span * np.arange(math.floor(low / span), high / span)

    def _heights(self, places: Floats) -> Floats:
        """h. Each side is read from the peak outwards, so that one series serves many points."""
        heights, order = np.zeros(len(places)), np.argsort(places)
        below = places[order] < self._mean
        for side in (order[below][::-1], order[~below]):
            for i in side:
                heights[i] = self.at(float(places[i]))
                if heights[i] <= _NEGLIGIBLE * heights[side[0]]:
                    break
        return heights
