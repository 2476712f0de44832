"""The statistics of a curve, and a layer's share of one, on tails with closed forms."""

import math
from itertools import pairwise

import pytest
from scipy import integrate

from heavysim.errors import Refusal
from heavysim.laws.bands import Band, Bands
from heavysim.numerics.estimate import Estimate
from heavysim.solvers.curve import Amount, Curve, Quantile
from heavysim.solvers.losses.curves import NoLoss, Through


class Exponential(Curve):
    """The tail exp(-(level - start) / mean), whose logarithm is known to within `bound`."""

    def __init__(self, mean=2.0, bound=0.0, start=0.0, excess_error=0.0):
        self.mean, self.bound, self.start, self.excess_error = mean, bound, start, excess_error
        self.asked = []

    def at(self, level):
        self.asked.append(level)
        return Estimate.bounded(-max(level - self.start, 0) / self.mean, self.bound)

    def excess(self, level):
        return self.mean * math.exp(-level / self.mean), self.excess_error


class Given(Curve):
    def __init__(self, estimate_at):
        self._estimate_at = estimate_at

    def at(self, level):
        return self._estimate_at(level)


@pytest.mark.parametrize("guess", [0, 1e-9, 3, 9.3, 1e12])
@pytest.mark.parametrize(("mean", "lowest"), [(2, 0), (2, -50), (1e-8, 0), (1e9, 0)])
def test_a_quantile_and_its_range_from_any_guess(mean, lowest, guess):
    curve = Exponential(mean, bound=0.02, start=lowest)
    found = curve.quantile(0.01, guess * mean, mean, lowest)
    assert found.level - lowest == pytest.approx(mean * math.log(100), rel=1e-11)
    assert [found.level - found.low, found.high - found.level] == pytest.approx([0.02 * mean] * 2, rel=1e-3)
    assert min(curve.asked) >= lowest and len(curve.asked) < 45


def test_a_search_looks_at_most_a_hundred_times_past_its_answer():
    rising, falling = Exponential(1e20), Exponential(1.0)
    rising.quantile(0.01, 1.0, 1.0), falling.quantile(0.01, 1e20, 1.0)
    assert max(rising.asked) < 100 * 4.61e20 and min(falling.asked) > 4.6 / 100


def test_a_target_that_is_met_at_once_or_never():
    rare = Given(lambda level: Estimate.bounded(-9 - level, 0.0))
    assert rare.quantile(0.01, 5.0, 1.0)[:3] == (0, 0, 0)
    within_reach, too_far = Exponential(2e30), Exponential(2.5e30)
    assert within_reach.quantile(0.01, 1.0, 10.0).level == pytest.approx(2e30 * math.log(100))
    with pytest.raises(Refusal, match=r"more than 1e\+30 times"):
        too_far.quantile(0.01, 1.0, 10.0)


def test_a_probability_that_equals_the_target_meets_it_and_the_range_holds_the_jump():
    steps = Given(lambda level: Estimate.bounded(math.log(0.1) * (1 + math.floor(level)), 0.0))
    found = steps.quantile(0.001, 0.5, 1.0)
    assert found.low < 2 < found.high and found.high - found.low < 1e-10


def test_a_jump_that_the_curve_knows_is_exact():
    cliff = Given(lambda level: Estimate.bounded(-math.inf if level >= 7 else -1, 0.0))
    cliff.snap = lambda level: 7.0 if abs(level - 7) < 1e-9 else level
    assert cliff.quantile(0.01, 1.0, 1.0)[:3] == (7, 7, 7)


@pytest.mark.parametrize("trusted_up_to", [1.0, 4.6052])
def test_there_is_no_range_where_the_curve_has_no_interval(trusted_up_to):
    def estimate_at(level):
        return Estimate.bounded(-level, 0.1) if level < trusted_up_to else Estimate(-level)

    found = Given(estimate_at).quantile(0.01, 1.0, 1.0)
    assert found.level == pytest.approx(math.log(100)) and found.low is found.high is None


