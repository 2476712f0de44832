"""Ruin by time T for light tails: an exponential tilt that carries the mean path to b by T.

Time is counted as premium earned, G = cA. Claims are tilted by exp(theta V) and gaps by
exp(-s G), with E exp(theta V) E exp(-s G) = 1. A path's weight is then exp(-theta S + (s - theta) t),
so theta is chosen to make the bound exp(-theta b + (s - theta) T) least.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from ...errors import Refusal
from ...laws.tilted import tilted
from ...numerics import Floats
from ...numerics.estimate import Estimate
from ...numerics.tally import Tally
from ...questions.horizon import Horizon
from ..intervals import sample_estimate
from ..method import Method, Task, Tick
from ..requirements import light_tail
from ..ruins import Ruins, RuinSampler
from .horizon_crude import run_to_horizon
from .walker import CLAIMS, DISTANCE, NO_RECORD, TIME, Walker, as_ruins

_GAP_STRIDE, _GAP_RANGE = 8, 1e12
"""The bracket for s grows eightfold, up to 1e12 times its least value. Gaps with an atom at 0 may have no such s."""
_GAP_TOLERANCE = 1e-7
"""The relative error of s. The weights allow for it exactly, through `log_norm`."""
_BELOW_RATE = 1 - 1e-4
"""theta stays below this share of the claims' tail rate, at which E exp(theta V) may be infinite."""
_MAX_TILT = 700
"""theta times a typical claim stays below this, where its exponential is about to overflow."""
_FIRST_TILT = 0.1
"""The search starts from a mild tilt: this over the largest claim that matters."""
_TILT_TOLERANCE = 2e-3
"""The error allowed in theta, against its range. Any theta is unbiased, and the bound is flat near the best."""
_LEAST_LOG_GAP = -30.0
"""A tilted gap's log tail is cut off here, at 1e-13, since its probabilities have an absolute error of 1e-14."""


def _check(task: Task[Horizon]) -> None:
    """Exponential moments. No Cramér root is needed, and any load will do."""
    light_tail(task.question.model)


class _Tilt(NamedTuple):
    theta: float
    s: float
    log_norm: float
    """log(E exp(theta V) E exp(-s G)), which is 0 up to the accuracy of s."""
    log_bound: float
    walker: Walker


class TiltedPaths(RuinSampler):
    """One tilt for each level."""

    def __init__(self, task: Task[Horizon]) -> None:
        question, levels = task.question, task.levels
        self._question, model = question, question.model
        self._gap, self._earns = model.gap, float(model.premium > 0)
        self._tilts = {level: self._choose(level) for level in levels}

    def _log_gap_mgf(self, s: float) -> float:
        model = self._question.model
        return -math.log1p(s * model.clock * model.gap.mean) if model.poisson else self._gap.log_mgf(-s * model.clock)

    def _gap_tilt(self, log_claim_mgf: float) -> float:
        """The s that offsets a tilt of the claims. By Jensen's inequality it is at least `low`."""
        low = log_claim_mgf / (self._question.model.clock * self._gap.mean)
        if self._gap.lower == self._gap.upper:
            return low
        if low <= 0:
            return 0.0
        high = 2 * low
        while self._log_gap_mgf(high) + log_claim_mgf > 0 and high < _GAP_RANGE * low:
            high *= _GAP_STRIDE
        if high >= _GAP_RANGE * low:
            return high
        return float(brentq(lambda s: self._log_gap_mgf(s) + log_claim_mgf, 0.0, high, xtol=_GAP_TOLERANCE * low))

    def _choose(self, level: float) -> _Tilt:
        question, model = self._question, self._question.model
        claim = model.claim
        if level >= question.ceiling:
            raise Refusal(
                f"the level {level:g} cannot be passed within the horizon: the probability is exactly 0. Lower it."
            )
        log_mgf = cache(claim.log_mgf)

        def log_bound(theta: float) -> float:
            return (self._gap_tilt(log_mgf(theta)) - self._earns * theta) * question.budget - theta * level

        # Below the Cramér root, a path that crosses early would have a large weight.
        low = 0.0 if question.final or model.drift >= 0 else model.cramer_root or 0.0
        limit = min(claim.tail_rate * _BELOW_RATE, _MAX_TILT / claim.size)
        high = min(max(2 * low, _FIRST_TILT / max(claim.size, min(claim.upper, level))), limit)
        while high < limit and log_bound(high) < log_bound(max(high / 2, low)):
            high = min(2 * high, limit)
        theta = low
        if high > low:
            theta = float(minimize_scalar(log_bound, bounds=(low, high), options={"xatol": _TILT_TOLERANCE * high}).x)
        s = self._gap_tilt(log_mgf(theta))
        return _Tilt(theta, s, log_mgf(theta) + self._log_gap_mgf(s), log_bound(theta), Walker.of(model, theta, s))

    def cost(self, level: float) -> float:
        return 2 + 2 * self._question.claims

    def _log_last_gap(self, s: float, rest: Floats) -> Floats:
        """The likelihood ratio of no further claim in the time that is left."""
        model = self._question.model
        if model.poisson or not s:
            return s * rest
        a = rest / model.clock
        return self._gap.logsf(a) - np.maximum(tilted(self._gap, -s * model.clock).logsf(a), _LEAST_LOG_GAP)

    def _run(
        self, level: float, n: int, seed: np.random.SeedSequence, tick: Tick, record: Floats = NO_RECORD
    ) -> tuple[Floats, Floats]:
        question, (theta, s, log_norm, log_bound, walker) = self._question, self._tilts[level]
        paths, hit = run_to_horizon(question, walker, level, n, seed, tick, record)
        claims = question.start(level) - paths[DISTANCE] + self._earns * paths[TIME]
        logs = s * paths[TIME] - theta * claims + log_norm * paths[CLAIMS] - log_bound
        if question.final:
            logs += self._log_last_gap(s, question.budget - paths[TIME])
        return paths, np.exp(np.where(hit, logs, -np.inf))

    def simulate(self, level: float, n: int, seed: np.random.SeedSequence, tick: Tick) -> Tally:
        paths, weights = self._run(level, n, seed, tick)
        return Tally.of(weights, paths[CLAIMS].sum())

    def summarise(self, level: float, tally: Tally) -> Estimate:
        return sample_estimate(tally, self._tilts[level].log_bound)

    def ruins(self, level: float, n: int, seed: np.random.SeedSequence, tick: Tick, recorded: int = 0) -> Ruins:
        record = np.empty((3, recorded))
        paths, weights = self._run(level, n, seed, tick, record)
        return as_ruins(weights, paths, record, self._question.model.clock)


METHODS = [Method[Horizon]("siegmund", Horizon, TiltedPaths, _check, default=True, audited=True)]
