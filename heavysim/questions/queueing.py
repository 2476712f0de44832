"""A queue's steady state: the wait, and the response time."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import ClassVar, cast

import numpy as np

from ..errors import Refusal
from ..laws.built import not_below_zero
from ..laws.discrete import Discrete, constant
from ..laws.law import Law
from ..models.queue import Queue
from ..models.walk import is_exponential
from ..numerics.estimate import TARGET, Estimate
from ..numerics.fourier import rough_rule
from ..numerics.piecewise import at
from ..numerics.tail import INDEX_ERROR
from ..solvers.curve import Curve, Table
from ..solvers.erlang import ErlangResponse, ErlangWait
from ..solvers.responses import Responses, Served
from .maximum import HEADROOM, Endless, IntegerMaximum, Tabulated, maximum
from .question import Cache, Question

_INTEGRATED_DOWN_TO, _INTEGRATED_UP_TO = 1e-10, 1e9
"""For its mean, the wait's tail is integrated down to this probability, or up to so many typical services.
From there on it is nil, or a power that is integrated in closed form."""
_MOST_TERMS = 2e6
"""The same limit for a sum over the integers, which is held in memory."""
_maximum = lru_cache(maxsize=4)(maximum)
"""The questions of one queue share its walk, and so what a `Cache` holds for that."""


class _Beyond(Curve):
    """The tail of a law itself: for a queue in which nobody waits."""

    def __init__(self, law: Law) -> None:
        self._law = law

    def at(self, level: float) -> Estimate:
        return Estimate.bounded(at(self._law.logsf, level), 0.0)

    def snap(self, level: float) -> float:
        return self._law.nearest_atom(level, 1e-10)


@dataclass(frozen=True)
class Steady(Question):
    """A measure of a customer in the steady state; with a log's traffic, of one that is picked from it at random.

    The solver answers where a server has a line of its own, and where Erlang's formula applies.
    """

    model: Queue
    kind: int | None = None
    """Which of the model's kinds the customer is of. None for any."""

    title = "response times or several servers"
    event: ClassVar[str]

    @property
    def size(self) -> float:
        return self.model.served.size

    def describe(self) -> dict[str, str]:
        return {"event": f"measure {self.measure}: {self.event}", **self.model.facts()}

    @property
    def own_service(self) -> Law:
        """The time for which the customer itself holds a server."""
        return self.model.served_for(self.kind)

    @property
    def idle(self) -> bool:
        """Whether a customer always finds its server free."""
        model = self.model
        gaps = 1 if model.dispatch == "random" else model.servers  # at least so many pass before a server's next turn
        return model.served.upper <= gaps * model.stretch * model.gap.lower * (1 + 1e-12)

    @cached_property
    def erlang(self) -> tuple[int, float, float] | None:
        """The servers, the offered load and the mean service, if there are several and Erlang's formula applies."""
        model = self.model
        applies = model.lines < model.servers and model.poisson and is_exponential(model.served) and not model.kinds
        return (model.servers, model.offered, model.served.mean) if applies else None

    @property
    def line(self) -> Queue:
        """The queue at one server."""
        assert self.model.one_server is not None
        return self.model.one_server

    @property
    def walk(self) -> Endless:
        """At one server the wait is the maximum of a walk."""
        return _maximum(self.line)

    def require_solver(self) -> None:
        if self.model.one_server or self.erlang or self.idle:
            return
        if self.model.lines > 1:
            raise Refusal("behind a balancer, it needs Poisson arrivals.")
        raise Refusal("it does not handle several servers, unless arrivals are Poisson and services exponential.")

    def guess(self, target: float) -> float:
        service = self.own_service
        own = max(at(service.quantile, -math.log(target)), self.size)
        if not self.model.one_server or self.idle:
            return own
        wait = self.walk.guess(target)
        return wait if self.measure == "wait" else wait + own

    @property
    def wait_index(self) -> float:
        """The index of the wait's tail: k (a - 1), if services have the index a and a long wait takes k long ones."""
        model = self.model
        return model.blockers * (model.served.tail_index - 1)

    @property
    def mean_service(self) -> float:
        """What the customer's own service adds to the mean of this measure."""
        return self.own_service.mean if self.measure == "response" else 0.0

    @property
    def infinite_mean(self) -> bool:
        """Whether the mean wait is infinite: the index of its tail is at most 1, but for rounding.

        It never is in a log's traffic, where a service holds up no more customers than the log has.
        """
        return self.wait_index <= 1 + INDEX_ERROR and not self.model.traffic


@dataclass(frozen=True)
class Wait(Steady):
    """The time in the line."""

    measure, event = "wait", Queue.passage

    def solve(self, cache: Cache) -> Curve:
        if self.erlang:
            return ErlangWait(*self.erlang)
        return _Beyond(constant(0.0)) if self.idle else self.walk.curve(cache)

    def mean(self, curve: Curve) -> tuple[float, float]:
        """Where the solver applies, and has given `curve`: the mean wait, and a bound on its relative error.

        It comes of Erlang's formula, of Pollaczek and Khinchine's, or of the integral of the tail.
        """
        if self.erlang:
            return ErlangWait(*self.erlang).mean_wait, 0.0
        if self.idle or self.infinite_mean:
            return 0.0 if self.idle else math.inf, 0.0
        model, claim = self.line, self.model.served
        if model.poisson:  # E W = E V^2 / (2 |E X|)
            half_square = claim.masses @ claim.atoms**2 / 2 if isinstance(claim, Discrete) else claim.up.integrated.area
            return float(half_square / -model.as_walk().drift), 0.0
        walk = self.walk
        top = min(walk.guess(_INTEGRATED_DOWN_TO), _INTEGRATED_UP_TO * claim.size)
        if isinstance(walk, IntegerMaximum):
            table, places = walk.table(Cache([top])), np.arange(min(top / walk.unit, _MOST_TERMS)) + 0.5
            top, terms = len(places) * walk.unit, np.exp(table(places)) * walk.unit
        else:  # the curve's table goes on past its levels, and states its error there too
            table = cast(Tabulated, curve).table
            places, logs = rough_rule(lambda d: table(d.ravel()).reshape(d.shape), claim.kinks[-50:], claim.size, top)
            terms = np.exp(logs)
        beyond = top * math.exp(at(table, walk.start(top))) / (self.wait_index - 1)  # the integral of a power tail
        return float(terms.sum()) + beyond, float(terms @ table.error(places) / terms.sum())


@dataclass(frozen=True)
class Response(Steady):
    """The wait plus the customer's own service."""

    measure, event = "response", "the steady-state response time, wait plus service, exceeds the level"

    def solve(self, cache: Cache) -> Curve:
        service = self.own_service
        if self.erlang:
            return ErlangResponse(*self.erlang)
        if self.idle:
            return _Beyond(service)
        walk = self.walk
        if self.line.poisson:
            return Responses(service, walk.compound.term, walk.compound.count, cache.tolerance)

        def wait(level: float) -> Table:
            if level <= cache.top:
                return walk.table(cache)
            top = HEADROOM ** math.ceil(math.log(level, HEADROOM))
            return cache.get(walk.tabulate, top, max(cache.tolerance, TARGET))

        wait(0.0)  # so that a refusal comes at once
        return Served(service, wait, walk.start)


def steady(model: Queue, measure: str, kind: int | None = None) -> Steady:
    """The question for a queue that has a steady state."""
    if model.served.lower < 0:
        model = replace(model, served=not_below_zero(model.served, 1.0))
    model.require_stable()
    return (Response if measure == "response" else Wait)(model, kind)