def test_a_curve_that_fails_or_has_no_excess_refuses():
    failing = Given(lambda level: Estimate(math.nan))
    with pytest.raises(Refusal, match="at the level -2: The computation gave no finite number"):
        failing.quantile(0.01, 3.0, 1.0, lowest=-5.0)
    with pytest.raises(Refusal, match="tail alone"):
        failing.expectation()


def test_the_mean_and_the_tvar():
    curve = Exponential(2.0, excess_error=1e-4)
    assert curve.expectation() == (2.0, 1e-4)
    var = 2 * math.log(100)
    # The error is that of the excess over the target, plus the VaR's range times the tail's error there.
    found = curve.tvar(0.01, Quantile(var, var - 0.1, var + 0.2, Estimate.bounded(math.log(0.01), 0.05)))
    assert found == pytest.approx((var + 2, var + 2 - 0.025, var + 2 + 0.025))
    vague = curve.tvar(0.01, Quantile(var, var - 3, var + 3, Estimate.bounded(math.log(0.01), 5.0)))
    assert vague == pytest.approx((var + 2, var - 3, var + 2 + 6.01))


def test_a_relative_error_goes_by_the_farther_end():
    assert [Amount(10, 9, 13).relative_error, Amount(10, 6, 11).relative_error] == [0.3, 0.4]
    assert Amount(0, 0, 0).relative_error == Amount(math.inf, 1, math.inf).relative_error == 0
    assert Amount(0, 0, 1e-9).relative_error == 1


@pytest.mark.parametrize(("deductible", "limit"), [(0, math.inf), (3, math.inf), (3, 4), (0, 1), (12, 4)])
@pytest.mark.parametrize("target", [0.1, 0.01])
def test_a_clipped_loss(deductible, limit, target):
    def paid(loss):
        return min(max(loss - deductible, 0), limit)

    def mean_paid_from(loss):
        return integrate.quad(lambda x: paid(x) * math.exp(-x / 2) / 2, loss, 200, points=[3, 7, 12, 16, 1])[0]

    curve = Through(Exponential(bound=0.01), Bands.of(Band(deductible, deductible + limit)))
    whole_var = -2 * math.log(target)
    var = curve.quantile(target, 1.0, 1.0)
    assert var[:3] == pytest.approx([paid(whole_var + shift) for shift in (0, -0.02, 0.02)], rel=1e-5)
    assert curve.expectation()[0] == pytest.approx(mean_paid_from(0))
    assert curve.tvar(target, var).value == pytest.approx(mean_paid_from(whole_var) / target)
    tails = [curve.at(level).log_value for level in (-1, 0.5, limit)]
    assert tails == [0, -(deductible + 0.5) / 2, -math.inf]


def test_the_errors_of_a_clipped_mean_add_up_and_no_loss_is_nothing():
    assert Through(Exponential(excess_error=0.25), Bands.of(Band(1, 3))).expectation()[1] == 0.5
    nothing = NoLoss()
    assert nothing.expectation() == (0, 0) and nothing.excess(-3) == (3, 0) and nothing.excess(3) == (0, 0)
    assert nothing.tvar(0.1, nothing.quantile(0.1, 1.0, 1.0)) == (0, 0, 0)


@pytest.mark.parametrize("size", [1e-9, 1.0, 1e9])
def test_the_way_of_a_search_is_the_same_in_any_unit(size):
    curve, rare = Exponential(size), Exponential(size, start=-1e3 * size)
    curve.quantile(0.01, 1e-5 * size, size), rare.quantile(0.01, size, size)
    strides = [later / earlier for earlier, later in pairwise(curve.asked[:7])]
    assert strides == pytest.approx([1.5, 1.5**2, 1.5**4, 1.5**8, 100, 100])
    assert 1e-5 < rare.asked[rare.asked.index(0) - 1] / size <= 1e-3


@pytest.mark.parametrize("jump", [0.3, 1.7, 2.0, 5.1, 77.7])
def test_the_range_holds_a_jump_on_whichever_side_the_search_ends(jump):
    found = Given(lambda level: Estimate.bounded(-9.0 if level >= jump else -1.0, 0.0)).quantile(0.01, 1.0, 1.0)
    assert found.low < found.level < found.high and found.low <= jump <= found.high
