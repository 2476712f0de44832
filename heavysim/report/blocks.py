"""A report as a list of blocks of plain text, which each format then escapes in its own way."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

from ..config.scenarios import SCENARIO
from ..notes import REMARK, WARNING, Note

T = TypeVar("T")
DIGITS: ContextVar[int | None] = ContextVar("digits", default=None)
"""The significant digits of every result, if the user has chosen them."""

QUANTILE_DIGITS = 12
"""Enough for any quantile that is typed, and too few for the rounding error of 1 - target to show."""
_GIVEN_DIGITS = 6
"""The significant digits of a number that is no result, such as a level."""
_LEAST_POSITIONAL, _MOST_POSITIONAL = 1e-4, 1e6
"""Outside this range a number is written with an exponent, as Python's format `g` does by default."""
_LONGEST_EXPONENT = 1e9
"""A logarithm beyond this keeps too few decimals in a float to give the digits of its number."""
_STEPS_IN_AN_INTERVAL = 10
"""An interval is shown to so many digits that it spans at least this many units of the last."""
_MOST_INTERVAL_DIGITS = 8
"""A limit, so that a very narrow interval does not widen its table."""


@dataclass
class Heading:
    """A title, of the whole or of a part."""

    text: str
    minor: bool = False


@dataclass
class Facts:
    """Names with their values."""

    items: Mapping[str, str]


@dataclass
class Grid:
    """A table. The first `labels` columns are set left, the others right."""

    title: str
    header: list[str]
    rows: list[list[str]]
    labels: int = 1
    spare: str = ""
    """A column that a narrow terminal may do without."""

    @classmethod
    def of(cls, title: str, columns: Mapping[str, Sequence[str]], labels: int = 1, spare: str = "") -> Grid:
        """A table from its columns, each under its header. Empty columns are left out."""
        rows = [list(line) for line in zip(*columns.values(), strict=True)]
        return cls(title, list(columns), rows, labels, spare).without_empty_columns()

    def without_empty_columns(self) -> Grid:
        """A copy of the table without the columns in which no row has anything."""
        keep = [i for i in range(len(self.header)) if any(row[i] for row in self.rows)]
        rows = [[row[i] for i in keep] for row in self.rows]
        labels = sum(i < self.labels for i in keep)
        return Grid(self.title, [self.header[i] for i in keep], rows, labels, self.spare)


@dataclass
class Paragraph:
    """A paragraph. It is small print, unless it is an alarm, which stands out, or a part of the answer."""

    text: str
    alarm: bool = False
    answer: bool = False


Block = Heading | Facts | Grid | Paragraph


def warning_text(note: Note) -> str:
    """A warning or an alarm, as it is shown."""
    return f"Warning: {note.text}"


def gravest_first(notes: Iterable[Note]) -> list[Note]:
    """The distinct alarms and then the distinct warnings among `notes`, each in order of first appearance."""
    warnings = [note for note in dict.fromkeys(notes) if note.severity >= WARNING]
    return sorted(warnings, key=lambda note: note.severity, reverse=True)


def warning_blocks(notes: Sequence[Note]) -> list[Block]:
    """A paragraph for each alarm and warning among notes that belong to no row, the gravest first."""
    return Footnotes().warnings(notes)


def remark_blocks(notes: Sequence[Note]) -> list[Block]:
    """A paragraph for each remark among notes that belong to no row."""
    return [Paragraph(note.text) for note in dict.fromkeys(notes) if note.severity < WARNING]


def is_verdict(note: Note) -> bool:
    """Whether a note says that an objective is met, or that it is not. That is the answer, and no small print."""
    return note.code in ("objective", "objective-missed") and note.severity == REMARK


class Footnotes:
    """Gives each distinct note of a report a number, as the tables are made, and then shows the notes by kind."""

    def __init__(self) -> None:
        self._numbers: dict[Note, int] = {}

    def mark(self, notes: Sequence[Note]) -> str:
        """The mark that refers to a row's notes, such as (1) or (1,3). It is empty if there are none."""
        if not notes:
            return ""
        for note in notes:
            self._numbers.setdefault(note, len(self._numbers) + 1)
        numbers = sorted({self._numbers[note] for note in notes})
        return f"({','.join(map(str, numbers))})"

    def verdicts(self) -> list[Block]:
        """A paragraph for each verdict that has been marked."""
        return [Paragraph(self._marked(note, note.text), answer=True) for note in self._numbers if is_verdict(note)]

    def warnings(self, others: Sequence[Note] = ()) -> list[Block]:
        """A paragraph for each alarm and warning, the gravest first: those marked, and any more among `others`."""
        notes = gravest_first([*self._numbers, *others])
        return [Paragraph(self._marked(note, warning_text(note)), alarm=True) for note in notes]

    def remarks(self) -> list[Block]:
        """A paragraph for each remark that has been marked, other than the verdicts."""
        notes = [note for note in self._numbers if note.severity < WARNING and not is_verdict(note)]
        return [Paragraph(self._marked(note, note.text)) for note in notes]

    def _marked(self, note: Note, text: str) -> str:
        return f"({self._numbers[note]}) {text}" if note in self._numbers else text


