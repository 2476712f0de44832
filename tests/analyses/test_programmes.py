"""Shares, quotes, quota shares and stop losses, against every year of a small book and against plain simulations."""

import json
import math

import numpy as np
import pytest
from scipy import integrate, special, stats
from truth import law
from years import BOOK, EVERY_YEAR, Years

import heavysim

LAYER = {"attachment": 10, "limit": 50}
QUOTA = {"ceded": 0.3, "commission": 0.25}
STOP = {"attachment": 90, "limit": 60}
SOLVED = {
    "a placed share": {"reinsurance": [LAYER | {"share": 0.6, "loading": 0.2}]},
    "quotes": {
        "reinsurance": [LAYER | {"premium": 40, "share": 0.5}, {"attachment": 60, "limit": 100, "rate_on_line": 0.2}]
    },
    "a quota share": {"quota_share": QUOTA},
    "all ceded": {"quota_share": {"ceded": 1}},
    "a stop loss": {"stop_loss": STOP | {"loading": 0.5}},
    "an unlimited stop loss": {"stop_loss": {"attachment": 200, "share": 0.8, "premium": 9}},
    "a remote stop loss": {"stop_loss": {"attachment": 650}},
    "all three": {
        "reinsurance": [LAYER | {"share": 0.75, "name": "Working"}],
        "quota_share": {"ceded": 0.25, "commission": 0.2},
        "stop_loss": {"attachment": 60, "limit": 45, "share": 0.5, "rate_on_line": 0.3},
    },
}
REINSTATED = LAYER | {"share": 0.8, "reinstatements": 1, "reinstatement_rate": 0.5, "loading": 0.3}
SIMULATED = {
    "reinstatements": {"reinsurance": [REINSTATED]},
    "an aggregate deductible": {"reinsurance": [{"attachment": 10, "aggregate_deductible": 25, "share": 0.5}]},
    "all three": {
        "reinsurance": [REINSTATED, {"attachment": 60, "limit": 50, "aggregate_limit": 50, "premium": 12}],
        "quota_share": QUOTA,
        "stop_loss": STOP | {"share": 0.7, "premium": 6},
    },
}


def parts(model, quantile=0.99, **settings):
    return heavysim.aggregate({"model": model, **settings}, quantile).set_index("part")


def assert_solved(row, loss, premium, reinstatements, years=EVERY_YEAR):
    expected = years.mean(reinstatements)
    truth = [years.mean(loss), years.sd(loss), years.var(loss, 0.99), years.tvar(loss, 0.99), premium, expected]
    found = row[["mean", "sd", "var", "tvar", "premium", "reinstatement_premium", "margin"]]
    assert list(found) == pytest.approx([*truth, premium + expected - years.mean(loss)], rel=1e-6, abs=1e-9), row.name


@pytest.mark.parametrize("treaties", SOLVED.values(), ids=SOLVED)
def test_every_part_is_solved(treaties):
    found, truth = parts(BOOK | treaties), EVERY_YEAR.through(BOOK | treaties)
    assert list(found.index) == list(truth) and set(found.method) == {"solver"}
    for name, part in truth.items():
        assert_solved(found.loc[name], *part)
    assert found.margin["gross"] == pytest.approx(found.margin.drop("gross").sum())


@pytest.mark.parametrize("treaties", SIMULATED.values(), ids=SIMULATED)
def test_under_aggregate_terms_the_layers_are_solved_and_the_rest_is_simulated(treaties):
    n, years = 200_000, EVERY_YEAR
    found, truth = parts(BOOK | treaties, replications=n), years.through(BOOK | treaties)
    for name, (loss, premium, reinstatements) in truth.items():
        row = found.loc[name]
        if row.method == "solver":
            assert_solved(row, loss, premium, reinstatements)
            continue
        assert math.isnan(row.sd) and math.isnan(row.occurrence)
        assert [row.premium, row.reinstatement_premium] == pytest.approx([premium, years.mean(reinstatements)])
        is_exact = "stop_loss" not in treaties or name == "quota share"
        assert abs(row["mean"] - years.mean(loss)) <= (1e-6 if is_exact else 4 * years.sd(loss) / math.sqrt(n))
        miss = 4 * math.sqrt(0.99 * 0.01 / n)
        assert years.var(loss, 0.99 - miss) - 1e-9 <= row["var"] <= years.var(loss, 0.99 + miss) + 1e-9
        excess = np.maximum(loss - years.var(loss, 0.99), 0)
        assert abs(row.tvar - years.tvar(loss, 0.99)) <= 4 * years.sd(excess) / 0.01 / math.sqrt(n) + 1e-9
    assert list(found.method).count("crude") == 1 + len(treaties.keys() - {"reinsurance"})
    assert found.margin["gross"] == pytest.approx(found.margin.drop("gross").sum())


