"""The one search, on misses whose answers are known."""

import math

import pytest

from heavysim.numerics.search import bracket, narrow


def needs(least):
    """The miss of a target that any setting from `least` on meets."""
    return lambda setting: least - setting


@pytest.mark.parametrize(
    ("least", "met", "missed"),
    [(7, 8, 4), (4, 4, 2), (2, 2, 1), (0.7, 1, 0.5), (1, 1, 0.5), (100, None, 16), (0, 0.25, None)],
)
def test_a_bracket_holds_the_last_two_settings(least, met, missed):
    assert bracket(needs(least), 2, safer=[4, 8, 16], riskier=[1, 0.5, 0.25]) == (met, missed)


def test_no_setting_is_tried_after_the_outcome_has_changed():
    tried = []
    bracket(lambda setting: tried.append(setting) or 3 - setting, 1, safer=range(2, 10**9), riskier=[])
    assert tried == [1, 2, 3]


@pytest.mark.parametrize(("miss", "met", "missed"), [(lambda x: 2 - x * x, 9, 0), (lambda x: x * x - 2, 0, 9)])
def test_narrowing_works_in_either_direction(miss, met, missed):
    assert narrow(miss, met, missed) == pytest.approx(math.sqrt(2), rel=1e-14)
    assert narrow(miss, met, missed, absolute=0.01) == pytest.approx(math.sqrt(2), abs=0.01)


@pytest.mark.parametrize("edge", [-3, 0, 1, 2, 17, 99])
def test_a_whole_answer_is_the_last_that_meets_the_target(edge):
    assert narrow(needs(edge), 100, -4, whole=True) == edge
    assert narrow(lambda setting: setting - edge, -4, 100, whole=True) == edge
