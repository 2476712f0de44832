"""Algorithm 1 on the killed walk of ladder heights, after Blanchet and Li (2006).

With Poisson arrivals the steps between ladder epochs can be skipped, so a path has O(1) steps.
v = min(1, load / (1 - load) P(Y > d)) is our choice. The sampled walk is never killed: the
load, as a factor of w, accounts for that.
"""

from __future__ import annotations

from collections.abc import Sequence

from ...errors import Refusal
from ...laws.difference import MAX_KINKS
from ...questions.maximum import WalkProblem
from ..protocol import Options
from ..requirements import heavy_tail, poisson_arrivals
from .bg import A_STAR, choose_shifts
from .sampler import PathSampler

OPTIONS = A_STAR


def check(problem: WalkProblem) -> None:
    """M/G/1 with a subexponential tail."""
    heavy_tail(problem.model)
    poisson_arrivals(problem.model)
    if len(problem.model.claim.kinks) > MAX_KINKS:
        raise Refusal(f"the law has more than {MAX_KINKS} atoms, too many to tabulate w.")


def prepare(problem: WalkProblem, options: Options, levels: Sequence[float]) -> PathSampler:
    """Tabulate v and w for the ladder heights."""
    tilt = problem.ladder_tilt
    return PathSampler(problem, tilt, choose_shifts(problem, tilt, options, levels), options)
