"""Several servers under steady arrivals: Erlang's formula, balancers, the plain simulation, and timeouts."""

import logging
import math
from pathlib import Path

import numpy as np
import pytest
from exact import erlang_c, erlang_wait, root
from scipy import integrate, stats
from truth import assert_agrees, law

import heavysim
from heavysim.analyses.queues import sizing
from heavysim.experiment.saved import load_results
from heavysim.report.plots import results_plot

EXPONENTIAL = {"model": {"service": law("expon")}}
LOGNORMAL = {"model": {"service": law("lognormal", mean=60, sd=170)}}


def assert_within_4(row, truth):
    """An interval reaches at least two standard errors to each side."""
    assert row.value - 2 * (row.value - row.ci_low) <= truth <= row.value + 2 * (row.ci_high - row.value), row


def erlang_response(target, servers, offered):
    """By integrating the wait's tail over the service."""
    waiting, decay = erlang_c(servers, offered), servers - offered

    def tail(x):
        return math.exp(-x) + integrate.quad(lambda v: waiting * math.exp(-decay * (x - v) - v), 0, x, epsabs=0)[0]

    return root(lambda x: math.log(tail(x) / target), 1e-3, 60)


def gm1(transform, target):
    """The wait and the response time at one exponential server, from the transform of its gaps."""
    busy = root(lambda x: transform(1 - x) - x, 1e-9, 1 - 1e-6)
    return [max(math.log(chance / target), 0) / (1 - busy) for chance in (busy, 1)]


@pytest.mark.parametrize(("rate", "servers", "chance"), [(1, 209, 0.418657868), (5, 1012, 0.604631907)])
def test_e1_a_call_centre(ask, rate, servers, chance):
    config = {"model": {"service": law("exponential", mean=200)}}
    found = ask("queue", config, unit="s", rate=rate, slo="wait p80 < 20s", solve="servers", quantile="p80")
    assert set(found.servers) == {servers} and set(found.method) == {"solver"}
    assert found.chance_of_waiting[0] == pytest.approx(chance, rel=1e-8)
    assert f"objective wait p80 < 20 s: {servers:,}." in found.note[0]


@pytest.mark.parametrize(("servers", "offered"), [(2, 0.3), (2, 1), (4, 3.2), (4, 3.5), (10_000, 9990)])
def test_erlangs_formula(servers, offered):
    found = heavysim.queue({"model": {"service": law("expon", mean=7)}}, 0.9999, rate=offered / 7, servers=servers)
    truths = [erlang_wait(1e-4, servers, offered), erlang_response(1e-4, servers, offered)]
    mean = erlang_c(servers, offered) / (servers - offered)
    assert [*found.value / 7, *found["mean"] / 7] == pytest.approx([*truths, mean, mean + 1], rel=1e-6)


def test_the_highest_rate_of_a_large_pool_is_near_overload():
    found = heavysim.queue(EXPONENTIAL, 0.8, servers=10_000, slo="wait p80 < 0.5", solve="rate")
    assert found.rate[0] == pytest.approx(root(lambda a: erlang_wait(0.2, 10_000, a) - 0.5, 9990, 9999.9), rel=1e-8)


def test_e7_balancers(ask):
    found = ask("queue", EXPONENTIAL, servers=4, load=0.7, dispatch="shared,round-robin,random", quantile="p99")
    responses = found.query("measure == 'response'").set_index("dispatch").value
    assert dict(responses) == pytest.approx(
        {"shared": erlang_response(0.01, 4, 2.8), "round-robin": 10.3003548, "random": 15.3505673}, rel=1e-7
    )
    assert set(found.method) == {"solver"}


@pytest.mark.parametrize("servers", [2, 300, 10_000])
def test_in_turn_the_gaps_are_erlangs(servers):
    model = heavysim.Model(service=stats.expon(), load=0.8, servers=servers, dispatch="round-robin")
    truths = gm1(lambda s: (1 + s / (0.8 * servers)) ** -servers, 1e-3)
    assert list(heavysim.queue(model, 0.999).value) == pytest.approx(truths, rel=1e-6)


