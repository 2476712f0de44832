"""Conditional Monte Carlo on the lower order statistics, after Asmussen and Binswanger (1997).

Draw n terms and discard the largest. Given the others, with sum S and maximum m, it passes
b with probability G(max(m, b - S)) / G(m).
"""

import math
from typing import Any

from ...numerics import Floats, Ints
from ...numerics.compiled import Words, kernel, uniform
from ..draws import isf
from ..intervals import SKEWED
from ..method import Task
from .terms import SumSampler, Terms, count, for_sums, log_g, record


@kernel
def _run(terms: Terms, b: float, log_scale: float, rng: Words, out: Floats, done: Ints, budget: int) -> int:
    while done[0] < len(out) and budget > 0:
        # The terms are ranked by their uniform numbers, which settles ties between atoms.
        n = count(terms, rng)
        total, least, second = 0.0, uniform(rng), 1.0
        for _ in range(n - 1):
            u = uniform(rng)
            lesser, least = max(u, least), min(u, least)
            total, second = total + isf(terms.law.by_odds, lesser), min(second, lesser)
        log_chance = min(log_g(terms, b - total) - math.log(second), 0.0)
        budget -= record(out, done, terms.some * math.exp(log_chance - log_scale), n)
    return int(done[0])


def _prepare(task: Task[Any]) -> SumSampler:
    return SumSampler(task, _run, warning=SKEWED)


METHODS = for_sums("ab", _prepare)
