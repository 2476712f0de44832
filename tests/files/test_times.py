"""Amounts with suffixes, durations, and what a log's times mark."""

import json
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from reading import access_log, read
from truth import law

import heavysim
from heavysim import InputError


def column(write, cells, name="x"):
    return write(f"date,{name}\n" + "".join(f'2020-01-{13 + i},"{cell}"\n' for i, cell in enumerate(cells)), "c.csv")


@pytest.mark.parametrize(
    ("cells", "amounts"),
    [
        (["33.83K", "1.2M", "2.5B", "850", "0.00K"], [33_830, 1.2e6, 2.5e9, 850]),
        (["12k", "1.5m", "2bn"], [12e3, 1.5e6, 2e9]),
        (["£1.5m", "£900"], [1.5e6, 900]),
        (["1,2 Mio. €", "300 €"], [1.2e6, 300]),
        (["$3.5MM", "($2K)", "$1.125 million"], [3.5e6, 1.125e6]),
        (["12 kr", "1.5 kr"], [12, 1.5]),
    ],
)
def test_thousands_and_millions(write, cells, amounts):
    assert read(column(write, cells)).amounts == amounts


@pytest.mark.parametrize(
    ("cells", "seconds"),
    [
        (["00:03:28", "0:00:52", "26:00:01.5"], [208, 52, 93_601.5]),
        (["03:28", "1:03:28", "75:00", "0"], [208, 3808, 4500, 0]),
        (["1m2.5s", "3m 28s", "1h 5m", "2 min 3 sec"], [62.5, 208, 3900, 123]),
        (["45s", "3m", "1m30s", "1 day, 2 hours", "2d"], [45, 180, 90, 93_600, 172_800]),
        (["0 days 00:03:28", "1 day, 0:00:01", "1.00:00:02", "00:00:03,5"], [208, 86_401, 86_402, 3.5]),
        (["PT3M28S", "PT0.5S", "P1DT1H"], [208, 0.5, 90_000]),
        (["789.7ms", "12ms", "1m2.5s", "1s250µs", "2m"], [0.7897, 0.012, 62.5, 1.00025, 120]),
        (["00:03:28", "-00:00:05", "00:00:07"], [208, 7]),
    ],
)
def test_durations_on_a_clock_or_in_parts(write, cells, seconds):
    found = read(column(write, cells, "duration"), "request")
    assert np.multiply(found.amounts, {"s": 1, "ms": 1e-3}[found.unit]) == pytest.approx(seconds)


def test_a_clock_of_two_parts_is_explained_and_follows_its_header(cli, write):
    name = column(write, ["03:28", "00:52", "01:00"], "Talk time")
    assert "03:28 is minutes and seconds" in " ".join(cli("queue", name, "--quantile", 0.5).stdout.split())
    for header in ("Duration (hh:mm)", "Duration (hours)"):
        found = read(column(write, ["03:28", "00:52"], header), "request")
        assert found.amounts == [12_480, 3120] and "hours and minutes" in found.remarks
    assert read(column(write, ["03:28", "00:52"], "Duration (hh:mm:ss)"), "request").amounts == [208, 52]


def test_bare_numbers_are_in_the_headers_unit_and_a_unit_that_is_asked_for_converts(write):
    assert read(column(write, ["12", "15", "1.5s"], "took_ms")).amounts == [12, 15, 1500]
    found = read(column(write, ["12", "15", "0s"]), "request")
    assert (found.amounts, found.unit) == ([12, 15, 0], None)
    assert read(column(write, ["12ms", "15", "8ms"])).amounts == [12, 15, 8]
    found = heavysim.queue(column(write, ["03:00", "01:00"], "wait"), 0.5, unit="min", rate=0.001)
    assert found["mean"][1] - found["mean"][0] == pytest.approx(2)


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (["3m", "12m"], "Write M for millions, or min for minutes"),
        (["100B", "512B"], "Write bn for billions"),
        (["30", "31", "2s"], "line 4: '2s' .* has a unit, and the other values have none"),
        (["30", "31", "1m2.5s"], "line 4: '1m2.5s' .* has a unit"),
        (["03:28", "00:52", "45"], "line 4: '45' .* is no duration like the others"),
        (["03:28", "00:52", "03:78"], "line 4: '03:78'"),
        (["3m 28s", "1m 2s", "5s 3m"], "line 4: '5s 3m'"),
        (["1.5", "2.5", "12 TEUR"], "line 4"),
    ],
)
def test_what_a_cell_leaves_open(write, cells, words):
    with pytest.raises(InputError, match=words):
        read(column(write, cells), column="x")


