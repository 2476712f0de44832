"""`heavysim study`."""

from typing import Any

import click

from . import flags
from .output import check, deliver, working


@click.command()
@flags.config_options
@flags.levels_option
@flags.measure_option
@click.option("--runs", default="200", metavar="N", show_default=True, help="Independent runs of every row.")
@flags.plugin_option
@flags.running_options
@flags.output_options
def study(runs: str, **options: Any) -> None:
    """Repeat a run many times: how often do its intervals hold?"""
    from ..analyses.coverage import read_runs, study_coverage
    from ..experiment.rows import StudyRow

    count, opened = read_runs(runs), flags.study_of(options)
    opened.first_config()
    check(options, opened, StudyRow)
    with working("Repeating", options, resumable=True) as settings:
        results = study_coverage(opened, count, settings)
    deliver(results, options)
