"""A user's estimator of something other than the config's probability."""

import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import heavysim
from heavysim import Estimator, InputError
from heavysim.experiment.saved import load_results
from heavysim.report.plots import results_plot

MM1 = {"service": {"distribution": "expon"}, "load": 0.5}
FLAGS = ["--service", "expon", "--load", 0.5, "--plugin", "mine.py"]
PLUGIN = '''
import numpy as np
import heavysim

class Slope(heavysim.Estimator):
    """M is a geometric sum of exponential terms. Its density is the last term's, at what the others leave."""
    event = "the slope of P(M > b)"

    def sample(self, level, n, rng):
        terms = rng.geometric(1 - self.walk.load, n) - 1
        left = level - rng.gamma(np.maximum(terms - 1, 0))
        return np.where((terms > 0) & (left > 0), -np.exp(-np.abs(left)), 0.0)

    def reference(self, level):
        return -0.25 * np.exp(-level / 2)

class Bare(Slope):
    reference = heavysim.Estimator.reference

class Wrong(Slope):
    def reference(self, level):
        return 0.25 * np.exp(-level / 2)

class Unnamed(Slope):
    event = None
'''


class Normal(Estimator):
    """Its replications are normal, with the mean `level - 5` and the standard deviation 2, times `unit`."""

    event = "a normal mean"

    def __init__(self, walk, unit=1.0, bias=0.0, known=True):
        self.unit, self.bias, self.known = unit, bias, known

    def sample(self, level, n, rng):
        return self.unit * rng.normal(level - 5 + self.bias, 2, n)

    def reference(self, level):
        return self.unit * (level - 5) if self.known else None


def normal(levels, replications=10_000, **options):
    return {"model": MM1, "levels": levels, "replications": replications, "estimators": [{"method": Normal, **options}]}


@pytest.fixture
def plugin(write):
    write(PLUGIN, "mine.py")


@pytest.mark.parametrize("unit", [1.0, 1e-200, 1e100])
def test_a_mean_of_either_sign_has_the_normal_interval(unit):
    rows = heavysim.run(normal([2, 9], unit=unit))
    assert (rows.event == "a normal mean").all() and "event" not in rows.attrs["model"]
    assert (rows.reference / unit).tolist() == pytest.approx([-3, 4])
    assert (abs(rows.estimate / unit - [-3, 4]) < 4 * 0.02).all()
    assert (rows.std_error / unit).tolist() == pytest.approx([0.02, 0.02], rel=4 / math.sqrt(2 * 10_000))
    assert (rows.ci_high - rows.estimate).tolist() == pytest.approx(
        (1.959964 * rows.std_error).tolist(), rel=1e-6, abs=0
    )
    assert (rows.estimate - rows.ci_low).tolist() == pytest.approx(
        (1.959964 * rows.std_error).tolist(), rel=1e-6, abs=0
    )
    assert rows.z.tolist() == pytest.approx(((rows.estimate - rows.reference) / rows.std_error).tolist())
    assert rows.cv.tolist() == pytest.approx([2 / 3, 2 / 4], rel=0.05)
    assert rows.asymptotic.isna().all() and rows.log10_estimate.isna().tolist() == [True, False]


def test_a_mean_of_exactly_0_keeps_its_interval_and_only_zeros_have_none():
    class Signs(Estimator):
        event = "nothing"

        def sample(self, level, n, rng):
            return level * (-1.0) ** np.arange(n)

    zeros, signs = heavysim.tail_probability(MM1, [0, 1], method=Signs, replications=10_000).itertuples()
    assert (signs.estimate, signs.std_error) == (0, pytest.approx(0.01, rel=1e-3))
    assert zeros.estimate == 0 and math.isnan(zeros.ci_low) and "Every replication was 0" in zeros.note


def test_values_that_cannot_be_squared_give_no_interval_or_are_refused():
    (row,) = heavysim.run(normal([9], unit=1e-200, known=False)).itertuples()
    assert row.estimate / 1e-200 == pytest.approx(4, abs=0.08) and math.isnan(row.ci_low) and "too small" in row.note
    with pytest.raises(InputError, match=r"over the limit of 1e\+150"):
        heavysim.run(normal([9], unit=1e200))


def test_one_large_negative_replication_is_warned_of():
    class Spike(Estimator):
        event = "a spike"

        def sample(self, level, n, rng):
            return np.r_[-1000.0, rng.normal(size=n - 1)]

    assert "One replication holds" in heavysim.tail_probability(MM1, 1, method=Spike).note[0]


def test_a_precision_is_relative_to_the_size_of_a_negative_mean():
    config = normal([4])
    del config["replications"]
    (row,) = heavysim.run(config | {"precision": 0.005}).itertuples()
    assert 0.004 < (row.ci_high - row.estimate) / -row.estimate <= 0.005


def test_a_gradient_stands_under_its_own_heading_and_does_not_disagree(cli, plugin):
    methods = ["--method", "Slope", "--method", "solver", "--method", "crude"]
    shown = cli(
        "run", *FLAGS, "--levels", "1,5", *methods, "--out", "r.json", "--out", "r.csv", "--out", "r.html"
    ).stdout
    ours, theirs = shown.split("Estimated: the slope of P(M > b)")
    assert "the steady-state wait" in ours and "Slope" not in ours and "solver" not in theirs
    assert "reference" in theirs and "DISAGREES" not in shown and "Comparison" not in shown
    for name in ("r.json", "r.csv"):
        assert "Estimated: the slope" in cli("report", name, "--layout", "table1").stdout
    rows = pd.read_csv("r.csv")
    assert (rows.z[:2].abs() < 4).all() and (rows.estimate[:2] < 0).all()

    axes = results_plot(load_results(Path("r.json"))).axes[0]
    assert axes.get_ylabel() == "estimate"
    assert axes.get_legend().get_texts()[0].get_text() == "Slope, times -1: the slope of P(M > b)"
    assert 10 ** axes.lines[0].get_ydata() == pytest.approx(-rows.estimate[:2].to_numpy())