def _exponent(value: float) -> int:
    """The power of ten of a number's first digit."""
    return math.floor(math.log10(abs(value)))


def _general(value: float, digits: int) -> str:
    """Python's format `g`, except that a number in the thousands is written out: 12346, and not 1.23e+04."""
    if 1000 <= abs(value) < _MOST_POSITIONAL:
        digits = max(digits, _exponent(value) + 1)
    return f"{value:.{digits}g}"


def plain(value: Any, digits: int | None = None) -> str:
    """A level, a setting or a count; with `digits`, a result, for which the user's choice of digits overrides them."""
    if value is None or isinstance(value, str):
        return value or ""
    if not digits:
        return _general(value, _GIVEN_DIGITS)
    asked = DIGITS.get()
    if not asked:
        return _general(value, digits)
    rounded = float(f"{value:.{asked}g}")
    if 0 < abs(rounded) < _LEAST_POSITIONAL or _MOST_POSITIONAL <= abs(rounded) < math.inf:
        return scientific(rounded)
    return _general(rounded, asked)


def scientific(value: float | None, digits: int = 4) -> str:
    """A probability, such as 1.045e-03."""
    if value is None:
        return ""
    if value == 0:
        return "0"
    decimals = (DIGITS.get() or digits) - 1
    return f"{value:.{decimals}e}"


def from_log10(log10: float | None, digits: int = 4) -> str:
    """A number of any size, from its logarithm."""
    if log10 is None:
        return ""
    if math.isinf(log10):
        return "inf" if log10 > 0 else "0"
    if abs(log10) > _LONGEST_EXPONENT:
        return f"10^{log10:.6g}"
    # A mantissa of 9.9999 rounds to 1.000e+01, and that exponent is carried.
    mantissa, carry = scientific(10 ** (log10 % 1), digits).split("e")
    return f"{mantissa}e{math.floor(log10) + int(carry):+03d}"


def digits_for(value: float | None, low: float | None, high: float | None, least: int = 4) -> int:
    """Enough significant digits to tell the two ends of an interval apart."""
    if not value or low is None or high is None or not 0 < high - low < math.inf:
        return least
    needed = math.ceil(math.log10(_STEPS_IN_AN_INTERVAL * abs(value) / (high - low)))
    return min(max(least, needed), _MOST_INTERVAL_DIGITS)


def _supported_digits(value: float, error: float | None, most: int) -> int:
    if error is None:
        return min(2, most)
    if error == 0:
        return most
    down_to_the_error = _exponent(value) - math.floor(math.log10(error)) + 1
    return min(max(down_to_the_error, 1), most)


def supported(value: float | None, error: float | None, most: int = 6) -> str:
    """A number, rounded at the first digit of its error, to at most `most` digits. If the error is unknown, to two."""
    if not value:
        return plain(value)
    if math.isinf(value):
        return "infinite" if value > 0 else "-inf"
    digits = DIGITS.get() or _supported_digits(value, error, most)
    rounded = float(f"{value:.{digits}g}")
    if error and abs(rounded) < 10**digits:
        return f"{rounded:#.{digits}g}".rstrip(".").replace(".e", "e")  # the final zeros of 0.700 are significant
    return plain(rounded, digits)


def range_text(low: float | None, high: float | None, digits: int) -> str:
    """An interval, if there is one."""
    return "" if low is None or high is None else f"[{plain(low, digits)}, {plain(high, digits)}]"


def percent(share: float | None, digits: int = 3) -> str:
    """A share as a percentage: 0.995 is 99.5%."""
    return "" if share is None else f"{100 * share:.{digits}g}%"


def joined(*parts: str | None) -> str:
    """The parts that are not empty, with commas between them."""
    return ", ".join(part for part in parts if part)


def grouped(rows: Iterable[T], key: Callable[[T], Any]) -> dict[Any, list[T]]:
    """Rows by a key, in order of first appearance."""
    groups: dict[Any, list[T]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups


def setting_text(setting: Mapping[str, Any], keys: Iterable[str] | None = None) -> str:
    """A case's place, such as "today, model.load = 0.5". With `keys`, only those are named."""
    named = setting if keys is None else keys
    return ", ".join(
        plain(setting[key]) if key == SCENARIO else f"{key} = {plain(setting[key]) or 'none'}" for key in named
    )


def series_name(row: Any, sweep: list[str]) -> str:
    """A row's estimator and its place in the sweep."""
    return joined(row.estimator, setting_text(row.setting, sweep)) or "refused"
