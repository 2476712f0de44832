"""Draws of M and of paths given ruin, against laws that are known in closed form."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from truth import KNOWN, TABLE1, law

import heavysim
from heavysim import InputError, Model, sample_maximum, sample_ruin
from heavysim.analyses import samples

FOUR_ERRORS = 2 * stats.norm.sf(4)
MM1 = Model(service=stats.expon(scale=3), interarrival=stats.expon(scale=4))
"""P(M > b) = 0.75 exp(-b / 12)."""
GAMBLER = Model(increment=law("table", values=[-0.5, 0.5], probabilities=[0.6, 0.4]))


def assert_share(hits, chance):
    assert abs(hits.mean() - chance) < 4 * math.sqrt(chance * (1 - chance) / len(hits))


def assert_weighted_mean(ruins, values, truth):
    mean = np.average(values, weights=ruins.weight)
    assert abs(mean - truth) <= 4 * (ruins.weight * (values - mean)).std() / math.sqrt(len(ruins))


def test_the_wait_of_mm1_is_0_or_exponential():
    waits = sample_maximum(MM1, 200_000)
    assert_share(waits == 0, 0.25)
    assert stats.kstest(waits[waits > 0], stats.expon(scale=12).cdf).pvalue > FOUR_ERRORS


def test_each_draw_inverts_the_curve_to_the_stated_error():
    question = heavysim.api.open_study({"model": TABLE1, "levels": [1]}).first_config().question
    levels, chances = np.array(list(KNOWN["table1"].values.items())).T
    assert samples._by_inversion(question, np.log(chances)) == pytest.approx(levels, rel=2e-6 / 1.4)


@pytest.mark.parametrize("name", ["table1", "table2", "erlang-arrivals", "infinite-variance", "two-sided", "dm1"])
def test_the_draws_pass_each_level_as_often_as_is_known(name):
    maxima = sample_maximum(KNOWN[name].model, 1_000_000)
    for level, chance in KNOWN[name].values.items():
        if chance > 3e-5:
            assert_share(maxima > level, chance)


@pytest.mark.parametrize("most_heights", [2e8, 0], ids=["ladder heights", "inversion"])
def test_the_wait_of_md1_follows_erlangs_formula(monkeypatch, most_heights):
    monkeypatch.setattr(samples, "_MOST_LADDER_HEIGHTS", most_heights)
    waits, load = sample_maximum(Model(service=1, load=0.8), 500_000), 0.8
    for x in (0, 0.5, 1, 2.5, 7):
        terms = ((load * (k - x)) ** k / math.factorial(k) * math.exp(load * (x - k)) for k in range(int(x) + 1))
        assert_share(waits <= x, (1 - load) * sum(terms))


def test_a_walk_on_a_lattice_has_a_geometric_maximum():
    steps_up = 2 * sample_maximum(GAMBLER, 100_000)
    assert (steps_up % 1 == 0).all()
    for k in (1, 2, 5, 15):
        assert_share(steps_up >= k, (2 / 3) ** k)


def test_a_seed_repeats_and_another_differs():
    assert (sample_maximum(MM1, 50, seed=7) == sample_maximum(MM1, 50, 7)).all()
    assert (sample_maximum(MM1, 50, seed=7) != sample_maximum(MM1, 50)).any()
    assert sample_ruin(MM1, 5, 20, seed=7).equals(sample_ruin(MM1, 5, 20, 7))
    assert not sample_ruin(MM1, 5, 20, seed=7).equals(sample_ruin(MM1, 5, 20))


@pytest.mark.parametrize("level", [0, 30, 600])
def test_mm1_is_ruined_by_an_exponential_deficit_at_the_known_mean_time(level, caplog):
    """With the rates d = 1/3 of a claim and a = 1/4 of arrivals, the mean time given ruin is (1 + a b) / (d - a)."""
    ruins = sample_ruin(MM1, level, 20_000)
    assert list(ruins) == ["steps", "time", "deficit", "surplus_before", "largest_step", "weight"]
    assert stats.kstest(ruins.deficit, stats.expon(scale=3).cdf).pvalue > FOUR_ERRORS
    assert_weighted_mean(ruins, ruins.time, 12 * (1 + level / 4))
    assert ruins.weight.to_numpy() == pytest.approx(1, abs=1e-6) and not caplog.text


def test_from_0_the_surplus_before_ruin_has_the_law_of_a_ladder_height():
    ruins = sample_ruin(TABLE1, 0, 20_000)
    assert stats.kstest(ruins.surplus_before, stats.lomax(1.5).cdf).pvalue > FOUR_ERRORS


def test_on_table_1_the_deficits_near_the_limit_of_theorem_4(cli):
    """The limit is Lomax with the index 1.5 and the scale b. At b = 1,000 the law is within 1% of it."""
    deficits = sample_ruin(TABLE1, 1000, 10_000, seed=1).deficit
    cli("run", "--service", "lomax c=2.5", "--load", 0.5, "--level", 1000, "--describe-ruin", "--out", "r.json")
    (described,) = json.loads(Path("r.json").read_text())["ruin"]
    for p, quantile, limit in zip(
        described["probabilities"], described["deficit"], described["limit"]["deficit"], strict=True
    ):
        assert limit == pytest.approx(stats.lomax(1.5, scale=1000).ppf(p), rel=0.01)
        assert_share(deficits <= limit, p)
        assert abs((deficits <= quantile).mean() - p) < 4 * math.sqrt(2 * p * (1 - p) / len(deficits))


def test_a_gambler_who_is_ruined_drifts_up_as_fast_as_he_drifted_down():
    ruins = sample_ruin(GAMBLER, 2.2, 10_000)
    assert ruins[["deficit", "surplus_before", "largest_step"]].to_numpy() == pytest.approx(
        np.tile([0.3, 0.2, 0.5], (len(ruins), 1))
    )
    assert_weighted_mean(ruins, ruins.time, 5 / 0.2)


def test_unequal_weights_are_warned_of_and_give_the_right_law(caplog):
    """From 0, a walk that falls by 1 at the most is ruined at the height k with a chance in proportion to P(X >= k)."""
    ruins = sample_ruin(Model(increment=law("table", values=[-1, 1, 3], probabilities=[0.8, 0.1, 0.1])), 0, 20_000)
    assert "the weights differ" in caplog.text and ruins.weight.mean() == pytest.approx(1)
    assert f"The 20000 paths count as {20_000 / (1 + ruins.weight.var(ddof=0)):.0f}." in caplog.text
    assert_weighted_mean(ruins, ruins.deficit == 1, 0.5)


@pytest.mark.parametrize(
    ("model", "premium"),
    [
        (Model(claims=stats.lomax(3.5), interarrival=stats.gamma(2), premium_rate=0.4), 0.4),
        (Model(increment=stats.t(4, loc=-1)), 0),
        (Model(claims=law("zipf", a=5), interarrival=0.5, premium_rate=4), 4),
        (
            Model(
                claims=law("table", values=[0.1, 0.5], probabilities=[0.6, 0.4]),
                interarrival=law("table", values=[0.1, 0.2], probabilities=[0.5, 0.5]),
                premium_rate=2,
            ),
            2,
        ),
    ],
    ids=["continuous", "increments", "heavy integers", "light lattice"],
)
def test_the_steps_add_up_to_the_same_paths(model, premium):
    level = 2.25
    ruins, steps = sample_ruin(model, level, 300), sample_ruin(model, level, 300, paths=True)
    paths = steps.groupby("path")
    last = paths.last()
    assert last.step.tolist() == ruins.steps.tolist() == paths.size().tolist()
    assert ((steps.surplus < 0) == (steps.step == ruins.steps[steps.path].to_numpy())).all()
    for own, other in [
        (last.time, ruins.time),
        (-last.surplus, ruins.deficit),
        (paths.increment.sum() - level, ruins.deficit),
        (last.surplus_before, ruins.surplus_before),
        (paths.increment.max(), ruins.largest_step),
        (last.weight, ruins.weight),
        (
            steps.surplus_before - paths.surplus.shift(fill_value=level),
            premium * (steps.time - paths.time.shift(fill_value=0)),
        ),
    ]:
        assert own.to_numpy() == pytest.approx(other.to_numpy(), abs=1e-8)
    assert premium or (steps.time == steps.step).all()


def test_a_path_that_is_cut_short_is_infinite_and_warned_of(monkeypatch, caplog):
    monkeypatch.setattr("heavysim.estimators.blanchet_glynn.sampler.DEFAULT_MAX_STEPS", 50)
    ruins = sample_ruin(TABLE1, 30, 200)
    cut = ruins[np.isinf(ruins.deficit)]
    assert (cut.steps == 50).all() and np.isinf(cut.time).all() and f" {len(cut)} of the paths" in caplog.text


def test_a_wide_bound_and_a_doubtful_law_are_warned_of(caplog):
    sample_maximum(Model(service=stats.lomax(1.1), load=0.5), 100_000)
    assert "error bound for these draws" in caplog.text
    sample_maximum(Model(service=law("burr", c=3, d=1), load=0.5), 10)
    assert "Burr III" in caplog.text


@pytest.mark.parametrize("draw", [lambda model: sample_maximum(model, 5), lambda model: sample_ruin(model, 1, 5)])
@pytest.mark.parametrize(
    ("model", "words"),
    [
        (Model(service=stats.expon(), load=0.5, servers=2), "several servers"),
        (Model(claims=stats.expon(), count=3), "a count"),
        (Model(lines={"a": Model(claims=stats.expon(), count=3)}), "a book"),
        (heavysim.Chain(np.array([[0.5, 0.5], [0, 1]]), target=[1]), "a chain"),
        (Model(claims=stats.expon(), load=1.2), "the load is 1.2"),
        (
            Model(
                claims=stats.expon(), interarrival=stats.expon(), load=0.5, stop_loss={"attachment": 9, "loading": 0}
            ),
            "stop loss",
        ),
    ],
)
def test_a_model_that_is_no_walk_is_refused_by_name(draw, model, words):
    with pytest.raises(InputError, match=words):
        draw(model)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: sample_maximum(MM1, 0), "^size: "),
        (lambda: sample_maximum(MM1, 10**9), "^size: "),
        (lambda: sample_maximum(MM1, 5, seed=-1), "^seed: "),
        (lambda: sample_ruin(MM1, -1, 5), "^level: "),
        (lambda: sample_ruin(MM1, 1e40, 5), "^level: "),
        (lambda: sample_ruin(TABLE1, 1e8, 5), "^level: .* steps"),
        (lambda: sample_ruin(TABLE1, 1e4, 5000, paths=True), "^paths: .* rows"),
    ],
)
def test_a_wrong_argument_is_named(call, words):
    with pytest.raises(InputError, match=words):
        call()
