"""Where `fit` lets the tail begin. It tries 30, 45, 67, 101, 151, 227, 341, 512, 768, ... claims, up to half."""

import numpy as np
import pytest
from scipy import stats

import heavysim


def even(law, n):
    """A sample without chance: the law's quantiles."""
    return law.ppf((np.arange(n) + 0.5) / n)


TAIL = stats.genpareto(0.3, loc=10, scale=5)


@pytest.mark.parametrize(
    ("claims", "in_tail"),
    [(even(TAIL, 2000), 227), (np.r_[even(stats.uniform(9.9, 0.1), 1650), even(TAIL, 350)], 101)],
    ids=["all fit, down to 768", "the last that fits is 341"],
)
def test_the_tail_begins_three_steps_above_the_last_threshold_that_fits(claims, in_tail):
    spliced = heavysim.fit(claims, fit_interval=False).attrs["config"]["model"]["claims"]
    assert spliced["tail_weight"] == pytest.approx(in_tail / 2000)
    assert spliced["at"] == pytest.approx(claims[-in_tail - 1])
