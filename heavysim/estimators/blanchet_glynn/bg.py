"""The method `bg`: Algorithm 1 with the paper's v or a user's, and the choice of a*."""

import math
from functools import partial

from ...errors import InputError, under
from ...questions.horizon import Horizon
from ...questions.maximum import Endless, IntegerMaximum, Maximum
from ...theory.shifts import best_shifts, shift_for
from ...theory.tilt import Tilt
from ...theory.user_approximation import user_tilt
from ...theory.walks import exact_cv, paper_tilt
from ...values import bounded, fraction
from ..method import Method, Task, source
from ..requirements import heavy_tail
from .sampler import MAX_STEPS, Choice, PathSampler, without_horizon

A_STAR = {"a_star": bounded(lambda a: -1e30 < a <= 0, "0 or negative (the paper's 'a* = 10' means -10)")}
_OPTIONS = {**A_STAR, "gamma": fraction, "approximation": source}
_SHIFTS = ("a_star", "gamma")

_POOR = 3.0
"""With a CV above this, 1% precision takes more than 300,000 replications."""
_FALLBACK_GAMMA = 0.9
"""With no exact variance to choose by, the shift is that of this gamma. Theorem 3 holds for any gamma below 1."""


def _check(task: Task[Endless]) -> None:
    """Assumption A, and a step whose tails can be tabulated."""
    heavy_tail(task.question.model)
    _ = task.question.model.step


def _tilt(task: Task[Endless]) -> Tilt:
    """The paper's v, or the user's."""
    paper = paper_tilt(task.question, task.cache)
    if "approximation" not in task.options:
        return paper
    with under("approximation"):
        if isinstance(task.question, IntegerMaximum):
            raise InputError("integer steps take only the paper's v. Remove it.")
        return user_tilt(paper, task.cache.top, task.options["approximation"])


def choose_shifts(task: Task[Endless], tilt: Tilt) -> dict[float, Choice]:
    """The shift that the options give, or for each level the one with the least exact variance."""
    question, options, levels = task.question, task.options, task.levels
    exact = partial(exact_cv, question, task.cache, tilt)
    chosen = not options.keys() & set(_SHIFTS)
    if not chosen:
        a = shift_for(tilt, options["gamma"]) if "gamma" in options else tilt.snap(-options["a_star"] / question.unit)
        shifts = [a] * len(levels)
    elif exact(0.0, levels[0]).bound is None and exact(tilt.snap(tilt.step.size), levels[0]).bound is None:
        shifts = [shift_for(tilt, _FALLBACK_GAMMA)] * len(levels)
    else:
        shifts = best_shifts(exact, tilt, levels)
    choices = {level: Choice(a + 0.0, exact(a, level)) for level, a in zip(levels, shifts, strict=True)}
    infinite = [level for level in levels if choices[level].exact == (math.inf, math.inf)]
    other = "bg-tuned" if isinstance(question, Maximum) else "the solver"
    for level, a in zip(infinite, best_shifts(exact, tilt, infinite) if infinite else [], strict=True):
        if (exact(a, level).bound or math.inf) < math.inf:
            cure = f"Use a_star: {0.0 - a * question.unit:g}, or {other}."
        else:
            cure = f"No a* in reach helps: use {other}."
        choices[level] = choices[level]._replace(advice=cure)
    if chosen:
        poor = f"Even the best a* is poor here; {other} does far better."
        for level in levels:
            if _POOR < (exact(choices[level].shift, level).value or 0.0) < math.inf:
                choices[level] = choices[level]._replace(advice=poor)
    return choices


def _prepare(task: Task[Endless]) -> PathSampler:
    tilt = _tilt(task)
    return PathSampler(task, tilt, choose_shifts(task, tilt))


def _prepare_stopped(task: Task[Horizon]) -> PathSampler:
    """Paths stop at the horizon: unbiased, but wasteful when that is short. a* is chosen as if there were none."""
    endless = without_horizon(task)
    tilt = _tilt(endless)
    warning = "With a horizon the exact variance is not known, and the sample's interval may be too narrow."
    choices = {level: Choice(one.shift, advice=warning) for level, one in choose_shifts(endless, tilt).items()}
    return PathSampler(endless, tilt, choices, task.question.budget)


METHODS = [
    Method[Endless]("bg", Endless, _prepare, _check, {**_OPTIONS, **MAX_STEPS}, _SHIFTS),
    Method[Horizon]("bg", Horizon, _prepare_stopped, lambda task: _check(without_horizon(task)), _OPTIONS, _SHIFTS),
]
