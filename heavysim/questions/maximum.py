"""The paper's question: P(M > b), the chance that the walk ever passes b."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import cast

import numpy as np

from ..errors import Refusal
from ..laws.counting import HeavyCounting
from ..laws.discrete import Discrete
from ..models.walk import WalkModel
from ..numerics import Floats
from ..numerics.estimate import Estimate
from ..numerics.piecewise import at
from ..numerics.roots import first_true
from ..solvers.curve import Curve, Table
from ..solvers.integer import IntegerSolution, in_units, log_asymptote
from ..solvers.inverse import MAX_LEVEL
from ..solvers.walks import solve_walk
from .question import Cache, Question


@dataclass(frozen=True)
class Endless(Question):
    """P(M > b) for steps of any kind. `model` counts in `unit`, and `stated` as the user does."""

    model: WalkModel
    stated: WalkModel
    unit: float = 1.0

    def describe(self) -> dict[str, str]:
        return {"event": self.stated.passage, **self.stated.facts()}

    def start(self, level: float) -> float:
        """The distance from which a path of `model` starts."""
        return level

    def tabulate(self, top: float) -> Table:
        """Solve up to a level."""
        return solve_walk(self.model, top)

    def table(self, cache: Cache) -> Table:
        """log P(M > d). Raises Refusal if the solver fails."""
        return cache.get(self.tabulate, cache.top)

    def table_if_any(self, cache: Cache) -> Table | None:
        """`table`, or None if the solver fails."""
        with suppress(Refusal):
            return self.table(cache)
        return None

    def solve(self, cache: Cache) -> Curve:
        return _Tabulated(self, cache)

    def guess(self, target: float) -> float:
        """Likely above the answer: Lundberg's bound, or twice what v says."""
        model, claim = self.stated, self.stated.claim
        if model.cramer_root:
            return -math.log(target) / model.cramer_root
        diffusive = -math.log(target) * claim.size * max(model.income, claim.size) / -model.drift
        if len(claim.atoms) > 1000:
            return diffusive
        goal = math.log(-model.drift) + math.log(target)
        return (
            2 * first_true(lambda d: claim.up.integrated(d) < goal, claim.size, MAX_LEVEL * claim.size) + 2 * diffusive
        )

    @abstractmethod
    def _log_v(self, d: Floats) -> Floats: ...

    def _asymptotes(self, *levels: float) -> dict[float, float]:
        starts = np.array([self.start(level) for level in levels])
        logs = np.concatenate([self._log_v(block) for block in np.array_split(starts, 1 + len(starts) // 200)])
        return dict(zip(levels, logs.tolist(), strict=True))

    def _all_asymptotes(self, cache: Cache) -> dict[float, float]:
        return self._asymptotes(*cache.levels)

    def log_asymptotic(self, level: float, cache: Cache) -> float | None:
        if not self.model.heavy:
            return None
        known = cache.get(self._all_asymptotes, cache)
        return (known if level in known else self._asymptotes(level))[level]


@dataclass(frozen=True)
class Maximum(Endless):
    """The steps lie on no lattice."""

    title = "a random walk"

    def _log_v(self, d: Floats) -> Floats:
        """Straight from the two laws: the step's own tail may be costly, or out of reach."""
        model, integrated = self.model, self.model.claim.up.integrated
        breaks = (model.claim.kinks[None, -50:] - d[:, None]) / model.clock
        excess = model.gap.log_expect(lambda a, row: integrated(d[row] + model.premium * a), breaks)
        return np.minimum(excess - math.log(-model.drift), 0.0)


@dataclass(frozen=True)
class IntegerMaximum(Endless):
    """Every step is a multiple of `unit`."""

    title = "integer steps"

    @property
    def step(self) -> Discrete:
        """The law of a step, in units."""
        return cast(Discrete, self.model.claim)

    def check_levels(self, levels: Sequence[float]) -> None:
        super().check_levels([max(levels) / self.unit])

    def start(self, level: float) -> float:
        return math.floor(level / self.unit * (1 + 1e-12)) + 0.5

    def tabulate(self, top: float) -> Table:
        return IntegerSolution(self.step, self.model.cramer_root or 0.0, self.start(top))

    def _log_v(self, d: Floats) -> Floats:
        return log_asymptote(self.step, d)


class _Tabulated(Curve):
    """Reads the table, and solves again if a search goes past it."""

    def __init__(self, question: Endless, cache: Cache) -> None:
        self._question, self._top, self._table = question, cache.top, question.table(cache)

    def at(self, level: float) -> Estimate:
        if level > self._top:
            self._top, self._table = 8 * level, Cache([]).get(self._question.tabulate, 8 * level)
        start = self._question.start(level)
        return Estimate.bounded(at(self._table, start), at(self._table.error, start))

    def snap(self, level: float) -> float:
        unit = self._question.unit
        return round(level / unit) * unit if isinstance(self._question, IntegerMaximum) and level < math.inf else level


def maximum(model: WalkModel) -> Endless:
    """The question for a model, of the right kind."""
    model.require_negative_drift()
    discrete = isinstance(model.claim, Discrete) and isinstance(model.gap, Discrete)
    if discrete and isinstance(model.step, Discrete) and (found := in_units(model.step)):
        return IntegerMaximum(WalkModel(found[0], notes=model.notes), model, found[1])
    if isinstance(model.claim, HeavyCounting):
        raise Refusal(
            "a heavy-tailed integer law needs steps that are integers: give it as increment with a whole loc, "
            "or with a whole, constant interarrival time. Or use a continuous law."
        )
    return Maximum(model, model)
