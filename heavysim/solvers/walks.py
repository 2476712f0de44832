"""The solvers of P(M > b) for a walk, and the one table that chooses among them: `SOLVERS`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from ..errors import Refusal
from ..laws.built import Lumped, capped, coarsened, condensed
from ..laws.discrete import Discrete
from ..models.walk import WalkModel
from ..numerics import SAFE_LOG, Floats
from ..numerics.estimate import TARGET
from ..numerics.piecewise import at
from .collocation import Solution, solve
from .curve import Table
from .equation import FEW_KINKS
from .integer import IntegerSolution, in_units
from .rounding import RoundedSolution

_MOST_KINKS_WITHOUT_SERIES = 8
"""With Poisson arrivals, a law with more kinks than this goes to the series: each kink costs the mesh a knot."""
_GROUPS, _FEWER_GROUPS = 16, 4
"""The atoms that a coarsened law keeps. The step has a kink for each pair of the claims' and the gaps', so the
gaps keep fewer where the claims have several. So do claims with a far cap: more would only take longer, since the
error near the cap is the larger."""
_SEVERAL_ATOMS = 3
_GAUSS_POINTS = (4, 3)
"""The points a group of the two rules for the gaps. The error is judged by how the two differ."""
_GROUPS_IN_A_SIZE = 4
"""A group of gaps spans a quarter of a typical claim or gap, over which the curve is nearly a polynomial."""
_PROBES, _DENSE_PROBES = 9, 41
"""The points at which errors are compared over a stretch. Coarsened laws leave ripples, which take more."""
_NEAREST_PROBE = 0.01
"""Two solvers are compared from this share of the level up."""
_BRACKET_TARGET = 1e-4
"""The two coarser laws differ by more than this, so they need be solved no better."""
_FAR_CAP = 500
"""Claims that reach this many typical steps are long: a lattice that spans them is too coarse for the steps. The
figure need not be sharp: it only chooses between two ways to solve, and each gives its own bound."""
_MOST_LATTICE_STEPS, _SHORT_LATTICE_STEPS = 2000, 200
"""So a lattice under long claims serves levels up to 2,000 typical steps. For a higher one it is kept short, and thus
fine, since by then the jumps have faded. Both were found by trial on spliced laws."""
_LUMPED_POINTS = 1 << 21
"""Its most points. With the lattice that checks it, they take about two seconds."""
_EDGE_REACHES, _EDGE_FALLS = 2, 60
"""Claims are lumped from twice as far as the lattice is read, and from 60 mean gaps further on. A walk seldom sinks
so far before such a claim that its size would matter. The bound measures what is left, so these only set its width."""


@dataclass(frozen=True, eq=False)
class IntegerWalk(WalkModel):
    """A walk whose steps are whole numbers, each of which stands for `unit`."""

    unit: float = 1.0


def in_integers(model: WalkModel) -> IntegerWalk | None:
    """The same walk counted in the unit of its lattice, if its steps lie on one."""
    if not all(isinstance(law, Discrete) for law in (model.claim, model.gap)) or not isinstance(model.step, Discrete):
        return None
    if (found := in_units(model.step)) is None:
        return None
    step, unit = found
    return IntegerWalk(step, notes=model.notes, unit=unit)


class Bracketed:
    """For a heavy tail on top of many atoms: the curves of two coarser laws that enclose it."""

    def __init__(self, model: WalkModel, level: float) -> None:
        self._size = model.claim.size
        gap_groups = _GROUPS if len(model.claim.atoms) < _SEVERAL_ATOMS else _FEWER_GROUPS
        groups = _FEWER_GROUPS if has_a_far_cap(model) else _GROUPS
        coarser = (
            WalkModel(coarsened(model.claim, groups, spread), coarsened(model.gap, gap_groups, spread), model.premium)
            for spread in (False, True)
        )
        self._curves = [solve(one, level, target=_BRACKET_TARGET) for one in coarser]

    def __call__(self, d: Floats) -> Floats:
        # On even ground, merging a group loses half the variance that spreading it adds.
        return (2 * self._curves[0](d) + self._curves[1](d)) / 3

    def error(self, d: Floats) -> Floats:
        """The widest gap between the two curves near d, where they may also touch or cross."""
        near = np.maximum(d + (d / 2 + self._size) * np.linspace(-1, 1, _DENSE_PROBES)[:, None], 0.0).ravel()
        low, high = self._curves
        gap = np.abs(high(near) - low(near)).reshape(_DENSE_PROBES, -1).max(axis=0)
        return np.asarray(gap + low.error(d) + high.error(d))


class NearAndFar:
    """For long claims with many atoms: a lattice as far as one can reach, and a smooth curve from there on.

    A claim far above the level brings ruin from wherever the walk has sunk to, and it sinks at an even pace. So such
    claims matter only through their chance and their mean. Lumped into one atom they are bounded, and fit a lattice.
    What the lumping changes is judged by lumping half as far above the level.
    """

    def __init__(self, model: WalkModel, level: float, target: float) -> None:
        self._model, self._level, self._target, size = model, level, target, _step_size(model)
        self._reach = max(level, size) if level <= _MOST_LATTICE_STEPS * size else _SHORT_LATTICE_STEPS * size
        edge = _EDGE_REACHES * self._reach + _EDGE_FALLS * model.income
        self._near = RoundedSolution(_lumped(model, edge), self._reach, target, _LUMPED_POINTS)
        nearer = (edge + self._reach) / 2
        self._check = RoundedSolution(_lumped(model, nearer), self._reach, target, _LUMPED_POINTS // 2)

    @cached_property
    def _far(self) -> Table:
        model, level = self._model, self._level
        return Bracketed(model, level) if _many_kinks(model) else solve(model, level, self._target)

    def _pieced(self, d: Floats, near: Callable[[Floats], Floats], far: Callable[[Floats], Floats]) -> Floats:
        values, is_near = np.empty(d.shape), d <= self._reach
        for piece, where in ((near, is_near), (far, ~is_near)):
            if where.any():
                values[where] = piece(d[where])
        return values

    def __call__(self, d: Floats) -> Floats:
        return self._pieced(d, self._near, lambda d: self._far(d))

    def error(self, d: Floats) -> Floats:
        """Near 0, the lattice's own, and twice its distance from the other lattice."""

        def near_error(d: Floats) -> Floats:
            return np.asarray(self._near.error(d) + 2 * np.abs(self._near(d) - self._check(d)))

        return self._pieced(d, near_error, lambda d: self._far.error(d))