def test_one_line_stands_for_all_in_a_simulation():
    model = heavysim.Model(service=stats.expon(), load=0.8, servers=5000, dispatch="round-robin")
    wait = next(heavysim.queue(model, 0.99, method="crude").itertuples())
    assert_within_4(wait, gm1(lambda s: (1 + s / 4000) ** -5000, 0.01)[0])
    assert wait.ci_high - wait.ci_low < 0.1 * wait.value


def test_dispatch_is_a_key_for_every_command_and_is_saved():
    model = {"service": law("expon"), "load": 0.7, "servers": 4, "dispatch": "random"}
    assert heavysim.run({"model": model, "levels": 9}).estimate[0] == pytest.approx(0.7 * math.exp(-0.3 * 9))
    found = heavysim.queue({"model": model, "sweep": {"model.dispatch": ["shared"]}}, 0.99, dispatch="round-robin")
    assert heavysim.queue(found.attrs["config"], 0.99).value[1] == pytest.approx(10.3003548)


@pytest.mark.parametrize(
    ("gaps", "dispatch", "transform", "method"),
    [
        (0.5, "round-robin", lambda s: math.exp(-1.5 * s), "solver"),
        (0.5, "random", lambda s: 1 / (3 * math.exp(s / 2) - 2), "crude"),
        (stats.gamma(2, scale=0.25), "round-robin", lambda s: (1 + s / 4) ** -6, "crude"),
    ],
)
def test_balancers_with_other_arrivals(gaps, dispatch, transform, method):
    model = heavysim.Model(service=stats.expon(), interarrival=gaps, servers=3)
    found = heavysim.queue(model, 0.99, dispatch=dispatch)
    for row, truth in zip(found.itertuples(), gm1(transform, 0.01), strict=True):
        assert_within_4(row, truth)
        assert row.method == method and row.ci_high - row.ci_low < 0.1 * truth


@pytest.mark.parametrize(("servers", "offered"), [(1, 0.5), (3, 2.4), (200, 185)])
def test_the_plain_simulation_against_erlangs_formula(servers, offered):
    found = heavysim.queue(EXPONENTIAL, 0.99, rate=offered, servers=servers, method="crude", replications=1024)
    wait, response = found.itertuples()
    assert_within_4(wait, erlang_wait(0.01, servers, offered))
    assert_within_4(response, erlang_response(0.01, servers, offered))
    chance = erlang_c(servers, offered)
    assert abs(wait.chance_of_waiting - chance) < 2 * wait.chance_error < 0.1 * chance
    assert abs(wait.mean - chance / (servers - offered)) < 2 * wait.mean_error < 0.2 * wait.mean


def test_run_takes_the_plain_simulation_with_any_number_of_workers():
    model = {"service": law("expon"), "load": 0.8, "servers": 2}
    config = {"model": model, "levels": [0, 5], "estimators": ["crude"], "replications": 500}
    one, three = (heavysim.run(config, workers=workers) for workers in (1, 3))
    assert list(one.estimate) == list(three.estimate)
    for row in one.itertuples():
        assert_agrees(row, erlang_c(2, 1.6) * math.exp(-0.4 * row.level))


def test_a_stretch_begins_with_the_long_services_under_way():
    """From an empty queue these would take a million customers to build up, and nobody would wait until then."""
    service = law("mixture", components=[law("expon", weight=0.9999, mean=1), law("expon", weight=1e-4, mean=1e4)])
    found = heavysim.queue({"model": {"service": service}}, 0.5, servers=2000, load=0.99, replications=2048).iloc[0]
    assert found.chance_of_waiting > 0.1


def test_e2_a_large_pool():
    wait, response = heavysim.queue(LOGNORMAL, 0.99, unit="ms", rate=2000, servers=135).itertuples()
    assert 0.9 * wait.value < wait.ci_low < 21.5 < wait.ci_high < 1.1 * wait.value
    assert response.value == pytest.approx(630, abs=1) and wait.method == "crude"


