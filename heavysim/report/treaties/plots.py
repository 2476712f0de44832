"""The plots of `aggregate`.

Each treaty, and each line of a book, has a panel of its own, since beside the whole loss it would be a flat line.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ...experiment.results import Results
from ...experiment.rows import AggregateRow
from ...models.book import ALL
from ...models.treaty import GROSS, NET
from ..blocks import QUANTILE_DIGITS, grouped, joined, percent, setting_text
from ..canvas import Point, add_legend, category, draw_lines, is_warned, label, ring_warned
from ..money import money
from .books import Split, splits_of

_LEAST_TAIL = 1e-16
"""About the least that 1 - q can be in floats, short of 0."""
_WIDTH, _MAIN_HEIGHT, _PANEL_HEIGHT = 7.5, 4.4, 2.4
"""In inches."""
_ABREAST = 2
"""The small panels in a row."""
_MOST_TICKS = 5
"""An axis has room for so many years in a small panel, or amounts in a wide one."""
_MOST_LINE_PANELS = 8
"""The panels of so many lines fill a page."""
_MOST_BARS, _MOST_SPLITS = 12, 6
"""The bars' panel has room for 12 lines, each with 6 bars: the gross and the net at three quantiles."""
_NAME_CHARACTERS = 30
"""Of a line's name beside its bars."""
_BARS_SHARE = 0.8
"""A line's bars fill this share of its row."""


