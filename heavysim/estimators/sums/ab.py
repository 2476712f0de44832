"""Conditional Monte Carlo on the lower order statistics, after Asmussen and Binswanger (1997).

Draw n heights and discard the largest. Given the others, with sum S and maximum m, it brings
ruin with probability G(max(m, b - S)) / G(m).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from ...numerics import Floats, Ints
from ...numerics.compiled import Words, kernel
from ...questions.maximum import WalkProblem
from ..draws import draw
from ..protocol import Options
from .terms import Ladder, LadderSampler, check_ladder, count, log_g, record

OPTIONS: dict[str, Any] = {}
check = check_ladder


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


def prepare(problem: WalkProblem, options: Options, levels: Sequence[float]) -> LadderSampler:
    """Tabulate the ladder heights."""
    warning = "Rare large replications rule this method's variance, so its interval is often too narrow."
    return LadderSampler(problem, levels, _run, warning=warning)
