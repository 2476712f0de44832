"""Which column is which. Content decides; a name only rules a column out."""

import itertools
import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ..errors import InputError, option, suggest
from ..values import fold, unit_named
from .cells import CODES, is_amount
from .dates import Kind, time_kind
from .sheet import Sheet

_KEY_NAME = re.compile(r"(^|[\W_])(id|index|row|no|nr|num|number|nummer|ref|code|status|#)\.?$|^unnamed|code$")
_KIND_NAME = re.compile(r"metric([\W_]?name)?|measure(ment)?|variable|currency|ccy|währung|valuta|devise|unit")
_JMETER, _K6 = {"timestamp", "elapsed", "label"}, {"metric_name", "timestamp", "metric_value"}


def time_columns(sheet: Sheet) -> dict[int, Kind]:
    """The columns of times, the surest first: spelt dates, then numbers that look like dates, then clock readings."""
    kinds = {i: time_kind(name, sheet.sample(i)) for i, name in enumerate(sheet.names)}
    found = {i: kind for i, kind in kinds.items() if kind and (len(kinds) > 1 or kind == "dates")}
    return dict(sorted(found.items(), key=lambda item: (item[1] != "dates", item[1] == "clock")))


def tool_column(sheet: Sheet) -> int | None:
    """The column in which JMeter or k6 keeps its durations, in milliseconds; None if the file is from neither."""
    names = set(map(fold, sheet.names))
    if names >= _JMETER:
        return sheet.find("elapsed")
    if names >= _K6:
        return sheet.find("metric_value")
    return None


def in_milliseconds(sheet: Sheet, column: int) -> bool:
    """Whether the file is from JMeter or k6, and this is one of the columns that they write in milliseconds."""
    known = tool_column(sheet)
    return known is not None and (known == column or fold(sheet.names[column]) in ("latency", "connect"))


def is_key(sheet: Sheet, column: int) -> bool:
    """Whether a column of numbers only identifies the rows: it counts up from 0 or 1, or is named like an id."""
    start = sheet.columns[column][:20]
    counts = (
        len(start) > 2
        and len(sheet.names) > 1
        and any(start == [str(first + k) for k in range(len(start))] for first in (0, 1))
    )
    return counts or (
        bool(_KEY_NAME.search(sheet.names[column].lower())) and all(map(str.isdecimal, sheet.sample(column)[:-1]))
    )


def amount_column(sheet: Sheet, taken: Iterable[int]) -> int:
    """The one column of amounts among those that are not `taken`."""
    if (known := tool_column(sheet)) is not None:
        return known
    samples = {i: sheet.sample(i) for i in range(len(sheet.names)) if i not in set(taken)}

    def mostly(test: Callable[[str], object]) -> list[int]:
        return [i for i, cells in samples.items() if sum(map(bool, map(test, cells))) > len(cells) / 2]

    numeric = mostly(is_amount)
    likely = [i for i in numeric if not is_key(sheet, i)]
    # A flag, or a term that is the same on every row, is no amount.
    varied = [i for i in likely if len(set(samples[i])) > 1 and not set(samples[i]) <= {"0", "1"}]
    likely = varied if varied and len(sheet.lines) >= 10 else likely
    # Numbers with something that cannot be read, such as 12k, may be the amounts that are meant.
    spoilt = [i for i in mostly(re.compile(r"\W*\d[\d.,]* ?[^\W\d]{1,8}").fullmatch) if i not in numeric]
    if len(likely) == 1 and not spoilt:
        return likely[0]
    names = ", ".join(sheet.names[i] for i in (sorted(likely + spoilt) if likely else range(len(sheet.names))))
    found = "several columns of numbers" if likely else "no column that is clearly of amounts"
    raise InputError(
        f"{sheet.path} has {found} (columns: {names[:200]}). Name one with {option('column')}, or give its number."
    )


def select_rows(sheet: Sheet, conditions: Sequence[tuple[str, str]]) -> None:
    """Keep the rows that have, in each column named, one of the values given for it."""
    for name in dict.fromkeys(fold(name) for name, _ in conditions):
        cells = sheet.columns[sheet.index(name)]
        wanted = {value.casefold() for own, value in conditions if fold(own) == name}
        values = dict.fromkeys(cells)
        for value in sorted(wanted - set(map(str.casefold, values))):
            raise InputError(
                f"{sheet.path} has no row with {name} = {value}. {suggest(value, list(values)[:2000])}", option("where")
            )
        sheet.keep(np.array([cell.casefold() in wanted for cell in cells]))


def require_one_kind(sheet: Sheet, rows: np.ndarray) -> None:
    """Refuse a table in which a column says that the amounts are of different things."""
    for i, name in enumerate(sheet.names):
        sample = set(sheet.sample(i))
        if _KIND_NAME.fullmatch(name.lower()) or (sample and sample <= set(CODES)):
            kinds = [kind for kind in dict.fromkeys(itertools.compress(sheet.columns[i], rows)) if kind]
            if len(set(map(str.casefold, kinds))) > 1 and (fold(name) != "unit" or all(map(unit_named, kinds))):
                example = f"{name}={'http_req_duration' if 'http_req_duration' in kinds else kinds[0]}"
                raise InputError(
                    f"{sheet.path}: the column '{name}' has several values "
                    f"({', '.join(kinds[:6])}), whose amounts must "
                    f"not be pooled. Pick one, as in {option('where', example)}."
                )
