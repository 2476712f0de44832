"""Long claims with atoms or a far cap, without Poisson arrivals."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from truth import KNOWN, assert_agrees, assert_bound_holds, law, queue, rows, task_of

import heavysim
from heavysim.laws.law import Law
from heavysim.solvers import collocation, walks
from heavysim.solvers.rounding import RoundedSolution

BODY = law("table", values=[0.31, 0.77, 1.13, 2.9], probabilities=[0.4, 0.3, 0.2, 0.1])
SPLICED = law("spliced", at=3, tail_weight=0.05, body=BODY, tail=law("genpareto", c=0.4, scale=2))
ATOM_AND_TAIL = law(
    "mixture", components=[law("constant", value=0.5, weight=0.8), law("lomax", c=3.5, scale=4, weight=0.2)]
)


def assert_table_holds(table, levels, truths, accuracy, within):
    errors = np.abs(table(levels) - np.log(truths))
    assert (errors <= table.error(levels) + accuracy).all() and (table.error(levels) < within).all()


@pytest.mark.parametrize("name", ["table1", "table2", "erlang-arrivals", "infinite-variance", "two-sided", "lognormal"])
def test_lumping_the_far_claims_keeps_the_known_values(name):
    known = KNOWN[name]
    levels, truths = np.array([(level, value) for level, value in known.values.items() if level <= 100]).T
    table = walks.NearAndFar(task_of(known.model, 100).question.model, 100.0, 1e-6)
    assert_table_holds(table, levels, truths, known.accuracy, within=1e-3)


def test_the_bound_allows_for_gaps_so_long_that_lumping_shows():
    model = task_of(queue(law("lomax", c=2.5), law("lomax", c=1.7), load=0.6), 5).question.model
    levels, table = np.array([0.5, 2, 5]), walks.NearAndFar(model, 5.0, 1e-6)
    truths = collocation.solve(model, 5.0)(levels)
    assert np.abs(table(levels) - truths).min() > 1e-5
    assert_table_holds(table, levels, np.exp(truths), 1e-6, within=0.05)


def test_a_lattices_bound_holds_near_0_and_far_beyond_its_end():
    """M/D/1 at the load 1/2: Erlang's formula below one service, and Cramér's asymptote far out."""
    table = RoundedSolution(task_of(queue(law("constant", value=1), load=0.5), 5).question.model, 5.0)
    near, far = np.array([0.0, 0.5]), np.array([1e3, 1e6, 1e9])
    theta = brentq(lambda t: math.expm1(t) / 2 - t, 1, 2, xtol=1e-16)
    truths = np.r_[np.log1p(-np.exp(near / 2) / 2), -math.log(math.exp(theta) - 2) - theta * far]
    levels = np.r_[near, far]
    assert (np.abs(table(levels) - truths) <= table.error(levels)).all()
    assert (table.error(levels) < 1e-4 + 1e-9 * theta * levels).all()  # theta's error counts once for each e-fold
    assert table.error(levels)[:2].tolist() == table.error(near).tolist()
    assert table.error(far)[-1] > np.spacing(theta) * far[-1]  # theta's last digit alone moves the value so far


def test_near_and_far_meet_the_series_on_a_spliced_law():
    model, levels = queue(SPLICED, load=0.7), np.array([0.5, 3, 40, 300, 3e4])
    table = walks.NearAndFar(task_of(model, 3e4).question.model, 3e4, 1e-6)
    assert_table_holds(table, levels, [row.estimate for row in rows(model, levels)], 1e-7, within=1e-4)


@pytest.mark.parametrize("service", [SPLICED, ATOM_AND_TAIL], ids=["spliced", "an atom and a tail"])
@pytest.mark.parametrize("timeout", [40, 5000])
def test_a_queue_with_even_arrivals_meets_lindleys_recursion(service, timeout):
    """The recursion's waits are dependent, so the errors come of 50 long batches."""
    model = queue(service, 2.0, timeout=timeout)
    found = heavysim.queue({"model": model}, ["p90", "p99"])
    rng = np.random.default_rng(0)
    services = heavysim.Walk(task_of(model, 1)).claim.draw(rng, (50, 100_000))
    walk = np.cumsum(services - 2.0, axis=1)
    waits = (walk - np.minimum(np.minimum.accumulate(walk, axis=1), 0))[:, :-1]
    for row in found.itertuples():
        times = waits + (services[:, 1:] if row.measure == "response" else 0)
        above, from_ = ((times > level).mean(axis=1) for level in (row.ci_high * (1 + 1e-9), row.ci_low * (1 - 1e-9)))
        slack = 4 * above.std() / math.sqrt(50)
        assert above.mean() - slack < 1 - row.quantile < from_.mean() + slack
        assert row.ci_high - row.ci_low < 0.02 * row.value
    if timeout == 40:  # under the far timeout, a batch's mean has too heavy a tail to judge by
        assert abs(found["mean"][0] - waits.mean()) < 4 * waits.mean(axis=1).std() / math.sqrt(50)


def test_a_cap_too_far_to_be_felt_leaves_the_known_values():
    known = KNOWN["table2"]
    for row in rows(known.model | {"timeout": 20_000}, [10, 100, 500]):
        assert_bound_holds(row, known.values[row.level], known.accuracy)


def test_the_guess_for_a_far_cap_is_near_the_answer():
    model = queue(law("lomax", c=3), 1.0, timeout=1e6)
    level = heavysim.capital({"model": model}, 0.005).capital[0]
    assert level < task_of(model, 1).question.guess(0.005) < 10 * level


def test_the_tuned_sampler_and_the_exact_variance_outlive_the_choice_of_a_lattice():
    model = queue(ATOM_AND_TAIL, 2.0)
    (tuned,), (paper,) = rows(model, [20], "bg-tuned"), rows(model, [20], "bg", a_star=-5)
    assert_agrees(tuned, tuned.reference, accuracy=1e-5)
    assert_agrees(paper, paper.reference, cv=paper.exact_cv)
    assert paper.exact_cv > 0


def test_a_lattice_that_cannot_meet_its_target_stops_early_and_says_so():
    gaps = law("table", values=[0.37, math.e], probabilities=[0.5, 0.5])
    table = RoundedSolution(task_of(queue(BODY, gaps), 5).question.model, 5.0)
    assert len(table._lattices[-1].scaled) < 2**20 and table.error(np.geomspace(0.005, 5, 12)).max() > 1e-6


@pytest.mark.parametrize(
    "spec",
    [
        law("gamma", a=0.4, scale=3),
        law("lognorm", s=1.5),
        law("truncated", law=law("lomax", c=2), above=1, below=50),
        law("truncated", law=law("norm"), above=30),
    ],
)
@pytest.mark.parametrize("cap", [None, 31])
def test_the_short_ways_to_a_quantile_meet_the_search(spec, cap):
    model = {"claims": spec, "count": 1} | ({"retention": cap} if cap else {})
    claim, logits = task_of(model, 1).question.model.gross, np.linspace(-20, 120, 5001)
    assert claim.quantile(logits) == pytest.approx(Law.quantile(claim, logits), rel=1e-11)
