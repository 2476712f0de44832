"""When the rows happened: which column says so, and whether its times can be trusted to give a rate."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from ..errors import InputError, option
from ..numerics import Floats
from .column import Column
from .hints import Hints
from .sheet import Sheet, count_text, lines_text
from .times import DAY, Kind, Times, read_times

_OCCURRED = re.compile("loss|accident|occur|incident|schaden|sinistre|survenance", re.IGNORECASE)
_YEAR = 366 * DAY
_FAR_LONGER, _LONGER = 1.25, 1.05
"""A period that is this much longer than another column's is refused, if by a year more; or else it is warned of."""
_ENOUGH_FOR_STRAYS = 50
"""With fewer times, a long gap at either end is no surprise."""
_STRAY_WARNED, _STRAY_REFUSED = 0.03, 0.2
"""The shares by which a stray time may lengthen the period, and so lower the rate."""
_HOUR, _SUNDAY = 3600, 6


def choose_times(
    sheet: Sheet, candidates: dict[int, Kind], hints: Hints, with_time_of_day: bool
) -> tuple[list[int], Times] | None:
    """The columns that say when each row happened, and their times; None if there are none.

    The column is the one that the user named, or else one that is named for the loss, or else the first of the
    `candidates`. If it holds only dates, `with_time_of_day` adds any times of day in the column after it.
    """
    columns = [sheet.index(hints.time_column)] if hints.time_column else list(candidates)
    occurred = [i for i in columns if candidates.get(i) != "bare" and _OCCURRED.search(sheet.names[i])]
    if not columns or not sheet.sample(chosen := (occurred or columns)[0]):
        return None
    used, times = [chosen], read_times(sheet, chosen, hints)
    if with_time_of_day and candidates.get(chosen + 1) == "dates" and _are_days(times):
        hours = read_times(sheet, chosen + 1, hints)
        if hours.of_day:
            used, times = [chosen, chosen + 1], times._replace(seconds=times.seconds + hours.seconds % DAY)

    _check_strays(sheet, times.seconds)
    _check_clock_change(sheet, times)
    others = [i for i in columns if i not in used]
    if not occurred:
        for other in others:
            _compare_periods(sheet, hints, times, chosen, other, candidates[chosen] == candidates[other])
    if others:
        words = f"Times are from column '{sheet.names[chosen]}'; {option(hints.time_option)} picks another."
        sheet.remark("time-column", words)
    if lines := [sheet.lines[row] for row in np.flatnonzero(np.isnan(times.seconds))]:
        sheet.remark("undated", f"Kept {count_text(len(lines))} with no date: {lines_text(lines)}.")
    return used, times


def _are_days(times: Times) -> bool:
    return times.calendar and not np.nansum(times.seconds % DAY)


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
    if 0 < other_span < (span - _YEAR) / _FAR_LONGER:
        raise InputError(f"{sheet.path}: {words} Pick one with {option(hints.time_option)}.")
    if 0 < other_span < span / _LONGER and same_kind:
        sheet.warn("two-periods", words)


def _check_strays(sheet: Sheet, seconds: Floats) -> None:
    """A stray time, such as 1970-01-01 for none, would stretch the period and so lower the rate.

    It shows as a gap among the first or last few times that is three times as long as any between the others.
    """
    known = np.sort(seconds[~np.isnan(seconds)])
    few = 2 + len(known) // 200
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
    back = np.flatnonzero(steps < -_HOUR / 2)
    if not times.calendar or len(back) != 1 or steps[back[0]] < -_HOUR:
        return
    row = int(back[0]) + 1
    when = datetime.fromtimestamp(max(times.seconds[row], 0), UTC)
    if when.weekday() == _SUNDAY and when.hour < 4:
        words = "the clock goes back by about an hour, as when summer time ends. That hour then has twice its rate."
        sheet.warn("clock-change", f"line {sheet.lines[row]}: {words} Write the times in UTC, or with their zones.")
