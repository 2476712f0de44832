"""What every plot is drawn on. No window is ever opened, and lines can be told apart in black and white."""

import io
import math
import warnings
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.colors import TABLEAU_COLORS
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..experiment.rows import Row
from ..notes import WARNING
from .blocks import grouped, plain

Entry = tuple[Any, str]
"""A line of a plot, and its name in the legend."""

_COLOURS = list(TABLEAU_COLORS)
_MARKERS = "os^DvPX*<>h"
_DASHES = ["-", "--", "-.", (0, (5, 1, 1, 1, 1, 1))]
_STYLES = math.lcm(len(_COLOURS), len(_MARKERS), len(_DASHES))
"""Colours, markers and dashes each take turns, so this many lines pass before a style repeats."""

_LINE_CHARACTERS, _TITLE_CHARACTERS = 80, 90
"""About how much of a legend's text, and of a title, fits across a figure. More is cut off."""
_MAX_LEGEND = 40
"""A legend names this many lines, and counts the rest."""
_MAX_NAMES_INSIDE, _MAX_CHARACTERS_INSIDE = 9, 120
"""A larger legend would cover the curves, and goes under the plot."""
_HANDLE_CHARACTERS = 10
"""The width of an entry's sample of line, with its margins."""
_ENTRY_INCHES = 0.18
"""The height of an entry."""
_WIDE_VALUES = 30
"""The ratio of largest to smallest above which an axis is logarithmic: a matter of looks."""


def picture(figure: Figure, form: str) -> bytes:
    """The content of a picture file, in the format `form`: png, svg or pdf."""
    out = io.BytesIO()
    with warnings.catch_warnings(), rc_context({"svg.hashsalt": "heavysim", "pdf.fonttype": 42}):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(out, format=form, dpi=130)
    return out.getvalue()


def new_axes(title: str, x: str, y: str) -> tuple[Figure, Axes]:
    """An empty plot."""
    figure = Figure(figsize=(7.5, 4.4), layout="constrained")
    return figure, label(figure.subplots(), title, x, y)


def new_panels(title: str, x: str, y: str) -> tuple[Figure, Axes, Axes]:
    """An empty plot, and a lower one under it that has no words yet."""
    figure = Figure(figsize=(7.5, 7), layout="constrained")
    above, below = figure.subplots(2, height_ratios=(3, 2))
    return figure, label(above, title, x, y), below


def label(axes: Axes, title: str, x: str, y: str) -> Axes:
    """Give a plot its words and its styles of line."""
    axes.set_title(title[:_TITLE_CHARACTERS], parse_math=False)
    axes.set_xlabel(x, parse_math=False)
    axes.set_ylabel(y, parse_math=False)
    axes.set_prop_cycle(
        color=_in_turn(_COLOURS), marker=_in_turn(_MARKERS), linestyle=_in_turn(_DASHES), markersize=_in_turn([4.5])
    )
    axes.grid(alpha=0.25)
    return axes


def _in_turn(choices: Sequence[Any]) -> list[Any]:
    return [choices[i % len(choices)] for i in range(_STYLES)]


class Point(NamedTuple):
    """A point of the line called `line`. It is left out if x or y is not known."""

    line: str
    x: Any
    y: Any
    warned: bool


def is_warned(row: Row) -> bool:
    """Whether a row's point is ringed."""
    return row.severity >= WARNING


def category(value: Any) -> str:
    """A value as a label on an axis of names. Its dollar signs are escaped, or they would start mathematics."""
    return plain(value).replace("$", r"\$")


def is_wide(values: Iterable[Any]) -> bool:
    """Whether the positive numbers among `values` call for a logarithmic axis."""
    known = [value for value in values if isinstance(value, int | float) and 0 < value < math.inf]
    return bool(known) and max(known) > _WIDE_VALUES * min(known)


def draw_lines(axes: Axes, points: Sequence[Point]) -> tuple[list[Entry], list[Entry]]:
    """Draw each line through those of its points that are known. Returns the legend's entries for lines and rings."""
    known = [point for point in points if point.x is not None and point.y is not None and math.isfinite(point.y)]
    if any(isinstance(point.x, str) for point in known):  # then every x is a name, in the order in which they come
        known = [point._replace(x=category(point.x)) for point in known]
        axes.xaxis.update_units([point.x for point in known])
    else:
        known.sort(key=lambda point: point.x)
    entries: list[Entry] = []
    lines = grouped(known, lambda point: point.line)
    for name in dict.fromkeys(point.line for point in points if point.line in lines):
        places = dict.fromkeys((point.x, point.y) for point in lines[name])
        (line,) = axes.plot(*zip(*places, strict=True))
        entries.append((line, name))
    return entries, ring_warned(axes, [(point.x, point.y) for point in known if point.warned])


def ring_warned(axes: Axes, points: Sequence[tuple[Any, float]]) -> list[Entry]:
    """Ring the points (x, y) whose rows have a warning. Returns the legend's one entry, if any is ringed."""
    return mark_points(axes, points, "o", "warned: see the row's note")


def mark_points(axes: Axes, points: Sequence[tuple[Any, float]], marker: str, meaning: str) -> list[Entry]:
    """Draw a large black marker over some points (x, y). Returns the legend's one entry, if any is marked."""
    visible = [(x, y) for x, y in points if math.isfinite(y) and (isinstance(x, str) or math.isfinite(x))]
    if not visible:
        return []
    xs, ys = zip(*visible, strict=True)
    (marks,) = axes.plot(xs, ys, color="black", linestyle="", marker=marker, markersize=13, fillstyle="none")
    return [(marks, meaning)]


def add_legend(axes: Axes, lines: Sequence[Entry], rings: Sequence[Entry] = ()) -> None:
    """Name the lines, as plain text whatever the names hold. The entry for `rings` comes last, and is never cut."""
    entries = list(lines[:_MAX_LEGEND])
    if len(lines) > _MAX_LEGEND:
        entries.append((Line2D([], [], linestyle=""), f"and {len(lines) - _MAX_LEGEND} more"))
    entries += rings
    if not entries:
        return
    handles, names = zip(*entries, strict=True)
    place = axes.legend
    if len(names) > _MAX_NAMES_INSIDE or sum(map(len, names)) > _MAX_CHARACTERS_INSIDE:
        figure = axes.figure
        assert isinstance(figure, Figure)
        entry_width = max(map(len, names)) + _HANDLE_CHARACTERS
        columns = max(_LINE_CHARACTERS // entry_width, 1)
        figure.set_figheight(figure.get_figheight() + _ENTRY_INCHES * len(names) / columns)
        place = partial(figure.legend, loc="outside lower center", ncols=columns)
    # The names are put in afterwards, since matplotlib would read $...$ as mathematics and hide a name like _a.
    legend = place(handles, ["x" for _ in names], fontsize="small", handlelength=3.5)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name[:_LINE_CHARACTERS], parse_math=False)
