"""Plots of results. In each, a point whose row has a warning is ringed."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator

from ..experiment.results import Results
from ..experiment.rows import AggregateRow, CapitalRow, LevelRow, QueueRow, Row, SolvedRow, StudyRow
from ..numerics import Floats
from .blocks import from_log10, grouped, plain, series_name, setting_text
from .canvas import (
    Entry,
    Point,
    add_legend,
    category,
    draw_lines,
    is_warned,
    is_wide,
    mark_points,
    new_axes,
    ring_warned,
)
from .comparison import LEAST_SECONDS
from .money import money
from .queues.plots import queue_plot
from .treaties.plots import aggregate_plot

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
_WIDE_LEVELS = 20
"""The ratio of the largest level to the smallest above which their axis is logarithmic: a matter of looks."""
_NOMINAL_COVERAGE = 0.95


def _log10(value: float | None) -> float:
    """The logarithm, or NaN, which is not drawn, for a value that is missing, not positive or infinite."""
    return math.log10(value) if value and 0 < value < math.inf else math.nan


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
        AggregateRow: aggregate_plot,
        QueueRow: queue_plot,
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


def _negated(row: LevelRow) -> LevelRow:
    """The row of -1 times a negative estimate."""
    size = -(row.estimate or 0.0)
    low, high = (None if end is None else -end for end in (row.ci_high, row.ci_low))
    return replace(row, estimate=size, log10_estimate=_log10(size), ci_low=low, ci_high=high)


def _level_series(rows: list[LevelRow], sweep: list[str], y: str) -> dict[str, list[LevelRow]]:
    """The rows of each line, by its name. The axis is logarithmic, so negative estimates make a line of their own."""
    series: dict[str, list[LevelRow]] = {}
    for row in rows:
        name = series_name(row, sweep)
        if y == "estimate" and (row.estimate or 0.0) < 0:
            name, row = f"{name}, times -1", _negated(row)
        series.setdefault(f"{name}: {row.event}" if row.event else name, []).append(row)
    return series


def _level_plot(results: Results[LevelRow], y: str) -> Figure:
    """The column `y` against the level, with a line for each estimator and combination of the sweep."""
    has_other_events = y == "estimate" and any(row.event for row in results.rows)
    figure, axes = new_axes(results.config.get("name", ""), "level", "estimate" if has_other_events else _LABELS[y])
    rows = [row for row in results.rows if row.level is not None]
    levels = [row.level for row in rows]
    named_states = any(isinstance(level, str) for level in levels)
    entries: list[Entry] = []
    warned: list[tuple[Any, float]] = []
    brief: list[tuple[Any, float]] = []
    for name, series in _level_series(rows, results.sweep, y).items():
        if not named_states:
            series.sort(key=lambda row: row.level)
        x = [category(row.level) if named_states else row.level for row in series]
        logs = _logarithms(series, y)
        if np.isnan(logs).all():
            continue
        (line,) = axes.plot(x, logs, markevery=max(len(x) // _MARKERS_ON_A_LINE, 1))
        entries.append((line, _line_name(name, series, y)))
        warned += [(x[i], logs[i]) for i, row in enumerate(series) if is_warned(row)]
        if y in ("seconds", "work"):
            brief += [(x[i], logs[i]) for i, row in enumerate(series) if (row.seconds or 0.0) < LEAST_SECONDS]
        if y == "estimate":
            _draw_intervals(axes, line, x, series)
        elif y == "cv" and any(0 < (row.exact_cv or 0) < math.inf for row in series):
            entries.append((_draw_exact_cv(axes, line, x, series), f"{name}, exact CV"))
    if y == "estimate":
        entries += _draw_approximations(axes, rows, results.model_keys)
    rings = ring_warned(axes, warned)
    rings += mark_points(
        axes, brief, "x", f"timed for under {LEAST_SECONDS} s, so mostly noise: raise the replications"
    )
    if levels and not named_states and min(levels) > 0 and max(levels) > _WIDE_LEVELS * min(levels):
        axes.set_xscale("log")
    _label_logarithms(axes)
    add_legend(axes, entries, rings)
    return figure


def _lines_plot(results: Results[Any], x: str, y: str, points: list[Point]) -> tuple[Figure, Axes]:
    """A plot with the axes named `x` and `y`, and each line drawn through those of its points that are known."""
    figure, axes = new_axes(results.config.get("name", ""), x, y)
    entries, rings = draw_lines(axes, points)
    named = any(name for _, name in entries)
    add_legend(axes, entries if named else [], rings)
    return figure, axes


def _capital_plot(results: Results[CapitalRow]) -> Figure:
    """The target against the level that meets it; or, of scenarios, the margin against that."""
    if any(row.margin is not None for row in results.rows):
        points = [Point(setting_text(row.setting), row.capital, row.margin, is_warned(row)) for row in results.rows]
        figure, axes = _lines_plot(results, "capital", "margin", points)
        for row in results.rows:
            if row.margin is not None and row.ci_low is not None and row.ci_high is not None:
                axes.hlines(row.margin, row.ci_low, row.ci_high, color="0.5", zorder=1)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(FuncFormatter(lambda amount, _: money(amount)))
        return figure
    points = [Point(setting_text(row.setting), row.capital, row.target, is_warned(row)) for row in results.rows]
    figure, axes = _lines_plot(results, "level", "target probability", points)
    axes.set_yscale("log")
    return figure


def _solved_plot(results: Results[SolvedRow]) -> Figure:
    """The target against the value that meets it."""
    points = [Point(setting_text(row.setting), row.value, row.target, is_warned(row)) for row in results.rows]
    figure, axes = _lines_plot(results, results.rows[0].key, "target probability", points)
    axes.set_yscale("log")
    return figure


def _study_plot(results: Results[StudyRow]) -> Figure:
    """The coverage against the level, and that of the sample's interval too where the two differ."""
    points = []
    for name, rows in grouped(results.rows, lambda row: series_name(row, results.sweep)).items():
        points += [Point(name, row.level, row.coverage, is_warned(row)) for row in rows]
        if any(row.sample_coverage != row.coverage for row in rows):
            line = f"{name}, sample's interval"
            points += [Point(line, row.level, row.sample_coverage, is_warned(row)) for row in rows]
    figure, axes = _lines_plot(results, "level", "coverage", points)
    axes.axhline(_NOMINAL_COVERAGE, color="black", linewidth=0.8)
    if is_wide(row.level for row in results.rows):
        axes.set_xscale("log")
    return figure


def paths_plot(found: Mapping[str, Any]) -> Figure:
    """Sample paths to ruin from one level."""
    figure, axes = new_axes(f"Paths to ruin from {plain(found['level'])}", "time", "surplus")
    for time, surplus in found["traces"]:
        axes.plot(time, surplus, linewidth=1, marker="")
    axes.axhline(0, color="black", linewidth=0.8)
    return figure
