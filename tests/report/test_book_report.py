"""A book's tables, plot and page."""

import json
from pathlib import Path

import pytest
from pytest import approx

from heavysim.experiment.saved import load_results
from heavysim.report.plots import results_plot

NAMES = ["=SUM(A1) $x^$", "<b>2024</b> & co"]
COIN = {"distribution": "table", "probabilities": [0.996, 0.004]}
BOOK = {
    "lines": {
        name: {"claims": COIN | {"values": [0, loss]}, "count": 1} for name, loss in zip(NAMES, (100, 50), strict=True)
    }
}
"""Neither line alone has a loss at 99.5%, and the book has. Its worst 0.5% are the first's losses, and 0.1% more."""
SHARES = [80, 50 * (0.004**2 + 0.001) / 0.005]


def lines_of(text):
    return [" ".join(line.split()) for line in text.splitlines()]


def test_the_tables_show_the_shares_and_a_var_that_diversification_raises(cli, write):
    shown = lines_of(cli("aggregate", write(json.dumps({"model": BOOK})), "--digits", 4).stdout)
    own = [line.partition(NAMES[1])[2].split() for line in shown if line.startswith(f"gross 99.5% {NAMES[1]}")]
    assert [float(cell.strip("%")) for cells in own for cell in cells] == [40, 10.16, 11.3, 9.96, 11.1]
    assert any(line.startswith("gross 99.5% VaR 0 50.00 -50.00") for line in shown)
    assert "gross 99.5% TVaR 120 90.16 29.84 24.9%" in shown


def test_under_a_stop_loss_the_saving_is_of_the_tvar_before_it(cli, write):
    config = write(json.dumps({"model": BOOK | {"stop_loss": {"attachment": 20}}}))
    shown = lines_of(cli("aggregate", config, "--digits", 4).stdout)
    assert "What diversification saves, before the stop loss" in shown
    assert [line for line in shown if line.startswith("net 99.5%") and "VaR" in line] == [
        "net 99.5% TVaR 120 90.16 29.84 24.9%"
    ]


@pytest.mark.parametrize("suffix", ["json", "csv"])
def test_saved_results_are_drawn_with_curves_and_bars(cli, write, suffix):
    cli("aggregate", write(json.dumps({"model": BOOK})), "--out", f"r.{suffix}")
    whole, bars, *lines = results_plot(load_results(Path(f"r.{suffix}"))).axes
    assert [bar.get_width() for bar in bars.patches] == approx(SHARES)
    assert [axes.get_title() for axes in lines] == NAMES
    assert [text.get_text() for text in whole.get_legend().get_texts()] == ["gross", "gross occurrence"]
    assert dict(whole.lines[1].get_xydata())[200] == 50
    cli("report", f"r.{suffix}", "--out", "r.html", "--out", "r.tex", "--plot", "r.png")
    assert "&lt;b&gt;2024" in Path("r.html").read_text() and "<b>2024" not in Path("r.html").read_text()


def test_a_large_book_draws_its_largest_lines_and_adds_up_the_rest(cli, write):
    lines = {f"l{size}": {"claims": size, "count": 1} for size in range(1, 15)}
    cli("aggregate", write(json.dumps({"model": {"lines": lines}})), "--out", "r.json")
    _, bars, *panels = results_plot(load_results(Path("r.json"))).axes
    assert [bar.get_width() for bar in bars.patches] == approx([*range(14, 3, -1), 6])
    assert [axes.get_title() for axes in panels] == [f"l{size}" for size in range(7, 15)]


def test_of_several_cases_the_first_is_drawn_in_full(cli, write):
    scenarios = {"none": {}, "stopped": {"model.stop_loss": {"attachment": 20}}}
    cli("aggregate", write(json.dumps({"model": BOOK, "scenarios": scenarios})), "--out", "r.json")
    whole, bars, *_ = results_plot(load_results(Path("r.json"))).axes
    assert [text.get_text().split(",")[0] for text in whole.get_legend().get_texts()] == ["gross", "net"]
    assert [bar.get_width() for bar in bars.patches] == approx(SHARES) and "none" in bars.get_title()


def test_the_bars_show_a_simulated_interval_and_the_books_warning(cli, write):
    line = {"claims": {"distribution": "expon"}, "count": 3, "reinsurance": {"attachment": 1, "aggregate_limit": 1}}
    model = {"lines": {"a": line, "b": line}, "drivers": {"idle": {"sd": 0.1}}}
    cli("aggregate", write(json.dumps({"model": model, "replications": 10_000})), "--out", "r.json")
    results = load_results(Path("r.json"))
    bars = results_plot(results).axes[1]
    assert [text.get_text()[:12] for text in bars.get_legend().get_texts()][-2:] == ["95% interval", "warned: see "]
    drawn = sorted(tuple(segment[:, 0]) for segment in bars.collections[-1].get_segments())
    nets = [row for row in results.rows if row.part == "net" and row.line != "all"]
    assert drawn == sorted((row.allocated_low, row.allocated_high) for row in nets)


def test_the_example_has_three_lines(cli, table):
    cli("init", "book")
    assert table("aggregate", "book.yaml").line.unique().tolist() == ["motor", "liability", "storm", "all"]
