"""A queue's steady state: the wait, and the response time."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from ..errors import Refusal
from ..laws.built import not_below_zero
from ..laws.discrete import Discrete, constant
from ..laws.law import Law
from ..models.queue import Queue
from ..numerics.estimate import TARGET, Estimate
from ..numerics.fourier import rough_rule
from ..numerics.piecewise import at
from ..numerics.tail import INDEX_ERROR
from ..solvers.curve import Curve, Table
from ..solvers.responses import Responses, Served
from .maximum import HEADROOM, Endless, IntegerMaximum, maximum
from .question import Cache, Question

_INTEGRATED_DOWN_TO, _INTEGRATED_UP_TO = 1e-10, 1e9
"""For its mean, the wait's tail is integrated down to this probability, or up to so many typical services.
From there on it is nil, or a power that is integrated in closed form."""
_MOST_TERMS = 2e6
"""The same limit for a sum over the integers, which is held in memory."""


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
    """With one server the solver answers both. With several, only a simulation does."""

    model: Queue

    title = "response times or several servers"
    event: ClassVar[str]

    @property
    def size(self) -> float:
        return self.model.served.size

    def describe(self) -> dict[str, str]:
        return {"event": f"measure {self.measure}: {self.event}", **self.model.facts()}

    @property
    def idle(self) -> bool:
        """Whether a server is always free."""
        model = self.model
        return model.served.upper <= model.servers * model.stretch * model.gap.lower * (1 + 1e-12)

    @cached_property
    def walk(self) -> Endless:
        """At one server the wait is the maximum of a walk."""
        return maximum(self.model)

    def require_solver(self) -> None:
        if self.model.servers > 1 and not self.idle:
            raise Refusal("it does not handle several servers.")

    def guess(self, target: float) -> float:
        claim = self.model.served
        own = max(at(claim.quantile, -math.log(target)), claim.size)
        if self.model.servers > 1 or self.idle:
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
        return self.model.served.mean if self.measure == "response" else 0.0

    @property
    def infinite_mean(self) -> bool:
        """Whether the mean wait is infinite: the index of its tail is at most 1, but for rounding."""
        return self.wait_index <= 1 + INDEX_ERROR


@dataclass(frozen=True)
class Wait(Steady):
    """The time in the line."""

    measure, event = "wait", Queue.passage

    def solve(self, cache: Cache) -> Curve:
        return _Beyond(constant(0.0)) if self.idle else self.walk.curve(cache)

    def mean(self) -> float:
        """At one server: Pollaczek and Khinchine's formula, or else the integral of the solved tail."""
        model, claim = self.model, self.model.served
        if self.idle:
            return 0.0
        if self.infinite_mean:
            return math.inf
        if model.poisson:  # E W = E V^2 / (2 |E X|)
            half_square = claim.masses @ claim.atoms**2 / 2 if isinstance(claim, Discrete) else claim.up.integrated.area
            return float(half_square / -model.as_walk().drift)
        walk = self.walk
        top = min(walk.guess(_INTEGRATED_DOWN_TO), _INTEGRATED_UP_TO * claim.size)
        table = walk.table(Cache([top]))
        if isinstance(walk, IntegerMaximum):
            steps = np.arange(min(top / walk.unit, _MOST_TERMS)) + 0.5
            top, area = len(steps) * walk.unit, float(np.exp(table(steps)).sum()) * walk.unit
        else:
            _, weights = rough_rule(lambda d: table(d.ravel()).reshape(d.shape), claim.kinks[-50:], claim.size, top)
            area = float(np.exp(weights).sum())
        beyond = top * math.exp(at(table, walk.start(top))) / (self.wait_index - 1)  # the integral of a power tail
        return area + beyond


@dataclass(frozen=True)
class Response(Steady):
    """The wait plus the customer's own service."""

    measure, event = "response", "the steady-state response time, wait plus service, exceeds the level"

    def solve(self, cache: Cache) -> Curve:
        service = self.model.served
        if self.idle:
            return _Beyond(service)
        walk = self.walk
        if self.model.poisson:
            return Responses(service, walk.compound.term, walk.compound.count, cache.tolerance)

        def wait(level: float) -> Table:
            if level <= cache.top:
                return walk.table(cache)
            top = HEADROOM ** math.ceil(math.log(level, HEADROOM))
            return cache.get(walk.tabulate, top, max(cache.tolerance, TARGET))

        wait(0.0)  # so that a refusal comes at once
        return Served(service, wait, walk.start)


def steady(model: Queue, measure: str) -> Steady:
    """The question for a queue that has a steady state."""
    if model.served.lower < 0:
        model = replace(model, served=not_below_zero(model.served, 1.0))
    model.require_stable()
    return (Response if measure == "response" else Wait)(model)
