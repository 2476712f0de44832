"""`--fit-interval` on records written by hand for exponential claims, where each end has a closed form."""

import math

import numpy as np
import pandas as pd
import pytest
from exact import capital_ever, total_var
from scipy import stats
from truth import law

import heavysim

Z = stats.norm.isf(0.025)
DIGEST = "law-c1d893153789"  # how a saved config marks the law below as the one that was fitted
CLAIMS, ARRIVALS = law("expon", scale=2.0), {"interarrival": law("exponential", rate=10)}
ROUGH = 2e-3  # the ends are solved to 1e-3


def fitted(rate_error=0.0, scale_error=0.0, **model):
    """A config whose errors are standard errors of the logarithms."""
    errors = [{"scale": [2 * math.exp(z * scale_error) for z in (-Z, Z)]}] if scale_error else []
    record = {"law": "weibull", "target": 0.005, "capital_by_law": {}, "digest": DIGEST}
    return {"model": {"claims": CLAIMS, **model}, "fit": record | {"errors": errors, "rate_error": rate_error}}


def ends(found):
    return [found.fit_low[0], found.fit_high[0]]


@pytest.mark.parametrize("premium", [{"premium_rate": 30}, {"safety_loading": 0.5}], ids=["stated", "by a loading"])
def test_the_error_of_the_rate_moves_the_capital_at_a_fixed_premium(ask, premium):
    found = ask("capital", fitted(rate_error=0.1, **ARRIVALS, **premium), target=0.005, fit_interval=True)
    truths = [capital_ever(0.005, 20 * math.exp(0.1 * z) / 30, mean=2) for z in (-Z, Z)]
    assert ends(found) == pytest.approx(truths, rel=ROUGH)
    assert found.capital[0] == pytest.approx(capital_ever(0.005, 20 / 30, mean=2))


@pytest.mark.parametrize("arrivals", [ARRIVALS, {"count": law("poisson", mean=10)}], ids=["arrivals", "count"])
def test_the_error_of_the_rate_moves_the_var(ask, arrivals):
    found = ask("aggregate", fitted(rate_error=0.1, **arrivals), quantile=0.99, fit_interval=True)
    assert ends(found) == pytest.approx([total_var(0.01, 10 * math.exp(0.1 * z), mean=2) for z in (-Z, Z)], rel=ROUGH)


def test_the_error_of_the_scale_moves_the_var_in_proportion():
    found = heavysim.aggregate(fitted(scale_error=0.1, **ARRIVALS), 0.99, fit_interval=True)
    assert ends(found) == pytest.approx([total_var(0.01, 10, mean=2 * math.exp(0.1 * z)) for z in (-Z, Z)], rel=ROUGH)


def test_two_errors_give_the_extremes_on_a_circle():
    found = heavysim.capital(fitted(0.08, 0.05, **ARRIVALS, premium_rate=30), 0.005, fit_interval=True)
    angles = np.linspace(0, 2 * np.pi, 1000)
    models = zip(10 * np.exp(0.08 * Z * np.cos(angles)), 2 * np.exp(0.05 * Z * np.sin(angles)), strict=True)
    capitals = [capital_ever(0.005, rate * mean / 30, mean) for rate, mean in models]
    assert ends(found) == pytest.approx([min(capitals), max(capitals)], rel=ROUGH)


def test_a_rate_that_may_overload_leaves_no_upper_end():
    found = heavysim.capital(fitted(rate_error=0.1, **ARRIVALS, premium_rate=22), 0.005, fit_interval=True)
    assert ends(found) == pytest.approx([capital_ever(0.005, 20 * math.exp(-0.1 * Z) / 22, 2), math.inf], rel=ROUGH)


def test_each_part_of_a_total_has_its_own_interval():
    """Claims above an attachment are again exponential, and come at a thinned rate."""
    config = fitted(rate_error=0.1, **ARRIVALS, reinsurance=[{"attachment": 3}])
    gross, layer, net = heavysim.aggregate(config, 0.99, fit_interval=True).itertuples()
    for row, claims in ((gross, 10), (layer, 10 * math.exp(-3 / 2))):
        truths = [total_var(0.01, claims * math.exp(0.1 * z), mean=2) for z in (-Z, Z)]
        assert [row.fit_low, row.fit_high] == pytest.approx(truths, rel=ROUGH)
    assert net.fit_low < net.var < net.fit_high < gross.fit_high


@pytest.mark.parametrize(("options", "error"), [({}, 400**-0.5), ({"rate": 40}, 0)], ids=["counted", "given"])
def test_a_fit_records_poissons_error_unless_the_rate_is_given(options, error):
    losses = stats.lomax(3).ppf((np.arange(400) + 0.5) / 400)
    claims = pd.DataFrame({"year": 2000 + np.arange(400) % 10, "loss": losses})
    record = heavysim.fit(claims, law="lomax", fit_interval=False, **options).attrs["config"]["fit"]
    assert record.get("rate_error", 0) == pytest.approx(error)
