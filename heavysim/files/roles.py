"""Which column is which. Content decides; a name only settles what that leaves open."""

import re
from collections.abc import Callable, Collection, Sequence
from itertools import compress, islice, pairwise
from statistics import median

import numpy as np

from ..errors import InputError, option, option_with_text, suggest
from ..values import fold, unit_named
from .amounts import UNSAVED_CURE, column_unit
from .cells import CODES, UNSAVED, is_amount, words_of
from .column import Column
from .durations import CLOCK, seconds_in
from .sheet import Sheet
from .times import HOUR, Kind, time_kind

_KEY_NAME = re.compile(r"(^|[\W_])(id|index|row|no|nr|num|number|nummer|ref|code|status|#)\.?$|^unnamed|code$")
_KIND_NAME = re.compile(r"(.*\.)?(metric([\W_]?name)?|currency|ccy)|measure(ment)?|variable|währung|valuta|devise|unit")
_NUMBER_AND_WORD = re.compile(r"\W*\d[\d.,]* ?[^\W\d]{1,8}")
_DURATION_WORDS = {"duration", "talk", "handle", "handling", "hold", "wait", "wrap", "length", "latency", "dauer"}
_MOMENT_WORDS = {"timestamp", "start", "end", "arrival", "date"}
_COUNTED = 20
"""The first rows, in which a column is seen to count up."""
_ENOUGH_TO_VARY = 10
"""Among so many rows, true amounts are not all the same."""
_FALLS = 0.2
"""Durations fall from one row to the next half of the time. The times of a log seldom do."""
_MOST_SUGGESTED = 2000
"""A misspelt value is compared with so many of a column's, since that is slow."""


def time_columns(sheet: Sheet) -> dict[int, Kind]:
    """The columns of times, the surest first: spelt dates, then numbers that look like dates, then bare numbers."""
    found: dict[int, Kind] = {}
    for i, name in enumerate(sheet.names):
        kind = time_kind(name, sheet.sample(i))
        is_the_only_number = len(sheet.names) == 1 and kind != "dates"
        if kind and not is_the_only_number and not _spells_durations(sheet, i):
            found[i] = kind
    return dict(sorted(found.items(), key=lambda item: (item[1] != "dates", item[1] == "bare")))


def _spells_durations(sheet: Sheet, column: int) -> bool:
    """Whether a column holds durations such as 3m 28s or 00:03:28. The second might also be a time of day."""
    sample = sheet.sample(column)
    seconds = [length for length in map(seconds_in, sample) if length is not None]
    if not seconds or sum(map(is_amount, sample)) + len(seconds) <= len(sample) / 2:
        return False
    if not all(CLOCK.fullmatch(cell) for cell in sample if seconds_in(cell) is not None):
        return True
    words = set(words_of(sheet.names[column]))
    if words == {"time"} or words & _MOMENT_WORDS:
        return False
    falls = sum(later < earlier for earlier, later in pairwise(seconds))
    short = median(seconds) < HOUR  # as most durations are, and few times of day
    return bool(words & _DURATION_WORDS) or (short and falls >= _FALLS * len(seconds))


def _named_as_durations(sheet: Sheet, column: int) -> bool:
    words = set(words_of(sheet.names[column]))
    return bool(column_unit(sheet, column) or words & {*_DURATION_WORDS, "time", "elapsed", "took"})


def is_key(sheet: Sheet, column: int) -> bool:
    """Whether a column of numbers only identifies the rows: it counts up from 0 or 1, or is named like an id."""
    top = list(islice(sheet.columns[column], _COUNTED))
    countings = [[str(first + k) for k in range(len(top))] for first in (0, 1)]
    if len(top) > 2 and len(sheet.names) > 1 and top in countings:
        return True
    but_for_a_total = sheet.sample(column)[:-1]
    return bool(_KEY_NAME.search(sheet.names[column].lower())) and all(map(str.isdecimal, but_for_a_total))


