"""Signs in the amounts that they are not a plain sample: a floor, a pile at the top, other heavy ties."""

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


def timeout_in(durations: Floats) -> float | None:
    """Where sorted durations pile up at their top, give or take the jitter of a timer and a few stragglers."""
    stragglers = np.unique(np.geomspace(1, 5 + len(durations) // 20, 60).astype(int))
    for top in durations[-stragglers[stragglers <= len(durations)]]:
        near, before = (int(np.searchsorted(durations, top * share)) for share in (0.98, 0.9))
        end = int(np.searchsorted(durations, top, side="right"))
        pile = end - near
        # Rounded durations repeat everywhere, so the pile must also outnumber the value before it.
        previous = np.count_nonzero(durations == durations[near - 1]) if near else 0
        if pile >= max(5, 2 * (near - before), 3 * previous, 10 * (len(durations) - end)) and pile < 0.9 * len(
            durations
        ):
            return float(durations[near + pile // 10])
    return None
