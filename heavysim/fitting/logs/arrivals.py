"""When the requests of a log arrived. Its times may mark their starts or their ends."""

from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError, Missing, option
from ...files.cells import words_of
from ...files.claims import Claims
from ...files.times import Times
from ...files.tools import NGINX_OR_APACHE
from ...numerics import Floats
from ...values import UNITS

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
_COARSE = 0.05
"""A tick is coarse if it is over this share of the mean duration. A finer one moves no wait by more than that."""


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
    spread: bool
    """Whether the times were spread at random within their ticks."""
    from_ends: bool
    """Whether the durations were taken off the log's times."""
    first_stamp: float
    """The earliest of the log's own times. A slow request that ended soon after it began before it."""


@dataclass(frozen=True)
class Stamps:
    """A log's times, and what they say of the arrival of each request."""

    clock: Times
    tick: float
    """In seconds, as all here are."""
    taken_off: Floats | None
    """The durations, if the times mark ends and the durations' unit is known."""
    offsets: Floats | None
    """Where in its tick each time is put, if the tick is coarse. Stamps in whole seconds would fake bursts."""
    are_ends: bool
    """Whether these are the times of ends, from which the durations could not be taken off."""
    words: str
    """What the times were taken to mark."""
    is_part: bool = False
    """Whether these are the requests of a stretch, which was cut out by their arrivals."""

    @property
    def arrived(self) -> Floats:
        """When each request arrived; NaN if it has no time."""
        moments = self.clock.seconds if self.offsets is None else self.clock.seconds + self.offsets
        return moments if self.taken_off is None else moments - self.taken_off

    def of_rows(self, rows: np.ndarray) -> "Stamps":
        """Those of some requests."""
        clock = self.clock._replace(seconds=self.clock.seconds[rows])
        taken_off, offsets = (None if values is None else values[rows] for values in (self.taken_off, self.offsets))
        return replace(self, clock=clock, taken_off=taken_off, offsets=offsets, is_part=not rows.all())

    def arrivals(self, unit_seconds: float) -> Arrivals:
        """In a unit that is so many seconds long."""
        stamps, arrived = self.clock.seconds, self.arrived
        timed = np.flatnonzero(~np.isnan(stamps))
        order = timed[np.argsort(arrived[timed], kind="stable")]
        span, zero = float(np.ptp(stamps[timed])), arrived[order[0]]
        if self.is_part:  # it holds its first and last tick whole, which a log does not
            span = float(np.ptp(arrived[timed]))
        elif self.taken_off is not None and self.tick <= self.taken_off.mean():  # or the tick hides the difference
            span_of_starts = float(np.ptp((stamps - self.taken_off)[timed]))
            span = span_of_starts if 0 < span_of_starts <= _NOTABLY_LONGER * span else span
        return Arrivals(
            order=order,
            times=(arrived[order] - zero) / unit_seconds,
            span=span / unit_seconds,
            seconds=span,
            tick=self.tick / unit_seconds,
            spread=self.offsets is not None,
            from_ends=self.taken_off is not None,
            first_stamp=float(stamps[timed].min() - zero) / unit_seconds,
        )


def stamps_of(table: Claims, durations: Floats, unit: str | None, needed: bool) -> Stamps | None:
    """The times of a log, whose durations are in `unit`; None if they span no period.

    Times that are unclear are refused if they are `needed`, and else passed over.
    """
    clock = _clock(table, needed)
    known = np.empty(0) if clock is None else clock.seconds[~np.isnan(clock.seconds)]
    if clock is None or not len(known) or not np.ptp(known):
        return None
    tick, (marks, words) = _tick(known), _marks(table)
    # Without their unit, the mean gap stands in for the mean duration.
    usual = durations.mean() * UNITS[unit] if unit else np.ptp(known) / len(known)
    offsets = taken_off = None
    if tick > _COARSE * usual:
        offsets = tick * np.random.default_rng(0).random(len(durations))
        words += f" Each time is put at random within its tick of {tick:g} s, which hides any shorter burst."
    if marks == "end" and unit:
        taken_off = durations * UNITS[unit]
        words += " Each duration is taken off its time."
    return Stamps(clock, tick, taken_off, offsets, marks == "end" and not unit, words)


def _clock(table: Claims, needed: bool) -> Times | None:
    try:
        return table.times()
    except InputError as error:
        if isinstance(error, Missing) or needed:
            raise InputError(f"{error.problem} Or give {option('rate')}.") from None
        return None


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
