"""A column of times: dates, years, epoch times, Excel's day numbers, or bare numbers in some unit."""

import math
import re
from typing import Literal, NamedTuple

import numpy as np

from ..errors import InputError, option
from ..numerics import Floats
from ..values import UNITS
from . import dates
from .amounts import UNSAVED_CURE, column_unit, read_amounts, spells_its_unit
from .cells import MISSING, UNSAVED, is_amount, unit_in
from .column import Column
from .hints import TIME_UNITS, Hints
from .sheet import Sheet

Kind = Literal["dates", "years", "months", "days", "serial", "epoch", "bare"]
"""As in 2020-03-15, 2020, 202003, 20200315, Excel's 43905, 1584230400, and day 74 from some start."""

HOUR, DAY = 3600, 86400
_EXCEL_DAYS = 25569
"""From Excel's day 0 to 1970."""
_USUAL_EPOCH = 1.5e9
"""The seconds from 1970 to 2017. The times of a log are within a factor of two of this."""
_EPOCH_UNITS = ("s", "ms", "us", "ns")
_SERIAL = r"[1-6]\d{4}([.,]\d+)?"
_YEAR_WORDS = "year|yr|jahr|år|année|año"
_TIME_WORDS = f"{_YEAR_WORDS}|dates?|day|week|month|period|datum|dato|fecha|epoch|ts"
_TIME_NAME = re.compile(rf"(^|[\W_])({_TIME_WORDS})($|[\W_])|date$|year$|stamp$")
_AMOUNT_NAME = re.compile(r"to[\W_]?date|(per|a)[\W_](day|week|month|year)")
"""Such as `paid to date` and `claims per year`."""
_BUSINESS_YEAR = re.compile(r"(?:(?:[FAPU]|UW)Y ?)?(\d{4})(?: ?[-/\u2013] ?(?:\d\d)?(\d\d))?", re.IGNORECASE)
_DAY_AND_MONTH = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?\d\d(\d\d)?")
_MOSTLY = 0.8
"""Under a fitting name, a column of times may have some cells that are spoilt or are labels of totals."""
_DIGITS_TO_A_SECOND = 9
"""An epoch time such as 1.767611179e9 needs so many decimals to give the second."""
_MICROSECONDS = 6
"""A float holds the seconds since 1970 to so many decimals."""


class Times(NamedTuple):
    """When each row happened, in seconds; NaN where it does not say."""

    seconds: Floats
    calendar: bool = True
    """Whether they count from 1970, and not from some unknown start."""
    unit: str = "s"
    """The unit in which the file counts the times."""
    ahead: float | None = None
    """By how much their clock is ahead of UTC, if the file says."""
    of_day: bool = False
    """Whether the file gives only times of day."""
    counted_in: str | None = None
    """If the file gives bare numbers or times since 1970, their unit, which may be days."""

    @property
    def since_1970(self) -> bool:
        """Whether the file counts from 1970, and so in UTC."""
        return self.calendar and self.counted_in is not None


def time_kind(name: str, sample: list[str]) -> Kind | None:
    """What kind of times a column holds, if any. A name only ever settles what the content leaves open."""
    if not sample:
        return None
    # One 2006/07 is a month. Several, each with the next year's digits, are underwriting years.
    years = [cell for cell in sample if not cell.isdecimal() and _business_year(cell)]
    if len(years) > _MOSTLY * len(sample) and (len(set(years)) > 1 or not dates.is_date(years[0])):
        return "years"
    some = sample[::4]  # parsing is slow
    if sum(map(dates.is_date, some)) > len(some) / 2:
        return "dates"
    return _kind_of_numbers(name.lower(), [_unformatted(cell) for cell in sample])


