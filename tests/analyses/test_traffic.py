"""A log's own traffic: when it decides, how it is scaled, its stretches and its kinds of request."""

import math
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from exact import erlang_c
from scipy import stats
from traffic import MIDNIGHT, arrivals, bursts, cycle, log_of, true_p99, two_kinds, waits
from truth import law

import heavysim
from heavysim.config.laws import read_law
from heavysim.config.models import read_model
from heavysim.errors import InputError
from heavysim.estimators.queues.plain import LogArrivals
from heavysim.experiment.saved import load_results
from heavysim.models.queue import Kind
from heavysim.models.traffic import Traffic, _window
from heavysim.questions.queueing import steady
from heavysim.report.plots import results_plot

SHORT = {"replications": 128}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def log_with(rng, shape, tick=1e-3):
    times = arrivals(rng, *shape)
    durations, slow = two_kinds(rng, len(times))
    return log_of(np.floor(times / tick) * tick, durations, path=np.where(slow, "/report", "/item"))


def steady_log(rng, seconds=2000, rate=10):
    return log_with(rng, (np.array([0, seconds]), np.array([rate])))


def saved(write, log):
    return write(log.to_csv(index=False), "log.csv")


def responses(found):
    return found.query("measure == 'response'").reset_index()


@pytest.mark.parametrize(("measure", "kind"), [("wait", None), ("wait", 1), ("response", None), ("response", 1)])
def test_the_simulation_of_given_arrivals(measure, kind):
    """Pairs arrive together. The second of each, whose service has the mean 1, waits for the first's, of mean 2."""
    laws = [read_law(law("expon", mean=mean), Path).law for mean in (2, 1)]
    model = read_model({"service": law("expon", mean=1.5), "interarrival": law("expon", mean=50)}, None)[0]
    traffic = Traffic(np.repeat(100.0 * np.arange(5000), 2), np.tile([0, 1], 5000), rate=0.02)
    model = replace(model, traffic=traffic, kinds=tuple(Kind("", 0.5, one) for one in laws))
    question = steady(model, measure, kind)
    sampler = LogArrivals(question, traffic)
    tally = sampler.simulate(0, 100, np.random.SeedSequence(0), lambda _: None)
    found, slow = sampler.curve(question, tally).at(3.0), math.exp(-1.5)
    first, second = (0, slow) if measure == "wait" else (slow, 2 * slow - math.exp(-3))
    truth = second if kind else (first + second) / 2
    assert abs(math.exp(found.log_value) / truth - 1) < 4 * found.error < 0.03


def test_a_short_log_of_long_services_begins_with_busy_servers(rng):
    """Ten minutes of a call centre. From an empty start, nobody would wait in the first seven."""
    times = np.cumsum(rng.exponential(0.1, 6000))
    log = log_of(times, stats.expon(scale=200_000).ppf((rng.permutation(6000) + 0.5) / 6000))
    found = heavysim.queue(log, 0.9, servers=2020, arrivals="log", **SHORT).iloc[0]
    assert found.replayed == 0 and 0.1 < found.chance_of_waiting < erlang_c(2020, 2020 * found.utilisation)


@pytest.mark.parametrize("scale", [0.3, 4])
def test_scaled_traffic_keeps_each_kinds_rate_over_time(rng, scale):
    edges = np.array([0, 2000, 2100, 4000])
    shapes = [(edges, np.array([10, 100, 10])), (edges, np.array([5, 5, 1]))]
    streams = [arrivals(rng, *shape) for shape in shapes]
    times, kinds = np.concatenate(streams), np.repeat([0, 1], [len(one) for one in streams])
    order = np.argsort(times)
    traffic = Traffic(times[order], kinds[order], rate=1.0)
    scaled, requests = (np.concatenate(parts) for parts in zip(*traffic.blocks(scale, rng), strict=True))
    assert (np.diff(scaled) >= 0).all()
    for kind, own in enumerate(streams):
        expected = scale * np.histogram(own, edges)[0]
        counts = np.histogram(scaled[traffic.kinds[requests] == kind], edges)[0]
        blurred = 32 * scale  # at each edge, up to a window of requests is smoothed over it
        assert (abs(counts - expected) < 4 * np.sqrt(expected) + blurred).all()
        assert abs(counts.sum() - expected.sum()) < 4 * math.sqrt(expected.sum())


