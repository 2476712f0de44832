"""The number of claims a year, from their dates or years, and any trend in it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import stats

from ..numerics import Floats


class Period(NamedTuple):
    """The time over which claims were recorded, in years."""

    start: float
    end: float

    @classmethod
    def of(cls, times: Floats, dated: bool) -> Period:
        """Whole years, unless the dates clearly start or stop within one."""
        first, last = float(times.min()), float(times.max())
        if not dated:
            return cls(first, last + 1)
        last += 1 / 366
        gap = (last - first) / len(times)
        start, end = math.floor(first), math.ceil(last - 1e-9)
        return cls(
            start if first - start < 6 * gap + 0.02 else first - gap / 2,
            end if end - last < 6 * gap + 0.02 else last + gap / 2,
        )

    @property
    def years(self) -> float:
        """Its length."""
        return self.end - self.start


def trend_warning(times: Floats, period: Period) -> str | None:
    """A warning if the yearly counts have a slope that is both significant and large."""
    years = np.arange(math.ceil(period.start), math.floor(period.end))
    if len(years) < 4:
        return None
    counts = np.histogram(times, np.append(years, years[-1] + 1) - 1e-9)[0]
    third = max(len(years) // 3, 1)
    early, late = counts[:third].mean(), counts[-third:].mean()
    if max(early, late) <= 1.5 * min(early, late) or not stats.linregress(years, counts).pvalue < 0.01:
        return None
    return (
        f"Warning: the yearly counts have a trend, from about {early:.0f} in the first years to {late:.0f} in the "
        "last. The mean rate may not be today's: give --rate."
    )
