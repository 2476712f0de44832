"""One fixed, very heavy law for every term, after Asmussen, Binswanger and Højgaard (2000).

Above the delay d the proposal's tail is log(d + e) / log(y + e), in units of the mean claim.
That form, the delay and stopping at the first passage are our reconstruction.
"""

import math
from typing import Any

import numpy as np

from ...errors import Refusal
from ...laws.ladder_heights import LadderHeight
from ...numerics import HUGE, Floats, Ints
from ...numerics.compiled import Words, kernel, lookup, uniform
from ..draws import LOG_TOLERANCE, log_table
from ..intervals import SKEWED
from ..method import Task
from .terms import LEAST_LOG_TAIL, Delay, SumSampler, Terms, check_sum, count, for_sums, record, short_term

_MAX_LOG = 600.0
"""A term past exp(600) would overflow. It counts as 0, which loses G(exp(600))."""
_LEAST_LOG_DENSITY = 2 * LEAST_LOG_TAIL
"""The table of the log density is cut off far below the tail at any level that is taken, where a weight is 0."""
_DERIVATIVE_TOLERANCE = 1e-8
"""The error allowed in a log density that is the derivative of a tabulated tail, and so has fewer digits."""


@kernel
def _run(
    terms: Terms, b: float, log_scale: float, delay: Delay, log_density: Floats, unit: float,
    rng: Words, out: Floats, done: Ints, budget: int,
) -> int:  # fmt: skip
    start = math.log(delay.point / unit + math.e)
    while done[0] < len(out) and budget > 0:
        n = count(terms, rng)
        log_weight, total, steps = math.log(terms.some), 0.0, 0
        while steps < n and total <= b:
            steps += 1
            if uniform(rng) > delay.q:
                total += short_term(terms, delay, rng)
                log_weight += math.log1p(delay.w)
                continue
            log_y = start / uniform(rng)
            if log_y > _MAX_LOG:
                break
            y = unit * (math.exp(log_y) - math.e)
            total += y
            log_weight += lookup(log_density, y) + log_y + math.log(unit * log_y**2 / (delay.q * start))
        budget -= record(out, done, math.exp(log_weight - log_scale) if total > b else 0.0, steps)
    return int(done[0])


def _check(task: Task[Any]) -> None:
    check_sum(task)
    if len(task.question.compound.term.atoms):
        raise Refusal("it needs terms with a density, and this law has atoms.")


def _prepare(task: Task[Any]) -> SumSampler:
    compound, claim = task.question.compound, task.question.model.claim
    law, unit, delay = compound.term, claim.mean if claim.finite_mean else claim.size, Delay.of(compound)
    exact = isinstance(law, LadderHeight)  # any other density is a derivative of the tabulated tail

    def log_density(y: Floats) -> Floats:
        return law.logpdf(y if exact else np.maximum(y, delay.point))

    end = min(unit * math.exp(_MAX_LOG), HUGE)
    kinks = np.append(law.kinks, [] if exact else delay.point)
    tolerance = LOG_TOLERANCE if exact else _DERIVATIVE_TOLERANCE
    table = log_table(log_density, law.size, end, kinks, _LEAST_LOG_DENSITY, tolerance)
    return SumSampler(task, _run, lambda _: (delay, table, unit), warning=None if exact else SKEWED)


METHODS = for_sums("abh", _prepare, _check)
