"""A column of numbers as spreadsheets write them: decimal commas, thousands separators, currency signs, units."""

import re
from collections import Counter
from typing import cast

import numpy as np

from ..numerics import Floats
from ..values import UNITS
from .cells import MISSING, OTHER_MARK, PLAIN, Amount, amount_in, currencies, unit_in
from .sheet import Sheet

MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


def _decimal_mark(sheet: Sheet, column: int, cure: str) -> str:
    """The decimal mark of a column. Raises InputError, ending in `cure`, if the column leaves it open.

    A value such as 1,23 or 1.234,5 can be read in only one way, and so proves the mark. A value such as 1,234 is open.
    If no value proves the mark, the open values are judged by the bare ones, which have no mark at all.
    """
    cells, open_rows, bare, money = sheet.columns[column], [], set(), False
    for row, amount in enumerate(map(amount_in, cells)):
        if amount is None:
            continue
        point, comma = amount.value("."), amount.value(",")
        if (point is None) != (comma is None):
            return "," if point is None else "."
        money |= bool(amount.currency)
        if point != comma:
            open_rows.append(row)
        elif point:
            bare.add(point)
    if not open_rows:
        return "."
    digits = cast(Amount, amount_in(cells[open_rows[0]])).digits
    mark = "," if "," in digits else "."
    # Is the mark in 1,230 a thousands separator? Decimals of free length would drop a final 0, and would not be three
    # long in each of 60 rows. A fixed three decimals would leave no bare numbers, such as 850.
    fixed = len(open_rows) >= 60 or any(re.search(r"0\D*$", cells[row]) for row in open_rows)
    if len(open_rows) >= 3 and fixed and len(bare) >= (3 if mark == "." else 1) and max(bare) < 1000:
        return OTHER_MARK[mark]
    european = sheet.delimiter == ";" or (sheet.delimiter == "\t" and not column_unit(sheet, column))
    if mark == "." and not (money or european or (bare and max(bare) < 1000)):
        return "."
    raise sheet.error(
        open_rows[0], f"'{cells[open_rows[0]]}' may be {digits.replace(mark, '')} or {digits.replace(',', '.')}. {cure}"
    )


def column_unit(sheet: Sheet, column: int) -> str | None:
    """The unit of time in which `read_amounts` gives a column: the commonest on its values, or else its header's."""
    units = Counter(amount.unit for amount in map(amount_in, sheet.sample(column)) if amount and amount.unit)
    return units.most_common(1)[0][0] if units else unit_in(sheet.names[column])


def read_amounts(
    sheet: Sheet, column: int, decimal: str | None = None, cure: str = "Write it without a thousands separator."
) -> Floats:
    """A column as numbers, with NaN where a value is missing. `cure` settles an open decimal mark."""
    cells, name = sheet.columns[column], sheet.names[column]
    if all(map(str.isdecimal, cells)) and max(map(len, cells), default=0) < 100:
        return np.fromiter(map(float, cells), float, len(cells))
    mark = MARKS[decimal] if decimal else _decimal_mark(sheet, column, cure)
    values, unit = np.full(len(cells), np.nan), column_unit(sheet, column)
    possible, first_sign = None, ""
    for row, cell in enumerate(cells):
        if mark == "." and len(cell) < 100 and PLAIN.fullmatch(cell):
            values[row] = float(cell)
            continue
        if cell.lower() in MISSING:
            continue
        amount = amount_in(cell)
        value = None if amount is None else amount.value(mark)
        if amount is None or value is None or not abs(value) < 1e300 or (amount.unit and not unit):
            style = f" with '{mark}' as the decimal mark, like the others" if amount and value is None else ""
            raise sheet.error(row, f"{cell[:40]!r} in column '{name}' is not a number{style}. Correct it.")
        if amount.currency:
            first_sign, possible = (
                first_sign or amount.currency,
                (possible or currencies(amount.currency)) & currencies(amount.currency),
            )
            if not possible:
                raise sheet.error(
                    row, f"'{cell}' is in another currency than {first_sign}. Convert the amounts to one."
                )
        values[row] = value * (UNITS[amount.unit] / UNITS[unit] if amount.unit and unit else 1.0)
    return values


def read_complete(sheet: Sheet, name: str) -> Floats:
    """A column of numbers in which none may be missing."""
    column = sheet.index(name)
    # These files are written by programs and by hand, where 1.000 is 1.
    pointed = not any("," in cell for cell in sheet.columns[column])
    values = read_amounts(sheet, column, "." if pointed else None)
    if np.isnan(values).any():
        raise sheet.error(int(np.argmax(np.isnan(values))), f"the {name} is missing. Fill it in or delete the row.")
    return values
