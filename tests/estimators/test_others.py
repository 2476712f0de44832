import math
import pickle

import numpy as np
import pytest
from truth import KNOWN, LOMAX, TABLE1, TABLE2, assert_agrees, assert_agrees_with_solver, law, queue, rows, task_of

import heavysim
from heavysim import InputError
from heavysim.estimators import registry

POISSON_METHODS = ["ak", "dlw", "bl", "bgl", "ab", "abh", "js"]
# dlw and bgl need a power tail, and bgl an index above 2; all but bgl need Poisson arrivals.
APPLY = {
    "table1": POISSON_METHODS,
    "pareto-type-1": POISSON_METHODS,
    "infinite-variance": ["ak", "dlw", "bl", "ab", "abh", "js"],
    "lognormal": ["ak", "bl", "ab", "abh", "js"],
    "heavy-traffic": ["ak", "bl", "ab", "abh", "js"],
    "erlang-arrivals": ["bgl"],
}
COSTLY = {"pareto-type-1", "heavy-traffic"}


@pytest.mark.parametrize("name", ["mm1", "dm1", "gaussian"])
def test_siegmund(name):
    model, accuracy, values = KNOWN[name]
    for row in rows(model, values, "siegmund"):
        assert_agrees(row, values[row.level], accuracy=accuracy)


@pytest.mark.parametrize(
    "model",
    [
        queue(law("gamma", a=0.3), law("lomax", c=1.5), load=0.7),
        pytest.param(queue(LOMAX, law("constant", value=1), retention=5.5), marks=pytest.mark.slow),
        queue(law("uniform"), load=0.9),
        queue(law("invgauss", mu=1), load=0.8),
        queue(law("expon"), load=1e-4),
        queue(law("table", values=[1, math.pi], probabilities=[0.9, 0.1]), load=0.5),
    ],
)
def test_siegmund_on_other_models(model):
    assert_agrees_with_solver(rows(model, [0, 2, 20], "siegmund", replications=200_000))


@pytest.mark.parametrize("name", [name for name in KNOWN if name != "infinite-variance"])
def test_crude(name):
    model, _, values = KNOWN[name]
    (row,) = rows(model, [min(values)], "crude", replications=1_000_000)
    assert_agrees(row, values[row.level])


def test_crude_claims_no_interval_that_it_cannot_support():
    handful, none = rows(TABLE2, [10, 250], "crude", replications=2000)
    (infinite,) = rows(KNOWN["infinite-variance"].model, [1], "crude")
    assert "too few hits" in handful.note and "No hit" in none.note and "infinite variance" in infinite.note
    assert all(math.isnan(row.ci_low) for row in (handful, none, infinite))


@pytest.mark.parametrize("method", POISSON_METHODS)
@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.slow] * (name in COSTLY)) for name in APPLY])
def test_the_competitors_where_they_apply(name, method):
    model, _, values = KNOWN[name]
    if method not in APPLY[name]:
        with pytest.raises(InputError, match=f"{method} does not apply: it needs .* Methods that do: solver, bg"):
            rows(model, [1], method)
        return
    levels = (
        [1, 10]
        + [100] * (name not in ("lognormal", "heavy-traffic"))
        + [10_000] * (name == "table1" and method != "bgl")
    )
    for row in rows(model, levels, method, replications=200_000):
        truth = values.get(row.level, row.reference)
        assert_agrees(row, truth, row.cv if math.isnan(row.std_error) else None)


@pytest.mark.parametrize("method", ["ak", "bl", "ab", "abh", "js"])
def test_the_competitors_on_a_weibull_tail(method):
    assert_agrees_with_solver(
        rows(queue(law("weibull_min", c=0.5), load=0.5), [0, 1, 10, 50], method, replications=400_000)
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "options", "cvs"),
    [
        ("ak", {}, (1.31, 0.83, 0.72)),
        ("ak", {"variant": "size-biased"}, (0.49, 0.15, 0.027)),
        ("dlw", {}, (0.91, 0.58, 0.29)),
        ("bl", {}, (0.31, 0.082, 0.021)),
        ("abh", {}, (3.6, 4.5, 6.6)),
        ("js", {}, (3.4, 4.0, 5.1)),
    ],
)
def test_the_cvs_are_about_those_known(method, options, cvs):
    for row, cv in zip(rows(TABLE1, [10, 100, 1000], method, replications=2_000_000, **options), cvs, strict=True):
        assert row.cv < 1.25 * cv
        assert_agrees(row, KNOWN["table1"].values[row.level], cv)


