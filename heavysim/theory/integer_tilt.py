"""The change of measure (12) and its exact variance, for a heavy-tailed walk on the integers."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ..laws.discrete import Discrete
from ..numerics import Floats
from ..solvers.curve import Table
from ..solvers.integer import Steps, heavy_reach, log_asymptote, masses
from .tilt import ACCURACY, Tilt
from .variance import LEAST_MOMENT, ExactCV

_WHOLE = 1e-6
"""A shift this little above an integer is that integer, but for rounding."""
_NODES = 900
"""The nodes of the thinned walk, evenly spaced in the logarithm: about 1% apart at the tables' full reach."""
_LEAST_VARIANCE = 1e-6
"""A smaller squared CV is lost in the error of the thinning."""
_THINNING_MARGIN = 1.02
"""The bound on a CV allows 2% for the thinning."""


class IntegerTilt(Tilt):
    """Equation (10)'s v at the integers, with w summed term by term."""

    def __init__(self, step: Discrete, u: Table, level: float) -> None:
        self.limit = float(heavy_reach(level))
        n = int(self.limit) + 1
        up, self._down = masses(step)
        self._up = np.append(0.0, up[1:n])
        self.step, self.survival, self.accuracy, self.length = step, 1.0, ACCURACY, step.size
        self.v = self._v = Steps(log_asymptote(step, np.arange(n + len(self._down), dtype=float)))
        self.kinks, self._u = self._v.knots, u
        v = np.exp(self._v.logs)
        w = np.convolve(self._up, v[:n])[:n] + np.correlate(v, self._down)[:n] + np.exp(step.logsf(np.arange(n) + 0.5))
        self._ratio = Steps(np.log(w / v[:n]))

    def log_ratio(self, end: float) -> Steps:
        return self._ratio

    def change(self, d: Floats) -> Floats:
        return np.asarray(np.expm1(self._ratio(d)))

    def snap(self, a: float) -> float:
        return float(math.ceil(a - _WHOLE))

    @cached_property
    def _thinned(self) -> tuple[np.ndarray, Floats]:
        """The walk given ruin, on nodes 1% apart: a step that lands between two is shared by them."""
        top = int(self.limit) // 2
        nodes = np.unique(np.round(np.geomspace(1, top + 1, _NODES)).astype(np.intp) - 1)
        z = np.arange(top + len(self._down))
        u = np.exp(self._u(z + 0.5))
        place = np.interp(z, nodes, np.arange(len(nodes)))
        left, share = place.astype(np.intp), place % 1
        matrix = np.empty((len(nodes), len(nodes)))
        for row, d in enumerate(nodes):
            p = np.concatenate([self._up[d:0:-1], self._down])
            p *= u[: len(p)] / u[d]
            to, part = left[: len(p)], p * share[: len(p)]
            matrix[row] = (np.bincount(to, p - part, len(nodes) + 1) + np.bincount(to + 1, part, len(nodes) + 1))[:-1]
        return nodes, matrix

    def second_moment(self, a: float) -> IntegerMoment:
        """Theorem 2 for phi / u, as in `variance`, on the thinned walk."""
        nodes, matrix = self._thinned
        d = nodes + 0.5
        landing = np.arange(int(a))  # the shifted distance after a step that crosses by a or less
        mass = np.exp(self.step.logsf(d[:, None] + a - landing - 1)) - np.exp(self.step.logsf(d[:, None] + a - landing))
        crossing = np.exp(self.step.logsf(d + a)) + mass @ np.exp(-self._v.logs[landing])
        ratio = np.linalg.solve(np.diag(np.exp(-self._ratio(d + a))) - matrix, crossing * np.exp(-self._u(d)))
        return IntegerMoment(d, ratio * np.exp(self.v(d + a) - self._u(d)))


class IntegerMoment:
    """s / u^2 at the nodes of a thinned walk."""

    def __init__(self, nodes: Floats, moments: Floats) -> None:
        self._nodes, self._moments = nodes, moments

    def cv(self, level: float) -> ExactCV:
        """The coefficient of variation of a path that starts at `level`."""
        if (self._moments < LEAST_MOMENT).any():
            return ExactCV(math.inf, math.inf)
        variance = float(np.interp(level, self._nodes, self._moments)) - 1
        # The last nodes feel where the walk was cut off.
        if variance < _LEAST_VARIANCE or level > self._nodes[-1] / 2:
            return ExactCV(None, None)
        return ExactCV(math.sqrt(variance), _THINNING_MARGIN * math.sqrt(variance))
