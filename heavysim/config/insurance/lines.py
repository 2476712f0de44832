"""The keys `lines` and `drivers`. Each line is read by the code that reads a model without lines."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...errors import InputError, Missing, Refusal, did_you_mean, suggest, under
from ...files.events.table import MAX_EVENTS
from ...laws.built import not_below_zero
from ...laws.counts import Poisson
from ...laws.joint_count import Driver
from ...models.book import ALL, Book
from ...models.insurer import Insurer
from ...models.kinds import AnyModel
from ...models.portfolio import Portfolio
from ...models.walk import is_exponential
from ...notes import REMARK, WARNING, Note
from ...values import Section, bounded, fold, mapping_of, share, text
from ..fit_record import fit_cautions
from .reinsurance import read_stop_loss

MAX_LINES = 200
BOOK_KEYS = ("lines", "drivers", "stop_loss")
INCLUDED = "(included)"
"""The key under which a line keeps what it knows of the config that it was read from. No user types it."""
_EXAMPLE = "{motor: {config: motor.yaml}, storm: {events: storm.csv}}"
_MOST_SD, _SD_IN_PERCENT = 100, 2
"""A factor with the mean 1 and an sd of 2 is below 0.2 in half the years, so from there on a percentage was likely
meant, and is warned of. Above 100 it cannot be even that."""
_MOST_NAMED = 5
"""So many lines are named in a warning."""
_OFTEN_OUTDENTED = ("reinsurance", "quota_share", "retention", "driver", "count", "premium_rate", "safety_loading")

ReadLine = Callable[[Section, str], AnyModel]
"""Reads the keys that a line shares with any model, given the line's name."""


@dataclass(frozen=True)
class Included:
    """The config of a line."""

    name: str
    inherited: Mapping[str, Any]
    """The keys of its model."""
    fit: Mapping[str, Any]
    """Its `fit` section, as that was understood; empty if it has none."""
    has_cases: bool
    """Whether it has a sweep or scenarios."""
    beside: Mapping[str, Any] = field(default_factory=dict)
    """The keys that the line has beside `config`."""
    since: tuple[tuple[list[str], object], ...] = ()
    """What dotted keys have set in the line since: each path within it, and its value."""


def read_book(section: Section, read_line: ReadLine) -> Book:
    """A model with `lines`. `section.resolved` gets its keys as they were understood."""
    drivers, section.resolved["drivers"] = section.get("drivers", _read_drivers) or ({}, {})
    specs = section.need("lines", _named_specs)
    lines, resolved, events = {}, {}, 0
    for name, spec in specs.items():
        with under(f"lines.{fold(name)}"):
            lines[name], resolved[name] = _read_line(name, spec, drivers, read_line, list(specs))
        events += catalogue.events if (catalogue := lines[name].catalogue) else 0
        if events > MAX_EVENTS:
            raise InputError(
                f"their tables have more than the limit of {MAX_EVENTS:,} events in all. Use fewer.", "lines"
            )
    section.resolved["lines"] = resolved
    if not drivers:
        del section.resolved["drivers"]
    notes = (*_of_drivers(drivers, lines), *_of_shared_events(lines))
    return Book(named_lines=lines, programme=read_stop_loss(section, list(lines.values())), own_notes=notes)


def _named_specs(value: object) -> dict[str, Any]:
    """The keys of each line, by its name as it was typed."""
    value = mapping_of(value, _EXAMPLE)
    if not 0 < len(value) <= MAX_LINES:
        raise InputError(f"give from 1 to the limit of {MAX_LINES} lines, not {len(value):,}.")
    taken = {ALL}
    for name, spec in ((fold(name), spec) for name, spec in value.items()):
        is_a_line = isinstance(spec, Mapping) and not {"claims", "events"}.isdisjoint(map(fold, spec))
        if name in _OFTEN_OUTDENTED and not is_a_line:
            raise InputError("this is a key of a line, and stands among their names. Indent it under its line.", name)
        if name in BOOK_KEYS:
            raise InputError("this stands beside `lines`, and not among them. Indent it less.", name)
        if name in taken:
            raise InputError("this is the name of the whole book, or of another line. Change it.", name)
        taken.add(name)
    return {text(name): spec for name, spec in value.items()}


def _read_drivers(value: object) -> tuple[dict[str, Driver], dict[str, Any]]:
    """The drivers by their folded names, and their keys as they were understood."""
    value = mapping_of(value, "{weather: {sd: 0.2}}")
    drivers, resolved = {}, {}
    for name, spec in value.items():
        with under(fold(name)):
            section = Section(spec, "{sd: 0.2}")
            section.allow(["sd"])
            sd = section.need(
                "sd", lambda sd: bounded(lambda x: 0 <= x <= _MOST_SD, f"from 0 to {_MOST_SD}")(share(sd))
            )
        drivers[fold(name)], resolved[text(name)] = Driver(text(name), sd), section.resolved
    return drivers, resolved


