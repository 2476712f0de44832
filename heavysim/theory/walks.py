"""The paper's samplers of a walk, and their exact variances, worked out once for a run."""

from ..errors import Refusal
from ..laws.ladder_heights import LadderHeight
from ..models.walk import WalkModel
from ..numerics.piecewise import at
from ..questions.maximum import Endless, IntegerMaximum
from ..questions.question import Cache
from .approximation import Asymptote
from .integer_tilt import IntegerTilt
from .tilt import Tilt
from .variance import ExactCV, SecondMoment

_SMOOTHED_JUMPS = 1e-4
"""Where a step has atoms, P(M > d) jumps. A smooth curve that misses it by more than this has a mesh so fine that the
variance would take half a minute for each shift, so it is not solved for."""


def _paper_tilt(model: WalkModel) -> Tilt:
    v = Asymptote(model.step.up, model.drift)
    return Tilt(model.step, v, [v.corner])


def paper_tilt(question: Endless, cache: Cache) -> Tilt:
    """Steps tilted by equation (10)."""
    if isinstance(question, IntegerMaximum):
        return cache.get(IntegerTilt, question.step, question.table(cache), question.start(cache.top))
    return cache.get(_paper_tilt, question.model)


def ladder_tilt(model: WalkModel) -> Tilt:
    """The same idea on the walk of ladder heights, which is killed with probability 1 - load."""
    v = Asymptote(model.claim.up, model.drift)
    return Tilt(LadderHeight(model.claim), v, [v.corner], survival=model.claim.mean / model.income)


def exact_cv(question: Endless, cache: Cache, tilt: Tilt, a: float, level: float) -> ExactCV:
    """The exact coefficient of variation of the sampler `tilt` with the shift a (Theorem 2)."""
    if isinstance(tilt, IntegerTilt):
        return cache.get(tilt.second_moment, a).cv(question.start(level))
    try:
        u = question.smooth_table(cache)
    except Refusal:
        return ExactCV(None, None)
    if len(tilt.step.atoms) and at(u.error, question.start(level)) > _SMOOTHED_JUMPS:
        return ExactCV(None, None)
    return cache.get(SecondMoment, tilt, u, a).cv(question.start(level))
