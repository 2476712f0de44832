"""Several rows for a claim: its payments are added up, or its last valuation is taken."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from ..errors import option
from ..numerics import Floats
from ..values import as_typed
from .cells import MISSING
from .column import Column
from .hints import Hints
from .sheet import Sheet
from .timeline import read_leniently
from .times import Kind

_ROUNDING = 1e-12
"""Payments and recoveries that cancel may leave this share of their sizes, which is no claim."""
_CUT_SHORT = re.compile(r"\d[.,]\d{1,9}[eE]\+\d\d")
"""A long id as a spreadsheet saves it: 2.02E+11."""
_VALUED = re.compile(r"valu(ed|ation)|as[\W_]?(of|at)\b|snapshot", re.IGNORECASE)


def combine(
    sheet: Sheet, amounts: Floats, hints: Hints, ids: int, dates: Mapping[int, Kind | None], terms: Sequence[int]
) -> Floats:
    """Reduce a table to the first row of each claim, and return the claims' amounts.

    Parameters
    ----------
    sheet, amounts
        The table, and the amount on each row. A row with NaN adds nothing, but may give a claim its date.
    hints
        They say whether to take the `sum` or the `last`.
    ids, dates, terms
        The column of the claims' ids, those of dates with their kinds, and those of deductibles and limits.

    Returns
    -------
    array
        NaN for a claim none of whose rows has an amount.
    """
    valued = ~np.isnan(amounts)
    claim_of = _claim_of_each_row(sheet, ids, valued)
    for column, kind in dates.items():
        _check_order(sheet, column, kind, hints, claim_of)
        if hints.take == "sum" and _VALUED.search(sheet.names[column]) and _varies_within(sheet, column, claim_of):
            words = f"{sheet.label(column)} suggests that a claim's rows are valuations, which must not be added up."
            sheet.warn("valuations-added", f"{words} If so, give {option('take', 'last')}.")
    first_rows = np.unique(claim_of, return_index=True)[1]
    for column in terms:
        _move_up(sheet, column, claim_of, first_rows)

    combined = np.full(len(first_rows), np.nan)
    for claim, amount in zip(claim_of[valued].tolist(), amounts[valued].tolist(), strict=True):
        combined[claim] = amount  # the last row stays
    if hints.take == "sum":
        sums, sizes = (np.bincount(claim_of[valued], x[valued], len(combined)) for x in (amounts, np.abs(amounts)))
        for claim in np.flatnonzero(np.bincount(claim_of[valued]) > 1).tolist():
            combined[claim] = 0.0 if abs(sums[claim]) < _ROUNDING * sizes[claim] else as_typed(sums[claim])
    sheet.keep(np.isin(np.arange(len(amounts)), first_rows))
    return combined


def _claim_of_each_row(sheet: Sheet, ids: int, valued: np.ndarray) -> np.ndarray:
    """The claims are numbered in the order of their first rows."""
    numbers: dict[str, int] = {}
    claim_of = np.array([numbers.setdefault(cell, len(numbers)) for cell in sheet.columns[ids]])
    blank = [number for cell, number in numbers.items() if cell.lower() in MISSING]
    if (without_id := np.isin(claim_of, blank) & valued).any():
        words = f"the id in {sheet.label(ids)} is missing, so the row's claim is not known. Fill it in."
        raise sheet.error(int(np.argmax(without_id)), words)
    if cut := next(filter(_CUT_SHORT.fullmatch, numbers), None):
        words = f"the id '{cut}' has lost its last digits, so claims would be pooled. Export the ids as text."
        raise sheet.error(sheet.columns[ids].index(cut), words)
    return claim_of


def _varies_within(sheet: Sheet, column: int, claim_of: np.ndarray) -> bool:
    return len(set(zip(claim_of.tolist(), sheet.columns[column], strict=True))) > claim_of.max() + 1


def _check_order(sheet: Sheet, column: int, kind: Kind | None, hints: Hints, claim_of: np.ndarray) -> None:
    """Warn if a date falls from one row of a claim to its next: the first row is then not the earliest."""
    times = read_leniently(sheet, column, kind, hints)
    if times is None or times.of_day:
        return
    seconds = times.seconds
    in_order = np.argsort(claim_of, kind="stable")  # each claim's rows together, in the order of the file
    dated = in_order[~np.isnan(seconds[in_order])]
    falling = dated[1:][(np.diff(seconds[dated]) < 0) & (np.diff(claim_of[dated]) == 0)]
    if not len(falling):
        return
    effect = "A claim has the date of its first row"
    if hints.take == "last":
        effect += f", and with {option('take', 'last')} the amount of its last, which is then not the latest"
    line = sheet.lines[falling.min()]
    words = f"the date in {sheet.label(column)} falls from one row of a claim to the next, as on line {line}. {effect}."
    sheet.warn("dates-fall", f"{words} Sort the rows by that date, oldest first.")


def _move_up(sheet: Sheet, column: int, claim_of: np.ndarray, first_rows: np.ndarray) -> None:
    """Give each claim's first row the first deductible or limit that any of its rows states."""
    cells, differing = list(sheet.columns[column]), []
    for row, first in enumerate(first_rows[claim_of].tolist()):
        if cells[first].lower() in MISSING:
            cells[first] = cells[row]
        elif cells[row].lower() not in MISSING and _plain(cells[row]) != _plain(cells[first]):
            differing.append(sheet.lines[row])
    sheet.columns[column] = Column(cells)
    if differing:
        words = f"{sheet.label(column)} changes within a claim, as on line {differing[0]}."
        sheet.warn("terms-differ", f"{words} Each claim has the first value that its rows state. Check them.")


def _plain(cell: str) -> str:
    """A term without decimals of 0, so that 500.00 is 500."""
    return re.sub(r"[.,]00?$", "", cell.lower())
