"""Floors, limits, counts, and the interval of a fit."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from truth import law

import heavysim
from heavysim.commands.fit import fit_claims, read_claims
from heavysim.config.laws import read_law
from heavysim.fitting.laws import fit_law
from heavysim.fitting.notes import fit_notes
from heavysim.fitting.rate import Observed, Yearly
from heavysim.fitting.sample import Sample
from heavysim.options import Given

LOSSES = stats.lomax(1.8, scale=10)


def frame(n=2000, frozen=LOSSES, **columns):
    rng = np.random.default_rng(0)
    days = np.datetime64("2015-01-01") + rng.integers(0, 3653, n)
    return pd.DataFrame({"date": days, "loss": frozen.rvs(n, random_state=rng), **columns})


def study(data, **options):
    return read_claims(data, Given(options))


def text_of(notes):
    return " ".join(note.text for note in notes)


def nudged(spec):
    """The law with one fitted parameter 1% off, for each parameter and in both directions."""
    fitted = ["b"] if spec["distribution"] == "pareto" else ["c", "d", "s", "scale", "tail_weight"]
    for key, value in spec.items():
        if isinstance(value, dict):
            yield from (spec | {key: part} for part in nudged(value))
        elif key in fitted:
            yield from (spec | {key: value * factor} for factor in (0.99, 1.01))


@pytest.mark.parametrize(
    ("name", "family"),
    [
        ("lognormal", stats.lognorm),
        ("weibull", stats.weibull_min),
        ("lomax", stats.lomax),
        ("genpareto", stats.genpareto),
        ("burr", stats.burr12),
    ],
)
def test_censoring_against_scipy(name, family):
    x = frame(500).loss.to_numpy()
    data = stats.CensoredData.right_censored(np.minimum(x, 40), x > 40)
    spec = dict(fit_law(name, Sample.of(np.minimum(x, 40), censored=x > 40), 0.0).spec)
    ours, theirs = getattr(stats, spec.pop("distribution"))(**spec), family(*family.fit(data, floc=0))
    logs = [one.logpdf(x[x <= 40]).sum() + (x > 40).sum() * one.logsf(40) for one in (ours, theirs)]
    assert logs[0] == pytest.approx(logs[1], abs=0.01) and logs[0] > logs[1] - 1e-4


@pytest.mark.parametrize("name", ["lognormal", "weibull", "lomax", "pareto", "genpareto", "burr", "spliced"])
def test_with_mixed_terms_each_law_is_at_the_maximum_of_the_likelihood_that_it_reports(name):
    x, floors, limits = frame().loss.to_numpy(), np.resize([1.0, 3, 25], 2000), np.resize([30.0, 90, 90, 200], 2000)
    limits[::6] = 12
    seen = x >= floors
    x, floors, cut = np.minimum(x, limits)[seen], floors[seen], (x > limits)[seen]
    fitted = fit_law(name, Sample.of(x, floors, cut), 20.0)

    def log_likelihood(spec):
        own = read_law(spec, None).law
        density = np.log(
            (np.exp(own.logsf(x[~cut] * (1 - 1e-6))) - np.exp(own.logsf(x[~cut] * (1 + 1e-6)))) / (2e-6 * x[~cut])
        )
        return density.sum() + own.logsf(x[cut]).sum() - own.logsf(floors).sum()

    count = {"pareto": 1, "burr": 3, "spliced": 5}.get(name, 2)
    top, near = log_likelihood(fitted.spec), [log_likelihood(spec) for spec in nudged(fitted.spec)]
    assert top == pytest.approx(count - fitted.aic / 2, abs=0.01)
    assert len(near) == 2 * count and max(near) < top


def test_the_product_limit_body_against_scipy_and_the_rate_above_the_lowest_floor():
    x = frame().loss.to_numpy()
    limits = np.resize([8.0, 30, 1e9], 2000)
    sample = Sample.of(np.minimum(x, limits), censored=x > limits)
    theirs = stats.ecdf(stats.CensoredData.right_censored(np.minimum(x, limits), x > limits)).sf
    assert sample.tail(np.array([1, 10, 50])) == pytest.approx(theirs.evaluate([1, 10, 50]))
    data = frame(20_000, floor=np.resize([2, 10], 20_000), top=np.resize([50, 500, 500], 20_000)).query("loss >= floor")
    found = study(data.assign(loss=data[["loss", "top"]].min(axis=1)), deductible_column="floor", limit_column="top")
    chosen = found.chosen.law
    # Four standard errors: of 11,000 claims with unequal weights, and of the 3,000 or 300 that lie above each point.
    assert chosen.lower >= 2 and found.rate(chosen) == pytest.approx(2000 * LOSSES.sf(2), rel=0.05)
    assert np.exp(chosen.logsf(np.array([20.0]))) == pytest.approx(LOSSES.sf(20) / LOSSES.sf(2), rel=0.08)
    assert np.exp(chosen.logsf(np.array([80.0]))) == pytest.approx(LOSSES.sf(80) / LOSSES.sf(2), rel=0.25)


@pytest.mark.parametrize(
    ("change", "words", "cure"),
    [
        (lambda x: x + 5, "truncated_at=", {"truncated_at": 5}),
        (lambda x: np.minimum(x, 80), "limit=80", {"limit": 80}),
        (lambda x: np.where(np.arange(len(x)) % 5 < 2, 7.5, x), "40% of the claims are exactly 7.5", None),
    ],
)
def test_what_the_amounts_suggest_is_said(change, words, cure):
    def warnings(data, **options):
        return text_of(study(data, **options).seen.suspicions())

    x = frame().loss.to_numpy()
    assert words in warnings(change(x)) and not warnings(x) and not warnings(x.round(0) + 1).count("exactly")
    if cure:
        assert not warnings(change(x), **cure)
    else:
        below, above = np.exp(study(change(x)).chosen.law.logsf(np.array([7.4999, 7.5])))
        assert below - above == pytest.approx(0.4)


def test_a_floor_is_inclusive_and_a_threshold_says_what_it_drops():
    x = np.maximum(frame().loss.round(), 5)
    assert study(x, truncated_at=5).sample.size == 2000
    assert f"dropped {(x == 5).sum():,} claims" in text_of(study(x, threshold=5).seen.notes)


def test_a_small_heavy_component_moves_the_threshold_up_and_the_body_keeps_its_mean():
    rng = np.random.default_rng(0)
    x = np.where(rng.random(4000) < 0.05, 5 * (1 + rng.pareto(1.5, 4000)), rng.lognormal(0, 0.6, 4000))
    found = study(x)
    spec = found.chosen.fitted.spec
    assert (x > found.threshold).sum() < 250 < 400 < (frame(4000).loss > study(frame(4000)).threshold).sum()
    assert np.dot(spec["body"]["values"], spec["body"]["probabilities"]) == pytest.approx(x[x <= spec["at"]].mean())
    shape, _, scale = stats.genpareto.fit(x[x > spec["at"]], floc=spec["at"])
    assert [spec["tail"]["c"], spec["tail"]["scale"]] == pytest.approx([shape, scale], rel=1e-3)


@pytest.mark.parametrize(
    "dates",
    [
        ["2023-01-01", "2023-07-01", "2024-01-01", "2024-07-01"],
        ["30.06.2023", "31.12.2023", "30.06.2024", "31.12.2024"],
        [f"{year}Q{quarter}" for year in (2023, 2024) for quarter in (1, 2, 3, 4)],
        [f"{year}{month:02}" for year in (2023, 2024) for month in range(1, 13)],
        [f"{year}-{month}-15" for year in (2023, 2024) for month in range(1, 13)],
        ["Okt 2022", "Nov 2022", "März 2023", "Sep 2024"],
        ["2023", "2024"],
        ["2006-07", "2007-08", "2007-08"],
        ["2018/19", "2019/2020"],
        ["FY2018", "FY2019"],
        ["Jan-18", "Feb-18", "Dec-19"],
        ["01JAN2018", "01JUL2018:00:00:00", "01JUL2019"],
        list(pd.date_range("2023-01-02", "2024-12-30", 300).strftime("%Y-%m-%d")),
    ],
    ids=lambda dates: dates[0],
)
def test_the_period_observed(dates):
    assert study(frame(300).assign(date=np.resize(dates, 300))).seen.period.years == pytest.approx(2)


def test_dates_are_refused_only_where_they_are_needed(cli, write):
    lines = [f"{x:.2f}" for x in frame(40).loss + 1]
    unclear = write("date,loss\n" + "".join(f"0{1 + i % 9}/07/2021,{x}\n" for i, x in enumerate(lines)), "u.csv")
    assert "--date-order" in cli("fit", unclear, "--horizon", 1, code=2).stderr
    assert "dates are not used" in text_of(study(unclear).seen.notes)
    days = write("day,loss\n" + "".join(f"{1 + 2 * i},{x}\n" for i, x in enumerate(lines)), "d.csv")
    assert "--rate" in cli("fit", days, code=2).stderr and study(days, rate=3).sample.size == 40


def test_overdispersed_counts_and_inflation():
    counts = [20, 45, 12, 38, 25, 50, 15, 35]
    data = frame(sum(counts)).assign(date=np.repeat(np.arange(2000, 2008), counts))
    assert "count=negative_binomial" in text_of(fit_notes(study(data, law="lomax")))
    found = study(data, count="negative_binomial")
    assert found.model(found.chosen)["count"] == law(
        "negative_binomial", mean=30, variance=pytest.approx(np.var(counts, ddof=1), rel=1e-5)
    )
    grown = study(data, inflation="3%", truncated_at=1, limit=50).seen
    factors = (1.03 ** (2007 - data.date))[data.loss >= 1]
    assert grown.amounts == pytest.approx(
        factors * data.loss[data.loss >= 1].clip(upper=50)
    ) and grown.floors == pytest.approx(factors)


def test_the_interval_against_the_profile_likelihood():
    """The VaR of one claim a year is a quantile of the law, so scipy's density gives its likelihood."""
    x = frame().loss.to_numpy()
    config = heavysim.fit(x, law="lomax", fit_interval=False).attrs["config"]
    one_claim = {"model": {"claims": config["model"]["claims"], "count": 1}, "fit": config["fit"]}
    (row,) = heavysim.aggregate(one_claim, 0.999, fit_interval=True).itertuples()

    def profile(var):
        def loss(shape):
            return -stats.lomax.logpdf(x, shape, scale=var / (1000 ** (1 / shape) - 1)).sum()

        return -optimize.minimize_scalar(loss, bounds=(1, 4)).fun

    distances = [np.sqrt(2 * (profile(row.var) - profile(end))) for end in (row.fit_low, row.fit_high)]
    assert row.fit_low < row.var < row.fit_high and distances == pytest.approx([1.96, 1.96], abs=0.05)


