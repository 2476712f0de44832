"""Named scenarios in every command, and what each buys against the first."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from truth import law
from years import BOOK, EVERY_YEAR

import heavysim
from heavysim.analyses.relief import Hits, compare
from heavysim.experiment.rows import CapitalRow
from heavysim.experiment.saved import load_results

LAYER = {"attachment": 10, "limit": 50, "loading": 0.3}
PROGRAMMES = {
    "none": {},
    "layer": {"reinsurance": [LAYER]},
    "quota": {"quota_share": {"ceded": 0.4, "commission": 0.2}},
    "stop": {"stop_loss": {"attachment": 150, "limit": 100, "premium": 20}},
}
MM1 = {"service": law("expon"), "interarrival": law("exponential", rate=0.5)}
LOADS = {"today": None, "2027": {"model.interarrival.rate": 0.8}}


def year_of(programmes, book=BOOK):
    scenarios = {name: {f"model.{key}": value for key, value in own.items()} for name, own in programmes.items()}
    return {"model": book, "horizon": 1, "measure": "final", "scenarios": scenarios}


def capital_and_margin(treaties, quantile):
    loss, premium, reinstatements = EVERY_YEAR.through(BOOK | treaties)["net"]
    result = loss - premium - reinstatements
    return EVERY_YEAR.var(result, quantile), -EVERY_YEAR.mean(result)


def test_each_scenario_has_its_margin_cost_and_relief(ask):
    found = ask("capital", year_of(PROGRAMMES), target=0.01)
    capital, margin = np.array([capital_and_margin(treaties, 0.99) for treaties in PROGRAMMES.values()]).T
    cost, relief = margin[0] - margin, capital[0] - capital
    assert list(found.scenario) == list(PROGRAMMES)
    for name, truth in {"capital": capital, "margin": margin, "cost": cost, "relief": relief}.items():
        assert list(found[name]) == pytest.approx(list(truth), rel=1e-7), name
    assert math.isnan(found.cost_of_relief[0]) and list(found.cost_of_relief[1:]) == pytest.approx(
        cost[1:] / relief[1:]
    )
    assert (found.relief_low <= relief + 1e-9).all() and (relief <= found.relief_high + 1e-9).all()


def test_the_margin_is_that_of_the_horizon_or_else_of_a_unit_of_time():
    config = year_of({"none": {}, "quota": PROGRAMMES["quota"]}, BOOK | {"claims": law("expon", scale=15)})
    del config["horizon"], config["measure"]
    margins = np.array([130 - 90, 130 * (1 - 0.4 * 0.8) - 0.6 * 90])
    assert list(heavysim.capital(config, 0.01).margin) == pytest.approx(margins)
    assert list(heavysim.capital(config, 0.01, horizon=3).margin) == pytest.approx(3 * margins)


def test_with_a_sweep_each_is_compared_with_the_first_at_the_same_place_and_target():
    config = year_of({"none": {}, "quota": {"quota_share": {"ceded": 0.4}}})
    found = heavysim.capital(config | {"sweep": {"model.premium_rate": [130, 160]}}, [0.01, 0.1])
    assert list(found.columns[-2:]) == ["scenario", "model.premium_rate"]
    assert list(found.relief[4:]) == pytest.approx(list(0.4 * found.capital[:4]))
    assert list(found.cost[4:]) == pytest.approx(list(0.4 * found.margin[:4]))


def test_a_sweep_leaves_alone_a_treaty_that_a_scenario_removes():
    config = year_of({"none": {"quota_share": None}, "quota": {}}, BOOK | PROGRAMMES["quota"])
    found = heavysim.capital(config | {"sweep": {"model.quota_share.ceded": [0.2, 0.5]}}, 0.01)
    assert list(found.premium) == pytest.approx([130, 130, 130 * (1 - 0.16), 130 * (1 - 0.4)])


def test_a_sweep_leaves_alone_the_scenarios_that_never_had_the_treaty():
    config = year_of({"none": {}, "quota": PROGRAMMES["quota"], "layer": {"reinsurance": [LAYER | {"loading": 0}]}})
    found = heavysim.capital(
        config | {"sweep": {"model.quota_share.ceded": [0.5], "model.reinsurance.1.limit": [7]}}, 0.01
    )
    assert list(found.premium) == pytest.approx([130, 130 * (1 - 0.4), 130 - 6 * 0.4 * 7])
    assert found.cost[2] == 0 and "expected loss" not in str(found.note[2])


def test_a_treaty_without_a_price_is_warned_of_and_a_model_without_time_has_no_margin():
    found = heavysim.capital(year_of({"none": {}, "free": {"reinsurance": [{"attachment": 10}]}}), 0.01)
    assert found.cost[1] == 0 and "seems to cost nothing" in found.note[1]
    found = heavysim.capital({"model": {"claims": law("expon"), "load": 0.5}, "scenarios": {"a": {}}}, 0.01)
    assert "margin" not in found and "no margin to compare" in found.note[0]


def test_a_flag_that_no_scenario_can_serve_is_an_error(cli, write):
    config = write(json.dumps(year_of(PROGRAMMES)))
    assert "--fit-interval: it holds no record" in cli("aggregate", config, "--fit-interval", code=2).stderr


def test_a_layer_that_is_removed_leaves_the_others_their_numbers():
    layers = [{"attachment": low, "limit": 10} for low in (0, 10, 20)]
    config = year_of({"top": {"reinsurance.1": None, "reinsurance.2": None}}, BOOK | {"reinsurance": layers})
    found = heavysim.aggregate(config)
    assert list(found.part) == ["gross", "layer 3", "net"] and found["mean"][1] == pytest.approx(6 * 0.15 * 10)


def test_without_a_premium_or_scenarios_there_is_no_margin():
    book = {"claims": law("expon"), "count": 3}
    assert "margin" not in heavysim.capital(year_of({"a": {}, "b": PROGRAMMES["quota"]}, book), 0.01)
    assert "margin" not in heavysim.capital({"model": BOOK}, 0.01)


def test_a_scenario_that_saves_no_capital_has_no_cost_of_relief():
    found = heavysim.capital(year_of({"none": {}, "useless": {"stop_loss": {"attachment": 900, "premium": 5}}}), 0.01)
    assert found.relief[1] == pytest.approx(-5) and math.isnan(found.cost_of_relief[1]) and "not shown" in found.note[1]


def test_scenarios_are_not_compared_across_questions_or_with_a_first_that_has_no_answer():
    config = {"model": BOOK, "scenarios": {"year": {"horizon": 1}, "ever": {}}}
    found = heavysim.capital(config, 0.01)
    assert math.isnan(found.relief[1]) and "not compared" in found.note[1]
    found = heavysim.capital({"model": BOOK, "scenarios": {"poor": {"model.premium_rate": 10}, "as is": {}}}, 0.01)
    assert "Refused" in found.note[0] and found.capital[1] > 0 and "nothing is compared" in found.note[1]


def test_simulated_scenarios_share_their_random_numbers():
    """One exponential claim a year: a layer with an aggregate limit takes that limit off every large loss."""

    def cover(limit):
        return {"reinsurance": [{"attachment": 1, "aggregate_limit": limit, "premium": 0.3 * limit}]}

    n, book = 100_000, {"claims": law("expon"), "count": 1, "premium_rate": 2}
    found = heavysim.capital(year_of({"a": cover(1), "b": cover(1.5), "none": {}}, book) | {"replications": n}, 0.01)
    assert list(found.method) == ["crude", "crude", "solver"]
    own_error = 1.96 * math.sqrt(0.99 / 0.01 / n)
    assert found.relief[1] == pytest.approx(0.5 - 0.15, abs=1e-3) and found.cost[1] == pytest.approx(
        0.15 - math.exp(-2) + math.exp(-2.5)
    )
    assert 0 < found.relief_high[1] - found.relief[1] < own_error / 8
    half_width = max(found.ci_high[0] - found.capital[0], found.capital[0] - found.ci_low[0])
    assert found.relief_high[2] - found.relief[2] == pytest.approx(half_width)  # the solved capital adds no error
    assert abs(found.relief[2] + 0.7) < 2.05 * own_error


def relief_error(method, hits=None, base_hits=None):
    """The half-width of the relief between two capitals whose own half-widths are 3 and 4."""
    base = CapitalRow(capital=100.0, ci_low=96.0, ci_high=102.0, margin=9.0, method=method)
    row = CapitalRow(capital=60.0, ci_low=59.0, ci_high=63.0, margin=5.0, method=method)
    compare(row, hits, base, base_hits)
    assert (row.cost, row.relief, row.cost_of_relief) == (4, 40, 0.1)
    return row.relief_high - row.relief


def test_the_error_of_a_relief():
    periods = np.arange(1000)
    one, other = periods < 100, (periods >= 20) & (periods < 120)
    correlation = ((80 - 1.5) / 1000 - 0.1 * 0.1) / (0.1 * 0.9)
    assert relief_error("solver") == 7 and relief_error("crude") == 5
    assert relief_error("crude", Hits(1000, one), Hits(1000, other)) == pytest.approx(math.sqrt(25 - 24 * correlation))
    four_times_as_long = Hits(4000, np.tile(other, 4))
    assert relief_error("crude", Hits(1000, one), four_times_as_long) == pytest.approx(math.sqrt(25 - 12 * correlation))


def test_simulations_that_do_not_keep_in_step_add_their_errors():
    book = BOOK | {"claims": law("expon", scale=15), "interarrival": law("gamma", a=2, scale=1 / 12)}
    found = heavysim.capital(
        year_of({"none": {}, "quota": PROGRAMMES["quota"]}, book) | {"measure": "ruin", "estimators": ["crude"]}, 0.05
    )
    errors = np.maximum(found.ci_high - found.capital, found.capital - found.ci_low)
    assert found.relief_high[1] - found.relief[1] == pytest.approx(math.hypot(*errors))


def test_the_margin_under_a_simulated_stop_loss():
    treaties = {"reinsurance": [LAYER | {"reinstatements": 1}], "stop_loss": {"attachment": 100, "premium": 9}}
    n, (loss, *_) = 100_000, EVERY_YEAR.through(BOOK | treaties)["stop loss"]
    (row,) = heavysim.capital(year_of({"a": treaties}) | {"replications": n}, 0.01).itertuples()
    assert abs(row.margin - capital_and_margin(treaties, 0.99)[1]) < 4 * EVERY_YEAR.sd(loss) / math.sqrt(n)
    assert "The margin is simulated" in row.note


def test_every_command_takes_them(ask):
    config, loads = {"model": MM1, "levels": 3, "scenarios": LOADS}, np.array([0.5, 0.8])
    found = ask("run", config)
    assert list(map(str, found.scenario)) == list(LOADS)
    assert list(found.estimate) == pytest.approx(loads * np.exp(-3 * (1 - loads)))
    found = ask("queue", config, quantile=0.99)
    assert list(found.value[found.measure == "response"]) == pytest.approx(math.log(100) / (1 - loads))
    found = ask("study", config | {"estimators": ["siegmund"], "replications": 100}, runs=5)
    assert list(found.reference) == pytest.approx(loads * np.exp(-3 * (1 - loads)))
    found = ask("capital", config | {"model": MM1 | {"service": law("expon", scale=1)}}, target=0.01)
    assert list(found.capital) == pytest.approx(np.log(100 * loads) / (1 - loads))


def test_a_key_is_solved_for_in_each():
    config = year_of({"none": {}, "quota": {"quota_share": {"ceded": 0.5}}}, {"claims": law("expon"), "count": 4})
    found, var = heavysim.capital(config, 0.01, level=2, solve="model.premium_rate"), stats.gamma(4).isf(0.01)
    assert list(found.value) == pytest.approx([var - 2, var - 4], rel=1e-6)


def test_saved_results_keep_them_and_their_config_runs_again(cli, write):
    config = year_of(
        {"none": {"reinsurance": None}, "=2024": {}, "inf": PROGRAMMES["quota"]}, BOOK | PROGRAMMES["layer"]
    )
    shown = cli(
        "capital", write(json.dumps(config)), "--target", 0.01, *(f"--out=a.{kind}" for kind in ("json", "csv", "html"))
    )
    assert "as above, but layer 1: 50 xs 10" in " ".join(shown.stdout.split()) and "cost of relief" in shown.stdout
    assert cli("report", "a.json").stdout == shown.stdout and "margin against capital" in Path("a.html").read_text()
    saved = load_results(Path("a.json"))
    assert saved.config["model"]["premium_rate"] == 130
    assert load_results(Path("a.csv")).cells() == saved.cells()
    assert list(heavysim.capital(saved.config, 0.01).capital) == pytest.approx([row.capital for row in saved.rows])


def test_an_override_changes_the_config_that_the_scenarios_start_from(cli, write):
    config = {"model": MM1, "levels": 3, "scenarios": LOADS}
    found = heavysim.run(config, overrides={"model.interarrival.rate": 0.25})
    assert list(found.estimate) == pytest.approx([0.25 * math.exp(-2.25), 0.8 * math.exp(-0.6)])
    assert "does not apply to it" in found.note[1] and not isinstance(found.note[0], str)
    found = heavysim.run(config, overrides={"scenarios.2027.model.interarrival.rate": 0.25})
    assert found.estimate[1] == pytest.approx(0.25 * math.exp(-2.25))


@pytest.mark.parametrize(
    ("scenarios", "words"),
    [
        ("[a, b]", "line 3: scenarios: expected keys and values"),
        ("{}", "give from 1 to the limit of 100 scenarios"),
        ("{a: 3}", "scenarios.a: expected keys and values"),
        ("\n  a:\n  b: {model.lod: 0.9}", "line 5: scenarios.b.model.lod: unknown key. Did you mean 'load'?"),
        ("{a: {}, b: {model.service.scale: -1}}", "scenarios.b.model.service"),
        ("{a: {model: {load: 0.9}}}", "To change a part, write model.load"),
        ("{a: {model.retension: null}}", "no such key to remove"),
        ("{a: {sweep.model.load: [0.5]}}", "cannot be swept or set"),
        ("{a: {model.load: 0.9}}\nsweep: {model.load: [0.5]}", "the sweep sets model.load in every scenario"),
        ("{a: {}, b: {}}\nsweep: {seed: {from: 1, to: 6000, step: 1}}", "12,000 cases, over the limit"),
        ("{a: {}, b: {model.load: 0.5, model.count: 3, model.servers: 2}}", "scenarios.b.model.servers"),
    ],
)
def test_bad_input(cli, write, scenarios, words):
    assert words in cli("run", write(f"model: {json.dumps(MM1)}\nlevels: 3\nscenarios: {scenarios}"), code=2).stderr
