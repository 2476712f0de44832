"""A queue: customers who are served first come first served, in one line or in one for each server."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

from ..errors import Refusal
from ..laws.built import capped
from ..laws.law import Law
from ..laws.scipy_law import ScipyLaw
from ..notes import Note
from ..numerics.piecewise import at
from .business import mean_of
from .traffic import Traffic
from .walk import FULL_LOAD, LEAST_SLACK, WalkModel, is_exponential

ALL = "all"
"""The name of all kinds together."""
DEALT = {"shared": "in one line", "random": "dealt at random", "round-robin": "dealt in turn"}
"""Each dispatch in words."""
_JUST_BELOW = 1 - 1e-12
"""A service of exactly the timeout counts as cut off, so the tail is read
before it, by more than a float's rounding."""
_capped = lru_cache(maxsize=32)(capped)
"""The queues of a search share the law of each kind, and so the tables that are made of it."""


class Kind(NamedTuple):
    """One kind of customer: its share of all, and its service time before the queue's timeout."""

    name: str
    share: float
    service: Law
    timeout: float | None = None
    """One of its own, at which `service` already ends."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Queue:
    """The time between arrivals is `stretch` times a draw from `gap`. With `traffic`, that gives only the mean rate."""

    service: Law
    """The service time as it was stated."""
    served: Law
    """The time for which a server is held: `service`, cut off at the timeout."""
    gap: Law
    stretch: float = 1.0
    """Gives the queue a stated load or rate, and keeps the shape of the law of the gaps."""
    servers: int = 1
    dispatch: str = "shared"
    """How customers find a server: from one `shared` line, or dealt to each server's at `random` or `round-robin`."""
    timeout: float | None = None
    traffic: Traffic | None = None
    """A log's own arrivals, which are scaled to the rate."""
    kinds: tuple[Kind, ...] = ()
    """Those that are told apart. Together they have the law `service`."""
    timed: bool = True
    """False when the arrival rate was never stated, so that a horizon has no unit."""
    notes: tuple[Note, ...] = ()

    quoted_premium = None
    time_noun = "time"
    passage = "the steady-state wait exceeds the level (first come first served, service not counted)"
    passage_by = (  # by time reversal
        "a customer who arrives at {}, the queue having started empty, waits longer than the level "
        "(not the longest wait until then)"
    )

    @property
    def mean_gap(self) -> float:
        """The mean time between arrivals."""
        return self.stretch * self.gap.mean

    @property
    def rate(self) -> float:
        """Arrivals in a unit of the service's time."""
        return 1 / self.mean_gap

    @property
    def poisson(self) -> bool:
        """Whether the customers arrive as a Poisson process."""
        return is_exponential(self.gap) and not self.traffic

    @property
    def offered(self) -> float:
        """The mean number of busy servers, if there are enough."""
        return mean_of(self.served) * self.rate

    @property
    def utilisation(self) -> float:
        """The share of the time that a server is busy, if that is below 1."""
        return self.offered / self.servers

    @property
    def stable(self) -> bool:
        """Whether it has a steady state that can be computed."""
        return self.utilisation < 1 - LEAST_SLACK

    @property
    def lines(self) -> int:
        """How many lines there are."""
        return 1 if self.dispatch == "shared" else self.servers

    @property
    def blockers(self) -> int:
        """How many servers must be held by long services at once for the others of their line to be overloaded."""
        return self.servers - math.floor(self.servers * self.utilisation) if self.lines == 1 else 1

    @cached_property
    def one_server(self) -> Queue | None:
        """The queue at a single server, if that server has a line of its own and the law of its gaps is known."""
        if self.traffic or self.lines < self.servers:
            return None
        if self.servers == 1:
            return self
        alone = replace(self, servers=1, stretch=self.stretch * self.servers)
        if self.dispatch == "random":  # a random share of Poisson arrivals is Poisson
            return alone if self.poisson else None
        if self.poisson:  # in turn, a server's gap is the sum of k gaps
            return replace(alone, gap=ScipyLaw("gamma", {"a": self.servers, "scale": self.gap.mean / self.servers}))
        return alone if self.gap.lower == self.gap.upper else None

    @property
    def all_and_each(self) -> list[int | None]:
        """None, which stands for all customers, and then the number of each kind."""
        return [None, *range(len(self.kinds))]

    def served_for(self, kind: int | None) -> Law:
        """`served`, for one of the `kinds` or for all. No kind is served for longer than any service can last."""
        if kind is None:
            return self.served
        service, longest = self.kinds[kind].service, self.served.upper
        return service if service.upper <= longest else _capped(service, longest)

    def timeout_for(self, kind: int | None) -> float | None:
        """The queue's timeout, or a kind's own if that is shorter."""
        own = None if kind is None else self.kinds[kind].timeout
        return min(filter(None, (self.timeout, own)), default=None)

    def cut_off(self, kind: int | None = None) -> float | None:
        """The share of services that a timeout cuts off, if there is one."""
        if (timeout := self.timeout_for(kind)) is None:
            return None
        service = self.service if kind is None else self.served_for(kind)
        return math.exp(at(service.logsf, timeout * _JUST_BELOW))

    def changed(
        self,
        *,
        rate: float | None = None,
        servers: int | None = None,
        dispatch: str | None = None,
        timeout: float | None = None,
    ) -> Queue:
        """A copy in which only what is named differs. An infinite timeout is none."""
        queue = replace(self, servers=servers or self.servers, dispatch=dispatch or self.dispatch)
        if rate is not None:
            queue = replace(queue, stretch=1 / (rate * self.gap.mean))
        if timeout is not None:
            served = capped(self.service, timeout)
            queue = replace(queue, served=served, timeout=timeout if timeout < math.inf else None)
        return queue

    @property
    def arrival_words(self) -> str:
        """The law of the gaps in words."""
        if self.poisson:
            return "Poisson"
        if self.stretch == 1:
            return f"gaps of {self.gap.description}"
        return f"gaps of {self.gap.description}, multiplied by {self.stretch:.6g}"

    def facts(self) -> dict[str, str]:
        """The model as it was understood, so that a reader can catch a wrong parameter."""
        facts = {"service": self.service.summary, "arrivals": f"{self.arrival_words}, at the rate {self.rate:.6g}"}
        if self.timeout is not None:
            facts["timeout"] = f"{self.timeout:.10g}, which cuts off {100 * (self.cut_off() or 0):.3g}% of the services"
        servers = f"{self.servers}, {DEALT[self.dispatch]}" if self.lines > 1 else str(self.servers)
        return facts | {"servers": servers, "load": f"{self.utilisation:.10g}", "tail": self.served.tail_kind}

    def as_walk(self) -> WalkModel:
        """Lindley's walk, whose step is a service less a gap. Its maximum has the law of the steady-state wait."""
        if self.servers > 1:
            raise Refusal("it does not handle several servers.")
        return self._walk

    @cached_property
    def _walk(self) -> WalkModel:
        return WalkModel(self.served, self.gap, self.stretch, self.timed, self.notes, noun="service")

    def require_negative_drift(self) -> None:
        """Refuse a queue that grows without end, or in which nobody waits."""
        self.require_stable()
        self.as_walk().require_negative_drift()

    def require_stable(self) -> None:
        """Refuse a queue that grows without end."""
        if not self.served.finite_mean:
            raise Refusal(
                f"{self.served.description} has tail index {self.served.tail_index:.4g} and so an infinite mean: the "
                "queue grows without end. Use a tail index above 1, or a timeout."
            )
        self.served.require_mean_in_reach()
        if self.stable:
            return
        if self.utilisation >= FULL_LOAD:
            why = "the queue is overloaded, and grows without end"
        else:
            why = "too near 1 to compute with"
        raise Refusal(
            f"the load is {self.utilisation:.12g} (mean of service {self.served.mean:.6g}, "
            f"of gaps {self.mean_gap:.6g}): {why}. Lower the rate or the load, or add servers."
        )