@pytest.mark.parametrize("tick", [1e-3, 1])
def test_e3_bursts_decide_the_servers(rng, tick):
    log, asked = log_with(rng, bursts(rng), tick), {"slo": "response p99 < 1.2s", "solve": "servers"}
    (row,) = responses(heavysim.queue(log, 0.99, **asked)).itertuples()
    assert (row.servers, row.arrivals) == (5, "log") and row.steady < row.value < 1200 and row.replayed < 1200
    assert "take those arrivals as given" in row.note and "go by the replay" not in row.note
    (row,) = responses(heavysim.queue(log, 0.99, arrivals="poisson", **asked)).itertuples()
    assert row.servers <= 3 and (row.arrivals, row.steady) == ("poisson", row.value) and row.replayed > 3000
    assert "is not met by the replayed log" in row.note and "understate its waits" in row.note
    assert f"{row.servers}. That holds for steady arrivals, and not for the log's own." in row.note


@pytest.mark.parametrize(
    ("shape", "scale", "servers", "tick"),
    [("bursts", 0.5, 2, 1e-3), ("bursts", 1, 4, 1), ("bursts", 3, 12, 1e-3), ("cycle", 3, 2, 1)],
)
def test_the_p99_is_that_of_the_same_rate_over_time(table, write, rng, shape, scale, servers, tick):
    """The cycle is long, since the error in a short log's mean duration would alone take up the 15%."""
    shape = bursts(rng) if shape == "bursts" else cycle(12 * 3600)
    log, flags = log_with(rng, shape, tick), ["--scale", scale, "--servers", servers, "--quantile", "p99"]
    (row,) = responses(table("queue", saved(write, log), *flags)).itertuples()
    assert row.value == pytest.approx(true_p99(rng, shape, scale, servers, round(8 / scale)), rel=0.15)
    assert [row.scale, row.rate] == pytest.approx([scale, scale * (len(log) - 1) / np.ptp(log.timestamp)])
    assert row.arrivals == "log" and row.value > row.steady


@pytest.mark.parametrize(("size", "width", "background"), [(10, 0.01, 0), (10, 0, 2), (3, 0.01, 0), (10, 1, 0)])
def test_more_traffic_makes_batches_larger(rng, size, width, background):
    def times(scale):
        starts = np.arange(0, 5000, 5) + offsets
        sizes = size + rng.poisson((scale - 1) * size, len(starts))
        batches = np.repeat(starts, sizes) + width * rng.random(sizes.sum())
        return np.sort(np.r_[batches, rng.uniform(0, 5000, 5000 * background * scale)])

    offsets, durations = np.r_[0, rng.random(999)], stats.gamma(4, scale=25)
    own = times(1)
    found = heavysim.queue(log_of(own, durations.rvs(len(own), rng)), 0.9, scale=2, servers=2, **SHORT)
    doubled = [waits(one, durations.rvs(len(one), rng), 2) for one in (times(2) for _ in range(3))]
    ratio = found.value[0] / np.quantile(np.concatenate(doubled), 0.9)
    # A batch is known only from its first request to its last, which is a fifth short. For a loose one that tells.
    assert 1 < ratio < 1.3 if width == 1 else 0.85 < ratio < 1.15


def test_a_slow_cycle_is_smoothed_over_more_requests_than_bursts_are(rng):
    assert _window(arrivals(rng, *bursts(rng))) == 32 and 128 <= _window(arrivals(rng, *cycle())) <= 512


def test_a_steady_log_keeps_its_steady_figures_unless_its_traffic_is_asked_for(ask, write, rng):
    name = saved(write, steady_log(rng))
    default, own = (ask("queue", name, quantile="p90", **asked) for asked in ({}, {"arrivals": "log"}))
    assert list(default.value) == list(default.steady) == pytest.approx(list(own.steady))
    assert (default.arrivals[0], default.method[0], own.arrivals[0]) == ("poisson", "solver", "log")
    assert list(own.value) == pytest.approx(list(default.value), rel=0.1)


