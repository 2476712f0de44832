"""A book's figures, against known values, closed forms, and a lattice that shares no code with heavysim."""

import math

import numpy as np
import pytest
from lattice import allocation, below, continuous_line, count_keys, discrete_line
from pytest import approx
from scipy import stats

import heavysim
from heavysim.solvers.curve import Amount
from heavysim.solvers.losses.shares import adding_up


def poisson(mean):
    return {"distribution": "poisson", "mean": mean}


MOTOR = {"claims": {"distribution": "lognormal", "mean": 2, "sd": 3}, "count": poisson(2000)}
LIABILITY = {
    "claims": {"distribution": "lomax", "c": 2.2, "scale": 60},
    "count": {"distribution": "negative_binomial", "mean": 15, "variance": 30},
}
STORM = {"claims": {"distribution": "genpareto", "c": 0.4, "scale": 200}, "count": poisson(1.5)}
B1 = {"lines": {"motor": MOTOR, "liability": LIABILITY, "storm": STORM}}
B2 = {
    "lines": {"motor": MOTOR | {"driver": "weather"}, "liability": LIABILITY, "storm": STORM | {"driver": "weather"}},
    "drivers": {"weather": {"sd": 0.2}},
}


def split(model, quantile=0.995, part="gross", **options):
    """The rows of the lines, and that of the book."""
    rows = heavysim.aggregate({"model": model}, quantile, **options)
    rows = rows[rows.part == part]
    return rows[rows.line != "all"], rows[rows.line == "all"].iloc[0]


def assert_shares(lines, truths, within=1e-6, slack=1e-9):
    """Each is right to `within`, and its stated bound holds but for the truth's own error."""
    assert lines.allocated.tolist() == approx(list(truths), rel=within)
    assert (lines.allocated_low <= np.multiply(truths, 1 + slack)).all()
    assert (lines.allocated_high >= np.multiply(truths, 1 - slack)).all()
    assert (lines.allocated_high - lines.allocated_low <= 30 * within * lines.allocated).all()


@pytest.mark.parametrize(
    ("model", "quantile", "var", "tvar", "shares"),
    [
        (B1, 0.995, 10280.84775, 13902.11976, [4012.227137, 2544.414159, 7345.478469]),
        (B1, "0.999999999", 3280407.30, 5774157.4, [4000.0185, 3412558.6, 2357598.8]),
        (B2, 0.995, 10754.47679, 14280.56737, [4576.515607, 2437.581414, 7266.470347]),
    ],
)
def test_three_lines_have_their_known_figures(model, quantile, var, tvar, shares):
    lines, book = split(model, quantile)
    assert [book["var"], book.tvar, book["mean"]] == approx([var, tvar, 5250], rel=1e-7)
    assert_shares(lines, shares, within=1e-7, slack=2e-8)
    assert lines.allocated.sum() == approx(book.tvar, rel=1e-13)


def test_each_line_has_its_figures_alone_and_what_the_book_saves(ask):
    rows = ask("aggregate", {"model": B2})
    tvars = [6768.40932, 5039.27659, 8298.91785]
    assert rows.line.tolist() == ["motor", "liability", "storm", "all"]
    assert rows["var"][:3].tolist() == approx([6407.17144, 3167.41096, 5035.84812], rel=1e-8)
    assert rows.tvar[:3].tolist() == approx(tvars, rel=1e-8)
    saved = np.subtract(tvars, [4576.515607, 2437.581414, 7266.470347])
    assert rows.diversification.tolist() == approx([*saved, saved.sum()], rel=1e-7)
    assert math.isnan(rows.allocated[3])


