"""Which method answers for a queue, and for how long it simulates.

The solver answers where it applies. Otherwise a plain run is lengthened until it is precise enough, or its budget
is spent. A percentile that is too rare for that budget goes to splitting, where that pays.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from ...config.study import Config, Entry
from ...errors import Refusal, under
from ...estimators import registry
from ...estimators.queues import splitting
from ...experiment.curves import LongRun
from ...experiment.rows import refused
from ...experiment.scheduler import Scheduler
from ...models.queue import Queue
from ...notes import ALARM
from ...numerics.estimate import LEAST_ERROR, Estimate
from ...questions.question import Cache
from ...questions.queueing import Steady, steady
from ...solvers.curve import MAX_LEVEL, Curve, Quantile

BUDGET = 1 << 25
"""The customers that a run simulates at most, unless the config states its effort: about two seconds of one core.
It is counted in customers and not in seconds, so that the digits repeat."""
WITH_A_PRECISION = 64
"""A stated precision allows so many times the budget."""
_LOG_TOLERANCE = 1e-4
"""A model that comes of a log is solved only to this, since the log's own error is far larger."""
_RARE = 1e-3
"""Splitting copies the states that are rarer than 3%, so it gains little on a target above this."""
_BEFORE_SPLITTING = 1 / 4
"""The share of its budget after which a plain run can tell which targets it will not reach."""
_LEAST_GROWTH, _MOST_GROWTH = 1.5, 8.0
"""A run is lengthened by what its errors call for, within these factors. The errors of a short run are rough."""


@dataclass(eq=False)
class Answer:
    """The curves of one queue by one method, and the quantiles that have been read off them."""

    model: Queue
    method: str
    _curve_of: Callable[[Steady], Curve]
    _questions: dict[tuple[str, int | None], Steady] = field(default_factory=dict)
    _curves: dict[Steady, Curve] = field(default_factory=dict)
    _quantiles: dict[tuple[Steady, float], Quantile] = field(default_factory=dict)

    @property
    def solved(self) -> bool:
        """Whether its method simulates nothing."""
        return self.method == "solver"

    def question(self, measure: str, kind: int | None = None) -> Steady:
        """Under steady arrivals every kind waits alike, so that is one question."""
        key = (measure, None if measure == "wait" and not self.model.traffic else kind)
        if key not in self._questions:
            self._questions[key] = steady(self.model, *key)
        return self._questions[key]

    def curve(self, measure: str, kind: int | None = None) -> Curve:
        """The tail of a measure."""
        question = self.question(measure, kind)
        if question not in self._curves:
            self._curves[question] = self._curve_of(question)
        return self._curves[question]

    def quantile(self, measure: str, kind: int | None, target: float) -> Quantile:
        """One that is refused carries an alarm."""
        question, curve = self.question(measure, kind), self.curve(measure, kind)
        if (question, target) not in self._quantiles:
            try:
                found = curve.quantile(target, question.guess(target), question.size)
            except Refusal as refusal:
                alarms = [note._replace(severity=ALARM) for note in refused(refusal)]
                found = Quantile(math.inf, None, None, Estimate(-math.inf, (-math.inf, -math.inf), notes=alarms))
            self._quantiles[question, target] = found
        return self._quantiles[question, target]


Shortfall = Callable[[Answer, float], float]
"""By what factor an answer's errors at a target are too wide. At most 1 is good enough, and no interval is infinite."""


