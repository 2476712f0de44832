"""The options that several commands share, and the study that they stand for."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..config.targets import read_quantile, split_list
from ..errors import InputError, option, under
from ..options import EFFORT, MODEL, OUTPUT, QUESTION, Given, Option, switch
from ..values import choice, fold, listed, warn_of_thousands, whole

if TYPE_CHECKING:
    from ..config.study import Study

MOST_WORKERS = 1024
_FLOAT_DIGITS = 15


def _law(words: str) -> Any:
    """`lomax c=2.5`, `lomax(c=2.5)`, a number for a constant, or a mapping as in a config. A list is in brackets."""
    from ..config.document import parse_value

    if words.lstrip().startswith("{"):
        return parse_value(words)
    outside_a_list = r"(?![^\[]*\])"
    name, *pairs = re.split(rf"[\s,:()]+{outside_a_list}", re.sub(r"\s*=\s*", "=", words.strip(" )")))
    if re.match(r"[\d.+-]", name) and not pairs:
        return name
    parameters = dict(pair.split("=", 1) for pair in pairs if "=" in pair)
    if len(parameters) != len(pairs):
        raise InputError("name each parameter once, as in 'lomax c=2.5 scale=10'.")
    lists = {key: split_list(value.strip("[]")) for key, value in parameters.items() if value.startswith("[")}
    return {"distribution": name, **parameters, **lists}


def _levels(lists: Sequence[str]) -> list[str]:
    for words in lists:
        warn_of_thousands(words, option("levels"))
    return [level for words in lists for level in re.split(r"[,\s]+", words.strip("[], "))]


def _column_names(lists: Sequence[str]) -> tuple[str, ...]:
    return tuple(name.strip() for words in lists for name in words.split(",") if name.strip())


def _paths(given: Any) -> list[Path]:
    return [Path(path) for path in listed(given or [])]


def read_quantiles(given: object) -> list[float]:
    """The targets of some quantiles, each of which may be a list such as 99%,99.9%."""
    return [read_quantile(quantile) for item in listed(given) for quantile in split_list(item)]


def distinct_targets(targets: Sequence[float]) -> list[float]:
    """Each once, and not too many."""
    from ..config.questions import MAX_LEVELS

    if len(targets) > MAX_LEVELS:
        raise InputError(f"there are more than the limit of {MAX_LEVELS:,} targets.")
    return list(dict.fromkeys(targets))


def _model_key(name: str, metavar: str, help: str) -> Option[Any]:
    """An option that sets the key of its own name under `model`."""
    if metavar == "LAW":
        return Option(name, MODEL, metavar, help, _law, sets=f"model.{name}")
    return Option(name, MODEL, metavar, help, sets=f"model.{name}")


CLAIMS = _model_key("claims", "LAW", "The law of a claim, as in 'lomax c=2.5'.")
SERVICE = _model_key("service", "LAW", "The law of a service time, as in 'lomax c=2.5'.")
INCREMENT = _model_key("increment", "LAW", "The law of a whole step.")
INTERARRIVAL = _model_key("interarrival", "LAW", "The law of the time between arrivals, as in 'exponential rate=2'.")
COUNT = _model_key("count", "LAW", "The claims in a period: a number, or as in 'poisson mean=20'.")
LOAD = _model_key("load", "RHO", "The traffic intensity.")
SAFETY_LOADING = _model_key("safety_loading", "THETA", "The premium's margin over the mean claims.")
PREMIUM_RATE = _model_key("premium_rate", "C", "The premium earned in a unit of time.")
RETENTION = _model_key("retention", "R", "Cap each claim, as excess-of-loss reinsurance does.")
SET: Option[Sequence[str]] = Option("set", MODEL, "KEY=VALUE", "Override a setting, as in model.load=0.9.", many=True)
HOLD_PREMIUM = switch("hold_premium", MODEL, "Keep the premium, and price treaties on the claims as written.")
MODEL_OPTIONS = (CLAIMS, SERVICE, INCREMENT, INTERARRIVAL, COUNT, LOAD, SAFETY_LOADING, PREMIUM_RATE, RETENTION, SET)

LEVELS = Option(
    "levels", QUESTION, "B,B,...", "The levels, as in 10,100,1e4.", _levels, many=True, sets="levels", alias="level"
)
HORIZON: Option[Any] = Option("horizon", QUESTION, "T", "Count claims only up to this time.", sets="horizon")
MEASURE: Option[Any] = Option(
    "measure", QUESTION, "NAME", "ruin or final, with a horizon; wait or response, for a queue.", sets="measure"
)
FIT_INTERVAL = switch("fit_interval", QUESTION, "Add the uncertainty of a fitted law and rate.")
SENSITIVITY = switch("sensitivity", QUESTION, "Add the elasticity of each solved answer to each number of the model.")

METHOD = Option(
    "method",
    EFFORT,
    "NAME",
    "Use this method in place of the config's; may be repeated.",
    listed,
    many=True,
    sets="estimators",
)
PLUGIN = Option("plugin", EFFORT, "FILE.py", "Run this file, and offer its estimators as methods.", Path)
REPLICATIONS: Option[Any] = Option(
    "replications", EFFORT, "N", "Override the config's replications.", sets="replications"
)
PRECISION: Option[Any] = Option(
    "precision", EFFORT, "R", "Simulate until the relative half-width is R.", sets="precision"
)
SEED: Option[Any] = Option("seed", EFFORT, "N", "Override the config's seed.", sets="seed")
WORKERS = Option("workers", EFFORT, "N", "Threads to use [default: all cores].", whole(1, MOST_WORKERS))
SCHEDULER = Option("scheduler", EFFORT, "ADDRESS", "Run on this Dask scheduler, or on a 'local' cluster.", str)
EFFORT_OPTIONS = (REPLICATIONS, PRECISION, SEED, WORKERS)


def format_option(*formats: str) -> Option[str]:
    """--format, for a command that can print these besides a table."""
    formats = ("table", *formats)
    words = f"The format of standard output: {', '.join(formats)}."
    return Option("format", OUTPUT, "NAME", words, choice(*formats), default="table")


FORMAT = format_option("csv", "json", "markdown", "latex")
OUT = Option("out", OUTPUT, "FILE", "Write .csv, .json, .md, .tex, .txt or .html; may be repeated.", _paths, many=True)
COLUMNS = Option("columns", OUTPUT, "A,B,...", "One table of just these columns.", _column_names, many=True)
DIGITS = Option("digits", OUTPUT, "N", "Significant digits, except in CSV and JSON.", whole(1, _FLOAT_DIGITS))
FRAGMENT = switch("fragment", OUTPUT, "LaTeX as a bare tabular.")
PLOT = Option("plot", OUTPUT, "FILE", "Also draw a plot: .png, .svg or .pdf.", Path)
QUIET = switch("quiet", OUTPUT, "No progress bar and no status messages.")
OUTPUT_OPTIONS = (FORMAT, OUT, COLUMNS, DIGITS, FRAGMENT, PLOT, QUIET)
LAYOUT = Option(
    "layout", OUTPUT, "table1|table2", "Lay the rows out like a table of the paper.", choice("table1", "table2")
)
Y = Option(
    "y",
    OUTPUT,
    "NAME",
    "What to plot against the level: estimate, cv, seconds or work.",
    choice("estimate", "cv", "seconds", "work"),
    default="estimate",
)

_RIVALS = (
    (CLAIMS, SERVICE, INCREMENT),
    (LOAD, SAFETY_LOADING, PREMIUM_RATE),
    (INTERARRIVAL, COUNT),
    (REPLICATIONS, PRECISION),
)
"""Of each group, only one may be given."""


def may_be_drawn(given: Given) -> bool:
    """Whether a plot is asked for, or a file that holds one or from which `report` can draw one."""
    return PLOT.name in given or any(path.suffix.lower() in (".html", ".json") for path in OUT.get(given) or [])


def overrides_of(given: Given, options: Sequence[Option[Any]]) -> dict[str, Any]:
    """The dotted keys that the options set. Python's `overrides` yield to the others, and `--set` has the last word."""
    for rivals in _RIVALS:
        present = [option(rival.name) for rival in rivals if rival.name in given]
        if len(present) > 1:
            raise InputError(f"give either {present[0]} or {present[1]}, not both.")
    overrides = dict(given.raw.get("overrides", {}))
    overrides |= {one.sets: one.get(given) for one in options if one.sets and one.name in given}
    for setting in SET.get(given) or ():
        from ..config.document import parse_value

        key, equals, value = setting.partition("=")
        with under(option("set", key)):
            if not equals:
                raise InputError("write KEY=VALUE, as in --set model.load=0.9.")
            overrides[key] = parse_value(value, key)
    return overrides


def study_of(source: Any, given: Given, overrides: Mapping[str, Any], **more: Any) -> Study:
    """The study of a source with its overrides. `more` goes to `open_study`."""
    if source is None and not any(one.name in given for one in (CLAIMS, SERVICE, INCREMENT, SET)):
        raise InputError(
            "give a config file (`heavysim init` writes one), or a model as in --claims 'lomax c=2.5' --load 0.5."
        )
    from ..config.sources import open_study
    from ..estimators.plugin import load_plugin

    plugin = None
    if path := PLUGIN.get(given):
        plugin = load_plugin(path)
        if "estimators" in overrides:
            methods = [plugin.classes.get(fold(name), name) for name in listed(overrides["estimators"])]
            overrides = {**overrides, "estimators": methods}
    switches: dict[str, Any] = {one.name: bool(one.get(given)) for one in (HOLD_PREMIUM, SENSITIVITY)}
    return open_study({} if source is None else source, overrides, plugin=plugin, **switches, **more)
