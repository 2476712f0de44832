"""A column of numbers as people write them: decimal commas, thousands separators, currencies, multiples, durations."""

import re
from collections import Counter

import numpy as np

from ..numerics import Floats
from ..values import UNITS, as_typed
from .cells import MISSING, MULTIPLES, OTHER_MARK, PLAIN, UNSAVED, Amount, amount_in, currencies, unit_in
from .durations import CLOCK, seconds_in
from .sheet import Sheet

UNSAVED_CURE = "Open the workbook in a spreadsheet and save it, so that the formulas are calculated."
_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_MOST_DIGITS, _LARGEST = 100, 1e300
"""A plain number with fewer digits cannot overflow. Any other is checked against the second."""
_THREE_DECIMALS_BY_CHANCE = 60
"""Decimals of free length would not be three long in each of so many rows."""
_DOUBTFUL = {"m": "M for millions, or min for minutes", "B": "bn for billions, or nothing for bytes"}
"""Suffixes that are multiples only in a column of money, and what to write in their place."""
_HOURS_AND_MINUTES = re.compile(r"h\]?:mm?(?![m:])", re.IGNORECASE)
"""A header such as `Duration (hh:mm)`."""


def read_amounts(
    sheet: Sheet, column: int, decimal: str | None = None, cure: str = "Write it without a thousands separator."
) -> Floats:
    """A column as numbers, with NaN where a value is missing. `cure` settles an open decimal mark.

    Durations are given in the `column_unit`.
    """
    cells = list(sheet.columns[column])
    if all(map(str.isdecimal, cells)) and max(map(len, cells), default=0) < _MOST_DIGITS:
        return np.fromiter(map(float, cells), float, len(cells))
    reader = _Reader(sheet, column, _MARKS[decimal] if decimal else _decimal_mark(sheet, column, cells, cure))
    values = np.fromiter(map(reader.number, range(len(cells)), cells), float, len(cells))
    for words in reader.readings:
        sheet.remark("reading", f"In {sheet.label(column)}, {words}.")
    return values


def column_unit(sheet: Sheet, column: int) -> str | None:
    """The unit of time in which `read_amounts` gives a column.

    If the values have units, it is the commonest of those, which is seconds for a clock. But bare numbers are in the
    header's unit, if it has one. And if most are bare, the few with a unit do not say what theirs is.
    """
    sample = sheet.sample(column)
    own, named = _units_on(sample), unit_in(sheet.names[column])
    bare = sum(
        1 for one in map(amount_in, sample) if one and not (one.unit or one.multiple) and one.digits.strip("0.,")
    )
    if not own or (named and bare) or bare > own.total():
        return named
    return own.most_common(1)[0][0]


def spells_its_unit(sheet: Sheet, column: int) -> bool:
    """Whether a column's values say what their unit of time is, so that it is not in doubt."""
    return bool(_units_on(sheet.sample(column)) and column_unit(sheet, column))


def _units_on(cells: list[str]) -> Counter[str]:
    units: Counter[str] = Counter()
    for cell in cells:
        if (amount := amount_in(cell)) and amount.unit:
            units[amount.unit] += 1
        elif seconds_in(cell) is not None:
            units["s"] += 1
    return units