@pytest.mark.parametrize("case", ["minutes", "ends", "paced", "short"])
def test_what_only_looks_unsteady(rng, case):
    times, options = np.cumsum(rng.exponential(0.01, 100 if case == "short" else 60_000)), {}
    durations = rng.exponential(20_000 if case == "ends" else 5, len(times))
    if case == "minutes":  # the first and the last are partial
        times = 60 * np.floor((times + 50) / 60)
    if case == "paced":
        times = np.arange(len(times)) / 100
    if case == "ends":  # those that ended within the log
        ends = times + durations / 1000
        kept = (ends > 200) & (ends < 500)
        times, durations, options = ends[kept], durations[kept], {"time_marks": "end"}
    assert heavysim.queue(log_of(times, durations), 0.5, load=0.5, **options).arrivals[0] == "poisson"


def test_one_spike_is_unsteady(rng):
    times = np.sort(np.r_[np.cumsum(rng.exponential(0.1, 20_000)), 700 + rng.random(100)])
    assert heavysim.queue(log_of(times, rng.exponential(20, len(times))), 0.5, **SHORT).arrivals[0] == "log"


def test_ends_in_whole_seconds_are_spread_before_their_durations_are_taken_off(rng):
    """Taken off the bare stamps, these durations would put every start at nearly the same place in its second."""
    times = np.cumsum(rng.exponential(0.1, 20_000))
    durations = rng.uniform(40, 60, len(times))
    found = heavysim.queue(log_of(np.floor(times + durations / 1000), durations), 0.9, time_marks="end")
    assert found.replayed[0] == pytest.approx(np.quantile(waits(times, durations, 1), 0.9), rel=0.1)
    assert found.arrivals[0] == "poisson" and "at random within its tick of 1 s" in found.attrs["model"]["times"]


def test_e4_a_rate_is_the_mean_and_the_peaks_are_stated(cli, write, rng):
    log = log_with(rng, cycle(4 * 3600))
    in_an_hour, in_a_minute = (
        pd.Series(1, pd.to_datetime(log.timestamp, unit="s")).rolling(w).sum() for w in ("1h", "1min")
    )
    shown = " ".join(cli("queue", saved(write, log), "--rate", 7.2, "--quantile", "p99").stdout.split())
    assert (
        f"{in_a_minute.max() / 60:.4g} in the busiest minute, {in_an_hour.max() / 3600:.4g} in the busiest hour"
        in shown
    )
    assert "Warning: The whole log is scaled by 1.8" in shown and "give --arrivals poisson" in shown
    steadily = heavysim.queue(log, 0.99, rate=7.2, arrivals="poisson")
    assert "replayed" not in steadily and steadily.method[0] == "solver"


def test_the_highest_rate_gives_the_scale(rng):
    shape = bursts(rng, 1800)
    log = log_with(rng, shape)
    (row,) = responses(heavysim.queue(log, 0.99, servers=3, slo="p99 < 1.5s", solve="rate", **SHORT)).itertuples()
    assert row.rate == pytest.approx(row.scale * (len(log) - 1) / np.ptp(log.timestamp))
    assert true_p99(rng, shape, 0.75 * row.scale, 3, 20) < 1500 < true_p99(rng, shape, 1.25 * row.scale, 3, 20)
    assert f"{row.scale:.3g} times the log's" in row.note and max(row.value, row.replayed) <= 1500


def test_correlated_durations_overrule_the_model(rng):
    times = np.cumsum(rng.exponential(0.05, 20_000))
    durations = np.sort(rng.exponential(60, len(times)).reshape(-1, 200)).ravel()
    log, objective = log_of(times, durations), "wait p99 < 100ms"
    enough = next(k for k in range(2, 20) if np.quantile(waits(times, durations, k), 0.99) < 100)
    found = heavysim.queue(log, 0.99, slo=objective, solve="servers").iloc[0]
    assert found.servers == enough and "The replayed log decides this" in found.note
    fewer = heavysim.queue(log, 0.99, slo=objective, servers=enough - 1).iloc[0]
    assert fewer.value < 100 and "is not met by the replayed log" in fewer.note and "are correlated" in fewer.note


