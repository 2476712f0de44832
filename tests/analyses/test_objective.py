"""Objectives, and the searches for a rate and for servers. Erlang's formula stands in for the simulation."""

import math

import pytest
from scipy import stats
from scipy.optimize import brentq
from truth import law

import heavysim
from heavysim.analyses.objective import Objective, Sizing
from heavysim.config.models import read_model
from heavysim.errors import InputError, Refusal
from heavysim.experiment.rows import QueueRow
from heavysim.notes import REMARK, WARNING, Note
from heavysim.numerics.estimate import Estimate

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


def true_rate(servers, bound=WAIT.bound):
    return brentq(lambda rate: log_late(rate, servers, bound) - math.log(0.01), 1e-9, servers - 1e-9, xtol=1e-14)


class Erlang:
    """Answers as a simulation would whose short trials are off by `bias`, and whose long runs are right."""

    def __init__(self, bias=0.0, short_error=0.0, long_error=0.0):
        self.bias, self.short_error, self.long_error, self.long_runs, self.trials = bias, short_error, long_error, [], 0

    def tail(self, question, level, target, replications):
        model = question.model
        log_value = log_late(model.rate, model.servers, level)
        self.trials += 1
        if replications:
            return Estimate.bounded(log_value + self.bias, self.short_error)
        self.long_runs.append(model.servers)
        return Estimate(log_value) if self.long_error is None else Estimate.bounded(log_value, self.long_error)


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
    assert Objective.read(words, 1e-3) == objective


@pytest.mark.parametrize("bound", [0.0, 2.0, 50.0, 1000.0])
def test_the_highest_rate_at_one_server_just_meets_the_objective(bound):
    rate, notes = Sizing(WAIT._replace(bound=bound), pool(0.3), Erlang()).highest_rate()
    assert true_rate(1, bound) * (1 - 2e-9) < rate < true_rate(1, bound) and not notes


def test_the_search_for_a_rate_ends_near_no_load_and_near_overload():
    rate, (note,) = Sizing(WAIT._replace(bound=1e300), pool(), Erlang()).highest_rate()
    assert rate == pytest.approx(1 - 2**-9) and note.code == "met"
    assert Sizing(Objective("wait", 1e-9, 0.0), pool(), Erlang()).highest_rate()[0] == pytest.approx(1e-9, rel=1e-5)
    with pytest.raises(Refusal, match="no rate above 0"):
        Sizing(Objective("wait", 1e-10, 0.0), pool(), Erlang()).highest_rate()


@pytest.mark.parametrize(("servers", "bias"), [(2, 0.05), (8, -0.1), (8, 0.1)])
def test_one_long_run_corrects_the_short_trials_and_gives_the_error(servers, bias):
    erlang, truth = Erlang(bias, long_error=0.2), true_rate(servers)
    rate, (note,) = Sizing(WAIT, pool(1, servers), erlang).highest_rate()
    assert rate == pytest.approx(truth, rel=5e-4) and len(erlang.long_runs) == 1
    slope = (log_late(1.001 * truth, servers) - log_late(truth, servers)) / 0.001
    stated = float(note.text.rpartition(" ")[2].rstrip("%."))
    assert note.severity == REMARK and stated == pytest.approx(100 * 0.2 / slope, rel=0.05)


@pytest.mark.parametrize("bias", [2.0, -2.0])
def test_a_correction_goes_no_further_than_the_slope_was_measured(bias):
    rate = Sizing(WAIT, pool(1, 8), Erlang(bias)).highest_rate()[0]
    by_trials = brentq(lambda rate: log_late(rate, 8) + bias - math.log(0.01), 1, 7.99)
    assert rate == pytest.approx(by_trials + math.copysign(0.1 * (8 - by_trials), bias), rel=0.004)


