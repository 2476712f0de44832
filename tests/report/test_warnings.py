"""Warnings stand out, reach every format, and mark every plot."""

import csv
import io
import re
from dataclasses import replace
from pathlib import Path

import pytest

from heavysim.experiment.results import Results
from heavysim.experiment.rows import AggregateRow, CapitalRow, LevelRow, QueueRow, SolvedRow, StudyRow
from heavysim.notes import ALARM, REMARK, WARNING, Note
from heavysim.report.blocks import Paragraph, remark_blocks, warning_blocks
from heavysim.report.formats import render, unshown_warnings
from heavysim.report.plots import results_plot
from heavysim.report.views import Look

SMALL_PRINT = Note("small", REMARK, "Small print.")
NARROW = Note("narrow", WARNING, "Too narrow.")
WRONG = Note("wrong", ALARM, "Do not use.")
MET = Note("objective", REMARK, "It holds.")
RING = "warned: see the row's note"


def results_of(rows, **config):
    return Results(type(rows[0]), {"name": "Title", **config}, {"claims": "some law"}, rows)


def level_row(estimator, level, *notes):
    figures = {"estimate": 1e-3, "log10_estimate": -3.0, "ci_low": 9e-4, "ci_high": 1.1e-3, "cv": 2.0, "seconds": 1.0}
    return LevelRow(estimator=estimator, method=estimator, level=level, replications=1000, note=list(notes), **figures)


def queue_row(rate, quantile, *notes):
    figures = {"value": 7.0, "mean": 1.0, "utilisation": 0.5, "method": "solver"}
    return QueueRow(measure="wait", quantile=quantile, rate=rate, servers=1, note=list(notes), **figures)


RUN = results_of(
    [
        level_row("ak", 10, SMALL_PRINT),
        level_row("ak", 20, NARROW),
        level_row("bg", 10),
        level_row("bg", 20, SMALL_PRINT, WRONG),
    ]
)
# In each pair the second row has a warning, and the place is that of its point in the plot.
PAIRS = {
    "run": ([level_row("ak", 10, SMALL_PRINT), level_row("ak", 20, NARROW)], (20, -3)),
    "capital": ([CapitalRow(target=0.1, capital=5), CapitalRow(target=0.01, capital=9, note=[NARROW])], (9, 0.01)),
    "solve": (
        [
            SolvedRow(target=0.1, capital=5, key="model.load", value=0.8),
            SolvedRow(target=0.01, capital=5, key="model.load", value=0.6, note=[NARROW]),
        ],
        (0.6, 0.01),
    ),
    "aggregate": (
        [
            AggregateRow(part="gross", quantile=0.9, var=5.0),
            AggregateRow(part="gross", quantile=0.99, var=9.0, note=[NARROW]),
        ],
        (100, 9),
    ),
    "queue": ([queue_row(1, 0.99), queue_row(2, 0.99, NARROW)], (2, 7)),
    "study": (
        [
            StudyRow(estimator="ak", level=10, coverage=0.95, sample_coverage=0.95),
            StudyRow(estimator="ak", level=20, coverage=0.8, sample_coverage=0.8, note=[NARROW]),
        ],
        (20, 0.8),
    ),
}


@pytest.fixture
def saved(write):
    return write(RUN.as_json(), "r.json")


def assert_in_order(text, *parts):
    assert [text.count(part) for part in parts] == [1] * len(parts)
    assert sorted(parts, key=text.index) == list(parts)


def legend_of(figure):
    legend = figure.axes[0].get_legend() or next(iter(figure.legends), None)
    return [text.get_text() for text in legend.get_texts()] if legend else []


def ringed_in(figure):
    rings = [line for line in figure.axes[0].lines if line.get_linestyle() == "None" and line.get_fillstyle() == "none"]
    return [tuple(point) for line in rings for point in line.get_xydata()]


