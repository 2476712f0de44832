"""What a method is. It prints nothing and knows no config file."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np

from ..numerics.estimate import Estimate
from ..numerics.tally import Tally
from ..questions.question import Cache, Question
from ..solvers.curve import Curve
from ..theory.variance import ExactCV

Q = TypeVar("Q", bound=Question)
Tick = Callable[[int], None]
"""Called every 50 ms or so with the replications done. It raises to cancel."""

_CHUNK_STEPS = 1 << 24
"""The steps in a chunk, roughly: a few tenths of a second, beside which the cost of scheduling it is nothing."""
_SMALLEST_CHUNK, _LARGEST_CHUNK = 16, 1 << 16
"""In replications. The second bounds a chunk's memory, and lets a cheap simulation use several workers."""


def source(value: object) -> object:
    """Marks an option that is a file's name, which a config makes a path of, or else a Python object."""
    return value


def chunk_number(seed: np.random.SeedSequence) -> int:
    """The place of a chunk in its simulation. The scheduler ends the key of each chunk's seed with it."""
    return seed.spawn_key[-1] if seed.spawn_key else 0


@dataclass(frozen=True)
class Task(Generic[Q]):
    """What a method is asked to do."""

    question: Q
    cache: Cache
    levels: Sequence[Any]
    options: Mapping[str, Any] = field(default_factory=dict)


class Sampler(ABC):
    """A prepared simulation method. It must be picklable, and safe to call from several threads."""

    shared = False
    """Whether one simulation serves every level."""

    @abstractmethod
    def simulate(self, level: Any, n: int, seed: np.random.SeedSequence, tick: Tick) -> Tally:
        """Run n replications."""

    @abstractmethod
    def summarise(self, level: Any, tally: Tally) -> Estimate:
        """The estimate, its error and its notes."""

    @abstractmethod
    def cost(self, level: Any) -> float:
        """About how many steps a replication takes."""

    def chunk(self, level: Any) -> int:
        """The replications in a chunk of work. The digits of a result depend on it."""
        power_of_two = 2 ** math.floor(math.log2(_CHUNK_STEPS / self.cost(level)))
        return int(min(max(power_of_two, _SMALLEST_CHUNK), _LARGEST_CHUNK))

    def exact(self, level: Any) -> ExactCV:
        """The coefficient of variation, where theory gives it; infinite if no interval will be claimed."""
        return ExactCV(None, None)


class SharedSampler(Sampler):
    """One simulation serves every level, so that its tally is a whole curve."""

    shared = True
    least_replications = 4096
    """Those with which a run begins that is lengthened until it is precise: enough to judge its error."""

    @abstractmethod
    def curve(self, question: Any, tally: Tally) -> Curve:
        """What a tally says of the question, or of another that the same simulation answers."""


@dataclass(frozen=True)
class Method(Generic[Q]):
    """One way to answer one kind of question. A module lists its own in `METHODS`."""

    name: str
    takes: type[Q]
    prepare: Callable[[Task[Q]], Curve | Sampler]
    check: Callable[[Task[Q]], object] = lambda _: None
    """Raises Refusal for a model that the method does not cover."""
    options: Mapping[str, Callable[[object], object]] | None = field(default_factory=dict)
    """The reader of each option; None to take any as they come."""
    exclusive: tuple[str, ...] = ()
    """Options of which only one may be given."""
    default: bool = False
    """Whether it may run when a config names no method."""
    audited: bool = False
    """Whether its intervals are checked on a twin of the model, where no solver can check them."""
    any_level: bool = False
    """Whether one prepared sampler serves every level up to the cache's top."""
    event: str | None = None
    """What a user's estimator estimates, in words, if that is not the answer to the question."""
