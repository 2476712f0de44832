"""The paper's two tables: its printed cells beside ours and the truth.

The figures are those of Blanchet and Glynn (2008), Table 1, Table 2 and section 5. They are
for comparison only: no estimator reads them.
"""

from typing import NamedTuple

from ..experiment.levels import Z_LIMIT
from ..experiment.results import Results
from ..experiment.rows import Cell, LevelRow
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
    """A cell of Table 2, which prints a 95% interval and no standard error."""
    std_error = float(f"{(high - low) / (2 * Z95):.4g}")
    return Printed(estimate, std_error, cv, f"[{scientific(low)}, {scientific(high)}]")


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
"""A printed cell this many standard errors from the truth is doubtful. Beyond `Z_LIMIT` it is ruled out."""
_WHOLE_Z = 10
"""A larger distance is given in whole standard errors."""
_MISPRINT = 2e-3
"""The paper prints v to four digits, so a relative difference this large does not come from rounding."""
_TRUTH_DIGITS = 7
_TAILS = {1: "Pareto", 2: "Weibull"}
_LEGENDS = {
    1: "! marks a printed cell that the truth rules out.",
    2: "Our CV and the paper's are the samples'; the truth's is exact.",
}
CONFIGS = {1: "pareto", 2: "weibull"}
"""The example that holds each table's settings."""


def _printed(number: int, row: LevelRow) -> Printed:
    """The cell that the paper's table `number` prints for a row's method and level."""
    return _PRINTED[number][str(row.method), row.level]


def _printed_z(number: int, row: LevelRow) -> float:
    """How far a printed cell lies above the truth, in its own standard errors."""
    cell = _printed(number, row)
    return (cell.estimate - (row.reference or 0.0)) / cell.std_error


def _flag(z: float) -> str | None:
    """What is wrong with a printed cell that lies `z` standard errors above the truth, if anything is."""
    if abs(z) <= _DOUBTFUL:
        return None
    verdict = "ruled out" if abs(z) > Z_LIMIT else "doubtful"
    distance = f"{abs(z):.0f}" if abs(z) > _WHOLE_Z else f"{abs(z):.1f}"
    side = "low" if z < 0 else "high"
    return f"{verdict}: {distance} standard errors too {side}"


def _repeatable(key: str, cell: Cell) -> Cell:
    """A cell, rounded to the digits that are the same on every processor."""
    if not isinstance(cell, float):
        return cell
    return float(f"{cell:.{_FEWER_DIGITS.get(key, _DIGITS)}g}")


def table_csv(number: int, results: Results[LevelRow]) -> str:
    """The file in results/. It has no timings and only digits that repeat, so a rerun gives the same bytes."""
    lines = []
    for row in results.rows:
        line = {key: _repeatable(key, cell) for key, cell in row.cells().items() if key not in _NOT_KEPT}
        cell, flag = _printed(number, row), _flag(_printed_z(number, row))
        line.update(paper_estimate=cell.estimate, paper_std_error=cell.std_error, paper_cv=cell.cv, paper_flag=flag)
        lines.append(line)
    return csv_text(list(lines[0]), lines)


def _printed_text(number: int, row: LevelRow, notes: Footnotes) -> str:
    """The printed estimate, with a mark if it is doubtful and also ! if it is ruled out."""
    text, z = scientific(_printed(number, row).estimate), _printed_z(number, row)
    flag = _flag(z)
    if flag is None:
        return text
    words = f"The printed {str(row.method).upper()} cell at b = {plain(row.level)} is {flag}."
    mark = notes.mark([Note("printed", REMARK, words)])
    return f"{mark} {text} !" if abs(z) > Z_LIMIT else f"{mark} {text}"


def _printed_v(number: int, row: LevelRow, notes: Footnotes) -> str:
    """The printed v, with a mark and ! if it is a misprint."""
    value = _PRINTED_V[number][row.level]
    if abs((row.asymptotic or 0.0) / value - 1) < _MISPRINT:
        return scientific(value)
    mark = notes.mark([Note("printed", REMARK, f"The printed v at b = {plain(row.level)} is a misprint.")])
    return f"{mark} {scientific(value)} !"


def _table_1(rows: list[LevelRow], notes: Footnotes) -> list[Block]:
    """Levels across; the truth and v, and then each method's results above the paper's."""
    methods = grouped(rows, lambda row: row.method)
    first = next(iter(methods.values()))
    header = ["", *(f"b = {plain(row.level)}" for row in first)]
    lines = [
        ["truth", *(scientific(row.reference, _TRUTH_DIGITS) for row in first)],
        ["v", *(scientific(row.asymptotic) for row in first)],
        [" paper", *(_printed_v(1, row, notes) for row in first)],
    ]
    for method, cells in methods.items():
        lines += [
            [""] * len(header),
            [method.upper(), *(f"{notes.mark(row.note)} {estimate_text(row)}".strip() for row in cells)],
            [" error", *(scientific(row.std_error) for row in cells)],
            [" 95%", *(interval_text(row, 4) for row in cells)],
            [" paper", *(_printed_text(1, row, notes) for row in cells)],
            [" error", *(scientific(_printed(1, row).std_error) for row in cells)],
        ]
    return [Grid("", header, lines)]


def _table_2_lines(row: LevelRow, notes: Footnotes) -> list[list[str]]:
    """One level's three lines: ours, the paper's and the truth."""
    cell = _printed(2, row)
    ours = [scientific(row.asymptotic), estimate_text(row), plain(row.cv, 3), interval_text(row)]
    mark = notes.mark(row.note)
    paper = [_printed_v(2, row, notes), _printed_text(2, row, notes), plain(cell.cv, 3), cell.interval]
    truth = ["", scientific(row.reference), plain(row.exact_cv, 3), ""]
    return [
        [plain(row.level), "ours", *ours, z_text(row), mark],
        ["", "paper", *paper, "", ""],
        ["", "truth", *truth, "", ""],
    ]


def _table_2_title(row: LevelRow) -> str:
    if row.method == "crude":
        return f"Crude Monte Carlo, {row.replications:,} cycles"
    return f"BG, {row.replications:,} replications, a* = {plain(row.a_star)}"


def _table_2(rows: list[LevelRow], notes: Footnotes) -> list[Block]:
    """A table for each method, with the levels down."""
    header = ["b", "", "v", "estimate", "CV", "95% interval", "z", ""]
    blocks: list[Block] = []
    for own in grouped(rows, lambda row: row.method).values():
        lines = [line for row in own for line in _table_2_lines(row, notes)]
        blocks.append(Grid(_table_2_title(own[0]), header, lines, labels=2))
    return blocks


def table_blocks(number: int, results: Results[LevelRow]) -> list[Block]:
    """The paper's table `number`, 1 or 2, in the paper's layout."""
    notes = Footnotes()
    grids = _table_1(results.rows, notes) if number == 1 else _table_2(results.rows, notes)
    heading = Heading(f"Table {number}: {_TAILS[number]} tails")
    return [heading, Facts(results.model), *grids, *notes.warnings(), Paragraph(_LEGENDS[number]), *notes.remarks()]
