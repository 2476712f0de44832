"""The paper's two tables: its printed cells beside ours and the truth.

The figures are those of Blanchet and Glynn (2008), Tables 1 and 2 and section 5. They are
for comparison only: no estimator reads them.
"""

from __future__ import annotations

from typing import NamedTuple

from ..estimators.protocol import Z95
from ..experiment.results import Results
from ..experiment.rows import COLUMNS, Z_LIMIT, Row
from .blocks import Block, Facts, Footnotes, Grid, Heading, Note, plain, scientific
from .formats import csv_text
from .layouts import estimate_text, grouped, interval_text, z_text


class Printed(NamedTuple):
    """One cell as the paper prints it."""

    estimate: float
    std_error: float
    cv: float | None = None
    interval: str = ""


def _from_interval(estimate: float, low: float, high: float, cv: float | None = None) -> Printed:
    return Printed(estimate, float(f"{(high - low) / (2 * Z95):.4g}"), cv, f"[{scientific(low)}, {scientific(high)}]")


_TABLE_1 = {
    "ak": [(5.995e-04, 7.395e-06), (3.145e-05, 2.186e-07), (9.980e-07, 6.945e-09)],
    "bg": [(5.485e-04, 2.984e-06), (3.146e-05, 9.725e-08), (9.980e-07, 2.073e-09)],
    "bl": [(9.750e-04, 4.363e-06), (3.162e-05, 1.982e-07), (9.980e-07, 4.511e-09)],
    "bgl": [(1.022e-03, 3.835e-05), (3.167e-05, 1.598e-06), (1.128e-06, 7.280e-08)],
    "dlw": [(1.046e-03, 5.195e-06), (3.163e-05, 1.694e-07), (9.905e-07, 2.993e-09)],
}
_PRINTED: dict[int, dict[tuple[str, float], Printed]] = {
    1: {
        (method, level): Printed(*cell)
        for method, cells in _TABLE_1.items()
        for level, cell in zip((100, 1000, 10000), cells, strict=True)
    },
    2: {
        ("bg", 10): _from_interval(1.942e-02, 1.857e-02, 2.027e-02, 3.68),
        ("bg", 50): _from_interval(1.783e-05, 1.724e-05, 1.842e-05, 2.40),
        ("bg", 250): _from_interval(7.076e-13, 6.842e-13, 7.310e-13, 2.39),
        ("bg", 500): _from_interval(1.897e-18, 1.797e-18, 1.997e-18, 3.79),
        ("bg", 650): _from_interval(3.971e-21, 3.815e-21, 4.127e-21, 2.83),
        ("crude", 10): _from_interval(2.020e-02, 1.862e-02, 2.179e-02),
    },
}
_PRINTED_V = {
    1: {100: 9.663e-03, 1000: 3.151e-05, 10000: 9.996e-07},
    2: {10: 1.004e-02, 50: 9.577e-06, 250: 5.666e-13, 500: 1.655e-18, 650: 3.584e-21},
}
_CSV_COLUMNS = [
    *(key for key in COLUMNS if key != "seconds"),
    "paper_estimate",
    "paper_std_error",
    "paper_cv",
    "paper_flag",
]
_DOUBTFUL = 3.0
CONFIGS = {1: "pareto", 2: "weibull"}
"""The example that holds each table's settings."""


def beside_paper(number: int, results: Results) -> list[Row]:
    """The rows, each with its printed cell and the solver's verdict on that."""
    rows = []
    for row in results.rows:
        cell = _PRINTED[number][row["method"], row["level"]]
        z = (cell.estimate - row["reference"]) / cell.std_error
        verdict = "ruled out" if abs(z) > Z_LIMIT else "doubtful"
        flag = f"{verdict}: {abs(z):.{0 if abs(z) > 10 else 1}f} standard errors too {'low' if z < 0 else 'high'}"
        printed = {"paper_estimate": cell.estimate, "paper_std_error": cell.std_error, "paper_cv": cell.cv}
        rows.append(row | printed | {"paper_flag": flag if abs(z) > _DOUBTFUL else None})
    return rows


def table_csv(rows: list[Row]) -> str:
    """The file in results/. It has no timings, so a rerun gives the same bytes."""
    return csv_text(_CSV_COLUMNS, rows)


def _printed_text(row: Row, notes: Footnotes) -> str:
    flag = row["paper_flag"]
    mark = notes.mark(flag and f"The printed {row['method'].upper()} cell at b = {plain(row['level'])} is {flag}.")
    return f"{mark} {scientific(row['paper_estimate'])}".strip() + " !" * (flag or "").startswith("ruled out")


def _printed_v(number: int, row: Row, notes: Footnotes) -> str:
    value = _PRINTED_V[number][row["level"]]
    if abs(value / row["asymptotic"] - 1) < 2e-3:
        return scientific(value)
    mark = notes.mark(f"The printed v at b = {plain(row['level'])} is a misprint.")
    return f"{mark} {scientific(value)} !"


def _table_1(rows: list[Row], notes: Footnotes) -> list[Block]:
    methods = grouped(rows, lambda row: row["method"])
    first = next(iter(methods.values()))
    lines = [
        ["truth", *(scientific(row["reference"], 7) for row in first)],
        ["v", *(scientific(row["asymptotic"]) for row in first)],
        [" paper", *(_printed_v(1, row, notes) for row in first)],
    ]
    for method, cells in methods.items():
        lines += [
            [""] * 4,
            [method.upper(), *(f"{notes.mark(row['note'])} {estimate_text(row)}".strip() for row in cells)],
            [" error", *(scientific(row["std_error"]) for row in cells)],
            [" 95%", *(interval_text(row, 4) for row in cells)],
            [" paper", *(_printed_text(row, notes) for row in cells)],
            [" error", *(scientific(row["paper_std_error"]) for row in cells)],
        ]
    return [Grid("", ["", *(f"b = {plain(row['level'])}" for row in first)], lines)]


def _table_2(rows: list[Row], notes: Footnotes) -> list[Block]:
    blocks: list[Block] = []
    for method, cells in grouped(rows, lambda row: row["method"]).items():
        lines = []
        for row in cells:
            interval = _PRINTED[2][method, row["level"]].interval
            ours = [scientific(row["asymptotic"]), estimate_text(row), plain(row["cv"], 3), interval_text(row)]
            lines += [
                [plain(row["level"]), "ours", *ours, z_text(row), notes.mark(row["note"])],
                [
                    "",
                    "paper",
                    _printed_v(2, row, notes),
                    _printed_text(row, notes),
                    plain(row["paper_cv"], 3),
                    interval,
                    "",
                    "",
                ],
                ["", "truth", "", scientific(row["reference"]), plain(row["exact_cv"], 3), "", "", ""],
            ]
        unit = "cycles" if method == "crude" else f"replications, a* = {plain(cells[0]['a_star'])}"
        title = f"{'Crude Monte Carlo' if method == 'crude' else 'BG'}, {cells[0]['replications']:,} {unit}"
        blocks.append(Grid(title, ["b", "", "v", "estimate", "CV", "95% interval", "z", ""], lines, labels=2))
    return blocks


def table_blocks(number: int, results: Results, rows: list[Row]) -> list[Block]:
    """A table in the paper's layout."""
    notes = Footnotes()
    tails = "Pareto" if number == 1 else "Weibull"
    grids = _table_1(rows, notes) if number == 1 else _table_2(rows, notes)
    legend = [Note("! marks a printed cell that the truth rules out.")] * (number == 1)
    return [Heading(f"Table {number}: {tails} tails"), Facts(results.model), *grids, *legend, *notes.blocks()]
