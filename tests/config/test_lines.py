"""The keys of a book: lines that come from other configs, and what is refused."""

import json

import pytest
from pytest import approx
from scipy import stats

import heavysim

FIRE = """
model:
  claims: {distribution: exponential, mean: 10}
  interarrival: {distribution: exponential, rate: 2}
  safety_loading: 0.5
  reinsurance: [{attachment: 10}]
  quota_share: {ceded: 0.5, commission: 0.2}
horizon: 7
levels: 5
"""
LINE = {"claims": 2, "count": {"distribution": "poisson", "mean": 3}}
CEDED = 20 * stats.expon.sf(1)


def of_fire(write, beside=None, **more):
    """The rows of the line, by their part."""
    write(FIRE, "fire.yaml")
    book = {"model": {"lines": {"Fire": {"config": "fire.yaml", **(beside or {})}, "other": LINE}}}
    rows = heavysim.aggregate(write(json.dumps(book | more.pop("top", {}))), **more)
    return rows[rows.line == "Fire"].set_index("part")


def test_a_line_takes_the_model_of_its_config_over_the_books_horizon(write):
    rows = of_fire(write)
    assert rows["mean"].tolist() == approx([20, CEDED, (20 - CEDED) / 2, (20 - CEDED) / 2])
    assert rows.premium["gross"] == approx(30)


@pytest.mark.parametrize(
    ("beside", "dotted", "column", "part", "truth"),
    [
        ({"claims": {"mean": 30}}, {"claims.mean": 30}, "mean", "gross", 60),
        ({"claims": 4}, {"claims": 4}, "mean", "gross", 8),
        ({"claims": {"distribution": "lomax", "c": 3}}, {"claims": stats.lomax(3)}, "mean", "gross", 1),
        ({"count": 5}, {"count": 5}, "mean", "gross", 50),
        ({"premium_rate": 44}, {"premium_rate": 44}, "premium", "gross", 44),
        ({"reinsurance": None}, {"reinsurance": None}, "mean", "net", 10),
        ({"reinsurance": [{"attachment": 0}]}, {"reinsurance.1.attachment": 0}, "mean", "layer 1", 20),
        ({"reinsurance": {"share": 0.25}}, {"reinsurance.1.share": 0.25}, "mean", "layer 1", CEDED / 4),
        ({"reinsurance": {"1": {"share": 0.5}}}, {"reinsurance.1.share": 0.5}, "mean", "layer 1", CEDED / 2),
        ({"quota_share": {"ceded": 1}}, {"quota_share.ceded": 1}, "premium", "quota share", 0.8 * (30 - CEDED)),
    ],
)
def test_keys_beside_a_config_and_dotted_keys_override_it(write, beside, dotted, column, part, truth):
    dotted = {f"model.lines.fire.{key}": value for key, value in dotted.items()}
    assert of_fire(write, beside)[column][part] == approx(truth)
    assert of_fire(write, overrides=dotted)[column][part] == approx(truth)


def test_a_scenario_drops_an_included_treaty_and_the_sweep_leaves_it_dropped(write):
    top = {"scenarios": {"none": {"model.lines.fire.reinsurance": None}, "layer": {}}}
    rows = of_fire(write, top=top | {"sweep": {"model.lines.fire.reinsurance.1.attachment": [0, 10]}})
    assert rows["mean"]["net"].tolist() == approx([10, 10, 0, (20 - CEDED) / 2])


def test_a_sweep_of_the_config_keeps_only_the_keys_beside_it(write):
    write("model: {claims: 7, count: 3}", "small.yaml")
    rows = of_fire(write, {"premium_rate": 44}, top={"sweep": {"model.lines.fire.config": ["fire.yaml", "small.yaml"]}})
    assert rows["mean"]["gross"].tolist() == approx([20, 21]) and rows.premium["gross"].tolist() == [44, 44]
    assert rows.index.tolist().count("layer 1") == 1


