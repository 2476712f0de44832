"""Algorithm 1 as a sampler: what bg, bg-tuned and bl share once v and the shifts are chosen."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import Refusal
from ...notes import REMARK, WARNING, Note
from ...numerics import Floats
from ...numerics.estimate import LEAST_ERROR, Estimate
from ...numerics.piecewise import at
from ...numerics.tally import Tally
from ...questions.horizon import Horizon
from ...questions.maximum import Endless, IntegerMaximum, maximum
from ...theory.tilt import Tilt
from ...theory.variance import ExactCV
from ...values import whole
from ..intervals import FEW_HITS, MAX_LOG_WEIGHT, exact_estimate, sample_estimate
from ..method import Task, Tick
from ..ruins import AFTER_CLAIM, AT_TIME, BEFORE_CLAIM, STEP_NUMBER, Ruins, RuinSampler, Steps, empty_record
from .kernel import (
    BEFORE,
    DISTANCE,
    LARGEST,
    LOG_WEIGHT,
    STEPS,
    TIME,
    Limits,
    Tables,
    follow_paths,
    run_paths,
    trace_path,
)

MAX_STEPS = {"max_steps": whole(1, 1e15)}
DEFAULT_MAX_STEPS = 10**7
"""With a tail index of 2 or less, the time to ruin has an infinite mean (against Proposition 4)."""
_E_FOLDS_AWAY = 30
"""A path may drift away until v has fallen by this many e-folds. The tables' bias is counted over those too."""
_TRACE_POINTS = 150
"""A traced path of the mean length is looked at about this many times."""
_TRACE_MEANS, _TRACE_EXTRA = 20, 1000
"""A traced path is cut short at 20 times the mean length, plus 1000 steps."""
_LENGTH_POINTS = 200
"""The points of the trapezoid rule for a path's mean length."""


class Choice(NamedTuple):
    """How one level is sampled."""

    shift: float
    """a = -a*, in the unit of the problem's model."""
    exact: ExactCV | None = None
    """None where the sampler is meant to have next to no variance, or a horizon hides it."""
    advice: str = ""
    """What to do if the variance is infinite, or else a remark on the row."""


class _Level(NamedTuple):
    choice: Choice
    limits: Limits
    log_scale: float
    """log(v(b + a) / v(a)), about the size of a weight."""
    log_v_at_shift: float
    log_truth: float | None
    cost: float
    floor: float


def _stops(task: Task[Endless], budget: float | None, keeps_time: bool) -> tuple[float, float]:
    """The most steps that a path may take, and the most time."""
    if budget is None:
        return float(task.options.get("max_steps", DEFAULT_MAX_STEPS)), math.inf
    if budget == math.inf:
        return DEFAULT_MAX_STEPS, math.inf
    if keeps_time:
        return math.inf, budget
    return float(np.floor(budget)), math.inf


