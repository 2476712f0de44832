"""Elasticities, against those of closed forms."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from truth import law

import heavysim
from heavysim import InputError, Model
from heavysim.experiment.saved import load_results
from heavysim.report.sensitivity.plots import elasticity_plot
from heavysim.report.sensitivity.tables import rankings

MM1 = ["--service", "exponential mean=2", "--load", 0.8]


def elasticities(rows, place=0):
    """Those of a row, by their keys under `model`."""
    prefix = "elasticity.model."
    return {name.removeprefix(prefix): rows[name][place] for name in rows if name.startswith(prefix)}


def near(expected):
    return pytest.approx(expected, rel=1e-3, abs=1e-4, nan_ok=True)


def of_formula(formula, **values):
    """The elasticities of a closed form, by a difference far finer than a solver's."""

    def moved(key, factor):
        return math.log(abs(formula(**values | {key: values[key] * factor})))

    return [(moved(key, math.exp(1e-6)) - moved(key, math.exp(-1e-6))) / 2e-6 for key in values]


def test_table_1(ask):
    """The values come of 60-digit Laplace inversion."""
    config = {"model": {"service": law("lomax", c=2.5, scale=1), "load": 0.5}, "levels": [100]}
    rows = ask("run", config, sensitivity=True)
    assert elasticities(rows) == pytest.approx(
        {"service.c": -11.62813, "service.scale": 1.542284, "load": 2.122220}, abs=1e-4
    )
    assert "the arrivals move with the mean service" in rows.note[0]


@pytest.mark.parametrize(("load", "level"), [(0.5, 0), (0.8, 3), (0.5, 5000), (0.9995, 100)])
def test_the_probability_of_mm1_even_below_1e_308_and_next_to_a_load_of_1(load, level):
    config = {"model": {"service": law("exponential", mean=2), "load": load}, "levels": [level]}
    expected = {"service.mean": (1 - load) * level / 2, "load": 1 + load * level / 2}
    assert elasticities(heavysim.run(config, sensitivity=True)) == near(expected)


@pytest.mark.parametrize("load", [0.5, 0.99, 0.9995])
def test_a_capital_that_bends_sharply_near_a_load_of_1(load):
    rows = heavysim.capital(Model(claims=stats.expon(scale=3), load=load), [0.01, 1e-9], sensitivity=True)
    for place, target in enumerate(rows.target):
        expected = {"claims.scale": 1, "load": load / (1 - load) + 1 / math.log(load / target)}
        assert elasticities(rows, place) == near(expected)


def test_a_held_premium_lets_the_claims_move_the_load(ask):
    claims, arrivals = law("exponential", mean=2), law("exponential", rate=5)
    config = {"model": {"claims": claims, "interarrival": arrivals, "Safety Loading": "25%"}}

    def capital(mean, rate, premium):
        load = mean * rate / premium
        return mean / (1 - load) * math.log(load / 0.01)

    mean, rate, premium = of_formula(capital, mean=2, rate=5, premium=12.5)
    held = ask("capital", config, target=0.01, sensitivity=True, hold_premium=True)
    assert elasticities(held) == near({"claims.mean": mean, "interarrival.rate": rate, "safety_loading": math.nan})
    assert held.note[0] == "There is no elasticity to model.safety_loading: it sets the premium, which is held."
    free = ask("capital", config, target=0.01, sensitivity=True)
    assert elasticities(free) == near({"claims.mean": 1, "interarrival.rate": 0, "safety_loading": premium * 0.2})
    assert "the premium moves with the mean claims" in free.note[0]


def test_a_negative_capital_and_a_negative_key():
    model = {"claims": law("gamma", a=2), "count": 5, "premium_rate": 40}
    loss = stats.gamma(10).isf(0.01)
    (_, premium) = of_formula(lambda loss, premium: loss - premium, loss=loss, premium=40)
    assert elasticities(heavysim.capital({"model": model}, 0.01, sensitivity=True))["premium_rate"] == near(premium)
    walk = Model(increment=stats.laplace(loc=-1, scale=2))  # scaling both keys and the level changes nothing
    found = elasticities(heavysim.capital(walk, 0.01, sensitivity=True))
    assert found["increment.loc"] < 0 and sum(found.values()) == near(1)


