"""What a row is: a claim's several rows, the columns that suggest otherwise, and the rows of tools."""

import json
import re
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from reading import access_log, read
from truth import law

import heavysim
from heavysim import InputError

N = 60


@pytest.fixture
def payments(write):
    """Claims with one to four rows, interleaved as a ledger has them, with recoveries. The dates are the payments'."""
    rng = np.random.default_rng(0)
    ids = np.repeat(np.arange(200), rng.integers(1, 5, 200))
    days = pd.Timestamp("2016-01-01") + pd.to_timedelta(9 * ids + rng.integers(0, 99, len(ids)), "D")
    paid = (rng.lognormal(7, 1, len(ids)) * rng.choice([1, -1], len(ids), p=[0.9, 0.1])).round(2)
    frame = pd.DataFrame({"claim_id": [f"C{i}" for i in ids], "date": days, "paid": paid}).sort_values("date")
    frame.to_csv("paid.csv", index=False)
    return frame


def claims_of(payments, take):
    claims = payments.groupby("claim_id", sort=False).agg(date=("date", "first"), paid=("paid", take))
    return claims[claims.paid > 0].reset_index(drop=True)


@pytest.mark.parametrize("take", ["sum", "last"])
def test_rows_are_combined_before_anything_is_left_out(payments, take):
    found, truth = read("paid.csv", claim_column="claim_id", take=take), claims_of(payments, take)
    assert found.amounts == pytest.approx(list(truth.paid), rel=1e-11)
    assert list(pd.to_datetime(found.times.seconds, unit="s")) == list(truth.date)
    assert f"Left out {200 - len(truth)} claims of 0 or less" in found.remarks
    assert not any("claim_id" in words or "falls" in words for words in found.warnings)


@pytest.mark.parametrize("take", ["sum", "last"])
def test_floors_limits_and_inflation_apply_to_the_claim(cli, payments, take):
    terms = {"truncated_at": 500, "limit": 6000, "inflation": 0.1, "law": "lognormal", "fit_interval": False}
    truth = heavysim.fit(claims_of(payments, take).round({"paid": 2}), **terms)
    for source in ("paid.csv", payments):
        found = heavysim.fit(source, claim_column="claim_id", take=take, **terms)
        assert found.attrs["config"]["model"] == truth.attrs["config"]["model"]
    printed = cli("fit", "paid.csv", "--claim-column", "claim_id", "--take", take, "--no-fit-interval").stdout
    assert f"mean {claims_of(payments, take).paid.mean():,.6g}," in printed and "are one claim" in printed


@pytest.mark.parametrize("take", ["sum", "last"])
def test_the_empirical_law_combines_rows_too(payments, take):
    claims = law("empirical", file="paid.csv", claim_column="claim_id", take=take, delimiter="comma")
    found = heavysim.aggregate({"model": {"claims": claims, "count": 1}}, 0.9)
    assert found["mean"][0] == pytest.approx(claims_of(payments, take).paid.mean())
    assert heavysim.aggregate(found.attrs["config"], 0.9)["mean"][0] == found["mean"][0]


def test_payments_that_are_not_combined_are_warned_of_everywhere(cli, payments, capsys):
    printed = " ".join(cli("fit", "paid.csv", "--no-fit-interval", "--out", "c.yaml").stdout.split())
    assert "each row is one claim. Columns not used: claim_id." in printed
    warning = f"column 'claim_id' has 200 distinct ids on {len(payments)} rows"
    assert f"Warning: {warning}" in printed and "--claim-column claim_id, with --take sum" in printed
    notes = heavysim.fit("paid.csv", fit_interval=False).attrs["notes"]
    assert any(warning in note for note in notes) and "each row is one claim" in notes[-1]
    logged = capsys.readouterr().err
    assert warning in logged and 'claim_column="claim_id"' in logged
    found = heavysim.aggregate({"model": {"claims": law("empirical", file="paid.csv"), "count": 1}}, 0.9)
    assert warning in found.note[0] and "claim_column: claim_id" in found.note[0]


def test_blank_amounts_cancelling_payments_and_terms(write):
    text = """id,date,paid,limit
        A,2020-01-15,,
        B,2020-02-15,100.1,900
        A,2020-03-15,0.1,500
        B,2020-04-15,200.2,
        C,2020-04-16,,
        A,2020-05-15,0.2,500
        B,2020-06-15,-300.3,900.00
        ,,,7
    """
    name = write(text, "c.csv")
    found = read(name, claim_column="id", take="sum", column="paid", limit_column="limit")
    assert (found.amounts, found.sheet.lines) == ([0.3], [2])
    assert list(found.sheet.columns[3]) == ["500"] and "3 rows with no amount: lines 2, 6, 9" in found.remarks
    assert not any("changes" in words for words in found.warnings)
    found = read(write(text.replace("0.2,500", "0.2,600"), name), claim_column="id", take="last", limit_column="limit")
    assert found.amounts == [0.2] and "column 'limit' changes within a claim, as on line 7" in found.warnings[0]
    with pytest.raises(InputError, match="line 9: the id in column 'id' is missing"):
        read(write(text.replace(",,,7", ",,5,"), name), claim_column="id", take="sum", column="paid")