def _step_size(model: WalkModel) -> float:
    """A typical step: a claim, or what is earned between two if that is more."""
    return max(model.claim.size, model.income)


def _lumped(model: WalkModel, edge: float) -> WalkModel:
    is_reached = at(model.claim.log_tail, edge) > -SAFE_LOG
    return replace(model, claim=Lumped(model.claim, edge) if is_reached else capped(model.claim, edge))


class Condensed:
    """For smooth claims and gaps with many atoms, which then leave the curve smooth: two short rules for the gaps."""

    def __init__(self, model: WalkModel, level: float, target: float) -> None:
        gap = cast(Discrete, model.gap)
        size = min(model.claim.size / model.premium, gap.size) / _GROUPS_IN_A_SIZE
        rules = (condensed(gap, size, points) for points in _GAUSS_POINTS)
        self._fine, self._rough = (solve(WalkModel(model.claim, rule, model.premium), level, target) for rule in rules)

    def __call__(self, d: Floats) -> Floats:
        return self._fine(d)

    def error(self, d: Floats) -> Floats:
        """That of the finer curve, and its distance from the other near d."""
        near = np.outer(np.linspace(0.5, 1.5, _PROBES), d).ravel()
        distance = np.abs(self._fine(near) - self._rough(near)).reshape(_PROBES, -1).max(axis=0)
        return self._fine.error(d) + distance


def _on_integers(model: WalkModel, level: float, _: float) -> Table:
    return IntegerSolution(cast(Discrete, model.claim), model.cramer_root or 0.0, level)


def _smooth_or_rounded(model: WalkModel, level: float, target: float) -> Table:
    """Collocation; and where that fails or misses the target, a lattice, if that does better."""
    probes = level * np.linspace(0, 1, _PROBES)
    try:
        smooth = solve(model, level, target)
    except Refusal:
        return RoundedSolution(model, level, target)
    if smooth.error(probes).max() <= target:
        return smooth
    rounded = RoundedSolution(model, level, target)
    # At 0 itself a lattice is far worse than anywhere else, so that point does not decide.
    probes = level * np.geomspace(_NEAREST_PROBE, 1, _PROBES)
    return rounded if rounded.error(probes).max() < smooth.error(probes).max() else smooth


