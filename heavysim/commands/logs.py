"""The options of `queue` that say how a request log is read, and which of its traffic is used."""

from __future__ import annotations

import os
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError, option
from ..files import hints
from ..options import FILE, MODEL, Given, Option
from ..values import choice, listed, show, text

if TYPE_CHECKING:
    from ..fitting.logs.log import Log

_CONFIG_SUFFIXES = (".yaml", ".yml", ".json")


def _two_times(given: object) -> tuple[str, str]:
    """From Python they may be datetimes, which are read as they print."""
    times = [text(time) for time in listed(given)]
    if len(times) != 2:
        raise InputError("give two times, a start and an end, such as 09:00 and 10:30.")
    return times[0], times[1]


def _length(given: object) -> float:
    from ..fitting.logs.stretches import length_of

    seconds = given.total_seconds() if isinstance(given, timedelta) else length_of(text(given))
    if not seconds or seconds < 0:
        raise InputError(f"expected a length of time with its unit, such as 1h or 15min, found {show(given)}.")
    return seconds


BETWEEN = Option(
    "between",
    FILE,
    "START END",
    "Keep this stretch of a log: dates, times of day, or times from its start such as 10min.",
    _two_times,
    values=2,
)
BUSIEST = Option("busiest", FILE, "LENGTH", "Keep the busiest stretch of this length, as in 1h.", _length)
ARRIVALS = Option(
    "arrivals",
    MODEL,
    "poisson|log",
    "Steady arrivals, or a log's own [default: its own, unless they are steady].",
    choice("poisson", "log"),
)
OPTIONS = (*hints.LOG_OPTIONS, BETWEEN, BUSIEST)
"""Those of the file."""


def is_log(source: object) -> bool:
    """Whether a source holds durations, not a config."""
    from ..config.models import PythonModel
    from ..files.formats.json_lines import holds_json_lines

    if isinstance(source, str | os.PathLike):
        suffix = Path(source).suffix.lower()
        return suffix not in _CONFIG_SUFFIXES or (suffix == ".json" and holds_json_lines(Path(source)))
    return not isinstance(source, Mapping | PythonModel | None)


def read(source: Any, given: Given, overrides: Mapping[str, Any], unit: str | None, rate_given: bool) -> Log:
    """The log, as the options say."""
    from ..fitting.logs.log import Asked, read_log
    from ..fitting.logs.stretches import Stretch

    if "model.service" in overrides:
        raise InputError("the log gives the service times. Remove one of the two.", option("service"))
    if ARRIVALS.get(given) and "model.interarrival" in overrides:
        raise InputError(f"give either {option('arrivals')} or {option('interarrival')}, not both.")
    stretch = Stretch(BETWEEN.get(given), BUSIEST.get(given))
    asked = Asked(unit, "model.load" in overrides, rate_given, stretch if any(stretch) else None)
    return read_log(source, hints.Hints.of(given, hints.TIME_COLUMN), asked)


def own_rate(log: Log, needed_by: Option[Any]) -> float:
    """The log's mean rate in the unit of its durations. Raises InputError if that is not known."""
    if log.own_rate:
        return log.own_rate
    if log.timing:
        raise InputError(f"it needs the unit of the durations. Give {option('unit', 'ms')}.", option(needed_by.name))
    raise InputError(f"it needs the log's times. Name them with {option('time_column')}.", option(needed_by.name))


def arrivals_to_use(given: Given, log: Log, overrides: Mapping[str, Any]) -> str:
    """The `log`'s own unless they are steady; else `poisson` ones, or those whose gaps the user has `stated`."""
    if "model.interarrival" in overrides:
        return "stated"
    if asked := ARRIVALS.get(given):
        if asked == "log":
            own_rate(log, ARRIVALS)
        return asked
    return "log" if log.own_rate and log.timing and not log.timing.steady else "poisson"
