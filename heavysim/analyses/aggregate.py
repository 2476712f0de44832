"""`heavysim aggregate`: a period's loss, gross, by treaty and net.

Its questions are the `Part`s of the period. Its statistics are the mean, the VaR and the TVaR, and its rows are
`AggregateRow`s, which `losses.py` fills.
"""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean
from typing import Any

from ..config.study import NO_LEVEL, Case, Config, Study
from ..config.targets import quantile_of
from ..errors import Refusal
from ..experiment.cases import cells_of, rows_of_cases, with_notes
from ..experiment.results import Results
from ..experiment.rows import AggregateRow
from ..experiment.scheduler import Scheduler, Settings
from ..models.treaty import GROSS
from ..notes import REMARK, Note
from .fit_interval import TOLERANCE, Uncertain
from .history import History
from .losses import Losses
from .rough_losses import RoughLosses

_RETURN_PERIODS = (2, 5, 10, 20, 50, 100, 200, 500, 1000)
"""Those that are usually quoted. A plot shows each part's VaR at them."""
_MOST_CASES_DRAWN = 12
"""With more cases, the curves of all their parts could not be told apart in one plot."""
_RETENTION = Note(
    "retention",
    REMARK,
    "Each claim is capped at the retention here. To see gross and ceded too, state it under `reinsurance`.",
)


def find_aggregate(
    study: Study,
    targets: Sequence[float],
    settings: Settings,
    with_curves: bool = False,
    fit_interval: bool = False,
    history: History | None = None,
) -> Results[AggregateRow]:
    """One row for each part and target in each case; and, for a plot, each part's VaR at the usual return periods."""

    def rows_of(case: Case) -> list[AggregateRow]:
        config = study.config(case, top=NO_LEVEL)
        past = history.losses(config) if history else {}
        uncertain = Uncertain(config) if fit_interval else None
        losses = Losses(config, targets, scheduler)
        rows = [row for part in losses.parts for row in losses.rows(part)]
        if "retention" in config.resolved["model"]:
            rows = [replace(row, note=[*row.note, _RETENTION]) if row.part == GROSS else row for row in rows]
        if uncertain:
            _add_fit_intervals(rows, losses, RoughLosses(uncertain, targets, scheduler))
        if history:
            rows = with_notes([_with_burning_cost(row, past) for row in rows], history.notes(config))
            results.history += [
                {"setting": cells_of(case), "year": year, "part": part, "loss": loss}
                for year, by_part in past.items()
                for part, loss in by_part.items()
            ]
        if with_curves and len(study) <= _MOST_CASES_DRAWN:
            results.curves += _points_to_draw(config, case, scheduler)
        return with_notes(rows, config.notes)

    def blank_rows(_: Case) -> list[AggregateRow]:
        return [AggregateRow(quantile=quantile_of(target)) for target in targets]

    results = Results.without_levels(AggregateRow, study, study.first_config(top=NO_LEVEL))
    del results.model["event"]  # the parts have no one event
    if history:
        results.model["history"] = history.words
    with Scheduler(settings) as scheduler:
        results.rows = rows_of_cases(study, rows_of, blank_rows)
    return results


def _with_burning_cost(row: AggregateRow, past: dict[str, dict[str, float]]) -> AggregateRow:
    return replace(row, burning_cost=fmean(by_part[row.part or ""] for by_part in past.values()))


def _add_fit_intervals(rows: list[AggregateRow], losses: Losses, rough: RoughLosses) -> None:
    """`rows` are those of each part in turn, at each target."""
    for row, (part, target) in zip(rows, itertools.product(losses.parts, rough.targets), strict=True):
        row.mean_low, row.mean_high = rough.mean_interval(part)
        row.fit_low, row.fit_high = rough.var_interval(part, target)


def _points_to_draw(config: Config, case: Case, scheduler: Scheduler) -> list[dict[str, Any]]:
    """Each part's VaR at the usual return periods. A line needs no precision, so one that was asked for is dropped."""
    replications = config.effort.replications or config.question.replications
    effort = replace(config.effort, replications=replications, precision=None)
    targets = [1 / period for period in _RETURN_PERIODS]
    losses = Losses(replace(config, effort=effort), targets, scheduler, TOLERANCE)
    try:
        found = [(part, target, losses.var(part, target)) for part in losses.parts for target in targets]
    except Refusal:
        return []
    return [
        {"part": part.name, "setting": cells_of(case), "quantile": quantile_of(target), "var": var.level}
        for part, target, var in found
        # The middle of two sure bounds is no estimate, and a point of a line has no note to say so.
        if all(note.code != "few-hits" for note in var.notes)
    ]
