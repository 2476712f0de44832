"""Reading a table from a file. Its content says which format it has; its name does not."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

from ...errors import InputError, option
from ..sheet import HEAD, MAX_BYTES, Sheet, check_rows
from . import delimited, json_lines, spaced
from .content import filled_lines, is_filler, lines_of, read_blocks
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
    blocks = read_blocks(path, MAX_BYTES)
    if blocks[0].startswith(_ZIP):
        if delimiter:
            raise InputError(f"{path} is a workbook, so it has no delimiter. Remove it.", option("delimiter"))
        return read_workbook(path, b"".join(blocks), sheets, expect)
    if sheets:
        raise InputError(f"{path} is no workbook, so it has no sheets. Remove it.", option("sheet"))
    if blocks[0].startswith(_TAR, _TAR_AT):
        raise InputError(f"{path} is a tar archive. Unpack it, and name the file in it.")
    check_rows(path, filled_lines(blocks) - HEAD)
    is_old_excel = blocks[0].startswith(_OLD_EXCEL)
    lines = lines_of(blocks)
    first_lines = list(islice(lines, HEAD))
    if is_old_excel or len(re.findall(r"[\x01-\x08]", "\n".join(first_lines)[:_CHECKED])) > _MOST_CONTROLS:
        raise InputError(f"{path} is not a text table. Save it as xlsx, or as CSV in UTF-8.")
    head = [line for line in first_lines if not is_filler(line)]
    return _read_text(path, chain(first_lines, lines), head, expect, delimiter)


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
