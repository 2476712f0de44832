"""Reading a table from a file. Its content says which format it has; its name does not."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

from ...errors import InputError, option
from ..sheet import HEAD, MAX_BYTES, Sheet, check_rows
from . import delimited, json_lines, spaced
from .content import content_of, is_filler
from .workbook import read_workbook

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_TAR, _TAR_AT = b"ustar", 257
_MOST_CONTROLS, _CHECKED = 3, 2000
"""Text has hardly any control characters among its first 2,000. Other files have dozens."""


def read_sheet(path: Path, expect: Sequence[str] = (), sheets: Sequence[str] = (), delimiter: str = "") -> Sheet:
    """Read a table.

    Parameters
    ----------
    path
        A workbook, a delimited table, a log with fields between spaces, or JSON lines. It may be gzipped.
    expect
        Names that the header holds, which help to find it.
    sheets
        Those of a workbook to read. By default it is the one with data.
    delimiter
        That of a table, if the user has named it.
    """
    with content_of(path, MAX_BYTES) as content:
        if content.start.startswith(_ZIP):
            if delimiter:
                raise InputError(f"{path} is a workbook, so it has no delimiter. Remove it.", option("delimiter"))
            return read_workbook(path, content.stream.read(), sheets, expect)
        if sheets:
            raise InputError(f"{path} is no workbook, so it has no sheets. Remove it.", option("sheet"))
        check_rows(path, content.filled_lines - HEAD)
        lines = content.lines()
        first_lines = list(islice(lines, HEAD))
        _require_text(path, content.start, first_lines)
        head = [line for line in first_lines if not is_filler(line)]
        return _read_text(path, chain(first_lines, lines), head, expect, delimiter)


def _require_text(path: Path, start: bytes, first_lines: list[str]) -> None:
    if start.startswith(_TAR, _TAR_AT):
        raise InputError(f"{path} is a tar archive. Unpack it, and name the file in it.")
    controls = re.findall(r"[\x01-\x08]", "\n".join(first_lines)[:_CHECKED])
    if start.startswith(_OLD_EXCEL) or len(controls) > _MOST_CONTROLS:
        raise InputError(f"{path} is not a text table. Save it as xlsx, or as CSV in UTF-8.")


def _read_text(path: Path, lines: Iterator[str], head: list[str], expect: Sequence[str], delimiter: str) -> Sheet:
    """The formats are tried from the most distinctive to the least. `head` holds the first lines that are filled."""
    if delimiter == " " and head and not delimited.has_header(head, " "):
        return spaced.read_spaced(path, lines, head)
    if delimiter:
        return delimited.read_delimited(path, lines, delimited.checked(path, head, delimiter), expect)
    json_lines.refuse_one_document(path, head)
    if json_lines.is_json_lines(head):
        return json_lines.read_json_lines(path, lines)
    if spaced.is_access_log(head) and not delimited.has_header(head, " "):
        return spaced.read_spaced(path, lines, head)
    delimiter, is_clear = delimited.delimiter_of(head)
    if not is_clear and spaced.is_log(head):
        return spaced.read_spaced(path, lines, head)
    return delimited.read_delimited(path, lines, delimiter, expect)
