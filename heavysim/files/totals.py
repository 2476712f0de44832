"""Rows of a claims file that are no claims: totals and remarks.

A row with a date or an id of its own is a claim, unless it is one of a whole series of subtotals.
"""

import re
from collections.abc import Callable, Iterable

import numpy as np

from ..notes import WARNING, Note
from ..numerics import Floats
from .cells import MISSING, is_amount
from .columns import is_key
from .dates import is_date
from .sheet import Sheet

_WORDS = r"(grand |sub-?)?(totals?|sum|summe|gesamt|i alt|average|mean)"
_LABEL = re.compile(rf"\W*{_WORDS}\b|.* {_WORDS}\W*$", re.IGNORECASE)
_ONLY = re.compile(rf"\W*{_WORDS}[\W\d]*", re.IGNORECASE)
_NO_ID = re.compile(rf"\D*$|{_LABEL.pattern}", re.IGNORECASE)
_WORD_AFTER = re.compile(r"[\d/.-]{4,10} [^\W\d]{2,}")
# Round amounts may equal the sum of a few others by chance.
_LEAST_SUMMED = 20


def _rows_where(cells: list[str], test: Callable[[str], object]) -> np.ndarray:
    passing = set(filter(test, set(cells)))
    return np.fromiter(map(passing.__contains__, cells), bool, len(cells)) if passing else np.zeros(len(cells), bool)


class Summaries:
    """Looks at a table whose amounts are in `column`, and whose dates in `times`."""

    def __init__(self, sheet: Sheet, column: int, times: Iterable[int]) -> None:
        self._sheet, self._column, rows = sheet, column, len(sheet.lines)
        self._valued = [i for i in times if i != column]
        self._own, self._gappy = np.zeros(rows, dtype=bool), np.zeros(rows, dtype=bool)
        for i, cells in enumerate(sheet.columns):
            sample = sheet.sample(i)
            texts = sum(not is_amount(cell) and bool(re.search(r"\d", cell)) for cell in set(sample))
            if i != column and (i in self._valued or is_key(sheet, i) or texts > 0.9 * len(sample) > 0):
                identified = ~_rows_where(cells, _NO_ID.match)
                if i in self._valued:  # a spreadsheet's subtotal is the period and a word, in any language
                    identified &= ~_rows_where(cells, lambda cell: _WORD_AFTER.fullmatch(cell) and not is_date(cell))
                self._own |= identified
                self._gappy |= ~identified
            elif cells.count("") < rows / 2:
                self._gappy |= _rows_where(cells, lambda cell: not cell)
        self._gappy &= ~self._own

    def by_label(self) -> np.ndarray:
        """Totals that say so, comments, and lines of text at the foot."""
        sheet, amounts = self._sheet, self._sheet.columns[self._column]
        found = np.zeros(len(amounts), dtype=bool)
        for cells in sheet.columns:
            found |= _rows_where(cells, _LABEL.match) & (self._gappy | (cells is amounts))
        found &= ~self._own
        first = sheet.columns[0]
        for row in np.flatnonzero(
            _rows_where(first, lambda cell: cell[:1] == "#" and cell.lower() not in MISSING)
        ).tolist():
            found[row] |= 0 in self._valued or not is_amount(amounts[row])  # else it is an id
        for row in range(len(amounts) - 1, max(len(amounts) - 6, 0), -1):
            filled = [cells[row] for cells in sheet.columns if cells[row]]
            if not found[row] and (
                is_amount(amounts[row]) or len(filled) > 1 or not re.search(r"[^\W\d]{3}", filled[0])
            ):
                break
            found[row] = True
        return found

    def by_amount(self, amounts: Floats, kept: np.ndarray) -> np.ndarray:
        """Of the rows `kept`, those that are the sum of a block above or below them."""
        own, gappy = self._own[kept], self._gappy[kept]
        labelled = np.any([_rows_where(cells, _ONLY.fullmatch) for cells in self._sheet.columns], axis=0)
        if (series := _series_of_subtotals(amounts, labelled)).any():
            return series
        if len(amounts) > _LEAST_SUMMED and own[-1] and abs(np.nansum(amounts) - 2 * amounts[-1]) < 1e-6 * amounts[-1]:
            line = self._sheet.lines[-1]
            words = f"line {line} is kept, but equals the sum of the rest, as a total would."
            self._sheet.notes.append(Note("likely-total", WARNING, words))
        if own.all():
            return ~own
        labelled &= ~own
        suspect = gappy | np.any([_rows_where(cells, _LABEL.match) for cells in self._sheet.columns], axis=0) & ~own
        found = _sums_of_those_before(amounts, suspect)
        found = found if found.any() else _sums_of_those_before(amounts[::-1], suspect[::-1])[::-1]
        known = np.flatnonzero(~np.isnan(amounts) & ~found)
        for row in known[[0, -1]] if len(known) > 2 else ():
            x, rest = amounts[row], amounts[known].sum() - amounts[row]
            telling = len(known) > _LEAST_SUMMED or len(f"{x:.9g}".replace(".", "").strip("0")) >= 4
            found[row] = not own[row] and telling and abs(x - rest) < 1e-6 * x
        for row in np.flatnonzero(labelled & ~found & ~np.isnan(amounts)) if labelled.sum() <= 3 else ():
            if row < 1 or row >= len(amounts) - 3:
                raise self._sheet.error(
                    int(row),
                    "this row is labelled as a summary, but is not the sum of the others. Remove it, or rename it.",
                )
        return found


def _series_of_subtotals(amounts: Floats, labelled: np.ndarray) -> np.ndarray:
    """Sums of blocks that are no chance: nearly all the rows that are labelled so, or else they tile the table."""
    found = _sums_of_those_before(amounts, labelled)
    if found.sum() >= max(0.8 * np.sum(labelled & (amounts > 0)), 1) and found.nonzero()[0][-1] >= _LEAST_SUMMED:
        return found
    if (np.abs(np.nancumsum(amounts[-2::-1]) - amounts[-1]) < 1e-4 * amounts[-1]).any():
        found = _sums_of_those_before(amounts, np.ones(len(amounts), dtype=bool))
        if found[-1] and 2 <= found.sum() <= (len(amounts) - _LEAST_SUMMED) / 3:
            return found
    return np.zeros(len(amounts), dtype=bool)


def _sums_of_those_before(amounts: Floats, suspect: np.ndarray) -> np.ndarray:
    """The suspect rows that equal the sum of all before them, or of those since the last such row."""
    found, sums = np.zeros(len(amounts), dtype=bool), np.append(0.0, np.nancumsum(amounts))
    start, dropped = 0, 0.0
    for row in np.flatnonzero(suspect & (amounts > 0)).tolist():
        x, slack = amounts[row], 1e-4 * amounts[row]  # the amounts may be rounded, and their sum not
        block = row - start >= (1 if start else 2) and abs(x - (sums[row] - sums[start])) < slack
        if block or (start and abs(x - (sums[row] - dropped)) < slack):
            found[row], start, dropped = True, row + 1, dropped + x
    return found