def test_each_note_has_its_own_number_and_line():
    lines = render(RUN, "table").splitlines()
    assert {"(1) Small print.", "(2) Warning: Too narrow.", "(3) Warning: Do not use."} <= set(lines)
    assert [line.split("  ")[0] for line in lines if re.match(r"\d+ \(", line)] == ["10 (1)", "20 (2)", "20 (1,3)"]


@pytest.mark.parametrize("form", ["table", "markdown", "latex", "html"])
def test_the_answer_comes_first_then_the_gravest_warning_and_the_small_print_last(form):
    parts = ["some law", "20 (1,3)", "Warning: Do not use.", "Warning: Too narrow.", "Comparison", "Small print."]
    assert_in_order(render(RUN, form), *parts)


@pytest.mark.parametrize(
    ("form", "shown"),
    [
        ("table", "\n\n(2) Warning: Too narrow.\n"),
        ("markdown", "**(2) Warning: Too narrow.**"),
        ("latex", r"\textbf{(2) Warning: Too narrow.}"),
        ("html", '<p class="alarm">(2) Warning: Too narrow.</p>'),
    ],
)
@pytest.mark.parametrize("look", [Look(), Look("table1"), Look("table2"), Look(columns=("level", "note"))])
def test_a_warning_stands_out_in_every_layout(form, shown, look):
    assert shown in render(RUN, form, look)


@pytest.mark.parametrize("kind", PAIRS)
@pytest.mark.parametrize("form", ["table", "markdown", "latex"])
def test_a_warning_and_its_mark_survive_any_choice_of_columns(kind, form):
    results = results_of(PAIRS[kind][0])
    looks = [Look(columns=results.kind.essential[:1]), Look(fragment=True), Look("table1", fragment=True), Look()]
    for look in looks:
        shown = render(results, form, look)
        (mark,) = re.findall(r"(\(\d\)) Warning: Too narrow", shown)
        assert shown.count(mark) == 2


def test_a_warning_is_shown_even_if_the_layout_has_no_cell_for_its_row():
    results = results_of([LevelRow(note=[NARROW])])
    assert "\nWarning: Too narrow.\n" in render(results, "table", Look("table1"))


def test_a_cell_with_several_marks_is_still_mathematics():
    assert r"(1,3) $1.000\times10^{-3}$" in render(RUN, "latex", Look("table1"))
    assert r"$10^{9}$ (1,2) &" in render(results_of([level_row("ak", 1e9, NARROW, WRONG)]), "latex")


def test_only_the_severity_makes_a_warning():
    lookalike = Note("any", REMARK, "Warning signs are absent.")
    notes = [lookalike, NARROW, WRONG, NARROW, lookalike]
    expected = [Paragraph("Warning: Do not use.", alarm=True), Paragraph("Warning: Too narrow.", alarm=True)]
    assert warning_blocks(notes) == expected
    assert remark_blocks(notes) == [Paragraph(lookalike.text)]


def test_a_verdict_stands_under_its_own_table():
    missed = MET._replace(text="It fails.")
    results = results_of([queue_row(1, 0.99, MET, SMALL_PRINT), queue_row(2, 0.99, missed, NARROW)])
    assert_in_order(render(results, "table"), "rate 1", "\nIt holds.", "rate 2", "\nIt fails.", "Warning", "Small")
    assert "<p>It holds.</p>" in render(results, "html") and r"\noindent It holds." in render(results, "latex")
    assert_in_order(render(results, "table", Look(columns=("rate",))), "(1) It holds.", "(2) It fails.", "Warning")


def test_an_objective_that_cannot_be_judged_is_a_warning():
    results = results_of([queue_row(1, 0.99, Note("objective", WARNING, "Too close."))])
    assert render(results, "table").count("Too close.") == render(results, "table").count("(1) Warning: Too") == 1


def test_a_fitted_law_stands_with_the_warnings_unless_an_interval_covers_it():
    row = CapitalRow(target=0.1, capital=5, note=[SMALL_PRINT, WRONG])
    bare = results_of([row], fit={})
    assert_in_order(render(bare, "table"), "Do not use.", "\nWarning: The law was fitted", "Small print.")
    for form in ("csv", "json"):
        (line,) = unshown_warnings(bare, form, Look())
        assert line.startswith("Warning: The law was fitted")
    covered = results_of([replace(row, fit_low=4, fit_high=6)], fit={})
    assert_in_order(render(covered, "table"), "Small print.", "\nThe interval for the fit")
    assert unshown_warnings(covered, "csv", Look()) == []


