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


def _image(figure: Figure) -> str:
    description = html.escape(f"{figure.axes[0].get_ylabel()} against {figure.axes[0].get_xlabel()}")
    return (
        f'<img alt="{description}" src="data:image/svg+xml;base64,{base64.b64encode(picture(figure, "svg")).decode()}">'
    )


def page(title: str, parts: Iterable[list[Block] | Figure], footer: str) -> str:
    """Blocks and plots, in order."""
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


def results_page(results: Results[Any], look: Look) -> str:
    """The model, the main plot, the tables, the CV against the level, and paths to ruin."""
    blocks = result_blocks(results, look)
    main = [results_plot(results)] if len(results.rows) > 1 or results.curves else []
    more = [results_plot(results, "cv")] if results.kind is LevelRow and any(row.cv for row in results.rows) else []
    more += [paths_plot(found) for found in [found for found in results.ruin if "traces" in found][-_MAX_PATH_PLOTS:]]
    made = [f"{name} {version}" for name, version in results.versions.items()]
    made += [f"seed {results.config['seed']}"] if "seed" in results.config else []
    return page(str(results.config.get("name", "heavysim")), [blocks[:2], *main, blocks[2:], *more], ", ".join(made))
