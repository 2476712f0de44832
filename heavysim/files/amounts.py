"""Numbers as spreadsheets write them: decimal commas, thousands separators, currency signs."""

import re

import numpy as np

from ..numerics import Floats
from .sheet import MISSING, Sheet

_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₩₽¤]|[A-Z]{3}|[Kk]r\.?|Fr\.?|zł|Kč)"
_AMOUNT = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+])?\s*{_CURRENCY}?\s*(?P<inner>-)?"
    rf"(?P<digits>[.,]?\d(?:[\d.,]|[\s'\u2019_](?=\d\d\d(?!\d)))*)(?P<power>[eE][-+]?\d+)?\s*{_CURRENCY}?(?P<after>-)?(?(open)\))"
)
_PLAIN = re.compile(r"\d+(\.\d*)?")
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(\{mark}\d{{2,3}})*\{mark}\d{{3}}") for mark in ".,"}
MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_OTHER = {".": ",", ",": "."}


def _parts(cell: str) -> tuple[str, str, str] | None:
    """The sign, the digits with their marks, and the exponent."""
    if _PLAIN.fullmatch(cell):
        return "", cell, ""
    match = _AMOUNT.fullmatch(cell.replace("\N{MINUS SIGN}", "-").lstrip("'"))
    if match is None:
        return None
    negative = match["open"] or match["sign"] == "-" or match["inner"] or match["after"]
    return "-" if negative else "", re.sub(r"[\s'\u2019_]", "", match["digits"]), match["power"] or ""


def is_amount(cell: str) -> bool:
    """Whether a cell holds a number in some convention."""
    parts = _parts(cell)
    return parts is not None and any(_value(parts, mark) is not None for mark in ".,")


def _value(parts: tuple[str, str, str], mark: str) -> float | None:
    """The number, if it can be read with `mark` as the decimal mark."""
    sign, digits, power = parts
    whole, _, decimals = digits.partition(mark)
    other = _OTHER[mark]
    if mark in decimals or other in decimals or (other in whole and (power or not _GROUPED[other].fullmatch(whole))):
        return None
    return float(f"{sign}{whole.replace(other, '') or 0}.{decimals}0{power}")


def _decimal_mark(sheet: Sheet, cells: list[str], cure: str) -> str:
    """The mark that the column's own values prove, or that its form leaves no doubt about."""
    open_rows, plain = [], False
    for row, cell in enumerate(cells):
        parts = _parts(cell)
        if parts is None:
            continue
        point, comma = _value(parts, "."), _value(parts, ",")
        if (point is None) != (comma is None):
            return "," if point is None else "."
        plain |= point is not None and point == comma
        if point != comma:
            open_rows.append((row, parts[1]))
    if not open_rows:
        return "."
    row, digits = open_rows[0]
    mark = "," if "," in digits else "."
    # A fixed three decimals would not stand beside a bare 500, and free ones would not all be three.
    if plain and len(open_rows) >= 3 and (len(open_rows) >= 60 or any(d.endswith("0") for _, d in open_rows)):
        return _OTHER[mark]
    if mark == "." and sheet.delimiter != ";":
        return "."
    raise sheet.error(row, f"'{cells[row]}' may be {digits.replace(mark, '')} or {digits.replace(',', '.')}. {cure}")


def read_amounts(
    sheet: Sheet, column: int, decimal: str | None = None, cure: str = "Write it without a thousands separator."
) -> Floats:
    """A column as numbers, with NaN where a value is missing. `cure` settles an open decimal mark."""
    cells = sheet.columns[column]
    mark = MARKS[decimal] if decimal else _decimal_mark(sheet, cells, cure)
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if cell.lower() in MISSING:
            continue
        parts = _parts(cell)
        value = None if parts is None else _value(parts, mark)
        if value is None or not abs(value) < 1e300:
            style = f" with '{mark}' as the decimal mark, like the others" if parts else ""
            raise sheet.error(
                row, f"{cell[:40]!r} in column '{sheet.names[column]}' is not a number{style}. Correct it."
            )
        values[row] = value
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
