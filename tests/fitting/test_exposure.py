"""Exposures, trends and incomplete years in `fit`; and past years through the treaties in `aggregate`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from truth import law

import heavysim
from heavysim.errors import InputError

EXPOSURES = {2016: 100, 2017: 150, 2018: 200, 2019: 300, 2020: 450, 2021: 600}
COUNTS = {2016: 14, 2017: 45, 2018: 30, 2019: 80, 2020: 71}
GROWING = "year,exposure\n" + "".join(f"{year},{size}\n" for year, size in EXPOSURES.items())


def claims(counts=COUNTS, floor=0.0):
    years = np.repeat(list(counts), list(counts.values()))
    return pd.DataFrame({"year": years, "loss": floor + 10 * np.random.default_rng(0).pareto(3, len(years))})


def fitted(data, **options):
    found = heavysim.fit(data, count="negative_binomial", law="lomax", fit_interval=False, **options)
    return found.attrs["config"], " ".join(found.attrs["notes"])


def mixed_poisson_variance(mean, counts, expected, freedom):
    dispersion = np.sum((counts - expected) ** 2 / expected) / freedom
    return mean + (dispersion - 1) * mean**2 / counts.mean()


@pytest.mark.parametrize(
    "exposure",
    [
        GROWING,
        "Exposure by year\n\nYear;Policies\n"
        + "".join(f"{y};{x},0\n" for y, x in reversed(EXPOSURES.items()))
        + "Total;1800\n",
        "year,claims,exposure\n" + "".join(f"{year}-12-31,7,{size}\n" for year, size in EXPOSURES.items()),
        "".join(f"{year},{size}\n" for year, size in EXPOSURES.items()),
        EXPOSURES,
        pd.Series(EXPOSURES),
        pd.DataFrame({"year": list(EXPOSURES), "premium": list(EXPOSURES.values())}),
    ],
    ids=["clean", "as typed", "named", "bare", "mapping", "series", "frame"],
)
def test_the_rate_and_the_variance_are_brought_to_the_last_exposure(write, exposure):
    config, notes = fitted(claims(), exposure=write(exposure, "e.csv") if isinstance(exposure, str) else exposure)
    counts, sizes = np.array(list(COUNTS.values())), np.array(list(EXPOSURES.values()))[:-1]
    mean = 240 / 1200 * 600
    variance = mixed_poisson_variance(mean, counts, 0.2 * sizes, 4)
    assert [config["model"]["count"][key] for key in ("mean", "variance")] == pytest.approx([mean, variance], rel=1e-5)
    assert "exposure of 2021" in notes and "trend" not in notes and config["fit"]["exposure"] == 600


def test_the_flag_and_a_part_of_a_year(cli, write):
    """Claims on every day of 2019 and the first half of 2020 have met 300 + 225 of exposure."""
    days = pd.date_range("2019-01-01", "2020-06-30")
    pd.DataFrame({"date": days, "loss": claims({2019: len(days)}).loss}).to_csv("claims.csv", index=False)
    shown = cli(
        "fit", "claims.csv", "--exposure", write(GROWING, "e.csv"), "--out", "m.yaml", "--no-fit-interval"
    ).stdout
    rate = yaml.safe_load(Path("m.yaml").read_text())["model"]["interarrival"]["rate"]
    assert rate == pytest.approx(len(days) / 525 * 600, rel=3e-3)
    assert "does not reach 2016, 2017, 2018" in " ".join(shown.split()) and "Warning: The record" not in shown


def test_business_years_begin_when_the_claims_do(write):
    days = pd.date_range("2018-04-01", "2020-03-31")
    data = pd.DataFrame({"date": days, "loss": claims({2019: len(days)}).loss})
    config, _ = fitted(data, exposure=write("year,exposure\n2018/19,1\n2019/20,3\n2020/21,8\n", "e.csv"))
    assert config["model"]["count"]["mean"] == pytest.approx(
        len(days) / 4 * 8, rel=1e-2
    )  # the record ends a little after its claims


def test_early_years_without_a_claim_are_warned_of_where_claims_are_few():
    _, notes = fitted(claims(dict.fromkeys(range(2010, 2020), 3)), exposure=dict.fromkeys(range(2008, 2021), 1))
    assert "Warning: The record of claims does not reach 2008, 2009," in notes


def test_a_year_with_no_business_is_left_out():
    config, _ = fitted(claims({2016: 20, 2018: 40}), exposure={2016: 1, 2017: 0, 2018: 2})
    assert config["model"]["count"] == law("negative_binomial", mean=40, variance=40)


@pytest.mark.parametrize(
    ("exposure", "words"),
    [
        (GROWING.replace("2018,200\n", ""), "e.csv: the year 2018 has claims but no exposure"),
        (GROWING.replace("2018,200", "2018,0"), "the year 2018 has claims but no exposure"),
        (GROWING.replace("2018,200", "2018,"), "line 4: the exposure of 2018 is missing or negative"),
        (GROWING.replace("2018,200", "2018,-200"), "missing or negative"),
        (GROWING + "2021,5\n", "line 8: each row must be of one whole year"),
        (GROWING + "2022,0\n", "the exposure of 2022, which is 0"),
        ("month,exposure\n2016-01-01,5\n2016-02-01,6\n", "line 3: each row must be of one whole year"),
        ("year,policies,premium\n2016,5,700\n2017,6,900\n", "Name the one to use 'exposure'"),
        ("exposure\n5\n6\n", "has no column of years"),
    ],
)
def test_a_bad_file_of_exposures(cli, write, exposure, words):
    claims().to_csv("claims.csv", index=False)
    assert words in cli("fit", "claims.csv", "--exposure", write(exposure, "e.csv"), code=2).stderr


def test_exposures_go_with_dates_and_not_with_a_rate_and_are_not_written_over(cli, write):
    claims().to_csv("claims.csv", index=False)
    flags = ["fit", "claims.csv", "--exposure", write(GROWING, "e.csv")]
    assert "either rate or exposure" in cli(*flags, "--rate", 5, code=2).stderr
    assert "would be lost" in cli(*flags, "--out", "e.csv", code=2).stderr
    with pytest.raises(InputError, match="needs a date on every row"):
        heavysim.fit(claims().loss, exposure=EXPOSURES)
    with pytest.raises(InputError, match="the year 2017 has no exposure"):
        heavysim.fit(claims({2016: 20, 2018: 40}), exposure={2016: 1, 2018: 2})


LINE = dict(zip(range(2010, 2018), [30, 22, 70, 55, 110, 90, 150, 125], strict=True))


def test_with_a_rate_the_variance_is_measured_about_a_straight_trend():
    config, notes = fitted(claims(LINE), rate=150)
    counts, time = np.array(list(LINE.values())), np.arange(8)
    line = np.polyval(np.polyfit(time, counts, 1), time)
    assert config["model"]["count"]["variance"] == pytest.approx(mixed_poisson_variance(150, counts, line, 6), rel=1e-5)
    assert "measured about it" in notes and "Warning: the yearly counts have a trend" not in notes


def test_steady_growth_is_no_volatility_either():
    config, _ = fitted(claims({2010 + k: 5 * 2**k for k in range(7)}), rate=600)
    assert config["model"]["count"]["variance"] == 600


def test_with_neither_the_trend_counts_and_the_warning_names_both():
    config, notes = fitted(claims(LINE))
    counts = np.array(list(LINE.values()))
    assert config["model"]["count"]["variance"] == pytest.approx(counts.var(ddof=1), rel=1e-5)
    assert "Give each year's exposure, or today's rate" in notes
    assert "even at one exposure" in fitted(claims(LINE), exposure=dict.fromkeys(LINE, 1))[1]


@pytest.mark.parametrize(("last", "warned"), [(7, True), (12, True), (13, False)])
def test_a_last_year_with_under_half_the_claims_looks_incomplete(last, warned):
    config, notes = fitted(claims({1998: 33, 1999: 25, 2000: 25, 2001: last}))
    assert (f"2001, looks incomplete: it has {last} claims, after 25" in notes) == warned
    assert ("looks incomplete" in str(heavysim.aggregate(config).note[0])) == warned


def test_a_last_year_is_not_incomplete_if_chance_or_its_exposure_explains_it():
    assert "incomplete" not in fitted(claims({1996: 9, 1997: 8, 1998: 6, 1999: 5, 2000: 5, 2001: 1}))[1]
    halved = {1998: 4, 1999: 4, 2000: 4, 2001: 1}
    assert "incomplete" not in fitted(claims({1998: 33, 1999: 25, 2000: 25, 2001: 7}), exposure=halved)[1]


@pytest.mark.parametrize("options", [{"truncated_at": 100}, {}], ids=["stated", "seen"])
def test_a_treaty_that_reaches_below_the_floor_is_warned_of(options):
    config = heavysim.fit(claims(floor=100), fit_interval=False, law="pareto", **options).attrs["config"]

    def note(**treaty):
        return str(heavysim.aggregate(config, overrides={f"model.{key}": x for key, x in treaty.items()}).note[0])

    assert "Nothing below the floor of 100" in note(reinsurance=[{"attachment": 50, "limit": 50}])
    assert "treaties: stop loss" in note(stop_loss={"attachment": 9000})
    assert "floor" not in note(reinsurance=[{"attachment": 100, "limit": 50}])


def test_fit_leads_with_the_years_figures_and_puts_ruin_ever_last(cli, table):
    claims().assign(loss=lambda data: 1e6 * data.loss).to_csv("claims.csv", index=False)
    shown = cli("fit", "claims.csv", "--out", "m.yaml").stdout
    places = [shown.index(words) for words in ("A year's loss", "VaR at 99.5%", "ruin in a year", "ruin ever")]
    assert places == sorted(places)
    (row,) = table("aggregate", "m.yaml", "--fit-interval").itertuples()
    figures = (row.mean, row.mean_low, row.mean_high), (row.var, row.fit_low, row.fit_high), (row.tvar,)
    for name, truth in zip(("mean", "VaR at", "TVaR at"), figures, strict=True):
        line = next(line for line in shown.splitlines() if line.startswith(name))
        found = [float(word.strip("[],").replace(",", "")) for word in line.split()[-3:]]
        assert found[: len(truth)] == pytest.approx(truth, rel=6e-3) and "e+" not in line


def test_a_fits_interval_is_quoted_only_beside_its_own_question(cli):
    claims().to_csv("claims.csv", index=False)
    cli("fit", "claims.csv", "--out", "m.yaml")

    def quoted(*arguments):
        return "As fitted" in cli(*arguments, "m.yaml").stdout

    assert quoted("capital", "--target", 0.01) and not quoted("capital", "--target", 0.01, "--horizon", 1)
    assert not quoted("aggregate") and not quoted("capital", "--target", 0.01, "--set", "model.quota_share.ceded=0.5")


def test_the_fits_interval_of_a_mean_under_an_error_of_the_rate_alone(ask):
    """Every mean is in proportion to the rate, also that of a layer. The aggregate limit is out of reach."""
    config = heavysim.fit(claims(), law="lomax", fit_interval=False).attrs["config"]
    config["fit"] |= {"errors": [], "rate_error": 0.1, "capital_by_law": {}}
    config["model"]["reinsurance"] = [{"attachment": 5, "limit": 5, "aggregate_limit": 900}]
    found = ask("aggregate", config | {"replications": 20_000}, fit_interval=True, quantile=[0.9])
    assert list(found.mean_high / found["mean"]) == pytest.approx([np.exp(0.196)] * 3, rel=1e-3)
    assert list(found.mean_low / found["mean"]) == pytest.approx([np.exp(-0.196)] * 3, rel=1e-3)
    plain = heavysim.aggregate(config, 0.9, fit_interval=True, overrides={"model.reinsurance.1.aggregate_limit": None})
    assert [found.fit_low[2], found.fit_high[2]] == pytest.approx([plain.fit_low[2], plain.fit_high[2]], rel=0.02)


PAST = "date,loss\n2019-01-02,10\n2019-06-01,50\n2019-12-30,200\n2020-03-01,30\n2021-01-05,120\n2021-12-29,70\n"
TREATIES = {
    "claims": law("lomax", c=3, scale=100),
    "count": law("poisson", mean=2),
    "reinsurance": [{"attachment": 20, "limit": 80, "aggregate_limit": 120, "share": 0.5, "name": "Risk"}],
    "quota_share": {"ceded": 0.25},
    "stop_loss": {"attachment": 100, "limit": 40, "premium": 3},
}
CONFIG = {"model": TREATIES, "replications": 2000}


def test_each_past_year_is_run_through_the_treaties(ask, write):
    found = ask("aggregate", CONFIG, history=write(PAST, "past.csv"), quantile=[0.9, 0.99]).drop_duplicates("part")
    # The layer's parts add up to 110, 10 and 130. It leaves 205, 25 and 130, of which 153.75, 18.75 and 97.5 are kept.
    assert list(3 * found.burning_cost) == pytest.approx([480, 55 + 5 + 60, 90, 40, 230])


def test_the_years_are_shown_and_saved(cli, write):
    config, past = write(json.dumps(CONFIG)), write(PAST, "past.csv")
    shown = cli("aggregate", config, "--history", past, "--out", "a.json", "--out", "a.html").stdout
    assert "2019 260 55 51.25 40 113.75 2020 30 5 6.25 0 18.75" in " ".join(shown.split())
    assert cli("report", "a.json").stdout == shown and "loss against year" in Path("a.html").read_text()
    assert "6 claims in column 'loss' of past.csv, 2019 to 2021" in " ".join(shown.split())
    history = heavysim.aggregate(config, history=pd.read_csv(past)).attrs["history"]
    assert history[1] == {"setting": {}, "year": "2019", "part": "Risk", "loss": 55}


def test_a_history_takes_exposures_inflation_and_the_options_of_a_file(ask, write):
    past = write(PAST, "past.csv")
    exposures = write("year,exposure\n2019,2\n2020,1\n2021,4\n2022,4\n", "e.csv")
    found = ask("aggregate", CONFIG, history=past, exposure=exposures)
    assert list(3 * found.burning_cost[:2]) == pytest.approx([2 * 260 + 4 * 30 + 190, 60 + 20 + 60])
    yearly = write("year;line;paid;fee\n2019;a;100;1\n2019;b;7;2\n2021;a;50;3\n", "years.csv")
    options = {"history": yearly, "column": "paid", "where": "line=a"}
    assert 3 * ask("aggregate", CONFIG, inflation="10%", **options).burning_cost[0] == pytest.approx(121 + 50)
    assert 3 * ask("aggregate", CONFIG, limit=60, **options).burning_cost[0] == pytest.approx(60 + 50)
    assert 3 * ask("aggregate", CONFIG, truncated_at=60, **options).burning_cost[0] == pytest.approx(100)


@pytest.mark.parametrize(
    ("rows", "options", "mean"),
    [
        ("id,year,paid\nA,2019,10\nA,2019,70\nB,2020,40", {"claim_column": "id", "take": "sum"}, (60 + 40) / 2),
        ("id,year,paid\nA,2019,70\nA,2019,10\nB,2020,40", {"claim_column": "id", "take": "last"}, (10 + 40) / 2),
        ("accident_year,report_year,paid\n2017,2019,10\n2020,2020,30", {"date_column": "report_year"}, 40 / 2),
        ("accident_year,report_year,paid\n2017,2019,10\n2020,2020,30", {"date_column": "accident_year"}, 40 / 4),
        ("year;paid\n2019;1,250\n2020;2,750", {"decimal": "comma"}, 4 / 2),
        ("year;paid\n2019;1,250\n2020;2,750", {"decimal": "point"}, 120 / 2),
        ("year:paid\n2019:10\n2020:30", {"delimiter": ":"}, 40 / 2),
        ("date,paid\n01/07/2019,10\n01/07/2020,30", {"date_order": "dmy"}, 40 / 2),
        ("year,paid,cap\n2019,50,20\n2020,30,45", {"limit_column": "cap"}, (20 + 30) / 2),
        ("year,paid,floor\n2019,50,20\n2020,30,5", {"deductible_column": "floor"}, (50 + 30) / 2),
    ],
)
def test_each_option_of_a_file_reaches_the_history(ask, write, rows, options, mean):
    config = {"model": {"claims": law("expon"), "count": 2, "retention": 60}}
    found = ask("aggregate", config, history=write(rows + "\n", "past.csv"), **options)
    assert found.burning_cost[0] == pytest.approx(mean)


def test_a_history_from_one_sheet_of_a_workbook(ask):
    with pd.ExcelWriter("past.xlsx") as book:
        for name, losses in {"Motor": [1, 3], "Fire": [10, 30]}.items():
            pd.DataFrame({"year": [2019, 2020], "paid": losses}).to_excel(book, sheet_name=name, index=False)
    config = {"model": {"claims": law("expon"), "count": 2}}
    assert ask("aggregate", config, history="past.xlsx", sheet="Fire").burning_cost[0] == 20


def test_a_pile_at_the_largest_past_claim_is_warned_of_though_no_limit_is_stated():
    data = claims(dict.fromkeys(range(2016, 2020), 50)).assign(loss=lambda rows: rows.loss.clip(upper=10))
    model = {"claims": law("expon"), "count": 50}
    words = f"{(data.loss == 10).sum()} past claims equal the largest, 10,"
    assert words in heavysim.aggregate({"model": model}, history=data).note[0]
    assert words not in heavysim.aggregate({"model": model | {"retention": 10}}, history=data).note[0]


def test_a_retention_caps_the_past_claims_too(write):
    model = {"claims": law("expon"), "count": 2, "retention": 60}
    assert 3 * heavysim.aggregate({"model": model}, history=write(PAST, "past.csv")).burning_cost[0] == 270


def test_a_part_of_a_year_is_left_out_of_a_history():
    days = pd.date_range("2019-01-01", "2021-03-31")
    (row,) = heavysim.aggregate(
        {"model": {"claims": 1, "count": 2}}, history=pd.DataFrame({"date": days, "loss": 2.5})
    ).itertuples()
    assert row.burning_cost == 2.5 * 365.5 and "leaves out 90 claims" in row.note


def test_a_history_of_other_claims_than_the_fits_is_warned_of(ask):
    data = claims(dict.fromkeys(range(2010, 2020), 30), floor=100)
    data.to_csv("past.csv", index=False)
    heavysim.fit(data, law="pareto", fit_interval=False, threshold=103, out="above.yaml")
    assert "the history has 30, so their means" in ask("aggregate", "above.yaml", history="past.csv").note[0]
    found = ask("aggregate", "above.yaml", history="past.csv", threshold=103)
    assert "history" not in str(found.note[0])
    assert found.burning_cost[0] == pytest.approx(data.loss[data.loss > 103].sum() / 10)
    terms = {"truncated_at": 100, "inflation": 0.002}
    heavysim.fit(data, law="pareto", fit_interval=False, out="inflated.yaml", **terms)
    assert "early years to 101.8" in ask("aggregate", "inflated.yaml", history="past.csv", **terms).note[0]


def test_past_claims_that_were_cut_off_are_warned_of_unless_the_model_cuts_them_too(write):
    model, options = {"claims": law("expon"), "count": 2}, {"history": write(PAST, "past.csv"), "limit": 100}
    assert "2 past claims were cut off" in heavysim.aggregate({"model": model}, **options).note[0]
    assert "burning cost is too low" not in heavysim.aggregate({"model": model | {"retention": 100}}, **options).note[0]


def test_overdispersion_is_warned_of_again_where_it_prices_a_treaty():
    stop_loss = {"model.stop_loss": {"attachment": 500}}
    poisson = heavysim.fit(claims(), law="lomax", fit_interval=False).attrs["config"]
    assert "times the variance" in heavysim.aggregate(poisson, overrides=stop_loss).note[0]
    assert "times the variance" not in str(heavysim.aggregate(poisson).note[0])
    assert "times the variance" not in str(heavysim.aggregate(fitted(claims())[0], overrides=stop_loss).note[0])


def test_an_exposure_with_a_dropped_digit_is_warned_of():
    def is_odd(size):
        return "Warning: the exposure of 2018 is far from" in fitted(claims(), exposure=EXPOSURES | {2018: size})[1]

    assert [is_odd(size) for size in (20, 60, 800, 2000)] == [True, False, False, True]


def test_a_history_says_what_makes_its_mean_doubtful():
    data = claims(LINE | {2018: 20}, floor=100)
    config = heavysim.fit(data, fit_interval=False, inflation=0.03, threshold=120).attrs["config"]
    note = heavysim.aggregate(config, history=data, exposure=dict.fromkeys(range(2010, 2019), 1)).note[0]
    for words in ("an inflation of 3%", "the same exposure", "the burning cost is too low"):
        assert words in note
    note = heavysim.aggregate(CONFIG, history=claims(LINE, floor=100)).note[0]
    assert "have a trend" in note and "Nothing below the floor of 100" in note and "fitted" not in note


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--inflation", "3%"], "--inflation: it is for a file of past claims. Give --history"),
        (["--history", "past.csv", "--horizon", 2], "--history: it gives the loss of a year"),
        (["--history", "past.csv", "--out", "past.csv"], "would be lost"),
        (["--history", "short.csv"], "holds no whole year"),
        (["--history", "undated.csv"], "line 2: --history needs a date on every row"),
        (["--history", "none.csv"], "none.csv"),
    ],
)
def test_a_bad_history(cli, write, flags, words):
    write(PAST, "past.csv"), write("loss\n5\n7\n", "undated.csv")
    write("date,loss\n2019-06-01,5\n2019-06-02,7\n2019-06-04,1\n", "short.csv")
    model = ["--claims", "expon", "--interarrival", "exponential rate=2"]
    assert words in cli("aggregate", *model, *flags, code=2).stderr
