"""Inputs that trip up users of other tools, and extreme models."""

import errno
import json
import math
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import special, stats
from truth import KNOWN, LOMAX, TABLE1, TABLE2, assert_agrees, assert_bound_holds, law, queue, rows

import heavysim
from heavysim import InputError
from heavysim.cli import main


def poisson(service, rate):
    return queue(service, law("exponential", rate=rate))


def solve(model, level):
    return rows(model, [level])[0]


def test_pareto_with_a_shape_is_ambiguous():
    with pytest.raises(InputError, match=r"(?s)(?=.*lomax)(?=.*pareto, b)"):
        solve(poisson(law("pareto", shape=2.5, scale=1), 0.3), 100)
    assert_bound_holds(solve(poisson(LOMAX, 0.3), 100), 2.49835175e-4, 1e-8)
    assert_bound_holds(solve(poisson(law("pareto", b=2.5), 0.3), 100), 4.18898365e-4, 1e-6)


def test_swapped_parameters_show_the_mean_and_the_load():
    with pytest.raises(InputError, match=r"load is 12 \(mean of service 12"):
        solve(queue(law("weibull", shape=0.25, scale=0.5), law("constant", value=1)), 10)


def test_the_two_spellings_of_a_lognormal():
    for service in (law("lognormal", mean=0.5, sd=1), law("lognormal", meanlog=-1.497866, sdlog=1.268636)):
        assert 2.228e-2 < solve(poisson(service, 1), 10).estimate < 2.235e-2
    with pytest.raises(InputError, match="meanlog"):
        solve(poisson(law("lognormal", mean=0.5, sdlog=1), 1), 10)


def test_the_sign_of_a_generalized_pareto_shape(cli):
    assert_bound_holds(solve(poisson(law("genpareto", shape=0.4, scale=0.4), 0.75), 100), 1.04480437e-3, 1e-8)
    shown = cli("run", "--claims", "genpareto shape=-0.4 scale=0.4", "--interarrival", "expon rate=0.75", "--level", 0)
    assert "light, bounded by 1\n" in shown.stdout and f"{0.75 * 0.4 / 1.4:.6e}" in shown.stdout


def test_tiny_probabilities_are_never_zero():
    assert_bound_holds(solve(TABLE1, 1e12), 1e-18, 1e-9)
    assert_bound_holds(solve(TABLE2, 650), 4.0092058e-21, 1e-7)


@pytest.mark.parametrize("method", ["solver", "bg"])
def test_a_probability_below_the_least_float_is_printed_from_its_logarithm(cli, method):
    model = ["--service", "weibull_min c=0.5 scale=0.25", "--interarrival", 1]
    shown = cli("run", *model, "--level", 1e6, "--method", method, "--set", "replications=1000").stdout
    assert "e-866" in shown and "log10_estimate" in shown


@pytest.mark.parametrize("service", [*(law("lomax", c=c) for c in (0.5, 0.9, 1)), law("invweibull", c=0.4)])
def test_an_infinite_mean(service):
    with pytest.raises(InputError, match="infinite mean: the queue grows without end"):
        solve(poisson(service, 0.01), 10)


@pytest.mark.parametrize(("rate", "load"), [(1.5, "1 "), (2, "1.33333")])
def test_a_load_of_one_or_more(rate, load):
    with pytest.raises(InputError, match=rf"load is {load}.*overloaded"):
        solve(poisson(LOMAX, rate), 10)


def test_a_lognormal_has_no_cramer_root():
    with pytest.raises(InputError, match="no Cramér root"):
        rows(KNOWN["lognormal"].model, [10], "siegmund")


def test_numbers_that_yaml_misreads(cli, write):
    model = "model: {service: {distribution: lomax, c: 2.5}, interarrival: {distribution: expon, rate: 1}}\n"
    shown = cli("run", write(model + "levels: [100, 1e3, 1.0e4]\nreplications: 1e5\nestimators: ak"), "--format", "csv")
    assert [line.split(",")[2] for line in shown.stdout.splitlines()[1:]] == ["100.0", "1000.0", "10000.0"]
    assert ",100000," in shown.stdout
    for rest, words in [("[1,000]", "leading zero"), ("[010]", "leading zero"), ("1\nhorizon: 1:30", "'1:30'")]:
        assert words in cli("run", write(f"{model}levels: {rest}"), code=2).stderr


def test_a_european_claims_file(cli, write):
    name = write("date;loss\n03.01.1980;1,50\n14.01.1980;1.299,99\n25.01.1980;2523,00\n", "claims.csv")
    message = cli("fit", name, code=2).stderr
    assert "3 claims" in message and "mean 1,274.83" in message and "too few" in message


def test_the_year_is_never_fitted_as_the_claim(cli, write):
    sizes = np.random.default_rng(0).lognormal(14, 1, 60).round()
    name = write("year,size\n" + "".join(f"{1990 + i % 12},{size:.0f}\n" for i, size in enumerate(sizes)), "claims.csv")
    shown = cli("fit", name, "--no-fit-interval").stdout
    assert "column 'size'" in shown and "5 claims a year" in shown


