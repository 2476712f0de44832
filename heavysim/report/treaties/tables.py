"""The rows of `aggregate` as blocks: the losses, the prices, and how far each figure can be trusted."""

from collections.abc import Sequence
from typing import Any

from ...experiment.results import Results
from ...experiment.rows import AggregateRow
from ..blocks import QUANTILE_DIGITS, Block, Footnotes, Grid, digits_for, grouped, percent, plain, setting_text
from ..money import Money, money_range
from .books import book_grids

_CHANCE_DIGITS = 4
_FIT_DIGITS = 3
"""The ends of a fit's interval are found to about so many."""


def aggregate_blocks(results: Results[AggregateRow], notes: Footnotes) -> list[Block]:
    """The losses first. Each other table is there only if some row has its figures."""
    rows, sweep, money = results.rows, results.sweep, Money.of(results)
    # A price or a mean is the same at every quantile, so a part's first row stands for all.
    by_part = grouped(rows, lambda row: (row.line, row.part, *row.setting.values()))
    parts = [own[0] for own in by_part.values() if own[0].part]
    has_treaties = len({row.part for row in parts}) > 1
    priced = [row for row in parts if row.premium is not None and (has_treaties or row.margin is not None)]
    grids = [
        _losses(rows, sweep, money, notes),
        *book_grids(results, money),
        _simulated([row for row in rows if row.method == "crude"], sweep, money),
        _mean_of_the_fit([row for row in parts if row.mean_low is not None], sweep, money),
        _var_of_the_fit([row for row in rows if row.fit_low is not None], sweep, money),
        _prices(priced, sweep, money),
        _chances([row for row in parts if row.chance_attached is not None], sweep),
        _spread([row for row in rows if row.sd is not None or row.occurrence is not None], sweep, money),
        *_burning_costs(results, parts, money),
    ]
    return [grid for grid in grids if grid.rows]


def _grid(title: str, rows: Sequence[AggregateRow], sweep: list[str], columns: dict[str, list[str]]) -> Grid:
    """A table whose lines begin with each row's case, line of business and part."""
    labels = {key: [plain(row.setting[key]) for row in rows] for key in sweep}
    labels |= {"line": [row.line or "" for row in rows], "part": [row.part or "" for row in rows]}
    return Grid.of(title, labels | columns, labels=len(labels))


def _quantiles(rows: Sequence[AggregateRow]) -> list[str]:
    return [percent(row.quantile, QUANTILE_DIGITS) for row in rows]


def _losses(rows: list[AggregateRow], sweep: list[str], money: Money, notes: Footnotes) -> Grid:
    columns = {
        "quantile": _quantiles(rows),
        "mean": [money.within(row.mean, row.mean_error or 0.0) for row in rows],
        "VaR": [money.up_to(row.var, row.ci_high) for row in rows],
        "TVaR": [money.up_to(row.tvar, row.tvar_high) for row in rows],
        "error": [f"{row.error_bound:.0e}" if row.error_bound else "" for row in rows],
        "note": [notes.mark(row.note) for row in rows],
    }
    return _grid("Losses, with no premium taken off; the error is relative", rows, sweep, columns)


def _spread(rows: list[AggregateRow], sweep: list[str], money: Money) -> Grid:
    columns = {
        "quantile": _quantiles(rows),
        "sd": [money.within(row.sd, 0.0) for row in rows],
        "occurrence": [money.within(row.occurrence, 0.0) for row in rows],
    }
    return _grid("The standard deviation; and the largest claim, before any stop loss", rows, sweep, columns)


def _simulated(rows: list[AggregateRow], sweep: list[str], money: Money) -> Grid:
    def interval(value: float | None, low: float | None, high: float | None) -> str:
        return money_range(low, high, min(digits_for(value, low, high), money.digits))

    def of_mean(row: AggregateRow) -> str:
        if row.mean is None or row.mean_error is None:
            return ""
        return interval(row.mean, max(row.mean - row.mean_error, 0.0), row.mean + row.mean_error)

    columns = {
        "quantile": _quantiles(rows),
        "of the mean": [of_mean(row) for row in rows],
        "of the VaR": [interval(row.var, row.ci_low, row.ci_high) for row in rows],
        "of the TVaR": [interval(row.tvar, row.tvar_low, row.tvar_high) for row in rows],
    }
    return _grid("The simulation's 95% intervals", rows, sweep, columns)