def test_a_wrong_reference_disagrees_and_a_missing_event_is_named(cli, plugin):
    shown = " ".join(cli("run", *FLAGS, "--level", 1, "--method", "Wrong", "--method", "Unnamed").stdout.split())
    assert "DISAGREES with its own reference" in shown
    assert "give the class an `event`" in shown and "Unnamed.reference is not used" in shown


def test_an_attribute_named_event_that_is_no_text_is_left_alone():
    class Older(Estimator):
        def event(self, level, n, rng):
            return (rng.random(n) < 0.5) * rng.exponential(2, n) > level

        def sample(self, level, n, rng):
            return self.event(level, n, rng)

    rows = heavysim.tail_probability(MM1, 1, method=Older)
    assert "event" not in rows and abs(rows.z[0]) < 4


@pytest.mark.parametrize("value", [math.nan, "0.3", [1, 2]])
def test_a_reference_that_is_no_number_is_refused(value):
    class Odd(Normal):
        def reference(self, level):
            return value

    with pytest.raises(InputError, match="reference must return a finite number"):
        heavysim.tail_probability(MM1, 1, method=Odd)


def test_capital_refuses_another_event():
    with pytest.raises(InputError, match="an event of its own"):
        heavysim.capital(normal([1]), 0.01)


@pytest.mark.parametrize(("known", "bias"), [(True, 0.0), (True, 0.2), (False, 0.2)])
def test_a_study_finds_the_coverage_of_a_normal_interval(known, bias):
    """With 400 replications the standard error is 0.1. Without a reference, a bias cannot show."""
    runs, off = 2000, bias / 0.1 if known else 0.0
    (row,) = heavysim.study(normal([3], 400, known=known, bias=bias), runs).itertuples()
    chance = stats.norm.cdf(1.96 - off) - stats.norm.cdf(-1.96 - off)
    for coverage in (row.coverage, row.sample_coverage):
        assert abs(coverage - chance) < 4 * math.sqrt(chance * (1 - chance) / runs)
    truth = -2 if known else -2 + bias
    assert row.reference == pytest.approx(truth, abs=4 * 0.1 / math.sqrt(runs))
    assert row.rmse == pytest.approx(0.1 * math.hypot(1, off) / -truth, rel=4 / math.sqrt(2 * runs))
    assert row.cv_median == pytest.approx(2 / (2 - bias), rel=0.02)
    if known:
        assert row.bias == pytest.approx(bias / 2, abs=4 * 0.05 / math.sqrt(runs))
    else:
        assert math.isnan(row.bias) and "the mean of all runs stands for the truth" in row.note


def test_a_study_against_0_has_absolute_errors():
    (row,) = heavysim.study(normal([5], 400), 500).itertuples()
    assert row.rmse == pytest.approx(0.1, rel=4 / math.sqrt(1000)) and "not relative" in row.note


def test_a_study_without_a_reference_says_so_in_its_title_and_has_a_limit(cli, plugin):
    flags = ["study", *FLAGS, "--level", 1, "--method", "Bare", "--replications", 100]
    assert "against the mean of the runs" in cli(*flags, "--out", "s.json").stdout
    assert json.loads(Path("s.json").read_text())["rows"][0]["event"] == "the slope of P(M > b)"
    assert "--runs: Bare gives no reference" in cli(*flags, "--runs", 10_001, code=2).stderr


def test_a_study_whose_runs_saw_nothing_has_no_figures(cli, write):
    write(PLUGIN.replace("(terms > 0) & (left > 0)", "left < 0"), "mine.py")
    flags = ["study", *FLAGS, "--level", 200, "--method", "Bare", "--replications", 100, "--runs", 5]
    assert "No run gave an interval" in cli(*flags, "--out", "s.csv").stdout
    assert pd.read_csv("s.csv")[["reference", "sample_coverage", "rmse"]].isna().all(axis=None)


def test_a_table_of_chosen_columns_still_names_the_event(cli, plugin):
    shown = cli("run", *FLAGS, "--level", 1, "--method", "Slope", "--columns", "level,estimate").stdout
    assert "(1) Estimated: the slope of P(M > b)" in shown


def test_a_reference_must_be_a_method():
    fixed = type("Fixed", (Normal,), {"reference": 0.5})
    with pytest.raises(InputError, match="reference must be a method"):
        heavysim.run({"model": MM1, "levels": [1], "estimators": [fixed]})


@pytest.mark.parametrize("y", ["work", "seconds"])
def test_a_point_that_was_timed_too_briefly_is_crossed(cli, y):
    cli("run", "--service", "lomax c=2.5", "--load", 0.5, "--levels", "10,100", "--method", "ak", "--out", "r.json")
    results = load_results(Path("r.json"))
    results.rows[0].seconds, results.rows[1].seconds = 0.019, 0.021
    axes = results_plot(results, y).axes[0]
    assert [list(line.get_xdata()) for line in axes.lines if line.get_marker() == "x"] == [[10]]
    assert "timed for under 0.02 s" in axes.get_legend().get_texts()[-1].get_text()
