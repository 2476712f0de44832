"""Estimators side by side: their cost in one run, and their behaviour over many."""

import math

from ..experiment.results import Results
from ..experiment.rows import LevelRow, StudyRow
from ..notes import ALARM, WARNING
from ..numerics.estimate import Z95
from .blocks import Block, Footnotes, Grid, Paragraph, grouped, plain, range_text, series_name, setting_text

LEAST_SECONDS = 0.02
"""A timing below this is mostly overhead and noise."""


def _cv(row: LevelRow) -> float:
    return (row.cv or 0.0) if row.exact_cv is None else row.exact_cv


def seconds_to_one_percent(row: LevelRow) -> float | None:
    """CV^2 times the time of a replication, scaled to a relative half-width of 1%."""
    if row.cv is None or not row.replications or row.seconds is None:
        return None
    return float(max((Z95 * _cv(row) / 0.01) ** 2, 1.0) * row.seconds / row.replications)


def _doubt(row: LevelRow) -> str:
    """Why a row's cost cannot make it the best."""
    n, cv = row.replications or 0, _cv(row)
    if row.exact_cv is None and (row.severity >= WARNING or not 1.5 / math.sqrt(n) <= cv <= math.sqrt(n / 100)):
        return "CV unsure"
    return "too brief" if (row.seconds or 0.0) < LEAST_SECONDS else ""


def comparison_blocks(results: Results[LevelRow]) -> list[Block]:
    """The cost of each estimator at each level, where there are several."""
    sweep = results.model_keys
    timed = [row for row in results.rows if seconds_to_one_percent(row) is not None]
    grids = []
    for setting, rows in grouped(timed, lambda row: setting_text(row.setting, sweep)).items():
        lines = []
        for level, rivals in grouped(rows, lambda row: row.level).items():
            if len({row.estimator for row in rivals}) < 2:
                continue
            costs = [seconds_to_one_percent(row) or 0.0 for row in rivals]
            sound = [cost for cost, row in zip(costs, rivals, strict=True) if row.severity < ALARM and cost < math.inf]
            for cost, row in zip(costs, rivals, strict=True):
                name = series_name(row, [key for key in results.sweep if key not in sweep])
                kind = "sample" if row.exact_cv is None else "exact"
                verdict = _doubt(row) or "best" * (cost == min(sound, default=None))
                lines.append(
                    [plain(level), name, plain(_cv(row), 3), kind, plain(row.seconds, 2), plain(cost, 2), verdict]
                )
        if lines:
            header = ["level", "estimator", "CV", "which", "seconds", "seconds to 1%", ""]
            grids.append(Grid("Comparison" + f", {setting}" * bool(setting), header, lines, labels=2))
    legend = (
        f"No row is called best on a timing under {LEAST_SECONDS} s, or on a sample CV that its sample cannot support."
    )
    doubted = any(line[-1] not in ("", "best") for grid in grids for line in grid.rows)
    return [*grids, *[Paragraph(f"{legend} More replications settle both.")] * doubted]


def study_blocks(results: Results[StudyRow], notes: Footnotes, _: str | None) -> list[Block]:
    """What `study` shows."""
    grids: list[Block] = []
    for name, rows in grouped(results.rows, lambda row: series_name(row, results.sweep)).items():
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
        first = rows[0]
        size = (
            f" ({int(first.runs):,} runs of {int(first.replications):,} replications)"
            if first.runs and first.replications
            else ""
        )
        grids.append(Grid.of(name + size, columns))
    return grids + notes.blocks()