def test_a_driver_adds_its_covariance_and_the_output_shows_the_correlation():
    rows = heavysim.aggregate({"model": B2})
    motor, storm = 2000 * 13 + (0.2 * 4000) ** 2, 1.5 * 2 * 200**2 / (0.6 * 0.2) + (0.2 * 500) ** 2
    liability, covariance = 15 * 2 * 60**2 / (1.2 * 0.2) + 15 * 50**2, 0.2**2 * 4000 * 500
    assert (rows.sd**2).tolist() == approx([motor, liability, storm, motor + liability + storm + 2 * covariance])
    assert f"{covariance / math.sqrt(motor * storm):.4g} for motor and storm" in rows.attrs["model"]["driver weather"]


def test_no_correlation_is_shown_for_an_infinite_variance_and_only_a_range_for_many_lines():
    lines = {f"l{n}": {"claims": 1, "count": poisson(n), "driver": "d"} for n in range(1, 6)}
    lines["wild"] = {"claims": stats.lomax(1.5), "count": poisson(1), "driver": "d"}
    words = heavysim.aggregate({"model": {"lines": lines, "drivers": {"d": {"sd": 1}}}}).attrs["model"]["driver d"]
    assert f"from {(1 / 2 * 2 / 3) ** 0.5:.4g} (l1 and l2) to {(4 / 5 * 5 / 6) ** 0.5:.4g} (l4 and l5)" in words
    assert "No correlation exists for wild" in words


TREATIES = {
    "premium_rate": 900,
    "reinsurance": [{"attachment": 100, "limit": 400, "loading": 0.3}],
    "quota_share": {"ceded": 0.25, "commission": 0.1},
}


@pytest.mark.parametrize("layer", [{}, {"reinstatements": 1}], ids=["solved", "simulated"])
def test_a_book_of_one_line_gives_that_lines_figures(layer):
    line = LIABILITY | TREATIES | {"reinsurance": [TREATIES["reinsurance"][0] | layer]}
    stop_loss = {"stop_loss": {"attachment": 900, "limit": 500, "premium": 20}}
    alone, stopped, book = (
        heavysim.aggregate({"model": model, "replications": 20_000})
        for model in (line, line | stop_loss, {"lines": {"a": line}} | stop_loss)
    )
    figures = ["mean", "var", "tvar", "premium", "margin", "reinstatement_premium", "sd", "occurrence"]
    assert alone.line.isna().all() and alone.allocated.isna().all()
    assert book[book.line == "a"][figures].to_numpy() == approx(alone[figures].to_numpy(), rel=1e-12, nan_ok=True)
    of_all = stopped[stopped.part.isin(["gross", "stop loss", "net"])]
    assert book[book.line == "all"][figures].to_numpy() == approx(of_all[figures].to_numpy(), rel=1e-6, nan_ok=True)
    assert book.allocated.dropna().tolist() == approx(alone.tvar.iloc[[0, -1]].tolist(), rel=1e-6)


def test_independent_poisson_lines_give_the_figures_of_their_mixture():
    laws = [{"distribution": "lomax", "c": 1.7, "scale": 9}, {"distribution": "gamma", "shape": 3, "scale": 4}]
    lines = {"a": {"claims": laws[0], "count": poisson(3)}, "b": {"claims": laws[1], "count": poisson(9)}}
    mixture = {"distribution": "mixture", "components": [{"weight": 0.25, **laws[0]}, {"weight": 0.75, **laws[1]}]}
    quantiles, figures = [0.5, 0.995, 1 - 1e-8], ["mean", "var", "tvar", "sd", "occurrence"]
    mixed = heavysim.aggregate({"model": {"claims": mixture, "count": poisson(12)}}, quantiles)
    book = heavysim.aggregate({"model": {"lines": lines}}, quantiles)
    assert book[book.line == "all"][figures].to_numpy() == approx(mixed[figures].to_numpy(), rel=1e-7)


