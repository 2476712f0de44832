"""A file of claims or service times: which column holds them, and which rows count."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError, option
from ..numerics import Floats
from .amounts import is_amount, read_amounts
from .dates import is_date, read_times
from .sheet import MISSING, Sheet, lines_text, read_sheet
from .totals import drop_summaries, unlabelled_totals

_TIME_NAME = re.compile(
    r"(^|[\W_])(date|year|yr|day|datum|dato|jahr|år|année|fecha|año|timestamp)($|[\W_])|date$|year$"
)
_KEY_NAME = re.compile(r"(^|[\W_])(id|index|row|no|nr|#)\.?$|^unnamed")


@dataclass(frozen=True)
class Claims:
    """The positive amounts of one column."""

    amounts: Floats
    column: str
    times: Floats | None
    """When each fell, in years; NaN where the file does not say."""
    dated: bool
    """Whether `times` are dates rather than whole years."""
    notes: list[str]
    """Every row that was left out, and why."""


def _sample(cells: list[str]) -> list[str]:
    return [cell for cell in cells[:: 1 + len(cells) // 200] if cell.lower() not in MISSING]


def _mostly(cells: list[str], test: Callable[[str], object]) -> bool:
    sample = _sample(cells)
    return sum(bool(test(cell)) for cell in sample) > len(sample) / 2


def _time_columns(sheet: Sheet) -> list[int]:
    """The columns of dates, then those of years."""
    dates = [i for i, cells in enumerate(sheet.columns) if _mostly(cells, is_date)]
    years = [
        i
        for i, (name, cells) in enumerate(zip(sheet.names, sheet.columns, strict=True))
        if i not in dates
        and _sample(cells)
        and (
            (_TIME_NAME.search(name.lower()) and _mostly(cells, re.compile(r"[\d.,\s']+").fullmatch))
            or (len(sheet.names) > 1 and all(re.fullmatch(r"(19|20)\d\d", cell) for cell in _sample(cells)))
        )
    ]
    return dates + years


def _amount_column(sheet: Sheet, times: list[int], flag: str) -> int:
    numeric = [i for i, cells in enumerate(sheet.columns) if i not in times and _mostly(cells, is_amount)]

    def counts_rows(i: int) -> bool:
        start = sheet.columns[i][:20]
        return bool(_KEY_NAME.search(sheet.names[i].lower())) or any(
            start == [str(first + k) for k in range(len(start))] for first in (0, 1)
        )

    if len(numeric) > 1:
        numeric = [i for i in numeric if not counts_rows(i)] or numeric
    if len(numeric) != 1:
        found = "several columns of numbers" if numeric else "no column of amounts"
        names = ", ".join(sheet.names[i] for i in numeric or range(len(sheet.names)))
        cure = f"Name one with {flag}" + ("." if numeric else ", and remove any unit from its cells.")
        raise InputError(f"{sheet.path} has {found} (columns: {names[:200]}). {cure}")
    return numeric[0]


def _note(sheet: Sheet, rows: np.ndarray, words: str) -> None:
    if lines := [sheet.lines[row] for row in np.flatnonzero(rows)]:
        counted = f"{len(lines)} row{'s' * (len(lines) > 1)}"
        sheet.notes.append(f"{words.format(counted)}: {lines_text(lines)}.")


def read_claims(
    path: Path,
    column: str | None = None,
    *,
    decimal: str | None = None,
    with_times: bool = False,
    date_column: str | None = None,
    date_order: str | None = None,
) -> Claims:
    """Read the amounts, and the dates or years if asked."""
    sheet = read_sheet(path, [column] if column else [])
    time_columns = [sheet.index(date_column)] if date_column else _time_columns(sheet)
    at = sheet.index(column) if column else _amount_column(sheet, time_columns, option("column"))
    drop_summaries(sheet, at)
    amounts = read_amounts(sheet, at, decimal, f"Give the decimal mark: {option('decimal')} point or comma.")
    totals = unlabelled_totals(sheet, amounts)
    _note(sheet, np.isnan(amounts), "Left out {} with no amount")
    _note(sheet, amounts <= 0, "Left out {} of 0 or less")
    _note(sheet, totals, "Left out {} equal to the sum of the rows beside")
    keep = (amounts > 0) & ~totals
    if (share := float(np.mean(amounts <= 0))) > 0.05:
        sheet.notes.append(f"Warning: {share:.0%} of the rows are 0 or less. The law is that of the others alone.")
    if not keep.any():
        raise InputError(
            f"{path} has no positive amount in column '{sheet.names[at]}'. Name another with {option('column')}."
        )
    times, dated = None, False
    time_columns = [i for i in time_columns if i != at]
    if with_times and time_columns:
        times, dated = read_times(sheet, time_columns[0], date_order)
        _note(sheet, keep & np.isnan(times), "Kept {} with no date")
        times = times[keep]
        if len(time_columns) > 1:
            sheet.notes.append(
                f"Dates are from column '{sheet.names[time_columns[0]]}'; {option('date_column')} picks another."
            )
    return Claims(amounts[keep], sheet.names[at], times, dated, sheet.notes)
