"""`heavysim run`."""

from typing import Any

import click

from . import flags
from .console import progress_bar
from .output import deliver, open_checked


@click.command()
@flags.config_options
@flags.levels_option
@click.option("--describe-ruin", is_flag=True, help="Add the time to ruin, the deficit and the surplus before it.")
@flags.running_options
@flags.layout_option
@flags.plot_option
@flags.y_option
def run(**options: Any) -> None:
    """Compute P(M > b) for a config, or for a model given by flags.

    \b
    heavysim run configs/weibull.yaml
    heavysim run --service 'lomax c=2.5' --load 0.5 --levels 100,1e4
    """
    from ..experiment.checkpoint import Checkpoint
    from ..experiment.runner import run_study
    from ..experiment.scheduler import Settings

    study = open_checked(options)
    checkpoint = options["out"] and Checkpoint(options["out"])
    with progress_bar("Simulating", options["quiet"]) as progress:
        results = run_study(study, Settings(options["workers"], options["scheduler"], checkpoint, progress))
    deliver(results, options)
    if checkpoint:
        checkpoint.discard()
