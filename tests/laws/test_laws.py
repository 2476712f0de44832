import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.stats._distr_params import distcont
from truth import law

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
