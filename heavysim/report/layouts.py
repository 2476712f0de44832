"""Result rows as blocks: the usual layout, the paper's two, and the comparison of estimators."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any

from ..estimators.protocol import Z95
from ..experiment.results import Results
from ..experiment.rows import Z_LIMIT, Row
from .blocks import Block, Facts, Footnotes, Grid, Heading, Note, digits_for, from_log10, plain, scientific


def grouped(rows: Iterable[Row], key: Callable[[Row], Any]) -> dict[Any, list[Row]]:
    """Rows by a key, in order of first appearance."""
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups


def setting_text(row: Row, keys: Iterable[str]) -> str:
    """A row's place in the sweep."""
    return ", ".join(f"{key} = {plain(row[key])}" for key in keys)


def series_name(row: Row, sweep: list[str]) -> str:
    """A row's estimator and its place in the sweep."""
    return ", ".join(filter(None, [row["estimator"], setting_text(row, sweep)])) or "refused"


def estimate_text(row: Row) -> str:
    """The estimate, to the digits that its interval supports; flagged if the solver disagrees."""
    digits = min(digits_for(row["estimate"], row["ci_low"], row["ci_high"]), 7)
    text = from_log10(row["log10_estimate"]) if row["estimate"] is None else scientific(row["estimate"], digits)
    return text + " !" * (abs(row["z"] or 0.0) > Z_LIMIT)


def interval_text(row: Row, digits: int | None = None) -> str:
    """The interval, or a word that there is none."""
    if row["ci_low"] is None or row["ci_high"] is None:
        return "" if row["estimate"] is None else "none"
    digits = digits or digits_for(row["estimate"], row["ci_low"], row["ci_high"])
    return f"[{scientific(row['ci_low'], digits)}, {scientific(row['ci_high'], digits)}]"


def _bound_text(row: Row) -> str:
    if not row["estimate"] or row["ci_high"] is None:
        return ""
    bound = max(row["ci_high"] - row["estimate"], row["estimate"] - row["ci_low"]) / row["estimate"]
    return f"at most {bound:.1e}"


def z_text(row: Row) -> str:
    """The distance from the solver, in standard errors."""
    return "" if row["z"] is None else f"{row['z']:.1f}" if abs(row["z"]) < 1000 else f"{row['z']:.0e}"


def _series_title(rows: list[Row], sweep: list[str]) -> str:
    first, details = rows[0], []
    if first["method"] and first["method"] != first["estimator"]:
        details.append(first["method"])
    swept = any(key.endswith("a_star") for key in sweep)
    if first["a_star"] is not None and len({row["a_star"] for row in rows}) == 1 and not swept:
        details.append(f"a* = {plain(first['a_star'], 4)}")
    if first["replications"] and len({row["replications"] for row in rows}) == 1:
        details.append(f"{int(first['replications']):,} replications")
    return series_name(first, sweep) + (f" ({', '.join(details)})" if details else "")


def _series_grid(rows: list[Row], sweep: list[str], notes: Footnotes) -> Grid:
    def varying(key: str) -> list[str]:
        return [plain(row[key], 4) if len({other[key] for other in rows}) > 1 else "" for row in rows]

    solver = rows[0]["method"] == "solver"
    columns = {
        "level": [plain(row["level"]) for row in rows],
        "note": [notes.mark(row["note"]) for row in rows],
        "probability" if solver else "estimate": [estimate_text(row) for row in rows],
        "relative error" if solver else "95% interval": [
            (_bound_text if solver else interval_text)(row) for row in rows
        ],
        "CV": [plain(row["cv"], 3) for row in rows],
        "exact CV": [plain(row["exact_cv"], 3) for row in rows],
        "z": [z_text(row) for row in rows],
        "a*": varying("a_star"),
        "replications": varying("replications"),
        "v" if solver else "solver": [scientific(row["asymptotic" if solver else "reference"]) for row in rows],
    }
    cells = [list(line) for line in zip(*columns.values(), strict=True)]
    for line in cells:  # the mark stands by the level, to save a column
        line[:2] = [f"{line[0]} {line[1]}".strip()]
    return Grid(
        _series_title(rows, sweep), ["level", *list(columns)[2:]], cells, spare="solver"
    ).without_empty_columns()


