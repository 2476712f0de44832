"""Paths with independent steps, plain or exponentially tilted, up to a crossing or a horizon."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...laws.tilted import NOISE, tilted
from ...models.walk import WalkModel
from ...numerics import Floats, Ints
from ...numerics.compiled import Words, generator, kernel
from ..draws import draw, drive, quantile_table
from ..method import Tick
from ..ruins import AFTER_CLAIM, AT_TIME, BEFORE_CLAIM, NO_RECORD, Ruins, Steps, record_step

# The rows of the result: the state after the last claim that arrived in time.
DISTANCE, TIME, CLAIMS, LAST_CLAIM, LARGEST_STEP = range(5)

_LOGITS = np.linspace(-12, 12, 481)
"""The drift only foretells a run's cost, so it is a plain average of the quantiles at these logits."""
_LEAST_DRIFT = 1e-4
"""It counts as at least this share of a claim, so that the cost stays finite."""


def logistic_weights(logits: Floats) -> Floats:
    """Weights that turn an average of quantiles, at evenly spaced logits, into a mean: 4 times the logistic density."""
    return np.asarray(1 / np.cosh(logits / 2) ** 2)


class Walker(NamedTuple):
    """Quantile tables of a claim and of the premium earned before it."""

    claims: Floats
    gaps: Floats
    earns: float
    """1; or 0 where there is no premium, and the gaps only keep time."""
    drift: float
    spread: float

    @classmethod
    def of(cls, model: WalkModel, on_claim: float = 0.0, on_gap: float = 0.0) -> Walker:
        """Claims tilted by exp(on_claim V), and gaps by exp(-on_gap c A)."""
        claim = tilted(model.claim, on_claim) if on_claim else model.claim
        gap = tilted(model.gap, -on_gap * model.clock) if on_gap else model.gap
        weights = logistic_weights(_LOGITS)
        rise = float(np.average(claim.quantile(_LOGITS), weights=weights))
        fall = model.premium * float(np.average(gap.quantile(_LOGITS), weights=weights))
        claims = quantile_table(claim, noise=NOISE if on_claim else 0.0)
        gaps = quantile_table(gap, model.clock, noise=NOISE if on_gap else 0.0)
        return cls(claims, gaps, float(model.premium > 0), max(rise - fall, _LEAST_DRIFT * claim.size), claim.size)

    def run(
        self,
        start: float,
        n: int,
        seed: np.random.SeedSequence,
        tick: Tick,
        budget: float = math.inf,
        floor: float = 0.0,
        record: Floats = NO_RECORD,
    ) -> Floats:
        """Run n paths until time is up, or their distance is below `floor`. One column a path.

        `record` gets as many of their steps as it has room for.
        """
        out = np.zeros((LARGEST_STEP + 1, n))
        out[DISTANCE] = start
        drive(_walk, n, tick, self, budget, floor, generator(seed), out, record, np.zeros(2, np.intp))
        return out


def as_ruins(weights: Floats, paths: Floats, record: Floats, clock: float) -> Ruins:
    """The paths and the record of a `run` that stopped at ruin. `clock` is the model's."""
    d, steps = paths[DISTANCE], Steps(record[AT_TIME] / clock, record[BEFORE_CLAIM], record[AFTER_CLAIM])
    return Ruins(weights, paths[CLAIMS], paths[TIME] / clock, -d, d + paths[LAST_CLAIM], paths[LARGEST_STEP], steps)


@kernel
def _walk(
    walker: Walker, max_time: float, floor: float, rng: Words, out: Floats, record: Floats, done: Ints, budget: int
) -> int:
    """`done` counts the paths that are over, and the steps that are recorded."""
    claims, gaps = walker.claims, walker.gaps
    for path in range(done[0], out.shape[1]):
        d, time, count, claim, largest = out[:, path]
        over = False
        while budget > 0 and not over:
            budget -= 1
            gap = draw(gaps, rng)
            over = time + gap > max_time
            if not over:
                claim = draw(claims, rng)
                d += walker.earns * gap - claim
                time += gap
                count += 1
                largest = max(largest, claim - walker.earns * gap)
                over = d < floor
                done[1] = record_step(record, done[1], time, d + claim, d, count)
        for row, value in enumerate((d, time, count, claim, largest)):
            out[row, path] = value
        if not over:
            break
        done[0] += 1
    return int(done[0])
