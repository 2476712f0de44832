"""One self-contained page from results: no script, and nothing to fetch."""

import base64
import html
from collections.abc import Iterable
from typing import Any

from matplotlib.figure import Figure

from ..experiment.results import Results
from ..experiment.rows import LevelRow
from .blocks import Block
from .canvas import picture
from .markup import hypertext
from .plots import paths_plot, results_plot
from .sensitivity.plots import elasticity_plot
from .sensitivity.tables import rankings
from .treaties.plots import history_plot
from .views import Look, result_blocks

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; background: white }
body { max-width: 56rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.6rem; overflow-wrap: anywhere } h2 { font-size: 1.05rem; margin: 1.8rem 0 .4rem }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .15rem 1.2rem } dt { color: #5b6675 } dd { margin: 0 }
.scroll { overflow-x: auto } table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .7rem; text-align: right; white-space: nowrap } th { border-bottom: 1px solid #1c2430 }
tr:nth-child(even) td { background: #f3f5f8 } .label { text-align: left }
.note, footer { color: #5b6675; font-size: .9rem }
.alarm { border-left: 4px solid #b3261e; padding: .3rem .8rem; background: #fcf1f0 }
img { display: block; max-width: 100%; width: 46rem; margin: 1.5rem 0 }
"""
_MAX_PATH_PLOTS = 3
"""A page shows paths to ruin from only the last few levels, so that a long sweep does not swell it."""
_MAX_RANKINGS = 12
"""For the same reason it draws only the first rankings of elasticities. The tables have them all."""


def _image(figure: Figure) -> str:
    """A plot as an image that the page itself holds."""
    axes = figure.axes[0]
    description = html.escape(f"{axes.get_ylabel()} against {axes.get_xlabel()}")
    content = base64.b64encode(picture(figure, "svg")).decode()
    return f'<img alt="{description}" src="data:image/svg+xml;base64,{content}">'


def page(title: str, parts: Iterable[list[Block] | Figure], footer: str) -> str:
    """A whole HTML page of blocks and plots, in the order given."""
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{html.escape(title)}</title>",
            f"<style>{_STYLE}</style></head><body>",
            *(_image(part) if isinstance(part, Figure) else hypertext(part) for part in parts),
            f"<footer>{html.escape(footer)}</footer></body></html>\n",
        ]
    )


def _footer(results: Results[Any]) -> str:
    """What is needed to repeat the results: the versions and the seed."""
    terms = [f"{name} {version}" for name, version in results.versions.items()]
    if "seed" in results.config:
        terms.append(f"seed {results.config['seed']}")
    return ", ".join(terms)


def results_page(results: Results[Any], look: Look) -> str:
    """The model, the main plot, the tables with their notes, and plots of elasticities, past years, CVs and paths."""
    title, model, *tables_and_notes = result_blocks(results, look)
    parts: list[list[Block] | Figure] = [[title, model]]
    if len(results.rows) > 1 or results.curves:
        parts.append(results_plot(results))
    parts.append(tables_and_notes)
    parts += [elasticity_plot(ranking) for ranking in rankings(results)[:_MAX_RANKINGS] if ranking.by_key]
    if results.history:
        parts.append(history_plot(results))
    if results.kind is LevelRow and any(row.cv for row in results.rows):
        parts.append(results_plot(results, "cv"))
    traced = [found for found in results.ruin if "traces" in found]
    parts += [paths_plot(found) for found in traced[-_MAX_PATH_PLOTS:]]
    return page(str(results.config.get("name", "heavysim")), parts, _footer(results))