def test_the_fit_interval_follows_the_question_and_notices_an_edit(cli):
    found = heavysim.fit(frame(1000), horizon=1, out="m.yaml", report="fit.html")
    assert Path("fit.html").read_text().count("<img") == 5 and len(found.attrs["thresholds"]) >= 3
    (row,) = heavysim.capital("m.yaml", 0.005, fit_interval=True).itertuples()
    assert [row.fit_low, row.fit_high] == pytest.approx(found.attrs["config"]["fit"]["bootstrap_interval"], rel=2e-3)
    layer = {"model.reinsurance": [{"attachment": 50}]}
    gross, _, net = heavysim.aggregate("m.yaml", overrides=layer, fit_interval=True).itertuples()
    assert (
        net.fit_low < net.var < net.fit_high < gross.var and net.fit_high / net.fit_low < gross.fit_high / gross.fit_low
    )
    for edit in (
        "model.claims.tail.c=0.3",
        "fit={law: lomax, target: 0.005, capital_by_law: {lomax: 5}, resamples: 200}",
    ):
        assert (
            "Run `heavysim fit` again"
            in cli("capital", "m.yaml", "--target", 0.01, "--set", edit, "--fit-interval", code=2).stderr
        )


def test_mixed_deductibles_are_not_taken_for_overdispersion():
    rng, dispersions = np.random.default_rng(0), []
    for _ in range(100):
        weights = rng.choice([1.0, 8.0], rng.poisson(1000), p=[0.9, 0.1])
        dispersions.append(Yearly.of(Observed(0, 10, rng.uniform(0, 10, len(weights))), weights).dispersion)
    assert np.mean(dispersions) == pytest.approx(1, abs=4 * (2 / 9 / 100) ** 0.5)


