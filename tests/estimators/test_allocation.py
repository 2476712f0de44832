"""A book's net and its shares under aggregate terms, against a list of every year that a small book can have."""

import math

import numpy as np
import pytest
from lattice import allocation, continuous_line
from pytest import approx
from scipy import special, stats

import heavysim

PERIODS = 200_000
LAYER = {"attachment": 10, "limit": 20, "reinstatements": 1, "aggregate_deductible": 10, "premium": 4}
BOOK = {
    "lines": {
        "b": {"claims": 0.7, "count": {"distribution": "poisson", "mean": 30}, "driver": "d", "premium_rate": 22},
        "a": {
            "claims": {"distribution": "table", "values": [3, 40], "probabilities": [0.75, 0.25]},
            "count": {"distribution": "poisson", "mean": 2},
            "driver": "d",
            "premium_rate": 30,
            "reinsurance": LAYER,
            "quota_share": {"ceded": 0.5},
        },
    },
    "drivers": {"d": {"sd": 0.4}},
}

COUNTS = np.array(np.meshgrid(np.arange(220), np.arange(30), np.arange(18))).reshape(3, -1)
MEANS, SHAPE = np.array([30, 1.5, 0.5]), 1 / 0.4**2
WEIGHTS = np.exp(  # the negative multinomial law
    special.gammaln(SHAPE + COUNTS.sum(axis=0))
    - special.gammaln(SHAPE)
    - special.gammaln(COUNTS + 1).sum(axis=0)
    + SHAPE * np.log(SHAPE / (SHAPE + 32))
    + np.log(MEANS / (SHAPE + 32)) @ COUNTS
)
PAID = np.clip(20 * COUNTS[2] - 10, 0, 40)
NETS = np.array([0.7 * COUNTS[0], 0.5 * (3 * COUNTS[1] + 40 * COUNTS[2] - PAID)])
TOTAL = NETS.sum(axis=0).round(9)


def true_shares(target):
    """Each line's, and the standard error of its plain estimate, which no control should make worse."""
    order = np.argsort(TOTAL)
    var = TOTAL[order][np.searchsorted(np.cumsum(WEIGHTS[order]), 1 - target)]
    above, at = var < TOTAL, var == TOTAL
    worst = WEIGHTS * (above + at * (target - WEIGHTS[above].sum()) / WEIGHTS[at].sum())
    centres = NETS[:, at] @ WEIGHTS[at] / WEIGHTS[at].sum()
    return NETS @ worst / target, np.sqrt((NETS - centres[:, None]) ** 2 @ worst / PERIODS) / target


@pytest.mark.parametrize("stop_loss", [{}, {"stop_loss": {"attachment": 60, "limit": 10, "premium": 1}}])
def test_the_shares_agree_with_every_year_and_add_up(stop_loss):
    rows = heavysim.aggregate({"model": BOOK | stop_loss, "replications": PERIODS}, [0.8, 0.995])
    for quantile, nets in rows[rows.part == "net"].groupby("quantile"):
        lines, book = nets.iloc[:-1], nets.iloc[-1]
        truths, errors = true_shares(1 - quantile)
        half_widths = (lines.allocated_high - lines.allocated_low) / 2
        assert (abs(lines.allocated - truths) < 4 * errors).all()
        assert (abs(lines.allocated - truths) < 2 * half_widths).all()  # 4 of the standard errors that they state
        assert (errors / 2 < half_widths).all() and (half_widths < 6 * errors).all()
        if not stop_loss:
            assert lines.allocated.sum() == approx(book.tvar, rel=1e-12)


def test_run_counts_each_lines_reinstatement_premiums():
    loss = TOTAL + 0.5 * 4 * np.minimum(PAID / 20, 1) - 22 - 0.5 * (30 - 4)
    truth = WEIGHTS[loss > 30.05].sum()
    row = heavysim.run({"model": BOOK, "levels": 30.05, "replications": PERIODS}).iloc[0]
    assert abs(row.estimate - truth) < 4 * math.sqrt(truth / PERIODS)


