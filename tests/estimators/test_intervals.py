import math

import numpy as np
import pytest
from scipy import stats
from truth import TABLE1, rows

import heavysim
from heavysim.estimators.intervals import sample_estimate
from heavysim.notes import ALARM
from heavysim.numerics.estimate import Estimate
from heavysim.numerics.tally import Tally
from heavysim.solvers.collocation import Solution


def test_a_sample_interval_is_the_textbook_one():
    sample = np.random.default_rng(0).uniform(1, 3, 1000)
    estimate = sample_estimate(Tally.of(sample, 0), log_scale=-5.0)
    assert estimate.cv == pytest.approx(stats.variation(sample, ddof=1))
    interval = stats.norm.interval(0.95, sample.mean(), stats.sem(sample))
    assert np.exp(np.add(estimate.log_interval, 5)) == pytest.approx(interval, rel=1e-12)


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_nothing_that_is_not_finite_leaves_without_a_note(bad):
    tally = Tally(100, np.array([bad]), np.ones((1, 1)), 1.0, 0)
    for estimate in (Estimate.bounded(bad, 1e-7), Estimate.bounded(-1.0, bad), sample_estimate(tally, 0.0)):
        assert estimate.log_interval is None and estimate.notes[0][:2] == ("not-finite", ALARM)


def test_a_solver_that_fails_gives_a_note_and_no_capital(monkeypatch):
    monkeypatch.setattr(Solution, "__call__", lambda self, d: np.full(d.shape, np.nan))
    monkeypatch.setattr(Solution, "error", lambda self, d: np.zeros(d.shape))
    assert "no finite number" in rows(TABLE1, [10])[0].note
    with pytest.raises(heavysim.InputError, match="no finite number"):
        heavysim.capital({"model": TABLE1}, 0.01)