def test_each_parts_var_and_the_keys_that_have_no_elasticity(ask):
    """One exponential claim: the gross VaR is 10 log 100. The layers touch, so two keys can move to one side only."""
    layers = [
        {"name": "2024", "attachment": 10, "limit": 20, "share": 1, "loading": 0},
        {"attachment": 30, "limit": "unlimited", "share": "50%", "loading": 0.1},
    ]
    config = {"model": {"claims": law("expon", scale=10), "count": 1, "reinsurance": layers}}
    rows, gross = ask("aggregate", config, quantile=0.99, sensitivity=True), 10 * math.log(100)
    first, second = ({f"reinsurance.{n}.{key}": 0 for key in ("attachment", "share", "loading")} for n in (1, 2))
    nothing = {"claims.scale": 0, "reinsurance.1.limit": 0} | first | second | {"reinsurance.1.loading": math.nan}
    assert elasticities(rows, 0) == near(nothing | {"claims.scale": 1})
    assert elasticities(rows, 1) == near(nothing | {"reinsurance.1.limit": 1, "reinsurance.1.share": 1})
    above = {"claims.scale": gross / (gross - 30), "reinsurance.2.attachment": -30 / (gross - 30)}
    assert elasticities(rows, 2) == near(nothing | above | {"reinsurance.2.share": 1})
    for words in (
        "model.reinsurance.1.limit is one-sided: that key can only fall",
        "model.reinsurance.2.attachment is one-sided: that key can only rise",
        "no elasticity to model.reinsurance.1.loading: it is 0",
    ):
        assert words in rows.note[0]


def test_weights_cannot_move_alone_and_lists_of_values_are_left_out():
    table = law("table", values=[1, 2], probabilities=[0.5, 0.5], weight=0.9999)
    claims = law("mixture", components=[table, law("expon", scale=50, weight=0.0001)])
    rows = heavysim.aggregate({"model": {"claims": claims, "count": 1}}, 1 - 1e-6, sensitivity=True)
    weights = {f"claims.components.{n}.weight": math.nan for n in (1, 2)}
    assert elasticities(rows) == near(weights | {"claims.components.2.scale": 1})
    assert "components.2.weight: it cannot move alone" in rows.note[0]


def test_a_large_whole_number_has_no_column_and_a_weight_of_1_has_an_empty_one():
    claims = law("mixture", components=[law("expon", scale=2, weight=1)])
    rows = heavysim.aggregate({"model": {"claims": claims, "count": 1000}}, 0.99, sensitivity=True)
    assert elasticities(rows) == near({"claims.components.1.scale": 1, "claims.components.1.weight": math.nan})


def test_a_key_that_takes_the_model_from_the_solver_or_sits_at_a_corner_has_none():
    pool = Model(service=stats.gamma(1, scale=2), load=0.7, servers=3)
    rows = heavysim.queue(pool, "p99", sensitivity=True)
    assert math.isnan(elasticities(rows)["service.a"]) and elasticities(rows)["service.scale"] == near(1)
    assert "no elasticity to model.service.a: it cannot move alone, or no solver" in rows.note[0]
    capped = Model(claims=stats.expon(), count=1, retention=math.log(100))  # the cap is the VaR of the claim
    rows = heavysim.aggregate(capped, 0.99, sensitivity=True)
    assert math.isnan(elasticities(rows)["retention"]) and "a corner or a jump" in rows.note[0]


def test_a_var_that_moves_only_in_jumps_warns_that_its_0_misleads():
    """Every claim is 10, so the VaR is 10 times a Poisson quantile: 11 claims at the mean 5, and 12 at 5.5."""
    assert list(stats.poisson.ppf(0.99, [5, 5.5])) == [11, 12]
    model = {"claims": law("table", values=[10], probabilities=[1]), "count": law("poisson", mean=5)}
    rows = heavysim.aggregate({"model": model}, 0.99, sensitivity=True)
    assert elasticities(rows) == {"count.mean": 0}
    assert "model.count.mean is 0, but 10% more of it moves the answer by +9.1%" in rows.note[0]


