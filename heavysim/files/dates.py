"""Dates and years, in the spellings that people use."""

import re
from datetime import date, timedelta

import numpy as np

from ..errors import option
from ..numerics import Floats
from .sheet import MISSING, Sheet

_TIME = re.compile(r"([Tt]|,?\s+)\d\d?:\d\d.*$")
_MONTHS = [
    "jan jän", "feb fév", "mar mär mrz maa mrt", "apr avr abr", "may mai mei maj", "jun juin",
    "jul juil", "aug aoû ago", "sep", "oct okt", "nov", "dec dez déc dic des",
]  # fmt: skip
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_EXCEL_EPOCH = date(1899, 12, 30)


def _full_year(year: int) -> int:
    """Two-digit years are in the past."""
    return year if year >= 100 else year + (2000 if year <= date.today().year % 100 else 1900)


def _parse(cell: str, order: str) -> date | None:
    """A date, with `order` (dmy or mdy) deciding only what the spelling leaves open."""
    cell = _WEEKDAY.sub("", _TIME.sub("", cell.lower()))
    numbers, words = re.findall(r"\d+", cell), re.findall(r"[^\W\d]{3,}", cell)
    if len(words) == 1 and len(numbers) == 2:
        months = [i for i, names in enumerate(_MONTHS, 1) if words[0].startswith(tuple(names.split()))]
        year_first = len(numbers[0]) == 4
        parts = [numbers[not year_first], str(months[0]) if months else "0", numbers[year_first]]
    elif re.fullmatch(r"(19|20)\d{6}", cell):
        parts = [cell[:4], cell[4:6], cell[6:]]
    elif re.fullmatch(r"\d{4}([-/.])\d\d?\1\d\d?", cell):
        parts = numbers
    elif re.fullmatch(r"\d\d?([-/.]) ?\d\d?\1 ?(\d\d|\d{4})", cell):
        parts = [numbers[2], numbers[order == "dmy"], numbers[order != "dmy"]]
    else:
        return None
    try:
        return date(_full_year(int(parts[0])), int(parts[1]), int(parts[2]))
    except (ValueError, OverflowError):
        return None


def is_date(cell: str) -> bool:
    """Whether a cell is spelt as a date. A bare number is not."""
    return not cell.isdecimal() and any(_parse(cell, order) for order in ("dmy", "mdy"))


def _as_year(day: date) -> float:
    start = date(day.year, 1, 1)
    return day.year + (day - start).days / ((date(day.year, 12, 31) - start).days + 1)


def read_times(sheet: Sheet, column: int, order: str | None) -> tuple[Floats, bool]:
    """A column of dates or years, as years with a fraction (NaN if missing); and whether they are dates."""
    cells = sheet.columns[column]
    distinct = [cell for cell in dict.fromkeys(cells) if cell.lower() not in MISSING]
    whole = {cell: re.sub(r"[.,]0{1,2}$|(?<=^[12])[.,\s'\u2019](?=\d{3}$)", "", cell) for cell in distinct}
    if all(re.fullmatch(r"\d\d?|[12]\d{3}", year) for year in whole.values()):
        years = {cell: float(_full_year(int(year))) for cell, year in whole.items()}
        return np.array([years.get(cell, np.nan) for cell in cells]), False
    if all(re.fullmatch(r"[1-6]\d{4}([.,]\d+)?", cell) for cell in distinct):
        days: dict[str, date | None] = {cell: _EXCEL_EPOCH + timedelta(int(cell[:5])) for cell in distinct}
    else:
        days = _read_dates(sheet, cells, distinct, order)
    years = {cell: _as_year(day) for cell, day in days.items() if day}
    return np.array([years.get(cell, np.nan) for cell in cells]), True


def _read_dates(sheet: Sheet, cells: list[str], distinct: list[str], order: str | None) -> dict[str, date | None]:
    readings = [{cell: _parse(cell, way) for cell in distinct} for way in ([order] if order else ["dmy", "mdy"])]
    failures = [[cell for cell, day in reading.items() if day is None] for reading in readings]
    best = min(range(len(readings)), key=lambda i: len(failures[i]))
    if failures[best]:
        cell = failures[best][0]
        raise sheet.error(
            cells.index(cell), f"{cell[:40]!r} is not a date like the others. Correct it, or give {option('rate')}."
        )
    if not any(failures):
        for cell in distinct:
            # With points, the day comes first everywhere.
            if readings[0][cell] != readings[-1][cell] and "." not in _TIME.sub("", cell):
                raise sheet.error(
                    cells.index(cell),
                    f"in '{cell}' the day may come first or second. Give {option('date_order')} dmy or mdy.",
                )
    return readings[best]
