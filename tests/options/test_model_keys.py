"""Keys of a config, and the flags that stand for them, each against a value that heavysim did not produce."""

import json
import math

import numpy as np
import pytest
from exact import capital_ever, root, ruin_by, ruin_ever, total_tail, total_var
from scipy import special, stats
from truth import law

import heavysim

EXPON, ARRIVALS = law("expon"), law("exponential", rate=3)


def tail(claims, levels):
    """The total of one claim is the claim."""
    return list(heavysim.run({"model": {"claims": claims, "count": 1}, "levels": levels}).estimate)


def inverse_gaussian_tail(x, mean, shape):
    a = math.sqrt(shape / x)
    return stats.norm.sf(a * (x / mean - 1)) - math.exp(2 * shape / mean) * stats.norm.sf(a * (x / mean + 1))


SPELLINGS = [
    (law("lognormal", mu=0.5, sigma=1.5), lambda x: stats.norm.sf((math.log(x) - 0.5) / 1.5)),
    (law("loglogistic", shape=3, scale=2), lambda x: 1 / (1 + (x / 2) ** 3)),
    (law("frechet", shape=3, scale=2), lambda x: 1 - math.exp(-((2 / x) ** 3))),
    (law("inverse_gamma", shape=3, scale=2), lambda x: special.gammainc(3, 2 / x)),
    (law("gamma", shape=3, scale=2), lambda x: special.gammaincc(3, x / 2)),
    (law("gamma", mean=6, sd=3), lambda x: special.gammaincc(4, x / 1.5)),
    (law("erlang", shape=2, rate=0.5), lambda x: (1 + x / 2) * math.exp(-x / 2)),
    (law("lomax", shape=3, scale=2), lambda x: (1 + x / 2) ** -3),
    (law("pareto2", alpha=3, scale=2), lambda x: (1 + x / 2) ** -3),
    (law("pareto1", shape=3, min=2), lambda x: (2 / x) ** 3),
    (law("gpd", xi=0.25, scale=2), lambda x: (1 + x / 8) ** -4),
    (law("inverse_gaussian", mean=3, shape=2), lambda x: inverse_gaussian_tail(x, 3, 2)),
    (law("exponential", rate=0.5, loc=1), lambda x: math.exp(-(x - 1) / 2)),
    (law("histogram", edges=[0, 4, 5, 9], probabilities=[0.2, 0.3, 0.5]), {3: 0.85, 7: 0.25}.get),
    (law("truncated", law=EXPON, below=8), lambda x: math.expm1(8 - x) / math.expm1(8)),
    (law("truncated", law=EXPON, above=2, below=8), lambda x: math.expm1(8 - x) / math.expm1(6)),
]


@pytest.mark.parametrize(("claims", "truth"), SPELLINGS, ids=[claims["distribution"] for claims, _ in SPELLINGS])
def test_a_law_has_the_tail_that_the_manual_gives(claims, truth):
    assert tail(claims, [3, 7]) == pytest.approx([truth(3), truth(7)], rel=1e-6)


@pytest.mark.parametrize(
    ("keys", "mean"),
    [
        ({"decimal": "comma"}, (1.5 + 2.5 + 8) / 3),
        ({"decimal": "point"}, (1500 + 2500 + 8000) / 3),
        ({"decimal": "comma", "zeros": True}, (1.5 + 2.5 + 8) / 4),
        ({"decimal": "comma", "where": "line=fire"}, (1.5 + 2.5) / 2),
        ({"column": "reserved"}, (7 + 9 + 11 + 13) / 4),
    ],
)
def test_the_keys_of_an_empirical_law(write, keys, mean):
    name = write("line\tpaid\treserved\nfire\t1,500\t7\nfire\t2,500\t9\nfire\t0\t11\nflood\t8,000\t13\n", "claims.csv")
    claims = law("empirical", file=name, column="paid") | keys
    assert heavysim.aggregate({"model": {"claims": claims, "count": 1}})["mean"][0] == pytest.approx(mean)


@pytest.mark.parametrize(
    ("span", "levels"),
    [({"from": 1, "to": 16, "points": 3}, [1, 4, 16]), ({"from": 0, "to": 5, "step": 2}, [0, 2, 4])],
)
def test_a_range_of_levels(span, levels):
    assert tail(EXPON, span) == pytest.approx(np.exp(-np.array(levels)), rel=1e-6)


@pytest.mark.parametrize("premium", [{"premium_rate": 7.5}, {"safety_loading": 0.25}, {"load": 0.8}], ids=str)
def test_each_way_to_state_a_premium(premium):
    """Three claims of mean 2 are expected in a unit of time, so all three state a premium of 7.5."""
    claims = law("exponential", mean=2)
    walk = heavysim.Model(claims=claims, interarrival=ARRIVALS, **premium)
    period = heavysim.Model(claims=claims, count=law("poisson", mean=3), **premium)
    found = [
        heavysim.tail_probability(walk, 10),
        heavysim.tail_probability(walk, 10, horizon=2),
        heavysim.tail_probability(walk, 10, horizon=2, measure="final"),
        heavysim.tail_probability(period, 10),
    ]
    truths = [ruin_ever(10, 0.8, 2), ruin_by(5, 2, 3, 3.75), total_tail(25, 6, 2), total_tail(17.5, 3, 2)]
    assert [rows.estimate[0] for rows in found] == pytest.approx(truths, rel=1e-6)
    assert [rows.premium[0] for rows in found] == pytest.approx([7.5] * 4)