def test_bl_never_moves_away_from_the_level_so_its_variance_is_finite():
    model, _, values = KNOWN["heavy-traffic"]
    for a_star in (0, -29_000):
        (row,) = rows(model, [1], "bl", a_star=a_star, replications=100_000)
        assert row.cv == pytest.approx(row.exact_cv, rel=0.05)
        assert_agrees(row, values[1])


def test_methods_whose_interval_misleads_say_so():
    assert all("often too narrow" in rows(TABLE1, [100], method)[0].note for method in ("ab", "bgl"))
    assert "cannot be trusted" in rows(KNOWN["heavy-traffic"].model, [500], "ak")[0].note
    weibull = queue(law("weibull_min", c=0.5, scale=0.25), load=0.5)
    near, far = rows(weibull, [100, 10_000], "ak")
    assert "several large steps" in near.note and "several large steps" not in far.note
    near, far = rows(queue(law("lomax", c=3.5), load=0.8), [100, 10_000], "dlw")
    assert "several large steps" in near.note and "several large steps" not in far.note


@pytest.mark.parametrize(("fraction", "warned"), [(0.5, []), (0.9, [100]), (0.99, [100, 500])])
def test_dlw_warns_where_the_other_terms_make_up_what_its_jump_lacks(fraction, warned):
    """In a study of these rows, those warned hold in 3% to 83% of runs, and the others in about 95%."""
    config = {"model": {"claims": law("lomax", c=2.5), "count": 10}, "levels": [100, 500, 10_000]}
    found = heavysim.run(config | {"estimators": [{"method": "dlw", "fraction": fraction}]})
    assert list(found.level[found.note.map(str).str.contains("several large steps")]) == warned


def test_a_sample_interval_that_misses_the_solver_is_never_silent():
    found = rows(TABLE1, list(range(1, 201)), "ak")
    missed = [not row.ci_low <= row.reference <= row.ci_high for row in found]
    assert any(missed) and missed == ["misses the solver" in row.note or "DISAGREES" in row.note for row in found]


@pytest.mark.parametrize(
    ("model", "method", "words"),
    [
        (TABLE1, "siegmund", "no Cramér root. For heavy tails there is bg"),
        (KNOWN["mm1"].model, "bg", "light. For light tails there is siegmund"),
        (queue(law("invgauss", mu=1), load=0.2), "siegmund", "no Cramér root. Use crude"),
    ],
)
def test_a_method_for_the_other_kind_of_tail_is_refused(model, method, words):
    with pytest.raises(InputError, match=words):
        rows(model, [10], method)


def test_a_light_tail_without_a_root_is_still_solved():
    assert_agrees_with_solver(rows(queue(law("invgauss", mu=1), load=0.2), [0, 3], "crude", replications=200_000))


@pytest.mark.parametrize("method", [method for method in registry.NAMES if method != "solver"])
def test_a_prepared_sampler_can_travel(method):
    task = task_of(KNOWN["mm1"].model if method == "siegmund" else TABLE1, 5)
    sampler = registry.prepare(registry.method_for(method, task.question), task)
    first, second = (
        one.simulate(5.0, 100, np.random.SeedSequence(0), lambda _: None)
        for one in (sampler, pickle.loads(pickle.dumps(sampler)))
    )
    assert first.mean[0] == second.mean[0] > 0


class Plain(heavysim.Estimator):
    def __init__(self, walk, bias=1.0):
        super().__init__(walk)
        self.bias = bias

    def sample(self, level, n, rng):
        counts = rng.geometric(1 - self.walk.load, n) - 1
        totals = np.bincount(np.repeat(np.arange(n), counts), self.walk.ladder_height.draw(rng, counts.sum()), n)
        return self.bias * (totals > level)


def test_the_harness_passes_a_users_estimator_and_catches_a_biased_one():
    truth = KNOWN["table1"].values[10]
    assert_agrees(rows(TABLE1, [10], Plain, replications=400_000)[0], truth)
    (biased,) = rows(TABLE1, [10], Plain, replications=400_000, bias=1.1)
    assert "DISAGREES" in biased.note
    with pytest.raises(AssertionError):
        assert_agrees(biased, truth)


def test_what_a_users_estimator_sees_of_the_walk():
    walk, rng = heavysim.Walk(task_of(TABLE2, 100)), np.random.default_rng(0)
    assert walk.v([-1, 10]) == pytest.approx([1, 1.004e-02], rel=1e-3)
    assert [walk.step.tail(3), walk.claim.tail(4)] == pytest.approx([math.exp(-4)] * 2)
    assert walk.claim.inverse_tail(math.exp(-400)) == pytest.approx(40_000)
    after = walk.v(3 - walk.step.draw(rng, 200_000))
    assert abs(after.mean() - walk.w(3)) < 4 * after.std() / math.sqrt(len(after))
