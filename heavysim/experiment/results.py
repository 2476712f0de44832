"""The results of a run, and their stored form."""

from __future__ import annotations

import json
import math
import platform
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..errors import InputError
from ..files.disk import decode, read_bytes
from ..files.sheet import MAX_BYTES, read_sheet
from .rows import COLUMNS, Row

FORMAT_VERSION = 1
_TEXT_COLUMNS = ("estimator", "method", "note")


def versions() -> dict[str, str]:
    """What the digits of a result depend on."""
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "numba")}
    return {"heavysim": __version__, "python": platform.python_version(), **libraries}


def jsonable(value: Any) -> Any:
    """`value` as strict JSON holds it: infinity is the text "inf", and a missing value null."""
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    return str(value) if isinstance(value, Path) else getattr(value, "__name__", type(value).__name__)


def to_json(value: Any) -> str:
    """Strict JSON at full precision."""
    return json.dumps(jsonable(value), indent=1, allow_nan=False) + "\n"


@dataclass
class Results:
    """Rows, and all that is needed to understand them."""

    config: dict[str, Any]
    model: dict[str, str]
    """The model in words; in a sweep, the first combination's."""
    rows: list[Row] = field(default_factory=list)
    columns: tuple[str, ...] = COLUMNS
    """Without the sweep's keys, which follow them."""
    ruin: list[dict[str, Any]] = field(default_factory=list)
    """How ruin happens, at each level where that was asked for."""
    partial: bool = False
    versions: dict[str, str] = field(default_factory=versions)

    @property
    def sweep(self) -> list[str]:
        """The sweep's keys."""
        return list(self.config.get("sweep", {}))

    @property
    def header(self) -> list[str]:
        """All the columns."""
        return list(dict.fromkeys([*self.columns, *self.sweep]))

    def as_json(self) -> str:
        """The stored form."""
        stored = {
            "format_version": FORMAT_VERSION,
            "config": self.config,
            "seed": self.config.get("seed"),
            "versions": self.versions,
            "rows": self.rows,
            "model": self.model,
            "ruin": self.ruin,
            "partial": self.partial,
        }
        return to_json(stored)


def _revived(value: Any, key: str = "") -> Any:
    if isinstance(value, dict):
        return {name: _revived(item, name) for name, item in value.items()}
    if isinstance(value, list):
        return [_revived(item, key) for item in value]
    return float(value) if value in ("inf", "-inf") and key not in (*_TEXT_COLUMNS, "name", "label", "level") else value


def _from_csv(path: Path) -> Results:
    sheet = read_sheet(path, ["estimate", "level"] if b"estimate" in read_bytes(path, MAX_BYTES)[:500] else ["capital"])

    def cell(name: str, content: str) -> Any:
        if content[:1] == "'" and content[1:2] in "=+-@":  # written so to stay text in a spreadsheet
            return content[1:]
        try:
            return content or None if name in _TEXT_COLUMNS else float(content)
        except ValueError:
            return content or None

    rows = [
        dict(zip(sheet.names, map(cell, sheet.names, cells), strict=True)) for cells in zip(*sheet.columns, strict=True)
    ]
    own = sheet.names[: sheet.names.index("note") + 1] if "note" in sheet.names else sheet.names
    sweep = {name: [] for name in sheet.names[len(own) :] if not name.startswith("paper_")}  # type: ignore[var-annotated]
    return Results({"name": path.stem, "sweep": sweep}, {}, rows, tuple(own), versions={})


def load_results(path: Path) -> Results:
    """Results that `run` or `capital` saved, as JSON or CSV."""
    cure = "Save them with `heavysim run CONFIG --out results.json`."
    content = decode(read_bytes(path, MAX_BYTES))
    try:
        if not content.lstrip().startswith("{"):
            results = _from_csv(path)
        else:
            stored = _revived(json.loads(content))
            if stored["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{path} was written by a later heavysim (format {stored['format_version']}). Upgrade."
                )
            columns = tuple(key for key in stored["rows"][0] if key not in stored["config"].get("sweep", {}))
            extras = (stored.get("ruin", []), stored.get("partial", False), dict(stored["versions"]))
            results = Results(stored["config"], dict(stored.get("model", {})), stored["rows"], columns, *extras)
        if "capital" not in results.columns:
            missing = {"estimator", "level", "estimate"} - set(results.columns)
            if missing:
                raise KeyError(missing)
            results.rows = [dict.fromkeys(COLUMNS) | row for row in results.rows]
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError):
        raise InputError(f"{path} does not hold heavysim's results. {cure}") from None
    return results
