"""The period over which claims were recorded, and what their yearly counts say."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats

from ..numerics import Floats

_DAY = 86400
"""In seconds."""
_MONTHS = 12
"""In a year."""
_JANUARY, _JULY, _DECEMBER = 0, 6, 11
"""As remainders of the number of months since January 1970."""
ROUNDING = 1e-9
"""A time that should be a whole number of months or years may miss it by a rounding error, far smaller than this."""
_TINY = 1e-300
"""A divisor in place of 0, so that a year without claims gives 0 and not 0 / 0."""

_EMPTY_GAPS = 6
"""Poisson claims leave the first six mean gaps of a period empty with a chance of only exp(-6), or 0.25%."""
_HOLIDAYS, _SPAN_PER_HOLIDAYS = 0.02, 20
"""Records may also pause around New Year. A rule of thumb allows a week (0.02 years), or 1/20 of a short file."""

YEAR = 365.25 * _DAY
"""In seconds."""
_FEW_MONTHS = 0.25
"""In years. Over a shorter period, to count each month as a twelfth would be off by up to 8%, as it is in February."""

_TREND_YEARS = 4
"""The fewest years in which a trend is sought. A line through three has one degree of freedom for its error."""
_TREND_RATIO = 1.5
"""A rule of thumb for a change worth a warning. Among many claims, even a slight slope is significant."""
_TREND_P_VALUE = 0.01
"""The level of the test: about one file in a hundred shows such a slope by chance."""
_YEARS_BEFORE, _INCOMPLETE_SHARE, _INCOMPLETE_P_VALUE = 3, 0.5, 0.01
"""A last year looks incomplete if it has under half the claims of each of the three before it, and Poisson claims at
the least of those rates would give so few less than once in a hundred years."""
_STEEPEST_GROWTH = 3.0
"""A trend's rate of growth is sought up to this in a year, in the logarithm: a factor of 20."""


def as_years(seconds: Floats) -> Floats:
    """Seconds since 1970 as years with a fraction, such as 2020.5 for 1 July 2020. Every month is a twelfth."""
    months = np.floor(seconds).astype("datetime64[s]").astype("datetime64[M]")
    start, end = ((months + step).astype("datetime64[s]").astype(float) for step in (0, 1))
    return 1970 + (months.astype(float) + (seconds - start) / (end - start)) / _MONTHS


class Observed(NamedTuple):
    """The time over which claims were recorded, and when each claim occurred. All are in years, as from `as_years`."""

    start: float
    end: float
    times: Floats
    on_calendar: bool = True
    """If not, the years count from the start of the record."""

    @classmethod
    def from_unknown_start(cls, seconds: Floats) -> Observed | None:
        """The period of claims whose times are bare numbers: from the first to the last, and one mean gap more."""
        years = (seconds - seconds.min()) / YEAR
        if not years.any():
            return None
        mean_gap = years.max() / (len(years) - 1)
        return cls(0.0, float(years.max() + mean_gap), years + mean_gap / 2, on_calendar=False)

    @classmethod
    def of(cls, seconds: Floats) -> Observed | None:
        """Infer the period from the claims' dates.

        If all the dates are the same day of a month, or all are a month's last day, each stands for a whole month,
        quarter, half-year or year. Otherwise they are taken as they are.

        Parameters
        ----------
        seconds
            The time of each claim since 1970, in any order.

        Returns
        -------
        Observed or None
            None if all claims have one date, unless that is 1 January or 31 December, which stands for its year.
        """
        times, distinct = as_years(seconds), np.unique(seconds)
        dates = distinct.astype("datetime64[s]").astype("datetime64[D]")
        months = dates.astype("datetime64[M]")
        days_into_month = (dates - months).astype(int)
        at_midnight = not (distinct % _DAY).any()
        same_day = not np.ptp(days_into_month)
        last_days = bool(((dates + 1).astype("datetime64[M]") != months).all())
        if at_midnight and (same_day or last_days):
            first_days = same_day and not days_into_month[0]
            return _dated_by_period(times, months.astype(int), first_days, last_days)
        if len(distinct) < 2:
            return None
        # A date without a time of day lasts until the next midnight.
        latest = distinct[-1:] + _DAY if at_midnight else distinct[-1:]
        last = float(as_years(latest)[0])
        period = _dated_exactly(times, last)
        if period.years >= _FEW_MONTHS:
            return period
        clock_years, calendar_years = float(latest[0] - distinct[0]) / YEAR, last - float(times.min())
        return period._replace(end=period.start + period.years * clock_years / calendar_years)

    @property
    def years(self) -> float:
        """The length of the period."""
        return self.end - self.start


