"""A file of years and exposures, such as the policies in force or the earned premium at today's rates."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..files.amounts import read_amounts
from ..files.cells import is_amount
from ..files.formats.frames import sheet_of
from ..files.formats.reading import read_sheet
from ..files.hints import Hints
from ..files.roles import is_key, time_columns
from ..files.sheet import Sheet
from ..files.times import read_times
from ..files.totals import remove_labelled
from ..notes import REMARK, WARNING, Note
from ..numerics import Floats
from ..values import in_full
from .rate import ROUNDING, Observed, as_years, year_edges

_NAME = "exposure"
"""The column of this name holds the exposures, whatever others there are."""
_A_DAY = 0.004
"""In years, a little over a day: a date this near New Year stands for its year."""
_NOT_BY_CHANCE = 6
"""Years in which so many claims are expected have none only once in 400 times, so they were not recorded."""
_ODD_FACTOR = 3
"""A book seldom moves by this factor in a year and comes straight back, while a dropped digit moves it by 10."""
_SLIVER = 0.02
"""A record is taken to reach a little past its claims. A year of which it covers less than this week is left out."""


@dataclass(frozen=True)
class Exposure:
    """The exposure of each whole year. The latest year's is the one to which claims are brought."""

    by_year: dict[int, float]
    name: str
    """That of its file."""
    business_years: bool = False
    """Whether its years are written as 2018/19 is, and so need not begin in January."""
    start: float = 0.0
    """The part of a calendar year that has passed when each of its years begins."""

    @classmethod
    def read(cls, source: Any, hints: Hints) -> Exposure:
        """From a file, a DataFrame, a Series with the years as its index, or a mapping of years to exposures."""
        sheet = _table(source)
        of_years, of_exposures = _columns(sheet)
        remove_labelled(sheet, of_exposures, [of_years])
        exposures = read_amounts(sheet, of_exposures, hints.decimal, hints.decimal_cure)
        times = as_years(np.nan_to_num(read_times(sheet, of_years, Hints(date_order=hints.date_order)).seconds))
        by_year: dict[int, float] = {}
        for row, (cell, time, exposure) in enumerate(zip(sheet.columns[of_years], times, exposures, strict=True)):
            year = math.floor(time + ROUNDING)
            if not any(map(str.isdecimal, cell)) or abs(time - round(time)) > _A_DAY or year in by_year:
                raise sheet.error(row, "each row must be of one whole year, such as 2020, and each year come once.")
            if not exposure >= 0:
                raise sheet.error(row, f"the exposure of {year} is missing or negative. Write 0 for no business.")
            by_year[year] = float(exposure)
        if not by_year[max(by_year)]:
            raise InputError(
                f"{sheet.path}: claims are brought to the exposure of {max(by_year)}, which is 0. Correct it."
            )
        business_years = time_columns(sheet).get(of_years) == "years" and not all(
            map(is_amount, sheet.sample(of_years))
        )
        return cls(dict(sorted(by_year.items())), str(sheet.path), business_years)

    @property
    def last(self) -> float:
        """The latest year's."""
        return self.by_year[max(self.by_year)]

    def fitted_to(self, period: Observed) -> Exposure:
        """The same, once it is known to cover a record of claims. Business years begin when that record's do."""
        if not period.on_calendar:
            raise InputError(
                f"the claims have no calendar dates, so the years of {self.name} cannot be matched to them."
            )
        edges = year_edges(period)
        matched = replace(self, start=float(edges[0] % 1)) if self.business_years and len(edges) else self
        with_claims = set(np.floor(period.times - matched.start + ROUNDING).astype(int).tolist())
        for year in sorted({*with_claims, *matched._years_within(period)}):
            if year in with_claims and not self.by_year.get(year):
                raise InputError(f"{self.name}: the year {year} has claims but no exposure. Give it one above 0.")
            if year not in self.by_year:
                raise InputError(f"{self.name}: the year {year} has no exposure. Add it, with 0 for no business.")
        return matched

    def _years_within(self, period: Observed) -> range:
        return range(math.floor(period.start - self.start + _SLIVER), math.ceil(period.end - self.start - _SLIVER))

    def between(self, start: float, end: float) -> float:
        """The exposure from one time to another, in years at the last exposure. It is spread evenly over each year."""
        begins = np.array(list(self.by_year)) + self.start
        shared = np.clip(np.minimum(begins + 1, end) - np.maximum(begins, start), 0.0, None)
        return float(shared @ np.array(list(self.by_year.values()))) / self.last

    def of_years(self, starts: Floats) -> Floats:
        """That of the year from each of these times on, over the last."""
        return np.array([self.between(start, start + 1) for start in starts])

    def _odd_years(self) -> Iterator[int]:
        for year, size in self.by_year.items():
            beside = self.by_year.get(year - 1, 0.0), self.by_year.get(year + 1, 0.0)
            if size and min(beside) and not min(beside) / _ODD_FACTOR <= size <= max(beside) * _ODD_FACTOR:
                yield year

    def notes(self, period: Observed) -> list[Note]:
        """What it does to a record of claims, and which of its years that record leaves out."""
        last_year = max(self.by_year)
        words = f"Claims are brought to the exposure of {last_year} in {Path(self.name).name}, {in_full(self.last, 7)}."
        if self.start:
            words += " Its years are taken to begin when the record of claims does."
        elif period.start % 1 or period.end % 1:
            words += " Each exposure is taken for that of a whole year, also where the claims cover only a part."
        notes = [Note("exposure", REMARK, words)]
        for year in self._odd_years():
            words = f"the exposure of {year} is far from those of both the years beside it. Check it for a slip."
            notes.append(Note("likely-slip", WARNING, words))
        within = self._years_within(period)
        outside = [year for year, size in self.by_year.items() if size and year not in within and year != last_year]
        if outside:
            per_exposure = len(period.times) / self.between(period.start, period.end) / self.last
            may_be_empty = any(per_exposure * self.by_year[year] < _NOT_BY_CHANCE for year in outside)
            words = (
                f"The record of claims does not reach {', '.join(map(str, outside))}, so that exposure is not counted."
            )
            doubt = " If those years were recorded and had no claim, the rate is too high." if may_be_empty else ""
            notes.append(Note("exposure-unused", WARNING if may_be_empty else REMARK, words + doubt))
        return notes


def _table(source: Any) -> Sheet:
    if isinstance(source, str | os.PathLike):
        return read_sheet(Path(source))
    import pandas as pd

    if isinstance(source, Mapping | pd.Series):
        source = pd.DataFrame(list(source.items()), columns=["year", _NAME])
    return sheet_of(source)


def _columns(sheet: Sheet) -> tuple[int, int]:
    """That of the years, and that of the exposures."""
    named = sheet.find(_NAME)
    dated = [i for i, kind in time_columns(sheet).items() if kind in ("years", "dates") and i != named]
    if not dated:
        raise InputError(f"{sheet.path} has no column of years. Write a row for each year, under year,{_NAME}.")
    if named is not None:
        return dated[0], named

    def holds_numbers(column: int) -> bool:
        cells = sheet.sample(column)
        return sum(map(is_amount, cells)) > len(cells) / 2 and not (len(sheet.names) > 2 and is_key(sheet, column))

    numeric = [i for i in range(len(sheet.names)) if i != dated[0] and holds_numbers(i)]
    if len(numeric) != 1:
        found = "several columns" if numeric else "no column"
        raise InputError(f"{sheet.path} has {found} of numbers beside its years. Name the one to use '{_NAME}'.")
    return dated[0], numeric[0]
