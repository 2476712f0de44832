"""The effort, the seed and the options of an estimator, where its variance is known."""

import math

import numpy as np
import pytest
from scipy import stats
from truth import KNOWN, LOMAX, TABLE1, assert_agrees, law

import heavysim

ONE_CLAIM, ONE_CLAIM_FLAGS = {"claims": law("expon"), "count": 1}, ["--claims", "expon", "--count", 1]
CHANCE = math.exp(-2)  # that the claim passes the level 2
CV = math.sqrt(1 / CHANCE - 1)  # of crude sampling there


@pytest.fixture(params=["flags", "python", "config", "entry"])
def crude(request, table):
    """The row of crude sampling, with its effort given in each of the four places that take it."""

    def call(**effort):
        config = {"model": ONE_CLAIM, "levels": 2}
        if request.param == "flags":
            flags = [f"--{key}={value}" for key, value in effort.items()]
            found = table("run", *ONE_CLAIM_FLAGS, "--level", 2, "--method", "crude", *flags)
        elif request.param == "python":
            found = heavysim.tail_probability(heavysim.Model(**ONE_CLAIM), 2, method="crude", **effort)
        elif request.param == "config":
            found = heavysim.run(config | {"estimators": "crude", **effort})
        else:
            found = heavysim.run(config | {"estimators": [{"method": "crude", **effort}]})
        return found.iloc[0]

    return call


def test_the_replications_set_the_error(crude):
    row = crude(replications=30_000)
    assert_agrees(row, CHANCE, CV)
    assert row.replications == 30_000
    assert row.std_error == pytest.approx(math.sqrt(row.estimate * (1 - row.estimate) / 30_000), rel=1e-3)


def test_a_precision_takes_about_the_replications_that_it_needs(crude):
    row = crude(precision=0.01)
    assert_agrees(row, CHANCE, CV)
    assert 0.95 < row.replications / (1.96 * CV / 0.01) ** 2 < 2 and 1.96 * row.std_error <= 0.01 * row.estimate


def test_a_seed_means_the_same_wherever_it_is_given(table):
    by_flag = table("run", *ONE_CLAIM_FLAGS, "--level", 2, "--method", "crude", "--seed", 7).iloc[0]
    by_key = heavysim.run({"model": ONE_CLAIM, "levels": 2, "estimators": "crude", "seed": 7}).estimate[0]
    seventh, first = (
        heavysim.tail_probability(heavysim.Model(**ONE_CLAIM), 2, method="crude", seed=seed).estimate[0]
        for seed in (7, 0)
    )
    assert_agrees(by_flag, CHANCE, CV)
    assert [by_flag.estimate, by_key] == pytest.approx([seventh] * 2, rel=1e-12) and seventh != first


def test_an_entry_keeps_its_own_levels_and_effort():
    own = {"method": "crude", "label": "own", "levels": [1, 3], "replications": 20_000}
    brief = {"method": "crude", "label": "brief", "replications": 10**12, "max_seconds": 0.1}
    found = heavysim.run({"model": ONE_CLAIM, "levels": 2, "replications": 15_000, "estimators": ["crude", own, brief]})
    *whole, stopped = found.itertuples()
    shown = [(row.estimator, row.level, row.replications) for row in whole]
    assert shown == [("crude", 2, 15_000), ("own", 1, 20_000), ("own", 3, 20_000)]
    for row in whole:
        assert_agrees(row, math.exp(-row.level))
    assert stopped.replications < 10**12 and "max_seconds" in stopped.note


@pytest.mark.parametrize(("effort", "error"), [("--replications=40000", CV / 200), ("--precision=0.02", 0.02 / 1.96)])
def test_the_effort_of_a_study_sets_its_error(table, effort, error):
    runs = 100
    (row,) = table("study", *ONE_CLAIM_FLAGS, "--level", 2, "--method", "crude", "--runs", runs, effort).itertuples()
    least = error if "replications" in effort else error / math.sqrt(2)  # a precision may be overshot
    margin = 4 / math.sqrt(2 * runs)
    assert least * (1 - margin) < row.rmse < error * (1 + margin) and abs(row.bias) < 4 * error / math.sqrt(runs)


