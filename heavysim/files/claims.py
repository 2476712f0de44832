"""A file of claims or requests: which rows count, and their amounts, terms and times."""

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, option
from ..numerics import Floats
from ..values import fold
from .amounts import column_unit, read_amounts, spells_its_unit
from .column import Column
from .combine import combine
from .events.headers import point_at_events
from .formats.frames import sheet_of
from .formats.reading import read_sheet
from .hints import Hints
from .roles import amount_column, require_one_kind, select_rows, time_columns
from .sheet import Sheet
from .timeline import choose_times
from .times import Times, elapsed, read_times
from .tools import recognise
from .totals import remove_labelled
from .unused import RowKind, warn_of_signs

_NOTABLY_SMALL = 0.05
"""Leaving out more than this share of the rows changes what the law is of, so it is warned of."""
_MOST_UNUSED_NAMED = 20
"""So many names fill about three lines."""


class Claims:
    """The claims or requests of a table: those with an amount above 0, and with `zeros` those of 0 too."""

    amounts: Floats
    unknown: int
    """How many were left out for their amount: it is missing, or too low."""
    unit: str | None
    """The unit of time that the file gives the amounts, if any."""
    unit_is_certain: bool
    """Whether that follows from the values themselves. A header's unit is only a hint."""

    def __init__(self, source: Any, hints: Hints, zeros: bool = False, row: RowKind = "claim") -> None:
        self.sheet = sheet = _table(source, hints)
        if row != "request":
            point_at_events(sheet, column_is_named=bool(hints.column))
        self.tool = recognise(sheet)
        self.hints = self.tool.complete(hints)
        self.time_column: int | None = None
        """Once `times` has found one."""
        self._row: RowKind = row
        self._noun = "duration" if row == "request" or self.hints.start_column else "amount"

        self._dates = time_columns(sheet)
        self._amount_column = self._find_amounts()
        """For durations from a start to an end, this is the column of the ends."""
        self._dates.pop(self._amount_column, None)
        named = (*self.hints.named_columns, self.hints.time_column)
        self._used = {self._amount_column, *(sheet.index(name) for name in named if name)}

        select_rows(sheet, self.hints.where)
        self.tool.remove_others(sheet)
        amounts = self._amounts_without_totals()
        if np.isnan(amounts).all():
            raise self._none_positive()
        amounts = self._of_each_claim(amounts) if self.hints.claim_column else self._of_each_row(amounts, zeros)
        self.amounts = self._without_small(amounts, zeros)

    def _find_amounts(self) -> int:
        sheet, hints = self.sheet, self.hints
        if name := hints.column or hints.end_column:
            return sheet.index(name)
        others = (hints.claim_column, hints.deductible_column, hints.limit_column, hints.time_column, hints.by)
        taken = {*self._dates, *(sheet.index(other) for other in others if other)}
        return amount_column(sheet, taken, of_durations=self._row == "request")

    def _amounts_without_totals(self) -> Floats:
        """Remove totals and remarks, and return the amount of each other row: NaN where it has none."""
        sheet, hints = self.sheet, self.hints
        _blank_copies(sheet, self._amount_column)
        if hints.start_column:
            remove_labelled(sheet, self._amount_column, self._dates)
            return self._from_start_to_end(sheet.index(hints.start_column))
        is_a_programs_log = sheet.form == "spaced" or (sheet.form == "json" and self._row == "request")
        totals = None if is_a_programs_log else remove_labelled(sheet, self._amount_column, self._dates)
        if not sheet.lines:
            raise self._none_positive()
        in_tools_unit = fold(sheet.names[self._amount_column]) in self.tool.duration_columns
        self.unit_is_certain = spells_its_unit(sheet, self._amount_column)
        self.unit = (
            self.tool.unit if in_tools_unit and not self.unit_is_certain else column_unit(sheet, self._amount_column)
        )
        amounts = self._numbers(self._amount_column)
        if totals is None:
            return amounts
        summed = totals.among(amounts)
        sheet.remove(summed, "equal to the sum of the rows beside")
        return amounts[~summed]

    def _from_start_to_end(self, start: int) -> Floats:
        if not (self.sheet.sample(start) and self.sheet.sample(self._amount_column)):
            raise self._none_positive()
        starts, ends = (read_times(self.sheet, column, self.hints) for column in (start, self._amount_column))
        if starts.calendar != ends.calendar and not (starts.of_day or ends.of_day):
            raise InputError(f"{self.sheet.path}: of {self.column}, only one has dates. Write both alike.")
        self.unit, self.unit_is_certain = starts.unit, True
        return elapsed(starts, ends)

    def _of_each_row(self, amounts: Floats, zeros: bool) -> Floats:
        """Each row is one claim or request."""
        missing = np.isnan(amounts)
        require_one_kind(self.sheet, amounts >= 0 if zeros else amounts > 0)
        self.sheet.remove(missing, f"with no {self._noun}")
        warn_of_signs(self.sheet, self._unused(besides_dates=True), self._row, combined=False)
        self.unknown = int(missing.sum())
        return amounts[~missing]

    def _of_each_claim(self, amounts: Floats) -> Floats:
        """The rows with one id make one claim."""
        sheet, hints = self.sheet, self.hints
        require_one_kind(sheet, ~np.isnan(amounts) & (amounts != 0))
        sheet.leave_out(np.isnan(amounts), f"with no {self._noun}")
        warn_of_signs(sheet, self._unused(besides_dates=True), self._row, combined=True)
        named_dates = dict.fromkeys([sheet.index(hints.time_column)] if hints.time_column else [])
        terms = [sheet.index(name) for name in (hints.deductible_column, hints.limit_column) if name]
        combined = combine(
            sheet, amounts, hints, sheet.index(hints.claim_column or ""), named_dates | self._dates, terms
        )
        missing = np.isnan(combined)
        sheet.keep(~missing)
        self.unknown = int(missing.sum())
        return combined[~missing]

    def _without_small(self, amounts: Floats, zeros: bool) -> Floats:
        small, how_small = (amounts < 0, "below 0") if zeros else (amounts <= 0, "0 or less")
        if not (amounts > 0).any():
            raise self._none_positive()
        noun = "claim" if self.hints.claim_column else "row"
        self.sheet.remove(small, how_small if zeros else f"of {how_small}", noun)
        share = small.sum() / (len(amounts) + self.unknown)
        if share > _NOTABLY_SMALL:
            words = f"{share:.0%} of the {noun}s are {how_small}. The law is that of the others alone."
            self.sheet.warn("many-small", words)
        self.unknown += int(small.sum())
        return amounts[~small]

    def _none_positive(self) -> InputError:
        if self.hints.start_column:
            cure = f"Check {option('start_column')} and {option('end_column')}."
            return InputError(f"{self.sheet.path} has no positive duration from {self.column}. {cure}")
        return InputError(
            f"{self.sheet.path} has no positive amount in {self.column}. Name another with {option('column')}."
        )

    def _numbers(self, column: int) -> Floats:
        return read_amounts(self.sheet, column, self.hints.decimal, self.hints.decimal_cure)

    def _unused(self, besides_dates: bool = False) -> list[int]:
        used = self._used | set(self._dates) if besides_dates else self._used
        return [i for i in range(len(self.sheet.names)) if i not in used and any(self.sheet.columns[i])]

    @property
    def column(self) -> str:
        """Where the amounts come from, in words."""
        if self.hints.start_column:
            starts = self.sheet.label(self.sheet.index(self.hints.start_column))
            return f"{starts} to {self.sheet.label(self._amount_column)}"
        return self.sheet.label(self._amount_column)

    @property
    def rows_text(self) -> str:
        """What a row was taken to be, and the columns that were not used. Dates are used once `times` is called."""
        words = f"each row is one {self._row}."
        if self.hints.claim_column:
            ids = self.sheet.label(self.sheet.index(self.hints.claim_column))
            amount = "their sum" if self.hints.take == "sum" else "that of the last"
            words = f"rows with the same value in {ids} are one {self._row}, and its amount is {amount}."
        unused = [self.sheet.names[i].removeprefix("column ") for i in self._unused()]
        if len(unused) > _MOST_UNUSED_NAMED:
            unused[_MOST_UNUSED_NAMED:] = [f"and {len(unused) - _MOST_UNUSED_NAMED} more"]
        return f"{words} Columns not used: {', '.join(unused)}." if unused else words

    def terms(self, name: str | None, blank: float) -> Floats:
        """A column of deductibles or limits. A claim without one gets `blank`."""
        if name is None:
            return np.full(len(self.amounts), blank)
        at, columns = self.sheet.index(name), self.sheet.columns
        columns[at] = Column(["" if cell.lower() in ("inf", "unlimited") else cell for cell in columns[at]])
        return np.nan_to_num(self._numbers(at), nan=blank, posinf=math.inf)

    @property
    def has_only_bare_times(self) -> bool:
        """Whether its only times are bare numbers, such as days from 1 to 90."""
        return not self.hints.time_column and set(self._dates.values()) == {"bare"}

    def times(self) -> Times | None:
        """When each claim or request happened, if the file says. Raises InputError if it says so unclearly."""
        hints = replace(self.hints, time_column=self.hints.time_column or self.hints.start_column)
        found = choose_times(self.sheet, self._dates, hints, of_requests=self._row == "request")
        if found is None:
            return None
        columns, times = found
        self.time_column = columns[0]
        self._used.update(columns)
        return times


def _table(source: Any, hints: Hints) -> Sheet:
    if isinstance(source, str | os.PathLike):
        return read_sheet(Path(source), hints.named_columns, hints.sheet, hints.delimiter or "")
    return sheet_of(source)


def _blank_copies(sheet: Sheet, column: int) -> None:
    """An amount that is merged over several rows of a workbook is still one amount."""
    if sheet.copies:
        name, rows = fold(sheet.names[column]), zip(sheet.lines, sheet.columns[column], strict=True)
        sheet.columns[column] = Column(["" if (line, name) in sheet.copies else cell for line, cell in rows])