@pytest.mark.parametrize(("above", "in_body"), [(12, True), (5, False)])
def test_a_tie_among_the_large_claims_does_not_make_the_tail(above, in_body):
    x = frame(4000, stats.lognorm(1)).loss.to_numpy().copy()
    x[x.argsort()[:80]] = tie = np.sort(x)[-above - 1] * 1.001
    found = study(x)
    assert (found.threshold == tie) == in_body and found.chosen.law.finite_mean
    assert ("can be trusted" in text_of(fit_notes(found))) != in_body


@pytest.mark.parametrize("seed", range(3))
def test_a_tail_on_the_edge_of_an_infinite_mean(seed):
    ruin_ever = fit_claims(100 * np.random.default_rng(seed).pareto(1.1, 1000), Given({"rate": 100})).answers[0]
    assert ruin_ever.interval is None or ruin_ever.interval[1] == np.inf


def test_among_rounded_claims_the_threshold_lies_where_they_are_parted():
    x = frame(20_000).loss
    found = study(np.where(x > 10, (x / 10).round() * 10, x))
    tail = next(one for one in found.neighbours() if one.at == found.threshold)
    assert found.threshold % 10 == 5 and abs(tail.shape - 1 / 1.8) < tail.high - tail.low


def test_a_count_s_variance_needs_claims_in_whole_years():
    days = np.r_[np.datetime64("2018-09-01") + np.arange(120), np.datetime64("2021-01-01") + np.arange(80)]
    with pytest.raises(heavysim.InputError, match="two whole years"):
        heavysim.fit(frame(200).assign(date=days), count="negative_binomial")
