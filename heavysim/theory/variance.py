"""The exact second moment s of a sampler tilted by v with shift a (Theorem 2).

phi(d) = s(d) / v(d + a) solves phi(d) = (w / v)(d + a) E phi(d - X), with phi = 1 / v(d + a)
below 0. That is linear. Any positive solution bounds the second moment, by part (iii) of the
theorem, so the variance is infinite exactly when there is none.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..laws.law import Law
from ..numerics import TINY, Floats
from ..numerics.blas import one_thread
from ..numerics.mesh import Mesh, merge_knots
from ..numerics.piecewise import Piecewise, at
from ..numerics.quadrature import Panels, integrate, panels
from ..numerics.space import Sites, Space
from ..solvers.collocation import Solution
from ..solvers.operator import Convolution, down_tail
from .tilt import Tilt

LEAST_MOMENT = 0.5
"""A true s / u^2 is at least 1. A solution below this is no second moment, so the variance is infinite."""

_DEGREE = 9
"""The degree of phi / u in each cell."""
_MANY_KINKS, _LOW_DEGREE = 40, 5
"""A v with this many kinks gives so many cells that this lower degree will do."""
_FEW_CORNERS = 10
"""With fewer corners of v than this, their sums with the step's kinks get knots too."""
_NEAREST_KNOT, _SAME_KNOT = 1e-4, 1e-6
"""The mesh is that of u, from this share of a step on, and with knots this near merged: less is asked of s."""
_MAX_ROUNDS, _SPLITS_PER_ROUND, _MAX_CELLS = 8, 12, 120
"""Limits on refining the mesh. The cells are counted beside those that the kinks of v need."""
_LEAST_GOAL, _GOAL_PAST_LEVEL = 1e-7, 0.01
"""A cell is never asked for a smaller relative error than the solver's least; and past the level, only for 1%."""
_RESOLVED = 0.1
"""A solution whose error is below this share of its size in every cell is believed when it is negative."""
_MAX_ERROR = 0.2
"""A second moment with this relative error or more counts as not solved."""

_OUTER_POINT, _OUTER_WEIGHT = 1.5, 1e-4
"""One more equation lies at 1.5 times the end. Its weight is small: it only pins what the other rows leave free."""
_OPERATOR_TOLERANCE, _CROSSING_TOLERANCE = 1e-10, 1e-9
"""The tolerances of the quadratures for the equation's matrix, and for its source."""
_CROSSING_KNOTS = 30
"""The source's quadrature starts with the knots of v from a / 30 to the shift a, where 1 / v is largest."""


class ExactCV(NamedTuple):
    """The coefficient of variation of one replication."""

    value: float | None
    """Infinite if the variance is; None if it is lost in the numerical error."""
    bound: float | None
    """The most that it can be; None if the equation could not be solved."""


@lru_cache(maxsize=8)
def _operator(step: Law, u: Solution, own_knots: tuple[float, ...], degree: int) -> tuple[Floats, Floats, Floats]:
    """The part of the equation that most shifts share: its points d, its matrix, and log(P(X > d) / u(d))."""
    space = Space(Mesh(np.array(own_knots)), degree)
    d, first = np.append(space.points, _OUTER_POINT * space.mesh.end), own_knots[1]

    def importance(z: Floats) -> Floats:
        return np.asarray(u(z) + np.log(np.abs(u.slope(z)) + 1 / (z + first)))

    knots = merge_knots(own_knots, u.knots, end=u.knots[-1] * 2)
    rule, here = Convolution(d, step.up, down_tail(step), knots, importance, _OPERATOR_TOLERANCE), u(d)
    weights = rule.relative_weights(u(rule.z), here) * np.where(rule.rising, 1.0, -1.0)
    matrix = Sites(space, rule.z, rule.row, len(d)).matrix(weights * u.slope(rule.z), weights)
    log_tail = step.up(d) - here
    matrix[:, 0] += np.exp(log_tail + at(u, 0.0))
    return d, matrix, log_tail