def test_a_simulated_stop_loss_has_the_error_of_its_mean_and_its_chances():
    n, model = 200_000, BOOK | SIMULATED["all three"]
    row, (loss, *_) = parts(model, replications=n).loc["stop loss"], EVERY_YEAR.through(model)["stop loss"]
    assert 0 < row.mean_error < 2.5 * EVERY_YEAR.sd(loss) / math.sqrt(n) + 3 * 3 * 42 / n
    assert abs(row["mean"] - EVERY_YEAR.mean(loss)) < 2.05 * row.mean_error
    for found, happens in ((row.chance_attached, loss > 1e-9), (row.chance_exhausted, loss > 42 - 1e-9)):
        assert abs(found - EVERY_YEAR.mean(happens)) < 4 * EVERY_YEAR.sd(happens) / math.sqrt(n)


def test_aggregate_terms_that_never_bite_leave_the_solved_figures_with_narrow_intervals():
    layer = {"attachment": 20, "limit": 80, "premium": 50}
    model = T10 | {"stop_loss": {"attachment": 300, "limit": 500, "share": 0.6, "premium": 8}}
    solved = parts(model | {"reinsurance": [layer]})
    drawn = parts(model | {"reinsurance": [layer | {"aggregate_limit": 4000}]}, replications=20_000)
    for name in ("quota share", "stop loss", "net"):
        row, truth = drawn.loc[name], solved.loc[name]
        assert row.method == "crude" and row["mean"] == pytest.approx(truth["mean"], rel=1e-6)
        assert not row.mean_error > 1e-5 * row["mean"] and abs(row.tvar - truth.tvar) < 2.05 * (
            row.tvar_high - row.tvar
        )


def test_the_chances_and_the_rate_on_line_of_a_solved_stop_loss():
    model = BOOK | {"stop_loss": STOP | {"share": 0.5, "loading": 0.5}}
    row, (loss, premium, _) = parts(model).loc["stop loss"], EVERY_YEAR.through(model)["stop loss"]
    truth = [EVERY_YEAR.mean(loss > 0), EVERY_YEAR.mean(loss >= 30), premium / 30]
    assert list(row[["chance_attached", "chance_exhausted", "rate_on_line"]]) == pytest.approx(truth)


@pytest.mark.parametrize("treaties", [*SOLVED.values(), *SIMULATED.values()], ids=[*SOLVED, *SIMULATED])
def test_run_and_capital_refer_to_the_net_less_its_premiums(treaties):
    n, years = 100_000, EVERY_YEAR
    loss, premium, reinstatements = years.through(BOOK | treaties)["net"]
    result, level = loss - premium - reinstatements, 0.123
    config = {"model": BOOK | treaties, "horizon": 1, "measure": "final", "replications": n}
    for row in heavysim.run(config | {"levels": level, "estimators": list({"crude", *_solver(treaties)})}).itertuples():
        within = 4 * years.sd(result > level) / math.sqrt(n) if row.method == "crude" else 1e-8
        assert abs(row.estimate - years.mean(result > level)) <= within and row.premium == pytest.approx(premium)
    (row,) = heavysim.capital(config, 0.05).itertuples()
    miss = 4 * math.sqrt(0.05 * 0.95 / n) if row.method == "crude" else 0
    assert years.var(result, 0.95 - miss) - 0.01 <= row.capital <= years.var(result, 0.95 + miss) + 0.01


def _solver(treaties):
    return ["solver"] if treaties in SOLVED.values() else []


