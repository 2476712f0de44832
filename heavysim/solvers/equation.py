"""Proposition 1's equation for u(d) = P(M > d), in a form that can be solved at any distance.

u(d) = E u(d - X) is nearly singular far out, while its integral from d to infinity is
ill-conditioned over distances shorter than a step. The integral plus k times the equation
is neither. With U = u - k u' it reads

    int_0^inf U(d + y) P(X < -y) dy
        = int_0^d U(d - y) P(X > y) dy + int_d^inf P(X > y) dy + k (1 - u(0)) P(X > d).

We take k = E(-X | X < 0). For Poisson arrivals that makes it the Pollaczek-Khinchine
renewal equation, which is then used as such: it needs the claims' tail alone.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.interpolate import PchipInterpolator

from ..models.walk import WalkModel
from ..numerics import Floats
from ..numerics.mesh import Mesh, merge_knots
from ..numerics.piecewise import Continued, Exponential, LogCurve, at, fallen, horner
from ..numerics.space import Sites, Space
from ..numerics.tail import Tail
from .operator import Convolution

FEW_KINKS = 24
"""So many kinks each get a knot. One inside a cell is slow to resolve, and the error at it escapes the bound."""

_GRID = np.exp(np.r_[-13, -9, -6, -4, -2.5:10:1.25, 10:300:2.5])
"""The first mesh, in typical steps. It is finest within a few powers of ten of a step, where u turns the most."""
_LAST_CELL = 1.5
"""The grid stops short of the end by this factor, so that the last cell is no sliver."""
_SAME_KNOT = 1e-9
"""Knots this near each other, in relative terms, are one. So are 0 and a knot at this share of a step."""
_MAX_SUMMANDS, _ENOUGH_SUMS, _MAX_CORNERS = 6, 30, 40
"""Each further step smooths a kink. So sums of up to 6 kinks are formed, until there are 30, and 40 are kept."""
_APPROACH = 4.0 ** np.arange(1, 20)
"""Knots are laid this many typical steps short of a far cap."""
_APPROACHED, _APPROACH_RANGE = 3, 4
"""The first 3 corners get those knots, as far back as 1 / 4 of the distance to the first corner."""

_E_FOLDS_PAST_LEVEL = 25.0
"""The curve is solved until its shape has fallen by this much from the level, to 1e-11."""
_E_FOLDS_OF_FALL = 30.0
"""The curve is also solved past the level by a step down so long that its chance has fallen by this much."""
_MAX_MEAN_FALLS = 1e3
"""For a heavy left tail that step is too long, and is cut to twice the range plus this many mean steps down."""

_LEAST_ROOT, _LARGEST_ROOT = 1e-12, 1e16
"""The range in which the first guess seeks theta d."""
_BISECTIONS = 28
"""That range is 64 wide in log theta, so these leave a relative error of 2e-7."""


class Equation:
    """The equation of one model: its kernels, the shape of its solution, and a first guess."""

    def __init__(self, model: WalkModel) -> None:
        self.model = model
        law = model.claim if model.poisson else model.step
        self.up, self.size = law.up, law.size
        self.down: Tail | None = None if model.poisson else law.down
        self.length = model.income if model.poisson else law.mean_fall
        self.amplification = max(self.length / -model.drift, 1.0)
        """Of an error in the equation, as the load nears 1."""
        self.kinks = law.kinks[law.kinks != 0]
        self.has_atoms = len(model.claim.atoms) > 0
        theta = model.cramer_root
        self.shape: LogCurve = Exponential(theta) if theta else self.up.integrated

    @cached_property
    def long_fall(self) -> float:
        """A step down that is longer than any that can be felt."""
        return 0.0 if self.down is None else fallen(self.down, 0.0, self.size, _E_FOLDS_OF_FALL)

    def far_end(self, level: float) -> float:
        """Where to stop solving: past `level` by as much as a step or a sampler's path can feel."""
        end = max(2 * level + self.size, fallen(self.shape, level, self.size, _E_FOLDS_PAST_LEVEL))
        if self.down is None:
            return end
        return max(end, level + min(self.long_fall, 2 * end + _MAX_MEAN_FALLS * self.length))

    def mesh(self, end: float) -> Mesh:
        """Cells of about equal width in log d, broken where sums of steps have kinks."""
        corners = self._corners()
        if self.up.bounded:  # just short of a far cap, u falls steeply over a distance of a few steps
            offsets = self.size * _APPROACH
            approach = [corner - offsets[offsets < corners[0] / _APPROACH_RANGE] for corner in corners[:_APPROACHED]]
            corners = np.concatenate([corners, *approach])
        grid = self.size * _GRID
        return Mesh(merge_knots(grid[grid < end / _LAST_CELL], corners, end=end, gap=_SAME_KNOT))

    def _corners(self) -> Floats:
        """The distances at which u has its sharpest kinks: those of one step, then those of two, and so on."""
        kinks = self.kinks if len(self.kinks) <= FEW_KINKS else self.kinks[-1:]
        sums = [kinks]
        while len(kinks) and len(sums) < _MAX_SUMMANDS and sum(map(len, sums)) < _ENOUGH_SUMS:
            sums.append(np.unique(sums[-1][:, None] + kinks))
        corners = np.concatenate(sums)
        return corners[corners > _SAME_KNOT * self.size][:_MAX_CORNERS]

    def guess(self, end: float) -> Callable[[Floats], Floats]:
        """log u from one big jump, plus many small ones.

        The second term is exp(-theta d), with theta the Cramér root of steps cut off at d / 2.
        At high load it rules for a long way, by factors such as 1e20. Cutting at d / 2 keeps
        it clear below the first term after that: a guess that is too high diverges.
        """
        mesh = self.mesh(end)
        d = np.append(mesh.points(np.array([-1.0, 0.0])).ravel()[1:], end)
        log_theta = PchipInterpolator(np.log(2 * d), self._log_cut_roots(d, mesh.knots))
        root = self.model.cramer_root or 0.0

        def log_u(x: Floats) -> Floats:
            x = np.maximum(x, 2 * d[0])
            one = self.up.integrated(x) - math.log(-self.model.drift)
            if self.down is not None:
                one = np.logaddexp(one, self.up(x))
            many = -np.maximum(np.exp(log_theta(np.log(x))), root) * x
            return np.asarray(-np.logaddexp(0.0, -np.logaddexp(one, many)))

        return log_u

    def _log_cut_roots(self, d: Floats, knots: Floats) -> Floats:
        """For each d, log theta for the Cramér root theta of the steps cut off at d.

        By parts, it solves int_0^d exp(theta y) P(X > y) dy = int_0^inf exp(-theta y) P(X < -y) dy.
        """
        rule = Convolution(d, self.up, self.down, knots, None)
        rise = d[rule.row] - rule.z
        low, high = np.log(_LEAST_ROOT / d), np.log(_LARGEST_ROOT / d)
        for _ in range(_BISECTIONS):
            log_theta = (low + high) / 2
            with np.errstate(over="ignore"):
                rising, falling = rule.sums(np.exp(rule.log_weight + np.exp(log_theta)[rule.row] * rise))
            over = rising > (self.length if self.down is None else falling)
            low, high = np.where(over, low, log_theta), np.where(over, log_theta, high)
        return np.asarray(high)


