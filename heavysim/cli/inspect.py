"""`heavysim inspect`."""

from typing import Any

import click

from . import flags
from .console import in_colour, show


@click.command()
@flags.config_options
@flags.levels_option
@flags.measure_option
@flags.format_option("table", "json", "markdown", "latex")
def inspect(form: str, **options: Any) -> None:
    """Show what theory says before any simulation."""
    from .. import api
    from ..experiment.results import to_json
    from ..report.formats import render_blocks
    from ..report.theory import theory_blocks

    found = api.inspect(flags.source_of(options), overrides=flags.overrides_of(options))
    show(to_json(found) if form == "json" else render_blocks(theory_blocks(found), form, in_colour()))