def test_a_capital_at_a_stop_losses_attachment_meets_its_target():
    config = {"model": BOOK | {"stop_loss": STOP | {"limit": 300, "loading": 0.37}}, "horizon": 1, "measure": "final"}
    capital = heavysim.capital(config, 0.05).capital[0]
    gross = EVERY_YEAR.summed(lambda x: x)
    assert heavysim.run(config | {"levels": capital}).estimate[0] == pytest.approx(EVERY_YEAR.mean(gross > 390))


T10 = {
    "claims": law("genpareto", c=0.5, scale=7),
    "count": law("poisson", mean=20),
    "premium_rate": 350,
    "reinsurance": [{"attachment": 20, "limit": 80, "share": 0.6, "rate_on_line": 1.2}],
    "quota_share": {"ceded": 0.25, "commission": 0.2},
    "stop_loss": {"attachment": 400, "limit": 500, "loading": 0.5},
}


def test_a_heavy_tailed_programme_has_its_known_figures(ask):
    found = ask("aggregate", {"model": T10}).set_index("part")
    assert list(found["mean"]) == pytest.approx([280, 48.5448916, 57.8637771, 5.32056337, 168.270768], rel=1e-7)
    assert list(found.premium) == pytest.approx([350, 57.6, 58.48, 7.98084506, 225.939155], rel=1e-7)
    others = [found.occurrence["gross"], found.sd["layer 1"], *found.loc["net", ["margin", "var", "tvar"]]]
    assert others == pytest.approx([870.329329, 37.8683902, 57.668387, 400, 976.365407], rel=1e-7)
    assert found.occurrence["net"] == pytest.approx(0.75 * (870.329329 - 0.6 * 80))
    assert found.rate_on_line["layer 1"] == pytest.approx(1.2) and np.isinf(found.sd[["gross", "net"]]).all()


def test_a_python_model_takes_the_same_keys():
    assert heavysim.aggregate(heavysim.Model(**T10))["var"].iloc[-1] == 400


def test_continuous_claims_with_a_negative_binomial_count_against_a_plain_simulation():
    n, claim, count = 400_000, stats.lognorm(1, scale=5), stats.nbinom(4, 1 / 3)
    model = BOOK | SOLVED["all three"] | {"claims": claim, "count": law("negative_binomial", mean=8, variance=24)}
    del model["interarrival"]
    found, years = parts(model), Years.drawn(claim, count, n)
    for name, (loss, *_) in years.through(model).items():
        row, root = found.loc[name], math.sqrt(n)
        assert abs(row["mean"] - years.mean(loss)) < 4 * row.sd / root
        squares = (loss - row["mean"]) ** 2
        assert abs(row.sd**2 - years.mean(squares)) < 4 * years.sd(squares) / root
        excess = np.maximum(loss - row["var"], 0)
        assert abs((row.tvar - row["var"]) * 0.01 - years.mean(excess)) <= 4 * years.sd(excess) / root
    assert abs(years.mean(years.largest > found.occurrence["gross"]) - 0.01) < 4 * math.sqrt(0.01 * 0.99 / n)


@pytest.mark.parametrize(
    ("claims", "attachment", "limit"),
    [(1, 2, 3), (10, 30, math.inf), (10, 9.99, 0.02), (10_000, 10_100, 200), (10_000, 0, 10_000)],
)
def test_the_sd_of_a_stop_loss_and_its_net_on_a_gamma_total(claims, attachment, limit):
    total = stats.gamma(claims)

    def sd(f):
        def mean(g):
            points = np.clip([attachment, attachment + limit, claims], *ends)
            return integrate.quad(lambda x: g(x) * total.pdf(x), *ends, points=points, epsabs=0, epsrel=1e-10)[0]

        ends = total.ppf(1e-30), total.isf(1e-30)
        centre = mean(f)
        return math.sqrt(mean(lambda x: (f(x) - centre) ** 2))

    def paid(x):
        return np.clip(x - attachment, 0, limit)

    found = parts({"claims": law("expon"), "count": claims, "stop_loss": {"attachment": attachment, "limit": limit}})
    assert list(found.sd) == pytest.approx([math.sqrt(claims), sd(paid), sd(lambda x: x - paid(x))], rel=1e-6)


