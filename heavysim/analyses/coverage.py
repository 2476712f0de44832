"""A study of estimators: many independent runs of every row, and how often their intervals hold.

A run is itself a replication of a sampler, so a study has the threads, the Dask and the checkpoints of any other.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from ..config.study import Effort, Entry, Study
from ..errors import InputError, option
from ..estimators.intervals import MAX_WEIGHT, binomial_estimate, clopper_pearson
from ..estimators.method import Sampler, Tick, chunk_number
from ..experiment.jobs import Job, is_enough
from ..experiment.levels import LARGEST_LOG_RATIO, reference_of
from ..experiment.results import Results
from ..experiment.rows import StudyRow
from ..experiment.runner import Run
from ..experiment.scheduler import Settings
from ..notes import ALARM, REMARK, WARNING, Note
from ..numerics import Floats
from ..numerics.estimate import Z95, Estimate, SignedEstimate
from ..numerics.tally import Tally
from ..solvers.curve import Curve

HOLDS, SAMPLE_HOLDS, ERROR, SQUARE, WITHHELD, WARNED, REPLICATIONS, CVS = range(8)
"""The places in a run's tally. The counts of the sample CVs follow from `CVS` on."""
_SCORE = slice(HOLDS, SQUARE + 1)
"""The places that `_score` fills."""
_LEAST_CV, _DECADES, _CELLS_IN_A_DECADE = 1e-10, 16, 250
_CV_EDGES = np.geomspace(_LEAST_CV, _LEAST_CV * 10**_DECADES, _DECADES * _CELLS_IN_A_DECADE + 1)
"""The sample CVs are counted in cells 1% wide."""
_GUESSED_REPLICATIONS, _OVERHEAD_STEPS = 10**5, 2e4
"""For the cost of a run: its replications if it stops at a precision, and what summarising it costs, in steps."""
_CHUNK_STEPS, _MOST_RUNS_IN_A_CHUNK = 4e6, 50
"""Chunks are kept short, so that a study of a few hundred runs still has one for each worker."""
_TRUTH_WITHIN = 0.01
"""The solver's value serves as the truth only if its own relative error is below this."""
_MOST_RUNS_KEPT = 10_000
"""Without a reference each run is kept until all are over, in a tally that grows with their number."""
_KEPT, _KEPT_PER_RUN = CVS + len(_CV_EDGES) + 1, 3
"""The place from which they are kept, each as its value, its half-width, and the half-width from the sample."""
_NO_INTERVAL = -1.0
"""The half-width of a run that gave no interval. No distance is within it."""

_NO_REFERENCE = Note(
    "no-reference",
    REMARK,
    "No solver gives a reference here, so the coverage, the bias and the RMSE cannot be reported.",
)
_MEAN_OF_RUNS = Note(
    "mean-of-runs",
    REMARK,
    "The estimator gives no reference, so the mean of all runs stands for the truth. "
    "A bias, or rare values that no run has met, cannot show in these figures.",
)
_NO_MEAN = Note(
    "withheld", WARNING, "No run gave an interval, so their mean cannot stand for the truth. Use more replications."
)
_ABSOLUTE = Note("absolute-errors", REMARK, "The reference is 0, so the bias and the RMSE are not relative.")


def _score(value: Any, half_width: Any, sample_half_width: Any, truth: float) -> Floats:
    """Of runs with a symmetric interval: whether it holds, whether the sample's does, the error and its square.

    The error is relative, unless the truth is 0.
    """
    miss = value - truth
    error = np.clip(miss / (abs(truth) or 1.0), -MAX_WEIGHT, MAX_WEIGHT)
    return np.array([abs(miss) <= half_width, abs(miss) <= sample_half_width, error, error**2])


def _score_against_solver(estimate: Estimate, replications: int, truth: Estimate) -> Floats:
    """The same of one run's probability, which may be too small for a float. The solver's own error is allowed for."""
    ratio = math.exp(min(estimate.log_value - truth.log_value, LARGEST_LOG_RATIO))
    low, high = estimate.log_interval or (math.inf, -math.inf)
    holds = low - truth.bound <= truth.log_value <= high + truth.bound
    sample_holds = abs(ratio - 1) <= Z95 * ratio * (estimate.cv or 0.0) / math.sqrt(replications) + truth.bound
    return np.array([holds, sample_holds, ratio - 1, (ratio - 1) ** 2])