@pytest.mark.parametrize(
    "claims",
    [
        stats.lomax(1.3),
        stats.uniform(10, 0.1),
        {"distribution": "table", "values": [1, 2**0.5], "probabilities": [0.5, 0.5]},
    ],
    ids=["infinite variance", "nearly equal", "on no lattice"],
)
def test_poisson_lines_with_one_law_share_as_their_rates(claims):
    lines, book = split({"lines": {n: {"claims": claims, "count": poisson(n)} for n in (1, 3, 6)}})
    truths = book.tvar * np.array([0.1, 0.3, 0.6])
    assert lines.allocated.tolist() == approx(truths, rel=1e-6)
    assert (lines.allocated_low <= truths).all() and (truths <= lines.allocated_high).all()


TABLES = [
    ([0, 3, 17], [0.2, 0.7, 0.1], stats.poisson(2.0), True),
    ([5, 40], [0.9, 0.1], stats.poisson(0.7), True),
    ([2, 9], [0.5, 0.5], stats.nbinom(2, 0.6), False),
    ([1, 30], [0.95, 0.05], stats.binom(2, 1.0), False),
]


def keys_of(values, chances, count, driven):
    claims = {"distribution": "table", "values": values, "probabilities": chances}
    return {"claims": claims, "count": count_keys(count)} | ({"driver": "d"} if driven else {})


DISCRETE = {"lines": {f"l{i}": keys_of(*line) for i, line in enumerate(TABLES)}, "drivers": {"d": {"sd": 0.5}}}


@pytest.mark.parametrize("quantile", [0.5, 0.9, 0.995, 0.9999])
def test_an_atom_at_the_var_is_shared_as_on_a_lattice(quantile):
    var, shares = allocation([discrete_line(*line) for line in TABLES], 1, 1024, quantile, sd=0.5)
    lines, book = split(DISCRETE, quantile)
    assert (book["var"], book.tvar) == (var, approx(shares.sum(), rel=1e-7))
    assert_shares(lines, shares, slack=1e-7)


def test_a_var_of_zero_leaves_each_line_its_mean_over_the_target():
    lines, book = split({"lines": {n: {"claims": stats.expon(scale=n), "count": poisson(1e-3)} for n in (1, 3)}})
    assert book["var"] == 0
    assert_shares(lines, [0.2, 0.6])


def test_at_the_largest_total_each_line_has_its_own_largest():
    lines, book = split({"lines": {n: keys_of([0, n], [0.5, 0.5], stats.binom(2, 1.0), False) for n in (2, 7)}})
    assert book["var"] == 18
    assert_shares(lines, [4, 14])


def test_a_target_that_equals_the_chance_beyond_an_atom_takes_none_of_it():
    lines, _ = split({"lines": {n: keys_of([0, n], [0.5, 0.5], stats.binom(1, 1.0), False) for n in (2, 7)}}, 0.5)
    assert_shares(lines, [1, 7])


def capped_book(claims, quantile):
    """Three lines with caps, atoms and infinite variance. The truth is extrapolated from two lattices."""
    laws = [
        (stats.expon(scale=8), 12, stats.poisson(claims)),
        (stats.lomax(1.5, scale=3), math.inf, stats.nbinom(2, 2 / (2 + claims))),
    ]
    keys = {f"l{i}": {"claims": law, "count": count_keys(count)} for i, (law, _, count) in enumerate(laws)}
    keys["l0"] |= {"retention": 12}
    keys["l2"] = {"claims": 4, "count": poisson(claims)}
    lines, book = split({"lines": keys}, quantile)

    def on(h):
        points = round((book["var"] + 13) / h)
        own = [continuous_line(law, count, h, points, cap) for law, cap, count in laws]
        constant = discrete_line([round(4 / h)], [1.0], stats.poisson(claims))._replace(mean=4)
        return allocation([*own, constant], h, points, quantile)

    return lines, book, on


@pytest.mark.parametrize(("claims", "quantile"), [(0.5, 0.99), (5, 0.9)])
def test_lines_with_caps_atoms_and_infinite_variance_agree_with_a_lattice(claims, quantile):
    lines, book, on = capped_book(claims, quantile)
    var, shares = on(2**-9)
    assert (book["var"], book.tvar) == (approx(var, abs=2**-9), approx(shares.sum(), rel=1e-7))
    assert_shares(lines, shares, slack=1e-7)