@pytest.mark.parametrize(
    ("claim", "count"),
    [
        (stats.lomax(2.05), stats.poisson(3)),
        (stats.lognorm(3), stats.binom(7, 0.4)),
        (stats.uniform(1, 2), stats.nbinom(2, 0.25)),
        (stats.zipf(4.5), stats.randint(0, 5)),
        (stats.expon(), stats.zipf(4.5)),
        (stats.zipf(2.8), stats.poisson(2)),
        (stats.expon(), stats.zipf(2.8)),
    ],
    ids=lambda law: law.dist.name,
)
def test_the_sd_of_a_total_is_that_of_its_claims_and_its_count(claim, count):
    sd = math.sqrt(count.mean() * claim.var() + count.var() * claim.mean() ** 2)
    found = parts({"claims": claim, "count": count, "quota_share": {"ceded": 0.25}}, 0.9)
    assert list(found.sd) == pytest.approx([sd, sd / 4, 3 * sd / 4], rel=1e-6)


def test_the_sd_under_a_stop_loss_of_nearly_equal_claims():
    """Their total is a comb of narrow teeth, each of which is a shifted gamma law."""
    counts = np.arange(1, 90)
    model = {"claims": law("expon", loc=30), "count": law("poisson", mean=20), "stop_loss": {"attachment": 700}}

    def moment(power):
        """E min(30 n + G, 700)^power, from the partial moments of the gamma variable G."""
        room, shift = np.maximum(700 - 30 * counts, 0), 30 * counts
        partial = [special.poch(counts, k) * stats.gamma.cdf(room, counts + k) for k in range(power + 1)]
        below = sum(math.comb(power, k) * shift ** (power - k) * partial[k] for k in range(power + 1))
        return stats.poisson(20).pmf(counts) @ (below + 700**power * stats.gamma.sf(room, counts))

    assert parts(model).sd["net"] == pytest.approx(math.sqrt(moment(2) - moment(1) ** 2), rel=1e-6)


def test_the_variance_of_a_mixture():
    mixed = law("mixture", components=[law("expon", weight=0.75), law("uniform", loc=4, scale=6, weight=0.25)])
    assert parts({"claims": mixed, "count": 1}).sd["gross"] ** 2 == pytest.approx(0.75 * 2 + 0.25 * 52 - 2.5**2)


@pytest.mark.parametrize("quantile", [0.5, 0.8, 0.84, 0.99])
def test_the_occurrence_is_the_quantile_of_the_largest_claim(quantile):
    found = parts(BOOK | SOLVED["all three"], quantile).occurrence
    largest = EVERY_YEAR.var(EVERY_YEAR.largest, quantile)
    assert list(found[["gross", "net"]]) == pytest.approx(
        [largest, 0.75 * (largest - 0.75 * np.clip(largest - 10, 0, 50))]
    )
    assert found.drop(["gross", "net"]).isna().all()
    ten = heavysim.aggregate({"model": {"claims": law("expon"), "count": 10}}, quantile).occurrence[0]
    assert ten == pytest.approx(-math.log(1 - quantile**0.1))


def test_the_occurrence_is_0_where_a_period_seldom_has_a_claim():
    assert list(
        heavysim.aggregate({"model": {"claims": 5, "count": law("poisson", mean=0.1)}}, [0.9, 0.91]).occurrence
    ) == [0, 5]


@pytest.mark.parametrize(
    "layers", [[], [{"attachment": 1e6, "limit": 1, "aggregate_limit": 1}]], ids=["solved", "drawn"]
)
def test_a_stop_loss_on_claims_without_a_mean(layers):
    """Their tail is (1 + x)^-0.5, so the layer from 3 to 99 pays 2 (10 - 2) on average."""
    n, stop_loss = 100_000, {"attachment": 3, "limit": 96, "premium": 20}
    model = {"claims": law("lomax", c=0.5), "count": 1, "premium_rate": 50, "reinsurance": layers}
    found = parts(model | {"stop_loss": stop_loss}, 0.8, replications=n)
    row = found.loc["stop loss"]
    assert row["mean"] == pytest.approx(16, abs=4 * 48 / math.sqrt(n) if layers else 1e-6)
    assert row.tvar == pytest.approx(21 + 2 * (10 - 5) / 0.2, abs=4 * 38 / 0.2 / math.sqrt(n) if layers else 1e-5)
    assert list(found.loc["net", ["mean", "var", "tvar", "margin"]]) == [math.inf, 3, math.inf, -math.inf]


