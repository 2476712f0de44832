"""Paths with independent steps, plain or exponentially tilted, up to a crossing or a horizon."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...laws.tilted import NOISE, tilted
from ...models.walk import WalkModel
from ...numerics import Floats
from ...numerics.compiled import Words, generator, kernel
from ..draws import draw, drive, quantile_table
from ..method import Tick

# The rows of the result: the state after the last claim that arrived in time.
DISTANCE, TIME, CLAIMS, LAST_CLAIM = range(4)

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
        stop: bool = True,
    ) -> Floats:
        """Run n paths until time is up or, if `stop`, they cross. One column a path."""
        out = np.zeros((4, n))
        out[DISTANCE] = start
        drive(_walk, n, tick, self, budget, 0.0 if stop else -math.inf, generator(seed), out, np.zeros(1, np.intp))
        return out


@kernel
def _walk(walker: Walker, max_time: float, floor: float, rng: Words, out: Floats, done: np.ndarray, budget: int) -> int:
    claims, gaps = walker.claims, walker.gaps
    for path in range(done[0], out.shape[1]):
        d, time, count, claim = out[DISTANCE, path], out[TIME, path], out[CLAIMS, path], out[LAST_CLAIM, path]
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
                over = d < floor
        out[DISTANCE, path], out[TIME, path], out[CLAIMS, path], out[LAST_CLAIM, path] = d, time, count, claim
        if not over:
            break
        done[0] += 1
    return int(done[0])
