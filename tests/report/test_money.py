"""Amounts on the terminal and on a page."""

import json
import math
import re
from pathlib import Path

import pytest
from truth import law

from heavysim.report.money import Money, fitted_facts, money

MODEL = {"claims": law("expon", scale=1.234567e7), "count": 1, "premium_rate": 2e7}
FIT = {"law": "lomax", "target": 0.005, "capital_by_law": {}}


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (137082412.3, "137,082,400"),
        (-1177.93496, "-1,177.935"),
        (0.5, "0.5"),
        (2e-7, "2e-07"),
        (3e20, "3e+20"),
        (None, ""),
    ],
)
def test_an_amount(value, text):
    assert money(value) == text


def test_an_amount_is_rounded_at_its_error_and_has_no_exponent():
    assert [Money(7).within(559.7, 11), Money(7).within(1234567, 2e4), Money(4).within(1234567, 0.1)] == [
        "560",
        "1,230,000",
        "1,235,000",
    ]


def test_an_infinite_loss_is_no_infinite_margin():
    assert [Money(7).within(value, 0.0) for value in (math.inf, -math.inf)] == ["infinite", "-inf"]


def test_the_facts_of_a_fit_are_rounded_but_not_the_terms_of_a_treaty():
    facts = {"claims": "burr12(c=3.417283, scale=1.848123e+06), mean 2,234,567", "layer 1": "1,234,567 xs 5"}
    assert fitted_facts(facts) == facts | {"claims": "burr12(c=3.417, scale=1,848,000), mean 2,235,000"}


@pytest.mark.parametrize(
    ("record", "mean", "capital"), [({}, "12,345,670", "45,411,2"), ({"fit": FIT}, "12,350,000", "45,410,000")]
)
def test_the_terminal_and_the_page_group_thousands_and_csv_keeps_all(cli, write, table, record, mean, capital):
    config = write(json.dumps({"model": MODEL} | record))
    shown = cli("aggregate", config, "--out", "a.html").stdout
    assert re.search(f"gross +99.5% +{mean}", shown) and f"<td>{mean}</td>" in Path("a.html").read_text()
    assert mean in cli("aggregate", config, "--columns", "mean").stdout
    assert capital in cli("capital", config, "--target", 0.005).stdout
    assert table("aggregate", config)["mean"][0] == pytest.approx(1.234567e7, rel=1e-12)


def test_each_chance_is_named_for_what_it_is(cli, write):
    """A claim may fill a layer that then pays nothing, since its aggregate deductible is larger."""
    layer = {"attachment": 1, "limit": 1, "aggregate_deductible": 1}
    shown = cli("aggregate", write(json.dumps({"model": {"claims": law("expon"), "count": 1, "reinsurance": [layer]}})))
    assert (
        re.search(r"it pays +a claim fills it\n.*\nlayer 1 +0% +13.53%", shown.stdout)
        and "exhausted" not in shown.stdout
    )
