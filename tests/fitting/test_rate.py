"""The observed period and the yearly counts, against the calendar, sums done by hand, and scipy."""

import numpy as np
import pytest
from scipy import stats

from heavysim.fitting.rate import Observed, Yearly, as_years


def seconds(*dates):
    return np.array(dates, dtype="datetime64[s]").astype(float)


def exactly(expected):
    """pytest's own tolerance, a millionth, is most of a day in the year 2020."""
    return pytest.approx(expected, rel=0, abs=1e-8)


def evenly(first, last, claims):
    """Times, in seconds, at equal steps from one date to another."""
    return np.linspace(*seconds(first, last), claims)


def yearly(*weights_by_year):
    """The counts of a record from 2000 on, given the weights of each year's claims."""
    times = np.concatenate([np.full(len(weights), 2000.5 + i) for i, weights in enumerate(weights_by_year)])
    return Yearly.of(Observed(2000, 2000 + len(weights_by_year), times), np.concatenate(weights_by_year))


def plain(*counts):
    return yearly(*(np.ones(count) for count in counts))


@pytest.mark.parametrize(
    ("date", "year"),
    [
        ("1970-01-01", 1970),
        ("2020-07-01", 2020.5),
        ("2021-02-15", 2021 + 1.5 / 12),
        ("2020-02-15T12:00", 2020 + 1.5 / 12),
        ("1969-04-16", 1969 + 3.5 / 12),
    ],
)
def test_every_month_is_a_twelfth_of_a_year(date, year):
    assert as_years(seconds(date)) == exactly([year])


@pytest.mark.parametrize(
    ("dates", "starts", "end"),
    [
        pytest.param(["2018-01-01"], [2018], 2019, id="one year by its first day"),
        pytest.param(["2018-12-31"], [2018], 2019, id="one year by its last day"),
        pytest.param(["2020-01-01", "2018-01-01"], [2020, 2018], 2021, id="years out of order"),
        pytest.param(["2018-07-01", "2019-07-01"], [2018, 2019], 2020, id="years by their middle"),
        pytest.param(["2018-09-15", "2019-09-15"], [2018, 2019], 2020, id="years by some day"),
        pytest.param(["2018-04-01", "2019-04-01"], [2018.25, 2019.25], 2020.25, id="business years by first days"),
        pytest.param(["2019-06-30", "2020-06-30"], [2018.5, 2019.5], 2020.5, id="business years by last days"),
        pytest.param(["2018-07-01", "2019-01-01"], [2018.5, 2019], 2019.5, id="half-years"),
        pytest.param(["2018-04-01", "2018-07-01"], [2018.25, 2018.5], 2018.75, id="quarters by first days"),
        pytest.param(["2018-03-31", "2018-06-30"], [2018, 2018.25], 2018.5, id="quarters by last days"),
        pytest.param(["2018-05-15", "2018-08-15"], [2018.25, 2018.5], 2018.75, id="quarters by their middle"),
        pytest.param(["2020-01-31", "2020-02-29"], [2020, 2020 + 1 / 12], 2020 + 2 / 12, id="months by last days"),
        pytest.param(["1965-02-01", "1965-07-01"], [1965 + 1 / 12, 1965.5], 1965 + 7 / 12, id="months before 1970"),
    ],
)
def test_a_date_that_stands_for_a_period_covers_all_of_it(dates, starts, end):
    period = Observed.of(seconds(*dates, *dates))
    assert period.times == exactly(starts + starts)
    assert (period.start, period.end, period.years) == exactly((min(starts), end, end - min(starts)))


@pytest.mark.parametrize("date", ["2018-01-15", "2018-01-31", "2018-03-01", "2018-12-01", "2018-01-01T09:00"])
def test_any_other_single_date_gives_no_period(date):
    assert Observed.of(seconds(date, date)) is None


def test_two_times_are_enough_for_a_period():
    assert Observed.of(seconds("2018-03-05", "2018-09-20"))[:2] == (2018, 2019)


def test_dates_well_within_a_year_reach_half_a_gap_past_the_end_of_the_last_day():
    days = np.arange("2018-04-01", "2018-10-01", dtype="datetime64[D]")
    period, half_gap = Observed.of(seconds(*days)), 0.5 / len(days) / 2
    assert period[:2] == exactly((2018.25 - half_gap, 2018.75 + half_gap))


def test_a_time_of_day_is_not_extended_to_midnight():
    period, half_gap = Observed.of(evenly("2018-04-01", "2018-10-01", 101)), 0.5 / 101 / 2
    assert period[:2] == exactly((2018.25 - half_gap, 2018.75 + half_gap))


def test_a_record_that_ends_on_new_years_eve_stays_in_its_year():
    assert Observed.of(seconds("2018-01-02", "2018-06-10", "2018-12-31"))[:2] == (2018, 2019)


