import math

import numpy as np
import pytest
from scipy import sparse, special
from threadpoolctl import threadpool_info, threadpool_limits

from heavysim.numerics.bittable import bit_table, evaluate
from heavysim.numerics.blas import one_thread
from heavysim.numerics.compiled import generator, lookup, word
from heavysim.numerics.elimination import absorb
from heavysim.numerics.quadrature import integrate, panels
from heavysim.numerics.roots import invert
from heavysim.numerics.tail import Tail
from heavysim.numerics.tally import Tally


def test_quadrature_takes_a_pole_and_values_that_underflow():
    shapes = np.array([0.5, 3.0, 400.0])
    breaks = np.tile(np.r_[0, np.geomspace(1e-30, 2e3, 40)], (3, 1))
    logs, _ = integrate(lambda x, row: (shapes[row] - 1) * np.log(x) - x - 5000, panels(breaks), 3)
    np.testing.assert_allclose(logs + 5000, special.gammaln(shapes), atol=1e-10)


@pytest.mark.parametrize(
    ("log_f", "log_integral", "power", "rate"),
    [
        (lambda x: -1.05 * np.log1p(x), lambda x: -0.05 * np.log1p(x) - math.log(0.05), 1.05, 0),
        (lambda x: -2 * np.sqrt(x), lambda x: -2 * np.sqrt(x) + np.log(np.sqrt(x) + 0.5), math.inf, 0),
        (lambda x: -3 * x, lambda x: -3 * x - math.log(3), math.inf, 3),
    ],
)
def test_a_tail_its_integral_and_its_kind(log_f, log_integral, power, rate):
    tail, x = Tail(log_f, 1.0), np.r_[0, np.geomspace(1e-9, 1e11, 50)]
    np.testing.assert_allclose(tail(x), log_f(x), rtol=1e-12, atol=1e-10)
    np.testing.assert_allclose(tail.integrated(x), log_integral(x), rtol=1e-12, atol=1e-10)
    assert (tail.power, tail.rate) == pytest.approx((power, rate))


def test_inversion_finds_the_point_of_a_jump():
    def f(x):
        return x + (x >= 0.3)

    grid = np.linspace(0, 1, 5)
    np.testing.assert_allclose(invert(f, grid, f(grid), np.array([0.1, 0.7, 1.9])), [0.1, 0.3, 0.9], rtol=1e-14)


def test_a_bit_table_follows_kinks_that_it_was_and_was_not_told_of():
    def f(x):
        return np.sqrt(x) + np.abs(x - 1.2345) + (x >= 77.7)

    table = bit_table(f, 2.0**-10, 1e6, lambda _, values: 1e-12 * (1 + values.max(axis=1)), [77.7])
    x = np.r_[np.geomspace(1e-9, 1e6, 500), 1.2345, 77.699999, 77.7]
    np.testing.assert_allclose([lookup(table, point) for point in x], f(x), rtol=1e-10, atol=1e-9)
    np.testing.assert_allclose(evaluate(table, x), f(x), rtol=1e-10, atol=1e-9)


def test_the_inlined_generator_is_numpys_sfc64():
    seed = np.random.SeedSequence(5)
    state = generator(seed)
    assert [word(state) for _ in range(50)] == list(np.random.SFC64(seed).random_raw(50))


def test_tallies_merge_like_one_sample():
    samples = 1e8 + np.random.default_rng(0).pareto(3, (2, 1000))
    merged = Tally.of(samples[:, :7], 1) + Tally.of(samples[:, 7:], 2)
    assert (merged.count, merged.steps, merged.largest) == (1000, 3, samples[0].max())
    np.testing.assert_allclose(merged.covariance, np.cov(samples), rtol=1e-6)


@pytest.mark.parametrize("depth", [3, 30, 100])
def test_absorption_from_a_deep_well_keeps_its_digits(depth):
    """Both slopes lead to the middle, so the chain leaves once in 9^depth steps and plain elimination cancels."""
    up = np.r_[np.full(depth, 0.9), np.full(depth + 2, 0.1)]
    moves = sparse.diags_array([up[:-1], 1 - up[1:]], offsets=[1, -1]).tocsr()
    exits, gains = np.zeros((2, len(up)))
    exits[0], exits[-1], gains[-1] = 0.1, 0.1, 0.1
    resistance = np.cumsum(np.r_[1, np.cumprod((1 - up) / up)])
    np.testing.assert_allclose(absorb(moves, exits, gains)[0], resistance[:-1] / resistance[-1], rtol=1e-10)


def test_blas_gets_its_threads_back_when_the_last_of_two_callers_leaves():
    def threads():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    with threadpool_limits(2):
        before, first, second = threads(), one_thread(), one_thread()
        first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
        assert threads() <= {1}
        second.__exit__(None, None, None)
        assert threads() == before