@pytest.mark.parametrize("size", [1e-12, 1, 1e9 / 7, 1e12 / 3])
def test_payments_that_cancel_but_for_rounding_are_no_claim(size):
    frame = pd.DataFrame({"id": list("AAABB"), "paid": size * np.array([1.1, 2.2, -3.3, 1, -0.999])})
    assert read(frame, claim_column="id", take="sum").amounts == pytest.approx([size / 1000], rel=1e-9, abs=0)


def test_ids_that_were_cut_and_valuations_that_are_added(write):
    with pytest.raises(InputError, match=r"line 2: the id '2.02E\+11' has lost its last digits"):
        read(write("id,paid\n2.02E+11,1.5\n2.02E+11,2.5\n", "c.csv"), claim_column="id", take="sum")
    text = "id,Valuation Date,paid\nA,2020-12-31,1.5\nA,2021-12-31,2.5\nB,2021-12-31,4\n"
    assert "give --take last" in read(write(text, "c.csv"), claim_column="id", take="sum").warnings[0]
    assert not read("c.csv", claim_column="id", take="last").warnings
    assert not read(write(text.replace("2020", "2021"), "c.csv"), claim_column="id", take="sum").warnings


def test_subtotals_that_count_their_claims(write):
    lines, amounts = ["Year,Claim No,Incurred"], [100.25 + i * i for i in range(30)]
    for year in range(3):
        block = amounts[10 * year : 10 * year + 10]
        lines += [
            *(f"{2015 + year},C{year}{i},{x}" for i, x in enumerate(block)),
            f"{2015 + year} Total,10,{sum(block)}",
        ]
    assert read(write("\n".join([*lines, f"Grand Total,30,{sum(amounts)}"]), "c.csv")).amounts == amounts


@pytest.mark.parametrize(
    ("name", "values"),
    [("valued", ["2021-12-31", "2020-12-31"]), ("year", [2021, 2020]), ("dev_month", [24, 12])],
)
def test_a_date_that_falls_within_a_claim_is_warned_of(write, name, values):
    def warnings(values):
        rows = [f"C{i},2020-01-{13 + i},{value},{i + k}.5\n" for i in range(3) for k, value in enumerate(values)]
        return read(
            write(f"id,loss_date,{name},paid\n" + "".join(rows), "c.csv"), claim_column="id", take="last"
        ).warnings

    assert f"the date in column '{name}' falls from one row of a claim to the next, as on line 3" in warnings(values)[0]
    assert not warnings(values[::-1])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"claim_column": "id"}, "--take sum for payments"),
        ({"take": "sum"}, "Give --claim-column"),
        ({"claim_column": "id", "take": "max"}, "sum, last"),
        ({"claim_column": "claim", "take": "sum"}, "has no column 'claim'"),
        ({"start_column": "id"}, "go together"),
        ({"start_column": "id", "end_column": "id", "column": "paid"}, "give the durations"),
    ],
)
def test_options_that_do_not_go_together(cli, write, options, words):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    assert words in cli("fit", write("id,paid\nA1,1.5\nA1,2.5\n", "c.csv"), *flags, code=2).stderr


def with_column(write, name, values):
    days = [date(2020, 1, 13) + timedelta(9 * i) for i in range(N)]
    frame = pd.DataFrame({"date": days, "x": 100.25 + np.arange(N) ** 2, name: np.resize(values, N)})
    return write(frame.to_csv(index=False), "c.csv")


REPEATED = [f"A{i}" for i in range(20)]
UNIQUE = [f"A{i}" for i in range(N)]


