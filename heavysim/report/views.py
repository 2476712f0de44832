"""What is shown of each kind of results."""

from collections.abc import Callable
from typing import Any

from ..experiment.results import Results
from ..experiment.rows import CapitalRow, LevelRow, Row
from .blocks import Block, Facts, Footnotes, Heading, Paragraph
from .capital import capital_blocks, fit_blocks
from .layouts import level_blocks

_VIEWS: dict[type[Row], Callable[[Results[Any], Footnotes, str | None], list[Block]]] = {
    LevelRow: level_blocks,
    CapitalRow: capital_blocks,
}


def result_blocks(results: Results[Any], layout: str | None = None) -> list[Block]:
    """The title, the model in words, and then the rows."""
    swept = ", ".join(results.model_keys)
    facts = results.model | ({"sweep": f"{swept}; the model above is the first"} if swept and results.model else {})
    blocks: list[Block] = [Heading(results.config.get("name", "heavysim")), Facts(facts)]
    if results.partial:
        blocks.append(Paragraph("PARTIAL: the run was interrupted.", alarm=True))
    blocks += _VIEWS[results.kind](results, Footnotes(), layout)
    return blocks + (fit_blocks(results.config["fit"]) if "fit" in results.config else [])
