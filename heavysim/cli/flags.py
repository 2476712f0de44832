"""The options that several commands share, and the config that they stand for."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import InputError, under
from ..values import fold, listed, warn_of_thousands

if TYPE_CHECKING:
    from ..config.study import Study

FILE = click.Path(path_type=Path, readable=False)
FORMATS = ("table", "csv", "json", "markdown", "latex")
_LAWS = ("claims", "service", "increment", "interarrival", "count")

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
    "--y",
    type=click.Choice(["estimate", "cv", "seconds", "work"]),
    default="estimate",
    help="What to plot against the level.",
)

set_option = click.option(
    "--set", "settings", multiple=True, metavar="KEY=VALUE", help="Override a setting, as in model.load=0.9."
)
queue_options = _together(
    click.option("--service", metavar="LAW", help="The law of a service time, as in 'lomax c=2.5'."),
    click.option(
        "--interarrival", metavar="LAW", help="The law of the time between arrivals, as in 'exponential rate=2'."
    ),
    click.option("--load", metavar="RHO", help="The traffic intensity."),
)
config_options = _together(
    click.argument("config", type=FILE, required=False),
    set_option,
    click.option("--claims", metavar="LAW", help="The law of a claim, as in 'lomax c=2.5'."),
    click.option("--increment", metavar="LAW", help="The law of a whole step."),
    click.option("--count", metavar="LAW", help="The claims in a period: a number, or as in 'poisson mean=20'."),
    queue_options,
    click.option("--safety-loading", metavar="THETA", help="The premium's margin over the mean claims."),
    click.option("--premium-rate", metavar="C", help="The premium earned in a unit of time."),
    click.option("--retention", metavar="R", help="Cap each claim, as excess-of-loss reinsurance does."),
    click.option("--horizon", metavar="T", help="Count claims only up to this time."),
)
measure_option = click.option(
    "--measure", metavar="NAME", help="ruin or final, with a horizon; wait or response, for a queue."
)
hold_option = click.option(
    "--hold-premium", is_flag=True, help="Keep the config's premium, whatever --set and sweeps change."
)
fit_interval_option = click.option("--fit-interval", is_flag=True, help="Add the uncertainty of a fitted law and rate.")
plugin_option = click.option(
    "--plugin", type=FILE, metavar="FILE.py", help="Run this file, and offer its estimators as methods."
)
levels_option = click.option(
    "--levels", "--level", multiple=True, metavar="B,B,...", help="The levels, as in 10,100,1e4."
)
reading_options = _together(
    click.option("--sheet", multiple=True, metavar="NAME", help="The sheet of a workbook; may be repeated."),
    click.option("--where", multiple=True, metavar="COLUMN=VALUE", help="Keep only these rows; may be repeated."),
    click.option("--decimal", metavar="point|comma", help="The decimal mark, if the file leaves it open."),
    click.option("--date-order", metavar="dmy|mdy", help="The order within dates, if the file leaves it open."),
)
sampling_options = _together(
    click.option("--replications", metavar="N", help="Override the config's replications."),
    click.option("--seed", metavar="N", help="Override the config's seed."),
)
running_options = _together(
    click.option(
        "--method", multiple=True, metavar="NAME", help="Use this method in place of the config's; may be repeated."
    ),
    sampling_options,
    click.option("--precision", metavar="R", help="Simulate until the relative half-width is R."),
    workers_option,
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler, or on a 'local' cluster."),
)
output_options = _together(
    click.option(
        "--out",
        type=FILE,
        multiple=True,
        metavar="FILE",
        help="Write .csv, .json, .md, .tex, .txt or .html; may be repeated.",
    ),
    format_option(*FORMATS),
    click.option("--columns", multiple=True, metavar="A,B,...", help="One table of just these columns."),
    click.option(
        "--digits", type=click.IntRange(1, 15), metavar="N", help="Significant digits, except in CSV and JSON."
    ),
    click.option("--fragment", is_flag=True, help="LaTeX as a bare tabular."),
    plot_option,
    quiet_option,
)


def _law(words: str) -> Any:
    """`lomax c=2.5`, `lomax(c=2.5)`, a number for a constant, or a mapping as in a config."""
    from ..config.document import parse_value

    if words.lstrip().startswith("{"):
        return parse_value(words)
    name, *pairs = re.split(r"[\s,:()]+", re.sub(r"\s*=\s*", "=", words.strip(" )")))
    if re.match(r"[\d.+-]", name) and not pairs:
        return name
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
    for group in (
        ("claims", "service", "increment"),
        ("load", "safety_loading", "premium_rate"),
        ("interarrival", "count"),
        ("replications", "precision"),
    ):
        given = [f"--{key.replace('_', '-')}" for key in group if flags.get(key) is not None]
        if len(given) > 1:
            raise InputError(f"give either {given[0]} or {given[1]}, not both.")
    found |= {
        key: flags[key]
        for key in ("horizon", "measure", "replications", "precision", "seed")
        if flags.get(key) is not None
    }
    if flags.get("levels"):
        for given in flags["levels"]:
            warn_of_thousands(given, "--levels")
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


def study_of(flags: dict[str, Any], **more: Any) -> Study:
    """The config that the command line describes."""
    source, overrides, plugin = source_of(flags), overrides_of(flags), None
    from ..api.models import open_study
    from ..estimators.plugin import load_plugin

    if flags.get("plugin"):
        plugin = load_plugin(flags["plugin"])
        if "estimators" in overrides:
            overrides["estimators"] = [plugin.classes.get(fold(name), name) for name in listed(overrides["estimators"])]
    overrides = more.pop("overrides", {}) | overrides
    return open_study(source, overrides, hold_premium=flags.get("hold_premium", False), plugin=plugin, **more)