def test_ruin_under_a_quota_share_and_a_quoted_share_of_a_layer():
    """An unlimited layer from 0 is a quota share too, so the net claims are exponential."""
    layer = {"attachment": 0, "share": 0.5, "premium": 2.4}
    model = {"claims": law("expon"), "interarrival": law("exponential", rate=2), "premium_rate": 3}
    config = {"model": model | {"reinsurance": [layer], "quota_share": {"ceded": 0.2, "commission": 0.25}}, "levels": 3}
    mean, premium = 0.5 * 0.8, (3 - 1.2) * (1 - 0.2 * 0.75)
    load = 2 * mean / premium
    (row,) = heavysim.run(config).itertuples()
    assert [row.premium, row.estimate] == pytest.approx([premium, load * math.exp(-(1 - load) * 3 / mean)])


def test_a_quote_is_for_a_unit_of_time():
    found = parts(BOOK | {"reinsurance": [LAYER | {"premium": 40}], "stop_loss": STOP | {"premium": 5}}, horizon=2)
    assert list(found.premium) == pytest.approx([260, 80, 10, 170]) and "paid 2 times" in found.note["net"]


@pytest.mark.parametrize("treaties", [SOLVED["a placed share"], SOLVED["a stop loss"], SIMULATED["reinstatements"]])
def test_a_held_premium_prices_every_treaty_on_the_claims_as_written(ask, treaties):
    config = {"model": BOOK | treaties, "horizon": 1, "measure": "final"}
    stress = {"model.interarrival.rate": 7}
    written = EVERY_YEAR.through(BOOK | treaties)
    found = ask("aggregate", config, overrides=stress, hold_premium=True)
    assert list(found.premium) == pytest.approx([premium for _, premium, _ in written.values()])
    assert found["mean"][0] == pytest.approx(EVERY_YEAR.mean(written["gross"][0]) * 7 / 6)
    assert ask("capital", config, target=0.1, overrides=stress, hold_premium=True).premium[0] == pytest.approx(
        written["net"][1]
    )


def test_layers_that_take_a_held_retentions_place_are_priced_on_the_uncapped_claims():
    config = {
        "model": BOOK | {"retention": 10},
        "scenarios": {"a": {"model.retention": None, "model.reinsurance": [LAYER]}},
    }
    price = EVERY_YEAR.through(BOOK | {"reinsurance": [LAYER]})["layer 1"][1]
    assert heavysim.aggregate(config, hold_premium=True).premium[1] == pytest.approx(price)


def test_a_retention_beside_a_premium_rate_is_warned_of_as_free(cli):
    model = ["--claims", "lomax c=2.2 scale=120", "--interarrival", "exponential rate=40", "--retention", 100]
    for command in (["capital", "--target", 0.005], ["run", "--level", 100], ["aggregate"]):
        shown = cli(*command, *model, "--premium-rate", 5000).stdout
        assert "Warning" in shown and "the cover is free" in " ".join(shown.split()) and "`reinsurance`" in shown
    assert "free" not in cli("aggregate", *model, "--safety-loading", 0.2).output


