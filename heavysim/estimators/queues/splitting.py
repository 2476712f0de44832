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
from ...models.arrivals import Queue
from ...notes import ALARM, Note
from ...numerics import Floats
from ...numerics.estimate import LEAST_ERROR, Estimate
from ...numerics.piecewise import at
from ...numerics.tally import Tally
from ...questions.maximum import Endless
from ...questions.queueing import Steady, steady
from ...solvers.curve import Curve
from ..method import Method, Sampler, Task, Tick
from .particles import CELLS, COLUMNS, CUSTOMERS, WAIT_SUM, Stretch, edges, simulate
from .pilots import COMMON, learn

GROUPS = 32
T95 = float(stdtrit(GROUPS - 1, 0.975))
_CHUNK, _STEPS = 1024, 1 << 13
"""Replications in a chunk, and steps in a replication."""
_MOST_STRETCH = 16.0
"""How much longer a replication is made for a queue that is slow to forget."""


class Splitting(Sampler):
    """The tally's means are each group's counts, and then the share of runs that outgrew their budget."""

    shared = True

    def __init__(self, task: Task[Any], split: bool = True) -> None:
        question = task.question
        self._question = question = question if isinstance(question, Steady) else steady(question.stated, "wait")
        self._plan, self._overhead, self._relaxation = learn(question, task.cache, split)
        self._length = _STEPS / self._overhead / (1 + question.model.servers / 32)
        self._length *= min(max(4 * self._relaxation * GROUPS / (_CHUNK * self._length), 1.0), _MOST_STRETCH)
        self._edges, self._split = edges(self._plan.first_key), split

    def cost(self, level: float) -> float:
        return self._length * self._overhead

    def chunk(self, level: float) -> int:
        return _CHUNK

    def simulate(self, level: float, n: int, seed: np.random.SeedSequence, tick: Tick) -> Tally:
        segment = math.ceil(n * self._length / GROUPS)
        warm_up = int(min(10 * self._relaxation, GROUPS * segment))
        stretch = Stretch(warm_up, segment, 30 * n * self.cost(level) + 1e7)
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
        width, model = np.maximum(high - low, 1e-300), self._question.model
        if self._question.measure == "wait":
            late, cell = np.clip(high - level, 0.0, width) / width, int(np.searchsorted(self._edges, level))
            within = bool(0 < late[cell] < 1)
            late[cell] **= 1 + counts[cell] / max(counts[cell:].sum(), 1e-300) / 2  # the tail is convex
            steep = counts[cell] / max(counts[cell:].sum(), 1e-300)
            return late, counts[cell] * within * (1.0 if self._jumps else steep / 8)
        service = model.claim
        ends = [np.exp(service.logsf(level - end)) for end in (low, high)]
        # The mean of the service's tail over a cell, from its integral where that loses no digits.
        areas = [
            np.exp(service.log_excess(np.maximum(level - end, 0.0))) + np.maximum(end - level, 0.0)
            for end in (low, high)
        ]
        late = np.clip((areas[1] - areas[0]) / width, *ends)
        late = np.where(ends[1] - ends[0] < 1e-3 * ends[1], (ends[0] + ends[1]) / 2, late)
        steep = counts / np.maximum(np.cumsum(counts[::-1])[::-1], 1e-300)
        return late, float(counts * (ends[1] - ends[0]) @ (np.ones(CELLS) if self._jumps else steep / 8))

    @property
    def _jumps(self) -> bool:
        """Whether waits have atoms, whose place within a cell is not known."""
        return bool(len(self._question.model.claim.atoms) and len(self._question.model.gap.atoms))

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
        """Why the spread between the groups cannot be trusted, if it cannot."""
        model, customers = self._question.model, tally.count * self._length
        if tally.mean[-1]:
            return "The copies of the path outgrew their budget"
        if min(tally.count, _CHUNK) * self._length < GROUPS * self._relaxation:
            return "The run is too short for a queue that is this slow to forget"
        if excess.max() > 0.2 * GROUPS * mean or np.median(excess - excess.mean()) < -0.3 * mean:
            return "A few rare episodes carry the estimate"
        index = model.claim.tail_index
        if index < math.inf:
            # Waits this long come of services still longer, of which the run must have begun many.
            begun = customers * math.exp(at(model.claim.logsf, level))
            if self._split:
                under_way = model.rate * math.exp(at(model.claim.log_excess, level))
                begun *= max(COMMON / max(under_way, 1e-300), 1.0)
            waiting = excess.mean() > 0.01 * mean or model.utilisation * model.servers > model.servers - 1
            if waiting and begun < max(30.0, 30.0 ** min(1.5 / (self._question.wait_index or 1e-9), 20)):
                return "With a tail so heavy, the run has seen too few long services"
        return ""

    def mean_wait(self, tally: Tally) -> tuple[float, float | None]:
        """The mean wait, and the half-width of its interval if one can be claimed."""
        index, means = self._question.wait_index, self._shares(tally)[:, WAIT_SUM]
        if index <= 1 + 1e-9:
            return math.inf, None
        sound = index >= 2 and not self._doubt(0.0, tally, means, float(means.mean()))
        return float(means.mean()), T95 * float(means.std(ddof=1)) / math.sqrt(GROUPS) if sound else None


@dataclass
class _Tallied(Curve):
    sampler: Splitting
    tally: Tally

    resolution = 1e-9

    def at(self, level: float) -> Estimate:
        return self.sampler.summarise(level, self.tally)

    def snap(self, level: float) -> float:
        return self.sampler._question.model.claim.nearest_atom(level, 1e-8)


def _check(task: Task[Endless]) -> None:
    if not isinstance(task.question.stated, Queue) or task.question.stated.claim.lower < 0:
        raise Refusal("it is for a queue, whose service times are not negative.")


METHODS: list[Method[Any]] = [
    Method("splitting", Steady, Splitting, default=True),
    Method("splitting", Endless, Splitting, _check),
    Method("crude", Steady, partial(Splitting, split=False)),
]
