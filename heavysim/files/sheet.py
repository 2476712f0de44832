"""A table from a CSV or xlsx file, or from Python: its header and its rows, all as text."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, compress, islice
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, Missing, option, suggest
from ..notes import REMARK, Note
from ..values import fold, printable
from .cells import MISSING, cell_text, is_value
from .delimited import SAMPLE, Line, delimiter_of, text_rows
from .disk import decode, read_bytes
from .workbook import workbook_rows

MAX_BYTES = 300 * 10**6
MAX_ROWS = 5_000_000
MOST_LISTED = 200
"""Of the rows that are left out for one reason, so many are kept for a page to list."""
_MOST_NAMED = 5
"""And so many are named in a message."""


@dataclass
class Sheet:
    """Named columns of text."""

    path: Path
    names: list[str]
    columns: list[list[str]]
    lines: list[Any]
    """Where in the file each row came from."""
    delimiter: str
    notes: list[Note] = field(default_factory=list)
    """What was passed over, and what seems amiss."""
    left_out: list[tuple[Any, str, str]] = field(default_factory=list)
    """The first rows that were: the line, the reason and the content."""

    def find(self, name: str) -> int | None:
        """The position of a column, by its name in any letter case."""
        found = [i for i, own in enumerate(self.names) if fold(own) == fold(name)]
        if len(found) > 1:
            raise InputError(f"{self.path} has two columns named '{name}'. Rename one.")
        return found[0] if found else None

    def index(self, name: str) -> int:
        """The position of a column that must be there, by its name or its number."""
        position = self.find(name)
        if position is None and name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        if position is None:
            raise Missing(f"{self.path} has no column '{name}'. {suggest(name, self.names)}")
        return position

    def sample(self, column: int) -> list[str]:
        """Some of a column's values, from all over it."""
        cells = self.columns[column]
        return [cell for cell in cells[:: 1 + len(cells) // 200] if cell.lower() not in MISSING]

    def error(self, row: int, problem: str) -> InputError:
        """An error about one row."""
        return InputError(f"{self.path}, line {self.lines[row]}: {problem}")

    def leave_out(self, rows: np.ndarray, why: str) -> None:
        """Record that these rows do not count. `why` completes "3 rows"."""
        if len(places := np.flatnonzero(rows)):
            lines = [self.lines[row] for row in places]
            self.notes.append(Note("left-out", REMARK, f"Left out {rows_text(lines)} {why}: {lines_text(lines)}."))
            for row in places[:MOST_LISTED]:
                self.left_out.append((self.lines[row], why, ", ".join(cells[row] for cells in self.columns)[:100]))

    def keep(self, rows: np.ndarray) -> None:
        """Remove all other rows."""
        if not rows.all():
            for cells in (self.lines, *self.columns):
                cells[:] = compress(cells, rows.tolist())


def lines_text(lines: Sequence[Any]) -> str:
    """Line numbers for a message."""
    noun = "lines" if len(lines) > 1 else "line"
    more = f" and {len(lines) - _MOST_NAMED:,} more" if len(lines) > _MOST_NAMED else ""
    return f"{noun} {', '.join(map(str, lines[:_MOST_NAMED]))}{more}"


def rows_text(lines: Sequence[Any]) -> str:
    """How many rows these are, as in "3 rows"."""
    return "1 row" if len(lines) == 1 else f"{len(lines):,} rows"


def _check_rows(path: Path, rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"{path} has more than the limit of {MAX_ROWS:,} rows. Use a part of it.")


def read_sheet(path: Path, expect: Sequence[str] = (), sheets: Sequence[str] = ()) -> Sheet:
    """Read a table. Its header is the row that holds the names in `expect`, or else is inferred."""
    content = read_bytes(path, MAX_BYTES)
    if content.startswith(b"PK\x03\x04"):
        pages = workbook_rows(path, content, sheets, 5 * MAX_BYTES)
        return _joined({name: _table(path, rows, "xlsx", expect) for name, rows in pages.items()})
    if sheets:
        raise InputError(f"{path} is no workbook, so it has no sheets. Remove it.", option("sheet"))
    _check_rows(path, content.count(b"\n") - content.count(b"\n\n") - content.count(b"\n\r\n") - SAMPLE)
    text, content = decode(content), content[:4]
    if len(re.findall(r"[\x01-\x08]", text[:2000])) > 3 or content == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path} is not a text table. Save it as xlsx, or as CSV in UTF-8.")
    delimiter = delimiter_of(text)
    return _table(path, text_rows(path, text, delimiter), delimiter, expect)


def sheet_of(data: Any) -> Sheet:
    """An array, a Series or a DataFrame as a table. An index of dates is a column."""
    import pandas as pd

    try:
        frame = pd.DataFrame(data)
    except (ValueError, TypeError):
        raise InputError("expected a path, an array, a Series or a DataFrame.") from None
    frame = frame.reset_index() if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex) else frame
    _check_rows(Path("the data"), len(frame))
    if frame.empty:
        raise InputError("the data have no rows.")
    names = [f"column {name + 1}" if isinstance(name, int) and name < 1000 else printable(str(name)) for name in frame]
    columns = [
        [f"{x:.17e}s" for x in column.dt.total_seconds().fillna(-1)]
        if column.dtype.kind == "m"
        else list(map(cell_text, column.tolist()))
        for _, column in frame.items()
    ]
    return Sheet(Path("the data"), names, columns, list(range(1, len(frame) + 1)), "xlsx")