class _Reader:
    """Reads each cell of a column in the light of the others."""

    def __init__(self, sheet: Sheet, column: int, mark: str) -> None:
        self._sheet, self._label, self._mark = sheet, sheet.label(column), mark
        name = sheet.names[column]
        self._clock_shows_hours = bool(_HOURS_AND_MINUTES.search(name)) or unit_in(name) == "h"
        sample = sheet.sample(column)
        self._unit, self._is_of_durations = column_unit(sheet, column), spells_its_unit(sheet, column)
        self._is_of_clocks = sum(bool(CLOCK.fullmatch(cell)) for cell in sample) > len(sample) / 2
        amounts = filter(None, map(amount_in, sample))
        self._is_of_money = any(one.currency or (one.multiple and one.multiple not in _DOUBTFUL) for one in amounts)
        self._first_sign, self._currencies = "", set[str]()
        self.readings: dict[str, None] = {}
        """How the spellings that could be read otherwise were read."""

    def number(self, row: int, cell: str) -> float:
        """The value of a cell."""
        if self._mark == "." and not self._is_of_clocks and len(cell) < _MOST_DIGITS and PLAIN.fullmatch(cell):
            return float(cell)
        if cell.lower() in MISSING:
            return np.nan
        if cell == UNSAVED:
            raise self._sheet.error(row, f"the formula in {self._label} has no saved value. {UNSAVED_CURE}")
        amount, seconds = amount_in(cell), seconds_in(cell)
        value = amount and amount.value(self._mark)
        if not self._unit and (seconds or (amount and amount.unit and value)):
            words = f"'{cell}' in {self._label} has a unit, and the other values have none."
            raise self._sheet.error(row, f"{words} Put theirs at the end of the header, as in duration_ms.")
        if seconds is not None:
            return self._duration(cell, seconds) / UNITS[self._unit or "s"]
        if amount is None or value is None or not abs(value) < _LARGEST:
            raise self._sheet.error(row, self._no_number(cell, has_other_mark=bool(amount) and value is None))
        if self._is_of_clocks and value > 0 and not amount.unit:
            raise self._sheet.error(row, f"'{cell}' in {self._label} is no duration like the others. Correct it.")
        if amount.currency:
            self._check_currency(row, amount.currency)
        if amount.multiple:
            return as_typed(value * self._multiple(row, cell, amount))
        return value * (UNITS[amount.unit] / UNITS[self._unit]) if amount.unit and self._unit else value

    def _no_number(self, cell: str, has_other_mark: bool) -> str:
        words = f"{cell[:40]!r} in {self._label} is not a number"
        if has_other_mark:
            return f"{words} with '{self._mark}' as the decimal mark, like the others. Correct it."
        if self._sheet.has_header or len(self._sheet.names) == 1:
            return f"{words}. Correct it."
        return f"{words}. Correct it, or name another column. {self._sheet.numbered_fields()}"

    def _duration(self, cell: str, seconds: float) -> float:
        """A clock with two parts shows minutes and seconds, unless the header says hh:mm or hours."""
        if cell.count(":") != 1:
            return seconds
        if self._clock_shows_hours:
            self.readings["a duration such as 03:28 is hours and minutes"] = None
            return 60 * seconds
        self.readings["a duration such as 03:28 is minutes and seconds"] = None
        return seconds

    def _multiple(self, row: int, cell: str, amount: Amount) -> float:
        """What a suffix multiplies by. Among durations an m is a minute, and among money a million."""
        if self._is_of_durations and self._unit and amount.multiple in ("m", "M"):
            return UNITS["min"] / UNITS[self._unit]
        if amount.unit:
            raise self._sheet.error(row, self._no_number(cell, has_other_mark=False))
        if amount.multiple in _DOUBTFUL and not (self._is_of_money or amount.currency):
            cure = f"Write {_DOUBTFUL[amount.multiple]}."
            raise self._sheet.error(row, f"'{cell}' in {self._label} can be read in two ways. {cure}")
        factor = MULTIPLES[amount.multiple]
        self.readings[f"{amount.multiple} stands for {factor:,.0f}"] = None
        return factor

    def _check_currency(self, row: int, sign: str) -> None:
        """Some currency must fit all the signs so far."""
        self._currencies = (self._currencies or currencies(sign)) & currencies(sign)
        self._first_sign = self._first_sign or sign
        if not self._currencies:
            words = f"this amount is in {sign}, another currency than {self._first_sign}"
            raise self._sheet.error(row, f"{words}. Convert the amounts to one.")


def _decimal_mark(sheet: Sheet, column: int, cells: list[str], cure: str) -> str:
    """The decimal mark of a column. Raises InputError, ending in `cure`, if the column leaves it open.

    A value such as 1,23 or 1.234,5 can be read in only one way, and so proves the mark. A value such as 1,234 is open.
    If no value proves the mark, the open values are judged by the bare ones, which have no mark at all.
    """
    if sheet.form in ("json", "spaced") and not any("," in cell for cell in cells):
        return "."  # a program wrote it
    open_rows, bare, is_money, digits = [], set(), False, ""
    for row, amount in enumerate(map(amount_in, cells)):
        if amount is None:
            continue
        with_point, with_comma = amount.value("."), amount.value(",")
        if (with_point is None) != (with_comma is None):
            return "," if with_point is None else "."
        is_money |= bool(amount.currency)
        if with_point != with_comma:
            open_rows.append(row)
            digits = digits or amount.digits
        elif with_point and not amount.multiple:
            bare.add(with_point)
    if not open_rows:
        return "."

    mark = "," if "," in digits else "."
    # Where a mark groups thousands, only numbers below 1000 go without it.
    bare_are_small = bool(bare) and max(bare) < 1000
    if bare_are_small and _groups_thousands([cells[row] for row in open_rows], mark, len(bare)):
        return OTHER_MARK[mark]
    european = sheet.delimiter == ";" or (sheet.delimiter == "\t" and not column_unit(sheet, column))
    if mark == "." and not (is_money or european or bare_are_small):
        return "."
    readings = f"{digits.replace(mark, '')} or {digits.replace(',', '.')}"
    raise sheet.error(open_rows[0], f"'{cells[open_rows[0]]}' may be {readings}. {cure}")


def _groups_thousands(open_cells: list[str], mark: str, bare_numbers: int) -> bool:
    """Whether the mark in cells such as 1,230 groups thousands, in a column that also has small bare numbers.

    Decimals of free length would drop a final 0, and a fixed three decimals would leave no bare numbers. A point is
    more often a decimal mark, so it takes more of them.
    """
    fixed = len(open_cells) >= _THREE_DECIMALS_BY_CHANCE or any(re.search(r"0\D*$", cell) for cell in open_cells)
    return len(open_cells) >= 3 and fixed and bare_numbers >= (3 if mark == "." else 1)


def read_complete(sheet: Sheet, name: str) -> Floats:
    """A column of numbers in which none may be missing."""
    column = sheet.index(name)
    # These files are written by programs and by hand, where 1.000 is 1.
    pointed = not any("," in cell for cell in sheet.columns[column])
    values = read_amounts(sheet, column, "." if pointed else None)
    if np.isnan(values).any():
        raise sheet.error(int(np.argmax(np.isnan(values))), f"the {name} is missing. Fill it in or delete the row.")
    return values
