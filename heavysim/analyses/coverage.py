"""A study of estimators: many independent runs of every row, and how often their intervals hold.

A run is itself a replication of a sampler, so a study has the threads, the Dask and the checkpoints of any other.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from ..config.study import Effort, Entry, Study
from ..errors import InputError, option
from ..estimators.intervals import binomial_estimate, clopper_pearson
from ..estimators.method import Sampler, Tick
from ..experiment.jobs import Job, is_enough
from ..experiment.levels import LARGEST_LOG_RATIO, reference_of
from ..experiment.results import Results
from ..experiment.rows import StudyRow
from ..experiment.runner import Run
from ..experiment.scheduler import Settings
from ..notes import ALARM, REMARK, WARNING, Note
from ..numerics.estimate import Z95, Estimate
from ..numerics.tally import Tally
from ..solvers.curve import Curve

HOLDS, SAMPLE_HOLDS, WITHHELD, WARNED, ERROR, SQUARE, REPLICATIONS, CVS = range(8)
"""The places in a run's tally. The counts of the sample CVs follow from `CVS` on."""
_LEAST_CV, _DECADES, _CELLS_IN_A_DECADE = 1e-10, 16, 250
_CV_EDGES = np.geomspace(_LEAST_CV, _LEAST_CV * 10**_DECADES, _DECADES * _CELLS_IN_A_DECADE + 1)
"""The sample CVs are counted in cells 1% wide."""
_GUESSED_REPLICATIONS, _OVERHEAD_STEPS = 10**5, 2e4
"""For the cost of a run: its replications if it stops at a precision, and what summarising it costs, in steps."""
_CHUNK_STEPS, _MOST_RUNS_IN_A_CHUNK = 4e6, 50
"""Chunks are kept short, so that a study of a few hundred runs still has one for each worker."""
_TRUTH_WITHIN = 0.01
"""The solver's value serves as the truth only if its own relative error is below this."""


@dataclass(eq=False)
class Runs(Sampler):
    """A replication is a whole run of `sampler`. `truths` holds the solver's answers, where it has any."""

    sampler: Sampler
    effort: Effort
    truths: dict[Any, Estimate | None]

    def cost(self, level: Any) -> float:
        return self.sampler.cost(level) * (self.effort.replications or _GUESSED_REPLICATIONS) + _OVERHEAD_STEPS

    def chunk(self, level: Any) -> int:
        return int(min(max(_CHUNK_STEPS / self.cost(level), 1), _MOST_RUNS_IN_A_CHUNK))

    def _run(self, level: Any, seed: np.random.SeedSequence, tick: Tick) -> Tally:
        size, tally = self.sampler.chunk(level), None
        while tally is None or not is_enough(self.sampler, self.effort, [level], tally):
            n = int(min(size, (self.effort.replications or math.inf) - (tally.count if tally else 0)))
            more = self.sampler.simulate(level, n, seed.spawn(1)[0], tick)
            tally = more if tally is None else tally + more
            tick(0)
        return tally

    def simulate(self, level: Any, n: int, seed: np.random.SeedSequence, tick: Tick) -> Tally:
        sums, truth, steps = np.zeros(CVS + len(_CV_EDGES) + 1), self.truths[level], 0
        for run, own in enumerate(seed.spawn(n)):
            tally = self._run(level, own, lambda _, run=run: tick(run))  # type: ignore[misc]
            estimate, steps = self.sampler.summarise(level, tally), steps + tally.steps
            sums[REPLICATIONS] += tally.count
            sums[WITHHELD] += estimate.log_interval is None
            sums[WARNED] += any(note.severity >= WARNING for note in estimate.notes)
            if estimate.cv is not None:
                sums[CVS + np.searchsorted(_CV_EDGES, estimate.cv)] += 1
            if truth is not None:
                ratio = math.exp(min(estimate.log_value - truth.log_value, LARGEST_LOG_RATIO))
                low, high = estimate.log_interval or (math.inf, -math.inf)
                sums[HOLDS] += low - truth.bound <= truth.log_value <= high + truth.bound
                sums[SAMPLE_HOLDS] += (
                    abs(ratio - 1) <= Z95 * ratio * (estimate.cv or 0.0) / math.sqrt(tally.count) + truth.bound
                )
                sums[ERROR] += ratio - 1
                sums[SQUARE] += (ratio - 1) ** 2
        return Tally(n, sums / n, np.zeros((0, 0)), 0.0, steps)

    def summarise(self, level: Any, tally: Tally) -> Estimate:
        """The share of the runs whose interval holds."""
        return binomial_estimate(tally)


