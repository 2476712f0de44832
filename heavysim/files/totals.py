"""Rows of a table that are no claims: totals and remarks.

A row with a date or an id of its own is a claim, unless it is one of a whole series of subtotals.
"""

import re
from collections.abc import Callable, Collection
from itertools import compress, filterfalse

import numpy as np

from ..numerics import Floats
from .cells import MISSING, is_amount
from .column import Column
from .dates import is_date
from .roles import is_key
from .sheet import Sheet

_WORDS = r"(grand |sub-?)?(totals?|sum|summe|gesamt|i alt|average|mean)"
_LABEL = re.compile(rf"\W*{_WORDS}\b|.* {_WORDS}\W*$", re.IGNORECASE)
"""A cell that begins or ends with such a word, as `Total loss` does too."""
_ONLY_LABEL = re.compile(rf"[\W\d]*{_WORDS}[\W\d]*", re.IGNORECASE)
"""A cell with no other word, such as `Total 2018` or `2018 Total`."""
_NO_ID = re.compile(rf"\D*$|{_LABEL.pattern}", re.IGNORECASE)
_PERIOD_AND_WORD = re.compile(r"[\d/.-]{4,10} [^\W\d]{2,}")
"""How a spreadsheet labels a subtotal, in any language: `2018 Ergebnis`."""
_LEAST_SUMMED = 20
"""Round amounts may equal the sum of a few others by chance."""
_TELLING_DIGITS = 4
"""An amount with so many digits is no round one."""
_EXACT, _ROUNDED = 1e-6, 1e-4
"""A total may miss its sum by the first share if that is the only evidence. With more, amounts may be rounded."""
_NEARLY_ALL, _MOST = 0.9, 0.8
"""Of a column's cells, to be ids; and of the rows labelled as totals, to be a series. A few may be odd."""
_FOOT, _EDGE = 5, 3
"""The last rows that may be lines of text, and those in which a labelled row must be a total."""


def _rows_where(cells: Column, test: Callable[[str], object], among: np.ndarray | None = None) -> np.ndarray:
    """The rows whose cell passes a test, perhaps `among` some. Each distinct cell is tested once.

    The tests here seek words or blanks, so cells of digits alone, such as a million timestamps, are passed over.
    """
    looked_at = cells if among is None else compress(cells, among.tolist())
    passing = set(filter(test, set(filterfalse(str.isdecimal, looked_at))))
    if not passing:
        return np.zeros(len(cells), dtype=bool)
    found = np.fromiter(map(passing.__contains__, cells), bool, len(cells))
    return found if among is None else found & among


def remove_labelled(sheet: Sheet, column: int, dates: Collection[int]) -> "Totals":
    """Remove the totals that say so, comments, and lines of text at the foot. The amounts are in `column`.

    What is returned can find the other totals, by their amounts.
    """
    identified, lacking = _identified_and_lacking(sheet, column, dates)
    amounts = sheet.columns[column]
    found = _rows_where(amounts, _LABEL.match, among=~identified) | _with_label(sheet, _LABEL.match, among=lacking)
    hashed = np.flatnonzero(_rows_where(sheet.columns[0], _starts_with_hash))
    for row, amount in zip(hashed.tolist(), amounts.at(hashed), strict=True):
        found[row] |= 0 in dates or not is_amount(amount)  # or else it is an id, such as #12
    for row in range(len(amounts) - 1, max(len(amounts) - 1 - _FOOT, 0), -1):
        filled = [cells[row] for cells in sheet.columns if cells[row]]
        is_text = len(filled) == 1 and re.search(r"[^\W\d]{3}", filled[0]) and not is_amount(amounts[row])
        if not (found[row] or is_text):
            break
        found[row] = True
    sheet.remove(found, "of totals or remarks")
    return Totals(sheet, identified[~found], lacking[~found])


def named_total(cells: Column) -> np.ndarray:
    """The rows whose cell in this column says that they are a total, and nothing else."""
    return _rows_where(cells, _ONLY_LABEL.fullmatch)


def _starts_with_hash(cell: str) -> bool:
    return cell.startswith("#") and cell.lower() not in MISSING


def _with_label(sheet: Sheet, test: Callable[[str], object], among: np.ndarray | None = None) -> np.ndarray:
    """The rows in which any cell passes a test."""
    if among is not None and not among.any():
        return among.copy()
    return np.any([_rows_where(cells, test, among) for cells in sheet.columns], axis=0)


def _identified_and_lacking(sheet: Sheet, column: int, dates: Collection[int]) -> tuple[np.ndarray, np.ndarray]:
    """The rows that have a date or an id of their own; and of the others, those that lack something that most have."""
    rows = len(sheet.lines)
    identified, lacking = np.zeros(rows, dtype=bool), np.zeros(rows, dtype=bool)
    for i, cells in enumerate(sheet.columns):
        if identified.all():
            break
        if i != column and (i in dates or _holds_ids(sheet, i)):
            without = _rows_where(cells, _NO_ID.match)
            if i in dates:
                without |= _rows_where(cells, lambda cell: _PERIOD_AND_WORD.fullmatch(cell) and not is_date(cell))
            identified |= ~without
            lacking |= without
        elif sum(map(bool, cells)) > rows / 2:
            lacking |= _rows_where(cells, lambda cell: not cell)
    return identified, lacking & ~identified


