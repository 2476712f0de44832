import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from truth import EXACT_CV, KNOWN, LOMAX, TABLE1, TABLE2, assert_agrees, assert_agrees_with_solver, law, queue, rows

from heavysim.errors import Refusal
from heavysim.solvers.collocation import Solution

# These cost more than 1e8 steps, or need far more than 10,000 replications to tell anything.
COSTLY = {("table1", 10000), ("infinite-variance", 100), ("infinite-variance", 10000)}
COSTLY |= {("lognormal", level) for level in (100, 300, 1000)}


def check_cells(name, a_star, costly):
    cvs = {level: cv for level, cv in EXACT_CV[name, a_star].items() if ((name, level) in COSTLY) == costly}
    for row in rows(
        KNOWN[name].model, cvs, "bg", a_star=a_star, replications=10_000 if max(cvs.values()) < 5 else 100_000
    ):
        assert_agrees(row, KNOWN[name].values[row.level], cvs[row.level])


@pytest.mark.parametrize(("name", "a_star"), EXACT_CV)
def test_the_known_values(name, a_star):
    check_cells(name, a_star, costly=False)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "a_star"), [key for key in EXACT_CV if key[0] in {name for name, _ in COSTLY}])
def test_the_costly_known_values(name, a_star):
    check_cells(name, a_star, costly=True)


@pytest.mark.parametrize(
    "model",
    [
        queue(LOMAX, load=0.8),
        queue(law("weibull_min", c=0.3), law("gamma", a=0.5), load=0.4),
        pytest.param(
            queue(law("lognorm", s=1.5, loc=2), law("uniform", loc=1, scale=2), load=0.5), marks=pytest.mark.slow
        ),
        queue(LOMAX, load=1e-6),
        queue(law("spliced", at=2, tail_weight=0.1, body=law("expon"), tail=LOMAX), law("constant", value=2)),
        pytest.param({"increment": law("nct", df=3, nc=-1)}, marks=pytest.mark.slow),
    ],
    ids=["kink in v", "poles", "support above 0", "low load", "splice", "two-sided"],
)
def test_other_models_against_the_solver(model):
    levels = [0, 1] if model.get("load") == 1e-6 else [0, 1, 30]
    assert_agrees_with_solver(rows(model, levels, "bg", replications=20_000) + rows(model, levels, "bg-tuned"))


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_unit_does_not_matter(unit):
    model = queue(law("weibull_min", c=0.5, scale=0.25 * unit), law("constant", value=unit))
    (row,) = rows(model, [250 * unit], "bg", a_star=-10 * unit, replications=100_000)
    assert_agrees(row, KNOWN["table2"].values[250], 4.38)
    assert row.exact_cv == pytest.approx(4.38, rel=0.01)


def test_gamma_gives_the_shift():
    assert rows(TABLE1, [100], "bg", gamma=0.9)[0].a_star == pytest.approx(-10.3, rel=0.02)


def test_without_a_shift_each_level_takes_the_best():
    for row in rows(TABLE2, [10, 650], "bg"):
        assert row.exact_cv <= 1.005 * min(cvs[row.level] for (name, _), cvs in EXACT_CV.items() if name == "table2")
        assert ("bg-tuned" in row.note) == (row.level == 10)


def test_the_interval_uses_the_variance_that_the_sample_has_not_seen():
    (row,) = rows(TABLE2, [250], "bg", a_star=0)
    assert row.cv < 5 and "far less variance" in row.note
    assert row.std_error == pytest.approx(13.4 * KNOWN["table2"].values[250] / 100, rel=0.01)


def test_an_infinite_variance_gives_no_interval_and_names_a_shift_that_works():
    model = KNOWN["erlang-arrivals"].model
    (row,) = rows(model, [100], "bg", a_star=0)
    assert row.exact_cv == math.inf and math.isnan(row.ci_low) and math.isnan(row.std_error)
    a_star = float(row.note.partition("a_star: ")[2].partition(",")[0])
    assert rows(model, [100], "bg", a_star=a_star)[0].exact_cv < 4


def test_paths_cut_short_are_closed_not_dropped():
    (row,) = rows(TABLE1, [100], "bg", a_star=0, max_steps=50)
    assert_agrees(row, KNOWN["table1"].values[100], 0.138)
    assert "closed with the solver's value" in row.note


def test_the_simulation_runs_when_the_solver_fails(monkeypatch):
    def fail(*_):
        raise Refusal("no convergence.")

    monkeypatch.setattr("heavysim.questions.maximum.solve_walk", fail)
    (row,) = rows(TABLE1, [100], "bg")
    assert_agrees(row, KNOWN["table1"].values[100], 1.7)
    assert row.reference == pytest.approx(KNOWN["table1"].values[100]) and "may be too narrow" in row.note  # the series
    assert math.isnan(rows(TABLE1, [100], "bg", max_steps=50)[0].ci_low)