def test_clocks_are_told_from_times_of_day(write):
    rng = np.random.default_rng(0)
    talk, waits = rng.integers(5, 900, (2, 40))
    frame = pd.DataFrame(
        {
            "Ring": [f"00:{x // 60:02}:{x % 60:02}" for x in waits],
            "Date": ["2025-03-14"] * 20 + ["2025-03-15"] * 20,
            "Time": [f"00:{i % 20:02}:00" for i in range(40)],
            "Talk": [f"00:{x // 60:02}:{x % 60:02}" for x in talk],
            "Agent": rng.integers(2, 9, 40),
        }
    )
    with pytest.raises(InputError, match=r"several columns of numbers \(columns: Ring, Talk, Agent\)"):
        read(frame, "request")
    for found in (read(frame, "request", column="Talk"), read(frame[["Date", "Time", "Talk"]], "request")):
        assert found.amounts == list(talk) and not found.warnings
        assert np.ptp(found.times.seconds) == 86_400 + 19 * 60
    assert read(frame.rename(columns={"Agent": "loss"})).amounts == list(frame.Agent)
    assert read(frame.rename(columns={"Agent": "latency"}), "request").amounts == list(frame.Agent)


@pytest.mark.parametrize(
    ("start", "end", "options", "lengths", "unit"),
    [
        (["1741082400070", "1741082400173"], ["1741082400096", "1741082400203"], {}, [26, 30], "ms"),
        (["1741082400070000"], ["1741082400070250"], {}, [250], "us"),
        (["1741082400070000000"], ["1741082400070250000"], {}, [250_000], "ns"),
        (["1741082400.5", "1741082401"], ["1741082400.75", "1741082403"], {}, [0.25, 2], "s"),
        (["2026-03-29T01:59:00+01:00"] * 2, ["2026-03-29T03:01:00+02:00", "2026-03-29T01:00:00Z"], {}, [120, 60], "s"),
        (["23:50:00", "06:00:00", "10:00:00"], ["00:01:00", "19:00:00", "09:59:00"], {}, [660, 46_800], "s"),
        (["2026-01-15 10:00:00 EST"], ["2026-01-15 15:00:09 UTC"], {}, [9], "s"),
        (["2026-01-15T10:00:00+01:00"], ["2026-01-15T10:00:09"], {}, [9], "s"),
        (["2026-01-15 23:59:00", "2026-01-16 09:00:00"], ["00:01:00", "09:00:05"], {}, [120, 5], "s"),
        (["0", "7.5", "9", "10"], ["2.5", "8", "8", ""], {"time_unit": "min"}, [2.5, 0.5], "min"),
        (["1", "2"], ["1.5", "4"], {"time_unit": "days"}, [43_200, 172_800], "s"),
    ],
)
def test_from_a_start_to_an_end(start, end, options, lengths, unit):
    found = read(pd.DataFrame({"a": start, "b": end}), "request", start_column="a", end_column="b", **options)
    assert found.amounts == pytest.approx(lengths, rel=1e-12) and found.unit == unit


def test_every_command_takes_a_start_an_end_and_their_unit(ask, cli, write):
    lengths = np.random.default_rng(0).integers(5, 60, 50)
    name = write("in,out\n" + "".join(f"{100 * i},{100 * i + x}\n" for i, x in enumerate(lengths)), "c.csv")
    options = {"start_column": "in", "end_column": "out", "time_unit": "ms"}
    found = ask("queue", name, quantile=0.5, **options)
    assert [found.rate[0], found.utilisation[0]] == pytest.approx([10, lengths.mean() / 100])
    model = {"claims": law("empirical", file=name, **options), "count": 1}
    assert heavysim.aggregate({"model": model}, 0.5)["mean"][0] == pytest.approx(lengths.mean())
    fitted = heavysim.fit(name, load=0.5, fit_interval=False, **options).attrs["config"]["model"]
    assert fitted["interarrival"]["rate"] == pytest.approx(10 * 365.25 * 86400)
    assert "--start-column" in cli("queue", write("a,b\n10:00:00,10:00:05\n10:01:00,10:02:00\n", name), code=2).stderr


