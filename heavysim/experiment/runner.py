"""Runs a study: every estimator, at every level, in every combination of the sweep."""

import logging
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from ..config.study import Config, Entry, Study
from ..errors import InputError, Refusal, under
from ..solvers.curve import Curve
from .checkpoint import fingerprint
from .jobs import Job
from .levels import empty_row, level_row, reference_of
from .results import Results, jsonable, versions
from .rows import LevelRow, refused, sweep_cell, sweep_cells
from .scheduler import Scheduler, Settings

_SECONDS_PER_STEP = 1.5e-8
_LONG_SECONDS = 600


def _warn_if_long(job: Job) -> bool:
    """Say so before a row that will take hours."""
    effort, replications = job.entry.effort, job.expected()
    reference = reference_of(job.entry, job.level, [])
    if effort.precision and job.entry.method.name == "crude" and reference:
        replications = (2 / effort.precision) ** 2 * math.exp(min(-reference.log_value, 600))
    seconds = min(replications * job.cost * _SECONDS_PER_STEP, effort.max_seconds or math.inf)
    if seconds > _LONG_SECONDS:
        length = f"{seconds / 3600:.2g} hours" if seconds > 3600 else f"{seconds / 60:.0f} minutes"
        cure = "The method `solver` answers in a second." if reference else "Use fewer replications."
        logging.getLogger("heavysim").warning(
            "%s at level %s will take a long time: about %s of one core. %s Ctrl-C stops the run.",
            job.entry.label, sweep_cell(job.level), length, cure,
        )  # fmt: skip
    return seconds > _LONG_SECONDS


class _Run:
    """Rows in their final order; the place of a running job is kept for it."""

    def __init__(self, study: Study, settings: Settings) -> None:
        self.study, self.settings = study, settings
        self.results = Results.start(LevelRow, study, study.first_config())
        self._places: dict[Job, int] = {}
        self._warned = False

    def _add(self, row: LevelRow, setting: dict[str, Any]) -> int:
        self.results.rows.append(replace(row, setting=sweep_cells(setting)))
        return len(self.results.rows) - 1

    def fill(self, jobs: Iterable[Job] | None = None) -> None:
        """Put the rows of some jobs, or of all that are left, in their places."""
        for job in list(self._places) if jobs is None else jobs:
            place = self._places[job]
            self.results.rows[place] = replace(job.row(), setting=self.results.rows[place].setting)
            del self._places[job]

    def batches(self) -> Iterator[list[Job]]:
        """The jobs of each combination. In a sweep, what is refused becomes a row."""
        for setting in self.study.combinations():
            try:
                config = self.study.config(setting)
            except InputError as error:
                self._add(LevelRow(note=refused(error, with_key=True)), setting)
                yield []
                continue
            jobs = []
            for entry in config.entries:
                try:
                    with self.study.document.located():
                        jobs += self._jobs(entry, config.seed, setting)
                except InputError as error:
                    if not setting:
                        raise
                    for level in entry.task.levels:
                        self._add(empty_row(entry, level, refused(error)), setting)
            if config.describe_ruin:
                from .anatomy import describe_ruin

                self.results.ruin += [found | {"setting": sweep_cells(setting)} for found in describe_ruin(config)]
            self._recall(config, jobs)
            self._warned = self._warned or any(_warn_if_long(job) for job in jobs)
            yield jobs

    def _jobs(self, entry: Entry, seed: int, setting: dict[str, Any]) -> list[Job]:
        method, levels = entry.prepare(), entry.task.levels
        if isinstance(method, Curve):
            for row in [level_row(entry, level, method.at(level)) for level in levels]:
                self._add(row, setting)
            return []
        if entry.effort.precision and any(method.exact(level).bound == math.inf for level in levels):
            with under(f"estimators.{entry.label}"):
                raise Refusal(
                    "its variance is infinite here, so no precision can be reached. Use the solver, or replications."
                )
        jobs = [Job(entry, method, level, seed) for level in levels]
        for job in jobs:
            self._places[job] = self._add(job.row(), setting)
        return jobs

    def _recall(self, config: Config, jobs: list[Job]) -> None:
        if self.settings.checkpoint is not None and jobs:
            basis = fingerprint([jsonable(config.resolved), self.results.config, versions()], self.study.document.files)
            for job in jobs:
                job.key = fingerprint([basis, job.entry.label, job.level, job.size], [])
                job.resume(self.settings.checkpoint.recall(job))


def run_study(study: Study, settings: Settings) -> Results[LevelRow]:
    """All the rows. After Ctrl-C, those known so far, marked as partial."""
    run = _Run(study, settings)
    try:
        with Scheduler(settings) as scheduler:
            run.fill(scheduler.run(run.batches(), len(study)))
    except KeyboardInterrupt:
        run.results.partial = True
        run.fill()
    finally:
        if settings.checkpoint is not None:
            settings.checkpoint.save()
    return run.results
