"""A ranking of elasticities as bars."""

import numpy as np
from matplotlib.figure import Figure

from ..canvas import add_legend, category, label
from .tables import Ranking

_MOST_KEYS = 15
"""The largest so many are drawn. The table has the rest."""
_FILLED = 0.8
"""The share of a key's row that its bars fill."""
_FRAME_INCHES, _KEY_INCHES, _BAR_INCHES = 1.4, 0.2, 0.1
"""The height of the title and the axis; of each key's row; and what each of its bars adds to that."""
_HATCHES = ("", "///", "...", "xxx")
"""They take turns, so that bars can be told apart in black and white."""


def elasticity_plot(ranking: Ranking) -> Figure:
    """A group of bars for each key that has an elasticity, with the largest at the top and a bar for each answer."""
    known = [key for key, values in ranking.by_key.items() if any(value is not None for value in values)]
    keys, answers = known[:_MOST_KEYS], len(ranking.answers)
    height = _FRAME_INCHES + len(keys) * (_KEY_INCHES + _BAR_INCHES * answers)
    figure = Figure(figsize=(7.5, height), layout="constrained")
    axes = label(figure.subplots(), ranking.title, "% change in the answer for 1% more of the key", "key")
    values = np.array([ranking.by_key[key] for key in keys], dtype=float)
    entries = []
    for number, name in enumerate(ranking.answers):
        places = np.arange(len(keys)) + _FILLED * ((number + 0.5) / answers - 0.5)
        style = {"color": f"C{number}", "hatch": _HATCHES[number % len(_HATCHES)]}
        entries.append((axes.barh(places, values[:, number], _FILLED / answers, **style), name))  # type: ignore[arg-type]
    axes.set_yticks(range(len(keys)), [category(key) for key in keys])
    axes.invert_yaxis()
    axes.axvline(0, color="black", linewidth=0.8)
    add_legend(axes, entries)
    return figure
