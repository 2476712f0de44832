"""The plots by which a threshold and a tail are judged, and the page that holds them."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import stats

from ..analyses.fit import FitStudy
from ..experiment.results import versions
from ..fitting.laws import DEFAULT
from ..fitting.threshold import Neighbour
from ..numerics import Floats
from .blocks import Block, Grid, Paragraph
from .canvas import add_legend, label, new_axes
from .fits import fit_study_blocks
from .page import page

_DOTS: dict[str, Any] = {"linestyle": "", "marker": ".", "color": "black", "markersize": 3}


def _top(study: FitStudy, above: float = -math.inf) -> tuple[Floats, Floats]:
    """Some of the values, the largest all among them, and the share of the data above each."""
    sample = study.sample
    middle = (sample.product_limit + np.append(1.0, sample.product_limit[:-1])) / 2
    places = -np.unique(np.geomspace(1, np.sum(sample.exact.values > above), 600).astype(int))
    return sample.exact.values[places], middle[places]


def _mark_threshold(study: FitStudy, axes: Axes) -> None:
    axes.set_xscale("log")
    if study.chosen.name == DEFAULT:
        axes.axvline(study.threshold or 0.0, color="C3", linestyle="--", linewidth=1)


def _tails(study: FitStudy, axes: Axes) -> None:
    label(axes, "The tail", study.seen.column, "share of claims above")
    values, shares = _top(study)
    lines = [(axes.loglog(values, shares, **_DOTS)[0], "data")]
    x = np.geomspace(values.min(), 3 * values.max(), 300)
    for fit in study.fits:
        width = 2.2 if fit is study.chosen else 0.9
        lines.append(
            (
                axes.loglog(x, np.exp(fit.law.logsf(x)), linewidth=width, markevery=(299 - 7 * len(lines), 300))[0],
                fit.name,
            )
        )
    axes.set_ylim(0.1 * shares.min(), 1.5)
    add_legend(axes, lines)


def _mean_excess(study: FitStudy, axes: Axes) -> None:
    label(
        axes,
        "Mean excess" + ", up to the limits" * bool(study.sample.censored.total),
        "threshold",
        "mean excess over it",
    )
    values, tail = study.sample.exact.values, study.sample.product_limit
    end = max([values[-1], *study.sample.censored.values[-1:]])
    areas = np.cumsum((tail * np.diff(values, append=end))[::-1])[::-1]
    places = -np.unique(np.geomspace(4, len(values), 600).astype(int))
    axes.plot(values[places], areas[places] / tail[places], **_DOTS)
    axes.set_yscale("log")
    _mark_threshold(study, axes)


def _shapes(study: FitStudy, axes: Axes) -> None:
    label(axes, "The shape, with its 95% interval", "threshold", "shape")
    near = [Neighbour.of(study.sample, at) for at in sorted({*study.thresholds, study.threshold or 0.0} - {0.0})]
    if near:
        at, _, shape, low, high = np.array(near).T
        axes.errorbar(
            at, shape, np.abs([shape - low, high - shape]), color="black", marker="o", linestyle="-", capsize=3
        )
        _mark_threshold(study, axes)
        axes.minorticks_off()
        axes.set_xticks(at, [f"{x:.3g}" for x in at], rotation=30)


def _quantiles(study: FitStudy, axes: Axes) -> None:
    above = (study.threshold or 0.0) if study.chosen.name == DEFAULT else 0.0
    label(axes, "QQ plot" + " of the tail" * bool(above), f"quantile under {study.chosen.name}", "quantile of the data")
    values, shares = _top(study, above)
    axes.loglog(study.chosen.law.quantile(np.log1p(-shares) - np.log(shares)), values, **_DOTS)
    axes.plot(*[[values.min(), values.max()]] * 2, color="C3", linewidth=1, linestyle="-", marker="")


def _counts(study: FitStudy, axes: Axes) -> None:
    label(axes, "Yearly counts, and Poisson's 95% range", "year", "claims")
    yearly = study.yearly
    if yearly is None or not len(yearly.years):
        axes.text(0.5, 0.5, "no whole year is known", ha="center", transform=axes.transAxes)
        return
    axes.bar(np.floor(yearly.years), yearly.seen, color="0.6")
    for end in stats.poisson.interval(0.95, yearly.seen.mean()):
        axes.axhline(end, color="C3", linestyle="--", linewidth=1)
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True))


def _left_out(study: FitStudy, axes: Axes) -> None:
    axes.set_axis_off()
    axes.set_title("Rows left out")
    lines = [line for note in study.seen.notes if note.startswith("Left out") for line in textwrap.wrap(note, 58)]
    axes.text(0, 0.95, "\n".join(lines[:16]) or "None.", va="top", fontsize="small", parse_math=False)


def fit_plot(study: FitStudy) -> Figure:
    """All of them in one picture."""
    figure = Figure(figsize=(10.5, 12), layout="constrained")
    for draw, axes in zip(
        (_tails, _mean_excess, _shapes, _quantiles, _counts, _left_out), figure.subplots(3, 2).flat, strict=True
    ):
        draw(study, axes)
    return figure


def fit_page(study: FitStudy) -> str:
    """The report, the plots, and the rows that were left out."""
    figures = []
    for draw in (_tails, _mean_excess, _shapes, _quantiles, _counts):
        figure, axes = new_axes("", "", "")
        draw(study, axes)
        figures.append(figure)
    rows = [[str(line), why, content] for line, why, content in study.seen.sheet.left_out]
    title = "Rows left out" + ", the first 200 of each kind" * (len(rows) >= 200)
    left: list[Block] = [
        Grid(title, ["line", "a row", "content"], rows, labels=3) if rows else Paragraph("No row was left out.")
    ]
    made = ", ".join(f"{name} {version}" for name, version in versions().items())
    return page(f"Fit of {study.seen.sheet.path.name}", [fit_study_blocks(study), *figures, left], made)
