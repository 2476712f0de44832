"""Plain simulation of the walk up to the horizon."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...numerics import Floats
from ...numerics.tally import Tally
from ...questions.maximum import HorizonProblem
from ..protocol import Estimate, Options, Sampler, Tick, binomial_estimate
from .walker import CLAIMS, DISTANCE, TIME, Walker

OPTIONS: dict[str, Any] = {}
ANY_LEVEL = True


def check(problem: HorizonProblem) -> None:
    """Any walk."""


def run_to_horizon(
    problem: HorizonProblem, walker: Walker, level: float, n: int, seed: np.random.SeedSequence, tick: Tick
) -> tuple[Floats, np.ndarray]:
    """Run n paths, and say of each whether the problem's event happened on it."""
    paths = walker.run(problem.start(level), n, seed, tick, problem.budget, stop=not problem.final)
    still_to_earn = walker.earns * (problem.budget - paths[TIME]) if problem.final else 0.0
    return paths, paths[DISTANCE] + still_to_earn < 0


class PlainPaths(Sampler):
    """A replication is one path."""

    def __init__(self, problem: HorizonProblem) -> None:
        self._problem, self._walker = problem, Walker.of(problem.model)

    def cost(self, level: float) -> float:
        return 1 + self._problem.claims

    def simulate(self, level: float, n: int, seed: np.random.SeedSequence, tick: Tick) -> Tally:
        paths, hit = run_to_horizon(self._problem, self._walker, level, n, seed, tick)
        return Tally.of(hit.astype(float), paths[CLAIMS].sum())

    def summarise(self, level: float, tally: Tally) -> Estimate:
        return binomial_estimate(tally)


def prepare(problem: HorizonProblem, options: Options, levels: Sequence[float]) -> PlainPaths:
    """Tabulate the two laws."""
    return PlainPaths(problem)
