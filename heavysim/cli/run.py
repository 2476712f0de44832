"""`heavysim run`."""

from typing import Any

import click

from . import flags
from .output import check, deliver, working


@click.command()
@flags.config_options
@flags.levels_option
@flags.measure_option
@flags.hold_option
@click.option("--describe-ruin", is_flag=True, help="Add the time to ruin, the deficit and the surplus before it.")
@flags.plugin_option
@flags.running_options
@flags.output_options
@flags.layout_option
@flags.y_option
def run(**options: Any) -> None:
    """Compute P(M > b) for a config, or for a model given by flags.

    \b
    heavysim run configs/weibull.yaml
    heavysim run --service 'lomax c=2.5' --load 0.5 --levels 100,1e4
    """
    from ..experiment.rows import LevelRow
    from ..experiment.runner import run_study

    study = flags.study_of(options)
    study.first_config()
    check(options, study, LevelRow)
    with working("Simulating", options, resumable=True) as settings:
        results = run_study(study, settings)
    deliver(results, options)
