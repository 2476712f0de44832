"""The kernel of splitting: customers through k servers, with a population of copies of the path in rare states.

The state is the sorted work at the servers, as an arrival finds it; the least is its wait. Each state has a
density R >= 1, the number of copies wanted there. A copy carries a mark, lives while R is above it, and
counts 1 / R. When R rises to R', each copy bears (R' - R) / R new ones, with marks spread between the two.
That is RESTART (Villén-Altamirano, 1991) with a continuum of thresholds, and unbiased for any R.

A long service can raise R a thousandfold, too seldom to be waited for. So the births that long
services bring are drawn apart from the path, from a law that makes them common, and weighted back.
"""

import math
from typing import NamedTuple

import numpy as np

from ...numerics import Floats, Ints
from ...numerics.compiled import Words, generator, inline, kernel, uniform
from ..draws import draw, drive, isf
from ..method import Tick
from .histograms import CELLS, COLUMNS, CUSTOMERS, WAIT_SUM, cell_of

LOW, HIGH, COPIES, WORK = range(4)
"""A frame of the stack: so many copies with marks from LOW to HIGH, and their state."""
DEPTH, DONE, STEPS, LOST = range(4)
_LONG, _OFTEN = 4.0, 0.125
"""A service is long if its tail probability is below exp(-_LONG). One is tried this often."""
_FRAMES = 2048


class Plan(NamedTuple):
    """The model, and R: the largest, over some ranks, of a table of the work at that rank."""

    services: Floats
    gaps: Floats
    servers: int
    first_key: int
    ranks: Ints
    densities: Floats
    longest: float
    """-log of the least tail probability of a service that is tried."""


class Stretch(NamedTuple):
    """One run from an empty queue: a warm-up, and then a segment for each row of the output."""

    warm_up: int
    segment: int
    most_steps: float
    """After these the copies are dropped, and the run says so."""


@inline
def _density(plan: Plan, stack: Floats, frame: int) -> float:
    density = 1.0
    for j in range(len(plan.ranks)):
        work = stack[np.uint64(frame), np.uint64(WORK + plan.ranks[j])]
        density = max(density, plan.densities[j, cell_of(plan.first_key, work)])
    return density


@inline
def _serve(plan: Plan, stack: Floats, source: int, frame: int, service: float, gap: float) -> None:
    """The first server to be free takes the customer, and the gap passes. The order is kept without a branch."""
    old, new, free = np.uint64(source), np.uint64(frame), gap * (1 + 1e-11)
    carried = stack[old, WORK] + service
    for i in range(WORK + 1, WORK + plan.servers):
        work, carried = min(carried, stack[old, np.uint64(i)]), max(carried, stack[old, np.uint64(i)])
        stack[new, np.uint64(i - 1)] = (work - gap) * (work > free)
    stack[new, np.uint64(WORK + plan.servers - 1)] = (carried - gap) * (carried > free)


@inline
def _born(stack: Floats, frame: int, low: float, high: float, expected: float, rng: Words) -> int:
    stack[frame, LOW], stack[frame, HIGH] = low, high
    stack[frame, COPIES] = math.floor(expected + uniform(rng))
    return 1 if stack[frame, COPIES] > 0 else 0


@inline
def _copy(stack: Floats, source: int, frame: int) -> None:
    for i in range(stack.shape[1]):
        stack[frame, i] = stack[source, i]


@kernel
def _run(
    plan: Plan, stretch: Stretch, rng: Words, stack: Floats, state: Floats, out: Floats, by_rank: Floats, budget: int
) -> int:
    """Frame 0 is the path itself. Returns the segments finished. The copies born in a segment count towards it."""
    depth, done, total = int(state[DEPTH]), int(state[DONE]), len(out) * stretch.segment
    per_customer = 1 / stretch.segment
    short, shortest = math.exp(-_LONG), math.exp(-plan.longest)
    steps, fertile = 0, state[STEPS] < stretch.most_steps and len(plan.ranks) > 0
    while steps < budget and (depth or done < total):
        if stack[depth, COPIES] > 1:  # take one of several copies
            stack[depth, COPIES] -= 1
            depth += 1
            _copy(stack, depth - 1, depth)
            stack[depth, COPIES] = 1
        me = depth
        mark = stack[me, LOW] + uniform(rng) * (stack[me, HIGH] - stack[me, LOW])
        stack[me, LOW] = stack[me, HIGH] = mark
        density = _density(plan, stack, me)
        while depth == me and steps < budget and (me or done < total):
            steps += 1
            done += me == 0
            counted = done > 0
            if counted:
                row, wait, weight = np.uint64((done - 0.5) * per_customer), stack[me, WORK], 1 / density
                out[row, cell_of(plan.first_key, wait)] += weight
                out[row, WAIT_SUM] += wait * weight
                out[row, CUSTOMERS] += me == 0
                for j in range(len(by_rank)):
                    by_rank[j, cell_of(plan.first_key, stack[me, WORK + plan.ranks[j]])] += weight
            bears = counted and fertile and me + 4 < len(stack)
            if counted and len(plan.ranks) > 0 and not bears:
                state[LOST] += 1
            gap, chance = draw(plan.gaps, rng), uniform(rng)
            if bears and chance < _OFTEN:
                rarity = math.exp(-_LONG - chance / _OFTEN * (plan.longest - _LONG))
                _serve(plan, stack, me, me + 1, isf(plan.services, rarity), gap)
                higher = _density(plan, stack, me + 1)
                if higher > density:
                    expected = rarity * (plan.longest - _LONG) / _OFTEN * (higher / density - 1)
                    depth += _born(stack, me + 1, density, higher, expected, rng)
            u = uniform(rng)
            _serve(plan, stack, me, me, isf(plan.services, u), gap)
            before, density = density, _density(plan, stack, me)
            if me and (density <= mark or not fertile):
                if depth > me:
                    _copy(stack, depth, me)
                depth -= 1
                break
            rose = bears and density > before and (u >= short or u <= shortest)
            if rose and _born(stack, depth + 1, before, density, density / before - 1, rng) > 0:
                depth += 1
                for i in range(WORK, stack.shape[1]):
                    stack[depth, i] = stack[me, i]
    state[DEPTH], state[DONE] = depth, done
    state[STEPS] += steps
    return max(done - (depth > 0), 0) // stretch.segment


class Histograms(NamedTuple):
    """Weighted counts of the waits in each segment, and of the work at each rank."""

    segments: Floats
    by_rank: Floats
    steps: int
    complete: bool


def simulate(
    plan: Plan, stretch: Stretch, segments: int, seed: np.random.SeedSequence, tick: Tick, ranks: bool = False
) -> Histograms:
    """Run one stretch. `tick` hears of the segments finished."""
    stack, state = np.zeros((_FRAMES, WORK + plan.servers)), np.array([0.0, -stretch.warm_up, 0.0, 0.0])
    out, by_rank = np.zeros((segments, COLUMNS)), np.zeros((len(plan.ranks) * ranks, CELLS))
    drive(_run, segments, tick, plan, stretch, generator(seed), stack, state, out, by_rank)
    return Histograms(out, by_rank, int(state[STEPS]), not state[LOST])
