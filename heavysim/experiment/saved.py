"""Reading results that a command saved."""

import json
import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..config.scenarios import SCENARIO
from ..errors import InputError, Missing
from ..files.amounts import read_amounts
from ..files.cells import is_amount
from ..files.column import Column
from ..files.disk import decode, read_bytes
from ..files.formats.reading import read_sheet
from ..files.sheet import MAX_BYTES, Sheet
from ..notes import WARNING, Note, Severity
from ..values import fold
from .results import FORMAT_VERSION, Results
from .rows import ELASTICITY, KINDS, Row

_TEXT_KEYS = {
    "name",
    "label",
    "level",
    "year",
    SCENARIO,
    *(key for kind in KINDS for key, style in kind.styles().items() if style == "text"),
}
_CURE = "Save them with `heavysim run CONFIG --out results.json`."


def _revived(value: Any, key: str = "") -> Any:
    if isinstance(value, dict):
        return {name: _revived(item, name) for name, item in value.items()}
    if isinstance(value, list):
        return [_revived(item, key) for item in value]
    return float(value) if value in ("inf", "-inf") and key not in _TEXT_KEYS else value


def _kind_of(names: Iterable[str]) -> type[Row]:
    """The kind of a table that does not state it, by the columns that each kind declares."""
    folded = set(map(fold, names))
    fitting = [kind for kind in KINDS if folded.issuperset(kind.essential)]
    if not fitting:
        raise Missing("it lacks the columns of heavysim's results.")
    return min(fitting, key=lambda kind: len(folded ^ kind.styles().keys()))


def _row(kind: type[Row], cells: dict[str, Any], notes: list[list[str]] | None = None) -> Row:
    """A note saved without its code may be a warning, so it counts as one."""
    own = kind.styles()
    row = kind(**{key: cell for key, cell in cells.items() if key in own and key != "note"})
    for key, cell in cells.items():
        if key.startswith(ELASTICITY):
            row.elasticities[key.removeprefix(ELASTICITY)] = None if cell is None else float(cell)
        elif key not in own:
            row.setting[key] = cell
    row.note = [Note(code, Severity[severity.upper()], words) for code, severity, words in notes or []]
    if cells.get("note") != row.cells()["note"]:
        row.note = [Note("saved", WARNING, str(cells["note"]))] if cells.get("note") else []
    return row


def _from_json(path: Path, content: str) -> Results[Any]:
    stored = _revived(json.loads(content))
    if stored["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path} was written by a later heavysim (format {stored['format_version']}). Upgrade.")
    columns = tuple(key for key in stored["rows"][0] if key not in stored["config"].get("sweep", {}))
    kind = {kind.tag: kind for kind in KINDS}[stored["kind"]] if "kind" in stored else _kind_of(columns)
    notes = dict(enumerate(stored.get("notes", [])))
    rows = [_row(kind, cells, notes.get(i)) for i, cells in enumerate(stored["rows"])]
    extras = (stored.get("ruin", []), stored.get("partial", False), dict(stored["versions"]), stored.get("curves", []))
    return Results(
        kind, stored["config"], dict(stored.get("model", {})), rows, columns, *extras, stored.get("history", [])
    )


def _column(sheet: Sheet, at: int, numeric: bool, decimal: str) -> list[Any]:
    cells = sheet.columns[at]
    if not numeric:  # an apostrophe was put in front of text that a spreadsheet would run
        return [(cell[1:] if cell[:1] == "'" and cell[1:2] in "=+-@" else cell) or None for cell in cells]
    infinite = [{"inf": math.inf, "-inf": -math.inf}.get(cell.lower()) for cell in cells]
    sheet.columns[at] = Column(["" if skip else cell for cell, skip in zip(cells, infinite, strict=True)])
    values = read_amounts(sheet, at, decimal).tolist()
    numbers = [None if math.isnan(x) else x for x in values]
    return [infinity or x for x, infinity in zip(numbers, infinite, strict=True)]


def _from_csv(path: Path, content: str) -> Results[Any]:
    words = set(re.findall(r"\w+", content[:5000].lower()))
    sheet = read_sheet(path, next((kind.essential for kind in KINDS if words.issuperset(kind.essential)), ()))
    kind = _kind_of(sheet.names)
    known, main = kind.styles(), kind.essential[0]
    decimal = "," if any("," in cell for cell in sheet.columns[sheet.index(main)]) else "."
    columns = {}
    for at, (name, cells) in enumerate(zip(sheet.names, sheet.columns, strict=True)):
        name = fold(name) if fold(name) in known else name
        if name in known or name.startswith(ELASTICITY) or (any(cells) and not name.startswith("paper_")):
            either = known.get(name, "level") == "level"  # a chain's states and a sweep's values may be text
            numeric = all(map(is_amount, filter(None, cells))) if either else known[name] not in ("text", "notes")
            columns[name] = _column(sheet, at, numeric and name != SCENARIO, decimal)
    rows = [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
    for at, row in enumerate(rows):
        if not row.get("method", True) and not row.get("note"):
            raise sheet.error(at, "this row has no method. Remove it if it holds totals or units.")
    swept = [name for name in columns if name not in known and not name.startswith(ELASTICITY)]
    config = {"name": path.stem, "sweep": {name: [] for name in swept}}
    return Results(kind, config, {}, [_row(kind, row) for row in rows], tuple(filter(columns.get, known)), versions={})


def load_results(path: Path) -> Results[Any]:
    """Saved results, from JSON or CSV."""
    content = decode(read_bytes(path, MAX_BYTES))
    try:
        is_json = path.suffix.lower() == ".json" or content.lstrip().startswith("{")
        return (_from_json if is_json else _from_csv)(path, content)
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError) as error:
        if isinstance(error, InputError) and not isinstance(error, Missing):
            raise
        raise InputError(f"{path} does not hold heavysim's results, or only some of their columns. {_CURE}") from None
