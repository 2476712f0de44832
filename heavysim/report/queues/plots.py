"""The plot of `queue`: percentiles against what varies, with the objective as a line; and under it a log's traffic."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from ...config.targets import USUAL_QUANTILE, percentile
from ...experiment.results import Results
from ...experiment.rows import Cell, QueueRow
from ...models.queue import ALL
from ...values import in_full
from ..blocks import is_verdict, joined, setting_text
from ..canvas import Entry, Point, add_legend, category, draw_lines, is_warned, is_wide, label, new_axes, new_panels

_CLOCK_UNITS = (("days", 86400), ("hours", 3600), ("minutes", 60))
_LEAST_UNITS = 3
"""The time of a log is counted in the longest unit of which it has so many."""


def _tick(value: float, _: object) -> str:
    return in_full(value, 6)


class _Lines(NamedTuple):
    """Some percentiles, and the key that they are drawn against."""

    key: str
    points: list[Point]
    names: set[str]
    """Such as "response p99"."""
    missed: Sequence[Point] = ()
    """The points whose verdict is that the objective is not met. Timeouts or a replay may put one below its line."""
    captions: Sequence[tuple[Point, str]] = ()
    """What was solved for at each point, where that differs between them."""


def queue_plot(results: Results[QueueRow]) -> Figure:
    """The percentiles against the first thing that varies; else against the servers or the rate, where the results
    hold such points; else against their rarity."""
    lines = _by_what_varies(results) or _nearby(results) or _by_rarity(results)
    unit, title = results.rows[0].unit, results.config.get("name", "")
    x = {"rate": "requests a second" if unit else "rate", "timeout": _with_unit("timeout", unit)}.get(
        lines.key, lines.key
    )
    y = _with_unit(next(iter(lines.names)) if len(lines.names) == 1 else "time", unit)
    if traffic := _extras(results, "traffic"):
        figure, axes, below = new_panels(title, x, y)
        _draw_traffic(below, traffic[0])
    else:
        figure, axes = new_axes(title, x, y)

    entries, rings = draw_lines(axes, lines.points)
    objectives = _extras(results, "objective")
    entries += [_draw_objective(axes, objective, unit) for objective in objectives]
    entries += _mark(axes, lines)
    add_legend(axes, entries, rings)
    if is_wide([*(point.y for point in lines.points), *(objective["bound"] for objective in objectives)]):
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.yaxis.set_minor_formatter(NullFormatter())
    axes.yaxis.set_major_formatter(FuncFormatter(_tick))
    _label_x(axes, lines, results.rows)
    return figure


def _with_unit(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name


def _extras(results: Results[QueueRow], name: str) -> list[dict[str, Any]]:
    return [curve for curve in results.curves if curve.get("plot") == name]


def _name(measure: str, quantile: float) -> str:
    return f"{measure} {percentile(quantile)}"


def _count_distinct(cells: list[dict[str, Cell]], *keys: str) -> int:
    """How many combinations of values the rows have in some columns."""
    return len({tuple(one.get(key) for key in keys) for one in cells})


def _rows_to_draw(results: Results[QueueRow]) -> list[QueueRow]:
    """With kinds, all percentiles would be too many lines. Then only the objective's is drawn, or that nearest p99."""
    rows = sorted(results.rows, key=lambda row: (row.measure, row.quantile))
    if not any(row.kind for row in rows):
        return rows
    nearest = min((row.quantile for row in rows), key=lambda quantile: abs(quantile - USUAL_QUANTILE))
    chosen = next(iter(_extras(results, "objective")), {"measure": "response", "quantile": nearest})
    return [row for row in rows if (row.measure, row.quantile) == (chosen["measure"], chosen["quantile"])]


def _by_what_varies(results: Results[QueueRow]) -> _Lines | None:
    """A line for each measure and percentile. One of 0 is left out, since the axis of time may be logarithmic."""
    rows = _rows_to_draw(results)
    # No timeout is one of the cases, and so has a place on the axis.
    cells = [row.cells() | {"timeout": row.timeout or "none"} for row in rows]
    keys = (*results.sweep, "rate", "servers", "timeout", "dispatch")
    varied = [key for key in keys if _count_distinct(cells, key) > 1]
    if not varied:
        return None
    x, *others = varied
    # A key that only follows x, as a rate that was solved for follows the servers, needs no lines of its own.
    independent = [key for key in others if _count_distinct(cells, x, key) > _count_distinct(cells, x)]
    points = {}
    for row, own in zip(rows, cells, strict=True):
        line = joined(_name(row.measure, row.quantile), row.kind, setting_text(own, independent))
        points[row] = Point(line, own[x], row.value or None, is_warned(row))
    judged = [row for row in rows if any(map(is_verdict, row.note))]
    missed = [points[row] for row in judged if any(note.code == "objective-missed" for note in row.note)]
    following = [key for key in others if key not in independent]
    captions = [(points[row], setting_text(row.cells(), following)) for row in judged if following]
    ordered = list(points.values())
    if x == "timeout":
        ordered.sort(key=lambda point: np.inf if point.x == "none" else point.x)
    return _Lines(x, ordered, {_name(row.measure, row.quantile) for row in rows}, missed, captions)


