"""The options that several commands share, and the config that they stand for."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import InputError, under

if TYPE_CHECKING:
    from ..config.study import Study

FILE = click.Path(path_type=Path, readable=False)
FORMATS = ("table", "csv", "json", "markdown", "latex")
_LAWS = ("claims", "service", "increment", "interarrival")

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def _together(*options: Decorator) -> Decorator:
    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def format_option(*choices: str) -> Decorator:
    """--format, for standard output."""
    kind = click.Choice(choices, case_sensitive=False)
    return click.option("--format", "form", type=kind, default="table", help="The format of standard output.")


quiet_option = click.option("--quiet", is_flag=True, help="No progress bar and no status messages.")
workers_option = click.option(
    "--workers", type=click.IntRange(1, 1024), metavar="N", help="Threads to use [default: all cores]."
)
layout_option = click.option(
    "--layout", type=click.Choice(["table1", "table2"]), help="Lay the rows out like a table of the paper."
)
plot_option = click.option("--plot", type=FILE, metavar="FILE", help="Also draw a plot: .png, .svg or .pdf.")
y_option = click.option(
    "--y", type=click.Choice(["estimate", "cv", "seconds"]), default="estimate", help="What to plot against the level."
)

config_options = _together(
    click.argument("config", type=FILE, required=False),
    click.option(
        "--set", "settings", multiple=True, metavar="KEY=VALUE", help="Override a setting, as in model.load=0.9."
    ),
    click.option("--claims", metavar="LAW", help="The law of a claim, as in 'lomax c=2.5'."),
    click.option("--service", metavar="LAW", help="The law of a service time."),
    click.option("--increment", metavar="LAW", help="The law of a whole step."),
    click.option(
        "--interarrival", metavar="LAW", help="The law of the time between arrivals, as in 'exponential rate=2'."
    ),
    click.option("--load", metavar="RHO", help="The traffic intensity."),
    click.option("--safety-loading", metavar="THETA", help="The premium's margin over the mean claims."),
    click.option("--premium-rate", metavar="C", help="The premium earned in a unit of time."),
    click.option("--retention", metavar="R", help="Cap each claim, as excess-of-loss reinsurance does."),
    click.option("--horizon", metavar="T", help="Count ruin only up to this time."),
)
levels_option = click.option(
    "--levels", "--level", multiple=True, metavar="B,B,...", help="The levels, as in 10,100,1e4."
)
running_options = _together(
    click.option(
        "--method", multiple=True, metavar="NAME", help="Use this method in place of the config's; may be repeated."
    ),
    click.option("--replications", metavar="N", help="Override the config's replications."),
    click.option("--seed", metavar="N", help="Override the config's seed."),
    workers_option,
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler, or on a 'local' cluster."),
    click.option(
        "--out", type=FILE, metavar="FILE", help="Also write this file: .csv, .json, .md, .tex, .txt or .html."
    ),
    format_option(*FORMATS),
    quiet_option,
)


def _law(words: str) -> Any:
    """`lomax c=2.5`, `lomax(c=2.5)`, a number for a constant, or a mapping as in a config."""
    from ..config.document import parse_value

    if words.lstrip().startswith("{"):
        return parse_value(words)
    name, *pairs = re.split(r"[\s,:()]+", re.sub(r"\s*=\s*", "=", words.strip(" )")))
    if re.match(r"[\d.+-]", name) and not pairs:
        return {"distribution": "constant", "value": name}
    given = dict(pair.split("=", 1) for pair in pairs if "=" in pair)
    if len(given) != len(pairs):
        raise InputError("name each parameter once, as in 'lomax c=2.5 scale=10'.")
    return {"distribution": name, **given}


def overrides_of(flags: dict[str, Any]) -> dict[str, Any]:
    """The dotted settings that the flags stand for."""
    from ..config.document import parse_value

    found: dict[str, Any] = {}
    for key in (*_LAWS, "load", "safety_loading", "premium_rate", "retention"):
        if flags.get(key) is not None:
            with under(f"--{key}"):
                found[f"model.{key}"] = _law(flags[key]) if key in _LAWS else flags[key]
    for group in (("claims", "service", "increment"), ("load", "safety_loading", "premium_rate")):
        given = [f"--{key.replace('_', '-')}" for key in group if flags.get(key) is not None]
        if len(given) > 1:
            raise InputError(f"give either {given[0]} or {given[1]}, not both.")
    found |= {key: flags[key] for key in ("horizon", "replications", "seed") if flags.get(key) is not None}
    if flags.get("levels"):
        found["levels"] = [level for given in flags["levels"] for level in re.split(r"[,\s]+", given.strip("[], "))]
    if flags.get("method"):
        found["estimators"] = list(flags["method"])
    if flags.get("describe_ruin"):
        found["describe_ruin"] = True
    for setting in flags["settings"]:
        key, equals, value = setting.partition("=")
        with under(f"--set {key}"):
            if not equals:
                raise InputError("write KEY=VALUE, as in --set model.load=0.9.")
            found[key] = parse_value(value)
    return found


def source_of(flags: dict[str, Any]) -> Path | dict[str, Any]:
    """The config file, or an empty config for the flags to fill."""
    if flags["config"] is None and not (
        flags["settings"] or any(flags[key] for key in ("claims", "service", "increment"))
    ):
        raise InputError(
            "give a config file (`heavysim init` writes one), or a model as in --claims 'lomax c=2.5' --load 0.5."
        )
    return flags["config"] or {}


def study_of(flags: dict[str, Any]) -> Study:
    """The config that the command line describes."""
    source = source_of(flags)
    from ..api import open_study

    return open_study(source, overrides_of(flags))
