"""When the rows happened: which column says so, and whether its times can be trusted to give a rate."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from itertools import islice

import numpy as np

from ..errors import InputError, option
from ..numerics import Floats
from .cells import words_of
from .column import Column
from .hints import Hints
from .sheet import HEAD, Sheet, count_text, lines_text
from .times import DAY, HOUR, Kind, Times, read_times

_OCCURRED = re.compile("loss|accident|occur|incident|schaden|sinistre|survenance|^dol$", re.IGNORECASE)
_LEAP_YEAR = 366 * DAY
_FAR_LONGER, _LONGER = 1.25, 1.05
"""If the chosen dates cover a period that is so much longer than another column's, they are refused or warned of.

Reports and payments lag their losses, so some difference is usual. These are rules of thumb.
"""
_ENOUGH_FOR_STRAYS = 50
"""With fewer times, a long gap at either end is no surprise."""
_ROWS_FOR_A_STRAY = 200
"""Two times at either end may be strays, and one more for so many rows."""
_STRAY_WARNED, _STRAY_REFUSED = 0.03, 0.2
"""The shares by which a stray time may lengthen the period, and so lower the rate."""
_SUNDAY, _LATEST_CHANGE = 6, 4
"""Summer time ends on a Sunday, before 4 in the morning."""
_DAY_WORDS = {"date", "day", "datum", "call", "request", "start", "log"}
"""A column that is named in these words alone holds the day of the request itself."""


def choose_times(
    sheet: Sheet, candidates: dict[int, Kind], hints: Hints, of_requests: bool
) -> tuple[list[int], Times] | None:
    """The columns that say when each row happened, and their times; None if there are none.

    The column is the one that the user named, or else one that is named for the loss, or else the first of the
    `candidates`. Requests may have their date in one column and their time of day in another.
    """
    columns = [sheet.index(hints.time_column)] if hints.time_column else list(candidates)
    if of_requests and sheet.form in ("json", "spaced") and not hints.time_column:
        columns = _finest_first(sheet, candidates)
    occurred = [i for i in columns if candidates.get(i) != "bare" and _OCCURRED.search(sheet.names[i])]
    if not columns or not sheet.sample(chosen := (occurred or columns)[0]):
        return None
    used, times = [chosen], read_times(sheet, chosen, hints)
    if of_requests:
        used, times = _with_other_half(sheet, chosen, times, candidates, hints)

    _check_strays(sheet, times.seconds)
    _check_clock_change(sheet, times)
    others = [i for i in columns if i not in used]
    if not occurred:
        for other in others:
            _compare_periods(sheet, hints, times, chosen, other, candidates[chosen] == candidates[other])
    if others:
        sheet.remark("time-column", f"Times are from {sheet.label(chosen)}; {option(hints.time_option)} picks another.")
    if lines := [sheet.lines[row] for row in np.flatnonzero(np.isnan(times.seconds))]:
        sheet.remark("undated", f"Kept {count_text(len(lines))} with no date: {lines_text(lines)}.")
    return used, times


def _finest_first(sheet: Sheet, candidates: dict[int, Kind]) -> list[int]:
    """Programs often log one time twice, in whole seconds and finer. The finer has more distinct values."""

    def distinct(column: int) -> int:
        return len(set(islice(sheet.columns[column], HEAD))) if candidates[column] in ("dates", "epoch") else 0

    return sorted(candidates, key=distinct, reverse=True)


def _with_other_half(
    sheet: Sheet, chosen: int, times: Times, candidates: dict[int, Kind], hints: Hints
) -> tuple[list[int], Times]:
    """If the chosen column has only dates or only times of day, add the other half from the nearest that has it."""
    if not (times.of_day or _are_days(times)):
        return [chosen], times
    for other in sorted(candidates.keys() - {chosen}, key=lambda i: (abs(i - chosen), i < chosen)):
        half = read_leniently(sheet, other, None, hints)
        if half and half.of_day and not times.of_day:
            return [chosen, other], times._replace(seconds=times.seconds + half.seconds % DAY)
        if half and times.of_day and _are_days_of_a_log(sheet.names[other], half):
            days = read_times(sheet, other, hints)  # now the order of day and month matters
            return [chosen, other], days._replace(seconds=days.seconds + times.seconds % DAY)
    return [chosen], times


def _are_days(times: Times) -> bool:
    return times.calendar and not np.nansum(times.seconds % DAY)


def _are_days_of_a_log(name: str, times: Times) -> bool:
    """Whether these are several days, and those of the requests: they are named so, or are in order."""
    steps = np.diff(times.seconds)
    in_order = not ((steps > 0).any() and (steps < 0).any())
    return _are_days(times) and bool(np.nansum(np.abs(steps))) and (in_order or set(words_of(name)) <= _DAY_WORDS)


def read_leniently(sheet: Sheet, column: int, kind: Kind | None, hints: Hints) -> Times | None:
    """The times of a column that is only compared, with day and month in whichever order fits; None if unreadable."""
    if not sheet.sample(column):
        return None
    unit = "s" if kind == "bare" else None  # such as months of development, which need only be put in order
    for order in [hints.date_order] if hints.date_order else ["dmy", "mdy"]:
        with suppress(InputError):
            return read_times(replace(sheet, notes=[]), column, Hints(date_order=order, time_unit=unit))
    return None


def _compare_periods(sheet: Sheet, hints: Hints, times: Times, chosen: int, other: int, same_kind: bool) -> None:
    """Dates of birth, or of a policy's start, cover a longer period than the losses, and would give a lower rate."""
    sampled = replace(sheet, names=[sheet.names[other]], columns=[Column(sheet.sample(other))])
    others = read_leniently(sampled, 0, None, hints)
    if others is None or others.of_day != times.of_day:
        return
    span, other_span = (float(np.nanmax(one.seconds) - np.nanmin(one.seconds)) for one in (times, others))
    words = f"'{sheet.names[chosen]}' and '{sheet.names[other]}' cover different periods."
    if 0 < other_span < (span - _LEAP_YEAR) / _FAR_LONGER:
        raise InputError(f"{sheet.path}: {words} Pick one with {option(hints.time_option)}.")
    if 0 < other_span < span / _LONGER and same_kind:
        sheet.warn("two-periods", f"{words} The rate is by the first; {option(hints.time_option)} picks another.")


