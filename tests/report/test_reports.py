import csv
import io
import json
import math
import shutil
import subprocess
from pathlib import Path

import pytest
from truth import KNOWN, TABLE1

from heavysim.experiment.saved import load_results
from heavysim.report.plots import results_plot

HERE = Path(__file__).parent
COLUMNS = (
    "estimator,method,level,horizon,a_star,estimate,log10_estimate,std_error,ci_low,ci_high,cv,exact_cv,"
    "replications,steps,seconds,asymptotic,reference,z,note"
)
NAMES = ["<script>", "=1+1", "[/x]", "50%_a"]


def read_csv(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.fixture
def named(cli, write):
    estimators = [{"method": "ak", "label": name} for name in NAMES]
    config = {"name": " ".join(NAMES) + r" $\x$ 火", "model": TABLE1, "levels": [10, 1e9], "estimators": estimators}
    cli("run", write(json.dumps(config)), "--out", "r.json")
    return "r.json"


@pytest.mark.parametrize("number", [1, 2])
def test_the_committed_tables_are_what_a_run_gives(cli, number):
    shown = cli("table", number).stdout
    assert max(map(len, shown.splitlines())) <= 80 and "…" not in shown
    name = f"results/table{number}.csv"
    fresh, committed = (read_csv((place / name).read_text()) for place in (Path(), HERE.parents[1]))
    for row, old in zip(fresh, committed, strict=True):
        assert row["reference"] and float(row["reference"]) == pytest.approx(
            KNOWN[f"table{number}"].values[float(row["level"])], rel=1e-6, abs=0
        )
        # An exact variance is a small difference of two solved values, so its last digits differ between machines.
        errors = [float(one.pop("std_error") or 0) for one in (row, old)]
        assert row == old and errors[0] == pytest.approx(errors[1], rel=1e-4, abs=0), "run `make tables`"
    ruled_out = {(row["method"], row["level"]) for row in fresh if "ruled out" in row["paper_flag"]}
    assert ruled_out == ({(method, "100.0") for method in ("ak", "bg", "bl")} if number == 1 else set())


def test_the_columns_and_the_json_keys(cli, named):
    assert cli("report", named, "--format", "csv").stdout.startswith(COLUMNS)
    stored = json.loads(Path(named).read_text())
    assert list(stored)[:5] == ["format_version", "config", "seed", "versions", "rows"]
    assert stored["rows"][0]["horizon"] is None


def test_format_1_opens_whole(cli):
    path = HERE / "format-1.json"
    stored, again = json.loads(path.read_text()), json.loads(load_results(path).as_json())
    assert {key: again[key] for key in stored} == stored
    assert math.inf in [row.exact_cv for row in load_results(path).rows]
    cli("report", path, "--out", "page.html")
    page = Path("page.html").read_text()
    assert all(words in page for words in ("probability against level", "variation against", "surplus against time"))
    assert "http" not in page and "<script" not in page


def test_saved_csv_opens_even_after_a_spreadsheet_has_had_it(cli, write):
    original = load_results(HERE / "format-1.json")
    rows = list(csv.reader(io.StringIO(cli("report", HERE / "format-1.json", "--format", "csv").stdout)))
    out = io.StringIO()
    resaved = [[cell if " " in cell else cell.replace(".", ",") for cell in row] for row in rows[1:]]
    header = [name if "." in name else name.upper() for name in rows[0]]
    csv.writer(out, delimiter=";").writerows(row[::-1] for row in [header, *resaved])
    assert load_results(Path(write(out.getvalue(), "r.csv"))).cells() == original.cells()


def test_what_is_not_results_is_refused(cli, write):
    assert "later heavysim" in cli("report", write('{"format_version": 2}', "r.json"), code=2).stderr
    for content, name in (("{}", "r.json"), ("[", "r.json"), ("a,b\n1,2\n", "r.csv")):
        assert "--out results.json" in cli("report", write(content, name), code=2).stderr


def test_a_total_below_saved_results_is_no_result(cli, write):
    content = "estimator,method,level,estimate\nbg,bg,1,0.3\nbg,bg,2,0.2\nTotal,,3,0.5\n"
    assert "line 4" in cli("report", write(content, "r.csv"), code=2).stderr


def test_users_text_stays_text(cli, named):
    def shown(form):
        return cli("report", named, "--format", form).stdout

    assert all(name in shown("table") for name in NAMES)
    assert {row["estimator"] for row in read_csv(shown("csv"))} == {"<script>", "'=1+1", "[/x]", "50%_a"}
    assert "<script>" not in shown("markdown") and r"50%\_a" in shown("markdown")
    assert r"50\%\_a" in shown("latex") and r"\textless{}script" in shown("latex")
    cli("report", named, "--out", "page.html")
    assert "<script>" not in Path("page.html").read_text() and "&lt;script&gt;" in Path("page.html").read_text()


@pytest.mark.parametrize(
    ("change", "severity", "verdict"),
    [
        ({}, "remark", "best"),
        ({}, "alarm", "CV unsure"),
        ({"seconds": 0.001}, "remark", "too brief"),
        ({"cv": 1e-3}, "remark", "CV unsure"),
        ({"cv": 1e-4, "exact_cv": 1e-3}, "remark", "best"),
    ],
)
def test_only_a_row_that_can_support_it_is_the_best(cli, named, change, severity, verdict):
    stored = json.loads(Path(named).read_text())
    for row in stored["rows"]:
        row["seconds"] = 1.0
    stored["rows"][0] |= {"seconds": 0.1, "note": "Any words.", **change}
    stored["notes"][0] = [["any", severity, "Any words."]]
    Path(named).write_text(json.dumps(stored))
    lines = [
        line for line in cli("report", named).stdout.partition("Comparison")[2].splitlines() if line.startswith("10 ")
    ]
    assert lines[0].endswith(verdict) and ("exact" if "exact_cv" in change else "sample") in lines[0]
    assert sum(line.endswith("best") for line in lines) == (verdict == "best" or severity == "alarm")


def test_a_fragment_for_a_paper(cli, named):
    lines = cli(
        "report", named, "--fragment", "--columns", "estimator,level,reference", "--digits", 3
    ).stdout.splitlines()
    assert lines[0] == r"\begin{tabular}{lrr}" and lines[-1] == r"\end{tabular}"
    assert r"50\%\_a & $10^{9}$ & $3.16\times10^{-14}$ \\" in lines
    assert "Did you mean 'estimate'" in cli("report", named, "--columns", "estimat", code=2).stderr


@pytest.mark.parametrize(
    ("layout", "header"), [("table1", "| b = 10 | b = 1e+09 |"), ("table2", "| b | v | estimate | sample CV |")]
)
def test_the_papers_layouts(cli, named, layout, header):
    assert header in cli("report", named, "--layout", layout, "--format", "markdown").stdout
    assert r"\toprule" in cli("report", named, "--layout", layout, "--format", "latex").stdout


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("layout", ["table1", "table2"])
def test_the_latex_compiles_alone_and_as_input(cli, named, write, layout):
    cli("report", named, "--layout", layout, "--out", "t.tex")
    write(r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{t}\end{document}", "paper.tex")
    for name in ("t.tex", "paper.tex"):
        assert subprocess.run(["pdflatex", "-interaction=batchmode", name], capture_output=True).returncode == 0


@pytest.mark.parametrize(
    ("name", "y", "start"),
    [("p.png", "estimate", b"\x89PNG"), ("p.svg", "cv", b"<?xml"), ("p.pdf", "work", b"%PDF")],
)
def test_plots(cli, named, name, y, start):
    cli("report", named, "--plot", name, "--y", y)
    assert Path(name).read_bytes().startswith(start) and b"Type3" not in Path(name).read_bytes()


def test_a_legend_tells_many_lines_apart_and_counts_those_left_off(write):
    content = "estimator,level,estimate,log10_estimate\n" + "".join(f"e{i},1,0.1,-1\n" for i in range(45))
    (axes,) = results_plot(load_results(Path(write(content, "r.csv")))).axes
    assert len({(line.get_color(), line.get_marker()) for line in axes.lines}) == 45
    assert axes.figure.legends[0].get_texts()[-1].get_text() == "and 5 more"
