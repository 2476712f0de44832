"""The Fourier series against closed forms, Panjer's recursion and published values, none of which shares its code."""

import math

import numpy as np
import pytest
from exact import poisson_sum
from scipy import special, stats
from truth import LOMAX, assert_bound_holds, law, rows

import heavysim
from heavysim import examples

GAMMA, POISSON = law("gamma", a=2), law("poisson", mean=10)
OVERDISPERSED = law("negative_binomial", mean=26.5, variance=111)


def insurer(claims, rate, **rest):
    return {"claims": claims, "interarrival": law("exponential", rate=rate), **rest}


def mixed(*parts):
    return law("mixture", components=[{"weight": weight, **part} for weight, part in parts])


@pytest.mark.parametrize(
    ("count", "frozen"),
    [
        (7, stats.binom(7, 1)),
        (POISSON, stats.poisson(10)),
        (OVERDISPERSED, stats.nbinom(26.5**2 / 84.5, 26.5 / 111)),
        (law("binom", n=30, p=0.2), stats.binom(30, 0.2)),
        (law("geom", p=0.2), stats.geom(0.2)),
        (law("logser", p=0.9), stats.logser(0.9)),
        (law("zipf", a=3.5), stats.zipf(3.5)),
    ],
    ids=lambda value: str(value)[:30],
)
def test_sums_of_gamma_claims_are_mixtures_of_gammas(count, frozen):
    n = np.arange(1, 2_000_000 if frozen.dist.name == "zipf" else 5000)
    model, masses = {"claims": GAMMA, "count": count}, frozen.pmf(n)
    for row in rows(model, [0, 5, 40, 300]):
        assert_bound_holds(row, masses @ special.gammaincc(2 * n, row.level), accuracy=1e-9)
    (row,) = heavysim.aggregate({"model": model}, 0.99).itertuples()
    excess = masses @ (2 * n * special.gammaincc(2 * n + 1, row.var) - row.var * special.gammaincc(2 * n, row.var))
    assert masses @ special.gammaincc(2 * n, row.var) == pytest.approx(0.01, rel=1e-6)
    assert [row.mean, row.tvar] == pytest.approx([2 * frozen.mean(), row.var + excess / 0.01], rel=1e-6)


def test_a_lattice_law_on_and_between_its_jumps():
    tail = poisson_sum(np.array([0.1, 0.5, 0, 0.3, 0, 0, 0, 0.1]), 3, 400)[::-1].cumsum()[::-1]
    model = {
        "claims": law("table", values=[0, 0.5, 1.5, 3.5], probabilities=[0.1, 0.5, 0.3, 0.1]),
        "count": law("poisson", mean=3),
    }
    for row in rows(model, [0, 3.5, 3.6, 10, 60]):
        assert_bound_holds(row, tail[int(2 * row.level) + 1])
    assert heavysim.capital({"model": model}, 0.005).capital[0] == (np.argmax(tail <= 0.005) - 1) / 2


def test_a_layer_has_atoms_and_a_density():
    """Its price under aggregate terms, from Panjer's recursion on two lattices."""

    def price(cells):
        h, claim = 2 / cells, stats.lomax(1.5)
        limited = 2 - 2 / np.sqrt(1 + 1 + h * np.arange(cells + 1))  # E min(X, 1 + kh)
        masses = -np.diff(np.r_[1.0, np.diff(limited) / h, 0.0])
        assert masses[-1] == pytest.approx(claim.sf(3), rel=0.02)
        total = poisson_sum(masses, 4, 3 * cells)
        return 4 - total @ (4 - np.clip(h * np.arange(3 * cells) - 1, 0, 4))

    layer = {"attachment": 1, "limit": 2, "aggregate_deductible": 1, "aggregate_limit": 4}
    model = {"claims": law("lomax", c=1.5), "count": law("poisson", mean=4), "reinsurance": [layer]}
    found = heavysim.aggregate({"model": model, "replications": 10_000}, 0.9).set_index("part")
    assert found["mean"]["layer 1"] == pytest.approx((4 * price(200) - price(100)) / 3, rel=1e-7)


@pytest.mark.parametrize(
    ("claims", "count", "level", "truth"),
    [
        (LOMAX, 10, 20, 1.287542821e-02),
        (LOMAX, 10, 1e12, 1e-29),
        (law("lomax", c=0.5), 10, 1e4, 9.971730057e-02),
        (law("levy"), 5, 1e6, stats.levy(scale=25).sf(1e6)),
        (law("weibull_min", c=0.5), 10, 1e4, 4.0803609e-43),
        (LOMAX, OVERDISPERSED, 100, 4.886250436e-04),
        (law("lognorm", s=2), law("poisson", mean=1e6), 1e8, 2.3225102e-14),
    ],
)
def test_heavy_sums(claims, count, level, truth):
    assert_bound_holds(rows({"claims": claims, "count": count}, [level])[0], truth, accuracy=1e-7)


