"""Algorithm 1 on the killed walk of ladder heights, after Blanchet and Li (2006).

With Poisson arrivals the steps between ladder epochs can be skipped, so a path has O(1) steps.
v = min(1, load / (1 - load) P(Y > d)) is our choice. The sampled walk is never killed: the
load, as a factor of w, accounts for that.
"""

from ...errors import Refusal
from ...laws.difference import MAX_KINKS
from ...questions.maximum import Endless, Maximum
from ...theory.walks import ladder_tilt
from ..method import Method, Task
from ..sums.terms import check_sum
from .bg import A_STAR, choose_shifts
from .sampler import PathSampler


def _check(task: Task[Endless]) -> None:
    check_sum(task)
    if len(task.question.model.claim.kinks) > MAX_KINKS:
        raise Refusal(f"the law has more than {MAX_KINKS} atoms, too many to tabulate w.")


def _prepare(task: Task[Endless]) -> PathSampler:
    tilt = task.cache.get(ladder_tilt, task.question.model)
    return PathSampler(task, tilt, choose_shifts(task, tilt))


METHODS = [Method[Endless]("bl", Maximum, _prepare, _check, A_STAR)]
