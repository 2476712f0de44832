"""Delayed hazard rate twisting, after Juneja and Shahabuddin (2002).

Above the delay, the hazard rate of a term is divided by H = -log G(b). The constants and
stopping at the first passage are our reconstruction.
"""

import math
from typing import Any

from ...numerics import Floats, Ints
from ...numerics.compiled import Words, kernel, uniform
from ...questions.total import Total
from ..draws import isf_log
from ..intervals import SKEWED
from ..method import Task
from .terms import Delay, SumSampler, Terms, count, for_sums, record, short_term


@kernel
def _run(
    terms: Terms,
    b: float,
    log_scale: float,
    delay: Delay,
    twist: float,
    rng: Words,
    out: Floats,
    done: Ints,
    budget: int,
) -> int:
    log_delay, log_factor = math.log(delay.g), math.log(delay.g * twist / delay.q)
    while done[0] < len(out) and budget > 0:
        n = count(terms, rng)
        log_weight, total, steps = math.log(terms.some), 0.0, 0
        while steps < n and total <= b:
            steps += 1
            if uniform(rng) > delay.q:
                total += short_term(terms, delay, rng)
                log_weight += math.log1p(delay.w)
            else:
                log_u = math.log(uniform(rng))
                log_p = log_delay + twist * log_u
                total += math.inf if log_p < log_scale else isf_log(terms.law, log_p)
                log_weight += log_factor + (twist - 1) * log_u
        budget -= record(out, done, math.exp(log_weight - log_scale) if total > b else 0.0, steps)
    return int(done[0])


def _prepare(task: Task[Any]) -> SumSampler:

    def parameters(log_tail: float) -> tuple[Delay, float]:
        twist = max(1.0, -log_tail)
        return Delay.of(task.question.compound, most=twist**-2), twist

    return SumSampler(task, _run, parameters, warning=SKEWED if isinstance(task.question, Total) else None)


METHODS = for_sums("js", _prepare)
