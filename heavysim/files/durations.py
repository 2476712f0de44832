"""Durations that are more than a number and a unit: on a clock, as in 00:03:28, or in parts, as in 3m 28s."""

import re
from itertools import pairwise

from ..values import unit_named
from .hints import TIME_UNITS

CLOCK = re.compile(
    r"(?P<sign>-)?(?:(?P<d>\d+)(?: days?,? |\.(?=\d\d:\d\d:)))?"  # as Python, pandas and .NET write days
    r"(?:(?P<h>\d+):(?=[0-5]?\d:))?(?P<min>\d+):(?P<s>[0-5]\d(?:[.,]\d+)?)",
    re.ASCII,
)
_PART = re.compile(r"([0-9]+(?:[.,][0-9]+)?) ?([^\W\d]+),? ?")
_ISO = re.compile(r"P(\d+D)?T(?=\d)(\d+H)?(\d+M)?([\d.]+S)?")
_PART_UNITS = {"m": "min", "d": "d", "day": "d", "days": "d"}
"""Alone, an m may be a million. Among other parts it is a minute."""
_LONGEST_CELL = 60
"""No duration takes more characters to spell. A longer run of digits could overflow."""


def seconds_in(cell: str) -> float | None:
    """The duration in a cell, or None. A clock with two parts, such as 03:28, shows minutes and seconds."""
    if len(cell) > _LONGEST_CELL:
        return None
    if clock := CLOCK.fullmatch(cell):
        seconds = sum(_number(clock[unit] or "0") * TIME_UNITS[unit] for unit in ("d", "h", "min", "s"))
        return -seconds if clock["sign"] else seconds
    if iso := _ISO.fullmatch(cell):
        return _sum_of_parts("".join(iso.groups("")), least=1)
    return _sum_of_parts(cell, least=1 if re.fullmatch(r"\d+ ?(d|days?)", cell) else 2)


def _sum_of_parts(cell: str, least: int) -> float | None:
    """The seconds in at least so many parts, whose units must run from the longest down."""
    parts = list(_PART.finditer(cell))
    if len(parts) < least or "".join(part[0] for part in parts) != cell:
        return None
    units = [_PART_UNITS.get(part[2].lower()) or unit_named(part[2]) for part in parts]
    lengths = [TIME_UNITS[unit] for unit in units if unit]
    if len(lengths) < len(parts) or any(longer <= shorter for longer, shorter in pairwise(lengths)):
        return None
    return sum(_number(part[1]) * length for part, length in zip(parts, lengths, strict=True))


def _number(digits: str) -> float:
    return float(digits.replace(",", "."))
