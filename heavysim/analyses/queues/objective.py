"""A service level objective, and how far a queue is from meeting it."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from ...config.targets import percentile, quantile_of, read_quantile
from ...errors import InputError, Refusal, switched_on
from ...models.queue import Queue
from ...numerics.estimate import HIGH, LOW
from ...numerics.piecewise import at
from ...solvers.curve import DEEPEST_MISS, MAX_LEVEL, Curve
from ...solvers.responses import CutIsLate
from ...values import UNITS, duration, in_full, not_negative
from .answers import Answer

_FORM = re.compile(
    r"""\s* (?: (?P<before> wait|response|latency) [a-z]* (?:\ time)? \s+ )?
        (?P<percentile> \S+?)
        (?: \s+ (?P<after> wait|response|latency) [a-z]* )?
        \s* (?: <=? | ≤ ) \s* (?P<bound> .+)""",
    re.IGNORECASE | re.VERBOSE,
)
_MARGIN = 1.5
"""A run is looked at each time that it is lengthened, and each look may mislead. So it stops early only where the
target lies this many times farther from the chance than the interval reaches."""


class Miss(NamedTuple):
    """log(chance of being late / target), which is at most 0 where the objective is met; and its interval."""

    value: float
    low: float
    high: float

    @property
    def is_close(self) -> bool:
        """Whether the interval holds both outcomes."""
        return self.low <= 0 < self.high

    @property
    def outcome(self) -> str:
        """Of a trial, in words."""
        if self.is_close:
            return "too close to call"
        return "meets it" if self.high <= 0 else "misses it"

    def doubt(self, precision: float) -> float:
        """By what factor the interval is too wide to tell the outcome. Half of `precision` is narrow enough."""
        if self.value == DEEPEST_MISS:  # nobody was late, so only the upper end says anything
            return math.exp(self.high) * _MARGIN
        reach = self.high - self.value if self.value <= 0 else self.value - self.low
        return reach / max(abs(self.value) / _MARGIN, precision / 2)


class Objective(NamedTuple):
    """The chance that a measure exceeds `bound` must be at most `target`, for all requests and for each kind."""

    measure: str
    target: float
    bound: float
    unit: str | None = None
    allows_timeouts: bool = False

    @classmethod
    def read(cls, words: object, unit: str | None) -> Objective:
        """From text such as 'response p99 < 500ms'. `unit` is that of the service times."""
        match = _FORM.fullmatch(str(words))
        if match is None or not re.search(r"\d|median", match["percentile"]):
            raise InputError("it takes a percentile: write it as 'response p99 < 500' or 'wait p95 < 20ms'.")
        measure = "wait" if (match["before"] or match["after"] or "").lower() == "wait" else "response"
        bound = not_negative(duration(match["bound"], UNITS[unit] if unit else None))
        return cls(measure, read_quantile(match["percentile"]), bound, unit)

    @property
    def _percentile(self) -> str:
        return percentile(quantile_of(self.target))

    @property
    def words(self) -> str:
        """The objective as it was understood."""
        return f"{self.measure} {self._percentile} < {in_full(self.bound, 10, self.unit)}"

    @property
    def counts_timeouts(self) -> bool:
        """Whether a request that a timeout cuts off is late, however soon that happens."""
        return self.measure == "response" and not self.allows_timeouts

    def late_by_timeout(self, model: Queue, kind: int | None = None) -> float:
        """The share of requests that count as late because the timeout cuts them off."""
        return (model.cut_off(kind) or 0.0) if self.counts_timeouts else 0.0

    def curve(self, answer: Answer, kind: int | None) -> Curve:
        """The chance of being late, at any bound."""
        model, measured = answer.model, answer.curve(self.measure, kind)
        if (timeout := model.timeout_for(kind)) and (cut := self.late_by_timeout(model, kind)):
            return CutIsLate(measured, answer.curve("wait", kind), timeout, cut)
        return measured

    def level_for(self, model: Queue) -> float:
        """The bound; or the highest that can be computed with, since what meets that meets any higher one."""
        return min(self.bound, MAX_LEVEL * model.served.size)

    def miss_of(self, answer: Answer, kind: int | None) -> Miss:
        """For one kind, or for all requests together."""
        estimate = self.curve(answer, kind).at(self.level_for(answer.model))
        if math.isnan(estimate.log_value):
            raise Refusal(f"at the objective's bound: {estimate.notes[-1].text}")
        ends = [estimate.log_end(LOW), estimate.log_end(HIGH)] if estimate.log_interval else [-math.inf, math.inf]
        return Miss(*(max(log - math.log(self.target), DEEPEST_MISS) for log in (estimate.log_value, *ends)))

    def miss(self, answer: Answer) -> Miss:
        """The worst among the kinds."""
        misses = [self.miss_of(answer, kind) for kind in answer.model.all_and_each]
        return Miss(*map(max, zip(*misses, strict=True)))

    def why_impossible(self, model: Queue) -> str | None:
        """Why even an empty queue breaks the objective, if it does."""
        if self.measure == "wait":
            return None
        for kind in [*range(len(model.kinds)), None]:  # a kind first, since it says more
            service, whose = model.served_for(kind), "" if kind is None else f" of the kind {model.kinds[kind].name}"
            if (cut := self.late_by_timeout(model, kind)) > self.target:
                return (
                    f"the timeout cuts off {100 * cut:.3g}% of the requests{whose}, and they count as late. Raise the "
                    f"timeout; or, if a request that is cut off has not failed, give {switched_on('allow_timeouts')}."
                )
            if at(service.logsf, self.bound) > math.log(self.target):
                own = in_full(at(service.quantile, math.log(1 / self.target - 1)), 6, self.unit)
                return (
                    f"the service time alone{whose} breaks it: its own {self._percentile} is {own}. No rate and no "
                    "number of servers helps: shorten the service, or relax the objective."
                )
        return None
