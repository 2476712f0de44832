"""The stretch of a log that is kept: between two times, or the busiest of some length."""

import math
import re
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from ...errors import InputError, option, under
from ...files import dates
from ...files.durations import seconds_in
from ...files.hints import TIME_UNITS
from ...files.times import DAY, Times
from ...numerics import Floats
from ...values import number, unit_named
from .rates import busiest

_AMOUNT_OF_TIME = re.compile(r"(\d+\.?\d*|\.\d+) ?([^\W\d]+)")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?")
_EPOCH_FACTORS = (1, 1e3, 1e6, 1e9)
"""A time since 1970 may be in s, ms, us or ns."""
_LAST_DATE = 1e11
"""In seconds since 1970. Python's dates end soon after."""
_FORMS = "Write '2026-01-05 09:00', a time of day such as 09:00, or the time from the log's start, such as 10min."


class Stretch(NamedTuple):
    """What the user has asked to keep."""

    between: tuple[str, str] | None = None
    busiest: float | None = None
    """A length in seconds."""


def length_of(words: str) -> float | None:
    """The seconds in 90s, 15m, 1h30m or 2d. None for other text, and for a number without a unit."""
    if match := _AMOUNT_OF_TIME.fullmatch(words):
        unit = {"m": "min", "d": "d"}.get(match[2].lower()) or unit_named(match[2])
        if unit:
            return float(match[1]) * TIME_UNITS[unit]
    return None if ":" in words else seconds_in(words)


def rows_within(stretch: Stretch, arrived: Floats, clock: Times) -> tuple[np.ndarray, str]:
    """Which requests arrived in the stretch, and that in words. `arrived` is in seconds on the log's clock."""
    first, last = float(np.nanmin(clock.seconds)), float(np.nanmax(clock.seconds))
    start, end, words = -math.inf, math.inf, ""
    if stretch.between:
        with under(option("between")):
            start, end = _bounds(stretch.between, clock, first, last)
    kept = (arrived >= start) & (arrived < end)
    if stretch.busiest and kept.any():
        times = np.sort(arrived[kept])
        start = float(times[busiest(times, stretch.busiest).start])
        end, words = min(start + stretch.busiest, end), "the busiest, "
        kept &= (arrived >= start) & (arrived < end)
    words += f"from {_spelt(start, clock)} to {_spelt(end, clock)}"
    if not kept.any() or not np.ptp(clock.seconds[kept]):
        held = "requests of only one time" if kept.any() else "no request"
        whole = f"The log runs from {_spelt(first, clock)} to {_spelt(last, clock)}."
        key = option("busiest" if stretch.busiest and kept.any() else "between")
        raise InputError(f"the stretch, {words}, holds {held}. {whole} Choose another.", key)
    return kept, f"{words}: {kept.sum():,} of the {len(kept):,} requests"


def _bounds(between: tuple[str, str], clock: Times, first: float, last: float) -> tuple[float, float]:
    """The start and the end on the log's clock, whose times run from `first` to `last`."""
    of_day = [bool(_TIME_OF_DAY.fullmatch(words)) for words in between]
    if all(of_day):
        return _on_its_one_day(between, clock, first, last)
    if of_day[0]:
        raise InputError("the start is a time of day, and the end is not. Write both alike.")
    start = _moment(between[0], clock, first)
    end = start + (_since_midnight(between[1], clock) - start) % DAY if of_day[1] else _moment(between[1], clock, first)
    if end <= start:
        raise InputError(f"the end, {_spelt(end, clock)}, is not after the start. Give the earlier time first.")
    return start, end


def _since_midnight(words: str, clock: Times) -> float:
    if not (clock.calendar or clock.of_day):
        raise InputError("the log's times are bare numbers, with no time of day. Give such numbers, or 10min.")
    hours, minutes, seconds = (*map(float, words.split(":")), 0.0)[:3]
    since = 3600 * hours + 60 * minutes + seconds
    if since > DAY or max(minutes, seconds) >= 60:
        raise InputError(f"{words} is no time of day. {_FORMS}")
    return since


def _on_its_one_day(between: tuple[str, str], clock: Times, first: float, last: float) -> tuple[float, float]:
    """Two times of day, on the day on which the log has them. The stretch may pass midnight."""
    start, end = (_since_midnight(words, clock) for words in between)
    if start == end:
        raise InputError("the start and the end are the same. Give two times.")
    length = (end - start) % DAY or DAY
    days = range(math.floor((first - start - length) / DAY) + 1, math.floor((last - start) / DAY) + 1)
    if len(days) > 1:
        example = _spelt(days[-1] * DAY + start, clock)
        cure = "Give the earlier time first, or a date too" if end < start else "Give a date too"
        raise InputError(f"the log has these times of day on {len(days)} days. {cure}, as in '{example}'.")
    start += DAY * (days[0] if days else math.floor(first / DAY))
    return start, start + length


def _moment(words: str, clock: Times, first: float) -> float:
    """A time from the log's start, a number as the log writes its times, or a date."""
    if (length := length_of(words)) is not None:
        return first + length
    if re.fullmatch(r"-?[\d.]+(e\+?\d+)?", words):
        return _numbered_moment(number(words), clock, first)
    if clock.calendar and re.match(r"\d{4}-\d\d-\d\d", words):  # with the year first, the day's place is certain
        seconds, ahead = dates.seconds_of([words], day_first=False)
        if ahead is not None and clock.ahead is None and not clock.since_1970:
            raise InputError(f"the log's times have no zone. Give {words} on its own clock, without one.")
        if not np.isnan(seconds[0]):
            return float(seconds[0]) + (0.0 if ahead is None else (clock.ahead or 0.0) - ahead)
    raise InputError(f"{words[:40]!r} is no time on this log's clock. {_FORMS}")


def _numbered_moment(value: float, clock: Times, first: float) -> float:
    if not (clock.calendar or clock.of_day):
        return value * TIME_UNITS[clock.counted_in or "s"]
    if value == 0:
        return first
    for factor in _EPOCH_FACTORS:
        if clock.calendar and first / 2 < value / factor < 2 * first:
            return value / factor + (clock.ahead or 0.0)
    raise InputError(f"{value:g} has no unit. {_FORMS}")


def _spelt(seconds: float, clock: Times) -> str:
    """A time on the log's clock."""
    if not (clock.calendar or clock.of_day):
        unit = clock.counted_in or "s"
        return f"{seconds / TIME_UNITS[unit]:.10g} {unit}"
    moment = datetime(1970, 1, 1) + timedelta(seconds=min(round(seconds), _LAST_DATE))
    if clock.of_day:
        return f"{moment:%H:%M:%S}"
    return f"{moment:%Y-%m-%d %H:%M:%S}" + (" UTC" if clock.since_1970 else "")