@pytest.mark.parametrize(
    ("row", "name", "values", "words"),
    [
        *(("claim", name, REPEATED, "--claim-column") for name in ("ClaimNo", "Claim #", "CLM_NBR", "Schadennummer")),
        *(("claim", name, range(100, 130), "30 distinct ids on 60 rows") for name in ("id", "EventId", "id_sinistre")),
        ("claim", "claim", UNIQUE[:-1], "59 distinct ids"),
        ("claim", "Claim Number", ["AXZ", "BYQ"], "2 distinct ids.*--claim-column 'Claim Number',"),
        ("claim", "claim_no", [cell for one in UNIQUE for cell in (one, "")], "blank on 30 rows.*fill it down"),
        ("request", "result", ["error"] + [""] * 9, "10% of the rows as failures.*--where result= leaves"),
        ("request", "ok", ["false"], "100% of the rows as failures.*Check the log"),
        ("request", "http.request_id", REPEATED, "keep one for each with --where"),
        *(("claim", name, [1, 1, 2], "a count") for name in ("closedPaidCount", "No. of claims", "ClaimNb", "claims")),
        *(("request", name, [40, 80], "a count") for name in ("Total Request Count", "count", "calls", "SampleCount")),
        *(("claim", name, [0.002, 1e-5], "a rate") for name in ("Rate", "annual frequency", "event_rate")),
        *(("request", name, [40.5, 0.1], "a rate") for name in ("Requests/s", "rps", "sample_rate")),
        ("claim", "PROPDMGEXP", ["K"] * 19 + ["M"], r"a multiplier \(K, M\)"),
        ("claim", "in", ["thousands", "millions", ""], "a multiplier"),
        ("claim", "scale", [1, 1000], "a multiplier"),
        ("claim", "unit", ["M"], "a multiplier"),
        ("claim", "SampleId", [-5, -1, 1, 2, 3], "below 0"),
        ("request", "success", ["true", "false"], "50% of the rows as failures.*--where success=true"),
        ("request", "status", [200] * 14 + [503], "7% of the rows as failures.*--where status=200"),
        ("request", "http.status_code", [500, 500, 201], "67%.*=201"),
        ("request", "result", ["OK", "KO"], "failures"),
    ],
)
def test_an_unused_column_that_suggests_otherwise(write, row, name, values, words):
    (warning,) = read(with_column(write, name, values), row, column="x").warnings
    assert warning.startswith(f"column '{name}' ") and re.search(words, warning)


@pytest.mark.parametrize("row", ["claim", "request", "value"])
@pytest.mark.parametrize(
    ("name", "values"),
    [
        *(
            (name, REPEATED)
            for name in ("policy_no", "IDpol", "customer_id", "user.id", "route", "loss code", "trace_id")
        ),
        *((name, UNIQUE) for name in ("claim_id", "request_id", "id")),
        ("claim_no", [1, 1, 2, 3]),
        ("claim", ["fire", "hail", "theft", "flood", "storm", "glass", "frost"]),
        ("claim", [1.5 + i for i in range(20)]),
        *((name, [0, 1, 3]) for name in ("retry_count", "prior_claims", "User Count", "allThreads", "vehicles")),
        ("claim_count", [1]),
        ("claims", [1.5, 20.25]),
        *((name, [0.9, 1.1]) for name in ("exchange_rate", "premium rate", "weight")),
        ("rate", [1]),
        ("rate", ["flat", "tiered"]),
        ("sex", ["M", "F"]),
        ("sex", ["M"]),
        ("business_unit", ["A", "B", "C"]),
        ("exp", [20, 21, 1000]),
        ("scale", [1]),
        ("RequestCount", range(500, 500 + N)),
        ("claim_id", ["", *UNIQUE[:-1]]),
        ("result", ["error"] + [""] * 29),
        ("class", ["K", "L", "M"]),
        ("agent_id", [-1, 4, 7]),
        ("sample", [0, 1, 2]),
        ("status", ["open", "closed", "denied"]),
        ("status", [200, 404, 301]),
        ("status", [200] * 19 + [500]),
        ("bytes", [500, 512]),
        ("cached", ["true", "false"]),
    ],
)
def test_ordinary_columns_are_no_sign(write, row, name, values):
    found = read(with_column(write, name, values), row, column="x")
    assert not found.warnings and found.rows == f"each row is one {row}. Columns not used: {name}."


def test_a_claims_own_id_outweighs_its_events_and_a_column_in_use_is_no_sign(write):
    frame = pd.read_csv(with_column(write, "event_id", REPEATED)).assign(claim_id=UNIQUE, status=500)
    assert not read(frame, column="x").warnings
    assert not read(with_column(write, "success", ["true", "false"]), "request", where="success=false").warnings


def test_the_status_of_an_access_log_is_the_field_after_the_request(write):
    name = write(access_log().replace('" 200 ', '" 502 ', 4), "access.log")
    assert "column 'status' marks 10%" in read(name, "request", column="10").warnings[0]
    found = read(name, "request", column="10", where="status=200")
    assert len(found.amounts) == 36 and not found.warnings


