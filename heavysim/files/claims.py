"""A file of claims or service times: which rows count, and their amounts, terms and times."""

import math
import os
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, option
from ..notes import REMARK, WARNING, Note
from ..numerics import Floats
from .amounts import column_unit, read_amounts
from .columns import amount_column, in_milliseconds, require_one_kind, select_rows, time_columns
from .dates import Times, read_times
from .hints import Hints
from .sheet import Sheet, lines_text, read_sheet, rows_text, sheet_of
from .totals import Summaries

_YEAR = 366 * 86400
_NOTABLY_SMALL = 0.05
"""Leaving out more than this share of the rows changes what the law is of, so it is warned of."""
_OCCURRED = re.compile("loss|accident|occur|incident|schaden|sinistre|survenance", re.IGNORECASE)


class Claims:
    """The rows of a table that hold an amount above 0; with `zeros`, those of 0 too. Notes call it a `noun`."""

    def __init__(self, source: Any, hints: Hints, zeros: bool = False, noun: str = "amount") -> None:
        named = [hints.column, hints.deductible_column, hints.limit_column, *(name for name, _ in hints.where)]
        if isinstance(source, str | os.PathLike):
            self.sheet = sheet = read_sheet(Path(source), list(filter(None, named)), hints.sheet)
        else:
            self.sheet = sheet = sheet_of(source)
        self._hints, self._times = hints, time_columns(sheet)
        others = [sheet.index(name) for name in (*named[1:3], hints.date_column) if name]
        self.at = sheet.index(hints.column) if hints.column else amount_column(sheet, [*self._times, *others])
        self._times.pop(self.at, None)
        select_rows(sheet, hints.where)
        summaries = Summaries(sheet, self.at, self._times)
        labelled = summaries.by_label()
        sheet.leave_out(labelled, "of totals or remarks")
        sheet.keep(~labelled)
        amounts = self.numbers(self.at)
        totals, small = summaries.by_amount(amounts, ~labelled), amounts < 0 if zeros else amounts <= 0
        sheet.leave_out(np.isnan(amounts), f"with no {noun}")
        sheet.leave_out(small, "below 0" if zeros else "of 0 or less")
        sheet.leave_out(totals, "equal to the sum of the rows beside")
        kept = ~(np.isnan(amounts) | small | totals)
        if not (amounts[kept] > 0).any():
            raise InputError(
                f"{sheet.path} has no positive amount in column '{self.column}'. Name another with {option('column')}."
            )
        require_one_kind(sheet, kept)
        if (share := float(small.mean())) > _NOTABLY_SMALL:
            words = f"{share:.0%} of the rows are {'below 0' if zeros else '0 or less'}."
            sheet.notes.append(Note("many-small", WARNING, f"{words} The law is that of the others alone."))
        self.unit = "ms" if in_milliseconds(sheet, self.at) else column_unit(sheet, self.at)
        """The unit of time that the file gives the amounts, if any."""
        self.amounts, self.unknown = amounts[kept], int(np.sum(np.isnan(amounts) | small))
        """The amounts, and how many rows have none that counts."""
        sheet.keep(kept)

    @property
    def column(self) -> str:
        """The name of the amounts."""
        return self.sheet.names[self.at]

    def numbers(self, column: int) -> Floats:
        """A column as numbers."""
        cure = f"Give the decimal mark: {option('decimal')} point or comma."
        return read_amounts(self.sheet, column, self._hints.decimal, cure)

    def terms(self, name: str | None, blank: float) -> Floats:
        """A column of deductibles or limits. A row without one gets `blank`."""
        if name is None:
            return np.full(len(self.amounts), blank)
        cells = self.sheet.columns[self.sheet.index(name)]
        cells[:] = ["" if cell.lower() in ("inf", "unlimited") else cell for cell in cells]
        return np.nan_to_num(self.numbers(self.sheet.index(name)), nan=blank, posinf=math.inf)

    @property
    def counts_time(self) -> bool:
        """Whether its only times are bare numbers, such as days from 1 to 90."""
        return not self._hints.date_column and set(self._times.values()) == {"clock"}

    def times(self, flag: str = "date_column") -> Times | None:
        """When each row happened, if the file says. Raises InputError if it says so unclearly."""
        sheet, hints = self.sheet, self._hints
        columns = [sheet.index(hints.date_column)] if hints.date_column else list(self._times)
        named = [i for i in columns if self._times.get(i) != "clock" and _OCCURRED.search(sheet.names[i])]
        columns.sort(key=lambda i: i not in named)
        if not columns or not sheet.sample(columns[0]):
            return None
        times = read_times(sheet, columns[0], hints.date_order, hints.decimal)
        span = _require_together(sheet, times.seconds)
        for other in [] if named else columns[1:]:  # dates of birth, or of a policy's start, would give another rate
            words = f"'{sheet.names[columns[0]]}' and '{sheet.names[other]}' cover different periods."
            if 0 < (shorter := self._span(other)) < (span - _YEAR) / 1.25:
                raise InputError(f"{sheet.path}: {words} Pick one with {option(flag)}.")
            if 0 < shorter < span / 1.05 and self._times[other] == self._times[columns[0]]:
                sheet.notes.append(Note("two-periods", WARNING, words))
        if len(columns) > 1:
            words = f"Times are from column '{sheet.names[columns[0]]}'; {option(flag)} picks another."
            sheet.notes.append(Note("time-column", REMARK, words))
        if lines := [sheet.lines[row] for row in np.flatnonzero(np.isnan(times.seconds))]:
            sheet.notes.append(Note("undated", REMARK, f"Kept {rows_text(lines)} with no date: {lines_text(lines)}."))
        return times

    def _span(self, column: int) -> float:
        """The seconds that a sample of a column covers; 0 if it cannot be read."""
        cells = self.sheet.sample(column)
        part = replace(self.sheet, names=[self.sheet.names[column]], columns=[cells])
        with suppress(InputError):
            return float(np.ptp(read_times(part, 0, self._hints.date_order or "dmy").seconds)) if cells else 0.0
        with suppress(InputError):
            return float(np.ptp(read_times(part, 0, "mdy").seconds))
        return 0.0


def _require_together(sheet: Sheet, seconds: Floats) -> float:
    """The span of the times. A stray one, such as 1970-01-01 for none, would stretch it and so lower the rate."""
    known = np.sort(seconds[~np.isnan(seconds)])
    few, gaps = 2 + len(known) // 200, np.diff(known)
    if len(known) >= 50 and (core := known[-1 - few] - known[few]):
        ends = np.r_[:few, len(gaps) - few : len(gaps)]
        at = ends[np.argmax(gaps[ends])]
        if gaps[at] > min(core, max(3 * gaps[few:-few].max(), 0.03 * core)):
            row = int(np.argmax(seconds == known[at + (at >= few)]))
            words = f"its time is far from the others, and lengthens the period by {gaps[at] / core:.0%}."
            if gaps[at] > 0.2 * core:
                raise sheet.error(row, f"{words} Correct it.")
            sheet.notes.append(Note("stray-time", WARNING, f"line {sheet.lines[row]}: {words} Check it."))
    return float(known[-1] - known[0])
