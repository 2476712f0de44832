"""A log's rate over time: whether it is steady, and where it peaks."""

import math

import numpy as np
from scipy import special

from ...numerics import Floats, Ints
from .arrivals import Arrivals

_SMALLEST_WINDOW, _GROWTH = 0.25, 4
"""Requests are counted in windows that hold a quarter of one on average, which shows pairs; then 1, 4, 16 and on."""
_ENOUGH_IN_A_WINDOW, _ENOUGH_IN_ALL = 4, 1000
"""The chi-squared test needs so many requests in a window, or else so many in all."""
_BY_CHANCE = 1e-5
"""The level of each test. A log is tested at about 10 lengths of window, and so is each of its kinds."""
_NOTABLE_CHANGE = 0.03
"""A rate whose standard deviation is under this share of its mean counts as steady, however long the log."""
_SLOW, _MOST_TRIMMED = 0.99, 0.25
"""A log lacks the starts of requests that ended after it did. So the test leaves out its last part, as long as the
p99 of the durations, but at most a quarter of the log."""
_WINDOWS = {"minute": 60.0, "hour": 3600.0}
_NEARLY = 0.95
"""An hour's log runs from its first request to its last, which is a little less than an hour."""
_PERIODS = (0.01, 0.1, 1, 2, 5, 10, 30, 60, 300, 600, 1800, 3600, 86400)
"""In seconds, the periods in which a plot may count requests."""
_MOST_PERIODS, _LEAST_IN_A_PERIOD = 1000, 10
"""A plot has room for about so many. With fewer requests in each, it would show only their noise."""


def is_steady(arrivals: Arrivals, durations: Floats, kinds: Ints) -> bool:
    """Whether the arrivals, and those of each kind, are as even as Poisson's. All three are in the order of arrival."""
    times = arrivals.times
    if not arrivals.spread:  # windows of a few ticks would hold unequal numbers of them
        times = times + arrivals.tick * np.random.default_rng(0).random(len(times))
    unfinished = min(float(np.quantile(durations, _SLOW)), _MOST_TRIMMED * arrivals.span) if arrivals.from_ends else 0
    # The first tick and the last may be partial.
    start = arrivals.first_stamp + arrivals.tick
    end = arrivals.first_stamp + arrivals.span - arrivals.tick - unfinished
    inside = (times >= start) & (times < end)
    streams = [inside, *(inside & (kinds == kind) for kind in np.unique(kinds))]
    return all(_is_even((times[stream] - start) / (end - start)) for stream in streams)


def _is_even(places: Floats) -> bool:
    """Whether numbers from 0 to 1 are as evenly spread as chance allows.

    If the counts in k windows have the mean m and the variance D m, then (k - 1) D is chi-squared under a steady
    rate. Otherwise (D - 1) / m is the variance of the rate, over the square of its mean.
    """
    size = _SMALLEST_WINDOW if len(places) >= _ENOUGH_IN_ALL else _ENOUGH_IN_A_WINDOW
    while (windows := int(len(places) / size)) > 1:
        counts = np.histogram(places, windows, (0.0, 1.0))[0]
        dispersion = counts.var(ddof=1) / counts.mean()
        notable = (dispersion - 1) / counts.mean() > _NOTABLE_CHANGE**2
        if notable and special.chdtrc(windows - 1, (windows - 1) * dispersion) < _BY_CHANCE:
            return False
        size *= _GROWTH
    return True


def busiest(times: Floats, length: float) -> slice:
    """The requests of the stretch of that length that holds the most."""
    ends = np.searchsorted(times, times + length)
    first = int(np.argmax(ends - np.arange(len(times))))
    return slice(first, int(ends[first]))


def peak_rates(arrivals: Arrivals) -> dict[str, float]:
    """The requests a second in the busiest minute and hour, where the log is that long and its clock that fine."""
    in_seconds, peaks = arrivals.seconds / arrivals.span, {}
    for name, length in _WINDOWS.items():
        if arrivals.tick * in_seconds <= length <= arrivals.seconds / _NEARLY:
            stretch = busiest(arrivals.times, length / in_seconds)
            peaks[name] = (stretch.stop - stretch.start) / min(length, arrivals.seconds)
    return peaks


def rate_over_time(arrivals: Arrivals) -> tuple[float, list[float]]:
    """A period in seconds, and the requests a second in each whole one."""
    in_seconds = arrivals.seconds / arrivals.span
    most = min(_MOST_PERIODS, len(arrivals.times) / _LEAST_IN_A_PERIOD)
    shortest = max(arrivals.seconds / most, arrivals.tick * in_seconds)
    period = min(next((period for period in _PERIODS if period >= shortest), shortest), arrivals.seconds)
    count = math.floor(arrivals.seconds / period)
    counts = np.histogram((arrivals.times - arrivals.first_stamp) * in_seconds, count, (0, count * period))[0]
    return period, (counts / period).tolist()
