"""The method `splitting` for a queue: one long simulation, with copies of its path in the rare states.

A replication is a few thousand customers. A chunk of them is one run from an empty queue, cut into a segment for
each group.
"""

import math
from typing import Any

import numpy as np

from ...errors import Refusal
from ...models.queue import Queue
from ...numerics import TINY, Floats
from ...numerics.estimate import Estimate
from ...numerics.piecewise import at
from ...numerics.tally import Tally
from ...questions.maximum import Endless
from ...questions.queueing import Steady, steady
from ...solvers.curve import Curve
from ..method import Method, SharedSampler, Task, Tick
from .histograms import COLUMNS, Customers, Reading, Tallied
from .particles import Stretch, simulate
from .pilots import COMMON, learn
from .unseen import relaxation, too_few_long_services

GROUPS = 32
_MOST_SERVERS = 1024
"""Each copy of the path holds the work at every server."""
_MOST_SERVERS_THAT_PAY, _LONGEST_RELAXATION_THAT_PAYS = 32, 2000
"""Beyond either, its pilots alone were measured to take longer than a whole plain run."""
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


class Splitting(SharedSampler):
    """The tally's means are each group's counts, and then the share of runs that outgrew their budget.

    `queue` gives it the option `budget`, in plain customers, where it may as well go without splitting.
    """

    least_replications = 2 * _CHUNK

    def __init__(self, task: Task[Any]) -> None:
        question = task.question if isinstance(task.question, Steady) else steady(task.question.stated, "wait")
        self._question = question
        budget = task.options.get("budget", math.inf)
        self._plan, self._overhead, self._relaxation = learn(question, task.cache, budget)
        self._length = _STEPS / self._overhead / (1 + question.model.servers / _SERVERS_PER_STEP)
        wanted = _RELAXATIONS_PER_GROUP * self._relaxation * GROUPS
        self._length *= min(max(wanted / (_CHUNK * self._length), 1.0), _MOST_STRETCH)
        if self.least_replications * self.cost(0.0) * (1 + question.model.servers / _SERVERS_PER_STEP) > 2 * budget:
            raise Refusal("its shortest run would take too long.")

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

    def summarise(self, level: float, tally: Tally) -> Estimate:
        return self.curve(self._question, tally).at(level)

    def curve(self, question: Steady, tally: Tally) -> Curve:
        too_short = min(tally.count, _CHUNK) * self._length < GROUPS * self._relaxation
        return _Tallied(question, tally, tally.count * self._length, too_short)


class _Tallied(Tallied):
    """An interval is withheld where the spread between the groups cannot be trusted."""

    def __init__(self, question: Steady, tally: Tally, customers: float, too_short: bool) -> None:
        super().__init__(question, [Customers(1.0, question.own_service, tally.mean[:-1].reshape(GROUPS, COLUMNS))])
        self._tally, self._path, self._too_short = tally, customers, too_short

    def qualify(self, level: float, reading: Reading, estimate: Estimate) -> Estimate:
        if estimate.error is None:
            return estimate
        estimate.cv = estimate.error * math.sqrt(self._tally.count)
        if doubt := self._doubt(level, reading.by_group, reading.chance):
            estimate.void("unsupported", f"{doubt}, so there is no interval. Raise the replications.")
        return estimate

    def mean_error(self, half_width: float, by_group: Floats) -> float | None:
        return None if self._doubt(0.0, by_group, float(by_group.mean())) else half_width

    def _doubt(self, level: float, by_group: Floats, mean: float) -> str:
        """Why the spread cannot be trusted, if it cannot. `by_group` holds each group's part of the mean."""
        if self._tally.mean[-1]:
            return "The copies of the path outgrew their budget"
        if self._too_short:
            return "The run is too short for a queue that is this slow to forget"
        one_group_dominates = by_group.max() > _LARGEST_SHARE * GROUPS * mean
        most_groups_fall_short = np.median(by_group - by_group.mean()) < -_MEDIAN_SHORTFALL * mean
        if one_group_dominates or most_groups_fall_short:
            return "A few rare episodes carry the estimate"
        model = self.question.model
        overloaded_by_one_service = model.offered > model.servers - 1
        waiting_matters = by_group.mean() > _WAITING_SHARE * mean or overloaded_by_one_service
        if model.served.tail_index < math.inf and waiting_matters and self._lacks_long_services(level):
            return "With a tail so heavy, the run has seen too few long services"
        return ""

    def _lacks_long_services(self, level: float) -> bool:
        """Waits this long come of services still longer. The copies make those about as usual as COMMON."""
        model = self.question.model
        begun = self._path * math.exp(at(model.served.logsf, level))
        under_way = model.rate * math.exp(at(model.served.log_excess, level))
        return too_few_long_services(self.question, begun * max(COMMON / max(under_way, TINY), 1.0))


def pays(model: Queue) -> bool:
    """Whether a few seconds of splitting may reach rarer waits than a plain run does."""
    few_and_quick = model.servers <= _MOST_SERVERS_THAT_PAY and relaxation(model) <= _LONGEST_RELAXATION_THAT_PAYS
    return few_and_quick and model.lines == 1 and not model.traffic


def _check_steady(task: Task[Steady]) -> None:
    model = task.question.model
    if model.lines > 1 or model.servers > _MOST_SERVERS:
        raise Refusal(f"it is for one line, at up to {_MOST_SERVERS:,} servers.")


def _check_walk(task: Task[Endless]) -> None:
    if not isinstance(task.question.stated, Queue) or task.question.stated.served.lower < 0:
        raise Refusal("it is for a queue, whose service times are not negative.")


METHODS: list[Method[Any]] = [
    Method("splitting", Steady, Splitting, _check_steady, default=True),
    Method("splitting", Endless, Splitting, _check_walk),
]
