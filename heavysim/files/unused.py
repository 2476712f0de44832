"""The columns that were not used may say that a row is not what it was taken for.

There is one rule. A `_Sign` has a test of a column's name and one of its values. Where an unused column passes both,
a warning names it, says what it suggests, and gives the cure. A name must fit as a whole, so that `claim_count` is a
sign and `retry_count` is none.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

from ..errors import option
from ..values import printable
from .cells import MISSING, amount_in, words_of
from .sheet import Sheet

RowKind = Literal["claim", "request", "value"]
"""What a row is taken for. An empirical law's values may be either of the others."""
Values = Counter[str]
"""How many rows have each of a column's values, of those that are not missing."""

_NOTABLE_FAILURES = 0.05
_FEWEST_IDS = 10
"""A long column with fewer distinct values holds codes, or numbers the claims within a policy."""
_FAILED = re.compile(r"5\d\d|429|false|ko|fail(ed|ure)?|error|time(d.?)?out|non http.*", re.IGNORECASE)
_MULTIPLE = re.compile(r"[kmb]|mn|bn|(thousand|million|billion)s?", re.IGNORECASE)

# Names are matched as their words, in small letters and joined: `Claim No.` and `ClaimNo` are both `claimno`.
_ID = "(id|no|nr|nbr|num|number|nummer|ref|reference|key|numéro(de)?)"
_CLAIM = "(claims?|clm|loss|case|file|schadens?|sinistre|dossier)"
_THINGS = "(claims|requests|calls|events|samples|hits)"
_THING = f"({_THINGS}|claim|loss|losses|request|call|event|sample|hit)"
_STATE = "(total|paid|closed|open|reported|settled|incurred)*"
_COUNT = "(count|counts|cnt|nb|anzahl)"


def _numbers(values: Values) -> list[float]:
    """The distinct values as numbers; empty unless all are."""
    amounts = [amount_in(cell) for cell in values]
    numbers = [one and (one.value(".") if one.value(".") is not None else one.value(",")) for one in amounts]
    return [] if None in numbers else [x for x in numbers if x is not None]


def _repeats(values: Values) -> bool:
    are_ids = all(re.search(r"\d", cell) and not re.fullmatch(r"\d+[.,]\d+", cell) for cell in list(values)[:5])
    return are_ids and min(_FEWEST_IDS, values.total() / _FEWEST_IDS) <= len(values) < values.total()


def _counts(values: Values) -> bool:
    numbers = _numbers(values)
    return all(x.is_integer() for x in numbers) and max(numbers, default=0) > 1


def _not_all_one(values: Values) -> bool:
    return any(x != 1 for x in _numbers(values))


def _some_negative(values: Values) -> bool:
    return any(x < 0 for x in _numbers(values))


def _multiples(values: Values) -> bool:
    """An M alone may be anything. With a K or a word beside it, and little else, it is a million."""
    fitting = [cell for cell in values if _MULTIPLE.fullmatch(cell)]
    return sum(values[cell] for cell in fitting) > 0.9 * values.total() and any(cell not in "mMbB" for cell in fitting)


def _factors(values: Values) -> bool:
    return any(_MULTIPLE.fullmatch(cell) for cell in values) or any(x in (1e3, 1e6) for x in _numbers(values))


def _failures(values: Values) -> int:
    return sum(count for cell, count in values.items() if _FAILED.fullmatch(cell))


def _many_failures(values: Values) -> bool:
    return _failures(values) > _NOTABLE_FAILURES * values.total()


def _of_repeated_ids(name: str, values: Values, row: RowKind) -> str:
    found = f"has {len(values):,} distinct ids on {values.total():,} rows, so a {row} may have several rows."
    if row == "request":
        return f"{found} If so, keep one for each with {option('where')}."
    return (
        f"{found} If so, give {option('claim_column', name)}, with {option('take', 'sum')} for payments or "
        f"{option('take', 'last')} for valuations."
    )


def _of_counts(name: str, values: Values, row: RowKind) -> str:
    return f"looks like a count, so a row may sum up several {row}s. If so, use a file with a row for each."


def _of_rates(name: str, values: Values, row: RowKind) -> str:
    return (
        f"looks like a rate or a weight, so a row may stand for more or less than one {row}. If so, use a file with a "
        "row for each, or state the law as a `table` with probabilities."
    )


