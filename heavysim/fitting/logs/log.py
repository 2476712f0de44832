"""A request log as a queue: the law of its durations, its rate and its traffic."""

import math
import os
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, option, option_with_text, under
from ...files.claims import Claims
from ...files.hints import Hints
from ...files.roles import says_what_is_measured
from ...files.tools import NGINX_OR_APACHE
from ...models.queue import Kind
from ...models.traffic import Traffic
from ...notes import REMARK, WARNING, Note
from ...numerics import Floats, Ints
from ...values import UNITS, in_full
from . import cautions
from .arrivals import Arrivals, Stamps, stamps_of
from .rates import is_steady, peak_rates
from .services import MOST_KINDS, POOLED, Service, kind_of, numbered_kinds, service_of
from .stretches import Stretch, rows_within


class Asked(NamedTuple):
    """What the user has said of a log, besides how to read it."""

    unit: str | None
    load_given: bool
    rate_given: bool
    stretch: Stretch | None


@dataclass(frozen=True)
class Timing:
    """What the times of a log say."""

    arrivals: Arrivals
    traffic: Traffic
    durations: Floats
    """Those of the traffic's requests."""
    rate: float
    """Requests a second, with those that have no time."""
    peaks: dict[str, float]
    """Requests a second in the busiest minute and hour."""
    steady: bool
    are_ends: bool
    """Whether the times are those of ends, from which the durations could not be taken off."""


@dataclass(frozen=True)
class Log:
    """The config that a log stands for, and what the log itself can add to the answers."""

    config: dict[str, Any]
    unit: str | None
    facts: dict[str, str]
    notes: list[Note]
    timing: Timing | None
    """None if the log has no times."""
    kinds: tuple[Kind, ...]
    services: dict[int | None, Service]
    """Of each kind by its number, and under None of all requests."""

    @property
    def own_rate(self) -> float | None:
        """Its mean rate in the unit of the durations, if the times and that unit are known."""
        return self.timing.rate * UNITS[self.unit] if self.timing and self.unit else None


def read_log(source: Any, hints: Hints, asked: Asked) -> Log:
    """Read a log. With a rate its times are not needed, and with a load neither they nor the unit are."""
    table = Claims(source, hints, zeros=True, row="request")
    durations, unit, notes = _in_unit(table, asked.unit)
    if unit is None and not asked.load_given:
        raise InputError(f"{table.sheet.path}: the unit of {table.column} is not known. {_unit_cure(table)}")
    needs_rate = not (asked.load_given or asked.rate_given)
    stamps = _required_stamps(table, durations, unit, needs_rate, asked.stretch)
    notes += _load_left_out(source, table, durations, unit)

    kept, more_facts = np.ones(len(durations), bool), {}
    if stamps and asked.stretch:
        kept, more_facts["stretch"] = rows_within(asked.stretch, stamps.arrived, stamps.clock)
        durations, stamps = durations[kept], stamps.of_rows(kept)
        if not durations.any():
            raise InputError(f"{table.sheet.path}: every duration in the stretch is 0. Choose another.")
    names, kind_numbers = _kinds(table, kept)
    timing = _timing(stamps, durations, kind_numbers, unit) if stamps else None

    service, kinds = service_of(durations), []
    services: dict[int | None, Service] = {None: service}
    for number, name in enumerate(names):
        own = durations[kind_numbers == number]
        kind, services[number] = kind_of(name, own, len(own) / len(durations), service.pile)
        kinds.append(kind)

    rate = (timing.rate if timing else 1.0) * (UNITS[unit] if unit else 1.0)
    model = {"service": service.law, "interarrival": {"distribution": "exponential", "rate": rate}}
    timeout = {"timeout": service.pile.at} if service.pile and service.pile.sharp else {}
    notes = [cautions.estimated(len(durations)), *notes, *cautions.of_piles(service.pile, durations, kinds)]
    notes += [note for note in table.sheet.notes if note.severity >= WARNING]
    notes += cautions.mostly_pooled(kinds)
    if stamps and unit:
        notes += cautions.coarse_clock(stamps.tick, durations.mean() * UNITS[unit])
    if timing and needs_rate:
        notes += cautions.unserved(table, timing.rate)
    facts = _facts(table, durations, unit, stamps, timing) | more_facts | _service_facts(table, service, names)
    return Log(
        {"name": table.sheet.title, "model": model | timeout}, unit, facts, notes, timing, tuple(kinds), services
    )