class _Study(Run):
    kind = StudyRow

    def __init__(self, study: Study, runs: int, settings: Settings) -> None:
        super().__init__(study, settings)
        self._runs = runs

    def solved_rows(self, entry: Entry, curve: Curve) -> list[Any]:
        words = "The solver simulates nothing, so there is nothing to repeat."
        if not self.study.axes and len(self.results.config["estimators"]) == 1:
            raise InputError(f"{words} Name a method that does, as in {option('method', 'ak')}.")
        note = Note("solved", REMARK, words)
        return [
            StudyRow(estimator=entry.label, method="solver", level=level, note=[note]) for level in entry.task.levels
        ]

    def jobs_of(self, entry: Entry, sampler: Sampler, seed: int) -> list[Job]:
        found = {level: reference_of(entry, level, []) for level in entry.task.levels}
        truths = {
            level: one if one and one.log_value > -math.inf and one.bound < _TRUTH_WITHIN else None
            for level, one in found.items()
        }
        runs, repeated = (
            Runs(sampler, entry.effort, truths),
            replace(entry, effort=Effort(self._runs, None, entry.effort.max_seconds)),
        )
        return [Job(repeated, runs, level, seed) for level in entry.task.levels]

    def rows_of(self, job: Job) -> list[Any]:
        runs, level = cast(Runs, job.sampler), job.level
        row = StudyRow(estimator=job.entry.label, method=job.entry.method.name, level=level, runs=job.count)
        if not job.complete:
            why = "Stopped at max_seconds" if job.timed_out else "PARTIAL: interrupted"
            row.note.append(Note("partial", REMARK if job.timed_out else ALARM, f"{why} after {job.count:,} runs."))
        if job.merged is None:
            return [row]
        mean, truth = job.merged[0].mean.tolist(), runs.truths[level]
        row.replications, row.seconds, row.exact_cv = (
            round(mean[REPLICATIONS]),
            job.merged[1],
            runs.sampler.exact(level).value,
        )
        row.warned, row.withheld = (round(mean[key] * job.count) / job.count for key in (WARNED, WITHHELD))
        shares = np.cumsum(mean[CVS:])
        if shares[-1]:
            cells = np.searchsorted(shares, shares[-1] * np.array([0.05, 0.5, 0.95]))
            middles = np.r_[0.0, np.sqrt(_CV_EDGES[1:] * _CV_EDGES[:-1]), _CV_EDGES[-1]]
            row.cv_q05, row.cv_median, row.cv_q95 = (float(f"{cv:.3g}") for cv in middles[cells])
        if truth is None:
            words = "No solver gives a reference here, so the coverage, the bias and the RMSE cannot be reported."
            row.note.append(Note("no-reference", REMARK, words))
            return [row]
        row.reference, row.bias, row.rmse = math.exp(truth.log_value) or None, mean[ERROR], math.sqrt(mean[SQUARE])
        row.sample_coverage = round(mean[SAMPLE_HOLDS] * job.count) / job.count
        if with_interval := job.count - round(mean[WITHHELD] * job.count):
            holds = round(mean[HOLDS] * job.count)
            row.coverage, (row.coverage_low, row.coverage_high) = (
                holds / with_interval,
                clopper_pearson(holds, with_interval),
            )
        if row.withheld:
            words = f"{100 * row.withheld:.3g}% of the runs gave no interval. The coverage is that of the others."
            row.note.append(Note("withheld", WARNING, words))
        return [row]


def study_coverage(study: Study, runs: int, settings: Settings) -> Results[StudyRow]:
    """One row for each estimator and level."""
    return _Study(study, runs, settings).finish()
