"""Signs in the amounts that they are not a plain sample: a floor, a pile at the top, other heavy ties."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..numerics import Floats
from .sample import Counted


def has_floor(amounts: Floats) -> bool:
    """Whether the sorted amounts begin abruptly, well above 0."""
    tenth, third = np.quantile(amounts, [0.1, 0.3])
    rise = tenth - amounts[0]
    return len(amounts) >= 30 and rise < 0.75 * (third - tenth) and rise < amounts[0]


def pile_at_top(seen: Counted) -> int:
    """How many amounts equal the largest, if that is more than rounding explains."""
    count, usual = int(seen.counts[-1]), float(np.median(seen.counts[-11:-1])) if len(seen.counts) > 1 else 1.0
    return count if count >= 3 and count > 2 * usual else 0


def heavy_ties(seen: Counted) -> Counted:
    """The amounts, short of the largest, that are far commoner than their neighbours."""
    values, counts = seen
    places = [
        i
        for i in np.flatnonzero(counts[:-1] >= max(0.01 * seen.total, 10))
        if counts[i] > 5 * np.median(np.r_[counts[max(i - 5, 0) : i], counts[i + 1 : i + 6]])
    ]
    return Counted(values[places], counts[places])


class Pile(NamedTuple):
    """Many durations together at the top: a timeout, or a slow kind of request."""

    at: float
    sharp: bool
    """Whether it is as narrow as a timer's jitter."""


def pile_in(durations: Floats) -> Pile | None:
    """Where sorted durations pile up at their top, give or take a few stragglers."""

    def count(low: float, high: float) -> int:
        return int(np.searchsorted(durations, high, side="right") - np.searchsorted(durations, low))

    n = len(durations)
    stragglers = np.unique(np.geomspace(1, 5 + n // 20, 60).astype(int))
    for width, top in itertools.product((0.02, 0.08), durations[-stragglers[stragglers <= n]]):
        low = top * (1 - width)
        pile, near = count(low, top), int(np.searchsorted(durations, low))
        before = count(top * (0.9 if width < 0.05 else 0.84), low)
        least = max(5, 2 * before) if width < 0.05 else 10 + 3 * before
        # Rounded durations repeat everywhere, so the pile must also outnumber the value before it.
        previous = count(durations[near - 1], durations[near - 1]) if near else 0
        if pile >= max(least, 3 * previous, 10 * (n - near - pile)) and count(0.9 * top, math.inf) < 0.9 * n:
            at = float(durations[near + pile // 10])
            return Pile(at, count(0.998 * at, 1.01 * at) >= 0.75 * count(0.98 * at, 1.1 * at))
    return None
