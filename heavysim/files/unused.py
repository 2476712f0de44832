"""The columns that were not used may say that a row is not what it was taken for.

There is one rule. A `_Sign` has a test of a column's name and one of its values. The first unused column that passes
both gets a warning, which says what it suggests and gives the cure. A name must fit as a whole, so that `claim_count`
is a sign and `retry_count` is none.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import islice
from typing import Literal, NamedTuple

from ..errors import option, option_with_text
from ..values import printable
from .cells import MISSING, amount_in, words_of
from .sheet import HEAD, Sheet

RowKind = Literal["claim", "request", "value"]
"""What a row is taken for. An empirical law's values may be either of the others."""

_NOTABLE_FAILURES = 0.05
_NOTABLY_BLANK = 0.2
"""A few claims may lack an id. Where more rows do, they are likely to continue the row above."""
_FEWEST_IDS = 10
"""Whole numbers that all lie below this are codes, or number the claims within a policy."""
_NEARLY_ALL = 0.9
"""A column of multipliers may have some junk."""
_FAILED = re.compile(r"5\d\d|429|false|ko|fail(ed|ure)?|error|time(d.?)?out|non http.*", re.IGNORECASE)
_MULTIPLE = re.compile(r"[kmb]|mn|bn|(thousand|million|billion)s?", re.IGNORECASE)
_FACTOR = re.compile(r"1(,?000)*")

# Names are matched as their words, in small letters and joined: `Claim No.` and `ClaimNo` are both `claimno`.
_ID = "(id|no|nr|nbr|num|number|nummer|ref|reference|key|numéro(de)?)"
_CLAIM = "(claims?|clm|loss|case|file|schadens?|sinistre|dossier)"
_CLAIM_ID = f"{_CLAIM}{_ID}|{_ID}{_CLAIM}"
_OTHER_ID = f"(event|incident|occurrence){_ID}|id|ref|reference|claim"
_THINGS = "(claims|requests|calls|events|samples|hits)"
_THING = f"({_THINGS}|claim|loss|losses|request|call|event|sample|hit)"
_STATE = "(total|paid|closed|open|reported|settled|incurred)*"
_COUNT = "(count|counts|cnt|nb|anzahl)"
_COUNTS = f"n|{_STATE}({_THING}?{_STATE}{_COUNT}|({_COUNT}|n|no|num|number)(of)?{_STATE}({_THINGS}|losses)|{_THINGS})"
_RATES = f"(annual|occurrence|sampling|{_THING})*(rate|freq|frequency|probability)|lambda|sampleweight"
_PACES = f"{_THINGS}(per)?s(ec|econd)?|[rqt]ps|throughput"


class _Unused:
    """An unused column. Its values are counted only if a sign needs them, since that is slow in a long log."""

    def __init__(self, sheet: Sheet, position: int) -> None:
        self.name, self.rows = sheet.names[position], len(sheet.lines)
        self.sample, self._cells = sheet.sample(position), sheet.columns[position]

    def is_named(self, pattern: str) -> bool:
        """Whether its name fits, or the last part of a dotted one. But `user.id` is no `id`."""
        whole, last = ("".join(words_of(part.replace("#", " no"))) for part in (self.name, self.name.split(".")[-1]))
        return bool(re.fullmatch(pattern, whole) or (last != "id" and re.fullmatch(pattern, last)))

    @cached_property
    def values(self) -> Counter[str]:
        """How many rows have each value, of those that are not missing."""
        values = Counter(self._cells)
        for cell in [cell for cell in values if cell.lower() in MISSING]:
            del values[cell]
        return values

    @cached_property
    def numbers(self) -> list[float]:
        """The distinct values as numbers, in either convention; empty unless all are numbers."""
        numbers = []
        for amount in map(amount_in, self.values):
            readings = [x for x in map(amount.value, ".,") if x is not None] if amount else []
            if not readings:
                return []
            numbers.append(readings[0])
        return numbers

    @property
    def failures(self) -> int:
        """The rows whose value says that a request failed."""
        return sum(count for cell, count in self.values.items() if _FAILED.fullmatch(cell))


def _repeats(column: _Unused) -> bool:
    are_codes = len(column.values) < _FEWEST_IDS and 0 < max(column.numbers, default=0) < _FEWEST_IDS
    return len(column.values) < column.values.total() and not are_codes


def _repeats_and_looks_like_ids(column: _Unused) -> bool:
    """Under a name such as `claim` there may also be words or amounts."""
    some = islice(column.values, HEAD)
    return _repeats(column) and all(re.search(r"\d", cell) and not re.fullmatch(r"\d+[.,]\d+", cell) for cell in some)


def _often_blank(column: _Unused) -> bool:
    return column.values.total() < (1 - _NOTABLY_BLANK) * column.rows


def _counts(column: _Unused) -> bool:
    """Whole numbers above 1, that are no serial numbers."""
    numbers = column.numbers
    is_serial = len(numbers) == column.rows > _FEWEST_IDS and max(numbers) - min(numbers) < 2 * column.rows
    return max(numbers, default=0) > 1 and all(x.is_integer() for x in numbers) and not is_serial


def _not_all_one(column: _Unused) -> bool:
    return any(x != 1 for x in column.numbers)


