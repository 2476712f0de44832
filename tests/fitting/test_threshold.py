"""The choice of a threshold, against counts done by hand and fits made with scipy."""

import numpy as np
import pytest
from scipy import optimize, stats

from heavysim.fitting import threshold
from heavysim.fitting.sample import Sample
from heavysim.fitting.threshold import Neighbour, candidates, choose_threshold


def quantiles(law, n):
    """A sorted sample without noise."""
    return law.ppf((np.arange(n) + 0.5) / n)


def one_to(n, tie=(), limits=()):
    """The amounts 1, 2, ..., n, and besides them the amounts `tie`, and losses that are cut off at `limits`."""
    amounts = np.r_[np.arange(1.0, n + 1), tie, limits]
    return Sample.of(amounts, censored=np.arange(len(amounts)) >= n + len(tie))


def log_likelihood(excesses, shape, scale):
    return stats.genpareto.logpdf(excesses, shape, scale=scale).sum()


def scipy_fit(amounts, at):
    """The excesses over `at`, with their generalized Pareto shape and scale."""
    excesses = amounts[amounts > at] - at
    shape, _, scale = stats.genpareto.fit(excesses, 0.3, floc=0, scale=np.median(excesses))
    return excesses, shape, scale


def likelihood_ratio(amounts, at, higher):
    """Twice the log likelihood that the claims above `higher` gain from a count, a shape and a scale of their own."""
    (excesses, shape, scale), (top, top_shape, top_scale) = scipy_fit(amounts, at), scipy_fit(amounts, higher)
    law, n, k = stats.genpareto(shape, loc=at, scale=scale), len(excesses), len(top)
    passing = law.sf(higher)
    shared = stats.binom.logpmf(k, n, passing) + np.sum(law.logpdf(top + higher) - np.log(passing))
    own = stats.binom.logpmf(k, n, k / n) + log_likelihood(top, top_shape, top_scale)
    return 2 * (own - shared)


@pytest.mark.parametrize(
    ("n", "tails"),
    [(59, []), (60, [30]), (201, [30, 45, 67]), (202, [30, 45, 67, 101]), (500, [30, 45, 67, 101, 151, 227])],
)
def test_the_tails_grow_by_half_from_30_claims_up_to_half_of_all(n, tails):
    assert candidates(one_to(n)) == [n - claims for claims in tails]


def test_claims_at_a_limit_count_towards_a_tail():
    assert candidates(one_to(100, limits=[500] * 10)) == [80, 65]


def test_claims_at_a_limit_below_the_threshold_do_not_count():
    assert candidates(one_to(100, limits=[5] * 10)) == [70, 55]


@pytest.mark.parametrize(("cut_off", "thresholds"), [(15, [85, 70]), (16, [71])])
def test_a_tail_needs_15_exact_amounts(cut_off, thresholds):
    assert candidates(one_to(100, limits=[500] * cut_off)) == thresholds


def test_a_constant_amount_has_no_tail():
    assert candidates(Sample.of(np.full(100, 7.0))) == []


@pytest.mark.parametrize(("repeats", "thresholds"), [(2, [25]), (3, [30.5, 25.5])])
def test_among_rounded_amounts_a_threshold_lies_halfway_between_two(repeats, thresholds):
    assert candidates(Sample.of(np.repeat(np.arange(1.0, 41), repeats))) == thresholds


def test_one_repeated_amount_is_not_taken_for_rounding():
    assert candidates(one_to(100, tie=[70] * 3)) == [70, 58]


def test_a_threshold_that_serves_two_tails_is_listed_once():
    """Above 10 lie ten claims and above 9 fifty, so 9 is the threshold for both 30 and 45."""
    assert candidates(one_to(20, tie=np.repeat(np.arange(1, 11), 39))) == [9.5, 8.5, 7.5, 6.5]


