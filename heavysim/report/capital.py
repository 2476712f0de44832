"""The rows of `capital` and `aggregate` as blocks."""

from collections.abc import Sequence
from typing import Any

from ..experiment.results import Results
from ..experiment.rows import AggregateRow, CapitalRow, Row, SolvedRow
from ..notes import REMARK, WARNING, Note
from .blocks import Block, Footnotes, Grid, digits_for, grouped, percent, plain, range_text, supported

_AMOUNT_DIGITS = 7
"""The most significant digits of an amount of money, or of a value that was solved for."""
_QUANTILE_DIGITS = 12
"""Enough for any quantile that is typed, and too few for the rounding error of 1 - target to show."""
_LEAST_TARGET_WITH_QUANTILE = 1e-10
"""The quantile of a smaller target is a row of nines, and is not shown."""


def fit_note(results: Results[Any]) -> Note:
    """What a reader must know of a fitted law. It is a warning if no interval covers the error of the fit."""
    if "fit_low" in results.header:
        words = "The interval for the fit covers the tail's shape and scale and the rate, at a fixed premium."
        return Note("fit-interval", REMARK, words)
    fit = results.config["fit"]
    words = "The law was fitted, and the intervals leave out the uncertainty of that."
    if "bootstrap_interval" in fit:
        when = f"by time {plain(fit['horizon'])}" if fit.get("horizon") else "at any time"
        low, high = (plain(float(end), 3) for end in fit["bootstrap_interval"])
        words += (
            f" As fitted, the level for a probability of {fit['target']:g} {when} had the 95% interval [{low}, {high}]."
        )
    if results.kind in (CapitalRow, AggregateRow):
        words += " --fit-interval gives it for this question."
    return Note("fitted", WARNING, words)


def _sweep_columns(rows: Sequence[Row], sweep: list[str]) -> dict[str, list[str]]:
    return {key: [plain(row.setting[key]) for row in rows] for key in sweep}


def _fit_column(rows: Sequence[CapitalRow | AggregateRow]) -> dict[str, list[str]]:
    return {"95% for the fit": [range_text(row.fit_low, row.fit_high, 3) for row in rows]}


def _level_name(results: Results[CapitalRow]) -> str:
    """What the level is called in the model's own field."""
    model = results.config.get("model", {})
    if results.rows[0].measure == "response":
        return "response time"
    if "service" in model and "count" not in model:
        return "waiting time"
    return "capital"


def _quantile_text(target: float) -> str:
    return percent(1 - target, _QUANTILE_DIGITS) if target > _LEAST_TARGET_WITH_QUANTILE else ""


def _capital_digits(row: CapitalRow) -> int:
    """One digit fewer than the ends of the interval get, and at least four."""
    return max(digits_for(row.capital, row.ci_low, row.ci_high) - 1, 4)


def capital_blocks(results: Results[CapitalRow], notes: Footnotes) -> list[Block]:
    """The table of `capital`."""
    rows = results.rows
    exact = all(row.method in ("solver", None) for row in rows)
    interval_name = "error bound" if exact else "95% interval"
    columns = {
        **_sweep_columns(rows, results.sweep),
        "target": [plain(row.target) for row in rows],
        "quantile": [_quantile_text(row.target) for row in rows],
        # Without a sweep there is one premium, which the facts above the table give.
        "premium": [plain(row.premium) if results.sweep else "" for row in rows],
        _level_name(results): [plain(row.capital, _capital_digits(row)) for row in rows],
        interval_name: [range_text(row.ci_low, row.ci_high, _capital_digits(row) + 1) for row in rows],
        **_fit_column(rows),
        "note": [notes.mark(row.note) for row in rows],
    }
    return [Grid.of("", columns, labels=len(results.sweep) + 1)]


def _value_digits(row: SolvedRow) -> int:
    if not row.ci_low:
        return _AMOUNT_DIGITS
    return min(digits_for(row.value, row.ci_low, row.ci_high), _AMOUNT_DIGITS)


def solved_blocks(results: Results[SolvedRow], notes: Footnotes) -> list[Block]:
    """The table of `capital --solve`."""
    rows = results.rows
    columns = {
        **_sweep_columns(rows, results.sweep),
        "target": [plain(row.target) for row in rows],
        "capital": [plain(row.capital) for row in rows],
        "value": [plain(row.value, _value_digits(row)) or "none" for row in rows],
        "interval": [range_text(row.ci_low, row.ci_high, _value_digits(row) + 1) for row in rows],
        "premium": [plain(row.premium) for row in rows],
        "note": [notes.mark(row.note) for row in rows],
    }
    return [Grid.of(f"The value of {rows[0].key}", columns, labels=len(results.sweep) + 1)]


def _amount(value: float | None, high: float | None) -> str:
    """An amount, to the digits that the upper end of its interval supports."""
    error = None if value is None or high is None else high - value
    return supported(value, error, _AMOUNT_DIGITS)


def _losses_grid(rows: list[AggregateRow], sweep: list[str], notes: Footnotes) -> Grid:
    columns = {
        **_sweep_columns(rows, sweep),
        "part": [row.part or "" for row in rows],
        "quantile": [percent(row.quantile, _QUANTILE_DIGITS) for row in rows],
        "mean": [supported(row.mean, error=0.0, most=_AMOUNT_DIGITS) for row in rows],
        "VaR": [_amount(row.var, row.ci_high) for row in rows],
        "TVaR": [_amount(row.tvar, row.tvar_high) for row in rows],
        "premium": [plain(row.premium, _AMOUNT_DIGITS) for row in rows],
        "error": [f"{row.error_bound:.0e}" if row.error_bound else "" for row in rows],
        **_fit_column(rows),
        "note": [notes.mark(row.note) for row in rows],
    }
    return Grid.of("Losses, with no premium taken off; the error is relative", columns, labels=len(sweep) + 1)


def _layers_grid(layers: list[AggregateRow], sweep: list[str]) -> Grid:
    columns = {
        **_sweep_columns(layers, sweep),
        "part": [row.part or "" for row in layers],
        "premium": [plain(row.premium, _AMOUNT_DIGITS) for row in layers],
        "rate on line": [percent(row.rate_on_line, 4) for row in layers],
        "attaches": [percent(row.chance_attached, 4) for row in layers],
        "is exhausted": [percent(row.chance_exhausted, 4) for row in layers],
    }
    return Grid.of("The layers", columns, labels=len(sweep) + 1)


def aggregate_blocks(results: Results[AggregateRow], notes: Footnotes) -> list[Block]:
    """The tables of `aggregate`: the losses, and the price of each layer if there are any."""
    blocks: list[Block] = [_losses_grid(results.rows, results.sweep, notes)]
    parts = grouped(results.rows, lambda row: (row.part, *row.setting.values()))
    # A layer's price is the same at every quantile, so its first row stands for all.
    layers = [rows[0] for rows in parts.values() if rows[0].chance_attached is not None]
    if layers:
        blocks.append(_layers_grid(layers, results.sweep))
    return blocks