def test_an_empirical_law_needs_no_grid_and_names_its_largest_claim(write):
    name = write("loss\n" + "1.5\n" * 99 + "263.25\n", "claims.csv")
    row = solve({"claims": law("empirical", file=name), "safety_loading": 0.1}, 0)
    assert row.estimate == pytest.approx(1 / 1.1, rel=1e-6) and "263.25" in row.note


def test_a_tail_that_scipy_loses():
    fisk, burr = (solve(queue(one, load=0.5), 1e9) for one in (law("fisk", c=2.5), law("burr12", c=2.5, d=1)))
    assert fisk.estimate == pytest.approx(burr.estimate, rel=1e-6)


@pytest.mark.parametrize("load", [1e-6, 0.999])
@pytest.mark.parametrize("index", [1.05, 2.5])
def test_extreme_loads_and_tails_at_both_ends_of_the_curve(load, index):
    """With Poisson arrivals P(M > 0) is the load, and far out P(M > b) is the approximation v."""
    far = 1e25 if index > 2 else 1e28
    zero, top = rows(queue(law("lomax", c=index), load=load), [0, far])
    assert_bound_holds(zero, load, 1e-12)
    ladder = (1 + far) ** (1 - index)
    # The sum of N heights is at least their largest, and with so heavy a tail hardly more.
    largest = load * ladder / (1 - load + load * ladder)
    assert largest * (1 - 1e-6) <= top.estimate <= largest * (1.01 if index < 2 else 1 + 1e-6)


def test_an_exponential_queue_in_heavy_traffic():
    assert_bound_holds(solve(queue(law("expon"), load=0.999), 5000), 0.999 * math.exp(-5), 1e-12)


def test_steps_that_are_never_positive():
    with pytest.raises(InputError, match="exactly 0"):
        solve(queue(law("uniform"), law("constant", value=1)), 0)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (queue(LOMAX, law("poisson", mu=3)), "make them exponential"),
        ({"claims": LOMAX, "safety_loading": 20}, "For 20%, write 0.2"),
        (queue(law("norm", loc=20, scale=15), load=0.7), "9.1% of the values are negative"),
    ],
)
def test_a_likely_slip_is_answered_with_a_note(model, words):
    assert words in solve(model, 1).note


def test_a_queue_with_a_horizon_gives_the_wait_of_the_customer_who_arrives_then():
    model, n = poisson(law("exponential", mean=1), 0.9), 200_000
    found = heavysim.run({"model": model, "levels": 4, "horizon": 10})
    rng, time, work = np.random.default_rng(0), np.zeros(n), np.zeros(n)
    while (time < 10).any():
        gap = np.minimum(rng.exponential(1 / 0.9, n), 10 - time)
        time, work = np.where(gap == 10 - time, 10, time + gap), np.maximum(work - gap, 0)
        work += rng.exponential(1, n) * (time < 10)
    truth = np.mean(work > 4)
    assert abs(found.estimate[0] - truth) < 4 * math.sqrt(truth * (1 - truth) / n)
    assert "not the longest wait" in found.attrs["model"]["event"]


@pytest.mark.parametrize("flags", [["--load", 0.9], ["--set", "model.load=0.9"], ["--safety-loading", 1 / 9]])
def test_a_flag_takes_the_place_of_a_sweep_of_its_key(cli, write, flags):
    write("model: {service: {distribution: expon}, load: 0.5}\nlevels: 0\nsweep: {model.load: [0.3, 0.6]}")
    (row,) = json.loads(cli("run", "c.yaml", *flags, "--format", "json").stdout)["rows"]
    assert row["estimate"] == pytest.approx(0.9)


def test_slips_in_python_name_their_cure():
    with pytest.raises(InputError, match=r"stats.lomax\(...\)"):
        heavysim.tail_probability(heavysim.Model(service=stats.lomax, load=0.5), 1)
    with pytest.raises(InputError, match="subclass of Estimator"):
        heavysim.tail_probability(heavysim.Model(service=stats.lomax(2.5), load=0.5), 1, method=len)
    (row,) = rows(TABLE1, [10], "bg", a_star=0, approximation=lambda d: min(1, math.pow(1.6 + d, -1.5)))
    assert_agrees(row, KNOWN["table1"].values[10], row.exact_cv)


def test_retention_and_replications_as_flags(cli):
    flags = ["--claims", "lomax c=2.5", "--load", 0.5, "--level", 1, "--retention", 3, "--replications", 50]
    saved = json.loads(cli("run", *flags, "--method", "crude", "--format", "json").stdout)
    assert (saved["config"]["model"]["retention"], saved["rows"][0]["replications"]) == (3, 50)


@pytest.mark.parametrize(
    ("levels", "warned"), [("[1,500, 12,500]", True), ("[10,100,500]", False), ("[1, 500]", False)]
)
def test_commas_that_may_group_digits(cli, write, levels, warned):
    config = write(f"model: {{service: {{distribution: expon}}, load: 0.5}}\nlevels: {levels}\n")
    assert ("1,500 is read as two numbers" in cli("run", config).stderr) == warned