def test_a_replay_that_misses_by_chance_stops_a_verdict_but_not_a_search(rng):
    log = steady_log(rng)
    rows = heavysim.queue(log, [0.9, 0.95, 0.98, 0.99], servers=1)
    row = next(row for row in rows.itertuples() if row.replayed > 1.005 * row.value)
    objective = f"{row.measure} {100 * row.quantile:g}% < {(row.value + row.replayed) / 2}"
    assert "too close to call: the replayed log" in " ".join(heavysim.queue(log, row.quantile, slo=objective).note)
    found = heavysim.queue(log, row.quantile, slo=objective, solve="servers")
    assert found.servers[0] == 1 and "which chance allows" in " ".join(found.note)


def test_a_timeout_in_the_log_counts_as_late(rng):
    times = np.cumsum(rng.exponential(0.5, 5000))
    log = log_of(times, np.minimum(rng.exponential(30, len(times)), 100))
    assert "is not met: the timeout cuts off" in heavysim.queue(log, 0.99, slo="p99 < 1s").note[1]
    assert "is met" in heavysim.queue(log, 0.99, slo="p99 < 1s", allow_timeouts=True).note[1]


def test_a_balancer_deals_the_logs_requests(rng):
    log = log_with(rng, bursts(rng, 900))
    found = heavysim.queue(log, 0.9, servers=4, dispatch=["round-robin", "random"], **SHORT).query("measure == 'wait'")
    lines = [log[i::4] for i in range(4)]
    in_turn = np.concatenate([waits(one.timestamp - MIDNIGHT, one.duration_ms, 1) for one in lines])
    assert found.replayed.iloc[0] == pytest.approx(np.quantile(in_turn, 0.9), rel=0.01)
    afresh = [waits(one.timestamp - MIDNIGHT, rng.choice(log.duration_ms, len(one)), 1) for one in lines * 30]
    assert found.value.iloc[0] == pytest.approx(np.quantile(np.concatenate(afresh), 0.9), rel=0.05)
    assert found.value.iloc[1] > 1.05 * found.value.iloc[0]


def test_e6_kinds_share_the_servers(ask, write, rng):
    log = steady_log(rng)
    name, own = saved(write, log), waits(log.timestamp - MIDNIGHT, log.duration_ms, 1) + log.duration_ms
    found = responses(ask("queue", name, by="path", quantile="p90")).set_index("kind")
    assert list(found.index) == ["all", "/item", "/report"]
    assert found.value["all"] == pytest.approx(ask("queue", name, quantile="p90").value[1])
    for kind, requests in log.groupby("path"):
        assert found.share[kind] == pytest.approx(len(requests) / len(log))
        assert found.replayed[kind] == pytest.approx(own[requests.index].quantile(0.9, "higher"), rel=0.005)
        assert found.value[kind] == pytest.approx(found.replayed[kind], rel=0.15)
        assert found["mean"][kind] - found["mean"]["all"] == pytest.approx(
            requests.duration_ms.mean() - log.duration_ms.mean(), rel=0.02
        )
    share = log.duration_ms[log.path != "/item"].sum() / log.duration_ms.sum()
    note = ask("queue", name, where="path=/item", quantile="p90").note[0]
    assert f"with {100 * share:.0f}% of the work" in note and ("--by path" in note or 'by="path"' in note)


def test_a_kinds_response_time_is_the_common_wait_and_its_own_service(rng):
    """In an M/M/1 queue, a kind that takes no time has the wait for its response time."""
    durations = stats.expon(scale=50).ppf((rng.permutation(20_000) + 0.5) / 20_000)
    log = log_of(np.cumsum(rng.exponential(0.1, 20_000)), durations, path=np.where(durations < 0.5, "ping", "work"))
    found = responses(heavysim.queue(log, 0.99, by="path", load=0.5)).set_index("kind").value
    assert [found["ping"], found["all"]] == pytest.approx([100 * math.log(50), 100 * math.log(100)], rel=0.01)


