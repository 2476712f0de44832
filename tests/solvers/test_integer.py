import math

import numpy as np
import pytest
from scipy import optimize, special
from truth import assert_agrees, assert_agrees_with_solver, assert_bound_holds, law, queue, rows


def simple(p, unit=1):
    return {"increment": law("table", values=[-unit, unit], probabilities=[1 - p, p])}


ZIPF = {"increment": law("zipf", a=3.5, loc=-2)}


@pytest.mark.parametrize(("p", "top"), [(0.3, 270), (0.499, 57_000), (1e-6, 15)])
def test_the_simple_walk_down_to_1e_100(p, top):
    for row in rows(simple(p), [0, 0.5, 1, 7, top]):
        assert_bound_holds(row, (p / (1 - p)) ** (math.floor(row.level) + 1), within=1e-10)


def test_a_decimal_unit_keeps_exceeding_apart_from_reaching():
    found = rows(simple(0.3, 0.1), [0.2999, 0.3, 0.7])
    assert [row.estimate for row in found] == pytest.approx([(3 / 7) ** n for n in (3, 4, 8)], rel=1e-10)


@pytest.mark.parametrize("fall", [3, 12])
def test_geometric_steps_overshoot_geometrically(fall):
    """With z = exp(theta), P(M > n) = z^-(n + 1) / E z^overshoot."""
    z = optimize.brentq(lambda z: 0.5 * z ** (1 - fall) - (1 - z / 2), 1.01, 2, xtol=1e-15)
    for row in rows({"increment": law("geom", p=0.5, loc=-fall)}, [0, 5, 300]):
        assert_bound_holds(row, z ** -(row.level + 1) * (2 - z), accuracy=1e-11, within=1e-9)


def test_zipf_steps_against_the_recursion_of_a_walk_that_falls_by_one():
    """There the ladder height is k with probability P(X >= k) / P(X = -1)."""
    n = 2000
    heights = special.zeta(3.5, np.arange(1, n + 2) + 2)
    total = (special.zeta(2.5, 3) - 2 * special.zeta(3.5, 3)).item()
    u = np.zeros(n + 1)
    for d in range(n + 1):
        u[d] = total - heights[:d].sum() + heights[:d] @ u[:d][::-1]
    for row in rows(ZIPF, [0, 1, 10, 100]):
        assert_bound_holds(row, u[int(row.level)], accuracy=1e-10, within=1e-8)
    *_, far = rows(ZIPF, [1e9])
    assert far.estimate == pytest.approx(far.asymptotic, rel=1e-6)
    assert far.asymptotic == pytest.approx(1e9**-1.5 / 3.75 / (2 * special.zeta(3.5) - special.zeta(2.5)), rel=1e-6)


@pytest.mark.parametrize("model", [ZIPF, queue(law("zipf", a=4), law("constant", value=3))], ids=["increment", "queue"])
def test_bg_on_the_integers(model):
    found = rows(model, [0, 1, 10, 100], "bg", replications=40_000)
    assert_agrees_with_solver(found)
    assert found[1].cv == pytest.approx(found[1].exact_cv, rel=0.1)


def test_siegmund_and_crude_on_the_integers():
    for method, n in (("siegmund", 10_000), ("crude", 200_000)):
        for row in rows(simple(0.3), [0, 2, 2.5], method, replications=n):
            assert_agrees(row, (3 / 7) ** (math.floor(row.level) + 1))
        assert_agrees_with_solver(rows({"increment": law("poisson", mu=2, loc=-3)}, [0, 4], method, replications=n))
    assert_agrees_with_solver(rows(ZIPF, [0, 3], "crude", replications=400_000))
