"""The choice of solver for a walk, by the kind of its law."""

import numpy as np

from ..errors import Refusal
from ..laws.built import coarsened, condensed
from ..laws.discrete import Discrete
from ..models.walk import WalkModel
from ..numerics import Floats
from ..numerics.estimate import TARGET
from .collocation import solve
from .curve import Table
from .equation import FEW_KINKS
from .rounding import RoundedSolution

_GROUPS = 16


class Bracketed:
    """For a heavy tail on top of many atoms: the curves of two coarser laws that enclose it."""

    def __init__(self, model: WalkModel, level: float) -> None:
        self._size, gap_groups = model.claim.size, _GROUPS if len(model.claim.atoms) < 3 else 4
        coarser = (
            WalkModel(coarsened(model.claim, _GROUPS, spread), coarsened(model.gap, gap_groups, spread), model.premium)
            for spread in (False, True)
        )
        self._curves = [solve(one, level, target=1e-4) for one in coarser]

    def __call__(self, d: Floats) -> Floats:
        # On even ground, merging a group loses half the variance that spreading it adds.
        return (2 * self._curves[0](d) + self._curves[1](d)) / 3

    def error(self, d: Floats) -> Floats:
        """The widest gap between the two curves near d, where they may also touch or cross."""
        near = np.maximum(d + (d / 2 + self._size) * np.linspace(-1, 1, 41)[:, None], 0.0).ravel()
        low, high = self._curves
        gap = np.abs(high(near) - low(near)).reshape(41, -1).max(axis=0)
        return np.asarray(gap + low.error(d) + high.error(d))


class Condensed:
    """For smooth claims and gaps with many atoms, which then leave the curve smooth: two short rules for the gaps."""

    def __init__(self, model: WalkModel, gap: Discrete, level: float, target: float) -> None:
        size = min(model.claim.size / model.premium, gap.size) / 4
        rules = (condensed(gap, size, points) for points in (4, 3))
        self._fine, self._rough = (solve(WalkModel(model.claim, rule, model.premium), level, target) for rule in rules)

    def __call__(self, d: Floats) -> Floats:
        return self._fine(d)

    def error(self, d: Floats) -> Floats:
        """That of the finer curve, and its distance from the other near d."""
        near = np.outer(np.linspace(0.5, 1.5, 9), d).ravel()
        return self._fine.error(d) + np.abs(self._fine(near) - self._rough(near)).reshape(9, -1).max(axis=0)


def solve_walk(model: WalkModel, level: float, target: float = TARGET) -> Table:
    """P(M > d) up to `level`, by the method that suits the law."""
    claim, gap = model.claim, model.gap
    kinks = max(len(claim.kinks), 1) * max(len(gap.kinks), 1)
    if claim.upper == np.inf and isinstance(gap, Discrete) and kinks > FEW_KINKS and len(claim.kinks) <= 1:
        return Condensed(model, gap, level, target)
    jumps = len(claim.atoms) and len(gap.atoms)
    if claim.upper == np.inf and not (jumps and model.cramer_root):
        return solve(model, level, target) if kinks <= FEW_KINKS else Bracketed(model, level)
    if jumps or kinks > FEW_KINKS:
        return RoundedSolution(model, level, target)
    probes = level * np.linspace(0, 1, 9)
    try:
        smooth = solve(model, level, target)
    except Refusal:
        return RoundedSolution(model, level, target)
    if smooth.error(probes).max() <= target:
        return smooth
    rounded = RoundedSolution(model, level, target)
    return rounded if rounded.error(probes).max() < smooth.error(probes).max() else smooth
