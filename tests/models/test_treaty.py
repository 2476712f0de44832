"""Layers of reinsurance, against sums done by hand and the closed forms of the Lomax law."""

import math

import numpy as np
import pytest

from heavysim.config.laws import read_law
from heavysim.laws.discrete import Discrete
from heavysim.models.treaty import Layer, business_facts, mean_of, plain_premiums, retained

CLAIM = Discrete([10, 50, 200], np.log([0.5, 0.3, 0.2]), "three sizes")
"""Its mean is 60."""


def lomax(c):
    """The law with the tail (1 + x)^-c."""
    return read_law({"distribution": "lomax", "c": c}, None).law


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
    assert table(layer.part_of(CLAIM)) == pytest.approx(parts)


def test_a_layers_mean_is_the_integral_of_the_tail_across_it():
    assert Layer(1, 3).part_of(lomax(2)).mean == pytest.approx(1 / 2 - 1 / 5)


def test_the_aggregate_deductible_comes_off_before_the_aggregate_limit_applies():
    layer = Layer(20, 80, aggregate_deductible=30, aggregate_limit=160)
    assert list(layer.paid(np.array([0, 30, 100, 180, 190, 500]))) == [0, 0, 70, 150, 160, 160]
    assert Layer(20, 80).paid(500) == 500


def test_reinstatements_cost_pro_rata_until_none_is_left():
    layer = Layer(20, 80, aggregate_limit=240, reinstatements=2, reinstatement_rate=0.5)
    assert list(layer.reinstated(np.array([0, 20, 80, 160, 240]))) == [0, 0.125, 0.5, 1, 1]
    assert Layer(20, 80).reinstated(80) == 0


@pytest.mark.parametrize(
    ("layer", "words"),
    [
        (Layer(20, 80), "80 xs 20"),
        (Layer(1234567.5), "unlimited xs 1234567.5"),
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
    ],
)
def test_what_the_layers_leave_of_a_claim(layers, left):
    net = retained(CLAIM, layers)
    assert table(net) == pytest.approx(left)
    assert net.description == "three sizes, net of reinsurance"


def test_without_layers_the_claim_is_kept_as_it_is():
    assert retained(CLAIM, []) is CLAIM


def test_a_mean_that_diverges_is_infinite():
    assert mean_of(lomax(3)) == pytest.approx(1 / 2)
    assert mean_of(lomax(0.8)) == math.inf


def test_plain_premiums_load_each_layer_and_skip_those_with_aggregate_terms():
    layers = [Layer(0, 5, aggregate_limit=10), Layer(20, 80, loading=0.2), Layer(100, loading=0.5)]
    assert plain_premiums(CLAIM, layers) == pytest.approx(1.2 * (0.3 * 30 + 0.2 * 80) + 1.5 * (0.2 * 100))
    assert plain_premiums(CLAIM, []) == 0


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
    facts = business_facts(CLAIM, [], 20, premium, "a year")
    assert facts == {"business": f"20 claims a year, expected loss 1,200{ending}"}


def test_no_loading_is_stated_on_a_loss_of_zero_or_infinity():
    nothing, infinite = business_facts(CLAIM, [], 0, 5, "a year"), business_facts(lomax(0.8), [], 2, 5, "a year")
    assert nothing["business"] == "0 claims a year, expected loss 0, premium 5"
    assert infinite["business"] == "2 claims a year, expected loss infinite, premium 5"


def test_the_layers_are_numbered_as_they_were_given():
    facts = business_facts(CLAIM, [Layer(100), Layer(20, 80)], 20, None, "a year")
    assert (facts["layer 1"], facts["layer 2"]) == ("unlimited xs 100", "80 xs 20")
