"""Layers of reinsurance, against sums done by hand and the closed forms of the Lomax law."""

import math

import numpy as np
import pytest

from heavysim.config.laws import read_law
from heavysim.laws.counts import Poisson
from heavysim.laws.discrete import Discrete
from heavysim.models.business import Business, mean_of
from heavysim.models.treaty import Layer, Programme, QuotaShare

CLAIM = Discrete([10, 50, 200], np.log([0.5, 0.3, 0.2]), "three sizes")
"""Its mean is 60."""


def lomax(c):
    """The law with the tail (1 + x)^-c."""
    return read_law({"distribution": "lomax", "c": c}, None).law


def part(claim, bands):
    return Business(claim, Poisson(1)).part(bands)


def table(law):
    return dict(zip(law.atoms, law.masses, strict=True))


def test_the_limit_is_a_width():
    assert Layer(20, 80).top == 100
    assert Layer(20).top == math.inf


@pytest.mark.parametrize(
    ("terms", "aggregated"),
    [({}, False), ({"loading": 0.2}, False), ({"aggregate_deductible": 5}, True), ({"aggregate_limit": 160}, True)],
)
def test_either_aggregate_term_links_the_claims(terms, aggregated):
    assert Layer(20, 80, **terms).aggregated == aggregated


@pytest.mark.parametrize(
    ("layer", "parts"),
    [
        (Layer(20, 80), {0: 0.5, 30: 0.3, 80: 0.2}),
        (Layer(20), {0: 0.5, 30: 0.3, 180: 0.2}),
        (Layer(20, 80, aggregate_limit=160), {0: 0.5, 30: 0.3, 80: 0.2}),
        (Layer(20, aggregate_deductible=15, aggregate_limit=40), {0: 0.5, 30: 0.3, 55: 0.2}),
    ],
)
def test_a_layers_part_of_a_claim(layer, parts):
    assert table(part(CLAIM, layer.counted)) == pytest.approx(parts)


def test_a_layers_mean_is_the_integral_of_the_tail_across_it():
    assert part(lomax(2), Layer(1, 3).counted).mean == pytest.approx(1 / 2 - 1 / 5)


def test_the_aggregate_deductible_comes_off_before_the_aggregate_limit_applies():
    layer = Layer(20, 80, aggregate_deductible=30, aggregate_limit=160)
    assert list(layer.paid(np.array([0, 30, 100, 180, 190, 500]))) == [0, 0, 70, 150, 160, 160]
    assert Layer(20, 80).paid(500) == 500


def test_reinstatements_cost_pro_rata_until_none_is_left():
    layer = Layer(20, 80, aggregate_limit=240, reinstatements=2, reinstatement_rate=0.5)
    assert list(layer.reinstated(np.array([0, 20, 80, 160, 240]))) == pytest.approx([0, 0.125, 0.5, 1, 1])
    assert Layer(20, 80).reinstated(80) == 0


@pytest.mark.parametrize(
    ("layer", "words"),
    [
        (Layer(20, 80), "80 xs 20"),
        (Layer(1234567.5), "unlimited xs 1,234,567.5"),
        (Layer(20, 80, share=0.6, quote=96), "80 xs 20, 60% placed, quoted at 96 for the whole"),
        (Layer(0, 80, loading=-0.1), "80 xs 0, loading -10%"),
        (Layer(20, 80, aggregate_deductible=5), "80 xs 20, aggregate deductible 5"),
        (
            Layer(20, 80, aggregate_limit=160, reinstatements=1),
            "80 xs 20, aggregate limit 160, 1 reinstatement at 100%",
        ),
        (
            Layer(20, 80, 0.25, aggregate_deductible=5, aggregate_limit=240, reinstatements=2, reinstatement_rate=0.5),
            "80 xs 20, aggregate deductible 5, aggregate limit 240, 2 reinstatements at 50%, loading 25%",
        ),
    ],
)
def test_a_layer_in_words(layer, words):
    assert layer.words == words


@pytest.mark.parametrize(
    ("layers", "left"),
    [
        ([Layer(20, 80)], {10: 0.5, 20: 0.3, 120: 0.2}),
        ([Layer(20)], {10: 0.5, 20: 0.5}),
        ([Layer(0, 30)], {0: 0.5, 20: 0.3, 170: 0.2}),
        ([Layer(100, 50), Layer(20, 10)], {10: 0.5, 40: 0.3, 140: 0.2}),
        ([Layer(20, 10), Layer(30, 70)], {10: 0.5, 20: 0.3, 120: 0.2}),
        ([Layer(20, 80, share=0.75)], {10: 0.5, 27.5: 0.3, 140: 0.2}),
    ],
)
def test_what_the_layers_leave_of_a_claim(layers, left):
    assert table(part(CLAIM, Programme(tuple(layers)).left)) == pytest.approx(left)


def test_without_layers_the_claim_is_kept_as_it_is():
    assert part(CLAIM, Programme().kept) is CLAIM


def test_one_years_claims_are_shared_out_in_the_order_of_the_treaties():
    layer = Layer(20, 80, aggregate_deductible=10, aggregate_limit=150, share=0.5, number=1)
    programme = Programme((layer,), QuotaShare(0.25), Layer(100, 40, share=0.5))
    claims = np.array([10.0, 50.0, 200.0])
    # The layer's parts are 30 and 80, and it pays half of 100. That leaves 210, of which 157.5 is kept.
    parts = {"gross": 260, "layer 1": 50, "quota share": 52.5, "stop loss": 20, "net": 137.5}
    assert programme.share_out(claims) == pytest.approx(parts)
    # With twice the claims the layer is used up.
    doubled = {"gross": 520, "layer 1": 75, "quota share": 111.25, "stop loss": 20, "net": 313.75}
    assert programme.share_out(claims, 2) == pytest.approx(doubled)
    assert Programme().share_out(claims) == {"gross": 260}


def test_a_mean_that_diverges_is_infinite():
    assert mean_of(lomax(3)) == pytest.approx(1 / 2)
    assert mean_of(lomax(0.8)) == math.inf


@pytest.mark.parametrize(
    ("premium", "ending"),
    [
        (None, ""),
        (0, ", premium 0"),
        (1500, ", premium 1,500 (a loading of 25%)"),
        (1080, ", premium 1,080 (a loading of -10%)"),
        (1200 * (1 + 1e-14), ", premium 1,200 (a loading of 0%)"),
        (1200 * (1 - 1e-14), ", premium 1,200 (a loading of 0%)"),
    ],
)
def test_the_business_in_words(premium, ending):
    assert Business(CLAIM, Poisson(20)).words(premium, "a year") == f"20 claims a year, expected loss 1,200{ending}"


def test_no_loading_is_stated_on_a_loss_of_zero_or_infinity():
    assert Business(CLAIM, Poisson(0)).words(5, "a year") == "0 claims a year, expected loss 0, premium 5"
    assert Business(lomax(0.8), Poisson(2)).words(5, "a year") == "2 claims a year, expected loss infinite, premium 5"


def test_the_layers_are_numbered_as_they_were_given():
    facts = Programme((Layer(100, number=1), Layer(20, 80, number=3, name="Working"))).facts()
    assert facts == {"layer 1": "unlimited xs 100", "layer 3": "Working: 80 xs 20"}
