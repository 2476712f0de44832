"""Blocks as Markdown, LaTeX or HTML. Users' text stays text in each."""

import html
import re
import unicodedata

from ..values import printable
from .blocks import Block, Facts, Grid, Heading, Paragraph

_INTERVAL = re.compile(r"\[[-+\d.e, inf]*\]")


def _markdown_text(text: str) -> str:
    if _INTERVAL.fullmatch(text):  # its brackets make no link, and read better unescaped
        return text
    text = html.escape(printable(text), quote=False)
    return re.sub(r"[\\`*_\[\]|~$#]", r"\\\g<0>", text)


def _markdown_grid(grid: Grid) -> str:
    header, *rows = ([_markdown_text(cell) for cell in row] for row in (grid.header, *grid.rows))
    alignments = [":--" if i < grid.labels else "--:" for i in range(len(header))]
    table = "\n".join(f"| {' | '.join(line)} |" for line in (header, alignments, *rows))
    return f"### {_markdown_text(grid.title)}\n\n{table}" if grid.title else table


def _markdown_block(block: Block) -> str:
    if isinstance(block, Heading):
        hashes = "###" if block.minor else "##"
        return f"{hashes} {_markdown_text(block.text)}"
    if isinstance(block, Facts):
        return "\n".join(f"- {_markdown_text(key)}: {_markdown_text(value)}" for key, value in block.items.items())
    if isinstance(block, Paragraph):
        text = _markdown_text(block.text)
        return f"**{text}**" if block.alarm else text
    return _markdown_grid(block)


def markdown(blocks: list[Block]) -> str:
    """GitHub-flavoured Markdown."""
    parts = map(_markdown_block, blocks)
    return "\n\n".join(part for part in parts if part) + "\n"


