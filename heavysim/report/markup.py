"""Blocks as Markdown, LaTeX or HTML. Users' text stays text in each."""

import html
import re
import unicodedata

from ..values import printable
from .blocks import Block, Facts, Grid, Heading, Paragraph


def _markdown_text(text: str) -> str:
    if re.fullmatch(r"\[[-+\d.e, inf]*\]", text):
        return text
    text = html.escape(printable(text), quote=False)
    return re.sub(r"[\\`*_\[\]|~$#]", r"\\\g<0>", text)


def markdown(blocks: list[Block]) -> str:
    """GitHub-flavoured Markdown."""
    parts = []
    for block in blocks:
        if isinstance(block, Heading):
            parts.append(f"##{'#' * block.minor} {_markdown_text(block.text)}")
        elif isinstance(block, Facts):
            parts.append(
                "\n".join(f"- {_markdown_text(key)}: {_markdown_text(value)}" for key, value in block.items.items())
            )
        elif isinstance(block, Paragraph):
            parts.append(f"**{_markdown_text(block.text)}**" if block.alarm else _markdown_text(block.text))
        else:
            lines = [[_markdown_text(cell) for cell in row] for row in (block.header, *block.rows)]
            lines.insert(1, [":--" if i < block.labels else "--:" for i in range(len(block.header))])
            table = "\n".join(f"| {' | '.join(line)} |" for line in lines)
            parts.append(f"### {_markdown_text(block.title)}\n\n{table}" if block.title else table)
    return "\n\n".join(filter(None, parts)) + "\n"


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


def _latex_text(text: str) -> str:
    def safe(character: str) -> str:
        """pdflatex knows the accented Latin letters, and stops at most other characters."""
        parts = unicodedata.normalize("NFD", character)
        if (
            character.isascii()
            or character in "ßæÆøØœŒ€£"
            or (ord(character) < 0x180 and parts[0].isascii() and "\u0328" not in parts)
        ):
            return _LATEX.get(character, character)
        return f"U+{ord(character):04X}"

    return "".join(map(safe, printable(text)))


_NUMBER = r"-?\d+(?:\.\d+)?(?:e[+-]\d+)?|10\^-?[\d.e+]+|inf"
_NUMBERS = re.compile(rf"(?:b = )?(?:\(\d+\) )?(?:at most )?\[?(?:{_NUMBER})(?:, (?:{_NUMBER}))?\]?(?: !| \(\d+\))?")


def _latex_cell(text: str) -> str:
    """A cell that holds only numbers is set as mathematics."""

    def number(match: re.Match[str]) -> str:
        if match[0].startswith("10^"):
            return f"$10^{{{match[0][3:]}}}$"
        mantissa, _, power = match[0].replace("inf", r"\infty").partition("e")
        if power:
            return "$" + rf"{mantissa}\times" * (mantissa != "1") + f"10^{{{int(power)}}}$"
        return mantissa if mantissa[0].isdigit() else f"${mantissa}$"

    if not _NUMBERS.fullmatch(text):
        return _latex_text(text)
    return re.sub(rf"10\^\S+|{_NUMBER}", number, text).replace("[", "{[}").replace("]", "{]}")


def _tabular(grid: Grid, rows: list[list[str]]) -> str:
    header, *lines = (" & ".join(map(_latex_cell, row)) + r" \\" for row in (grid.header, *rows))
    columns = "l" * grid.labels + "r" * (len(grid.header) - grid.labels)
    return "\n".join(
        [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", header, r"\midrule", *lines, r"\bottomrule", r"\end{tabular}"]
    )


def _latex_grid(grid: Grid) -> str:
    """In pages, and shrunk to the line if it is wider."""
    shrunk = r"\sbox0{{{}}}\ifdim\wd0>\linewidth\heavysimshrink{{\usebox0}}\else\usebox0\fi"
    pages = [shrunk.format("%\n" + _tabular(grid, grid.rows[i : i + 45])) for i in range(0, len(grid.rows), 45)]
    title = [_latex_text(grid.title) + r"\par\nopagebreak\smallskip"] if grid.title else []
    return "\n".join([r"\begin{center}\small", *title, "\n\n".join(pages), r"\end{center}"])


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
            parts.append(rf"\noindent{{\small {_latex_text(block.text)}}}")
        else:
            parts.append(_latex_grid(block))
    return "\n\n".join([*parts, r"\heavysimend"]) + "\n"


def hypertext(blocks: list[Block]) -> str:
    """An HTML fragment."""

    def tag(name: str, text: str, style: str = "") -> str:
        attribute = f' class="{style}"' if style else ""
        return f"<{name}{attribute}>{html.escape(str(text))}</{name}>"

    parts = []
    for block in blocks:
        if isinstance(block, Heading):
            parts.append(tag("h2" if block.minor else "h1", block.text))
        elif isinstance(block, Facts):
            parts += ["<dl>", *(tag("dt", key) + tag("dd", value) for key, value in block.items.items()), "</dl>"]
        elif isinstance(block, Paragraph):
            parts.append(tag("p", block.text, "alarm" if block.alarm else "note"))
        else:
            parts += [tag("h2", block.title) * bool(block.title), '<div class="scroll"><table>']
            for kind, row in (("th", block.header), *(("td", row) for row in block.rows)):
                cells = (tag(kind, cell, "label" * (i < block.labels)) for i, cell in enumerate(row))
                parts.append(f"<tr>{''.join(cells)}</tr>")
            parts.append("</table></div>")
    return "\n".join(parts)