def _kind_of_numbers(name: str, cells: list[str]) -> Kind | None:
    named = bool(_TIME_NAME.search(name)) and not _AMOUNT_NAME.search(name)

    def mostly(pattern: str) -> bool:
        return sum(bool(re.fullmatch(pattern, cell)) for cell in cells) >= (_MOSTLY if named else 1) * len(cells)

    if mostly(r"(19|20)\d\d") or (named and re.search(_YEAR_WORDS, name) and mostly(r"\d\d?")):
        return "years"
    if mostly(r"(19|20)\d\d(0[1-9]|1[0-2])"):
        return "months"
    if mostly(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d"):
        return "days"
    close_together = len({cell[:2] for cell in cells}) <= 2  # unlike amounts of ten digits
    if mostly(r"[12]\d{9}(\d{3}){0,3}([.,]\d+)?") and (named or "time" in name or close_together):
        return "epoch"
    if named and re.search("dat|fecha", name) and mostly(_SERIAL):
        return "serial"
    if named and mostly(r"\d+") and not re.search("loss|paid|amount|claim", name):
        return "bare"
    return None


def _business_year(cell: str) -> str | None:
    """The first year of FY2018 or 2018/19."""
    match = _BUSINESS_YEAR.fullmatch(cell)
    if match is None or (match[2] and int(match[2]) != (int(match[1]) + 1) % 100):
        return None
    return match[1]


def _unformatted(cell: str) -> str:
    """A number without a spreadsheet's formatting: 2019 for 2,019, 2019.00 or 2.019E+03.

    A time such as 1.76761E+12 has lost its last digits, and so stays as it is.
    """
    power = re.fullmatch(r"\d[.,](?P<decimals>\d+)[eE]\+?(?P<exponent>\d\d?)", cell)
    if power and len(power["decimals"]) >= min(int(power["exponent"]), _DIGITS_TO_A_SECOND):
        return f"{float(cell.replace(',', '.')):f}"
    return re.sub(r"[.,]0{1,2}$|(?<=^[12])[.,\s'\u2019](?=\d{3}$)", "", cell)


def read_times(sheet: Sheet, column: int, hints: Hints) -> Times:
    """A column as times. Raises InputError for what it leaves open."""
    name, sample = sheet.names[column], sheet.sample(column)
    if UNSAVED in sample:
        raise InputError(f"{sheet.path}: the formulas in column '{name}' have no saved values. {UNSAVED_CURE}")
    kind = time_kind(name, sample) or _kind_as_named(name, sample)
    if hints.time_unit and kind == "dates":
        raise InputError(f"{sheet.path}: '{name}' holds dates, not bare numbers. Remove {option('time_unit')}.")
    if hints.time_unit or kind in (None, "bare"):
        return _bare_times(sheet, column, hints, is_epoch=kind == "epoch")
    if kind in ("epoch", "serial"):
        values = read_amounts(sheet, column, "," if any("," in cell for cell in sample) else ".")
        if kind == "serial":
            return Times((values - _EXCEL_DAYS) * DAY)
        thousands = round(math.log(np.nanmedian(values) / _USUAL_EPOCH, 1000))
        unit = _EPOCH_UNITS[min(max(thousands, 0), len(_EPOCH_UNITS) - 1)]
        return Times(values / 1000.0**thousands, unit=unit, counted_in=unit)
    return _spelt_times(sheet, column, kind, hints.date_order)


def _kind_as_named(name: str, sample: list[str]) -> Kind | None:
    """The kind of a column that the user has named as times, whatever its own name.

    Numbers that might as well count from a log's start, such as 0 to 99, are not taken for years or Excel's days.
    """
    kind = time_kind("date", sample)
    all_serial = all(re.fullmatch(_SERIAL, _unformatted(cell)) for cell in sample if is_amount(cell))
    if kind == "years" or (kind == "serial" and (unit_in(name) or not all_serial)):
        return None
    return kind


def _bare_times(sheet: Sheet, column: int, hints: Hints, is_epoch: bool) -> Times:
    own = column_unit(sheet, column)
    unit = own if spells_its_unit(sheet, column) else hints.time_unit or own
    if unit is None:
        words = f"{sheet.label(column)} holds no dates, and no unit of time that is known."
        raise InputError(
            f"{sheet.path}: {words} If it holds numbers, give their unit, as in {option('time_unit', 's')}."
        )
    seconds = read_amounts(sheet, column, hints.decimal, hints.decimal_cure) * TIME_UNITS[unit]
    calendar = is_epoch and _USUAL_EPOCH / 2 < np.nanmedian(seconds) < 2 * _USUAL_EPOCH
    if is_epoch and not calendar:
        words = f"{sheet.label(column)} seems to hold times since 1970, but not in {unit}, as it is read."
        sheet.warn("time-unit", f"{words} If so, remove {option('time_unit')}.")
    return Times(seconds, bool(calendar), unit if unit in UNITS else "s", counted_in=unit)


def _spelt_times(sheet: Sheet, column: int, kind: Kind | None, order: str | None) -> Times:
    """Each distinct cell is parsed once."""
    cells = sheet.columns[column]
    distinct = [cell for cell in dict.fromkeys(cells) if cell.lower() not in MISSING]
    if kind == "dates":
        spelt = _without_zone_names(sheet, cells, distinct)
        found, ahead = dates.seconds_of(spelt, _day_first(sheet, cells, distinct, order))
    else:
        found, ahead = dates.seconds_of([_first_day(cell, kind) for cell in distinct], day_first=False)
    if np.isnan(found).any():
        cell = distinct[int(np.argmax(np.isnan(found)))]
        raise sheet.error(cells.index(cell), f"{cell[:40]!r} is not a date like the others. Correct it.")
    seconds = found
    if len(distinct) < len(cells):
        known = dict(zip(distinct, found.tolist(), strict=True))
        seconds = np.array([known.get(cell, np.nan) for cell in cells])
    if found.min() > dates.EARLIEST_DATE:
        return Times(seconds, ahead=ahead)
    timed = ~np.isnan(seconds)
    seconds[timed] = np.unwrap(seconds[timed] % DAY, period=DAY)  # a log of times of day may run past midnight
    return Times(seconds, calendar=False, ahead=ahead, of_day=True)


def _first_day(cell: str, kind: Kind | None) -> str:
    """A year, a month or a day in digits, as its first day in the form 20200301; empty if it is no number."""
    digits = _business_year(cell) or _unformatted(cell)
    if not digits.isdecimal():
        return ""
    if kind == "years":
        return f"{dates.full_year(int(digits)):04}0101"
    return f"{digits}01" if kind == "months" else digits


def _without_zone_names(sheet: Sheet, cells: Column, distinct: list[str]) -> list[str]:
    """The distinct cells, with any zones in figures. Times that cross from one zone to another need that."""
    zones = dates.zones_in(distinct)
    if not zones:
        return distinct
    # Days, which R prints with a zone, must stay at midnight. And one zone for all need not be known.
    are_days = all("00:00:00" in cell for cell in distinct)
    if are_days or (len(zones) == 1 and dates.offset_of(*zones) is None):
        return dates.with_offsets(distinct, dict.fromkeys(zones, ""))
    offsets = {}
    for zone, cell in zones.items():
        if (offset := dates.offset_of(zone)) is None:
            words = f"the times are in several zones, and '{zone}' is not known. Write offsets, such as +0100."
            raise sheet.error(cells.index(cell), words)
        offsets[zone] = offset
    return dates.with_offsets(distinct, offsets)


def _day_first(sheet: Sheet, cells: Column, distinct: list[str], order: str | None) -> bool:
    """Whether the day comes before the month in dates like 03/04/2020.

    A number over 12 proves the order. Raises InputError if the dates contradict each other or `order`, or leave the
    order open.
    """
    starts = {cell[:12] for cell in distinct}  # without most of their times of day
    forms = [match for match in map(_DAY_AND_MONTH.match, starts) if match]
    proves_dmy = min((one[0] for one in forms if int(one[1]) > 12), default=None)
    proves_mdy = min((one[0] for one in forms if int(one[3]) > 12), default=None)
    # With points, as in 03.04.2020, the day comes first everywhere.
    doubtful = min((one[0] for one in forms if int(one[1]) != int(one[3]) and one[2] != "."), default=None)
    day_first = order == "dmy" if order else proves_mdy is None

    def error(start: str, problem: str) -> InputError:
        return sheet.error(next(i for i, cell in enumerate(cells) if cell.startswith(start)), problem)

    if against := proves_mdy if day_first else proves_dmy:
        raise error(against, f"'{against}' has its day and month in another order than the others. Correct it.")
    if doubtful and not (order or proves_dmy or proves_mdy):
        cure = f"Give {option('date_order')} dmy or mdy."
        raise error(doubtful, f"in '{doubtful}' the day may come first or second. {cure}")
    return day_first


def elapsed(starts: Times, ends: Times) -> Floats:
    """The time from each start to its end, in the unit of the starts."""
    seconds = ends.seconds - starts.seconds
    if starts.ahead is not None and ends.ahead is not None:  # or else both are on one clock
        seconds -= ends.ahead - starts.ahead
    if starts.of_day or ends.of_day:  # an end may lie past midnight, but one in the hour before its start is a fault
        seconds = (seconds + HOUR) % DAY - HOUR
    if starts.calendar or starts.of_day:
        seconds = seconds.round(_MICROSECONDS)
    return seconds / UNITS[starts.unit]
