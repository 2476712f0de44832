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


class Tilt:
    """Steps of law `step`, tilted by `v`, which is smooth except at `kinks`.

    `survival` is the chance that the untilted walk is not killed before a step, and so a
    factor of w. `accuracy` is the bias that tabulating w may add for each e-fold of v.
    """

    limit = math.inf
    """The farthest distance that can be tabulated."""

    def __init__(
        self, step: Law, v: LogCurve, kinks: ArrayLike, survival: float = 1.0, accuracy: float = 1e-10
    ) -> None:
        self.step, self.v, self.survival, self.accuracy = step, v, survival, accuracy
        self.kinks = np.asarray(kinks, dtype=float)
        self.length = step.mean_fall
        self._table: Piecewise | None = None

    def log_ratio(self, end: float) -> LogCurve:
        """log(w / v) as a table that reaches `end`, where w(d) = E v(d - X)."""
        if self._table is None or self._table.mesh.end < end:
            corners = np.append(self.kinks, 0.0)[:, None] + np.append(self.step.kinks, 0.0)
            knots = merge_knots(graded(self.step.size)[5:], corners, end=4 * end, gap=1e-9)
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
        return np.asarray(np.log1p(np.maximum(self.change(d), -1 + 1e-16)) + math.log(self.survival))

    def reach(self, start: float) -> float:
        """A distance that a path from `start` next to never passes."""
        return min(max(fallen(self.v, start, self.step.size, 30.0), 1.1 * start), self.limit)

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
        allowed = (per_step * (self.accuracy + 3e-14 * np.abs(self.v(d)))).min(axis=1)
        # Few steps land in a cell that is far narrower than a step.
        return np.asarray(allowed * np.clip(self.step.size / (d[:, -1] - d[:, 0]), 1.0, 100.0))
