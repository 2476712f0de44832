"""Totals of claims with a few values and no coarse lattice, against sums over the number of each value."""

import itertools

import numpy as np
import pytest
from scipy import stats
from truth import law

import heavysim
from heavysim.laws.counts import NegativeBinomial, Poisson
from heavysim.laws.discrete import Discrete
from heavysim.laws.joint_count import JointCount
from heavysim.solvers import totals
from heavysim.solvers.listed import Listed, TooMany

CENTS, CHANCES = np.array([123_456, 2_000_000, 9_876_543]), np.array([0.7, 0.25, 0.05])
TABLE = law("table", values=list(CENTS / 100), probabilities=list(CHANCES))
NUMBERS = np.array(list(itertools.product(range(90), range(60), range(40))))
"""How many claims there are of each value, in every outcome that matters."""


def chances_under(count):
    claims = NUMBERS.sum(axis=1)
    return count.pmf(claims) * stats.multinomial.pmf(NUMBERS, claims, CHANCES)


def var_and_worst(chances, target):
    """The VaR, and the weight of each outcome among the worst that have the target as their chance."""
    amounts = NUMBERS @ CENTS
    order = np.argsort(-amounts)
    var = amounts[order][np.searchsorted(np.cumsum(chances[order]), target, side="right")]
    above, at = chances * (amounts > var), chances * (amounts == var)
    return var / 100, (above + at * (target - above.sum()) / at.sum()) / target


@pytest.fixture
def no_series(monkeypatch):
    monkeypatch.setattr(totals, "TotalSeries", None)


@pytest.mark.parametrize(
    ("spec", "count", "quantile"),
    [
        (law("poisson", mean=5), stats.poisson(5), 0.995),
        (law("poisson", mean=5), stats.poisson(5), 1 - 1e-12),
        (law("nbinom", n=4, p=0.5), stats.nbinom(4, 0.5), 0.99),
        (12, stats.binom(12, 1), 0.9),
    ],
)
def test_the_var_is_the_exact_amount(no_series, spec, count, quantile):
    (row,) = heavysim.aggregate({"model": {"claims": TABLE, "count": spec}}, quantile).itertuples()
    var, worst = var_and_worst(chances_under(count), float(f"{1 - quantile:.3g}"))
    assert (row.var, row.ci_low, row.ci_high) == pytest.approx((var,) * 3, rel=1e-14)
    assert row.tvar == pytest.approx(worst @ (NUMBERS @ CENTS) / 100, rel=1e-11)
    assert row.error_bound < 1e-7


def test_a_level_that_is_a_sum_is_not_exceeded_by_it(no_series):
    chances, amounts = chances_under(stats.poisson(5)), NUMBERS @ CENTS
    cents = [3 * CENTS[0] + CENTS[2] - 1, 3 * CENTS[0] + CENTS[2], 7 * CENTS[0] + 2 * CENTS[1]]
    rows = heavysim.tail_probability({"claims": TABLE, "count": law("poisson", mean=5)}, np.divide(cents, 100))
    assert rows.estimate.tolist() == pytest.approx([chances[amounts > level].sum() for level in cents], rel=1e-12)


def test_the_shares_of_a_book_whose_lines_each_have_one_of_the_values():
    """A driver makes the two lines' counts one negative binomial, whose claims are dealt between them."""
    lines = {
        "small": {"claims": 1234.56, "count": law("poisson", mean=3), "driver": "d"},
        "middle": {"claims": 20_000, "count": law("poisson", mean=1), "driver": "d"},
        "large": {"claims": 98_765.43, "count": law("binom", n=6, p=0.1)},
    }
    rows = heavysim.aggregate({"model": {"lines": lines, "drivers": {"d": {"sd": 0.5}}}}, 0.995)
    small, middle, large = NUMBERS.T
    chances = stats.nbinom.pmf(small + middle, 4, 0.5) * stats.binom.pmf(small, small + middle, 0.75)
    var, worst = var_and_worst(chances * stats.binom.pmf(large, 6, 0.1), 0.005)
    assert rows["var"].iloc[-1] == pytest.approx(var, rel=1e-14)
    assert rows.allocated[:3].tolist() == pytest.approx(worst @ NUMBERS * CENTS / 100, rel=1e-9)


@pytest.mark.parametrize(
    ("count", "frozen"), [(Poisson(5), stats.poisson(5)), (NegativeBinomial(4, 1), stats.nbinom(4, 0.5))]
)
def test_what_a_short_list_leaves_out_is_within_its_bound(count, frozen):
    listed = Listed([Discrete(CENTS / 100, np.log(CHANCES), "")], JointCount([count]), -14.0)
    chances, amounts = chances_under(frozen), NUMBERS @ CENTS / 100
    for x in (0.5, 1e5, 4e5):
        for order, truth in enumerate([chances[amounts > x].sum(), chances @ np.maximum(amounts - x, 0)]):
            reading = listed.read(x, order)
            assert 0 < truth - reading.value < reading.error < 0.01 * 1e7**order


@pytest.mark.parametrize(("mean", "rare"), [(2000, 0.3), (20, 0.005)])
def test_the_list_reaches_far_into_the_tail_of_each_values_number(mean, rare):
    """The numbers of the two values are independent Poisson counts, and the rare value alone decides the total."""
    listed = Listed([Discrete(np.array([1, 1e6]), np.log([1 - rare, rare]), "")], JointCount([Poisson(mean)]), -45.0)
    large = stats.poisson(mean * rare)
    for number in large.isf([0.5, 1e-6, 1e-11]):
        assert listed.read((number + 0.5) * 1e6).value == pytest.approx(large.sf(number), rel=1e-5, abs=0)


def test_too_many_outcomes_are_not_listed():
    with pytest.raises(TooMany):
        Listed([Discrete(CENTS / 100, np.log(CHANCES), "")], JointCount([Poisson(1e5)]), -45.0)