@pytest.mark.parametrize(
    ("name", "levels", "most"),
    [
        ("table1", [100, 1000], 1e-4),
        pytest.param("table1", [10000], 1e-4, marks=pytest.mark.slow),
        ("table2", [10, 50, 250, 500, 650], 1e-4),
        ("lognormal", [1, 30, 100, 300, 1000], 0.01),
        pytest.param("heavy-traffic", [1, 100, 500], 0.01, marks=pytest.mark.slow),
        pytest.param("heavy-traffic", [2000, 3000, 5000], 0.01, marks=pytest.mark.slow),
        ("dm1", [1, 100], 1e-4),
    ],
)
def test_the_tuned_sampler_has_next_to_no_variance(name, levels, most):
    model, accuracy, values = KNOWN[name]
    for row in rows(model, levels, "bg-tuned"):
        assert row.cv < most and row.std_error >= 0.99e-7 * row.estimate
        assert_agrees(row, values[row.level], accuracy=accuracy)


def test_the_tuned_sampler_finds_the_truth_from_a_wrong_curve(monkeypatch):
    right, slope = Solution.__call__, Solution.slope
    monkeypatch.setattr(Solution, "__call__", lambda self, d: right(self, d) - 0.2 * d / (d + 5))
    monkeypatch.setattr(Solution, "slope", lambda self, d: slope(self, d) - 1 / (d + 5) ** 2)
    (row,) = rows(TABLE2, [10], "bg-tuned", replications=100_000)
    assert_agrees(row, KNOWN["table2"].values[10])
    assert row.z > 4 and "DISAGREES" in row.note


def test_a_users_v_from_a_file(write):
    distances = [0, 1, 3, 10, 30, 100]
    values = [1.2 * row.estimate for row in rows(TABLE1, distances)]
    name = write("Distance,Value\n" + "".join(f"{d},{v}\n" for d, v in zip(distances, values, strict=True)), "v.csv")
    near, far = rows(TABLE1, [10, 100], "bg", approximation=name, a_star=-2, replications=50_000)
    assert_agrees(near, KNOWN["table1"].values[10])
    assert_agrees(far, KNOWN["table1"].values[100])
    assert 0 < near.exact_cv < math.inf


@pytest.mark.parametrize("points", [15, pytest.param(150, marks=pytest.mark.slow)])
def test_a_file_of_the_truth_is_a_good_v(write, points):
    found = rows(TABLE2, [0, *np.geomspace(0.05, 400, points)])
    name = write("distance,value\n" + "".join(f"{row.level},{row.estimate}\n" for row in found), "v.csv")
    (row,) = rows(TABLE2, [50], "bg", approximation=name, a_star=0)
    assert_agrees(row, KNOWN["table2"].values[50])
    assert row.cv == pytest.approx(row.exact_cv, rel=0.15) if points == 15 else "too small to resolve" in row.note


def test_a_huge_shift_does_not_overflow_the_weights():
    (row,) = rows(TABLE2, [1], "bg", a_star=-200_000, replications=100_000)
    assert_agrees_with_solver([row])


def test_the_papers_v_given_as_a_function_has_the_papers_variance():
    def v(d):
        return (2 * np.sqrt(d + 1) + 1) * np.exp(-2 * np.sqrt(d + 1))

    (row,) = rows(TABLE2, [50], "bg", approximation=v, a_star=-10, replications=100_000)
    assert row.exact_cv == pytest.approx(5.97, rel=0.01)
    assert_agrees(row, KNOWN["table2"].values[50], 5.97)


def between(low, high):
    return st.floats(low, high).map(lambda x: round(x, 2))


services = st.one_of(
    st.builds(law, st.just("lomax"), c=between(2.2, 5)),
    st.builds(law, st.just("weibull_min"), c=between(0.35, 1.5)),
    st.builds(law, st.just("lognorm"), s=between(0.5, 1.5), loc=between(0, 1)),
)
gaps = st.sampled_from([law("expon"), law("constant", value=1), law("gamma", a=2), law("lognorm", s=0.7)])


@pytest.mark.slow
@settings(max_examples=10)
@given(services, gaps, between(0.2, 0.85), between(0, 20))
def test_the_solver_and_the_simulation_agree_on_random_models(service, gap, load, level):
    model = queue(service, gap, load=load)
    assert_agrees_with_solver(rows(model, [level], "bg-tuned") + rows(model, [0], "crude", replications=100_000))
