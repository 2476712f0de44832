"""The simulated net under aggregate terms. With one exponential claim a period, it has closed forms."""

import json
import math
import re

import numpy as np
import pytest
from scipy import integrate, stats
from truth import law

import heavysim
from heavysim.config.questions import Subject
from heavysim.config.sources import open_study
from heavysim.errors import Refusal
from heavysim.experiment.curves import LongRun
from heavysim.experiment.scheduler import Scheduler, Settings
from heavysim.questions.parts import parts_of
from heavysim.questions.question import Cache

# The first pays the part of the claim from 0.75 to 1.25, and the second that from 3 to 5.
LAYERS = [
    {"attachment": 0.5, "limit": 1, "aggregate_deductible": 0.25, "aggregate_limit": 0.5},
    {"attachment": 2, "limit": 3, "aggregate_deductible": 1},
]
MODEL = {"claims": law("expon"), "count": 1, "reinsurance": LAYERS}


def net_of(claim):
    return claim - np.clip(claim - 0.75, 0, 0.5) - np.clip(claim - 3, 0, 2)


def base_of(claim):
    """What is left by the layer that has no aggregate limit, before its deductible."""
    return claim - np.clip(claim - 2, 0, 3)


def mean_of(function):
    return integrate.quad(lambda x: function(x) * math.exp(-x), 0, 60, points=[0.75, 1.25, 2, 3, 5], limit=200)[0]


def figures(loss_of, target):
    """The VaR and the TVaR of a rising function of the claim."""
    var = float(loss_of(-math.log(target)))
    return var, var + mean_of(lambda x: max(loss_of(x) - var, 0)) / target


def net_rows(quantiles, model=MODEL, **settings):
    found = heavysim.aggregate({"model": model, **settings}, quantiles)
    return list(found[found.part == "net"].itertuples())


def periods_of(row):
    return int(re.search(r"([\d,]+) (simulated )?periods", row.note)[1].replace(",", ""))


@pytest.mark.parametrize("target", [0.12, 0.09, 0.06])
def test_the_var_and_the_tvar_have_the_errors_of_theory(target):
    """At these targets the VaR is no atom, and lies clear of the sure bounds."""
    n = 400_000
    (row,) = net_rows(1 - target, replications=n)
    var, tvar = figures(net_of, target)

    def controlled(x):
        """The net's pieces are what the layers leave of the claim, and what each hands back."""
        first, second = np.clip(x - 0.5, 0, 1), np.clip(x - 2, 0, 3)
        pieces = np.array([x - first - second, first - np.clip(first - 0.25, 0, 0.5), min(second, 1)])
        return max(np.minimum(pieces, var).sum() - var, 0)

    var_error = math.sqrt((1 - target) / target / n)  # the net's density there is the target
    tvar_error = math.sqrt((mean_of(lambda x: controlled(x) ** 2) - mean_of(controlled) ** 2) / n) / target
    assert row.mean == pytest.approx(mean_of(net_of)) and periods_of(row) == n
    assert abs(row.var - var) < 4 * var_error and abs(row.tvar - tvar) < 4 * tvar_error
    # The width between two ranks k apart is itself random, with a relative error of 1 / sqrt(k).
    ranks_apart = 2 * 1.96 * math.sqrt(n * target * (1 - target))
    assert row.ci_high - row.ci_low == pytest.approx(2 * 1.96 * var_error, rel=4 / math.sqrt(ranks_apart))
    assert [row.tvar - row.tvar_low, row.tvar_high - row.tvar] == pytest.approx([1.96 * tvar_error] * 2, rel=0.15)


def test_a_var_at_an_atom_is_exact():
    (row,) = net_rows(0.98, replications=100_000)
    assert [row.ci_low, row.var, row.ci_high] == pytest.approx([2.5] * 3, rel=1e-12)


