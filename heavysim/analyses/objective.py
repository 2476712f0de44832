"""A service level objective, and the highest rate or the fewest servers that meet it."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from scipy.optimize import brentq

from ..config.models import MAX_SERVERS
from ..config.questions import quantile_of, read_quantile
from ..errors import InputError, Refusal
from ..models.arrivals import Queue
from ..notes import REMARK, WARNING, Note
from ..numerics.piecewise import at
from ..questions.question import Cache
from ..questions.queueing import steady
from ..values import duration, not_negative
from .queue import Queues

_FORM = re.compile(
    r"\s*(?:(wait|response|latency)[a-z]*(?: time)?\s+)?(\S+?)(?:\s+(wait|response|latency)[a-z]*)?\s*(?:<=?|≤)\s*(.+)",
    re.I,
)
_SEARCHING = 2048
"""The replications of each trial in a search."""


class Objective(NamedTuple):
    """The chance that a measure exceeds `bound` must be at most `target`."""

    measure: str
    target: float
    bound: float

    @classmethod
    def read(cls, words: object, seconds: float | None) -> Objective:
        """From text such as 'response p99 < 500ms'."""
        if (match := _FORM.fullmatch(str(words))) is None or not re.search(r"\d|median", match[2]):
            raise InputError("it takes a percentile: write it as 'response p99 < 500' or 'wait p95 < 20ms'.")
        measure = "wait" if (match[1] or match[3] or "").lower() == "wait" else "response"
        return cls(measure, read_quantile(match[2]), not_negative(duration(match[4], seconds)))

    @property
    def words(self) -> str:
        """In full."""
        return f"{self.measure} p{100 * quantile_of(self.target):.12g} < {self.bound:.10g}"

    def miss(self, queues: Queues, model: Queue, replications: int | None = _SEARCHING) -> tuple[float, float]:
        """The log of the chance over the target, and its error. The objective is met where that is at most 0."""
        if not model.utilisation < 1 - 1.01e-9:
            return -math.log(self.target), 0.0
        cache = Cache([self.bound], queues.tolerance, self.target)
        estimate = queues.curve(steady(model, self.measure), cache, replications)[0].at(self.bound)
        error = estimate.bound if estimate.log_value > -math.inf else 0.0
        return max(estimate.log_value - math.log(self.target), -20.0), error

    def require_possible(self, model: Queue) -> None:
        """Refuse an objective that an empty queue breaks."""
        if not model.claim.finite_mean:
            model.require_stable()
        if self.measure == "response" and at(model.claim.logsf, self.bound) >= math.log(self.target):
            own = at(model.claim.quantile, math.log(1 / self.target - 1))
            raise Refusal(
                f"the service time alone breaks the objective: its own p{100 * quantile_of(self.target):.12g} is "
                f"{own:.6g}. No rate and no number of servers meets it: shorten the service, or set a timeout."
            )

    def highest_rate(self, queues: Queues, model: Queue) -> tuple[Queue, list[Note]]:
        """The queue at the rate that just meets it."""

        def at_load(load: float) -> Queue:
            return replace(model, premium=model.premium * model.utilisation / load)

        miss = cache(lambda load: self.miss(queues, at_load(load))[0])
        low = high = 0.5
        while miss(high) <= 0:
            if high > 0.998:
                return at_load(high), [Note("met", REMARK, "The objective is met as near to overload as was tried.")]
            low, high = high, 1 - (1 - high) / 2
        while miss(low) > 0:
            if low < 1e-9:
                raise Refusal("no rate above 0 meets the objective. Relax it.")
            low, high = low / 4, low
        if model.servers == 1:
            return at_load(brentq(miss, low, high, rtol=1e-10) * (1 - 1e-9)), []
        load = float(brentq(miss, low, high, xtol=0.01 * min(low, 1 - high)))
        # One long run there gives the error, and a correction along the slope that the trials have shown.
        found, error = self.miss(queues, at_load(load), None)
        step = 0.1 * min(load, 1 - load)
        slope = max((miss(load + step) - miss(load - step)) / (2 * step), 1e-9)
        load -= min(max(found / slope, -step), step)
        share = f"good to about {100 * max(error / slope / load, 1e-3):.2g}%" if error < math.inf else "rough"
        return at_load(load), [
            Note(
                "simulated", REMARK if error < math.inf else WARNING, f"The rate comes of a simulation, and is {share}."
            )
        ]

    def fewest_servers(self, queues: Queues, model: Queue) -> tuple[Queue, list[Note]]:
        """The queue with just enough servers."""

        @cache
        def miss(servers: int) -> tuple[float, float]:
            value, error = self.miss(queues, replace(model, servers=servers))
            return (
                self.miss(queues, replace(model, servers=servers), None) if abs(value) < 2 * error else (value, error)
            )

        low = math.floor(model.utilisation * model.servers)
        high, step = low + 1, 1
        while high > MAX_SERVERS or miss(high)[0] > 0:
            if high >= MAX_SERVERS:
                raise Refusal(f"the objective takes more than the limit of {MAX_SERVERS:,} servers. Relax it.")
            low, high, step = high, min(high + step, MAX_SERVERS), 2 * step
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if miss(middle)[0] > 0 else (low, middle)
        close = [k for k in (low, high) if k and abs(miss(k)[0]) < miss(k)[1]]
        words = "With {} servers the objective is too close to call: the simulation's interval holds both outcomes."
        return replace(model, servers=high), [Note("close", WARNING, words.format(k)) for k in close]
