"""`heavysim table`."""

from pathlib import Path

import click

from .. import examples
from ..commands.shared import QUIET, WORKERS, format_option
from ..files.disk import check_writable, replace
from ..options import OUTPUT, Given, Option
from .console import in_colour, progress_bar, show
from .flags import subcommand

OUT = Option("out", OUTPUT, "DIR", "Where the CSV files go.", Path, default="results")
FORMAT = format_option("markdown", "latex")
_NUMBER = click.Argument(["number"], type=click.Choice(["1", "2"]), required=False, metavar="[1|2]")


@subcommand("table", _NUMBER, (WORKERS, FORMAT, OUT, QUIET))
def table(number: str | None, given: Given) -> None:
    """Regenerate the paper's tables, beside its printed cells and the truth."""
    from ..config.sources import open_study
    from ..experiment.runner import run_study
    from ..experiment.scheduler import Settings
    from ..report.formats import render_blocks
    from ..report.paper import CONFIGS, table_blocks, table_csv

    out, form, workers = OUT.need(given), FORMAT.need(given), WORKERS.get(given)
    paths = {n: out / f"table{n}.csv" for n in ([int(number)] if number else CONFIGS)}
    for path in paths.values():
        check_writable(path)
    blocks, files = [], {}
    for n, path in paths.items():
        with progress_bar(f"Table {n}", bool(QUIET.get(given))) as progress:
            results = run_study(open_study(examples.files(CONFIGS[n])[0]), Settings(workers, progress=progress))
        if results.partial:
            raise KeyboardInterrupt
        blocks += table_blocks(n, results)
        files[path] = table_csv(n, results)
    show(render_blocks(blocks, form, in_colour()))
    for path, content in files.items():
        replace(path, content)
