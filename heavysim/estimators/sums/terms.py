"""What the M/G/1 methods share: M as a sum of N ladder heights Y, with P(N = n) = (1 - rho) rho^n.

G is the tail of Y. A method's kernel takes (ladder, b, log G(b), its own parameters, ...) and
fills `out` with replications divided by G(b).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...errors import Refusal
from ...laws.ladder_heights import LadderHeight
from ...models.walk import WalkModel
from ...notes import ALARM, WARNING, Note
from ...numerics import Floats, Ints
from ...numerics.compiled import Words, generator, inline, lookup, uniform
from ...numerics.estimate import Estimate
from ...numerics.piecewise import at
from ...numerics.tally import Tally
from ...questions.maximum import Maximum
from ..draws import DEEP, Quantiles, drive, isf, log_table
from ..intervals import sample_estimate
from ..method import Sampler, Task, Tick


class Ladder(NamedTuple):
    """The law of the heights, and of their number."""

    heights: Quantiles
    log_tail: Floats
    rho: float
    log_rho: float


@inline
def log_g(ladder: Ladder, x: float) -> float:
    """log G(x), which is 0 for x <= 0."""
    return lookup(ladder.log_tail, max(x, 0.0))


@inline
def count(ladder: Ladder, rng: Words) -> int:
    """N given N >= 1."""
    return 1 + int(math.log(uniform(rng)) / ladder.log_rho)


@inline
def size_biased_count(ladder: Ladder, rng: Words) -> int:
    """N weighted by its own size."""
    return count(ladder, rng) + count(ladder, rng) - 1


@inline
def record(out: Floats, done: Ints, value: float, steps: int) -> int:
    """Store one replication. `done` counts replications and steps. Returns the work to charge."""
    out[done[0]] = value
    done[0] += 1
    done[1] += steps
    return 2 * steps + 2


class Delay(NamedTuple):
    """The proposal of ABH and JS: the true density over 1 + w up to `point`, and mass q above it.

    Both keep the variance in check only if rho times the integral of f^2 / proposal is below 1.
    """

    w: float
    g: float
    """G(point)."""
    q: float
    point: float

    @classmethod
    def of(cls, model: WalkModel, most: float = 1.0) -> Delay:
        """Our defaults, with G(point) at most `most`."""
        w = (model.load or 0.0) ** -0.5 - 1
        g = min(min(w, 1.0) / 4, most)
        point = LadderHeight(model.claim).quantile(np.array([math.log((1 - g) / g)]))
        return cls(w, g, 1 - (1 - g) / (1 + w), float(point[0]))


@inline
def short_height(ladder: Ladder, delay: Delay, rng: Words) -> float:
    """Y given Y <= the delay."""
    return isf(ladder.heights.by_odds, delay.g + uniform(rng) * (1 - delay.g))


class LadderSampler(Sampler):
    """Runs one M/G/1 kernel. `parameters(level, log G(level))` gives the kernel's own arguments.

    `margin` is the ratio of P(M > b) to one height's part in it, from which its interval falls short.
    """

    def __init__(
        self,
        task: Task[Maximum],
        kernel: Callable[..., int],
        parameters: Callable[[float, float], tuple[object, ...]] = lambda *_: (),
        warning: Note | None = None,
        margin: float = 1.4,
    ) -> None:
        model, levels = task.question.model, task.levels
        law, rho = LadderHeight(model.claim), model.load or 0.0
        self._log_scales = {level: at(law.logsf, level) for level in levels}
        depth = -min(self._log_scales.values())
        if depth > 1e5:
            raise Refusal("the probability is too small for this sampler's tables. Use the solver.")
        log_tail = log_table(law.logsf, law.size, 1e100 * law.size, law.kinks, floor=-depth - 800)
        self._ladder = Ladder(Quantiles.of(law, depth + DEEP), log_tail, rho, math.log(rho))
        self._kernel = kernel
        self._parameters = {level: parameters(level, log_scale) for level, log_scale in self._log_scales.items()}
        self._warnings = {
            level: _many_heights(task, level, self._log_scales[level], margin) or warning for level in levels
        }

    def cost(self, level: float) -> float:
        return 4 / (1 - self._ladder.rho)

    def simulate(self, level: float, n: int, seed: np.random.SeedSequence, tick: Tick) -> Tally:
        out, done = np.empty(n), np.zeros(2, np.intp)
        arguments = (self._ladder, level, self._log_scales[level], *self._parameters[level])
        drive(self._kernel, n, tick, *arguments, generator(seed), out, done)
        return Tally.of(np.minimum(out, 1e150), done[1])

    def summarise(self, level: float, tally: Tally) -> Estimate:
        estimate = sample_estimate(tally, self._log_scales[level])
        estimate.notes += filter(None, [self._warnings[level]])
        return estimate


def _many_heights(task: Task[Maximum], level: float, log_tail: float, margin: float) -> Note | None:
    """A warning where a rare event comes from many heights, not from the one that these methods look for."""
    if (u := task.question.table_if_any(task.cache)) is None:
        return None
    rho, log_u = task.question.model.load or 0.0, at(u, level)
    log_ratio = log_u - log_tail - math.log(rho / (1 - rho))
    if log_u > math.log(0.01) or log_ratio < math.log(margin):
        return None
    if log_ratio < math.log(3):
        words = (
            "Ruin here often takes several large steps, which this method seldom sees: the interval may be too narrow."
        )
        return Note("several-steps", WARNING, words)
    words = "Ruin here comes from many steps, not one large one, so the interval cannot be trusted. Use bg-tuned."
    return Note("many-steps", ALARM, words)