def _nearby(results: Results[QueueRow]) -> _Lines | None:
    """The one case's percentile with other servers, or at other rates."""
    nearby = _extras(results, "nearby")
    if not nearby:
        return None
    name = _name(nearby[0]["measure"], nearby[0]["quantile"])
    drawn = [row for row in results.rows if _name(row.measure, row.quantile) == name]
    # A warning on that percentile holds for its neighbours too, and so does one on every row.
    warned = any(map(is_warned, drawn)) or all(map(is_warned, results.rows))
    has_kinds = any(point["kind"] != ALL for point in nearby)
    points = [Point(point["kind"] if has_kinds else name, point["at"], point["value"], warned) for point in nearby]
    return _Lines(nearby[0]["key"], points, {name})


def _by_rarity(results: Results[QueueRow]) -> _Lines:
    """A line for each measure, against the share of requests that take longer."""
    rows = [row for row in results.rows if row.kind in (None, ALL) or row.measure == "response"]
    points = [Point(joined(row.measure, row.kind), 1 - row.quantile, row.value or None, is_warned(row)) for row in rows]
    return _Lines("percentile", points, set())


def _label_x(axes: Axes, lines: _Lines, rows: list[QueueRow]) -> None:
    if lines.key == "percentile":
        quantiles = sorted({row.quantile for row in rows})
        axes.set_xlim(2 * (1 - quantiles[0]), (1 - quantiles[-1]) / 2)  # the rarest on the right, with a margin
        axes.set_xscale("log")
        axes.set_xticks([1 - quantile for quantile in quantiles], map(percentile, quantiles))
        axes.xaxis.set_minor_formatter(NullFormatter())
    elif not any(isinstance(point.x, str) for point in lines.points):
        axes.xaxis.set_major_formatter(FuncFormatter(_tick))
    if lines.key == "servers":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _mark(axes: Axes, lines: _Lines) -> list[Entry]:
    """Write the captions, and cross the points that miss the objective. Returns the legend's entry for those."""
    has_names = any(isinstance(point.x, str) for point in lines.points)

    def place(point: Point) -> tuple[Any, float]:
        return category(point.x) if has_names else point.x, point.y

    for point, words in lines.captions:
        if point.x is not None and point.y:
            axes.annotate(words, place(point), (0, 7), textcoords="offset points", ha="center", parse_math=False)
    missed = [place(point) for point in lines.missed if point.x is not None and point.y]
    if not missed:
        return []
    (crosses,) = axes.plot(*zip(*missed, strict=True), color="black", linestyle="", marker="x", markersize=10)
    return [(crosses, "the objective is not met")]


def _draw_objective(axes: Axes, objective: Mapping[str, Any], unit: str | None) -> Entry:
    line = axes.axhline(objective["bound"], color="black", linewidth=1, linestyle=":")
    bound = in_full(objective["bound"], 10, unit)
    return line, f"objective: {_name(objective['measure'], objective['quantile'])} < {bound}"


def _draw_traffic(axes: Axes, traffic: Mapping[str, Any]) -> None:
    """The log's own rate, before any scale."""
    period, rates = traffic["period"], traffic["rates"]
    long_enough = (unit for unit in _CLOCK_UNITS if period * len(rates) >= _LEAST_UNITS * unit[1])
    name, seconds = next(long_enough, ("seconds", 1))
    label(
        axes, f"The log's traffic, in periods of {in_full(period, 4)} s", f"{name} from its start", "requests a second"
    )
    axes.stairs(rates, np.arange(len(rates) + 1) * period / seconds, baseline=None, linewidth=0.8, color="tab:blue")
    mean = axes.axhline(traffic["mean"], color="black", linewidth=1, linestyle="--")
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(FuncFormatter(_tick))
    add_legend(axes, [(mean, f"mean: {in_full(traffic['mean'], 4)} a second")])
