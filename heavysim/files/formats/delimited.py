"""CSV as RFC 4180 has it, with any usual delimiter."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError, option
from ..cells import MISSING, is_amount, is_value
from ..dates import is_date
from ..durations import seconds_in
from ..sheet import Place, Row, Sheet, lines_text
from .header import table_of

_DELIMITERS = "\t;|, "
"""Of two that fit alike, the earlier wins, since it is the rarer inside a cell."""
_ONE_COLUMN = "\x1f"
"""The delimiter of a file with one column: a control character that ordinary text does not hold."""
_MOSTLY_AMOUNTS = 0.6
"""A file is one column if this share of its lines are amounts. In a short file, that allows a heading and a fault."""


class _Split(NamedTuple):
    """The first lines of a file, as one delimiter splits them."""

    rows: list[list[str]]

    @classmethod
    def of(cls, lines: list[str], delimiter: str) -> "_Split":
        try:
            return cls([list(map(str.strip, cells)) for cells in _reader(lines, delimiter)])
        except csv.Error:
            return cls([])

    @property
    def body(self) -> list[list[str]]:
        """The later half, which is clear of any title."""
        return self.rows[len(self.rows) // 2 :]

    @property
    def width(self) -> int:
        """The number of cells that most rows have."""
        widths = Counter(map(len, self.body))
        return max(widths, key=widths.__getitem__, default=1)

    @property
    def has_header(self) -> bool:
        """Whether a row of names stands above rows with values, and is as wide but for a final delimiter."""
        valued = [at for at, cells in enumerate(self.rows) if any(map(is_value, cells))]
        if len(valued) < len(self.body) / 2:  # the rest is text, such as the lines within a quoted cell
            return False
        above, least = self.rows[: max(valued, default=0)], max(self.width - 1, 2)
        return any(len(cells) >= least and not any(map(is_value, cells)) for cells in above)

    @property
    def has_data(self) -> bool:
        """Whether most rows hold an amount, or else two times. A wrong delimiter leaves those inside longer cells."""
        filled = [cells for cells in self.body if any(cells)]
        telling = sum(any(map(_is_number, cells)) or sum(map(_is_time, cells)) >= 2 for cells in filled)
        return telling >= max(len(filled) / 2, 1)

    @property
    def has_commas_only_in_numbers(self) -> bool:
        """Whether the delimiter is another, and each comma of the rows is a decimal mark or groups digits."""
        with_commas = [cell for cells in self.body for cell in cells if "," in cell]
        return self.width > 1 and all(is_amount(cell) and cell == cell.strip(",") for cell in with_commas)

    @property
    def merit(self) -> int:
        """How many of the header and the data bear the delimiter out."""
        return self.has_header + self.has_data


def _is_number(cell: str) -> bool:
    """Whether a cell is one amount. A space may group its digits, but a tab does not."""
    return is_amount(cell) and "\t" not in cell


def _is_time(cell: str) -> bool:
    """Whether a cell is a date or a duration, with no more cells stuck to it."""
    has_more = re.search(r"[\t;|]|,(?! |\d{3}$)", cell)  # but for the commas of Jan 5, 2020 and 10:00:00,123
    return not has_more and (seconds_in(cell) is not None or is_date(cell))


class Choice(NamedTuple):
    """The delimiter of a table."""

    delimiter: str
    is_clear: bool
    """Whether a header or the data bear it out. If not, the file may be a log."""


def delimiter_of(lines: list[str]) -> Choice:
    """The delimiter of a table, from its first lines: of those that split the rows, the one with the most merit."""
    if lines and re.fullmatch(r'"?sep=."?\W*', lines[0], re.IGNORECASE):  # a line by which Excel names it
        return Choice(lines[0].strip('"')[4], is_clear=True)
    splits = {delimiter: _Split.of(lines, delimiter) for delimiter in _DELIMITERS}
    if splits["\t"].width > 1 and splits["\t"].has_data:  # no note holds a tab and a number on most rows
        return Choice("\t", is_clear=True)

    one_column = _is_one_column(lines)
    ruled_out = {",": _commas_are_in_numbers(splits, one_column), " ": _spaces_are_in_cells(splits, one_column)}
    possible = [one for one, split in splits.items() if split.width > 1 and not ruled_out.get(one)]
    if not possible:
        return Choice(_ONE_COLUMN, is_clear=one_column)
    best = max(possible, key=lambda one: splits[one].merit)
    if best == "," and splits[" "].has_commas_only_in_numbers:  # as in `2020-01-15 1200,50`
        return Choice(best, is_clear=splits[best].has_header)
    return Choice(best, is_clear=splits[best].merit > 0 or best == "\t")


def _commas_are_in_numbers(splits: dict[str, _Split], one_column: bool) -> bool:
    """Whether they are decimal marks or group digits: between other delimiters, or in a file of one column."""
    between_others = any(splits[other].has_commas_only_in_numbers for other in "\t;|")
    return between_others or (one_column and not splits[","].has_header)


def _spaces_are_in_cells(splits: dict[str, _Split], one_column: bool) -> bool:
    """Spaces split a table only if it has a header, and no other delimiter sets its data apart."""
    others = "\t;|" if splits[" "].has_commas_only_in_numbers else "\t;|,"
    another_fits = any(splits[other].width > 1 and splits[other].has_data for other in others)
    return one_column or another_fits or not splits[" "].has_header


def _is_one_column(lines: list[str]) -> bool:
    """Whether each line is one amount or duration, perhaps under a heading."""
    cells = [line.strip(' "') for line in lines]
    single = [is_amount(cell) or seconds_in(cell) is not None for cell in cells]
    if sum(single) > _MOSTLY_AMOUNTS * len(cells) and not is_value(cells[0].partition(",")[0]):
        return True
    later_half = range(len(cells) // 2, len(cells))
    return all(single[i] or cells[i].lower() in MISSING for i in later_half) and not _are_pairs(cells)


def _are_pairs(lines: list[str]) -> bool:
    """Whether lines such as `2019,350` are two columns: what precedes the comma is a year, row number or epoch time."""
    if len(lines) < 2 or not all(re.fullmatch(r"\d+,\d+", line) for line in lines):
        return False
    firsts = [line.partition(",")[0] for line in lines]
    count_up = all(int(b) - int(a) == 1 for a, b in pairwise(firsts))
    return count_up or all(re.fullmatch(r"(19|20)\d\d|\d{10,}", first) for first in firsts)


def has_header(lines: list[str], delimiter: str) -> bool:
    """Whether the first lines of a file hold a row of names that the delimiter splits exactly like the rows."""
    split = _Split.of(lines, delimiter)
    return split.has_header and any(len(cells) == split.width and not any(map(is_value, cells)) for cells in split.rows)


def checked(path: Path, lines: list[str], delimiter: str) -> str:
    """The delimiter that the user named, unless it splits nothing and another does."""
    found, is_clear = delimiter_of(lines)
    if is_clear and found != _ONE_COLUMN and not any(delimiter in line for line in lines):
        raise InputError(f"{path} has no {delimiter!r}, and seems to be split by {found!r}.", option("delimiter"))
    return delimiter


def read_delimited(path: Path, lines: Iterable[str], delimiter: str, expect: Sequence[str]) -> Sheet:
    """The table in these lines. `expect` holds names that help to find its header."""
    swallowing: list[Place] = []
    sheet = table_of(path, "delimited", _rows(path, lines, delimiter, swallowing), expect)
    sheet.delimiter = delimiter
    if swallowing:
        words = "a quoted cell holds lines that look like rows, and they are not counted. Check the quotes on"
        sheet.warn("rows-in-a-cell", f"{words} {lines_text(swallowing)}.")
    if delimiter == " " and (shifted := _short_of_one_value(sheet)):
        words = "a field is missing, and between spaces the later ones may have moved left. Write NA for it on"
        sheet.warn("field-missing", f"{words} {lines_text(shifted)}.")
    return sheet


def _short_of_one_value(sheet: Sheet) -> list[Place]:
    """The lines on which a last column of values is empty, and the column before it ends the row with a value."""
    last = sheet.sample(len(sheet.names) - 1)
    if len(sheet.names) < 3 or sum(map(is_value, last)) <= len(last) / 2:
        return []
    rows = zip(sheet.lines, *sheet.columns[-2:], strict=True)
    return [line for line, before, cell in rows if not cell and is_value(before)]


def _reader(lines: Iterable[str], delimiter: str, strict: bool = False) -> Iterator[list[str]]:
    ended = (line.strip(" ") + "\n" for line in lines)
    return csv.reader(ended, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _rows(path: Path, lines: Iterable[str], delimiter: str, swallowing: list[Place]) -> Iterator[Row]:
    """The cells of each row, with the line on which it begins. `swallowing` gets those with rows inside a cell."""
    taken: list[str] = []

    def taking() -> Iterator[str]:
        for line in lines:
            taken.append(line)
            yield line

    start = 1
    try:
        for cells in _reader(taking(), delimiter):
            # A stray quote is harmless within a line, as in 12" pipe. Across lines it would swallow rows.
            if len(taken) > 1 or (cells and cells[-1].endswith("\n")):
                next(_reader(taken, delimiter, strict=True))
                if _looks_like_a_row(taken[1], cells, delimiter):
                    swallowing.append(start)
            yield start, list(map(str.strip, cells))
            start += len(taken)
            taken.clear()
    except csv.Error:
        if len(taken[0]) > csv.field_size_limit():
            words = f"a cell has more than the limit of {csv.field_size_limit():,} characters. Shorten it."
            raise InputError(f"{path}, line {start}: {words}") from None
        raise InputError(f"{path}, line {start}: a quote is never closed. Check the quotes on that line.") from None


def _looks_like_a_row(line: str, row: list[str], delimiter: str) -> bool:
    """Whether a line from inside a cell has as many fields as its row, with values in the same places."""
    values = [is_value(cell.strip()) for cell in row]
    return any(values) and values == [is_value(cell.strip()) for cell in line.split(delimiter)]
