"""What holds for every command because they share one pipeline: options, cases, and the edges of the input."""

import inspect
import json
import math
import re
from pathlib import Path

import pytest
from truth import LOMAX, law, queue

import heavysim
from heavysim.commands.aggregate import AGGREGATE
from heavysim.commands.capital import CAPITAL
from heavysim.commands.fit import FIT_OPTIONS
from heavysim.commands.queue import QUEUE
from heavysim.commands.run import RUN, STUDY
from heavysim.config.sources import open_study
from heavysim.errors import InputError
from heavysim.experiment.cases import rows_of_cases
from heavysim.experiment.rows import CapitalRow
from heavysim.notes import ALARM
from heavysim.solvers.walks import solver_for

OPTIONS = {command.name: command.options for command in (RUN, STUDY, CAPITAL, AGGREGATE, QUEUE)} | {"fit": FIT_OPTIONS}
HEADINGS = ["The model", "The file", "The question", "The effort", "The output"]


@pytest.mark.parametrize("name", OPTIONS)
def test_every_argument_in_python_is_a_declared_option_and_is_documented(name):
    function = getattr(heavysim, name)
    source, *arguments = inspect.signature(function).parameters
    declared = {option.name for option in OPTIONS[name]} | {"overrides", "quantiles"}
    assert set(arguments) <= declared
    described = function.__doc__.partition("Parameters")[2].partition("Returns")[0]
    assert {source, *arguments} <= set(re.findall(r"\w+", " ".join(re.findall(r"(?m)^ {0,4}\w[^:\n]*", described))))


@pytest.mark.parametrize("name", OPTIONS)
def test_the_help_lists_each_flag_once_under_its_heading(cli, name):
    shown = cli(name, "--help").stdout
    _, *parts = re.split(r"(?m)^(The \w+):$", shown)
    sections = dict(zip(parts[::2], parts[1::2], strict=True))
    assert list(sections) == [heading for heading in HEADINGS if heading in sections] and len(sections) >= 4
    assert all(line.lstrip().startswith("-") for line in re.findall(r"(?m)^  \S.*", "".join(sections.values())))
    for option in OPTIONS[name]:
        flag = re.compile(rf"(?m)^  --{option.name.replace('_', '-')}[ ,]")
        assert len(flag.findall(shown)) == (0 if option.hidden else 1)
        assert option.hidden or flag.search(sections[option.heading.value])


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--workers", 0], "--workers: must be a whole number from 1 to 1,024"),
        (["--digits", 16], "--digits: must be a whole number from 1 to 15"),
        (["--format", "cvs"], "--format: 'cvs' is not known. Did you mean 'csv'?"),
        (["--safety-loading", 1], "give either --load or --safety-loading, not both"),
    ],
)
def test_a_wrong_flag_is_named(cli, flags, words):
    assert words in cli("run", "--service", "expon", "--load", 0.5, "--levels", 1, *flags, code=2).stderr


def test_python_names_its_own_argument_and_does_not_write_over_its_log(write):
    with pytest.raises(InputError, match=r"^level: expected a finite number"):
        heavysim.capital({"model": queue(LOMAX, load=0.5)}, 0.1, level="x", solve="model.load", workers=-1)
    log = write("duration\n1\n2\n3\n", "log.csv")
    with pytest.raises(InputError, match="would be lost"):
        heavysim.queue(log, load=0.5, out=log)


TWO_GAPS, MANY_GAPS = (law("table", values=list(range(1, n + 1)), probabilities=[1 / n] * n) for n in (2, 100))
ROOTS = law("table", values=[math.sqrt(n) for n in range(2, 52)], probabilities=[0.02] * 50)


@pytest.mark.parametrize(
    ("model", "solver"),
    [
        ({"increment": law("table", values=[-1, 1], probabilities=[0.8, 0.2])}, "integer"),
        (queue(TWO_GAPS, load=0.5), "series"),
        (queue(LOMAX, MANY_GAPS), "condensed"),
        (queue(LOMAX, load=0.5), "collocation"),
        (queue(law("mixture", components=[LOMAX | {"weight": 0.5}, ROOTS | {"weight": 0.5}]), 20), "near and far"),
        (queue(ROOTS, TWO_GAPS, load=0.5), "rounded"),
        (queue(law("uniform"), law("gamma", a=2)), "collocation or rounded"),
    ],
)
def test_each_solver_has_walks_that_it_suits(model, solver):
    assert solver_for(open_study({"model": model}).first_config(top=0.0).question.model).name == solver


def test_no_number_leaves_a_case_as_nan():
    study = open_study({"model": queue(LOMAX, load=0.5)})
    (row,) = rows_of_cases(study, lambda _: [CapitalRow(target=0.1, capital=math.nan)], list)
    assert row.capital is None and row.target == 0.1 and row.severity == ALARM and "capital" in row.note[0].text


def test_a_search_says_which_estimators_it_does_not_use():
    config = {"model": {"claims": LOMAX, "interarrival": law("expon"), "load": 0.5}}
    (plain,) = heavysim.capital(config, 0.005).itertuples()
    (ever,) = heavysim.capital(config | {"estimators": ["ak"]}, 0.005).itertuples()
    assert (ever.method, ever.capital) == ("solver", plain.capital) and plain.note is None
    assert ever.note == "Without a horizon a search always uses the solver, not ak."
    solved = heavysim.capital(config, 0.005, method="ak", level=plain.capital, solve="model.load")
    assert solved.note[0] == ever.note and solved.value[0] == pytest.approx(0.5)
    within = heavysim.capital(config | {"estimators": ["solver", "crude"]}, 0.005, horizon=1, measure="final")
    assert within.note[0] == "A search uses only the first estimator, solver, not crude."


