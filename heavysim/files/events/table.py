"""Reading an event-loss table: which column is which, and which rows are events."""

from collections import Counter
from collections.abc import Mapping, Sequence
from math import isclose

import numpy as np

from ...errors import InputError, under
from ...numerics import Floats
from ..amounts import read_amounts
from ..sheet import Sheet
from ..totals import named_total, remove_labelled
from .headers import columns_for, id_column, like_deviations, require_plain_units

MAX_EVENTS = 1_000_000
_NOUNS = {"rate": "rate", "mean": "mean loss", "sd": "standard deviation", "exposure": "exposure"}
ROLES = tuple(_NOUNS)
_DECIMAL_CURE = "Say which with events: {file: ..., decimal: point}, or decimal: comma."
_LEAST_SUMMED, _SUM_ROUNDING = 2, 1e-3
"""A total is of at least two rows, and may have been rounded to three digits."""
_ROUNDING = 1 + 1e-12
"""A mean may be this multiple of its exposure, if the program that wrote them rounded the two differently."""


class EventTable:
    """The events that can occur and have a loss.

    `named` has the headers that the user has given for some of `ROLES`. An empty list means that there is no such
    column; the columns of a longer one add up.
    """

    def __init__(self, sheet: Sheet, named: Mapping[str, Sequence[str]], decimal: str | None = None) -> None:
        self.sheet, self._decimal = sheet, decimal
        self.columns = {role: self._columns(role, named.get(role)) for role in ROLES}
        self._require_columns("sd" in named)
        require_plain_units(sheet, self.columns)
        remove_labelled(sheet, self.columns["mean"][0], [])
        labelled = named_total(sheet.columns[id_column(sheet) or 0])
        if not labelled.all():  # if they all are, the column names a portfolio
            sheet.remove(labelled, "of totals")
        if len(sheet.lines) > MAX_EVENTS:
            raise InputError(f"{sheet.path} has more than the limit of {MAX_EVENTS:,} events. Use a part of it.")
        rates, means, sds, exposures = map(self._numbers, ROLES)
        self._require_distinct_events()
        self._require_no_total(rates, means)
        if not self.columns["exposure"]:
            exposures = means
        elif (above := means > exposures * _ROUNDING).any():
            row = int(np.argmax(above))
            words = f"the mean loss of {means[row]:.10g} is above the exposure of {exposures[row]:.10g}."
            raise sheet.error(row, f"{words} Correct one, or name the right columns under events.")
        counted = (rates > 0) & (means > 0)
        if not counted.any():
            raise InputError(f"{sheet.path} has no event with a rate and a loss above 0. Check its columns.")
        sheet.remove(~counted, "with no rate or no loss", "event")
        self.rates, self.means, self.sds = rates[counted], means[counted], sds[counted]
        self.exposures = np.maximum(exposures, means)[counted]

    @property
    def ids(self) -> list[str]:
        """Those of the events; empty if the table has none."""
        column = id_column(self.sheet)
        return [] if column is None else list(self.sheet.columns[column])

    @property
    def words(self) -> str:
        """Which column was read as what."""
        names = {role: [self.sheet.names[column] for column in columns] for role, columns in self.columns.items()}
        return ", ".join(f"{role}: {' + '.join(own)}" for role, own in names.items() if own)

    def _columns(self, role: str, names: Sequence[str] | None) -> list[int]:
        sheet = self.sheet
        if names is not None:
            with under(role):
                return [sheet.index(name) for name in names]
        found = columns_for(sheet, role)
        if len(found) > 1:
            both = " and ".join(sheet.label(column) for column in found)
            raise InputError(f"in {sheet.path}, {both} may each be the {_NOUNS[role]}. Name one, {_as_key(role)}")
        if role == "sd" and not found:
            return [*columns_for(sheet, "independent"), *columns_for(sheet, "correlated")]
        return found

    def _require_columns(self, sd_is_named: bool) -> None:
        sheet, columns = self.sheet, self.columns
        for role in ("rate", "mean"):
            if not columns[role]:
                known = f"Its columns are {', '.join(sheet.names)}." if sheet.has_header else sheet.numbered_fields()
                raise InputError(f"{sheet.path} has no column for the {_NOUNS[role]}. Name it, {_as_key(role)} {known}")
        used = [column for own in columns.values() for column in own]
        if len(set(used)) < len(used):
            raise InputError(f"a column of {sheet.path} is read twice ({self.words}). Name another.")
        without = "To leave the uncertainty out, write sd: none."
        is_whole = sd_is_named or len(columns["sd"]) > 1 or columns_for(sheet, "sd")
        if not is_whole and (unread := [column for column in like_deviations(sheet) if column not in used]):
            words = f"{sheet.label(unread[0])} of {sheet.path} may hold the losses' uncertainty."
            raise InputError(f"{words} Name the standard deviation, {_as_key('sd')} {without}")
        if columns["sd"] and not columns["exposure"]:
            words = f"{sheet.path} has standard deviations, and their beta laws need each event's exposure too."
            raise InputError(f"{words} Name its column, {_as_key('exposure')} {without}")

    def _numbers(self, role: str) -> Floats:
        """The sum of a role's columns, which is 0 if it has none."""
        sheet, total = self.sheet, np.zeros(len(self.sheet.lines))
        for column in self.columns[role]:
            values = read_amounts(sheet, column, self._decimal, _DECIMAL_CURE)
            if not (valid := values >= 0).all():
                words = f"the {_NOUNS[role]} in {sheet.label(column)} is missing or negative."
                raise sheet.error(int(np.argmin(valid)), f"{words} Correct it, or write 0.")
            total += values
        return total

    def _require_no_total(self, rates: Floats, means: Floats) -> None:
        """Refuse a total that has no label. It is the first row or the last."""
        if len(rates) <= _LEAST_SUMMED:
            return
        ids = self.ids
        for row in (0, len(rates) - 1):
            sums = [_is_sum_of_the_others(rates, row), _is_sum_of_the_others(means, row)]
            # A row that lacks the number which the others have is suspect already, so one sum is then enough.
            lacks_its_id = bool(ids) and _has_digits(ids[1]) and not _has_digits(ids[row])
            if (lacks_its_id and any(sums)) or (not ids and all(sums)):
                words = "this row is the sum of the others, so it looks like a total."
                raise self.sheet.error(row, f"{words} Delete it; or if it is an event, give each event an id.")

    def _require_distinct_events(self) -> None:
        """An event on several rows, as for several regions or perspectives, would be taken for independent ones."""
        ids = self.ids
        repeated = next((one for one, rows in Counter(filter(None, ids)).items() if rows > 1), None)
        if repeated is not None:
            first = ids.index(repeated)
            words = f"the event {repeated} is on line {self.sheet.lines[first]} too, and would count as two events."
            cure = "Keep one perspective, and add up each event's rows. If they are separate events, give each an id."
            raise self.sheet.error(ids.index(repeated, first + 1), f"{words} {cure}")


def _is_sum_of_the_others(values: Floats, row: int) -> bool:
    return bool(values[row] > 0) and isclose(2 * values[row], values.sum(), rel_tol=_SUM_ROUNDING)


def _has_digits(cell: str) -> bool:
    return any(map(str.isdecimal, cell))


def _as_key(role: str) -> str:
    return f"as in events: {{file: ..., {role}: NAME}}."
