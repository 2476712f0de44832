"""Problems: a model and the event asked about. A problem caches what the rows of a run share."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..errors import InputError, Refusal
from ..laws.counting import HeavyCounting
from ..laws.discrete import Discrete
from ..laws.ladder_heights import LadderHeight
from ..models.walk import WalkModel
from ..solvers.collocation import Solution
from ..solvers.integer import IntegerSolution, in_units, log_asymptote
from ..solvers.walks import Curve, solve_walk
from ..theory.approximation import Asymptote, at
from ..theory.integer_tilt import IntegerTilt
from ..theory.tilt import Tilt
from ..theory.variance import ExactCV, SecondMoment

MAX_LEVEL = 1e30
"""In units of the claims' size."""
MAX_CLAIMS = 1e7
"""The most claims that may be expected within a horizon."""


class Reference(NamedTuple):
    """The solver's log probability, and a bound on the error of that logarithm."""

    log_value: float
    error: float


class Moment(Protocol):
    """Theorem 2, solved for one sampler."""

    def cv(self, level: float) -> ExactCV: ...


class Problem(ABC):
    """What an estimator is asked to estimate, at each of some levels."""

    kind: str
    horizon: float | None = None
    caveat = ""

    @abstractmethod
    def describe(self) -> dict[str, str]:
        """The model as it was understood, so that a reader can catch a wrong parameter."""

    def reference(self, level: Any) -> Reference:
        """The answer without simulation. Raises Refusal where there is none."""
        raise Refusal("there is no solver for this problem.")

    def log_asymptotic(self, level: Any) -> float | None:
        """The logarithm of the paper's approximation v, for a heavy tail."""
        return None


def _describe_walk(model: WalkModel, event: str) -> dict[str, str]:
    facts = {"event": event, model.noun: f"{model.claim.description}, mean {model.claim.mean:.6g}"}
    if model.gap is not None:
        stated = f"{model.gap.description}, mean {model.gap.mean:.6g}"
        facts["interarrival"] = stated if model.timed else "Poisson arrivals, rate not stated"
        if model.timed and model.noun == "claims":
            facts["premium rate"] = f"{model.premium:.6g}"
        elif model.timed and model.premium != 1:
            facts["interarrival"] += f"; multiplied by {model.premium:.6g} to give the load"
        facts["load"] = f"{model.load:.6g}"
    return facts | {"drift": f"{model.drift:.6g} a step", "tail": model.tail_kind}


def _check_level(model: WalkModel, level: float) -> None:
    if level > MAX_LEVEL * model.claim.size:
        raise InputError(f"{level:g} is more than {MAX_LEVEL:g} times a typical step. Lower it.", "levels")


class WalkProblem(Problem):
    """P(M > b) for levels up to `top`."""

    kind = "walk"

    def __init__(self, model: WalkModel, top: float) -> None:
        model.require_negative_drift()
        _check_level(model, top)
        self.model = self.stated = model
        self.top, self.caveat = top, model.caveat
        self.unit = 1.0
        self._moments: dict[tuple[Tilt, float], Moment | None] = {}

    def describe(self) -> dict[str, str]:
        events = {
            "service": "the steady-state wait exceeds the level "
            "(one server, first come first served, service not counted)",
            "claims": "ruin at any time, with the level as capital",
            "increment": "the walk ever exceeds the level",
        }
        return _describe_walk(self.stated, events[self.stated.noun])

    def start(self, level: float) -> float:
        """The distance from which a path of `model` starts."""
        return level

    def _solve(self) -> Curve:
        return solve_walk(self.model, self.top)

    @cached_property
    def _outcome(self) -> Curve | Refusal:
        try:
            return self._solve()
        except Refusal as refusal:
            return refusal
        except (ArithmeticError, np.linalg.LinAlgError):
            return Refusal("the solver did not converge on this model.")

    @property
    def solution(self) -> Curve:
        """log P(M > d). Raises Refusal if the solver failed."""
        if isinstance(self._outcome, Refusal):
            raise Refusal(self._outcome.problem)
        return self._outcome

    @property
    def solved(self) -> Curve | None:
        """`solution`, or None if the solver failed."""
        return None if isinstance(self._outcome, Refusal) else self._outcome

    def reference(self, level: float) -> Reference:
        start = self.start(level)
        return Reference(min(at(self.solution, start), 0.0), at(self.solution.error, start))

    @cached_property
    def tilt(self) -> Tilt:
        """The paper's sampler: steps tilted by equation (10)."""
        v = Asymptote(self.model.step.up, self.model.drift)
        return Tilt(self.model.step, v, [v.corner])

    @cached_property
    def ladder_tilt(self) -> Tilt:
        """The same idea on the walk of ladder heights, which is killed with probability 1 - load."""
        claim = self.model.claim
        v = Asymptote(claim.up, self.model.drift)
        return Tilt(LadderHeight(claim), v, [v.corner], survival=claim.mean / self.model.income)

    def log_asymptotic(self, level: float) -> float | None:
        model = self.model
        if not model.heavy:
            return None
        if model.gap is None:
            excess = at(model.claim.up.integrated, level)
        else:  # straight from the two laws: the step's own tail may be costly, or out of reach
            integrated, c = model.claim.up.integrated, model.premium
            breaks = (model.claim.kinks[None, -50:] - level) / c
            excess = float(model.gap.log_expect(lambda a, _: integrated(level + c * a), breaks)[0])
        return min(excess - math.log(-model.drift), 0.0)

    def _second_moment(self, tilt: Tilt, a: float) -> Moment | None:
        return SecondMoment(tilt, self._outcome, a) if isinstance(self._outcome, Solution) else None

    def exact_cv(self, tilt: Tilt, a: float, level: float) -> ExactCV:
        """The exact coefficient of variation of the sampler `tilt` with the shift a (Theorem 2)."""
        if (tilt, a) not in self._moments:
            self._moments[tilt, a] = self._second_moment(tilt, a)
        moment = self._moments[tilt, a]
        return ExactCV(None, None) if moment is None else moment.cv(self.start(level))


