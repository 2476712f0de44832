"""`heavysim table`."""

from pathlib import Path

import click

from .. import examples
from ..files.disk import check_writable, replace
from . import flags
from .console import in_colour, progress_bar, show
from .flags import FILE


@click.command()
@click.argument("number", type=click.Choice(["1", "2"]), required=False, metavar="[1|2]")
@click.option("--out", type=FILE, default="results", metavar="DIR", show_default=True, help="Where the CSV files go.")
@flags.format_option("table", "markdown", "latex")
@flags.workers_option
@flags.quiet_option
def table(number: str | None, out: Path, form: str, workers: int | None, quiet: bool) -> None:
    """Regenerate the paper's tables, beside its printed cells and the truth."""
    from ..api import open_study
    from ..experiment.runner import run_study
    from ..experiment.scheduler import Settings
    from ..report.formats import render_blocks
    from ..report.paper import CONFIGS, table_blocks, table_csv

    paths = {n: out / f"table{n}.csv" for n in ([int(number)] if number else CONFIGS)}
    for path in paths.values():
        check_writable(path)
    blocks, files = [], {}
    for n, path in paths.items():
        with progress_bar(f"Table {n}", quiet) as progress:
            results = run_study(open_study(examples.files(CONFIGS[n])[0]), Settings(workers, progress=progress))
        if results.partial:
            raise KeyboardInterrupt
        blocks += table_blocks(n, results)
        files[path] = table_csv(n, results)
    show(render_blocks(blocks, form, in_colour()))
    for path, content in files.items():
        replace(path, content)
