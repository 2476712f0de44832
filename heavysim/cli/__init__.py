"""The command line: parse, call, print. Heavy imports wait inside functions, so that --help is instant."""

import click

from .. import __version__
from ..commands.aggregate import AGGREGATE
from ..commands.capital import CAPITAL
from ..commands.queue import QUEUE
from ..commands.run import RUN, STUDY
from . import fit, init, inspect, report, table
from .answers import subcommand_of
from .console import Commands

_SECTIONS = {
    "The paper": [subcommand_of(RUN), table.table],
    "For researchers": [subcommand_of(STUDY), inspect.inspect],
    "For actuaries": [subcommand_of(CAPITAL), subcommand_of(AGGREGATE), fit.fit],
    "For engineers": [subcommand_of(QUEUE)],
    "For all": [init.init, report.report],
}


@click.group(cls=Commands, sections=_SECTIONS, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="heavysim")
def main() -> None:
    """Ruin probabilities and waiting-time tails of heavy-tailed random walks."""
