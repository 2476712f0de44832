"""Algorithm 1 with its paths stopped at the horizon: unbiased, but wasteful when that is short."""

from __future__ import annotations

from collections.abc import Sequence

from ...errors import Refusal
from ...questions.maximum import HorizonProblem, WalkProblem
from ..protocol import Options
from . import bg
from .sampler import Choice, PathSampler

OPTIONS = {key: read for key, read in bg.OPTIONS.items() if key != "max_steps"}
EXCLUSIVE = bg.EXCLUSIVE


def endless(problem: HorizonProblem) -> WalkProblem:
    """The problem without its horizon, for a sampler that follows paths to ruin."""
    if problem.final:
        raise Refusal("it stops a path at ruin, so it cannot give the loss at the horizon itself.")
    if not problem.model.drift < 0:
        raise Refusal("it needs a load below 1, even with a horizon.")
    if problem.endless.kind == "lattice" and problem.model.gap is not None:
        raise Refusal("with integer steps it keeps time only for a model given as increment.")
    return problem.endless


def check(problem: HorizonProblem) -> None:
    """What bg needs without a horizon."""
    bg.check(endless(problem))


def prepare(problem: HorizonProblem, options: Options, levels: Sequence[float]) -> PathSampler:
    """Choose a* as if there were no horizon."""
    walk = endless(problem)
    tilt = bg.choose_tilt(walk, options)
    warning = "With a horizon the exact variance is not known, and the sample's interval may be too narrow."
    choices = {
        level: Choice(c.shift, advice=warning) for level, c in bg.choose_shifts(walk, tilt, options, levels).items()
    }
    return PathSampler(walk, tilt, choices, options, problem.budget)
