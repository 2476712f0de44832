"""From a file of claims to the sample that is fitted: floors, limits, inflation, and the time observed."""

import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from ..errors import InputError, Missing, option
from ..files.claims import Claims
from ..files.hints import Hints
from ..files.times import Times
from ..files.unused import RowKind
from ..notes import REMARK, WARNING, Note
from ..numerics import Floats
from .exposure import Exposure
from .laws import DEFAULT
from .rate import ROUNDING, Observed, Yearly, as_years, year_name
from .sample import Counted, Sample
from .signs import has_floor, heavy_ties, pile_at_top

Dates = Literal["required", "for the rate", "wanted", "optional"]
"""If the dates cannot be read, that is an error, an error that a stated rate cures, a warning, or nothing at all."""

_ROUNDING = 1e-9
"""An amount within this share of its limit is at it."""
_NOTABLE_AT_THE_FLOOR = 0.1
"""Ties at the least amount are what a floor leaves, so they are warned of only above this share of the claims."""
_MOST_SUSPICIONS = 6
"""Rounded amounts may have many heavy ties, and a few make the point."""


@dataclass(frozen=True, kw_only=True)
class Recording:
    """What the user says of how the claims were recorded."""

    threshold: float = 0.0
    truncated_at: float = 0.0
    limit: float = math.inf
    inflation: float = 0.0
    exposure: Exposure | None = None


class Year(NamedTuple):
    """The claims of one whole year."""

    name: str
    amounts: Floats
    exposure: float
    """Over that to which the claims are brought."""