@pytest.mark.parametrize(
    ("tie", "thresholds"),
    [
        pytest.param([20] * 20, [270, 255, 233, 199, 149], id="below every threshold"),
        pytest.param([233] * 20, [270, 255, 233], id="at a threshold"),
        pytest.param([20] * 20 + [250] * 10, [270, 255], id="the higher of two"),
        pytest.param([290] * 20, [290], id="with ten claims above it"),
        pytest.param([291] * 19, [218, 168], id="a fifth of the longer tails"),
        pytest.param([20] * 20 + [291] * 19, [218, 168], id="ties in the body are no part of the tail"),
        pytest.param([291] * 40, [189], id="over a fifth of every tail"),
    ],
)
def test_a_heavy_tie_stays_in_the_body_or_else_is_a_small_part_of_the_tail(tie, thresholds):
    assert candidates(one_to(300, tie)) == thresholds


def test_a_tie_in_too_small_a_sample_gives_no_threshold():
    assert candidates(one_to(30, tie=[15] * 12)) == []


@pytest.fixture
def no_steps_back(monkeypatch):
    """`choose_threshold` then returns the last threshold that it accepts."""
    monkeypatch.setattr(threshold, "_STEPS_BACK", 0)


def test_a_fit_is_rejected_at_the_99_percent_point_of_chi_squared():
    assert round(stats.chi2.ppf(0.99, 3), 1) == threshold._REJECTED


@pytest.mark.parametrize(("at", "higher"), [(0.3, 2.5), (1.0, 6.0)])
def test_the_statistic_is_the_likelihood_ratio_from_scipy(at, higher, monkeypatch, no_steps_back):
    amounts = np.r_[quantiles(stats.lognorm(0.5), 300), quantiles(stats.lomax(2, scale=10), 100)]
    statistic = likelihood_ratio(amounts, at, higher)
    for limit, chosen in [(1.01 * statistic, at), (0.99 * statistic, higher)]:
        monkeypatch.setattr(threshold, "_REJECTED", limit)
        assert choose_threshold(Sample.of(amounts), [higher, at]) == chosen


def test_a_fit_that_ends_below_a_higher_threshold_is_rejected():
    sample, bounded = one_to(100), threshold.tail_likelihood(one_to(50), 10.0)
    assert threshold._is_rejected(sample, 10.0, bounded, 70.0, threshold.tail_likelihood(sample, 70.0))


@pytest.mark.parametrize(("tried", "place"), [(1, 0), (2, 0), (4, 0), (5, 1), (6, 2)])
def test_where_every_fit_holds_the_threshold_is_three_steps_above_the_lowest(tried, place):
    thresholds = [6.0, 4.0, 3.0, 2.0, 1.0, 0.5][:tried]
    assert choose_threshold(Sample.of(quantiles(stats.genpareto(0.5), 500)), thresholds) == thresholds[place]


def test_the_descent_stops_where_the_law_changes():
    """The law is generalized Pareto above 10, and a dense body lies just below that."""
    amounts = np.r_[np.linspace(9, 10, 1000), 10 + quantiles(stats.genpareto(0.5, scale=5), 400)]
    assert choose_threshold(Sample.of(amounts), [35.0, 25.0, 18.0, 13.0, 10.0, 9.5, 9.2]) == 25


def test_a_neighbour_has_scipys_shape_and_the_ends_of_its_profile_interval():
    amounts = quantiles(stats.genpareto(0.5), 400)
    excesses, shape, scale = scipy_fit(amounts, 2.0)
    neighbour = Neighbour.of(Sample.of(amounts), 2.0)
    assert (neighbour.at, neighbour.claims) == (2.0, 100)
    assert neighbour.low < neighbour.shape == pytest.approx(shape, abs=1e-3)
    assert neighbour.shape < neighbour.high
    for end in (neighbour.low, neighbour.high):
        profile = optimize.minimize_scalar(lambda s, c=end: -log_likelihood(excesses, c, s), bounds=(0.1, 20))
        deviance = 2 * (log_likelihood(excesses, shape, scale) + profile.fun)
        assert deviance == pytest.approx(stats.chi2.ppf(0.95, 1), abs=0.03)
