"""JSON lines: one object on each line. A nested field has a dotted name, such as `http.status`."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice, repeat
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...values import printable
from ..column import Column
from ..disk import decode, opened
from ..sheet import LISTED_LENGTH, Sheet, batches
from .content import is_filler

_OBJECT = re.compile(r'\s*\{\s*"')
_DOCUMENT = re.compile(r"\s*(\[\s*\{|\{\s*\n)")
"""The start of an array of objects, or of an object that is laid out over several lines."""
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
"""Numbers stay as they are written, like any other cell."""
_START = 2**16
"""So many bytes hold several lines of any log."""
_MOST_FIELDS = 500
"""Each field takes a column. Logs have dozens; thousands mean that ids serve as keys."""


def is_json_lines(lines: list[str]) -> bool:
    """Whether the first of a file's lines, or else most of these, begin a JSON object."""
    objects = [bool(_OBJECT.match(line)) for line in lines]
    return any(objects[:1]) or sum(objects) > len(lines) / 2


def holds_json_lines(path: Path) -> bool:
    """Whether a file has an object on one line and another on the next, with no comma. One JSON document cannot."""
    with opened(path) as file:
        start = decode(file.read(_START))
    return bool(re.search(r"^\{.*\}\s*\n\{", start, re.MULTILINE))


def refuse_one_document(path: Path, lines: list[str]) -> None:
    """Refuse JSON that does not have one object on each line."""
    if _DOCUMENT.match("\n".join(lines[:2])):
        raise InputError(
            f"{path} is JSON, but not with one object on each line. Write it so: `jq -c '.[]'` does that for an array, "
            "and `jq -c .` for objects of several lines."
        )


def read_json_lines(path: Path, lines: Iterable[str]) -> Sheet:
    """The table in these lines, with a column for each field that any of them has. Broken lines are left out."""
    sheet = Sheet(path, "json", names=[], columns=[])
    keys: dict[str, None] = {}
    strays: list[tuple[int, str]] = []
    for batch in batches(_records(lines, strays)):
        keys |= dict.fromkeys(chain.from_iterable(fields for _, fields in batch))
        if len(keys) > _MOST_FIELDS:
            raise InputError(f"{path} has more than the limit of {_MOST_FIELDS} fields. Keep those that count.")
        for new_key in islice(keys, len(sheet.names), None):
            sheet.names.append(printable(new_key).strip())
            sheet.columns.append(Column([""] * len(sheet.lines)))
        sheet.add_rows((number, list(map(fields.get, keys, repeat("")))) for number, fields in batch)
    sheet.leave_out_strays(strays, "with no whole JSON object")
    return sheet


def _records(lines: Iterable[str], strays: list[tuple[int, str]]) -> Iterator[tuple[int, dict[str, str]]]:
    """The number and the fields of each line that holds an object. `strays` gets the others."""
    for number, line in enumerate(lines, start=1):
        try:
            record = _DECODER.decode(line)
            fields = _flattened(record, "", {}) if isinstance(record, dict) else {}
        except (ValueError, RecursionError):
            fields = {}
        if fields:
            yield number, fields
        elif not is_filler(line):
            strays.append((number, line[:LISTED_LENGTH]))


def _flattened(record: dict[str, Any], prefix: str, fields: dict[str, str]) -> dict[str, str]:
    """Put an object's values into `fields` as text, under their dotted names."""
    for key, value in record.items():
        if isinstance(value, str):
            fields[prefix + key] = value.strip()
        elif isinstance(value, dict):
            _flattened(value, f"{prefix}{key}.", fields)
        else:
            fields[prefix + key] = "" if value is None else json.dumps(value)
    return fields
