import json
import math

import pytest
from truth import KNOWN, LOMAX, TABLE1, TABLE2, assert_agrees, law, queue, rows

import heavysim

CAPPED = queue(LOMAX, law("expon", scale=4 / 3), retention=20)


def test_an_exponential_queue_has_its_closed_form():
    for row in heavysim.capital({"model": KNOWN["mm1"].model}, [0.005, 1e-40]).itertuples():
        assert row.ci_low <= -2 * math.log(2 * row.target) <= row.ci_high < row.ci_low * (1 + 1e-6)


@pytest.mark.parametrize("model", [TABLE1, TABLE2, CAPPED, KNOWN["infinite-variance"].model])
def test_capital_and_run_invert_each_other(model):
    found = heavysim.capital({"model": model}, [0.1, 0.005, 1e-9])
    assert [row.estimate for row in rows(model, found.capital)] == pytest.approx(list(found.target), rel=1e-6, abs=0)


@pytest.mark.parametrize(("model", "measure"), [(TABLE1, "ruin"), (TABLE1, "final"), (CAPPED, "ruin")])
def test_with_a_horizon_they_invert_within_the_interval(model, measure):
    (found,) = heavysim.capital({"model": model}, 0.005, horizon=10, measure=measure).itertuples()
    assert found.measure == measure and found.ci_low < found.capital < found.ci_high
    (same,) = rows(model, [found.capital], horizon=10, measure=measure)
    assert same.estimate == pytest.approx(0.005, rel=1e-6)
    (plain,) = rows(model, [found.capital], "crude", horizon=10, measure=measure, replications=1_000_000)
    assert_agrees(plain, 0.005)
    settings = {"horizon": 10, "measure": measure, "method": "crude", "overrides": {"replications": 100_000}}
    (rough,) = heavysim.capital({"model": model}, 0.005, **settings).itertuples()
    assert abs(rough.capital - found.capital) < rough.ci_high - rough.ci_low


def test_on_the_integers_it_is_the_least_level_that_meets_the_target():
    walk = {"increment": law("table", values=[-1, 1], probabilities=[0.8, 0.2])}  # P(M > b) = 4^-(b + 1)
    assert list(heavysim.capital({"model": walk}, [0.3, 4.0**-5, 0.0009]).capital) == [0, 4, 5]


def test_targets_and_quantiles_on_the_command_line(cli, write):
    config = write(json.dumps({"model": TABLE1}))
    by_target = cli("capital", config, "--target", "0.005", "--format", "csv").stdout
    assert by_target.startswith("target,capital,ci_low,ci_high,")
    assert by_target == cli("capital", config, "--quantile", "99.5%", "--format", "csv").stdout
    assert cli("capital", config, "--target", "0.005,1%", "--format", "csv").stdout.startswith(by_target)
    assert "--quantile" in cli("capital", config, "--target", "0.995", code=2).stderr
    words = " ".join(cli("capital", config, "--target", "0.5%").stdout.split())
    assert "first come first served, service not counted" in words