def test_the_var_and_its_interval_are_the_order_statistics_of_the_sample():
    n, target = 1000, 0.1
    config = open_study({"model": MODEL, "replications": n}, subject=Subject.PERIOD).first_config(top=0.0)
    net = parts_of(config.question)[-1]
    with Scheduler(Settings()) as scheduler:
        curve = LongRun(config.entry_for(net, Cache([0.0], targets=[target]), "crude"), 0, scheduler).start().curve(net)
    found = curve.quantile(target, 0.0, 1.0)
    above = [round(n * math.exp(curve.at(level).log_value)) for level in found[:3]]
    # With k periods at or below the true quantile, it lies from the k-th least value to the next.
    fewest, most = stats.binom.interval(0.95, n, 1 - target)
    assert above == [100, n - fewest, n - most - 1]
    with pytest.raises(Refusal, match="only the periods near its quantiles"):
        curve.at(0.01)


def test_beyond_the_sample_there_are_sure_bounds():
    reached, beyond = net_rows([0.999, 0.9991], replications=10_000)
    assert "95% intervals" in reached.note and "sure bounds" in beyond.note
    base_var, base_tvar = figures(base_of, 0.0009)
    assert [beyond.ci_low, beyond.var, beyond.ci_high] == pytest.approx(base_var + np.array([-0.5, 0.25, 1]), rel=1e-6)
    assert [beyond.tvar_low, beyond.tvar_high] == pytest.approx([base_tvar - 0.5, base_tvar + 1], rel=1e-6)
    wide = MODEL | {"reinsurance": [{"attachment": 0, "aggregate_limit": 100}]}
    assert net_rows(0.9999, wide, replications=1000)[0].ci_low == 0


def test_the_sure_bounds_of_a_share_are_that_share_of_the_whole():
    stop_loss = {"attachment": 0, "share": 0.5, "premium": 1}
    (whole,) = net_rows(0.9999, replications=1000)
    (part,) = net_rows(0.9999, MODEL | {"quota_share": {"ceded": 0.2}, "stop_loss": stop_loss}, replications=1000)
    for name in ("ci_low", "ci_high", "tvar_low", "tvar_high"):
        assert getattr(part, name) == pytest.approx(0.4 * getattr(whole, name), rel=1e-6)


def test_a_layer_that_takes_nearly_every_claim_leaves_a_solved_tvar():
    """What passes the aggregate limit x is all but surely one claim, of which 5 x^-1.5 / 1.5 is expected."""
    model = {"claims": law("lomax", c=2.5), "count": 5, "reinsurance": [{"attachment": 0, "aggregate_limit": 1e9}]}
    (row,) = net_rows(0.995, model, replications=20_000)
    assert row.var == 0 and row.tvar == pytest.approx(5 * 1e9**-1.5 / 1.5 / 0.005, rel=1e-6)


def test_a_tvar_just_above_an_atom_is_not_below_the_var():
    layer = {"attachment": 0, "aggregate_deductible": 12, "aggregate_limit": 20}
    (row,) = net_rows(0.995, {"claims": law("expon"), "count": 10, "reinsurance": [layer]}, replications=20_000)
    beyond = 10 * stats.gamma(11).sf(32) - 32 * stats.gamma(10).sf(32)
    assert row.var == 12 and row.tvar_low <= 12 + beyond / 0.005 <= row.tvar_high < 12.001


def test_a_layer_that_no_simulated_period_reaches_still_counts():
    """It pays only far above the VaR, so it takes its whole mean out of the gross TVaR of 12,256.43."""
    layer = {"attachment": 2e5, "limit": 1e7, "reinstatements": 2}
    model = {"claims": law("lomax", c=1.5), "count": law("poisson", mean=1000), "reinsurance": [layer]}
    (row,) = net_rows(0.995, model, replications=10_000, seed=3)
    assert row.tvar_low <= 11487.2546 <= row.tvar_high and row.tvar == pytest.approx(11487.25, rel=1e-6)


def test_the_interval_allows_for_what_a_run_has_not_seen():
    """Past the VaR of 2 the net is what passes the aggregate limit. The rest R is 0 in all these periods."""
    n, layer = 10_000, {"attachment": 2, "aggregate_limit": 12}
    (few,) = net_rows(0.9, MODEL | {"reinsurance": [layer]}, replications=n)
    assert few.tvar_high - few.tvar == pytest.approx(math.exp(-14) / 0.1, rel=1e-3)  # all that is handed back
    heavy = {"claims": law("lomax", c=1.5), "count": 1, "reinsurance": [layer | {"aggregate_limit": 1e6}]}
    (row,) = net_rows(0.9, heavy, replications=n)
    assert row.tvar - row.tvar_low == pytest.approx(3 * 2 / n / 0.1, rel=1e-3)  # R is at most the VaR


