"""The output formats, by name and by file suffix."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError, option
from ..experiment.results import Results
from ..files import disk
from ..files.disk import check_writable
from .blocks import Block
from .markup import latex, latex_fragment, markdown
from .terminal import terminal
from .views import Look, chosen_columns, general_warning_lines, result_blocks, row_warning_lines

_SUFFIXES = {".csv": "csv", ".json": "json", ".md": "markdown", ".tex": "latex", ".txt": "table", ".html": "html"}
_FORMULA_START = re.compile(r"\s*[=+\-@]")
_DECIMAL = re.compile(r"-?\d+(\.\d+)?")


def format_of(path: Path) -> str:
    """The format that a file's suffix asks for."""
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: the suffix sets the format. Use one of {', '.join(_SUFFIXES)}.", option("out"))
    return _SUFFIXES[path.suffix.lower()]


def _csv_cell(value: Any) -> Any:
    """A number at full precision. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(value, float):
        return repr(float(value))
    if isinstance(value, str) and _FORMULA_START.match(value) and not _DECIMAL.fullmatch(value):
        return f"'{value}"
    return value


def csv_text(header: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> str:
    """Rows at full precision; empty where a column does not apply."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(map(_csv_cell, header))
    writer.writerows([_csv_cell(row.get(key)) for key in header] for row in rows)
    return out.getvalue()


def _csv_header(results: Results[Any], look: Look) -> list[str]:
    return chosen_columns(results.kind, [*results.elasticity_columns, *results.sweep], look.columns) or results.header


def render_blocks(blocks: list[Block], form: str, colour: bool = False) -> str:
    """Blocks as a table for the terminal, Markdown or LaTeX."""
    if form == "table":
        return terminal(blocks, colour)
    return {"markdown": markdown, "latex": latex}[form](blocks)


def render(results: Results[Any], form: str, look: Look | None = None, colour: bool = False) -> str:
    """Results in any format. JSON is always whole."""
    look = look or Look()
    if form == "csv":
        return csv_text(_csv_header(results, look), results.cells())
    if form == "json":
        return results.as_json()
    if form == "html":
        from .page import results_page

        return results_page(results, look._replace(fragment=False))
    if form == "latex" and look.fragment:
        return latex_fragment(result_blocks(results, look))
    return render_blocks(result_blocks(results, look._replace(fragment=False)), form, colour)


def unshown_warnings(results: Results[Any], form: str | None, look: Look) -> list[str]:
    """A line for each warning that `render` leaves out in the format `form`. With no format, for every warning."""
    if form not in (None, "csv", "json"):
        return []
    has_row_notes = form == "json" or (form == "csv" and "note" in _csv_header(results, look))
    if has_row_notes:
        return general_warning_lines(results)
    return row_warning_lines(results) + general_warning_lines(results)


def picture_format(path: Path) -> str:
    """The format that a plot's suffix asks for."""
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: the suffix sets the format. Use .png, .svg or .pdf.", option("plot"))
    return path.suffix.lower()[1:]


def check_outputs(outs: Sequence[Path], plot: Path | None, inputs: Iterable[Path | None], results: bool = True) -> None:
    """Before any work: the outputs can be written, and none of them is an input.

    If `outs` are to hold `results`, each must also have the suffix of a format.
    """
    sources = list(filter(None, inputs))
    if results:
        for path in outs:
            format_of(path)
    if plot is not None:
        picture_format(plot)
    for path in filter(None, (*outs, plot)):
        check_writable(path)
        if path.exists() and any(other.exists() and path.samefile(other) for other in sources):
            raise InputError(f"{path} is an input of this command, and would be lost. Choose another name.")


def save(results: Results[Any], paths: Sequence[Path], look: Look | None = None) -> None:
    """Write each file in the format of its suffix. One that fails does not stop the others."""
    if paths:
        try:
            disk.replace(paths[0], render(results, format_of(paths[0]), look))
        finally:
            save(results, paths[1:], look)
