"""Runs a study: every estimator, at every level, in every combination of the sweep."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from typing import Any

from ..config.study import Config, Entry, Study
from ..errors import InputError, Refusal, under
from ..estimators.protocol import Evaluator
from .checkpoint import fingerprint
from .jobs import Job
from .results import Results, jsonable, versions
from .rows import Row, empty_row, result_row, sweep_cell
from .scheduler import Scheduler, Settings

_SECONDS_PER_STEP = 1.5e-8
_LONG_SECONDS = 600


def start_results(study: Study, config: Config) -> Results:
    """Empty results under the study's resolved config."""
    resolved = dict(config.resolved)
    if study.sweep:
        resolved["sweep"] = study.sweep
    return Results(jsonable(resolved), config.problem.describe())


def _warn_if_long(job: Job) -> bool:
    """Say so before a row that will take hours."""
    effort, replications = job.entry.effort, job.expected()
    if effort.precision and job.entry.method == "crude" and job.problem.horizon is None:
        try:
            replications = (2 / effort.precision) ** 2 * math.exp(min(-job.problem.reference(job.level).log_value, 600))
        except Refusal:
            return False
    seconds = min(replications * job.cost * _SECONDS_PER_STEP, effort.max_seconds or math.inf)
    if seconds > _LONG_SECONDS:
        length = f"{seconds / 3600:.2g} hours" if seconds > 3600 else f"{seconds / 60:.0f} minutes"
        cure = "The method `solver` answers in a second." if job.problem.horizon is None else "Use fewer replications."
        logging.getLogger("heavysim").warning(
            "%s at level %s will take a long time: about %s of one core. %s Ctrl-C stops the run.",
            job.entry.label, sweep_cell(job.level), length, cure,
        )  # fmt: skip
    return seconds > _LONG_SECONDS


class _Run:
    """Rows in their final order; the place of a running job is kept for it."""

    def __init__(self, study: Study, settings: Settings) -> None:
        self.study, self.settings = study, settings
        self.results = start_results(study, study.first_config())
        self.places: dict[Job, Row] = {}
        self._warned = False

    def _add(self, row: Row, setting: dict[str, Any]) -> Row:
        self.results.rows.append(row | {key: sweep_cell(value) for key, value in setting.items()})
        return self.results.rows[-1]

    def batches(self) -> Iterator[list[Job]]:
        """The jobs of each combination. In a sweep, what is refused becomes a row."""
        for setting in self.study.combinations():
            try:
                config = self.study.config(setting)
            except InputError as error:
                self._add(empty_row(None, None, f"Refused: {error.key}: {error.problem}"), setting)
                yield []
                continue
            jobs = []
            for entry in config.entries:
                try:
                    with self.study.document.located():
                        jobs += self._jobs(config, entry, setting)
                except InputError as error:
                    if not setting:
                        raise
                    for level in entry.levels:
                        self._add(empty_row(entry, level, f"Refused: {error.problem}"), setting)
            if config.describe_ruin:
                from .anatomy import describe_ruin

                cells = {key: sweep_cell(value) for key, value in setting.items()}
                self.results.ruin += [found | {"setting": cells} for found in describe_ruin(config)]
            self._recall(config, jobs)
            self._warned = self._warned or any(_warn_if_long(job) for job in jobs)
            yield jobs

    def _jobs(self, config: Config, entry: Entry, setting: dict[str, Any]) -> list[Job]:
        method, problem = entry.prepare(config.problem), config.problem
        if isinstance(method, Evaluator):
            for level in entry.levels:
                self._add(result_row(entry, problem, level, method.evaluate(level), {}), setting)
            return []
        if entry.effort.precision and any(method.exact(level).bound == math.inf for level in entry.levels):
            with under(f"estimators.{entry.label}"):
                raise Refusal(
                    "its variance is infinite here, so no precision can be reached. Use the solver, or replications."
                )
        jobs = [Job(entry, problem, method, level, config.seed) for level in entry.levels]
        for job in jobs:
            self.places[job] = self._add(job.row(), setting)
        return jobs

    def _recall(self, config: Config, jobs: list[Job]) -> None:
        if self.settings.checkpoint is not None and jobs:
            basis = fingerprint([jsonable(config.resolved), self.results.config, versions()], self.study.document.files)
            for job in jobs:
                job.key = fingerprint([basis, job.entry.label, job.level, job.size], [])
                job.resume(self.settings.checkpoint.recall(job))


def run_study(study: Study, settings: Settings) -> Results:
    """All the rows. After Ctrl-C, those known so far, marked as partial."""
    run = _Run(study, settings)
    try:
        with Scheduler(settings) as scheduler:
            for job in scheduler.run(run.batches(), len(study)):
                run.places[job].update(job.row())
                del run.places[job]
    except KeyboardInterrupt:
        run.results.partial = True
        for job, row in run.places.items():
            row.update(job.row())
    finally:
        if settings.checkpoint is not None:
            settings.checkpoint.save()
    return run.results