class LatticeProblem(WalkProblem):
    """P(M > b) when every step is a multiple of `unit`. `model` counts in that unit."""

    kind = "lattice"

    def __init__(self, model: WalkModel, top: float, step: Discrete, unit: float) -> None:
        super().__init__(model, top)
        self.model, self._step, self.unit = WalkModel(step), step, unit

    def start(self, level: float) -> float:
        return math.floor(level / self.unit * (1 + 1e-12)) + 0.5

    def _solve(self) -> Curve:
        return IntegerSolution(self._step, self.model.cramer_root or 0.0, self.start(self.top))

    @cached_property
    def tilt(self) -> IntegerTilt:
        return IntegerTilt(self._step, self.solution, self.start(self.top))

    def log_asymptotic(self, level: float) -> float | None:
        return at(lambda d: log_asymptote(self._step, d), self.start(level)) if self.model.heavy else None

    def _second_moment(self, tilt: Tilt, a: float) -> Moment:
        return self.tilt.second_moment(a)


def walk_problem(model: WalkModel, top: float) -> WalkProblem:
    """The infinite-horizon problem of the right kind."""
    model.require_negative_drift()
    if isinstance(model.claim, Discrete) and isinstance(model.gap, Discrete | None):
        step = model.step
        if isinstance(step, Discrete) and (found := in_units(step)):
            return LatticeProblem(model, top, *found)
    if isinstance(model.claim, HeavyCounting):
        raise Refusal(
            "a heavy-tailed integer law needs steps that are integers: give it as increment with a whole loc, "
            "or with a whole, constant interarrival time. Or use a continuous law."
        )
    return WalkProblem(model, top)


class HorizonProblem(Problem):
    """Ruin at a claim that arrives by the time `horizon`; or, if `final`, a loss above b at that time."""

    kind = "horizon"
    horizon: float

    def __init__(self, model: WalkModel, top: float, horizon: float, final: bool) -> None:
        if not model.timed:
            raise InputError(
                "the arrival rate was never stated, so the horizon has no unit. "
                "Add interarrival: {distribution: exponential, rate: RATE} to the model.",
                "horizon",
            )
        model.require_steps_up()
        _check_level(model, top)
        self.model, self.top, self.horizon, self.final = model, top, horizon, final
        self.caveat = model.caveat
        self.claims = horizon / (1.0 if model.gap is None else model.gap.mean)
        """About how many claims arrive in time."""
        if self.claims > MAX_CLAIMS:
            raise InputError(f"it spans more than the limit of {MAX_CLAIMS:g} claims. Shorten or drop it.", "horizon")
        first = 1.0 if model.gap is None else model.gap.lower
        if first > horizon:
            raise Refusal("no claim can arrive so soon, so the probability is exactly 0. Lengthen it.", "horizon")

    @property
    def budget(self) -> float:
        """The horizon on the kernels' clock: premium earned, or steps. A claim at T itself counts."""
        return self.horizon * self.model.premium * (1 + 1e-12)

    @property
    def ceiling(self) -> float:
        """The most that the walk can gain in time. No higher level can be passed."""
        model = self.model
        shortest = 1.0 if model.gap is None else model.gap.lower
        if model.heavy or not shortest:
            return math.inf
        most = math.floor(self.horizon / shortest * (1 + 1e-12))
        if self.final and model.gap is not None:
            return most * model.claim.upper - model.premium * self.horizon
        return most * model.highest_step

    def start(self, level: float) -> float:
        """The level, raised so that a sum of atoms that equals it does not exceed it by rounding."""
        return level + 1e-11 * (level + self.model.claim.size)

    @cached_property
    def endless(self) -> WalkProblem:
        """The same model with no horizon."""
        return walk_problem(self.model, self.top)

    def describe(self) -> dict[str, str]:
        when = f"{'step' if self.model.gap is None else 'time'} {self.horizon:g}"
        if self.final:
            return _describe_walk(self.model, f"measure final: the loss at {when} itself exceeds the level")
        if self.model.noun == "service":  # by time reversal
            return _describe_walk(
                self.model,
                f"measure ruin: a customer who arrives at {when}, the queue having started empty, waits longer "
                "than the level (not the longest wait until then)",
            )
        return _describe_walk(self.model, f"measure ruin: the level is passed by {when}")
