import math
import re
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq
from truth import LOMAX, assert_agrees, assert_agrees_with_solver, law, queue, rows

import heavysim
from heavysim.experiment.saved import load_results

H = law("mixture", components=[{"weight": w, **law("expon", mean=m)} for w, m in ((0.9, 0.5), (0.099, 4), (0.001, 60))])
INSURANCE_WORDS = re.compile("claim|ruin|capital|premium|insur|retention", re.IGNORECASE)


def percentiles(service, quantiles=0.99, **options):
    return heavysim.queue({"model": {"service": service}}, quantiles, **options)


def assert_within_4(row, truth):
    assert abs(row.value - truth) <= 4 * (row.ci_high - row.ci_low) / 2 / 2.04, row


@pytest.mark.parametrize(
    ("service", "options", "quantile", "truths"),
    [
        (LOMAX, {"rate": 0.75}, 0.9999, [467.136604, 468.465182]),
        (LOMAX, {"rate": 0.75, "timeout": 10}, 0.999, [16.5597884, 17.6521144]),
        (H, {"rate": 0.6}, 0.99, [133.8923, 135.5379]),
    ],
)
def test_one_server(service, options, quantile, truths):
    assert list(percentiles(service, quantile, **options).value) == pytest.approx(truths, rel=1e-6)


@pytest.mark.parametrize("gaps", [stats.gamma(2, scale=0.625), stats.rv_discrete(values=([0.5, 2], [0.5, 0.5]))])
def test_one_server_with_other_arrivals_has_the_gm1_closed_form(gaps):
    busy = brentq(lambda x: gaps.expect(lambda a: np.exp((x - 1) * a)) - x, 0.1, 0.99, xtol=1e-14)
    found = heavysim.queue(heavysim.Model(service=stats.expon(), interarrival=gaps), "p99.9")
    assert list(found.value) == pytest.approx(np.log([1000 * busy, 1000]) / (1 - busy), rel=1e-6)
    assert [*found["mean"], found.chance_of_waiting[0]] == pytest.approx(
        [busy / (1 - busy), 1 / (1 - busy), busy], rel=1e-6
    )


def test_means_that_are_infinite_and_queues_that_never_form(cli):
    assert percentiles(law("lomax", c=1.9), rate=0.5)["mean"].tolist() == [math.inf] * 2
    shown = cli("queue", "--service", "lomax c=1.9", "--rate", 0.5).stdout
    assert "infinite" in shown and not INSURANCE_WORDS.search(shown + cli("queue", "--help").stdout)
    assert list(heavysim.queue(heavysim.Model(service=1, interarrival=0.6, servers=2), 0.99).value) == [0, 1]


@pytest.mark.parametrize(
    ("service", "rate", "servers", "truths", "chance", "mean"),
    [
        (law("expon"), 3.2, 4, [5.110476, 16.6234, 6.893204, 18.61496], 0.5964325, 0.7455406),
        (H, 0.9, 2, [11.41755, 261.5727, 15.44798, 415.7325], 0.2440069, 0.6339941),
        pytest.param(H, 6, 8, [3.713737, 50.88892, 10.30094, 414.6918], 0.2553591, 0.2202997, marks=pytest.mark.slow),
    ],
)
def test_several_servers(service, rate, servers, truths, chance, mean):
    found = percentiles(service, [0.99, 0.999999], rate=rate, servers=servers, method="splitting")
    for row, truth in zip(found.itertuples(), truths, strict=True):
        assert_within_4(row, truth)
        assert row.ci_high - row.ci_low < 0.1 * truth
    first = found.iloc[0]
    assert (
        abs(first.chance_of_waiting - chance) < 2 * first.chance_error
        and abs(first["mean"] - mean) < 2 * first.mean_error
    )