def test_e8_a_queue_in_which_hardly_anyone_waits(cli):
    found = heavysim.queue({"model": {"service": law("lognorm", s=1)}}, 0.99, rate=1e-5, servers=2)
    assert [found.value[0], found.ci_high[0]] == [0, 0] and found.note.isna().all()
    assert found.value[1] == pytest.approx(stats.lognorm(1).ppf(0.99), rel=1e-5)
    assert "chance of waiting  below" in cli("queue", "--service", "lognorm s=1", "--rate", 1e-5, "--servers", 2).stdout


@pytest.mark.parametrize(("servers", "offered", "quantile"), [(500, 485, 0.999999), (50, 49.98, 0.9)])
def test_a_spent_budget_leaves_a_wide_interval_that_holds(servers, offered, quantile):
    wait = heavysim.queue(EXPONENTIAL, quantile, rate=offered, servers=servers, method="crude").iloc[0]
    assert wait.ci_low < erlang_wait(1 - quantile, servers, offered) < wait.ci_high < math.inf
    assert "To narrow its interval, give precision=0.04" in wait.note
    assert ("slow to forget" in wait.note) == (servers == 50)


def test_too_few_long_services_widen_the_interval():
    config = {"model": {"service": law("lomax", c=1.5), "load": 0.5}}
    wait = heavysim.queue(config, 0.999, method="crude", replications=128).iloc[0]
    assert wait.value < heavysim.queue(config, 0.999).value[0] < wait.ci_high


def test_only_the_rare_percentiles_are_split():
    found = heavysim.queue({"model": {"service": law("gamma", a=2)}}, [0.9, 1 - 1e-8], load=0.6, servers=2)
    assert list(found.method) == ["crude", "splitting"] * 2
    assert [one["method"] for one in found.attrs["config"]["estimators"]] == ["crude", "splitting"]


def test_simulated_searches_against_erlangs_formula(monkeypatch, caplog):
    monkeypatch.setattr(sizing, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(logging.getLogger("heavysim"), "propagate", True)
    asked = {"slo": "wait p99 < 0.5", "method": "crude", "replications": 512}
    with caplog.at_level(logging.INFO, "heavysim"):
        servers = heavysim.queue(EXPONENTIAL, 0.99, rate=20, solve="servers", **asked).servers[0]
    assert erlang_wait(0.01, servers, 20) < 0.5 < erlang_wait(0.01, servers - 1, 20)
    assert f"Searching: servers {servers - 1}, rate 20: misses it." in caplog.messages
    found = heavysim.queue(EXPONENTIAL, 0.99, servers=8, solve="rate", **asked).iloc[0]
    stated = float(found.note.partition("at most ")[2].partition("%")[0])
    assert 0 < 100 * (root(lambda a: erlang_wait(0.01, 8, a) - 0.5, 2, 7) / found.rate - 1) < stated < 5


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"servers": 4, "timeout": "500ms", "slo": "response p99.9 < 600ms"}, "is not met: the timeout cuts off 1.5%"),
        ({"servers": 4, "timeout": "500ms", "slo": "response p99.9 < 600ms", "allow_timeouts": True}, "is met."),
        ({"servers": 4, "timeout": "500ms", "slo": "wait p99.9 < 600ms"}, "is met."),
        ({"timeout": "2s", "slo": "response p99 < 1.5s"}, "is met. The 0.0949% that the timeout cuts off count"),
    ],
)
def test_e5_timeouts(ask, options, words):
    assert words in " ".join(ask("queue", LOGNORMAL, unit="ms", rate=5, quantile="p99", **options).note.dropna())


@pytest.mark.parametrize("bound", [1.5, 2.0, 2.5])
def test_the_late_and_the_cut_are_counted_together(bound):
    """Services last 1, or else are cut off at 2. Below 1, the wait has the distribution function (1 - rho) exp(rate x).
    Below 2 it has that, less the paths with a first service that ends in time."""

    def waits_at_most(x, rate):
        ended = 0.95 * rate * (x - 1) * math.exp(rate * (x - 1)) if x > 1 else 0.0
        return (1 - 1.05 * rate) * (math.exp(rate * x) - ended)

    config = {"model": {"service": law("table", values=[1, 5], probabilities=[0.95, 0.05]), "timeout": 2}}
    found = heavysim.queue(config, 0.9, slo=f"response p90 < {bound}", solve="rate")
    assert found.rate[0] == pytest.approx(root(lambda r: 0.95 * waits_at_most(bound - 1, r) - 0.9, 0.01, 0.9), rel=1e-5)


