"""Siegmund's (1976) algorithm: tilt every step by exp(theta X), theta the Cramér root.

It is section 2's sampler with v(d) = exp(-theta d). The weight is exp(-theta S) at the crossing.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...errors import Refusal
from ...numerics import Floats
from ...numerics.tally import Tally
from ...questions.maximum import WalkProblem
from ..protocol import Estimate, Options, Sampler, Tick, sample_estimate
from ..requirements import light_tail
from .walker import CLAIMS, DISTANCE, LAST_CLAIM, TIME, Walker

OPTIONS: dict[str, Any] = {}


def check(problem: WalkProblem) -> None:
    """A Cramér root."""
    light_tail(problem.model)
    if problem.model.cramer_root is None:
        raise Refusal(
            "the tail is light, but E exp(tX) ends before it returns to 1: there is no Cramér root. Use crude."
        )


class Siegmund(Sampler):
    """The tilted walk drifts upwards, so every path crosses."""

    def __init__(self, problem: WalkProblem, levels: Sequence[float]) -> None:
        model = problem.model
        self._theta = model.cramer_root or 0.0
        self._walker = Walker.of(model, self._theta, self._theta)
        self._starts = {level: problem.start(level) for level in levels}
        self._unit, self._premium = problem.unit, model.premium

    def cost(self, level: float) -> float:
        return 2 + (self._starts[level] + self._walker.spread) / self._walker.drift

    def simulate(self, level: float, n: int, seed: np.random.SeedSequence, tick: Tick) -> Tally:
        paths = self._walker.run(self._starts[level], n, seed, tick)
        return Tally.of(np.exp(self._theta * paths[DISTANCE]), paths[CLAIMS].sum())

    def summarise(self, level: float, tally: Tally) -> Estimate:
        log_scale = -self._theta * self._starts[level]
        return sample_estimate(tally, log_scale, floor=1e-9 * (1 - log_scale))

    def ruins(self, level: float, n: int, seed: np.random.SeedSequence, tick: Tick) -> Floats:
        """For each path: its weight, the time to ruin, the deficit, and the surplus just before."""
        paths = self._walker.run(self._starts[level], n, seed, tick)
        d = paths[DISTANCE] - (self._starts[level] - level / self._unit)
        weights = np.exp(self._theta * paths[DISTANCE])
        return np.array([weights, paths[TIME] / self._premium, -d * self._unit, (d + paths[LAST_CLAIM]) * self._unit])


def prepare(problem: WalkProblem, options: Options, levels: Sequence[float]) -> Siegmund:
    """Find the root and tabulate the tilted laws."""
    return Siegmund(problem, levels)
