"""Algorithm 1's kernel: paths of the walk under the change of measure (12), for any v. See algorithm.py.

The kernel counts in distances to the level, which are positive, where the paper counts positions, which are negative:

    here        algorithm.py
    shift       -a_star
    e           -(s + a_star): the distance to the level plus the shift, so that one set of tables serves every shift
    v(e)        v(-e)
    x - gap     Y. The gap is 0, unless time is kept and x is the claim alone
    log_weight  log(R / v(start)). The weight (13) telescopes to v(e_0) exp(sum of log(w / v)(e_k)) / v(e_tau)

A step has the same law as `conditioned_step` gives it, but is drawn under a far tighter envelope: see envelope.py.

Read `_one_by_one` first. It is the algorithm's loop, which can also keep time, record the steps, and pause to show
progress. Each of its steps must wait for the one before, so `_side_by_side` takes the same steps for many paths at
once, until only a few are left.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...models.walk import WalkModel
from ...numerics import Floats, Ints
from ...numerics.bittable import bit_table
from ...numerics.compiled import (
    LANES,
    Words,
    as_uniform,
    generator,
    inline,
    kernel,
    lane_word,
    lookup,
    lookup_all,
    uniform,
    word,
)
from ...numerics.piecewise import at
from ...theory.tilt import Tilt
from ..draws import BUDGET, DEEP, FIRST_CELL, Quantiles, draw, drive, isf, log_table, odds_of, quantile_table
from ..ruins import NO_RECORD, record_step
from .envelope import SHARE, STRETCH, Envelope, accepts, build_envelope, cell_of, log_v_at, propose, proposed

# What is known of each path, as the rows of an array with a column for each. Only `_one_by_one` keeps the last three.
DISTANCE, LOG_WEIGHT, STEPS, TIME, BEFORE, LARGEST = range(6)
"""BEFORE is the distance just before the last claim, and LARGEST the largest step upwards."""
_NUMBER = 3
"""A lane holds the first three of these, and then the number of its path."""
# The entries of `counts`.
_STARTED, _FINISHED, _PROPOSALS, _RECORDED = range(4)

_FEWEST_LANES = 12
"""With fewer paths than this, a round of the lanes costs more than their steps one by one. Found by trial."""
_PAST_END, _SPARE_DEPTH = 1.1, 5
"""The envelope draws down to DEEP e-folds below v at the end. The quantiles go a tenth further, and 5 e-folds more."""
_FARTHEST_LANDING = 1e30
"""A step may land beyond the end, and is then accepted or refused by v there. So v is tabulated this much further."""


class Tables(NamedTuple):
    """All that the kernel knows of the model and of v."""

    law: Quantiles
    """Of X; or of V, if time is kept."""
    gaps: Floats
    """The quantile table of cA; empty unless time is kept."""
    log_v: Floats
    log_ratio: Floats
    envelope: Envelope
    end: float

    @classmethod
    def of(cls, tilt: Tilt, end: float, clock: WalkModel | None = None) -> Tables:
        """Tabulate up to the distance `end`. With `clock`, V and A are drawn apart, to keep time."""
        v, ratio, start = tilt.v, tilt.log_ratio(end), tilt.step.size * FIRST_CELL
        law, gaps, least_gap = tilt.step, np.empty((0, 8)), None
        if clock is not None:
            law, gaps, least_gap = (
                clock.claim,
                quantile_table(clock.gap, clock.premium),
                clock.premium * clock.gap.lower,
            )
        quantiles = Quantiles.of(law, DEEP + _SPARE_DEPTH - at(v, _PAST_END * end))
        log_v = log_table(v, tilt.step.size, _FARTHEST_LANDING * end, tilt.kinks)
        log_ratio = bit_table(ratio, start, end, tilt.allowed_error, ratio.knots)
        return cls(quantiles, gaps, log_v, log_ratio, build_envelope(quantiles, v, log_v, end, least_gap), end)


class Limits(NamedTuple):
    """Where paths start and stop."""

    start: float
    shift: float
    max_steps: float
    max_time: float = math.inf
    """The horizon, as premium earned."""


@inline
def _goes_on(limits: Limits, end: float, e: float, steps: float) -> bool:
    """STEP 3: whether a path has not crossed, nor left the tables, nor run out of steps."""
    return (limits.shift <= e) & (e <= end) & (steps < limits.max_steps)


@inline
def _try_a_step(tables: Tables, cell: np.uint64, e: float, rng: Words) -> tuple[bool, float, float]:
    """STEP 2, as one trial of the rejection (18): whether it is accepted, its x, and its gap."""
    envelope, law = tables.envelope, tables.law
    u = uniform(rng)
    # The slab lies under v, so a draw from it needs no test. Where time is kept, the slab's share is 0.
    if u < envelope.slabs[cell, SHARE]:
        return True, isf(law.by_odds, u * envelope.slabs[cell, STRETCH]), 0.0
    bucket, chance = propose(envelope, cell, rng)
    x = proposed(envelope, law, cell, bucket, chance, isf(law.by_odds, chance))
    gap = draw(tables.gaps, rng) if len(tables.gaps) else 0.0
    return accepts(envelope, cell, bucket, log_v_at(tables.log_v, e + gap - x), rng), x, gap


@kernel
def _one_by_one(
    tables: Tables,
    limits: Limits,
    rng: Words,
    paths: Floats,
    numbers: Ints,
    counts: Floats,
    record: Floats,
    budget: int,
) -> int:
    """Take the paths with these `numbers` to their ends, and return how many of all the paths are finished.

    It pauses after `budget` proposals, and the next call goes on from what it left in `paths` and `counts`.
    """
    unfinished = paths.shape[1] - int(counts[_FINISHED])
    for path in numbers[len(numbers) - unfinished :]:
        e, log_weight, steps, time, before, largest = paths[:, path]
        running, proposals, recorded = True, 0, int(counts[_RECORDED])
        while running and proposals < budget:
            # Far out, a path stays in one cell for many steps. Their proposals need then not wait for each other.
            cell = cell_of(tables.envelope, e)
            while running and proposals < budget and cell_of(tables.envelope, e) == cell:
                proposals += 1
                is_accepted, x, gap = _try_a_step(tables, cell, e, rng)
                if not is_accepted:
                    continue
                log_weight += lookup(tables.log_ratio, e)  # the weight (13)
                before, e = e + gap, e + gap - x
                steps, time, largest = steps + 1, time + gap, max(largest, x - gap)
                running = _goes_on(limits, tables.end, e, steps) and time <= limits.max_time
                recorded = record_step(record, recorded, time, before, e, steps)
        budget -= proposals
        counts[_PROPOSALS] += proposals
        counts[_RECORDED] = recorded
        if not running:
            log_weight -= log_v_at(tables.log_v, e)
        for row, value in enumerate((e, log_weight, steps, time, before, largest)):
            paths[row, path] = value
        if running:
            break
        counts[_FINISHED] += 1
    return int(counts[_FINISHED])


@kernel
def _side_by_side(
    tables: Tables, limits: Limits, rng: Words, lanes: Floats, paths: Floats, counts: Floats, budget: int
) -> int:
    """Run a path in each lane until few are left, and return how many are finished. No time is kept.

    Each stage of a step is a short loop over the lanes, which the processor overlaps or vectorises.
    """
    envelope, law, log_v, end = tables.envelope, tables.law, tables.log_v, tables.end
    distances, log_weights, steps, numbers = lanes[DISTANCE], lanes[LOG_WEIGHT], lanes[STEPS], lanes[_NUMBER]
    streams = np.empty(4 * LANES, np.uint64)
    for i in range(len(streams)):
        streams[i] = word(rng)
    # Each is an array of its own. As rows of one, they would keep the compiler from vectorising.
    chances, odds, xs, ratios, taken = [np.empty(LANES) for _ in range(5)]
    rows, is_over = [np.empty(LANES, np.uint64) for _ in range(2)]
    # The arrays above have an entry for each lane. Those below have one for each lane that is tested, or has ended.
    tested_lanes, cells, buckets, ended_lanes = [np.empty(LANES, np.uint64) for _ in range(4)]
    started, active = int(counts[_STARTED]), int(counts[_STARTED] - counts[_FINISHED])
    while active >= _FEWEST_LANES and budget > 0:
        budget -= active
        counts[_PROPOSALS] += active

        # STEP 2: propose X by inversion. The lanes whose proposal is not from the slab are listed, to be tested.
        for lane in range(active):
            chances[lane] = as_uniform(lane_word(streams, lane))
        to_test = np.uint64(0)
        for lane in range(active):
            u, cell = chances[lane], cell_of(envelope, distances[lane])
            chances[lane], tested_lanes[to_test] = u * envelope.slabs[cell, STRETCH], lane
            to_test += np.uint64(u >= envelope.slabs[cell, SHARE])
        for i in range(to_test):
            cells[i] = cell_of(envelope, distances[tested_lanes[i]])
            buckets[i], chances[tested_lanes[i]] = propose(envelope, cells[i], rng)
        for lane in range(active):
            odds[lane], taken[lane] = odds_of(chances[lane]), 1.0
        lookup_all(law.by_odds, odds, active, rows, xs)
        lookup_all(tables.log_ratio, distances, active, rows, ratios)

        # The rejection (18). A refused proposal counts 0 times, and its lane proposes again in the next round.
        for i in range(to_test):
            lane = tested_lanes[i]
            xs[lane] = x = proposed(envelope, law, cells[i], buckets[i], chances[lane], xs[lane])
            taken[lane] = accepts(envelope, cells[i], buckets[i], log_v_at(log_v, distances[lane] - x), rng)

        # The step, and its factor of the weight (13).
        for lane in range(active):
            e, count = distances[lane] - (xs[lane] if taken[lane] else 0.0), steps[lane] + taken[lane]
            log_weights[lane] += ratios[lane] * taken[lane]
            distances[lane], steps[lane], is_over[lane] = e, count, not _goes_on(limits, end, e, count)

        # STEP 3. The lane of a path that is over takes the next path, or else that of the last lane.
        over = np.uint64(0)
        for lane in range(active):
            ended_lanes[over] = lane
            over += is_over[lane]
        for i in range(np.int64(over) - 1, -1, -1):
            lane = ended_lanes[i]
            path, e = np.uint64(numbers[lane]), distances[lane]
            paths[DISTANCE, path], paths[STEPS, path] = e, steps[lane]
            paths[LOG_WEIGHT, path] = log_weights[lane] - log_v_at(log_v, e)
            if started < paths.shape[1]:
                distances[lane], log_weights[lane], steps[lane], numbers[lane] = limits.start, 0.0, 0.0, started
                started += 1
            else:
                active -= 1
                for row in range(_NUMBER + 1):
                    lanes[row, lane] = lanes[row, active]
    counts[_STARTED], counts[_FINISHED] = started, started - active
    return started - active


Tick = Callable[[int], None]


def _at_the_start(limits: Limits, n: int) -> Floats:
    paths = np.zeros((LARGEST + 1, n))
    paths[DISTANCE] = limits.start
    return paths


def follow_paths(
    tables: Tables, limits: Limits, n: int, seed: np.random.SeedSequence, tick: Tick, record: Floats = NO_RECORD
) -> Floats:
    """Run n paths one by one, and return all that is known of them. `record` gets their steps."""
    paths = _at_the_start(limits, n)
    drive(_one_by_one, n, tick, tables, limits, generator(seed), paths, np.arange(n), np.zeros(4), record)
    return paths


def run_paths(tables: Tables, limits: Limits, n: int, seed: np.random.SeedSequence, tick: Tick) -> tuple[Floats, float]:
    """Run n paths as fast as may be. Return them, with the log weight less log v(start), and the proposals made."""
    rng, paths, counts, left = generator(seed), _at_the_start(limits, n), np.zeros(4), np.arange(n)
    if not len(tables.gaps):
        lanes = np.zeros((_NUMBER + 1, LANES))
        lanes[DISTANCE], lanes[_NUMBER], counts[_STARTED] = limits.start, np.arange(LANES), min(LANES, n)
        finished_in_lanes = n - (_FEWEST_LANES - 1)  # at least: the lanes stop once too few paths are left
        drive(_side_by_side, finished_in_lanes, tick, tables, limits, rng, lanes, paths, counts)
        unfinished = lanes[:, : n - int(counts[_FINISHED])]
        left = unfinished[_NUMBER].astype(np.intp)
        paths[:_NUMBER, left] = unfinished[:_NUMBER]
    drive(_one_by_one, n, tick, tables, limits, rng, paths, left, counts, NO_RECORD)
    return paths, float(counts[_PROPOSALS])


def trace_path(tables: Tables, limits: Limits, seed: np.random.SeedSequence, stride: int) -> Floats:
    """One path's steps, time and distance, looked at after every `stride` proposals."""
    rng, paths, counts, rows = generator(seed), _at_the_start(limits, 1), np.zeros(4), [STEPS, TIME, DISTANCE]
    points = [paths[rows, 0]]
    while not _one_by_one(tables, limits, rng, paths, np.arange(1), counts, NO_RECORD, min(stride, BUDGET)):
        points.append(paths[rows, 0])
    steps, time, _ = paths[rows, 0]
    return np.array([*points, [steps - 1, time, paths[BEFORE, 0]], paths[rows, 0]])
