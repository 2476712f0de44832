"""The log's own requests, with their own durations, once through a queue.

The model draws durations afresh, and so loses any correlation between them. A replay keeps it.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import cast

import numpy as np

from ...estimators.queues.servers import Servers
from ...fitting.logs.log import Timing
from ...models.queue import Queue
from ...numerics import Floats
from .objective import Objective
from .request import Request, is_too_rare

_SHUFFLED_REQUESTS, _FEWEST_SHUFFLES, _MOST_SHUFFLES = 2e6, 20, 100
"""The shuffled copies hold about a fifth of a second's work. It takes 20 to tell their spread, and 100 are plenty."""
_NEAR_ZERO = 0.1
"""Percentiles are compared as logarithms, with this share of the mean service added, since a wait may be 0."""
_DEVIATIONS, _LEAST_GAP = 4, 0.1
"""A replay differs from the shuffled copies if it is 4 of their standard deviations away, and by 10% or more."""
_MOST_ADDED = 1_500_000
"""A replay is held in memory, at about 100 bytes a request."""
_NOTABLE_SCALE = 0.01
"""A rate within this share of the log's own is taken for that, rounded."""


def is_scaled(request: Request, model: Queue) -> bool:
    """Whether the queue is known to have another rate than the log had."""
    return abs((request.scale_of(model.rate) or 1.0) - 1) > _NOTABLE_SCALE


def why_no_replay(request: Request, model: Queue) -> str | None:
    """Why the log cannot be replayed through a queue, if it cannot."""
    timing = request.log.timing if request.log else None
    if timing is None:
        return "it has no times"
    if timing.are_ends:
        return "its times mark ends, and without their unit the durations cannot be taken off"
    if model.traffic and len(timing.durations) * (model.traffic.scale_for(model.rate) - 1) > _MOST_ADDED:
        return f"this rate would add over {_MOST_ADDED:,} requests to it"
    if not model.traffic and not timing.steady and is_scaled(request, model):
        return "it stands for no steady traffic at another rate"
    return None


class Replay:
    """At another rate, a queue with the log's traffic scales it as its model does. Any other stretches the clock."""

    def __init__(self, timing: Timing, model: Queue) -> None:
        self._timing, self._model, traffic = timing, model, timing.traffic
        self._stretch = traffic.rate / model.rate
        if model.traffic:
            blocks = traffic.blocks(traffic.scale_for(model.rate), np.random.default_rng(0))
            self._times, requests = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
        else:
            self._times, requests = traffic.times * self._stretch, np.arange(len(traffic.times))
        self._kinds = traffic.kinds[requests]
        self._services = np.minimum(timing.durations[requests], model.timeout or math.inf)

    @classmethod
    def of(cls, request: Request, model: Queue) -> "Replay | None":
        """None if there is no log, or if it cannot be replayed."""
        if request.log is None or why_no_replay(request, model):
            return None
        return cls(cast(Timing, request.log.timing), model)

    @property
    def is_of_the_model(self) -> bool:
        """Whether its arrivals are of the model's sort. They are not, if that has steady or stated gaps instead."""
        return bool(self._model.traffic) or (self._timing.steady and self._model.poisson)

    def _measures(self, times: Floats, services: Floats, seed: int = 0) -> dict[str, Floats]:
        servers = Servers(self._model.servers, self._model.dispatch, np.random.default_rng(seed))
        waits = servers.serve(times, services)
        return {"wait": waits, "response": waits + services}

    @cached_property
    def _own(self) -> dict[str, Floats]:
        return self._measures(self._times, self._services)

    def _percentile(self, values: Floats, kind: int | None, target: float) -> float | None:
        own = values if kind is None else values[self._kinds == kind]
        # Added requests repeat the log's durations, so they tell no more of a rare percentile.
        in_the_log = len(self._timing.durations) if kind is None else int(np.sum(self._timing.traffic.kinds == kind))
        if is_too_rare(min(len(own), in_the_log), target):
            return None
        place = math.ceil(round(len(own) * (1 - target), 9)) - 1
        return float(np.partition(own, place)[place])

    def percentile(self, measure: str, kind: int | None, target: float) -> float | None:
        """None if the log has too few requests to tell."""
        return self._percentile(self._own[measure], kind, target)

    def breaches(self, objective: Objective) -> dict[int | None, float]:
        """The objective's percentile for each kind in which it exceeds the bound. A request that is cut off may count
        as never answered."""
        found = {}
        for kind in self._model.all_and_each:
            values, timeout = self._own[objective.measure], self._model.timeout_for(kind)
            if timeout and objective.counts_timeouts:
                values = np.where(self._services < timeout, values, math.inf)
            found[kind] = self._percentile(values, kind, objective.target)
        return {kind: value for kind, value in found.items() if value is not None and value > objective.bound}

    def against_chance(self, asked: Sequence[tuple[int | None, str, float]]) -> int:
        """Whether at some kind, measure and target it waits longer than shuffled copies do (1), less long (-1), or not.

        A copy has the same durations in any order. Its times are the same too, or Poisson's if the model's are.
        """
        asked = [(kind, measure, target) for kind, measure, target in asked if self._tells(kind, measure, target)]
        if not asked:
            return 0

        def logs(measures: dict[str, Floats]) -> Floats:
            found = [self._percentile(measures[measure], kind, target) for kind, measure, target in asked]
            return np.log(np.array(found) + _NEAR_ZERO * self._model.served.mean)

        copies = int(np.clip(_SHUFFLED_REQUESTS / len(self._times), _FEWEST_SHUFFLES, _MOST_SHUFFLES))
        own, others = logs(self._own), np.array([logs(self._shuffled(seed)) for seed in range(1, copies + 1)])
        gap, allowed = own - others.mean(axis=0), np.maximum(_DEVIATIONS * others.std(axis=0), _LEAST_GAP)
        if ((gap > allowed) & (own > others.max(axis=0))).any():
            return 1
        return -1 if (gap < -allowed).any() else 0

    def _tells(self, kind: int | None, measure: str, target: float) -> bool:
        return self.percentile(measure, kind, target) is not None

    def _shuffled(self, seed: int) -> dict[str, Floats]:
        """Each request keeps its kind, and takes the duration of another of that kind."""
        rng, times = np.random.default_rng(seed), self._times
        services = np.empty(len(times))
        for requests in self._requests_of_kinds:
            services[requests] = rng.permutation(self._services[requests])
        if not self._model.traffic:
            times = np.cumsum(rng.standard_exponential(len(times)))
            times *= self._times[-1] / times[-1]
            if not self._timing.arrivals.spread:  # on the same clock as the log's
                tick = self._timing.arrivals.tick * self._stretch
                times = np.floor(times / tick) * tick
        return self._measures(times, services, seed)

    @cached_property
    def _requests_of_kinds(self) -> list[np.ndarray]:
        return [np.flatnonzero(self._kinds == kind) for kind in np.unique(self._kinds)]
