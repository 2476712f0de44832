"""Siegmund's (1976) algorithm: tilt every step by exp(theta X), theta the Cramér root.

It is section 2's sampler with v(d) = exp(-theta d). The weight is exp(-theta S) at the crossing.
"""

import numpy as np

from ...errors import Refusal
from ...numerics.estimate import Estimate
from ...numerics.tally import Tally
from ...questions.maximum import Endless
from ...questions.question import ATOM_SLACK
from ..intervals import TABLE_ERROR, sample_estimate
from ..method import Method, Task, Tick
from ..requirements import light_tail
from ..ruins import Ruins, RuinSampler, empty_record
from .walker import CLAIMS, DISTANCE, Walker, as_ruins


def _check(task: Task[Endless]) -> None:
    """A Cramér root."""
    light_tail(task.question.model)
    if task.question.model.cramer_root is None:
        raise Refusal(
            "the tail is light, but E exp(tX) ends before it returns to 1: there is no Cramér root. Use crude."
        )


class Siegmund(RuinSampler):
    """The tilted walk drifts upwards, so every path crosses."""

    def __init__(self, task: Task[Endless]) -> None:
        question, levels = task.question, task.levels
        model = question.model
        self._theta = model.cramer_root or 0.0
        self._walker = Walker.of(model, self._theta, self._theta)
        self._starts = {level: question.start(level) for level in levels}
        self._question = question

    def cost(self, level: float) -> float:
        return 2 + (self._starts[level] + self._walker.spread) / self._walker.drift

    def simulate(self, level: float, n: int, seed: np.random.SeedSequence, tick: Tick) -> Tally:
        paths = self._walker.run(self._starts[level], n, seed, tick)
        return Tally.of(np.exp(self._theta * paths[DISTANCE]), paths[CLAIMS].sum())

    def summarise(self, level: float, tally: Tally) -> Estimate:
        log_scale = -self._theta * self._starts[level]
        return sample_estimate(tally, log_scale, floor=TABLE_ERROR * (1 - log_scale))  # it adds up over the e-folds

    def ruins(self, level: float, n: int, seed: np.random.SeedSequence, tick: Tick, recorded: int = 0) -> Ruins:
        # A walk in integers has lost its gaps and its unit, so the paths are those of the walk as it was stated.
        model, theta = self._question.stated.as_walk(), self._theta / self._question.unit
        record, floor = empty_record(recorded), -ATOM_SLACK * (level + model.claim.size)
        paths = Walker.of(model, theta, theta).run(level, n, seed, tick, floor=floor, record=record)
        return as_ruins(np.exp(theta * paths[DISTANCE]), paths, record, model.clock)


METHODS = [Method[Endless]("siegmund", Endless, Siegmund, _check)]