def _usual(results: Results, notes: Footnotes) -> list[Block]:
    series = grouped(results.rows, lambda row: series_name(row, results.sweep))
    return [_series_grid(rows, results.sweep, notes) for rows in series.values()]


def _like_table_1(results: Results, notes: Footnotes) -> list[Block]:
    """Estimators down and levels across, each cell with its error and interval."""
    levels = list(grouped((row for row in results.rows if row["level"] is not None), lambda row: row["level"]))
    lines, shown = [], None
    for name, rows in grouped(results.rows, lambda row: series_name(row, results.sweep)).items():
        cells = [next((row for row in rows if row["level"] in (level, None)), None) for level in levels]

        def line(label: str, text: Callable[[Row], str], cells: list[Row | None] = cells) -> list[str]:
            return [label, *("" if row is None else text(row) for row in cells)]

        v = line("v", lambda row: scientific(row["asymptotic"]))
        if any(v[1:]) and (shown is None or any(a and a != b for a, b in zip(v, shown, strict=True))):
            where = setting_text(rows[0], [key for key in results.sweep if not key.startswith("estimators.")])
            lines.append([f"v, {where}" if where else "v", *v[1:]])
            shown = v
        lines.append(line(name, lambda row: f"{notes.mark(row['note'])} {estimate_text(row)}".strip()))
        lines += [
            more for more in (line("", lambda row: scientific(row["std_error"])), line("", interval_text)) if any(more)
        ]
    header = ["", *(f"b = {plain(level)}" for level in levels)]
    return [Grid("Estimate, standard error and 95% interval", header, lines)]


def _like_table_2(results: Results, notes: Footnotes) -> list[Block]:
    """Levels down, with v, the estimate, its CV and its interval."""
    grids: list[Block] = []
    for rows in grouped(results.rows, lambda row: series_name(row, results.sweep)).values():
        lines = [
            [
                plain(row["level"]),
                scientific(row["asymptotic"]),
                estimate_text(row),
                plain(row["cv"], 3),
                interval_text(row),
                notes.mark(row["note"]),
            ]
            for row in rows
        ]
        header = ["b", "v", "estimate", "CV", "95% interval", "note"]
        grids.append(Grid(_series_title(rows, results.sweep), header, lines).without_empty_columns())
    return grids


def seconds_to_one_percent(row: Row) -> float | None:
    """CV^2 times the time of a replication, scaled to a relative half-width of 1%."""
    if row["cv"] is None or not row["replications"] or row["seconds"] is None:
        return None
    cv = max(row["cv"], row["exact_cv"] or 0.0)
    return float(max((Z95 * cv / 0.01) ** 2, 1.0) * row["seconds"] / row["replications"])


def _comparison(results: Results) -> list[Block]:
    sweep = [key for key in results.sweep if not key.startswith("estimators.")]
    timed = [row for row in results.rows if seconds_to_one_percent(row) is not None]
    grids: list[Block] = []
    for setting, rows in grouped(timed, lambda row: setting_text(row, sweep)).items():
        lines = []
        for level, rivals in grouped(rows, lambda row: row["level"]).items():
            if len({row["estimator"] for row in rivals}) < 2:
                continue
            costs = [seconds_to_one_percent(row) or 0.0 for row in rivals]
            sound = [
                cost
                for cost, row in zip(costs, rivals, strict=True)
                if "trust" not in (row["note"] or "") and cost < math.inf
            ]
            for cost, row in zip(costs, rivals, strict=True):
                name = series_name(row, [key for key in results.sweep if key not in sweep])
                cv = max(row["cv"], row["exact_cv"] or 0.0)
                best = "best" * (cost == min(sound, default=None))
                lines.append([plain(level), name, plain(cv, 3), plain(row["seconds"], 2), plain(cost, 2), best])
        if lines:
            title = "Comparison" + f", {setting}" * bool(setting)
            grids.append(Grid(title, ["level", "estimator", "CV", "seconds", "seconds to 1%", ""], lines, labels=2))
    return grids