@pytest.mark.parametrize(
    "flags",
    [
        ["--format", "csv", "--columns", "level,estimate"],
        ["--plot", "p.svg"],
        ["--out", "o.csv", "--columns", "level"],
    ],
)
def test_warnings_that_are_not_printed_reach_standard_error(cli, saved, flags):
    done = cli("report", saved, "--quiet", *flags)
    assert done.stderr.splitlines() == [
        "Warning: Do not use. (Rows: estimator = bg, level = 20.)",
        "Warning: Too narrow. (Rows: estimator = ak, level = 20.)",
    ]
    assert "Warning" not in done.stdout


@pytest.mark.parametrize(
    "flags",
    [
        [],
        ["--columns", "level"],
        ["--fragment"],
        ["--format", "csv"],
        ["--format", "csv", "--columns", "level,note"],
        ["--format", "json", "--columns", "level"],
        ["--format", "markdown", "--columns", "level", "--out", "o.csv"],
    ],
)
def test_warnings_that_are_printed_are_not_repeated(cli, saved, flags):
    done = cli("report", saved, *flags)
    assert "Too narrow." in done.stdout and done.stderr == ""


def test_csv_holds_a_rows_notes_with_no_mark_or_prefix(cli, saved):
    rows = csv.DictReader(io.StringIO(cli("report", saved, "--format", "csv").stdout))
    assert [row["note"] for row in rows] == ["Small print.", "Too narrow.", "", "Small print. Do not use."]


def test_a_run_that_sees_no_ruin_says_so_beside_its_csv(cli):
    model = ["--service", "lomax c=2.5", "--load", 0.5, "--levels", "1e8,1e9", "--method", "crude"]
    done = cli("run", *model, "--format", "csv", "--columns", "level,estimate", "--quiet", "--plot", "p.svg")
    assert done.stdout.startswith("level,estimate\n") and len(done.stdout.splitlines()) == 3
    (line,) = done.stderr.splitlines()
    assert line.startswith("Warning: ") and line.endswith("(Rows: all.)") and Path("p.svg").exists()


@pytest.mark.parametrize(
    ("warned", "named"),
    [
        (lambda rate, quantile: True, "all"),
        (lambda rate, quantile: rate == 2, "rate = 2"),
        (lambda rate, quantile: rate == 1 or (rate, quantile) == (2, 0.9), "rate = 1; rate = 2, quantile = 0.9"),
        (lambda rate, quantile: rate > 1, "rate = 2; rate = 3; rate = 4; and 2 more"),
    ],
)
def test_a_warning_names_its_rows_briefly(warned, named):
    rows = [queue_row(rate, quantile) for rate in range(1, 7) for quantile in (0.5, 0.9)]
    for row in rows:
        row.note = [NARROW] if warned(row.rate, row.quantile) else []
    assert unshown_warnings(results_of(rows), None, Look()) == [f"Warning: Too narrow. (Rows: {named}.)"]


@pytest.mark.parametrize("kind", PAIRS)
def test_every_plot_rings_its_warned_points_and_no_others(kind):
    rows, place = PAIRS[kind]
    figure = results_plot(results_of(rows))
    assert ringed_in(figure) == [pytest.approx(place)] and legend_of(figure).count(RING) == 1
    calm = results_plot(results_of([replace(row, note=[SMALL_PRINT]) for row in rows]))
    assert ringed_in(calm) == [] and RING not in legend_of(calm)


def test_a_long_legend_still_explains_the_rings_once():
    figure = results_plot(results_of([level_row(f"e{i}", 1, NARROW) for i in range(45)]))
    assert legend_of(figure)[-2:] == ["and 5 more", RING] and len(ringed_in(figure)) == 45
