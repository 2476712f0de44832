"""Plain simulation of a period's claims, through any layers."""

import math
from typing import Any

import numpy as np

from ...models.portfolio import Portfolio
from ...numerics import Floats, Ints
from ...numerics.compiled import Words, generator, kernel
from ...numerics.estimate import Estimate
from ...numerics.tally import Tally
from ...questions.question import ATOM_SLACK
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


class PeriodSums:
    """Draws periods: in each, the sum of what the layers leave of the claims, and the sum of each layer's parts."""

    def __init__(self, model: Portfolio) -> None:
        counts, cumulative = model.count.table
        self._bands = np.array([[layer.attachment, layer.limit] for layer in model.layers]).reshape(-1, 2)
        self._tables = quantile_table(model.gross), counts.astype(float), cumulative
        self.cost = 2 + model.count.mean
        """The steps of a period: its claims, its count and its tally."""

    def draw(self, n: int, seed: np.random.SeedSequence, tick: Tick) -> tuple[Floats, Floats, int]:
        """For n periods: what is left, a row of sums for each layer, and the number of claims in all."""
        out, done = np.zeros((n, 1 + len(self._bands))), np.zeros(2, np.intp)
        drive(_periods, n, tick, *self._tables, self._bands, generator(seed), out, done)
        return out[:, 0], out[:, 1:].T, int(done[1])


class Periods(Sampler):
    """A replication is one period, and hits if the net loss and the reinstatement premiums exceed the level."""

    def __init__(self, task: Task[Period]) -> None:
        question, model = task.question, task.question.model
        self._sums, self._layers, self._shift = PeriodSums(model), model.layers, question.shift
        self._premiums = [0.0 if model.premium is None else price.premium for price in question.prices]
        self._known: dict[Any, tuple[Floats, int]] = {}
        self._searching = bool(task.cache.targets)

    def cost(self, level: float) -> float:
        return self._sums.cost

    def _losses(self, n: int, seed: np.random.SeedSequence, tick: Tick) -> tuple[Floats, int]:
        loss, in_layers, steps = self._sums.draw(n, seed, tick)
        for layer, total, premium in zip(self._layers, in_layers, self._premiums, strict=True):
            loss = loss + (total - layer.paid(total)) + premium * layer.reinstated(layer.paid(total))
        return loss, steps

    def simulate(self, level: float, n: int, seed: np.random.SeedSequence, tick: Tick) -> Tally:
        key = n, seed.entropy, seed.spawn_key
        losses, steps = self._known.get(key) or self._losses(n, seed, tick)
        if self._searching and len(self._known) * n < _KEPT:
            self._known[key] = losses, steps
        start = level + self._shift
        return Tally.of((losses > start + ATOM_SLACK * abs(start)).astype(float), steps)

    def summarise(self, level: float, tally: Tally) -> Estimate:
        return binomial_estimate(tally)


METHODS = [Method[Period]("crude", Period, Periods, any_level=True)]
