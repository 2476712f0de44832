"""Short runs that learn how rare each state is, and so how many copies of the path it deserves.

A state is as rare as the rarest of its ranked workloads. The highest ranks show the long services that begin
well before any queue forms; the lowest is the wait.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ...models.arrivals import Queue
from ...numerics import Floats, Ints
from ...numerics.piecewise import at
from ...questions.question import Cache
from ...questions.queueing import Steady
from ..draws import DEEP, quantile_table
from .particles import CELLS, Plan, Stretch, edges, first_key, simulate

COMMON = 0.03
"""States rarer than this are split, until they are about this common."""
_GROWTH = 20.0
"""The factor by which each pilot may go deeper."""
_STEPS = 1_500_000
_RAREST = 1e-16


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


def _least_chances(model: Queue, ranks: Ints, blockers: int, x: Floats) -> Floats:
    """The work at a rank is above x if enough services that long are under way. Pilots may miss that."""
    offered, others = model.utilisation * model.servers, model.servers - blockers
    slack = 1 + others / max(offered - others, 1e-3)  # while the blockers work, the others' backlog must grow to x
    chances = []
    for needed in model.servers - ranks:
        many = min(needed, blockers)
        long = np.exp(model.claim.log_excess(x * (slack if needed > blockers else 1.0))) * model.rate
        chances.append(special.gammainc(many, long) / 2)
    return np.array(chances)


def _longest(model: Queue, most: float) -> float:
    """How rare a service must be tried. The rarer lasts the longer, so that it weighs far more than its chance."""
    depths = np.arange(min(math.log(most) + 12, DEEP - 2), DEEP - 1)
    under_way = model.rate * np.exp(model.claim.log_excess(model.claim.quantile(depths)))
    return float(depths[min(int(np.sum(under_way * most > 1e-5 * (1 - model.utilisation))), len(depths) - 1)])


def learn(question: Steady, cache: Cache, split: bool) -> Learnt:
    """Go deeper until the rarest event that is asked about is common among the copies."""
    model, claim = question.model, question.model.claim
    key, blockers = (
        first_key(min(claim.size, claim.mean)),
        model.servers - math.floor(model.servers * model.utilisation),
    )
    ranks, x = _ranks(model.servers, blockers), np.append(0.0, edges(key))
    tables = quantile_table(claim), quantile_table(model.gap, model.premium), model.servers, key, ranks
    plan, floor = Plan(*tables, np.ones((len(ranks), CELLS)), 8.0), _least_chances(model, ranks, blockers, x)
    most, overhead, settled, relaxation = 1.0, 1.0, 0, 0.0
    chances = floor
    for i in itertools.count():
        customers = int(max(_STEPS / overhead / (1 + model.servers / 16), min(200 * relaxation, 2e7 / overhead), 1000))
        stretch = Stretch(customers // 4, customers, 20 * customers * overhead)
        run = simulate(plan, stretch, 1, np.random.SeedSequence(i), lambda _: None, ranks=True)
        overhead = max((run.steps - stretch.warm_up) / customers, 1.0)
        seen = np.maximum(np.cumsum(run.by_rank[:, ::-1], axis=1)[:, ::-1] / customers, floor)
        chances = (chances + seen) / 2 if settled else seen
        usual = x[min(int(np.sum(chances[-1] > COMMON / 5)), CELLS - 1)] + claim.mean
        relaxation = usual * model.rate / (1 - model.utilisation) + model.servers
        rarest = cache.rarest or chances[0, min(int(np.searchsorted(x, cache.top)) + 1, CELLS - 1)]
        if question.measure == "response" and not cache.rarest:
            rarest += math.exp(at(claim.logsf, cache.top))
        enough = max(10 * COMMON / max(rarest, _RAREST), 1.0)
        settled += most >= enough
        if not split:
            return Learnt(plan._replace(ranks=ranks[:0]), 1.0, relaxation)
        if settled == 2 or i > 20:
            break
        most = min(most * _GROWTH, enough)
        densities = np.clip(COMMON / np.maximum(chances, 1e-300), 1.0, most)
        plan = Plan(*tables, densities, _longest(model, most))
    return Learnt(plan, overhead, relaxation)
