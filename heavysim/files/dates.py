"""Dates, years, times of day and clock readings."""

import math
import re
import warnings
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any, Literal, NamedTuple

import numpy as np
from dateutil import parser

from ..errors import InputError, option
from ..numerics import Floats
from ..values import UNITS
from .amounts import column_unit, read_amounts
from .cells import MISSING, MONTH_AND_YEAR, is_amount, is_value
from .sheet import Sheet

_OTHER_MONTHS = (
    "januar januari janvier janv jän jänner enero ene", "februar februari février févr fév febrero",
    "märz mär mrz maart mrt mars marts marzo", "avril avr abril abr", "mai mei maj mayo", "juni juin junio",
    "juli juillet juil julio", "augustus augusti août agosto ago", "septembre septiembre",
    "oktober okt octobre octubre", "novembre noviembre", "dezember dez décembre déc diciembre dic desember des",
)  # fmt: skip
_DAY_AND_MONTH = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?\d\d")
_PART_OF_YEAR = re.compile(r"(?:(\d{4})\W?)?([QHS])([1-4])(?:\W?(\d{4}))?", re.IGNORECASE)
_BUSINESS_YEAR = re.compile(r"(?:(?:[FAPU]|UW)Y ?)?(\d{4})(?: ?[-/\u2013] ?(?:\d\d)?(\d\d))?", re.IGNORECASE)
_EPOCH, _NO_DAY = datetime(1970, 1, 1), datetime(1, 1, 1)
_EXCEL_DAYS = 25569
"""From Excel's day 0 to 1970."""
_MONTHS_IN = {"Q": 3, "H": 6, "S": 6}
"""In a quarter, a half-year and a semester."""
_LAST_DAY_AS_YEAR = 1931
"""The number in `Jan-31` may be a day. Where a number up to 31 would be a year of the 1900s, it is taken for a day."""
_TIME_WORDS = "dates?|year|yr|day|week|month|period|datum|dato|jahr|år|année|fecha|año|epoch|ts"
_TIME_NAME = re.compile(rf"(^|[\W_])({_TIME_WORDS})($|[\W_])|date$|year$|stamp$")
Kind = Literal["dates", "years", "months", "days", "serial", "epoch", "clock"]


class _Spellings(parser.parserinfo):
    """Months in more languages, and two-digit years in the past."""

    def __init__(self) -> None:
        months: Any = [(*own, *more.split()) for own, more in zip(self.MONTHS, _OTHER_MONTHS, strict=True)]
        self.MONTHS = months
        super().__init__()

    def convertyear(self, year: int, century_specified: bool = False) -> int:
        return year if century_specified else _full_year(year)


_PARSER = parser.parser(_Spellings())


class Times(NamedTuple):
    """When each row happened, in seconds; NaN where it does not say."""

    seconds: Floats
    calendar: bool = True
    """Whether they count from 1970, and not from some unknown start."""


def _full_year(year: int) -> int:
    """A year with its century. Two digits stand for the latest such year that is not in the future."""
    if year >= 100:
        return year
    century = 2000 if year <= datetime.now().year % 100 else 1900
    return century + year


def _parse(cell: str, day_first: bool) -> datetime | None:
    """The time that a cell spells, or None. A quarter or a half-year gives its first day.

    `day_first` decides only what the spelling leaves open, as in 03/04/2020.
    """
    part = _PART_OF_YEAR.fullmatch(cell)
    if part and (part[1] or part[4]):
        year_before, letter, number, year_after = part.groups()
        first_month = 1 + (int(number) - 1) * _MONTHS_IN[letter.upper()]
        cell = f"{year_before or year_after}-{first_month:02}-01"
    elif month := MONTH_AND_YEAR.fullmatch(cell):
        year = _full_year(int(month[2]))
        if year <= _LAST_DAY_AS_YEAR:
            return None
        cell = f"{month[1]} {year}"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            spaced = re.sub(r"(?<=[/A-Z]\d{4}):", " ", cell.strip("[]'"))  # as web servers and SAS write it
            return _PARSER.parse(spaced, _NO_DAY, dayfirst=day_first and not re.match(r"\d{4}", cell))
    except (ValueError, ArithmeticError):
        return None