def test_an_objective_must_hold_for_each_kind(rng):
    log, asked = steady_log(rng), {"slo": "response p90 < 500ms", "servers": 4}
    assert "is met" in heavysim.queue(log, 0.9, **asked).note[1]
    notes = responses(heavysim.queue(log, 0.9, by="path", **asked)).set_index("kind").note
    assert "is not met: the service time alone of the kind /report" in notes["all"] and "not met" in notes["/report"]
    assert "not met" not in notes["/item"]
    together, each = (heavysim.queue(log, 0.9, slo="p90 < 880", solve="servers", by=by) for by in (None, "path"))
    assert (together.servers[0], each.servers[0]) == (2, 3) and (responses(each).value < 880).all()


def test_a_kind_that_comes_in_bursts_waits_longer(rng):
    log = steady_log(rng, rate=3)
    batch = np.concatenate([start + rng.random(40) for start in range(50, 2000, 100)])
    log = pd.concat([log, log_of(batch, rng.uniform(90, 110, len(batch)), path="/batch")]).sort_values("timestamp")
    found = heavysim.queue(log, 0.9, by="path", **SHORT).query("measure == 'wait'").set_index("kind")
    assert found.value["/batch"] > 3 * found.value["/item"] and len(set(found.steady)) == 1
    assert found.value["/batch"] == pytest.approx(found.replayed["/batch"], rel=0.15)


@pytest.mark.parametrize(
    ("by", "scale", "is_warned"), [("path", 1.5, True), ("path", 0.5, False), ("path", 1, False), (None, 1.5, False)]
)
def test_kinds_that_are_scaled_up_apart_are_warned_of(rng, by, scale, is_warned):
    log = log_with(rng, cycle(1800))
    rows = heavysim.queue(log, 0.9, by=by, scale=scale, servers=2)
    assert set(rows.note.str.contains("Each kind's traffic is scaled up")) == {is_warned}


def test_a_kinds_own_timeout_counts_as_late(rng):
    log = steady_log(rng)
    log.loc[log.path == "/item", "duration_ms"] = log.duration_ms.clip(upper=50)
    asked = {"by": "path", "servers": 4, "slo": "p99 < 5s"}
    found = responses(heavysim.queue(log, 0.99, **asked)).set_index("kind")
    assert found.timed_out["/item"] == pytest.approx(np.mean(log.duration_ms[log.path == "/item"] == 50))
    assert "is not met: the timeout cuts off" in found.note["all"] and math.isnan(found.timed_out["/report"])
    assert "is met by each kind" in heavysim.queue(log, 0.99, allow_timeouts=True, **asked).note[1]


def test_a_replay_says_nothing_of_chance_beside_stated_gaps(rng):
    found = heavysim.queue(steady_log(rng), 0.5, overrides={"model.interarrival": 100}, slo="p50<99")
    assert found.arrivals[0] == "stated" and "is not met by the replayed log" in found.note[1]


def test_odd_kinds(cli, write, rng):
    names = ["all", "other", "", "=1+1", "<b>", *(f"k{i}" for i in range(18))]
    kinds = np.repeat(names, np.arange(len(names), 0, -1) * 3)
    durations = np.where(kinds == "<b>", 0, rng.exponential(20, len(kinds)))
    name = saved(write, log_of(rng.uniform(0, 200, len(kinds)), durations, path=kinds))
    cli("queue", name, "--by", "path", "--quantile", "p90", "--out", "q.csv")
    cli("report", "q.csv", "--out", "q.html")
    found = list(dict.fromkeys(row.kind for row in load_results(Path("q.csv")).rows))
    assert found == ["all", '"all"', '"other"', "blank", *names[3:20], "other"]
    assert ",'=1+1," in Path("q.csv").read_text() and "<b>" not in Path("q.html").read_text()


