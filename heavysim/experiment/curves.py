"""Any method as a `Curve`, so that each statistic is written once. All simulation runs on the scheduler."""

import math
from dataclasses import replace
from typing import Self, cast

from ..config.study import Entry
from ..errors import Refusal, under
from ..estimators import registry
from ..estimators.method import Sampler, SharedSampler
from ..numerics.estimate import Estimate
from ..numerics.tally import Tally
from ..questions.question import Cache, Question
from ..solvers.curve import MAX_LEVEL, Curve
from .jobs import Job
from .scheduler import Scheduler

_HEADROOM = 30
"""A sampler that can serve many levels is prepared for this many times the first, so that a search needs only one."""


def curve_of(entry: Entry, seed: int, scheduler: Scheduler) -> Curve:
    """The curve that an entry's method gives for its question."""
    if not entry.solved:
        return Simulated(entry, seed, scheduler)
    with under(f"estimators.{entry.label}"):
        registry.require(entry.method, entry.task)
    return entry.task.question.curve(entry.task.cache)


class Simulated(Curve):
    """Simulates each level that it is asked for, always with the same draws."""

    resolution = 1e-5

    def __init__(self, entry: Entry, seed: int, scheduler: Scheduler) -> None:
        self._entry, self._seed, self._scheduler = entry, seed, scheduler
        self._sampler: Sampler | None = None
        self._top = -math.inf
        """The highest level that the sampler serves."""
        self.job: Job | None = None
        """That of the last level."""

    def at(self, level: float) -> Estimate:
        if level >= self._entry.task.question.ceiling:
            return Estimate.bounded(-math.inf, 0.0)
        if self.job is None or not self.job.sampler.shared:
            self.job = Job(self._entry, self._sampler_for(level), level, self._seed)
            self._scheduler.finish(self.job)
        if self.job.merged is None:
            raise Refusal("max_seconds ran out before any chunk had finished. Raise it.")
        return self.job.estimate(level)

    def _sampler_for(self, level: float) -> Sampler:
        entry, size = self._entry, self._entry.task.question.size
        if self._sampler is None or not entry.method.any_level or level > self._top:
            top = _HEADROOM * (abs(level) + size) if entry.method.any_level else level
            self._top = min(top, MAX_LEVEL * size)
            task = replace(entry.task, cache=Cache([self._top], targets=entry.task.cache.targets), levels=[level])
            self._sampler = cast(Sampler, replace(entry, task=task).prepare())
        return self._sampler


class LongRun:
    """One simulation by a `SharedSampler`, which can be lengthened until its statistics are precise enough."""

    def __init__(self, entry: Entry, seed: int, scheduler: Scheduler) -> None:
        """Prepare the entry's method. Nothing is simulated until `start`."""
        self._scheduler = scheduler
        self.sampler = cast(SharedSampler, entry.prepare())
        self.job = Job(entry, self.sampler, 0.0, seed, needs_a_chunk=True)

    def start(self, first: int | None = None) -> Self:
        """Run the entry's replications; or, for a run that may be lengthened, at least `first` in whole chunks."""
        chunk = self.job.size
        self._run_to(self.job.entry.effort.replications if first is None else chunk * math.ceil(first / chunk))
        return self

    def lengthen(self, factor: float = 2) -> None:
        """Go on until it is so many times as long, in whole chunks."""
        self.start(math.ceil(factor * self.job.count))

    def _run_to(self, replications: int | None) -> None:
        job = self.job
        job.entry = replace(job.entry, effort=replace(job.entry.effort, replications=replications, precision=None))
        job.resume(job.merged)
        self._scheduler.finish(job)

    @property
    def tally(self) -> Tally:
        """That of the run so far."""
        assert self.job.merged is not None
        return self.job.merged[0]

    def curve(self, question: Question) -> Curve:
        """What the run so far says of a question."""
        return self.sampler.curve(question, self.tally)
