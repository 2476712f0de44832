"""Each term of a layer, on whole-numbered claims, against Panjer's recursion."""

import math

import numpy as np
import pytest
from exact import poisson_sum
from truth import law

import heavysim

SIZES, CHANCES, CLAIMS = np.array([1, 3, 6, 10, 17]), np.array([0.4, 0.3, 0.15, 0.1, 0.05]), 5
MODEL = {"claims": law("table", values=SIZES.tolist(), probabilities=CHANCES.tolist()), "premium_rate": 40}
MODEL["count"] = law("poisson", mean=CLAIMS)
GROSS_MEAN, TOTALS = CLAIMS * SIZES @ CHANCES, np.arange(400)


def parts(*layers, quantile=0.9):
    config = {"model": MODEL | {"reinsurance": list(layers)}, "replications": 10_000}
    return heavysim.aggregate(config, quantile).set_index("part")


def payments(attachment, limit=math.inf, aggregate_deductible=0, aggregate_limit=math.inf):
    """What a layer may pay in a year, in rising order, and the chance of each amount."""
    masses = np.bincount(np.clip(SIZES - attachment, 0, limit).astype(int), CHANCES)
    return np.clip(TOTALS - aggregate_deductible, 0, aggregate_limit), poisson_sum(masses, CLAIMS, len(TOTALS))


@pytest.mark.parametrize("deductible", [0, 5, 8.5])
def test_a_layer_attaches_and_is_exhausted_only_after_its_deductible(deductible):
    layer = {"attachment": 2, "limit": 6, "aggregate_deductible": deductible, "aggregate_limit": 12}
    (paid, chances), row = payments(**layer), parts(layer).loc["layer 1"]
    assert [row.chance_attached, row.chance_exhausted] == pytest.approx([chances @ (paid > 0), chances @ (paid == 12)])
    var = paid[np.argmax(chances.cumsum() >= 0.9)]
    tvar = var + chances @ np.maximum(paid - var, 0) / 0.1
    assert [row["mean"], row["var"], row.tvar] == pytest.approx([chances @ paid, var, tvar])


@pytest.mark.parametrize(("reinstatements", "rate"), [(1, 1), (2, 0), (2, 0.5), (3, 1.5)])
def test_the_premiums_with_reinstatements_are_the_loaded_loss(reinstatements, rate):
    paid, chances = payments(2, 6, aggregate_limit=6 * (reinstatements + 1))
    premiums = 1 + rate * chances @ np.minimum(paid / 6, reinstatements)  # in initial premiums
    premium = 1.2 * chances @ paid / premiums
    found = parts(
        {"attachment": 2, "limit": 6, "loading": 0.2, "reinstatements": reinstatements, "reinstatement_rate": rate}
    )
    assert list(found.premium) == pytest.approx([40, premium, 40 - premium])
    assert found.rate_on_line["layer 1"] == pytest.approx(premium / 6)


@pytest.mark.parametrize(
    "layers",
    [
        [{"attachment": 4, "aggregate_deductible": 7}],
        [{"attachment": 2, "limit": 6, "aggregate_deductible": 5}],
        [{"attachment": 2, "limit": 3, "aggregate_limit": 6}, {"attachment": 5, "aggregate_deductible": 4}],
        [{"attachment": 2, "limit": 3, "aggregate_limit": 6}, {"attachment": 5}],
    ],
    ids=["no limit at all", "no aggregate limit", "above a limited layer", "without aggregate terms"],
)
def test_the_net_mean_under_an_unlimited_layer_is_the_gross_less_what_is_ceded(layers):
    ceded = [np.dot(*payments(**layer)) for layer in layers]
    assert list(parts(*layers)["mean"]) == pytest.approx([GROSS_MEAN, *ceded, GROSS_MEAN - sum(ceded)])


def test_the_net_total_between_two_layers():
    kept = SIZES - np.clip(SIZES - 2, 0, 3) - np.clip(SIZES - 8, 0, 4)
    chances = poisson_sum(np.bincount(kept, CHANCES), CLAIMS, len(TOTALS))
    var = np.argmax(chances.cumsum() >= 0.99)
    row = parts({"attachment": 2, "limit": 3}, {"attachment": 8, "limit": 4}, quantile=0.99).loc["net"]
    tvar = var + chances @ np.maximum(TOTALS - var, 0) / 0.01
    assert [row["mean"], row["var"], row.tvar] == pytest.approx([chances @ TOTALS, var, tvar])


@pytest.mark.parametrize("limit", [4, 4.5, 20])
def test_without_an_aggregate_limit_a_layer_is_exhausted_by_any_claim_that_fills_it(limit):
    filling = CLAIMS * CHANCES @ (2 + limit <= SIZES)
    assert parts({"attachment": 2, "limit": limit}).chance_exhausted["layer 1"] == pytest.approx(-math.expm1(-filling))


def test_an_unlimited_layer_has_no_rate_on_line_and_is_never_exhausted():
    assert parts({"attachment": 2}).loc["layer 1", ["rate_on_line", "chance_exhausted"]].isna().all()
