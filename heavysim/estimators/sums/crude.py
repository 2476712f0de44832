"""Plain simulation of a period's claims, through any treaties."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...models.portfolio import Portfolio
from ...models.treaty import NET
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
    """A row of `out` gets what the layers leave of each claim, summed, and then the sum for each whole layer.

    A row of `bands` has a layer's attachment, limit and share.
    """
    lowest = bands[:, 0].min() if len(bands) else math.inf
    while done[0] < len(out) and budget > 0:
        row, n = out[done[0]], pick(values, cumulative, rng)
        for _ in range(n):
            claim = left = draw(claims, rng)
            if claim > lowest:
                for i in range(len(bands)):
                    ceded = min(max(claim - bands[i, 0], 0.0), bands[i, 1])
                    row[i + 1] += ceded
                    left -= bands[i, 2] * ceded
            row[0] += left
        done[0] += 1
        done[1] += n
        budget -= n + 1
    return int(done[0])


class Drawn(NamedTuple):
    """Some simulated periods. The total that the layers leave is the sum of the `pieces`."""

    pieces: list[Floats]
    """What they leave without aggregate terms; and then, of each layer with such terms, what those hand back."""
    in_layers: Floats
    """A row for each layer: the sum of the whole layer's parts of the claims."""
    claims: int
    """The number in all."""


class PeriodSums:
    """Draws periods. The draws depend on the gross claims alone, so programmes on one book share them."""

    def __init__(self, model: Portfolio) -> None:
        counts, cumulative = model.count.table
        self._layers = model.programme.layers
        self._bands = np.array([[layer.attachment, layer.limit, layer.share] for layer in self._layers]).reshape(-1, 3)
        self._tables = quantile_table(model.gross), counts.astype(float), cumulative
        self.cost = 2 + model.count.mean
        """The steps of a period: its claims, its count and its tally."""

    def draw(self, n: int, seed: np.random.SeedSequence, tick: Tick) -> Drawn:
        """n periods."""
        out, done = np.zeros((n, 1 + len(self._bands))), np.zeros(2, np.intp)
        drive(_periods, n, tick, *self._tables, self._bands, generator(seed), out, done)
        left, in_layers = out[:, 0], out[:, 1:].T
        pairs = zip(self._layers, in_layers, strict=True)
        handed_back = [layer.handed_back(total) for layer, total in pairs if layer.aggregated]
        return Drawn([left, *handed_back], in_layers, int(done[1]))


class Periods(Sampler):
    """A replication is one period, and hits if the net loss and the reinstatement premiums exceed the level."""

    def __init__(self, task: Task[Period]) -> None:
        question, model = task.question, task.question.model
        self._sums, self._programme, self._shift = PeriodSums(model), model.programme, question.shift
        # Of each initial premium, the insurer pays again the share that the quota share does not.
        self._premiums = [
            0.0 if model.premium is None else (1 - model.programme.ceded) * (question.premiums[name] or 0.0)
            for name in model.programme.named_layers
        ]
        self._known: dict[Any, tuple[Floats, int]] = {}
        self._searching = bool(task.cache.targets)

    def cost(self, level: float) -> float:
        return self._sums.cost

    def _losses(self, n: int, seed: np.random.SeedSequence, tick: Tick) -> tuple[Floats, int]:
        drawn = self._sums.draw(n, seed, tick)
        left = sum(drawn.pieces[1:], drawn.pieces[0])
        loss = self._programme.portions[NET].of(left) if self._programme else left  # gross claims may be negative
        for layer, total, premium in zip(self._programme.layers, drawn.in_layers, self._premiums, strict=True):
            loss += premium * layer.reinstated(total)
        return loss, drawn.claims

    def hits(self, level: float, n: int, seed: np.random.SeedSequence, tick: Tick) -> tuple[np.ndarray, int]:
        """Whether each of n periods passes the level, and the number of claims in all."""
        key = n, seed.entropy, seed.spawn_key
        losses, steps = self._known.get(key) or self._losses(n, seed, tick)
        if self._searching and len(self._known) * n < _KEPT:
            self._known[key] = losses, steps
        start = level + self._shift
        return losses > start + ATOM_SLACK * abs(start), steps

    def simulate(self, level: float, n: int, seed: np.random.SeedSequence, tick: Tick) -> Tally:
        hits, steps = self.hits(level, n, seed, tick)
        return Tally.of(hits.astype(float), steps)

    def summarise(self, level: float, tally: Tally) -> Estimate:
        return binomial_estimate(tally)


METHODS = [Method[Period]("crude", Period, Periods, any_level=True)]
