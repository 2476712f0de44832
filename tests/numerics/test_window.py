"""A window gives what the whole sample would."""

import functools
import math
import operator

import numpy as np
import pytest

from heavysim.numerics.window import Window

N = 200_000


def sample(kind):
    values = np.random.default_rng(0).pareto(2.5, N)
    values = values.round(1) if kind == "with ties" else values
    return values, np.maximum(0.9 * values - 2, 0) + 0.01


def merged(target, values, controls, chunks):
    pieces = zip(np.array_split(values, chunks), np.array_split(controls, chunks), strict=True)
    return functools.reduce(operator.add, (Window.of(target, *piece) for piece in pieces))


@pytest.mark.parametrize("chunks", [1, 7, 300])
@pytest.mark.parametrize("target", [0.5, 0.01, 1e-4])
@pytest.mark.parametrize("kind", ["continuous", "with ties"])
def test_ranks_counts_and_excesses_are_those_of_the_whole_sample(kind, target, chunks):
    values, controls = sample(kind)
    window, ordered = merged(target, values, controls, chunks), np.sort(values)
    assert window.count == N
    deviation = math.sqrt(N * target * (1 - target))
    for distance in (-3, 0, 3):
        rank = round(N * (1 - target) + distance * deviation)
        level = window.ranked(rank)
        excesses = np.maximum(values - level, 0) - controls
        assert level == ordered[rank] and window.count_above(level) == np.sum(values > level)
        assert window.controlled_excess(level) == pytest.approx((excesses.mean(), excesses.std()), rel=1e-9)


@pytest.mark.parametrize("chunks", [1, 50])
@pytest.mark.parametrize("target", [0.5, 0.01])
def test_it_keeps_eight_deviations_and_fifty_ranks_on_each_side(target, chunks):
    values, controls = sample("continuous")
    window = merged(target, values, controls, chunks)
    reach = 8 * math.sqrt(N * target * (1 - target)) + 50
    kept_below, kept_above = N * (1 - target) - np.sum(values < window.low), N * target - np.sum(values > window.high)
    for kept in (kept_below, kept_above):  # a merged window lies within the earlier ones, so it may keep fewer
        assert (reach - 2 if chunks == 1 else 0.7 * reach) <= kept <= reach + 2
    assert len(window.values) == pytest.approx(kept_below + kept_above + 2)
    assert (window.ranked(0), window.ranked(N - 1)) == (window.low, window.high)


def test_a_short_sample_is_kept_whole():
    window = Window.of(0.5, np.array([3.0, 1.0]), np.zeros(2)) + Window.of(0.5, np.array([2.0, 3.0]), np.zeros(2))
    assert [window.ranked(rank) for rank in range(4)] == [1, 2, 3, 3]
    assert (window.low, window.high) == (-math.inf, math.inf)


def test_a_sample_without_spread_has_none():
    window = Window.of(0.1, np.full(1000, 0.3), np.full(1000, 0.1))
    assert window.controlled_excess(0.1) == pytest.approx((0.1, 0), abs=1e-7)


def test_two_windows_merge_to_what_both_have_kept():
    values = np.arange(1000.0)
    one, other = (Window.of(0.5, shifted, np.zeros(1000)) for shifted in (values, values + 300))
    for both in (one + other, other + one):
        assert (both.low, both.high) == (other.low, one.high)


def test_values_that_tie_with_the_quantile_each_give_the_same_part_of_their_share():
    values, part, controls = np.array([1.0, 5, 5, 9]), np.array([0.0, 1, 4, 8]), np.array([0.5, 1, 2, 3])
    centre, mean, _ = Window.of(0.5, values, controls, part).controlled_share()
    assert centre + (mean + controls.mean()) / 0.5 == pytest.approx((8 + (1 + 4) / 2) / 2)
