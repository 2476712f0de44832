"""`heavysim aggregate`: a period's loss, gross, by treaty and net.

Its questions are the `Part`s of the period. Its statistics are the mean, the VaR and the TVaR, and its rows are
`AggregateRow`s, which `losses.py` fills. `book.py` adds each line's share of a book's TVaR.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from statistics import fmean
from typing import Any

from ..config.study import NO_LEVEL, Case, Config, Study
from ..config.targets import quantile_of
from ..errors import Refusal
from ..experiment.cases import cells_of, rows_of_cases, with_notes
from ..experiment.results import Results
from ..experiment.rows import AggregateRow
from ..experiment.scheduler import Scheduler, Settings
from ..experiment.sensitivity import add_elasticities
from ..models.book import ALL, Book
from ..models.treaty import GROSS, NET
from ..notes import REMARK, Note
from ..solvers.curve import Quantile
from .book import add_allocation, losses_of_lines
from .fit_interval import TOLERANCE, Uncertain
from .history import History
from .losses import Losses
from .rough_losses import RoughLosses

_RETURN_PERIODS = (2, 5, 10, 20, 50, 100, 200, 500, 1000)
"""Those that are usually quoted. A plot shows each part's VaR at them."""
_MOST_CASES_DRAWN = 12
"""With more cases, the curves of all their parts could not be told apart in one plot."""
_MOST_LINES_DRAWN = 8
"""Each line of a book has a panel of its own, and so many fill a page."""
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
        rows = []
        for line, alone in losses_of_lines(config, targets, scheduler):
            rows += _rows_of(alone, line, config.resolved["model"]["lines"][line])
        losses = Losses(config, targets, scheduler)
        rows += _rows_of(losses, _name_of_the_whole(config), config.resolved["model"])
        if isinstance(config.model, Book):
            add_allocation(rows, losses)
        if uncertain:
            _add_fit_intervals(rows, losses, RoughLosses(uncertain, targets, scheduler))
        if study.sensitivity:
            add_elasticities(rows, study, case, partial(_solved_vars, targets, scheduler))
        if history:
            rows = with_notes([_with_burning_cost(row, past) for row in rows], history.notes(config))
            results.history += [
                {"setting": cells_of(case), "year": year, "part": part, "loss": loss}
                for year, by_part in past.items()
                for part, loss in by_part.items()
            ]
        if with_curves and len(study) <= _MOST_CASES_DRAWN:
            results.curves += _points_to_draw(config, case, scheduler, rows)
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


def _name_of_the_whole(config: Config) -> str | None:
    """What the column `line` shows for the whole model: nothing, unless it is a book."""
    return ALL if isinstance(config.model, Book) else None


def _rows_of(losses: Losses, line: str | None, keys: Mapping[str, Any]) -> list[AggregateRow]:
    """The rows of every part. `keys` are those of the line's model."""
    rows = [replace(row, line=line) for part in losses.parts for row in losses.rows(part)]
    if "retention" not in keys:
        return rows
    return [replace(row, note=[*row.note, _RETENTION]) if row.part == GROSS else row for row in rows]


def _solved_vars(targets: Sequence[float], scheduler: Scheduler, moved: Config) -> Callable[[AggregateRow], Quantile]:
    """The VaR of each row's line, part and quantile under a moved model. A line is solved only if it is asked for."""
    by_line = {_name_of_the_whole(moved): Losses(moved, targets, scheduler)} | dict(
        losses_of_lines(moved, targets, scheduler)
    )
    by_quantile = {quantile_of(target): target for target in targets}

    def var(row: AggregateRow) -> Quantile:
        losses = by_line[row.line]
        (part,) = (part for part in losses.parts if part.name == row.part)
        return losses.var(part, by_quantile[row.quantile])

    return var


def _with_burning_cost(row: AggregateRow, past: dict[str, dict[str, float]]) -> AggregateRow:
    return replace(row, burning_cost=fmean(by_part[row.part or ""] for by_part in past.values()))


def _add_fit_intervals(rows: list[AggregateRow], losses: Losses, rough: RoughLosses) -> None:
    """`rows` are those of each part in turn, at each target."""
    for row, (part, target) in zip(rows, itertools.product(losses.parts, rough.targets), strict=True):
        row.mean_low, row.mean_high = rough.mean_interval(part)
        row.fit_low, row.fit_high = rough.var_interval(part, target)


def _points_to_draw(
    config: Config, case: Case, scheduler: Scheduler, rows: Sequence[AggregateRow]
) -> list[dict[str, Any]]:
    """Each part's VaR at the usual return periods. A curve needs no precision, so one that was asked for is dropped.

    Of a book, only the gross and the net are drawn, of the whole and of the lines with the largest shares.
    """
    replications = config.effort.replications or config.question.replications
    rough = replace(config, effort=replace(config.effort, replications=replications, precision=None))
    targets = [1 / period for period in _RETURN_PERIODS]
    by_share = sorted((row for row in rows if row.line != ALL), key=lambda row: -(row.allocated or 0.0))
    drawn = [ALL, *dict.fromkeys(row.line for row in by_share)][: 1 + _MOST_LINES_DRAWN]
    with_occurrence = not config.resolved["model"].keys().isdisjoint({"lines", "events"})
    points = []
    try:
        whole = _name_of_the_whole(config), Losses(rough, targets, scheduler, TOLERANCE)
        for line, losses in itertools.chain(losses_of_lines(rough, targets, scheduler, TOLERANCE), [whole]):
            parts = [part for part in losses.parts if line is None or (line in drawn and part.name in (GROSS, NET))]
            for part, target in itertools.product(parts, targets):
                var = losses.var(part, target)
                # The middle of two sure bounds is no estimate, and a point of a curve has no note to say so.
                if any(note.code == "few-hits" for note in var.notes):
                    continue
                point = {
                    "part": part.name,
                    "setting": cells_of(case),
                    "quantile": quantile_of(target),
                    "var": var.level,
                }
                point |= {} if line is None else {"line": line}
                point |= {"occurrence": part.occurrence(target)} if with_occurrence else {}
                points.append(point)
    except Refusal:
        return []
    return points