class Seen:
    """The claims that count, in the money of the last date."""

    def __init__(self, source: Any, hints: Hints, recording: Recording, dates: Dates, row: RowKind = "claim") -> None:
        claims = Claims(source, hints, row=row)
        self.sheet, self.column, self.notes = claims.sheet, claims.column, claims.sheet.notes
        self.recording, self._hints = recording, hints
        times = self._read_times(claims, "required" if recording.inflation or recording.exposure else dates)
        seconds, on_calendar = times.seconds, times.calendar
        self._dated = ~np.isnan(seconds)
        self.rows_text = claims.rows_text
        observed = Observed.of if on_calendar else Observed.from_unknown_start
        self.period = observed(seconds[self._dated]) if self._dated.any() else None
        """That of the whole file."""
        self.exposure = self._match(recording.exposure) if recording.exposure else None

        floors, limits = self._read_terms(claims)
        reported, censored = claims.amounts >= floors, claims.amounts >= limits * (1 - _ROUNDING)
        amounts = np.minimum(claims.amounts, limits)
        self.sheet.leave_out(~reported, f"below the floor of {recording.truncated_at:g}")
        self._as_written = np.sort(amounts[reported & ~censored])

        growth = self._growth_to_last_date(seconds) if recording.inflation else np.ones(1)
        amounts, floors, self._most_growth = amounts * growth, floors * growth, float(growth.max())
        if ties := int(np.sum(reported & (amounts == recording.threshold))):
            cure = f"{option('truncated_at', f'{recording.threshold:g}')} keeps them."
            self._warn("ties-dropped", f"the threshold dropped {ties:,} claims that equal it. {cure}")
        self._kept = kept = reported & (amounts > recording.threshold)
        self.amounts, self.floors = amounts[kept], np.maximum(floors, recording.threshold)[kept]
        self.sample = Sample.of(self.amounts, self.floors, censored[kept])

    def _warn(self, code: str, words: str) -> None:
        self.notes.append(Note(code, WARNING, words))

    def _match(self, exposure: Exposure) -> Exposure:
        self._require_every_date("exposure")
        if self.period is None:
            raise InputError(f"{self.sheet.path} has no dates that span a time. Add them.", option("exposure"))
        matched = exposure.fitted_to(self.period)
        self.notes.extend(matched.notes(self.period))
        return matched

    def _require_every_date(self, needed_by: str) -> None:
        for row in np.flatnonzero(~self._dated).tolist():
            raise self.sheet.error(row, f"{option(needed_by)} needs a date on every row. Add it.")

    def _read_times(self, claims: Claims, dates: Dates) -> Times:
        """Dates that are not needed are no reason to refuse. Bare numbers in their place would pass unnoticed."""
        blank = Times(np.full(len(claims.amounts), np.nan))
        cure = "" if dates == "required" else f" Or give the claims a year with {option('rate')}."
        try:
            times = claims.times()
            if times is not None and not (times.calendar or claims.hints.time_unit):
                raise InputError(f"{claims.sheet.path} has times but no dates. Add them.")
        except InputError as error:
            is_fatal = dates in ("required", "for the rate") or (dates == "wanted" and claims.has_only_bare_times)
            if is_fatal or isinstance(error, Missing):
                raise InputError(error.problem + cure) from None
            if dates == "wanted":
                self._warn("no-dates", f"the dates are not used, so the rate is not known. {error.problem}{cure}")
            return blank
        return blank if times is None else times

    def _read_terms(self, claims: Claims) -> tuple[Floats, Floats]:
        """The floor and the limit of each claim."""
        amounts, deductibles = claims.amounts, claims.terms(self._hints.deductible_column, 0.0)
        floors = np.maximum(deductibles, self.recording.truncated_at)
        limits = np.minimum(claims.terms(self._hints.limit_column, math.inf), self.recording.limit)
        cure = "Amounts and limits count from the ground up: add the deductible to them."
        for row in np.flatnonzero((amounts < deductibles) | (limits <= floors)).tolist():
            if amounts[row] < deductibles[row]:
                raise self.sheet.error(row, f"the amount is below its deductible. {cure}")
            raise self.sheet.error(row, f"the limit is not above the floor. {cure}")
        if over := int(np.sum(amounts > limits * (1 + _ROUNDING))):
            words = f"{over:,} amounts exceed their limit, and are taken as cut off there. Check the limit."
            self._warn("over-limit", words)
        return floors, limits

    def _growth_to_last_date(self, seconds: Floats) -> Floats:
        """(1 + inflation) to the power of the years from each claim to the last."""
        self._require_every_date("inflation")
        inflation, years = self.recording.inflation, as_years(seconds)
        words = f"Amounts, floors and limits are brought to the last date at {100 * inflation:g}% a year."
        self.notes.append(Note("inflation", REMARK, words))
        return (1 + inflation) ** (years.max() - years)

    def yearly(self, weights: Floats) -> Yearly | None:
        """The count of each year, given how many losses each claim stands for."""
        if self.period is None:
            return None
        times_kept = self.period.times[self._kept[self._dated]]
        yearly = Yearly.of(self.period._replace(times=times_kept), weights[self._dated[self._kept]])
        return yearly.exposed(self.exposure.of_years(yearly.years)) if self.exposure else yearly

    @property
    def years(self) -> float | None:
        """The length of the record; with exposures, in years at the last of them. None if it has no dates."""
        if self.period is None:
            return None
        return self.exposure.between(self.period.start, self.period.end) if self.exposure else self.period.years

    def by_year(self) -> list[Year]:
        """The claims of each whole year, for a history."""
        self._require_every_date("history")
        yearly = self.yearly(np.ones(len(self.amounts)))
        if self.period is None or yearly is None:
            return []
        times = self.period.times[self._kept] + ROUNDING
        return [
            Year(year_name(start), self.amounts[(start <= times) & (times < start + 1)], exposure)
            for start, exposure in zip(yearly.years.tolist(), yearly.exposure.tolist(), strict=True)
        ]

    @property
    def _seems_floored(self) -> bool:
        return not self.sample.floor and not self._hints.deductible_column and has_floor(self._as_written)

    @property
    def floor(self) -> float:
        """The amount below which nothing was seen: the lowest floor, or where the amounts begin if that is abrupt."""
        return float(self._as_written[0]) if self._seems_floored else self.sample.floor

    @property
    def highest_floor(self) -> float:
        """What inflation makes of that in the earliest year. A threshold applies after inflation, and does not move."""
        as_written = self.floor if self._seems_floored else self.recording.truncated_at
        return max(self.floor, as_written * self._most_growth)

    def suspicions(self) -> list[Note]:
        """What the amounts as written suggest that the user has not said: a floor, a limit, or other heavy ties."""
        written, found = self._as_written, []
        if self._seems_floored:
            lowest = f"{written[0]:.10g}"
            words = (
                f"the amounts begin abruptly at {lowest}, as if smaller ones were not reported. If so, give that "
                f"floor, as in {option('truncated_at', lowest)}: else a parametric law puts claims below it."
            )
            if self.recording.inflation:
                words += " And under any law, the rate lacks the claims that this floor hid in the earlier years."
            found.append(Note("likely-floor", WARNING, words))
        threshold = 0.0 if self.recording.inflation else self.recording.threshold  # it applies to inflated amounts
        counted = Counted.of(written[written > threshold])
        if len(counted.values) and (pile := pile_at_top(counted)):
            top = f"{counted.values[-1]:.10g}"
            words = (
                f"{pile:,} claims equal the largest, {top}, as at a policy limit. If so, give "
                f"{option('limit', top)}: else the tail comes out too light."
            )
            found.append(Note("likely-limit", WARNING, words))
        for value, count in zip(*heavy_ties(counted), strict=True):
            if value != written[0] or count > _NOTABLE_AT_THE_FLOOR * counted.total:
                words = (
                    f"{count / counted.total:.0%} of the claims are exactly {value:.10g}. {DEFAULT} keeps an atom "
                    "below its threshold, and no other law does. "
                    f"If it is some policies' limit, give {option('limit_column')}."
                )
                found.append(Note("heavy-ties", WARNING, words))
        return found[:_MOST_SUSPICIONS]
