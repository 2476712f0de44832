"""A big jump mixed into each height, after Dupuis, Leder and Wang (2007). The steps are our reconstruction.

With x still to go, a height is drawn above `fraction` times x with a probability that rises as
the heights run out. The last one is forced above x.
"""

import math

from ...numerics import Floats, Ints
from ...numerics.compiled import Words, kernel, uniform
from ...questions.maximum import Maximum
from ...values import fraction
from ..draws import draw, isf_log
from ..method import Method, Task
from ..requirements import check_ladder, power_tail
from .terms import Ladder, LadderSampler, log_g, record, size_biased_count


def _check(task: Task[Maximum]) -> None:
    """M/G/1 with a regularly varying tail."""
    check_ladder(task)
    power_tail(task.question.model)


@kernel
def _run(
    ladder: Ladder, b: float, log_scale: float, a: float, r: float, rng: Words, out: Floats, done: Ints, budget: int
) -> int:
    while done[0] < len(out) and budget > 0:
        n = size_biased_count(ladder, rng)
        log_weight, x = math.log(ladder.rho / (1 - ladder.rho) / n), b
        for left in range(n - 1, 0, -1):
            q, log_big = r / (left * r + 1), log_g(ladder, a * x)
            forced = uniform(rng) < q
            y = (
                isf_log(ladder.heights, log_big + math.log(uniform(rng)))
                if forced
                else draw(ladder.heights.by_odds, rng)
            )
            if forced or y > a * x:
                log_weight += log_big - math.log(q + (1 - q) * math.exp(log_big))
            else:
                log_weight -= math.log1p(-q)
            x -= y
            if x < 0:
                break
        budget -= record(out, done, math.exp(log_weight + log_g(ladder, x) - log_scale), n)
    return int(done[0])


def _prepare(task: Task[Maximum]) -> LadderSampler:
    """Tabulate the ladder heights, whose tail index is the claims' less 1."""
    a = task.options.get("fraction", 0.9)
    r = a ** (-(task.question.model.claim.tail_index - 1) / 2)
    # A jump just short of `fraction` comes only at its natural rate, so a little help from others already tells.
    return LadderSampler(task, _run, lambda *_: (a, r), margin=1.05)


METHODS = [Method("dlw", Maximum, _prepare, _check, {"fraction": fraction})]