@pytest.mark.parametrize(("claims", "whole_years"), [(170, True), (178, False)])
def test_six_mean_gaps_and_a_week_may_be_empty_at_either_end(claims, whole_years):
    """A month is empty at each end of 22. It equals 6 (22 / 12) / n + 0.02 years at n = 173.7 claims."""
    period = Observed.of(evenly("2018-02-01", "2019-12-01", claims))
    assert (period.start == 2018, period.end == 2020) == (whole_years, whole_years)


@pytest.mark.parametrize(("first", "from_new_year"), [("2018-01-02", True), ("2018-01-04", False)])
def test_in_a_short_record_the_week_shrinks_to_a_twentieth_of_its_length(first, from_new_year):
    period = Observed.of(evenly(first, "2018-02-10", 5000))
    assert (period.start == 2018) == from_new_year


@pytest.mark.parametrize(
    ("start", "end", "years"),
    [
        (2018, 2021, [2018, 2019, 2020]),
        (2018 + 1e-12, 2020 - 1e-12, [2018, 2019]),
        (2018 + 1e-12, 2020.7, [2018, 2019]),
        (2017.3, 2020 - 1e-12, [2018, 2019]),
        (2017.9, 2020.1, [2018, 2019]),
        (2018.25, 2021.25, [2018.25, 2019.25, 2020.25]),
        (2018.25, 2019.25 - 1e-12, [2018.25]),
        (2018.25, 2020.5, [2018.25, 2019.25]),
        (2018.25, 2019.1, []),
        (2018.25, 2018.5, []),
    ],
)
def test_years_are_the_calendars_unless_counting_from_the_start_gives_more(start, end, years):
    assert Yearly.of(Observed(start, end, np.array([2018.4])), np.ones(1)).years == exactly(years)


def test_a_claim_at_new_year_counts_in_the_new_year_and_parts_of_years_do_not_count():
    times = np.array([2017.95, 2018, 2018.99, 2019 - 1e-12, 2019, 2019.5, 2020, 2020.05])
    assert list(Yearly.of(Observed(2017.9, 2020.1, times), np.ones(8)).seen) == [2, 3]


def test_weights_scale_the_counts_up_and_their_precision_down():
    counts = yearly([1.0, 3.0], [], [2.0, 2.0, 2.0])
    assert (list(counts.seen), list(counts.scaled)) == ([2, 0, 3], [4, 0, 6])
    assert counts.effective == pytest.approx([16 / 10, 0, 3])


@pytest.mark.parametrize("counts", [(12, 30, 18, 25), (4, 0, 9), (3, 8)])
def test_the_dispersion_of_plain_counts_is_pearsons(counts):
    assert plain(*counts).dispersion == pytest.approx(np.var(counts, ddof=1) / np.mean(counts))
    assert plain(*counts).chance == pytest.approx(stats.chisquare(counts).pvalue)


def test_a_year_that_sees_half_of_its_losses_is_expected_to_have_half_of_the_claims():
    assert yearly([1.0] * 20, [2.0] * 10).dispersion == pytest.approx(0)
    assert yearly([1.0] * 16, [2.0] * 14).chance == pytest.approx(stats.chisquare([16, 14], [20, 10]).pvalue)


def test_a_year_without_claims_is_taken_to_see_the_overall_share_of_its_losses():
    shares = np.array([1, 1 / 4, 15 / 30])
    expected = 15 * shares / shares.sum()
    counts = yearly([1.0] * 10, [4.0] * 5, [])
    assert counts.dispersion == pytest.approx(stats.chisquare([10, 5, 0], expected).statistic / 2)


def test_one_year_or_no_claims_say_nothing_of_dispersion():
    assert (plain(7).dispersion, plain(7).chance, plain(0, 0).dispersion) == (1, 1, 1)


def test_the_variance_beyond_poissons_grows_as_the_square_of_the_mean():
    counts = plain(10, 20, 30)  # mean 20 and variance 100, which is 80 beyond Poisson's
    assert counts.variance(20) == pytest.approx(100)
    assert counts.variance(60) == pytest.approx(60 + 9 * 80)


def test_the_variance_is_never_below_poissons():
    assert plain(20, 21, 20).variance(50) == 50


@pytest.mark.parametrize(
    ("counts", "trend"),
    [
        pytest.param((10, 20, 30, 40, 50, 60), (15, 55), id="rising"),
        pytest.param((40, 30, 20, 10), (40, 10), id="falling"),
        pytest.param((10, 20, 30), None, id="too few years"),
        pytest.param((100, 117, 134, 151), (100, 151), id="just large"),
        pytest.param((100, 116, 133, 149), None, id="rising too little"),
        pytest.param((149, 133, 116, 100), None, id="falling too little"),
        pytest.param((10, 22, 28, 40), (10, 40), id="p = 0.008"),
        pytest.param((10, 23, 27, 40), None, id="p = 0.018"),
    ],
)
def test_a_trend_is_both_large_and_significant(counts, trend):
    assert plain(*counts).trend == trend


def test_a_trend_is_sought_in_the_losses_and_not_in_the_claims_seen():
    assert yearly([1.0] * 12, [2.0] * 12, [3.0] * 12, [4.0] * 12).trend == (12, 48)
