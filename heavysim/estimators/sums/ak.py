"""Conditional Monte Carlo on all terms but the largest, after Asmussen and Kroese (2006).

Given n - 1 terms with sum S and maximum m, the last is the largest and passes b with
probability G(max(m, b - S)). By symmetry, n times that is unbiased.
"""

import math
from typing import Any

from ...numerics import Floats, Ints
from ...numerics.compiled import Words, kernel, uniform
from ...values import choice
from ..draws import isf
from ..method import Task
from .terms import SumSampler, Terms, count, for_sums, log_g, record, size_biased_count

_VARIANTS = ("plain", "size-biased", "control-variate")


@kernel
def _run(
    terms: Terms, b: float, log_scale: float, variant: int, rng: Words, out: Floats, done: Ints, budget: int
) -> int:
    while done[0] < len(out) and budget > 0:
        # Both variants remove the variance that the factor n brings.
        n = size_biased_count(terms, rng) if variant == 1 else count(terms, rng)
        total, least = 0.0, 1.0
        for _ in range(n - 1):  # the least uniform number is G(m), with ties between atoms settled
            u = uniform(rng)
            total, least = total + isf(terms.law.by_odds, u), min(least, u)
        chance = math.exp(min(math.log(least), log_g(terms, b - total)) - log_scale) if n > 1 else 1.0
        value = terms.mean * chance if variant == 1 else terms.some * n * chance
        budget -= record(out, done, value + (terms.mean - terms.some * n) * (variant == 2), n)
    return int(done[0])


def _prepare(task: Task[Any]) -> SumSampler:
    return SumSampler(task, _run, lambda _: (_VARIANTS.index(task.options.get("variant", "plain")),))


METHODS = for_sums("ak", _prepare, options={"variant": choice(*_VARIANTS)})