def _dated_by_period(times: Floats, months: np.ndarray, first_days: bool, last_days: bool) -> Observed | None:
    """The record of claims whose dates stand for periods, such as quarters. Each claim moves to its period's start.

    `months` are those of the distinct dates, counted from January 1970. A period is the largest number of months that
    divides both a year and every distance between two dates.
    """
    month = int(months[0] % _MONTHS)
    names_a_year = (first_days and month == _JANUARY) or (last_days and month == _DECEMBER)
    if len(months) == 1 and not names_a_year:
        return None
    length = int(np.gcd.reduce(np.append(np.diff(months), _MONTHS)))
    into_period = _months_into_period(month, length, first_days, last_days)
    starts = (np.floor(times * _MONTHS + ROUNDING) - into_period) / _MONTHS
    return Observed(float(starts.min()), float(starts.max()) + length / _MONTHS, starts)


def _months_into_period(month: int, length: int, first_days: bool, last_days: bool) -> int:
    """How many whole months of its period, which is `length` months long, have passed at a date in `month`."""
    if last_days:  # 31 March ends its period
        return length - 1
    if not first_days:  # 15 February neither begins nor ends one, so it stands for the calendar's quarter or year
        return month % length
    if length == _MONTHS and month == _JULY:  # 1 July of every year is taken for the middle of the calendar year
        return _JULY
    return 0  # 1 April begins its period, be that a quarter or a business year


def _dated_exactly(times: Floats, last: float) -> Observed:
    """The record of claims that are dated by the day or finer, up to the time `last`.

    Each end is put at New Year if the claims come near it, and else half a mean gap beyond the outermost claim.
    """
    first = float(times.min())
    mean_gap = (last - first) / len(times)
    near = _EMPTY_GAPS * mean_gap + min(_HOLIDAYS, (last - first) / _SPAN_PER_HOLIDAYS)
    new_year_before, new_year_after = math.floor(first), math.ceil(last - ROUNDING)
    start = new_year_before if first - new_year_before < near else first - mean_gap / 2
    end = new_year_after if new_year_after - last < near else last + mean_gap / 2
    return Observed(start, end, times)