def test_the_seed_of_a_study(table):
    flags = ["study", *ONE_CLAIM_FLAGS, "--level", 2, "--method", "crude", "--runs", 4, "--seed"]
    first, again, other = (table(*flags, seed).bias[0] for seed in (1, 1, 2))
    assert first == again != other and max(abs(first), abs(other)) < 4 * CV / math.sqrt(40_000)


@pytest.mark.parametrize(("effort", "n"), [("--replications=40000", 40_000), ("--precision=0.01", (196 * 3) ** 2)])
def test_the_effort_and_the_seed_of_a_simulated_capital(table, effort, n):
    """At a target of 0.1 the CV is 3, and the capital's error is the relative error of the chance."""
    flags = ["capital", *ONE_CLAIM_FLAGS, "--target", 0.1, "--method", "crude", effort, "--seed"]
    rows, error = [table(*flags, seed).iloc[0] for seed in (1, 2)], 3 / math.sqrt(n)
    assert rows[0].capital != rows[1].capital
    for row in rows:
        assert abs(row.capital - math.log(10)) < 4 * error
        assert 0.5 < (row.ci_high - row.ci_low) / (2 * 1.96 * error) < 1.3


CLAIM, LEVEL, N = stats.lomax(2.5), 5, 200_000
FIRST_CLAIMS = CLAIM.ppf((np.arange(200_000) + 0.5) / 200_000)  # equally likely


def assert_has_the_law_of(row, values, chances):
    """The estimate and the sample variance, each within 4 standard errors of those of a replication's law."""
    mean = chances @ values
    variance, fourth = chances @ (values - mean) ** 2, chances @ (values - mean) ** 4
    assert_agrees(row, mean, math.sqrt(variance) / mean)
    assert abs((row.cv * row.estimate) ** 2 - variance) < 4 * math.sqrt((fourth - variance**2) / N)


@pytest.mark.parametrize("variant", ["plain", "size-biased", "control-variate"])
def test_each_variant_of_ak_has_its_own_variance(variant):
    """There are one or two claims, so a replication depends on their number and on at most one of them."""
    alone, second = CLAIM.sf(LEVEL), CLAIM.sf(np.maximum(FIRST_CLAIMS, LEVEL - FIRST_CLAIMS))
    if_one, if_two, chance_of_two = {
        "plain": (alone, 2 * second, 1 / 2),
        "size-biased": (1.5 * alone, 1.5 * second, 2 / 3),
        "control-variate": (1.5 * alone, 2 * second - 0.5 * alone, 1 / 2),
    }[variant]
    model = heavysim.Model(claims=LOMAX, count=law("binom", n=1, p=0.5, loc=1))
    row = heavysim.tail_probability(model, LEVEL, method="ak", variant=variant, replications=N).iloc[0]
    chances = np.r_[1 - chance_of_two, np.full(len(second), chance_of_two / len(second))]
    assert_has_the_law_of(row, np.r_[if_one, if_two], chances)


@pytest.mark.parametrize("fraction", [0.5, 0.9])
def test_the_fraction_of_dlw_sets_its_variance(fraction):
    """Of two claims, the first is forced above a fraction of the level with the chance q."""
    q, big = 1 / (1 + fraction**1.25), fraction * LEVEL
    ratios = 1 - q + q * (big < FIRST_CLAIMS) / CLAIM.sf(big)
    model = heavysim.Model(claims=LOMAX, count=2)
    row = heavysim.tail_probability(model, LEVEL, method="dlw", fraction=fraction, replications=N).iloc[0]
    assert_has_the_law_of(row, CLAIM.sf(LEVEL - FIRST_CLAIMS) / ratios, ratios / len(ratios))


@pytest.mark.parametrize(
    ("method", "option"), [("bgl", {"fraction": 0.5}), ("bl", {"a_star": -20}), ("bg-tuned", {"max_steps": 5})]
)
def test_an_option_changes_the_sample_but_not_its_mean(method, option):
    usual, changed = (
        heavysim.tail_probability(heavysim.Model(**TABLE1), 10, method=method, replications=50_000, **given).iloc[0]
        for given in ({}, option)
    )
    assert_agrees(changed, KNOWN["table1"].values[10], accuracy=1e-7)
    assert changed.cv != usual.cv
