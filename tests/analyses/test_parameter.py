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


@pytest.mark.parametrize("start", [100, 1, 5000])
def test_a_whole_key_is_known_by_how_it_is_read(start):
    model = {"claims": 1, "count": law("binom", n=start, p=0.5)}
    (row,) = solve(model, "model.count.n", 100.5).itertuples()
    assert row.value == 167 and stats.binom.sf(100, 167, 0.5) <= 0.005 < stats.binom.sf(100, 168, 0.5)
    assert math.isnan(row.ci_low)


def test_a_key_of_the_same_name_need_not_be_whole():
    (row,) = solve({"claims": 1, "count": law("nbinom", n=100, p=0.5)}, "model.count.n", 100.5).itertuples()
    assert stats.nbinom.sf(100, row.value, 0.5) == pytest.approx(0.005)


def test_a_solution_just_short_of_where_the_answers_end():
    (row,) = solve({"claims": law("expon"), "load": 0.5}, "model.load", 1e5).itertuples()
    truth = brentq(lambda load: math.log(load) - (1 - load) * 1e5 - math.log(0.005), 0.5, 1, xtol=1e-15)
    assert row.ci_low <= truth <= row.ci_high < row.ci_low + 1e-8 and round(row.value, 6) == 0.999947


@pytest.mark.parametrize(("scale", "level"), [(1, 3e5), (1, 3e-5), (1e-7, 1e-9)])
def test_the_scan_reaches_far_from_the_config_s_value(scale, level):
    (row,) = solve({"claims": law("expon", scale=scale), "count": 1}, "model.claims.scale", level).itertuples()
    # The tail is known to 1e-7, and its logarithm has the slope log(200) / scale.
    assert row.value == pytest.approx(level / math.log(200)) and row.ci_low < level / math.log(200) < row.ci_high
    assert 1e-7 / math.log(200) < (row.ci_high - row.value) / row.value < 1e-5


def test_a_negative_solution():
    model = {"claims": law("expon"), "count": 1, "safety_loading": 0.1}
    assert solve(model, "model.safety_loading", 5).value[0] == pytest.approx(math.log(200) - 6)


@pytest.mark.parametrize(
    ("level", "words"),
    [(0.5, "above it throughout, and nearest at 1, where it is 0.607"), (1e4, "below it throughout")],
)
def test_without_a_solution_the_nearest_value_is_named(level, words):
    key = "model.count" if level < 1 else "model.count.p"
    model = {"claims": law("expon"), "count": 3 if level < 1 else law("binom", n=2, p=0.5)}
    assert words in solve(model, key, level).note[0]


def test_a_simulated_value_has_the_interval_of_its_probability():
    n, model = 40_000, {"claims": law("expon", scale=1), "count": 1}
    (row,) = solve(model, "model.claims.scale", 3, 0.1, method="crude", overrides={"replications": n}).itertuples()
    error = math.sqrt(0.9 / 0.1 / n) / math.log(10) * 3 / math.log(10)  # that of the log probability, over its slope
    assert abs(row.value - 3 / math.log(10)) < 4 * error and row.ci_low < row.value < row.ci_high
    assert row.ci_high - row.ci_low == pytest.approx(2 * 1.96 * error, rel=0.3)


def test_whole_solutions_on_both_sides_of_a_peak():
    """More claims at first add to the risk, and then their loading outweighs it."""
    model = {"claims": law("expon"), "count": 3, "safety_loading": 0.5}
    chances = {n: stats.gamma(n).sf(3 + 1.5 * n) for n in range(1, 60)}
    assert max(chances, key=chances.get) > 1 and chances[1] < 0.012 < chances[2]
    found = solve(model, "model.count", 3, target=0.012)
    assert list(found.value) == [1, min(n for n in range(2, 60) if chances[n] <= 0.012)]


def test_a_whole_number_that_alone_meets_the_target_is_one_solution():
    """A reinstatement adds cover and costs premium, so the capital is least at a few of them."""
    key, effort = "model.reinsurance.1.reinstatements", {"replications": 20_000}
    model = {"claims": law("expon"), "count": law("poisson", mean=5), "premium_rate": 7}
    model["reinsurance"] = [{"attachment": 1, "limit": 1, "reinstatements": 1}]
    swept = heavysim.capital({"model": model, "sweep": {key: [1, 2, 3, 4, 5]}, **effort}, 0.01).sort_values("capital")
    (row,) = solve(model, key, swept.capital[:2].mean(), 0.01, overrides=effort).itertuples()
    assert row.value == swept[key].iloc[0] and row.note is None


@pytest.mark.parametrize(("lower_top", "upper_attachment"), [(1, 1.7), (0.8, 1.5)])
def test_a_key_with_little_room_is_not_taken_for_whole(lower_top, upper_attachment):
    """A claim in the middle layer leaves what lies between the lower one's top and the attachment."""
    layers = [{"attachment": 0, "limit": lower_top}, {"attachment": 1, "limit": 0.5}, {"attachment": upper_attachment}]
    model = {"claims": law("expon"), "count": 1, "reinsurance": layers}
    config, key = {"model": model}, "model.reinsurance.2.attachment"
    (row,) = heavysim.capital(config, 0.25, level=0.1, solve=key).itertuples()
    # The net passes 0.1 just above the lower layer if there is that much room, and else only above the middle one.
    assert row.value == pytest.approx(lower_top + 0.1)


@pytest.mark.parametrize("level", [5.5, 6.0, 6.8])
def test_a_solved_value_s_interval_is_the_solver_s_error_over_the_slope(level):
    """log P = -level / scale is known to 1e-7. The search adds 2e-9 of its bracket's end, which is below 2."""
    (row,) = solve({"claims": law("expon", scale=1), "count": 1}, "model.claims.scale", level).itertuples()
    by_slope = 1e-7 / (level / row.value**2)
    for half_width in (row.value - row.ci_low, row.ci_high - row.value):
        assert by_slope + 2e-9 < half_width < by_slope + 4e-9


def test_a_key_within_a_list_is_scanned_around_its_own_value():
    parts = [law("expon", scale=1e-9, weight=0.5), law("expon", scale=1, weight=0.5)]
    model = {"claims": law("mixture", components=parts), "count": 1}
    assert solve(model, "model.claims.components.2.scale", 100).value[0] == pytest.approx(100 / math.log(100))


def test_a_solution_just_above_where_the_answers_begin():
    model = {"claims": law("expon"), "interarrival": law("exponential", rate=1), "premium_rate": 2.2}
    truth = brentq(lambda premium: math.exp(-2000 * (1 - 1 / premium)) / premium - 0.005, 1, 2, xtol=1e-14)
    assert solve(model, "model.premium_rate", 2000).value[0] == pytest.approx(truth, rel=1e-8)


def test_a_config_with_no_answer_at_all_gives_the_error_at_its_own_value():
    with pytest.raises(InputError, match="infinite mean"):
        solve({"claims": law("lomax", c=0.5), "load": 0.5}, "model.load", 10)
