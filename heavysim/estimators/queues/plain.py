"""The method `crude` for a queue: its customers are simulated one by one, in independent stretches.

With steady arrivals, a stretch begins near the steady state, and its first part is not counted. With a log's own
traffic, it is one or more passes through the log, each with fresh durations.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from ...models.queue import Queue
from ...models.traffic import BLOCK, Traffic
from ...notes import WARNING, Note
from ...numerics import TINY, Floats, Ints
from ...numerics.compiled import kernel
from ...numerics.estimate import HIGH, LOW, Estimate
from ...numerics.tally import Tally
from ...questions.queueing import Steady
from ...solvers.curve import Curve
from ..draws import isf, quantile_table
from ..method import Method, SharedSampler, Task, Tick, chunk_number
from .histograms import COLUMNS, CUSTOMERS, Customers, Reading, Tallied, count, edges, first_key
from .servers import Servers
from .unseen import Unseen, relaxation

REPLICATION = 1 << 13
"""The customers in a replication."""
_GROUPS = 16
"""The stretches are dealt into so many groups. With more, a t interval would be only 5% narrower."""
_LONGEST_STRETCH = 1 << 22
"""In customers, for steady arrivals. A run of a few seconds then has a stretch for each group."""
_LEAST_STRETCHES, _LEAST_LONG_STRETCHES = 8, 4
"""The fewest that give a useful interval. A pass through a log may be longer still, and fewer of those must do."""
_CHUNK, _KINDS_IN_A_CHUNK = 1 << 19, 4
"""The customers in a chunk, for up to so many kinds. Merging their histograms then costs little beside it."""
_RELAXATIONS, _TO_WARM_UP, _TO_SETTLE = 20, 4, 2
"""In the customers that the queue takes to forget: the length of a stretch, the start that should not be counted,
and the least such start with which the run counts as steady."""
_MOST_UNCOUNTED = 1 / 3
"""Of a stretch that cannot be as long as it should be, so that most of the run still counts."""
_COST_OF_A_PASS, _COST_OF_THINNING = 2000, 0.25
"""In customers, measured: of beginning a pass, for each kind; and of each request that a pass leaves out."""
_ONE_SIDE = 0.025
"""Of a 95% interval."""
_UNSETTLED = Note(
    "unsettled", WARNING, "The run is too short for a queue that is this slow to forget, so the value may understate."
)

Waits = Iterator[tuple[Floats, Ints]]
"""Those of a stretch, block by block, with the kind of each customer."""


@kernel
def _invert(table: Floats, chances: Floats) -> int:
    for i in range(len(chances)):
        chances[i] = isf(table, chances[i])
    return len(chances)


def _draw(table: Floats, size: int, rng: np.random.Generator) -> Floats:
    values = rng.random(size)
    _invert(table, values)
    return values


def _rests(model: Queue, x: Floats) -> tuple[Floats, Floats]:
    """-log P(R > x) with its x, for the rest R of a service that is under way. P(R > x) = E max(V - x, 0) / E V."""
    rarity = math.log(model.served.mean) - model.served.log_excess(x)
    return rarity[np.isfinite(rarity)], x[np.isfinite(rarity)]


class Plain(SharedSampler):
    """The tally's means are the histograms of each group and kind."""

    settled = True
    """Whether what it counts is free of the start of its stretches."""

    def __init__(self, question: Steady, customers: float, kinds: int) -> None:
        """`customers` is about what a stretch costs."""
        self._question, self._kinds, self._key = question, kinds, first_key(question.model)
        self._replications = math.ceil(customers / REPLICATION)
        """Those of a stretch."""
        in_a_chunk = _CHUNK * math.ceil(kinds / _KINDS_IN_A_CHUNK)
        self._stretches = max(round(in_a_chunk / customers), 1)
        """Those of a chunk."""
        least = _LEAST_STRETCHES if customers <= _LONGEST_STRETCH else _LEAST_LONG_STRETCHES
        self.least_replications = max(least, 2 * self._stretches) * self._replications
        self._rests = _rests(question.model, edges(self._key))

    def _busy_servers(self, model: Queue, offered: float, rng: np.random.Generator) -> Servers:
        """The servers at the start. From an empty queue, long services would take long to build up.

        So it begins with those that would be under way at unlimited servers: a Poisson number with the mean
        `offered`, each with its rest to go.
        """
        under_way = rng.poisson(offered)
        servers = Servers(model.servers, model.dispatch, rng)
        servers.serve(np.zeros(under_way), np.interp(rng.standard_exponential(under_way), *self._rests))
        return servers

    @abstractmethod
    def _stretch(self, rng: np.random.Generator) -> Waits: ...

    def cost(self, level: float) -> float:
        return REPLICATION

    def chunk(self, level: float) -> int:
        return self._stretches * self._replications

    def simulate(self, level: float, n: int, seed: np.random.SeedSequence, tick: Tick) -> Tally:
        rng, histograms = np.random.Generator(np.random.SFC64(seed)), np.zeros((_GROUPS, self._kinds, COLUMNS))
        first = chunk_number(seed) * self._stretches
        for done in range(math.ceil(n / self._replications)):
            for waits, kinds in self._stretch(rng):
                count(self._key, waits, kinds, histograms[(first + done) % _GROUPS])
                tick(done * self._replications)
        return Tally(n, histograms.ravel() / n, np.zeros((0, 0)), 0.0, n * REPLICATION)

    def summarise(self, level: float, tally: Tally) -> Estimate:
        return self.curve(self._question, tally).at(level)

    def curve(self, question: Steady, tally: Tally) -> Curve:
        groups = tally.mean.reshape(_GROUPS, self._kinds, COLUMNS)
        groups = groups[: math.ceil(tally.count / self._replications)]  # a short run has not reached them all
        customers = tally.count * groups[:, :, CUSTOMERS].sum()
        return _Tallied(question, _asked_about(question, groups), customers, self.settled)


