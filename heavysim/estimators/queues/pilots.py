"""Short runs that learn how rare each state is, and so how many copies of the path it deserves.

A state is as rare as the rarest of its ranked workloads. The highest ranks show the long services that begin
well before any queue forms; the lowest is the wait.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ...errors import Refusal
from ...models.queue import Queue
from ...numerics import TINY, Floats, Ints
from ...numerics.piecewise import at
from ...questions.question import Cache
from ...questions.queueing import Steady
from ..draws import DEEP, quantile_table
from .histograms import CELLS, edges, first_key
from .particles import Plan, Stretch, simulate
from .unseen import blocked

COMMON = 0.03
"""States rarer than this are split, until they are about this common."""
_GROWTH = 20.0
"""The factor by which each pilot may go deeper."""
_MARGIN = 10
"""The copies go this many times deeper than the rarest event, so that the far end of its interval is served too."""
_RAREST = 1e-16
"""No event is taken to be rarer."""
_MOST_PILOTS = 20
"""A guard: 13 steps of `_GROWTH` already lead to `_RAREST`."""
_STEPS, _MOST_STEPS = 1_500_000, 2e7
"""The steps of a pilot, which are a few hundredths of a second; and their limit where the queue is slow to forget."""
_SERVERS_PER_STEP = 16
"""In a pilot, which also tallies the ranks, so many servers cost a customer about as much as its draws do."""
_RELAXATIONS, _FEWEST_CUSTOMERS = 200, 1000
"""A pilot should span so many of the times that the queue takes to forget, and has at least so many customers."""
_BUDGET_FACTOR = 20
"""A pilot is given up at so many times its expected steps."""
_FIRST_DEPTH = 8.0
"""The first pilot makes no copies, and tries no service rarer than about exp(-8) on purpose."""


class Learnt(NamedTuple):
    """A plan, and what the pilots saw of its cost."""

    plan: Plan
    overhead: float
    """Steps for each customer of the path itself."""
    relaxation: float
    """About how many customers it takes to forget the start."""


def _ranks(servers: int, blockers: int) -> Ints:
    spread = np.linspace(0, servers - 1, 5 if servers > 4 else servers).round()
    return np.unique(np.r_[spread, servers - blockers, servers - np.arange(1, min(blockers, 3) + 1)]).astype(np.intp)


def _longest(model: Queue, most: float) -> float:
    """How rare a service must be tried. The rarer lasts the longer, so that it weighs far more than its chance."""
    depths = np.arange(min(math.log(most) + 12, DEEP - 2), DEEP - 1)
    under_way = model.rate * np.exp(model.served.log_excess(model.served.quantile(depths)))
    return float(depths[min(int(np.sum(under_way * most > 1e-5 * (1 - model.utilisation))), len(depths) - 1)])


def _pilot_length(model: Queue, overhead: float, relaxation: float) -> int:
    """The customers of a pilot: what its steps afford, or more for a queue that is slow to forget."""
    affordable = _STEPS / overhead / (1 + model.servers / _SERVERS_PER_STEP)
    to_settle = min(_RELAXATIONS * relaxation, _MOST_STEPS / overhead)
    return int(max(affordable, to_settle, _FEWEST_CUSTOMERS))


def _rarest_asked(question: Steady, cache: Cache, x: Floats, wait_chances: Floats) -> float:
    """The least probability that the simulation is to serve: a target's, or else about that of the highest level."""
    if cache.rarest:
        return cache.rarest
    waits = float(wait_chances[min(int(np.searchsorted(x, cache.top)) + 1, CELLS - 1)])
    if question.measure == "wait":
        return waits
    return waits + math.exp(at(question.model.served.logsf, cache.top))


def learn(question: Steady, cache: Cache, budget: float) -> Learnt:
    """Go deeper until the rarest event that is asked about is common among the copies.

    Raises Refusal if that would cost more than `budget` plain customers do.
    """
    model, service = question.model, question.model.served
    key = first_key(model)
    ranks, x = _ranks(model.servers, model.blockers), np.append(0.0, edges(key))
    tables = quantile_table(service), quantile_table(model.gap, model.stretch), model.servers, key, ranks
    plan = Plan(*tables, np.ones((len(ranks), CELLS)), _FIRST_DEPTH)
    chances = floor = blocked(model, ranks, x) / 2  # a pilot may miss that; the half keeps this a floor
    most_copies, overhead, relaxation = 1.0, 1.0, 0.0
    steps_left = budget / (1 + model.servers / _SERVERS_PER_STEP)
    deep_pilots = 0  # those that went as deep as is needed; two of them are averaged
    for pilot in itertools.count():
        customers = _pilot_length(model, overhead, relaxation)
        if customers * overhead > steps_left:
            raise Refusal("its pilot runs would take too long.")
        stretch = Stretch(customers // 4, customers, min(_BUDGET_FACTOR * customers * overhead, steps_left))
        run = simulate(plan, stretch, 1, np.random.SeedSequence(pilot), lambda _: None, ranks=True)
        steps_left -= run.steps

        # What the pilot saw: its cost, the tail of the work at each rank, and how long the usual work lasts.
        overhead = max((run.steps - stretch.warm_up) / customers, 1.0)
        seen = np.maximum(np.cumsum(run.by_rank[:, ::-1], axis=1)[:, ::-1] / customers, floor)
        chances = (chances + seen) / 2 if deep_pilots else seen
        usual_work = x[min(int(np.sum(chances[-1] > COMMON / 5)), CELLS - 1)] + service.mean
        relaxation = usual_work * model.rate / (1 - model.utilisation) + model.servers

        rarest = max(_rarest_asked(question, cache, x, chances[0]), _RAREST)
        enough_copies = max(_MARGIN * COMMON / rarest, 1.0)
        deep_pilots += most_copies >= enough_copies
        if deep_pilots == 2 or pilot > _MOST_PILOTS:
            break
        most_copies = min(most_copies * _GROWTH, enough_copies)
        densities = np.clip(COMMON / np.maximum(chances, TINY), 1.0, most_copies)
        plan = Plan(*tables, densities, _longest(model, most_copies))
    return Learnt(plan, overhead, relaxation)
