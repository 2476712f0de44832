"""Estimators side by side: their cost in one run, and their behaviour over many."""

import math

from ..experiment.results import Results
from ..experiment.rows import LevelRow, StudyRow
from ..notes import ALARM, WARNING
from ..numerics.estimate import Z95
from .blocks import Block, Footnotes, Grid, Paragraph, grouped, joined, plain, range_text, series_name, setting_text

LEAST_SECONDS = 0.02
"""A timing below this is mostly overhead and noise."""
_PRECISION = 0.01
"""The relative half-width of the 95% interval at which costs are compared."""
_LEAST_CV_TIMES_ROOT_N = 1.5
"""One replication in n that is off by the mean gives a sample CV of 1 / sqrt(n). A CV not clearly above that may only
show that the sample has missed such replications."""
_LEAST_N_PER_SQUARED_CV = 100
"""With fewer replications, the estimate's own relative error is above 10%, and its sample CV is rougher still."""

_BEST, _CV_UNSURE, _TOO_BRIEF = "best", "CV unsure", "too brief"


def _cv(row: LevelRow) -> float:
    """The exact CV if it is known, and otherwise the sample's."""
    if row.exact_cv is not None:
        return row.exact_cv
    return row.cv or 0.0


def seconds_to_one_percent(row: LevelRow) -> float | None:
    """The time that a relative half-width of 1% would take: that of (1.96 CV / 0.01)^2 replications, or of one."""
    if row.cv is None or not row.replications or row.seconds is None:
        return None
    needed = max((Z95 * _cv(row) / _PRECISION) ** 2, 1.0)
    return float(needed * row.seconds / row.replications)


def _cv_is_sure(row: LevelRow) -> bool:
    """Whether a row's CV is exact, or comes from a sample that can support it."""
    if row.exact_cv is not None:
        return True
    if row.severity >= WARNING:
        return False
    n = row.replications or 0
    return _LEAST_CV_TIMES_ROOT_N / math.sqrt(n) <= _cv(row) <= math.sqrt(n / _LEAST_N_PER_SQUARED_CV)


def _verdict(row: LevelRow, cheapest: bool) -> str:
    """Why a row's cost cannot be relied on; or else, whether the row is the best."""
    if not _cv_is_sure(row):
        return _CV_UNSURE
    if (row.seconds or 0.0) < LEAST_SECONDS:
        return _TOO_BRIEF
    return _BEST if cheapest else ""


def _rival_lines(rivals: list[LevelRow], estimator_keys: list[str]) -> list[list[str]]:
    """The comparison's lines for the rows of one model and one level."""
    costs = [seconds_to_one_percent(row) or 0.0 for row in rivals]
    sound = [cost for cost, row in zip(costs, rivals, strict=True) if row.severity < ALARM and cost < math.inf]
    least = min(sound, default=None)
    return [
        [
            plain(row.level),
            series_name(row, estimator_keys),
            plain(_cv(row), 3),
            "sample" if row.exact_cv is None else "exact",
            plain(row.seconds, 2),
            plain(cost, 2),
            _verdict(row, cheapest=cost == least),
        ]
        for cost, row in zip(costs, rivals, strict=True)
    ]


def comparison_blocks(results: Results[LevelRow]) -> list[Block]:
    """The cost of each estimator at each level that has several, in a table for each event and each model."""
    model_keys = results.model_keys
    estimator_keys = [key for key in results.sweep if key not in model_keys]
    timed = [row for row in results.rows if seconds_to_one_percent(row) is not None]
    header = ["level", "estimator", "CV", "which", "seconds", "seconds to 1%", ""]
    blocks: list[Block] = []
    verdicts: set[str] = set()
    for setting, rows in grouped(timed, lambda row: joined(row.event, setting_text(row.setting, model_keys))).items():
        lines = []
        for rivals in grouped(rows, lambda row: row.level).values():
            if len({row.estimator for row in rivals}) > 1:
                lines += _rival_lines(rivals, estimator_keys)
        if lines:
            blocks.append(Grid(joined("Comparison", setting), header, lines, labels=2))
            verdicts.update(line[-1] for line in lines)
    if verdicts & {_CV_UNSURE, _TOO_BRIEF}:
        legend = (
            f"No row is called best on a timing under {LEAST_SECONDS} s, or on a sample CV that its sample cannot"
            " support. More replications settle both."
        )
        blocks.append(Paragraph(legend))
    return blocks


def _study_grid(name: str, rows: list[StudyRow], notes: Footnotes) -> Grid:
    columns = {
        "level": [f"{plain(row.level)} {notes.mark(row.note)}".strip() for row in rows],
        "coverage": [plain(row.coverage, 3) for row in rows],
        "its 95% interval": [range_text(row.coverage_low, row.coverage_high, 3) for row in rows],
        "sample's coverage": [plain(row.sample_coverage, 3) for row in rows],
        "warned": [plain(row.warned, 3) for row in rows],
        "bias": [plain(row.bias, 2) for row in rows],
        "RMSE": [plain(row.rmse, 2) for row in rows],
        "sample CV 5%": [plain(row.cv_q05, 3) for row in rows],
        "median": [plain(row.cv_median, 3) for row in rows],
        "95%": [plain(row.cv_q95, 3) for row in rows],
        "exact CV": [plain(row.exact_cv, 3) for row in rows],
    }
    first, title = rows[0], name
    if first.runs and first.replications:
        title += f" ({int(first.runs):,} runs of {int(first.replications):,} replications)"
    against_the_mean = [any(note.code == "mean-of-runs" for note in row.note) for row in rows]
    if any(against_the_mean):
        title += f", {'' if all(against_the_mean) else 'in part '}against the mean of the runs"
    return Grid.of(title, columns)


def study_blocks(results: Results[StudyRow], notes: Footnotes) -> list[Block]:
    """The tables of `study`, one for each estimator and combination of the sweep."""
    series = grouped(results.rows, lambda row: series_name(row, results.sweep))
    return [_study_grid(name, rows, notes) for name, rows in series.items()]
