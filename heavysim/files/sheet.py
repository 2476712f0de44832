"""A table whose cells are all text, with a record of the rows that were left out of it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress, islice
from pathlib import Path
from typing import Literal, TypeVar

import numpy as np

from ..errors import InputError, Missing, suggest
from ..notes import REMARK, WARNING, Note
from ..values import fold, printable
from .cells import MISSING
from .column import Column

T = TypeVar("T")

Place = int | str
"""Where a row stands in its file: the number of its line, or words such as "12 of Motor" among several sheets."""
Row = tuple[Place, list[str]]
Form = Literal["delimited", "workbook", "spaced", "json", "python"]

MAX_BYTES = 300 * 10**6
MAX_ROWS = 5_000_000
HEAD = 300
"""The first rows, from which a file's format and header are judged."""
MOST_LISTED = 200
"""Of the rows that are left out for one reason, so many are kept for a page to list."""
LISTED_LENGTH = 100
"""And so many characters of each."""
_MOST_NAMED = 5
"""So many are named in a message."""
_FIELDS_SHOWN, _FIELD_LENGTH = 30, 28
"""A message shows so many fields of a row, and so much of each: all of a load balancer's, and a whole timestamp."""
_BATCH = 250
"""Rows are added so many at a time. Larger batches would wake the garbage collector."""
_FEW_STRAYS, _STRAY_SHARE = 3, 0.05
"""A log may hold a few lines that are no rows. If they are over 5% of it, the rest would give a wrong rate."""


@dataclass
class Sheet:
    """Columns of text, each with a name."""

    path: Path
    form: Form
    names: list[str]
    columns: list[Column]
    lines: list[Place] = field(default_factory=list)
    delimiter: str = ""
    has_header: bool = True
    """If not, users know the columns by their numbers."""
    copies: set[tuple[Place, str]] = field(default_factory=set)
    """The cells, by line and column's name, that only repeat the value of a merged range above them."""
    notes: list[Note] = field(default_factory=list)
    """What was passed over, and what seems amiss."""
    left_out: list[tuple[Place, str, str]] = field(default_factory=list)
    """The first rows that were left out: the line, the reason and the content."""

    @classmethod
    def empty(cls, path: Path, form: Form, header: Sequence[str]) -> "Sheet":
        """A table with no rows yet. A column without a name is called by its number."""
        names = [printable(name).lstrip("# ") or numbered(i) for i, name in enumerate(header)]
        return cls(path, form, names, [Column() for _ in names], has_header=any(header))

    @property
    def title(self) -> str:
        """The file's name without its endings."""
        return Path(self.path.name.removesuffix(".gz")).stem

    def add_rows(self, rows: Iterable[Row]) -> None:
        """Append rows, each with one cell for each column."""
        for batch in batches(rows):
            lines, cells = zip(*batch, strict=True)
            self.lines += lines
            for column, values in zip(self.columns, zip(*cells, strict=True), strict=True):
                column.extend(values)
            check_rows(self.path, len(self.lines))

    def find(self, name: str) -> int | None:
        """The position of a column, by its name in any letter case."""
        found = [i for i, own in enumerate(self.names) if fold(own) == fold(name)]
        if len(found) > 1:
            raise InputError(f"{self.path} has two columns named '{name}'. Rename one.")
        return found[0] if found else None

    def index(self, name: str) -> int:
        """The position of a column that must be there, by its name or its number."""
        position = self.find(name)
        if position is not None:
            return position
        if name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        cure = suggest(name, self.names) if self.has_header else f"Give a number. {self.numbered_fields()}"
        raise Missing(f"{self.path} has no column '{name}'. {cure}")

    def label(self, column: int) -> str:
        """A column as a message calls it: column 'loss', or column 3."""
        name = self.names[column]
        return name if name == numbered(column) else f"column '{name}'"

    def numbered_fields(self) -> str:
        """The first row with the number of each field, for a user who must pick one."""
        fields = []
        for i, (name, cells) in enumerate(zip(self.names[:_FIELDS_SHOWN], self.columns, strict=False)):
            known_as = "" if name == numbered(i) else f" ({name})"
            fields.append(f"{i + 1}: {printable(cells[0])[:_FIELD_LENGTH]}{known_as}")
        return f"The fields of line {self.lines[0]} are {' | '.join(fields)}"

    def sample(self, column: int) -> list[str]:
        """Some of a column's values, from all over it."""
        return [cell for cell in self.columns[column].sample() if cell.lower() not in MISSING]

    def error(self, row: int, problem: str) -> InputError:
        """An error about one row."""
        return InputError(f"{self.path}, line {self.lines[row]}: {problem}")

    def remark(self, code: str, words: str) -> None:
        """Say how something was read."""
        self.notes.append(Note(code, REMARK, words))

    def warn(self, code: str, words: str) -> None:
        """Say that something may have been misread."""
        self.notes.append(Note(code, WARNING, words))

    def leave_out(self, rows: np.ndarray, why: str, noun: str = "row") -> None:
        """Record that these rows do not count. `why` completes "3 rows"."""
        places = np.flatnonzero(rows)
        if not len(places):
            return
        lines = [self.lines[row] for row in places]
        self.remark("left-out", f"Left out {count_text(len(lines), noun)} {why}: {lines_text(lines)}.")
        listed = zip(*(column.at(places[:MOST_LISTED]) for column in self.columns), strict=True)
        for line, cells in zip(lines, listed, strict=False):
            self.left_out.append((line, why, ", ".join(cells)[:LISTED_LENGTH]))

    def keep(self, rows: np.ndarray) -> None:
        """Remove all other rows."""
        if not rows.all():
            self.lines[:] = compress(self.lines, rows.tolist())
            for column in self.columns:
                column.keep(rows)

    def remove(self, rows: np.ndarray, why: str, noun: str = "row") -> None:
        """Record that these rows do not count, and remove them."""
        self.leave_out(rows, why, noun)
        self.keep(~rows)

    def leave_out_strays(self, strays: Sequence[tuple[int, str]], why: str) -> None:
        """Record the lines of a log, by number and text, that could not be read as rows. Too many are refused."""
        if not strays:
            return
        words = f"{count_text(len(strays), 'line')} {why}: {lines_text([number for number, _ in strays])}."
        if not self.lines or len(strays) > max(_FEW_STRAYS, _STRAY_SHARE * len(self.lines)):
            raise InputError(f"{self.path} has {words} That is too many to leave out. Correct or remove them.")
        self.warn("left-out", f"left out {words}")
        self.left_out += [(number, why, text) for number, text in strays[:MOST_LISTED]]


def numbered(position: int) -> str:
    """The name of a column that has none."""
    return f"column {position + 1}"


def batches(items: Iterable[T]) -> Iterator[list[T]]:
    """The items, a batch at a time."""
    items = iter(items)
    while batch := list(islice(items, _BATCH)):
        yield batch


def lines_text(lines: Sequence[Place]) -> str:
    """Line numbers for a message."""
    noun = "lines" if len(lines) > 1 else "line"
    more = f" and {len(lines) - _MOST_NAMED:,} more" if len(lines) > _MOST_NAMED else ""
    return f"{noun} {', '.join(map(str, lines[:_MOST_NAMED]))}{more}"


def count_text(count: int, noun: str = "row") -> str:
    """A count with its noun, as in "3 rows"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def check_rows(path: Path, rows: int) -> None:
    """Refuse a table that is too long."""
    if rows > MAX_ROWS:
        raise InputError(f"{path} has more than the limit of {MAX_ROWS:,} rows. Use a part of it.")