def test_a_warned_answer_is_marked_in_the_ranking_and_on_its_bars(cli, write):
    config = write("model: {claims: {distribution: constant, value: 10}, count: {distribution: poisson, mean: 5}}")
    shown = cli("aggregate", config, "--quantile", 0.99, "--sensitivity", "--out", "r.json").stdout
    assert "gross 99% (warned)" in shown and "0.000 for" not in shown
    (axes,) = elasticity_plot(*rankings(load_results(Path("r.json")))).axes
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["gross 99% (warned)"]


def test_a_law_that_hides_its_parameters_says_so():
    """From the level 0, the chance of ruin is the load."""
    model = Model(claims=stats.make_distribution(stats.gamma)(a=2), load=0.5)
    rows = heavysim.tail_probability(model, 0, sensitivity=True)
    assert elasticities(rows) == near({"claims": math.nan, "load": 1})
    assert "no elasticity to model.claims: a scipy random variable does not state" in rows.note[0]


def test_a_key_that_does_not_matter_is_not_warned_of():
    model = Model(claims=stats.expon(), interarrival=stats.expon(scale=3), safety_loading=0.2)
    rows = heavysim.capital(model, 0.01, sensitivity=True)
    assert elasticities(rows)["interarrival.scale"] == near(0) and "is 0, but" not in rows.note[0]


def test_a_queues_rate_and_timeout_move_as_their_flags_do(ask):
    """The config's load and its rate are not used. The response time of M/M/1 is exponential with the rate 1/m - a."""
    model = {"service": law("exponential", mean=2), "interarrival": law("exponential", rate=9), "load": 0.1}
    rows = ask("queue", {"model": model}, rate=0.2, timeout=200, quantile=["p50", "p99"], sensitivity=True)
    assert elasticities(rows, 3) == near({"service.mean": 5 / 3, "interarrival.rate": 2 / 3, "timeout": 0})
    assert np.isnan(list(elasticities(rows, 0).values())).all() and "An answer that is 0" in rows.note[0]


def test_a_timeout_that_is_the_percentile_and_a_rate_that_was_solved_for():
    model = Model(service=stats.expon(scale=2))
    rows = heavysim.queue(model, "p99", rate=1e-6, timeout=1, sensitivity=True)
    assert elasticities(rows, 1)["timeout"] == near(1)
    rows = heavysim.queue(model, "p99", slo=f"response p99 < {10 * math.log(100)}", solve="rate", sensitivity=True)
    assert elasticities(rows, 1) == near({"service.scale": 5, "interarrival.rate": 4})


def test_a_lines_var_hangs_on_its_own_keys_and_the_books_on_all():
    lines = {name: Model(claims=stats.gamma(2, scale=3), count=n) for name, n in (("Motor Fleet", 1), ("name", 2))}
    rows = heavysim.aggregate(Model(lines=lines), 0.99, sensitivity=True)
    (alone,) = of_formula(lambda a: stats.gamma(a).isf(0.01), a=2)
    first, second = of_formula(lambda a, b: stats.gamma(a + 2 * b).isf(0.01), a=2, b=2)
    keys = [f"lines.{name}.claims.{key}" for name in ("motor_fleet", "name") for key in ("a", "scale")]
    assert elasticities(rows, 0) == near(dict(zip(keys, [alone, 1, 0, 0], strict=True)))
    assert elasticities(rows, 2) == near(dict(zip(keys, [first, 1 / 3, second, 2 / 3], strict=True)))


def test_each_case_moves_from_its_own_values(table):
    scenarios = "scenarios={today: {}, slow: {model.service: {distribution: exponential, rate: 0.25}}}"
    rows = table("run", *MM1, "--level", 8, "--set", scenarios, "--set", "sweep.model.load=[0.5, 2]", "--sensitivity")
    assert list(rows)[-2:] == ["scenario", "model.load"]
    assert rows["elasticity.model.load"].tolist() == near([3, math.nan, 2, math.nan])
    assert rows["elasticity.model.service.rate"].tolist() == near([math.nan, math.nan, -1, math.nan])


