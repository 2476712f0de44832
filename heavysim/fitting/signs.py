"""Signs in the amounts that they are not a plain sample: a floor, a pile at the top, other heavy ties.

None of these is a test with a known level. The limits are rules of thumb, and each says what it is meant to tell apart.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..numerics import Floats
from .sample import Counted

_FEWEST_FOR_FLOOR = 30
"""With fewer amounts, the lowest tenth holds less than three, and its width says little."""
_ABRUPT = 0.75
"""The width of the lowest tenth of the amounts over that of the next two tenths, below which the start is abrupt.

The ratio is 0.5 for a density that begins level, and 1.37 for one that rises from 0 in a straight line.
"""

_FEWEST_AT_TOP = 3
"""Two equal amounts may be a coincidence."""
_VALUES_BELOW_TOP = 10
"""The distinct amounts below the largest whose median count shows what rounding alone does."""

_TIE_SHARE, _FEWEST_TIED = 0.01, 10
"""A tie is heavy only if it holds this share of the amounts, and this many."""
_TIE_NEIGHBOURS, _TIE_RATIO = 5, 5
"""A heavy tie is over five times as common as the median of five values on each side, so rounding does not make one."""

_STRAGGLERS, _DURATIONS_PER_STRAGGLER = 5, 20
"""A few requests outlast a timeout. The top of a pile is sought among the 5 longest of n durations, and n / 20 more."""
_TOPS_TRIED = 60
"""The most of those that are tried, at ranks in geometric progression, so that a long log costs no more."""
_TIMES_STRAGGLERS = 10
"""A pile is at the top only if it holds ten times as many durations as lie above it."""
_TIMES_PREVIOUS = 3
"""Rounded durations repeat everywhere, so a pile must hold three times as many as the value just below it."""
_NEAR_TOP, _NEARLY_ALL = 0.9, 0.9
"""If 90% of the durations reach 0.9 times the top, the service time is nearly constant, and that is no pile."""
_EARLY_PART = 10
"""The lowest tenth of a pile may be ordinary durations that fell in its window, so the pile is placed after them."""
_JITTER, _SURROUNDINGS, _SHARP_SHARE = (0.998, 1.01), (0.98, 1.1), 0.75
"""A pile is sharp if 3/4 of the durations in its surroundings are within a timer's jitter.

Both ranges are in multiples of the pile's place. They reach further up than down, since timers fire late.
"""


def has_floor(amounts: Floats) -> bool:
    """Whether the sorted amounts begin abruptly and well above 0, as if smaller ones were not reported."""
    tenth, three_tenths = np.quantile(amounts, [0.1, 0.3])
    lowest_width = tenth - amounts[0]
    abrupt = lowest_width < _ABRUPT * (three_tenths - tenth)
    clear_of_zero = lowest_width < amounts[0]
    return len(amounts) >= _FEWEST_FOR_FLOOR and abrupt and clear_of_zero


def pile_at_top(seen: Counted) -> int:
    """How many amounts equal the largest, if that is over twice what rounding explains; else 0."""
    count, below = int(seen.counts[-1]), seen.counts[:-1][-_VALUES_BELOW_TOP:]
    usual = float(np.median(below)) if len(below) else 1.0
    return count if count >= _FEWEST_AT_TOP and count > 2 * usual else 0


def heavy_ties(seen: Counted) -> Counted:
    """The amounts that are far commoner than their neighbours. The largest amount is left to `pile_at_top`."""
    values, counts = seen

    def stands_out(i: int) -> bool:
        below, above = counts[max(i - _TIE_NEIGHBOURS, 0) : i], counts[i + 1 : i + 1 + _TIE_NEIGHBOURS]
        return counts[i] > _TIE_RATIO * np.median(np.r_[below, above])

    common = np.flatnonzero(counts[:-1] >= max(_TIE_SHARE * seen.total, _FEWEST_TIED))
    places = [i for i in common if stands_out(int(i))]
    return Counted(values[places], counts[places])


class Pile(NamedTuple):
    """Many durations together at the top: a timeout, or a slow kind of request."""

    at: float
    sharp: bool
    """Whether it is as narrow as a timer's jitter."""


class _Window(NamedTuple):
    """The durations from (1 - `width`) top to top, which may be a pile.

    They are compared with the background: the durations from `background_from` top up to the window.
    """

    width: float
    background_from: float
    times_background: int
    margin: int = 0
    fewest: int = 0

    def needed(self, background: int) -> int:
        """The fewest durations that make a pile, given how many are in the background."""
        return max(self.fewest, self.times_background * background + self.margin)


_NARROW = _Window(width=0.02, background_from=0.9, times_background=2, fewest=5)
"""For a timeout. The background is four times as wide, so the density must rise eightfold."""
_WIDE = _Window(width=0.08, background_from=0.84, times_background=3, margin=10)
"""For a looser pile. The background is as wide, so the density must treble, with a margin for chance."""


def pile_in(durations: Floats) -> Pile | None:
    """Find where durations pile up at their top, give or take a few stragglers.

    Parameters
    ----------
    durations
        In ascending order.

    Returns
    -------
    Pile or None
        The highest pile in a narrow window; failing that, the highest in a wide one; None if there is neither.
    """
    n = len(durations)
    ranks = np.unique(np.geomspace(1, _STRAGGLERS + n // _DURATIONS_PER_STRAGGLER, _TOPS_TRIED).astype(int))
    tops = durations[-ranks[ranks <= n]]
    for window, top in itertools.product((_NARROW, _WIDE), tops):
        if pile := _pile_up_to(top, window, durations):
            return pile
    return None


def _pile_up_to(top: float, window: _Window, durations: Floats) -> Pile | None:
    """The pile in the window that ends at `top`, if the sorted durations have one there."""
    low = top * (1 - window.width)
    first, size = int(np.searchsorted(durations, low)), _count(durations, low, top)
    background = _count(durations, top * window.background_from, low)
    previous = _count(durations, durations[first - 1], durations[first - 1]) if first else 0
    stragglers = len(durations) - first - size
    if size < max(window.needed(background), _TIMES_PREVIOUS * previous, _TIMES_STRAGGLERS * stragglers):
        return None
    if _count(durations, _NEAR_TOP * top, math.inf) >= _NEARLY_ALL * len(durations):
        return None
    at = float(durations[first + size // _EARLY_PART])
    on_time, around = (_count(durations, start * at, end * at) for start, end in (_JITTER, _SURROUNDINGS))
    return Pile(at, sharp=on_time >= _SHARP_SHARE * around)


def _count(durations: Floats, low: float, high: float) -> int:
    """How many of the sorted durations lie from `low` to `high`, both included."""
    return int(np.searchsorted(durations, high, side="right") - np.searchsorted(durations, low))
