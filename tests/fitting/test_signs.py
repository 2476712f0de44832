"""Floors, piles and ties, on amounts that are made to lie just on either side of each rule."""

import numpy as np
import pytest
from scipy import stats

from heavysim.fitting.sample import Counted
from heavysim.fitting.signs import Pile, has_floor, heavy_ties, pile_at_top, pile_in


def quantiles(law, n=1000):
    """A sorted sample without noise."""
    return law.ppf((np.arange(n) + 0.5) / n)


def counted(counts):
    """The amounts 1, 2, 3, ..., each as often as given."""
    return Counted(np.arange(1.0, len(counts) + 1), np.array(counts, dtype=float))


def log_of(*groups, ordinary=1000):
    """Sorted durations: the given groups, and ordinary ones from 1 to 10, which are far below any of them."""
    return np.sort(np.concatenate([np.linspace(1, 10, ordinary), *groups]))


@pytest.mark.parametrize(
    ("law", "floor"),
    [
        (stats.pareto(1.5), True),
        (stats.expon(loc=5), True),
        (stats.expon(), False),
        (stats.lomax(2.5), False),
        (stats.lognorm(0.5), False),
        (stats.norm(100, 5), False),
    ],
    ids=["pareto", "shifted exponential", "exponential", "lomax", "lognormal", "normal"],
)
def test_a_floor_is_an_abrupt_start_away_from_zero(law, floor):
    assert has_floor(quantiles(law)) == floor


@pytest.mark.parametrize(
    ("lowest", "tenth", "three_tenths", "floor"),
    [(100, 107, 117, True), (100, 108, 118, False), (5, 9, 50, True), (5, 11, 50, False)],
)
def test_the_lowest_tenth_is_narrow_beside_the_next_two_and_beside_the_floor(lowest, tenth, three_tenths, floor):
    amounts = np.interp(np.arange(101), [0, 10, 30, 100], [lowest, tenth, three_tenths, 1000])
    assert has_floor(amounts) == floor


def test_a_floor_takes_thirty_amounts():
    assert has_floor(np.linspace(100, 200, 30))
    assert not has_floor(np.linspace(100, 200, 29))


@pytest.mark.parametrize(
    ("counts", "pile"),
    [
        ([1, 1, 1, 3], 3),
        ([1, 1, 1, 2], 0),
        ([4, 4, 4, 9], 9),
        ([4, 4, 4, 8], 0),
        ([1, 1, 50, 3], 3),
        ([50] * 30 + [1] * 6 + [3], 3),
        ([1] * 30 + [50] * 6 + [1] * 4 + [3], 0),
        ([3], 3),
    ],
)
def test_a_pile_at_the_top_is_over_twice_the_median_of_the_ten_counts_below(counts, pile):
    assert pile_at_top(counted(counts)) == pile


@pytest.mark.parametrize(
    ("counts", "ties"),
    [
        pytest.param([1] * 20 + [10] + [1] * 20, {21: 10}, id="ten"),
        pytest.param([1] * 20 + [9] + [1] * 20, {}, id="nine"),
        pytest.param([1] * 1000 + [21] + [1] * 1000, {1001: 21}, id="over 1%"),
        pytest.param([1] * 1000 + [20] + [1] * 1000, {}, id="under 1%"),
        pytest.param([4] * 20 + [21] + [4] * 20, {21: 21}, id="over five times its neighbours"),
        pytest.param([4] * 20 + [20] + [4] * 20, {}, id="five times its neighbours"),
        pytest.param([30, 1, 1, 40, 1, 1, 1], {1: 30, 4: 40}, id="the smallest and another"),
        pytest.param([30, 1], {1: 30}, id="one neighbour"),
        pytest.param([1, 1, 1, 30], {}, id="the largest"),
        pytest.param([30], {}, id="the only one"),
    ],
)
def test_a_heavy_tie_is_common_and_far_commoner_than_its_neighbours(counts, ties):
    assert dict(zip(*heavy_ties(counted(counts)), strict=True)) == ties


@pytest.mark.parametrize(("count", "heavy"), [(26, True), (25, False)])
@pytest.mark.parametrize(("below", "above", "beyond"), [(1, 9, 1), (9, 1, 1), (1, 9, 9), (9, 1, 9)])
def test_the_neighbours_are_five_on_each_side(below, above, beyond, count, heavy):
    """Their median is 5, and would be 1 or 9 with one more or one fewer on either side."""
    counts = [beyond] * 8 + [below] * 5 + [count] + [above] * 5 + [beyond] * 8
    assert list(heavy_ties(counted(counts)).counts) == ([count] if heavy else [])


