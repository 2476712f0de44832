"""Algorithm 1 of Blanchet and Glynn (2008): state-dependent importance sampling."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

from ...errors import InputError, under
from ...questions.maximum import WalkProblem
from ...theory.shifts import best_shifts, shift_for
from ...theory.tilt import Tilt
from ...theory.user_approximation import user_tilt
from ...values import bounded, fraction
from ..protocol import FILE, Options
from ..requirements import heavy_tail
from .sampler import MAX_STEPS, Choice, PathSampler

A_STAR = {"a_star": bounded(lambda a: -1e30 < a <= 0, "0 or negative (the paper's 'a* = 10' means -10)")}
OPTIONS = {**A_STAR, "gamma": fraction, "approximation": FILE, **MAX_STEPS}
EXCLUSIVE = ("a_star", "gamma")

# With a CV above this, 1% precision takes more than 300,000 replications.
_POOR = 3.0


def check(problem: WalkProblem) -> None:
    """Assumption A, and a step whose tails can be tabulated."""
    heavy_tail(problem.model)
    _ = problem.model.step


def choose_tilt(problem: WalkProblem, options: Options) -> Tilt:
    """The paper's v, or the user's."""
    if "approximation" not in options:
        return problem.tilt
    with under("approximation"):
        if problem.kind == "lattice":
            raise InputError("integer steps take only the paper's v. Remove it.")
        return user_tilt(problem, options["approximation"])


def choose_shifts(problem: WalkProblem, tilt: Tilt, options: Options, levels: Sequence[float]) -> dict[float, Choice]:
    """The shift that the options give, or for each level the one with the least exact variance."""
    exact = partial(problem.exact_cv, tilt)
    chosen = not options.keys() & set(EXCLUSIVE)
    if not chosen:
        a = shift_for(tilt, options["gamma"]) if "gamma" in options else tilt.snap(-options["a_star"] / problem.unit)
        shifts = [a] * len(levels)
    elif exact(0.0, levels[0]).bound is None and exact(tilt.snap(tilt.step.size), levels[0]).bound is None:
        shifts = [shift_for(tilt, 0.9)] * len(levels)  # no exact variance: Theorem 3 keeps it finite
    else:
        shifts = best_shifts(exact, tilt, levels)
    choices = {level: Choice(a + 0.0, exact(a, level)) for level, a in zip(levels, shifts, strict=True)}
    infinite = [level for level in levels if choices[level].exact == (math.inf, math.inf)]
    other = "bg-tuned" if problem.kind == "walk" else "the solver"
    for level, a in zip(infinite, best_shifts(exact, tilt, infinite) if infinite else [], strict=True):
        works = (exact(a, level).bound or math.inf) < math.inf
        cure = (
            f"Use a_star: {0.0 - a * problem.unit:g}, or {other}." if works else f"No a* in reach helps: use {other}."
        )
        choices[level] = choices[level]._replace(advice=cure)
    for level in levels if chosen else ():
        if _POOR < (exact(choices[level].shift, level).value or 0.0) < math.inf:
            choices[level] = choices[level]._replace(advice=f"Even the best a* is poor here; {other} does far better.")
    return choices


def prepare(problem: WalkProblem, options: Options, levels: Sequence[float]) -> PathSampler:
    """Tabulate v and w, and settle a* for each level."""
    tilt = choose_tilt(problem, options)
    return PathSampler(problem, tilt, choose_shifts(problem, tilt, options, levels), options)
