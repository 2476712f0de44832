"""What a solver returns."""

from abc import ABC, abstractmethod
from typing import Any, Protocol

from ..numerics import Floats
from ..numerics.estimate import Estimate


class Curve(ABC):
    """The probability at any level."""

    resolution = 1e-12
    """How finely, in relative terms, it is worth searching for a level."""

    stride = 1.5
    """The first factor by which a search widens."""

    @abstractmethod
    def at(self, level: Any) -> Estimate:
        """The answer at one level."""

    def snap(self, level: float) -> float:
        """The place of a jump that a search has closed in on; else the level itself."""
        return level


class Table(Protocol):
    """log P(M > d) at many distances at once, with a bound on the error of that logarithm."""

    def __call__(self, d: Floats, /) -> Floats: ...

    def error(self, d: Floats, /) -> Floats: ...
