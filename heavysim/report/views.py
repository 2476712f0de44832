"""What is shown of each kind of results, and in what order."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, cast

from ..config.scenarios import SCENARIO
from ..errors import option, under
from ..experiment.results import Results
from ..experiment.rows import ELASTICITY, AggregateRow, CapitalRow, LevelRow, QueueRow, Row, SolvedRow, StudyRow
from ..notes import REMARK, WARNING, Note
from ..values import choice
from .blocks import (
    DIGITS,
    Block,
    Facts,
    Footnotes,
    Grid,
    Heading,
    Paragraph,
    from_log10,
    gravest_first,
    grouped,
    is_verdict,
    joined,
    plain,
    remark_blocks,
    scientific,
    warning_text,
)
from .capital import capital_blocks, fit_note, solved_blocks
from .comparison import study_blocks
from .layouts import LAYOUTS, level_blocks, secondary_blocks
from .money import AMOUNT_DIGITS, FITTED_DIGITS, fitted_facts, money
from .queues.tables import queue_blocks
from .sensitivity.tables import elasticity_blocks, elasticity_text
from .treaties.tables import aggregate_blocks


class Look(NamedTuple):
    """How the user wants results shown."""

    layout: str | None = None
    columns: tuple[str, ...] = ()
    digits: int | None = None
    fragment: bool = False


class _View(NamedTuple):
    """How one kind of results is shown."""

    tables: Callable[[Results[Any], Footnotes], list[Block]]
    """Makes the tables of the answer."""
    columns: str
    """The columns of a bare table, unless the user names others."""
    keys: str
    """The columns that tell rows apart, from the broadest to the finest."""


_VIEWS: dict[type[Row], _View] = {
    LevelRow: _View(level_blocks, "estimator event level estimate std_error cv exact_cv reference", "estimator level"),
    CapitalRow: _View(
        capital_blocks, "target capital ci_low ci_high fit_low fit_high margin cost relief cost_of_relief", "target"
    ),
    SolvedRow: _View(solved_blocks, "key target capital value", "target capital value"),
    AggregateRow: _View(
        aggregate_blocks,
        "line part quantile mean var tvar allocated premium fit_low fit_high burning_cost",
        "line part quantile",
    ),
    QueueRow: _View(
        queue_blocks,
        "kind measure rate servers dispatch timeout quantile value ci_low ci_high",
        "rate servers dispatch timeout kind measure quantile",
    ),
    StudyRow: _View(study_blocks, "estimator event level runs coverage sample_coverage bias rmse", "estimator level"),
}
_TITLES = {"cv": "sample CV", "exact_cv": "exact CV", "var": "VaR", "tvar": "TVaR", "rmse": "RMSE", "a_star": "a*"}
_GIVEN = ("level", "target", "quantile", "horizon", "rate", "timeout")
"""Numbers that are no results, and keep their digits."""
_MOST_ROWS_NAMED = 3
"""A warning's line names this many of its rows and counts the rest, so that it stays short."""


def chosen_columns(kind: type[Row], others: Sequence[str], names: Sequence[str]) -> list[str]:
    """The columns that the user has named, as they are spelt. `others` are those that the kind does not declare."""
    with under(option("columns")):
        return [choice(*kind.styles(), *others)(name) for name in names]


def _money_text(amount: float | None, is_fitted: bool) -> str:
    """Four digits, as any result in a bare table has. Unless the model was fitted, a large amount keeps more."""
    if amount is None or is_fitted:
        return money(amount, FITTED_DIGITS)
    whole_digits = len(f"{abs(amount):.0f}")
    return money(amount, min(max(whole_digits, FITTED_DIGITS), AMOUNT_DIGITS))