class Yearly(NamedTuple):
    """The number of claims in each whole year.

    A claim with a high floor stands for w >= 1 losses above the lowest floor. Where all floors are equal, every w is 1
    and the three counts are the same.
    """

    years: Floats
    """When each year begins."""
    seen: Floats
    """The claims in the file."""
    scaled: Floats
    """The losses that they stand for: the sum of w."""
    effective: Floats
    """(sum of w)^2 / (sum of w^2). A plain Poisson count of this size has the relative error of `scaled`."""
    exposure: Floats
    """Each year's, over that to which the claims are brought. It is 1 where none is given."""
    along_trend: Floats | None = None
    """The losses that a trend expects in each year, if the counts are to be measured about it."""

    @classmethod
    def of(cls, period: Observed, weights: Floats) -> Yearly:
        """Count the claims by year, and leave out those in a part of a year at either end.

        Parameters
        ----------
        period
            The record, with the time of each claim.
        weights
            The w of each claim.

        Returns
        -------
        Yearly
            With empty arrays if the period holds no whole year.
        """
        edges = year_edges(period)
        if len(edges) < 2:
            return cls(*np.empty((len(cls._fields) - len(cls._field_defaults), 0)))
        seen, scaled, squares = (
            np.histogram(period.times, edges - ROUNDING, weights=weights**power)[0] for power in (0, 1, 2)
        )
        return cls(edges[:-1], seen.astype(int), scaled, scaled**2 / np.maximum(squares, _TINY), np.ones(len(seen)))

    def exposed(self, exposure: Floats) -> Yearly:
        """The same with each year's exposure, and without the years that have none."""
        some = exposure > ROUNDING
        return Yearly(self.years[some], self.seen[some], self.scaled[some], self.effective[some], exposure[some])

    def about_trend(self) -> Yearly:
        """The same, measured about its trend if it has one: a straight line or steady growth, whichever fits better."""
        if not self.trend:
            return self
        time = self.years - self.years.mean()
        line = stats.linregress(time, self.scaled)

        def miss(growth: float) -> float:
            """Poisson counts fit steady growth best where it gives the claims the mean time that they have."""
            return float((special.softmax(growth * time) - self.scaled / self.scaled.sum()) @ time)

        growth = optimize.minimize_scalar(lambda g: abs(miss(g)), bounds=(-_STEEPEST_GROWTH, _STEEPEST_GROWTH)).x
        trends = (line.intercept + line.slope * time, self.scaled.sum() * special.softmax(growth * time))
        fits = [self._replace(along_trend=trend) for trend in trends if trend.min() > 0]
        return min(fits, key=lambda fit: fit.dispersion)

    @property
    def _effective_per_loss(self) -> Floats:
        """`effective / scaled`. A year without claims takes that of all years."""
        overall = self.effective.sum() / self.scaled.sum()
        return np.divide(self.effective, self.scaled, out=np.full(len(self.years), overall), where=self.seen > 0)

    @property
    def _freedom(self) -> int:
        """The years, less one for their level and one for any trend."""
        return len(self.years) - (1 if self.along_trend is None else 2)

    @property
    def dispersion(self) -> float:
        """The variance of the counts over their mean, which is about 1 for Poisson counts; 1 if there are too few.

        It is Pearson's statistic, sum((N - E)^2 / E), over its degrees of freedom. N is a year's effective count, and E
        is what that would be if losses came in proportion to the exposure, or along the trend.
        """
        if self._freedom < 1 or not self.seen.any():
            return 1.0
        shares = self._effective_per_loss * (self.exposure if self.along_trend is None else self.along_trend)
        expected = shares * self.effective.sum() / shares.sum()
        return float(np.sum((self.effective - expected) ** 2 / expected)) / self._freedom

    @property
    def chance(self) -> float:
        """The p-value of `dispersion`: the chance that Poisson counts would vary at least as much, by chi-squared."""
        freedom = self._freedom
        return float(stats.chi2.sf(self.dispersion * freedom, freedom)) if freedom > 0 else 1.0

    def variance(self, mean: float) -> float:
        """The variance of a year's count that has the given mean m: m + max(D - 1, 0) m^2 / n.

        D is the `dispersion` and n the mean effective count. This takes the counts for Poisson with a rate that varies
        from year to year: (D - 1) / n estimates that rate's squared coefficient of variation.
        """
        return mean + max(self.dispersion - 1, 0.0) * mean**2 / float(self.effective.mean())

    @property
    def trend(self) -> tuple[float, float] | None:
        """The mean losses, at one exposure, of the first and the last third of the years; None if there is no trend.

        There is a trend if those means differ widely and the least-squares slope of the counts is significant.
        """
        if len(self.years) < _TREND_YEARS:
            return None
        third, losses = len(self.years) // 3, self.scaled / self.exposure
        early, late = float(losses[:third].mean()), float(losses[-third:].mean())
        large = max(early, late) > _TREND_RATIO * min(early, late)
        if large and stats.linregress(self.years, losses).pvalue < _TREND_P_VALUE:
            return early, late
        return None

    @property
    def last_looks_incomplete(self) -> bool:
        """Whether the last year has far fewer claims than those before it, as when some are still to be reported."""
        if len(self.years) <= _YEARS_BEFORE:
            return False
        expected = (self.seen / self.exposure)[-1 - _YEARS_BEFORE : -1].min() * self.exposure[-1]
        is_low = self.seen[-1] < _INCOMPLETE_SHARE * expected
        return bool(is_low and stats.poisson.cdf(self.seen[-1], expected) < _INCOMPLETE_P_VALUE)


def year_name(start: float) -> str:
    """What the year from this time on is called: 2018, or 2018/19 if it does not begin in January."""
    year = math.floor(start + ROUNDING)
    return str(year) if start - year < ROUNDING else f"{year}/{(year + 1) % 100:02d}"


def year_edges(period: Observed) -> Floats:
    """The times that divide the period into whole years.

    They are New Years, unless the period's length rounds down to more years than that gives. Then the years count from
    its start: April 2018 to March 2021 is three business years, but holds only two calendar years.
    """
    new_years = np.arange(math.ceil(period.start - ROUNDING), math.floor(period.end + ROUNDING) + 1.0)
    calendar_years, own_years = len(new_years) - 1, round(period.years)
    if calendar_years < own_years <= period.years + ROUNDING:
        return period.start + np.arange(own_years + 1)
    return new_years
