"""The paper's two tables: its printed cells beside ours and the truth.

The figures are those of Blanchet and Glynn (2008), Table 1, Table 2 and section 5. They are
for comparison only: no estimator reads them.
"""

from typing import NamedTuple

from ..experiment.levels import Z_LIMIT
from ..experiment.results import Results
from ..experiment.rows import LevelRow
from ..notes import REMARK, Note
from ..numerics.estimate import Z95
from .blocks import Block, Facts, Footnotes, Grid, Heading, Paragraph, grouped, plain, scientific
from .formats import csv_text
from .layouts import estimate_text, interval_text, z_text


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
# The digits kept in results/. Another processor moves the later ones; it moves a solved variance the most.
_DIGITS, _FEWER_DIGITS = 7, {"exact_cv": 4, "z": 4}
_NOT_KEPT = ("seconds", "work", "premium", "sample_std_error", "plugin_sha256")
_DOUBTFUL = 3.0
CONFIGS = {1: "pareto", 2: "weibull"}
"""The example that holds each table's settings."""


def _printed(number: int, row: LevelRow) -> tuple[Printed, float, str | None]:
    """A row's printed cell, its distance from the truth in its own standard errors, and the verdict on that."""
    cell = _PRINTED[number][str(row.method), row.level]
    z = (cell.estimate - (row.reference or 0.0)) / cell.std_error
    verdict = "ruled out" if abs(z) > Z_LIMIT else "doubtful"
    flag = f"{verdict}: {abs(z):.{0 if abs(z) > 10 else 1}f} standard errors too {'low' if z < 0 else 'high'}"
    return cell, abs(z), flag if abs(z) > _DOUBTFUL else None


def table_csv(number: int, results: Results[LevelRow]) -> str:
    """The file in results/. It has no timings and only digits that repeat, so a rerun gives the same bytes."""
    lines = []
    for row in results.rows:
        line = {
            key: float(f"{cell:.{_FEWER_DIGITS.get(key, _DIGITS)}g}") if isinstance(cell, float) else cell
            for key, cell in row.cells().items()
            if key not in _NOT_KEPT
        }
        cell, _, flag = _printed(number, row)
        line.update(paper_estimate=cell.estimate, paper_std_error=cell.std_error, paper_cv=cell.cv, paper_flag=flag)
        lines.append(line)
    return csv_text(list(lines[0]), lines)


def _printed_text(number: int, row: LevelRow, notes: Footnotes) -> str:
    cell, z, flag = _printed(number, row)
    words = f"The printed {str(row.method).upper()} cell at b = {plain(row.level)} is {flag}."
    mark = notes.mark([Note("printed", REMARK, words)] if flag else [])
    return f"{mark} {scientific(cell.estimate)}".strip() + " !" * (z > Z_LIMIT)


def _printed_v(number: int, row: LevelRow, notes: Footnotes) -> str:
    value = _PRINTED_V[number][row.level]
    if abs((row.asymptotic or 0.0) / value - 1) < 2e-3:
        return scientific(value)
    mark = notes.mark([Note("printed", REMARK, f"The printed v at b = {plain(row.level)} is a misprint.")])
    return f"{mark} {scientific(value)} !"


def _table_1(rows: list[LevelRow], notes: Footnotes) -> list[Block]:
    methods = grouped(rows, lambda row: row.method)
    first = next(iter(methods.values()))
    lines = [
        ["truth", *(scientific(row.reference, 7) for row in first)],
        ["v", *(scientific(row.asymptotic) for row in first)],
        [" paper", *(_printed_v(1, row, notes) for row in first)],
    ]
    for method, cells in methods.items():
        lines += [
            [""] * 4,
            [method.upper(), *(f"{notes.mark(row.note)} {estimate_text(row)}".strip() for row in cells)],
            [" error", *(scientific(row.std_error) for row in cells)],
            [" 95%", *(interval_text(row, 4) for row in cells)],
            [" paper", *(_printed_text(1, row, notes) for row in cells)],
            [" error", *(scientific(_printed(1, row)[0].std_error) for row in cells)],
        ]
    return [Grid("", ["", *(f"b = {plain(row.level)}" for row in first)], lines)]


def _table_2(rows: list[LevelRow], notes: Footnotes) -> list[Block]:
    blocks: list[Block] = []
    for method, cells in grouped(rows, lambda row: row.method).items():
        lines = []
        for row in cells:
            cell = _printed(2, row)[0]
            ours = [scientific(row.asymptotic), estimate_text(row), plain(row.cv, 3), interval_text(row)]
            lines += [
                [plain(row.level), "ours", *ours, z_text(row), notes.mark(row.note)],
                [
                    "",
                    "paper",
                    _printed_v(2, row, notes),
                    _printed_text(2, row, notes),
                    plain(cell.cv, 3),
                    cell.interval,
                    "",
                    "",
                ],
                ["", "truth", "", scientific(row.reference), plain(row.exact_cv, 3), "", "", ""],
            ]
        unit = "cycles" if method == "crude" else f"replications, a* = {plain(cells[0].a_star)}"
        title = f"{'Crude Monte Carlo' if method == 'crude' else 'BG'}, {cells[0].replications:,} {unit}"
        blocks.append(Grid(title, ["b", "", "v", "estimate", "CV", "95% interval", "z", ""], lines, labels=2))
    return blocks


def table_blocks(number: int, results: Results[LevelRow]) -> list[Block]:
    """A table in the paper's layout."""
    notes = Footnotes()
    tails = "Pareto" if number == 1 else "Weibull"
    grids = (_table_1 if number == 1 else _table_2)(results.rows, notes)
    words = (
        "! marks a printed cell that the truth rules out.",
        "Our CV and the paper's are the samples'; the truth's is exact.",
    )
    legend = [Paragraph(words[number - 1])]
    return [Heading(f"Table {number}: {tails} tails"), Facts(results.model), *grids, *legend, *notes.blocks()]