def test_bare_times_need_their_unit(cli, write):
    name = write("at,took_ms\n" + "".join(f"{600 * i},{20 + i % 7}\n" for i in range(100)), "log.csv")
    flags = ["queue", name, "--column", "took_ms", "--time-column", "at"]
    assert "--time-unit s" in cli(*flags, code=2).stderr  # most lie where Excel's day numbers do
    assert "at 1.667 a second" in " ".join(cli(*flags, "--time-unit", "ms").stdout.split())
    with pytest.raises(InputError, match="holds dates, not bare numbers"):
        read(column(write, [1.5, 2.5]), time_unit="s")
    name = write("day,loss\n" + "".join(f"{1 + 2 * i},{1.5 + i * i}\n" for i in range(45)), "c.csv")
    assert (
        "182.6 claims a year, over 0.2464 years\n" in cli("fit", name, "--time-unit", "d", "--no-fit-interval").stdout
    )


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        (["date", "agent", "start", "took_s"], {}),
        (["start", "took_s", "date"], {}),
        (["date", "start", "took_s"], {"date_column": "start"}),
        (["date", "agent", "start", "end"], {"start_column": "start", "end_column": "end"}),
    ],
)
def test_a_logs_date_and_time_of_day_are_joined_wherever_they_stand(columns, options):
    times = pd.Series([pd.Timestamp(2026, 1, 13 + 2 * (i // 10), 9, 5 * (i % 10)) for i in range(50)])
    clock = {"start": times.dt.strftime("%X"), "end": (times + pd.Timedelta(seconds=90)).dt.strftime("%X")}
    frame = pd.DataFrame({"date": times.dt.strftime("%d/%m/%Y"), "agent": "Ann", "took_s": 90} | clock)
    found = read(frame[columns], "request", **options)
    assert list(pd.to_datetime(found.times.seconds, unit="s")) == list(times) and not found.warnings
    assert "date" not in found.rows


def test_a_date_of_something_else_is_not_joined():
    born = [f"19{50 + 7 * i % 40}-01-15" for i in range(20)]
    frame = pd.DataFrame({"time": [f"10:00:{i:02}" for i in range(20)], "x": 1.5, "born": born})
    assert np.ptp(read(frame, "request").times.seconds) == 19


def test_of_two_times_that_a_program_logs_the_finer_is_taken(write):
    records = ({"time": f"2026-01-05T10:00:{i // 4:02}Z", "ts": 1767607200 + i / 4, "took_ms": 5} for i in range(40))
    found = read(write("\n".join(map(json.dumps, records)), "log"), "request")
    assert np.diff(found.times.seconds) == pytest.approx(0.25)


def test_a_time_unit_that_contradicts_epoch_times_is_warned_of():
    frame = pd.DataFrame({"ts": [1767611179131, 1767611180631], "x": [1.5, 2.5]})
    assert "seems to hold times since 1970, but not in s" in read(frame, time_unit="s").warnings[0]
    found = read(frame, time_unit="ms")
    assert found.times.calendar and np.ptp(found.times.seconds) == pytest.approx(1.5) and not found.warnings


@pytest.mark.parametrize(("days_late", "words"), [(20, None), (60, "lengthens the period by 6%"), (300, "by 31%")])
def test_a_stray_date_at_the_end_is_found_by_its_gap(days_late, words):
    days = pd.Timestamp(2020, 1, 1) + pd.to_timedelta([*range(0, 1000, 10), 990 + days_late], "D")
    frame = pd.DataFrame({"date": days, "x": 1.5 + np.arange(101) ** 2})
    try:
        said = read(frame).warnings
    except InputError as error:
        said = [f"refused: {error}"]
    assert [("line 101" in one and words in one, "refused" in one) for one in said] == (
        [(True, days_late == 300)] if words else []
    )


def test_the_date_of_loss_may_be_abbreviated_and_a_frame_may_lack_a_duration():
    frame = pd.DataFrame({"Closed": ["2020-05-15", "2023-01-15"], "DOL": ["2020-01-15", "2020-01-25"], "x": [1.5, 2.5]})
    assert np.ptp(read(frame).times.seconds) == 10 * 86_400
    lengths = pd.Series(pd.to_timedelta([5, None, 7], "s"))
    assert "1 row with no duration" in read(lengths, "request").remarks
    assert heavysim.queue(lengths, 0.5, rate=0.1).utilisation[0] == pytest.approx(0.6)


def test_an_epoch_time_with_an_exponent_must_have_its_digits():
    frame = pd.DataFrame({"ts": ["1.767611179131E9", "1.767611180631E+09"], "x": [1.5, 2.5]})
    assert np.ptp(read(frame).times.seconds) == pytest.approx(1.5)
    with pytest.raises(InputError, match="holds no dates"):
        read(frame.assign(ts=["1.76761E+12", "1.76762E+12"]), column="x", date_column="ts")


def night(form, zones, n=200, first=datetime(2025, 11, 2, 1)):
    """Two hours of even requests, of which the second repeats the first on the clock."""
    times = [(first + timedelta(seconds=7200 * i / n % 3600), zones[2 * i // n]) for i in range(n)]
    return pd.DataFrame({"timestamp": [time.strftime(form).replace("ZONE", zone) for time, zone in times], "x": 1.5})


@pytest.mark.parametrize(
    ("form", "zones", "n"),
    [
        ("%Y-%m-%d %H:%M:%S ZONE", ("EDT", "EST"), 200),
        ("%Y-%m-%d %H:%M:%S.%f ZONE", ("CEST", "CET"), 14_400),
        ("%a %b %d %H:%M:%S ZONE %Y", ("ACDT", "ACST"), 200),
        ("%d %b %Y %I:%M:%S %p ZONE", ("BST", "GMT"), 200),
        ("%Y-%m-%d %H:%M:%S ZONE", ("-0400 EDT", "-0500 EST"), 200),
        ("%Y-%m-%d %H:%M:%S.%f ZONE", ("-0400 EDT", "-0500 EST"), 14_400),
        ("%d/%b/%Y:%H:%M:%S.%f ZONE", ("+0200", "+0100"), 14_400),
    ],
)
def test_a_log_across_the_end_of_summer_time(form, zones, n):
    found = read(night(form, zones, n), "request")
    assert np.diff(found.times.seconds) == pytest.approx(7200 / n) and not found.warnings


def test_zones_that_are_not_known_or_not_given():
    form = "%Y-%m-%d %H:%M:%S ZONE"
    with pytest.raises(InputError, match="line 101: the times are in several zones, and 'XST' is not known"):
        read(night(form, ("EDT", "XST")))
    assert "line 101: the clock goes back" in read(night(form, ("", ""))).warnings[0]
    for first in (datetime(2025, 11, 3, 1), datetime(2025, 11, 2, 14)):  # two servers' logs, one after the other
        assert not read(night(form, ("XST", "XST"), first=first)).warnings
    days = pd.DataFrame({"date": ["2020-01-01 00:00:00 CET", "2020-07-01 00:00:00 CEST"], "x": [1.5, 2.5]})
    assert np.ptp(read(days).times.seconds) == 182 * 86_400


@pytest.mark.parametrize("month", [1, 2, 4])
def test_a_short_period_goes_by_the_clock(month):
    times = pd.date_range(f"2026-{month}-15 10:00", periods=300, freq="200ms")
    frame = pd.DataFrame({"timestamp": times, "duration_ms": np.random.default_rng(0).exponential(50, 300)})
    rate = heavysim.fit(frame, load=0.5, fit_interval=False).attrs["config"]["model"]["interarrival"]["rate"]
    assert rate == pytest.approx(5 * 365.25 * 86400, rel=1e-4)


RNG = np.random.default_rng(0)
STARTS = 1_767_600_000_000 + np.cumsum(RNG.integers(1, 90, 3000))
LENGTHS = RNG.lognormal(2.8, 1, 3000).round().astype(int)
ENDS = STARTS + LENGTHS


def p90_wait(arrivals):
    """By Lindley's recursion, in ms."""
    order, waits = np.argsort(arrivals, kind="stable"), [0]
    for gap, length in zip(np.diff(arrivals[order]), LENGTHS[order], strict=False):
        waits.append(max(waits[-1] + length - gap, 0))
    return np.quantile(waits, 0.9, method="inverted_cdf")


def iso(ms):
    return f"{np.datetime64(int(ms), 'ms')}Z"


def balancer(ms, x):
    return (
        f'{iso(ms)} app/lb/1 10.0.0.1:5 10.0.0.2:80 0.000 {x / 1e3:.3f} 0.000 200 200 34 366 "GET /a HTTP/1.1" "curl"'
    )


def web_server(ms, x):
    return f'192.0.2.1 - - [{iso(ms)}] "GET /a HTTP/1.1" 200 835 "-" "curl/8.1" {x / 1e3:.3f}'


@pytest.mark.parametrize(
    ("header", "line", "times", "options", "said"),
    [
        ("metric_name,timestamp,metric_value", "http_req_duration,{},{}".format, ENDS, {}, "end, as with k6"),
        ("", lambda ms, x: "https " + balancer(ms, x), ENDS, {"column": "7"}, "end, as with AWS's Application"),
        ("", balancer, STARTS, {"column": "6"}, "start, as with AWS's Classic"),
        ("", web_server, ENDS, {"column": "10", "unit": "s"}, "end, as with nginx. Apache stamps the start"),
        ("", web_server, STARTS, {"column": "10", "unit": "s", "time_marks": "start"}, "start, as given"),
        ("", lambda ms, x: json.dumps({"msec": ms / 1e3, "request_time": x / 1e3}), ENDS, {}, "end, as with nginx"),
        (
            "",
            lambda ms, x: f'[{iso(ms)}] "GET /a HTTP/2" 200 - 0 9 {x}',
            STARTS,
            {"column": "7", "unit": "ms"},
            "Envoy",
        ),
        ("timeStamp,elapsed,label", "{},{},Home".format, STARTS, {}, "start, as with JMeter"),
        ("ts,took_ms", "{},{}".format, STARTS, {}, "start. If not, give time_marks=end"),
        ("ts,took_ms", "{},{}".format, ENDS, {"time_marks": "end"}, "end, as given. Each duration is taken off"),
        ("finished_at,took_ms", "{},{}".format, ENDS, {}, "end, as its name says"),
        ("offset,response-time,status-code", lambda ms, x: f"{ms % 10**7 / 1e3},{x / 1e3},200", STARTS, {}, "with hey"),
    ],
)
def test_the_replay_begins_each_request_at_its_start(write, header, line, times, options, said):
    lines = [line(int(times[i]), int(LENGTHS[i])) for i in np.argsort(ENDS, kind="stable")]
    found = heavysim.queue(write("\n".join([header, *lines]), "log"), 0.9, **options)
    to_ms = 1000 if "are in s" in found.attrs["model"]["units"] else 1
    assert p90_wait(ENDS) > 1.2 * p90_wait(STARTS) and said in found.attrs["model"]["times"]
    assert found.replayed[0] * to_ms == pytest.approx(p90_wait(STARTS), abs=0.01)
    assert found.rate[0] == pytest.approx(2999e3 / np.ptp(STARTS))


def test_the_flag_for_ends_and_what_keeps_the_durations_on(table, write):
    name = write("ts,took\n" + "".join(f"{end},{x}\n" for end, x in zip(ENDS, LENGTHS, strict=True)), "log.csv")
    found = table("queue", name, "--time-marks", "end", "--unit", "ms", "--quantile", 0.9)
    assert found.replayed[0] == pytest.approx(p90_wait(STARTS), abs=0.01)
    assert "durations cannot be taken off" in heavysim.queue(name, 0.9, time_marks="end", load=0.5).note[0]
    coarse = heavysim.queue(write(access_log(), "access.log"), 0.5, column="10", unit="s")
    assert coarse.rate[0] == 1 and "Each duration is taken off" in coarse.attrs["model"]["times"]
    frame = pd.DataFrame({"a": STARTS, "b": ENDS})
    found = heavysim.queue(frame, 0.9, start_column="a", end_column="b", time_column="b")
    assert found.replayed[0] == pytest.approx(p90_wait(STARTS), abs=0.01)
    with pytest.raises(InputError, match="the times are those of start_column"):
        heavysim.queue(frame, start_column="a", end_column="b", time_marks="end")


def test_times_that_are_unclear_are_passed_over_if_the_rate_is_given():
    frame = pd.DataFrame({"date": ["03/04/2020", "04/05/2020"], "took_ms": [10, 30]})
    assert heavysim.queue(frame, 0.5, rate=10).utilisation[0] == pytest.approx(0.2)
    with pytest.raises(InputError, match=r"in '03/04/2020' the day may come first or second.*Or give rate"):
        heavysim.queue(frame, 0.5)


def test_a_slow_request_from_before_the_log_does_not_lower_the_rate():
    frame = pd.DataFrame({"ts": ENDS, "took_ms": np.append(20_000, LENGTHS[1:])})
    found = heavysim.queue(frame, 0.9, time_marks="end")
    assert found.rate[0] == pytest.approx(2999e3 / np.ptp(ENDS)) and "stretched" not in found.note[0]


def test_a_balancers_duration_of_minus_one_is_left_out_and_listed(write):
    lines = ["https " + balancer(ENDS[i], LENGTHS[i]) for i in range(40)]
    lines[4] = f'https {iso(ENDS[4])} app/lb/1 10.0.0.1:5 - -1 -1 -1 503 - 34 366 "- - - " "-"'
    found = read(write("\n".join(lines), "log"), "request", column="7")
    assert found.amounts == list(np.delete(LENGTHS[:40], 4) / 1e3) and "1 row below 0: line 5" in found.remarks
