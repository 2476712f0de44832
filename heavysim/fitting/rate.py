"""The period over which claims were recorded, and what their yearly counts say."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import stats

from ..numerics import Floats


def as_years(seconds: Floats) -> Floats:
    """Times since 1970 as years with a fraction. Every month is a twelfth."""
    months = np.floor(seconds).astype("datetime64[s]").astype("datetime64[M]")
    start, end = ((months + step).astype("datetime64[s]").astype(float) for step in (0, 1))
    return 1970 + (months.astype(float) + (seconds - start) / (end - start)) / 12


class Observed(NamedTuple):
    """The time over which claims were recorded, in years, and each claim's place in it."""

    start: float
    end: float
    times: Floats

    @classmethod
    def of(cls, seconds: Floats) -> Observed | None:
        """None if the times do not tell."""
        times, distinct = as_years(seconds), np.unique(seconds)
        days = distinct.astype("datetime64[s]").astype("datetime64[D]")
        months = days.astype("datetime64[M]")
        whole_days, day = not (distinct % 86400).any(), (days - months).astype(int)
        ends = bool(((days + 1).astype("datetime64[M]") != months).all())
        if whole_days and (ends or not np.ptp(day)):  # one date stands for a month, a quarter, a half or a year
            index = months.astype(int)
            step = int(np.gcd.reduce(np.append(np.diff(index), 12)))
            if len(index) == 1 and (index[0] % 12, ends or not day[0]) != (11 * ends, True):
                return None
            # A first day begins its stretch and a last day ends it. Any other lies in the calendar's own.
            back = step - 1 if ends else int(index[0] % step) if day[0] or (step, index[0] % 12) == (12, 6) else 0
            times = (np.floor(times * 12 + 1e-9) - back) / 12
            return cls(float(times.min()), float(times.max()) + step / 12, times)
        if len(distinct) < 2:
            return None
        first, last = float(times.min()), float(as_years(distinct[-1:] + 86400 * whole_days)[0])
        gap = (last - first) / len(times)
        # Whole years, unless the dates clearly start or stop within one.
        slack, start, end = 6 * gap + min(0.02, (last - first) / 20), math.floor(first), math.ceil(last - 1e-9)
        return cls(
            start if first - start < slack else first - gap / 2, end if end - last < slack else last + gap / 2, times
        )

    @property
    def years(self) -> float:
        """Its length."""
        return self.end - self.start


class Yearly(NamedTuple):
    """The claims in each whole year: as `seen`, and `scaled` up to the lowest floor.

    A scaled count is as precise as a plain one of `effective` claims, which is fewer than were seen if floors differ.
    """

    years: Floats
    seen: Floats
    scaled: Floats
    effective: Floats

    @classmethod
    def of(cls, period: Observed, weights: Floats) -> Yearly:
        """By calendar year; or from the start of the period, if that gives one more."""
        edges = np.arange(math.ceil(period.start - 1e-9), math.floor(period.end + 1e-9) + 1.0)
        if len(edges) - 1 < round(period.years) <= period.years + 1e-9:
            edges = period.start + np.arange(round(period.years) + 1)
        if len(edges) < 2:
            return cls(*np.empty((4, 0)))
        seen, scaled, squares = (np.histogram(period.times, edges - 1e-9, weights=weights**k)[0] for k in range(3))
        return cls(edges[:-1], seen.astype(int), scaled, scaled**2 / np.maximum(squares, 1e-300))

    @property
    def _exposure(self) -> Floats:
        usual = self.effective.sum() / self.scaled.sum()
        return np.divide(self.effective, self.scaled, out=np.full(len(self.years), usual), where=self.seen > 0)

    @property
    def dispersion(self) -> float:
        """The variance over the mean of the counts; 1 if there are too few years to tell."""
        if len(self.years) < 2 or not self.seen.any():
            return 1.0
        expected = self._exposure * self.effective.sum() / self._exposure.sum()
        return float(np.sum((self.effective - expected) ** 2 / expected)) / (len(self.years) - 1)

    @property
    def chance(self) -> float:
        """That Poisson counts would be so dispersed."""
        freedom = len(self.years) - 1
        return float(stats.chi2.sf(self.dispersion * freedom, freedom)) if freedom > 0 else 1.0

    def variance(self, mean: float) -> float:
        """Of a year's count with this mean. What exceeds Poisson's grows as the square of the mean."""
        return mean + max(self.dispersion - 1, 0.0) * mean**2 / float(self.effective.mean())

    @property
    def trend(self) -> tuple[float, float] | None:
        """The early and the late counts, if their slope is both significant and large."""
        if len(self.years) < 4:
            return None
        third = len(self.years) // 3
        early, late = float(self.scaled[:third].mean()), float(self.scaled[-third:].mean())
        large = max(early, late) > 1.5 * min(early, late)
        return (early, late) if large and stats.linregress(self.years, self.scaled).pvalue < 0.01 else None
