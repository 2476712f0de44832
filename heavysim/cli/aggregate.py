"""`heavysim aggregate`."""

from typing import Any

import click

from . import flags
from .console import progress_bar
from .output import check, deliver


@click.command()
@flags.config_options
@click.option(
    "--quantile", multiple=True, default=["99.5%"], metavar="Q", help="As 99.5%, the default; may be repeated."
)
@flags.hold_option
@flags.fit_interval_option
@flags.sampling_options
@flags.output_options
def aggregate(quantile: tuple[str, ...], **options: Any) -> None:
    """Give a year's loss, with VaR and TVaR: gross, by layer and net."""
    from ..analyses.aggregate import ask_period, find_aggregate
    from ..config.questions import read_targets
    from ..experiment.rows import AggregateRow

    targets, study = read_targets([], quantile), flags.study_of(options, ask=ask_period, overrides={"estimators": None})
    study.first_config(top=0.0)
    check(options, study, AggregateRow)
    drawn = options["plot"] or any(path.suffix.lower() in (".html", ".json") for path in options["out"])
    with progress_bar("Solving", options["quiet"]):
        results = find_aggregate(study, targets, bool(drawn), options["fit_interval"])
    deliver(results, options)
