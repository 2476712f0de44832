import hashlib
import json
import math
from pathlib import Path

import pytest
from scipy import stats
from truth import LOMAX, TABLE1, assert_agrees, assert_agrees_with_solver, law, queue, rows

import heavysim
from heavysim import examples
from heavysim.analyses.coverage import Runs
from heavysim.experiment.saved import load_results

PLUGIN = """
import numpy as np
import heavysim


class Mine(heavysim.Estimator):
    def sample(self, level, n, rng):
        walk = self.walk
        if walk.load is None:
            counts = walk.count.draw(rng, n)
            totals = np.bincount(np.repeat(np.arange(n), counts), walk.claim.draw(rng, counts.sum()), n)
            return totals - walk.premium_rate > level, counts
        times = walk.interarrival.draw(rng, (n, 40)).cumsum(axis=1)
        paid = (walk.claim.draw(rng, (n, 40)) * (times <= walk.horizon)).cumsum(axis=1)
        return (paid - walk.premium_rate * times).max(axis=1) > level
"""
SUM = {"claims": LOMAX, "count": 10}
METHODS = ["ak", {"method": "ak", "variant": "size-biased"}, {"method": "ak", "variant": "control-variate"}]
METHODS += ["dlw", "ab", "abh", "js", "crude"]


@pytest.mark.parametrize("count", [10, law("negative_binomial", mean=3, variance=9), law("poisson", mean=0.5)])
def test_every_method_for_sums(count):
    model = {"claims": LOMAX, "count": count, "premium_rate": 1}
    found = heavysim.run({"model": model, "levels": [0, 10], "replications": 100_000, "estimators": METHODS})
    assert_agrees_with_solver(found.itertuples())


def test_ties_between_atoms_bias_no_method():
    claims = law("mixture", components=[{"weight": 0.7, **law("constant", value=2)}, {"weight": 0.3, **LOMAX}])
    config = {"model": SUM | {"claims": claims}, "levels": [16], "replications": 100_000}
    assert_agrees_with_solver(heavysim.run(config | {"estimators": ["ak", "ab", "js", "dlw", "crude"]}).itertuples())


@pytest.mark.parametrize(
    "flags", [["--count", "poisson mean=4", "--premium-rate", 1], ["--interarrival", "expon rate=1", "--horizon", 5]]
)
def test_a_plugin_runs_on_sums_and_horizons(cli, write, flags):
    name = write(PLUGIN, "mine.py")
    cli("run", "--claims", "lomax c=2.5", *flags, "--level", 4, "--plugin", name, "--method", "Mine", "--out", "r.json")
    stored, digest = json.loads(Path("r.json").read_text()), hashlib.sha256(PLUGIN.encode()).hexdigest()
    (row,) = stored["rows"]
    assert abs(row["z"]) < 4 and row["estimator"] == "Mine" and (row["steps"] > 30_000) == ("--count" in flags)
    assert row["plugin_sha256"] == stored["versions"]["sha256 of mine.py"] == digest


def test_only_the_flag_loads_code_and_its_faults_are_one_line(cli, write):
    config = {"model": SUM, "levels": 4, "estimators": ["Mine"]}
    name = write(PLUGIN.replace("walk.count", "walk.cont"), "mine.py")
    assert "'Mine' is not known" in cli("run", write(json.dumps(config)), code=2).stderr
    assert "mine.py, line 10: AttributeError" in cli("run", "c.yaml", "--plugin", name, code=2).stderr
    assert "plugin: unknown key" in cli("run", write(json.dumps(config | {"plugin": name})), code=2).stderr


class Exponential(heavysim.Estimator):
    """Unbiased, with a CV of 1, unless it is told otherwise."""

    def __init__(self, walk, factor=1.0):
        self.factor = factor

    def sample(self, level, n, rng):
        return self.factor * math.exp(-level) * rng.standard_exponential(n)


