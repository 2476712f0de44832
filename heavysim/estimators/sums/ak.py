"""Conditional Monte Carlo on all heights but the largest, after Asmussen and Kroese (2006).

Given n - 1 heights with sum S and maximum m, the last is the largest and brings ruin with
probability G(max(m, b - S)). By symmetry, n times that is unbiased.
"""

import math

from ...numerics import Floats, Ints
from ...numerics.compiled import Words, kernel
from ...questions.maximum import Maximum
from ...values import choice
from ..draws import draw
from ..method import Method, Task
from ..requirements import check_ladder
from .terms import Ladder, LadderSampler, count, log_g, record, size_biased_count


@kernel
def _run(
    ladder: Ladder, b: float, log_scale: float, biased: bool, rng: Words, out: Floats, done: Ints, budget: int
) -> int:
    rho, heights = ladder.rho, ladder.heights.by_odds
    while done[0] < len(out) and budget > 0:
        # Drawing n by its size removes the variance that the factor n brings.
        n = size_biased_count(ladder, rng) if biased else count(ladder, rng)
        factor = rho / (1 - rho) if biased else rho * n
        total, largest = 0.0, 0.0
        for _ in range(n - 1):
            y = draw(heights, rng)
            total, largest = total + y, max(largest, y)
        if n > 1:
            factor *= math.exp(log_g(ladder, max(largest, b - total)) - log_scale)
        budget -= record(out, done, factor, n)
    return int(done[0])


def _prepare(task: Task[Maximum]) -> LadderSampler:
    """Tabulate the ladder heights."""
    return LadderSampler(task, _run, lambda *_: (task.options.get("variant") == "size-biased",))


METHODS = [Method("ak", Maximum, _prepare, check_ladder, {"variant": choice("plain", "size-biased")})]
