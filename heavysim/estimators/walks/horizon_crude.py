"""Plain simulation of the walk up to the horizon."""

import math

import numpy as np

from ...numerics import Floats
from ...numerics.estimate import Estimate
from ...numerics.tally import Tally
from ...questions.horizon import Horizon
from ..intervals import binomial_estimate
from ..method import Method, Sampler, Task, Tick
from ..ruins import NO_RECORD
from .walker import CLAIMS, DISTANCE, TIME, Walker


def run_to_horizon(
    question: Horizon,
    walker: Walker,
    level: float,
    n: int,
    seed: np.random.SeedSequence,
    tick: Tick,
    record: Floats = NO_RECORD,
) -> tuple[Floats, np.ndarray]:
    """Run n paths, and say of each whether the question's event happened on it."""
    floor = -math.inf if question.final else 0.0
    paths = walker.run(question.start(level), n, seed, tick, question.budget, floor, record)
    still_to_earn = walker.earns * (question.budget - paths[TIME]) if question.final else 0.0
    return paths, paths[DISTANCE] + still_to_earn < 0


class PlainPaths(Sampler):
    """A replication is one path."""

    def __init__(self, task: Task[Horizon]) -> None:
        question = task.question
        self._question, self._walker = question, Walker.of(question.model)

    def cost(self, level: float) -> float:
        return 1 + self._question.claims

    def simulate(self, level: float, n: int, seed: np.random.SeedSequence, tick: Tick) -> Tally:
        paths, hit = run_to_horizon(self._question, self._walker, level, n, seed, tick)
        return Tally.of(hit.astype(float), paths[CLAIMS].sum())

    def summarise(self, level: float, tally: Tally) -> Estimate:
        return binomial_estimate(tally)


METHODS = [Method[Horizon]("crude", Horizon, PlainPaths, any_level=True)]