def _panels(small: int, wide: int) -> tuple[Figure, list[Axes]]:
    """An empty figure with some wide panels, and small ones under them. The wide ones come first."""
    heights = [_MAIN_HEIGHT] * wide + [_PANEL_HEIGHT] * math.ceil(small / _ABREAST)
    figure = Figure(figsize=(_WIDTH, sum(heights)), layout="constrained")
    grid = figure.add_gridspec(len(heights), _ABREAST, height_ratios=heights)
    places = [grid[row, :] for row in range(wide)] + [grid[wide + i // _ABREAST, i % _ABREAST] for i in range(small)]
    return figure, [figure.add_subplot(place) for place in places]


def _in_money(axes: Axes) -> None:
    axes.yaxis.set_major_formatter(FuncFormatter(lambda loss, _: money(loss)))


class _Loss(NamedTuple):
    """A point, with the line of business and the part that it is of."""

    line: str | None
    part: str | None
    point: Point


def _losses(loss: Mapping[str, Any], warned: bool, with_occurrence: bool) -> list[_Loss]:
    """A part's VaR at the quantile q, against the return period 1 / (1 - q); and perhaps its largest claim's."""
    # Rounded, so that a row and a point of the curve at the same period fall together.
    period = round(1 / max(1 - loss["quantile"], _LEAST_TAIL), 6)
    amounts = {loss["part"]: loss["var"]}
    if with_occurrence and loss.get("occurrence") is not None:
        amounts[f"{loss['part']} occurrence"] = loss["occurrence"]
    points = (Point(joined(name, setting_text(loss["setting"])), period, y, warned) for name, y in amounts.items())
    return [_Loss(loss.get("line"), loss["part"], point) for point in points]


def _all_losses(results: Results[AggregateRow], with_occurrence: bool) -> list[_Loss]:
    """Those of the rows, and at other return periods those of the curves, which are rougher."""
    losses = [loss for row in results.rows for loss in _losses(vars(row), is_warned(row), with_occurrence)]
    known = {(loss.line, loss.point.line, loss.point.x) for loss in losses}
    rough = (loss for point in results.curves for loss in _losses(point, False, with_occurrence))
    return losses + [loss for loss in rough if (loss.line, loss.point.line, loss.point.x) not in known]


def aggregate_plot(results: Results[AggregateRow]) -> Figure:
    """Each part's loss against the return period: the gross and the net together, and below them each treaty."""
    if any(row.line for row in results.rows):
        return _book_plot(results)
    with_occurrence = not results.sweep and any("occurrence" in loss for loss in results.curves)
    of_treaties = grouped(
        _all_losses(results, with_occurrence), lambda loss: None if loss.part in (GROSS, NET, None) else loss.part
    )
    of_the_insurer = of_treaties.pop(None, [])
    figure, (main, *small) = _panels(len(of_treaties), wide=1)
    points = _with_one_gross(of_the_insurer) if results.sweep else [loss.point for loss in of_the_insurer]
    _draw_losses(main, results.config.get("name", ""), points)
    for axes, (name, own) in zip(small, of_treaties.items(), strict=True):
        points = [point._replace(line=point.line.removeprefix(name).removeprefix(", ")) for _, _, point in own]
        _draw_losses(axes, name, points)
    return figure


def _book_plot(results: Results[AggregateRow]) -> Figure:
    """The book's curves, the shares as bars, and then the curves of each line that has them.

    Of several cases, the first is drawn in full. The others add only the book's own loss, so that all can be read.
    """
    case = next(row.setting for row in results.rows if row.line)
    first = replace(
        results,
        rows=[replace(row, setting={}) for row in results.rows if row.setting == case],
        curves=[loss | {"setting": {}} for loss in results.curves if loss["setting"] == case],
    )
    by_line = grouped(
        (loss for loss in _all_losses(first, with_occurrence=True) if loss.part in (GROSS, NET)), lambda loss: loss.line
    )
    of_book, splits = by_line.pop(ALL, []), splits_of(first)
    points = [loss.point for loss in of_book]
    if len(first.rows) < len(results.rows):
        of_all_cases = _all_losses(results, with_occurrence=False)
        points = _with_one_gross([loss for loss in of_all_cases if loss.line == ALL and loss.part in (GROSS, NET)])
    drawn = {loss.get("line") for loss in first.curves} or set(by_line)
    lines = [line for line in by_line if line in drawn][:_MOST_LINE_PANELS]
    figure, (main, *others) = _panels(len(lines), wide=1 + bool(splits))
    _draw_losses(main, joined(results.config.get("name", ""), "the whole book"), points)
    if splits:
        _draw_shares(others.pop(0), splits[:_MOST_SPLITS], setting_text(case))
    for axes, line in zip(others, lines, strict=True):
        _draw_losses(axes, joined(line, "first case" if case else ""), [loss.point for loss in by_line[line]])
    return figure


def _draw_shares(axes: Axes, splits: list[Split], case: str) -> None:
    """A bar for each line's share, and a tick where its TVaR alone would end. The smallest lines are added up.

    A simulated share has its interval. A warning on the book bears on every share, so each is then ringed.
    """
    by_share = sorted((row for split in splits for row in split.lines), key=lambda row: -(row.allocated or 0.0))
    names = list(dict.fromkeys(row.line for row in by_share))
    named, rest = (names, 0) if len(names) <= _MOST_BARS else (names[: _MOST_BARS - 1], len(names) - _MOST_BARS + 1)
    label(axes, joined("Shares of the book's TVaR, before any stop loss", case), "loss", "")
    places, height, entries = np.arange(len(named) + bool(rest)), _BARS_SHARE / len(splits), []
    intervals, warned = [], list[tuple[float, float]]()
    for number, split in enumerate(splits):
        amounts = np.zeros((4, len(places)))
        for row in split.lines:
            place = named.index(row.line) if row.line in named else -1
            amounts[:, place] += [
                one or 0.0 for one in (row.allocated, row.allocated_low, row.allocated_high, row.tvar)
            ]
        shares, lows, highs, alone = np.where(np.isfinite(amounts), amounts, np.nan)
        middles = places + (number + 0.5) * height - _BARS_SHARE / 2
        name = joined(split.book.part, percent(split.book.quantile, QUANTILE_DIGITS))
        entries.append((axes.barh(middles, shares, height, color=f"C{number}"), name))
        ticks = axes.vlines(alone, middles - height / 2, middles + height / 2, color="black")
        if split.is_simulated:
            intervals = [(axes.hlines(middles, lows, highs, color="0.3", linestyle=":"), "95% interval")]
        if is_warned(split.book):
            warned += zip(shares.tolist(), middles.tolist(), strict=True)
    infinite = {row.line for split in splits for row in split.lines if row.allocated == math.inf}
    labels = [category((name or "")[:_NAME_CHARACTERS]) + (" (infinite)" if name in infinite else "") for name in named]
    axes.set_yticks(places, [*labels, f"{rest} others"] if rest else labels)
    axes.invert_yaxis()
    axes.xaxis.set_major_formatter(FuncFormatter(lambda loss, _: money(loss)))
    axes.xaxis.set_major_locator(MaxNLocator(_MOST_TICKS))
    add_legend(axes, [*entries, (ticks, "its TVaR alone"), *intervals], ring_warned(axes, warned))


def _with_one_gross(losses: Sequence[_Loss]) -> list[Point]:
    """The points of the gross and the net. Programmes on one book have the same gross, which is then drawn once."""
    gross = grouped((loss.point for loss in losses if loss.part == GROSS), lambda point: point.line)
    if len({frozenset((point.x, point.y) for point in curve) for curve in gross.values()}) > 1:
        return [loss.point for loss in losses]
    return [point._replace(line=GROSS) if part == GROSS else point for _, part, point in losses]


def _draw_losses(axes: Axes, title: str, points: Sequence[Point]) -> None:
    entries, rings = draw_lines(label(axes, title, "return period", "loss"), points)
    if any(name for _, name in entries):  # a small panel of one line needs none, and the main one explains the rings
        add_legend(axes, entries, rings)
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter(FuncFormatter(lambda period, _: f"{period:,.0f}"))
    _in_money(axes)


def history_plot(results: Results[AggregateRow]) -> Figure:
    """Each part's loss in the past years, with their mean and the model's. A part is drawn in its first case."""
    firsts = {part: own[0] for part, own in grouped(results.rows, lambda row: row.part).items() if part}
    figure, panels = _panels(len(firsts), wide=0)
    for axes, (part, row) in zip(panels, firsts.items(), strict=True):
        past = [one for one in results.history if one["part"] == part and one["setting"] == row.setting]
        label(axes, joined(part, setting_text(row.setting)), "year", "loss")
        axes.bar([one["year"] for one in past], [one["loss"] for one in past], color="0.7")
        means = {"burning cost": (row.burning_cost, "-", "C0"), "model's mean": (row.mean, "--", "C3")}
        entries = [
            (axes.axhline(mean, linestyle=dashes, color=colour), name)
            for name, (mean, dashes, colour) in means.items()
            if mean is not None and mean < math.inf
        ]
        add_legend(axes, entries if axes is panels[0] else [])
        axes.xaxis.set_major_locator(MaxNLocator(_MOST_TICKS, integer=True))
        _in_money(axes)
    return figure
