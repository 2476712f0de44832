"""Files that heavysim 0.1.0 saved keep opening. Never regenerate them: add new ones beside them."""

import csv
import html
import io
import json
import re
from pathlib import Path

import pytest
import yaml

import heavysim

HERE = Path(__file__).parent
FITTED = HERE / "fitted-2.yaml"  # from 1,500 simulated Lomax claims
FIGURES = {
    "aggregate": ["mean", "var", "tvar", "premium"],
    "queue": ["value", "mean"],
    "capital": ["capital", "margin", "cost", "relief"],
    "run": ["estimate", "elasticity.model.load"],
    "study": ["coverage", "rmse", "cv_median"],
}


@pytest.fixture(
    params=["aggregate-1", "aggregate-2", "aggregate-3", "capital-1", "queue-1", "queue-2", "run-1", "study-1"]
)
def saved(request):
    """queue-2 comes of a generated log, with its own traffic, its kinds and the curves of its plot.

    aggregate-2 and capital-1 come of fitted-3.yaml, with scenarios and a history.
    aggregate-3 is of a book, with the shares of its lines and their curves.
    run-1 has elasticities, and the negative rows of an estimator with an event of its own.
    """
    return HERE / f"{request.param}.json"


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


def assert_holds(now, before):
    """Later releases may add keys, but drop or change none."""
    if isinstance(before, dict):
        for key, value in before.items():
            assert_holds(now[key], value)
    elif isinstance(before, list):
        for one, other in zip(now, before, strict=True):
            assert_holds(one, other)
    else:
        assert now == before


def test_json_gives_back_all_that_was_saved(cli, saved):
    assert_holds(json.loads(cli("report", saved, "--format", "json").stdout), read(saved))


def test_csv_has_every_cell_and_opens_again(cli, write, saved):
    shown = cli("report", saved, "--format", "csv").stdout
    for text in (shown, cli("report", write(shown, "again.csv"), "--format", "csv").stdout):
        for row, stored in zip(csv.DictReader(io.StringIO(text)), read(saved)["rows"], strict=True):
            for key, value in stored.items():
                assert (float(row[key]) if isinstance(value, int | float) else row[key] or None) == value, key


def report_text(cli, saved, suffix, *flags):
    """Without pictures and tags, and with LaTeX's powers of ten written as in Python."""
    cli("report", saved, "--out", f"report.{suffix}", *flags)
    text = Path(f"report.{suffix}").read_text(encoding="utf-8")
    if suffix == "html":
        text = html.unescape(re.sub(r"(?s)<(style|svg).*?</\1>|<[^>]*>", " ", text))
    return re.sub(r"\\times10\^\{(-?\d+)\}", r"e\1", text)


def assert_shows_figures(text, saved, within):
    numbers = [
        float(number) for number in re.findall(r"\d+(?:\.\d+)?(?:e[-+]?\d+)?", re.sub(r"(?<=\d),(?=\d{3})", "", text))
    ]
    for row in read(saved)["rows"]:
        for column in FIGURES[read(saved)["kind"]]:
            assert row[column] is None or pytest.approx(abs(row[column]), rel=within) in numbers, (column, row)


@pytest.mark.parametrize("suffix", ["txt", "md", "tex", "html"])
def test_each_format_for_reading_shows_the_figures_and_the_notes(cli, saved, suffix):
    def letters(text):
        return re.sub(r"\\text[a-z]+|&[a-z]+;|[^a-zA-Z0-9]", "", text)

    text = report_text(cli, saved, suffix)
    assert_shows_figures(text, saved, within=0.05)  # a rough figure has two digits
    assert all(letters(words) in letters(text) for notes in read(saved)["notes"] for *_, words in notes)
    columns = ",".join(FIGURES[read(saved)["kind"]])
    assert_shows_figures(report_text(cli, saved, suffix, "--columns", columns, "--digits", 10), saved, within=1e-9)


def test_a_plot_is_drawn(cli, saved):
    cli("report", saved, "--plot", "plot.svg")
    assert "<svg" in Path("plot.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["aggregate-1", "aggregate-3"])
def test_the_config_in_saved_results_gives_the_same_solved_rows(name):
    stored = read(HERE / f"{name}.json")
    again = heavysim.aggregate(stored["config"])
    for column in FIGURES["aggregate"]:
        assert list(again[column][:3]) == pytest.approx([row[column] for row in stored["rows"][:3]], rel=1e-6)


def test_a_fitted_config_gives_its_recorded_capital_and_interval(table):
    record = yaml.safe_load(FITTED.read_text())["fit"]
    (row,) = table("capital", FITTED, "--target", record["target"], "--fit-interval").itertuples()
    assert row.capital == pytest.approx(record["capital_by_law"][record["law"]], rel=2e-3)
    assert [row.fit_low, row.fit_high] == pytest.approx(record["bootstrap_interval"], rel=2e-3)


def test_a_fitted_config_with_the_record_of_its_data_and_scenarios_gives_what_was_saved():
    """It comes of 700 simulated claims above 10, with a growing exposure and a short last year."""
    stored = read(HERE / "capital-1.json")
    for config in (HERE / "fitted-3.yaml", stored["config"]):
        found = heavysim.capital(config, 0.005, horizon=1, measure="final")
        assert list(found.margin) == pytest.approx([row["margin"] for row in stored["rows"]], rel=1e-6)
        assert found.attrs["config"]["fit"].keys() == stored["config"]["fit"].keys()


def test_a_fitted_config_keeps_its_record_and_serves_other_questions():
    found = heavysim.aggregate(FITTED, fit_interval=True)
    assert found.fit_low[0] < found["var"][0] < found.fit_high[0]
    assert found.attrs["config"]["fit"].keys() == yaml.safe_load(FITTED.read_text())["fit"].keys()
