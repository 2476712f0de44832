"""The commands, one file each: parse, call, print. Heavy imports wait inside them, so that --help is instant."""

import click

from .. import __version__
from . import capital, fit, init, inspect, report, run, table
from .console import Commands

_COMMANDS = [run.run, capital.capital, inspect.inspect, table.table, fit.fit, report.report, init.init]


@click.group(cls=Commands, commands=_COMMANDS, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="heavysim")
def main() -> None:
    """Ruin probabilities and waiting-time tails of heavy-tailed random walks."""