@pytest.mark.parametrize(
    "call",
    [
        lambda model: heavysim.run(model, overrides={"levels": 3, "estimators": "siegmund"}, sensitivity=True),
        lambda model: heavysim.capital(model, 0.1, horizon=5, method="crude", sensitivity=True),
        lambda model: heavysim.queue(model, "p90", method="crude", sensitivity=True),
    ],
)
def test_a_simulated_row_says_that_it_has_none(call):
    rows = call(Model(service=stats.expon(scale=1), interarrival=stats.expon(scale=2)))
    assert elasticities(rows) == near({"service.scale": math.nan, "interarrival.scale": math.nan})
    assert rows.note.str.count("A simulated row has no elasticities").tolist() == [1] * len(rows)


def test_a_model_without_numbers_says_so_and_a_files_options_are_none(write):
    write("a,b\n1,5\n2,6\n3,7\n", "claims.csv")
    model = {"claims": law("empirical", file="claims.csv", column=2), "count": 2}
    rows = heavysim.aggregate({"model": model}, sensitivity=True)
    assert not elasticities(rows) and "the model states no continuous number" in rows.note[0]


def test_a_rough_answer_is_moved_further_and_warned_of(monkeypatch):
    monkeypatch.setattr("heavysim.solvers.collocation.LEAST_ERROR", 0.01)
    model = {"increment": law("norm", loc=-0.5, scale=1)}
    rows = heavysim.run({"model": model, "levels": [1]}, sensitivity=True)
    assert "model.increment.loc good only to within 0.3" in rows.note[0]


def test_the_terminal_ranks_them_and_the_page_and_saved_results_keep_them(cli):
    flags = [
        "--claims",
        "exponential mean=2",
        "--interarrival",
        "exponential rate=5",
        "--load",
        0.8,
        "--levels",
        "1,50",
    ]
    shown = cli("run", *flags, "--sensitivity", "--out", "r.json", "--out", "r.csv", "--out", "r.html").stdout
    ranked = [["model.load", "1.400", "21.000"], ["model.claims.mean", "0.100", "5.000"]]
    for text in (shown, cli("report", "r.json").stdout, cli("report", "r.csv").stdout):
        assert [line.split() for line in text.splitlines() if line.startswith("model.")] == ranked
        assert "The elasticity is 0.000 for model.interarrival.rate." in text
    assert cli("report", "r.json", "--format", "csv").stdout == Path("r.csv").read_text()
    assert "key against % change in the answer" in Path("r.html").read_text()
    (axes,) = elasticity_plot(*rankings(load_results(Path("r.json")))).axes
    assert [bar.get_width() for bar in axes.patches] == near([1.4, 0.1, 21, 5])
    assert [tick.get_text() for tick in axes.get_yticklabels()] == ["model.load", "model.claims.mean"]


def test_many_levels_are_thinned_on_the_terminal(cli):
    shown = " ".join(cli("run", *MM1, "--set", "levels={from: 1, to: 50, step: 1}", "--sensitivity").stdout.split())
    assert "8 of 50 answers" in shown and "level 1 level 8 " in shown and "level 50" in shown


def test_an_elasticity_may_be_chosen_as_a_column(cli, table):
    flags = ["run", *MM1, "--level", 5, "--columns", "level,elasticity.model.load"]
    assert table(*flags, "--sensitivity").values.tolist() == [near([5, 3])]
    assert "3.000" in cli(*flags, "--sensitivity").stdout
    assert "--columns" in cli(*flags, code=2).stderr


def test_it_is_refused_where_it_would_mislead():
    with pytest.raises(InputError, match=r"^sensitivity: it is for a capital"):
        heavysim.capital(Model(claims=stats.expon(), load=0.5), 0.01, level=9, solve="model.load", sensitivity=True)
    log = pd.DataFrame({"duration_ms": np.random.default_rng(0).exponential(9, 600), "path": ["/a", "/b"] * 300})
    with pytest.raises(InputError, match=r"^sensitivity: it moves the keys of one law"):
        heavysim.queue(log, by="path", rate=5, sensitivity=True)
