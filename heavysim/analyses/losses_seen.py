"""From a file of claims to the sample that is fitted: floors, limits, inflation, and the time observed."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..errors import InputError, Missing, option
from ..files.claims import Claims, Hints
from ..fitting.laws import DEFAULT
from ..fitting.rate import Observed, Yearly, as_years
from ..fitting.sample import Counted, Sample
from ..fitting.signs import has_floor, heavy_ties, pile_at_top
from ..numerics import Floats


@dataclass(frozen=True)
class Recording:
    """What the user says of how the claims were recorded."""

    threshold: float = 0.0
    truncated_at: float = 0.0
    limit: float = math.inf
    inflation: float = 0.0


class Seen:
    """The claims that count, in the money of the last date."""

    def __init__(
        self, source: Any, hints: Hints, terms: Recording, dates: Literal["needed", "wanted", "optional"]
    ) -> None:
        claims = Claims(source, hints)
        self.sheet, self.column, self.notes = claims.sheet, claims.column, claims.sheet.notes
        seconds = self._read_times(claims, "needed" if terms.inflation else dates)
        x, deductibles = claims.amounts, claims.terms(hints.deductible_column, 0.0)
        limits = np.minimum(claims.terms(hints.limit_column, math.inf), terms.limit)
        floors = np.maximum(deductibles, terms.truncated_at)
        for row in np.flatnonzero((x < deductibles) | (limits <= floors)):
            problem = (
                "the amount is below its deductible"
                if x[row] < deductibles[row]
                else "the limit is not above the floor"
            )
            raise self.sheet.error(
                int(row), f"{problem}. Amounts and limits count from the ground up: add the deductible to them."
            )
        if over := int(np.sum(x > limits * (1 + 1e-9))):
            self.notes.append(
                f"Warning: {over:,} amounts exceed their limit, and are taken as cut off there. Check the limit."
            )
        kept, censored, x = x >= floors, x >= limits * (1 - 1e-9), np.minimum(x, limits)
        self.sheet.leave_out(~kept, f"below the floor of {terms.truncated_at:g}")
        self.recorded = np.sort(x[kept & ~censored])
        """The amounts as they were written, less those at a limit."""
        dated = ~np.isnan(seconds)
        self.period = Observed.of(seconds[dated]) if dated.any() else None
        """That of the whole file."""
        if terms.inflation:
            for row in np.flatnonzero(~dated):
                raise self.sheet.error(int(row), f"{option('inflation')} needs a date on every row. Add it.")
            years = as_years(seconds)
            growth = (1 + terms.inflation) ** (years.max() - years)
            x, floors = x * growth, floors * growth
            self.notes.append(
                f"Amounts, floors and limits are brought to the last date at {100 * terms.inflation:g}% a year."
            )
        if ties := int(np.sum(kept & (x == terms.threshold))):
            flag = option("truncated_at", f"{terms.threshold:g}")
            self.notes.append(f"Warning: the threshold dropped {ties:,} claims that equal it. {flag} keeps them.")
        kept &= x > terms.threshold
        self.amounts, self.floors, self.censored = x[kept], np.maximum(floors, terms.threshold)[kept], censored[kept]
        self._dated, self._kept = dated, kept
        self.sample = Sample.of(self.amounts, self.floors, self.censored)

    def _read_times(self, claims: Claims, dates: str) -> Floats:
        """Dates that are not needed are no reason to refuse. Bare numbers in their place would pass unnoticed."""
        blank, cure = np.full(len(claims.amounts), np.nan), f"Or give the claims a year with {option('rate')}."
        try:
            times = claims.times()
            if times is not None and not times.calendar:
                raise InputError(f"{claims.sheet.path} has times but no dates. Add them.")
        except InputError as error:
            if dates == "needed" or (dates == "wanted" and claims.counts_time) or isinstance(error, Missing):
                raise InputError(f"{error.problem} {cure}") from None
            if dates == "wanted":
                self.notes.append(f"Warning: the dates are not used, so the rate is not known. {error.problem} {cure}")
            return blank
        return blank if times is None else times.seconds

    def yearly(self, weights: Floats) -> Yearly | None:
        """The counts, given how many losses each claim stands for."""
        if self.period is None:
            return None
        return Yearly.of(
            self.period._replace(times=self.period.times[self._kept[self._dated]]), weights[self._dated[self._kept]]
        )

    def warnings(self, terms: Recording, hints: Hints) -> list[str]:
        """What the amounts suggest that the user has not said."""
        found, seen = [], Counted.of(self.recorded[self.recorded > terms.threshold * (not terms.inflation)])
        if not self.sample.floor and not hints.deductible_column and has_floor(self.recorded):
            lowest = f"{self.recorded[0]:.10g}"
            found.append(
                f"Warning: the amounts begin abruptly at {lowest}, "
                "as if smaller ones were not reported. If so, give that "
                f"floor, as in {option('truncated_at', lowest)}: else a parametric law puts claims below it."
            )
        if len(seen.values) and (pile := pile_at_top(seen)):
            top = f"{seen.values[-1]:.10g}"
            found.append(
                f"Warning: {pile:,} claims equal the largest, {top}, as at a policy limit. If so, give "
                f"{option('limit', top)}: else the tail comes out too light."
            )
        for value, count in zip(*heavy_ties(seen), strict=True):
            if value != self.recorded[0] or count > 0.1 * seen.total:
                found.append(
                    f"Warning: {count / seen.total:.0%} of the claims are "
                    f"exactly {value:.10g}. {DEFAULT} keeps an atom "
                    "below its threshold, and no other law does. "
                    f"If it is some policies' limit, give {option('limit_column')}."
                )
        return found[:6]
