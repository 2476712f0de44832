"""When the requests of a log arrived. Its times may mark their starts or their ends."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError, Missing, option
from ..files.cells import words_of
from ..files.claims import Claims
from ..files.tools import NGINX_OR_APACHE
from ..numerics import Floats
from ..values import UNITS

_TICKS = (86400, 3600, 60, 10, 1, 0.1, 0.01, 1e-3, 1e-4)
"""In seconds, the steps that a log's clock may have: from a day down."""
_FINEST_TICK = 1e-6
"""A float holds the seconds since 1970 to about this."""
_TIMES_CHECKED = 1000
"""So many times, from all over the log, tell its tick."""
_MARK_WORDS = {
    "start": {"start", "started", "begin", "arrival", "arrived", "received", "creation"},
    "end": {"end", "ended", "finish", "finished", "completed", "completion"},
}
_NOTABLY_LONGER = 1.01
"""A log of ends also holds slow requests that began before it did. If they make the starts span this much more than
the ends, the rate goes by the ends."""


@dataclass(frozen=True)
class Arrivals:
    """The arrivals of the requests that have a time. They are in the unit of the durations, if that is known."""

    order: np.ndarray
    """The rows of those requests, by their arrival."""
    times: Floats
    """In that order, and from 0."""
    span: float
    """The period over which they came."""
    seconds: float
    """The same in seconds."""
    tick: float
    """The resolution of the log's clock."""
    are_ends: bool
    """Whether these are the times of ends, from which the durations could not be taken off."""
    words: str
    """What the log's times were taken to mark."""


def arrivals_of(table: Claims, durations: Floats, unit: str | None, needed: bool) -> Arrivals | None:
    """The arrivals of a log, whose durations are in `unit`; None if its times span no period.

    Times that are unclear are refused if they are `needed`, and else passed over.
    """
    stamps = _stamps(table, needed)
    timed = np.flatnonzero(~np.isnan(stamps))
    if not len(timed) or not (span := float(np.ptp(stamps[timed]))):
        return None
    tick, unit_seconds = _tick(stamps[timed]), UNITS[unit] if unit else 1.0
    marks, words = _marks(table)
    # To take short durations off stamps in whole seconds would make those look precise.
    too_coarse = tick > durations.mean() * unit_seconds
    taken_off = marks == "end" and unit is not None and not too_coarse
    if taken_off:
        stamps = stamps - durations * unit_seconds
        words += " Each duration is taken off its time."
        span_of_starts = float(np.ptp(stamps[timed]))
        span = span_of_starts if 0 < span_of_starts <= _NOTABLY_LONGER * span else span
    order = timed[np.argsort(stamps[timed], kind="stable")]
    times = (stamps[order] - stamps[order[0]]) / unit_seconds
    are_ends = marks == "end" and not taken_off
    return Arrivals(order, times, span / unit_seconds, span, tick / unit_seconds, are_ends, words)


def _stamps(table: Claims, needed: bool) -> Floats:
    """The time of each request in seconds, as the log has it."""
    try:
        times = table.times()
    except InputError as error:
        if needed or isinstance(error, Missing):
            raise InputError(f"{error.problem} Or give {option('rate')}.") from None
        times = None
    return np.empty(0) if times is None else times.seconds


def _marks(table: Claims) -> tuple[str, str]:
    """Whether the times mark starts or ends, and that in words. The user says, or the column's name, or the layout."""
    assert table.time_column is not None
    hints, tool, sheet = table.hints, table.tool, table.sheet
    column = sheet.label(table.time_column)
    roles = {"start": hints.start_column, "end": hints.end_column}
    for marks, name in roles.items():
        if name and sheet.index(name) == table.time_column:
            if hints.time_marks not in (None, marks):
                raise InputError(f"the times are those of {option(f'{marks}_column')}. Remove {option('time_marks')}.")
            return marks, f"{column} marks each request's {marks}."
    name_words = set(words_of(sheet.names[table.time_column]))
    named = [marks for marks, words in _MARK_WORDS.items() if words & name_words]
    if hints.time_marks:
        return hints.time_marks, f"{column} marks each request's {hints.time_marks}, as given."
    if len(named) == 1:
        marks, why = named[0], ", as its name says"
    elif tool is NGINX_OR_APACHE:
        cure = f"Apache stamps the start: for its logs, give {option('time_marks', 'start')}."
        return "end", f"{column} is taken to mark each request's end, as with nginx. {cure}"
    else:
        marks, why = tool.marks, f", as with {tool.name}" if tool.name else ""
    other = "start" if marks == "end" else "end"
    return marks, f"{column} is taken to mark each request's {marks}{why}. If not, give {option('time_marks', other)}."


def _tick(seconds: Floats) -> float:
    """The coarsest round step on which all the times lie."""
    some = seconds[:: 1 + len(seconds) // _TIMES_CHECKED]
    for step in _TICKS:
        off_the_step = np.abs(some / step - np.round(some / step)).max() * step
        if off_the_step < _FINEST_TICK + 1e-9 * step:  # the second term is the rounding of the division
            return step
    return _FINEST_TICK
