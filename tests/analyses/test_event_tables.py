"""Event-loss tables: their figures, and the files as people save them. events.csv and rates.csv are made up."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from lattice import Line, allocation, rounded
from pytest import approx
from scipy import stats

import heavysim
from heavysim.files.events import table as event_table
from heavysim.laws import events as event_laws

HERE = Path(__file__).parent
SMALL = pd.DataFrame(
    {"rate": [0.5, 0.1, 0.02], "mean": [10, 60, 200], "sd": [8, 30, 150], "exposure": [100, 400, 1000]}
)
FIGURES = ["mean", "sd", "var", "tvar", "occurrence"]


def figures(events, **options):
    return heavysim.aggregate({"model": {"events": events}}, **options).iloc[0]


def test_a_table_with_uncertainty_has_its_known_figures(ask):
    row = ask("aggregate", {"model": {"events": str(HERE / "events.csv")}}).iloc[0]
    assert row[FIGURES].tolist() == approx([983386.719, 9772480.5, 11193278, 55155103, 10310863], rel=1e-7)
    assert row.error_bound < 1e-6


def test_a_table_of_certain_losses_has_its_known_figures():
    row = figures(HERE / "rates.csv")
    assert (row["mean"], row["var"]) == (approx(1077223.76, abs=0.005), approx(8.505e6, abs=500))
    table = pd.read_csv(HERE / "rates.csv").sort_values("Loss", ascending=False)
    assert row.occurrence == table.Loss[table.Rate.cumsum() > -math.log(0.995)].iloc[0]


def true_cdf(table):
    def cdf(x):
        total = np.zeros(len(x))
        for rate, mean, sd, exposure in table.to_numpy():
            share, shapes = mean / exposure, mean * (exposure - mean) / sd**2 - 1 if sd else 0
            if shapes > 0:
                total += rate * stats.beta.cdf(x / exposure, share * shapes, (1 - share) * shapes)
            else:
                total += rate * (np.where(x < exposure, 1 - share, 1.0) if sd else x >= mean)
        return total / table.rate.sum()

    return cdf


TABLES = {
    "smooth": SMALL,
    "one event": SMALL[:1],
    "poles": SMALL.assign(sd=[25, 120, 330]),
    "nearly certain": SMALL.assign(sd=[0.5, 1, 2]),
    "certain, cut and uncertain": SMALL.assign(sd=[0, 500, 150]),
    "all cut": SMALL.assign(sd=1000),
}


@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
def test_a_few_events_agree_with_a_lattice(table):
    row, h = figures(table), 2**-7
    masses = rounded(true_cdf(table), h, round(1001 / h))
    line = Line(masses, masses @ (h * np.arange(len(masses))), stats.poisson(table.rate.sum()))
    var, (tvar,) = allocation([line], h, len(masses) * 2, 0.995)
    assert row["mean"] == approx(table.rate @ table["mean"], rel=1e-12)
    assert (row["var"], row.tvar) == (approx(var, abs=h), approx(tvar, rel=1e-6))
    assert row.error_bound < 1e-5


def jagged(events):
    rng = np.random.default_rng(0)
    means = rng.lognormal(5, 1.5, events)
    exposures = means * rng.uniform(2, 30, events)
    return pd.DataFrame(
        {"rate": means**-0.5 / events, "mean": means, "sd": means * rng.uniform(0.01, 2, events), "exposure": exposures}
    )


@pytest.mark.parametrize("knots", [150, event_laws._MOST_KNOTS])
def test_the_table_is_as_good_as_it_claims_and_the_bound_carries_that(monkeypatch, knots):
    table, x = jagged(60), np.geomspace(0.1, 2000, 500)
    truth = figures(table)
    monkeypatch.setattr(event_laws, "_MOST_KNOTS", knots)
    law, row = event_laws.event_law(event_laws.Events(*table.to_numpy().T), ""), figures(table)
    assert np.abs(np.exp(law.logsf(x)) / (1 - true_cdf(table)(x)) - 1).max() < law.tail_error
    assert row.ci_low <= truth["var"] <= row.ci_high and row.tvar_low <= truth.tvar <= row.tvar_high
    assert (row.error_bound < 1e-6) == (knots > 150)


def test_the_bounds_of_the_shares_carry_it_too(monkeypatch):
    def lines():
        model = {"lines": {"a": {"events": jagged(60)}, "b": {"claims": stats.expon(scale=50), "count": 1}}}
        return heavysim.aggregate({"model": model})[:2]

    truth = lines()
    monkeypatch.setattr(event_laws, "_MOST_KNOTS", 150)
    rough = lines()
    assert (rough.allocated_low <= truth.allocated).all() and (truth.allocated <= rough.allocated_high).all()
    assert not truth.allocated_low[0] <= rough.allocated[0] <= truth.allocated_high[0]  # the solver's own would fail


def test_a_far_tail_keeps_its_relative_accuracy():
    law = event_laws.event_law(event_laws.Events(*np.array([[1.0], [1.0], [1.0], [1e14]])), "")
    x = np.array([0.01, 5.0, 100.0])
    assert law.logsf(x) == approx(-x, rel=1e-6)  # with so far an exposure, the beta law is exponential


def test_a_horizon_and_treaties_apply_to_a_table():
    model = {"events": SMALL[["rate", "mean"]], "safety_loading": 0.5, "reinsurance": {"attachment": 50, "limit": 100}}
    rows = heavysim.aggregate({"model": model}, horizon=3)
    assert rows["mean"].tolist() == approx([45, 9, 36]) and rows.premium[0] == approx(67.5)


def test_a_simulation_draws_from_the_table():
    row = heavysim.run({"model": {"events": SMALL}, "levels": 100, "estimators": "crude", "replications": 10**5}).iloc[
        0
    ]
    assert abs(row.z) < 4


CLEAN = "EventId,Rate,MeanLoss,StdDev,Exposure\n1,0.5,10,8,100\n2,0.1,60,30,400\n3,0.02,200,150,1000\n"


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (CLEAN, {}),
        (
            "EVENTID,RATE,PERSPVALUE,STDDEVI,STDDEVC,EXPVALUE\n1,.5,10,5,3,100\n2,.1,60,30,0,400\n3,.02,200,50,100,1e3",
            {},
        ),
        ("Annual rate;Mean loss (EUR);Std. dev.;Max loss\n0,5;10;8;100\n0,1;60;30;400\n0,02;200;150;1000\n", {}),
        (CLEAN + "4,0,5,1,9\n5,0.3,0,0,0\nTotal,0.92,275,189,1509\n", {}),
        (
            CLEAN.replace("Rate,MeanLoss,StdDev,Exposure", "a,b,c,d"),
            {"rate": "a", "mean": "B", "sd": "c", "exposure": 5},
        ),
        ("rate,loss,u,v,tiv\n0.5,10,4,4,100\n0.1,60,20,10,400\n0.02,200,75,75,1000\n", {"sd": ["u", "v"]}),
        ("rate;loss;sd;tiv\n0,5;10;8;100\n0,1;60;30;400\n0,02;200;150;1.000\n", {"decimal": "comma"}),
    ],
    ids=["clean", "RMS", "European", "idle events and a total", "named", "two deviations", "decimal"],
)
def test_a_table_reads_the_same_however_it_is_saved(write, content, keys):
    row = figures({"file": write(content, "e.csv"), **keys})
    assert row[FIGURES].tolist() == approx(figures(SMALL)[FIGURES].tolist(), rel=1e-9)


def test_a_dotted_key_and_a_key_beside_a_config_reach_into_the_short_form(write):
    assert figures(write(CLEAN, "e.csv"), overrides={"model.events.sd": "none"}).occurrence == 200
    line = {"config": write("model: {events: e.csv}"), "events": {"sd": "none"}}
    assert heavysim.aggregate({"model": {"lines": {"a": line}}}).occurrence[0] == 200


def test_a_table_takes_the_place_of_claims_and_their_count(write):
    config = {"model": {"claims": 1, "count": 3}}
    assert heavysim.aggregate(config, overrides={"model.events": write(CLEAN, "e.csv")})["mean"][0] == approx(15)


def test_other_columns_are_not_taken_for_a_deviation_or_for_the_ids(write):
    table = "ID,EventId,rate,loss,TIV_USD,LastDate\n7,1,0.1,10,50,2020\n7,2,0.3,20,60,2021\n"
    assert figures(write(table, "e.csv"))["mean"] == approx(7)


def test_an_event_whose_rate_happens_to_be_the_sum_of_the_others_counts(write):
    assert figures(write("rate,loss (m)\n0.1,70\n0.2,20\n0.3,50\n", "a.csv"))["mean"] == approx(26)
    assert figures(write("event,rate,loss\n1,0.1,10\n2,0.2,20\n3,0.3,30\n", "b.csv"))["mean"] == approx(14)


def test_the_ids_may_be_the_index_of_a_frame():
    with pytest.raises(heavysim.InputError, match="would count as two events"):
        figures(pd.concat([SMALL, SMALL]).rename_axis("EVENTID"))


def test_a_sheet_is_chosen(folder):
    with pd.ExcelWriter("e.xlsx") as book:
        SMALL[:1].to_excel(book, sheet_name="wind", index=False)
        SMALL.to_excel(book, sheet_name="quake", index=False)
    assert figures({"file": "e.xlsx", "sheet": "quake"})["mean"] == approx(15)


def test_the_uncertainty_may_be_left_out_and_a_changed_file_is_read_anew(write):
    assert figures({"file": write(CLEAN, "e.csv"), "sd": "none"}).occurrence == 200
    assert figures({"file": write(CLEAN.replace(",200,", ",250.5,"), "e.csv"), "sd": "none"}).occurrence == 250.5


@pytest.mark.parametrize(
    ("old", "new", "event", "is_warning"), [(",8,", ",31,", 1, True), ("0.02,200,150", "0.002,200,401", 3, False)]
)
def test_the_events_that_are_cut_are_listed(cli, write, old, new, event, is_warning):
    shown = " ".join(
        cli("aggregate", "--set", f"model.events={write(CLEAN.replace(old, new), 'e.csv')}").stdout.split()
    )
    assert f"The events are {event}." in shown and ("Warning" in shown) == is_warning


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN.replace(",60,", ",600,"), "line 3: the mean loss of 600 is above the exposure of 400"),
        (CLEAN.replace("0.1,", "-0.1,"), "line 3: the rate in column 'Rate' is missing or negative"),
        (CLEAN.replace(",30,", ",,"), "line 3: the standard deviation in column 'StdDev' is missing"),
        (CLEAN.replace("\n3,", "\n1,"), "line 4: the event 1 is on line 2 too"),
        ("ID,rate,loss\n1,0.1,5\n1,0.1,7\n", "the event 1 is on line 2 too"),
        (CLEAN.replace("\n3,", "\n2,"), "line 4: the event 2 is on line 3 too"),
        (CLEAN.replace("Rate", "Year"), "no column for the rate"),
        (CLEAN.replace("Exposure", "Loss"), "may each be the mean loss"),
        (CLEAN.replace("Exposure", "Other"), "need each event's exposure"),
        (CLEAN.replace("StdDev", "CV"), "column 'CV' of e.csv may hold the losses' uncertainty"),
        (CLEAN.replace("StdDev", "STDDEVI").replace("EventId", "STD_CORR"), "column 'STD_CORR' of e.csv may hold"),
        ("rate,loss\n0,5\n0.1,0\n", "no event with a rate and a loss above 0"),
        (CLEAN + ",0.62,270,188,1500\n", "line 5: this row is the sum of the others"),
        (CLEAN + "All perils,0.62,24,0,1000\n", "line 5: this row is the sum of the others"),
        ("rate,loss\n0.3,70\n0.2,20\n0.1,50\n", "line 2: this row is the sum of the others"),
        (CLEAN.replace("Rate", "Rate (%)"), "seems to be scaled"),
        (CLEAN.replace("Exposure", "Exposure (USD m)"), "seem to be in different units"),
        ("rate,loss\n2e7,5\n", "past the limit"),
    ],
)
def test_a_table_that_cannot_be_trusted_is_refused(cli, write, content, words):
    write(content, "e.csv")
    message = " ".join(cli("aggregate", write("model: {events: e.csv}"), code=2).stderr.split())
    assert "c.yaml, line 1: model.events" in message and words in message


def test_too_many_events_are_refused(cli, write, monkeypatch):
    monkeypatch.setattr(event_table, "MAX_EVENTS", 2)
    assert "limit of 2 events" in cli("aggregate", "--set", f"model.events={write(CLEAN, 'e.csv')}", code=2).stderr


def test_lines_whose_tables_share_events_are_warned_of(write):
    lines = {"a": {"events": write(CLEAN, "a.csv")}, "b": {"events": write(CLEAN.replace("0.1,", "0.2,"), "b.csv")}}
    assert "(a, b) have 2 events in common" in heavysim.aggregate({"model": {"lines": lines}}).note.iloc[-1]


@pytest.mark.parametrize("name", ["events.csv", "rates.csv"])
def test_fit_points_at_the_key_for_such_a_table(cli, name):
    assert f"`events: {name}`" in " ".join(cli("fit", HERE / name, code=2).stderr.split())


@pytest.mark.parametrize(
    "content",
    ["rate,loss,Premium_USD\n1.1,10,3\n1.2,30,4\n", "date,event,rate,loss\n2020-03-14,7,1.1,10\n2020-05-21,7,1.2,30\n"],
)
def test_claims_with_a_rate_of_exchange_are_no_event_table(write, content):
    claims = {"distribution": "empirical", "file": write(content, "c.csv"), "column": "loss"}
    row = heavysim.aggregate({"model": {"claims": claims, "count": 1}}).iloc[0]
    assert row["mean"] == approx(20) and "event-loss" not in row.note
