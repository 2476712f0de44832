"""From the rows of a CSV file or a workbook to a table: the title, the header and the body."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

from ...errors import InputError
from ...values import fold
from ..cells import MISSING, is_value
from ..sheet import HEAD, Form, Row, Sheet, lines_text

_COMMENT_MARKS = ("#", "#Fields:")
"""As gnuplot and IIS begin a header. Between spaces, such a mark looks like the name of one more column."""


def table_of(path: Path, form: Form, rows: Iterable[Row], expect: Sequence[str]) -> Sheet:
    """The table that the rows make. Its header is the row with the names in `expect`, or else is inferred."""
    rows = ((line, cells) for line, cells in rows if any(cells) and not cells[0].startswith("```"))
    head = list(islice(rows, HEAD))
    if not head:
        raise InputError(f"{path} is empty. It needs a header and one row for each value.")
    top = [cells for _, cells in head]
    start, has_header = _start_of_table(top, expect)
    header = top[start] if has_header else [""] * max(map(len, top[start:]))
    widest_row = max(map(len, top[start + 1 :]), default=0)
    if header[0] in _COMMENT_MARKS and 0 < widest_row == len(header) - 1:
        header = header[1:]
    sheet = Sheet.empty(path, form, header)
    if titles := [line for line, cells in head[:start] if not cells[0].lower().startswith("sep=")]:
        sheet.remark("title", f"Passed over as a title: {lines_text(titles)}.")
    body = chain(head[start + 1 :] if has_header else head[start:], rows)
    sheet.add_rows(_under(header, body, path))
    if not sheet.lines:
        raise InputError(f"{path} has a header but no rows.")
    return sheet


def _under(header: list[str], rows: Iterable[Row], path: Path) -> Iterator[Row]:
    """The rows, each as wide as the header. The header itself may come again, as in files joined end to end."""
    width = len(header)
    for line, cells in rows:
        if len(cells) != width:
            if any(cells[width:]):
                raise InputError(
                    f"{path}, line {line}: {len(cells)} fields under a header of {width}. "
                    "Put quotes round any value that holds the delimiter."
                )
            cells = [*cells, *[""] * width][:width]
        if cells != header:
            yield line, cells


def _start_of_table(rows: list[list[str]], expect: Sequence[str]) -> tuple[int, bool]:
    """The position of the table's first row, and whether that row is a header."""
    width = max(map(len, rows))
    names = {fold(name) for name in expect if not (name.isdecimal() and int(name) <= width)}
    for at, cells in enumerate(rows):
        if names and names <= set(map(fold, cells)):
            return at, True

    valued = _columns_of_values(rows[len(rows) // 2 :])
    if not valued:
        return 0, True
    full = (at for at, cells in enumerate(rows) if all(i < len(cells) and is_value(cells[i]) for i in valued))
    first_of_body = next(full, 0)
    for at in reversed(range(first_of_body)):
        if _names_them(rows[at], valued):
            return at, True
    # Without a header, a row of another kind may come earlier. It is no title if it is a whole row with values.
    whole = (at for at in range(first_of_body) if len(rows[at]) == width and sum(map(is_value, rows[at])) >= 2)
    return next(whole, first_of_body), False


def _columns_of_values(rows: list[list[str]]) -> list[int]:
    """The columns of numbers or dates: those that hold at least half as many as the fullest one."""
    counts = Counter(i for cells in rows for i, cell in enumerate(cells) if is_value(cell))
    return [i for i, count in counts.items() if 2 * count >= max(counts.values())]


def _names_them(cells: list[str], columns: list[int]) -> bool:
    """Whether a row has words over these columns, and no values. One may go without, as row numbers often do."""
    if len(cells) <= max(columns) or any(is_value(cells[i]) for i in columns):
        return False
    named = sum(cells[i].lower() not in MISSING for i in columns)
    return named >= max(len(columns) - 1, 1)