def _ruin(results: Results) -> list[Block]:
    names = {"time": "time to ruin", "deficit": "deficit at ruin", "surplus": "surplus just before"}
    blocks: list[Block] = []
    for found in results.ruin:
        where = ", ".join(
            filter(None, [f"level {plain(found['level'])}", setting_text(found["setting"], found["setting"])])
        )
        if "note" in found:
            blocks.append(Note(f"At {where}: {found['note']}"))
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


def fit_blocks(fit: dict[str, Any]) -> list[Block]:
    """The uncertainty of a fitted law, as its config records it."""
    when = f" by time {plain(fit['horizon'])}" if fit.get("horizon") else " at any time"
    claims = f" to {fit['claims']:,} values" if "claims" in fit else ""
    lines = [
        [law, plain(float(capital), 4), "chosen" * (law == fit["law"])]
        for law, capital in fit["capital_by_law"].items()
    ]
    blocks: list[Block] = [
        Grid(
            f"When it was fitted{claims}: the capital for a probability of {fit['target']:g}{when}",
            ["law", "capital", ""],
            lines,
        )
    ]
    if "bootstrap_interval" in fit:
        low, high = (plain(float(end), 3) for end in fit["bootstrap_interval"])
        basis = f", from {fit['resamples']:,} resamples" if "resamples" in fit else ""
        blocks.append(Note(f"95% bootstrap interval of that capital under {fit['law']}{basis}: [{low}, {high}]."))
    warning = (
        "The intervals of this result are numerical error only, and leave out the uncertainty of the fit. "
        "The table shows that for the model, target and horizon as they were fitted, and for no others: "
        "run `heavysim fit` again with --target or --horizon for those."
    )
    return [*blocks, Note(warning, alarm=True)]


def _capital(results: Results, notes: Footnotes) -> list[Block]:
    queue = "service" in results.config.get("model", {})
    lines = []
    for row in results.rows:
        digits = max(digits_for(row["capital"], row["ci_low"], row["ci_high"]) - 1, 4)
        interval = (
            ""
            if row["ci_low"] is None
            else f"[{plain(row['ci_low'], digits + 1)}, {plain(row['ci_high'], digits + 1)}]"
        )
        cells = [
            plain(row["target"]),
            f"{100 * (1 - row['target']):.12g}%" * (row["target"] > 1e-10),
            plain(row["capital"], digits),
            interval,
        ]
        lines.append([*(plain(row[key]) for key in results.sweep), *cells, notes.mark(row["note"])])
    exact = all(row["method"] in ("solver", None) for row in results.rows)
    header = [
        *results.sweep,
        "target",
        "quantile",
        "waiting time" if queue else "capital",
        "error bound" if exact else "95% interval",
        "note",
    ]
    return [Grid("", header, lines, labels=len(results.sweep) + 1).without_empty_columns()]


LAYOUTS = {"table1": _like_table_1, "table2": _like_table_2}


def result_blocks(results: Results, layout: str | None = None) -> list[Block]:
    """Everything that `run` or `capital` shows."""
    notes = Footnotes()
    swept = [key for key in results.sweep if not key.startswith("estimators")]
    facts = results.model | (
        {"sweep": f"{', '.join(swept)}; the model above is the first"} if swept and results.model else {}
    )
    blocks: list[Block] = [Heading(results.config.get("name", "heavysim")), Facts(facts)]
    if results.partial:
        blocks.append(Note("PARTIAL: the run was interrupted.", alarm=True))
    if "capital" in results.columns:
        blocks += _capital(results, notes)
    else:
        blocks += LAYOUTS[layout](results, notes) if layout else _usual(results, notes)
    blocks += notes.blocks()
    if "capital" not in results.columns:
        blocks += _comparison(results) + _ruin(results)
    return blocks + (fit_blocks(results.config["fit"]) if "fit" in results.config else [])
