"""Mixture sampling over a busy cycle, after Blanchet, Glynn and Liu (2007). The formulas are our reconstruction.

Until the wait passes b, each service time is forced above `fraction` of what is left with a
probability from the fluid heuristic. The cycle then runs on untilted, counting the customers
who wait more than b. Their mean number, over the mean number in a cycle, is P(M > b).
"""

import math
from typing import NamedTuple

import numpy as np

from ...errors import Refusal
from ...numerics import Floats
from ...numerics.compiled import Words, generator, kernel, lookup, uniform
from ...numerics.estimate import Estimate
from ...numerics.piecewise import at
from ...numerics.tail import INDEX_ERROR
from ...numerics.tally import Tally
from ...questions.maximum import Maximum
from ...values import fraction
from ..draws import DEEP, Quantiles, draw, drive, isf, isf_log, log_table, quantile_table
from ..intervals import SKEWED
from ..method import Method, Sampler, Task, Tick
from ..requirements import power_tail
from .crude import ratio_estimate

_RISING, _COUNTING, _PLAIN = 0, 1, 2
"""The phases of a replication: tilted until the wait passes b, untilted to the cycle's end, and a plain cycle."""
_DEFAULT_FRACTION = 0.9
"""The share of the remaining distance that a big jump covers."""
_LEAST_STEPS, _SHARE_DRAINING = 20, 0.3
"""A replication's cost is guessed as 20 steps, plus this share of the steps in which a wait of b drains."""


def _check(task: Task[Maximum]) -> None:
    """G/G/1 with regularly varying service, and finite variances: else the count's is infinite."""
    model = task.question.model
    power_tail(model, above=2)
    if not model.premium or model.claim.lower < 0 or model.gap.tail_index <= 2 + INDEX_ERROR:
        raise Refusal("it needs service times that are not negative, and interarrival times with a finite variance.")


class _Queue(NamedTuple):
    service: Quantiles
    gaps: Floats
    log_tail: Floats
    log_integral: Floats
    drift: float
    fraction: float
    kappa: float
    cycle: float
    """The mean number of customers in a cycle, or 0 if it has to be estimated from plain cycles."""


@kernel
def _run(queue: _Queue, b: float, log_scale: float, rng: Words, out: Floats, state: Floats, budget: int) -> int:
    """out[0] gets the weighted count over exp(log_scale), out[1] the length of a plain cycle, out[2] the steps."""
    i, phase, wait, log_weight, above = int(state[0]), int(state[1]), state[2], state[3], state[4]
    by_odds, log_rest = queue.service.by_odds, lookup(queue.log_integral, b + queue.kappa)
    while budget > 0 and i < out.shape[1]:
        u = uniform(rng)
        service = isf(by_odds, u)
        if phase == _RISING:
            budget -= 4
            log_big, log_area = (
                lookup(queue.log_tail, queue.fraction * (b - wait)),
                lookup(queue.log_integral, b - wait),
            )
            hazard = math.exp(lookup(queue.log_tail, b - wait) - log_area) / -math.expm1(log_rest - log_area)
            big, p = math.exp(log_big), min(0.5, -queue.drift * hazard)
            if p > big and uniform(rng) < p:
                service = isf_log(queue.service, log_big + math.log(u))
                log_weight += log_big - math.log(p)
            elif p > big:
                service = isf(by_odds, big + u * (1 - big))
                log_weight += math.log((1 - big) / (1 - p))
        budget -= 1
        wait += service - draw(queue.gaps, rng)
        out[2, i] += 1
        if phase == _PLAIN:
            out[1, i] += 1
        elif wait > b:
            phase, above = _COUNTING, above + 1
        if wait <= 0:
            if phase != _PLAIN:
                out[0, i], out[1, i] = above * math.exp(log_weight - log_scale) if above else 0.0, queue.cycle
            finished = phase == _PLAIN or queue.cycle > 0
            i, phase = i + finished, _RISING if finished else _PLAIN
            wait, log_weight, above = 0.0, 0.0, 0.0
    state[0], state[1], state[2], state[3], state[4] = i, phase, wait, log_weight, above
    return i


class BusyCycles(Sampler):
    """A replication is one tilted cycle, and one plain cycle unless arrivals are Poisson."""

    def __init__(self, task: Task[Maximum]) -> None:
        question, levels = task.question, task.levels
        model = question.model
        claim, gap = model.claim, model.gap
        variance = sum(
            c**2 * (2 * law.up.integrated.area - law.mean**2) for c, law in ((1, claim), (model.premium, gap))
        )
        kappa = 2 * variance / -model.drift
        end = 2 * (max(levels) + kappa)
        self._log_scales = {level: at(claim.up.integrated, level) - math.log(-model.drift) for level in levels}
        self._queue = _Queue(
            Quantiles.of(claim, DEEP - at(claim.up, end)),
            quantile_table(gap, model.premium),
            log_table(claim.up, claim.size, end, claim.kinks),
            log_table(claim.up.integrated, claim.size, end, claim.kinks),
            model.drift,
            task.options.get("fraction", _DEFAULT_FRACTION),
            kappa,
            model.income / -model.drift if model.poisson else 0.0,
        )

    def cost(self, level: float) -> float:
        return _LEAST_STEPS + _SHARE_DRAINING * (level + self._queue.kappa) / -self._queue.drift

    def simulate(self, level: float, n: int, seed: np.random.SeedSequence, tick: Tick) -> Tally:
        out = np.zeros((3, n))
        drive(_run, n, tick, self._queue, level, self._log_scales[level], generator(seed), out, np.zeros(5))
        return Tally.of(out[:2], out[2].sum())

    def summarise(self, level: float, tally: Tally) -> Estimate:
        estimate = ratio_estimate(tally, self._log_scales[level])
        estimate.notes.append(SKEWED)
        return estimate


METHODS = [Method("bgl", Maximum, BusyCycles, _check, {"fraction": fraction})]
