"""Conditional Monte Carlo on the lower order statistics, after Asmussen and Binswanger (1997).

Draw n heights and discard the largest. Given the others, with sum S and maximum m, it brings
ruin with probability G(max(m, b - S)) / G(m).
"""

import math

from ...numerics import Floats, Ints
from ...numerics.compiled import Words, kernel
from ...questions.maximum import Maximum
from ..draws import draw
from ..intervals import SKEWED
from ..method import Method, Task
from ..requirements import check_ladder
from .terms import Ladder, LadderSampler, count, log_g, record


@kernel
def _run(ladder: Ladder, b: float, log_scale: float, rng: Words, out: Floats, done: Ints, budget: int) -> int:
    heights = ladder.heights.by_odds
    while done[0] < len(out) and budget > 0:
        n = count(ladder, rng)
        total, second, largest = 0.0, 0.0, 0.0
        for _ in range(n):
            y = draw(heights, rng)
            lesser, largest = min(y, largest), max(y, largest)
            total, second = total + lesser, max(second, lesser)
        log_chance = log_g(ladder, max(second, b - total)) - log_g(ladder, second)
        budget -= record(out, done, ladder.rho * math.exp(log_chance - log_scale), n)
    return int(done[0])


def _prepare(task: Task[Maximum]) -> LadderSampler:
    """Tabulate the ladder heights."""
    return LadderSampler(task, _run, warning=SKEWED)


METHODS = [Method("ab", Maximum, _prepare, check_ladder)]