def _of_samples(name: str, values: Values, row: RowKind) -> str:
    return f"has numbers below 0, which in a model's output mark rows of summaries. Keep others with {option('where')}."


def _of_multiples(name: str, values: Values, row: RowKind) -> str:
    listing = printable(", ".join(list(values)[:3]))[:40]
    return f"looks like a multiplier ({listing}), which is not applied. Join it to the amounts, as in 33.83K."


def _of_failures(name: str, values: Values, row: RowKind) -> str:
    good = next((cell for cell, _ in values.most_common() if not _FAILED.fullmatch(cell)), "VALUE")
    return (
        f"marks {_failures(values) / values.total():.0%} of the rows as failures, whose durations are seldom those of "
        f"a service. {option('where', f'{name}={printable(good)[:30]}')} leaves them out, of the rate too: if they "
        f"should have been served, also give {option('rate')}."
    )


class _Sign(NamedTuple):
    """A sign that a row is something else."""

    names: Sequence[str]
    """Patterns for a column's name, the surest first. Only the first that some column has is looked at."""
    shows: Callable[[Values], bool]
    says: Callable[[str, Values, RowKind], str]
    rows: tuple[RowKind, ...] = ("claim", "request", "value")


_CLAIM_IDS = _Sign(
    [f"{_CLAIM}{_ID}|{_ID}{_CLAIM}|claim", f"(event|incident|occurrence){_ID}|id|ref|reference"],
    _repeats,
    _of_repeated_ids,
    ("claim", "value"),
)
_REQUEST_IDS = _Sign([f"(request|req|call){_ID}"], _repeats, _of_repeated_ids, ("request", "value"))
_SIGNS = [
    _CLAIM_IDS,
    _REQUEST_IDS,
    _Sign(
        [f"{_STATE}({_THING}?{_STATE}{_COUNT}|({_COUNT}|n|no|num|number)(of)?{_STATE}({_THINGS}|losses)|{_THINGS})"],
        _counts,
        _of_counts,
    ),
    _Sign(
        [f"(annual|occurrence|sampling|{_THING})*(rate|freq|frequency|probability)|{_THINGS}(per)?s(ec|econd)?|[rqt]ps"
         "|throughput|lambda|sampleweight"],
        _not_all_one,
        _of_rates,
    ),
    _Sign([f"sample{_ID}?|sidx"], _some_negative, _of_samples),
    _Sign([".*(multiplier|magnitude|scale|exp|units?)"], _factors, _of_multiples),
    _Sign([".*"], _multiples, _of_multiples),
    _Sign(
        ["success(ful)?|ok|expectedresponse", "(http|response|res|elb)*(status|code)+|result|outcome"],
        _many_failures,
        _of_failures,
        ("request", "value"),
    ),
]  # fmt: skip


def warn_of_signs(sheet: Sheet, unused: Sequence[int], row: RowKind, combined: bool) -> None:
    """Warn of each sign that an unused column shows. Once a claim's rows are `combined`, ids may repeat."""
    spellings = {i: _spellings(sheet.names[i]) for i in unused}
    warned = set()
    for sign in _SIGNS:
        if row not in sign.rows or (combined and sign in (_CLAIM_IDS, _REQUEST_IDS)):
            continue
        fitting = ([i for i in unused if any(re.fullmatch(name, one) for one in spellings[i])] for name in sign.names)
        for column in next(filter(None, fitting), []):
            if column not in warned and (values := _values_if_shown(sheet, column, sign)):
                name = sheet.names[column]
                sheet.warn("unused-column", f"column '{name}' {sign.says(name, values, row)}")
                warned.add(column)
                break


def _spellings(name: str) -> list[str]:
    """A name's words, joined; and those of its last part, if it is dotted. But `user.id` is no `id`."""
    whole, last = "".join(words_of(name.replace("#", " no"))), "".join(words_of(name.rpartition(".")[2]))
    return [whole] if last == "id" else [whole, last]


def _values_if_shown(sheet: Sheet, column: int, sign: _Sign) -> Values | None:
    if sign.names == [".*"] and not sign.shows(Counter(sheet.sample(column))):
        return None  # to count every column of a long log would be slow
    values = Counter(sheet.columns[column])
    for cell in [cell for cell in values if len(cell) <= 4 and cell.lower() in MISSING]:
        del values[cell]
    return values if values and sign.shows(values) else None
