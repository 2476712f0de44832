"""The commands, one file each: parse, call, print. Heavy imports wait inside them, so that --help is instant."""

import click

from .. import __version__
from . import aggregate, capital, fit, init, inspect, queue, report, run, study, table
from .console import Commands

_SECTIONS = {
    "The paper": [run.run, table.table],
    "For researchers": [study.study, inspect.inspect],
    "For actuaries": [capital.capital, aggregate.aggregate, fit.fit],
    "For engineers": [queue.queue],
    "For all": [init.init, report.report],
}


@click.group(cls=Commands, sections=_SECTIONS, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="heavysim")
def main() -> None:
    """Ruin probabilities and waiting-time tails of heavy-tailed random walks."""