def is_date(cell: str) -> bool:
    """Whether a cell is spelt as a date or a time of day. A bare number is not."""
    found = None if is_amount(cell) or not is_value(cell) else _parse(cell, True)
    return found is not None and (found.year > 1000 or ":" in cell)


def time_kind(name: str, sample: list[str]) -> Kind | None:
    """What kind of times a column holds, if any. A name only ever settles what the content leaves open."""
    if not sample:
        return None
    # One 2006/07 is a month. Several, each with the next year's digits, are underwriting years.
    years = [cell for cell in sample if not cell.isdecimal() and _business_year(cell)]
    if len(years) > 0.8 * len(sample) and (len(set(years)) > 1 or not is_date(years[0])):
        return "years"
    if sum(map(is_date, sample[::4])) > len(sample[::4]) / 2:
        return "dates"
    name = name.lower()
    named = bool(_TIME_NAME.search(name)) and not re.search(r"to[\W_]?date|(per|a)[\W_](day|week|month|year)", name)
    cells = [_bare(cell) for cell in sample]

    def mostly(pattern: str) -> bool:
        return sum(bool(re.fullmatch(pattern, cell)) for cell in cells) >= (0.8 if named else 1) * len(cells)

    if mostly(r"(19|20)\d\d") or (re.search(r"year|yr|jahr|år|année|año", name) and named and mostly(r"\d\d?")):
        return "years"
    if mostly(r"(19|20)\d\d(0[1-9]|1[0-2])"):
        return "months"
    if mostly(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d"):
        return "days"
    if mostly(r"[12]\d{9}(\d{3}){0,3}([.,]\d+)?") and (
        named or "time" in name or len({cell[:2] for cell in cells}) <= 2
    ):
        return "epoch"
    if named and re.search("dat|fecha", name) and mostly(r"[1-6]\d{4}([.,]\d+)?"):
        return "serial"
    if named and mostly(r"\d+") and (len(name) < 7 or not re.search("loss|paid|amount|claim", name)):
        return "clock"
    return None


def _business_year(cell: str) -> str | None:
    """The first year of FY2018 or 2018/19."""
    match = _BUSINESS_YEAR.fullmatch(cell)
    return match[1] if match and (not match[2] or int(match[2]) == (int(match[1]) + 1) % 100) else None


def _bare(cell: str) -> str:
    """A whole number without a spreadsheet's formatting: 2019 for 2,019 or 2019.00."""
    if "e+" in cell and is_amount(cell):
        return f"{float(cell.replace(',', '.')):f}"
    return re.sub(r"[.,]0{1,2}$|(?<=^[12])[.,\s'\u2019](?=\d{3}$)", "", cell)


def read_times(sheet: Sheet, column: int, order: str | None, decimal: str | None = None) -> Times:
    """A column as times. Raises InputError for what it leaves open."""
    cells, name = sheet.columns[column], sheet.names[column]
    kind = time_kind(name, sheet.sample(column)) or time_kind(f"{name} date year", sheet.sample(column))
    if kind is None or kind == "clock" or (kind == "years" and time_kind(name, sheet.sample(column)) is None):
        if not (unit := column_unit(sheet, column)):
            raise InputError(f"{sheet.path}: the column '{name}' holds no dates, and no unit of time that is known.")
        return Times(read_amounts(sheet, column, decimal) * UNITS[unit], calendar=False)
    if kind in ("epoch", "serial"):
        values = read_amounts(sheet, column, "," if any("," in cell for cell in sheet.sample(column)) else ".")
        if kind == "serial":
            return Times((values - _EXCEL_DAYS) * 86400)
        # Seconds, milliseconds, microseconds or nanoseconds: whichever puts the median nearest to 1.5e9 s, in 2017.
        return Times(values / 1000.0 ** round(math.log(np.nanmedian(values) / 1.5e9, 1000)))
    distinct = [cell for cell in dict.fromkeys(cells) if cell.lower() not in MISSING]
    if kind == "dates":
        seconds = _spelt(distinct, _day_first(sheet, cells, distinct, order))
    else:
        form = {"years": "{:04}0101", "months": "{}01", "days": "{}"}[kind]
        numbers = (_business_year(cell) or _bare(cell) for cell in distinct)
        seconds = _spelt([form.format(_full_year(int(x))) if x.isdecimal() else "" for x in numbers], False)
    for at in np.flatnonzero(np.isnan(seconds)):
        raise sheet.error(
            cells.index(distinct[at]), f"{distinct[at][:40]!r} is not a date like the others. Correct it."
        )
    known = dict(zip(distinct, seconds.tolist(), strict=True))
    calendar = bool(seconds.min() > -3e10)  # times of day alone fall in the year 1
    seconds = np.array([known.get(cell, np.nan) for cell in cells])
    if not calendar:  # a log of times of day may run past midnight
        seconds[~np.isnan(seconds)] = np.unwrap(seconds[~np.isnan(seconds)] % 86400, period=86400)
    return Times(seconds, calendar)


def _day_first(sheet: Sheet, cells: list[str], distinct: list[str], order: str | None) -> bool:
    """Whether the day comes before the month in dates like 03/04/2020.

    A number over 12 proves the order. Raises InputError if the dates contradict each other or `order`, or leave the
    order open.
    """
    forms = [match for match in map(_DAY_AND_MONTH.match, {cell[:12] for cell in distinct}) if match]
    proves_dmy, proves_mdy = (
        min((one.string for one in forms if int(one[place]) > 12), default=None) for place in (1, 3)
    )
    # With points, as in 03.04.2020, the day comes first everywhere.
    doubtful = min((one.string for one in forms if int(one[1]) != int(one[3]) and one[2] != "."), default=None)
    day_first = order == "dmy" if order else proves_mdy is None

    def row(start: str) -> int:
        return next(i for i, cell in enumerate(cells) if cell.startswith(start))

    against = proves_mdy if day_first else proves_dmy
    if against:
        raise sheet.error(
            row(against), f"'{against}' has its day and month in another order than the others. Correct it."
        )
    if doubtful and not order and not (proves_dmy or proves_mdy):
        raise sheet.error(
            row(doubtful), f"in '{doubtful}' the day may come first or second. Give {option('date_order')} dmy or mdy."
        )
    return day_first


def _spelt(cells: list[str], day_first: bool) -> Floats:
    """Seconds since 1970 on the clock of the first cell. Many cells are read at once, by the form of the first."""
    seconds = np.full(len(cells), np.nan)
    first = _parse(cells[0], day_first)
    if len(cells) > 10_000 and first and first.year > 1000:
        import pandas as pd

        with warnings.catch_warnings(), suppress(ValueError):
            warnings.simplefilter("ignore")
            iso = re.match(r"\d{4}-", cells[0])
            form = (
                "ISO8601"
                if iso
                else pd.tseries.api.guess_datetime_format(cells[0], day_first and not cells[0][:4].isdecimal())
            )
            if form:
                found = pd.to_datetime(cells, format=form, errors="coerce", utc=True)
                seconds = np.array((found - pd.Timestamp(0, tz="UTC")).total_seconds())
    for i in np.flatnonzero(np.isnan(seconds)):
        if (one := _parse(cells[i], day_first)) and first and (one.year > 1000) == (first.year > 1000):
            with suppress(ValueError):
                seconds[i] = (one.replace(tzinfo=None) - _EPOCH - (one.utcoffset() or timedelta())).total_seconds()
    with suppress(ValueError):
        seconds += ((first and first.utcoffset()) or timedelta()).total_seconds()
    return seconds
