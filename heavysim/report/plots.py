"""Plots of results."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator

from ..experiment.results import Results
from ..experiment.rows import AggregateRow, CapitalRow, LevelRow, QueueRow, Row, SolvedRow, StudyRow
from ..notes import WARNING
from .blocks import from_log10, grouped, plain, series_name, setting_text
from .canvas import add_legend, new_axes
from .queues import percentile

_LABELS = {"estimate": "probability", "cv": "coefficient of variation", "seconds": "seconds"}
_LABELS["work"] = "work: squared CV times the seconds of a replication"


def _log10(value: float | None) -> float:
    return math.log10(value) if value and value < math.inf else math.nan


def _label_logarithms(axes: Axes) -> None:
    """Label a y axis that holds logarithms with round numbers."""
    low, high = axes.get_ylim()
    if high - low > 2.5:
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda v, _: f"$10^{{{v:.0f}}}$"))
        return
    power = math.floor(low)
    locator = LogLocator(subs=(1, 2, 5)) if high - low > 1 else MaxNLocator(6)
    values = np.asarray(locator.tick_values(10 ** (low - power), 10 ** (high - power)))
    ticks = [tick for tick in np.log10(values[values > 0]) + power if low <= tick <= high]
    axes.set_yticks(ticks, [f"{10**tick:.6g}" if abs(tick) < 300 else from_log10(tick) for tick in ticks])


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


def _level_plot(results: Results[LevelRow], y: str) -> Figure:
    """`y` against the level, with a line for each estimator and combination of the sweep."""
    figure, axes = new_axes(results.config.get("name", ""), "level", _LABELS[y])
    rows = [row for row in results.rows if row.level is not None]
    states = any(isinstance(row.level, str) for row in rows)
    lines, rings = [], []
    for name, series in grouped(rows, lambda row: series_name(row, results.sweep)).items():
        series = series if states else sorted(series, key=lambda row: row.level)
        x = [plain(row.level).replace("$", r"\$") if states else row.level for row in series]
        # Logarithms are plotted as such, since a probability may be below 1e-308.
        logs = np.array(
            [row.log10_estimate if y == "estimate" else _log10(getattr(row, y)) for row in series], dtype=float
        )
        if np.isnan(logs).all():
            continue
        (line,) = axes.plot(x, logs, markevery=max(len(x) // 25, 1))
        if doubted := [i for i, row in enumerate(series) if row.severity >= WARNING and not np.isnan(logs[i])]:
            places = [x[i] for i in doubted], logs[doubted]
            rings += axes.plot(*places, color="black", linestyle="", marker="o", markersize=13, fillstyle="none")
        exact = y == "work" and all(row.exact_cv is not None for row in series)
        lines.append((line, f"{name}, {'exact' if exact else 'sample'} CV" if y in ("cv", "work") else name))
        if y == "estimate":
            low, high = (np.array([_log10(getattr(row, key)) for row in series]) for key in ("ci_low", "ci_high"))
            axes.vlines(
                x, np.where(np.isnan(low), logs - 1, low), high, color=line.get_color(), linewidth=2.5, alpha=0.6
            )
        elif y == "cv" and any(0 < (row.exact_cv or 0) < math.inf for row in series):
            style = {"color": line.get_color(), "marker": line.get_marker(), "markersize": 7, "fillstyle": "none"}
            (line,) = axes.plot(x, [_log10(row.exact_cv) for row in series], linestyle=":", **style)  # type: ignore[arg-type]
            lines.append((line, f"{name}, exact CV"))
    for i, series in enumerate(grouped(rows, lambda row: setting_text(row.setting, results.model_keys)).values()):
        points = sorted({(row.level, _log10(row.asymptotic)) for row in series if row.asymptotic})
        if y == "estimate" and points:
            (line,) = axes.plot(*zip(*points, strict=True), linestyle=":", color="0.3", linewidth=1, marker="_")
            lines += [(line, "approximation v")] * (i == 0)
    levels = [] if states else [row.level for row in rows]
    if levels and min(levels) > 0 and max(levels) > 20 * min(levels):
        axes.set_xscale("log")
    _label_logarithms(axes)
    add_legend(axes, lines + [(ring, "warned: see the row's note") for ring in rings[:1]])
    return figure


def _lines_plot(results: Results[Any], x: str, y: str, points: Iterable[tuple[str, Any, Any]]) -> tuple[Figure, Axes]:
    """A line for each name, through those of its points that are known."""
    figure, axes = new_axes(results.config.get("name", ""), x, y)
    known = (point for point in points if point[1] is not None and point[2] is not None and math.isfinite(point[2]))
    lines = []
    for name, own in grouped(known, lambda point: point[0]).items():
        pairs = list(dict.fromkeys(point[1:] for point in own))
        pairs = (
            [(plain(a).replace("$", r"\$"), b) for a, b in pairs]
            if any(isinstance(a, str) for a, _ in pairs)
            else sorted(pairs)
        )
        lines.append((axes.plot(*zip(*pairs, strict=True))[0], name))
    add_legend(axes, lines if any(name for _, name in lines) else [])
    return figure, axes


def _named(*parts: str | None) -> str:
    return ", ".join(filter(None, parts))


def _log_if_wide(scale: Callable[[str], None], values: Iterable[Any]) -> None:
    known = [value for value in values if isinstance(value, int | float) and 0 < value < math.inf]
    if known and max(known) > 30 * min(known):
        scale("log")


def _capital_plot(results: Results[CapitalRow]) -> Figure:
    points = ((setting_text(row.setting), row.capital, row.target) for row in results.rows)
    figure, axes = _lines_plot(results, "level", "target probability", points)
    axes.set_yscale("log")
    return figure


def _solved_plot(results: Results[SolvedRow]) -> Figure:
    points = ((setting_text(row.setting), row.value, row.target) for row in results.rows)
    figure, axes = _lines_plot(results, results.rows[0].key, "target probability", points)
    axes.set_yscale("log")
    return figure


def _aggregate_plot(results: Results[AggregateRow]) -> Figure:
    known = [vars(row) for row in results.rows] + results.curves
    points = (
        (_named(one["part"], setting_text(one["setting"])), round(1 / max(1 - one["quantile"], 1e-16), 6), one["var"])
        for one in known
    )
    figure, axes = _lines_plot(results, "return period", "loss", points)
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter(FuncFormatter(lambda period, _: f"{period:,.0f}"))
    return figure


def _queue_plot(results: Results[QueueRow]) -> Figure:
    """The percentiles against the first thing that varies; if nothing does, against their rarity."""
    cells = [row.cells() for row in results.rows]
    varied = [key for key in (*results.sweep, "rate", "servers", "timeout") if len({one.get(key) for one in cells}) > 1]
    x, rows = (varied or ["share of requests that take longer"])[0], results.rows
    others = [key for key in varied[1:] if len({(one[x], one[key]) for one in cells}) > len({one[x] for one in cells})]
    points = [
        (
            _named(row.measure + f" {percentile(row.quantile)}" * bool(varied), setting_text(one, others)),
            one.get(x, 1 - row.quantile),
            row.value or None,
        )
        for row, one in sorted(zip(rows, cells, strict=True), key=lambda pair: (pair[0].measure, pair[0].quantile))
    ]
    figure, axes = _lines_plot(results, x, "time", points)
    _log_if_wide(axes.set_yscale, (row.value for row in rows))
    if not varied:
        axes.set_xscale("log")
        axes.invert_xaxis()
    elif x == "servers":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def _study_plot(results: Results[StudyRow]) -> Figure:
    """The coverage against the level; that of the sample's interval too, where it is another."""
    points = []
    for name, rows in grouped(results.rows, lambda row: series_name(row, results.sweep)).items():
        points += [(name, row.level, row.coverage) for row in rows]
        if any(row.sample_coverage != row.coverage for row in rows):
            points += [(f"{name}, sample's interval", row.level, row.sample_coverage) for row in rows]
    figure, axes = _lines_plot(results, "level", "coverage", points)
    axes.axhline(0.95, color="black", linewidth=0.8)
    _log_if_wide(axes.set_xscale, (row.level for row in results.rows))
    return figure


def paths_plot(found: Mapping[str, Any]) -> Figure:
    """Sample paths to ruin from one level."""
    figure, axes = new_axes(f"Paths to ruin from {plain(found['level'])}", "time", "surplus")
    for time, surplus in found["traces"]:
        axes.plot(time, surplus, linewidth=1, marker="")
    axes.axhline(0, color="black", linewidth=0.8)
    return figure
