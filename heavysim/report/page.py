"""One self-contained page from results: no script, and nothing to fetch."""

import base64
import html
from typing import Any

from matplotlib.figure import Figure

from ..experiment.results import Results
from ..experiment.rows import LevelRow
from .markup import hypertext
from .plots import paths_plot, picture, results_plot
from .views import result_blocks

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


def _image(figure: Figure, description: str) -> str:
    return (
        f'<img alt="{description}" src="data:image/svg+xml;base64,{base64.b64encode(picture(figure, "svg")).decode()}">'
    )


def page(results: Results[Any], layout: str | None = None) -> str:
    """The model, the tail curve, the tables, the CV against the level, and paths to ruin."""
    blocks = result_blocks(results, layout)
    curve = _image(results_plot(results), "The probability against the level") * (len(results.rows) > 1)
    images = (
        [_image(results_plot(results, "cv"), "The CV against the level")]
        if results.kind is LevelRow and any(row.cv for row in results.rows)
        else []
    )
    traced = [found for found in results.ruin if "traces" in found]
    images += [_image(paths_plot(found), "Sample paths to ruin") for found in traced[-_MAX_PATH_PLOTS:]]
    made = [f"{name} {version}" for name, version in results.versions.items()]
    made += [f"seed {results.config['seed']}"] if "seed" in results.config else []
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{html.escape(str(results.config.get('name', 'heavysim')))}</title>",
            f"<style>{_STYLE}</style></head><body>",
            hypertext(blocks[:2]),
            curve,
            hypertext(blocks[2:]),
            *images,
            f"<footer>{html.escape(', '.join(made))}</footer></body></html>\n",
        ]
    )
