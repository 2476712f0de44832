"""Blocks on a terminal or in a pipe. A table is never narrowed: that would cut digits off."""

import io
import shutil

from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..values import printable
from .blocks import Block, Facts, Grid, Heading, Paragraph

_GAP = 2
"""The spaces between two columns."""
_PIPE_WIDTH = 80
"""The width of text that goes to a pipe or a file, whatever the terminal's is."""
_LEAST_WIDTH = 40
"""A narrower terminal is taken to have this width."""
_RULED_OUT = r"\S+ !(?!\S)"
"""A number followed by !, which the solver's value rules out."""


def _column_widths(lines: list[list[str]]) -> list[int]:
    return [max(map(cell_len, column)) for column in zip(*lines, strict=True)]


def _total_width(widths: list[int]) -> int:
    return sum(widths) + _GAP * (len(widths) - 1)


def _with_columns(grid: Grid, columns: list[int], title: str) -> Grid:
    header, *rows = ([row[i] for i in columns] for row in (grid.header, *grid.rows))
    return Grid(title, header, rows, grid.labels)


def _split(grid: Grid, width: int) -> list[Grid]:
    """A grid that is too wide, as several that repeat its labels. Its spare column alone starts no second grid."""
    widths = _column_widths([grid.header, *grid.rows])
    labels = list(range(grid.labels))
    groups = [labels.copy()]
    for column in range(grid.labels, len(grid.header)):
        current = groups[-1]
        fits = _total_width([widths[i] for i in (*current, column)]) <= width
        if fits or current == labels:
            current.append(column)
        elif grid.header[column] != grid.spare or len(groups) > 1:
            groups.append([*labels, column])
    first, *rest = groups
    return [_with_columns(grid, first, grid.title), *(_with_columns(grid, group, "") for group in rest)]


def _print_grid(console: Console, grid: Grid) -> None:
    """Print a table, padded by hand: rich's own tables take a millisecond a row."""
    header, *rows = ([printable(cell) for cell in row] for row in (grid.header, *grid.rows))
    widths = _column_widths([header, *rows])

    def padded(cell: str, column: int) -> str:
        padding = " " * (widths[column] - cell_len(cell))
        return cell + padding if column < grid.labels else padding + cell

    def line(cells: list[str]) -> str:
        return (" " * _GAP).join(padded(cell, column) for column, cell in enumerate(cells))

    console.print()
    if grid.title:
        console.print(Text(printable(grid.title), "bold"))
    rule = "\N{BOX DRAWINGS LIGHT HORIZONTAL}" * _total_width(widths)
    body = Text("\n".join([rule, *map(line, rows)]))
    body.highlight_regex(_RULED_OUT, "bold red")
    console.print(Text(line(header), "bold"), body, sep="\n", soft_wrap=True)


def _print_facts(console: Console, facts: Facts) -> None:
    table = Table.grid(padding=(0, _GAP))
    table.add_column(no_wrap=True, style="dim")
    table.add_column(overflow="fold")
    for key, value in facts.items.items():
        table.add_row(Text(printable(key)), Text(printable(value)))
    console.print(table)


def _needs_blank_line(previous: Block, block: Block) -> bool:
    """Whether a blank line goes between two blocks. A grid prints its own."""
    if isinstance(previous, Paragraph) and isinstance(block, Paragraph):
        # Small print runs on, line after line. Anything else stands apart, so that it shows without colour too.
        return previous.alarm or previous.answer or block.alarm
    if isinstance(block, Heading):
        return not isinstance(previous, Heading)
    return isinstance(block, Paragraph)


def terminal(blocks: list[Block], colour: bool = False) -> str:
    """The blocks as text, with colours if asked."""
    out = io.StringIO()
    width = max(shutil.get_terminal_size().columns, _LEAST_WIDTH) if colour else _PIPE_WIDTH
    console = Console(
        file=out, width=width, height=25, force_terminal=colour, highlight=False, emoji=False, markup=False
    )
    previous: Block | None = None
    for block in blocks:
        if previous is not None and _needs_blank_line(previous, block):
            console.print()
        if isinstance(block, Heading):
            console.print(Text(printable(block.text), "bold"))
        elif isinstance(block, Paragraph):
            console.print(Text(printable(block.text), "bold red" if block.alarm else ""))
        elif isinstance(block, Facts):
            _print_facts(console, block)
        else:
            for grid in _split(block, width):
                _print_grid(console, grid)
        previous = block
    return "".join(line.rstrip() + "\n" for line in out.getvalue().splitlines())
