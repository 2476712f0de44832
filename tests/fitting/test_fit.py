import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy import stats

import heavysim
from heavysim.fitting.laws import fit_law
from heavysim.fitting.sample import Sample


@pytest.fixture
def claims(write):
    def save(amounts, years=None):
        years = 2000 + np.arange(len(amounts)) % 10 if years is None else years
        return write("Year,Loss\n" + "".join(f"{y},{x:.6f}\n" for y, x in zip(years, amounts, strict=True)), "c.csv")

    return save


def draws(frozen, n):
    return frozen.rvs(n, random_state=np.random.default_rng(0))


@pytest.mark.parametrize(
    ("name", "frozen"),
    [
        ("lognormal", stats.lognorm(1.2, scale=3e6)),
        ("weibull", stats.weibull_min(0.6, scale=2)),
        ("lomax", stats.lomax(1.7, scale=5)),
        ("genpareto", stats.genpareto(0.5, scale=7)),
        ("burr", stats.burr12(2, 0.8, scale=4)),
        ("pareto", stats.pareto(1.5, scale=2)),
    ],
)
def test_the_likelihood_is_as_high_as_scipy_finds(name, frozen):
    x = draws(frozen, 2000)
    fitted = fit_law(name, Sample.of(x), 0.0)
    spec = dict(fitted.spec)
    ours = getattr(stats, spec.pop("distribution"))(**spec).logpdf(x).sum()
    theirs = frozen.dist(*frozen.dist.fit(x, floc=0)).logpdf(x).sum()
    assert ours == pytest.approx(2 + (name == "burr") - fitted.aic / 2, abs=1e-3) and ours > theirs - 1e-3


def test_a_truncated_fit_recovers_the_whole_law():
    x = draws(stats.lognorm(1.0), 200_000)
    spec = fit_law("lognormal", Sample.of(x[x > 1], 1.0), 0.0).spec
    # Four standard errors, from the information of a normal law cut at its mean.
    assert abs(spec["law"]["s"] - 1) < 0.03 and abs(math.log(spec["law"]["scale"])) < 0.06


def test_from_claims_to_capital_and_a_page(cli, claims):
    x = draws(stats.genpareto(0.6, scale=5), 1500)
    shown = cli("fit", claims(x), "--threshold", 10, "--law", "genpareto", "--bootstrap", 20, "--out", "m.yaml").stdout
    text = Path("m.yaml").read_text()
    config, (shape, _, scale) = yaml.safe_load(text), stats.genpareto.fit(x[x > 10], floc=10)
    law, fit = config["model"]["claims"], config["fit"]
    assert [law["c"], law["scale"], law["loc"]] == pytest.approx([shape, scale, 10], rel=1e-3)
    assert config["model"]["interarrival"]["rate"] == pytest.approx((x > 10).sum() / 10)
    assert "only the claims above 10" in text and "infinite variance" in shown and len(fit["capital_by_law"]) == 8
    cli("capital", "m.yaml", "--target", 0.005, "--out", "capital.json")
    (row,) = json.loads(Path("capital.json").read_text())["rows"]
    assert row["capital"] == pytest.approx(fit["capital_by_law"]["genpareto"], rel=2e-3)
    assert fit["bootstrap_interval"][0] < row["capital"] < fit["bootstrap_interval"][1]
    cli("report", "capital.json", "--out", "page.html")
    assert all(
        words in Path("page.html").read_text() for words in ("leave out the uncertainty", "had the 95% interval")
    )


def test_a_splice_keeps_all_claims_and_its_config_runs(claims):
    x = draws(stats.lomax(3), 1000)
    frame = heavysim.fit(claims(x), splice_at=1, fit_interval=False)
    config = frame.attrs["config"]
    assert config["model"]["claims"]["tail_weight"] == pytest.approx((x > 1).mean())
    assert config["model"]["interarrival"]["rate"] == 100
    assert heavysim.capital(config, 0.005).capital[0] == pytest.approx(frame[frame.chosen].capital.item(), rel=2e-3)


def test_a_horizon_gives_the_capital_that_capital_gives(claims):
    frame = heavysim.fit(claims(draws(stats.lomax(2), 300)), law="lomax", horizon=1, fit_interval=False)
    (row,) = heavysim.capital(frame.attrs["config"], 0.005).itertuples()
    assert row.horizon == 1 and row.capital == pytest.approx(frame[frame.chosen].capital.item(), rel=2e-3)


def test_an_infinite_mean_is_reported(cli, claims):
    shown = " ".join(
        cli("fit", claims(draws(stats.lomax(0.6), 500)), "--no-fit-interval", "--plot", "f.svg").stdout.split()
    )
    assert "Infinite mean under" in shown and "ruin ever is not determined" in shown
    assert "<svg" in Path("f.svg").read_text()


@pytest.mark.parametrize("growth", [0, 8])
def test_a_trend_in_the_counts(claims, growth):
    years = np.repeat(np.arange(2000, 2010), 20 + growth * np.arange(10) + np.arange(10) % 2)
    notes = heavysim.fit(claims(draws(stats.lomax(3), len(years)), years), fit_interval=False).attrs["notes"]
    assert any("trend" in note for note in notes) == bool(growth)


def test_service_times_with_a_quantile_and_a_fit_at_its_bound(cli, claims):
    name = claims(draws(stats.gamma(3), 500))  # lighter than any Lomax law, which tends to the exponential
    shown = cli("fit", name, "--load", 0.5, "--quantile", "99.9%", "--no-fit-interval").stdout
    assert "probability of 0.001" in shown and "nearly a simpler law: lomax" in " ".join(shown.split())
    assert "either target or quantile" in cli("fit", name, "--quantile", "99%", "--target", 0.01, code=2).stderr


def test_a_finite_capital_beyond_reach_is_not_passed_off_as_infinite(cli, claims):
    name = claims(stats.pareto(1.05).ppf((np.arange(500) + 0.5) / 500))  # the capital is near 2000^20
    shown = " ".join(cli("fit", name, "--no-fit-interval").stdout.split())
    assert re.search("the level under [^.]*pareto[^.]* is finite, but beyond reach", shown)


def test_aic_and_the_likelihood_of_a_splice_from_scipys_densities(claims):
    x = draws(stats.lomax(3), 1000).round(6)
    frame = heavysim.fit(claims(x), splice_at=1, law="spliced", fit_interval=False).set_index("law")
    lomax, spliced = frame.parameters.lomax, frame.parameters.spliced
    assert frame.aic.lomax == pytest.approx(4 - 2 * stats.lomax.logpdf(x, lomax["c"], scale=lomax["scale"]).sum())
    body, weight = stats.lognorm(spliced["body"]["s"], scale=spliced["body"]["scale"]), spliced["tail_weight"]
    tail = stats.genpareto(spliced["tail"]["c"], loc=1, scale=spliced["tail"]["scale"])
    density = np.where(x <= 1, (1 - weight) * body.pdf(x) / body.cdf(1), weight * tail.pdf(x))
    assert frame.aic.spliced == pytest.approx(10 - 2 * np.log(density).sum())


def test_a_config_that_an_earlier_fit_wrote_opens_whole():
    path = Path(__file__).with_name("fitted-1.yaml")
    found, record = heavysim.capital(path, 0.005), yaml.safe_load(path.read_text())["fit"]
    assert found.capital[0] == pytest.approx(record["capital_by_law"]["spliced"], rel=2e-3)
    assert found.attrs["config"]["fit"].keys() == record.keys()
