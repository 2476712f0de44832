"""Plots of results. In each, a point whose row has a warning is ringed."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator

from ..experiment.results import Results
from ..experiment.rows import AggregateRow, CapitalRow, Cell, LevelRow, QueueRow, Row, SolvedRow, StudyRow
from ..notes import WARNING
from ..numerics import Floats
from .blocks import from_log10, grouped, joined, plain, series_name, setting_text
from .canvas import Entry, add_legend, new_axes, ring_warned
from .queues import percentile

_LABELS = {
    "estimate": "probability",
    "cv": "coefficient of variation",
    "seconds": "seconds",
    "work": "work: squared CV times the seconds of a replication",
}
_DECADES_FOR_POWERS = 2.5
"""An axis that spans more decades holds at least two whole powers of ten, and is labelled with those alone."""
_MOST_FLOAT_EXPONENT = 300
"""A float ends near 1e-308 and 1e308, so a tick beyond this power of ten is written from its logarithm."""
_MARKERS_ON_A_LINE = 25
"""A line of many points gets about this many markers, so that they do not hide it."""
_WIDE_LEVELS, _WIDE_VALUES = 20, 30
"""The ratio of largest to smallest above which an axis is logarithmic: for the levels of `run`, and for other values.
Both are a matter of looks."""
_LEAST_TAIL = 1e-16
"""About the least that 1 - q can be in floats, short of 0."""
_NOMINAL_COVERAGE = 0.95


class _Point(NamedTuple):
    """A point of the line called `line`. It is left out if x or y is not known."""

    line: str
    x: Any
    y: Any
    warned: bool


def _is_warned(row: Row) -> bool:
    return row.severity >= WARNING


def _log10(value: float | None) -> float:
    """The logarithm, or NaN, which is not drawn, for a value that is missing, zero or infinite."""
    return math.log10(value) if value and value < math.inf else math.nan


def _category(value: Any) -> str:
    """A value as a label on an axis of names. Its dollar signs are escaped, or they would start mathematics."""
    return plain(value).replace("$", r"\$")


def _tick_text(log10: float) -> str:
    return f"{10**log10:.6g}" if abs(log10) < _MOST_FLOAT_EXPONENT else from_log10(log10)


def _label_logarithms(axes: Axes) -> None:
    """Label a y axis that holds logarithms with round numbers."""
    low, high = axes.get_ylim()
    decades = high - low
    if decades > _DECADES_FOR_POWERS:
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda v, _: f"$10^{{{v:.0f}}}$"))
        return
    # The round numbers are sought with a power of ten taken out, since the values may be too small for a float.
    power = math.floor(low)
    locator = LogLocator(subs=(1, 2, 5)) if decades > 1 else MaxNLocator(6)
    values = np.asarray(locator.tick_values(10 ** (low - power), 10 ** (high - power)))
    ticks = [tick for tick in np.log10(values[values > 0]) + power if low <= tick <= high]
    axes.set_yticks(ticks, [_tick_text(tick) for tick in ticks])


def results_plot(results: Results[Any], y: str = "estimate") -> Figure:
    """The plot that suits the kind of results."""
    plots: dict[type[Row], Callable[..., Figure]] = {
        LevelRow: partial(_level_plot, y=y),
        CapitalRow: _capital_plot,
        SolvedRow: _solved_plot,
        AggregateRow: _aggregate_plot,
        QueueRow: _queue_plot,
        StudyRow: _study_plot,
    }
    return plots[results.kind](results)


def _logarithms(series: list[LevelRow], y: str) -> Floats:
    """The logarithms of the column `y`. They are plotted as such, since a probability may be below 1e-308."""
    if y == "estimate":
        return np.array([row.log10_estimate for row in series], dtype=float)
    return np.array([_log10(getattr(row, y)) for row in series])


def _line_name(name: str, series: list[LevelRow], y: str) -> str:
    """A series' name, and which CV its line rests on, if on any."""
    if y == "work" and all(row.exact_cv is not None for row in series):
        return f"{name}, exact CV"
    if y in ("cv", "work"):
        return f"{name}, sample CV"
    return name


def _draw_intervals(axes: Axes, line: Line2D, x: list[Any], series: list[LevelRow]) -> None:
    """A bar for each interval. One that reaches down to 0 is drawn to a decade below its estimate."""
    low = np.array([_log10(row.ci_low) for row in series])
    high = np.array([_log10(row.ci_high) for row in series])
    low = np.where(np.isnan(low), _logarithms(series, "estimate") - 1, low)
    axes.vlines(x, low, high, color=line.get_color(), linewidth=2.5, alpha=0.6)


