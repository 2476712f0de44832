"""Plain simulation of a period's claims, through any layers."""

import math
from typing import Any

import numpy as np

from ...numerics import Floats, Ints
from ...numerics.compiled import Words, generator, kernel
from ...numerics.estimate import Estimate
from ...numerics.tally import Tally
from ...questions.total import Period
from ..draws import draw, drive, quantile_table
from ..intervals import binomial_estimate
from ..method import Method, Sampler, Task, Tick
from .terms import pick

_KEPT = 4_000_000
"""The most losses that are remembered, for a search that asks for the same draws at many levels."""


@kernel
def _periods(
    claims: Floats, values: Floats, cumulative: Floats, bands: Floats, rng: Words, out: Floats, done: Ints, budget: int
) -> int:
    """A row of `out` gets what the layers leave of each claim, summed, and then the sum for each layer."""
    lowest = bands[:, 0].min() if len(bands) else math.inf
    while done[0] < len(out) and budget > 0:
        row, n = out[done[0]], pick(values, cumulative, rng)
        for _ in range(n):
            claim = left = draw(claims, rng)
            if claim > lowest:
                for i in range(len(bands)):
                    ceded = min(max(claim - bands[i, 0], 0.0), bands[i, 1])
                    row[i + 1] += ceded
                    left -= ceded
            row[0] += left
        done[0] += 1
        done[1] += n
        budget -= n + 1
    return int(done[0])


class Periods(Sampler):
    """A replication is one period."""

    def __init__(self, task: Task[Period]) -> None:
        question, model = task.question, task.question.model
        values, cumulative = model.count.table
        bands = np.array([[layer.attachment, layer.limit] for layer in model.layers]).reshape(-1, 2)
        self._tables = quantile_table(model.gross), values.astype(float), cumulative, bands
        self._layers, self._cost, self._shift = model.layers, 2 + model.count.mean, question.shift
        self._premiums = [price.premium * (model.premium is not None) for price in question.prices]
        self._known: dict[Any, tuple[Floats, int]] = {}
        self._keeps = task.cache.rarest is not None

    def cost(self, level: float) -> float:
        return self._cost

    def parts(self, n: int, seed: np.random.SeedSequence, tick: Tick = lambda _: None) -> tuple[Floats, int]:
        """The sums that `_periods` gives, one row each; and the number of claims."""
        out, done = np.zeros((n, 1 + len(self._layers))), np.zeros(2, np.intp)
        drive(_periods, n, tick, *self._tables, generator(seed), out, done)
        return out.T, int(done[1])

    def simulate(self, level: float, n: int, seed: np.random.SeedSequence, tick: Tick) -> Tally:
        key = n, seed.entropy, seed.spawn_key
        if (known := self._known.get(key)) is None:
            (loss, *totals), steps = self.parts(n, seed, tick)
            for layer, total, premium in zip(self._layers, totals, self._premiums, strict=True):
                loss = loss + (total - layer.paid(total)) + premium * layer.reinstated(layer.paid(total))
            known = loss, steps
            if self._keeps and len(self._known) * n < _KEPT:
                self._known[key] = known
        start = level + self._shift
        return Tally.of((known[0] > start + 1e-11 * abs(start)).astype(float), known[1])

    def summarise(self, level: float, tally: Tally) -> Estimate:
        return binomial_estimate(tally)


METHODS = [Method[Period]("crude", Period, Periods, any_level=True)]
