"""The methods `splitting` and `crude` for a queue: one long simulation gives the whole curve.

A replication is a few thousand customers. A chunk of them is one run from an empty queue, cut into
segments, and the errors come from the spread between the segments.
"""

import copy
import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import stdtrit

from ...errors import Refusal
from ...models.queue import Queue
from ...notes import ALARM, Note
from ...numerics import TINY, Floats
from ...numerics.estimate import LEAST_ERROR, Estimate
from ...numerics.piecewise import at
from ...numerics.tally import Tally
from ...questions.maximum import Endless
from ...questions.queueing import Steady, steady
from ...solvers.curve import Curve
from ..method import Method, SharedSampler, Task, Tick
from .particles import CELLS, COLUMNS, CUSTOMERS, WAIT_SUM, Stretch, edges, simulate
from .pilots import COMMON, learn

GROUPS = 32
T95 = float(stdtrit(GROUPS - 1, 0.975))
_CHUNK, _STEPS = 1024, 1 << 13
"""Replications in a chunk, and steps in a replication."""
_MOST_STRETCH = 16.0
"""How much longer a replication is made for a queue that is slow to forget."""
_SERVERS_PER_STEP = 32
"""Keeping so many servers' workloads in order costs a customer about as much as its draws do."""
_RELAXATIONS_PER_GROUP, _RELAXATIONS_TO_WARM_UP = 4, 10
"""In the customers that the queue takes to forget: how long a group should be, and the start that is left out."""
_BUDGET_FACTOR, _LEAST_BUDGET = 30, 1e7
"""A chunk is given up at so many times its expected steps, plus so many: one rare episode may copy without end."""
_LARGEST_SHARE, _MEDIAN_SHORTFALL = 0.2, 0.3
"""The groups are too skewed for a t interval if one holds this share of the total, or if their median is this
far below their mean, as a share of it. Both are rules of thumb, which the coverage study checks."""
_WAITING_SHARE = 0.01
"""Where waiting makes up less of a response time's tail than this, its own error does not matter."""
_LEAST_LONG_SERVICES, _SKEWED_INDEX, _HIGHEST_POWER = 30.0, 1.5, 20
"""A run must begin 30 services as long as the level. If the wait's index a is below 1.5, it must begin
30^(1.5 / a), since the longest few then carry the estimate. That too is a rule of thumb. The power is capped,
so that it does not overflow."""
_NEARLY_FLAT = 1e-3
"""Where a tail falls by less than this share over a cell, a difference of its integrals would lose its digits."""


