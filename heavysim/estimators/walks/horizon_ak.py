"""Ruin by time T for heavy tails: Asmussen and Kroese's idea on the path itself.

Draw the claims that arrive in time as V_k = isf(U_k). Let theta_k be the least V_k that brings
ruin with the others as they are. Claim k is then both the largest and enough with probability
min(least other U_j, P(V > theta_k)), and the sum of that over k is unbiased.
"""

import math
from typing import NamedTuple

import numpy as np

from ...notes import ALARM, Note
from ...numerics import SAFE_LOG, Floats, Ints
from ...numerics.compiled import Words, generator, kernel, lookup, uniform
from ...numerics.estimate import Estimate
from ...numerics.piecewise import at
from ...numerics.tally import Tally
from ...questions.horizon import Horizon
from ..draws import FLOOR_MARGIN, draw, drive, isf, log_table, quantile_table
from ..intervals import FEW_HITS, MAX_WEIGHT, sample_estimate
from ..method import Method, Sampler, Task, Tick
from ..requirements import heavy_tail
from ..sums.terms import LEAST_LOG_TAIL, record
from .walker import logistic_weights

_TABLE_MARGIN = 1e6
"""The claims' tail is tabulated to this many times the level plus the premium, for other claims that are negative."""
_SHARED = 0.5
"""Several claims share the blame where `_shared_blame` is above this many e-folds."""
_AFFORDABLE = 1e7
"""More replications are advised only if about this many would do."""
_ORDINARY_MARGIN, _ORDINARY_POINTS = 4, 400
"""Claims are ordinary up to a size that one path in exp(4), or 55, sees. Their moments come from 400 quantiles."""


def _check(task: Task[Horizon]) -> None:
    """A heavy tail, at any load."""
    heavy_tail(task.question.model)


class _Plan(NamedTuple):
    claims: Floats
    gaps: Floats
    log_tail: Floats
    """log P(V > x) for x >= 0."""
    log_tail_below: Floats
    """log P(V > -x) for x >= 0."""
    earns: float
    max_time: float
    final: bool


@kernel
def _run(plan: _Plan, b: float, log_scale: float, rng: Words, out: Floats, done: Ints, budget: int) -> int:
    path = np.empty((1024, 2))  # each claim, and the walk just after it
    while done[0] < len(out) and budget > 0:
        n, time, total, ruined_at = 0, draw(plan.gaps, rng), 0.0, -1
        least, second, largest = 1.0, 1.0, 0
        while time <= plan.max_time:
            if n == len(path):
                path = np.concatenate((path, path))
            u = uniform(rng)
            path[n, 0] = isf(plan.claims, u)
            total += path[n, 0]
            path[n, 1] = total - plan.earns * time
            if ruined_at < 0 and path[n, 1] > b:
                ruined_at = n
            second = min(second, max(u, least))
            if u < least:
                least, largest = u, n
            n += 1
            time += draw(plan.gaps, rng)
        # Backwards, `peak` is the highest that the walk stands from claim k on.
        value, peak = 0.0, total - plan.earns * plan.max_time if plan.final else -np.inf
        log_least, log_second = math.log(least), math.log(second)
        for k in range(n - 1, -1, -1):
            log_enough = 0.0
            if not plan.final:
                peak = max(peak, path[k, 1])
            if plan.final or not 0 <= ruined_at < k:
                theta = b - (peak - path[k, 0])
                log_enough = lookup(plan.log_tail, theta) if theta >= 0 else lookup(plan.log_tail_below, -theta)
            value += math.exp(min(log_second if k == largest else log_least, log_enough) - log_scale)
        budget -= record(out, done, value, n)
    return int(done[0])


class LargestClaim(Sampler):
    """Conditions on which claim is the largest. On fixed draws the estimate falls as the level rises."""

    def __init__(self, task: Task[Horizon]) -> None:
        question = task.question
        model, claim = question.model, question.model.claim
        self._question = question
        end = _TABLE_MARGIN * (task.cache.top + question.budget + claim.size)
        floor = min(at(claim.logsf, task.cache.top), 0.0) - FLOOR_MARGIN
        self._plan = _Plan(
            quantile_table(claim),
            quantile_table(model.gap, model.clock),
            log_table(claim.logsf, claim.size, end, claim.kinks, floor),
            log_table(lambda x: claim.logsf(-x), claim.size, end, -claim.kinks),
            float(model.premium > 0),
            question.budget,
            question.final,
        )

    def _log_scale(self, level: float) -> float:
        return max(at(self._question.model.claim.logsf, level), LEAST_LOG_TAIL)

    def cost(self, level: float) -> float:
        return 2 + 2 * self._question.claims

    def simulate(self, level: float, n: int, seed: np.random.SeedSequence, tick: Tick) -> Tally:
        out, done = np.empty(n), np.zeros(2, np.intp)
        drive(
            _run, n, tick, self._plan, self._question.start(level), self._log_scale(level), generator(seed), out, done
        )
        return Tally.of(np.minimum(out, MAX_WEIGHT), done[1])

    def summarise(self, level: float, tally: Tally) -> Estimate:
        estimate = sample_estimate(tally, self._log_scale(level))
        # Where plain simulation would have enough hits, the sample has seen every usual way to ruin.
        enough = FEW_HITS * math.exp(min(-estimate.log_value, SAFE_LOG))
        if tally.count < enough and self._shared_blame(level) > _SHARED:
            if enough < _AFFORDABLE:
                cure = f"Use {2 * enough:.0e} replications."
            elif self._question.model.poisson:
                cure = "Use the solver."
            else:
                cure = "Check it with bg-tuned, at a load below 1."
            words = (
                "Several claims share the blame for ruin here, which this method seldom sees: "
                f"the interval cannot be trusted. {cure}"
            )
            estimate.notes.append(Note("many-steps", ALARM, words))
        return estimate

    def _shared_blame(self, level: float) -> float:
        """By how much the ordinary claims' fluctuation moves the log chance that one more is enough."""
        question, claim = self._question, self._question.model.claim
        rare = math.log(max(question.claims, 1.0)) + _ORDINARY_MARGIN
        logits = np.linspace(-rare, rare, _ORDINARY_POINTS)
        weights, x = logistic_weights(logits), claim.quantile(logits)
        mean, square = np.average(x, weights=weights), np.average(x * x, weights=weights)
        gaps = question.model.premium * question.model.gap.quantile(logits) - question.model.income
        swing = math.sqrt(question.claims * (square - mean**2 + np.average(gaps**2, weights=weights)))
        room = level - max(question.claims * (mean - question.model.income), 0.0)
        return math.inf if room < swing else float(at(claim.logsf, room - swing) - at(claim.logsf, room))


METHODS = [Method[Horizon]("ak", Horizon, LargestClaim, _check, default=True, audited=True, any_level=True)]
