"""Logs with fields between spaces, as web servers and load balancers write them.

A stretch in quotes or square brackets is one field, and so is a list such as nginx's `0.002, 0.026`. A field such as
`rt=0.026` has the name `rt`. All rows of a log have one layout: the same fields, quoted, bracketed and named alike.
More named fields may follow, and are passed over.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Literal, NamedTuple

from ..cells import is_amount, is_value
from ..sheet import LISTED_LENGTH, Row, Sheet
from .content import is_filler

_QUOTED = r'"[^"\\]*+(?:(?:\\.|"")[^"\\]*+)*+"(?!\S)'
_BRACKETED = r"\[[^\]]*+\](?!\S)"
_BARE = r"\S++(?:(?<=,) \S++)*+"
_NAME = r"[A-Za-z_][\w.-]*+"
_VALUE = rf"(?>{_QUOTED}|{_BARE})?+"
_FIELD = re.compile(rf"(?P<quoted>{_QUOTED})|(?P<bracketed>{_BRACKETED})|(?P<name>{_NAME})={_VALUE}|{_BARE}")
_ACCESS = re.compile(r'[^\t;|,"]*?(\[[^\]]*\d:\d\d:\d\d[^\]]*\] | "[A-Z]{3,7} )')
"""The start of a web server's line: a time in brackets or a quoted request comes before any delimiter of a table."""
_TIME = re.compile(r"\d:\d\d:\d\d|\d{4}-\d\d-\d\d|^[12]\d{9}")
"""Part of a time of day, a date or an epoch time."""
_WRAPPING = '"[] '


class _Field(NamedTuple):
    """One place in a layout."""

    kind: Literal["quoted", "bracketed", "named", "bare"]
    name: str = ""

    @property
    def pattern(self) -> str:
        """Matches the field, and captures its value. A server writes `-` for one that is missing."""
        if self.kind == "quoted":
            return f"((?>{_QUOTED}|-))"
        if self.kind == "bracketed":
            return f"((?>{_BRACKETED}|-))"
        if self.kind == "named":
            return rf"{re.escape(self.name)}=({_VALUE})"
        return f"((?>{_QUOTED}|{_BARE}))"


def _layout_of(line: str) -> tuple[_Field, ...]:
    fields = []
    for match in _FIELD.finditer(line):
        if match["name"]:
            fields.append(_Field("named", match["name"]))
        elif match["quoted"]:
            fields.append(_Field("quoted"))
        else:
            fields.append(_Field("bracketed" if match["bracketed"] else "bare"))
    return tuple(fields)


def _usual_layout(lines: list[str]) -> tuple[tuple[_Field, ...], re.Pattern[str]]:
    """The layout of most lines, and a pattern that matches a line of it."""
    ((layout, _),) = Counter(map(_layout_of, lines)).most_common(1)
    fields = r"\s+".join(field.pattern for field in layout)
    return layout, re.compile(rf"\s*{fields}(?:\s+{_NAME}={_VALUE})*+\s*")


def _cells(match: re.Match[str]) -> list[str]:
    return [cell.strip(_WRAPPING) for cell in match.groups()]


def is_access_log(lines: list[str]) -> bool:
    """Whether most of a file's first lines are a web server's, under no header of a table."""
    matching = [bool(_ACCESS.match(line)) for line in lines]
    if sum(matching) <= len(lines) / 2:
        return False
    first = matching.index(True)
    above = lines[first - 1] if first else ""
    return not any(above.count(delimiter) == lines[first].count(delimiter) > 0 for delimiter in "\t;|,")


def is_log(lines: list[str]) -> bool:
    """Whether most of a file's first lines have one layout, with a time and a number among its fields."""
    _, pattern = _usual_layout(lines)
    rows = [_cells(match) for match in map(pattern.fullmatch, lines) if match]
    logged = [
        cells for cells in rows if len(cells) > 1 and any(map(_TIME.search, cells)) and any(map(is_amount, cells))
    ]
    return len(logged) > len(lines) / 2


def read_spaced(path: Path, lines: Iterable[str], head: list[str]) -> Sheet:
    """The log in these lines, of which `head` are the first that are filled. Those of another layout are left out."""
    layout, pattern = _usual_layout(head)
    first = [match[0].strip(_WRAPPING) for match in _FIELD.finditer(head[0].lstrip("#"))]
    has_header = len(first) == len(layout) and not any(map(is_value, first)) and "=" not in head[0]
    sheet = Sheet.empty(path, "spaced", first if has_header else [field.name for field in layout])
    sheet.has_header = has_header
    strays: list[tuple[int, str]] = []

    def rows() -> Iterator[Row]:
        for number, line in enumerate(lines, start=1):
            if has_header and line == head[0]:
                continue
            if match := pattern.fullmatch(line):
                yield number, _cells(match)
            elif not is_filler(line):
                strays.append((number, line[:LISTED_LENGTH]))

    sheet.add_rows(rows())
    sheet.leave_out_strays(strays, f"without the {len(layout)} fields of the others")
    return sheet