def _asked_about(question: Steady, groups: Floats) -> list[Customers]:
    """The customers that a question is about, from the histograms of each group and kind."""
    model, kind = question.model, question.kind
    if groups.shape[1] == 1 or (kind is not None and not groups[:, kind, CUSTOMERS].any()):
        return [Customers(1.0, question.own_service, groups.sum(axis=1))]  # every kind waits alike, for all we know
    if kind is not None:
        return [Customers(1.0, question.own_service, groups[:, kind])]
    if question.measure == "wait":
        return [Customers(1.0, model.served, groups.sum(axis=1))]
    return [Customers(own.share, model.served_for(i), groups[:, i]) for i, own in enumerate(model.kinds)]


class SteadyArrivals(Plain):
    """Independent gaps. The wait then does not depend on a customer's kind."""

    def __init__(self, question: Steady) -> None:
        self._model = model = question.model.one_server or question.model  # behind a balancer, all lines are alike
        forgetting = relaxation(model)
        wanted = 2 ** math.ceil(math.log2(_RELAXATIONS * forgetting))
        self._length = min(max(wanted, BLOCK), _LONGEST_STRETCH)
        self._warm_up = int(min(_TO_WARM_UP * forgetting, _MOST_UNCOUNTED * self._length))
        self.settled = self._warm_up >= _TO_SETTLE * forgetting
        super().__init__(question, self._length, kinds=1)
        self._services, self._gaps = quantile_table(model.served), quantile_table(model.gap)

    def _stretch(self, rng: np.random.Generator) -> Waits:
        model = self._model
        servers = self._busy_servers(model, model.offered, rng)
        now, kinds = 0.0, np.zeros(BLOCK, np.intp)
        for done in range(0, self._length, BLOCK):
            times = now + model.stretch * np.cumsum(_draw(self._gaps, BLOCK, rng))
            waits, now = servers.serve(times, _draw(self._services, BLOCK, rng)), times[-1]
            yield waits[max(self._warm_up - done, 0) :], kinds


