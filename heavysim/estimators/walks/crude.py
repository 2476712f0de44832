"""Crude Monte Carlo on regenerative cycles of the Lindley recursion W <- max(W + X, 0).

P(M > b) is the long-run share of steps with W > b: the ratio of two means over cycles.
"""

import math

import numpy as np

from ...notes import WARNING, Note
from ...numerics import Floats
from ...numerics.compiled import Words, generator, kernel
from ...numerics.estimate import Estimate
from ...numerics.tail import INDEX_ERROR
from ...numerics.tally import Tally
from ...questions.maximum import Endless
from ...theory.variance import ExactCV
from ..draws import draw, drive
from ..intervals import FEW_HITS, normal_estimate
from ..method import Method, Sampler, Task, Tick
from .walker import Walker

_FEW_EFFECTIVE = 100
"""An interval is warned if the cycles' counts are so uneven that they are worth fewer equal ones than this."""
_STEADY_INDEX = 4
"""Up to this tail index a cycle's length has no fourth moment, so the sample variance is itself unsteady."""


@kernel
def _cycles(walker: Walker, level: float, rng: Words, out: Floats, state: Floats, budget: int) -> int:
    """Count each cycle's steps above the level into out[0], and all its steps into out[1]."""
    claims, gaps = walker.claims, walker.gaps
    cycle, wait = int(state[0]), state[1]
    for _ in range(budget):
        wait += draw(claims, rng) - walker.earns * draw(gaps, rng)
        out[0, cycle] += wait > level
        out[1, cycle] += 1
        if wait <= 0:
            cycle, wait = cycle + 1, 0.0
            if cycle == out.shape[1]:
                break
    state[0], state[1] = cycle, wait
    return cycle


def ratio_estimate(tally: Tally, log_scale: float) -> Estimate:
    """The ratio of the first two means, with the delta method's interval."""
    ratio = float(tally.mean[0] / tally.mean[1])
    gradient = np.array([1.0, -ratio]) / tally.mean[1]
    variance = max(float(gradient @ tally.covariance[:2, :2] @ gradient), 0.0)
    return normal_estimate(ratio, math.sqrt(variance), tally.count, log_scale)


class Crude(Sampler):
    """A replication is one cycle."""

    def __init__(self, task: Task[Endless]) -> None:
        question, levels = task.question, task.levels
        model = question.model
        self._walker, self._index = Walker.of(model), model.claim.tail_index
        self._starts = {level: question.start(level) for level in levels}
        self._length = 1 + max(model.income, model.claim.size) / -model.drift

    def cost(self, level: float) -> float:
        return self._length

    def exact(self, level: float) -> ExactCV:
        return ExactCV(math.inf, math.inf) if self._index <= 2 + INDEX_ERROR else ExactCV(None, None)

    def simulate(self, level: float, n: int, seed: np.random.SeedSequence, tick: Tick) -> Tally:
        out = np.zeros((3, n))
        drive(_cycles, n, tick, self._walker, self._starts[level], generator(seed), out, np.zeros(2))
        out[2] = out[0] > 0
        return Tally.of(out, out[1].sum())

    def summarise(self, level: float, tally: Tally) -> Estimate:
        hits = round(tally.mean[2] * tally.count)
        if not hits:
            note = f"No hit: none of {tally.count:,} cycles passed the level, so there is no interval. Use the solver."
            return Estimate(-math.inf, notes=[Note("no-hit", WARNING, note)])
        estimate = ratio_estimate(tally, 0.0)
        effective = tally.count / (1 + tally.covariance[0, 0] / tally.mean[0] ** 2)
        if self.exact(level).value:
            estimate.exact_cv = math.inf
            estimate.void(
                "infinite-variance",
                f"With a tail index of {self._index:.3g} the cycles have infinite variance, so there is no interval. "
                "Use the solver or bg.",
            )
        elif hits < FEW_HITS:
            estimate.void("few-hits", f"Only {hits} of the cycles passed the level: too few hits for an interval.")
        elif effective < _FEW_EFFECTIVE or self._index <= _STEADY_INDEX:
            estimate.warn(
                "long-cycles", "A few long cycles carry much of the estimate, so the interval may be too narrow."
            )
        return estimate


METHODS = [Method[Endless]("crude", Endless, Crude)]
