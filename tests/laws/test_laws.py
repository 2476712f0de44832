import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.stats._distr_params import distcont
from truth import law

import heavysim
from heavysim import InputError
from heavysim.config.laws import read_law


def build(spec):
    return read_law(spec, Path).law


@pytest.mark.parametrize(
    ("spelt", "frozen"),
    [
        (law("Weibull", Shape=0.5, scale="2"), stats.weibull_min(0.5, scale=2)),
        (law("lognormal", meanlog=1, sdlog=0.5), stats.lognorm(0.5, scale=math.e)),
        (law("lognormal", mean=0.5, sd=1), stats.lognorm(math.sqrt(math.log(5)), scale=0.5 / math.sqrt(5))),
        (law("exponential", rate=4), stats.expon(scale=0.25)),
        (law("exponential", mean=4), stats.expon(scale=4)),
        (law("gamma", shape=2, rate=4), stats.gamma(2, scale=0.25)),
        (law("burr", shape1=1.5, shape2=2, scale=3), stats.burr12(2, 1.5, scale=3)),
        (law("genpareto", shape=-0.4, scale=2), stats.genpareto(-0.4, scale=2)),
        (law("pareto", b=2.5), stats.pareto(2.5)),
        (law("normal", mean=-1, sd=2), stats.norm(-1, 2)),
        (law("uniform", min=1, max=4), stats.uniform(1, 3)),
        (law("truncated", above=2, law=law("expon")), stats.expon(loc=2)),
    ],
)
def test_spellings_mean_what_users_expect(spelt, frozen):
    built, x = build(spelt), frozen.isf([0.9, 0.5, 1e-3])
    np.testing.assert_allclose(np.exp(built.logsf(x)), [0.9, 0.5, 1e-3], rtol=1e-10)
    assert built.mean == pytest.approx(frozen.mean(), rel=1e-10)


@pytest.mark.parametrize(
    ("spec", "x", "log_tail"),
    [
        (law("fisk", c=2.5), 1e9, -22.5 * math.log(10)),
        (law("fisk", c=3.085754862225318), 1e9, -9 * 3.085754862225318 * math.log(10)),
        (law("burr", c=2.5, d=2), 1e20, math.log(2) - 50 * math.log(10)),
        (law("burr12", c=50, d=0.03), 1e20, -30 * math.log(10)),
        (law("burr12", c=40, d=0.1, loc=-20, scale=10), 1e81, -320 * math.log(10)),
        (law("pareto", b=8), 1e50, -400 * math.log(10)),
        (law("gamma", a=2), 5000, math.log(5001) - 5000),
    ],
)
def test_tails_that_scipy_loses_are_mended(spec, x, log_tail):
    assert build(spec).up(np.array([x]))[0] == pytest.approx(log_tail, abs=1e-9)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("name", "shapes"), distcont)
def test_every_scipy_law_has_scipys_mean_or_is_refused(name, shapes):
    family = getattr(stats, name)
    try:
        mean = build(law(name, **dict(zip((family.shapes or "").replace(",", " ").split(), shapes, strict=True)))).mean
    except InputError as error:
        assert "tail" in str(error)
    else:
        expected = family.mean(*shapes)
        assert not math.isfinite(mean + expected) or mean == pytest.approx(expected, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize(
    ("spelt", "mean", "words"),
    [
        (law("burr", c=3, d=2), stats.burr(3, 2).mean(), "Warning: 'burr' with c and d is scipy's Burr III"),
        (law("geometric", p=0.2), 5, "Warning: 'geometric' starts at 1"),
        (law("llogis", shape=3, scale=2), stats.fisk(3, scale=2).mean(), "'llogis' is read as loglogistic"),
        (law("burr3", c=3, d=2), stats.burr(3, 2).mean(), ""),
        (law("burr", shape1=2, shape2=3), stats.burr12(3, 2).mean(), ""),
        (law("geometric", p=0.2, loc=-1), 4, ""),
        (law("geom", p=0.2), 5, ""),
    ],
)
def test_a_name_that_means_another_law_elsewhere_is_pointed_out(spelt, mean, words):
    built = build(spelt)
    assert built.mean == pytest.approx(mean)
    assert [note.labelled.startswith(words) for note in built.notes] == ([True] if words else [])


DOUBTFUL = law("burr", c=3, d=2)


@pytest.mark.parametrize(
    "model",
    [
        {"claims": law("mixture", components=[DOUBTFUL | {"weight": 0.5}, law("expon", weight=0.5)]), "count": 2},
        {"claims": law("spliced", at=1, tail_weight=0.1, body=law("expon"), tail=DOUBTFUL), "count": 2},
        {"claims": law("truncated", law=DOUBTFUL, below=9), "count": 2},
        {"claims": law("expon"), "count": law("geometric", p=0.5)},
    ],
)
def test_the_warning_of_a_part_or_of_the_count_reaches_the_rows(model):
    assert "scipy" in heavysim.aggregate({"model": model}, 0.9).note[0]


def test_the_warning_of_the_gaps_reaches_the_rows_but_scipys_own_burr_has_none():
    model = {"service": law("expon"), "interarrival": DOUBTFUL}
    assert "Burr III" in heavysim.run({"model": model, "levels": 1}).note[0]
    assert heavysim.queue(heavysim.Model(service=stats.burr(3, 2), load=0.5), 0.9).note.isna().all()
