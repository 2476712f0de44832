"""Conditional Monte Carlo on all heights but the largest, after Asmussen and Kroese (2006).

Given n - 1 heights with sum S and maximum m, the last is the largest and brings ruin with
probability G(max(m, b - S)). By symmetry, n times that is unbiased.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from ...numerics import Floats, Ints
from ...numerics.compiled import Words, kernel
from ...questions.maximum import WalkProblem
from ...values import choice
from ..draws import draw
from ..protocol import Options
from .terms import Ladder, LadderSampler, check_ladder, count, log_g, record, size_biased_count

OPTIONS = {"variant": choice("plain", "size-biased")}
check = check_ladder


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


def prepare(problem: WalkProblem, options: Options, levels: Sequence[float]) -> LadderSampler:
    """Tabulate the ladder heights."""
    return LadderSampler(problem, levels, _run, lambda *_: (options.get("variant") == "size-biased",))
