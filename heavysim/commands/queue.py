"""`heavysim queue`."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from ..config.targets import read_quantile, split_list
from ..errors import InputError, option
from ..files import hints
from ..notes import REMARK, Note
from ..options import EFFORT, MODEL, QUESTION, Given, Option
from ..values import (
    UNITS,
    bounded,
    choice,
    duration,
    fold,
    listed,
    positive,
    text,
    unit_named,
    warn_of_thousands,
    whole,
)
from . import shared
from .command import Command, Plan

if TYPE_CHECKING:
    from ..analyses.objective import Objective
    from ..analyses.queue import Request
    from ..config.study import Study
    from ..fitting.logs import Log

T = TypeVar("T")

_NOT_ASKED = dict.fromkeys(("estimators", "horizon", "measure", "levels", "describe_ruin"))
"""The keys of a config that state another command's question. They are removed."""
_LEAST_RATE = 1e-200
"""A lower rate could underflow to 0 when its unit is changed."""
_CONFIG_SUFFIXES = (".yaml", ".yml", ".json")


def _each(read: Callable[[object], T], given: object) -> list[T]:
    """The distinct values of a list, of several, or of a range such as {from: 1, to: 9, step: 2}."""
    if isinstance(given, Mapping):
        from ..config.questions import read_range
        from ..config.study import MAX_COMBINATIONS

        return [read(value) for value in read_range(given, MAX_COMBINATIONS)]
    return list(dict.fromkeys(read(item) for value in listed(given) for item in split_list(value)))


def _warn_of_thousands(given: object, name: str) -> None:
    for words in listed(given):
        if isinstance(words, str):
            warn_of_thousands(words, option(name))


def _rates(given: object, seconds: float | None) -> list[float]:
    """In a unit of the service's time, which is `seconds` long. Where that is known, they are given per second."""
    in_range = bounded(lambda rate: rate >= _LEAST_RATE, f"at least {_LEAST_RATE:g}")

    def read(value: object) -> float:
        if seconds and isinstance(value, str):
            value = re.sub(r"(/s(ec)?|rps)$", "", value.strip())
        return in_range(positive(value)) * (seconds or 1.0)

    _warn_of_thousands(given, "rate")
    return _each(read, given)


def _servers(given: object) -> list[int]:
    from ..config.models import MAX_SERVERS

    return _each(whole(1, MAX_SERVERS), given)


def _timeouts(given: object, seconds: float | None) -> list[float]:
    def read(value: object) -> float:
        return math.inf if str(value).lower() in ("none", "inf") else positive(duration(value, seconds))

    _warn_of_thousands(given, "timeout")
    return _each(read, given)


def _objective(words: object, seconds: float | None) -> Objective:
    from ..analyses.objective import Objective

    return Objective.read(words, seconds)


def _unit(word: object) -> str:
    return unit_named(text(word)) or choice(*UNITS)(word)


def _method(given: object) -> str:
    """Of a flag that was repeated, the last counts."""
    return choice("solver", "splitting", "crude")(listed(given)[-1])


RATE = Option(
    "rate", MODEL, "R,R,...", "Arrivals in a unit of time; per second, if the unit is known.", _rates, many=True
)
SERVERS = Option("servers", MODEL, "K,K,...", "Workers that share one line.", _servers, many=True)
TIMEOUT = Option("timeout", MODEL, "T,T,...", "Cut each service off here, as in 500 or 500ms.", _timeouts, many=True)
UNIT = Option("unit", MODEL, "UNIT", "The unit of the service times: ns, us, ms, s, min or h.", _unit)
QUANTILE = Option(
    "quantile",
    QUESTION,
    "Q,Q,...",
    "The percentiles.",
    partial(_each, read_quantile),
    default="p50, p90, p99, p99.9, p99.99",
    many=True,
)
SLO = Option("slo", QUESTION, "GOAL", "An objective, as in 'response p99 < 500'.", _objective)
SOLVE = Option(
    "solve",
    QUESTION,
    "rate|servers",
    "Find the highest rate or the fewest servers that meet it.",
    choice("rate", "servers"),
)
METHOD = Option("method", EFFORT, "NAME", "solver, splitting or crude.", _method, many=True)