def _check_strays(sheet: Sheet, seconds: Floats) -> None:
    """A stray time, such as 1970-01-01 for none, would stretch the period and so lower the rate.

    It shows as a gap among the first or last few times that is three times as long as any between the others.
    """
    known = np.sort(seconds[~np.isnan(seconds)])
    few = 2 + len(known) // _ROWS_FOR_A_STRAY
    if len(known) < _ENOUGH_FOR_STRAYS or known[few] == known[-1 - few]:
        return
    core, gaps = known[-1 - few] - known[few], np.diff(known)
    outer = np.r_[:few, len(gaps) - few : len(gaps)]
    widest = outer[np.argmax(gaps[outer])]
    if gaps[widest] <= min(core, max(3 * gaps[few:-few].max(), _STRAY_WARNED * core)):
        return
    stray = known[widest] if widest < few else known[widest + 1]
    row = int(np.argmax(seconds == stray))
    words = f"its time is far from the others, and lengthens the period by {gaps[widest] / core:.0%}."
    if gaps[widest] > _STRAY_REFUSED * core:
        raise sheet.error(row, f"{words} Correct it.")
    sheet.warn("stray-time", f"line {sheet.lines[row]}: {words} Check it.")


def _check_clock_change(sheet: Sheet, times: Times) -> None:
    """Times without a zone repeat an hour when summer time ends. A log then steps back once, early on a Sunday."""
    steps = np.diff(times.seconds)
    back = np.flatnonzero(steps < -HOUR / 2)
    if not times.calendar or len(back) != 1 or steps[back[0]] < -HOUR:
        return
    row = int(back[0]) + 1
    when = datetime.fromtimestamp(max(times.seconds[row], 0), UTC)
    if when.weekday() == _SUNDAY and when.hour < _LATEST_CHANGE:
        words = "the clock goes back by about an hour, as when summer time ends. That hour then has twice its rate."
        sheet.warn("clock-change", f"line {sheet.lines[row]}: {words} Write the times in UTC, or with their zones.")