@pytest.mark.parametrize(
    "between",
    [
        ("00:10", "00:19:59.9999"),
        ("2026-01-05 00:10", "00:20"),
        ("2026-01-05T01:10:00+01:00", "2026-01-05T00:20:00Z"),
        ("10min", "1200s"),
        (MIDNIGHT + 600, 1000 * (MIDNIGHT + 1200)),
        (datetime(2026, 1, 5, 0, 10), pd.Timestamp("2026-01-05 00:20")),
    ],
)
def test_a_stretch_is_as_if_the_file_held_no_more(rng, between):
    log = steady_log(rng)
    log.loc[0, "timestamp"] = MIDNIGHT
    kept = log[log.timestamp.between(MIDNIGHT + 600, MIDNIGHT + 1200, "left")]
    found = heavysim.queue(log, 0.9, between=between)
    assert found[["value", "rate", "replayed"]].equals(heavysim.queue(kept, 0.9)[["value", "rate", "replayed"]])
    assert (
        f"from 2026-01-05 00:10:00 UTC to 2026-01-05 00:20:00 UTC: {len(kept):,} of" in found.attrs["model"]["stretch"]
    )


def test_stretches_on_other_clocks(table, write):
    minutes = np.r_[0:60:2, 60:120, 120:180:2]  # twice as busy in the second hour
    local = [f"{datetime(2026, 1, 5, 23) + timedelta(minutes=int(m)):%Y-%m-%dT%H:%M:%S}+02:00" for m in minutes]
    for stamps, options, between in (
        (local, [], ["23:58", "00:59"]),
        (local, [], ["2026-01-05T21:58Z", "2026-01-06 00:59"]),
        ([stamp[11:19] for stamp in local], [], ["23:58", "00:59"]),
        (minutes, ["--time-column", "t", "--time-unit", "min"], [58, 119]),
    ):
        name = write("t,took_ms\n" + "".join(f"{stamp},{5 + i % 7}\n" for i, stamp in enumerate(stamps)), "log.csv")
        found = table("queue", name, *options, "--between", *between, "--quantile", "p50")
        assert found.rate[0] == pytest.approx(60 / 3660, rel=0.02)


@pytest.mark.parametrize(("tick", "between"), [(60, ("00:05", "00:10")), (1, ("00:01:00", "00:01:03"))])
def test_a_stretch_of_coarse_times_holds_its_last_tick(tick, between):
    log = log_of(np.floor(np.arange(45_000) / 50 / tick) * tick, 5 + np.arange(45_000) % 7)
    assert heavysim.queue(log, 0.5, between=between).rate[0] == pytest.approx(50, rel=0.03)


def test_the_busiest_stretch(ask, write, rng):
    log = log_with(rng, cycle())
    counts = pd.Series(1, pd.to_datetime(log.timestamp, unit="s")).rolling("10min").sum()
    found = ask("queue", saved(write, log), busiest="10m", quantile="p50")
    assert found.rate[0] == pytest.approx(counts.max() / 600, rel=2e-3) and found.arrivals[0] == "poisson"
    later = heavysim.queue(log, 0.5, busiest=timedelta(minutes=10), between=("1h", "2h"), arrivals="poisson")
    assert later.rate[0] == pytest.approx(3.2, rel=0.1)


