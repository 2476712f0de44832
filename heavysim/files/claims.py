"""A file of claims or service times: which rows count, and their amounts, terms and times."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, option
from ..numerics import Floats
from ..values import Section, choice, listed, text
from .amounts import MARKS, column_unit, read_amounts
from .columns import amount_column, in_milliseconds, require_one_kind, select_rows, time_columns
from .dates import Times, read_times
from .sheet import Sheet, lines_text, read_sheet, sheet_of
from .totals import Summaries

_YEAR = 366 * 86400
_OCCURRED = re.compile("loss|accident|occur|incident|schaden|sinistre|survenance", re.IGNORECASE)


@dataclass(frozen=True)
class Hints:
    """What the user has said of a file."""

    column: str | None = None
    sheet: Sequence[str] = ()
    where: Sequence[tuple[str, str]] = ()
    decimal: str | None = None
    date_column: str | None = None
    date_order: str | None = None
    deductible_column: str | None = None
    limit_column: str | None = None

    @classmethod
    def of(cls, section: Section, dates: str = "date_column") -> Hints:
        """From options, or from the keys of an empirical law."""
        sheets = section.get("sheet", lambda names: [text(name) for name in listed(names)])
        where = [condition.partition("=")[::2] for condition in section.get("where", _conditions) or ()]
        return cls(
            section.get("column", text),
            sheets or (),
            [(name.strip(), value.strip()) for name, value in where],
            section.get("decimal", choice(*MARKS)),
            section.get(dates, text),
            section.get("date_order", choice("dmy", "mdy")),
            section.get("deductible_column", text),
            section.get("limit_column", text),
        )


def _conditions(given: object) -> list[str]:
    if isinstance(given, Mapping):
        return [f"{name}={value}" for name, values in given.items() for value in listed(values)]
    conditions = [text(one) for one in listed(given)]
    if not all("=" in one[1:] for one in conditions):
        raise InputError("write COLUMN=VALUE, as in line=fire.")
    return conditions


class Claims:
    """The rows of a table that hold an amount above 0; with `zeros`, those of 0 too."""

    def __init__(self, source: Any, hints: Hints, zeros: bool = False) -> None:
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
        sheet.leave_out(np.isnan(amounts), "with no amount")
        sheet.leave_out(small, "below 0" if zeros else "of 0 or less")
        sheet.leave_out(totals, "equal to the sum of the rows beside")
        kept = ~(np.isnan(amounts) | small | totals)
        if not (amounts[kept] > 0).any():
            raise InputError(
                f"{sheet.path} has no positive amount in column '{self.column}'. Name another with {option('column')}."
            )
        require_one_kind(sheet, kept)
        if (share := float(small.mean())) > 0.05:
            sheet.notes.append(
                f"Warning: {share:.0%} of the rows are {'below 0' if zeros else '0 or less'}. "
                "The law is that of the others alone."
            )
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
                sheet.notes.append(f"Warning: {words}")
        if len(columns) > 1:
            sheet.notes.append(f"Times are from column '{sheet.names[columns[0]]}'; {option(flag)} picks another.")
        if lines := [sheet.lines[row] for row in np.flatnonzero(np.isnan(times.seconds))]:
            sheet.notes.append(f"Kept {len(lines):,} row{'s' * (len(lines) > 1)} with no date: {lines_text(lines)}.")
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
            sheet.notes.append(f"Warning: line {sheet.lines[row]}: {words} Check it.")
    return float(known[-1] - known[0])