@pytest.mark.parametrize(
    ("mean", "var", "tvar"), [(1, 490.54971, 1025.92576), (100, 5853.06012, 9470.70688), (10_000, 108353.488, 126046)]
)
def test_var_and_tvar_of_lognormal_claims(mean, var, tvar):
    model = {"claims": law("lognorm", s=2), "count": law("poisson", mean=mean)}
    (row,) = heavysim.aggregate({"model": model}, "99.9%").itertuples()
    assert [row.var, row.tvar] == pytest.approx([var, tvar], rel=1e-6) and row.error_bound < 1e-6


@pytest.mark.parametrize(("premium", "truth"), [(0.9, 0.572067), (1, 0.0274892), (1.1, 6.72014e-5)])
def test_thorin_and_wikstad(premium, truth):
    (row,) = rows(insurer(law("expon"), 1, premium_rate=premium), [100], horizon=1000)
    assert row.method == "solver" and row.estimate == pytest.approx(truth, rel=1e-5)


def test_ruin_by_a_time_from_the_ballot_theorem():
    """From level 0 the chance of survival is E max(cT - S, 0) / cT."""
    n, earned = np.arange(1, 200), 25.0
    short = earned * special.gammainc(2 * n, earned) - 2 * n * special.gammainc(2 * n + 1, earned)
    survival = math.exp(-10) + stats.poisson.pmf(n, 10) @ short / earned
    assert_bound_holds(rows(insurer(GAMMA, 2, premium_rate=5), [0], horizon=5)[0], 1 - survival)


HARD = [
    (insurer(mixed((0.999, law("expon")), (0.001, LOMAX)), 20, safety_loading=0.1), 38, 4.9531706e-6),
    (
        insurer(mixed((0.999, LOMAX), (0.001, law("gamma", a=10, scale=100))), 10, safety_loading=0.1),
        5000,
        5.8739361e-9,
    ),
    (insurer(law("lognorm", s=0.5), 100, safety_loading=0.1), 49, 2.2080841e-5),
    (insurer(LOMAX, 20, safety_loading=0.1, retention=1e4), 1000, 6.3329403e-7),
]


@pytest.mark.parametrize(("model", "level", "truth"), HARD)
def test_where_the_samplers_fail_the_solver_is_right_and_other_arrivals_are_warned(model, level, truth):
    assert_bound_holds(rows(model, [level], horizon=1)[0], truth, accuracy=2e-8)
    erlang = model | {"interarrival": law("erlang", shape=2, rate=2 * model["interarrival"]["rate"])}
    assert "cannot be trusted" in rows(erlang, [level], horizon=1)[0].note


def test_the_example_with_erlang_gaps_is_not_warned():
    gaps = {"model.interarrival": law("erlang", shape=2, rate=400), "horizon": 1}
    assert heavysim.run(examples.files("insurance")[0], overrides=gaps).note.isna().all()


def test_a_capital_may_be_negative_and_a_premium_nothing():
    total = heavysim.capital({"model": insurer(GAMMA, 10, premium_rate=0)}, quantile=0.99, horizon=1).capital[0]
    rich = {"model": insurer(GAMMA, 10, premium_rate=100), "horizon": 1, "measure": "final"}
    assert total == pytest.approx(40.811793) and heavysim.capital(rich, 0.01).capital[0] == pytest.approx(total - 100)
    assert heavysim.run(rich | {"levels": total - 100}).estimate[0] == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("claims", "load", "truth"),
    [
        (law("poisson", mu=3), 0.5, 0.02901247),
        (law("geom", p=0.3), 0.8, 0.38146902),
        (law("binom", n=1000, p=0.003), 0.5, 0.02893477),
    ],
)
def test_ruin_ever_with_discrete_claims(claims, load, truth):
    assert_bound_holds(rows({"claims": claims, "load": load}, [10.5])[0], truth, accuracy=2e-7)


def test_claims_that_are_nearly_equal_make_a_total_ripple():
    n = np.arange(1, 400)
    truth = stats.poisson.pmf(n, 100) @ special.gammaincc(2500 * n, 2500 * 130.25)
    model = {"claims": law("gamma", a=2500, scale=1 / 2500), "count": law("poisson", mean=100)}
    assert_bound_holds(rows(model, [130.25])[0], truth)


@pytest.mark.parametrize("level", [10, 15])
def test_equal_claims_ruin_as_seals_formula_says(level):
    def survival_from_0(earned):
        n = np.arange(earned)
        return stats.poisson.pmf(n, earned * 20 / 22) @ (earned - n) / earned if earned else 1.0

    last_rises = [stats.poisson.pmf(level + x, x * 20 / 22) * survival_from_0(22 - x) for x in range(1, 23)]
    truth = stats.poisson.sf(level + 22, 20) + sum(last_rises)
    assert_bound_holds(rows(insurer(1, 20, premium_rate=22), [level], horizon=1)[0], truth)


def test_a_lattice_and_the_series_agree(monkeypatch):
    model, level = insurer(law("nbinom", n=2, p=0.3), 7, premium_rate=36.1), 57.25
    exact = rows(model, [level], horizon=1.5)[0]
    monkeypatch.setattr("heavysim.solvers.ruin_by._MAX_LATTICE_WORK", 0)
    assert_bound_holds(rows(model, [level], horizon=1.5)[0], exact.estimate, within=1e-3)