def test_another_config_gets_the_changes_of_the_first_and_not_its_law(write):
    write("model: {claims: {distribution: lomax, c: 3}, count: 3, quota_share: {ceded: 0.1}}", "light.yaml")
    write("model: {claims: {distribution: lomax, c: 1.5}, count: 3, quota_share: {ceded: 0.2}}", "heavy.yaml")
    config = {"model": {"lines": {"a": {"config": "light.yaml", "claims": {"scale": 8}}}}}
    changes = {"count": 5, "quota_share": None, "config": "heavy.yaml"}
    rows = heavysim.aggregate(config, overrides={f"model.lines.a.{key}": value for key, value in changes.items()})
    assert rows["mean"].tolist() == approx([80, 80])


def test_the_files_of_a_config_are_found_beside_it(write, folder):
    (folder / "book" / "cat").mkdir(parents=True)
    write("rate,loss\n0.1,50\n", "book/cat/e.csv"), write("loss\n2\n6\n", "book/cat/c.csv")
    write("model: {events: e.csv}", "book/cat/a.yaml")
    write("model: {claims: {distribution: empirical, file: c.csv}, count: 2}", "book/cat/b.yaml")
    book = write("model: {lines: {a: {config: cat/a.yaml}, b: {config: cat/b.yaml}}}", "book/book.yaml")
    assert heavysim.aggregate(book)["mean"].tolist() == approx([5, 8, 13])


def test_a_fitted_line_brings_the_warnings_of_its_fit(write):
    fit = "fit: {law: lognormal, target: 0.005, capital_by_law: {lognormal: 9}, floor: 50}\nsweep: {model.load: [0.5]}"
    book = {"model": {"lines": {"f": {"config": write(FIRE + fit, "fitted.yaml")}}}}
    note = heavysim.aggregate(book).note.iloc[-1]
    assert all(words in note for words in ("In f: Nothing below the floor", "the law was fitted", "not its sweep"))


def test_overdispersed_counts_are_warned_of_without_a_treaty(write):
    fit = "fit: {law: lognormal, target: 0.005, capital_by_law: {lognormal: 9}, dispersion: 4}"
    line = {"config": write(FIRE + fit, "fitted.yaml"), "reinsurance": None, "quota_share": None}
    assert "4 times the variance" in heavysim.aggregate({"model": {"lines": {"f": line}}}).note.iloc[-1]


def test_python_states_a_book_with_the_same_keys(write):
    motor = heavysim.Model(claims=stats.expon(scale=3), count=stats.poisson(4), driver="d")
    lines = {
        "motor": motor,
        "fire": {"config": write(FIRE, "fire.yaml")},
        "cat": heavysim.Model(events=write("rate,loss\n1,5\n", "e.csv")),
    }
    model = heavysim.Model(lines=lines, drivers={"d": {"sd": 0.5}})
    rows = heavysim.aggregate(model, overrides={"model.lines.fire.claims.mean": 20})
    gross = rows[rows.part == "gross"]
    assert gross["mean"].tolist() == approx([12, 40, 5, 57]) and gross.sd.iloc[0] ** 2 == approx(72 + 36)
    with pytest.raises(heavysim.InputError, match="no driver 'd'"):
        heavysim.Model(lines={"motor": motor})


def book(line=None, **beside):
    return {"model": {"lines": {"a": LINE | (line or {})}, **beside}, "levels": 5}


DRIVERS = {"weather": {"sd": 0.2}}


