"""A law that is uniform within each of some bins."""

import numpy as np

from ..numerics import Floats
from .law import Law


class Histogram(Law):
    """`masses` are those of the bins between neighbouring `edges`."""

    def __init__(self, edges: Floats, masses: Floats) -> None:
        used = np.flatnonzero(masses)
        self.kinks, masses = edges[used[0] : used[-1] + 2], masses[used[0] : used[-1] + 1] / masses.sum()
        self.description = f"a histogram of {len(masses)} bins"
        self.lower, self.upper = float(self.kinks[0]), float(self.kinks[-1])
        self.size = float(masses @ (np.abs(self.kinks[1:]) + np.abs(self.kinks[:-1]))) / 2
        self._below, self._above = np.append(0.0, np.cumsum(masses)), np.append(np.cumsum(masses[::-1])[::-1], 0.0)

    def logsf(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore"):  # from the right, so that the last bin keeps its digits
            return np.minimum(np.log(np.interp(-x, -self.kinks[::-1], self._above[::-1])), 0.0)

    def logcdf(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.minimum(np.log(np.interp(x, self.kinks, self._below)), 0.0)