def test_so_do_they_where_the_var_is_an_atom():
    lines, book, on = capped_book(0.3, 0.89)
    (_, coarse), (var, fine) = on(2**-10), on(2**-11)
    assert book["var"] == var == 12
    assert_shares(lines, 2 * fine - coarse, within=1e-5, slack=1e-7)  # rounding adds to an atom in proportion to h


def test_a_line_with_an_infinite_mean_leaves_the_others_their_shares():
    laws, h, points = [stats.lomax(0.9), stats.expon(scale=30)], 2**-5, 2**14
    lines, book = split({"lines": {i: {"claims": law, "count": poisson(1)} for i, law in enumerate(laws)}})
    _, shares = allocation([continuous_line(law, stats.poisson(1), h, points) for law in laws], h, points, 0.995)
    assert book.tvar == lines.allocated.iloc[0] == math.inf
    assert lines.allocated.iloc[1] == approx(shares[1], rel=1e-6)
    assert math.isnan(book.diversification)


NET_BOOK = {
    "lines": {
        "a": keys_of(*TABLES[0]) | {"premium_rate": 10, "quota_share": {"ceded": 1}},
        "b": keys_of(*TABLES[1]) | {"premium_rate": 12, "reinsurance": {"attachment": 10, "limit": 20, "loading": 0.5}},
        "c": keys_of(*TABLES[2]) | {"premium_rate": 9},
    },
    "drivers": {"d": {"sd": 0.5}},
    "stop_loss": {"attachment": 40, "limit": 25, "loading": 1},
}
NET_LINES = [discrete_line([5, 20], *TABLES[1][1:]), discrete_line(*TABLES[2])]
X, MASSES = np.arange(512), below(NET_LINES, 1, 512, sd=0.5)[0]
STOPPED = np.clip(X - 40, 0, 25)
KEPT = 12 - 1.5 * 0.7 * 0.1 * 20 + 9 - 2 * MASSES @ STOPPED


def test_the_net_is_shared_before_the_stop_loss_and_the_book_has_all_its_parts():
    rows = heavysim.aggregate({"model": NET_BOOK})
    var, shares = allocation(NET_LINES, 1, 512, 0.995, sd=0.5)
    assert rows[rows.part == "net"].allocated[:3].tolist() == approx([0, *shares], rel=1e-7)
    book = rows[rows.line == "all"].set_index("part")
    assert book.index.tolist() == ["gross", "stop loss", "net"]
    for part, loss in (("stop loss", STOPPED), ("net", X - STOPPED)):
        own, mean = loss[var], MASSES @ loss
        truth = [mean, own, own + MASSES @ np.maximum(loss - own, 0) / 0.005, math.sqrt(MASSES @ (loss - mean) ** 2)]
        assert book.loc[part, ["mean", "var", "tvar", "sd"]].tolist() == approx(truth, rel=1e-6)
    assert book.premium.tolist() == approx([31, 2 * MASSES @ STOPPED, KEPT])
    assert book.occurrence[["gross", "net"]].tolist() == [40, 20]


def test_run_and_capital_ask_of_the_net_total_less_the_net_premium(ask):
    config = {"model": NET_BOOK, "levels": [5, 30], "replications": 100_000}
    truths = np.array([MASSES[level < X - STOPPED - KEPT].sum() for level in (5, 30)])
    assert ask("run", config).estimate.tolist() == approx(truths, rel=1e-6)
    simulated = ask("run", config | {"estimators": "crude"}).estimate
    assert (abs(simulated - truths) < 4 * np.sqrt(truths / 100_000)).all()
    var = (X - STOPPED)[np.searchsorted(np.cumsum(MASSES), 0.999)]
    assert ask("capital", config, target=0.001).capital[0] == approx(var - KEPT)