def test_the_books_mean_and_reinstatement_premium_are_exact():
    net = heavysim.aggregate({"model": BOOK, "replications": 10_000}).iloc[-1]
    truths = [WEIGHTS @ TOTAL, -2 * WEIGHTS @ np.minimum(PAID / 20, 1)]
    assert [net["mean"], net.reinstatement_premium] == approx(truths, rel=1e-6)


@pytest.mark.parametrize("index", [1.2, 0.8])
def test_a_heavy_line_does_not_spoil_the_shares(index):
    """The layer's aggregate limit is never reached, so its line is one with a cap."""
    laws, h, points, count = (
        [stats.expon(scale=20), stats.lomax(index)],
        2**-3,
        2**14,
        {"distribution": "poisson", "mean": 2},
    )
    lines = {i: {"claims": law, "count": count} for i, law in enumerate(laws)}
    lines[0]["reinsurance"] = {"attachment": 30, "aggregate_limit": 2000}
    on_lattice = [
        continuous_line(law, stats.poisson(2), h, points, cap) for law, cap in zip(laws, (30, math.inf), strict=True)
    ]
    _, truths = allocation(on_lattice, h, points, 0.99)
    rows = heavysim.aggregate({"model": {"lines": lines}, "replications": PERIODS}, 0.99)
    nets = rows[rows.part == "net"].iloc[:2]
    assert nets.allocated.tolist() == approx(truths, abs=4 * 30 / math.sqrt(0.01 * PERIODS))  # a line's sd is below 30
    assert (nets.allocated_low <= truths).all() and (truths <= nets.allocated_high).all()


def test_a_line_that_cedes_everything_adds_nothing_though_its_mean_is_infinite():
    ceded = {"claims": stats.lomax(0.8), "count": 2, "quota_share": {"ceded": 1}}
    model = BOOK | {"lines": BOOK["lines"] | {"ceded": ceded}}
    nets = heavysim.aggregate({"model": model, "replications": PERIODS}).query("part == 'net'")
    truths, errors = true_shares(0.005)
    assert (abs(nets.allocated[:2] - truths) < 4 * errors).all()
    assert nets.allocated.iloc[2] == 0 and nets["mean"].iloc[3] == approx(WEIGHTS @ TOTAL)


def test_an_interval_allows_for_three_unseen_periods_but_not_for_the_impossible():
    """No run reaches the layer's limit, so every period's rest is nearly 0, and the interval is all allowance."""
    count, layer = {"distribution": "poisson", "mean": 2}, {"attachment": 30, "aggregate_limit": 2000}
    lines = {name: {"claims": stats.expon(scale=20), "count": count, "reinsurance": layer} for name in "ab"}
    lines["small"] = {"claims": 0.01, "count": count}
    nets = heavysim.aggregate({"model": {"lines": lines}, "replications": 10_000}).query("part == 'net'")
    line, small, book = nets.iloc[0], nets.iloc[2], nets.iloc[3]
    assert line.allocated_high - line.allocated > 3 * 2 * book["var"] / (10_000 * 0.005)
    assert small.allocated_low == min(small["mean"], small.allocated) and small.allocated_high == small.tvar_high


def test_a_run_that_is_too_short_gives_no_shares_and_says_so():
    rows = heavysim.aggregate({"model": BOOK, "replications": 1000})
    nets = rows[rows.part == "net"]
    assert nets.allocated.isna().all() and "to share out the net TVaR" in nets.note.iloc[-1]
    assert rows[rows.part == "gross"].allocated.notna().sum() == 2


def test_the_digits_do_not_depend_on_the_workers():
    config = {"model": BOOK, "replications": PERIODS}
    one, two = (heavysim.aggregate(config, workers=workers).allocated.dropna().tolist() for workers in (1, 2))
    assert one == two