def test_errors_give_the_true_cause(cli, monkeypatch):
    flags = ["run", "--service", "expon", "--level", 1, "--load"]
    assert "load is 0.999999999 " in cli(*flags, "0.999999999", code=2).stderr
    assert "shorter name" in cli(*flags, 0.5, "--out", "x" * 300 + ".csv", code=2).stderr

    def forbidden(*_, **__):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(Path, "touch", forbidden)
    assert "a folder that you may write to" in cli(*flags, 0.5, "--out", "r.csv", code=2).stderr


def test_output_under_a_code_page_without_rules(folder):
    flags = ["run", "--service", "expon", "--level", "1", "--load", "0.5"]
    shown = CliRunner(charset="cp1252").invoke(main, flags).stdout
    assert "-----" in shown and "?" not in shown


def test_the_bound_holds_a_tvar_that_comes_of_values_past_an_integer_laws_table():
    """By Hurwitz's zeta function, E max(X - v, 0) = (zeta(1.5, v + 1) - v zeta(2.5, v + 1)) / zeta(2.5)."""
    model = {"claims": {"distribution": "zipf", "a": 2.5}, "count": 1}
    (row,) = heavysim.aggregate({"model": model}, 0.999999).itertuples()
    truth = 6274 + (special.zeta(1.5, 6275) - 6274 * special.zeta(2.5, 6275)) / special.zeta(2.5) / 1e-6
    assert row.var == 6274 and row.tvar_low < truth < row.tvar_high and row.error_bound < 1e-6


def test_the_bound_holds_a_var_where_the_tail_falls_very_fast():
    """Three uniform claims exceed 3 - d with the chance d^3 / 6."""
    model = {"claims": {"distribution": "uniform"}, "count": 3}
    rows = heavysim.aggregate({"model": model}, ["0.999999", "0.999999999999"])
    for row, target in zip(rows.itertuples(), (1e-6, 1e-12), strict=True):
        assert row.ci_low < 3 - (6 * target) ** (1 / 3) < row.ci_high and row.error_bound < 1e-6


@pytest.mark.parametrize("sdlog", [17, 30])
@pytest.mark.parametrize(
    "flags",
    [
        ["run", "--load", 0.5, "--levels", 1, "--claims"],
        ["run", "--interarrival", 1, "--levels", 1, "--claims"],
        ["queue", "--rate", 1, "--service"],
        ["aggregate", "--count", 2, "--set", "model.reinsurance={attachment: 1, loading: 0}", "--claims"],
    ],
)
def test_a_mean_that_is_too_large_is_not_called_infinite(cli, flags, sdlog):
    assert "has a finite mean, but one too large" in cli(*flags, f"lognormal sdlog={sdlog}", code=2).stderr


def test_a_moment_that_is_too_large_is_left_out_and_the_var_stays(cli, table):
    flags = ["aggregate", "--count", 1, "--quantile", 0.9, "--claims"]
    assert "inf" not in cli(*flags, "lognormal sdlog=30").stdout
    (row,) = table(*flags, "lognormal sdlog=30").itertuples()
    assert row.var == pytest.approx(stats.lognorm(30).ppf(0.9), rel=1e-5) and np.isnan([row.mean, row.tvar]).all()
    (row,) = table(*flags, "lognormal sdlog=13").itertuples()
    assert row.mean == pytest.approx(np.exp(13**2 / 2)) and np.isnan(row.sd)
    assert table(*flags, "lognormal sdlog=10").sd[0] == pytest.approx(np.exp(100))


@pytest.mark.parametrize("gap", ["exponential rate=1", "exponential rate=1.0 loc=0", "gamma a=1 scale=1"])
def test_a_horizon_of_exactly_the_limit_is_taken(cli, gap):
    flags = ["--claims", "expon", "--interarrival", gap, "--horizon"]
    assert cli("aggregate", *flags, 1e7).stdout
    assert "more than the limit of 10,000,000 claims" in cli("aggregate", *flags, 1e7 + 1, code=2).stderr


def test_a_negative_capital_to_solve_for_is_the_flags_fault(cli, write):
    config = write("model: {claims: {distribution: expon}, load: 0.5}\nlevels: [1]\n")
    shown = cli("capital", config, "--target", 0.01, "--level", -5, "--solve", "model.load", code=2).stderr
    assert shown.startswith("Error: --level: must be 0 or more, not -5.")


def test_a_sweep_of_two_numbers_is_not_taken_for_one(cli, write):
    model = "model: {service: {distribution: expon}, load: 0.9}\n"
    assert not cli("queue", write(model + "sweep: {model.servers: [120,144]}\n")).stderr
    assert not cli("queue", write(model), "--set", "sweep.model.servers=[120,144]").stderr
    assert "write 120144" in cli("run", write(model + "levels: [120,144]\n")).stderr


def test_a_table_of_counts_is_described(cli):
    count = "table values=[1,2,3] probabilities=[0.5,0.3,0.2]"
    assert "count     a table of 3 values\n" in cli("aggregate", "--claims", "expon", "--count", count).stdout