class LogArrivals(Plain):
    """A log's own traffic. Each request draws its duration from the law of its kind."""

    def __init__(self, question: Steady, traffic: Traffic) -> None:
        model = question.model
        self._traffic, self._scale = traffic, traffic.scale_for(model.rate)
        laws = [model.served_for(kind) for kind in range(len(model.kinds))] or [model.served]
        self._services = [quantile_table(law) for law in laws]
        cost = len(traffic.times) * max(self._scale, _COST_OF_THINNING) + _COST_OF_A_PASS * len(laws)
        self._passes = math.ceil(BLOCK / cost)
        # A log seldom begins when its servers do. The requests of its first mean service tell how busy they were;
        # but no more are taken than the mean rate gives, since a log may also begin with a batch.
        self._offered_at_start = min(self._scale * int(np.sum(traffic.times < model.served.mean)), model.offered)
        super().__init__(question, self._passes * cost, kinds=len(laws))

    def _stretch(self, rng: np.random.Generator) -> Waits:
        for _ in range(self._passes):
            servers = self._busy_servers(self._question.model, self._offered_at_start, rng)
            for times, requests in self._traffic.blocks(self._scale, rng):
                kinds = self._traffic.kinds[requests]
                yield servers.serve(times, self._durations(kinds, rng)), kinds

    def _durations(self, kinds: Ints, rng: np.random.Generator) -> Floats:
        if len(self._services) == 1:
            return _draw(self._services[0], len(kinds), rng)
        sizes, durations = np.bincount(kinds, minlength=len(self._services)), np.empty(len(kinds))
        by_kind = np.argsort(kinds.astype(np.uint8), kind="stable")  # bytes are sorted in one pass
        draws = [_draw(table, size, rng) for table, size in zip(self._services, sizes, strict=True)]
        durations[by_kind] = np.concatenate(draws)
        return durations


class _Tallied(Tallied):
    """The upper end of each interval allows for what the run may have missed."""

    def __init__(self, question: Steady, kinds: list[Customers], customers: float, settled: bool) -> None:
        super().__init__(question, kinds)
        self._unseen = Unseen(question, customers, self.longest_wait, settled, self.episode_share)
        self._settled = settled

    def qualify(self, level: float, reading: Reading, estimate: Estimate) -> Estimate:
        if self.groups < 2:
            estimate.void("unsupported", "The run is too short for an interval. Raise the replications.")
            return estimate
        spread = math.exp(min(estimate.log_end(HIGH), 0.0)) - max(reading.chance, 0.0)
        high = min(max(reading.chance, 0.0) + math.hypot(spread, self._unseen.chance(level)), 1.0)
        estimate.log_interval = (
            min(estimate.log_end(LOW), _log_lowest(estimate)),
            math.log(high) if high else -math.inf,
        )
        if not self._settled:
            estimate.notes.append(_UNSETTLED)
        return estimate

    def mean_error(self, half_width: float, by_group: Floats) -> float | None:
        return math.hypot(half_width, self._unseen.mean_wait) if self._settled else None


def _log_lowest(estimate: Estimate) -> float:
    """The lower end for a Poisson count of 1 / error^2 episodes. With few, it lies below that of a t interval."""
    if not estimate.error:
        return -math.inf
    episodes = estimate.error**-2
    return estimate.log_value + math.log(max(special.gammaincinv(episodes, _ONE_SIDE) / episodes, TINY))


def _prepare(task: Task[Steady]) -> Plain:
    traffic = task.question.model.traffic
    return LogArrivals(task.question, traffic) if traffic else SteadyArrivals(task.question)


METHODS: list[Method[Any]] = [Method("crude", Steady, _prepare)]
