"""What every question provides, and the cache that holds what has been worked out for it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

import numpy as np

from ..errors import InputError, Refusal
from ..laws.built import not_below_zero
from ..laws.counts import Count
from ..laws.joint_count import JointCount
from ..laws.law import Law
from ..notes import Note
from ..numerics.estimate import LEAST_ERROR
from ..solvers.curve import MAX_LEVEL, Curve
from ..solvers.totals import Totals

T = TypeVar("T")
ATOM_SLACK = 1e-11
"""A simulated level is raised by this share, so that a sum of atoms that equals it does not pass it by rounding."""


class Cache:
    """What the rows of a run share: solved curves and tables, made to serve `levels`."""

    def __init__(self, levels: Sequence[Any], tolerance: float = LEAST_ERROR, targets: Sequence[float] = ()) -> None:
        self.levels = levels
        self.targets = targets
        """The probabilities whose levels are to be found, if that is what is asked."""
        self.tolerance = tolerance
        """The relative error that is good enough."""
        self._held: dict[tuple[Any, ...], Any] = {}

    @property
    def top(self) -> float:
        """The highest level."""
        return float(max(self.levels))

    @property
    def rarest(self) -> float | None:
        """The least of the targets, if there are any."""
        return min(self.targets, default=None)

    def get(self, build: Callable[..., T], *arguments: Any) -> T:
        """`build(*arguments)`, worked out once. So is its refusal."""
        key = (build, *arguments)
        if key not in self._held:
            try:
                self._held[key] = build(*arguments)
            except Refusal as refusal:
                self._held[key] = refusal
            except (ArithmeticError, np.linalg.LinAlgError):
                self._held[key] = Refusal("the solver did not converge on this model.")
        if isinstance(found := self._held[key], Refusal):
            raise Refusal(found.problem, found.key)
        return found

    def clear(self) -> None:
        """Free all that is held. It refers back to the cache, so Python would otherwise free it only much later."""
        self._held.clear()


@dataclass(frozen=True)
class Compound:
    """The event that a sum of `count` independent terms exceeds the level plus `shift`."""

    term: Law
    count: Count
    shift: float = 0.0

    def curve(self, tolerance: float = LEAST_ERROR) -> Totals:
        """Its probability at any level."""
        return Totals([not_below_zero(self.term, self.count.mean)], JointCount([self.count]), self.shift, tolerance)


class Question(ABC):
    """One random quantity of a model, as frozen data. Creating one refuses what has no answer."""

    model: Any
    title: ClassVar[str]
    """Completes "it does not handle"."""
    measure: ClassVar[str] = "ruin"
    horizon: float | None = None

    @property
    @abstractmethod
    def size(self) -> float:
        """A typical step or claim: the scale on which levels are searched for and limited."""

    @property
    def notes(self) -> tuple[Note, ...]:
        """What every answer should say of the model."""
        return self.model.notes

    @property
    def lowest(self) -> float:
        """The least level that makes sense."""
        return 0.0

    @property
    def ceiling(self) -> float:
        """A level that cannot be passed."""
        return math.inf

    @property
    def premium(self) -> float | None:
        """The premium that is kept in a unit of time, if the model has one."""
        return None

    @property
    def replications(self) -> int:
        """How many a simulation takes, unless the config says."""
        return 10_000

    @property
    def compound(self) -> Compound:
        """The question as a sum of terms."""
        raise Refusal(f"it does not handle {self.title}.")

    @abstractmethod
    def describe(self) -> dict[str, str]:
        """The event and the model in words."""

    @abstractmethod
    def solve(self, cache: Cache) -> Curve:
        """The answer without simulation. Raises Refusal if the solver fails."""

    def require_solver(self) -> None:
        """Refuse a question that no solver takes."""
        return

    def curve(self, cache: Cache) -> Curve:
        """`solve`, once."""
        self.require_solver()
        return cache.get(self.solve, cache)

    def check_levels(self, levels: Sequence[Any]) -> None:
        """Refuse levels that cannot be asked about."""
        if min(levels) < 0 and min(levels) < self.lowest:  # in this order, since `lowest` may have treaties priced
            raise InputError(f"must be {min(self.lowest, 0.0):g} or more, not {min(levels):g}.")
        if max(levels) > MAX_LEVEL * self.size:
            raise InputError(f"{max(levels):g} is more than {MAX_LEVEL:g} times a typical step. Lower it.")

    def guess(self, target: float) -> float:
        """Where to start the search for the level of a target, counted from `lowest`."""
        return self.size

    def log_asymptotic(self, level: Any, cache: Cache) -> float | None:
        """The logarithm of the paper's approximation v, for a heavy tail."""
        return None