def _read_line(
    name: str, spec: object, drivers: Mapping[str, Driver], read_line: ReadLine, names: list[str]
) -> tuple[Portfolio, dict[str, Any]]:
    section = Section(spec, "{claims: ..., count: ...}")
    included: Included | None = section.raw.pop(INCLUDED, None)
    section.raw = {key: value for key, value in section.raw.items() if value is not None}
    try:
        _require_a_line(section, [other for other in names if other != name], name)
        driver = section.get("driver", lambda value: _driver_named(text(value), drivers))
        section.raw.pop("driver", None)
        line = _of_a_period(read_line(section, name))
        if driver:
            line, section.resolved["driver"] = _driven(line, driver), driver.name
    except InputError as error:
        if included and (key := error.key.partition(".")[0]) in included.inherited:
            error.problem += f" (The line has {key} from {included.name}.)"
        raise
    notes = (*line.notes, *(_of_config(included, line) if included else ()))
    return replace(line, notes=tuple(note._replace(text=f"In {name}: {note.text}") for note in notes)), section.resolved


def _require_a_line(section: Section, others: list[str], name: str) -> None:
    if key := next((key for key in BOOK_KEYS if key in section), None):
        raise InputError("this is of the whole book. Move it beside `lines`, or write null to drop it.", key)
    if key := next((key for key in ("service", "increment", "chain") if key in section), None):
        raise InputError("a line has claims or events. Use one of those.", key)
    if "claims" not in section and "events" not in section:
        raise Missing(f"a line needs claims, events or a config. Add one. {did_you_mean(name, others)}".strip())
    if section.raw.keys().isdisjoint({"count", "interarrival", "events"}):
        raise Missing("the number of claims is not stated. Add count, or interarrival.")


def _driver_named(name: str, drivers: Mapping[str, Driver]) -> Driver:
    if fold(name) in drivers:
        return drivers[fold(name)]
    known = [driver.name for driver in drivers.values()]
    cure = suggest(name, known) if known else f"Add drivers: {{{name}: {{sd: 0.2}}}} beside `lines`."
    raise InputError(f"there is no driver '{name}'. {cure}")


def _of_a_period(model: AnyModel) -> Portfolio:
    """A line's claims in a unit of time."""
    if isinstance(model, Insurer):
        if not is_exponential(model.gap):
            raise Refusal("a line needs Poisson arrivals, or a count. Change it.", "interarrival")
        model = model.over(1.0)
    assert isinstance(model, Portfolio)
    with under("claims"):
        not_below_zero(model.gross, model.count.mean)
    return model


def _driven(line: Portfolio, driver: Driver) -> Portfolio:
    if not isinstance(line.count, Poisson):
        words = f"a driver moves the rate of a Poisson count, and this line's is {line.counts}."
        raise InputError(f"{words} Make it Poisson, or remove the driver.", "driver")
    counts = f"Poisson, at a rate that {driver.name} moves"
    return replace(line, count=driver.count(line.count.mean), driver=driver, counts=counts)


def _of_config(included: Included, line: Portfolio) -> list[Note]:
    """What a line's own config would have warned of, and what the book does not take from it."""
    notes = fit_cautions(included.fit, line, in_a_book=True)
    if included.fit:
        words = "the law was fitted, and the intervals leave out the uncertainty of that."
        notes.append(Note("fitted", WARNING, f"{words} --fit-interval on {included.name} gives it for the line alone."))
    if included.has_cases:
        words = f"only the model of {included.name} is read, and not its sweep or scenarios."
        notes.append(Note("cases-unread", REMARK, words))
    return notes


def _of_drivers(drivers: Mapping[str, Driver], lines: Mapping[str, Portfolio]) -> list[Note]:
    notes = []
    for driver in drivers.values():
        if all(line.driver != driver for line in lines.values()):
            words = f"No line has the driver {driver.name}, so it moves nothing."
            notes.append(Note("idle-driver", WARNING, f"{words} Add `driver: {driver.name}` to its lines."))
        if driver.sd >= _SD_IN_PERCENT:
            words = (
                f"The sd of {driver.name} is {driver.sd:,.0%} of the rate. For {driver.sd:g}%, write {driver.sd:g}%."
            )
            notes.append(Note("likely-slip", WARNING, words))
    return notes


def _of_shared_events(lines: Mapping[str, Portfolio]) -> list[Note]:
    """A warning, if the tables of several lines list an event with the same id and rate: one storm hits them all."""
    marks = {name: line.catalogue.marks for name, line in lines.items() if line.catalogue}
    distinct, tables = np.unique(np.concatenate([np.empty(0, np.int64), *marks.values()]), return_counts=True)
    shared = distinct[tables > 1]
    if not len(shared):
        return []
    sharing = (name for name, own in marks.items() if np.isin(own, shared).any())
    names = ", ".join(itertools.islice(sharing, _MOST_NAMED))
    words = (
        f"The tables of several lines ({names}) have {len(shared):,} events in common. The book takes them to strike "
        "each line apart, so its tail is too low. Add up each event's losses in one table, and make that one line."
    )
    return [Note("shared-events", WARNING, words)]
