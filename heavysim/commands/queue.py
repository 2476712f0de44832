"""`heavysim queue`."""

from __future__ import annotations

import itertools
import logging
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
from ..notes import REMARK, Note
from ..options import EFFORT, MODEL, QUESTION, Given, Option, switch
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
from . import logs, shared
from .command import Command, Plan

if TYPE_CHECKING:
    from ..analyses.queues.objective import Objective
    from ..analyses.queues.request import Request
    from ..config.study import Study
    from ..fitting.logs.log import Log

T = TypeVar("T")

_NOT_ASKED = dict.fromkeys(("estimators", "horizon", "measure", "levels", "describe_ruin"))
"""The keys of a config that state another command's question. They are removed."""
_LEAST_RATE = 1e-200
"""A lower rate could underflow to 0 when its unit is changed."""
_LEAST_SCALE = 1e-100
"""And a scale that is lower, or higher than its inverse, could take a log's rate out of the range of floats."""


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


def _scales(given: object) -> list[float]:
    return _each(bounded(lambda scale: _LEAST_SCALE <= scale <= 1 / _LEAST_SCALE, "a factor such as 1.5"), given)


def _dispatches(given: object) -> list[str]:
    from ..models.queue import DEALT

    return list(dict.fromkeys(choice(*DEALT)(item) for value in listed(given) for item in split_list(value)))


def _objective(words: object, unit: str | None) -> Objective:
    from ..analyses.queues.objective import Objective

    return Objective.read(words, unit)


def _unit(word: object) -> str:
    return unit_named(text(word)) or choice(*UNITS)(word)


def _method(given: object) -> str:
    """Of a flag that was repeated, the last counts."""
    return choice("solver", "splitting", "crude")(listed(given)[-1])


RATE = Option(
    "rate", MODEL, "R,R,...", "Arrivals in a unit of time; per second, if the unit is known.", _rates, many=True
)
SERVERS = Option(
    "servers", MODEL, "K,K,...", "The servers of the queue, such as its worker processes.", _servers, many=True
)
SCALE = Option("scale", MODEL, "F,F,...", "Multiply a log's traffic, as in 1.5.", _scales, many=True)
DISPATCH = Option(
    "dispatch",
    MODEL,
    "HOW,HOW,...",
    "shared: one line for all servers. random or round-robin: a balancer deals to a line at each.",
    _dispatches,
    many=True,
)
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
ALLOW_TIMEOUTS = switch("allow_timeouts", QUESTION, "Do not count a request that a timeout cuts off as late.")
METHOD = Option("method", EFFORT, "NAME", "solver, splitting or crude.", _method, many=True)


def _plan(source: Any, given: Given) -> Plan:
    if source is None and not (shared.SERVICE.name in given or shared.SET.name in given):
        raise InputError("give a config, a log, or a model as in --service 'lomax c=2.5' --rate 0.75.")
    from ..analyses.queues.cases import find_queue
    from ..config.questions import Subject
    from ..config.study import NO_LEVEL
    from ..experiment.rows import QueueRow

    overrides = _NOT_ASKED | shared.overrides_of(given, QUEUE.options)
    log = _log_of(source, given, overrides)
    unit = log.unit if log else UNIT.get(given)
    changes = _changes(given, unit, log)
    request = _request(given, unit, changes)
    if shared.SENSITIVITY.get(given) and log and log.kinds:
        words = f"it moves the keys of one law, and {option('by')} gives each kind its own. Remove one of the two."
        raise InputError(words, option("sensitivity"))
    rate_stated = (RATE.name in given or bool(log and "model.load" in overrides)) and request.solve != "rate"
    arrivals = logs.arrivals_to_use(given, log, overrides) if log else None
    request = replace(request, log=log, arrivals=arrivals, rate_stated=rate_stated)
    for name in changes.keys() - {"rate"}:  # a flag takes the place of a sweep, as in every command
        overrides[f"sweep.model.{name}"] = None
    if "model.load" in overrides and "servers" in changes:  # the load that is given with the servers is theirs
        overrides["model.servers"] = changes["servers"][0]

    study = shared.study_of(
        log.config if log else source, given, overrides, subject=Subject.STEADY_STATE, changes=changes
    )
    if log and isinstance(source, str | os.PathLike):
        study.document.files.add(Path(source))
    load_is_swept = "model.load" in map(fold, itertools.chain(study.sweep, *study.scenarios.values()))
    if "rate" in changes and (load_is_swept or "model.load" in overrides):
        words = f"{option('rate')} sets the rate, so the load that was asked for is not used."
        request = replace(request, notes=(Note("load-unused", REMARK, words),))
    if not (load_is_swept or _states_its_arrivals(study)):
        if "rate" not in changes and request.solve != "rate":
            raise InputError(f"the arrival rate is not known. Give {option('rate')} or {option('load')}.")
        study.document.set("model.interarrival", {"distribution": "exponential", "rate": 1})  # until it is changed
    study.first_config(top=NO_LEVEL)
    if (log or source is None) and "servers" not in changes and request.solve != "servers":
        _warn_of_workers(given)
    return Plan(study, QueueRow, partial(find_queue, study, request))


