"""What every plot is drawn on. No window is ever opened, and lines can be told apart in black and white."""

import io
import warnings
from functools import partial
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.colors import TABLEAU_COLORS
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

_MAX_LEGEND = 40
_MARKERS, _DASHES = "os^DvPX*<>h", ["-", "--", "-.", (0, (5, 1, 1, 1, 1, 1))]


def picture(figure: Figure, form: str) -> bytes:
    """The file's content."""
    out = io.BytesIO()
    with warnings.catch_warnings(), rc_context({"svg.hashsalt": "heavysim", "pdf.fonttype": 42}):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(out, format=form, dpi=130)
    return out.getvalue()


def new_axes(title: str, x: str, y: str) -> tuple[Figure, Axes]:
    """An empty plot."""
    figure = Figure(figsize=(7.5, 4.4), layout="constrained")
    return figure, label(figure.subplots(), title, x, y)


def label(axes: Axes, title: str, x: str, y: str) -> Axes:
    """Give a plot its words and its styles of line."""
    axes.set_title(title[:90], parse_math=False)
    axes.set_xlabel(x, parse_math=False)
    axes.set_ylabel(y, parse_math=False)
    turns, colours = range(220), list(TABLEAU_COLORS)
    markers, dashes = [_MARKERS[i % 11] for i in turns], [_DASHES[i % 4] for i in turns]
    axes.set_prop_cycle(
        color=[colours[i % 10] for i in turns], marker=markers, linestyle=dashes, markersize=[4.5] * len(turns)
    )
    axes.grid(alpha=0.25)
    return axes


def add_legend(axes: Axes, lines: list[tuple[Any, str]]) -> None:
    """Names are shown as text, whatever they hold."""
    if lines:
        if len(lines) > _MAX_LEGEND:
            lines = [*lines[:_MAX_LEGEND], (Line2D([], [], linestyle=""), f"and {len(lines) - _MAX_LEGEND} more")]
        handles, names = zip(*lines, strict=True)
        place = axes.legend
        if len(names) > 9 or sum(map(len, names)) > 120:  # it would cover the curves
            figure, columns = axes.figure, max(80 // (max(map(len, names)) + 10), 1)
            assert isinstance(figure, Figure)
            figure.set_figheight(figure.get_figheight() + 0.18 * len(names) / columns)
            place = partial(figure.legend, loc="outside lower center", ncols=columns)
        legend = place(handles, ["x" for _ in names], fontsize="small", handlelength=3.5)
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set(text=name[:80], parse_math=False)