class Splitting(SharedSampler):
    """The tally's means are each group's counts, and then the share of runs that outgrew their budget."""

    def __init__(self, task: Task[Any], split: bool = True) -> None:
        question = task.question if isinstance(task.question, Steady) else steady(task.question.stated, "wait")
        self._question = question
        self._plan, self._overhead, self._relaxation = learn(question, task.cache, split)
        self._length = _STEPS / self._overhead / (1 + question.model.servers / _SERVERS_PER_STEP)
        wanted = _RELAXATIONS_PER_GROUP * self._relaxation * GROUPS
        self._length *= min(max(wanted / (_CHUNK * self._length), 1.0), _MOST_STRETCH)
        self._edges, self._split = edges(self._plan.first_key), split

    def cost(self, level: float) -> float:
        return self._length * self._overhead

    def chunk(self, level: float) -> int:
        return _CHUNK

    def simulate(self, level: float, n: int, seed: np.random.SeedSequence, tick: Tick) -> Tally:
        segment = math.ceil(n * self._length / GROUPS)
        warm_up = int(min(_RELAXATIONS_TO_WARM_UP * self._relaxation, GROUPS * segment))
        stretch = Stretch(warm_up, segment, _BUDGET_FACTOR * n * self.cost(level) + _LEAST_BUDGET)
        run = simulate(self._plan, stretch, GROUPS, seed, lambda done: tick(done * n // GROUPS))
        return Tally(n, np.append(run.segments / n, not run.complete), np.zeros((0, 0)), 0.0, run.steps)

    def curve(self, question: Steady, tally: Tally) -> Curve:
        """What a tally says of either measure."""
        other = copy.copy(self)
        other._question = question
        return _Tallied(other, tally)

    def _shares(self, tally: Tally) -> Floats:
        groups = tally.mean[:-1].reshape(GROUPS, COLUMNS)
        return groups / groups[:, CUSTOMERS, None]

    def _late(self, level: float, counts: Floats) -> tuple[Floats, float]:
        """For each cell, the chance that a customer in it is late; and how much of that the cells leave open."""
        low, high = np.r_[0.0, self._edges], np.r_[self._edges, 2 * self._edges[-1]]
        width, model = np.maximum(high - low, TINY), self._question.model
        if self._question.measure == "wait":
            late, cell = np.clip(high - level, 0.0, width) / width, int(np.searchsorted(self._edges, level))
            within = bool(0 < late[cell] < 1)
            late[cell] **= 1 + counts[cell] / max(counts[cell:].sum(), TINY) / 2  # the tail is convex
            steep = counts[cell] / max(counts[cell:].sum(), TINY)
            return late, counts[cell] * within * (1.0 if self._jumps else steep / 8)
        service = model.served
        ends = [np.exp(service.logsf(level - end)) for end in (low, high)]
        # The mean of the service's tail over a cell, from its integral where that loses no digits.
        areas = [
            np.exp(service.log_excess(np.maximum(level - end, 0.0))) + np.maximum(end - level, 0.0)
            for end in (low, high)
        ]
        late = np.clip((areas[1] - areas[0]) / width, *ends)
        late = np.where(ends[1] - ends[0] < _NEARLY_FLAT * ends[1], (ends[0] + ends[1]) / 2, late)
        steep = counts / np.maximum(np.cumsum(counts[::-1])[::-1], TINY)
        return late, float(counts * (ends[1] - ends[0]) @ (np.ones(CELLS) if self._jumps else steep / 8))

    @property
    def _jumps(self) -> bool:
        """Whether waits have atoms, whose place within a cell is not known."""
        return bool(len(self._question.model.served.atoms) and len(self._question.model.gap.atoms))

    def summarise(self, level: float, tally: Tally) -> Estimate:
        shares = self._shares(tally)[:, :CELLS]
        late, open_ = self._late(level, shares.mean(axis=0))
        # Those who do not wait are the rest, so that a response time's main part carries no noise.
        excess = shares @ (late - late[0])
        mean, sd = float(late[0] + excess.mean()), float(excess.std(ddof=1))
        if mean <= 0:
            return Estimate(-math.inf, notes=[Note("no-hit", ALARM, "No simulated customer reached this level.")])
        error = max(math.hypot(sd / math.sqrt(GROUPS), open_ / 2) / mean, LEAST_ERROR)
        half = T95 * error
        estimate = Estimate(math.log(mean), (math.log(mean) - half, math.log(mean) + half), error)
        estimate.cv = error * math.sqrt(tally.count)
        if doubt := self._doubt(level, tally, excess, mean):
            estimate.void("unsupported", f"{doubt}, so there is no interval. Raise the replications.")
        return estimate

    def _doubt(self, level: float, tally: Tally, excess: Floats, mean: float) -> str:
        """Why the spread between the groups cannot be trusted, if it cannot. `excess` holds each group's part."""
        if tally.mean[-1]:
            return "The copies of the path outgrew their budget"
        if min(tally.count, _CHUNK) * self._length < GROUPS * self._relaxation:
            return "The run is too short for a queue that is this slow to forget"
        one_group_dominates = excess.max() > _LARGEST_SHARE * GROUPS * mean
        most_groups_fall_short = np.median(excess - excess.mean()) < -_MEDIAN_SHORTFALL * mean
        if one_group_dominates or most_groups_fall_short:
            return "A few rare episodes carry the estimate"
        model = self._question.model
        overloaded_by_one_service = model.utilisation * model.servers > model.servers - 1
        waiting_matters = excess.mean() > _WAITING_SHARE * mean or overloaded_by_one_service
        if model.served.tail_index < math.inf and waiting_matters and self._lacks_long_services(level, tally):
            return "With a tail so heavy, the run has seen too few long services"
        return ""

    def _lacks_long_services(self, level: float, tally: Tally) -> bool:
        """Waits this long come of services still longer, of which the run must have begun many."""
        model = self._question.model
        begun = tally.count * self._length * math.exp(at(model.served.logsf, level))
        if self._split:  # the copies make such services about as usual as COMMON
            under_way = model.rate * math.exp(at(model.served.log_excess, level))
            begun *= max(COMMON / max(under_way, TINY), 1.0)
        power = min(_SKEWED_INDEX / (self._question.wait_index or TINY), _HIGHEST_POWER)
        return begun < _LEAST_LONG_SERVICES ** max(power, 1.0)

    def mean(self, tally: Tally) -> tuple[float, float | None]:
        """The mean wait or response time, and the half-width of its interval if one can be claimed."""
        question, waits = self._question, self._shares(tally)[:, WAIT_SUM]
        if question.infinite_mean:
            return math.inf, None
        mean = float(waits.mean())
        finite_variance = question.wait_index >= 2
        sound = finite_variance and not self._doubt(0.0, tally, waits, mean)
        half_width = T95 * float(waits.std(ddof=1)) / math.sqrt(GROUPS) if sound else None
        return mean + question.mean_service, half_width


@dataclass
class _Tallied(Curve):
    sampler: Splitting
    tally: Tally

    resolution = 1e-9

    def at(self, level: float) -> Estimate:
        return self.sampler.summarise(level, self.tally)

    def expectation(self) -> tuple[float, float | None]:
        return self.sampler.mean(self.tally)

    def snap(self, level: float) -> float:
        return self.sampler._question.model.served.nearest_atom(level, 1e-8)


def _check(task: Task[Endless]) -> None:
    if not isinstance(task.question.stated, Queue) or task.question.stated.served.lower < 0:
        raise Refusal("it is for a queue, whose service times are not negative.")


METHODS: list[Method[Any]] = [
    Method("splitting", Steady, Splitting, default=True),
    Method("splitting", Endless, Splitting, _check),
    Method("crude", Steady, partial(Splitting, split=False)),
]
