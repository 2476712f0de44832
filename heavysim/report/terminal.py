"""Blocks on a terminal or in a pipe. A table is never narrowed: that would cut digits off."""

import io
import shutil

from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..values import printable
from .blocks import Block, Facts, Grid, Heading, Paragraph


def _width(grid: Grid) -> int:
    return sum(max(cell_len(row[i]) for row in (grid.header, *grid.rows)) + 2 for i in range(len(grid.header))) - 2


def _split(grid: Grid, width: int) -> list[Grid]:
    """A grid that is too wide, as several that repeat its labels."""

    def part(columns: list[int], title: str) -> Grid:
        header, *rows = ([row[i] for i in columns] for row in (grid.header, *grid.rows))
        return Grid(title, header, rows, grid.labels)

    labels = list(range(grid.labels))
    groups = [labels[:]]
    for column in range(grid.labels, len(grid.header)):
        if len(groups[-1]) > len(labels) and _width(part([*groups[-1], column], "")) > width:
            if grid.header[column] == grid.spare and len(groups) == 1:
                continue
            groups.append(labels[:])
        groups[-1].append(column)
    return [part(group, "" if i else grid.title) for i, group in enumerate(groups)]


def _print_grid(console: Console, grid: Grid) -> None:
    """Padded by hand: rich's own tables take a millisecond a row."""
    header, *rows = ([printable(cell) for cell in row] for row in (grid.header, *grid.rows))
    widths = [max(map(cell_len, column)) for column in zip(header, *rows, strict=True)]

    def line(cells: list[str]) -> str:
        pads = (" " * (width - cell_len(cell)) for cell, width in zip(cells, widths, strict=True))
        return "  ".join(
            cell + pad if i < grid.labels else pad + cell for i, (cell, pad) in enumerate(zip(cells, pads, strict=True))
        )

    console.print()
    if grid.title:
        console.print(Text(printable(grid.title), "bold"))
    body = Text(
        "\n".join(["\N{BOX DRAWINGS LIGHT HORIZONTAL}" * (sum(widths) + 2 * len(widths) - 2), *map(line, rows)])
    )
    body.highlight_regex(r"\S+ !(?!\S)", "bold red")
    console.print(Text(line(header), "bold"), body, sep="\n", soft_wrap=True)


def terminal(blocks: list[Block], colour: bool = False) -> str:
    """The blocks as text, with colours if asked."""
    out = io.StringIO()
    width = max(shutil.get_terminal_size().columns, 40) if colour else 80
    console = Console(
        file=out, width=width, height=25, force_terminal=colour, highlight=False, emoji=False, markup=False
    )
    previous: Block | None = None
    for block in blocks:
        if previous is not None and isinstance(block, Heading | Paragraph) and not isinstance(previous, type(block)):
            console.print()
        if isinstance(block, Heading):
            console.print(Text(printable(block.text), "bold"))
        elif isinstance(block, Paragraph):
            console.print(Text(printable(block.text), "bold red" if block.alarm else ""))
        elif isinstance(block, Facts):
            facts = Table.grid(padding=(0, 2))
            facts.add_column(no_wrap=True, style="dim")
            facts.add_column(overflow="fold")
            for key, value in block.items.items():
                facts.add_row(Text(printable(key)), Text(printable(value)))
            console.print(facts)
        else:
            for grid in _split(block, width):
                _print_grid(console, grid)
        previous = block
    return "".join(line.rstrip() + "\n" for line in out.getvalue().splitlines())