def _cell_text(row: Row, name: str, is_fitted: bool = False) -> str:
    """A row's value in a column, or for a key of the sweep."""
    value, style = row.cells().get(name), row.styles().get(name)
    if name == "estimate" and value is None:  # it may be too small for a float
        return from_log10(getattr(row, "log10_estimate", None))
    if name.startswith(ELASTICITY):
        return "" if value is None else elasticity_text(cast(float, value))
    if style == "probability":
        return scientific(cast(float, value))
    if name == "quantile":
        return f"{value:.12g}"
    if style == "money":
        return _money_text(cast(float | None, value), is_fitted)
    if style == "number" and name not in _GIVEN:
        return plain(value, 4)
    return plain(value)


def _column_title(kind: type[Row], name: str) -> str:
    if name not in kind.styles():  # a key of the sweep stays as it was typed
        return name
    return _TITLES.get(name, name.replace("_", " "))


def _bare_table(results: Results[Any], chosen: Sequence[str], notes: Footnotes) -> Grid:
    """One table of some columns. Warnings and verdicts are marked whichever they are; remarks only with `note`."""
    kind, rows = results.kind, results.rows
    usual = [*results.sweep, *_VIEWS[kind].columns.split(), *results.elasticity_columns]
    names = chosen_columns(kind, [*results.elasticity_columns, *results.sweep], chosen) or usual

    def is_shown(note: Note) -> bool:
        return "note" in names or note.severity >= WARNING or is_verdict(note)

    def own_event(row: Row) -> list[Note]:
        """The table has no headings, so a row that estimates something else must say so itself."""
        event = getattr(row, "event", None)
        return [Note("event", REMARK, f"Estimated: {event}")] if event and "event" not in names else []

    is_fitted = "fit" in results.config
    columns = {
        _column_title(kind, name): [_cell_text(row, name, is_fitted) for row in rows]
        for name in names
        if name != "note"
    }
    marks = [notes.mark([*own_event(row), *filter(is_shown, row.note)]) for row in rows]
    if any(marks) or "note" in names:
        columns["note"] = marks
    leading_text = list(itertools.takewhile(lambda name: kind.styles().get(name, "text") == "text", names))
    lines = [list(line) for line in zip(*columns.values(), strict=True)]
    grid = Grid("", list(columns), lines, labels=len(leading_text))
    return grid if chosen else grid.without_empty_columns()


def _is_bare(results: Results[Any], look: Look) -> bool:
    """Whether the rows go in one bare table: columns are named, or a fragment is wanted and they would take several."""
    if look.columns:
        return True
    if not look.fragment:
        return False
    if look.layout is None:
        return True
    if results.kind is QueueRow:  # its headings hold marks, and a fragment has no headings
        return True
    series = {(getattr(row, "estimator", None), *row.setting.values()) for row in results.rows}
    return look.layout == "table2" and len(series) != 1


def _answer_and_more(results: Results[Any], look: Look, notes: Footnotes) -> tuple[list[Block], list[Block]]:
    """The tables of the answer, and the secondary ones."""
    if _is_bare(results, look):
        return [_bare_table(results, look.columns, notes), *notes.verdicts()], []
    is_run = results.kind is LevelRow
    tables = LAYOUTS[look.layout] if is_run and look.layout else _VIEWS[results.kind].tables
    answer: list[Block] = []
    for event, rows in _by_event(results.rows).items():
        answer += [Heading(f"Estimated: {event}", minor=True)] if event else []
        answer += tables(replace(results, rows=rows), notes)
    return answer, elasticity_blocks(results) + (secondary_blocks(results) if is_run else [])


def _by_event(rows: Sequence[Row]) -> dict[str | None, list[Row]]:
    """The rows that answer the config's own question, under None; and then those of each event of a user's own."""
    groups = grouped(rows, lambda row: getattr(row, "event", None))
    return dict(sorted(groups.items(), key=lambda group: group[0] is not None))


