"""Paths given ruin, as every sampler that can follow them hands them over. All is in the user's units."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from ..numerics import TINY, Floats
from ..numerics.compiled import inline
from .method import Sampler, Tick

AT_TIME, BEFORE_CLAIM, AFTER_CLAIM, STEP_NUMBER = range(4)
"""The rows of a kernel's *record*, which has a column for each step. The middle two are distances to the level."""


def empty_record(steps: int) -> Floats:
    """A record with room for so many steps."""
    return np.empty((STEP_NUMBER + 1, steps))


NO_RECORD = empty_record(0)


@inline
def record_step(record: Floats, filled: int, time: float, before: float, after: float, number: float) -> int:
    """Write a step after the `filled` columns, if there is room. Return how many are then filled."""
    if filled >= record.shape[1]:
        return filled
    record[AT_TIME, filled], record[STEP_NUMBER, filled] = time, number
    record[BEFORE_CLAIM, filled], record[AFTER_CLAIM, filled] = before, after
    return filled + 1


class Steps(NamedTuple):
    """Every step of some paths, one path after another."""

    time: Floats
    surplus_before: Floats
    """With the premium that was earned since the last claim, and without the step's own claim."""
    surplus: Floats


class Ruins(NamedTuple):
    """Some paths to ruin. A path that was cut short is infinite in all but its weight and its steps."""

    weight: Floats
    """In proportion to the likelihood ratio."""
    steps: Floats
    time: Floats
    deficit: Floats
    surplus_before: Floats
    largest_step: Floats
    record: Steps

    @property
    def effective_size(self) -> float:
        """How many paths of equal weight would tell as much: (sum of the weights)^2 / sum of their squares."""
        return float(self.weight.sum() ** 2 / max(self.weight @ self.weight, TINY))


class RuinSampler(Sampler):
    """A sampler that can tell how its paths were ruined."""

    @abstractmethod
    def ruins(self, level: float, n: int, seed: np.random.SeedSequence, tick: Tick, recorded: int = 0) -> Ruins:
        """Run n paths, and record so many of their first steps. The paths do not depend on that number."""
