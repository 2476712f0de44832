"""The laws `percentiles` and `buckets`."""

import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from truth import law

import heavysim
from heavysim.config.laws import read_law
from heavysim.notes import REMARK, WARNING

TWO_KINDS = law(
    "mixture",
    components=[law("lognorm", weight=0.9, s=0.6, scale=20), law("lognorm", weight=0.1, s=0.8, scale=300)],
)
BOUNDS = [5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10000]


def build(name, **keys):
    return read_law(law(name, **keys), Path).law


def below(built, x):
    return np.exp(built.logcdf(np.array(x, dtype=float)))


def of_lognormal(true, *percents):
    return {f"p{percent}": true.ppf(percent / 100) for percent in percents}


@pytest.mark.parametrize("percents", [(50, 99), (10, 50, 95, 99.9)])
def test_the_percentiles_of_a_lognormal_law_give_that_law(percents):
    true, x = stats.lognorm(1.2, scale=30), np.geomspace(1e-3, 1e9, 40)
    built = build("percentiles", **of_lognormal(true, *percents))
    assert built.logsf(x) == pytest.approx(true.logsf(x), rel=1e-9)
    assert built.mean == pytest.approx(true.mean(), rel=1e-8)


@given(st.lists(st.integers(1, 40), min_size=4, max_size=4).filter(lambda values: len(set(values)) > 1))
def test_any_percentiles_come_back_and_the_law_never_falls(values):
    values, shares = sorted(values), [0.5, 0.9, 0.99, 0.999]
    built = build("percentiles", **dict(zip(["p50", "p90", "p99", "p99.9"], values, strict=True)), max=50)
    assert (below(built, values) >= np.array(shares) - 1e-12).all()
    assert (below(built, np.array(values) * (1 - 1e-9)) < shares).all()
    assert (np.diff(below(built, np.linspace(0, 50, 2001))) >= -1e-15).all() and built.upper == 50


def test_the_density_has_no_step_at_a_point():
    built = build("percentiles", p50=22, p95=300, p99=800)
    for point in (22, 300, 800):
        left, right = np.diff(below(built, point * np.array([1 - 1e-6, 1, 1 + 1e-6])))
        assert left == pytest.approx(right, rel=1e-4)


def test_a_max_keeps_the_percentiles():
    built = build("percentiles", p50=22, p99=800, max=1000)
    assert below(built, [22, 800, 1000]) == pytest.approx([0.5, 0.99, 1]) and below(built, [999])[0] < 1
    at_the_top = build("percentiles", p50=22, p99=800, max=800)
    assert below(at_the_top, [800 - 1e-9, 800]) == pytest.approx([0.99, 1])


@pytest.mark.parametrize(("last", "severity"), [(99, WARNING), (99.7, REMARK)])
def test_the_share_of_the_mean_beyond_the_last_point(last, severity):
    (note,) = build("percentiles", **of_lognormal(stats.lognorm(1), 50, last)).notes
    share = stats.norm.cdf(1 - stats.norm.ppf(last / 100))  # 9.2% and 4.0%
    assert note.severity == severity and note.text.startswith(f"{100 * share:.2g}% of the mean lies beyond")


def test_under_a_max_only_the_excess_is_open():
    true = stats.lognorm(2)
    last = true.ppf(0.9)
    (note,) = build("percentiles", p50=1, p90=last, max=100).notes
    excess = 0.1 * true.expect(lambda x: x - last, lb=last, ub=100, conditional=True)
    mean = integrate.quad(true.sf, 0, last)[0] + excess
    assert note.severity == WARNING and f" {100 * excess / mean:.2g}% of the mean" in note.text


@pytest.mark.parametrize("true", [TWO_KINDS, law("lomax", c=3, scale=100), law("gamma", a=2, scale=30)])
def test_buckets_give_the_percentile_of_the_law_that_filled_them(true):
    counts = np.round(1e6 * below(read_law(true, Path).law, BOUNDS)).tolist()
    buckets = law("buckets", le=[*BOUNDS, "+Inf"], counts=[*counts, 1e6])
    found, truth = (heavysim.queue({"model": {"service": one}}, 0.99, load=0.6).value[1] for one in (buckets, true))
    assert found == pytest.approx(truth, rel=0.01)


def test_empty_buckets_stay_empty(cli):
    built = build("buckets", le=[1, 5, 10, 25, 50, 100, 250, "inf"], counts=[0, 0, 40, 40, 90, 100, 100, 100])
    assert below(built, [5, 10, 17, 25, 50, 100]) == pytest.approx([0, 0.4, 0.4, 0.4, 0.9, 1])
    assert (built.lower, built.upper) == (5, 100)
    few = build("buckets", le=[5, 10, 20, math.inf], counts=[0, 3, 4, 4])
    assert few.mean == pytest.approx(0.75 * 7.5 + 0.25 * 15) and few.notes[0].severity == WARNING
    for words in (
        "buckets le=[5, 10,25,+Inf] counts=[40,40,99,100]",
        "{distribution: buckets, le: [5,10,25,.inf], counts: [40,40,99,100]}",
    ):
        shown = cli("run", "--claims", words, "--load", 0.5, "--level", 100)
        assert "beyond 25, the last known point" in shown.stdout and not shown.stderr


def test_most_values_below_the_first_point_are_warned_of():
    crowded, spread = (
        build("buckets", le=[low, 500, 1000], counts=[count, 990, 1000]) for low, count in ((100, 900), (100, 500))
    )
    assert [[note.code for note in one.notes if note.code == "guessed-body"] for one in (crowded, spread)] == [
        ["guessed-body"],
        [],
    ]


def test_a_percentile_is_a_dotted_key(ask):
    true = stats.lognorm(1)
    config = {"model": {"service": law("percentiles", **{"p50": 1, "p99.9": 5}), "load": 0.5}}
    found = ask("queue", config, quantile="p99", overrides={"model.service.p99.9": true.ppf(0.999)})
    assert found["mean"][0] == pytest.approx(true.moment(2) / true.mean() / 2, rel=1e-6)
    swept = heavysim.queue(
        config | {"sweep": {"model.service.p99.9": [5, 9]}}, 0.99, overrides={"model.service.p99": 4}
    )
    assert list(swept["model.service.p99.9"]) == [5, 5, 9, 9]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("percentiles p50=22", "two or more percentiles"),
        ("percentiles p50=22 p95=300 p99=200", "model.service.p99: 200 is below the 300 of p95"),
        ("percentiles p50=22 p99=300 max=200", "model.service.max: 200 is below"),
        ("percentiles p50=22 p999=300", "Write p99.9 with its point"),
        ("percentiles p50=22 p50.0=30", "the same percentile"),
        ("percentiles p50=22 mean=30", "model.service.mean: unknown key"),
        ("percentiles p50=22 p99=22", "Add one that differs"),
        ("percentiles p50=0 p99=22", "must be positive"),
        ("percentiles p50=1 p51=22", "too open to guess"),
        ("buckets le=[1,2,3] counts=[5,4,9]", "model.service.counts: 4 follows 5"),
        ("buckets le=[1,inf,3] counts=[4,5,9]", "model.service.le: 3 follows inf"),
        ("buckets le=[1,2] counts=[4,5,9]", "one count for each"),
        ("buckets le=[1,2] counts=[0,0]", "every bucket is empty"),
        ("buckets le=[0,1,2] counts=[1,2,3]", "Remove the bucket of 0"),
        ("buckets le=[1,inf] counts=[4,5]", "too few buckets"),
    ],
)
def test_bad_summaries(cli, words, message):
    assert message in cli("queue", "--service", words, "--load", 0.5, code=2).stderr