def _mean_of_the_fit(rows: list[AggregateRow], sweep: list[str], money: Money) -> Grid:
    columns = {
        "mean": [money.within(row.mean, row.mean_error or 0.0) for row in rows],
        "95% for the fit": [money_range(row.mean_low, row.mean_high, _FIT_DIGITS) for row in rows],
    }
    return _grid("How far the data leave the mean open, and so the price", rows, sweep, columns)


def _var_of_the_fit(rows: list[AggregateRow], sweep: list[str], money: Money) -> Grid:
    columns = {
        "quantile": _quantiles(rows),
        "VaR": [money.up_to(row.var, row.ci_high) for row in rows],
        "95% for the fit": [money_range(row.fit_low, row.fit_high, _FIT_DIGITS) for row in rows],
    }
    return _grid("How far the data leave the VaR open", rows, sweep, columns)


def _prices(rows: list[AggregateRow], sweep: list[str], money: Money) -> Grid:
    any_reinstated = any(row.reinstatement_premium for row in rows)
    columns = {
        # With a history, the two estimates of each part's loss stand beside its price.
        "mean": ["" if row.burning_cost is None else money.within(row.mean, row.mean_error or 0.0) for row in rows],
        "burning cost": [money(row.burning_cost) for row in rows],
        "premium": [money(row.premium) for row in rows],
        "to reinstate": [money(row.reinstatement_premium) if any_reinstated else "" for row in rows],
        "margin": [money.within(row.margin, row.mean_error or 0.0) for row in rows],
        "rate on line": [percent(row.rate_on_line, _CHANCE_DIGITS) for row in rows],
    }
    return _grid("Premiums, and the margin that they leave over the mean loss", rows, sweep, columns)


def _chances(rows: list[AggregateRow], sweep: list[str]) -> Grid:
    """Without an aggregate limit, a layer's `chance_exhausted` is that of a claim that fills it, and is shown once."""
    exhausted = [None if row.chance_exhausted == row.chance_filled else row.chance_exhausted for row in rows]
    # Results that were saved without the column `sd` do not say which of the two it is.
    is_told_apart = any(row.sd is not None or row.method == "crude" for row in rows)
    columns = {
        "it pays": [percent(row.chance_attached, _CHANCE_DIGITS) for row in rows],
        "a claim fills it": [percent(row.chance_filled, _CHANCE_DIGITS) for row in rows],
        "it is used up" if is_told_apart else "filled or used up": [percent(one, _CHANCE_DIGITS) for one in exhausted],
    }
    return _grid("Each cover's chances in a period", rows, sweep, columns)


def _burning_costs(results: Results[AggregateRow], parts: list[AggregateRow], money: Money) -> list[Grid]:
    """For each case, a line for each past year, and under them their mean and the model's."""
    grids = []
    history = grouped(results.history, lambda past: setting_text(past["setting"]))
    burnt = [row for row in parts if row.burning_cost is not None]
    for case, rows in grouped(burnt, lambda row: setting_text(row.setting)).items():
        years: dict[str, list[dict[str, Any]]] = grouped(history.get(case, []), lambda past: past["year"])
        lines = [[year, *(money(past["loss"]) for past in own)] for year, own in years.items()]
        lines.append(["burning cost", *(money(row.burning_cost) for row in rows)])
        lines.append(["model's mean", *(money.within(row.mean, row.mean_error or 0.0) for row in rows)])
        title = "The past years, run through the treaties" + (f": {case}" if case else "")
        grids.append(Grid(title, ["year", *(row.part or "" for row in rows)], lines))
    return grids
