"""`heavysim report`."""

import sys
from pathlib import Path

import click

from ..errors import InputError
from ..files.disk import replace
from . import flags
from .console import show
from .flags import FILE
from .output import check_outputs, write_plot


@click.command()
@click.argument("results", type=FILE)
@click.option("--out", type=FILE, metavar="FILE", help="The page, as report.html; or .md, .tex, .csv, .txt.")
@flags.format_option(*flags.FORMATS)
@flags.layout_option
@flags.plot_option
@flags.y_option
def report(results: Path, out: Path | None, form: str, layout: str | None, plot: Path | None, y: str) -> None:
    """Make a page or a plot from results saved as JSON or CSV."""
    from ..experiment.saved import load_results
    from ..report.formats import format_of, render

    saved = load_results(results)
    check_outputs(out, plot, [results])
    try:
        if out is not None:
            replace(out, render(saved, format_of(out), layout))
        if plot is not None:
            write_plot(saved, plot, y)
        if out is None and plot is None:
            show(render(saved, form, layout, colour=sys.stdout.isatty()))
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError(f"{results} has been changed since heavysim wrote it. Run the config again.") from None
