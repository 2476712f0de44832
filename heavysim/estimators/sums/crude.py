"""Plain simulation of a period's claims, through any treaties."""

import math
import zlib
from typing import Any, NamedTuple

import numpy as np

from ...models.book import Book, Insured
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
_STEPS_PER_FURTHER_LINE = 16
"""A line's totals are held for every period of a chunk. Counting it as so many steps keeps them all to about 8 MB."""


@kernel
def _periods(
    claims: Floats,
    values: Floats,
    cumulative: Floats,
    counts: Ints,
    bands: Floats,
    rng: Words,
    out: Floats,
    done: Ints,
    budget: int,
) -> int:
    """A row of `out` gets what the layers leave of each claim, summed, and then the sum for each whole layer.

    A row of `bands` has a layer's attachment, limit and share. The number of claims is drawn from the table of
    `values`, unless `counts` holds one for each period.
    """
    lowest = bands[:, 0].min() if len(bands) else math.inf
    while done[0] < len(out) and budget > 0:
        row = out[done[0]]
        n = counts[done[0]] if len(counts) else pick(values, cumulative, rng)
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
    """Some simulated periods. The total that the model's programme shares out is the sum of the `pieces`."""

    pieces: list[Floats]
    """What the layers leave without aggregate terms; and then, of each layer with such terms, what those hand back."""
    of_lines: list[Floats]
    """What each line has of the first piece."""
    in_layers: list[Floats]
    """For each layer of each line: the sum of the whole layer's parts of the claims."""
    claims: int
    """The number in all."""


class _LineSums:
    """Draws the periods of one line. It holds tables and no laws, so that it is cheap to send to a cluster."""

    def __init__(self, line: Portfolio, share: float) -> None:
        counts, cumulative = line.count.table
        self.layers = layers = line.programme.layers
        self.share, self.driver, self.claims = share, line.driver, line.count.mean
        self._bands = np.array([[layer.attachment, layer.limit, layer.share] for layer in layers]).reshape(-1, 3)
        self._tables = quantile_table(line.gross), counts.astype(float), cumulative

    def draw(self, n: int, counts: Ints, seed: np.random.SeedSequence, tick: Tick) -> tuple[Floats, int]:
        """A row for what the layers leave, and one for each whole layer; and the number of claims."""
        out, done = np.zeros((n, 1 + len(self._bands))), np.zeros(2, np.intp)
        drive(_periods, n, tick, *self._tables, counts, self._bands, generator(seed), out, done)
        return out.T, int(done[1])


def _named(seed: np.random.SeedSequence, name: str) -> np.random.SeedSequence:
    """A stream of its own for a name, so that a line keeps its draws when a scenario drops another."""
    return np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, zlib.crc32(name.encode())))


class PeriodSums:
    """Draws periods. The draws depend on the gross claims alone, so programmes on one book share them."""

    def __init__(self, model: Insured) -> None:
        self._sums = [_LineSums(line, share) for line, share in model.retained]
        self._names = list(model.named_lines) if isinstance(model, Book) else []
        self._is_one_line = len(model.lines) == 1
        """If so it takes the seed as it is, in a book or not, and its count's own law holds what a driver adds."""
        further_lines = _STEPS_PER_FURTHER_LINE * (len(model.lines) - 1)
        self.cost = 2 + sum(line.count.mean for line in model.lines) + further_lines
        """The steps of a period: its claims, its count and its tally."""

    def _driven_counts(self, place: int, n: int, seed: np.random.SeedSequence) -> Ints:
        """A line's numbers of claims under a driver, whose own stream gives each of its lines the same factors.

        It is empty for any other line, whose kernel draws them from the table of its count.
        """
        line = self._sums[place]
        if line.driver is None or self._is_one_line:
            return np.empty(0, np.intp)
        factors = line.driver.draw(np.random.default_rng(_named(seed, f"driver {line.driver.name}")), n)
        rng = np.random.default_rng(_named(seed, f"count {self._names[place]}"))
        return rng.poisson(line.claims * factors).astype(np.intp)

    def draw(self, n: int, seed: np.random.SeedSequence, tick: Tick) -> Drawn:
        """n periods."""
        of_lines, handed_back, in_layers, claims = [], [], [], 0
        for place, line in enumerate(self._sums):

            def of_all_lines(done: int, before: int = place * n) -> None:
                tick((before + done) // len(self._sums))

            own_seed = seed if self._is_one_line else _named(seed, f"claims {self._names[place]}")
            counts = self._driven_counts(place, n, seed)
            (left, *totals), drawn = line.draw(n, counts, own_seed, of_all_lines)
            pairs = zip(line.layers, totals, strict=True)
            handed_back += [line.share * layer.handed_back(total) for layer, total in pairs if layer.aggregated]
            of_lines.append(line.share * left)
            in_layers += totals
            claims += drawn
        return Drawn([sum(of_lines[1:], of_lines[0]), *handed_back], of_lines, in_layers, claims)


class Periods(Sampler):
    """A replication is one period, and hits if the net loss and the reinstatement premiums exceed the level."""

    def __init__(self, task: Task[Period]) -> None:
        question, model = task.question, task.question.model
        self._sums, self._programme, self._shift = PeriodSums(model), model.programme, question.shift
        # Of each initial premium, the insurer pays again the share that the quota share does not.
        self._premiums = [
            (
                layer,
                0.0
                if question.premium is None
                else (1 - line.programme.ceded) * (question.premiums(line)[name] or 0.0),
            )
            for line in model.lines
            for name, layer in line.programme.named_layers.items()
        ]
        self._known: dict[Any, tuple[Floats, int]] = {}
        self._searching = bool(task.cache.targets)

    def cost(self, level: float) -> float:
        return self._sums.cost

    def _losses(self, n: int, seed: np.random.SeedSequence, tick: Tick) -> tuple[Floats, int]:
        drawn = self._sums.draw(n, seed, tick)
        left = sum(drawn.pieces[1:], drawn.pieces[0])
        loss = self._programme.portions[NET].of(left) if self._programme else left  # gross claims may be negative
        for (layer, premium), total in zip(self._premiums, drawn.in_layers, strict=True):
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
