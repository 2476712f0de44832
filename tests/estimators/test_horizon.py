import math

import numpy as np
import pytest
from scipy import stats
from truth import LOMAX, TABLE1, WEIBULL, assert_agrees, law, queue, rows

from heavysim import InputError

# By double Laplace inversion: claims, Poisson rate, level, horizon, probability.
CELLS = [
    (law("expon"), 0.8, 20, 50, 5.07407794e-03),
    (LOMAX, 0.75, 10, 10, 1.5126324e-02),
    (LOMAX, 0.75, 100, 10, 7.0538584e-05),
    (LOMAX, 0.75, 1000, 10, 2.3555285e-07),
    (LOMAX, 0.75, 100, 100, 4.7311573e-04),
    (LOMAX, 0.75, 1000, 1000, 1.4469976e-05),
    (LOMAX, 2, 100, 10, 2.2450613e-04),
    (LOMAX, 2, 100, 100, 9.883e-03),
    (law("lomax", c=1.5), 0.25, 100, 20, 4.7043299e-03),
    (law("lomax", c=1.5), 0.25, 10000, 800, 1.9481482e-04),
    (WEIBULL, 1.9, 50, 10, 2.8611058e-05),
    (WEIBULL, 1.9, 250, 10, 4.1478944e-13),
]


def poisson(claims, rate, **rest):
    return queue(claims, law("exponential", rate=rate), **rest)


@pytest.mark.parametrize(("claims", "rate", "level", "horizon", "truth"), CELLS)
def test_the_solver_and_a_sampler(claims, rate, level, horizon, truth):
    method = "siegmund" if claims["distribution"] == "expon" else "ak"
    (row,) = rows(poisson(claims, rate), [level], method, horizon=horizon, replications=20_000)
    assert row.reference == pytest.approx(truth, rel=1e-3 if truth == 9.883e-03 else 1e-6, abs=0)
    assert_agrees(row, truth, accuracy=1e-4)
    assert claims is WEIBULL or "cannot be trusted" not in row.note


@pytest.mark.parametrize("level", [100, 250])
def test_where_several_claims_share_the_blame_the_row_says_so(level):
    assert "cannot be trusted" in rows(poisson(WEIBULL, 1.9), [level], "ak", horizon=100)[0].note


def test_a_short_horizon_stays_efficient():
    (row,) = rows(TABLE1, [1000], "ak", horizon=10, replications=100_000)
    assert row.std_error < 0.01 * row.estimate


@pytest.mark.parametrize(("method", "options"), [("crude", {}), ("bg", {"a_star": 0}), ("bg-tuned", {})])
def test_the_samplers_stop_their_paths(method, options):
    (row,) = rows(TABLE1, [10], method, horizon=10, replications=200_000, **options)
    assert_agrees(row, 1.5126324e-02)


@pytest.mark.parametrize("measure", ["ruin", "final"])
@pytest.mark.parametrize(
    ("claims", "cap", "gap"),
    [
        (stats.lomax(1.5), math.inf, stats.gamma(2, scale=0.5)),
        (stats.lomax(0.8), math.inf, stats.expon()),
        (stats.lomax(1.5), 6.0, stats.expon()),
        (stats.gamma(2), math.inf, stats.uniform(0.2, 2)),
    ],
    ids=["heavy", "infinite mean", "capped", "light"],
)
def test_against_plain_numpy(claims, cap, gap, measure):
    n, rng = 200_000, np.random.default_rng(0)
    times = gap.rvs((n, 32), random_state=rng).cumsum(axis=1)
    paid = (np.minimum(claims.rvs((n, 32), random_state=rng), cap) * (times <= 8)).cumsum(axis=1)
    loss = paid[:, -1] - 12 if measure == "final" else (paid - 1.5 * times).max(axis=1)
    share = (loss > 9).mean()
    model = queue(claims, gap, premium_rate=1.5, **({"retention": cap} if cap < math.inf else {}))
    for method in (None, "crude", "siegmund" if min(cap, claims.isf(1e-9)) < 50 else "ak"):
        (row,) = rows(model, [9], method, horizon=8, measure=measure, replications=100_000)
        assert abs(row.estimate - share) < 4 * math.hypot(
            np.nan_to_num(row.std_error), math.sqrt(share * (1 - share) / n)
        )


def test_with_an_increment_the_horizon_counts_steps():
    gaussian = {"increment": law("norm", loc=-0.5)}
    assert_agrees(rows(gaussian, [20], horizon=16, measure="final")[0], stats.norm.sf(7))
    for method in ("ak", "bg", "crude"):
        (row,) = rows({"increment": law("t", df=3, loc=-1)}, [2], method, horizon=1, replications=100_000)
        assert_agrees(row, stats.t.sf(3, 3))
    coin = {"increment": law("table", values=[-1, 1], probabilities=[0.5, 0.5])}
    assert_agrees(rows(coin, [4], horizon=10, measure="final")[0], stats.binom.sf(7, 10, 0.5))


@pytest.mark.parametrize(
    ("model", "method", "words"),
    [
        (queue(LOMAX, load=0.5), None, "arrival rate was never stated"),
        (queue(LOMAX, law("gamma", a=2)), "solver", "needs Poisson arrivals. Methods that do: bg, bg-tuned, crude, ak"),
        (poisson(LOMAX, 2), "bg", "needs a load below 1"),
    ],
)
def test_refusals(model, method, words):
    with pytest.raises(InputError, match=words):
        rows(model, [10], method, horizon=5)
