"""`heavysim run`: every estimator at every level, in each case.

Its question is the config's own, its statistic is the tail at a level, and its rows are `LevelRow`s.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, ClassVar

from ..config.study import Case, Config, Entry, Study
from ..errors import InputError, Refusal, under
from ..estimators.method import Sampler
from ..notes import Note
from ..numerics import SAFE_LOG
from ..numerics.estimate import Estimate
from ..progress import counted
from ..solvers.curve import Curve
from ..values import fold
from .audit import audit
from .cases import cells_of, each_case
from .checkpoint import fingerprint
from .jobs import Job, say_if_long
from .levels import level_row, reference_of
from .results import Results, jsonable, versions
from .rows import LevelRow, refused, sweep_cell
from .scheduler import Scheduler, Settings
from .sensitivity import SIMULATED, add_elasticities

_SECONDS_PER_STEP = 1.5e-8
"""About what the kernels take; docs/performance.md has the figures."""


def _announce_if_long(job: Job) -> bool:
    """Say so before a row that will take hours."""
    effort, replications = job.entry.effort, job.expected()
    reference = reference_of(job.entry, job.level, [])
    if effort.precision and job.entry.method.name == "crude" and reference:  # a hit has the squared CV 1 / p
        replications = (2 / effort.precision) ** 2 * math.exp(min(-reference.log_value, SAFE_LOG))
    seconds = min(replications * job.cost * _SECONDS_PER_STEP, effort.max_seconds or math.inf)
    cure = "The method `solver` answers in a second." if reference else "Use fewer replications."
    return say_if_long(f"{job.entry.label} at level {sweep_cell(job.level)}", seconds, cure)


def _probability(config: Config) -> Callable[[LevelRow], Estimate]:
    curve = config.question.curve(config.cache)
    return lambda row: curve.at(row.level)


class Run:
    """Rows in their final order; the place of a running job is kept for it."""

    kind: ClassVar[type[Any]] = LevelRow

    def __init__(self, study: Study, settings: Settings) -> None:
        self.study, self.settings = study, settings
        self.results = Results.start(self.kind, study, study.first_config())
        self._places: dict[Job, tuple[int, list[Note]]] = {}
        self._notes: list[Note] = []
        self._warned = False

    def rows_of(self, job: Job) -> list[Any]:
        """A job's rows as they stand."""
        return job.rows()

    def solved_rows(self, entry: Entry, curve: Curve) -> list[Any]:
        """Those of a method that simulates nothing."""
        levels = entry.task.levels
        # From the top down, since a series made for one level serves those below it.
        order = levels if isinstance(levels[0], str) else sorted(levels, reverse=True)
        rows = {level: level_row(entry, level, curve.at(level)) for level in counted("level", order, len(order))}
        return [rows[level] for level in levels]

    def jobs_of(self, entry: Entry, sampler: Sampler, seed: int) -> list[Job]:
        """One for each level, or one for all."""
        groups = [entry.task.levels] if sampler.shared else [[level] for level in entry.task.levels]
        return [Job(entry, sampler, first, seed, others) for first, *others in groups]

    def _placed(self, row: Any, setting: Mapping[str, Any], notes: list[Note]) -> Any:
        plugin = self.study.plugin
        digest = plugin.digest if plugin and fold(row.method) in plugin.classes else None
        return replace(row, setting=setting, note=row.note + notes, plugin_sha256=digest)

    def _add(self, row: Any, setting: Mapping[str, Any]) -> int:
        self.results.rows.append(self._placed(row, setting, self._notes))
        return len(self.results.rows) - 1

    def fill(self, jobs: Iterable[Job] | None = None) -> None:
        """Put the rows of some jobs, or of all that are left, in their places."""
        for job in list(self._places) if jobs is None else jobs:
            first, notes = self._places[job]
            for place, row in enumerate(self.rows_of(job), first):
                if row.replications and not self.results.partial:
                    row.note[:0] = audit(job.entry, row.level, row.replications)
                kept = self.results.rows[place]
                self.results.rows[place] = self._placed(
                    replace(row, elasticities=kept.elasticities), kept.setting, notes
                )
            del self._places[job]

    def _start_case(self, case: Case) -> list[Job]:
        """Add the rows of a case, and return the jobs that are to fill them."""
        config, setting, jobs = self.study.config(case), cells_of(case), []
        self._notes, first_row = config.notes, len(self.results.rows)
        for entry in config.entries:
            try:
                jobs += self._jobs(entry, config.seed, setting)
            except InputError as error:
                if not setting:
                    raise
                for level in entry.task.levels:  # in a sweep, the other estimators still run
                    blank = self.kind(
                        estimator=entry.label, method=entry.method.name, level=level, event=entry.method.event
                    )
                    self._add(replace(blank, note=refused(error)), setting)
        if self.study.sensitivity:
            self._add_elasticities(case, first_row, jobs)
        if config.describe_ruin and self.kind is LevelRow:
            from .anatomy import describe_ruin

            self.results.ruin += [found | {"setting": setting} for found in describe_ruin(config)]
        self._recall(config, jobs)
        self._warned = self._warned or any(_announce_if_long(job) for job in jobs)
        return jobs

    def _add_elasticities(self, case: Case, first_row: int, jobs: list[Job]) -> None:
        """The rows of a job are made anew when it ends, so it keeps their note that they have none."""
        add_elasticities(self.results.rows[first_row:], self.study, case, _probability, top=None)
        for job in jobs:
            first, notes = self._places[job]
            self._places[job] = first, [*notes, SIMULATED]

    def _refuse_case(self, case: Case, error: InputError) -> list[Job]:
        self._notes = []
        self._add(self.kind(note=refused(error, with_key=True)), cells_of(case))
        return []

    def _jobs(self, entry: Entry, seed: int, setting: Mapping[str, Any]) -> list[Job]:
        method, levels = entry.prepare(), entry.task.levels
        if isinstance(method, Curve):
            for row in self.solved_rows(entry, method):
                self._add(row, setting)
            return []
        if entry.effort.precision and any(method.exact(level).bound == math.inf for level in levels):
            with under(f"estimators.{entry.label}"):
                raise Refusal(
                    "its variance is infinite here, so no precision can be reached. Use the solver, or replications."
                )
        jobs = self.jobs_of(entry, method, seed)
        for job in jobs:
            self._places[job] = min([self._add(row, setting) for row in self.rows_of(job)]), self._notes
        return jobs

    def _recall(self, config: Config, jobs: list[Job]) -> None:
        if self.settings.checkpoint is not None and jobs:
            basis = fingerprint([jsonable(config.resolved), self.results.config, versions()], self.study.document.files)
            for job in jobs:
                job.key = fingerprint(
                    [basis, job.entry.label, job.level, job.size, self.kind.tag, job.entry.effort], []
                )
                job.resume(self.settings.checkpoint.recall(job))

    def finish(self) -> Results[Any]:
        """All the rows. After Ctrl-C, those known so far, marked as partial."""
        try:
            with Scheduler(self.settings) as scheduler:
                batches = each_case(self.study, self._start_case, self._refuse_case)
                self.fill(scheduler.run(batches, len(self.study)))
        except KeyboardInterrupt:
            self.results.partial = True
            self.fill()
        finally:
            if self.settings.checkpoint is not None:
                self.settings.checkpoint.save()
        return self.results


def run_study(study: Study, settings: Settings) -> Results[LevelRow]:
    """Every row of a config."""
    return Run(study, settings).finish()