def test_a_study_finds_a_known_coverage_and_bias(folder):
    entries = [{"method": Exponential}, {"method": Exponential, "factor": 1.02}]
    config, runs = {"model": {"claims": law("expon"), "count": 1}, "levels": 3, "estimators": entries}, 400
    found = heavysim.study(config, runs, out="s.csv")
    for row, bias, coverage in zip(found.itertuples(), [0, 0.02], [0.95, 0.5], strict=True):
        assert abs(row.coverage - coverage) < 4 * math.sqrt(coverage * (1 - coverage) / runs)
        assert abs(row.bias - bias) < 4 * 0.01 / math.sqrt(runs) and row.rmse == pytest.approx(
            math.hypot(0.01, bias), rel=0.15
        )
        assert row.coverage_low < row.coverage == row.sample_coverage < row.coverage_high
        assert [row.cv_q05, row.cv_median, row.cv_q95] == pytest.approx([0.984, 1, 1.016], abs=0.01) and row.warned == 0
    assert heavysim.study(config, runs, workers=1).bias.tolist() == found.bias.tolist()
    assert [row.coverage for row in load_results(Path("s.csv")).rows] == found.coverage.tolist()


def test_a_study_resumes(folder, monkeypatch):
    config = {"model": SUM, "levels": 20, "estimators": ["ak"], "replications": 100}
    whole, real, calls = heavysim.study(config, 500), Runs.simulate, []

    def interrupted(self, level, n, seed, tick):
        calls.append(n)
        if len(calls) == 7:
            raise KeyboardInterrupt
        return real(self, level, n, seed, tick)

    monkeypatch.setattr(Runs, "simulate", interrupted)
    with pytest.raises(KeyboardInterrupt):
        heavysim.study(config, 500, workers=1, out="s.csv")
    before = len(calls)
    assert heavysim.study(config, 500, workers=1, out="s.csv").bias[0] == whole.bias[0]
    assert sum(calls[before:]) < 400 and [path.name for path in folder.iterdir()] == ["s.csv"]


def test_without_a_reference_a_study_says_what_it_cannot_report():
    config = {"model": queue(LOMAX, law("gamma", a=2)), "levels": 5, "horizon": 5, "estimators": ["crude"]}
    (row,) = heavysim.study(config, 5).itertuples()
    assert math.isnan(row.coverage) and row.cv_median > 0 and "cannot be reported" in row.note


@pytest.mark.slow
def test_the_papers_sample_interval_holds_less_often_than_the_printed_one():
    settings = {"levels": 1000, "estimators": [{"method": "bg", "a_star": -10}]}
    (row,) = heavysim.study(examples.files("pareto")[0], 300, overrides=settings).itertuples()
    assert row.coverage > 0.93 and row.sample_coverage < row.coverage_low


def test_the_floor_and_the_work_are_shown():
    (row,) = rows(TABLE1, [1e6], "ak", variant="size-biased")
    assert row.std_error == pytest.approx(1.5e-4 * row.estimate) and "floor of 1.5/n" in row.note
    assert row.sample_std_error == pytest.approx(row.cv * row.estimate / 100)
    (row,) = rows(TABLE1, [100], "bl", a_star=0)
    assert row.work == pytest.approx(row.exact_cv**2 * row.seconds / 10_000)


@pytest.mark.parametrize(
    ("span", "values"),
    [
        ({"from": 0.1, "to": 0.4, "step": 0.1}, [0.1, 0.2, 0.3, 0.4]),
        ({"from": 0.1, "to": 0.4, "points": 3}, [0.1, 0.2, 0.4]),
    ],
)
def test_a_sweep_takes_a_range(span, values):
    found = heavysim.run({"model": queue(law("expon"), load=0.5), "levels": 0, "sweep": {"model.load": span}})
    assert list(found["model.load"]) == values and list(found.estimate) == pytest.approx(values)


def test_a_sum_of_light_terms_is_estimated_warned_or_refused():
    near, far = rows({"claims": law("expon"), "count": 10}, [15, 50], "ak")
    assert_agrees(near, stats.gamma.sf(15, 10))
    assert "many steps" in far.note
    with pytest.raises(heavysim.InputError, match="one term's chance"):
        rows({"claims": law("weibull_min", c=0.9), "count": 3000}, [3300], "ak")


def test_a_study_of_a_plugin(cli, write):
    flags = ["--claims", "lomax c=2.5", "--count", "poisson mean=4", "--level", 4, "--replications", 1000]
    cli("study", *flags, "--plugin", write(PLUGIN, "mine.py"), "--method", "Mine", "--runs", 20, "--out", "s.json")
    (row,) = json.loads(Path("s.json").read_text())["rows"]
    chance = row["reference"]
    assert row["estimator"] == "Mine" and abs(row["bias"]) < 4 * math.sqrt((1 - chance) / chance / 20_000)
