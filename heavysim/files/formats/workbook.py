"""The sheets of an xlsx file, as a user sees them in a spreadsheet."""

import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import InputError, option, under
from ...values import choice, fold, printable
from ..cells import CURRENCY, UNSAVED, cell_text, is_amount, is_value
from ..sheet import HEAD, MAX_BYTES, Place, Row, Sheet, check_rows
from .header import table_of

_MOST_UNPACKED = 5 * MAX_BYTES
"""A workbook's XML takes about five times the room of its values as CSV."""
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+)(\d+):([A-Z]+)(\d+)"')
_FORMULA = re.compile(
    rb'c r="(?P<column>[A-Z]+)(?P<row>\d+)"(?P<attributes>[^>]*)>\s*<(?:\w+:)?f\b[^>]*?'
    rb"(?:/>|>(?P<formula>[^<]*)</[\w:]+>)\s*(?:<(?:\w+:)?v>(?P<value>[^<]*)|(?P<inline><(?:\w+:)?is>))?"
)
_NEVER_CALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"')


class _Range(NamedTuple):
    """Merged cells."""

    columns: range
    last_line: int


@contextmanager
def _as_xlsx(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # openpyxl lets the errors of zip and XML parsers through
        raise InputError(f"{path} cannot be read as xlsx ({error}). Save it again, or as CSV.") from None


def read_workbook(path: Path, content: bytes, wanted: Sequence[str], expect: Sequence[str]) -> Sheet:
    """The sheets that are `wanted`, one below the other; or else the one visible sheet that has data."""
    import openpyxl

    with _as_xlsx(path), warnings.catch_warnings():
        archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(item.file_size for item in archive.infolist()) > _MOST_UNPACKED:
            raise ValueError("it unpacks to more than the limit")
        warnings.simplefilter("ignore")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        settings = (archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
        calculated = not any(map(_NEVER_CALCULATED.search, settings))
    pages = {printable(page.title): _Page(path, page, calculated) for page in book.worksheets}
    if not wanted:
        page, rows = _page_with_data(path, pages)
        return page.table(rows, expect)
    with under(option("sheet")):
        names = list(dict.fromkeys(name if name in pages else choice(*pages)(name) for name in wanted))
    return _joined({name: pages[name].table(pages[name].rows(), expect) for name in names})


class _Page:
    """One sheet. openpyxl's fast reader passes over merged ranges and formulas, so those are sought in its XML."""

    def __init__(self, path: Path, page: Any, calculated: bool) -> None:
        self._path, self._page, self._calculated = path, page, calculated
        self.visible = page.sheet_state == "visible"
        self._copies: list[tuple[Place, int]] = []

    def rows(self) -> Iterator[Row]:
        """Each row's cells as text. A range that is merged downwards gives its value to each row that has others."""
        with _as_xlsx(self._path):
            with self._page._get_source() as source:
                xml = source.read()
            merged, unsaved = _merged_ranges(xml), _unsaved_formulas(xml, self._calculated)
            del xml
            self._page.reset_dimensions()
            ranges: list[tuple[_Range, str]] = []  # those that reach this line, with their values
            for line, row in enumerate(self._page.iter_rows(), start=1):
                cells = list(map(_shown, row))
                for column, text in unsaved.get(line, {}).items():
                    _put(cells, column, text)
                ranges = [(one, text) for one, text in ranges if line <= one.last_line]
                ranges += [(one, cells[one.columns[0]]) for one in merged.get(line, ()) if one.columns[0] < len(cells)]
                if any(cells):
                    self._fill(line, cells, ranges)
                yield line, cells

    def _fill(self, line: int, cells: list[str], ranges: list[tuple[_Range, str]]) -> None:
        """A value goes down its range. A label also goes across, in a row of data; a number would make two columns."""
        has_data = bool(ranges) and any(map(is_amount, cells))
        for one, text in ranges:
            for column in one.columns if has_data and not is_value(text) else one.columns[:1]:
                if column >= len(cells) or not cells[column]:
                    _put(cells, column, text)
                    self._copies.append((line, column))

    def table(self, rows: Iterator[Row], expect: Sequence[str]) -> Sheet:
        """The table in this sheet's rows."""
        sheet = table_of(self._path, "workbook", rows, expect)
        sheet.copies = {(line, fold(sheet.names[at])) for line, at in self._copies if at < len(sheet.names)}
        return sheet


def _put(cells: list[str], column: int, text: str) -> None:
    cells += [""] * (column + 1 - len(cells))
    cells[column] = text


def _position(letters: bytes) -> int:
    from openpyxl.utils import column_index_from_string

    return int(column_index_from_string(letters.decode())) - 1


def _merged_ranges(xml: bytes) -> dict[int, list[_Range]]:
    """The ranges that are merged over several rows, by their first lines. One within a row is a title or a heading."""
    ranges: dict[int, list[_Range]] = {}
    for left, first, right, last in _MERGED.findall(xml):
        if int(last) > int(first) and (columns := range(_position(left), _position(right) + 1)):
            ranges.setdefault(int(first), []).append(_Range(columns, int(last)))
    return ranges


def _unsaved_formulas(xml: bytes, calculated: bool) -> dict[int, dict[int, str]]:
    """What stands for each formula whose value was not saved, by its line and its column.

    Programs that write workbooks leave the value out. Or they write 0 for every formula, and mark the workbook as not
    `calculated`. A sum down its own column is only a total, and stays blank.
    """
    only_zeros = not calculated and all(cell["value"] in (None, b"", b"0") for cell in _FORMULA.finditer(xml))
    found: dict[int, dict[int, str]] = {}
    for cell in _FORMULA.finditer(xml):
        is_text = cell["inline"] or b't="str"' in cell["attributes"]
        if not is_text and (only_zeros or not cell["value"]):
            total = rb"=?(SUM\(|SUBTOTAL\(\d+,)\$?%b\$?\d+:\$?%b\$?\d+\)" % (cell["column"], cell["column"])
            is_total = re.fullmatch(total, cell["formula"] or b"")
            found.setdefault(int(cell["row"]), {})[_position(cell["column"])] = "" if is_total else UNSAVED
    return found


def _shown(cell: Any) -> str:
    """A cell as text. A number has the currency that its format shows, so that two are never pooled."""
    if type(cell.value) in (int, float):
        return _currency_in(cell.number_format) + cell_text(cell.value)
    return cell_text(cell.value)


@cache
def _currency_in(number_format: str) -> str:
    """The sign in a format such as `#,##0 "€"` or `[$€-407]#,##0`. In the second, `[$...-407]` names the locale."""
    sign = re.search(CURRENCY, re.sub(r"\[\$([^\]-]*)[^\]]*\]", r"\1", number_format).replace("\\", ""))
    return sign[0] if sign else ""


def _page_with_data(path: Path, pages: dict[str, _Page]) -> tuple[_Page, Iterator[Row]]:
    """The one visible sheet with data, and its rows."""
    rows = {name: page.rows() for name, page in pages.items() if page.visible}
    heads = {name: list(islice(lines, HEAD)) for name, lines in rows.items()}
    filled = [name for name, head in heads.items() if any(any(cells) for _, cells in head)]
    found = [name for name in filled if _has_data(heads[name])] or filled[:1]
    if len(found) != 1:
        fault = "data on several sheets" if found else "no visible sheet with data"
        listing = ", ".join(found or pages)[:300]
        raise InputError(f"{path} has {fault} ({listing}). Name one or more with {option('sheet')}.")
    (name,) = found
    return pages[name], chain(heads[name], rows[name])


def _has_data(head: list[Row]) -> bool:
    """Whether some column holds two numbers. A cover page has at most a date or so."""
    columns = Counter(i for _, cells in head for i, cell in enumerate(cells) if is_amount(cell))
    return max(columns.values(), default=0) >= 2


def _joined(tables: dict[str, Sheet]) -> Sheet:
    """Tables with the same columns, one below the other. Their lines then name their sheets."""
    first, *others = tables.values()
    if not others:
        return first
    for name, table in tables.items():
        if sorted(map(fold, table.names)) != sorted(map(fold, first.names)):
            raise InputError(f"{table.path}: the sheet '{name}' has other columns than the first. Give them the same.")
        table.lines = [f"{line} of {name}" for line in table.lines]
        table.copies = {(f"{line} of {name}", column) for line, column in table.copies}
    for table in others:
        first.lines += table.lines
        first.notes += table.notes
        first.copies |= table.copies
        for name, cells in zip(table.names, table.columns, strict=True):
            first.columns[first.index(name)].extend(cells)
    check_rows(first.path, len(first.lines))
    return first
