"""The key `events`: an event-loss table in place of `claims` and `count`."""

from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, speaking
from ...files.events.table import ROLES, EventTable
from ...files.formats.frames import sheet_of
from ...files.formats.reading import read_sheet
from ...files.sheet import Sheet, count_text, lines_text
from ...laws.counts import LEAST_COUNT, MAX_COUNT, Poisson
from ...laws.events import Events, event_law
from ...models.business import period_words
from ...models.portfolio import Catalogue, Portfolio
from ...notes import REMARK, WARNING, Note
from ...values import Section, choice, fold, listed, text
from ..laws import Locate

_EXAMPLE = "{file: events.csv, rate: Rate, mean: Loss}"
_MOST_LISTED = 20
"""So many events whose deviation was cut are named: about two lines."""
_NOTABLY_CUT = 0.1
"""If events with this share of the expected loss are cut, a column was more likely misread than rounded."""
_KEPT = 16
"""A sweep or a search reads the same tables for each of its cases, so the laws of so many are kept."""


class _Reading(NamedTuple):
    """How to read a table."""

    named: tuple[tuple[str, tuple[str, ...]], ...]
    """The headers that are given, by their role."""
    decimal: str | None
    sheet: str | None


def read_events(spec: object, locate: Locate) -> tuple[Portfolio, dict[str, Any]]:
    """A year of a table's events, and its keys as they were understood. The file may be a DataFrame."""
    section = Section(spec if isinstance(spec, Mapping) else {"file": spec}, _EXAMPLE)
    section.allow(["file", *ROLES, "decimal", "sheet"])
    reading = _Reading(
        named=tuple((role, tuple(section.need(role, _headers))) for role in ROLES if role in section),
        decimal=section.get("decimal", choice("point", "comma")),
        sheet=section.get("sheet", text),
    )
    source = section.need("file", lambda value: value if hasattr(value, "columns") else locate(value))
    with speaking("config"):
        if not isinstance(source, Path):
            frame = source.reset_index() if source.index.name else source  # the index may hold the events' ids
            return _model_of(sheet_of(frame), reading), section.resolved
        return _from_file(source.resolve(), _stamp(source), source, reading), section.resolved


def _headers(value: object) -> list[str]:
    """Those that are given for a role. The word none says that no column is read for it."""
    if value is None:
        raise InputError("give a column's name; or none, to read no column for it.")
    return [text(name) for name in listed(value) if fold(text(name)) != "none"]


def _stamp(path: Path) -> tuple[int, int] | None:
    """It changes when the file does. None if there is no such file, which reading it will say."""
    try:
        return path.stat().st_mtime_ns, path.stat().st_size
    except OSError:
        return None


@lru_cache(maxsize=_KEPT)
def _from_file(_place: Path, _version: object, path: Path, reading: _Reading) -> Portfolio:
    expected = [name for _, names in reading.named for name in names if not name.isdecimal()]
    return _model_of(read_sheet(path, expected, [reading.sheet] if reading.sheet else []), reading)


def _model_of(sheet: Sheet, reading: _Reading) -> Portfolio:
    table = EventTable(sheet, dict(reading.named), reading.decimal)
    events, name = Events(table.rates, table.means, table.sds, table.exposures), sheet.path.name
    rate = float(events.rates.sum())
    if not LEAST_COUNT <= rate <= MAX_COUNT:
        raise InputError(f"the rates of {name} add up to {rate:g} a year, past the limit of {MAX_COUNT:,}. Check them.")
    losses = "with beta uncertainty" if events.sds.any() else "each with one loss"
    law = event_law(events, f"{count_text(len(events.rates), 'event')} of {name}, {losses} ({table.words})")
    notes = [note._replace(text=f"{name}: {note.text}") for note in sheet.notes]
    law.notes = (*notes, *_of_cut_events(table, events.sds > events.largest_sds))
    marks = np.array([hash(pair) for pair in zip(table.ids, events.rates.tolist(), strict=False)], dtype=np.int64)
    return Portfolio(
        gross=law,
        count=Poisson(rate),
        counts="Poisson",
        period=period_words(1),
        in_time=True,
        catalogue=Catalogue(len(events.rates), marks),
    )


def _of_cut_events(table: EventTable, is_cut: np.ndarray) -> list[Note]:
    """The events whose deviation is cut."""
    rows = np.flatnonzero(is_cut).tolist()
    if not rows:
        return []
    if ids := table.ids:
        more = f" and {len(rows) - _MOST_LISTED:,} more" if len(rows) > _MOST_LISTED else ""
        which = ", ".join(ids[row] for row in rows[:_MOST_LISTED]) + more
    else:
        which = lines_text([table.sheet.lines[row] for row in rows])
    share = float(table.rates[is_cut] @ table.means[is_cut] / (table.rates @ table.means))
    words = (
        f"{table.sheet.path.name}: the standard deviation of {count_text(len(rows), 'event')} is too large for a beta "
        f"law, and is cut to fit: the loss is then 0 or the whole exposure, with the same mean. The events are {which}."
    )
    return [Note("sd-cut", WARNING if share >= _NOTABLY_CUT else REMARK, words)]
