import math

import pytest
from scipy import stats
from scipy.optimize import brentq
from truth import LOMAX, law, queue, rows

import heavysim
from heavysim.errors import InputError

MM1 = {"claims": law("expon"), "interarrival": law("exponential", rate=2), "safety_loading": 0.5}


def solve(model, key, level, target=0.005, **more):
    return heavysim.capital({"model": model}, target, level=level, solve=key, **more)


def test_the_loading_for_exponential_claims():
    (row,) = solve(MM1, "model.safety_loading", 30).itertuples()
    truth = brentq(lambda loading: math.exp(-30 * loading / (1 + loading)) / (1 + loading) - 0.005, 0.01, 1, xtol=1e-14)
    assert row.ci_low <= truth <= row.ci_high < row.ci_low * (1 + 1e-5)


def test_none_and_several_are_said():
    (row,) = solve(MM1, "model.interarrival.rate", 30).itertuples()
    assert math.isnan(row.value) and "No value" in row.note
    # Ceding too little leaves the tail, and ceding too much leaves no premium.
    model = MM1 | {"claims": LOMAX, "reinsurance": [{"attachment": 3, "loading": 1}]}
    found = solve(model, "model.reinsurance.1.attachment", 20)
    assert len(found) == 2 and found.note.str.contains("Several values").all()
    for value in found.value:
        assert rows(model | {"reinsurance": [{"attachment": value, "loading": 1}]}, [20])[0].estimate == pytest.approx(
            0.005
        )


def test_a_whole_number_and_a_wrong_key():
    value = solve({"claims": law("expon"), "count": 5}, "model.count", 40).value[0]
    assert stats.gamma(value).sf(40) <= 0.005 < stats.gamma(value + 1).sf(40)
    with pytest.raises(InputError, match="Did you mean 'retention'"):
        solve(MM1, "model.retension", 30)


def test_a_stress_shows_its_premium_and_can_hold_it():
    config = {"model": MM1, "levels": 10, "sweep": {"model.interarrival.rate": [2, 2.5]}}
    repriced, held = heavysim.run(config), heavysim.run(config, hold_premium=True)
    assert list(repriced.premium) == pytest.approx([3, 3.75]) and repriced.note.str.contains("hold_premium").all()
    assert list(held.premium) == pytest.approx([3, 3]) and held.note.isna().all()
    assert held.estimate[1] == pytest.approx(2.5 / 3 * math.exp(-10 / 6))


def test_sweeps_that_mislead_say_so():
    ceding = heavysim.capital({"model": MM1, "sweep": {"model.retention": [1, 2]}}, 0.005)
    assert ceding.note.str.contains("reinsurer's margin.*`reinsurance`").all()
    loaded = queue(law("expon"), law("exponential", rate=1), load=0.5)
    assert (
        "moves nothing"
        in heavysim.run({"model": loaded, "levels": 1, "sweep": {"model.interarrival.rate": [1, 2]}}).note[0]
    )


def test_one_target_out_of_reach_leaves_the_others():
    found = heavysim.capital({"model": queue(law("lomax", c=1.1), load=0.5)}, [0.1, 1e-9])
    assert found.capital[0] > 0 and math.isnan(found.capital[1]) and "more than 1e+30" in found.note[1]