class Collocation:
    """The equation at a space's points, with quadrature nodes fitted to the curve `start`."""

    def __init__(self, equation: Equation, space: Space, start: Floats, tolerance: float) -> None:
        self.equation, self.space = equation, space
        self._k = k = 0.0 if equation.down is None else equation.length
        d, first = space.points, space.mesh.knots[1]
        curve = Continued(space.function(start), equation.shape)

        def importance(z: Floats) -> Floats:
            # Short panels near 0 carry little of u, but much of the slopes of the basis.
            return np.asarray(curve(z) + np.log1p(k / (z + first)))

        self._rule = rule = Convolution(d, equation.up, equation.down, curve.knots, importance, tolerance)
        self.nodes = rule.z.size
        self._sites = Sites(space, rule.z, rule.row, len(d))
        beyond = rule.z > space.mesh.end
        self._shape, self._shape_slope = np.zeros((2, *beyond.shape))
        self._shape[beyond] = equation.shape(rule.z[beyond]) - at(equation.shape, space.mesh.end)
        self._shape_slope[beyond] = equation.shape.slope(rule.z[beyond])
        self._log_tail, self._log_integral = equation.up(d), equation.up.integrated(d)

    def evaluate(self, coefficients: Floats) -> tuple[Floats, Callable[[], Floats]]:
        """log(right side / left side) at each point, and a function that gives its Jacobian."""
        rule, sites, k = self._rule, self._sites, self._k
        g = self.space.function(coefficients)
        here, u0 = g(rule.d), np.exp(coefficients[0])
        terms = weights = rule.relative_weights(horner(g.powers, sites.cell, sites.t) + self._shape, here)
        if k:
            slope = horner(g.derived, sites.cell, sites.t) * sites.rate + self._shape_slope
            terms = weights * (1 - k * slope)
        right, left = rule.sums(terms)
        jump = k * np.exp(self._log_tail - here)
        right = right + np.exp(self._log_integral - here) + (1 - u0) * jump
        left = left if k else left + self.equation.length

        def jacobian() -> Floats:
            side = np.where(rule.rising, 1 / right[rule.row], -1 / left[rule.row])
            if not k:
                return sites.matrix(terms * side) - self.space.at_points
            matrix = sites.matrix(terms * side, weights * (-k * side))
            matrix[:, 0] -= u0 * jump / right
            return matrix

        return np.log(right) - np.log(left), jacobian