def _opening(results: Results[Any]) -> list[Block]:
    """The title and the model in words."""
    facts, fit = dict(results.model), results.config.get("fit")
    if fit:
        facts = ({"fitted to": fit["source"]} if "source" in fit else {}) | fitted_facts(facts)
    if results.model and (swept := [key for key in results.model_keys if key != SCENARIO]):
        facts["sweep"] = f"{', '.join(swept)}; the model above is the first"
    blocks: list[Block] = [Heading(results.config.get("name", "heavysim")), Facts(facts)]
    if results.partial:
        blocks.append(Paragraph("PARTIAL: the run was interrupted.", alarm=True))
    return blocks


def _row_notes(results: Results[Any]) -> list[Note]:
    return [note for row in results.rows for note in row.note]


def _general_notes(results: Results[Any]) -> list[Note]:
    """The notes on the results as a whole, which no row holds."""
    return [fit_note(results)] if "fit" in results.config else []


def result_blocks(results: Results[Any], look: Look) -> list[Block]:
    """The report: the title and the model, the answer, the warnings, secondary tables, and last the remarks."""
    notes = Footnotes()
    token = DIGITS.set(look.digits)
    try:
        answer, secondary = _answer_and_more(results, look, notes)
    finally:
        DIGITS.reset(token)
    general = _general_notes(results)
    # A layout may have no cell for a row. That row's warning is still shown, without a mark.
    warnings = notes.warnings(_row_notes(results) + general)
    return [*_opening(results), *answer, *warnings, *secondary, *notes.remarks(), *remark_blocks(general)]


def _row_names(results: Results[Any]) -> list[list[str]]:
    """Each row's names, from the broadest to the fullest: "rate = 35", "rate = 35, measure = wait", and so on."""
    keys = list(dict.fromkeys([*results.sweep, *_VIEWS[results.kind].keys.split()]))
    columns = [[f"{key} = {_cell_text(row, key) or 'none'}" for row in results.rows] for key in keys]
    varying = [column for column in columns if len(set(column)) > 1]
    terms_of_rows = zip(*(varying or columns), strict=True)
    return [list(itertools.accumulate(terms, joined)) for terms in terms_of_rows]


def _which_rows(names_of_rows: list[list[str]], rows_by_name: Counter[str]) -> str:
    """Some rows, each by its broadest name that fits no other row. `rows_by_name` counts all that a name fits."""
    own_by_name = Counter(name for names in names_of_rows for name in names)

    def broadest(names: list[str]) -> str:
        return next((name for name in names if own_by_name[name] == rows_by_name[name]), names[-1])

    shown = list(dict.fromkeys(map(broadest, names_of_rows)))
    if len(shown) > _MOST_ROWS_NAMED:
        shown[_MOST_ROWS_NAMED:] = [f"and {len(shown) - _MOST_ROWS_NAMED} more"]
    return "; ".join(shown)


def row_warning_lines(results: Results[Any]) -> list[str]:
    """A line for each distinct verdict and warning of the rows. It names its rows, since no table marks them."""
    notes = list(_row_notes(results))
    warnings = [*dict.fromkeys(filter(is_verdict, notes)), *gravest_first(notes)]
    if not warnings:
        return []
    names_of_rows = _row_names(results)
    rows_by_name = Counter(name for names in names_of_rows for name in names)
    holders: dict[Note, list[list[str]]] = defaultdict(list)
    for row, names in zip(results.rows, names_of_rows, strict=True):
        for note in set(row.note):
            holders[note].append(names)
    lines = []
    for note in warnings:
        in_every_row = len(holders[note]) == len(results.rows)
        which = "all" if in_every_row else _which_rows(holders[note], rows_by_name)
        words = note.text if is_verdict(note) else warning_text(note)
        lines.append(f"{words} (Rows: {which}.)")
    return lines


def general_warning_lines(results: Results[Any]) -> list[str]:
    """A line for each warning on the results as a whole. Neither CSV nor JSON has a place for these."""
    return [warning_text(note) for note in gravest_first(_general_notes(results))]
