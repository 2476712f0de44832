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
from ..numerics import Floats
from ..numerics.blas import one_thread
from ..numerics.mesh import Mesh, merge_knots
from ..numerics.piecewise import Piecewise, at
from ..numerics.quadrature import Panels, integrate, panels
from ..numerics.space import Sites, Space
from ..solvers.collocation import Solution
from ..solvers.operator import Convolution, down_tail
from .tilt import Tilt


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
    d, first = np.append(space.points, 1.5 * space.mesh.end), own_knots[1]

    def importance(z: Floats) -> Floats:
        return np.asarray(u(z) + np.log(np.abs(u.slope(z)) + 1 / (z + first)))

    knots = merge_knots(own_knots, u.knots, end=u.knots[-1] * 2)
    rule, here = Convolution(d, step.up, down_tail(step), knots, importance, 1e-10), u(d)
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
        space = Space(self._first_mesh(), 9 if len(tilt.kinks) < 40 else 5)
        sizes = np.ones(len(space.points) + 1)
        self.infinite = False
        for _ in range(8):
            with np.errstate(all="ignore"):
                coefficients, change = self._solve(space, sizes)
            self._ratio = ratio = space.function(coefficients)
            excess = self._second_moment(space.points).reshape(len(space.mesh), -1) - 1
            least = np.abs(ratio(space.points)).reshape(excess.shape).min(axis=1) + 1e-300
            self._errors = np.nan_to_num(space.cell_maxima(space.at_points @ change) / least, nan=np.inf)
            # Only s / u^2 - 1 matters, so a small variance needs a finer solution.
            goal = np.maximum(tolerance * np.minimum(np.abs(excess).min(axis=1), 1.0), 1e-7)
            goal[space.mesh.low > u.level] = 0.01
            again, self.infinite = self.infinite, bool((excess < -0.5).any())
            resolved = space.cell_maxima(space.at_points @ change) < 0.1 * space.cell_maxima(ratio(space.points))
            if (self._errors <= goal).all() or (self.infinite and (again or resolved.all())):
                break
            if len(space.mesh) > 120 + len(tilt.kinks) or not np.isfinite(coefficients).all():
                break
            local = space.roughness(coefficients) / least / goal
            space = space.refined(local / min(local.max() / 4, 0.5), most=12)
            sizes = np.abs(ratio(np.append(space.points, space.mesh.end))) + 1e-300

    def _first_mesh(self) -> Mesh:
        step, u = self.tilt.step, self.u
        corners = np.append(self.tilt.kinks, 0.0)[:, None] - self.a
        if len(corners) < 10:
            corners = corners + np.append(step.kinks, 0.0)
        knots = u.table.knots
        end = min(u.level + step.size, u.end) if self._one_way else u.end
        return Mesh(merge_knots(knots[knots > 1e-4 * step.size], corners, end=end, gap=1e-6))

    def _solve(self, space: Space, sizes: Floats) -> tuple[Floats, Floats]:
        """Least squares for phi / u, which varies slowly. The last row lies past the end, where that is constant."""
        a, (d, matrix, log_tail) = self.a, _operator(self.tilt.step, self.u, tuple(space.mesh.knots), space.degree)
        # v / w - 1; where the walk is killed, the mean over X carries the survival as well.
        shortfall = np.expm1(-self.tilt.log_ratio(d[-1] + a)(d + a) - math.log(self.tilt.survival))
        matrix = matrix + shortfall[:, None] * np.vstack([space.at_points, np.eye(1, space.size, len(space.mesh))])
        source = np.exp(log_tail + self._log_crossing(d))
        weight = (1 + np.abs(self.u(d))) ** -1 / (np.abs(matrix).max(axis=1) * sizes)
        weight[-1] *= 0.0 if self._one_way else 1e-4  # it only has to pin what the other rows leave free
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
            own = np.r_[0.0, v.knots[(v.knots > a / 30) & (v.knots < a)], self.tilt.kinks[self.tilt.kinks < a], a]
            breaks = np.column_stack([np.tile(own, (len(d), 1)), d[:, None] + a - up.kinks])
            rule: Panels = integrate(
                lambda t, row: np.log(np.abs(v.slope(t) * short_of(t, row)) + 1e-300) - v(t),
                panels(np.clip(breaks, 0.0, a)),
                len(d),
                1e-9,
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
        if not error < 0.2 * moment or level > self.u.end:
            return ExactCV(None, None)
        bound = math.sqrt(max(moment - 1, 0.0) + error)
        return ExactCV(math.sqrt(moment - 1) if moment - 1 > 2 * error else None, bound)