class PathSampler(RuinSampler):
    """Paths of the walk tilted by `tilt`, each weighted by (13).

    With a `budget` (a horizon, as premium earned or in steps) paths keep time and stop at it.
    """

    def __init__(
        self, task: Task[Endless], tilt: Tilt, choices: Mapping[float, Choice], budget: float | None = None
    ) -> None:
        question, model = task.question, task.question.model
        self._question, self._unit, self._budget = question, question.unit, budget
        clock = model if budget is not None and model.premium else None
        self._premium = None if clock is None else clock.premium
        # A path is never dropped: one that is cut short is closed with the best value at hand.
        self._solved, self._v = question.table_if_any(task.cache), tilt.v
        max_steps, max_time = _stops(task, budget, keeps_time=clock is not None)
        self._levels = {}
        for level, choice in choices.items():
            limits = Limits(question.start(level) + choice.shift, choice.shift, max_steps, max_time)
            if limits.start > tilt.limit / 2:
                raise Refusal(
                    f"this sampler's tables end at a level of {tilt.limit / 2 * question.unit:g}. Use the solver."
                )
            log_v, log_v_at_shift = at(tilt.v, limits.start), at(tilt.v, choice.shift) if choice.shift else 0.0
            log_truth = None if self._solved is None else min(at(self._solved, question.start(level)), 0.0)
            floor = tilt.accuracy * max(tilt.length / -model.drift, 1.0) * (_E_FOLDS_AWAY - log_v)
            cost = mean_steps(task, tilt, level, choice.shift, min(max_steps, 1 + max_time / (model.income or 1.0)))
            self._levels[level] = _Level(
                choice, limits, log_v - log_v_at_shift, log_v_at_shift, log_truth, cost, max(floor, LEAST_ERROR)
            )
        self.tables = Tables.of(tilt, tilt.reach(max(plan.limits.start for plan in self._levels.values())), clock)

    def cost(self, level: float) -> float:
        return self._levels[level].cost

    def exact(self, level: float) -> ExactCV:
        return self._levels[level].choice.exact or ExactCV(None, None)

    def _weights(self, plan: _Level, paths: Floats) -> tuple[Floats, np.ndarray]:
        """Each path's weight over the level's scale, and whether it was closed rather than finished."""
        d = paths[DISTANCE] - plan.limits.shift
        logs, closed = paths[LOG_WEIGHT] + plan.log_v_at_shift, d >= 0
        if self._budget is not None and self._budget < math.inf:
            logs[closed | (paths[TIME] > plan.limits.max_time)] = -np.inf
            closed[:] = False
        if closed.any():
            logs[closed] += (self._solved or self._v)(d[closed])
        return np.exp(np.minimum(logs, MAX_LOG_WEIGHT)), closed

    def simulate(self, level: float, n: int, seed: np.random.SeedSequence, tick: Tick) -> Tally:
        plan = self._levels[level]
        paths, _ = run_paths(self.tables, plan.limits, n, seed, tick)
        weights, closed = self._weights(plan, paths)
        tally = Tally.of(weights, paths[STEPS].sum())
        return replace(tally, mean=np.append(tally.mean, [weights[closed].sum() / n, np.count_nonzero(weights) / n]))

    def summarise(self, level: float, tally: Tally) -> Estimate:
        plan = self._levels[level]
        shift, exact, advice = plan.choice
        if exact is None:
            estimate = sample_estimate(tally, plan.log_scale, plan.floor, steady=self._budget is None)
        else:
            estimate = exact_estimate(tally, plan.log_scale, exact, plan.log_truth, plan.floor, advice)
        if advice and estimate.exact_cv != math.inf:
            estimate.notes.append(Note("advice", REMARK if exact else WARNING, advice))
        estimate.a_star = 0.0 - shift * self._unit
        if 0 < (hits := round(tally.mean[2] * tally.count)) < min(FEW_HITS, tally.count):
            estimate.void(
                "few-hits", f"Only {hits} paths were ruined in time, too few for an interval. Use the default method."
            )
        if tally.mean[1] > 0:
            closer = "v" if self._solved is None else "the solver's value"
            percent = 100 * tally.mean[1] / tally.mean[0]
            note = f"Paths that were cut short and closed with {closer} carry {percent:.2g}% of the estimate."
            if self._solved is None and percent > 1:
                estimate.void("closed-paths", f"{note} That voids the interval: raise max_steps.")
            else:
                estimate.remark("closed-paths", note)
        return estimate

    def ruins(self, level: float, n: int, seed: np.random.SeedSequence, tick: Tick, recorded: int = 0) -> Ruins:
        plan, record = self._levels[level], empty_record(recorded)
        paths = follow_paths(self.tables, plan.limits, n, seed, tick, record)
        weights, closed = self._weights(plan, paths)

        # On integers a path starts between two of them, and not at the level itself.
        offset = level - self._question.start(level) * self._unit
        # A path without a clock has equal gaps, or none.
        walk, keeps_time = self._question.stated.as_walk(), self._premium is not None
        earned = 0.0 if keeps_time else walk.income

        def surplus(distance: Floats) -> Floats:
            return np.asarray((distance - plan.limits.shift) * self._unit + offset)

        def time(on_the_clock: Floats, steps: Floats) -> Floats:
            return np.asarray(on_the_clock / walk.premium if keeps_time else steps * walk.gap.mean)

        ends = (
            time(paths[TIME], paths[STEPS]),
            -surplus(paths[DISTANCE]),
            surplus(paths[BEFORE]) + earned,
            paths[LARGEST] * self._unit,
        )
        # A path that was cut short ends later than any other, and far from the level.
        ruin_time, deficit, before, largest = (np.where(closed, np.inf, x) for x in ends)
        steps = Steps(
            time=time(record[AT_TIME], record[STEP_NUMBER]),
            surplus_before=surplus(record[BEFORE_CLAIM]) + earned,
            surplus=surplus(record[AFTER_CLAIM]),
        )
        return Ruins(weights, paths[STEPS], ruin_time, deficit, before, largest, steps)

    def trace(self, level: float, seed: np.random.SeedSequence) -> Floats:
        """One path to ruin, as rows of time and distance to the level."""
        plan = self._levels[level]
        limits = plan.limits._replace(max_steps=min(plan.limits.max_steps, _TRACE_MEANS * plan.cost + _TRACE_EXTRA))
        steps, time, distance = trace_path(self.tables, limits, seed, 1 + int(plan.cost) // _TRACE_POINTS).T
        return np.array(
            [steps if self._premium is None else time / self._premium, (distance - limits.shift) * self._unit]
        )


def mean_steps(task: Task[Endless], tilt: Tilt, level: float, shift: float, most: float = DEFAULT_MAX_STEPS) -> float:
    """About how many steps a path takes, up to `most`.

    Until its big jump it drifts away, so it lasts over t steps with a chance of about v(start + |E X| t) / v(start).
    """
    if tilt.survival < 1:
        return 2 / (1 - tilt.survival)
    start, drift = task.question.start(level) + shift, task.question.model.drift
    t = np.append(0.0, np.geomspace(1, max(most, 2), _LENGTH_POINTS))
    steps = float(np.trapezoid(np.exp(tilt.v(start - drift * t) - at(tilt.v, start)), t))
    log_v = task.question.log_asymptotic(level, task.cache)
    if log_v is None or at(tilt.v, start) > log_v + 1:  # it climbs by many small steps instead
        steps = max(steps, start / -drift)
    return min(1 + steps, max(most, 1.0))


def without_horizon(task: Task[Horizon]) -> Task[Endless]:
    """The same task with no horizon, for a sampler that follows paths to ruin."""
    model = task.question.model
    if task.question.final:
        raise Refusal("it stops a path at ruin, so it cannot give the loss at the horizon itself.")
    if not model.drift < 0:
        raise Refusal("it needs a load below 1, even with a horizon.")
    endless = task.cache.get(maximum, model)
    if isinstance(endless, IntegerMaximum) and model.premium:
        raise Refusal("with integer steps it keeps time only for a model given as increment.")
    return Task(endless, task.cache, task.levels, task.options)
