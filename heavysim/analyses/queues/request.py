"""What is asked of a queue."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from ...models.queue import Queue
from ...notes import Note
from ...values import UNITS
from .objective import Objective

if TYPE_CHECKING:
    from ...fitting.logs.log import Log

_LEAST_BEYOND = 10
"""Requests beyond a percentile, below which the log itself says nothing of it."""


def is_too_rare(requests: int, target: float) -> bool:
    """Whether so many requests say nothing of the percentile of a target."""
    return round(requests * target, 9) < _LEAST_BEYOND


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options of `queue` that are no part of its config."""

    targets: list[float]
    objective: Objective | None = None
    solve: str | None = None
    """`rate` or `servers`, to be found from the objective."""
    method: str | None = None
    unit: str | None = None
    """The unit of the service times, if it is known. Rates are then per second."""
    log: Log | None = None
    arrivals: str | None = None
    """With a log, those that are used: the `log`'s own, `poisson` ones, or gaps that were `stated`."""
    rate_stated: bool = False
    """Whether the rate was given as such; or, with a log, as a load. A scale or a search does not state it."""
    drawn: bool = False
    """Whether the results may be plotted."""
    notes: tuple[Note, ...] = ()
    """What every answer should say of the request."""

    @property
    def seconds(self) -> float:
        """The length of the unit of the service times."""
        return UNITS[self.unit] if self.unit else 1.0

    def with_log(self, model: Queue) -> Queue:
        """The queue with what a config cannot state: the log's kinds of request, and its traffic if that is used."""
        if self.log is None:
            return model
        traffic = self.log.timing.traffic if self.log.timing and self.arrivals == "log" else None
        return replace(model, kinds=self.log.kinds, traffic=traffic)

    def scale_of(self, rate: float) -> float | None:
        """A rate over the log's own, if that is known."""
        own = self.log.own_rate if self.log else None
        return rate / own if own else None
