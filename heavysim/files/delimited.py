"""The rows of a text table, whatever its delimiter."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from ..errors import InputError
from .cells import MISSING, is_amount, is_value

SAMPLE = 300
"""The rows from which a table's form is judged."""
Line = tuple[int, list[str]]
_ONE_COLUMN = "\x1f"
"""The delimiter of a file with one column: a control character that ordinary text does not hold."""


def _is_one_number(lines: list[str]) -> bool:
    """Whether each line is one amount, so that a comma in it is no delimiter.

    Lines such as `2019,350` are two columns if the parts before the comma are years, row numbers or epoch times.
    """
    firsts = [line.partition(",")[0] for line in lines]
    if not all(is_amount(line.strip(' "')) or line.strip().lower() in MISSING for line in lines[len(lines) // 2 :]):
        return False
    if len(lines) < 2 or not all(re.fullmatch(r"\d+,\d+", line.strip()) for line in lines):
        return True
    counted = all(int(b) - int(a) == 1 for a, b in pairwise(firsts))
    return not (counted or all(re.fullmatch(r"\s*((19|20)\d\d|\d{10,})", first) for first in firsts))


def delimiter_of(text: str) -> str:
    """The delimiter of a table: the one that a `sep=` line names, or else the first usual one that splits its rows."""
    lines = [line for line in text[:200_000].split("\n")[:SAMPLE] if line.strip() and not line.startswith("```")]
    if lines and re.fullmatch(r'"?sep=."?\W*', lines[0], re.IGNORECASE):
        return lines[0].strip('"')[4]
    numbers = _is_one_number(lines)
    for delimiter in "\t;|, ":
        try:
            rows = list(csv.reader((line.strip(" ") for line in lines), delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            continue
        widths = Counter(len(cells) for cells in rows[len(rows) // 2 :])
        width = max(widths, key=lambda w: widths[w], default=1)
        if width == 1:
            continue
        # A comma or a space also stands inside numbers, so only a header vouches for one.
        names = [len(cells) for cells in rows if len(cells) >= 2 and not any(map(is_value, cells))]
        headed = any(count >= width - 1 for count in names)
        if delimiter in "\t;|" or (delimiter == "," and (headed or not (numbers or _under_one_name(rows, lines)))):
            return delimiter
        if delimiter == " " and headed and not numbers and not _under_one_name(rows, lines):
            return delimiter
    return _ONE_COLUMN


def _under_one_name(rows: list[list[str]], lines: list[str]) -> bool:
    """Whether the lines are a heading and one column of amounts, of which some may be unreadable."""
    return sum(is_amount(line.strip(' "')) for line in lines) > 0.6 * len(lines) and not is_value(rows[0][0])


def text_rows(path: Path, text: str, delimiter: str) -> Iterator[Line]:
    """The cells of each row, with the number of the line on which the row begins."""
    lines = (line[0].strip(" \n") + "\n" for line in re.finditer(r".*\n|.+", text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=False)
    start = 1
    try:
        for cells in reader:
            if reader.line_num > start and (reader.line_num - start > 20 or cells[-1].endswith("\n")):
                raise csv.Error("a quote is never closed")
            yield start, list(map(str.strip, cells))
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {start}: {error}. Check the quotes on that line.") from None