@dataclass(eq=False)
class Runs(Sampler):
    """A replication is a whole run of `sampler`. `truths` holds the solver's answers, where it has any."""

    sampler: Sampler
    effort: Effort
    truths: dict[Any, Estimate | None]
    kept: int = 0
    """How many runs are kept, to be scored against their own mean."""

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
        sums, truth, steps = np.zeros(_KEPT + _KEPT_PER_RUN * self.kept), self.truths[level], 0
        # Tallies can only be averaged. So each kept run has places of its own, at which all other runs have 0.
        first_run = chunk_number(seed) * self.chunk(level)
        kept = sums[_KEPT:].reshape(-1, _KEPT_PER_RUN)[first_run:]
        for run, own in enumerate(seed.spawn(n)):
            tally = self._run(level, own, lambda _, run=run: tick(run))  # type: ignore[misc]
            estimate, steps = self.sampler.summarise(level, tally), steps + tally.steps
            sums[REPLICATIONS] += tally.count
            sums[WITHHELD] += estimate.log_interval is None
            sums[WARNED] += any(note.severity >= WARNING for note in estimate.notes)
            if estimate.cv is not None:
                sums[CVS + np.searchsorted(_CV_EDGES, estimate.cv)] += 1
            if isinstance(estimate, SignedEstimate):
                half_width = _NO_INTERVAL if estimate.std_error is None else Z95 * estimate.std_error
                outcome = estimate.value, half_width, Z95 * estimate.sample_std_error
                if estimate.reference is None:
                    kept[run] = outcome
                else:
                    sums[_SCORE] += _score(*outcome, estimate.reference)
            elif truth is not None:
                sums[_SCORE] += _score_against_solver(estimate, tally.count, truth)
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
        kept = self._runs if None in _own_references(sampler).values() else 0
        if kept > _MOST_RUNS_KEPT:
            words = f"{entry.label} gives no reference, and the limit is then {_MOST_RUNS_KEPT:,}. Use fewer."
            raise InputError(words, option("runs"))
        runs = Runs(sampler, entry.effort, truths, kept)
        repeated = replace(entry, effort=Effort(self._runs, None, entry.effort.max_seconds))
        return [Job(repeated, runs, level, seed) for level in entry.task.levels]

    def rows_of(self, job: Job) -> list[Any]:
        runs, level, method = cast(Runs, job.sampler), job.level, job.entry.method
        row = StudyRow(estimator=job.entry.label, method=method.name, level=level, runs=job.count, event=method.event)
        if not job.complete:
            why = "Stopped at max_seconds" if job.timed_out else "PARTIAL: interrupted"
            row.note.append(Note("partial", REMARK if job.timed_out else ALARM, f"{why} after {job.count:,} runs."))
        if job.merged is None:
            return [row]
        tally, row.seconds = job.merged
        row.replications, row.exact_cv = round(tally.mean[REPLICATIONS]), runs.sampler.exact(level).value
        row.warned, row.withheld = (_runs_among(tally, tally.mean[key]) / job.count for key in (WARNED, WITHHELD))
        shares = np.cumsum(tally.mean[CVS:_KEPT])
        if shares[-1]:
            cells = np.searchsorted(shares, shares[-1] * np.array([0.05, 0.5, 0.95]))
            middles = np.r_[0.0, np.sqrt(_CV_EDGES[1:] * _CV_EDGES[:-1]), _CV_EDGES[-1]]
            row.cv_q05, row.cv_median, row.cv_q95 = (float(f"{cv:.3g}") for cv in middles[cells])

        if truth := runs.truths[level]:
            row.reference = math.exp(truth.log_value) or None
            _fill_score(row, tally, tally.mean)
        elif (reference := _own_references(runs.sampler).get(level)) is not None:
            row.reference = reference
            _fill_score(row, tally, tally.mean)
        elif method.event and row.withheld == 1:  # their mean is then no truth: it is 0 if they saw nothing
            row.note.append(_NO_MEAN)
        elif method.event:
            _score_against_the_mean(row, tally)
        else:
            row.note.append(_NO_REFERENCE)
        if row.reference == 0:
            row.note.append(_ABSOLUTE)
        return [row]


def _own_references(sampler: Sampler) -> dict[float, float | None]:
    """At each level, the truth that a user's estimator of another event gives. Empty for any other sampler."""
    return getattr(sampler, "references", {})


def _runs_among(tally: Tally, share: float) -> int:
    """The whole number of runs that make up a share."""
    return round(float(share) * tally.count)


def _fill_score(row: StudyRow, tally: Tally, score: Floats) -> None:
    """The coverage, the bias and the RMSE, from the mean score of the runs."""
    row.bias, row.rmse = float(score[ERROR]), math.sqrt(score[SQUARE])
    row.sample_coverage = _runs_among(tally, score[SAMPLE_HOLDS]) / tally.count
    if with_interval := tally.count - _runs_among(tally, tally.mean[WITHHELD]):
        holds = _runs_among(tally, score[HOLDS])
        row.coverage = holds / with_interval
        row.coverage_low, row.coverage_high = clopper_pearson(holds, with_interval)
    if row.withheld == 1:
        row.note.append(Note("withheld", WARNING, "100% of the runs gave no interval, so there is no coverage."))
    elif row.withheld:
        words = f"{100 * row.withheld:.3g}% of the runs gave no interval. The coverage is that of the others."
        row.note.append(Note("withheld", WARNING, words))


def _score_against_the_mean(row: StudyRow, tally: Tally) -> None:
    """Only one run adds to each kept place, so the tally's mean there is that run's figure over their number."""
    kept = tally.count * tally.mean[_KEPT:].reshape(-1, _KEPT_PER_RUN)
    values, half_widths, sample_half_widths = kept[: tally.count].T
    row.reference = float(values.mean())
    row.note.append(_MEAN_OF_RUNS)
    _fill_score(row, tally, _score(values, half_widths, sample_half_widths, row.reference).mean(axis=1))
    row.bias = None


def study_coverage(study: Study, runs: int, settings: Settings) -> Results[StudyRow]:
    """One row for each estimator and level."""
    return _Study(study, runs, settings).finish()
