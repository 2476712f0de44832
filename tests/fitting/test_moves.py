"""A law and a rate moved by their errors, and the extremes of a statistic over such moves."""

import math

import numpy as np
import pytest
from scipy import optimize
from truth import law

from heavysim.analyses.fit_interval import extremes_on_sphere
from heavysim.fitting.moves import moved_law, moved_rate

Z = 1.959963984540054


def extremes(value, axes):
    return tuple(end.value for end in extremes_on_sphere(value, axes))


def move(spec, errors, *z):
    return moved_law(spec, errors, np.array(z))


def test_a_positive_parameter_moves_along_a_parabola_in_its_logarithm():
    errors = [{"scale": [1.0, 16.0]}]
    found = [move(law("lomax", c=2, scale=2.0), errors, z)["scale"] for z in (-Z, 0, Z / 2, Z)]
    # In powers of 2 the parabola through 0, 1 and 4 is (1 + t)^2.
    assert found == pytest.approx([1, 2, 2**2.25, 16])


def test_the_shape_of_a_generalized_pareto_tail_may_change_its_sign():
    spec = law("spliced", tail=law("genpareto", c=0.1, scale=3.0))
    assert move(spec, [{"tail.c": [-0.2, 0.6]}], -Z / 2)["tail"] == law("genpareto", c=pytest.approx(-0.075), scale=3)
    assert spec["tail"]["c"] == 0.1


def test_two_errors_of_one_parameter_both_count():
    errors = [{"c": [0.3, 0.7], "scale": [4.0, 1.0]}, {"c": [0.4, 0.6], "scale": [2 / 3, 6.0]}]
    moved = move(law("genpareto", c=0.5, scale=2.0), errors, Z, Z)
    assert [moved["c"], moved["scale"]] == pytest.approx([0.5 + 0.2 + 0.1, 2 * 0.5 * 3])


@pytest.mark.parametrize(("z", "mean"), [(Z, 2.4), (-Z / 2, 1.95), (0, 2.1)])
def test_a_table_is_tilted_to_move_its_mean(z, mean):
    spec = law("spliced", body=law("table", values=[1, 2, 5], probabilities=[0.5, 0.3, 0.2]))
    chances = move(spec, [{"body_mean": [1.8, 2.4]}], z)["body"]["probabilities"]
    assert sum(chances) == pytest.approx(1) and np.dot(chances, [1, 2, 5]) == pytest.approx(mean)


def test_a_tilt_makes_no_negative_probability():
    spec = law("spliced", body=law("table", values=[0, 1], probabilities=[0.5, 0.5]))
    assert move(spec, [{"body_mean": [-0.5, 1.5]}], Z)["body"]["probabilities"] == [0, 1]


@pytest.mark.parametrize(
    ("model", "moved"),
    [
        ({"interarrival": law("gamma", a=2, loc=1, scale=6)}, law("gamma", a=2, loc=0.25, scale=1.5)),
        ({"interarrival": law("expon")}, law("expon", loc=0, scale=0.25)),
        ({"count": law("poisson", mean=5)}, law("poisson", mean=20)),
        ({"count": law("negative_binomial", mean=5, variance=8)}, law("negative_binomial", mean=20, variance=68)),
        ({"count": 5}, None),
    ],
)
def test_a_rate_four_times_as_high(model, moved):
    assert moved_rate(model, 4) == ({next(iter(model)): moved} if moved else {})


@pytest.mark.parametrize("form", [lambda x: x, math.exp, lambda x: x - 100], ids=["linear", "positive", "negative"])
def test_the_extremes_of_a_function_of_one_direction(form):
    found = extremes(lambda z: form(20 + 3 * z[0] - 4 * z[1]), np.eye(2))
    assert found == pytest.approx((form(20 - 5 * Z), form(20 + 5 * Z)), rel=0.005)


def test_only_the_axes_that_are_given_are_followed():
    assert extremes(lambda z: 20 + 3 * z[0] - 4 * z[1], np.eye(2)[1:]) == pytest.approx((20 - 4 * Z, 20 + 4 * Z))


def test_the_second_turn_follows_a_gradient_that_bends():
    def value(z):
        return math.exp(z[0] + 0.15 * z[0] * z[1])

    def on_circle(angle):
        return value([Z * math.cos(angle), Z * math.sin(angle)])

    least = optimize.minimize_scalar(on_circle, bounds=(2, 4)).fun
    largest = -optimize.minimize_scalar(lambda angle: -on_circle(angle), bounds=(-1, 1)).fun
    assert extremes(value, np.eye(2)) == pytest.approx((least, largest), rel=0.005)


def test_a_value_that_moves_little_is_not_searched_twice():
    def tried(straight_within):
        places = set()
        extremes_on_sphere(lambda z: places.add(tuple(z)) or 10 + z[0] + z[1] ** 2, np.eye(2), straight_within)
        return len(places)

    assert (tried(1), tried(2)) == (3 + 2 * 4, 3 + 2)


def test_beside_models_that_have_no_answer():
    def value(z):
        return math.inf if z[0] > 0.5 else math.exp(3 * z[0] + 4 * z[1])

    assert extremes(value, np.eye(2)) == pytest.approx((math.exp(-5 * Z), math.inf))


def test_a_statistic_that_is_flat_or_starts_from_zero_at_the_centre():
    assert extremes(lambda z: max(-z[1] - 1.5, 0.0), np.eye(2)) == pytest.approx((0, Z - 1.5))
    assert extremes(lambda z: min(1.5 - z[0], 0.0), np.eye(2)) == pytest.approx((1.5 - Z, 0))
    assert extremes(lambda z: max(z[0], 0.0), np.eye(2)) == pytest.approx((0, Z))


def test_a_statistic_that_is_positive_at_the_centre_and_negative_beside_it():
    assert extremes(lambda z: 0.5 - z[0], np.eye(2)) == pytest.approx((0.5 - Z, 0.5 + Z))


def test_a_gradient_is_measured_over_one_error_at_the_centre_and_half_of_one_on_the_sphere():
    tried = set()
    extremes(lambda z: tried.add(round(z[0], 6)) or math.exp(z[0]), np.eye(1))
    assert sorted(tried) == pytest.approx([-Z, 0.5 - Z, 0, 1, Z, Z + 0.5], abs=1e-6)


def test_a_negative_statistic_beside_models_that_have_no_answer():
    found = extremes(lambda z: math.inf if z[0] > 0.5 else z[0] - 10, np.eye(2))
    assert found == pytest.approx((-10 - Z, math.inf))