def _some_negative(column: _Unused) -> bool:
    return any(x < 0 for x in column.numbers)


def _factors(column: _Unused) -> bool:
    fitting = [cell for cell in column.sample if _MULTIPLE.fullmatch(cell) or _FACTOR.fullmatch(cell)]
    return len(fitting) > _NEARLY_ALL * len(column.sample) and set(fitting) != {"1"}


def _factors_by_any_name(column: _Unused) -> bool:
    """An M or a B alone may be anything. With a K or a word beside it, it is a multiplier."""
    return _factors(column) and any(_MULTIPLE.fullmatch(cell) and cell not in "mMbB" for cell in column.sample)


def _many_failures(column: _Unused) -> bool:
    return column.failures > _NOTABLE_FAILURES * column.rows


def _of_repeated_ids(column: _Unused, row: RowKind) -> str:
    ids, rows = len(column.values), column.values.total()
    found = f"has {ids:,} distinct ids on {rows:,} rows, so a {row} may have several rows."
    if row == "request":
        return f"{found} If so, keep one for each with {option('where')}."
    return (
        f"{found} If so, give {option_with_text('claim_column', column.name)}, with {option('take', 'sum')} for "
        f"payments or {option('take', 'last')} for valuations."
    )


def _of_blank_ids(column: _Unused, row: RowKind) -> str:
    return (
        f"is blank on {column.rows - column.values.total():,} rows, which may continue the claim above them. If so, "
        f"fill it down, and give {option_with_text('claim_column', column.name)} with {option('take', 'sum')}."
    )


def _of_counts(column: _Unused, row: RowKind) -> str:
    return f"looks like a count, so a row may sum up several {row}s. If so, use a file with a row for each."


def _of_rates(column: _Unused, row: RowKind) -> str:
    return (
        f"looks like a rate, so a row may stand for more or less than one {row}. If so, use a file with a row for "
        "each, or state the law as a `table` with probabilities."
    )


def _of_samples(column: _Unused, row: RowKind) -> str:
    return f"has numbers below 0, which in a model's output mark rows of summaries. Keep others with {option('where')}."


def _of_factors(column: _Unused, row: RowKind) -> str:
    listing = printable(", ".join(islice(column.values, 3)))[:40]
    return f"looks like a multiplier ({listing}), which is not applied. Join it to the amounts, as in 33.83K."


def _of_failures(column: _Unused, row: RowKind) -> str:
    share = column.failures / column.rows
    found = f"marks {share:.0%} of the rows as failures, whose durations are seldom those of a service."
    if column.failures == column.rows:
        return f"{found} Check the log."
    good = next((cell for cell, _ in column.values.most_common() if not _FAILED.fullmatch(cell)), "")
    cure = option_with_text("where", f"{column.name}={printable(good)[:30]}")
    return (
        f"{found} {cure} leaves them out, of the rate too: if they should have been served, also give {option('rate')}."
    )


class _Sign(NamedTuple):
    """A sign that a row is something else."""

    name: str
    """A pattern for the column's name."""
    shows: Callable[[_Unused], bool]
    says: Callable[[_Unused, RowKind], str]
    """Of several signs that say the same, only the first that shows is warned of."""
    never_for: RowKind | None = None


_SIGNS_OF_SEVERAL_ROWS = [
    _Sign(_CLAIM_ID, _repeats, _of_repeated_ids, never_for="request"),
    _Sign(_OTHER_ID, _repeats_and_looks_like_ids, _of_repeated_ids, never_for="request"),
    _Sign(f"(request|req|call){_ID}", _repeats, _of_repeated_ids, never_for="claim"),
    _Sign(_CLAIM_ID, _often_blank, _of_blank_ids, never_for="request"),
]
_OTHER_SIGNS = [
    _Sign(_COUNTS, _counts, _of_counts),
    _Sign(f"{_RATES}|{_PACES}", _not_all_one, _of_rates),
    _Sign(f"sample{_ID}?|sidx", _some_negative, _of_samples),
    _Sign(".*(multiplier|magnitude|scale|exp)|units?", _factors, _of_factors),
    _Sign(".*", _factors_by_any_name, _of_factors),
    _Sign("success(ful)?|ok|expectedresponse", _many_failures, _of_failures, never_for="claim"),
    _Sign("(http|response|res|elb)*(status|code)+|result|outcome", _many_failures, _of_failures, never_for="claim"),
]


def warn_of_signs(sheet: Sheet, unused: Sequence[int], row: RowKind, combined: bool) -> None:
    """Warn of each sign that an unused column shows.

    Ids may repeat if a claim's rows are `combined`, or if each row has a claim's id of its own.
    """
    columns = [_Unused(sheet, position) for position in unused]
    has_own_id = any(one.is_named(_CLAIM_ID) and len(one.values) == one.rows for one in columns)
    signs = _OTHER_SIGNS if combined or has_own_id else _SIGNS_OF_SEVERAL_ROWS + _OTHER_SIGNS
    said = set()
    for sign in signs:
        if sign.says in said or sign.never_for == row:
            continue
        if column := next((one for one in columns if one.is_named(sign.name) and sign.shows(one)), None):
            sheet.warn("unused-column", f"column '{column.name}' {sign.says(column, row)}")
            said.add(sign.says)