def _joined(pages: dict[str, Sheet]) -> Sheet:
    first, *others = pages.values()
    for name, page in pages.items() if others else ():
        page.lines = [f"{line} of {name}" for line in page.lines]
        if sorted(map(fold, page.names)) != sorted(map(fold, first.names)):
            raise InputError(f"{page.path}: the sheet '{name}' has other columns than the first. Give them the same.")
    for page in others:
        first.lines += page.lines
        first.notes += page.notes
        for name, cells in zip(page.names, page.columns, strict=True):
            first.columns[first.index(name)] += cells
    _check_rows(first.path, len(first.lines))
    return first


def _table(path: Path, rows: Iterator[Line], delimiter: str, expect: Sequence[str]) -> Sheet:
    rows = (row for row in rows if any(row[1]) and not row[1][0].startswith("```"))
    head = list(islice(rows, SAMPLE))
    if not head:
        raise InputError(f"{path} is empty. It needs a header and one row for each value.")
    width = max(len(cells) for _, cells in head)
    at, has_header = _header(head, [name for name in expect if not (name.isdecimal() and int(name) <= width)])
    header = head[at][1] if has_header else [""] * max(len(cells) for _, cells in head[at:])
    names = [printable(name).lstrip("# ") or f"column {i + 1}" for i, name in enumerate(header)]
    sheet = Sheet(path, names, [[] for _ in names], [], delimiter)
    if titles := [line for line, cells in head[:at] if not cells[0].lower().startswith("sep=")]:
        sheet.notes.append(Note("title", REMARK, f"Passed over as a title: {lines_text(titles)}."))
    # A header may be repeated, as in files joined end to end.
    body = (row for row in chain(head[at + has_header :], rows) if row[1] != header)
    shared: dict[str, str] = {}  # equal cells share their memory
    while block := list(islice(body, 250)):  # larger blocks would wake the garbage collector
        _fill(sheet, block, shared)
        if len(shared) > 50_000:
            shared.clear()
    if not sheet.lines:
        raise InputError(f"{path} has a header but no rows.")
    return sheet


def _fill(sheet: Sheet, block: list[Line], shared: dict[str, str]) -> None:
    width = len(sheet.names)
    for line, cells in (row for row in block if len(row[1]) != width):
        if any(cells[width:]):
            raise InputError(
                f"{sheet.path}, line {line}: {len(cells)} fields under a header of {width}. "
                "Put quotes round any value that holds the delimiter."
            )
        cells[:] = [*cells, *[""] * width][:width]
    lines, rows = zip(*block, strict=True)
    sheet.lines += lines
    for column, values in zip(sheet.columns, zip(*rows, strict=True), strict=True):
        column += map(shared.setdefault, values, values)
    _check_rows(sheet.path, len(sheet.lines))


def _header(head: list[Line], expect: Sequence[str]) -> tuple[int, bool]:
    """The position of the header and True; or of the first row of values, and False."""
    for at, (_, cells) in enumerate(head):
        if expect and {fold(name) for name in expect} <= {fold(cell) for cell in cells}:
            return at, True
    body = [cells for _, cells in head[len(head) // 2 :]]
    counts = Counter(i for cells in body for i, cell in enumerate(cells) if is_value(cell))
    valued = [i for i, count in counts.items() if count >= 0.5 * max(counts.values())]

    def values_in(cells: list[str]) -> int:
        return sum(i < len(cells) and is_value(cells[i]) for i in valued)

    first = next((at for at, (_, cells) in enumerate(head) if values_in(cells) == len(valued)), 0)
    for at in range(first - 1, -1, -1):
        named = [cell for i, cell in enumerate(head[at][1]) if i in valued and cell.lower() not in MISSING]
        if len(named) >= max(len(valued) - 1, 1) and len(head[at][1]) > max(valued) and not values_in(head[at][1]):
            return at, True
    return first, not valued
