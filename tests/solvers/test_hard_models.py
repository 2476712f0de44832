"""No valid model is refused without a name, and none gets a wrong number."""

import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import brentq
from truth import KNOWN, LOMAX, TABLE1, assert_agrees, assert_bound_holds, law, queue, rows

import heavysim
from heavysim.config.sources import open_study
from heavysim.errors import Refusal
from heavysim.numerics.piecewise import at
from heavysim.questions.horizon import LossAt, RuinBy
from heavysim.questions.maximum import Endless, maximum
from heavysim.questions.question import Cache


def gm1(gaps, masses, level):
    """With exponential service of mean 1."""
    busy = brentq(lambda x: masses @ np.exp((x - 1) * gaps) - x, 1e-6, 1 - 1e-6, xtol=1e-15)
    return busy * math.exp((busy - 1) * level)


def test_many_measured_gaps():
    gaps = np.random.default_rng(0).lognormal(0, 1.2, 500)
    (row,) = rows(queue(law("expon"), law("table", values=list(gaps), probabilities=[0.002] * 500), load=0.8), [30])
    assert_bound_holds(row, gm1(gaps / gaps.mean() / 0.8, np.full(500, 0.002), 30))


def test_two_unbounded_integer_laws():
    """Geometric services make the ladder heights geometric: P(M > b) = c z^-b."""
    z = brentq(lambda z: 0.3 * z / (1 - 0.7 * z) * math.exp(5 * (1 / z - 1)) - 1, 1.01, 1.4, xtol=1e-15)
    (row,) = rows(queue(law("geom", p=0.3), law("poisson", mu=5)), [10])
    assert_bound_holds(row, (1 / z - 0.7) / 0.3 * z**-10)


@pytest.mark.filterwarnings("error")
def test_unbounded_counts_with_continuous_gaps():
    """Gaps within 1e-7 of exponential go to the lattice, which must agree with the series for Poisson gaps."""
    claims, gaps = law("geom", p=0.3), law("gamma", a=1 + 1e-7)
    assert not open_study({"model": queue(claims, gaps, load=0.1), "levels": 1}).first_config().question.model.poisson
    (row,), (truth,) = (rows(queue(claims, gap, load=0.1), [10.5]) for gap in (gaps, law("expon")))
    assert row.estimate == pytest.approx(truth.estimate, rel=1e-6)


def mg1(service, load, level):
    """Erlang's finite sum, for whole service times, Poisson arrivals and a whole level."""
    done = np.arange(level + 1)
    left, total, sums = load / service.mean() * (level - done), 0.0, np.eye(level + 1)[0]
    for n in range(40):
        total += sums @ (np.exp(left) * (-left) ** n) / math.factorial(n)
        sums = np.convolve(sums, service.pmf(done))[: level + 1]
    return 1 - (1 - load) * total


def test_the_bound_holds_at_each_of_many_atoms():
    """These gaps are within 1e-8 of exponential, which keeps the Fourier series out."""
    model = queue(law("binom", n=20, p=0.3), law("gamma", a=1 + 1e-8), load=0.8)
    for level, row in enumerate(rows(model, list(range(11)))):
        assert_bound_holds(row, mg1(stats.binom(20, 0.3), 0.8, level))


def test_bursts_on_a_tail_with_infinite_variance():
    gaps = law("mixture", components=[{"weight": 0.99, **law("expon", scale=0.001)}, {"weight": 0.01, **law("expon")}])
    model = queue(law("lomax", c=1.3), gaps, load=0.6)
    (row,) = rows(model, [100])
    assert row.ci_high / row.ci_low < 1 + 2e-6
    assert_agrees(rows(model, [100], "bg-tuned", max_steps=1000)[0], row.estimate, accuracy=1e-6)


@pytest.mark.parametrize("cap", [1e20, 1e100, 1e300])
def test_a_cap_out_of_reach_changes_nothing(cap):
    assert_bound_holds(rows(TABLE1 | {"retention": cap}, [100])[0], KNOWN["table1"].values[100])


@pytest.mark.parametrize(
    ("new", "old"),
    [
        (lambda: stats.make_distribution(stats.lomax)(c=2.5), LOMAX),
        (lambda: 2 * stats.make_distribution(stats.gamma)(a=2.0) + 1, law("gamma", a=2, scale=2, loc=1)),
        (lambda: stats.Normal(mu=3, sigma=1), law("norm", loc=3)),
        (lambda: stats.Mixture([stats.Uniform(a=0, b=1), stats.Uniform(a=1, b=2)]), law("uniform", scale=2)),
        (lambda: stats.rv_histogram(([0, 1, 3], [-1, 0, 1, 4]), density=False), law("uniform", scale=4)),
        (lambda: np.float32(1.1), law("constant", value=1.1)),
    ],
)
@pytest.mark.filterwarnings("error")
def test_every_kind_of_scipy_law(new, old):
    model = heavysim.Model(claims=new(), load=np.float32(0.7))
    found = heavysim.tail_probability(model, np.int64(3), seed=np.int64(1))
    assert found.estimate[0] == pytest.approx(rows({"claims": old, "load": 0.7}, [3])[0].estimate, rel=2e-6)