@pytest.mark.parametrize(
    ("config", "key", "words"),
    [
        (book({"driver": "wether"}, drivers=DRIVERS), "model.lines.a.driver", "Did you mean 'weather'?"),
        (book({"driver": "weather"}), "model.lines.a.driver", "Add drivers:"),
        (book({"driver": "weather", "count": 3}, drivers=DRIVERS), "model.lines.a.driver", "Poisson"),
        (book({"drivr": "weather"}), "model.lines.a.drivr", "Did you mean 'driver'?"),
        (book(drivers={"weather": {"sd": -1}}), "model.drivers.weather.sd", "from 0 to"),
        (book({"config": "c.yaml"}), "model.lines.a.config", "cannot include itself"),
        (book({"config": "other.yaml"}), "model.lines.a.config", "includes lines"),
        (book({"config": "lost.yaml"}), "model.lines.a.config", "lost.yaml"),
        (book({"config": "stopped.yaml"}), "model.lines.a.stop_loss", "from stopped.yaml"),
        (book({"config": "tower.yaml", "reinsurance": {"limit": 1}}), "model.lines.a.reinsurance.limit", "from 1 to 2"),
        ({"model": {"lines": {"a": LINE, "reinsurance": []}}}, "model.lines.reinsurance", "Indent it under"),
        (book(claims=2), "model.claims", "each line has its own"),
        (book(quota_share={"ceded": 0.5}), "model.quota_share", "each line has its own"),
        (book({"events": "e.csv"}), "model.lines.a.events", "not both"),
        (book({"reinsurance": {"attachment": 1, "name": "net"}}), "model.lines.a.reinsurance.1.name", "another part"),
        (book({"claims": {"distribution": "norm"}}), "model.lines.a.claims", "not negative"),
        (book({"count": None, "interarrival": 1}), "model.lines.a.interarrival", "Poisson arrivals"),
        (book({"count": None, "load": 0.5}), "model.lines.a", "number of claims is not stated"),
        (
            book({"reinsurance": {"attachment": 1, "aggregate_limit": 3}}, stop_loss={"attachment": 5}),
            "model.stop_loss",
            "quoted",
        ),
        (
            book({"claims": {"distribution": "lomax", "c": 0.5}}, stop_loss={"attachment": 5}),
            "model.stop_loss",
            "Add limit",
        ),
        (book() | {"horizon": 2}, "model.lines.a.count", "the horizon is 2"),
        (book() | {"measure": "ruin"}, "measure", "ruin within the period"),
        (book() | {"sweep": {"model.lines.aa.load": [1]}}, "model.lines.aa", "Did you mean 'a'?"),
        ({"model": {"lines": {"All": LINE}}}, "model.lines.all", "the whole book"),
        ({"model": {"lines": {"a": LINE, "stop_loss": {"attachment": 5}}}}, "model.lines.stop_loss", "beside `lines`"),
        ({"model": {"lines": {f"l{i}": {"config": "lost.yaml"} for i in range(201)}}}, "model.lines", "limit of 200"),
        ({"model": LINE | {"driver": "weather"}}, "model", "under `lines`"),
    ],
)
def test_bad_input_is_refused_by_name(cli, write, config, key, words):
    write(json.dumps(book({"config": "c.yaml"})), "other.yaml")
    write("model: {stop_loss: {attachment: 5}}", "stopped.yaml")
    write("model: {reinsurance: [{attachment: 5, limit: 2}, {attachment: 9}]}", "tower.yaml")
    message = " ".join(cli("run", write(json.dumps(config)), code=2).stderr.split())
    assert "c.yaml" in message and f": {key}: " in message and words in message


@pytest.mark.parametrize(
    "arguments",
    [
        ["aggregate", "--fit-interval"],
        ["capital", "--fit-interval", "--target", 0.01],
        ["aggregate", "--history", "past.csv"],
    ],
)
def test_what_is_for_one_line_is_refused_on_a_book(cli, write, arguments):
    message = cli(arguments[0], write(json.dumps(book())), *arguments[1:], code=2).stderr
    assert f"{arguments[1]}: it is not computed for a book" in " ".join(message.split())


@pytest.mark.parametrize(
    ("line", "sd", "words"), [({}, 0.2, "No line has the driver weather"), ({"driver": "Weather"}, 20, "write 20%")]
)
def test_a_driver_that_was_likely_a_slip_is_warned_of(line, sd, words):
    assert words in heavysim.aggregate(book(line, drivers={"weather": {"sd": sd}})).note.iloc[-1]


def test_a_books_premiums_cannot_be_held_for_a_model_without_lines():
    with pytest.raises(heavysim.InputError, match="no lines to keep them"):
        heavysim.run(book({"premium_rate": 9}), overrides={"model": LINE}, hold_premium=True)
