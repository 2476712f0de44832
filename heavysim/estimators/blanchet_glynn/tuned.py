"""Algorithm 1 with the solver's curve as v: Theorem 1's zero-variance sampler.

w is computed afresh from that v, so the estimate is unbiased even where the solver is wrong.
"""

from ...questions.horizon import Horizon
from ...questions.maximum import Endless, Maximum
from ...theory.tilt import Tilt
from ..method import Method, Task
from .sampler import MAX_STEPS, Choice, PathSampler, without_horizon

_ACCURACY = 1e-9
"""The solved curve has a kink at every knot, which makes w costly, so less is asked of it than for the paper's v."""


def _tilt(task: Task[Endless]) -> Tilt:
    u = task.question.smooth_table(task.cache)
    return Tilt(task.question.model.step, u, u.table.knots, accuracy=_ACCURACY)


def tuned_sampler(task: Task[Endless], budget: float | None = None) -> PathSampler:
    """Paths from the law of the walk given ruin. With a `budget` they count only if they are ruined in time."""
    return PathSampler(task, _tilt(task), dict.fromkeys(task.levels, Choice(0.0)), budget)


def _prepare_stopped(task: Task[Horizon]) -> PathSampler:
    return tuned_sampler(without_horizon(task), task.question.budget)


METHODS = [
    Method[Endless]("bg-tuned", Maximum, tuned_sampler, _tilt, MAX_STEPS),
    Method[Horizon]("bg-tuned", Horizon, _prepare_stopped, lambda task: _tilt(without_horizon(task)), audited=True),
]
