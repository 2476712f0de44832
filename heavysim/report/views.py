"""What is shown of each kind of results."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, cast

from ..errors import option, under
from ..experiment.results import Results
from ..experiment.rows import AggregateRow, CapitalRow, LevelRow, QueueRow, Row, SolvedRow, StudyRow
from ..notes import WARNING
from ..values import choice
from .blocks import DIGITS, Block, Facts, Footnotes, Grid, Heading, Paragraph, from_log10, plain, scientific
from .capital import aggregate_blocks, capital_blocks, fit_blocks, solved_blocks
from .comparison import study_blocks
from .layouts import level_blocks
from .queues import queue_blocks


class Look(NamedTuple):
    """How the user wants results shown."""

    layout: str | None = None
    columns: tuple[str, ...] = ()
    digits: int | None = None
    fragment: bool = False


class _View(NamedTuple):
    blocks: Callable[[Results[Any], Footnotes, str | None], list[Block]]
    columns: str
    """Those of a bare table, unless the user names others."""


_VIEWS: dict[type[Row], _View] = {
    LevelRow: _View(level_blocks, "estimator level estimate std_error cv exact_cv reference"),
    CapitalRow: _View(capital_blocks, "target capital ci_low ci_high fit_low fit_high"),
    SolvedRow: _View(solved_blocks, "key target capital value"),
    AggregateRow: _View(aggregate_blocks, "part quantile mean var tvar premium fit_low fit_high"),
    QueueRow: _View(queue_blocks, "measure rate servers timeout quantile value ci_low ci_high"),
    StudyRow: _View(study_blocks, "estimator level runs coverage sample_coverage bias rmse"),
}
_TITLES = {"cv": "sample CV", "exact_cv": "exact CV", "var": "VaR", "tvar": "TVaR", "rmse": "RMSE", "a_star": "a*"}
_GIVEN = ("level", "target", "quantile", "horizon", "rate", "timeout")
"""Numbers that are no results, and keep their digits."""


def chosen_columns(kind: type[Row], sweep: Sequence[str], names: Sequence[str]) -> list[str]:
    """The columns that the user has named, as they are spelt."""
    with under(option("columns")):
        return [choice(*kind.styles(), *sweep)(name) for name in names]


def _bare(results: Results[Any], look: Look, notes: Footnotes) -> list[Block]:
    """One table of some columns. A row with a warning keeps its mark, whichever they are."""
    styles, rows = results.kind.styles(), results.rows
    names = chosen_columns(results.kind, results.sweep, look.columns) or [
        *results.sweep,
        *_VIEWS[results.kind].columns.split(),
    ]

    def cell(row: Row, name: str) -> str:
        value, style = row.cells().get(name), styles.get(name, "level")
        if style == "probability":
            tiny = name == "estimate" and value is None
            return from_log10(getattr(row, "log10_estimate", None)) if tiny else scientific(cast(float, value))
        if name in _GIVEN or style != "number":
            return f"{value:.12g}" if name == "quantile" else plain(value)
        return plain(value, 4)

    columns = {
        _TITLES.get(name, name.replace("_", " ") if name in styles else name): [cell(row, name) for row in rows]
        for name in names
        if name != "note"
    }
    marks = [notes.mark([note for note in row.note if "note" in names or note.severity >= WARNING]) for row in rows]
    labels = len(list(itertools.takewhile(lambda name: styles.get(name, "text") == "text", names)))
    columns |= {"note": marks} if any(marks) or "note" in names else {}
    grid = Grid("", list(columns), [list(line) for line in zip(*columns.values(), strict=True)], labels)
    return [grid if look.columns else grid.without_empty_columns(), *notes.blocks()]


def result_blocks(results: Results[Any], look: Look) -> list[Block]:
    """The title, the model in words, and then the rows."""
    swept = ", ".join(results.model_keys)
    facts = results.model | ({"sweep": f"{swept}; the model above is the first"} if swept and results.model else {})
    blocks: list[Block] = [Heading(results.config.get("name", "heavysim")), Facts(facts)]
    if results.partial:
        blocks.append(Paragraph("PARTIAL: the run was interrupted.", alarm=True))
    series = {(getattr(row, "estimator", None), *row.setting.values()) for row in results.rows}
    token = DIGITS.set(look.digits)
    try:
        bare = look.columns or (look.fragment and not (look.layout == "table1" or (look.layout and len(series) == 1)))
        blocks += (
            _bare(results, look, Footnotes())
            if bare
            else _VIEWS[results.kind].blocks(results, Footnotes(), look.layout)
        )
    finally:
        DIGITS.reset(token)
    return blocks + (fit_blocks(results) if "fit" in results.config else [])