def test_a_precision_that_takes_long_is_announced(cli, write, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(LongRun, "lengthen", interrupt)
    config = write(repr({"model": MODEL}))
    for flags in (["--quantile", 0.9, "--precision", 1e-6], ["--quantile", 1 - 1e-12, "--precision", 0.01]):
        assert "for the net will take a long time" in cli("aggregate", config, *flags, code=130).stderr
    assert "long time" not in cli("aggregate", config, "--quantile", 0.9, "--precision", 1e-3, code=130).stderr


def test_a_plot_draws_the_net_only_as_far_as_the_sample_reaches(folder):
    heavysim.aggregate({"model": MODEL, "replications": 2000}, 0.9, out="a.json")
    curves = json.loads((folder / "a.json").read_text())["curves"]
    farthest = {point["part"]: point["quantile"] for point in curves}
    assert farthest["gross"] == 0.999 and farthest["net"] == 0.995  # ten periods of 2,000 lie beyond that


def test_an_infinite_mean_makes_the_tvar_infinite():
    (row,) = net_rows(0.99, MODEL | {"claims": law("lomax", c=0.8)}, replications=10_000)
    assert row.mean == row.tvar == math.inf and row.ci_low <= 100**1.25 - 1 - 2.5 <= row.ci_high


@pytest.mark.parametrize(("precision", "fewest", "most"), [(0.2, 10_000, 100_000), (0.001, 5e6, 3e7)])
def test_a_precision_is_reached_by_the_var_and_the_tvar_and_no_more(precision, fewest, most):
    (row,) = net_rows(0.9, precision=precision)
    assert fewest <= periods_of(row) <= most
    for value, low, high, truth in zip(
        (row.var, row.tvar), (row.ci_low, row.tvar_low), (row.ci_high, row.tvar_high), figures(net_of, 0.1), strict=True
    ):
        assert max(value - low, high - value) <= precision * value and abs(value - truth) < high - low


def test_the_tvar_alone_may_decide_the_length():
    """The VaR is at an atom, and so exact from the start."""
    layer = {"attachment": 2, "aggregate_limit": 3}
    (row,) = net_rows(0.9, MODEL | {"reinsurance": [layer]}, precision=0.004)
    assert row.ci_high - row.ci_low < 1e-12 and 0.002 < (row.tvar_high - row.tvar) / row.tvar <= 0.004
    assert abs(row.tvar - (2 + math.exp(-5) / 0.1)) < row.tvar_high - row.tvar_low


@pytest.mark.parametrize("effort", [{"replications": 10**12}, {"precision": 1e-6}])
def test_max_seconds_stops_it_and_what_was_reached_still_holds(effort):
    (row,) = net_rows(0.9, max_seconds=0.001, **effort)
    assert "Stopped at max_seconds = 0.001" in row.note and 10_000 < periods_of(row) < 10**8
    assert abs(row.var - figures(net_of, 0.1)[0]) < row.ci_high - row.ci_low


def test_a_goal_that_was_missed_is_a_warning_whatever_the_columns(cli, write):
    config = write(repr({"model": MODEL, "precision": 1e-6, "max_seconds": 0.001}))
    shown = cli("aggregate", config, "--quantile", 0.9, "--columns", "part,var", "--format", "csv")
    assert "Warning: Stopped at max_seconds" in shown.stderr


def test_the_flags_and_python_agree_for_any_number_of_workers(cli, write):
    config = write(repr({"model": MODEL}))
    shown = [
        cli(
            "aggregate", config, "--quantile", 0.9, "--precision", 0.004, "--workers", workers, "--format", "csv"
        ).stdout
        for workers in (1, 3)
    ]
    found = heavysim.aggregate(config, 0.9, precision=0.004, workers=2)
    assert shown[0] == shown[1] and repr(float(found["var"].iloc[-1])) in shown[0]
    assert 0.002 < found.error_bound.iloc[-1] <= 0.004
