import heapq
import math

import numpy as np
import pandas as pd
import pytest

import heavysim

N = 20_000


@pytest.fixture
def log(write):
    rng = np.random.default_rng(0)

    def save(change=lambda x: x, times=None, header="timestamp,duration_ms", digits=3):
        times = np.cumsum(rng.exponential(0.05, N)) if times is None else times
        pairs = zip(1.7e9 + times, change(rng.exponential(30, N)), strict=True)
        return write(header + "\n" + "".join(f"{t:.{digits}f},{x:.2f}\n" for t, x in pairs), "log.csv")

    return save


def replayed(name, quantile, servers=1, timeout=math.inf, stretch=1.0):
    """A percentile of the wait and of the response time, when each request takes the server that is free first."""
    requests, free, waits, responses = pd.read_csv(name), [0.0] * servers, [], []
    arrivals = 1000 * stretch * (requests.timestamp - requests.timestamp[0])
    for arrival, service in zip(arrivals, requests.duration_ms.clip(upper=timeout), strict=True):
        start = max(arrival, free[0])
        heapq.heapreplace(free, start + service)
        waits.append(start - arrival)
        responses.append(start - arrival + service)
    return [np.quantile(values, quantile, method="inverted_cdf") for values in (waits, responses)]


def test_a_log_of_an_mm1_queue(log):
    name = log()
    found = heavysim.queue(name, [0.9, 0.9999])
    rate, mean = found.rate[0], 1000 * found.utilisation[0] / found.rate[0]
    assert [rate, mean] == pytest.approx([20, 30], rel=4 / math.sqrt(N))
    near, far = found.query("measure == 'response'").itertuples()
    assert near.value == pytest.approx(math.log(10) / (1 / mean - rate / 1000), rel=0.04)
    assert near.replayed == pytest.approx(replayed(name, 0.9)[1], abs=0.01)
    assert "bursty" not in near.note and "must be service times" in near.note
    assert math.isnan(far.replayed) and "rests on the tail that was fitted" in far.note


@pytest.mark.parametrize("servers", [2, 5])
def test_the_replay_gives_each_request_the_server_that_is_free_first(log, servers):
    name = log(lambda x: servers * x)
    found = heavysim.queue(name, 0.9, servers=servers, replications=100)
    assert list(found.replayed) == pytest.approx(replayed(name, 0.9, servers), abs=0.01) and found.replayed[0] > 0


def test_the_replay_follows_the_rate_and_the_timeout(log):
    name = log()
    stretch = (N - 1) / np.ptp(pd.read_csv(name).timestamp) / 30
    found = heavysim.queue(name, 0.99, rate=30, timeout=50)
    assert list(found.replayed) == pytest.approx(replayed(name, 0.99, timeout=50, stretch=stretch), abs=0.01)


def test_zeros_are_kept_and_a_timeout_is_noticed(log):
    zeros = heavysim.queue(log(lambda x: x * (np.arange(N) % 10 > 2)), 0.9)
    assert zeros.utilisation[0] == pytest.approx(0.42, rel=0.05)
    cut = heavysim.queue(log(lambda x: np.minimum(x, 100 + np.arange(N) % 7 / 10)), 0.9999).iloc[0]
    assert [cut.timeout, cut.timed_out] == pytest.approx([100, math.exp(-10 / 3)], rel=0.15)
    assert "taken for a timeout" in cut.note and "rests on" not in cut.note


def test_correlation_is_warned_of(log):
    row = heavysim.queue(log(lambda x: np.sort(x.reshape(-1, 200)).ravel()), 0.9).iloc[0]
    assert row.replayed > 2 * row.value and "The model understates" in row.note


def test_coarse_timestamps_are_spread_for_the_replay(log):
    row = heavysim.queue(log(digits=0), 0.9).iloc[0]
    assert row.replayed == pytest.approx(row.value, rel=0.15) and row.arrivals == "poisson"


def test_the_unit_is_asked_for_unless_the_load_is_given(cli, log):
    name = log(header="timestamp,duration")
    assert "--unit" in cli("queue", name, code=2).stderr
    assert heavysim.queue(name, 0.9, load=0.5).utilisation[0] == pytest.approx(0.5)
    assert heavysim.queue(name, 0.9, unit="ms", rate=10, timeout="0.5s").timeout[0] == 500


def test_jmeter_k6_and_a_frame(cli, write):
    lines = [f'{1700000000000 + 50 * i},{10 + i % 41},GET /,200,"Failed,\nlater",{9 + i % 7}' for i in range(600)]
    row = heavysim.queue(
        write("\n".join(["timeStamp,elapsed,label,responseCode,responseMessage,Latency", *lines]), "r.jtl"), 0.9
    )
    assert row.rate[0] == pytest.approx(20) and row.utilisation[0] == pytest.approx(0.6, rel=0.02)
    assert heavysim.queue("r.jtl", 0.9, column="Latency").utilisation[0] == pytest.approx(0.24, rel=0.02)
    lines = [
        f"{name},{1700000000 + i // 10},{x}"
        for i in range(101)
        for name, x in (("http_reqs", 1), ("http_req_duration", 5 + i % 9))
    ]
    name = write("\n".join(["metric_name,timestamp,metric_value", *lines]), "k6.csv")
    assert "--where metric_name=http_req_duration" in cli("queue", name, code=2).stderr
    assert heavysim.queue(name, 0.9, where="metric_name=http_req_duration").rate[0] == pytest.approx(10)
    series = pd.Series(
        pd.to_timedelta(5 + np.arange(50) % 9, "ms"), pd.date_range("2026-01-01", periods=50, freq="100ms")
    )
    assert heavysim.queue(series, 0.9).utilisation[0] == pytest.approx(0.088, rel=1e-3)


@pytest.mark.parametrize("stragglers", [1, 12])
def test_durations_beyond_a_timeout_are_kept(log, stragglers):
    name = log(lambda x: np.where(np.arange(N) < stragglers, 900 + x, np.minimum(x, 100)))
    row = heavysim.queue(name, 0.99999).iloc[1]
    assert math.isnan(row.timeout) and 900 < row.value < 3000 and "kept as they are" in row.note


def test_a_slow_kind_of_request_is_not_cut_off_but_may_be_a_timeout(log):
    steady = heavysim.queue(log(lambda x: 20 + x / 300), 0.9).iloc[0]
    assert math.isnan(steady.timeout) and "pile" not in steady.note
    name = log(lambda x: np.where(np.arange(N) % 100, x, 1000 + x / 2))
    row = heavysim.queue(name, 0.9).iloc[0]
    assert math.isnan(row.timeout) and "perhaps at a timeout" in row.note and "cut off at" not in row.note
    assert "says nothing of longer services" in heavysim.queue(name, 0.9, timeout=5000).note[0]


def test_a_pause_is_seen_in_coarse_timestamps_and_breaks_an_objective(log):
    times = np.cumsum(np.random.default_rng(1).exponential(0.035, N)) + 700 * (np.arange(N) > N / 2)
    for digits in (0, 3):
        row = heavysim.queue(log(times=times, digits=digits), 0.9, slo="response p90 < 200").iloc[1]
        assert row.steady <= 200 < row.value and "is not met" in row.note


def test_what_the_rate_and_the_unit_pass_over_is_said(cli, log):
    name = log(lambda x: np.where(np.arange(N) % 5, x, -1))
    note = heavysim.queue(name, 0.9, unit="us").note[0]
    assert "leaves out 4,000 rows" in note and "rate=20" in note and "seems to be in ms" in note
    assert "the log gives the service times" in cli("queue", name, "--service", 3, code=2).stderr