def amount_column(sheet: Sheet, taken: Collection[int], of_durations: bool) -> int:
    """The one column of amounts among those that are not `taken`. Raises InputError if there is not just one."""
    samples = {i: sheet.sample(i) for i in range(len(sheet.names)) if i not in taken}

    def mostly(test: Callable[[str], object]) -> list[int]:
        return [i for i, cells in samples.items() if sum(map(bool, map(test, cells))) > len(cells) / 2]

    if unsaved := mostly(UNSAVED.__eq__):
        raise InputError(
            f"{sheet.path}: the formulas in column '{sheet.names[unsaved[0]]}' have no saved values. {UNSAVED_CURE} "
            f"Or name another column with {option('column')}."
        )
    numeric = mostly(is_amount)
    if sheet.form == "spaced" and len(numeric) > 1:  # a log may have no duration, and its bytes would pass for one
        raise _unclear_column(sheet, numeric)
    likely = [i for i in numeric if not is_key(sheet, i)]
    # A flag, or a term that is the same on every row, is no amount.
    varied = [i for i in likely if len(set(samples[i])) > 1 and not set(samples[i]) <= {"0", "1"}]
    if varied and len(sheet.lines) >= _ENOUGH_TO_VARY:
        likely = varied
    # Durations such as 00:03:28 are no rival to a claim's amount, nor to numbers that are clearly durations too.
    in_doubt = of_durations and sheet.has_header and not any(_named_as_durations(sheet, i) for i in likely)
    if in_doubt or not likely:
        likely += [i for i in samples if i not in numeric and _spells_durations(sheet, i)]
    # Numbers with a word that cannot be read, such as 12 TEUR, may be the amounts that are meant.
    spoilt = [i for i in mostly(_NUMBER_AND_WORD.fullmatch) if i not in numeric + likely]
    if len(likely) != 1 or spoilt:
        raise _unclear_column(sheet, sorted(likely + spoilt) if likely else [], of_durations)
    if of_durations and "bytes" in words_of(sheet.names[likely[0]]):  # a log that has no durations
        raise _unclear_column(sheet, [], of_durations)
    return likely[0]


def _unclear_column(sheet: Sheet, rivals: Sequence[int], of_durations: bool = False) -> InputError:
    """The refusal of a table in which several columns, or none, may hold the amounts."""
    if not sheet.has_header:
        return InputError(
            f"{sheet.path} has no header that says which field counts. Give its number with {option('column')}. "
            + sheet.numbered_fields()
        )
    names = ", ".join(sheet.names[i] for i in rivals or range(len(sheet.names)))[:200]
    found = "several columns of numbers" if rivals else "no column that is clearly of amounts"
    words = f"{sheet.path} has {found} (columns: {names}). Name one with {option('column')}, or give its number."
    if of_durations and not rivals:
        words += f" For the time between two columns, give {option('start_column')} and {option('end_column')}."
    if len(sheet.names) == 1:
        words += f" If the lines have several fields, give {option('delimiter')}."
    return InputError(words)


def select_rows(sheet: Sheet, conditions: Sequence[tuple[str, str]]) -> None:
    """Keep the rows that have, in each column named, one of the values given for it."""
    for name in dict.fromkeys(fold(name) for name, _ in conditions):
        column = sheet.index(name)
        cells = sheet.columns[column]
        wanted = {value.casefold() for own, value in conditions if fold(own) == name}
        values = dict.fromkeys(cells)
        if absent := wanted - set(map(str.casefold, values)):
            cure = suggest(min(absent), list(values)[:_MOST_SUGGESTED])
            raise InputError(f"{sheet.path} has no row with {name} = {min(absent)}. {cure}", option("where"))
        if "" not in wanted and _heads_blocks(cells):
            words = "is blank on most rows, which are not kept. If a value holds for the rows below it, fill it down."
            sheet.warn("blank-where", f"column '{sheet.names[column]}' {words}")
        sheet.keep(np.array([cell.casefold() in wanted for cell in cells]))


def _heads_blocks(cells: Column) -> bool:
    """Whether a column seems to name only the first row of each block, as a pivot table's does."""
    filled = list(filter(None, cells))
    return bool(cells[0]) and len(set(filled)) > 1 and len(filled) < len(cells) / 2


def says_what_is_measured(name: str) -> bool:
    """Whether a column of that name tells amounts of different things apart, as a metric's or a currency's does."""
    return bool(_KIND_NAME.fullmatch(name.lower()))


def require_one_kind(sheet: Sheet, rows: np.ndarray) -> None:
    """Refuse a table in which a column says that the amounts of these rows are of different things."""
    for i, name in enumerate(sheet.names):
        sample = set(sheet.sample(i))
        if not (says_what_is_measured(name) or (sample and sample <= set(CODES))):
            continue
        kinds = [kind for kind in dict.fromkeys(compress(sheet.columns[i], rows)) if kind]
        is_business_unit = fold(name) == "unit" and not all(map(unit_named, kinds))
        if len(set(map(str.casefold, kinds))) > 1 and not is_business_unit:
            example = "http_req_duration" if "http_req_duration" in kinds else kinds[0]
            raise InputError(
                f"{sheet.path}: the column '{name}' has several values ({', '.join(kinds[:6])}), whose amounts must "
                f"not be pooled. Pick one, as in {option_with_text('where', f'{name}={example}')}."
            )
