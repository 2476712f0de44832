"""Reading results that `run` or `capital` saved."""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files.amounts import is_amount, read_amounts
from ..files.disk import decode, read_bytes
from ..files.sheet import MAX_BYTES, Sheet, read_sheet
from ..values import fold
from .results import FORMAT_VERSION, Results
from .rows import CAPITAL_COLUMNS, COLUMNS

_TEXT_COLUMNS = ("estimator", "method", "measure", "note")
_CURE = "Save them with `heavysim run CONFIG --out results.json`."


def _revived(value: Any, key: str = "") -> Any:
    if isinstance(value, dict):
        return {name: _revived(item, name) for name, item in value.items()}
    if isinstance(value, list):
        return [_revived(item, key) for item in value]
    return float(value) if value in ("inf", "-inf") and key not in (*_TEXT_COLUMNS, "name", "label", "level") else value


def _from_json(path: Path, content: str) -> Results:
    stored = _revived(json.loads(content))
    if stored["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path} was written by a later heavysim (format {stored['format_version']}). Upgrade.")
    columns = tuple(key for key in stored["rows"][0] if key not in stored["config"].get("sweep", {}))
    extras = (stored.get("ruin", []), stored.get("partial", False), dict(stored["versions"]))
    return Results(stored["config"], dict(stored.get("model", {})), stored["rows"], columns, *extras)


def _column(sheet: Sheet, at: int, numeric: bool, decimal: str) -> list[Any]:
    cells = sheet.columns[at]
    if not numeric:  # an apostrophe was put in front of text that a spreadsheet would run
        return [(cell[1:] if cell[:1] == "'" and cell[1:2] in "=+-@" else cell) or None for cell in cells]
    infinite = [cell.lower() == "inf" for cell in cells]
    cells[:] = ["" if skip else cell for cell, skip in zip(cells, infinite, strict=True)]
    values = read_amounts(sheet, at, decimal).tolist()
    return [math.inf if skip else None if math.isnan(x) else x for x, skip in zip(values, infinite, strict=True)]


def _from_csv(path: Path, content: str) -> Results:
    capital = "estimate" not in content[:2000].lower()
    known, main = (CAPITAL_COLUMNS, "target") if capital else (COLUMNS, "estimate")
    sheet = read_sheet(path, [main])
    decimal = "," if any("," in cell for cell in sheet.columns[sheet.index(main)]) else "."
    columns = {}
    for at, (name, cells) in enumerate(zip(sheet.names, sheet.columns, strict=True)):
        name = fold(name) if fold(name) in known else name
        if name in known or (any(cells) and not name.startswith("paper_")):
            either = name == "level" or name not in known  # a chain's states and a sweep's values may be text
            numeric = all(map(is_amount, filter(None, cells))) if either else name not in _TEXT_COLUMNS
            columns[name] = _column(sheet, at, numeric, decimal)
    rows = [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
    for at, row in enumerate(rows):
        if not row.get("method", True) and not row.get("note"):
            raise sheet.error(at, "this row has no method. Remove it if it holds totals or units.")
    config = {"name": path.stem, "sweep": {name: [] for name in columns if name not in known}}
    return Results(config, {}, rows, tuple(name for name in known if name in columns), versions={})


def load_results(path: Path) -> Results:
    """Saved results, from JSON or CSV."""
    content = decode(read_bytes(path, MAX_BYTES))
    try:
        is_json = path.suffix.lower() == ".json" or content.lstrip().startswith("{")
        results = (_from_json if is_json else _from_csv)(path, content)
    except InputError as error:
        raise InputError(f"{error.problem} {_CURE}" if "no column" in error.problem else error.problem) from None
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError):
        raise InputError(f"{path} does not hold heavysim's results. {_CURE}") from None
    capital = "capital" in results.columns
    for name in {"target"} if capital else {"estimator", "level", "estimate"}:
        if name not in results.columns:
            raise InputError(f"{path} has no column '{name}', so it does not hold heavysim's results. {_CURE}")
    results.rows = [dict.fromkeys(CAPITAL_COLUMNS if capital else COLUMNS) | row for row in results.rows]
    return results