def test_run_takes_servers_with_any_number_of_workers():
    config = {"model": queue(1, law("exponential", rate=1.6), servers=2), "levels": [0, 5]}
    config["estimators"] = ["splitting"]
    found = heavysim.run(config)
    for row, truth in zip(found.itertuples(), [0.7018983, 0.01061763], strict=True):
        assert_agrees(row, truth)
    short = [heavysim.run(config | {"replications": 2100}, workers=workers).estimate.tolist() for workers in (1, 3)]
    assert short[0] == short[1]


@pytest.mark.parametrize("index", [pytest.param(1.5, marks=pytest.mark.slow), 2.5])
def test_splitting_on_a_power_tail_holds_or_is_withheld(index):
    found = rows(queue(law("lomax", c=index), load=0.5), [10, 1000, 1e8], "splitting")
    assert math.isnan(found[-1].ci_low) and (index < 2 or not math.isnan(found[1].ci_low))
    assert_agrees_with_solver(row for row in found if not math.isnan(row.ci_low))


def test_each_flag_changes_only_what_it_names():
    config = {"model": queue(LOMAX, load=0.5)}
    found = heavysim.queue(config, 0.99, rate=[0.3, 0.75, 2], timeout=["none", 10]).query("measure == 'wait'")
    assert list(found.utilisation[::2]) == pytest.approx([0.2, 0.5, 4 / 3]) and found.value.iloc[2] == pytest.approx(
        23.7813803
    )
    assert found.value.iloc[4:].isna().all() and found.note.iloc[4:].str.contains("overloaded").all()
    cut = heavysim.queue(config, 0.99, timeout=10).iloc[0]
    assert [cut.rate, cut.timed_out] == pytest.approx([0.75, 11**-2.5])
    assert heavysim.queue(config, 0.9, servers=2, replications=100).utilisation[0] == pytest.approx(0.25)
    stated = heavysim.capital({"model": config["model"] | {"timeout": 10}, "measure": "response"}, quantile="p99.9")
    assert stated.capital[0] == pytest.approx(17.6521144)


def test_objectives():
    assert percentiles(LOMAX, slo="response p99 < 10", solve="rate").rate[0] == pytest.approx(0.27474489, rel=1e-7)
    assert "service time alone" in percentiles(LOMAX, slo="response p99 < 5", solve="rate").note[0]
    # By Erlang's formula the p99 of the wait is 5.1 with 4 servers, and 1.9 with 5.
    found = percentiles(law("expon"), rate=3200, unit="ms", slo="wait p99 < 0.003s", solve="servers", replications=2000)
    assert set(found.servers) == {5} and found.utilisation[0] == pytest.approx(0.64)


@pytest.mark.slow
def test_the_highest_rate_for_several_servers():
    found = percentiles(law("expon"), servers=4, slo="wait p99 < 5.110476", solve="rate", method="crude")
    assert 0.99 * 3.2 < found.rate[0] <= 3.2


def test_spellings_formats_and_plots(cli):
    flags = ["queue", "--service", "lomax c=2.5", "--rate", "0.5,0.75", "--quantile", "p90", "--quantile", "99%,99.9"]
    shown = cli(*flags, "--out", "q.json", "--out", "q.csv", "--plot", "q.svg").stdout
    assert cli("report", "q.json").stdout == shown and "23.781" in shown and "<svg" in Path("q.svg").read_text()
    assert [row.quantile for row in load_results(Path("q.csv")).rows[:3]] == [0.9, 0.99, 0.999]
    assert "--servers: must be a whole number from 1 to 10,000" in cli(*flags, "--servers", 10_001, code=2).stderr
    assert "--unit" in cli(*flags, "--timeout", "500ms", code=2).stderr


@pytest.mark.parametrize("service", [law("lomax", c=3.2), pytest.param(law("lognorm", s=2), marks=pytest.mark.slow)])
def test_splitting_tries_the_longest_services_that_matter(service):
    ask = partial(heavysim.queue, {"model": queue(service, load=0.7)}, "p99.9999")
    assert_within_4(ask(method="splitting").iloc[0], ask().value[0])