@dataclass(frozen=True)
class Answering:
    """Answers for a config's queue, and for any that a search makes of it."""

    config: Config
    scheduler: Scheduler
    method: str | None = None
    """The one that the user has named. It does not apply to a log's own traffic, which only a plain run can follow."""
    from_a_log: bool = False

    @property
    def _tolerance(self) -> float:
        return _LOG_TOLERANCE if self.from_a_log else LEAST_ERROR

    def solves(self, model: Queue) -> bool:
        """Whether the solver answers for a queue."""
        return self._entry(model, Cache([0.0])).solved

    def answers(
        self, model: Queue, targets: Sequence[float], shortfall: Shortfall, share: float = 1.0, top: float | None = None
    ) -> dict[float, Answer]:
        """The answer for each target, within a share of the budget. Raises Refusal for a queue that is overloaded.

        `top` is the highest level that will be asked about, if that is known.
        """
        response = steady(model, "response")
        top = min(response.guess(min(targets)), MAX_LEVEL * response.size) if top is None else top
        cache = Cache([top], self._tolerance, targets)
        entry = self._entry(model, cache)
        if entry.solved:
            with under(f"estimators.{entry.label}"):
                registry.require(entry.method, entry.task)
            return dict.fromkeys(targets, Answer(model, "solver", lambda question: question.curve(cache)))

        budget = share * BUDGET * (WITH_A_PRECISION if self.config.effort.precision else 1)
        run = _Run(self, entry, shortfall)
        rare = [target for target in targets if target <= _RARE]
        if self.method or not rare or not splitting.pays(model):
            return dict.fromkeys(targets, run.refined(targets, budget))

        run.refined(targets, _BEFORE_SPLITTING * budget)
        beyond_reach = [target for target in rare if not run.can_reach(target, budget)]
        split = self._split(model, top, beyond_reach, shortfall, budget) if beyond_reach else {}
        plain = run.refined([target for target in targets if target not in split], budget)
        return {target: split.get(target, plain) for target in targets}

    def _split(
        self, model: Queue, top: float, targets: list[float], shortfall: Shortfall, budget: float
    ) -> dict[float, Answer]:
        """Splitting's answers, where it can afford them and gives an interval. A plain run always has one."""
        entry = self._entry(model, Cache([top], self._tolerance, targets), "splitting")
        entry = replace(entry, task=replace(entry.task, options={"budget": budget}))
        try:
            answer = _Run(self, entry, shortfall).refined(targets, budget)
        except Refusal:
            return {}
        return {target: answer for target in targets if shortfall(answer, target) < math.inf}

    def _entry(self, model: Queue, cache: Cache, method: str | None = None) -> Entry:
        question = steady(model, "wait")
        method = "crude" if model.traffic else method or self.method
        if self.from_a_log and model.dispatch == "round-robin" and model.servers > 1:
            method = method or "crude"  # a log's hundreds of atoms at Erlang gaps may take the solver minutes
        entry = self.config.entry_for(question, cache, method)
        return entry if method or entry.solved else self.config.entry_for(question, cache, "crude")


class _Run:
    """A simulation, with what it says so far."""

    def __init__(self, answering: Answering, entry: Entry, shortfall: Shortfall) -> None:
        config, self._shortfall = answering.config, shortfall
        self._run = LongRun(entry, config.seed, answering.scheduler)
        self._fixed = config.replications_stated
        self._run.start(None if self._fixed else self._run.sampler.least_replications)
        self._answer = Answer(entry.task.question.model, entry.method.name, self._run.curve)

    def refined(self, targets: Sequence[float], budget: float) -> Answer:
        """Lengthen it until it is good enough at these targets, or has simulated `budget` customers."""
        for target in sorted(targets):  # a run that is good enough for the rarest mostly is for the others too
            while (room := self._room(budget)) >= _LEAST_GROWTH and (
                short := self._shortfall(self._answer, target)
            ) > 1:
                growth = min(max(short**2, _LEAST_GROWTH), _MOST_GROWTH)  # errors fall as the root of the length
                # What would be left of the budget may be too little for another step, and is then spent now.
                self._run.lengthen(growth if growth * _LEAST_GROWTH <= room else room)
                self._answer = replace(self._answer, _curves={}, _quantiles={})
        return self._answer

    def can_reach(self, target: float, budget: float) -> bool:
        """Whether it would be good enough at a target by the end of the budget."""
        return self._shortfall(self._answer, target) ** 2 <= max(self._room(budget), 1.0)

    def _room(self, budget: float) -> float:
        """The factor by which it may yet be lengthened."""
        return 0.0 if self._fixed or self._run.job.timed_out else budget / self._run.tally.steps
