"""The rows of `run` as blocks: the usual layout, and the paper's two."""

from collections.abc import Callable, Mapping
from typing import Any

from ..config.study import is_model_key
from ..experiment.levels import Z_LIMIT
from ..experiment.results import Results
from ..experiment.rows import LevelRow
from .blocks import (
    Block,
    Footnotes,
    Grid,
    Paragraph,
    digits_for,
    from_log10,
    grouped,
    joined,
    plain,
    scientific,
    series_name,
    setting_text,
)
from .comparison import comparison_blocks

_MOST_ESTIMATE_DIGITS = 7
"""The solver's relative error is about 1e-7 at best, so no estimate gets more digits."""
_MOST_Z_IN_FULL = 1000
"""A larger z is shown by its order of magnitude, to keep its column narrow."""
_RUIN_QUANTITIES = {"time": "time to ruin", "deficit": "deficit at ruin", "surplus": "surplus just before"}


def estimate_text(row: LevelRow) -> str:
    """The estimate, to the digits that its interval supports, and followed by ! if the solver disagrees."""
    digits = min(digits_for(row.estimate, row.ci_low, row.ci_high), _MOST_ESTIMATE_DIGITS)
    text = from_log10(row.log10_estimate) if row.estimate is None else scientific(row.estimate, digits)
    disagrees = row.z is not None and abs(row.z) > Z_LIMIT
    return f"{text} !" if disagrees else text


def interval_text(row: LevelRow, digits: int | None = None) -> str:
    """The interval, or "none" if an estimate has none."""
    if row.ci_low is None or row.ci_high is None:
        return "" if row.estimate is None else "none"
    digits = digits or digits_for(row.estimate, row.ci_low, row.ci_high)
    return f"[{scientific(row.ci_low, digits)}, {scientific(row.ci_high, digits)}]"


def _bound_text(row: LevelRow) -> str:
    """The solver's bound on its relative error."""
    if not row.estimate or row.ci_high is None or row.ci_low is None:
        return ""
    bound = max(row.ci_high - row.estimate, row.estimate - row.ci_low) / row.estimate
    return f"at most {bound:.1e}"


def z_text(row: LevelRow) -> str:
    """The distance from the solver, in standard errors."""
    if row.z is None:
        return ""
    return f"{row.z:.1f}" if abs(row.z) < _MOST_Z_IN_FULL else f"{row.z:.0e}"


def _series(results: Results[LevelRow]) -> dict[str, list[LevelRow]]:
    """The rows of each estimator in each combination of the sweep, by name."""
    return grouped(results.rows, lambda row: series_name(row, results.sweep))


def _series_title(rows: list[LevelRow], sweep: list[str]) -> str:
    """The name of a series, and in brackets the settings that all its rows share."""
    first, details = rows[0], []
    if first.method and first.method != first.estimator:
        details.append(first.method)
    swept = any(key.endswith("a_star") for key in sweep)
    if first.a_star is not None and len({row.a_star for row in rows}) == 1 and not swept:
        details.append(f"a* = {plain(first.a_star, 4)}")
    if first.replications and len({row.replications for row in rows}) == 1:
        details.append(f"{int(first.replications):,} replications")
    if first.premium is not None and any(map(is_model_key, sweep)):
        details.append(f"premium {plain(first.premium)}")
    name = series_name(first, sweep)
    return f"{name} ({', '.join(details)})" if details else name


def _if_varying(values: list[Any]) -> list[str]:
    """The column of a setting. It is empty if all rows agree, since the title then gives the value."""
    varies = len(set(values)) > 1
    return [plain(value, 4) if varies else "" for value in values]


def _series_grid(rows: list[LevelRow], sweep: list[str], notes: Footnotes) -> Grid:
    solved = rows[0].method == "solver"
    columns = {"level": [f"{plain(row.level)} {notes.mark(row.note)}".strip() for row in rows]}
    if solved:
        columns["probability"] = [estimate_text(row) for row in rows]
        columns["relative error"] = [_bound_text(row) for row in rows]
    else:
        columns["estimate"] = [estimate_text(row) for row in rows]
        columns["95% interval"] = [interval_text(row) for row in rows]
    columns["sample CV"] = [plain(row.cv, 3) for row in rows]
    columns["exact CV"] = [plain(row.exact_cv, 3) for row in rows]
    columns["z"] = [z_text(row) for row in rows]
    columns["a*"] = _if_varying([row.a_star for row in rows])
    columns["replications"] = _if_varying([row.replications for row in rows])
    truth = "reference" if rows[0].event else "solver"
    if solved:
        columns["v"] = [scientific(row.asymptotic) for row in rows]
    else:
        columns[truth] = [scientific(row.reference) for row in rows]
    return Grid.of(_series_title(rows, sweep), columns, spare=truth)


