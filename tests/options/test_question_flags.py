"""The flags of `capital` and `aggregate`, and their arguments in Python, against closed forms."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from exact import capital_ever, root, ruin_by, ruin_ever, total_tail, total_var
from scipy import stats
from truth import law

import heavysim

BOOK = {"claims": law("exponential", mean=1), "interarrival": law("exponential", rate=2)}
LOADED = {"model": BOOK | {"safety_loading": 0.5}}  # a premium of 3
STRESS = {"model.interarrival.rate": 2.5}


def test_several_targets_or_quantiles(ask):
    truths = [capital_ever(target, 2 / 3) for target in (0.01, 0.001)]
    assert list(ask("capital", LOADED, target=[0.01, 0.001]).capital) == pytest.approx(truths)
    assert list(ask("capital", LOADED, quantile=["99%", "p99.9"]).capital) == pytest.approx(truths)
    found = ask("aggregate", LOADED, quantile=["99%", "p99.9"], horizon=3)
    assert list(found["var"]) == pytest.approx([total_var(0.01, 6), total_var(0.001, 6)])


def test_a_capital_by_a_horizon_and_at_it(ask):
    by, at = (ask("capital", LOADED, target=0.01, horizon=4, measure=name).capital[0] for name in ("ruin", "final"))
    assert ruin_by(by, 4, 2, 3) == pytest.approx(0.01, rel=1e-5) and at == pytest.approx(total_var(0.01, 8) - 12)


def test_a_simulated_capital(ask):
    found = ask("capital", LOADED, target=0.05, horizon=4, method="crude", overrides={"replications": 40_000})
    assert found.method[0] == "crude"
    assert abs(ruin_by(found.capital[0], 4, 2, 3) - 0.05) < 4 * math.sqrt(0.05 * 0.95 / 40_000)


@pytest.mark.parametrize(("held", "load"), [({}, 2 / 3), ({"hold_premium": True}, 2.5 / 3)], ids=["repriced", "held"])
def test_a_stress_with_and_without_its_premium_held(ask, held, load):
    row = ask("run", LOADED | {"levels": 10}, overrides=STRESS, **held).iloc[0]
    assert [row.estimate, row.premium] == pytest.approx([ruin_ever(10, load), 2.5 / load])
    row = ask("capital", LOADED, target=0.01, overrides=STRESS, **held).iloc[0]
    assert [row.capital, row.premium] == pytest.approx([capital_ever(0.01, load), 2.5 / load])


def test_a_premium_is_held_over_a_sweep_of_counts(ask):
    model = {"claims": law("expon"), "count": law("poisson", mean=4), "safety_loading": 0.25}
    found = ask("capital", {"model": model, "sweep": {"model.count.mean": [4, 6]}}, target=0.01, hold_premium=True)
    assert list(found.capital) == pytest.approx([total_var(0.01, 4) - 5, total_var(0.01, 6) - 5])


@pytest.mark.parametrize(
    ("held", "premium", "rate"), [([], 3.75, 2.5), (["--hold-premium"], 3, 2)], ids=["repriced", "held"]
)
def test_a_held_premium_holds_the_price_of_a_layer_too(table, write, held, premium, rate):
    config = write(json.dumps({"model": LOADED["model"] | {"reinsurance": [{"attachment": 2, "loading": 0.1}]}}))
    found, price = table("aggregate", config, "--set", "model.interarrival.rate=2.5", *held), 1.1 * rate * math.exp(-2)
    assert list(found.premium) == pytest.approx([premium, price, premium - price])
    assert found["var"][0] == pytest.approx(total_var(0.005, 2.5))


def assert_solved(row, truth):
    assert row.ci_low <= truth <= row.ci_high and row.ci_high - row.ci_low < 1e-5 * abs(truth)
    assert row.value == pytest.approx(truth, rel=1e-6)


def test_solving_for_a_premium_at_several_targets(ask):
    config = {"model": {"claims": law("expon"), "count": law("poisson", mean=10), "premium_rate": 12}}
    found = ask("capital", config, target=[0.01, 1e-4], level=5, solve="model.premium_rate")
    assert list(found.target) == [0.01, 1e-4] and set(found.capital) == {5} and set(found.key) == {"model.premium_rate"}
    for row in found.itertuples():
        assert_solved(row, total_var(row.target, 10) - 5)


def test_solving_for_the_rate_that_a_held_premium_can_bear():
    (row,) = heavysim.capital(LOADED, 0.01, level=20, solve="model.interarrival.rate", hold_premium=True).itertuples()
    assert_solved(row, root(lambda rate: ruin_ever(20, rate / 3) - 0.01, 1, 3))


def test_solving_for_a_negative_value():
    config = {"model": {"claims": law("lognormal", meanlog=1, sdlog=1), "count": 1}}
    (row,) = heavysim.capital(config, 0.01, level=2, solve="model.claims.meanlog").itertuples()
    assert_solved(row, math.log(2) - stats.norm.isf(0.01))


def test_solving_in_each_combination_of_a_sweep():
    model = {"claims": law("exponential", mean=1), "count": law("poisson", mean=5)}
    config = {"model": model, "sweep": {"model.claims.mean": [1, 2]}}
    found = heavysim.capital(config, 0.01, level=30, solve="model.count.mean")
    for row, mean in zip(found.itertuples(), [1, 2], strict=True):
        assert_solved(row, root(lambda claims, mean=mean: total_tail(30, claims, mean) - 0.01, 1, 30))


def test_solving_for_a_whole_number_gives_the_last_that_meets_the_target(ask):
    found = ask("capital", {"model": {"claims": law("expon"), "count": 5}}, target=0.01, level=25, solve="model.count")
    assert list(found.value) == [max(n for n in range(1, 50) if stats.gamma(n).sf(25) <= 0.01)]


def test_solving_finds_both_of_two_values():
    """With a loading, few claims seldom pass the level, and many are sure to be paid for."""
    model = {"claims": law("expon"), "count": law("poisson", mean=5), "safety_loading": 0.5}
    few, many = heavysim.capital({"model": model}, 0.01, level=3, solve="model.count.mean").itertuples()
    for row, bracket in ((few, (0.01, 3)), (many, (3, 100))):
        assert_solved(row, root(lambda claims: total_tail(3 + 1.5 * claims, claims) - 0.01, *bracket))
        assert "Several values" in row.note


def test_solving_for_a_value_next_to_where_the_model_is_refused():
    config = {"model": {"claims": law("expon"), "load": 0.5}}
    (row,) = heavysim.capital(config, 0.005, level=500, solve="model.load").itertuples()
    assert_solved(row, root(lambda load: ruin_ever(500, load) - 0.005, 0.5, 1))


def test_solving_by_simulation_gives_an_interval_as_wide_as_its_error():
    model, n = {"claims": law("exponential", mean=1), "count": 4}, 40_000
    config = {"model": model, "replications": n}
    (row,) = heavysim.capital(config, 0.05, level=10, solve="model.claims.mean", method="crude").itertuples()
    low, chance, high = stats.gamma(4).sf([10 / row.ci_low, 10 / row.value, 10 / row.ci_high])
    error = math.sqrt(0.05 * 0.95 / n)
    assert abs(chance - 0.05) < 4 * error
    # The width spans about 170 replications, whose number has Poisson's error.
    assert high - low == pytest.approx(2 * 1.96 * error, rel=4 / math.sqrt(2 * 1.96 * error * n))


def test_the_replications_and_the_seed_of_a_simulated_net(table, write):
    layer = {"attachment": 1, "aggregate_deductible": 1, "aggregate_limit": 3}
    config = write(json.dumps({"model": {"claims": law("expon"), "count": 5, "reinsurance": [layer]}}))
    claims = np.random.default_rng(0).exponential(size=(400_000, 5))
    totals = claims.sum(axis=1) - np.clip(np.maximum(claims - 1, 0).sum(axis=1) - 1, 0, 3)

    def net(n, seed):
        row = table("aggregate", config, "--quantile", "90%", "--replications", n, "--seed", seed).iloc[-1]
        assert abs(np.mean(totals > row["var"]) - 0.1) < 4 * math.sqrt(0.09 / n + 0.09 / len(totals))
        return row

    short, other, long = net(10_000, 0), net(10_000, 1), net(250_000, 0)
    assert short.tvar != other.tvar and long.ci_high - long.ci_low < (short.ci_high - short.ci_low) / 2


def test_the_flag_that_describes_ruin(cli):
    """Exponential claims leave an exponential deficit."""
    cli("run", "--claims", "expon", "--load", 0.5, "--level", 5, "--describe-ruin", "--out", "r.json")
    (ruin,) = json.loads(Path("r.json").read_text())["ruin"]
    for p, deficit in zip(ruin["probabilities"], ruin["deficit"], strict=True):
        assert abs(stats.expon.cdf(deficit) - p) < 4 * math.sqrt(p * (1 - p) / ruin["paths"])
