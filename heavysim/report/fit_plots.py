"""The plots by which a threshold and a tail are judged, and the page that holds them."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import stats

from ..analyses.fit import FitResults
from ..experiment.results import versions
from ..files.sheet import MOST_LISTED
from ..fitting.laws import DEFAULT
from ..numerics import Floats
from .blocks import Block, Grid, Paragraph
from .canvas import add_legend, label, new_axes
from .fits import fit_report_blocks
from .page import page

_DOTS: dict[str, Any] = {"linestyle": "", "marker": ".", "color": "black", "markersize": 3}
_MOST_DOTS = 600
"""Enough for the eye. They are spaced evenly in the logarithm of their rank from the top."""
_CURVE_POINTS, _MARKER_SPACING = 300, 7
"""Each law's curve has one marker, so many points before the last law's, so that they do not cover each other."""
_CHOSEN_WIDTH, _OTHER_WIDTH = 2.2, 0.9
_FEWEST_ABOVE = 4
"""The mean excess over the few largest claims is noise, and is not drawn."""
_TEXT_WIDTH, _TEXT_LINES = 58, 16
"""What fits in a panel."""


def _from_the_top(first: int, last: int) -> np.ndarray:
    """Negative indices of some ranks from the top: all the highest, and ever fewer below."""
    return -np.unique(np.geomspace(first, last, _MOST_DOTS).astype(int))


def _top(results: FitResults, above: float = -math.inf) -> tuple[Floats, Floats]:
    """Some of the values, the largest all among them, and the share of the data above each."""
    sample = results.claims.sample
    middle = (sample.product_limit + np.append(1.0, sample.product_limit[:-1])) / 2
    places = _from_the_top(1, int(np.sum(sample.exact.values > above)))
    return sample.exact.values[places], middle[places]


def _mark_threshold(results: FitResults, axes: Axes) -> None:
    axes.set_xscale("log")
    if results.claims.chosen.name == DEFAULT:
        axes.axvline(results.claims.threshold or 0.0, color="C3", linestyle="--", linewidth=1)


def _tails(results: FitResults, axes: Axes) -> None:
    label(axes, "The tail", results.claims.seen.column, "share of claims above")
    values, shares = _top(results)
    lines = [(axes.loglog(values, shares, **_DOTS)[0], "data")]
    x = np.geomspace(values.min(), 3 * values.max(), _CURVE_POINTS)
    for row in results.laws:
        width = _CHOSEN_WIDTH if row.chosen else _OTHER_WIDTH
        marked = [_CURVE_POINTS - 1 - _MARKER_SPACING * len(lines)]
        (line,) = axes.loglog(x, np.exp(row.fit.law.logsf(x)), linewidth=width, markevery=marked)
        lines.append((line, row.fit.name))
    axes.set_ylim(0.1 * shares.min(), 1.5)
    add_legend(axes, lines)


def _mean_excess(results: FitResults, axes: Axes) -> None:
    """E(X - x | X > x), which is the area under the data's tail beyond x, over the tail at x."""
    sample = results.claims.sample
    title = "Mean excess, up to the limits" if sample.censored.total else "Mean excess"
    label(axes, title, "threshold", "mean excess over it")
    values, tail = sample.exact.values, sample.product_limit
    end = max([values[-1], *sample.censored.values[-1:]])
    areas = np.cumsum((tail * np.diff(values, append=end))[::-1])[::-1]
    places = _from_the_top(_FEWEST_ABOVE, len(values))
    axes.plot(values[places], areas[places] / tail[places], **_DOTS)
    axes.set_yscale("log")
    _mark_threshold(results, axes)


def _shapes(results: FitResults, axes: Axes) -> None:
    label(axes, "The shape, with its 95% interval", "threshold", "shape")
    if results.shapes:
        at, _, shape, low, high = np.array(results.shapes).T
        axes.errorbar(
            at, shape, np.abs([shape - low, high - shape]), color="black", marker="o", linestyle="-", capsize=3
        )
        _mark_threshold(results, axes)
        axes.minorticks_off()
        axes.set_xticks(at, [f"{x:.3g}" for x in at], rotation=30)


def _quantiles(results: FitResults, axes: Axes) -> None:
    chosen = results.claims.chosen
    above = (results.claims.threshold or 0.0) if chosen.name == DEFAULT else 0.0
    label(axes, "QQ plot of the tail" if above else "QQ plot", f"quantile under {chosen.name}", "quantile of the data")
    values, shares = _top(results, above)
    axes.loglog(chosen.law.quantile(np.log1p(-shares) - np.log(shares)), values, **_DOTS)
    axes.plot(*[[values.min(), values.max()]] * 2, color="C3", linewidth=1, linestyle="-", marker="")


def _counts(results: FitResults, axes: Axes) -> None:
    label(axes, "Yearly counts, and Poisson's 95% range", "year", "claims")
    yearly = results.claims.yearly
    if yearly is None or not len(yearly.years):
        axes.text(0.5, 0.5, "no whole year is known", ha="center", transform=axes.transAxes)
        return
    axes.bar(np.floor(yearly.years), yearly.seen, color="0.6")
    shares = yearly.exposure if yearly.along_trend is None else yearly.along_trend
    for ends in stats.poisson.interval(0.95, yearly.seen.sum() * shares / shares.sum()):
        axes.step(np.floor(yearly.years), ends, where="mid", color="C3", linestyle="--", linewidth=1, marker="")
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True))


def _left_out(results: FitResults, axes: Axes) -> None:
    axes.set_axis_off()
    axes.set_title("Rows left out")
    reasons = [note.text for note in results.notes if note.code == "left-out"]
    lines = [line for reason in reasons for line in textwrap.wrap(reason, _TEXT_WIDTH)]
    axes.text(0, 0.95, "\n".join(lines[:_TEXT_LINES]) or "None.", va="top", fontsize="small", parse_math=False)


def fit_plot(results: FitResults) -> Figure:
    """All of them in one picture."""
    figure = Figure(figsize=(10.5, 12), layout="constrained")
    for draw, axes in zip(
        (_tails, _mean_excess, _shapes, _quantiles, _counts, _left_out), figure.subplots(3, 2).flat, strict=True
    ):
        draw(results, axes)
    return figure


def fit_page(results: FitResults) -> str:
    """The report, the plots, and the rows that were left out."""
    figures = []
    for draw in (_tails, _mean_excess, _shapes, _quantiles, _counts):
        figure, axes = new_axes("", "", "")
        draw(results, axes)
        figures.append(figure)
    rows = [[str(line), why, content] for line, why, content in results.claims.seen.sheet.left_out]
    title = f"Rows left out, the first {MOST_LISTED} of each kind" if len(rows) >= MOST_LISTED else "Rows left out"
    left: list[Block] = [
        Grid(title, ["line", "a row", "content"], rows, labels=3) if rows else Paragraph("No row was left out.")
    ]
    made = ", ".join(f"{name} {version}" for name, version in versions().items())
    return page(f"Fit of {results.claims.seen.sheet.path.name}", [fit_report_blocks(results), *figures, left], made)