def _draw_exact_cv(axes: Axes, line: Line2D, x: list[Any], series: list[LevelRow]) -> Line2D:
    """The exact CV, dotted and with hollow markers, in the colour of the sample CV's `line`."""
    logs = [_log10(row.exact_cv) for row in series]
    (exact,) = axes.plot(
        x, logs, linestyle=":", color=line.get_color(), marker=line.get_marker(), markersize=7, fillstyle="none"
    )
    return exact


def _draw_approximations(axes: Axes, rows: list[LevelRow], model_keys: list[str]) -> list[Entry]:
    """The approximation v of each model in the sweep. Returns the legend's one entry for them all, if any is drawn."""
    entries = []
    for own in grouped(rows, lambda row: setting_text(row.setting, model_keys)).values():
        points = sorted({(row.level, _log10(row.asymptotic)) for row in own if row.asymptotic})
        if points:
            (line,) = axes.plot(*zip(*points, strict=True), linestyle=":", color="0.3", linewidth=1, marker="_")
            entries.append((line, "approximation v"))
    return entries[:1]


def _level_plot(results: Results[LevelRow], y: str) -> Figure:
    """The column `y` against the level, with a line for each estimator and combination of the sweep."""
    figure, axes = new_axes(results.config.get("name", ""), "level", _LABELS[y])
    rows = [row for row in results.rows if row.level is not None]
    levels = [row.level for row in rows]
    named_states = any(isinstance(level, str) for level in levels)
    entries: list[Entry] = []
    warned: list[tuple[Any, float]] = []
    for name, series in grouped(rows, lambda row: series_name(row, results.sweep)).items():
        if not named_states:
            series.sort(key=lambda row: row.level)
        x = [_category(row.level) if named_states else row.level for row in series]
        logs = _logarithms(series, y)
        if np.isnan(logs).all():
            continue
        (line,) = axes.plot(x, logs, markevery=max(len(x) // _MARKERS_ON_A_LINE, 1))
        entries.append((line, _line_name(name, series, y)))
        warned += [(x[i], logs[i]) for i, row in enumerate(series) if _is_warned(row)]
        if y == "estimate":
            _draw_intervals(axes, line, x, series)
        elif y == "cv" and any(0 < (row.exact_cv or 0) < math.inf for row in series):
            entries.append((_draw_exact_cv(axes, line, x, series), f"{name}, exact CV"))
    if y == "estimate":
        entries += _draw_approximations(axes, rows, results.model_keys)
    rings = ring_warned(axes, warned)
    if levels and not named_states and min(levels) > 0 and max(levels) > _WIDE_LEVELS * min(levels):
        axes.set_xscale("log")
    _label_logarithms(axes)
    add_legend(axes, entries, rings)
    return figure


def _in_drawing_order(points: list[_Point]) -> list[_Point]:
    """One line's points from left to right; or, if any x is a name, as they come and with every x as a name."""
    if any(isinstance(point.x, str) for point in points):
        return [point._replace(x=_category(point.x)) for point in points]
    return sorted(points)


def _lines_plot(results: Results[Any], x: str, y: str, points: Iterable[_Point]) -> tuple[Figure, Axes]:
    """A plot with the axes named `x` and `y`, and each line drawn through those of its points that are known."""
    figure, axes = new_axes(results.config.get("name", ""), x, y)
    known = [point for point in points if point.x is not None and point.y is not None and math.isfinite(point.y)]
    entries: list[Entry] = []
    warned: list[tuple[Any, float]] = []
    for name, own in grouped(known, lambda point: point.line).items():
        ordered = _in_drawing_order(own)
        places = dict.fromkeys((point.x, point.y) for point in ordered)
        (line,) = axes.plot(*zip(*places, strict=True))
        entries.append((line, name))
        warned += [(point.x, point.y) for point in ordered if point.warned]
    named = any(name for _, name in entries)
    add_legend(axes, entries if named else [], ring_warned(axes, warned))
    return figure, axes


def _is_wide(values: Iterable[Any]) -> bool:
    """Whether the positive numbers among `values` call for a logarithmic axis."""
    known = [value for value in values if isinstance(value, int | float) and 0 < value < math.inf]
    return bool(known) and max(known) > _WIDE_VALUES * min(known)


def _capital_plot(results: Results[CapitalRow]) -> Figure:
    """The target against the level that meets it."""
    points = [_Point(setting_text(row.setting), row.capital, row.target, _is_warned(row)) for row in results.rows]
    figure, axes = _lines_plot(results, "level", "target probability", points)
    axes.set_yscale("log")
    return figure


def _solved_plot(results: Results[SolvedRow]) -> Figure:
    """The target against the value that meets it."""
    points = [_Point(setting_text(row.setting), row.value, row.target, _is_warned(row)) for row in results.rows]
    figure, axes = _lines_plot(results, results.rows[0].key, "target probability", points)
    axes.set_yscale("log")
    return figure


def _loss_point(loss: Mapping[str, Any], warned: bool) -> _Point:
    """A part's VaR at the quantile q, against the return period 1 / (1 - q)."""
    period = 1 / max(1 - loss["quantile"], _LEAST_TAIL)
    # Rounded, so that a row and a point of the curve at the same period fall together.
    return _Point(joined(loss["part"], setting_text(loss["setting"])), round(period, 6), loss["var"], warned)


def _aggregate_plot(results: Results[AggregateRow]) -> Figure:
    """Each part's loss against the return period."""
    points = [_loss_point(vars(row), _is_warned(row)) for row in results.rows]
    known = {(point.line, point.x) for point in points}
    rough = (_loss_point(loss, warned=False) for loss in results.curves)
    points += [point for point in rough if (point.line, point.x) not in known]  # a row's figure is the better one
    figure, axes = _lines_plot(results, "return period", "loss", points)
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter(FuncFormatter(lambda period, _: f"{period:,.0f}"))
    return figure


def _count_distinct(cells: list[dict[str, Cell]], *keys: str) -> int:
    """How many combinations of values the rows have in some columns."""
    return len({tuple(one.get(key) for key in keys) for one in cells})


def _percentiles_by_rarity(results: Results[QueueRow], rows: list[QueueRow]) -> tuple[Figure, Axes]:
    """A line for each measure, against the share of requests that take longer."""
    points = [_Point(row.measure, 1 - row.quantile, row.value or None, _is_warned(row)) for row in rows]
    figure, axes = _lines_plot(results, "share of requests that take longer", "time", points)
    axes.set_xscale("log")
    axes.invert_xaxis()
    return figure, axes


def _percentiles_by_key(results: Results[QueueRow], rows: list[QueueRow], varied: list[str]) -> tuple[Figure, Axes]:
    """A line for each measure and percentile, against the first of the keys that vary."""
    x, *others = varied
    cells = [row.cells() for row in rows]
    # A key that only follows x, as a rate that was solved for follows the servers, needs no lines of its own.
    independent = [key for key in others if _count_distinct(cells, x, key) > _count_distinct(cells, x)]
    points = []
    for row, own in zip(rows, cells, strict=True):
        line = joined(f"{row.measure} {percentile(row.quantile)}", setting_text(own, independent))
        points.append(_Point(line, own[x], row.value or None, _is_warned(row)))
    figure, axes = _lines_plot(results, x, "time", points)
    if x == "servers":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure, axes


def _queue_plot(results: Results[QueueRow]) -> Figure:
    """The percentiles against the first thing that varies; if nothing does, against their rarity.

    A percentile of 0 is left out, since the axis of time may be logarithmic.
    """
    rows = sorted(results.rows, key=lambda row: (row.measure, row.quantile))
    cells = [row.cells() for row in rows]
    varied = [key for key in (*results.sweep, "rate", "servers", "timeout") if _count_distinct(cells, key) > 1]
    figure, axes = _percentiles_by_key(results, rows, varied) if varied else _percentiles_by_rarity(results, rows)
    if _is_wide(row.value for row in rows):
        axes.set_yscale("log")
    return figure


def _study_plot(results: Results[StudyRow]) -> Figure:
    """The coverage against the level, and that of the sample's interval too where the two differ."""
    points = []
    for name, rows in grouped(results.rows, lambda row: series_name(row, results.sweep)).items():
        points += [_Point(name, row.level, row.coverage, _is_warned(row)) for row in rows]
        if any(row.sample_coverage != row.coverage for row in rows):
            line = f"{name}, sample's interval"
            points += [_Point(line, row.level, row.sample_coverage, _is_warned(row)) for row in rows]
    figure, axes = _lines_plot(results, "level", "coverage", points)
    axes.axhline(_NOMINAL_COVERAGE, color="black", linewidth=0.8)
    if _is_wide(row.level for row in results.rows):
        axes.set_xscale("log")
    return figure


def paths_plot(found: Mapping[str, Any]) -> Figure:
    """Sample paths to ruin from one level."""
    figure, axes = new_axes(f"Paths to ruin from {plain(found['level'])}", "time", "surplus")
    for time, surplus in found["traces"]:
        axes.plot(time, surplus, linewidth=1, marker="")
    axes.axhline(0, color="black", linewidth=0.8)
    return figure
