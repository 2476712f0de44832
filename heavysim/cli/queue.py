"""`heavysim queue`."""

from pathlib import Path
from typing import Any

import click

from ..errors import InputError
from ..values import warn_of_thousands
from . import flags
from .flags import FILE
from .output import check, deliver, working

_ASKED = ("quantile", "rate", "servers", "timeout", "slo", "solve", "unit", "column", "time_column")
_READING = ("where", "sheet", "decimal", "date_order")


@click.command()
@click.argument("source", type=FILE, required=False)
@flags.set_option
@flags.queue_options
@click.option(
    "--rate", multiple=True, metavar="R,R,...", help="Arrivals in a unit of time; a second's, if the unit is known."
)
@click.option("--servers", multiple=True, metavar="K,K,...", help="Workers that share one line.")
@click.option("--timeout", multiple=True, metavar="T,T,...", help="Cut each service off here, as in 500 or 500ms.")
@click.option("--quantile", multiple=True, metavar="Q,Q,...", help="As p99 [default: p50, p90, p99, p99.9 and p99.99].")
@click.option("--slo", metavar="GOAL", help="An objective, as in 'response p99 < 500'.")
@click.option("--solve", metavar="rate|servers", help="Find the highest rate or the fewest servers that meet it.")
@click.option("--unit", metavar="UNIT", help="That of the service times: ns, us, ms, s, min or h.")
@click.option("--column", metavar="NAME", help="A log's column of durations.")
@click.option("--time-column", metavar="NAME", help="A log's column of start times.")
@flags.reading_options
@flags.running_options
@flags.output_options
def queue(source: Path | None, **options: Any) -> None:
    """Give wait and response percentiles, from a model or a request log.

    \b
    heavysim queue --service 'lognormal mean=30 sd=60' --unit ms --rate 100 --servers 4
    heavysim queue log.csv --column duration_ms --slo 'response p99 < 500' --solve servers
    """
    if source is None and not (options["service"] or options["settings"]):
        raise InputError("give a config, a log, or a model as in --service 'lomax c=2.5' --rate 0.75.")
    from ..analyses.capacity import find_queue
    from ..api.queues import open_queue
    from ..experiment.rows import QueueRow

    asked = {key: options.pop(key) for key in (*_ASKED, *_READING)} | {"method": (options.pop("method") or [None])[-1]}
    for key in ("rate", "timeout"):
        for given in asked[key]:
            warn_of_thousands(given, f"--{key}")
    study, request = open_queue(source or {}, asked, flags.overrides_of(options))
    study.first_config(top=0.0)
    check(options, study, QueueRow, source)
    with working("Simulating", options) as settings:
        results = find_queue(study, request, settings)
    deliver(results, options)