def md1_tail(level, load):
    """Erlang's formula for the wait behind services of length 1."""
    terms = [
        (load * (k - level)) ** k / math.factorial(k) * math.exp(load * (level - k)) for k in range(int(level) + 1)
    ]
    return 1 - (1 - load) * sum(terms)


WALK = ["--claims", "expon", "--interarrival", "exponential rate=3"]
CAPPED = ["--claims", "uniform min=5 max=9", "--retention", 2]  # every claim becomes 2
FLAGS = {
    "load": ([*WALK, "--load", 0.6], lambda b: ruin_ever(b, 0.6)),
    "safety loading": ([*WALK, "--safety-loading", 0.25], lambda b: ruin_ever(b, 0.8)),
    "premium rate": ([*WALK, "--premium-rate", 4], lambda b: ruin_ever(b, 0.75)),
    "horizon": ([*WALK, "--premium-rate", 4, "--horizon", 2], lambda b: ruin_by(b, 2, 3, 4)),
    "final": ([*WALK, "--premium-rate", 4, "--horizon", 2, "--measure", "final"], lambda b: total_tail(b + 8, 6)),
    "count": (["--claims", "expon", "--count", "poisson mean=3"], lambda b: total_tail(b, 3)),
    "retention": ([*CAPPED, "--safety-loading", 1], lambda b: md1_tail(b / 2, 0.5)),
    "response": (["--service", "expon", "--load", 0.6, "--measure", "response"], lambda b: math.exp(-0.4 * b)),
    # This step is an exponential of mean 1 less one of mean 4.
    "increment": (["--increment", "laplace_asymmetric kappa=2 scale=2"], lambda b: ruin_ever(b, 0.25)),
    "set": ([*WALK, "--load", 0.6, "--set", "model.claims.scale=2"], lambda b: ruin_ever(b, 0.6, 2)),
}


@pytest.mark.parametrize("name", FLAGS)
def test_the_flags_of_a_model_in_run_and_capital(table, name):
    flags, truth = FLAGS[name]
    assert list(table("run", *flags, "--levels", "1,5").estimate) == pytest.approx([truth(1), truth(5)], rel=1e-6)
    capital = root(lambda level: truth(level) - 0.01, 0, 25)
    assert table("capital", *flags, "--target", 0.01).capital[0] == pytest.approx(capital, rel=1e-6)


@pytest.mark.parametrize("name", ["premium rate", "horizon", "final", "count", "retention"])
def test_the_flags_of_a_model_in_study(table, name):
    flags, truth = FLAGS[name]
    found = table("study", *flags, "--level", 1, "--method", "crude", "--runs", 3)
    assert found.reference[0] == pytest.approx(truth(1), rel=1e-6) and found.runs[0] == 3


@pytest.mark.parametrize(
    ("flags", "mean", "var", "premium"),
    [
        ([*WALK, "--premium-rate", 4], 3, total_var(0.005, 3), 4),
        ([*WALK, "--premium-rate", 4, "--horizon", 2.5], 7.5, total_var(0.005, 7.5), 10),
        ([*WALK, "--safety-loading", 0.2], 3, total_var(0.005, 3), 3.6),
        (["--claims", "expon", "--count", 4, "--load", 0.8], 4, stats.gamma(4).isf(0.005), 5),
        ([*CAPPED, "--count", "poisson mean=3", "--safety-loading", 0.5], 6, 2 * stats.poisson(3).isf(0.005), 9),
    ],
    ids=["premium rate", "horizon", "safety loading", "count and load", "retention"],
)
def test_the_flags_of_a_model_in_aggregate(table, flags, mean, var, premium):
    (row,) = table("aggregate", *flags).itertuples()
    assert [row.mean, row.var, row.premium] == pytest.approx([mean, var, premium], rel=1e-6)


def test_the_flags_of_a_model_in_inspect(cli):
    for name in ("safety loading", "premium rate", "retention", "increment", "set"):
        flags, truth = FLAGS[name]
        (level,) = json.loads(cli("inspect", *flags, "--level", 5, "--format", "json").stdout)["levels"]
        assert level["probability"] == pytest.approx(truth(5), rel=1e-6), name


def test_overrides_reach_every_question(ask):
    config = {"model": {"claims": EXPON, "interarrival": ARRIVALS, "load": 0.6}, "levels": 5}
    double = {"overrides": {"model.claims.scale": 2}}
    assert ask("run", config, **double).estimate[0] == pytest.approx(ruin_ever(5, 0.6, 2))
    assert ask("capital", config, target=0.01, **double).capital[0] == pytest.approx(capital_ever(0.01, 0.6, 2))
    assert ask("aggregate", config, **double)["var"][0] == pytest.approx(total_var(0.005, 3, 2))
    studied = ask("study", config | {"estimators": "siegmund"}, runs=2, **double)
    assert studied.reference[0] == pytest.approx(ruin_ever(5, 0.6, 2))
