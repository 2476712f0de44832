"""`heavysim report`."""

from pathlib import Path
from typing import Any

import click

from ..errors import InputError
from . import flags
from .flags import FILE
from .output import deliver


@click.command()
@click.argument("results", type=FILE)
@flags.output_options
@flags.layout_option
@flags.y_option
def report(results: Path, **options: Any) -> None:
    """Make a page, a table or a plot from results saved as JSON or CSV."""
    from ..experiment.saved import load_results
    from ..report.formats import check_outputs

    saved = load_results(results)
    check_outputs(options["out"], options["plot"], [results])
    try:
        deliver(saved, options, printed=options["form"] != "table" or not (options["out"] or options["plot"]))
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError(f"{results} has been changed since heavysim wrote it. Run the config again.") from None
