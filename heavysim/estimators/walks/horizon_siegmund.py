"""Ruin by time T for light tails: an exponential tilt that carries the mean path to b by T.

Time is counted as premium earned, G = cA. Claims are tilted by exp(theta V) and gaps by
exp(-s G), with E exp(theta V) E exp(-s G) = 1. A path's weight is then exp(-theta S + (s - theta) t),
so theta is chosen to make the bound exp(-theta b + (s - theta) T) least.
"""

import math
from collections.abc import Callable
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ...errors import Refusal
from ...laws.tilted import tilted
from ...models.walk import WalkModel
from ...numerics import Floats
from ...numerics.estimate import Estimate
from ...numerics.tally import Tally
from ...questions.horizon import Horizon
from ..intervals import sample_estimate
from ..method import Method, Task, Tick
from ..requirements import light_tail
from ..ruins import NO_RECORD, Ruins, RuinSampler, empty_record
from .horizon_crude import run_to_horizon
from .walker import CLAIMS, DISTANCE, TIME, Walker, as_ruins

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
_FLAT, _MOST_HALVINGS = 0.05, 12
"""The search ends where the bound's logarithm is this flat, or after so many halvings. Any theta is unbiased."""
_TILTS_KEPT, _WALKERS_KEPT = 256, 8
"""A search for a capital tries some thirty levels, which share so many values of theta. A walker takes 0.5 MB."""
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


def _log_gap_mgf(model: WalkModel, s: float) -> float:
    return -math.log1p(s * model.clock * model.gap.mean) if model.poisson else model.gap.log_mgf(-s * model.clock)


@lru_cache(maxsize=_TILTS_KEPT)
def _gap_tilt(model: WalkModel, theta: float) -> float:
    """The s that offsets the tilt theta of the claims. By Jensen's inequality it is at least `low`."""
    log_claim_mgf = model.claim.log_mgf(theta)
    low = log_claim_mgf / (model.clock * model.gap.mean)
    if model.gap.lower == model.gap.upper:
        return low
    if low <= 0:
        return 0.0

    @cache
    def log_norm(s: float) -> float:
        return _log_gap_mgf(model, s) + log_claim_mgf

    high = 2 * low
    while log_norm(high) > 0 and high < _GAP_RANGE * low:
        high *= _GAP_STRIDE
    if high >= _GAP_RANGE * low:
        return high
    return float(brentq(log_norm, 0.0, high, xtol=_GAP_TOLERANCE * low))


@lru_cache(maxsize=_WALKERS_KEPT)
def _tilted_walk(model: WalkModel, theta: float) -> tuple[float, Walker]:
    """The `log_norm` and the `walker` of a tilt."""
    s = _gap_tilt(model, theta)
    return model.claim.log_mgf(theta) + _log_gap_mgf(model, s), Walker.of(model, theta, s)


def _choose(question: Horizon, level: float) -> _Tilt:
    """The tilt with about the least bound. It is sought among binary fractions, so that nearby levels share it."""
    model, claim = question.model, question.model.claim
    if level >= question.ceiling:
        raise Refusal(
            f"the level {level:g} cannot be passed within the horizon: the probability is exactly 0. Lower it."
        )
    # Below the Cramér root, a path that crosses early would have a large weight.
    low = 0.0 if question.final or model.drift >= 0 else model.cramer_root or 0.0
    limit = min(claim.tail_rate * _BELOW_RATE, _MAX_TILT / claim.size)

    def log_bound(x: float) -> float:
        """x is how far theta lies above `low`. It counts in 1 / a typical claim, to be the same in any unit."""
        theta = low + x / claim.size
        if x and theta > limit:
            return math.inf
        return (_gap_tilt(model, theta) - float(model.premium > 0) * theta) * question.budget - theta * level

    x = 0.0
    if limit > low:
        first = min(max(low, _FIRST_TILT / max(claim.size, min(claim.upper, level))), limit - low)
        x = _least_binary_fraction(log_bound, 2.0 ** math.floor(math.log2(first * claim.size)))
        x = min(0.0, x, key=log_bound)
    theta = low + x / claim.size
    log_norm, walker = _tilted_walk(model, theta)
    return _Tilt(theta, _gap_tilt(model, theta), log_norm, log_bound(x), walker)


def _least_binary_fraction(convex: Callable[[float], float], x: float) -> float:
    """About where a convex function of x > 0 is least, by doubling from a power of two and then halving the step."""
    while convex(2 * x) < convex(x):
        x *= 2
    step = x
    for _ in range(_MOST_HALVINGS):
        step /= 2
        x, *others = sorted((x, x - step, x + step), key=convex)
        if convex(others[-1]) < convex(x) + _FLAT:
            break
    return x


class TiltedPaths(RuinSampler):
    """One tilt for each level."""

    def __init__(self, task: Task[Horizon]) -> None:
        self._question, model = task.question, task.question.model
        self._gap, self._earns = model.gap, float(model.premium > 0)
        self._tilts = {level: _choose(task.question, level) for level in task.levels}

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
        record = empty_record(recorded)
        paths, weights = self._run(level, n, seed, tick, record)
        return as_ruins(weights, paths, record, self._question.model.clock)


METHODS = [Method[Horizon]("siegmund", Horizon, TiltedPaths, _check, default=True, audited=True)]
