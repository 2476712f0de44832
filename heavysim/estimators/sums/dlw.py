"""A big jump mixed into each term, after Dupuis, Leder and Wang (2007). The steps are our reconstruction.

With x still to go, a term is drawn above `fraction` times x with a probability that rises as
the terms run out. The last one is forced above x.
"""

import math
from typing import Any

from ...numerics import Floats, Ints
from ...numerics.compiled import Words, kernel, uniform
from ...values import fraction
from ..draws import draw, isf_log
from ..method import Task
from ..requirements import power_tail
from .terms import SumSampler, Terms, check_sum, for_sums, log_g, record, size_biased_count

_DEFAULT_FRACTION = 0.9
"""The share of the remaining distance that a big jump covers."""


def _check(task: Task[Any]) -> None:
    """A regularly varying tail."""
    check_sum(task)
    power_tail(task.question.model, above=0)


@kernel
def _run(
    terms: Terms, b: float, log_scale: float, a: float, r: float, rng: Words, out: Floats, done: Ints, budget: int
) -> int:
    while done[0] < len(out) and budget > 0:
        n = size_biased_count(terms, rng)
        log_weight, x = math.log(terms.mean / n), b
        for left in range(n - 1, 0, -1):
            q, log_big = r / (left * r + 1), log_g(terms, a * x)
            forced = uniform(rng) < q
            y = isf_log(terms.law, log_big + math.log(uniform(rng))) if forced else draw(terms.law.by_odds, rng)
            if forced or y > a * x:
                log_weight += log_big - math.log(q + (1 - q) * math.exp(log_big))
            else:
                log_weight -= math.log1p(-q)
            x -= y
            if x < 0:
                break
        budget -= record(out, done, math.exp(log_weight + log_g(terms, x) - log_scale), n)
    return int(done[0])


def _prepare(task: Task[Any]) -> SumSampler:
    a = task.options.get("fraction", _DEFAULT_FRACTION)
    r = a ** (-task.question.compound.term.tail_index / 2)
    return SumSampler(task, _run, lambda _: (a, r), fraction=a)


METHODS = for_sums("dlw", _prepare, _check, options={"fraction": fraction})