FAMILIES = st.one_of(
    st.builds(lambda c: ("lomax", {"c": c}), st.floats(1.2, 6)),
    st.builds(lambda s: ("lognorm", {"s": s}), st.floats(0.2, 2.2)),
    st.builds(lambda c: ("weibull_min", {"c": c}), st.floats(0.35, 3)),
    st.builds(lambda a: ("gamma", {"a": a}), st.floats(0.2, 20)),
    st.builds(lambda b: ("pareto", {"b": b}), st.floats(1.3, 5)),
    st.builds(lambda c: ("genpareto", {"c": c}), st.sampled_from([-0.5, -0.1, 0.3, 0.7])),
    st.just(("uniform", {})),
)
DISCRETE = st.sampled_from([law("poisson", mu=3), law("geom", p=0.3), law("binom", n=20, p=0.3)])


@st.composite
def laws(draw, unit):
    def continuous():
        name, shapes = draw(FAMILIES)
        return law(name, **shapes, scale=unit * draw(st.sampled_from([0.3, 1, 7])))

    table = law(
        "table",
        values=[unit * x for x in draw(st.sampled_from([(1, 2, 5), (0, 0.7, math.pi)]))],
        probabilities=[0.5, 0.3, 0.2],
    )
    kind = draw(st.sampled_from(["plain", "plain", "plain", "mixture", "atoms", "table", "counts"]))
    if kind in ("mixture", "atoms"):
        other = table if kind == "atoms" else continuous()
        return law("mixture", components=[{"weight": 0.9, **other}, {"weight": 0.1, **continuous()}])
    return table if kind == "table" else draw(DISCRETE) if kind == "counts" and unit == 1 else continuous()


@st.composite
def questions(draw):
    unit, kind = (
        draw(st.sampled_from([1, 1, 1e-4, 1e6])),
        draw(st.sampled_from(["ever", "ruin", "final", "count", "gaps", "response"])),
    )
    model = {
        "service" if kind == "response" else "claims": draw(laws(unit)),
        "load": draw(st.sampled_from([0.1, 0.5, 0.9, 0.99])),
    }
    model |= draw(st.sampled_from([{}, {}, {"retention": 3 * unit}, {"retention": 300 * unit}]))
    config = {"model": model, "levels": [unit * draw(st.sampled_from([0, 0.4, 3, 10, 40, 1000]))]}
    if kind == "count":
        model["count"] = draw(
            st.sampled_from([1, 12, law("poisson", mean=0.3), law("negative_binomial", mean=50, variance=400)])
        )
    elif kind == "gaps":
        model["interarrival"] = draw(st.sampled_from([1, law("gamma", a=0.5), law("uniform"), law("lognorm", s=1)]))
    elif kind in ("ruin", "final"):
        model["interarrival"] = law("expon")
        config |= {"horizon": draw(st.sampled_from([0.1, 5, 200])), "measure": kind}
    elif kind == "response":
        config["measure"] = kind
    return config


def check(config):
    try:
        question = open_study(config).first_config().question
        level = config["levels"][0]
        found = question.curve(Cache([level])).at(level)
    except Refusal as refusal:
        assert "converge" not in str(refusal)
        return
    low, high = found.log_interval
    assert low <= found.log_value <= high and found.log_value <= 0
    others = []
    if isinstance(question, Endless) and question.model.poisson:  # the series, against collocation or a lattice
        others = [question.compound.curve().at(level).log_interval]
        if table := question.table_if_any(Cache([level])):
            others.append((at(table, level) - at(table.error, level), at(table, level) + at(table.error, level)))
    elif isinstance(question, RuinBy):  # between the loss at the horizon and ruin ever
        final = LossAt(question.model, question.horizon).curve(Cache([level])).at(level)
        others = [(final.log_interval[0], maximum(question.model).curve(Cache([level])).at(level).log_interval[1])]
    assert all(other_low - 1e-12 <= high and low <= other_high + 1e-12 for other_low, other_high in others)


@settings(max_examples=25)
@given(questions())
@example({"model": {"claims": law("weibull_min", c=3.0, scale=0.3), "load": 0.1}, "levels": [0]})
@example({"model": {"claims": law("binom", n=20, p=0.3), "load": 0.1}, "levels": [3]})
def test_a_model_is_solved_or_refused_by_name(config):
    check(config)


@pytest.mark.slow
@settings(max_examples=1000)
@given(questions())
def test_many_models_are_solved_or_refused_by_name(config):
    check(config)
