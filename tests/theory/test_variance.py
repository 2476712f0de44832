import math
from functools import partial

import numpy as np
import pytest
from paper_steps import weibull_v
from scipy import integrate
from truth import EXACT_CV, KNOWN, TABLE1, TABLE2, task_of, tilt_of

from heavysim import InputError
from heavysim.theory.shifts import shift_for, theorem_3_bound
from heavysim.theory.walks import exact_cv, paper_tilt


def theory_of(model, top):
    task = task_of(model, top)
    tilt, curve = paper_tilt(task.question, task.cache), task.question.curve(task.cache)
    return partial(exact_cv, task.question, task.cache, tilt), tilt, lambda level: curve.at(level).log_value


@pytest.mark.parametrize(("name", "a_star"), EXACT_CV)
def test_exact_cvs_to_the_digits_known(name, a_star):
    expected = EXACT_CV[name, a_star]
    exact, _, _ = theory_of(KNOWN[name].model, max(expected))
    for level, cv in expected.items():
        half_digit = 0.5 * 10.0 ** -(3 if cv < 0.1 else len(str(cv).partition(".")[2]))
        assert exact(-a_star, level).value == pytest.approx(cv, rel=0.01, abs=half_digit)


@pytest.mark.parametrize(
    ("name", "shifts"), [("erlang-arrivals", (0, 2)), ("pareto-type-1", (0,)), ("lognormal", (0, 10, 30))]
)
def test_infinite_variances(name, shifts):
    exact, _, _ = theory_of(KNOWN[name].model, 1000)
    assert {exact(a, level).value for a in shifts for level in (1, 1000)} == {math.inf}


@pytest.mark.parametrize(
    ("model", "gamma", "a"),
    [(TABLE1, 0.1, 223), (TABLE1, 0.5, 33), (TABLE1, 0.9, 10.3), (TABLE2, 0.5, 150), (TABLE2, 0.9, 65)],
)
def test_the_shift_of_inequality_11(model, gamma, a):
    """The figures are known to 2%, and to their last digit."""
    assert abs(shift_for(tilt_of(model, 100), gamma) - a) <= 0.02 * a + (0.5 if a > 11 else 0.05)


def test_inequality_11_is_tight_at_the_shift_by_direct_integration():
    a = shift_for(tilt_of(TABLE2, 100), 0.9)

    def v(d):
        return (2 * math.sqrt(d + 1) + 1) * math.exp(-2 * math.sqrt(d + 1))

    tail = math.exp(-2 * math.sqrt(a + 1))
    w = tail + integrate.quad(lambda s: math.exp(-s) * v(a + 1 - s * s / 4), 0, 2 * math.sqrt(a + 1), epsabs=0)[0]
    assert (w * w - v(a) ** 2) / (tail * w) == pytest.approx(0.9, rel=1e-6)


def test_a_gamma_out_of_reach_is_refused():
    with pytest.raises(InputError, match="nowhere in reach"):
        shift_for(tilt_of(TABLE2, 100), 1e-6)


def test_theorem_3_bounds_the_exact_second_moment():
    exact, tilt, log_u = theory_of(TABLE1, 1e4)
    a = shift_for(tilt, 0.9)
    for level in np.geomspace(1, 1e4, 5):
        moment = 2 * log_u(level) + math.log1p(exact(a, level).value ** 2)
        assert moment < theorem_3_bound(tilt, 0.9, a, level)


def test_a_far_shift_that_theorem_3_covers_has_a_finite_variance_below_its_bound():
    exact, tilt, log_u = theory_of(TABLE2, 650)
    a = shift_for(tilt, 0.1)
    log_moment = math.log1p(exact(a, 650).value ** 2) + 2 * log_u(650)
    assert log_moment < theorem_3_bound(tilt, 0.1, a, 650)


def test_theorem_3s_bound_from_the_closed_form_of_v():
    bound = (weibull_v(250 + 70) / weibull_v(70)) ** 2 / (1 - 0.9)
    assert theorem_3_bound(tilt_of(TABLE2, 250), 0.9, 70, 250) == pytest.approx(math.log(bound), abs=1e-9)
