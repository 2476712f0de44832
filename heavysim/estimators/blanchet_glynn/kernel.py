"""Algorithm 1's kernel: paths of the walk under the change of measure (12), for any v. See algorithm.py.

The kernel works in the shifted distance e = d + a, so one set of tables serves every shift.
The weight (13) telescopes to v(e_0) exp(sum of log(w / v)(e_k)) / v(e_tau).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...models.walk import WalkModel
from ...numerics import Floats
from ...numerics.bittable import bit_table
from ...numerics.compiled import LANES, Words, as_uniform, generator, kernel, lane_word, lookup_all, uniform, word
from ...numerics.piecewise import at
from ...theory.tilt import Tilt
from ..draws import BUDGET, DEEP, FIRST_CELL, Quantiles, draw, drive, isf_log, log_table, odds_of, quantile_table
from .envelope import SLOTS, Envelope, build_envelope, cell_of, log_v_at

# The columns of a finished path. While it runs, its lane holds the first four and its number.
DISTANCE, LOG_WEIGHT, STEPS, TIME, BEFORE, LAST_GAP = range(6)
_NUMBER = 4
# The entries of `counts`.
_STARTED, _FINISHED, _PROPOSALS = range(3)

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


@kernel
def _advance(
    tables: Tables, limits: Limits, rng: Words, lanes: Floats, counts: Floats, out: Floats, budget: int
) -> int:
    """Run paths into the rows of `out`. `counts` holds those started and finished, and the proposals.

    Each stage of a step is a short loop over the lanes, which the processor overlaps or vectorises.
    """
    envelope, law, log_v, gaps = tables.envelope, tables.law, tables.log_v, tables.gaps
    alias, spans, bounds, distances = envelope.alias, envelope.spans, envelope.bounds, lanes[DISTANCE]
    streams = np.empty(4 * LANES, np.uint64)
    for i in range(len(streams)):
        streams[i] = word(rng)
    slots, chances, xs, ratios = np.empty(LANES, np.uint64), np.empty(LANES), np.empty(LANES), np.empty(LANES)
    weights, steps, end = lanes[LOG_WEIGHT], lanes[STEPS], tables.end
    waiting, others = np.empty(LANES, np.uint64), np.empty(LANES, np.uint64)
    active = min(LANES, len(out) - int(counts[_FINISHED]))
    while active and budget > 0:
        budget -= active
        counts[_PROPOSALS] += active
        # Propose: a slot by the alias method, a tail probability in its bucket, and X by inversion.
        for lane in range(active):
            slots[lane], chances[lane] = lane_word(streams, lane), as_uniform(lane_word(streams, lane))
        for lane in range(active):
            cell, slot = cell_of(envelope, distances[lane]), slots[lane] & np.uint64(SLOTS - 1)
            entry = alias[cell, slot]
            slots[lane] = slot = slot if slots[lane] < entry else entry & np.uint64(SLOTS - 1)
            bucket = slot >> np.uint64(1)
            chances[lane] = spans[cell, bucket, 0] + chances[lane] * spans[cell, bucket, 1]
        for lane in range(active):
            xs[lane] = odds_of(chances[lane])
        lookup_all(law.by_odds, xs, active, xs)
        lookup_all(tables.log_ratio, distances, active, ratios)
        # Most steps are sure and end no path. They are taken together, and the others one by one.
        for lane in range(active):
            new = distances[lane] - xs[lane]
            plain = (
                (slots[lane] & np.uint64(1) == 0)
                & (limits.shift <= new)
                & (new <= end)
                & (steps[lane] + 1 < limits.max_steps)
            )
            distances[lane] = new if plain else distances[lane]
            weights[lane] += ratios[lane] if plain else 0.0
            steps[lane] += 1.0 if plain else 0.0
            waiting[lane] = 0 if plain else 1
        left = np.uint64(0)
        for lane in range(active):
            others[left] = lane
            left += waiting[lane]
        for i in range(np.int64(left) - 1, -1, -1):
            lane = others[i]
            e, x, gap = distances[lane], xs[lane], 0.0
            if slots[lane] & np.uint64(1):  # accept with probability v / envelope; an even slot is sure
                cell, bucket = cell_of(envelope, e), slots[lane] >> np.uint64(1)
                log_unit, top, sure = bounds[cell, bucket, 0], bounds[cell, bucket, 1], bounds[cell, bucket, 2]
                if log_unit:
                    x = isf_log(law, log_unit + math.log(chances[lane]))
                if len(gaps):
                    gap = draw(gaps, rng)
                if sure + uniform(rng) * (1 - sure) > math.exp(log_v_at(log_v, e + gap - x) - top):
                    continue
                lanes[TIME, lane] += gap
            distances[lane] = new = e + gap - x
            lanes[LOG_WEIGHT, lane] += ratios[lane]
            lanes[STEPS, lane] += 1
            if (
                limits.shift <= new <= tables.end
                and lanes[STEPS, lane] < limits.max_steps
                and lanes[TIME, lane] <= limits.max_time
            ):
                continue
            # The path is over. Its lane takes the next one, or else the last lane's.
            row = int(lanes[_NUMBER, lane])
            for column in range(_NUMBER):
                out[row, column] = lanes[column, lane]
                lanes[column, lane] = 0.0
            out[row, LOG_WEIGHT] -= log_v_at(log_v, new)
            out[row, BEFORE], out[row, LAST_GAP] = e, gap
            counts[_FINISHED] += 1
            if counts[_STARTED] < len(out):
                distances[lane], lanes[_NUMBER, lane] = limits.start, counts[_STARTED]
                counts[_STARTED] += 1
            else:
                active -= 1
                for column in range(_NUMBER + 1):
                    lanes[column, lane] = lanes[column, active]
    return int(counts[_FINISHED])


def _fresh(limits: Limits, n: int) -> tuple[Floats, Floats, Floats]:
    """The lanes, the counts and the empty rows with which a run of n paths begins."""
    lanes = np.zeros((_NUMBER + 1, LANES))
    lanes[DISTANCE], lanes[_NUMBER] = limits.start, np.arange(LANES)
    return lanes, np.array([min(LANES, n), 0.0, 0.0]), np.empty((n, LAST_GAP + 1))


def run_paths(
    tables: Tables, limits: Limits, n: int, seed: np.random.SeedSequence, tick: Callable[[int], None]
) -> tuple[Floats, float]:
    """Run n paths. Return one row a path, with the log weight less log v(start), and the proposals made."""
    lanes, counts, out = _fresh(limits, n)
    drive(_advance, n, tick, tables, limits, generator(seed), lanes, counts, out)
    return out, float(counts[_PROPOSALS])


def trace_path(tables: Tables, limits: Limits, seed: np.random.SeedSequence, stride: int) -> Floats:
    """One path's steps, time and distance, looked at after every `stride` proposals."""
    lanes, counts, out = _fresh(limits, 1)
    rng, columns = generator(seed), [STEPS, TIME, DISTANCE]
    points = [lanes[columns, 0]]
    while not _advance(tables, limits, rng, lanes, counts, out, min(stride, BUDGET)):
        points.append(lanes[columns, 0])
    steps, time, _ = out[0, columns]
    return np.array([*points, [steps - 1, time, out[0, BEFORE] + out[0, LAST_GAP]], out[0, columns]])