def test_a_key_in_a_line_is_solved_for():
    config, key = {"model": B2}, "model.lines.storm.claims.scale"
    found = heavysim.capital(config, target=0.005, level=10754.47679, solve=key, overrides={key: 150})
    assert found.value.tolist() == approx([200], rel=1e-6)


def test_scenarios_compare_a_books_treaties():
    scenarios = {"none": {"model.stop_loss": None}, "stop loss": {}}
    rows = heavysim.capital({"model": NET_BOOK, "scenarios": scenarios}, target=0.005)
    var, paid = np.searchsorted(np.cumsum(MASSES), 0.995), MASSES @ STOPPED
    assert [rows.cost[1], rows.relief[1]] == approx([paid, STOPPED[var] - 2 * paid])


@pytest.mark.parametrize(("terms", "capital"), [({}, 6 + 3 - 4 + 1.5), ({"reinstatements": 1}, 6 + 3 - 4 + 3)])
def test_a_line_without_a_premium_earns_nothing_and_pays_for_its_treaties(terms, capital):
    layer = {"attachment": 3, "limit": 2, "premium": 1.5} | terms
    lines = {"a": {"claims": 3, "count": 2, "premium_rate": 4}, "b": {"claims": 5, "count": 1, "reinsurance": layer}}
    row = heavysim.capital({"model": {"lines": lines}, "replications": 10_000}, target=0.005).iloc[0]
    assert row.capital == approx(capital, rel=1e-4) and "nothing is earned: b." in row.note
    assert math.isnan(split({"lines": lines})[1].premium)


def test_without_any_premium_the_cover_is_free_and_that_is_warned_of():
    model = {"lines": {"a": {"claims": 5, "count": 1}}, "stop_loss": {"attachment": 3, "premium": 9}}
    row = heavysim.capital({"model": model}, target=0.005).iloc[0]
    assert row.capital == approx(3) and "their cover is free" in row.note


def test_a_horizon_scales_arrivals_and_premiums_under_one_value_of_the_driver(ask):
    line = {"claims": 1, "interarrival": {"distribution": "exponential", "rate": 2}, "premium_rate": 3, "driver": "d"}
    rows = ask("aggregate", {"model": {"lines": {"a": line, "b": line}, "drivers": {"d": {"sd": 0.5}}}}, horizon=5)
    assert rows["var"].tolist() == [stats.nbinom(4, 4 / (4 + mean)).ppf(0.995) for mean in (10, 10, 20)]
    assert rows.premium.tolist() == [15, 15, 30]


def test_a_held_premium_keeps_every_price_of_the_book_as_written():
    model = NET_BOOK | {"lines": NET_BOOK["lines"] | {"c": keys_of(*TABLES[2]) | {"safety_loading": 9 / (22 / 3) - 1}}}
    stress = {"model.lines.b.count.mean": 2, "model.lines.c.count.n": 5, "model.drivers.d.sd": 1}
    _, held = split(model, part="net", overrides=stress, hold_premium=True)
    _, repriced = split(model, part="net", overrides=stress)
    assert held.premium == approx(KEPT) and repriced.premium != approx(KEPT)
    assert held["var"] == repriced["var"] and "priced anew" in repriced.note


def test_a_quoted_stop_loss_costs_its_placed_share_of_the_quote():
    model = NET_BOOK | {"stop_loss": {"attachment": 40, "limit": 25, "share": 0.25, "premium": 6}}
    assert split(model, part="stop loss")[1].premium == 1.5


def test_the_least_sure_share_takes_what_is_missing_and_is_narrowed_by_the_others():
    sure, unsure = adding_up([Amount(10, 9, 11), Amount(20, 11, 29)], Amount(35, 34.5, 35.5))
    assert (sure, unsure) == ((10.5, 9, 11), (24.5, 23.5, 26.5))
