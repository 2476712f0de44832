"""`heavysim.queue`."""

from __future__ import annotations

import itertools
import math
import os
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..analyses.capacity import Request, find_queue
from ..analyses.objective import Objective
from ..analyses.queue import DEFAULT_TARGETS, Variant, ask_queue
from ..config.models import MAX_SERVERS, PREMIUM_KEYS
from ..config.questions import read_quantile, read_range, split_list
from ..config.study import MAX_COMBINATIONS, Study
from ..errors import InputError, as_options, option
from ..experiment.scheduler import Settings
from ..notes import REMARK, Note
from ..values import UNITS, Section, choice, duration, fold, listed, positive, text, unit_named, whole
from .frames import Out, frame, given, outputs
from .models import Model, open_study

if TYPE_CHECKING:
    from pandas import DataFrame

_NOT_ASKED = dict.fromkeys(("estimators", "horizon", "measure", "levels", "describe_ruin"))
_FOR_LOGS = ("column", "time_column", "where", "sheet", "decimal", "date_order")


def is_log(source: object, options: Mapping[str, Any]) -> bool:
    """Whether a source holds durations, not a config."""
    if isinstance(source, str | os.PathLike):
        return Path(source).suffix.lower() not in (".yaml", ".yml", ".json")
    return not isinstance(source, Mapping | Model)


def _read_request(section: Section, seconds: float | None) -> Request:
    def each(key: str, read: Callable[[object], Any]) -> list[Any]:
        def read_all(values: object) -> list[Any]:
            if isinstance(values, Mapping):
                return [read(value) for value in read_range(values, MAX_COMBINATIONS)]
            return list(dict.fromkeys(read(item) for value in listed(values) for item in split_list(value)))

        return section.get(key, read_all) or [None]

    def rate(value: object) -> float:
        return positive(re.sub(r"(/s(ec)?|rps)$", "", value.strip()) if seconds and isinstance(value, str) else value)

    def timeout(value: object) -> float:
        return math.inf if str(value).lower() in ("none", "inf") else positive(duration(value, seconds))

    lists = each("rate", rate), each("servers", whole(1, MAX_SERVERS)), each("timeout", timeout)
    if math.prod(map(len, lists)) > MAX_COMBINATIONS:
        raise InputError(f"the lists make more than the limit of {MAX_COMBINATIONS:,} combinations. Shorten them.")
    objective, solve = (
        section.get("slo", partial(Objective.read, seconds=seconds)),
        section.get("solve", choice("rate", "servers")),
    )
    if solve and not objective:
        raise InputError(f"it needs an objective, as in {option('slo', repr('response p99 < 500'))}.", "solve")
    if solve and len(lists[solve == "servers"]) > 1:
        raise InputError("it is being solved for, so it takes no list. Remove it.", solve)
    targets = each("quantile", read_quantile) if "quantile" in section else list(DEFAULT_TARGETS)
    targets += [objective.target] if objective and objective.target not in targets else []
    variants = [Variant(*values) for values in itertools.product(*lists)]
    return Request(
        targets, variants, objective, solve, seconds, section.get("method", choice("solver", "splitting", "crude"))
    )


def open_queue(source: Any, options: Mapping[str, Any], overrides: Mapping[str, Any]) -> tuple[Study, Request]:
    """The config that a source stands for, and what is asked of it. `options` are the flags that are no settings."""
    section = Section({key: value for key, value in options.items() if value is not None and listed(value)}, "")
    with as_options():
        unit = section.get("unit", lambda word: unit_named(text(word)) or choice(*UNITS)(word))
    log, settings = None, dict(overrides)
    if is_log(source, options):
        from ..analyses.logs import read_log

        log = read_log(source, section, unit, "model.load" in settings)
        source, unit = log.config, log.unit
    else:
        for key in section.raw.keys() & set(_FOR_LOGS):
            raise InputError("this is for a log, and the source is a config. Remove it.", option(key))
    with as_options():
        request = _read_request(section, UNITS[unit] if unit else None)._replace(unit=unit, log=log)
    first = request.variants[0]
    if log and "model.service" in settings:
        raise InputError("the log gives the service times. Remove one of the two.", option("service"))
    if "model.load" in settings and first.servers:  # the load that is given with the servers is theirs
        settings["model.servers"] = first.servers
    study = open_study(source, _NOT_ASKED | settings, ask=ask_queue)
    model = study.document.tree.get("model")
    paced = isinstance(model, Mapping) and {"interarrival", "count", "chain", *PREMIUM_KEYS} & set(map(fold, model))
    swept = "model.load" in map(fold, study.sweep)
    if first.rate and (swept or "model.load" in settings):
        words = f"{option('rate')} sets the rate, so the load that was asked for is not used."
        request = request._replace(notes=(Note("load-unused", REMARK, words),))
    if not paced and not swept:
        if first.rate is None and request.solve != "rate":
            raise InputError(f"the arrival rate is not known. Give {option('rate')} or {option('load')}.")
        study.document.set("model.interarrival", {"distribution": "exponential", "rate": 1})
    return study, request


def queue(
    source: Any,
    quantiles: float | str | Sequence[float | str] = (),
    *,
    rate: Any = None,
    servers: Any = None,
    timeout: Any = None,
    load: float | None = None,
    slo: str | None = None,
    solve: str | None = None,
    unit: str | None = None,
    column: str | None = None,
    time_column: str | None = None,
    where: Any = None,
    sheet: Any = None,
    decimal: str | None = None,
    date_order: str | None = None,
    method: str | None = None,
    replications: int | None = None,
    precision: float | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: Out = None,
) -> DataFrame:
    """Percentiles of the wait and the response time, with the options of `heavysim queue`.

    The source is a config, a Model, the path of a log, or durations in an array, Series or DataFrame.
    `rate`, `servers` and `timeout` may be lists.

    >>> from scipy import stats
    >>> rows = queue(Model(service=stats.lomax(c=2.5)), "p99", rate=0.75)
    >>> print(rows.value.round(4).tolist())
    [23.7814, 25.0299]
    """
    asked = given(
        quantile=quantiles, rate=rate, servers=servers, timeout=timeout, slo=slo, solve=solve, unit=unit, method=method
    )
    reading = given(
        column=column, time_column=time_column, where=where, sheet=sheet, decimal=decimal, date_order=date_order
    )
    settings = given(**{"model.load": load}, replications=replications, precision=precision, seed=seed)
    study, request = open_queue(source, asked | reading, {**(overrides or {}), **settings})
    paths = outputs(out, study)
    return frame(find_queue(study, request, Settings(workers, scheduler)), paths)
