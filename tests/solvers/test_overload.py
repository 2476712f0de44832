"""Ruin by a time where claims outrun the premium. The chance then rises steeply, which a series must resolve."""

import pytest
from exact import ruin_by
from scipy import stats
from truth import assert_bound_holds

import heavysim


@pytest.mark.parametrize(("rate", "horizon"), [(10, 100), (5, 500), (50, 100)])
def test_the_bound_holds_at_the_level_that_the_drift_just_reaches(rate, horizon):
    model, level = heavysim.Model(claims=stats.expon(), interarrival=stats.expon(scale=1 / rate)), (rate - 1) * horizon
    (row,) = heavysim.tail_probability(model, level, horizon=horizon).itertuples()
    assert_bound_holds(row, ruin_by(level, horizon, rate), accuracy=1e-9)