def _plan(source: Any, given: Given) -> Plan:
    if source is None and not (shared.SERVICE.name in given or shared.SET.name in given):
        raise InputError("give a config, a log, or a model as in --service 'lomax c=2.5' --rate 0.75.")
    from ..analyses.queue import find_queue
    from ..config.questions import Subject
    from ..config.study import NO_LEVEL
    from ..experiment.rows import QueueRow

    overrides = _NOT_ASKED | shared.overrides_of(given, QUEUE.options)
    log = _log_of(source, given, overrides)
    unit = log.unit if log else UNIT.get(given)
    seconds = UNITS[unit] if unit else None
    changes = _changes(given, seconds)
    request = replace(_request(given, seconds, changes), unit=unit, log=log)
    for name in changes.keys() & {"servers", "timeout"}:  # a flag takes the place of a sweep, as in every command
        overrides[f"sweep.model.{name}"] = None
    if "model.load" in overrides and "servers" in changes:  # the load that is given with the servers is theirs
        overrides["model.servers"] = changes["servers"][0]

    study = shared.study_of(
        log.config if log else source, given, overrides, subject=Subject.STEADY_STATE, changes=changes
    )
    if log and isinstance(source, str | os.PathLike):
        study.document.files.add(Path(source))
    load_is_swept = "model.load" in map(fold, study.sweep)
    if "rate" in changes and (load_is_swept or "model.load" in overrides):
        words = f"{option('rate')} sets the rate, so the load that was asked for is not used."
        request = replace(request, notes=(Note("load-unused", REMARK, words),))
    if not (load_is_swept or _states_its_arrivals(study)):
        if "rate" not in changes and request.solve != "rate":
            raise InputError(f"the arrival rate is not known. Give {option('rate')} or {option('load')}.")
        study.document.set("model.interarrival", {"distribution": "exponential", "rate": 1})  # until it is changed
    study.first_config(top=NO_LEVEL)
    return Plan(study, QueueRow, partial(find_queue, study, request))


def _is_log(source: object) -> bool:
    """Whether a source holds durations, not a config."""
    from ..config.sources import PythonModel
    from ..files.formats.json_lines import holds_json_lines

    if isinstance(source, str | os.PathLike):
        suffix = Path(source).suffix.lower()
        return suffix not in _CONFIG_SUFFIXES or (suffix == ".json" and holds_json_lines(Path(source)))
    return not isinstance(source, Mapping | PythonModel | None)


def _log_of(source: Any, given: Given, overrides: Mapping[str, Any]) -> Log | None:
    """The log that the source is, if it is one."""
    if not _is_log(source):
        for one in hints.LOG_OPTIONS:
            if one.name in given:
                raise InputError("this is for a log, and the source is a config. Remove it.", option(one.name))
        return None
    if "model.service" in overrides:
        raise InputError("the log gives the service times. Remove one of the two.", option("service"))
    from ..fitting.logs import read_log

    rate_given = RATE.name in given or SOLVE.get(given) == "rate"
    return read_log(
        source, hints.Hints.of(given, hints.TIME_COLUMN), UNIT.get(given), "model.load" in overrides, rate_given
    )


def _changes(given: Given, seconds: float | None) -> dict[str, list[Any]]:
    """The axes that the lists of rates, servers and timeouts make."""
    from ..config.study import MAX_COMBINATIONS

    lists: dict[str, list[Any] | None] = {
        "rate": RATE.get(given, seconds=seconds),
        "servers": SERVERS.get(given),
        "timeout": TIMEOUT.get(given, seconds=seconds),
    }
    changes = {name: values for name, values in lists.items() if values}
    if math.prod(map(len, changes.values())) > MAX_COMBINATIONS:
        raise InputError(f"the lists make more than the limit of {MAX_COMBINATIONS:,} combinations. Shorten them.")
    return changes


def _request(given: Given, seconds: float | None, changes: Mapping[str, list[Any]]) -> Request:
    from ..analyses.queue import Request

    objective, solve, targets = SLO.get(given, seconds=seconds), SOLVE.get(given), QUANTILE.need(given)
    if solve and not objective:
        raise InputError(f"it needs an objective, as in {option('slo', repr('response p99 < 500'))}.", option("solve"))
    if solve and len(changes.get(solve, [])) > 1:
        raise InputError("it is being solved for, so it takes no list. Remove it.", option(solve))
    if objective and objective.target not in targets:
        targets.append(objective.target)
    return Request(targets, objective, solve, METHOD.get(given))


def _states_its_arrivals(study: Study) -> bool:
    """Whether the config's model has a pace of its own. One that is no queue counts, and is refused later."""
    from ..config.models import PREMIUM_KEYS

    model = study.document.tree.get("model")
    keys = set(map(fold, model)) if isinstance(model, Mapping) else set()
    return bool(keys & {"interarrival", "count", "chain", *PREMIUM_KEYS})


QUEUE: Command = Command(
    name="queue",
    help="""Give wait and response percentiles, from a model or a request log.

    \b
    heavysim queue --service 'lognormal mean=30 sd=60' --unit ms --rate 100 --servers 4
    heavysim queue log.csv --column duration_ms --slo 'response p99 < 500' --solve servers
    """,
    options=(
        shared.SERVICE,
        shared.INTERARRIVAL,
        shared.LOAD,
        RATE,
        SERVERS,
        TIMEOUT,
        UNIT,
        shared.SET,
        *hints.LOG_OPTIONS,
        QUANTILE,
        SLO,
        SOLVE,
        METHOD,
        *shared.EFFORT_OPTIONS,
        shared.SCHEDULER,
        *shared.OUTPUT_OPTIONS,
    ),
    plan=_plan,
    activity="Simulating",
    argument="source",
)
