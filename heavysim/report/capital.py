"""The rows of `capital` as blocks."""

from collections.abc import Sequence
from typing import Any

from ..config.insurance.reinsurance import TREATY_KEYS
from ..experiment.results import Results
from ..experiment.rows import AggregateRow, CapitalRow, Row, SolvedRow
from ..notes import REMARK, WARNING, Note
from .blocks import QUANTILE_DIGITS, Block, Footnotes, Grid, digits_for, percent, plain
from .money import AMOUNT_DIGITS, Money, money, money_range

_LEAST_TARGET_WITH_QUANTILE = 1e-10
"""The quantile of a smaller target is a row of nines, and is not shown."""
_PREMIUM_DIGITS = 6
"""Those of a premium or a margin beside a capital."""


def fit_note(results: Results[Any]) -> Note:
    """What a reader must know of a fitted law. It is a warning if no interval covers the error of the fit."""
    if "fit_low" in results.header:
        words = "The interval for the fit covers the tail's shape and scale and the rate, at a fixed premium."
        return Note("fit-interval", REMARK, words)
    words = "The law was fitted, and the intervals leave out the uncertainty of that."
    if results.kind is AggregateRow:  # the fit's own interval is that of a capital, which these rows do not hold
        return Note("fitted", WARNING, f"{words} --fit-interval gives it for each mean and VaR.")
    fit = results.config["fit"]
    if "bootstrap_interval" in fit and (asked := _as_fitted(results.config)):
        low, high = map(float, fit["bootstrap_interval"])
        interval = money_range(low, high, 3)
        words += (
            f" As fitted, the level for a probability of {fit['target']:g} {asked} had the 95% interval {interval}."
        )
    if results.kind is CapitalRow:
        words += " --fit-interval gives it for this question."
    return Note("fitted", WARNING, words)


def _as_fitted(config: dict[str, Any]) -> str | None:
    """The question to which the interval in a config's `fit` section belongs. None if the config asks another."""
    model, horizon = config.get("model", {}), config["fit"].get("horizon")
    if "scenarios" in config or any(key in model for key in TREATY_KEYS):
        return None
    if "count" in model:
        return "in a year's loss less premium"
    if config.get("horizon") != horizon or config.get("measure") == "final":
        return None
    return f"by time {plain(horizon)}" if horizon else "at any time"


def _sweep_columns(rows: Sequence[Row], sweep: list[str]) -> dict[str, list[str]]:
    return {key: [plain(row.setting[key]) for row in rows] for key in sweep}


def _level_name(results: Results[CapitalRow]) -> str:
    """What the level is called in the model's own field."""
    model = results.config.get("model", {})
    if results.rows[0].measure == "response":
        return "response time"
    if "service" in model and "count" not in model:
        return "waiting time"
    return "capital"


def _quantile_text(target: float) -> str:
    return percent(1 - target, QUANTILE_DIGITS) if target > _LEAST_TARGET_WITH_QUANTILE else ""


def _capital_digits(row: CapitalRow) -> int:
    """One digit fewer than the ends of the interval get, and at least four."""
    return max(digits_for(row.capital, row.ci_low, row.ci_high) - 1, 4)


def _capital_text(results: Results[CapitalRow], row: CapitalRow) -> str:
    return Money.of(results, _capital_digits(row))(row.capital)


def capital_blocks(results: Results[CapitalRow], notes: Footnotes) -> list[Block]:
    """The table of `capital`; and with scenarios, what each buys."""
    rows = results.rows
    exact = all(row.method in ("solver", None) for row in rows)
    interval_name = "error bound" if exact else "95% interval"
    columns = {
        **_sweep_columns(rows, results.sweep),
        "target": [plain(row.target) for row in rows],
        "quantile": [_quantile_text(row.target) for row in rows],
        # Without a sweep there is one premium, which the facts above the table give.
        "premium": [Money.of(results, _PREMIUM_DIGITS)(row.premium) if results.sweep else "" for row in rows],
        _level_name(results): [_capital_text(results, row) for row in rows],
        interval_name: [
            money_range(row.ci_low, row.ci_high, Money.of(results, _capital_digits(row) + 1).digits) for row in rows
        ],
        "95% for the fit": [money_range(row.fit_low, row.fit_high, 3) for row in rows],
        "note": [notes.mark(row.note) for row in rows],
    }
    blocks: list[Block] = [Grid.of("", columns, labels=len(results.sweep) + 1)]
    if any(row.margin is not None for row in rows):
        blocks.append(_relief_grid(results))
    return blocks


def _relief_grid(results: Results[CapitalRow]) -> Grid:
    rows, amount = [row for row in results.rows if row.margin is not None], Money.of(results, _PREMIUM_DIGITS)
    is_simulated = any(row.method != "solver" for row in rows)

    def relief_range(row: CapitalRow) -> str:
        digits = min(digits_for(row.relief, row.relief_low, row.relief_high, least=3), amount.digits)
        is_exact = amount(row.relief_low) == amount(row.relief_high)
        return "" if is_exact else money_range(row.relief_low, row.relief_high, digits)

    columns = {
        **_sweep_columns(rows, results.sweep),
        "target": [plain(row.target) if len({one.target for one in rows}) > 1 else "" for row in rows],
        "margin": [amount(row.margin) for row in rows],
        "cost": [amount(row.cost) for row in rows],
        "relief": [Money.of(results, _capital_digits(row))(row.relief) for row in rows],
        "95% of the relief": [relief_range(row) if is_simulated else "" for row in rows],
        "cost of relief": [percent(row.cost_of_relief) for row in rows],
    }
    title = "Against the first scenario: the margin given up, and the capital saved"
    return Grid.of(title, columns, labels=len(results.sweep))


def _value_digits(row: SolvedRow) -> int:
    if not row.ci_low:
        return AMOUNT_DIGITS
    return min(digits_for(row.value, row.ci_low, row.ci_high), AMOUNT_DIGITS)


def solved_blocks(results: Results[SolvedRow], notes: Footnotes) -> list[Block]:
    """The table of `capital --solve`."""
    rows = results.rows
    columns = {
        **_sweep_columns(rows, results.sweep),
        "target": [plain(row.target) for row in rows],
        "capital": [money(row.capital) for row in rows],
        "value": [money(row.value, _value_digits(row)) or "none" for row in rows],
        "interval": [money_range(row.ci_low, row.ci_high, _value_digits(row) + 1) for row in rows],
        "premium": [Money.of(results, _PREMIUM_DIGITS)(row.premium) for row in rows],
        "note": [notes.mark(row.note) for row in rows],
    }
    return [Grid.of(f"The value of {rows[0].key}", columns, labels=len(results.sweep) + 1)]
