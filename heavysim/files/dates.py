"""Dates and times of day that are spelt out, as in 2020-03-15, 15 Mar 2020, 2020Q1 or 10:00:03 EST."""

import re
import warnings
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from dateutil import parser

from ..numerics import Floats
from .cells import MONTH_AND_YEAR, is_amount, is_value

_OTHER_MONTHS = (
    "januar januari janvier janv jän jänner enero ene", "februar februari février févr fév febrero",
    "märz mär mrz maart mrt mars marts marzo", "avril avr abril abr", "mai mei maj mayo", "juni juin junio",
    "juli juillet juil julio", "augustus augusti août agosto ago", "septembre septiembre",
    "oktober okt octobre octubre", "novembre noviembre", "dezember dez décembre déc diciembre dic desember des",
)  # fmt: skip
_ZONE_HOURS = {
    "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3,
    "AST": -4, "ADT": -3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
    "AKST": -9, "AKDT": -8, "AEST": 10, "AEDT": 11, "ACST": 9.5, "ACDT": 10.5, "NZST": 12, "NZDT": 13,
}  # fmt: skip
"""UTC, and the usual zones that have a summer time, as hours ahead of UTC."""
_ZONE = re.compile(r"(?<![-+]\d\d)(?::\d\d(?:[.,]\d+)?)(?: ?[AP]M)? ?(?P<zone>(?![AP]M\b)[A-Z]{3,5})\b(?![-+]\d)")
"""The name of a zone, after a time that has no offset in figures."""
_PART_OF_YEAR = re.compile(r"(?:(\d{4})\W?)?([QHS])([1-4])(?:\W?(\d{4}))?", re.IGNORECASE)
_COLON_AFTER_YEAR = re.compile(r"(?<=[/A-Z]\d{4}):")
"""As web servers and SAS write it: 04/Mar/2025:10:00:00."""
_NAME_AFTER_OFFSET = re.compile(r"(?<=[-+]\d{4}) [A-Z]{3,5}$")
"""As Go writes it: 10:00:00 -0500 EST."""
_EPOCH, _NO_DAY = datetime(1970, 1, 1), datetime(1, 1, 1)
EARLIEST_DATE = (datetime(1000, 1, 1) - _EPOCH).total_seconds()
"""A time of day alone is parsed as one in the year 1. Any date is later than this."""
_MONTHS_IN = {"Q": 3, "H": 6, "S": 6}
"""In a quarter, a half-year and a semester."""
_LAST_DAY_AS_YEAR = 1931
"""`Jan-27` to `Jan-31` are more likely days than the years 1927 to 1931, so they are not read as months."""
_MANY = 10_000
"""dateutil takes about a second for so many cells. More go through pandas, which is fast but knows fewer spellings."""


class _Spellings(parser.parserinfo):
    """Months in more languages, and two-digit years in the past."""

    def __init__(self) -> None:
        months: Any = [(*own, *more.split()) for own, more in zip(self.MONTHS, _OTHER_MONTHS, strict=True)]
        self.MONTHS = months
        super().__init__()

    def convertyear(self, year: int, century_specified: bool = False) -> int:
        return year if century_specified else full_year(year)


_PARSER = parser.parser(_Spellings())


def full_year(year: int) -> int:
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
        year = full_year(int(month[2]))
        if year <= _LAST_DAY_AS_YEAR:
            return None
        cell = f"{month[1]} {year}"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            spaced = _COLON_AFTER_YEAR.sub(" ", _NAME_AFTER_OFFSET.sub("", cell.strip("[]'")))
            return _PARSER.parse(spaced, _NO_DAY, dayfirst=day_first and not re.match(r"\d{4}", cell))
    except (ValueError, ArithmeticError):
        return None


def is_date(cell: str) -> bool:
    """Whether a cell is spelt as a date or a time of day. A bare number is not."""
    found = None if is_amount(cell) or not is_value(cell) else _parse(cell, True)
    return found is not None and (_has_day(found) or ":" in cell)


def _has_day(time: datetime) -> bool:
    return time.year > 1000


def zones_in(cells: list[str]) -> dict[str, str]:
    """The names of the time zones in some cells, each with a cell that has it. Empty if the first has none."""
    if not cells or not _ZONE.search(cells[0]):
        return {}
    return {match["zone"]: match.string for match in map(_ZONE.search, reversed(cells)) if match}


def offset_of(zone: str) -> str | None:
    """A zone in figures, as -0500 for EST; None if it is not known."""
    if zone not in _ZONE_HOURS:
        return None
    hours, minutes = divmod(round(60 * abs(_ZONE_HOURS[zone])), 60)
    sign = "-" if _ZONE_HOURS[zone] < 0 else "+"
    return f"{sign}{hours:02}{minutes:02}"


def with_offsets(cells: list[str], offsets: dict[str, str]) -> list[str]:
    """The cells, with an offset in place of the name of each zone."""

    def replaced(match: re.Match[str]) -> str:
        return match[0].removesuffix(match["zone"]) + offsets[match["zone"]]

    return [_ZONE.sub(replaced, cell, count=1) for cell in cells]


def seconds_of(cells: list[str], day_first: bool) -> tuple[Floats, float | None]:
    """The seconds since 1970 on the clock of the first cell, and by how much that clock is ahead of UTC, if it says.

    A cell gets NaN if it spells no time, or has a day where the first has none, or the other way round.
    """
    seconds, first = np.full(len(cells), np.nan), _parse(cells[0], day_first)
    if first is None:
        return seconds, None
    if len(cells) > _MANY and _has_day(first):
        seconds = _all_at_once(cells, day_first)
    for i in np.flatnonzero(np.isnan(seconds)):
        if (time := _parse(cells[i], day_first)) and _has_day(time) == _has_day(first):
            with suppress(ValueError):  # an offset of a day or more
                seconds[i] = (time.replace(tzinfo=None) - _EPOCH - (time.utcoffset() or timedelta())).total_seconds()
    with suppress(ValueError):
        if (offset := first.utcoffset()) is not None:
            return seconds + offset.total_seconds(), offset.total_seconds()
    return seconds, None


def _all_at_once(cells: list[str], day_first: bool) -> Floats:
    """The seconds since 1970 in UTC of the cells that are spelt like the first. The others get NaN."""
    import pandas as pd

    if _COLON_AFTER_YEAR.search(cells[0]):
        cells = [cell.replace(":", " ", 1) for cell in cells]
    if _NAME_AFTER_OFFSET.search(cells[0]):
        cells = [_NAME_AFTER_OFFSET.sub("", cell) for cell in cells]
    with warnings.catch_warnings(), suppress(ValueError):
        warnings.simplefilter("ignore")
        if re.match(r"\d{4}-", cells[0]):
            form = "ISO8601"
        else:
            form = pd.tseries.api.guess_datetime_format(cells[0], day_first and not cells[0][:4].isdecimal())
        if form:
            found = pd.to_datetime(cells, format=form, errors="coerce", utc=True)
            return np.array((found - pd.Timestamp(0, tz="UTC")).total_seconds())
    return np.full(len(cells), np.nan)
