"""The output formats, by name and by file suffix."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..experiment.results import Results
from .blocks import Block
from .markup import latex, markdown
from .terminal import terminal
from .views import result_blocks

_SUFFIXES = {".csv": "csv", ".json": "json", ".md": "markdown", ".tex": "latex", ".txt": "table", ".html": "html"}


def format_of(path: Path) -> str:
    """The format that a file's suffix asks for."""
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: the suffix sets the format. Use one of {', '.join(_SUFFIXES)}.", "--out")
    return _SUFFIXES[path.suffix.lower()]


def _csv_cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(value, str):
        return f"'{value}" if re.match(r"\s*[=+\-@]", value) and not re.fullmatch(r"-?\d+(\.\d+)?", value) else value
    return repr(float(value)) if isinstance(value, float) else value


def csv_text(header: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> str:
    """Rows at full precision; empty where a column does not apply."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerows([map(_csv_cell, header), *([_csv_cell(row.get(key)) for key in header] for row in rows)])
    return out.getvalue()


def render_blocks(blocks: list[Block], form: str, colour: bool = False) -> str:
    """Blocks as a table for the terminal, Markdown or LaTeX."""
    return terminal(blocks, colour) if form == "table" else {"markdown": markdown, "latex": latex}[form](blocks)


def render(results: Results[Any], form: str, layout: str | None = None, colour: bool = False) -> str:
    """Results in any format."""
    if form == "csv":
        return csv_text(results.header, results.cells())
    if form == "json":
        return results.as_json()
    if form == "html":
        from .page import page

        return page(results, layout)
    return render_blocks(result_blocks(results, layout), form, colour)
