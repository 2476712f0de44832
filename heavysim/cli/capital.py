"""`heavysim capital`."""

from typing import Any

import click

from . import flags
from .console import progress_bar
from .output import deliver, open_checked


@click.command()
@flags.config_options
@click.option("--target", multiple=True, metavar="P", help="A probability of ruin, as 0.005 or 0.5%; may be repeated.")
@click.option("--quantile", multiple=True, metavar="Q", help="The same from the other side, as 99.5%.")
@flags.running_options
@flags.plot_option
def capital(target: tuple[str, ...], quantile: tuple[str, ...], **options: Any) -> None:
    """Find the capital, or the waiting time, at which the probability equals a target."""
    from ..config.questions import read_targets
    from ..experiment.capital import find_capital
    from ..experiment.scheduler import Settings

    targets, study = read_targets(target, quantile), open_checked(options, top=0.0)
    with progress_bar("Searching", options["quiet"]) as progress:
        results = find_capital(study, targets, Settings(options["workers"], options["scheduler"], None, progress))
    deliver(results, options)
