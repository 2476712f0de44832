"""The flags of `fit`, and their arguments in Python, against closed forms and plain simulation."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats
from truth import law

import heavysim

N = 200
LOSSES = np.random.default_rng(0).permutation(stats.pareto(3, scale=10).ppf((np.arange(N) + 0.5) / N)).round(4)
CLAIMS = pd.DataFrame({"year": 2010 + np.arange(N) % 10, "loss": LOSSES})  # 20 a year


@pytest.fixture(params=["flags", "python"])
def fit(request, cli):
    """The config that is fitted to a frame of claims, or to a file."""

    def call(claims, **options):
        options = {"law": "pareto", "fit_interval": False} | options
        if isinstance(claims, pd.DataFrame):
            claims.to_csv("claims.csv", index=False)
            claims = "claims.csv"
        if request.param == "python":
            return heavysim.fit(claims, **options).attrs["config"]
        flags = ["--fit-interval" if options.pop("fit_interval") else "--no-fit-interval"]
        flags += [f"--{key.replace('_', '-')}={value}" for key, value in options.items()]
        cli("fit", claims, "--out", "m.yaml", *flags)
        return yaml.safe_load(Path("m.yaml").read_text())

    return call


def assert_pareto(config, losses, floors, limits=math.inf, years=10):
    """Hill's estimate of the index, and the rate of the losses above the lowest floor."""
    floors = np.broadcast_to(floors, len(losses))
    index = np.sum(losses < limits) / np.log(np.minimum(losses, limits) / floors).sum()
    claims, rate = config["model"]["claims"], np.sum((floors / floors.min()) ** index) / years
    assert [claims["b"], claims["scale"]] == pytest.approx([index, floors.min()], rel=1e-5)
    assert config["model"]["interarrival"]["rate"] == pytest.approx(rate, rel=1e-5)


def test_a_floor_and_a_limit(fit):
    config = fit(CLAIMS.assign(loss=LOSSES.clip(max=25)), truncated_at=11, limit=25)
    assert_pareto(config, LOSSES[LOSSES >= 11], 11, 25)


def test_a_floor_for_each_row(fit):
    claims = CLAIMS.assign(low=np.resize([10, 12], N)).query("loss >= low")
    assert_pareto(fit(claims, column="loss", deductible_column="low"), claims.loss, claims.low)


def test_a_limit_for_each_row(fit):
    limits = np.resize([16, 20, 90], N)
    claims = CLAIMS.assign(loss=np.minimum(LOSSES, limits), high=limits)
    assert_pareto(fit(claims, column="loss", truncated_at=10, limit_column="high"), LOSSES, 10, limits)


def test_a_threshold_applies_after_inflation(fit):
    grown = LOSSES * 1.03 ** (2019 - CLAIMS.year)
    assert_pareto(fit(CLAIMS, inflation="3%", threshold=14), grown[grown > 14], 14)


def test_the_columns_and_the_rows_that_are_read(fit):
    claims = CLAIMS.assign(
        paid=2 * LOSSES, closed=2020 + np.arange(N) % 5, line=np.resize(["fire", "fire", "flood"], N)
    )
    config = fit(claims, column="paid", date_column="closed", where="line=fire", truncated_at=20)
    assert_pareto(config, claims.paid[claims.line == "fire"], 20, years=5)


@pytest.mark.parametrize(("decimal", "order", "unit"), [("comma", "mdy", 1), ("point", "dmy", 1000)])
def test_the_decimal_mark_and_the_order_of_dates(fit, write, decimal, order, unit):
    """The dates are the first days of six months, if they are read in the right order."""
    date = {"mdy": "0{}/01/2021", "dmy": "01/0{}/2021"}[order]
    lines = [f"{date.format(1 + i % 6)}\t{loss:.3f}\n".replace(".", ",") for i, loss in enumerate(LOSSES)]
    config = fit(
        write("date\tloss\n" + "".join(lines), "c.csv"), decimal=decimal, date_order=order, truncated_at=10 * unit
    )
    assert_pareto(config, LOSSES.round(3) * unit, 10 * unit, years=0.5)


def test_a_sheet(fit):
    with pd.ExcelWriter("claims.xlsx") as book:
        CLAIMS[:50].to_excel(book, sheet_name="motor", index=False)
        CLAIMS[50:].to_excel(book, sheet_name="fire", index=False)
    assert_pareto(fit("claims.xlsx", sheet="fire", truncated_at=10), LOSSES[50:], 10)


def test_a_splice_point(fit):
    claims = fit(CLAIMS, law="empirical-gpd", splice_at=13)["model"]["claims"]
    shape, _, scale = stats.genpareto.fit(LOSSES[LOSSES > 13], floc=13)
    assert [claims["at"], claims["tail_weight"]] == pytest.approx([13, np.mean(LOSSES > 13)])
    assert [claims["tail"]["c"], claims["tail"]["scale"]] == pytest.approx([shape, scale], rel=1e-3)


def fitted_law(config):
    return stats.pareto(config["model"]["claims"]["b"], scale=config["model"]["claims"]["scale"])


