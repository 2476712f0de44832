"""The rows of `capital` and `aggregate` as blocks."""

import math
from collections.abc import Sequence
from typing import Any

from ..experiment.results import Results
from ..experiment.rows import AggregateRow, CapitalRow, SolvedRow
from .blocks import Block, Footnotes, Grid, Paragraph, digits_for, grouped, percent, plain, range_text, supported


def fit_blocks(results: Results[Any]) -> list[Block]:
    """What a reader must know of a law that was fitted."""
    if "fit_low" in results.header:
        return [
            Paragraph("The interval for the fit covers the tail's shape and scale and the rate, at a fixed premium.")
        ]
    fit, words = results.config["fit"], "The law was fitted, and the intervals above leave out the uncertainty of that."
    if "bootstrap_interval" in fit:
        when = f"by time {plain(fit['horizon'])}" if fit.get("horizon") else "at any time"
        low, high = (plain(float(end), 3) for end in fit["bootstrap_interval"])
        words += (
            f" As fitted, the level for a probability of {fit['target']:g} {when} had the 95% interval [{low}, {high}]."
        )
    if results.kind in (CapitalRow, AggregateRow):
        words += " --fit-interval gives it for this question."
    return [Paragraph(words, alarm=True)]


def _sweep_columns(results: Results[Any]) -> dict[str, list[str]]:
    return {key: [plain(row.setting[key]) for row in results.rows] for key in results.sweep}


def _fit_column(rows: Sequence[Any]) -> dict[str, list[str]]:
    return {"95% for the fit": [range_text(row.fit_low, row.fit_high, 3) for row in rows]}


def capital_blocks(results: Results[CapitalRow], notes: Footnotes, _: str | None) -> list[Block]:
    """What `capital` shows."""
    rows, model = results.rows, results.config.get("model", {})
    digits = [max(digits_for(row.capital, row.ci_low, row.ci_high) - 1, 4) for row in rows]
    noun = "capital" if "service" not in model or "count" in model else "waiting time"
    exact = all(row.method in ("solver", None) for row in rows)
    columns = {
        **_sweep_columns(results),
        "target": [plain(row.target) for row in rows],
        "quantile": [percent(1 - row.target, 12) * (row.target > 1e-10) for row in rows],
        "premium": [plain(row.premium) * bool(results.sweep) for row in rows],
        "response time" if rows[0].measure == "response" else noun: [
            plain(row.capital, n) for row, n in zip(rows, digits, strict=True)
        ],
        "error bound" if exact else "95% interval": [
            range_text(row.ci_low, row.ci_high, n + 1) for row, n in zip(rows, digits, strict=True)
        ],
        **_fit_column(rows),
        "note": [notes.mark(row.note) for row in rows],
    }
    return [Grid.of("", columns, len(results.sweep) + 1), *notes.blocks()]


def solved_blocks(results: Results[SolvedRow], notes: Footnotes, _: str | None) -> list[Block]:
    """What `capital --solve` shows."""
    rows = results.rows
    digits = [min(digits_for(row.value, row.ci_low, row.ci_high), 7) if row.ci_low else 7 for row in rows]
    columns = {
        **_sweep_columns(results),
        "target": [plain(row.target) for row in rows],
        "capital": [plain(row.capital) for row in rows],
        "value": [plain(row.value, n) or "none" for row, n in zip(rows, digits, strict=True)],
        "interval": [range_text(row.ci_low, row.ci_high, n + 1) for row, n in zip(rows, digits, strict=True)],
        "premium": [plain(row.premium) for row in rows],
        "note": [notes.mark(row.note) for row in rows],
    }
    return [Grid.of(f"The value of {rows[0].key}", columns, len(results.sweep) + 1), *notes.blocks()]


def aggregate_blocks(results: Results[AggregateRow], notes: Footnotes, _: str | None) -> list[Block]:
    """What `aggregate` shows."""
    rows, sweep = results.rows, _sweep_columns(results)

    def amount(value: float | None, high: float | None) -> str:
        return supported(value, (high or 0.0) - value if value and value < math.inf else 0.0, 7)

    losses = {
        **sweep,
        "part": [row.part or "" for row in rows],
        "quantile": [percent(row.quantile, 12) for row in rows],
        "mean": [amount(row.mean, row.mean) for row in rows],
        "VaR": [amount(row.var, row.ci_high) for row in rows],
        "TVaR": [amount(row.tvar, row.tvar_high) for row in rows],
        "premium": [plain(row.premium, 7) for row in rows],
        "error": [f"{row.error_bound:.0e}" if row.error_bound else "" for row in rows],
        **_fit_column(rows),
        "note": [notes.mark(row.note) for row in rows],
    }
    layers = [group[0] for group in grouped(rows, lambda row: (row.part, *row.setting.values())).values()]
    layers = [row for row in layers if row.chance_attached is not None]
    prices = {
        **{key: [plain(row.setting[key]) for row in layers] for key in sweep},
        "part": [row.part or "" for row in layers],
        "premium": [plain(row.premium, 7) for row in layers],
        "rate on line": [percent(row.rate_on_line, 4) for row in layers],
        "attaches": [percent(row.chance_attached, 4) for row in layers],
        "is exhausted": [percent(row.chance_exhausted, 4) for row in layers],
    }
    grids: list[Block] = [Grid.of("Losses, with no premium taken off; the error is relative", losses, len(sweep) + 1)]
    return grids + [Grid.of("The layers", prices, len(sweep) + 1)] * bool(layers) + notes.blocks()
