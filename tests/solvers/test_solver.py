import math

import numpy as np
import pytest
from scipy import optimize, signal, stats
from truth import KNOWN, LOMAX, TABLE2, assert_bound_holds, law, queue, rows

# Poisson arrivals to 14 digits, which the solver does not recognise: it takes the general equation.
NEARLY_POISSON = law("gamma", a=1 + 1e-14)
SPLICED = law("spliced", at=5, tail_weight=0.1, body=law("lognorm", s=1), tail=law("genpareto", c=0.5, scale=7))
MIXED = law("mixture", components=[law("expon", weight=0.999), law("lomax", weight=0.001, c=2.5, scale=1e6)])


@pytest.mark.parametrize("name", KNOWN)
def test_the_known_values(name):
    model, accuracy, values = KNOWN[name]
    for row in rows(model, values):
        assert_bound_holds(row, values[row.level], accuracy)
        assert row.ci_high / row.estimate - 1 <= 1e-6 and not row.note


@pytest.mark.parametrize("load", [0.3, 0.99])
@pytest.mark.parametrize(
    "service", [law("weibull_min", c=0.3), law("weibull_min", c=0.8), law("lognorm", s=2), law("lomax", c=1.2)], ids=str
)
def test_hard_models_by_two_equations(service, load):
    levels = [0, *np.geomspace(0.01, 1e15, 35)]
    first, second = (rows(queue(service, gap, load=load), levels) for gap in (None, NEARLY_POISSON))
    assert_bound_holds(first[0], load)
    for one, other in zip(first, second, strict=True):
        if one.log10_estimate > -100:
            assert_bound_holds(other, one.estimate, accuracy=1e-7)
            assert not one.note and not other.note


@pytest.mark.parametrize(
    ("gap", "transform"),
    [
        (law("uniform", loc=0.5, scale=2), lambda s: (math.exp(-0.5 * s) - math.exp(-2.5 * s)) / (2 * s)),
        (law("gamma", a=0.3, scale=5), lambda s: (1 + 5 * s) ** -0.3),
        (law("lomax", c=1.5), lambda s: stats.lomax(1.5).expect(lambda a: math.exp(-s * a), epsabs=1e-13)),
        (law("table", values=[0, 3], probabilities=[0.5, 0.5]), lambda s: (1 + math.exp(-3 * s)) / 2),
    ],
)
def test_exponential_service_with_any_arrivals(gap, transform):
    sigma = optimize.brentq(lambda x: transform(1 - x) - x, 1e-6, 0.99, xtol=1e-15)
    for row in rows(queue(law("expon"), gap), [0, 3, 200]):
        assert_bound_holds(row, sigma * math.exp(-(1 - sigma) * row.level), accuracy=1e-9)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_unit_does_not_matter(unit):
    model = queue(law("weibull_min", c=0.5, scale=0.25 * unit), law("constant", value=unit))
    for row, level in zip(rows(model, [10 * unit, 650 * unit]), (10, 650), strict=True):
        assert_bound_holds(row, KNOWN["table2"].values[level], 1e-7)


@pytest.mark.parametrize(
    ("model", "values"),
    [
        (
            queue(LOMAX, load=0.5, retention=20),
            {10: 2.81526098e-2, 21: 2.29429777e-3, 50: 2.33353948e-6, 200: 6.86528181e-22},
        ),
        (queue(SPLICED, load=0.8), {4: 6.83637283e-1, 6: 6.55571699e-1, 100: 2.70512518e-1, 1e4: 2.65712730e-3}),
        (queue(MIXED, load=0.8), {1: 7.99848354e-1, 1e6: 6.38576118e-1, 1e9: 1.29208879e-4}),
    ],
)
def test_built_laws(model, values):
    for row in rows(model, values):
        assert_bound_holds(row, values[row.level], accuracy=1e-8)


def renewal(tail, load, mean, top, n=40_000):
    """P(M > b) for Poisson arrivals, by the trapezoidal rule on the Pollaczek-Khinchine equation."""
    h = top / n
    mass = load / mean * h * tail((np.arange(n + 1) + 0.5) * h)
    source = load - np.append(0, np.cumsum(mass)[:-1]) - load * mass / 2
    return signal.lfilter([1], np.eye(1, n + 1)[0] - (mass + np.append(0, mass[:-1])) / 2, source)


@pytest.mark.parametrize("heavy", [False, True])
def test_many_atoms_against_the_renewal_equation(write, heavy):
    claims = np.round(1 + np.random.default_rng(1).pareto(2, 400), 2).clip(max=19)
    spec = law("empirical", file=write("loss\n" + "\n".join(map(str, claims)), "claims.csv"))
    share = 0.05 * heavy

    def tail(x):
        body = 1 - np.searchsorted(np.sort(claims), x) / len(claims)
        return (1 - share) * body + share * (1 + np.maximum(x - 20, 0)) ** -2.5

    truth = renewal(tail, 0.8, (1 - share) * claims.mean() + share * (20 + 2 / 3), 40)
    spec = law("spliced", at=20, tail_weight=share, body=spec, tail=LOMAX) if heavy else spec
    for row in rows({"claims": spec, "load": 0.8}, [0, 1, 1.5, 10, 40]):
        assert_bound_holds(row, truth[round(row.level * 1000)], accuracy=1e-7, within=3e-3 if heavy else 1e-6)
        assert ("error bound" in row.note) == (row.ci_high > row.estimate * (1 + 1.001e-6))
        assert ("no value above" in row.note) != heavy


def test_the_bound_holds_at_a_jump():
    """Steps of -1 and, nearly, +1: too fine for a lattice, yet within the levels those of the simple walk."""
    model = {"increment": law("table", values=[-1, 1 + math.pi * 1e-8], probabilities=[0.7, 0.3])}
    for row, steps in zip(rows(model, [0.5, 0.99999, 1.00001, 2.5]), (1, 1, 2, 3), strict=True):
        assert row.ci_low <= (3 / 7) ** steps <= row.ci_high


def test_a_probability_below_the_least_float_is_given_by_its_logarithm():
    (row,) = rows(TABLE2, [1e6])
    log10_v = (math.log(2 * math.sqrt(1e6 + 1) + 1) - 2 * math.sqrt(1e6 + 1)) / math.log(10)
    assert math.isnan(row.estimate) and "log10_estimate" in row.note
    assert row.log10_estimate == pytest.approx(log10_v, abs=2e-3)


@pytest.mark.parametrize("load", [1e-6, 0.999])
def test_extreme_loads(load):
    for row in rows(queue(law("expon"), load=load), [0, 10, 100]):
        assert_bound_holds(row, load * math.exp(-(1 - load) * row.level))
    for service in (LOMAX, law("lomax", c=1.05)):
        near, far = rows(queue(service, NEARLY_POISSON, load=load), [0, 1e15])
        assert_bound_holds(near, load)
        assert far.estimate == pytest.approx(far.asymptotic, rel=1e-6) or service["c"] < 2
        assert 0 < far.estimate < near.estimate
