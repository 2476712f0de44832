"""Algorithm 1's kernel: paths of the walk under the change of measure (12), for any v.

The kernel works in the shifted distance e = d + a, so one set of tables serves every shift.
The weight (13) telescopes to v(e_0) exp(sum of log(w / v)(e_k)) / v(e_tau).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..model.approximation import at
from ..model.model import WalkModel
from ..model.tilt import Tilt
from ..numerics import Floats
from ..numerics.bittable import bit_table
from ..numerics.compiled import Words, generator, kernel, lookup, uniform, word
from .draws import BUDGET, DEEP, Quantiles, clock_table, draw, drive, isf, isf_log, log_table
from .envelope import SLOTS, Envelope, build_envelope, cell_of, log_v_at

# Several paths advance in turn, so that the processor overlaps their table lookups.
LANES = 8

# The columns of a finished path. While it runs, its lane holds the first four and its number.
DISTANCE, LOG_WEIGHT, STEPS, TIME, BEFORE, LAST_GAP = range(6)
_NUMBER = 4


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
        v, ratio, start = tilt.v, tilt.log_ratio(end), tilt.step.size / 64
        law, gaps, least_gap = tilt.step, np.empty((0, 8)), None
        if clock is not None and clock.gap is not None:
            law, gaps, least_gap = clock.claim, clock_table(clock.gap, clock.premium), clock.premium * clock.gap.lower
        quantiles = Quantiles.of(law, DEEP + 5 - at(v, 1.1 * end))
        # A step may land beyond the end, and is then accepted or refused by v there.
        log_v = log_table(v, tilt.step.size, 1e30 * end, tilt.kinks)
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
    """Run paths into the rows of `out`. `counts` holds those started and finished, and the proposals."""
    envelope, timed = tables.envelope, len(tables.gaps) > 0
    by_odds, log_ratio = tables.law.by_odds, tables.log_ratio
    alias, spans, bounds = envelope.alias, envelope.spans, envelope.bounds
    active = min(LANES, len(out) - int(counts[1]))
    while active and budget > 0:
        budget -= active
        counts[2] += active
        for lane in range(active - 1, -1, -1):
            # Propose: a slot by the alias method, then X by inversion within its bucket.
            e = lanes[lane, DISTANCE]
            cell = cell_of(envelope, e)
            choice = word(rng)
            slot = choice & np.uint64(SLOTS - 1)
            entry = alias[cell, slot]
            slot = slot if choice < entry else entry & np.uint64(SLOTS - 1)
            bucket = slot >> np.uint64(1)
            p = spans[cell, bucket, 0] + uniform(rng) * spans[cell, bucket, 1]
            gap = 0.0
            if slot & np.uint64(1):
                log_unit, top, sure = bounds[cell, bucket, 0], bounds[cell, bucket, 1], bounds[cell, bucket, 2]
                x = isf_log(tables.law, log_unit + math.log(p)) if log_unit else isf(by_odds, p)
                if timed:
                    gap = draw(tables.gaps, rng)
                new = e + gap - x
                if sure + uniform(rng) * (1 - sure) > math.exp(log_v_at(tables.log_v, new) - top):
                    continue
                lanes[lane, TIME] += gap
            else:
                new = e - isf(by_odds, p)
            lanes[lane, DISTANCE] = new
            lanes[lane, LOG_WEIGHT] += lookup(log_ratio, e)
            lanes[lane, STEPS] += 1
            if (
                limits.shift <= new <= tables.end
                and lanes[lane, STEPS] < limits.max_steps
                and lanes[lane, TIME] <= limits.max_time
            ):
                continue
            # The path is over. Its lane takes the next one, or else the last lane's.
            row = int(lanes[lane, _NUMBER])
            for column in range(_NUMBER):
                out[row, column] = lanes[lane, column]
                lanes[lane, column] = 0.0
            out[row, LOG_WEIGHT] -= log_v_at(tables.log_v, new)
            out[row, BEFORE], out[row, LAST_GAP] = e, gap
            counts[1] += 1
            if counts[0] < len(out):
                lanes[lane, DISTANCE], lanes[lane, _NUMBER] = limits.start, counts[0]
                counts[0] += 1
            else:
                active -= 1
                for column in range(_NUMBER + 1):
                    lanes[lane, column] = lanes[active, column]
    return int(counts[1])


def _fresh(limits: Limits, n: int) -> tuple[Floats, Floats, Floats]:
    lanes = np.zeros((LANES, _NUMBER + 1))
    lanes[:, DISTANCE], lanes[:, _NUMBER] = limits.start, np.arange(LANES)
    return lanes, np.array([min(LANES, n), 0.0, 0.0]), np.empty((n, 6))


def run_paths(
    tables: Tables, limits: Limits, n: int, seed: np.random.SeedSequence, tick: Callable[[int], None]
) -> tuple[Floats, float]:
    """Run n paths. Return one row a path, with the log weight less log v(start), and the proposals made."""
    lanes, counts, out = _fresh(limits, n)
    drive(_advance, n, tick, tables, limits, generator(seed), lanes, counts, out)
    return out, float(counts[2])


def trace_path(tables: Tables, limits: Limits, seed: np.random.SeedSequence, stride: int) -> Floats:
    """One path's steps, time and distance, looked at after every `stride` proposals."""
    lanes, counts, out = _fresh(limits, 1)
    rng, columns = generator(seed), [STEPS, TIME, DISTANCE]
    points = [lanes[0, columns]]
    while not _advance(tables, limits, rng, lanes, counts, out, min(stride, BUDGET)):
        points.append(lanes[0, columns])
    steps, time, _ = out[0, columns]
    return np.array([*points, [steps - 1, time, out[0, BEFORE] + out[0, LAST_GAP]], out[0, columns]])