def test_a_clean_column_hides_no_sign(write):
    frame = pd.read_csv(with_column(write, "status_code", [200, 500])).assign(ok=True)
    assert "'status_code' marks 50%" in read(frame, "request", column="x").warnings[0]
    frame = pd.read_csv(with_column(write, "id", REPEATED)).assign(claim="fire")
    assert "'id' has 20 distinct ids" in read(frame, column="x").warnings[0]


def test_bytes_are_no_durations():
    with pytest.raises(InputError, match="no column that is clearly of amounts"):
        read(pd.DataFrame({"status": 200, "body_bytes": [512, 835, 90]}), "request")


def test_a_transaction_may_have_no_message(write):
    rows = "".join(
        f"{1767600000000 + 50 * i},15,Home,OK,text,null\n{1767600000000 + 50 * i},16,TX,,,null\n" for i in range(3)
    )
    assert read(write("timeStamp,elapsed,label,responseMessage,dataType,URL\n" + rows, "r.jtl")).amounts == [15] * 3


def test_a_long_list_of_unused_columns_is_cut_short():
    frame = pd.DataFrame({"x": [1.5, 2.5], "blank": ""} | {f"c{i}": "a" for i in range(23)})
    assert read(frame).rows.endswith(": " + ", ".join(f"c{i}" for i in range(20)) + ", and 3 more.")


def jmeter(write, *rows):
    """Each row is a label, the time from the request's start, a length, and perhaps a message and a thread."""
    lines = ["timeStamp,elapsed,label,responseMessage,threadName"]
    for i in range(5):
        for label, after, length, message, thread in ((*row, *("OK", "T1")[len(row) - 3 :]) for row in rows):
            lines.append(f'{1767600000000 + 1000 * i + after},{length},{label},"{message}",{thread}')
    return write("\n".join(lines), "r.jtl")


TRANSACTION = ("TC", 0, 35, "Number of samples in transaction : 2, number of failing samples : 0")


@pytest.mark.parametrize(
    ("rows", "lengths", "words"),
    [
        ([("Home", 0, 15), ("Cart", 15, 20), TRANSACTION], [15, 20], "5 rows of JMeter's transactions: lines 4, 7"),
        ([TRANSACTION], [35], ""),
        ([("Home", 0, 15), ("Home-0", 0, 5), ("Home-1", 5, 10), ("Home-1-0", 15, 0)], [15], "15 rows of JMeter's sub"),
        ([("Home", 0, 15), ("Cart", 1, 9, "OK", "T2"), ("Home-0", 0, 5)], [15, 9], "5 rows of JMeter's sub"),
        ([("step", 0, 15), ("step-1", 15, 5)], [15, 5], ""),
        ([("step", 0, 15), ("step-1", 3, 5, "OK", "T2")], [15, 5], ""),
        ([("step-1", 0, 15), ("step-2", 3, 5)], [15, 5], ""),
    ],
)
def test_jmeters_rows_that_are_no_requests(write, rows, lengths, words):
    found = read(jmeter(write, *rows), "request")
    assert (found.amounts, found.unit, found.unknown) == (lengths * 5, "ms", 0)
    assert words in found.remarks if words else not found.remarks


@pytest.mark.parametrize("before", ["\t", "7\t\t"])
def test_gatlings_requests_among_its_other_rows(write, before):
    lines = ["RUN\tdemo.Sim\tsim\t1741082400000\t \t3.9.5"]
    for i in range(30):
        start = 1741082400070 + 100 * i
        request = f"REQUEST\t{before}home\t{start}\t{start + 20 + i}\t{'OK' if i % 10 else 'KO'}\t "
        lines += [f"USER\tshop\tSTART\t{start}", request, f"GROUP\tall\t{start}\t{start + 90}\t80\tOK"]
    found = read(write("\n".join(lines), "simulation.log"), "request")
    assert found.amounts == pytest.approx(20 + np.arange(30)) and (found.unit, found.unknown) == ("ms", 0)
    assert "of Gatling's other kinds" in found.remarks and "10% of the rows as failures" in found.warnings[0]
    assert np.diff(found.times.seconds) == pytest.approx(0.1, abs=1e-6)


def test_k6s_json_is_known(write):
    lines = [{"type": "Metric", "metric": "http_reqs", "data": {"type": "counter"}}]
    for i in range(20):
        for metric, value in (("http_reqs", 1), ("http_req_duration", 5.125 + i)):
            lines.append(
                {"type": "Point", "metric": metric, "data": {"time": f"2026-01-05T10:00:{i:02}Z", "value": value}}
            )
    name = write("\n".join(map(json.dumps, lines)), "k6.json")
    with pytest.raises(InputError, match="--where metric=http_req_duration"):
        read(name, "request")
    found = read(name, "request", where="metric=http_req_duration")
    assert (found.amounts, found.unit) == ([5.125 + i for i in range(20)], "ms")