def _holds_ids(sheet: Sheet, column: int) -> bool:
    """Whether a column numbers the rows, or nearly all its cells are distinct codes with digits, such as C0012."""
    sample = sheet.sample(column)
    codes = [cell for cell in set(sample) if re.search(r"\d", cell) and not is_amount(cell)]
    return is_key(sheet, column) or len(codes) > _NEARLY_ALL * len(sample) > 0


class Totals:
    """Finds the rows that are the sum of a block above or below them."""

    def __init__(self, sheet: Sheet, identified: np.ndarray, lacking: np.ndarray) -> None:
        self._sheet, self._identified, self._lacking = sheet, identified, lacking

    def among(self, amounts: Floats) -> np.ndarray:
        """The rows that are totals. Raises InputError for one that is labelled so, but is no sum."""
        labelled = _with_label(self._sheet, _ONLY_LABEL.fullmatch)
        series = _series_of_subtotals(amounts, labelled)
        if series.any():
            return series
        self._warn_of_last_row(amounts)
        anonymous = ~self._identified
        if not anonymous.any():
            return anonymous
        suspect = self._lacking | _with_label(self._sheet, _LABEL.match, among=anonymous)
        found = _sums_of_those_before(amounts, suspect)
        if not found.any():
            found = _sums_of_those_before(amounts[::-1], suspect[::-1])[::-1]
        found |= _sum_of_the_rest(np.where(found, np.nan, amounts)) & anonymous
        self._refuse_unexplained(labelled & anonymous, found | np.isnan(amounts))
        return found

    def _warn_of_last_row(self, amounts: Floats) -> None:
        if len(amounts) <= _LEAST_SUMMED or not self._identified[-1]:
            return
        if abs(np.nansum(amounts[:-1]) - amounts[-1]) < _EXACT * amounts[-1]:
            words = f"line {self._sheet.lines[-1]} is kept, but equals the sum of the rest, as a total would."
            self._sheet.warn("likely-total", words)

    def _refuse_unexplained(self, labelled: np.ndarray, explained: np.ndarray) -> None:
        """A few labelled rows at the top or the foot are summaries. Many, or one amid the rest, name a kind of loss."""
        if labelled.sum() > _EDGE:
            return
        for row in np.flatnonzero(labelled & ~explained).tolist():
            if row == 0 or row >= len(labelled) - _EDGE:
                words = "this row is labelled as a summary, but is not the sum of the others."
                raise self._sheet.error(row, f"{words} Remove it, or rename it.")


def _sum_of_the_rest(amounts: Floats) -> np.ndarray:
    """The first or the last amount, if it is the sum of all the others, and that is not by chance."""
    found, known = np.zeros(len(amounts), dtype=bool), np.flatnonzero(~np.isnan(amounts))
    if len(known) <= 2:
        return found
    for row in (known[0], known[-1]):
        amount, rest = amounts[row], amounts[known].sum() - amounts[row]
        digits = len(f"{amount:.9g}".replace(".", "").strip("0"))
        telling = len(known) > _LEAST_SUMMED or digits >= _TELLING_DIGITS
        found[row] = telling and abs(amount - rest) < _EXACT * amount
    return found


def _series_of_subtotals(amounts: Floats, labelled: np.ndarray) -> np.ndarray:
    """Sums of blocks that are no chance: nearly all the rows that are labelled so, or else they tile the table."""
    found = _sums_of_those_before(amounts, labelled)
    nearly_all = found.any() and found.sum() >= _MOST * np.sum(labelled & (amounts > 0))
    if nearly_all and np.flatnonzero(found)[-1] >= _LEAST_SUMMED:
        return found
    sums_above_the_last = np.nancumsum(amounts[-2::-1])
    if (np.abs(sums_above_the_last - amounts[-1]) < _ROUNDED * amounts[-1]).any():
        found = _sums_of_those_before(amounts, np.ones(len(amounts), dtype=bool))
        # A block has at least two rows and its sum.
        if found[-1] and 2 <= found.sum() <= (len(amounts) - _LEAST_SUMMED) / 3:
            return found
    return np.zeros(len(amounts), dtype=bool)


def _sums_of_those_before(amounts: Floats, suspect: np.ndarray) -> np.ndarray:
    """The suspect rows that equal the sum of the block since the last such row, or the sum of all the blocks."""
    found, sums_before = np.zeros(len(amounts), dtype=bool), np.append(0.0, np.nancumsum(amounts))
    block_start, of_subtotals = 0, 0.0
    for row in np.flatnonzero(suspect & (amounts > 0)).tolist():
        amount, is_first = amounts[row], block_start == 0
        long_enough = row - block_start >= (2 if is_first else 1)
        is_subtotal = long_enough and abs(amount - (sums_before[row] - sums_before[block_start])) < _ROUNDED * amount
        is_grand_total = not is_first and abs(amount - (sums_before[row] - of_subtotals)) < _ROUNDED * amount
        if is_subtotal or is_grand_total:
            found[row], block_start, of_subtotals = True, row + 1, of_subtotals + amount
    return found