def test_no_servers_make_up_for_timeouts(cli):
    flags = ["--service", "expon", "--rate", 1, "--timeout", 3, "--slo", "p99 < 9", "--solve", "servers"]
    assert "the timeout cuts off 4.98%" in " ".join(cli("queue", *flags).stdout.split())
    assert "p99 < 9: 2." in cli("queue", *flags, "--allow-timeouts").stdout


def test_e9_no_timeout_is_drawn_too_and_times_are_written_out(cli):
    flags = ["--service", "lognormal mean=60 sd=170", "--unit", "ms", "--rate", 5, "--out", "q.json"]
    shown = cli("queue", *flags, "--timeout", "none,1s,500ms", "--quantile", "p99,p99.99", "--slo", "p99 < 2s").stdout
    assert "timeout 1,000 ms" in shown and "e+0" not in shown
    (axes,) = results_plot(load_results(Path("q.json"))).axes
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["500", "1000", "none"]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("timeout (ms)", "time (ms)")
    assert [len(line.get_xdata()) for line in axes.lines[:4]] == [3] * 4 and axes.lines[4].get_ydata()[0] == 2000
    assert list(axes.lines[5].get_xdata()) == ["none", "500"]  # the second is below the line, but cuts 1.5% off

    cli("queue", *flags, "--quantile", "p90,p99")
    (axes,) = results_plot(load_results(Path("q.json"))).axes
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["p90", "p99"]


def test_the_plot_of_a_search_crosses_the_objective_at_the_answer(cli):
    cli("queue", "--service", "expon", "--rate", 20, "--slo", "wait p99 < 0.5", "--solve", "servers", "--out", "q.json")
    line = results_plot(load_results(Path("q.json"))).axes[0].lines[0]
    assert list(line.get_ydata()) == pytest.approx([erlang_wait(0.01, k, 20) for k in line.get_xdata()])
    assert np.ptp(np.sign(line.get_ydata() - 0.5)) == 2


def test_a_plot_names_the_servers_that_were_found_at_each_rate(cli):
    cli(
        "queue",
        "--service",
        "expon",
        "--rate",
        "2,20",
        "--slo",
        "wait p99<0.5",
        "--solve",
        "servers",
        "--out",
        "q.json",
    )
    texts = [text.get_text() for text in results_plot(load_results(Path("q.json"))).axes[0].texts]
    assert texts == [f"servers = {next(k for k in range(a + 1, 99) if erlang_wait(0.01, k, a) < 0.5)}" for a in (2, 20)]


def test_likely_slips_are_named(cli):
    assert "as in --unit ms" in cli("queue", "--service", "expon mean=20", "--rate", 8, code=2).stderr
    assert "For more, give --servers" in cli("queue", "--service", "expon", "--rate", 0.5, "--workers", 2).stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--dispatch", "robin"], "--dispatch: 'robin' is not known"),
        (["--by", "path"], "--by: this is for a request log"),
        (["--scale", 2], "--scale: this is for a request log"),
        (["--arrivals", "log"], "--arrivals: this is for a request log"),
        (["--between", "09:00", "10:00"], "--between: this is for a request log"),
        (["--allow-timeouts"], "--allow-timeouts: it needs an objective"),
        (["--servers", 3, "--method", "solver"], "unless arrivals are Poisson and services exponential"),
        (["--servers", 3, "--dispatch", "random", "--method", "splitting"], "it is for one line"),
    ],
)
def test_bad_flags(cli, flags, message):
    assert message in cli("queue", "--service", "lognorm s=1", "--load", 0.5, *flags, code=2).stderr