def level_blocks(results: Results[LevelRow], notes: Footnotes) -> list[Block]:
    """The usual tables of `run`, one for each estimator and combination of the sweep."""
    return [_series_grid(rows, results.sweep, notes) for rows in _series(results).values()]


def _row_at(level: Any, rows: list[LevelRow]) -> LevelRow | None:
    """A series' row at a level. A row with no level, as a refused model has, stands at every level."""
    return next((row for row in rows if row.level in (level, None)), None)


def _across(rows: list[LevelRow | None], text: Callable[[LevelRow], str]) -> list[str]:
    return ["" if row is None else text(row) for row in rows]


def _like_table_1(results: Results[LevelRow], notes: Footnotes) -> list[Block]:
    """Estimators down and levels across, each cell with its error and interval."""
    levels = list(dict.fromkeys(row.level for row in results.rows if row.level is not None))
    lines = []
    last_v = [""] * len(levels)
    for name, series in _series(results).items():
        rows = [_row_at(level, series) for level in levels]
        # The approximation v depends on the model alone, so it gets a line only where it changes.
        v = _across(rows, lambda row: scientific(row.asymptotic))
        if any(new and new != old for new, old in zip(v, last_v, strict=True)):
            lines.append([joined("v", setting_text(series[0].setting, results.model_keys)), *v])
            last_v = v
        lines.append([name, *_across(rows, lambda row: f"{notes.mark(row.note)} {estimate_text(row)}".strip())])
        errors = _across(rows, lambda row: scientific(row.std_error))
        intervals = _across(rows, interval_text)
        lines += [["", *cells] for cells in (errors, intervals) if any(cells)]
    header = ["", *(f"b = {plain(level)}" for level in levels)]
    return [Grid("Estimate, standard error and 95% interval", header, lines)]


def _like_table_2(results: Results[LevelRow], notes: Footnotes) -> list[Block]:
    """Levels down, with v, the estimate, its CV and its interval."""
    grids: list[Block] = []
    for rows in _series(results).values():
        columns = {
            "b": [plain(row.level) for row in rows],
            "v": [scientific(row.asymptotic) for row in rows],
            "estimate": [estimate_text(row) for row in rows],
            "sample CV": [plain(row.cv, 3) for row in rows],
            "95% interval": [interval_text(row) for row in rows],
            "note": [notes.mark(row.note) for row in rows],
        }
        grids.append(Grid.of(_series_title(rows, results.sweep), columns))
    return grids


LAYOUTS = {"table1": _like_table_1, "table2": _like_table_2}
"""The tables of `run` in the paper's layouts, by the name that `--layout` takes."""


def _ruin_block(found: Mapping[str, Any]) -> Block:
    """How ruin happens at one level, or why that is not known."""
    where = joined(f"level {plain(found['level'])}", setting_text(found["setting"]))
    if "note" in found:
        return Paragraph(f"At {where}: {found['note']}")
    points = [f"{p:.0%}" for p in found["probabilities"]]
    title = f"How ruin happens at {where}: quantiles from {found['paths']:,} paths"
    header = ["", *points]
    quantiles = {key: list(found[key]) for key in _RUIN_QUANTITIES}
    if "limit" in found:
        title += ", and Theorem 4's limit"
        header += [f"limit {point}" for point in points]
        for key in _RUIN_QUANTITIES:
            quantiles[key].extend(found["limit"][key])
    lines = [[name, *(plain(x, 3) for x in quantiles[key])] for key, name in _RUIN_QUANTITIES.items()]
    return Grid(title, header, lines).without_empty_columns()


def secondary_blocks(results: Results[LevelRow]) -> list[Block]:
    """What `run` shows after its answer and its warnings: the comparison of estimators, and how ruin happens."""
    return comparison_blocks(results) + [_ruin_block(found) for found in results.ruin]
