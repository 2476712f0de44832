import csv
import io
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mutation import mutated

from heavysim import InputError
from heavysim.config.sources import open_study

MODEL = "model: {service: {distribution: lomax, c: 2.5}, load: 0.5}\n"
CLEAN = """\
name: clean
model:
  service: {distribution: weibull_min, c: 0.5, scale: 0.25}
  interarrival: {distribution: constant, value: 1}
levels: [10]
replications: 20000
estimators:
  - {method: bg, a_star: -10}
"""


def resolved(path):
    return open_study(path).first_config().resolved


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.upper().replace("CLEAN", "clean"),
        CLEAN.replace("20000", "2e4"),
        CLEAN.replace("20000", "20_000"),
        CLEAN.replace("20000", '"20000"').replace("0.5", "'0.5'"),
        CLEAN.replace("[10]", "10"),
        CLEAN.replace("-10", "\N{MINUS SIGN}10"),
        CLEAN.replace("weibull_min, c:", "Weibull, shape:"),
    ],
    ids=range(11),
)
def test_configs_as_people_save_them(write, saved):
    assert resolved(write(saved, "saved.yaml")) == resolved(write(CLEAN))


ALIASES = "a0: &a0 [x, x]\n" + "".join(f"a{i}: &a{i} [*a{i - 1}, *a{i - 1}]\n" for i in range(1, 25))
BAD = [
    (CLEAN.replace("20000", "20,000"), "line 6: replications: '20,000' has a comma"),
    (CLEAN.replace("  service", "\tservice"), "line 3: not valid YAML: it has a tab. Use spaces."),
    (CLEAN.replace("levels", "level"), "line 5: level: unknown key. Did you mean 'levels'?"),
    (CLEAN + "levels: 3\n", "line 9: levels: this key is repeated"),
    (CLEAN.replace("model:\n", "model:\n  patience: 2\n"), "model.patience: heavysim has no such model"),
    (CLEAN.replace("weibull_min", "weibul_min"), "Did you mean 'weibull_min'?"),
    (CLEAN.replace("scale", "scael"), "Did you mean 'scale'?"),
    (CLEAN.replace("[10]", "[-1]"), "levels: must be 0 or more"),
    (CLEAN.replace("-10", "10"), "line 8: estimators.bg.a_star: must be 0 or negative"),
    (CLEAN.replace("-10", "-10, gamma: 0.5"), "either a_star or gamma"),
    (CLEAN.replace("bg,", "bq,"), "'bq' is not known"),
    (CLEAN + "precision: 0.01\n", "either replications or precision"),
    (CLEAN.replace("weibull_min, c: 0.5", "levy_stable, alpha: 1.5, beta: 1"), "cannot compute the tail"),
    (CLEAN.replace("clean", "!!python/object/apply:os.getcwd []"), "never runs code"),
    ("model: [", "not valid YAML"),
    ("", "holds none"),
    (ALIASES, "limit of 200,000 values"),
    ("a: &a [*a]", "limit of 30 deep"),
    ("a: " + "[" * 5000, "limit of 30 deep"),
    ("#" * 2_000_000, "limit of 1 MB"),
    (MODEL + "levels: {from: 1, to: 2, points: 1e6}", "from 2 to 10,000"),
    (MODEL + f"levels: 1\nsweep: {{seed: {list(range(200))}, replications: {list(range(2, 200))}}}", "limit of 10,000"),
    (MODEL + "levels: 1\nsweep: {estimators.bg.a_star: [0]}", "no estimator has this label"),
]


@pytest.mark.parametrize(("config", "words"), BAD, ids=[words for _, words in BAD])
def test_bad_input_gets_its_file_cause_and_cure(cli, write, config, words):
    result = cli("run", write(config), code=2)
    assert words in result.stderr and "c.yaml" in result.stderr
    assert len(result.stderr) < 400 and not result.stdout


def test_a_missing_file(cli):
    assert "cannot read nothing.yaml" in cli("run", "nothing.yaml", code=2).stderr


@settings(max_examples=150)
@given(st.data())
def test_a_mutated_config_is_read_or_refused(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "mutated.yaml"
    path.write_bytes(data.draw(mutated(CLEAN.encode())))
    try:
        assert resolved(path)["estimators"]
    except InputError as error:
        assert "mutated.yaml" in str(error)


def test_flags_stand_for_a_file_and_override_one(cli, write):
    def rows(*arguments):
        return json.loads(cli("run", *arguments, "--format", "json").stdout)["rows"]

    by_flags = rows("--service", "lomax c=2.5", "--load", "0.8", "--levels", "100,1e4")
    assert by_flags == rows(write(MODEL + "levels: [100, 1e4]"), "--set", "model.load=0.8")


def test_a_sweep_runs_every_combination_and_goes_on_past_a_refusal(cli, write):
    sweep = "sweep: {model.load: [1.5, 0.5], estimators.bg.a_star: [0, -10]}"
    config = write(f"{MODEL}levels: 100\nreplications: 100\nestimators: bg\n{sweep}")
    rows = list(csv.DictReader(io.StringIO(cli("run", config, "--format", "csv").stdout)))
    assert list(rows[0])[-2:] == ["model.load", "estimators.bg.a_star"]
    assert [list(row.values())[-2:] for row in rows] == [["1.5", "0"], ["1.5", "-10"], ["0.5", "0"], ["0.5", "-10"]]
    assert all("Refused" in row["note"] and not row["estimate"] for row in rows[:2])
    assert [float(row["exact_cv"]) for row in rows[2:]] == pytest.approx([0.138, 1.667], rel=0.01)
