"""Paths given ruin, as every sampler that can follow them hands them over. All is in the user's units."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from ..numerics import Floats
from .method import Sampler, Tick

_SMALL = 1e-300
"""Keeps a sum of squared weights from being 0."""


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
        return float(self.weight.sum() ** 2 / max(self.weight @ self.weight, _SMALL))


class RuinSampler(Sampler):
    """A sampler that can tell how its paths were ruined."""

    @abstractmethod
    def ruins(self, level: float, n: int, seed: np.random.SeedSequence, tick: Tick, recorded: int = 0) -> Ruins:
        """Run n paths, and record so many of their first steps. The paths do not depend on that number."""
