"""A report as a list of blocks of plain text, which each format then escapes in its own way."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

from ..notes import ALARM, Note

T = TypeVar("T")
DIGITS: ContextVar[int | None] = ContextVar("digits", default=None)
"""The significant digits of every result, if the user has chosen them."""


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
        """From its columns, less the empty ones."""
        rows = [list(line) for line in zip(*columns.values(), strict=True)]
        return cls(title, list(columns), rows, labels, spare).without_empty_columns()

    def without_empty_columns(self) -> Grid:
        """The same, less the columns in which no row has anything."""
        keep = [i for i in range(len(self.header)) if any(row[i] for row in self.rows)]
        rows = [[row[i] for i in keep] for row in self.rows]
        return Grid(self.title, [self.header[i] for i in keep], rows, sum(i < self.labels for i in keep), self.spare)


@dataclass
class Paragraph:
    """A paragraph. An alarming one stands out."""

    text: str
    alarm: bool = False


Block = Heading | Facts | Grid | Paragraph


class Footnotes:
    """Numbers the distinct notes of a report."""

    def __init__(self) -> None:
        self._numbers: dict[tuple[str, bool], int] = {}

    def mark(self, notes: Sequence[Note]) -> str:
        """The mark that refers to a row's notes."""
        key = " ".join(note.text for note in notes), any(note.severity == ALARM for note in notes)
        return f"({self._numbers.setdefault(key, len(self._numbers) + 1)})" if notes else ""

    def blocks(self) -> list[Block]:
        """The notes themselves."""
        return [Paragraph(f"({n}) {words}", alarm) for (words, alarm), n in self._numbers.items()]


def plain(value: Any, digits: int | None = None) -> str:
    """A level, a setting or a count; with `digits`, a result."""
    if value is None or isinstance(value, str):
        return value or ""
    if digits and (asked := DIGITS.get()):
        value = float(f"{value:.{asked}g}")
        if 0 < abs(value) < 1e-4 or 1e6 <= abs(value) < math.inf:
            return scientific(value)
    digits = (DIGITS.get() or digits) if digits else 6
    if 1e3 <= abs(value) < 1e6:
        return f"{value:.{max(digits, math.floor(math.log10(abs(value))) + 1)}g}"
    return f"{value:.{digits}g}"


def scientific(value: float | None, digits: int = 4) -> str:
    """A probability."""
    return "" if value is None else f"{value:.{(DIGITS.get() or digits) - 1}e}" if value else "0"


def from_log10(log10: float | None, digits: int = 4) -> str:
    """A number of any size, from its logarithm."""
    if log10 is None or math.isinf(log10):
        return "" if log10 is None else "inf" if log10 > 0 else "0"
    if abs(log10) > 1e9:
        return f"10^{log10:.6g}"
    mantissa, carry = f"{10 ** (log10 % 1):.{(DIGITS.get() or digits) - 1}e}".split("e")
    return f"{mantissa}e{math.floor(log10) + int(carry):+03d}"


def digits_for(value: float | None, low: float | None, high: float | None, least: int = 4) -> int:
    """Enough significant digits to tell the two ends of an interval apart."""
    if not value or low is None or high is None or not 0 < high - low < math.inf:
        return least
    return min(max(least, math.ceil(math.log10(10 * abs(value) / (high - low)))), 8)


def supported(value: float | None, error: float | None, most: int = 6) -> str:
    """A number, rounded at the first digit of its error. Without one, it gets two digits."""
    if not value or math.isinf(value):
        return "infinite" if value else plain(value)
    places = (
        math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 1
        if error
        else 2
        if error is None
        else most
    )
    digits = DIGITS.get() or min(max(places, 1), most)
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:#.{digits}g}".rstrip(".") if abs(rounded) < 10**digits and error else plain(rounded, digits)


def range_text(low: float | None, high: float | None, digits: int) -> str:
    """An interval, if there is one."""
    return "" if low is None or high is None else f"[{plain(low, digits)}, {plain(high, digits)}]"


def percent(share: float | None, digits: int = 3) -> str:
    """A share."""
    return "" if share is None else f"{100 * share:.{digits}g}%"


def grouped(rows: Iterable[T], key: Callable[[T], Any]) -> dict[Any, list[T]]:
    """Rows by a key, in order of first appearance."""
    groups: dict[Any, list[T]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups


def setting_text(setting: Mapping[str, Any], keys: Iterable[str] | None = None) -> str:
    """A place in the sweep; with `keys`, only by those."""
    return ", ".join(f"{key} = {plain(setting[key]) or 'none'}" for key in (setting if keys is None else keys))


def series_name(row: Any, sweep: list[str]) -> str:
    """A row's estimator and its place in the sweep."""
    return ", ".join(filter(None, [row.estimator, setting_text(row.setting, sweep)])) or "refused"
