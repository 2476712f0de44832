import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from truth import law, rows

import heavysim
from heavysim.errors import InputError
from heavysim.experiment.saved import load_results

CLAIMS = {"claims": law("genpareto", c=0.5, scale=7), "interarrival": law("exponential", rate=20)}
LAYER = {"attachment": 20, "limit": 80}
CAPPED = LAYER | {"aggregate_deductible": 20, "aggregate_limit": 160}


def parts(model, quantile=0.995, **settings):
    return heavysim.aggregate({"model": model, **settings}, quantile).set_index("part")


def test_a_layer():
    found = parts(CLAIMS | {"reinsurance": [LAYER | {"loading": "25%"}], "premium_rate": 400})
    figures = [*found.loc["gross", ["var", "tvar"]], *found.loc["net", ["var", "tvar"]], found["mean"]["layer 1"]]
    assert figures == pytest.approx([1177.93496, 2058.26697, 994.432547, 1881.64184, 80.9081527], rel=1e-7)
    price, above = 1.25 * 80.9081527, 20 * stats.genpareto(0.5, scale=7).sf([20, 100])
    assert list(found.premium) == pytest.approx([400, price, 400 - price])
    shown = found.loc["layer 1", ["rate_on_line", "chance_attached", "chance_exhausted"]]
    assert list(shown) == pytest.approx([price / 80, *-np.expm1(-above)])
    assert parts(CLAIMS | {"reinsurance": [LAYER]}).premium.isna().tolist() == [True, False, True]


def test_reinstatements():
    layer = {"attachment": 0, "limit": 100, "aggregate_deductible": 100, "reinstatements": 2}
    model = {
        "claims": law("genpareto", c=0.834, scale=83.34),
        "count": law("poisson", mean=0.5),
        "reinsurance": [layer],
    }
    found = parts(model, replications=10_000).loc["layer 1"]
    assert [found["mean"], found.premium] == pytest.approx([4.5139423, 4.3201578], rel=1e-7)


def test_the_net_total_under_aggregate_terms_against_plain_numpy():
    n, rng = 200_000, np.random.default_rng(0)
    owner = np.repeat(np.arange(n), rng.poisson(20, n))
    x = stats.genpareto(0.5, scale=7).rvs(len(owner), random_state=rng)
    net = np.bincount(owner, x, n) - np.clip(np.bincount(owner, np.clip(x - 20, 0, 80), n) - 20, 0, 160)
    model = CLAIMS | {"reinsurance": [CAPPED]}
    found = parts(model, 0.9, replications=200_000)
    assert [found["mean"]["layer 1"], found["mean"]["net"]] == pytest.approx([59.5823325, 280 - 59.5823325])
    row, error = found.loc["net"], 4 * math.sqrt(2 * 0.09 / n)
    assert row.ci_low < row["var"] < row.ci_high and abs(np.mean(net > row["var"]) - 0.1) < error
    below = np.minimum(net, row["var"])  # the TVaR by way of the mean, since the variance is infinite
    error = math.hypot(below.std() / math.sqrt(n) / 0.1, (row.tvar_high - row.tvar) / 1.96)
    assert abs(row.tvar - row["var"] - (row["mean"] - below.mean()) / 0.1) < 4 * error
    (simulated,) = rows(model, [400], horizon=1, measure="final", replications=200_000)
    assert abs(simulated.estimate - np.mean(net > 400)) < 4 * math.sqrt(2) * simulated.std_error
    with pytest.raises(InputError, match="ruin is not computed under aggregate terms"):
        rows(model | {"safety_loading": 0.2}, [400], horizon=1)


def test_ruin_is_that_of_the_net_claims_against_the_net_premium():
    ceded = 20 * 14 / (1 + 50 / 14)
    treaty = CLAIMS | {"reinsurance": [{"attachment": 50, "loading": 0.3}], "premium_rate": 350}
    (ours,), (same,) = rows(treaty, [300]), rows(CLAIMS | {"retention": 50, "premium_rate": 350 - 1.3 * ceded}, [300])
    assert [ours.estimate, ours.premium] == pytest.approx([same.estimate, same.premium], rel=1e-6)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"reinsurance": [LAYER, {"attachment": 90}]}, "model.reinsurance.2.attachment: layer 2 overlaps layer 1"),
        ({"reinsurance": [LAYER], "retention": 5}, "either retention or reinsurance"),
        ({"reinsurance": [{"attachment": 1, "reinstatements": 1}]}, "only a layer with a limit"),
        ({"reinsurance": [LAYER] * 21}, "limit of 20 layers"),
        ({"count": 3}, "either interarrival or count"),
        (
            {"interarrival": None, "count": law("negative_binomial", mean=5, variance=4)},
            "variance: it is below the mean",
        ),
        ({"interarrival": None, "count": law("expon")}, "no law of counts"),
        ({"interarrival": None, "count": 1e8}, "model.count: must be a whole number from 1 to 10,000,000"),
        ({"interarrival": law("gamma", a=2)}, "needs Poisson arrivals, or a count"),
    ],
)
def test_bad_input(cli, write, change, words):
    model = {key: value for key, value in (CLAIMS | change).items() if value}
    assert words in cli("aggregate", write(json.dumps({"model": model})), code=2).stderr


def test_a_count_has_one_period_and_may_have_an_infinite_mean(cli):
    flags = ["--claims", "lomax c=0.5", "--count", 10]
    assert "measure final" in cli("run", *flags, "--level", 1e4).stdout
    assert "the period is the unit of time" in cli("run", *flags, "--level", 1, "--horizon", 2, code=2).stderr
    assert "infinite" in cli("aggregate", *flags).stdout


def test_formats_sweeps_and_saved_results(cli, write):
    config = write(
        json.dumps({"model": CLAIMS | {"reinsurance": [LAYER]}, "sweep": {"model.reinsurance.1.limit": [80, 180]}})
    )
    shown = cli("aggregate", config, "--out", "a.json", "--out", "a.csv", "--out", "a.html").stdout
    assert "20 claims a year, expected loss 280" in shown and "rate on line" in shown
    assert cli("report", "a.json").stdout == shown and "loss against return period" in Path("a.html").read_text()
    assert load_results(Path("a.csv")).cells() == load_results(Path("a.json")).cells()


def test_the_capital_under_a_stop_loss_is_at_its_deductible():
    model = {"claims": law("gamma", a=2, scale=5), "count": law("poisson", mean=10), "premium_rate": 130}
    model["reinsurance"] = [{"attachment": 0, "aggregate_deductible": 120, "aggregate_limit": 100, "loading": 1}]
    (row,) = heavysim.capital({"model": model, "replications": 50_000}, 0.05).itertuples()
    assert row.ci_low <= 120 - row.premium <= row.ci_high < row.ci_low + 0.01
