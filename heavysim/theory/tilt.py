"""The change of measure (12): steps tilted by an approximation v, and its normaliser w."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..errors import Refusal
from ..laws.law import Law
from ..numerics import Floats
from ..numerics.mesh import graded, merge_knots
from ..numerics.piecewise import LogCurve, Piecewise, fallen, fit
from ..solvers.operator import relative_change

ACCURACY = 1e-10
"""The bias that tabulating w may add for each e-fold of the paper's v."""

_NEAREST_KNOT = 1e-7
"""The table of w / v starts its grid at this share of a step. Each value is a costly integral."""
_HEADROOM = 4
"""The table reaches this many times as far as was asked, so that a larger shift seldom needs a new one."""
_SAME_KNOT = 1e-9
"""Knots this near each other, in relative terms, are one."""
_LEAST_CHANGE = -1 + 1e-16
"""The float next above -1, so that a w that is lost in rounding still has a logarithm."""
_E_FOLDS_OF_REACH, _LEAST_REACH = 30.0, 1.1
"""A path is taken not to pass where v has fallen by 30 e-folds, to 1e-13; or a tenth past its start, if further."""
_LOG_ROUNDING = 3e-14
"""The relative error of a tabulated log v, which no table of w can undercut."""
_MAX_RELIEF = 100.0
"""Few steps land in a cell that is far narrower than a step. Its error may be larger in proportion, up to this."""


class Tilt:
    """Steps of law `step`, tilted by `v`, which is smooth except at `kinks`.

    `survival` is the chance that the untilted walk is not killed before a step, and so a
    factor of w. `accuracy` is the bias that tabulating w may add for each e-fold of v.
    """

    limit = math.inf
    """The farthest distance that can be tabulated."""

    def __init__(
        self, step: Law, v: LogCurve, kinks: ArrayLike, survival: float = 1.0, accuracy: float = ACCURACY
    ) -> None:
        self.step, self.v, self.survival, self.accuracy = step, v, survival, accuracy
        self.kinks = np.asarray(kinks, dtype=float)
        self.length = step.mean_fall
        self._table: Piecewise | None = None

    def log_ratio(self, end: float) -> LogCurve:
        """log(w / v) as a table that reaches `end`, where w(d) = E v(d - X)."""
        if self._table is None or self._table.mesh.end < end:
            corners = np.append(self.kinks, 0.0)[:, None] + np.append(self.step.kinks, 0.0)
            knots = merge_knots(graded(self.step.size, _NEAREST_KNOT), corners, end=_HEADROOM * end, gap=_SAME_KNOT)
            table = fit(self._log_ratio, knots, self.allowed_error)
            if not table.converged:
                raise Refusal(
                    "w = E v(d - X) cannot be tabulated accurately: the law or v has too many kinks, or v falls "
                    "much faster than the integrated tail. Use the solver, or another v."
                )
            self._table = table
        return self._table

    def change(self, d: Floats) -> Floats:
        """E v(d - X) / v(d) - 1."""
        return relative_change(self.step, self.v, d)

    def _log_ratio(self, d: Floats) -> Floats:
        return np.asarray(np.log1p(np.maximum(self.change(d), _LEAST_CHANGE)) + math.log(self.survival))

    def reach(self, start: float) -> float:
        """A distance that a path from `start` next to never passes."""
        far = fallen(self.v, start, self.step.size, _E_FOLDS_OF_REACH)
        return min(max(far, _LEAST_REACH * start), self.limit)

    def snap(self, a: float) -> float:
        """The least shift from `a` on that makes sense for these steps."""
        return float(a)

    def allowed_error(self, d: Floats, _: Floats) -> Floats:
        """The error allowed in log(w / v) on each row of d.

        A path adds it up over all its steps, so it is `accuracy` over their number.
        """
        per_step = np.minimum(self.length * (np.abs(self.v.slope(d)) + 1 / (d + self.length)), 1.0)
        if self.survival < 1:
            per_step = np.maximum(per_step, 1 - self.survival)
        allowed = (per_step * (self.accuracy + _LOG_ROUNDING * np.abs(self.v(d)))).min(axis=1)
        return np.asarray(allowed * np.clip(self.step.size / (d[:, -1] - d[:, 0]), 1.0, _MAX_RELIEF))
