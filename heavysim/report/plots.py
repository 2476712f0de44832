"""Plots of results and of fits. No window is ever opened."""

import io
import math
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator

from ..errors import InputError
from ..experiment.results import Results
from ..experiment.rows import CapitalRow, LevelRow, Row
from ..numerics import Floats
from .blocks import from_log10, grouped, plain, setting_text
from .layouts import series_name

_LABELS = {"estimate": "probability", "cv": "coefficient of variation", "seconds": "seconds"}
_MAX_LEGEND = 40
_MARKERS = "os^Dv"


def picture_format(path: Path) -> str:
    """The format that a file's suffix asks for."""
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: the suffix sets the format. Use .png, .svg or .pdf.", "--plot")
    return path.suffix.lower()[1:]


def picture(figure: Figure, form: str) -> bytes:
    """The file's content."""
    out = io.BytesIO()
    with warnings.catch_warnings(), rc_context({"svg.hashsalt": "heavysim"}):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(out, format=form, dpi=130)
    return out.getvalue()


def _axes(title: str, x: str, y: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(7.5, 4.4), layout="constrained")
    axes = figure.subplots()
    axes.set_title(title[:90], parse_math=False)
    axes.set_xlabel(x, parse_math=False)
    axes.set_ylabel(y)
    axes.grid(alpha=0.25)
    return figure, axes


def _legend(axes: Axes, lines: list[tuple[Any, str]]) -> None:
    if lines:
        if len(lines) > _MAX_LEGEND:
            lines = [*lines[:_MAX_LEGEND], (Line2D([], [], linestyle=""), f"and {len(lines) - _MAX_LEGEND} more")]
        handles, names = zip(*lines, strict=True)
        place = axes.legend
        if len(names) > 10 or sum(map(len, names)) > 120:  # it would cover the curves
            figure = axes.figure
            assert isinstance(figure, Figure)
            figure.set_figheight(figure.get_figheight() + 0.18 * len(names))
            place = partial(figure.legend, loc="outside lower center")
        legend = place(handles, ["x" for _ in names], fontsize="small")
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set(text=name[:80], parse_math=False)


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
    plots: dict[type[Row], Callable[..., Figure]] = {LevelRow: partial(_level_plot, y=y), CapitalRow: _capital_plot}
    return plots[results.kind](results)


def _level_plot(results: Results[LevelRow], y: str) -> Figure:
    """`y` against the level, with a line for each estimator and combination of the sweep."""
    figure, axes = _axes(results.config.get("name", ""), "level", _LABELS[y])
    rows = [row for row in results.rows if row.level is not None]
    states = any(isinstance(row.level, str) for row in rows)
    lines = []
    markers = cycle(np.repeat(list(_MARKERS), 10))  # a new one each time the colours repeat
    for name, series in grouped(rows, lambda row: series_name(row, results.sweep)).items():
        series = series if states else sorted(series, key=lambda row: row.level)
        x = [plain(row.level).replace("$", r"\$") if states else row.level for row in series]
        # Logarithms are plotted as such, since a probability may be below 1e-308.
        logs = np.array(
            [row.log10_estimate if y == "estimate" else _log10(getattr(row, y)) for row in series], dtype=float
        )
        if np.isnan(logs).all():
            continue
        (line,) = axes.plot(x, logs, marker=next(markers), markersize=3.5)
        lines.append((line, name))
        if y == "estimate":
            low, high = (np.array([_log10(getattr(row, key)) for row in series]) for key in ("ci_low", "ci_high"))
            axes.vlines(
                x, np.where(np.isnan(low), logs - 1, low), high, color=line.get_color(), linewidth=2.5, alpha=0.6
            )
        elif y == "cv" and any(0 < (row.exact_cv or 0) < math.inf for row in series):
            exact = [_log10(row.exact_cv) for row in series]
            lines.append((axes.plot(x, exact, ":", color=line.get_color())[0], f"{name}, exact"))
    for i, series in enumerate(grouped(rows, lambda row: setting_text(row.setting, results.model_keys)).values()):
        points = sorted({(row.level, _log10(row.asymptotic)) for row in series if row.asymptotic})
        if y == "estimate" and points:
            (line,) = axes.plot(*zip(*points, strict=True), "--", color="0.4", linewidth=1, marker="_")
            lines += [(line, "approximation v")] * (i == 0)
    levels = [] if states else [row.level for row in rows]
    if levels and min(levels) > 0 and max(levels) > 20 * min(levels):
        axes.set_xscale("log")
    _label_logarithms(axes)
    _legend(axes, lines)
    return figure


def _capital_plot(results: Results[CapitalRow]) -> Figure:
    figure, axes = _axes(results.config.get("name", ""), "level", "target probability")
    lines = []
    for name, rows in grouped(results.rows, lambda row: setting_text(row.setting)).items():
        points = sorted((row.target, row.capital) for row in rows if row.capital is not None)
        if points:
            lines.append((axes.semilogy([p[1] for p in points], [p[0] for p in points], marker="o")[0], name))
    _legend(axes, lines if results.sweep else [])
    return figure


def paths_plot(found: Mapping[str, Any]) -> Figure:
    """Sample paths to ruin from one level."""
    figure, axes = _axes(f"Paths to ruin from {plain(found['level'])}", "time", "surplus")
    for time, surplus in found["traces"]:
        axes.plot(time, surplus, linewidth=1)
    axes.axhline(0, color="black", linewidth=0.8)
    return figure


def fit_plot(title: str, unit: str, amounts: Floats, tails: Mapping[str, Callable[[Floats], Floats]]) -> Figure:
    """The log-log tail of the data against each fitted law's log tail."""
    figure, axes = _axes(title, unit, "share of claims above")
    n = len(amounts)
    rank = np.unique(np.geomspace(1, n, 1500).astype(int))
    lines = [(axes.loglog(np.sort(amounts)[n - rank], (rank - 0.5) / n, ".", color="black", markersize=3)[0], "data")]
    x = np.geomspace(amounts.min(), 3 * amounts.max(), 300)
    lines += [(axes.loglog(x, np.exp(log_tail(x)), linewidth=1.1)[0], name) for name, log_tail in tails.items()]
    axes.set_ylim(0.03 / n, 1.5)
    _legend(axes, lines)
    return figure