def test_the_plot_and_the_page_of_a_log(cli, write, rng):
    log = log_with(rng, bursts(rng, 600))
    flags = ["--slo", "p99 < 1.5s", "--solve", "servers", "--quantile", "p99", "--out", "q.json", "--out", "q.html"]
    cli("queue", saved(write, log), *flags)
    results = load_results(Path("q.json"))
    above, below = results_plot(results).axes
    assert (above.get_xlabel(), above.get_ylabel()) == ("servers", "response p99 (ms)")
    points = dict(zip(*above.lines[0].get_data(), strict=True))
    assert points[results.rows[1].servers] == pytest.approx(results.rows[1].value, rel=0.05) and len(points) > 3
    assert above.lines[-1].get_ydata()[0] == 1500 and below.get_xlabel() == "minutes from its start"
    rates, edges, _ = below.patches[0].get_data()
    assert list(rates) == list(np.histogram(log.timestamp - log.timestamp[0], 60 * edges)[0])
    assert "response p99 (ms) against servers" in Path("q.html").read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--between", "05:00", "06:00"], "holds no request. The log runs from 2026-01-05 00:00:00 UTC"),
        (["--between", "20min", "10min"], "is not after the start"),
        (["--between", "00:10", "20min"], "Write both alike"),
        (["--between", 60, 120], "--between: 60 has no unit"),
        (["--between", "01/05/2026", "1h"], "is no time on this log's clock"),
        (["--between", "25:00", "26:00"], "25:00 is no time of day"),
        (["--busiest", 60], "--busiest: expected a length of time with its unit"),
        (["--busiest", "1us"], "holds requests of only one time"),
        (["--by", "pth"], "Did you mean 'path'?"),
        (["--scale", 0], "--scale: must be a factor"),
        (["--scale", 2, "--rate", 3], "either --scale or --rate"),
        (["--scale", "1,2", "--slo", "p99<9s", "--solve", "rate"], "--scale: it is being solved for"),
        (["--scale", 1e-4, "--arrivals", "log"], "the limits are 10 and 30,000,000"),
        (["--arrivals", "log", "--interarrival", 100], "either --arrivals or --interarrival"),
        (["--unit", "s"], "seems to be in ms"),
    ],
)
def test_bad_input(cli, write, rng, flags, message):
    assert message in cli("queue", saved(write, steady_log(rng, 200)), *flags, code=2).stderr


def test_what_a_log_cannot_show_is_warned_of(write, rng):
    log = steady_log(rng, 300)
    assert "too few requests to show" in heavysim.queue(log, 0.99, busiest="20s", load=0.5, slo="p99 < 9s").note[1]
    assert "too few requests of /report" in heavysim.queue(log, 0.99, by="path", slo="p99 < 9s").note[1]
    assert "steps of 60 s" in heavysim.queue(log.assign(timestamp=log.timestamp // 60 * 60), 0.5).note[0]
    ids = log.assign(path=np.arange(len(log)) % 60).head(600)
    assert "67% of the requests are pooled" in heavysim.queue(ids, 0.5, by="path", load=0.2).note[0]
    line = '1.2.3.4 - - [05/Jan/2026:09:00:{:02} +0000] "GET / HTTP/1.1" 200 5 "-" "curl" 0.0{}\n'
    name = write("".join(line.format(i, 10 + i) for i in range(60)), "access.log")
    assert "seems to be in s" in heavysim.queue(name, 0.5, column="10", unit="ms").note[0]


def test_a_warning_on_the_objective_alone_reaches_the_plot(cli, write, rng):
    flags = ["--slo", "p99.9 < 60s", "--quantile", "p50", "--load", 0.3, "--out", "q.json"]
    assert "too few requests" in cli("queue", saved(write, steady_log(rng, 200)), *flags).stdout
    legend = results_plot(load_results(Path("q.json"))).axes[0].get_legend()
    assert legend.get_texts()[-1].get_text().startswith("warned")


def test_what_the_traffic_needs(rng):
    log = log_with(rng, bursts(rng, 600)).rename(columns={"duration_ms": "duration"})
    assert "To use its own traffic, give the unit" in heavysim.queue(log, 0.9, load=0.5).note[0]
    with pytest.raises(InputError, match="arrivals: it needs the unit"):
        heavysim.queue(log, load=0.5, arrivals="log")
    with pytest.raises(InputError, match=r"busiest: .* has no times"):
        heavysim.queue(log.duration, unit="ms", rate=1, busiest="1min")
    days = log_of(np.arange(0, 3 * 86400, 600), 5 + np.arange(432) % 7)
    with pytest.raises(InputError, match=r"these times of day on 3 days\. Give a date too, as in '2026-01-07 09:00:00"):
        heavysim.queue(days, between=("09:00", "10:00"))
