"""`heavysim capital`."""

from contextlib import nullcontext, suppress
from typing import Any

import click

from ..errors import InputError
from . import flags
from .output import check, deliver, working


@click.command()
@flags.config_options
@flags.measure_option
@click.option("--target", multiple=True, metavar="P", help="A probability of ruin, as 0.005 or 0.5%; may be repeated.")
@click.option("--quantile", multiple=True, metavar="Q", help="The same from the other side, as 99.5%.")
@click.option("--level", metavar="B", help="The capital at hand, for --solve.")
@click.option(
    "--solve", metavar="KEY", help="Find the value of this key, such as model.retention, that meets the target."
)
@flags.hold_option
@flags.fit_interval_option
@flags.running_options
@flags.output_options
def capital(
    target: tuple[str, ...], quantile: tuple[str, ...], level: str | None, solve: str | None, **options: Any
) -> None:
    """Find the capital at which the probability equals a target."""
    from ..api.walks import capital_results
    from ..config.questions import read_targets
    from ..experiment.rows import CapitalRow, SolvedRow

    targets, study = read_targets(target, quantile), flags.study_of(options)
    with suppress(InputError) if solve else nullcontext():  # the key that is solved for may be what it lacks
        study.first_config(top=0.0)
    check(options, study, SolvedRow if solve else CapitalRow)
    with working("Searching", options) as settings:
        results = capital_results(study, targets, settings, level, solve, options["fit_interval"])
    deliver(results, options)
