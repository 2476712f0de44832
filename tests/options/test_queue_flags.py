"""The flags of `queue`, and their arguments in Python, against the M/M/1 queue and Erlang's formula."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from exact import erlang_c, erlang_wait, root
from truth import law

import heavysim

SERVICE = {"model": {"service": law("exponential", mean=20)}}


def mm1(target, load, mean=20):
    """The percentile of the wait, and that of the response time."""
    return [mean * math.log(chance / target) / (1 - load) for chance in (load, 1)]


def assert_within_4(row, truth):
    """The interval comes from 32 groups, so it is 2.04 standard errors wide on each side."""
    assert abs(row.value - truth) <= 4 * (row.ci_high - row.ci_low) / 2 / 2.04, row


def test_rates_and_quantiles(ask):
    found = ask("queue", SERVICE, rate="0.03,0.04", quantile="p90,p99.9").set_index(["rate", "quantile"]).sort_index()
    for rate, quantile in itertools.product([0.03, 0.04], [0.9, 0.999]):
        rows, load = found.loc[rate, quantile], 20 * rate
        assert list(rows.value) == pytest.approx(mm1(1 - quantile, load))
        assert list(rows["mean"]) == pytest.approx([20 * load / (1 - load), 20 / (1 - load)])
        assert [*rows.utilisation, *rows.chance_of_waiting] == pytest.approx([load] * 4)


def test_a_load_and_an_override(ask):
    found = ask("queue", SERVICE, load=0.7, quantile="p99", overrides={"model.service.mean": 5})
    assert [*found.value, found.rate[0]] == pytest.approx([*mm1(0.01, 0.7, 5), 0.14])


def test_even_arrivals(table):
    busy = root(lambda x: math.exp((x - 1) * 30 / 20) - x, 0.01, 0.99)
    found = table("queue", "--service", "exponential mean=20", "--interarrival", 30, "--quantile", "p99")
    assert list(found.value) == pytest.approx(mm1(0.01, busy))


@pytest.mark.parametrize(
    ("unit", "seconds"), [("ns", 1e-9), ("us", 1e-6), ("ms", 1e-3), ("s", 1), ("min", 60), ("h", 3600)]
)
def test_with_a_unit_a_rate_is_a_seconds_and_a_time_is_converted(ask, unit, seconds):
    found = ask("queue", SERVICE, unit=unit, rate=0.03 / seconds, quantile="p99", timeout=f"{1000 * seconds:.9f}s")
    assert [*found.value, found.timeout[0]] == pytest.approx([*mm1(0.01, 0.6), 1000])


def test_a_timeout_gives_the_mean_of_pollaczek_and_khinchine(ask):
    found = ask("queue", SERVICE, rate=0.04, timeout="10,30", quantile="p99").query("measure == 'wait'")
    for row, timeout in zip(found.itertuples(), [10, 30], strict=True):
        cut = math.exp(-timeout / 20)
        load, square = 0.04 * 20 * (1 - cut), 800 * (1 - cut * (1 + timeout / 20))
        truths = [cut, load, 0.04 * square / (2 * (1 - load))]
        assert [row.timed_out, row.chance_of_waiting, row.mean] == pytest.approx(truths, rel=1e-6)


def test_a_timeout_that_cuts_every_service_gives_erlangs_percentile(ask):
    """Within one service of length 2, the wait at a load of 1/2 has the distribution function exp(x / 4) / 2."""
    config = {"model": {"service": law("uniform", min=5, max=9)}}
    found, wait = ask("queue", config, rate=0.25, timeout=2, quantile="p75"), 4 * math.log(1.5)
    assert list(found.value) == pytest.approx([wait, wait + 2], rel=1e-6)


def test_none_lifts_the_timeout_of_a_config(ask):
    config = {"model": SERVICE["model"] | {"timeout": 10, "load": 0.6}}
    assert list(ask("queue", config, timeout="none", quantile="p99").value) == pytest.approx(mm1(0.01, 0.6))


def test_a_load_is_that_of_the_first_number_of_servers(ask):
    found = ask("queue", SERVICE, load=0.8, servers="2,3", quantile="p99", replications=512).query("measure == 'wait'")
    assert list(found.utilisation) == pytest.approx([0.8, 1.6 / 3])
    for row in found.itertuples():
        assert_within_4(row, 20 * erlang_wait(0.01, row.servers, 1.6))
        assert abs(row.chance_of_waiting - erlang_c(row.servers, 1.6)) < 2 * row.chance_error


@pytest.mark.parametrize("measure", ["wait", "response"])
def test_the_highest_rate_of_one_server(ask, measure):
    found = ask("queue", SERVICE, unit="ms", slo=f"{measure} p99 < 0.5s", solve="rate", quantile="p99")
    load = root(lambda load: mm1(0.01, load)[measure == "response"] - 500, 0.1, 0.99)
    assert [found.rate[0], *found.value] == pytest.approx([50 * load, *mm1(0.01, load)], rel=1e-6)


def test_the_highest_rate_of_two_servers():
    found = heavysim.queue(SERVICE, "p90", servers=2, slo="wait p90 < 40", solve="rate")
    offered = root(lambda offered: 20 * erlang_wait(0.1, 2, offered) - 40, 0.5, 1.9)
    assert found.rate[0] == pytest.approx(offered / 20, rel=1e-6)


def fewest_servers(target, bound, rate):
    stable = itertools.count(math.floor(20 * rate) + 1)
    return next(servers for servers in stable if 20 * erlang_wait(target, servers, 20 * rate) < bound)


def test_one_server_may_be_enough(ask):
    found = ask("queue", SERVICE, rate=0.02, slo="wait p99 < 200", solve="servers", quantile="p99")
    assert set(found.servers) == {fewest_servers(0.01, 200, 0.02)} == {1}


def test_the_fewest_servers(table):
    flags = ["--rate", 0.04, "--slo", "wait p90 < 8", "--solve", "servers", "--quantile", "p90", "--replications", 256]
    found = table("queue", "--service", "exponential mean=20", *flags)
    assert set(found.servers) == {fewest_servers(0.1, 8, 0.04)} == {3}


@pytest.mark.parametrize(("bound", "verdict"), [(231, "is met"), (230, "is not met")])
def test_the_verdict_on_an_objective(ask, bound, verdict):
    """The percentile is 230.26."""
    assert verdict in ask("queue", SERVICE, rate=0.03, slo=f"response p99 < {bound}", quantile="p99").note[1]


def test_the_method_the_effort_and_the_seed(ask):
    def width(row):
        return (row.ci_high - row.ci_low) / 2 / row.value

    efforts = [{"replications": 128}, {"replications": 128, "seed": 1}, {"replications": 2048}]
    rows = [ask("queue", SERVICE, rate=0.03, quantile="p90", method="splitting", **one).iloc[0] for one in efforts]
    for row in rows:
        assert row.method == "splitting"
        assert_within_4(row, mm1(0.1, 0.6)[0])
    short, other, long = rows
    assert short.value != other.value and width(long) < width(short) / 2


def test_a_precision_is_reached(ask):
    row = ask("queue", SERVICE, rate=0.03, quantile="p90", method="splitting", precision=0.005).iloc[0]
    assert_within_4(row, mm1(0.1, 0.6)[0])
    assert row.ci_high - row.ci_low <= 2 * 0.005 * row.value


REQUESTS = 40  # too few for a fitted tail, so the mean service time is the log's own


def test_the_columns_and_the_rows_of_a_log(ask, folder):
    i = np.arange(REQUESTS)
    log = {"queued": 1.7e9 + i, "started": 1.7e9 + 2 * i, "db_ms": 100 + i, "app_ms": 300 + i}
    pd.DataFrame(log | {"host": np.where(i % 2, "b", "a")}).to_csv("log.csv", index=False)
    for options, rate, mean in [
        ({"column": "db_ms", "time_column": "queued"}, 1, 119.5),
        ({"column": "app_ms", "time_column": "started"}, 0.5, 319.5),
        ({"column": "app_ms", "time_column": "started", "where": "host=b"}, 0.25, 320),
    ]:
        row = ask("queue", "log.csv", quantile="p90", **options).iloc[0]
        assert [row.rate, row.utilisation] == pytest.approx([rate, rate * mean / 1000])


@pytest.mark.parametrize(("decimal", "order", "mean", "days"), [("comma", "dmy", 1.195, 1), ("point", "mdy", 1195, 31)])
def test_the_decimal_mark_and_the_order_of_dates_in_a_log(ask, write, decimal, order, mean, days):
    lines = [f"0{1 + i // 20}/01/2021 10:00:{i % 20:02}\t1,{10 * i:03}\n" for i in range(REQUESTS)]
    name = write("time\ttook\n" + "".join(lines), "log.csv")
    row = ask("queue", name, quantile="p90", unit="s", decimal=decimal, date_order=order).iloc[0]
    rate = (REQUESTS - 1) / (86400 * days + 19)
    assert [row.rate, row.utilisation] == pytest.approx([rate, rate * mean])


def test_the_sheet_of_a_log(ask, folder):
    with pd.ExcelWriter("log.xlsx") as book:
        for sheet, least in (("fast", 100), ("slow", 300)):
            pd.DataFrame({"took_ms": least + np.arange(REQUESTS)}).to_excel(book, sheet_name=sheet, index=False)
    assert ask("queue", "log.xlsx", quantile="p90", sheet="slow", rate=2).utilisation[0] == pytest.approx(0.639)


def test_the_method_crude(ask):
    found = ask("queue", SERVICE, rate=0.03, quantile="p90", method="crude", replications=2048)
    assert set(found.method) == {"crude"}
    for row, truth in zip(found.itertuples(), mm1(0.1, 0.6), strict=True):
        assert_within_4(row, truth)
