"""Where results go: standard output, files, a plot."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .console import in_colour, progress_bar, say, show

if TYPE_CHECKING:
    from ..config.study import Study
    from ..experiment.results import Results
    from ..experiment.rows import Row
    from ..experiment.scheduler import Settings
    from ..report.views import Look


def look_of(options: dict[str, Any]) -> Look:
    """How the flags want results shown."""
    from ..report.views import Look

    columns = tuple(name.strip() for given in options["columns"] for name in given.split(",") if name.strip())
    return Look(options.get("layout"), columns, options["digits"], options["fragment"])


def check(options: dict[str, Any], study: Study, kind: type[Row], *inputs: Path | None) -> None:
    """Before any work: the outputs can be made and written."""
    from ..report.formats import check_outputs
    from ..report.views import chosen_columns

    chosen_columns(kind, list(study.sweep), look_of(options).columns)
    check_outputs(options["out"], options["plot"], [study.document.path, *study.document.files, *inputs])


@contextmanager
def working(label: str, options: dict[str, Any], resumable: bool = False) -> Iterator[Settings]:
    """The settings of a run, with a progress bar."""
    from ..experiment.checkpoint import Checkpoint
    from ..experiment.scheduler import Settings

    options["checkpoint"] = Checkpoint(options["out"][0]) if resumable and options["out"] else None
    with progress_bar(label, options["quiet"]) as progress:
        yield Settings(options["workers"], options["scheduler"], options["checkpoint"], progress)


def deliver(results: Results[Any], options: dict[str, Any], printed: bool = True) -> None:
    """Print, then write: whichever fails, the other is still done. A warning that is not printed goes to stderr."""
    from ..files import disk
    from ..report.formats import picture_format, render, save, unshown_warnings

    look, out, plot = look_of(options), options["out"], options["plot"]
    form = "latex" if look.fragment and options["form"] == "table" and not out else options["form"]
    stopped = results.partial and "checkpoint" in options  # not saved results that were partial
    try:
        if printed:
            show(render(results, form, look, colour=in_colour()))
        for line in unshown_warnings(results, form if printed else None, look):
            say(line)
    finally:
        save(results, () if stopped else out, look)
    if stopped:
        say("The results are partial. " + ("The same command resumes." if out else "With --out, a run can be resumed."))
        raise click.exceptions.Exit(130)
    if plot is not None:
        from ..report.canvas import picture
        from ..report.plots import results_plot

        disk.replace(plot, picture(results_plot(results, options.get("y", "estimate")), picture_format(plot)))
    if options.get("checkpoint"):
        options["checkpoint"].discard()
