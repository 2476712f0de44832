"""scipy's discrete laws, as tables of their probabilities."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..errors import InputError, Refusal
from ..numerics import LOG_TINY, LOG_ZERO, SAFE_LOG, Floats
from ..numerics.tail import Tail
from .discrete import Discrete
from .scipy_law import describe, quietly

TABLE = 1 << 17
"""How many values of an unbounded law are held one by one."""
_LEAST_LOG_MASS = -1e5
"""Right of the mode, masses are kept down to this, far below underflow, since a tilt can bring them back."""
_LEAST_HELD = 0.9
"""A table that holds no more than this share of a law has missed its body."""
_SMOOTH_FLOOR = -650.0
"""Past the table, log masses are read down to this. Many of scipy's are logarithms of a mass that soon underflows."""
_FAR_LUMP = 1e100
"""Where the values past the table have no mean, their atom lies this far out."""
_INDEX_BLUR = 1e-6
"""The index that is read off interpolated masses is good to this."""
_SIZE_LOGITS = np.array([-1.0, 2.0])
"""A heavy law's size comes from its quantiles at 27% and 88%, since its mean may be huge."""


class HeavyCounting(Discrete):
    """An integer law with a heavy tail. Its last two atoms stand for all values past the table.

    They are neighbours, and have the mass and the mean of those values. A step so long passes every level within the
    table, so nothing changes there; beyond it, `beyond` gives the masses.
    """

    def __init__(self, values: Floats, log_masses: Floats, beyond: Tail, description: str) -> None:
        self.beyond, self.last, self._table = beyond, float(values[-1]), (values, log_masses)
        excess = beyond.integrated.area / beyond.area if beyond.power > 2 else _FAR_LUMP
        lump, fraction = divmod(self.last + 0.5 + excess, 1)
        with np.errstate(divide="ignore"):
            lump_logs = math.log(beyond.area) + np.log([1 - fraction, fraction])
        super().__init__(np.r_[values, lump, lump + 1], np.r_[log_masses, lump_logs], description)
        self.size = float(np.abs(self.quantile(_SIZE_LOGITS)).max()) or 1.0
        self.variance_of_the_rest = math.inf
        if self.tail_index > 2 + _INDEX_BLUR:  # by parts, the integral of y^2 f is twice that of y times f's integral
            self.variance_of_the_rest = 2 * beyond.integrated.moment - beyond.area * excess**2

    @property
    def tail_index(self) -> float:
        return self.beyond.power - 1

    @property
    def tail_rate(self) -> float:
        return 0.0

    def shifted(self, shift: float) -> HeavyCounting:
        """The law of X + shift."""
        values, log_masses = self._table
        return HeavyCounting(values + shift, log_masses, self.beyond, self.description)


def counting_law(family: Any, parameters: dict[str, float]) -> Discrete:
    """The law `family(**parameters)` of scipy.stats."""
    description = describe(family.name, parameters)
    shapes = {key: value for key, value in parameters.items() if key != "loc"}
    loc = parameters.get("loc", 0.0)
    low, high = map(float, family.support(**shapes))
    if not low <= high:
        raise InputError(f"{description} is no law: a parameter is out of range. See scipy.stats.{family.name}.")

    def log_mass(k: Floats) -> Floats:
        return np.nan_to_num(quietly(lambda x: family.logpmf(x, **shapes), k), nan=-np.inf, neginf=-np.inf)

    k = np.arange(max(low, -TABLE), min(high, max(low, 0) + TABLE) + 1)
    logs = log_mass(k)
    if not np.exp(logs).sum() > _LEAST_HELD or (low < -TABLE and logs[0] > LOG_TINY):
        raise Refusal(f"{description} spreads over more than {TABLE:,} integers. Use a continuous law.")
    if high > k[-1] and logs[-1] > -SAFE_LOG:  # the mass past the table is not negligible

        def smooth(y: Floats) -> Floats:
            """The masses, interpolated: their sum from n + 1 on is nearly their integral from n + 1/2."""
            below = np.floor(k[-1] + 0.5 + y)
            t = k[-1] + 0.5 + y - below
            before, here, after = (log_mass(below + shift) for shift in (-1, 0, 1))
            with np.errstate(invalid="ignore"):
                return np.asarray(here + t * (after - before) / 2 + t * t * (after - 2 * here + before) / 2)

        beyond = Tail(smooth, float(k[-1]), floor=_SMOOTH_FLOOR) if high == math.inf else None
        if beyond is None or beyond.power == math.inf:
            raise Refusal(f"{description} spreads over more than {TABLE:,} integers. Use a continuous law.")
        return HeavyCounting(k + loc, logs, beyond, description)
    keep = logs > np.where(k < k[np.argmax(logs)], LOG_ZERO, _LEAST_LOG_MASS)
    law = Discrete(k[keep] + loc, logs[keep], description)
    law.cut = law.upper < high + loc
    return law
