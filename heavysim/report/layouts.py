"""The rows of `run` as blocks: the usual layout, and the paper's two."""

from collections.abc import Callable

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
    plain,
    scientific,
    series_name,
    setting_text,
)
from .comparison import comparison_blocks


def estimate_text(row: LevelRow) -> str:
    """The estimate, to the digits that its interval supports; flagged if the solver disagrees."""
    digits = min(digits_for(row.estimate, row.ci_low, row.ci_high), 7)
    text = from_log10(row.log10_estimate) if row.estimate is None else scientific(row.estimate, digits)
    return text + " !" * (abs(row.z or 0.0) > Z_LIMIT)


def interval_text(row: LevelRow, digits: int | None = None) -> str:
    """The interval, or a word that there is none."""
    if row.ci_low is None or row.ci_high is None:
        return "" if row.estimate is None else "none"
    digits = digits or digits_for(row.estimate, row.ci_low, row.ci_high)
    return f"[{scientific(row.ci_low, digits)}, {scientific(row.ci_high, digits)}]"


def _bound_text(row: LevelRow) -> str:
    if not row.estimate or row.ci_high is None or row.ci_low is None:
        return ""
    bound = max(row.ci_high - row.estimate, row.estimate - row.ci_low) / row.estimate
    return f"at most {bound:.1e}"


def z_text(row: LevelRow) -> str:
    """The distance from the solver, in standard errors."""
    return "" if row.z is None else f"{row.z:.1f}" if abs(row.z) < 1000 else f"{row.z:.0e}"


def _series_title(rows: list[LevelRow], sweep: list[str]) -> str:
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
    return series_name(first, sweep) + (f" ({', '.join(details)})" if details else "")


def _series_grid(rows: list[LevelRow], sweep: list[str], notes: Footnotes) -> Grid:
    def varying(key: str) -> list[str]:
        return [plain(getattr(row, key), 4) if len({getattr(other, key) for other in rows}) > 1 else "" for row in rows]

    solver = rows[0].method == "solver"
    columns = {
        "level": [f"{plain(row.level)} {notes.mark(row.note)}".strip() for row in rows],
        "probability" if solver else "estimate": [estimate_text(row) for row in rows],
        "relative error" if solver else "95% interval": [
            (_bound_text if solver else interval_text)(row) for row in rows
        ],
        "sample CV": [plain(row.cv, 3) for row in rows],
        "exact CV": [plain(row.exact_cv, 3) for row in rows],
        "z": [z_text(row) for row in rows],
        "a*": varying("a_star"),
        "replications": varying("replications"),
        "v" if solver else "solver": [scientific(row.asymptotic if solver else row.reference) for row in rows],
    }
    return Grid.of(_series_title(rows, sweep), columns, spare="solver")


def _usual(results: Results[LevelRow], notes: Footnotes) -> list[Block]:
    series = grouped(results.rows, lambda row: series_name(row, results.sweep))
    return [_series_grid(rows, results.sweep, notes) for rows in series.values()]


def _like_table_1(results: Results[LevelRow], notes: Footnotes) -> list[Block]:
    """Estimators down and levels across, each cell with its error and interval."""
    levels = list(grouped((row for row in results.rows if row.level is not None), lambda row: row.level))
    lines, shown = [], None
    for name, rows in grouped(results.rows, lambda row: series_name(row, results.sweep)).items():
        cells = [next((row for row in rows if row.level in (level, None)), None) for level in levels]

        def line(label: str, text: Callable[[LevelRow], str], cells: list[LevelRow | None] = cells) -> list[str]:
            return [label, *("" if row is None else text(row) for row in cells)]

        v = line("v", lambda row: scientific(row.asymptotic))
        if any(v[1:]) and (shown is None or any(a and a != b for a, b in zip(v, shown, strict=True))):
            where = setting_text(rows[0].setting, results.model_keys)
            lines.append([f"v, {where}" if where else "v", *v[1:]])
            shown = v
        lines.append(line(name, lambda row: f"{notes.mark(row.note)} {estimate_text(row)}".strip()))
        lines += [
            more for more in (line("", lambda row: scientific(row.std_error)), line("", interval_text)) if any(more)
        ]
    header = ["", *(f"b = {plain(level)}" for level in levels)]
    return [Grid("Estimate, standard error and 95% interval", header, lines)]


def _like_table_2(results: Results[LevelRow], notes: Footnotes) -> list[Block]:
    """Levels down, with v, the estimate, its CV and its interval."""
    grids: list[Block] = []
    for rows in grouped(results.rows, lambda row: series_name(row, results.sweep)).values():
        lines = [
            [
                plain(row.level),
                scientific(row.asymptotic),
                estimate_text(row),
                plain(row.cv, 3),
                interval_text(row),
                notes.mark(row.note),
            ]
            for row in rows
        ]
        header = ["b", "v", "estimate", "sample CV", "95% interval", "note"]
        grids.append(Grid(_series_title(rows, results.sweep), header, lines).without_empty_columns())
    return grids


def _ruin(results: Results[LevelRow]) -> list[Block]:
    names = {"time": "time to ruin", "deficit": "deficit at ruin", "surplus": "surplus just before"}
    blocks: list[Block] = []
    for found in results.ruin:
        where = ", ".join(filter(None, [f"level {plain(found['level'])}", setting_text(found["setting"])]))
        if "note" in found:
            blocks.append(Paragraph(f"At {where}: {found['note']}"))
            continue
        points = [f"{p:.0%}" for p in found["probabilities"]]
        limits = found.get("limit", {key: [None] * len(points) for key in names})
        lines = [[name, *(plain(x, 3) for x in (*found[key], *limits[key]))] for key, name in names.items()]
        title = f"How ruin happens at {where}: quantiles from {found['paths']:,} paths" + ", and Theorem 4's limit" * (
            "limit" in found
        )
        blocks.append(
            Grid(title, ["", *points, *(f"limit {point}" for point in points)], lines).without_empty_columns()
        )
    return blocks


_LAYOUTS = {"table1": _like_table_1, "table2": _like_table_2}


def level_blocks(results: Results[LevelRow], notes: Footnotes, layout: str | None) -> list[Block]:
    """What `run` shows."""
    grids = _LAYOUTS[layout](results, notes) if layout else _usual(results, notes)
    return grids + notes.blocks() + comparison_blocks(results) + _ruin(results)
