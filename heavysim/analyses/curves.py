"""Any method as a curve, so that searches are written once."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import cast

from ..config.study import Config, Entry, Study
from ..errors import InputError, Refusal, under
from ..estimators import registry
from ..estimators.method import Sampler
from ..experiment.jobs import Job
from ..experiment.results import R, Results
from ..experiment.rows import refused, sweep_cells
from ..experiment.scheduler import Scheduler
from ..numerics.estimate import Estimate
from ..questions.maximum import Endless
from ..questions.question import Cache
from ..solvers.curve import Curve
from ..solvers.inverse import MAX_LEVEL


class Simulated(Curve):
    """A sampler as a curve: every level is simulated with the same draws."""

    resolution = 1e-5

    def __init__(self, entry: Entry, seed: int, scheduler: Scheduler) -> None:
        self.entry, self._seed, self._scheduler = entry, seed, scheduler
        self._top, self.sampler = -math.inf, cast(Sampler, None)
        self.job = cast(Job, None)

    def at(self, level: float) -> Estimate:
        entry, question = self.entry, self.entry.task.question
        if level >= question.ceiling:
            return Estimate.bounded(-math.inf, 0.0)
        if self.job and self.sampler.shared:
            return self.job.estimate(level)
        if not (entry.method.any_level and level <= self._top):
            size = question.model.claim.size
            self._top = min(30 * (abs(level) + size) if entry.method.any_level else level, MAX_LEVEL * size)
            task = replace(entry.task, cache=Cache([self._top], rarest=entry.task.cache.rarest), levels=[level])
            self.sampler = cast(Sampler, replace(entry, task=task).prepare())
        self.job = Job(entry, self.sampler, level, self._seed)
        self._run()
        return self.job.estimate()

    def _run(self) -> None:
        list(self._scheduler.run(iter([[self.job]])))
        if self.job.merged is None:
            raise Refusal("max_seconds ran out before any chunk had finished. Raise it.")

    def extend(self, replications: int) -> None:
        """Go on with a simulation that serves every level."""
        self.job.entry = replace(
            self.entry, effort=replace(self.entry.effort, replications=replications, precision=None)
        )
        self.job.resume(self.job.merged)
        self._run()


def curve_of(config: Config, cache: Cache, scheduler: Scheduler) -> tuple[Curve, str]:
    """The curve of a config's first method, and that method's name. P(M > b) is always the solver's."""
    question, entry = config.question, config.entries[0]
    if isinstance(question, Endless) or entry.method.name == "solver":
        if not isinstance(question, Endless):
            with under(f"estimators.{entry.label}"):
                registry.require(entry.method, entry.task)
        return question.curve(cache), "solver"
    task = replace(entry.task, cache=cache)
    return Simulated(replace(entry, task=task), config.seed, scheduler), entry.method.name


def over_sweep(
    study: Study, results: Results[R], rows_of: Callable[[Config], list[R]], blank: Callable[[], list[R]]
) -> Results[R]:
    """Add the rows of every combination. In a sweep, one that is refused gets `blank` rows with the reason."""
    for setting in study.combinations():
        try:
            with study.document.located():
                config = study.config(setting, top=0.0)
                rows = [replace(row, note=row.note + config.notes) for row in rows_of(config)]
        except InputError as error:
            if not setting:
                raise
            rows = [replace(row, note=refused(error)) for row in blank()]
        results.rows += [replace(row, setting=sweep_cells(setting)) for row in rows]
    return results


def begin(kind: type[R], study: Study) -> Results[R]:
    """Empty results of a search, which reads no levels."""
    results = Results.start(kind, study, study.first_config(top=0.0))
    results.config.pop("levels", None)
    return results