def test_a_simulated_rate_is_never_called_exact():
    assert "about 0.1%" in Sizing(WAIT, pool(1, 4), Erlang()).highest_rate()[1][0].text
    assert Sizing(WAIT, pool(1, 4), Erlang(long_error=None)).highest_rate()[1][0].severity == WARNING


@pytest.mark.parametrize(("rate", "bound"), [(0.01, 2), (0.9, 2), (3.2, 2), (40, 0.01), (40.5, 50), (900, 0)])
def test_the_fewest_servers(rate, bound):
    truth = next(k for k in range(math.floor(rate) + 1, 1025) if log_late(rate, k, bound) <= math.log(0.01))
    erlang = Erlang()
    assert Sizing(WAIT._replace(bound=bound), pool(rate, 3), erlang).fewest_servers() == (truth, [])
    assert erlang.trials <= 2 + 2 * math.log2(truth - rate + 1)


@pytest.mark.parametrize("rate", [1000, 1024, 1e6])
def test_more_servers_than_the_limit(rate):
    with pytest.raises(Refusal, match="limit of 1,024 servers"):
        Sizing(WAIT._replace(bound=0), pool(rate), Erlang()).fewest_servers()


@pytest.mark.parametrize(("factor", "servers", "close"), [(0.999, 4, 4), (1.001, 5, 4)])
def test_only_a_close_trial_is_run_at_length_and_a_close_call_is_said(factor, servers, close):
    model = pool(factor * true_rate(4))
    misleading = Erlang(bias=math.copysign(0.15, 1 - factor), short_error=0.1, long_error=1e-4)
    assert Sizing(WAIT, model, misleading).fewest_servers() == (servers, []) and misleading.long_runs == [4]
    found, (note,) = Sizing(WAIT, model, Erlang(short_error=0.1, long_error=0.05)).fewest_servers()
    assert found == servers and note.severity == WARNING and f"With {close} servers" in note.text


def test_a_bound_beyond_all_reach_is_met_or_refused_but_never_lowered():
    found = heavysim.queue({"model": {"service": law("expon")}}, 0.99, rate=0.5, slo="p99 < 1e300", solve="servers")
    assert set(found.servers) == {1}

    class AlwaysLate:
        def tail(self, question, level, target, replications):
            assert level == pytest.approx(1e30 * question.size)
            return Estimate.bounded(-1.0, 0.0)

    with pytest.raises(InputError, match=r"more than 1e\+30 times a typical service"):
        Sizing(WAIT._replace(bound=1e300), pool(), AlwaysLate()).fewest_servers()


@pytest.mark.parametrize(
    ("cells", "bursty", "words"),
    [
        ({"ci_low": 1.8, "ci_high": 2.0}, False, "is met"),
        ({"ci_low": 2.1, "ci_high": 2.2}, False, "is not met."),
        ({"ci_low": 2.0, "ci_high": 2.2}, False, "too close to call"),
        ({}, False, "too close to call"),
        ({"ci_low": 1, "ci_high": 1, "replayed": 9}, False, "is met"),
        ({"ci_low": 1, "ci_high": 1, "replayed": 9}, True, "not met by the replayed log, which gives 9"),
        ({"ci_low": 1, "ci_high": 1, "replayed": 2}, True, "is met"),
        ({"ci_low": 2.1, "ci_high": 2.1, "value": 2.1}, True, "may not hold in the log's bursts"),
        ({"ci_low": 2.3, "ci_high": 2.3, "value": 2.3}, True, "is not met."),
    ],
)
def test_verdicts(cells, bursty, words):
    row = QueueRow(**cells, note=[Note("bursty", WARNING, "")] if bursty else [])
    assert words in WAIT.verdict(pool(0.5), row).text


def test_the_service_time_alone_may_break_an_objective():
    assert "its own p99 is 4.60517" in Objective("response", 0.01, 4.6).verdict(pool(0.5), QueueRow()).text
    Objective("response", 0.01, 4.61).require_possible(pool(0.5))
