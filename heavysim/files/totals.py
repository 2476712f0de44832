"""Rows of a claims file that are no claims: totals, known by their label or by their amount, and remarks."""

import math
import re

import numpy as np

from ..numerics import Floats
from .amounts import is_amount
from .sheet import MISSING, Sheet, lines_text

_TOTAL = re.compile(r"\W*(grand |sub)?(totals?|sum|summe|gesamt|i alt|average|mean)\b", re.IGNORECASE)
# A row that looks like any other may equal the sum of a few by chance.
_LEAST_SUMMED = 20


def drop_summaries(sheet: Sheet, column: int) -> None:
    """Leave out totals, comments, and lines of text at the foot."""
    rows = len(sheet.lines)
    first = sheet.columns[0]
    drop = {
        row
        for row, cell in enumerate(first)
        if cell.startswith("#") and not cell[1:2].isdigit() and cell.lower() not in MISSING
    }
    for cells in sheet.columns:
        labelled = [row for row, cell in enumerate(cells) if cell[:1].isalpha() and _TOTAL.match(cell)]
        drop.update(labelled if len(labelled) <= max(3, rows // 20) else [])  # else it is a category
    for row in range(rows - 1, max(rows - 6, 0), -1):
        filled = [cells[row] for cells in sheet.columns if cells[row]]
        if row not in drop and (
            is_amount(sheet.columns[column][row]) or len(filled) > 1 or not re.search(r"[^\W\d]{3}", filled[0])
        ):
            break
        drop.add(row)
    if drop:
        sheet.notes.append(f"Left out as totals or remarks: {lines_text([sheet.lines[row] for row in sorted(drop)])}.")
        sheet.lines = [line for row, line in enumerate(sheet.lines) if row not in drop]
        for cells in sheet.columns:
            cells[:] = [cell for row, cell in enumerate(cells) if row not in drop]


def _sums_of_those_before(amounts: Floats, gappy: np.ndarray) -> np.ndarray:
    """The rows that equal the sum of all before them, or of those since the last such row."""
    found = np.zeros(len(amounts), dtype=bool)
    whole, block, count, seen = 0.0, 0.0, 0, False
    for row, (x, odd) in enumerate(zip(amounts.tolist(), gappy.tolist(), strict=True)):
        if math.isnan(x):
            continue
        slack = x * (1e-4 if odd else 1e-6)  # the amounts may be rounded, and their sum not
        least = (1 if seen else 2) if odd else _LEAST_SUMMED
        if (count >= least and abs(x - block) < slack) or (seen and abs(x - whole) < slack):
            found[row], block, count, seen = True, 0.0, 0, True
        else:
            whole, block, count = whole + x, block + x, count + 1
    return found


def unlabelled_totals(sheet: Sheet, amounts: Floats) -> np.ndarray:
    """The rows whose amount is the sum of a block above or below them, in whatever language they say so."""
    gappy = np.zeros(len(amounts), dtype=bool)
    for cells in sheet.columns:
        empty = np.fromiter((not cell for cell in cells), bool, len(cells))
        gappy |= empty & (empty.sum() < len(cells) / 2)
    below = _sums_of_those_before(amounts, gappy)
    return below if below.any() else _sums_of_those_before(amounts[::-1], gappy[::-1])[::-1]