def ruin_ever(claim, load, level, cells=2000):
    """The formula of Pollaczek and Khinchine for Pareto claims, with the ladder heights rounded to a lattice."""
    index, floor = claim.args[0], claim.kwds["scale"]
    edges = (np.arange(cells + 1) + 0.5) * level / (cells + 0.5)
    tails = np.where(edges < floor, 1 - edges / claim.mean(), (floor / edges) ** (index - 1) / index)
    masses, chances = -np.diff(tails, prepend=1.0), np.zeros(cells + 1)
    for n in range(cells + 1):
        chances[n] = load * (tails[n] + masses[1 : n + 1] @ chances[:n][::-1]) / (1 - load * masses[0])
    return chances[-1]


@pytest.mark.parametrize(
    ("options", "load", "target"),
    [
        ({}, lambda mean: 1 / 1.1, 0.005),
        ({"safety_loading": 0.5, "target": 0.02}, lambda mean: 1 / 1.5, 0.02),
        ({"load": 0.4, "quantile": "99.9%"}, lambda mean: 0.4, 0.001),
        ({"premium_rate": 900, "rate": 45}, lambda mean: 45 * mean / 900, 0.005),
    ],
    ids=["defaults", "loading and target", "load and quantile", "premium and rate"],
)
def test_the_premium_and_the_target_set_the_capital(fit, options, load, target):
    config = fit(CLAIMS, truncated_at=10, **options)
    spec = config["model"].get("claims") or config["model"]["service"]
    claim = stats.pareto(spec["b"], scale=spec["scale"])
    capital = config["fit"]["capital_by_law"]["pareto"]  # which is solved to 1e-3, and has four digits
    assert ruin_ever(claim, load(claim.mean()), capital) == pytest.approx(target, rel=0.01)


def test_a_horizon_sets_the_capital(fit):
    config = fit(CLAIMS, truncated_at=10, horizon=0.5, premium_rate=350, target=0.1)
    n, rng = 50_000, np.random.default_rng(0)
    times = rng.exponential(1 / 20, (n, 35)).cumsum(axis=1)
    paid = (fitted_law(config).rvs((n, 35), random_state=rng) * (times <= 0.5)).cumsum(axis=1)
    ruined = (paid - 350 * times).max(axis=1) > config["fit"]["capital_by_law"]["pareto"]
    assert config["horizon"] == 0.5 and abs(ruined.mean() - 0.1) < 4 * math.sqrt(0.09 / n)


@pytest.mark.parametrize("count", ["poisson", "negative_binomial"])
def test_a_count_sets_the_capital(fit, count):
    counts = [8, 35, 12, 28, 15, 40, 10, 22, 16, 14]
    claims, variance = CLAIMS.assign(year=np.repeat(np.arange(2010, 2020), counts)), np.var(counts, ddof=1)
    config = fit(claims, truncated_at=10, count=count, premium_rate=350, target=0.1)
    spread = {} if count == "poisson" else {"variance": pytest.approx(variance, rel=1e-5)}
    assert config["model"]["count"] == law(count, mean=20, **spread)
    n, rng = 50_000, np.random.default_rng(0)
    drawn = rng.negative_binomial(400 / (variance - 20), 20 / variance, n) if spread else rng.poisson(20, n)
    totals = np.bincount(np.repeat(np.arange(n), drawn), fitted_law(config).rvs(drawn.sum(), random_state=rng), n)
    assert abs(np.mean(totals - 350 > config["fit"]["capital_by_law"]["pareto"]) - 0.1) < 4 * math.sqrt(0.09 / n)


def test_with_a_given_rate_the_interval_holds_the_capitals_at_the_ends_of_the_recorded_index(fit):
    record = fit(CLAIMS, truncated_at=10, rate=20, premium_rate=500, fit_interval=True)["fit"]
    (error,) = record["errors"]
    for capital, index in zip(record["bootstrap_interval"], reversed(error["b"]), strict=True):
        claim = stats.pareto(index, scale=10)
        assert ruin_ever(claim, 20 * claim.mean() / 500, capital) == pytest.approx(0.005, rel=0.01)


@pytest.mark.parametrize(
    ("flags", "with_interval"),
    [
        ([], True),
        (["--fit-interval"], True),
        (["--no-fit-interval"], False),
        (["--bootstrap", 0], False),
        (["--bootstrap", 200], True),
    ],
)
def test_the_interval_is_skipped_by_either_name(flags, with_interval, cli, write, folder):
    name = write("loss\n" + "\n".join(map(str, LOSSES)), "claims.csv")
    cli("fit", name, "--law", "pareto", "--truncated-at", 10, "--rate", 20, "--out", "m.yaml", *flags)
    assert ("bootstrap_interval" in (folder / "m.yaml").read_text()) == with_interval


def test_python_still_takes_bootstrap():
    record = heavysim.fit(CLAIMS, law="pareto", truncated_at=10, bootstrap=0).attrs["config"]["fit"]
    assert "bootstrap_interval" not in record