def test_a_retention_that_changes_under_a_held_premium_is_free_too():
    config = {"model": {"claims": law("expon"), "count": 3, "safety_loading": 0.2, "retention": 2}}
    found = heavysim.aggregate(config | {"sweep": {"model.retention": [2, 1]}}, hold_premium=True)
    assert ["free" in note for note in found.note] == [False, True]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"reinsurance": [LAYER | {"loading": 0.1, "premium": 5}]}, "1.premium: give either loading or premium"),
        ({"reinsurance": [LAYER | {"rate_on_line": 0.1, "premium": 5}]}, "either premium or rate_on_line"),
        ({"reinsurance": [LAYER | {"share": 60}]}, "1.share: must be from 0 to 1, as 0.6 or 60%, not 60"),
        ({"reinsurance": [{"attachment": 1, "rate_on_line": 0.1}]}, "rate_on_line: it is the premium over the limit"),
        ({"reinsurance": [LAYER | {"name": "Net"}]}, "1.name: 'Net' is the name of another part"),
        ({"reinsurance": [LAYER | {"name": "layer 2"}, {"attachment": 70}]}, "is the name of another part"),
        ({"reinsurance": [LAYER | {"name": "A"}, {"attachment": 70, "name": "a"}]}, "2.name"),
        ({"quota_share": {"ceded": 25}}, "model.quota_share.ceded: must be from 0 to 1"),
        ({"quota_share": {"commission": 0.2}}, "the key 'ceded' is missing"),
        ({"quota_share": 0.25}, "expected keys and values such as {ceded: 0.25"),
        ({"stop_loss": STOP | {"reinstatements": 1}}, "model.stop_loss.reinstatements: unknown key"),
        ({"stop_loss": STOP | {"loading": 0.2}, "reinsurance": [REINSTATED]}, "Give it a quoted premium"),
        ({"stop_loss": {"attachment": 5}, "claims": law("lomax", c=0.9)}, "unlimited cover has no price"),
        (
            {"quota_share": QUOTA, "claims": law("norm")},
            "model.quota_share: treaties need claims that are not negative",
        ),
        ({"stop_loss": STOP, "interarrival": None, "count": law("zipf", a=1.9)}, "has an infinite mean"),
        (
            {"reinsurance": [LAYER | {"premium": 1}], "interarrival": None, "premium_rate": None, "load": 0.5},
            "a quoted price is for a unit of time",
        ),
    ],
)
def test_bad_input(cli, write, change, words):
    model = {key: value for key, value in (BOOK | change).items() if value}
    assert words in cli("aggregate", write(json.dumps({"model": model})), code=2).stderr


@pytest.mark.parametrize("flags", [[], ["--horizon", 1]])
def test_ruin_is_refused_by_name_under_a_stop_loss(cli, write, flags):
    shown = cli("capital", write(json.dumps({"model": BOOK | {"stop_loss": STOP}})), "--target", 0.01, *flags, code=2)
    assert "model.stop_loss: ruin is not computed under a stop loss" in shown.stderr


@pytest.mark.parametrize(
    ("treaties", "words"),
    [
        ({"reinsurance": [LAYER | {"premium": 131}]}, "cost more than the gross premium"),
        ({"reinsurance": [{"attachment": 99, "limit": 1, "rate_on_line": 12}]}, "For 12%, write 12%"),
        ({"reinsurance": [REINSTATED | {"reinstatement_rate": 100}]}, "A reinstatement_rate is 10,000%"),
        ({"stop_loss": {"attachment": 1.1, "limit": 0.3}}, "not loss ratios"),
    ],
)
def test_terms_that_were_likely_meant_in_other_units_are_warned_of(treaties, words):
    config = {"model": BOOK | treaties, "horizon": 1, "measure": "final", "replications": 5000}
    assert words in heavysim.aggregate(config).note.iloc[-1] and words in heavysim.capital(config, 0.01).note[0]


def test_a_margin_of_nothing_is_0_and_a_loading_may_be_a_percentage():
    model = {"claims": law("lomax", c=3.3), "count": 7, "safety_loading": "25%"}
    found = parts(model | {"quota_share": {"ceded": 1, "commission": 0.2}})
    assert found.margin["quota share"] == 0 and found.premium["gross"] == pytest.approx(1.25 * 7 / 2.3)


def test_a_premium_that_is_held_against_no_change_is_remarked_on():
    assert "nothing here changes" in heavysim.aggregate({"model": BOOK}, hold_premium=True).note[0]


def test_one_price_takes_the_place_of_another():
    config = {"model": BOOK | {"reinsurance": [LAYER | {"loading": 0.2}]}}
    assert heavysim.aggregate(config, overrides={"model.reinsurance.1.premium": 33}).premium[1] == 33