def _required_stamps(
    table: Claims, durations: Floats, unit: str | None, needs_rate: bool, stretch: Stretch | None
) -> Stamps | None:
    stamps = stamps_of(table, durations, unit, needed=needs_rate or stretch is not None)
    path, cure = table.sheet.path, f"Name them with {option('time_column')}"
    if stamps is None and stretch:
        raise InputError(f"{path} has no times. {cure}.", option("between" if stretch.between else "busiest"))
    if stamps is None and needs_rate:
        raise InputError(f"{path} has no times that give a rate. {cure}, or give {option('rate')}.")
    return stamps


def _kinds(table: Claims, kept: np.ndarray) -> tuple[list[str], Ints]:
    """The names of the kinds of request, if they are told apart, and the number of each request's."""
    if not table.hints.by:
        return [], np.zeros(kept.sum(), np.intp)
    with under(option("by")):
        cells = table.sheet.columns[table.sheet.index(table.hints.by)]
    return numbered_kinds(compress(cells, kept))


def _timing(stamps: Stamps, durations: Floats, kinds: Ints, unit: str | None) -> Timing:
    arrivals = stamps.arrivals(UNITS[unit] if unit else 1.0)
    order = arrivals.order
    return Timing(
        arrivals=arrivals,
        traffic=Traffic(arrivals.times, kinds[order], rate=(len(order) - 1) / arrivals.span),
        durations=durations[order],
        rate=(len(durations) - 1) / arrivals.seconds,
        peaks=peak_rates(arrivals),
        steady=is_steady(arrivals, durations[order], kinds[order]),
        are_ends=stamps.are_ends,
    )


def _in_unit(table: Claims, asked: str | None) -> tuple[Floats, str | None, list[Note]]:
    """The durations, and their unit. Values that carry their own are converted; a header's is only a hint."""
    own = table.unit
    if not own and table.tool is NGINX_OR_APACHE and asked not in (None, "s") and (table.amounts % 1).any():
        own = "s"  # nginx writes seconds with decimals, and Apache whole numbers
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


def _load_left_out(source: Any, table: Claims, durations: Floats, unit: str | None) -> list[Note]:
    """A warning, if `where` has left out requests: on shared servers, those that are kept wait behind them."""
    where = table.hints.where
    of_requests = [name for name, _ in where if not says_what_is_measured(table.sheet.names[table.sheet.index(name)])]
    if not of_requests:
        return []
    left_out = "some requests"
    can_be_read_again = not isinstance(source, str | os.PathLike) or Path(source).is_file()  # as a pipe cannot
    if can_be_read_again:
        with suppress(InputError):  # the other rows may be of no use, and then their work is not known
            others = [condition for condition in where if condition[0] not in of_requests]
            whole = _in_unit(Claims(source, replace(table.hints, where=others), zeros=True, row="request"), unit)[0]
            if len(whole) == len(durations):
                return []
            share = 1 - durations.sum() / whole.sum()
            left_out = f"{len(whole) - len(durations):,} requests, with {100 * share:.2g}% of the work"
    words = (
        f"{option('where')} leaves out {left_out}. If they share these servers, the waits are understated: "
        f"give {option_with_text('by', of_requests[0])} in its place."
    )
    return [Note("load-left-out", WARNING, words)]


def _facts(
    table: Claims, durations: Floats, unit: str | None, stamps: Stamps | None, timing: Timing | None
) -> dict[str, str]:
    where = f"in {table.column} of {table.sheet.path.name}"
    facts = {"log": f"{len(durations):,} requests {where}, mean {in_full(durations.mean(), 6, unit)}"}
    remarks = [note.text for note in table.sheet.notes if note.severity == REMARK]
    facts["rows"] = " ".join([table.rows_text, *remarks])
    if stamps and timing:
        facts["log"] += f", at {in_full(timing.rate, 4)} a second"
        facts["times"] = stamps.words
        peaks = [f"{in_full(rate, 4)} in the busiest {name}" for name, rate in timing.peaks.items()]
        rates = ", ".join([f"{in_full(timing.rate, 4)} a second on average", *peaks])
        facts["traffic"] = f"{rates}; {'steady' if timing.steady else 'not steady: it has bursts or a cycle'}"
    return facts


def _service_facts(table: Claims, service: Service, kinds: list[str]) -> dict[str, str]:
    facts = {"service": "the log's own durations"}
    if service.tail_from < math.inf:
        shape, above = service.law["tail"]["c"], in_full(service.tail_from, 4)
        facts["service"] += f", with a generalized Pareto tail of shape {shape:.2f} above {above}"
    if table.hints.by:
        facts["kinds"] = f"by {table.sheet.label(table.sheet.index(table.hints.by))}, each with a law of its own"
        if len(kinds) > MOST_KINDS:
            facts["kinds"] += f"; all but the commonest {MOST_KINDS} are pooled as '{POOLED}'"
    return facts
