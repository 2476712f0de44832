"""The plots of `aggregate`. Each treaty has a panel of its own, since beside the gross loss it would be a flat line."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ...experiment.results import Results
from ...experiment.rows import AggregateRow
from ...models.treaty import GROSS, NET
from ..blocks import grouped, joined, setting_text
from ..canvas import Point, add_legend, draw_lines, is_warned, label
from ..money import money

_LEAST_TAIL = 1e-16
"""About the least that 1 - q can be in floats, short of 0."""
_WIDTH, _MAIN_HEIGHT, _PANEL_HEIGHT = 7.5, 4.4, 2.4
"""In inches."""
_ABREAST = 2
"""The small panels in a row."""
_YEAR_TICKS = 5
"""A small panel has room for the names of so many years."""


def _panels(small: int, with_main: bool) -> tuple[Figure, list[Axes]]:
    """An empty figure with some small panels, and perhaps a wide one above them, which then comes first."""
    heights = [_MAIN_HEIGHT] * with_main + [_PANEL_HEIGHT] * math.ceil(small / _ABREAST)
    figure = Figure(figsize=(_WIDTH, sum(heights)), layout="constrained")
    grid = figure.add_gridspec(len(heights), _ABREAST, height_ratios=heights)
    places = [grid[0, :]] * with_main + [grid[with_main + i // _ABREAST, i % _ABREAST] for i in range(small)]
    return figure, [figure.add_subplot(place) for place in places]


def _in_money(axes: Axes) -> None:
    axes.yaxis.set_major_formatter(FuncFormatter(lambda loss, _: money(loss)))


def _point(loss: Mapping[str, Any], warned: bool) -> Point:
    """A part's VaR at the quantile q, against the return period 1 / (1 - q)."""
    period = 1 / max(1 - loss["quantile"], _LEAST_TAIL)
    # Rounded, so that a row and a point of the curve at the same period fall together.
    return Point(joined(loss["part"], setting_text(loss["setting"])), round(period, 6), loss["var"], warned)


def aggregate_plot(results: Results[AggregateRow]) -> Figure:
    """Each part's loss against the return period: the gross and the net together, and below them each treaty."""
    points = [(row.part, _point(vars(row), is_warned(row))) for row in results.rows]
    known = {(point.line, point.x) for _, point in points}
    rough = ((loss["part"], _point(loss, warned=False)) for loss in results.curves)
    points += [(part, point) for part, point in rough if (point.line, point.x) not in known]  # a row's figure is better
    of_treaties = grouped(points, lambda pair: None if pair[0] in (GROSS, NET, None) else pair[0])
    of_the_insurer = of_treaties.pop(None, [])
    figure, (main, *small) = _panels(len(of_treaties), with_main=True)
    _draw_losses(main, results.config.get("name", ""), _with_one_gross(of_the_insurer))
    for axes, (name, own) in zip(small, of_treaties.items(), strict=True):
        _draw_losses(
            axes, name, [point._replace(line=point.line.removeprefix(name).removeprefix(", ")) for _, point in own]
        )
    return figure


def _with_one_gross(points: Sequence[tuple[Any, Point]]) -> list[Point]:
    """The points of the gross and the net. Programmes on one book have the same gross, which is then drawn once."""
    gross = grouped((point for part, point in points if part == GROSS), lambda point: point.line)
    if len({frozenset((point.x, point.y) for point in line) for line in gross.values()}) > 1:
        return [point for _, point in points]
    return [point._replace(line=GROSS) if part == GROSS else point for part, point in points]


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
    figure, panels = _panels(len(firsts), with_main=False)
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
        axes.xaxis.set_major_locator(MaxNLocator(_YEAR_TICKS, integer=True))
        _in_money(axes)
    return figure
