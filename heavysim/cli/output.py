"""Where results go: standard output, a file, a plot."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import InputError
from ..files.disk import check_writable, replace
from . import flags
from .console import say, show

if TYPE_CHECKING:
    from ..config.study import Study
    from ..experiment.results import Results


def check_outputs(out: Path | None, plot: Path | None, inputs: Iterable[Path | None]) -> None:
    """Before any work: the outputs can be written, and none of them is an input."""
    if plot is not None:
        from ..report.plots import picture_format

        picture_format(plot)
    for path in filter(None, (out, plot)):
        if any(other.exists() and path.exists() and path.samefile(other) for other in filter(None, inputs)):
            raise InputError(f"{path} is an input of this command, and would be lost. Choose another name.")
        check_writable(path)


def write_plot(results: Results[Any], path: Path, y: str) -> None:
    """Draw the results."""
    from ..report.plots import picture, picture_format, results_plot

    replace(path, picture(results_plot(results, y), picture_format(path)))


def deliver(results: Results[Any], options: dict[str, Any]) -> None:
    """Print, then write: whichever fails, the other is still done."""
    from ..report.formats import format_of, render

    layout, out = options.get("layout"), options["out"]
    try:
        show(render(results, options["form"], layout, colour=sys.stdout.isatty()))
    finally:
        if out is not None and not results.partial:
            replace(out, render(results, format_of(out), layout))
    if results.partial:
        say("The results are partial. " + ("The same command resumes." if out else "With --out, a run can be resumed."))
        raise click.exceptions.Exit(130)
    if options["plot"] is not None:
        write_plot(results, options["plot"], options.get("y", "estimate"))


def open_checked(options: dict[str, Any], top: float | None = None) -> Study:
    """The config of a command, once its outputs are known to be writable."""
    from ..report.formats import format_of

    study = flags.study_of(options)
    study.first_config(top)
    if options["out"] is not None:
        format_of(options["out"])
    check_outputs(options["out"], options["plot"], [options["config"], *study.document.files])
    return study