def _many_kinks(model: WalkModel) -> bool:
    """Whether the step's law has too many for a mesh. It has one for each pair of the claim's and the gap's."""
    return max(len(model.claim.kinks), 1) * max(len(model.gap.kinks), 1) > FEW_KINKS


def _has_jumps(model: WalkModel) -> bool:
    """Whether the step has atoms, at whose sums P(M > b) jumps."""
    return len(model.claim.atoms) > 0 and len(model.gap.atoms) > 0


def _poisson_with_kinks(model: WalkModel) -> bool:
    claim = model.claim
    return model.poisson and (len(claim.atoms) > 0 or len(claim.kinks) > _MOST_KINKS_WITHOUT_SERIES)


def _smooth_claims_at_many_gaps(model: WalkModel) -> bool:
    smooth_claims = model.claim.upper == np.inf and len(model.claim.kinks) <= 1
    return smooth_claims and isinstance(model.gap, Discrete) and _many_kinks(model)


def _long_and_smooth(model: WalkModel) -> bool:
    """Whether the claims are long, and the curve smooth far out. Under a light tail its jumps would persist."""
    return model.claim.upper == np.inf and not (_has_jumps(model) and model.cramer_root)


def has_a_far_cap(model: WalkModel) -> bool:
    """Whether claims that are not all atoms are cut off, and only far out."""
    claim = model.claim
    return not isinstance(claim, Discrete) and _FAR_CAP * _step_size(model) < claim.upper < np.inf


def _long_with_atoms(model: WalkModel) -> bool:
    """Whether the claims are long, and have atoms that a smooth curve cannot follow near 0."""
    has_near_jumps = len(model.gap.atoms) > 0 and (model.claim.atoms < model.claim.upper).any()
    return (_long_and_smooth(model) or has_a_far_cap(model)) and bool(_many_kinks(model) or has_near_jumps)


def _short_with_jumps(model: WalkModel) -> bool:
    return _many_kinks(model) or (_has_jumps(model) and not has_a_far_cap(model))


class Solver(NamedTuple):
    """A way to solve a walk, and the walks that it suits."""

    name: str
    suits: Callable[[WalkModel], bool]
    tabulate: Callable[[WalkModel, float, float], Table] | None
    """From the walk, the highest level and the relative error to aim at. None for the series, which makes no table."""


SOLVERS = (
    Solver("integer", lambda model: isinstance(model, IntegerWalk), _on_integers),
    Solver("series", _poisson_with_kinks, None),
    Solver("condensed", _smooth_claims_at_many_gaps, Condensed),
    Solver("near and far", _long_with_atoms, NearAndFar),
    Solver("collocation", _long_and_smooth, solve),
    Solver("rounded", _short_with_jumps, RoundedSolution),
    Solver("collocation or rounded", lambda _: True, _smooth_or_rounded),
)
"""The first that suits a walk answers for it. docs/methods.md describes each.

Samplers need a table even where the series answers, and take the first that makes one. With Poisson arrivals
the series also stands in wherever a table fails or falls short.
"""


def solver_for(model: WalkModel) -> Solver:
    """The solver that answers for a walk."""
    return next(solver for solver in SOLVERS if solver.suits(model))


def solve_walk(model: WalkModel, level: float, target: float = TARGET) -> Table:
    """A table of log P(M > d) up to `level`."""
    tabulate = next(solver.tabulate for solver in SOLVERS if solver.tabulate and solver.suits(model))
    return tabulate(model, level, target)


def smooth_curve(model: WalkModel, level: float, target: float = TARGET) -> Solution:
    """A curve that a sampler can tilt by, for a walk whose own solver gives none. Its error may be wider."""
    if _many_kinks(model) or (_has_jumps(model) and model.cramer_root) or isinstance(model, IntegerWalk):
        raise Refusal("it needs a smooth solved curve, and this law has too many atoms for one.")
    return solve(model, level, target)
