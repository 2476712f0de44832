"""The paper's question: P(M > b), the chance that the walk ever passes b."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np

from ..errors import Refusal
from ..laws.counting import HeavyCounting
from ..laws.counts import NegativeBinomial
from ..laws.discrete import Discrete
from ..laws.ladder_heights import LadderHeight
from ..models.kinds import Walkable
from ..models.walk import WalkModel
from ..numerics import Floats
from ..numerics.estimate import TARGET, Estimate
from ..numerics.piecewise import at, fit
from ..numerics.roots import first_true
from ..solvers.collocation import Solution
from ..solvers.curve import MAX_LEVEL, Curve, Table
from ..solvers.integer import log_asymptote
from ..solvers.walks import has_a_far_cap, in_integers, smooth_curve, solve_walk, solver_for
from .question import Cache, Compound, Question

HEADROOM = 8.0
"""A search that outgrows its table gets one this many times as long, so that few are made."""
_MANY_ATOMS = 1000
"""With more, the integrated tail costs too much for a mere guess."""
_LEVELS_FOR_A_TABLE = 300
"""A table of v takes about so many values to make, so fewer levels are worked out one by one."""
_LEVELS_AT_ONCE = 200
"""Bounds the memory of one quadrature."""


@dataclass(frozen=True)
class Endless(Question):
    """P(M > b) for steps of any kind. `model` counts in `unit`, and `stated` as the user does."""

    model: WalkModel
    stated: Walkable
    unit: float = 1.0

    @property
    def size(self) -> float:
        return self.model.claim.size

    @property
    def premium(self) -> float | None:
        return self.stated.quoted_premium

    def describe(self) -> dict[str, str]:
        return {"event": self.stated.passage, **self.stated.facts()}

    def start(self, level: Any) -> Any:
        """The distance from which a path of `model` starts."""
        return level

    def tabulate(self, top: float, target: float = TARGET) -> Table:
        """Solve up to a level."""
        return solve_walk(self.model, self.start(top), target)

    def table(self, cache: Cache) -> Table:
        """log P(M > d). Raises Refusal if the solver fails."""
        return cache.get(self.tabulate, max(cache.top, 0.0), max(cache.tolerance, TARGET))

    def smooth_table(self, cache: Cache) -> Solution:
        """`table`, as a piecewise polynomial. Raises Refusal if the law has too many atoms for one."""
        table = self.table(cache)
        if isinstance(table, Solution):
            return table
        return cache.get(smooth_curve, self.model, self.start(max(cache.top, 0.0)), max(cache.tolerance, TARGET))

    def table_if_any(self, cache: Cache) -> Table | None:
        """`table`, or None if the solver fails."""
        with suppress(Refusal):
            return self.table(cache)
        return None

    @cached_property
    def compound(self) -> Compound:
        """The Pollaczek-Khinchine reduction: a geometric number of ladder heights."""
        model = self.model
        if not model.poisson:
            raise Refusal("it needs Poisson arrivals, and service times or claims that are not negative.")
        return Compound(LadderHeight(model.claim), NegativeBinomial(1, model.claim.mean / -model.drift))

    @property
    def by_series(self) -> bool:
        """Whether the series answers, and not a table."""
        return solver_for(self.model).tabulate is None

    def solve(self, cache: Cache) -> Curve:
        if self.by_series or (self.model.poisson and self.table_if_any(cache) is None):
            return self.compound.curve(cache.tolerance)
        return Tabulated(self, cache)

    def guess(self, target: float) -> float:
        """Likely above the answer: Lundberg's bound, or twice what v says."""
        model = self.stated.as_walk()
        claim = model.claim
        if self.by_series:
            return self.compound.curve().guess(target)
        by_lundberg = -math.log(target) / model.cramer_root if model.cramer_root else math.inf
        if by_lundberg < math.inf and not has_a_far_cap(model):  # a far cap makes that bound far too high
            return by_lundberg
        diffusive = -math.log(target) * claim.size * max(model.income, claim.size) / -model.drift
        if len(claim.atoms) > _MANY_ATOMS:
            return diffusive
        goal = math.log(-model.drift) + math.log(target)
        by_one_claim = first_true(lambda d: claim.log_excess(d) < goal, claim.size, MAX_LEVEL * claim.size)
        return min(2 * by_one_claim + 2 * diffusive, by_lundberg)

    @abstractmethod
    def _log_v(self, d: Floats) -> Floats: ...

    def _asymptotes(self, *levels: float) -> dict[float, float]:
        logs = self._log_v(self.start(np.array(levels, dtype=float)))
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
        """log v(d), for v(d) = min(1, E (X - d)+ / |E X|). Many levels share a table."""
        if len(d) < _LEVELS_FOR_A_TABLE or len(self.model.claim.kinks) > 1:
            blocks = np.array_split(d, 1 + len(d) // _LEVELS_AT_ONCE)
            logs = np.concatenate([self._log_excess(block) for block in blocks])
        else:
            knots = np.append(0.0, np.geomspace(d[d > 0].min() / 2, d.max(), 5))
            logs = fit(self._log_excess, knots, lambda _, values: 1e-11 * (1 + np.abs(values).max(axis=1)))(d)
        return np.minimum(logs - math.log(-self.model.drift), 0.0)

    def _log_excess(self, d: Floats) -> Floats:
        """Straight from the two laws: the step's own tail may be costly, or out of reach."""
        model, integrated = self.model, self.model.claim.log_excess
        breaks = (model.claim.kinks[None, -50:] - d[:, None]) / model.clock
        return model.gap.log_expect(
            lambda a, row: integrated((d[row] + model.premium * a).ravel()).reshape(len(a), -1), breaks
        )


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

    def start(self, level: Any) -> Any:
        return np.floor(level / self.unit * (1 + 1e-12)) + 0.5

    def _log_v(self, d: Floats) -> Floats:
        return log_asymptote(self.step, d)


class Tabulated(Curve):
    """Reads the table, and solves again if a search goes past it. Where it falls short, the series may not."""

    def __init__(self, question: Endless, cache: Cache) -> None:
        self._question, self._cache, self.table = question, cache, question.table(cache)
        self._top = cache.top
        starts = question.start(np.array(cache.levels, dtype=float))
        self._known = dict(
            zip(cache.levels, zip(self.table(starts), self.table.error(starts), strict=True), strict=True)
        )

    def at(self, level: float) -> Estimate:
        question, tolerance = self._question, self._cache.tolerance
        if level > self._top:
            self._top = HEADROOM * level
            self.table = question.table(Cache([self._top], tolerance))
        start = question.start(level)
        value, error = self._known.get(level) or (at(self.table, start), at(self.table.error, start))
        if error > max(tolerance, TARGET) and question.model.poisson:
            other = self._cache.get(question.compound.curve, tolerance).at(level)
            if other.bound < error and other.log_interval and other.log_interval[0] > -math.inf:
                return other
        return Estimate.bounded(float(value), float(error))

    def snap(self, level: float) -> float:
        unit = self._question.unit
        return round(level / unit) * unit if isinstance(self._question, IntegerMaximum) and level < math.inf else level


def maximum(stated: Walkable) -> Endless:
    """The question for a model, of the right kind."""
    stated.require_negative_drift()
    model = stated.as_walk()
    if integers := in_integers(model):
        return IntegerMaximum(integers, stated, integers.unit)
    if isinstance(model.claim, HeavyCounting):
        raise Refusal(
            "a heavy-tailed integer law needs steps that are integers: give it as increment with a whole loc, "
            "or with a whole, constant interarrival time. Or use a continuous law."
        )
    return Maximum(model, stated)
