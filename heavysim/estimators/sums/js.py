"""Delayed hazard rate twisting, after Juneja and Shahabuddin (2002).

Above the delay, the hazard rate of a height is divided by H = -log G(b). The constants and
stopping at the first passage are our reconstruction.
"""

import math

from ...numerics import Floats, Ints
from ...numerics.compiled import Words, kernel, uniform
from ...questions.maximum import Maximum
from ..draws import isf_log
from ..method import Method, Task
from ..requirements import check_ladder
from .terms import Delay, Ladder, LadderSampler, count, record, short_height


@kernel
def _run(
    ladder: Ladder,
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
        n = count(ladder, rng)
        log_weight, total, steps = ladder.log_rho, 0.0, 0
        while steps < n and total <= b:
            steps += 1
            if uniform(rng) > delay.q:
                total += short_height(ladder, delay, rng)
                log_weight += math.log1p(delay.w)
            else:
                log_u = math.log(uniform(rng))
                log_p = log_delay + twist * log_u
                total += math.inf if log_p < log_scale else isf_log(ladder.heights, log_p)
                log_weight += log_factor + (twist - 1) * log_u
        budget -= record(out, done, math.exp(log_weight - log_scale) if total > b else 0.0, steps)
    return int(done[0])


def _prepare(task: Task[Maximum]) -> LadderSampler:
    """Tabulate the ladder heights, and set the twist for each level."""

    def parameters(_: float, log_tail: float) -> tuple[Delay, float]:
        twist = max(1.0, -log_tail)
        return Delay.of(task.question.model, most=twist**-2), twist

    return LadderSampler(task, _run, parameters)


METHODS = [Method("js", Maximum, _prepare, check_ladder)]
