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
from ..models.arrivals import Queue
from ..numerics.estimate import TARGET, Estimate
from ..numerics.fourier import rough_rule
from ..numerics.piecewise import at
from ..solvers.curve import Curve, Table
from ..solvers.responses import Responses, Served
from .maximum import Endless, IntegerMaximum, maximum
from .question import Cache, Question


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

    def describe(self) -> dict[str, str]:
        return {"event": f"measure {self.measure}: {self.event}", **self.model.facts()}

    @property
    def idle(self) -> bool:
        """Whether a server is always free."""
        model = self.model
        return model.claim.upper <= model.servers * model.premium * model.gap.lower * (1 + 1e-12)

    @cached_property
    def walk(self) -> Endless:
        """At one server the wait is the maximum of a walk."""
        return maximum(self.model)

    def require_solver(self) -> None:
        if self.model.servers > 1 and not self.idle:
            raise Refusal("it does not handle several servers.")

    def guess(self, target: float) -> float:
        claim = self.model.claim
        own = max(at(claim.quantile, -math.log(target)), claim.size)
        return own if self.model.servers > 1 or self.idle else self.walk.guess(target) + own * (self.measure != "wait")

    @property
    def wait_index(self) -> float:
        """The index of the wait's tail: so many long services at once must block that the rest are overloaded."""
        model = self.model
        return (model.servers - math.floor(model.servers * model.utilisation)) * (model.claim.tail_index - 1)


@dataclass(frozen=True)
class Wait(Steady):
    """The time in the line."""

    measure, event = "wait", Queue.passage

    def solve(self, cache: Cache) -> Curve:
        return _Beyond(constant(0.0)) if self.idle else self.walk.curve(cache)

    def mean(self) -> float:
        """At one server: Pollaczek and Khinchine's formula, or else the integral of the solved tail."""
        model, claim = self.model, self.model.claim
        if self.idle or self.wait_index <= 1 + 1e-9:
            return 0.0 if self.idle else math.inf
        if model.poisson:
            second = claim.masses @ claim.atoms**2 / 2 if isinstance(claim, Discrete) else claim.up.integrated.area
            return float(second / -model.drift)
        walk = self.walk
        top = min(walk.guess(1e-10), 1e9 * claim.size)
        table = walk.table(Cache([top]))
        if isinstance(walk, IntegerMaximum):
            steps = np.arange(min(top / walk.unit, 2e6)) + 0.5
            top, area = len(steps) * walk.unit, float(np.exp(table(steps)).sum()) * walk.unit
        else:
            _, weights = rough_rule(lambda d: table(d.ravel()).reshape(d.shape), claim.kinks[-50:], claim.size, top)
            area = float(np.exp(weights).sum())
        return area + top * math.exp(at(table, walk.start(top))) / (self.wait_index - 1)


@dataclass(frozen=True)
class Response(Steady):
    """The wait plus the customer's own service."""

    measure, event = "response", "the steady-state response time, wait plus service, exceeds the level"

    def solve(self, cache: Cache) -> Curve:
        service = self.model.claim
        if self.idle:
            return _Beyond(service)
        walk = self.walk
        if self.model.poisson:
            return Responses(service, walk.compound.term, walk.compound.count, cache.tolerance)

        def wait(level: float) -> Table:
            if level <= cache.top:
                return walk.table(cache)
            return cache.get(walk.tabulate, 8.0 ** math.ceil(math.log(level, 8)), max(cache.tolerance, TARGET))

        wait(0.0)  # so that a refusal comes at once
        return Served(service, wait, walk.start)


def steady(model: Queue, measure: str) -> Steady:
    """The question for a queue that has a steady state."""
    if model.claim.lower < 0:
        model = replace(model, claim=not_below_zero(model.claim, 1.0))
    model.require_stable()
    return (Response if measure == "response" else Wait)(model)
