"""The sheets of an xlsx file."""

import io
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import Any

from ..errors import InputError, option, under
from ..values import choice, printable
from .cells import cell_text, is_amount
from .delimited import SAMPLE, Line


@contextmanager
def _as_xlsx(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # openpyxl lets the errors of zip and XML parsers through
        raise InputError(f"{path} cannot be read as xlsx ({error}). Save it again, or as CSV.") from None


def _rows(path: Path, page: Any) -> Iterator[Line]:
    with _as_xlsx(path):
        page.reset_dimensions()
        for line, cells in enumerate(page.iter_rows(values_only=True), start=1):
            yield line, [cell_text(cell) for cell in cells]


def _has_data(head: list[Line]) -> bool:
    """Whether some column holds two numbers. A cover page has at most a date or so."""
    columns = Counter(i for _, cells in head for i, cell in enumerate(cells) if is_amount(cell))
    return max(columns.values(), default=0) >= 2


def workbook_rows(path: Path, content: bytes, wanted: Sequence[str], most_bytes: int) -> dict[str, Iterator[Line]]:
    """The rows of the sheets that are named; or else of the one visible sheet that has data."""
    import openpyxl

    with _as_xlsx(path), warnings.catch_warnings():
        if sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(content)).infolist()) > most_bytes:
            raise ValueError("it unpacks to more than the limit")
        warnings.simplefilter("ignore")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    pages = {printable(page.title): page for page in book.worksheets}
    if wanted:
        with under(option("sheet")):
            names = [name if name in pages else choice(*pages)(name) for name in wanted]
        return {name: _rows(path, pages[name]) for name in names}
    rows = {name: _rows(path, page) for name, page in pages.items() if page.sheet_state == "visible"}
    heads = {name: list(islice(lines, SAMPLE)) for name, lines in rows.items()}
    found = [name for name, head in heads.items() if _has_data(head)]
    found = found or [name for name, head in heads.items() if any(any(cells) for _, cells in head)][:1]
    if len(found) != 1:
        listing = ", ".join(found or pages)[:300]
        raise InputError(
            f"{path} has {'data on several sheets' if found else 'no visible sheet with data'} ({listing}). "
            f"Name one or more with {option('sheet')}."
        )
    return {found[0]: chain(heads[found[0]], rows[found[0]])}
