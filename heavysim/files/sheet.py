"""A table from a CSV or xlsx file: its delimiter, its header and its rows, all as text."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from ..errors import InputError, Missing, suggest
from ..values import fold, printable
from .disk import decode, read_bytes

MAX_BYTES = 300 * 10**6
MAX_ROWS = 5_000_000
MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "nil", "-", "--", "\N{EN DASH}", "\N{EM DASH}", ".", "?"}

# A number or a date: digits, with at most a currency or a month's name beside them.
_VALUE = re.compile(r"\W*([^\W\d]{1,3}\.?\s*\W?|(?:[^\W\d]{3,9}\.?,? ){1,2}(?=\d\d?\w{0,2},? \d))?\d.*")
_SAMPLE = 300

_Line = tuple[int, list[str]]


def _is_value(cell: str) -> bool:
    return bool(_VALUE.fullmatch(cell))


@dataclass
class Sheet:
    """Named columns of text."""

    path: Path
    names: list[str]
    columns: list[list[str]]
    lines: list[int]
    """The line of the file that each row came from."""
    delimiter: str
    notes: list[str]
    """What was passed over."""

    def find(self, name: str) -> int | None:
        """The position of a column, by its name in any letter case."""
        found = [i for i, own in enumerate(self.names) if fold(own) == fold(name)]
        if len(found) > 1:
            raise InputError(f"{self.path} has two columns named '{name}'. Rename one.")
        return found[0] if found else None

    def index(self, name: str) -> int:
        """The position of a column that must be there."""
        position = self.find(name)
        if position is None:
            raise Missing(f"{self.path} has no column '{name}'. {suggest(name, self.names)}")
        return position

    def error(self, row: int, problem: str) -> InputError:
        """An error about one row."""
        return InputError(f"{self.path}, line {self.lines[row]}: {problem}")


def read_sheet(path: Path, expect: Sequence[str] = ()) -> Sheet:
    """Read a table. Its header is the row that holds the names in `expect`, or else is inferred."""
    content = read_bytes(path, MAX_BYTES)
    if content.startswith(b"PK\x03\x04"):
        rows, delimiter = _xlsx_rows(path, content), "xlsx"
    else:
        text = decode(content)
        if "\0" in text or content.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(f"{path} is not a text table. Save it as CSV or xlsx.")
        delimiter = _delimiter(text)
        rows = _text_rows(path, text, delimiter)
    rows = ((line, cells) for line, cells in rows if any(cells) and not cells[0].startswith("```"))
    head = list(islice(rows, _SAMPLE))
    if not head:
        raise InputError(f"{path} is empty. It needs a header and one row for each value.")
    at, has_header = _header(head, expect)
    width = max(len(cells) for _, cells in head[at:])
    header = head[at][1] if has_header else [""] * width
    names = [printable(name).lstrip("# ") or f"column {i + 1}" for i, name in enumerate(header)]
    sheet = Sheet(path, names, [[] for _ in names], [], delimiter, [])
    titles = [line for line, cells in head[:at] if not cells[0].lower().startswith("sep=")]
    if titles:
        sheet.notes.append(f"Passed over as a title: {lines_text(titles)}.")
    _fill(sheet, header, head[at + has_header :])
    _fill(sheet, header, rows)
    if not sheet.lines:
        raise InputError(f"{path} has a header but no rows.")
    return sheet


def lines_text(lines: Sequence[int]) -> str:
    """Line numbers for a message."""
    more = f" and {len(lines) - 5} more" if len(lines) > 5 else ""
    return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:5]))}{more}"


def _fill(sheet: Sheet, header: list[str], rows: Iterable[_Line]) -> None:
    width = len(header)
    for line, cells in rows:
        if cells == header:  # repeated, as in files joined end to end
            continue
        if len(cells) != width:
            if any(cells[width:]):
                raise InputError(
                    f"{sheet.path}, line {line}: {len(cells)} fields under a header of {width}. "
                    "Put quotes round any value that holds the delimiter."
                )
            cells = [*cells, *[""] * width][:width]
        sheet.lines.append(line)
        for column, cell in zip(sheet.columns, cells, strict=True):
            column.append(cell)
        if len(sheet.lines) > MAX_ROWS:
            raise InputError(f"{sheet.path} has more than the limit of {MAX_ROWS:,} rows. Use a part of it.")


def _header(head: list[_Line], expect: Sequence[str]) -> tuple[int, bool]:
    """The position of the header and True; or of the first row of values, and False."""
    for at, (_, cells) in enumerate(head):
        if expect and {fold(name) for name in expect} <= {fold(cell) for cell in cells}:
            return at, True
    body = [cells for _, cells in head[len(head) // 2 :]]
    counts = Counter(i for cells in body for i, cell in enumerate(cells) if _is_value(cell))
    valued = [i for i, count in counts.items() if count >= 0.5 * max(counts.values())]

    def values_in(cells: list[str]) -> int:
        return sum(i < len(cells) and _is_value(cells[i]) for i in valued)

    first = next((at for at, (_, cells) in enumerate(head) if values_in(cells) == len(valued)), 0)
    for at in range(first - 1, -1, -1):
        named = [cell for i, cell in enumerate(head[at][1]) if i in valued and cell.lower() not in MISSING]
        if len(named) >= max(len(valued) - 1, 1) and len(head[at][1]) > max(valued) and not values_in(head[at][1]):
            return at, True
    return first, not valued


def _delimiter(text: str) -> str:
    lines = [line for line in text[:200_000].split("\n")[:_SAMPLE] if line.strip()]
    if lines and re.fullmatch(r'"?sep=."?\W*', lines[0], re.IGNORECASE):
        return lines[0].strip('"')[4]
    for delimiter in "\t;|, ":
        try:
            rows = list(csv.reader((line.strip(" ") for line in lines), delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            continue
        widths = Counter(len(cells) for cells in rows[len(rows) // 2 :])
        width = max(widths, key=lambda w: widths[w], default=1)
        # A comma or a space also stands inside numbers, so only a header vouches for one.
        headed = any(len(cells) >= 2 and not any(map(_is_value, cells)) and len(cells) >= width - 1 for cells in rows)
        numbers = all(re.fullmatch(r"[^\d,]*\d[\d.,\s']*\D*", line) for line in lines[len(lines) // 2 :])
        if width > 1 and (
            delimiter in "\t;|" or (headed and (delimiter == "," or not numbers)) or (delimiter == "," and not numbers)
        ):
            return delimiter
        if (
            width > 1
            and delimiter == " "
            and any(len(cells) == width and not any(map(_is_value, cells)) for cells in rows)
        ):
            return delimiter if not re.search(r"\d \d{3}\b(?!\d)|\d [^\W\d]", "\n".join(lines[1:])) else "\x1f"
    return "\x1f"  # one column


def _text_rows(path: Path, text: str, delimiter: str) -> Iterator[_Line]:
    lines = (line.strip(" \n") + "\n" for line in io.StringIO(text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=False)
    try:
        start = 1
        for cells in reader:
            if reader.line_num - start > 20 or (reader.line_num > start and cells[-1].endswith("\n")):
                raise csv.Error("a quote is never closed")
            yield start, [cell.strip() for cell in cells]
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {start}: {error}. Check the quotes on that line.") from None


def _xlsx_rows(path: Path, content: bytes) -> Iterator[_Line]:
    """The rows of the first sheet that has any."""
    import openpyxl

    try:
        if sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(content)).infolist()) > 5 * MAX_BYTES:
            raise ValueError("it unpacks to more than the limit")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for page in book.worksheets:
            page.reset_dimensions()
            found = False
            for line, cells in enumerate(page.iter_rows(values_only=True), start=1):
                found |= any(cell is not None for cell in cells)
                yield line, [_cell_text(cell) for cell in cells]
            if found:
                return
    except Exception as error:  # openpyxl lets the errors of zip and XML parsers through
        raise InputError(f"{path} cannot be read as xlsx ({error}). Save it again, or as CSV.") from None


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.17e}" if cell != int(cell) else str(int(cell))  # never taken for 1.234 = 1234
    return "" if cell is None else str(cell).strip()