class SecondMoment:
    """Theorem 2 solved for one shift, at all levels up to the end of the solved curve u."""

    @one_thread()
    def __init__(self, tilt: Tilt, u: Solution, a: float, tolerance: float = 1e-3) -> None:
        self.tilt, self.u, self.a = tilt, u, a
        # A walk that never falls visits no distance beyond its start, so its variance is finite.
        self._one_way = tilt.step.lower >= 0
        self.infinite = False
        degree = _DEGREE if len(tilt.kinks) < _MANY_KINKS else _LOW_DEGREE
        self._refine(Space(self._first_mesh(), degree), tolerance)

    def _refine(self, space: Space, tolerance: float) -> None:
        """Solve on finer and finer meshes, until the variance is known to `tolerance` or is seen to be infinite."""
        sizes = np.ones(len(space.points) + 1)
        for _ in range(_MAX_ROUNDS):
            with np.errstate(all="ignore"):
                coefficients, change = self._solve(space, sizes)
            self._ratio = space.function(coefficients)
            ratios = self._ratio(space.points)
            excess = self._second_moment(space.points).reshape(len(space.mesh), -1) - 1  # the squared CV
            least = np.abs(ratios).reshape(excess.shape).min(axis=1) + TINY
            changes = space.cell_maxima(space.at_points @ change)
            self._errors = np.nan_to_num(changes / least, nan=np.inf)
            # Only s / u^2 - 1 matters, so a small variance needs a finer solution.
            goal = np.maximum(tolerance * np.minimum(np.abs(excess).min(axis=1), 1.0), _LEAST_GOAL)
            goal[space.mesh.low > self.u.level] = _GOAL_PAST_LEVEL

            was_infinite, self.infinite = self.infinite, bool((excess < LEAST_MOMENT - 1).any())
            resolved = (changes < _RESOLVED * space.cell_maxima(ratios)).all()
            if (self._errors <= goal).all() or (self.infinite and (was_infinite or resolved)):
                break
            if len(space.mesh) > _MAX_CELLS + len(self.tilt.kinks) or not np.isfinite(coefficients).all():
                break
            space = space.refined_where_worst(space.roughness(coefficients) / least / goal, most=_SPLITS_PER_ROUND)
            sizes = np.abs(self._ratio(np.append(space.points, space.mesh.end))) + TINY

    def _first_mesh(self) -> Mesh:
        step, u = self.tilt.step, self.u
        corners = np.append(self.tilt.kinks, 0.0)[:, None] - self.a
        if len(corners) < _FEW_CORNERS:
            corners = corners + np.append(step.kinks, 0.0)
        knots = u.table.knots
        end = min(u.level + step.size, u.end) if self._one_way else u.end
        return Mesh(merge_knots(knots[knots > _NEAREST_KNOT * step.size], corners, end=end, gap=_SAME_KNOT))

    def _solve(self, space: Space, sizes: Floats) -> tuple[Floats, Floats]:
        """Least squares for phi / u, which varies slowly. The last row lies past the end, where that is constant."""
        a, (d, matrix, log_tail) = self.a, _operator(self.tilt.step, self.u, tuple(space.mesh.knots), space.degree)
        # v / w - 1; where the walk is killed, the mean over X carries the survival as well.
        shortfall = np.expm1(-self.tilt.log_ratio(d[-1] + a)(d + a) - math.log(self.tilt.survival))
        matrix = matrix + shortfall[:, None] * np.vstack([space.at_points, np.eye(1, space.size, len(space.mesh))])
        source = np.exp(log_tail + self._log_crossing(d))
        weight = (1 + np.abs(self.u(d))) ** -1 / (np.abs(matrix).max(axis=1) * sizes)
        weight[-1] *= 0.0 if self._one_way else _OUTER_WEIGHT
        return space.solve(matrix * weight[:, None], source * weight, np.zeros(space.size))

    def _log_crossing(self, d: Floats) -> Floats:
        """log E(1 / v(d + a - X) | X > d), by parts so that nothing cancels."""
        v, a, up = self.tilt.v, self.a, self.tilt.step.up
        log_tail = up(d)

        def short_of(t: Floats, row: np.ndarray) -> Floats:
            """P(X <= d + a - t | X > d)."""
            return np.asarray(np.nan_to_num(-np.expm1(up(d[row] + (a - t)) - log_tail[row]), nan=1.0))

        total = 1 + math.expm1(-at(v, 0.0)) * short_of(np.zeros(1), np.arange(len(d)))
        if a > 0:
            knots = v.knots[(v.knots > a / _CROSSING_KNOTS) & (v.knots < a)]
            own = np.r_[0.0, knots, self.tilt.kinks[self.tilt.kinks < a], a]
            breaks = np.column_stack([np.tile(own, (len(d), 1)), d[:, None] + a - up.kinks])
            rule: Panels = integrate(
                lambda t, row: np.log(np.abs(v.slope(t) * short_of(t, row)) + TINY) - v(t),
                panels(np.clip(breaks, 0.0, a)),
                len(d),
                _CROSSING_TOLERANCE,
            )[1]
            t, weight = rule.nodes()
            terms = weight * -v.slope(t) * np.exp(-v(t)) * short_of(t, rule.tag)
            total = total + np.bincount(rule.tag, terms.sum(axis=0), len(d))
        return np.asarray(np.log(total))

    def _second_moment(self, d: Floats) -> Floats:
        """s / u^2."""
        ratio: Piecewise = self._ratio
        return np.asarray(ratio(d) * np.exp(self.tilt.v(d + self.a) - self.u(d)))

    def cv(self, level: float) -> ExactCV:
        """The coefficient of variation of a path that starts at `level`."""
        if self.infinite:
            return ExactCV(None, None) if self._one_way else ExactCV(math.inf, math.inf)
        d = np.array([float(level)])
        moment = float(self._second_moment(d)[0])
        error = moment * float(self._errors[self._ratio.mesh.cell(d)][0] + 2 * self.u.error(d)[0])
        if not error < _MAX_ERROR * moment or level > self.u.end:
            return ExactCV(None, None)
        bound = math.sqrt(max(moment - 1, 0.0) + error)
        return ExactCV(math.sqrt(moment - 1) if moment - 1 > 2 * error else None, bound)