_LATEX = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}", "`": r"\textasciigrave{}",
    **{sign: "\\" + sign for sign in "&%$#_{}"},
}  # fmt: skip

# The file compiles by itself, and can also be \input into a document that loads booktabs.
_LATEX_START = r"""\makeatletter
\ifx\@onlypreamble\@notprerr \def\heavysimbegin{}\def\heavysimend{}\else
\documentclass{article}\usepackage[margin=2cm]{geometry}\usepackage{booktabs,graphicx}
\def\heavysimbegin{\begin{document}}\def\heavysimend{\end{document}}\fi
\@ifundefined{resizebox}{\def\heavysimshrink#1{#1}}{\def\heavysimshrink{\resizebox{\linewidth}{!}}}
\makeatother
\heavysimbegin"""

_SHRINK_IF_WIDE = r"\sbox0{{{}}}\ifdim\wd0>\linewidth\heavysimshrink{{\usebox0}}\else\usebox0\fi"
_ROWS_ON_A_PAGE = 45
"""A tabular cannot break across pages, so a longer table is set as several."""

_END_OF_LATIN_EXTENDED_A = 0x180
_OGONEK = "\N{COMBINING OGONEK}"


def _pdflatex_knows(character: str) -> bool:
    """Whether pdflatex can set a character in its default fonts. It stops at one that it cannot."""
    if character.isascii() or character in "ßæÆøØœŒ€£":
        return True
    parts = unicodedata.normalize("NFD", character)
    letter, accents = parts[0], parts[1:]
    return ord(character) < _END_OF_LATIN_EXTENDED_A and letter.isascii() and _OGONEK not in accents


def _latex_character(character: str) -> str:
    if not _pdflatex_knows(character):
        return f"U+{ord(character):04X}"
    return _LATEX.get(character, character)


def _latex_text(text: str) -> str:
    return "".join(map(_latex_character, printable(text)))


_NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[+-]\d+)?|10\^-?[\d.e+]+|inf"
_MARK = r"\(\d+(?:,\d+)*\)"
_NUMBER_CELL = re.compile(
    rf"(?:b = )?(?:{_MARK} )?(?:at most )?"  # what may come before
    rf"\[?(?:{_NUMBER})(?:, (?:{_NUMBER}))?\]?"  # a number or an interval
    rf"(?: !| {_MARK})?"  # what may come after
)


def _latex_number(match: re.Match[str]) -> str:
    """A number, as mathematics if it has a sign, a power of ten or an infinity."""
    number = match[0]
    if number.startswith("10^"):
        return f"$10^{{{number.removeprefix('10^')}}}$"
    mantissa, _, power = number.replace("inf", r"\infty").partition("e")
    if not power:
        return mantissa if mantissa[0].isdigit() else f"${mantissa}$"
    if mantissa == "1":
        return f"$10^{{{int(power)}}}$"
    return rf"${mantissa}\times10^{{{int(power)}}}$"


def _latex_cell(text: str) -> str:
    """A cell that holds only numbers, and perhaps a mark, is set as mathematics."""
    if not _NUMBER_CELL.fullmatch(text):
        return _latex_text(text)
    return re.sub(rf"10\^\S+|{_NUMBER}", _latex_number, text).replace("[", "{[}").replace("]", "{]}")


def _tabular(grid: Grid, rows: list[list[str]]) -> str:
    header, *lines = (" & ".join(map(_latex_cell, row)) + r" \\" for row in (grid.header, *rows))
    columns = "l" * grid.labels + "r" * (len(grid.header) - grid.labels)
    return "\n".join(
        [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", header, r"\midrule", *lines, r"\bottomrule", r"\end{tabular}"]
    )


def _latex_grid(grid: Grid) -> str:
    """A table in pages, each shrunk to the line if it is wider."""
    pages = [grid.rows[i : i + _ROWS_ON_A_PAGE] for i in range(0, len(grid.rows), _ROWS_ON_A_PAGE)]
    tabulars = [_SHRINK_IF_WIDE.format("%\n" + _tabular(grid, rows)) for rows in pages]
    title = [_latex_text(grid.title) + r"\par\nopagebreak\smallskip"] if grid.title else []
    return "\n".join([r"\begin{center}\small", *title, "\n\n".join(tabulars), r"\end{center}"])


def _latex_paragraph(paragraph: Paragraph) -> str:
    text = _latex_text(paragraph.text)
    if paragraph.alarm:
        return rf"\noindent\textbf{{{text}}}"
    if paragraph.answer:
        return rf"\noindent {text}"
    return rf"\noindent{{\small {text}}}"


def latex_fragment(blocks: list[Block]) -> str:
    """The first table as a bare tabular, for a document that loads booktabs. Its notes follow as comments."""
    grid = next(block for block in blocks if isinstance(block, Grid))
    notes = [f"% {printable(block.text)}" for block in blocks if isinstance(block, Paragraph)]
    return "\n".join([_tabular(grid, grid.rows), *notes]) + "\n"


def latex(blocks: list[Block]) -> str:
    """LaTeX with booktabs."""
    parts = [_LATEX_START]
    for block in blocks:
        if isinstance(block, Heading):
            parts.append(rf"\subsection*{{{_latex_text(block.text)}}}")
        elif isinstance(block, Facts):
            parts += [
                rf"\noindent\emph{{{_latex_text(key)}}}: {_latex_text(value)}" for key, value in block.items.items()
            ]
        elif isinstance(block, Paragraph):
            parts.append(_latex_paragraph(block))
        else:
            parts.append(_latex_grid(block))
    return "\n\n".join([*parts, r"\heavysimend"]) + "\n"


def _tag(name: str, text: str, style: str = "") -> str:
    attribute = f' class="{style}"' if style else ""
    return f"<{name}{attribute}>{html.escape(str(text))}</{name}>"


def _html_paragraph(paragraph: Paragraph) -> str:
    if paragraph.alarm:
        return _tag("p", paragraph.text, "alarm")
    if paragraph.answer:
        return _tag("p", paragraph.text)
    return _tag("p", paragraph.text, "note")


def _html_grid(grid: Grid) -> str:
    def line(name: str, row: list[str]) -> str:
        cells = (_tag(name, cell, "label" if i < grid.labels else "") for i, cell in enumerate(row))
        return f"<tr>{''.join(cells)}</tr>"

    title = _tag("h2", grid.title) if grid.title else ""
    lines = [line("th", grid.header), *(line("td", row) for row in grid.rows)]
    return "\n".join([title, '<div class="scroll"><table>', *lines, "</table></div>"])


def hypertext(blocks: list[Block]) -> str:
    """An HTML fragment."""
    parts = []
    for block in blocks:
        if isinstance(block, Heading):
            parts.append(_tag("h2" if block.minor else "h1", block.text))
        elif isinstance(block, Facts):
            parts += ["<dl>", *(_tag("dt", key) + _tag("dd", value) for key, value in block.items.items()), "</dl>"]
        elif isinstance(block, Paragraph):
            parts.append(_html_paragraph(block))
        else:
            parts.append(_html_grid(block))
    return "\n".join(parts)
