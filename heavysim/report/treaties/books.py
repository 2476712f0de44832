"""A book's rows as blocks: each line's share of the TVaR, and what diversification saves."""

import math
from typing import NamedTuple

from ...experiment.results import Results
from ...experiment.rows import AggregateRow
from ...models.book import ALL
from ...models.treaty import NET, STOP_LOSS
from ...questions.prices import difference
from ..blocks import QUANTILE_DIGITS, Grid, digits_for, grouped, percent, plain, setting_text
from ..money import Money, money_range

_PERCENT_DIGITS = 3
_ROUNDING = 1e-7
"""A difference below this share of the TVaR is only the solver's error, as in a book whose loss is certain."""


class Split(NamedTuple):
    """One TVaR of a book, shared among its lines: that of a part, at a quantile, in a case."""

    lines: list[AggregateRow]
    book: AggregateRow
    under_stop_loss: bool
    """If so, the book's own row is after the stop loss, and the shares are of the TVaR before it."""

    @property
    def tvar(self) -> float:
        """The sum of the shares."""
        return sum(row.allocated or 0.0 for row in self.lines)

    @property
    def is_simulated(self) -> bool:
        """Whether the shares come of a simulation."""
        return self.book.method == "crude"


def splits_of(results: Results[AggregateRow]) -> list[Split]:
    """Those of a book's results; none for any others."""
    splits = []
    for rows in grouped(results.rows, lambda row: setting_text(row.setting)).values():
        has_stop_loss = any(row.part == STOP_LOSS for row in rows)
        for (part, _), own in grouped(rows, lambda row: (row.part, row.quantile)).items():
            lines, books = [row for row in own if row.allocated is not None], [row for row in own if row.line == ALL]
            splits += [Split(lines, book, has_stop_loss and part == NET) for book in books if lines]
    return splits


def book_grids(results: Results[AggregateRow], money: Money) -> list[Grid]:
    """The shares, and then the savings."""
    splits = splits_of(results)
    before = ", before the stop loss" if any(split.under_stop_loss for split in splits) else ""
    labels = [*results.sweep, "part", "quantile"]
    shares = Grid(
        f"Each line's share of the book's TVaR{before}",
        [*labels, "line", "TVaR alone", "allocated", "share", "less mean", "share", "95% interval"],
        [[*_place(split, results.sweep), *cells] for split in splits for cells in _shares(split, money)],
        labels=len(labels) + 1,
    )
    savings = Grid(
        f"What diversification saves{before}",
        [*labels, "of the", "lines alone", "book", "saved", "share"],
        [[*_place(split, results.sweep), *cells] for split in splits for cells in _savings(split, money)],
        labels=len(labels) + 1,
    )
    return [shares.without_empty_columns(), savings]


def _place(split: Split, sweep: list[str]) -> list[str]:
    book = split.book
    return [*(plain(book.setting[key]) for key in sweep), book.part or "", percent(book.quantile, QUANTILE_DIGITS)]


def _shares(split: Split, money: Money) -> list[list[str]]:
    """Each line's share; and what that is above its mean, which is the part that a premium is not meant to pay."""
    above_means = split.tvar - sum(row.mean or 0.0 for row in split.lines)

    def fraction(part: float, whole: float) -> str:
        return percent(part / whole, _PERCENT_DIGITS) if _ROUNDING * split.tvar < whole < math.inf else ""

    def cells(row: AggregateRow) -> list[str]:
        share, low, high = row.allocated or 0.0, row.allocated_low, row.allocated_high
        above_mean = difference(share, row.mean or 0.0) if share < math.inf else share
        has_interval = split.is_simulated and share < math.inf
        return [
            row.line or "",
            money.up_to(row.tvar, row.tvar_high),
            money.up_to(share, high),
            fraction(share, split.tvar),
            money.within(above_mean, (high or share) - share if share < math.inf else 0.0),
            fraction(above_mean, above_means),
            money_range(low, high, min(digits_for(share, low, high), money.digits)) if has_interval else "",
        ]

    return [cells(row) for row in split.lines]


class _Figure(NamedTuple):
    value: float
    error: float


def _figure(value: float | None, high: float | None) -> _Figure:
    """An unknown one is infinite, so that no saving is shown of it."""
    return _Figure(math.inf, 0.0) if value is None or value == math.inf else _Figure(value, (high or value) - value)


def _sum(figures: list[_Figure]) -> _Figure:
    return _Figure(sum(one.value for one in figures), sum(one.error for one in figures))


def _savings(split: Split, money: Money) -> list[list[str]]:
    """A book's VaR may exceed the sum of its lines', and then has a saving below 0. Its TVaR never does."""
    lines, book = split.lines, split.book
    tvars = _sum([_figure(row.tvar, row.tvar_high) for row in lines])
    if split.under_stop_loss:  # no row has the VaR before the stop loss
        compared = {"TVaR": (tvars, _sum([_figure(row.allocated, row.allocated_high) for row in lines]))}
    else:
        compared = {
            "VaR": (_sum([_figure(row.var, row.ci_high) for row in lines]), _figure(book.var, book.ci_high)),
            "TVaR": (tvars, _figure(book.tvar, book.tvar_high)),
        }
    cells = []
    for name, (alone, together) in compared.items():
        if math.inf not in (alone.value, together.value):
            saved, error = alone.value - together.value, alone.error + together.error
            saved = saved if abs(saved) > error or split.is_simulated else 0.0
            share = percent(saved / alone.value, _PERCENT_DIGITS) if alone.value else ""
            cells.append([name, money.within(*alone), money.within(*together), money.within(saved, error), share])
    return cells
