"""A request log as a queue: the law of its durations, and its rate."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, option
from ..files.claims import Claims
from ..files.hints import Hints
from ..files.tools import NGINX_OR_APACHE
from ..notes import REMARK, WARNING, Note
from ..numerics import Floats
from ..values import UNITS
from .arrivals import Arrivals, arrivals_of
from .laws import empirical_gpd, grouped_table
from .sample import Counted, Sample
from .signs import Pile, pile_in
from .threshold import candidates, choose_threshold

TIMER_JITTER = 1.1
"""A timer may fire late by up to this factor, so durations that far past a pile do not disprove a timeout."""
_GROUPS = 400
"""The durations are merged into so many values: each holds about a quarter of a percent of them."""
_NOTABLY_UNSERVED = 0.005
"""Rows without a duration are warned of if they would raise the rate by more than this share."""
_SERVICE_TIMES = (
    "The durations must be service times, measured without queueing. The model is estimated from {:,} of them, "
    "and no interval covers that sampling error."
)


@dataclass(frozen=True)
class Log:
    """The config that a log stands for, and the log itself, for a replay."""

    config: dict[str, Any]
    unit: str | None
    facts: dict[str, str]
    notes: list[Note]
    durations: Floats
    arrivals: Arrivals | None
    """None if the log has no times."""
    tail_from: float
    """Where the fitted tail begins; infinite if there is none."""
    pile: Pile | None


class _Service(NamedTuple):
    """The law of the durations, where its fitted tail begins, and any pile that stands in for a tail."""

    law: dict[str, Any]
    tail_from: float = math.inf
    pile: Pile | None = None


def read_log(source: Any, hints: Hints, unit: str | None, load_given: bool, rate_given: bool) -> Log:
    """Read a log. With a rate its times are not needed, and with a load neither they nor the unit are."""
    table = Claims(source, hints, zeros=True, row="request")
    path = table.sheet.path
    durations, unit, unit_notes = _in_unit(table, unit)
    if unit is None and not load_given:
        raise InputError(f"{path}: the unit of {table.column} is not known. {_unit_cure(table)}")
    needs_rate = not (load_given or rate_given)
    arrivals = arrivals_of(table, durations, unit, needs_rate)
    if needs_rate and arrivals is None:
        raise InputError(
            f"{path} has no times that give a rate. Name them with {option('time_column')}, or give {option('rate')}."
        )

    service = _service_law(durations)
    unit_seconds = UNITS[unit] if unit else 1.0
    rate = (len(durations) - 1) / arrivals.seconds if arrivals else 1.0
    model = {"service": service.law, "interarrival": {"distribution": "exponential", "rate": rate * unit_seconds}}
    timeout = {"timeout": service.pile.at} if service.pile and service.pile.sharp else {}

    notes = [Note("estimated", REMARK, _SERVICE_TIMES.format(len(durations))), *unit_notes]
    notes += _pile_notes(service.pile, durations)
    notes += [note for note in table.sheet.notes if note.severity >= WARNING]
    if needs_rate and table.unknown > _NOTABLY_UNSERVED * len(durations):
        whole_rate = rate * (1 + table.unknown / len(durations))
        words = f"The rate leaves out {table.unknown:,} rows without a duration. If they were served too, give"
        notes.append(Note("unserved", WARNING, f"{words} {option('rate', f'{whole_rate:.4g}')}."))

    all_timed = arrivals is not None and len(arrivals.order) == len(durations)
    return Log(
        config={"name": table.sheet.title, "model": model | timeout},
        unit=unit,
        facts=_facts(table, durations, arrivals, rate, service),
        notes=notes,
        durations=durations[arrivals.order] if arrivals and all_timed else durations,
        arrivals=arrivals,
        tail_from=service.tail_from,
        pile=service.pile,
    )


def _in_unit(table: Claims, asked: str | None) -> tuple[Floats, str | None, list[Note]]:
    """The durations, and their unit. Values that carry their own are converted; a header's is only a hint."""
    own = table.unit
    if not (asked and own):
        return table.amounts, asked or own, []
    if table.unit_is_certain:
        return table.amounts * (UNITS[own] / UNITS[asked]), asked, []
    words = f"{table.column} seems to be in {own}, but is read in {asked}, as was asked."
    return table.amounts, asked, [Note("unit", WARNING, words)] if asked != own else []


def _unit_cure(table: Claims) -> str:
    if table.tool is NGINX_OR_APACHE:
        return f"Give {option('unit', 's')} for nginx's $request_time, or {option('unit', 'us')} for Apache's %D."
    return f"Give it, as in {option('unit', 'ms')}."


def _service_law(durations: Floats) -> _Service:
    """The durations in groups, with a fitted tail unless they pile up at the top or are too few."""
    ordered = np.sort(durations)
    if pile := pile_in(ordered):
        is_timeout = pile.sharp and bool(ordered[-1] <= TIMER_JITTER * pile.at)
        kept = np.minimum(ordered, pile.at) if is_timeout else ordered
        return _Service(_grouped(kept), pile=Pile(pile.at, is_timeout))
    sample = Sample.of(ordered[ordered > 0])
    thresholds = candidates(sample)
    if not thresholds:
        return _Service(_grouped(ordered))
    at = choose_threshold(sample, thresholds)
    body = {"body": _grouped(ordered[ordered <= at]), "tail_weight": float(np.mean(ordered > at))}
    return _Service(empirical_gpd(sample, at).spec | body, tail_from=at)


def _grouped(ordered: Floats) -> dict[str, Any]:
    return grouped_table(*Counted.of(ordered), _GROUPS)


def _pile_notes(pile: Pile | None, durations: Floats) -> list[Note]:
    if pile is None:
        return []
    if pile.sharp:
        words = f"The durations pile up at {pile.at:.6g}. That is taken for a timeout, and no tail is fitted."
        return [Note("timeout", REMARK, words)]
    words = (
        f"The durations pile up near {pile.at:.4g}, perhaps at a timeout, so no tail is fitted. They are kept as "
        f"they are, up to {durations.max():.6g}: {option('timeout', f'{pile.at:.4g}')} would cut them off."
    )
    return [Note("pile", REMARK, words)]


def _facts(
    table: Claims, durations: Floats, arrivals: Arrivals | None, rate: float, service: _Service
) -> dict[str, str]:
    where = f"in {table.column} of {table.sheet.path.name}"
    facts = {"log": f"{len(durations):,} requests {where}, mean {durations.mean():.6g}"}
    remarks = [note.text for note in table.sheet.notes if note.severity == REMARK]
    facts["rows"] = " ".join([table.rows_text, *remarks])
    if arrivals:
        facts["log"] += f", at {rate:.4g} a second"
        facts["times"] = arrivals.words
    facts["service"] = "the log's own durations"
    if service.tail_from < math.inf:
        shape = service.law["tail"]["c"]
        facts["service"] += f", with a generalized Pareto tail of shape {shape:.2f} above {service.tail_from:.4g}"
    return facts