def test_a_saved_queue_config_says_what_was_run(cli, write):
    """Asked again, without the flags, it gives the same rows."""
    for gaps, flags in [
        (law("expon"), ["--rate", 10]),
        (law("gamma", a=2), ["--rate", 10, "--timeout", 0.1]),
        (law("expon"), ["--unit", "ms", "--slo", "wait p99 < 1ms", "--solve", "rate"]),
        (law("expon"), ["--servers", 2, "--replications", 256]),
    ]:
        config = write(json.dumps({"model": queue(law("expon", scale=0.08), gaps, load=0.5)}))
        cli("queue", config, "--quantile", "p99", *flags, "--out", "r.json")
        saved = json.loads(Path("r.json").read_text())
        assert "load" not in saved["config"]["model"]
        assert saved["config"]["estimators"][0]["method"] == saved["rows"][0]["method"]
        again = heavysim.queue(saved["config"], "p99")
        for column in ("utilisation", "servers", "value"):
            assert list(again[column]) == pytest.approx([row[column] for row in saved["rows"]])


def test_a_queue_says_when_it_stops_short_of_its_precision():
    config = {"model": {"service": law("expon")}, "max_seconds": 4}
    found = heavysim.queue(config, 0.9, rate=1, servers=2, precision=1e-6, replications=2, method="crude")
    assert found.note.str.contains("the goal was 1e-06").all()


def test_a_flag_of_queue_takes_the_place_of_a_sweep():
    config = {"model": queue(law("expon"), load=0.5), "sweep": {"model.timeout": [1, 2]}}
    found = heavysim.queue(config, 0.9, timeout=3, overrides=False, scheduler=False, workers=True)
    assert list(found.timeout) == [3, 3] and "model.timeout" not in found and "sweep" not in found.attrs["config"]


def test_a_verdict_is_not_lost_with_the_note_column(cli):
    flags = ["--service", "expon", "--rate", 0.5, "--slo", "p99 < 5", "--format", "csv"]
    assert "p99 < 5 is not met" in cli("queue", *flags, "--columns", "value").stderr
    assert not cli("queue", *flags).stderr


def test_a_refused_case_of_a_queue_keeps_its_place_on_every_axis():
    config = {"model": {"service": law("expon")}, "sweep": {"model.service.scale": [1, -1]}}
    found = heavysim.queue(config, 0.9, rate=[0.25, 0.5], timeout="none").query("measure == 'response'")
    assert list(found.rate) == [0.25, 0.5] * 2 and found.timeout.isna().all()
    assert list(found.value[:2]) == pytest.approx([math.log(10) / 0.75, math.log(10) / 0.5])
    assert found.value[2:].isna().all() and found.note[2:].str.startswith("Refused").all()


@pytest.mark.parametrize(
    ("layer", "key"),
    [
        ({"aggregate_deductible": 1e300}, "aggregate_deductible"),
        ({"aggregate_deductible": 1e-320}, "aggregate_deductible"),
        ({"aggregate_limit": 1e300}, "aggregate_limit"),
        ({"limit": 1e300}, "limit"),
        ({"attachment": 1e300}, "attachment"),
    ],
)
def test_a_layer_off_the_scale_of_its_claims_is_refused(cli, write, layer, key):
    config = write(json.dumps({"model": {"claims": LOMAX, "count": 5, "reinsurance": [{"attachment": 1} | layer]}}))
    assert f"model.reinsurance.1.{key}: an amount of" in cli("aggregate", config, code=2).stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["aggregate", "--claims", "expon", "--count", "poisson mean=1e-320"], "its mean must be from 1e-100"),
        (["aggregate", "--claims", "expon", "--interarrival", "expon", "--horizon", 1e-320], "fewer than the limit"),
        (
            ["aggregate", "--claims", "expon", "--count", "nbinom mean=5 variance=1e300"],
            "limit of 1e+200 times its mean",
        ),
        (["fit", "claims.csv", "--truncated-at", 1e-320], "--truncated-at: must be 0, or at least 1e-100"),
        (["queue", "--service", "expon", "--rate", 1e-150], "too small to compute with"),
        (["queue", "--service", "expon", "--rate", 1e-320, "--unit", "ns"], "--rate: must be at least 1e-200"),
        (["queue", "--service", "expon", "--rate", 0.5, "--timeout", 1e-320], "too far below a typical value"),
        (["queue", "--service", "lomax c=1.05", "--slo", "p99 < 1e300", "--solve", "rate"], "--slo: its bound is more"),
    ],
)
def test_numbers_at_the_edge_of_a_float_get_a_short_error(cli, arguments, words):
    assert words in cli(*arguments, code=2).stderr


def test_a_warning_about_an_empirical_law_s_file_reaches_the_rows(write):
    write("loss\n" + "-1\n" * 5 + "".join(f"{n}\n" for n in range(1, 21)), "x.csv")
    found = heavysim.aggregate({"model": {"claims": law("empirical", file="x.csv"), "count": 1}}, 0.9)
    assert "x.csv: 20% of the rows are 0 or less" in found.note[0] and found["var"][0] == 18