def _warn_of_workers(given: Given) -> None:
    """Engineers call their servers workers. This is logged, since no row may depend on the threads."""
    if (shared.WORKERS.get(given) or 1) > 1 and shared.SET.name not in given and "overrides" not in given:
        words = "Warning: %s sets heavysim's own threads, and this queue has one server. For more, give %s."
        logging.getLogger("heavysim").warning(words, option("workers"), option("servers"))


def _log_of(source: Any, given: Given, overrides: Mapping[str, Any]) -> Log | None:
    """The log that the source is, if it is one."""
    if not logs.is_log(source):
        for one in (*logs.OPTIONS, logs.ARRIVALS, SCALE):
            if one.name in given:
                raise InputError("this is for a request log, and none is given. Remove it.", option(one.name))
        return None
    if SCALE.name in given and (RATE.name in given or "model.load" in overrides):
        rival = option("rate" if RATE.name in given else "load")
        raise InputError(f"give either {option('scale')} or {rival}, not both.")
    return logs.read(source, given, overrides, UNIT.get(given), RATE.name in given or SOLVE.get(given) == "rate")


def _changes(given: Given, unit: str | None, log: Log | None) -> dict[str, list[Any]]:
    """The axes that the lists of rates, servers, dispatches and timeouts make."""
    from ..config.study import MAX_COMBINATIONS

    seconds = UNITS[unit] if unit else None
    lists: dict[str, list[Any] | None] = {
        "rate": RATE.get(given, seconds=seconds),
        "servers": SERVERS.get(given),
        "dispatch": DISPATCH.get(given),
        "timeout": TIMEOUT.get(given, seconds=seconds),
    }
    if log and (scales := SCALE.get(given)):
        lists["rate"] = [scale * logs.own_rate(log, SCALE) for scale in scales]
    changes = {name: values for name, values in lists.items() if values}
    if math.prod(map(len, changes.values())) > MAX_COMBINATIONS:
        raise InputError(f"the lists make more than the limit of {MAX_COMBINATIONS:,} combinations. Shorten them.")
    return changes


def _request(given: Given, unit: str | None, changes: Mapping[str, list[Any]]) -> Request:
    from ..analyses.queues.request import Request

    objective, solve, targets = SLO.get(given, unit=unit), SOLVE.get(given), QUANTILE.need(given)
    allows_timeouts = bool(ALLOW_TIMEOUTS.get(given))
    if not objective and (solve or allows_timeouts):
        needs_one = option("solve" if solve else ALLOW_TIMEOUTS.name)
        raise InputError(f"it needs an objective, as in {option('slo', repr('response p99 < 500'))}.", needs_one)
    if solve and len(changes.get(solve, [])) > 1:
        with_a_list = SCALE.name if solve == "rate" and SCALE.name in given else solve
        raise InputError("it is being solved for, so it takes no list. Remove it.", option(with_a_list))
    if objective and objective.target not in targets:
        targets.append(objective.target)
    return Request(
        targets=targets,
        objective=objective._replace(allows_timeouts=allows_timeouts) if objective else None,
        solve=solve,
        method=METHOD.get(given),
        unit=unit,
        drawn=shared.may_be_drawn(given),
    )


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
        SCALE,
        logs.ARRIVALS,
        SERVERS,
        DISPATCH,
        TIMEOUT,
        UNIT,
        shared.SET,
        *logs.OPTIONS,
        QUANTILE,
        SLO,
        SOLVE,
        ALLOW_TIMEOUTS,
        shared.SENSITIVITY,
        METHOD,
        *shared.EFFORT_OPTIONS,
        shared.SCHEDULER,
        *shared.OUTPUT_OPTIONS,
    ),
    plan=_plan,
    activity="Computing",
    argument="source",
)
