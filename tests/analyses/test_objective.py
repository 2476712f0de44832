"""Objectives, and the searches for a rate and for servers. Erlang's formula stands in for the simulation."""

import math

import pytest
from scipy import stats
from scipy.optimize import brentq
from truth import law

import heavysim
from heavysim.analyses.queues.answers import Answer
from heavysim.analyses.queues.objective import Miss, Objective
from heavysim.analyses.queues.sizing import fewest_servers, simulated_rate, solved_rate
from heavysim.analyses.queues.verdicts import verdict
from heavysim.config.models import read_model
from heavysim.errors import Refusal
from heavysim.notes import REMARK, WARNING
from heavysim.numerics.estimate import Estimate
from heavysim.solvers.curve import Curve

WAIT = Objective("wait", 0.01, 2.0)


def pool(rate=1.0, servers=1):
    """With exponential services of mean 1."""
    model = {"service": law("expon"), "interarrival": law("expon", scale=1 / rate), "servers": servers}
    return read_model(model, None)[0]


def log_late(rate, servers, bound=WAIT.bound):
    """log P(wait > bound), by Erlang's C formula."""
    blocked = stats.poisson.pmf(servers, rate) / stats.poisson.cdf(servers, rate)
    waits = blocked / (1 - rate / servers * (1 - blocked))
    return math.log(max(waits, 1e-300)) - (servers - rate) * bound


def true_rate(servers, bound=WAIT.bound, target=0.01):
    return brentq(lambda rate: log_late(rate, servers, bound) - math.log(target), 1e-9, servers - 1e-9, xtol=1e-14)


class Erlang:
    """Trials whose intervals reach `error` to each side."""

    def __init__(self, bound=WAIT.bound, target=0.01, error=0.0):
        self.bound, self.target, self.error, self.trials = bound, target, error, 0

    def __call__(self, model):
        self.trials += 1
        miss = log_late(model.rate, model.servers, self.bound) - math.log(self.target)
        return Miss(miss, miss - self.error, miss + self.error)


@pytest.mark.parametrize(
    ("words", "objective"),
    [
        ("p99 < 500", ("response", 0.01, 500)),
        ("Wait time p95 <= 2s", ("wait", 0.05, 2000)),
        ("99.9% waiting ≤ 20ms", ("wait", 0.001, 20)),
        ("latency p50<1", ("response", 0.5, 1)),
    ],
)
def test_spellings(words, objective):
    assert Objective.read(words, "ms")[:3] == objective


@pytest.mark.parametrize("bound", [0.0, 2.0, 50.0, 1000.0])
def test_the_highest_rate_at_one_server_just_meets_the_objective(bound):
    rate, notes = solved_rate(pool(0.3), Erlang(bound))
    assert true_rate(1, bound) * (1 - 2e-9) < rate < true_rate(1, bound) and not notes


@pytest.mark.parametrize(("search", "within"), [(solved_rate, 1e-5), (simulated_rate, 0.011)])
def test_the_search_for_a_rate_ends_near_no_load_and_near_overload(search, within):
    rate, (note,) = search(pool(), Erlang(1e300))
    assert rate == pytest.approx(0.998, abs=1e-4) and note.code == "met"
    assert search(pool(), Erlang(0.0, 2e-9))[0] == pytest.approx(2e-9, rel=within)
    with pytest.raises(Refusal, match="no rate that was tried"):
        search(pool(), Erlang(0.0, 1e-10))


@pytest.mark.parametrize(("servers", "error"), [(2, 0.0), (8, 0.0), (8, 0.3)])
def test_a_simulated_rate_is_on_the_safe_side_and_says_by_how_much(servers, error):
    rate, (note,) = simulated_rate(pool(1, servers), Erlang(error=error))
    shown, truth = true_rate(servers, target=0.01 * math.exp(-error)), true_rate(servers)
    stated = float(note.text.partition("at most ")[2].partition("%")[0])
    assert 0.99 * shown < rate <= shown and note.severity == REMARK
    assert 100 * (truth / rate - 1) < stated < (10 if error else 1)


@pytest.mark.parametrize(("rate", "bound"), [(0.01, 2), (0.9, 2), (3.2, 2), (40, 0.01), (40.5, 50), (9000, 0)])
def test_the_fewest_servers(rate, bound):
    truth = next(k for k in range(math.floor(rate) + 1, 10_001) if log_late(rate, k, bound) <= math.log(0.01))
    erlang = Erlang(bound)
    assert fewest_servers(pool(rate, 3), erlang) == (truth, [])
    assert erlang.trials <= 3 + 2 * math.log2(rate**0.5 + 1)


@pytest.mark.parametrize("rate", [9990, 10_000, 1e6])
def test_more_servers_than_the_limit(rate):
    with pytest.raises(Refusal, match="limit of 10,000 servers"):
        fewest_servers(pool(rate), Erlang(0))


@pytest.mark.parametrize("factor", [0.999, 1.001])
def test_a_close_call_takes_one_server_more_and_is_said(factor):
    found, (note,) = fewest_servers(pool(factor * true_rate(4)), Erlang(error=0.05))
    assert found == 5 and note.severity == WARNING and "With 4 it is too close" in note.text


def test_a_bound_beyond_all_reach_is_met():
    found = heavysim.queue({"model": {"service": law("expon")}}, 0.99, rate=0.5, slo="p99 < 1e300", solve="servers")
    assert set(found.servers) == {1}


@pytest.mark.parametrize(
    ("miss", "doubt"),
    [
        (Miss(-0.3, -0.6, -0.2), 0.5),
        (Miss(0.3, -0.1, 0.4), 2),
        (Miss(0.0, -0.01, 0.01), 0.5),
        (Miss(-20, -20, math.log(2)), 3),
    ],
)
def test_a_run_goes_on_until_the_outcome_is_clear_or_the_chance_precise(miss, doubt):
    assert miss.doubt(precision=0.04) == pytest.approx(doubt)


@pytest.mark.parametrize(
    ("interval", "words"),
    [
        ((0.008, 0.01), "is met."),
        ((0.011, 0.012), "is not met."),
        ((0.01, 0.012), "too close to call"),
        (None, "too close to call"),
    ],
)
def test_verdicts(interval, words):
    class Flat(Curve):
        def at(self, level):
            return Estimate(math.log(interval[0] if interval else 1e-5), interval and tuple(map(math.log, interval)))

    note, _ = verdict(Answer(pool(0.5), "crude", lambda _: Flat()), WAIT, None)
    assert words in note.text and (note.severity == WARNING) == ("close" in words)


def test_the_service_time_alone_may_break_an_objective():
    assert "its own p99 is 4.60517" in Objective("response", 0.01, 4.6).why_impossible(pool(0.5))
    assert Objective("response", 0.01, 4.61).why_impossible(pool(0.5)) is None