def test_an_amount_near_the_start_still_has_its_lower_neighbours():
    assert not len(heavy_ties(counted([9, 9, 20, 9, 9, 1, 1, 1, 1])).values)


@pytest.mark.parametrize("law", [stats.expon(), stats.lognorm(1), stats.lomax(1.5), stats.uniform(), stats.norm(50, 1)])
def test_a_smooth_law_has_no_pile(law):
    assert pile_in(quantiles(law)) is None


@pytest.mark.parametrize("durations", [[3.0], [1.0, 2.0, 3.0], [3.0] * 50])
def test_a_few_durations_or_a_constant_one_are_no_pile(durations):
    assert pile_in(np.array(durations)) is None


def test_a_timeout_is_a_sharp_pile():
    assert pile_in(np.minimum(quantiles(stats.expon()), 3.0)) == Pile(3.0, sharp=True)


@pytest.mark.parametrize(("size", "background", "found"), [(5, 0, True), (4, 0, False), (12, 6, True), (11, 6, False)])
def test_a_narrow_pile_holds_five_and_twice_as_many_as_the_8_percent_below(size, background, found):
    durations = log_of(np.linspace(85, 89.5, 20), np.linspace(90.5, 97.5, background), [100.0] * size)
    assert pile_in(durations) == (Pile(100.0, sharp=True) if found else None)


@pytest.mark.parametrize(("size", "background", "found"), [(10, 0, True), (9, 0, False), (22, 4, True), (21, 4, False)])
def test_a_wide_pile_holds_ten_more_than_three_times_the_8_percent_below(size, background, found):
    pile = np.linspace(92.5, 100, size)
    durations = log_of(np.linspace(20, 83.5, 30), np.linspace(84.5, 91.5, background), pile)
    assert pile_in(durations) == (Pile(pile[size // 10], sharp=False) if found else None)


@pytest.mark.parametrize(("previous", "found"), [(4, True), (5, False)])
def test_among_rounded_durations_a_pile_is_three_times_the_value_before_it(previous, found):
    durations = log_of([40.0] * 9, [50.0] * previous, [100.0] * 12)
    assert pile_in(durations) == (Pile(100.0, sharp=True) if found else None)


@pytest.mark.parametrize(("size", "found"), [(30, True), (29, False)])
def test_a_pile_may_have_one_straggler_for_every_ten(size, found):
    durations = log_of([100.0] * size, [150.0, 300.0, 900.0])
    assert pile_in(durations) == (Pile(100.0, sharp=True) if found else None)


@pytest.mark.parametrize(("stragglers", "found"), [(54, True), (55, False)])
def test_the_top_of_a_pile_is_sought_among_the_longest_five_and_a_twentieth(stragglers, found):
    durations = log_of([100.0] * 600, np.geomspace(200, 1e6, stragglers), ordinary=410 - stragglers)
    assert pile_in(durations) == (Pile(100.0, sharp=True) if found else None)


@pytest.mark.parametrize(("ordinary", "found"), [(11, True), (10, False)])
def test_a_service_time_that_is_nearly_always_near_the_top_has_no_pile(ordinary, found):
    durations = log_of(np.linspace(90.5, 91.5, 10), [100.0] * 80, ordinary=ordinary)
    assert pile_in(durations) == (Pile(100.0, sharp=True) if found else None)


def test_a_pile_is_placed_after_the_ordinary_durations_in_its_window():
    assert pile_in(log_of([98.5, 99.0], [100.0] * 18)) == Pile(100.0, sharp=True)


@pytest.mark.parametrize(
    ("early", "late", "sharp"),
    [
        ([], [100.9] * 20, True),
        ([], [101.1] * 10, True),
        ([], [101.1] * 11, False),
        ([99.9] * 3, [101.1] * 11, True),
        ([99.7] * 3, [101.1] * 8, False),
        ([97.5] * 3, [101.1] * 10, True),
        ([], [101.1] * 9 + [109.0] * 2, False),
        ([], [101.1] * 9 + [111.0] * 2, True),
    ],
)
def test_a_pile_is_sharp_if_three_quarters_are_within_a_timers_jitter(early, late, sharp):
    assert pile_in(log_of(early, [100.0] * 30, late)) == Pile(100.0, sharp)
