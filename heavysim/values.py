"""Reading settings: from a config, where every scalar is text, or from Python."""

import logging
import math
import numbers
import re
from collections.abc import Callable, Iterable, Mapping
from itertools import pairwise
from typing import Any, TypeVar

from .errors import InputError, Missing, UnknownKey, option, suggest, under

T = TypeVar("T")

_DECIMAL = re.compile(r"[+-]?(\d+(_\d+)*\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_ALL_DIGITS = 15
"""A float holds so many, and a larger number is written with an exponent."""


def show(value: object) -> str:
    """A value as an error message quotes it."""
    if isinstance(value, Mapping | list | tuple):
        return "a mapping" if isinstance(value, Mapping) else "a list"
    return "nothing" if value is None else repr(str(value)[:40])


def number(value: object) -> float:
    """A finite number. Spellings that YAML would misread, such as 010 and 1:30, are refused."""
    if isinstance(value, str):
        word = value.strip().replace("\N{MINUS SIGN}", "-")
        if re.fullmatch(r"[+-]?0\d+", word):
            raise InputError(
                f"{show(word)} has a leading zero. Write numbers without leading zeros or thousands "
                "commas: 10, 1000 or 1_000."
            )
        if re.fullmatch(r"[+-]?[\d.]+(,[\d.]+)+", word):
            raise InputError(
                f"{show(word)} has a comma. Write 20000 or 20_000, a point for decimals, and a list as [1, 2]."
            )
        value = float(word) if _DECIMAL.fullmatch(word) else value
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not abs(value) <= 1e300:  # type: ignore[operator]
        raise InputError(f"expected a finite number such as 2.5 or 1e4, found {show(value)}.")
    return float(value)


def as_typed(value: float) -> float:
    """A computed setting without the rounding error of its last digits, so that a rate of 0.3 comes back as 0.3."""
    return float(f"{value:.12g}")


def bounded(accept: Callable[[float], bool], demand: str) -> Callable[[object], float]:
    """A reader of numbers that pass a test; `demand` puts the test in words."""

    def read(value: object) -> float:
        x = number(value)
        if not accept(x):
            raise InputError(f"must be {demand}, not {x:g}.")
        return x

    return read


positive = bounded(lambda x: x > 0, "positive")
not_negative = bounded(lambda x: x >= 0, "0 or more")
fraction = bounded(lambda x: 0 < x < 1, "between 0 and 1")


def share(value: object) -> float:
    """A number, which may be a percentage."""
    percent = isinstance(value, str) and value.strip().endswith("%")
    return float(f"{number(str(value).strip()[:-1]) / 100:.15g}") if percent else number(value)


UNITS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
"""In seconds."""
_UNIT_WORDS = {
    "ns": "nanos nanosecond nsec", "us": "\N{MICRO SIGN}s \N{GREEK SMALL LETTER MU}s micros microsecond usec",
    "ms": "millis millisecond msec", "s": "sec second", "min": "minute", "h": "hr hour",
}  # fmt: skip


def unit_named(word: str) -> str | None:
    """The unit of time that a word stands for, if any."""
    forms = {word.lower(), word.lower().removesuffix("s")} if len(word) > 2 else {word.lower()}
    return next((unit for unit, words in _UNIT_WORDS.items() if forms & {unit, *words.split()}), None)


def duration(value: object, seconds: float | None) -> float:
    """A number in the unit that is so many seconds long; it may be written with a unit of its own."""
    match = re.fullmatch(r"\s*(.*\d\.?)\s*([^\W\d]+)\s*", str(value))
    if match is None or (unit := unit_named(match[2])) is None:
        return number(value)
    if seconds is None:
        raise InputError(f"the unit of the service times is not known. Give {option('unit', 'ms')}, or a bare number.")
    return float(f"{number(match[1]) * UNITS[unit] / seconds:.15g}")


def in_full(value: float, digits: int, unit: str | None = None) -> str:
    """A number to so many significant digits, as people write it: 19,900 ms, and not 1.99e+04."""
    rounded = float(f"{value:.{digits}g}")
    words = f"{rounded:,.{_ALL_DIGITS}g}" if abs(rounded) >= 1 else f"{rounded:.{digits}g}"
    return f"{words} {unit}" if unit else words


def whole(least: int, most: float = math.inf) -> Callable[[object], int]:
    """A reader of whole numbers in a range. 1e5 is one."""
    span = f"from {least} to {in_full(most, _ALL_DIGITS)}" if most < math.inf else f"of {least} or more"
    check = bounded(lambda x: x == int(x) and least <= x <= most, f"a whole number {span}")

    def read(value: object) -> int:
        x = check(value)
        return int(str(value)) if str(value).isdecimal() else int(x)  # a large seed keeps every digit

    return read


def text(value: object) -> str:
    """A name. Control characters, which could drive a terminal, become spaces."""
    if isinstance(value, Mapping | list | tuple) or value is None or not str(value).strip():
        raise InputError(f"expected a name, found {show(value)}.")
    return printable(str(value)).strip()


def printable(words: str) -> str:
    """`words` on one line, without control characters."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]", " ", words)


def fold(key: object) -> str:
    """A key or keyword, without regard to letter case, hyphens or spaces."""
    return re.sub(r"[-\s]+", "_", str(key).strip().lower())


def choice(*options: str) -> Callable[[object], str]:
    """A reader of one of several keywords."""

    def read(value: object) -> str:
        for word in options:
            if fold(word) == fold(text(value)):
                return word
        raise InputError(f"{show(value)} is not known. {suggest(fold(value), options)}")

    return read


def flag(value: object) -> bool:
    """True or false."""
    return choice("true", "false", "yes", "no", "on", "off")(value) in ("true", "yes", "on")


def warn_of_thousands(words: str, where: str, several: bool = False) -> None:
    """Warn of a list such as 1,500, 12,500, whose commas may be meant to group digits. 10,100,500 is taken as it is.

    A list that must hold `several` values, as a sweep's, cannot be one number, so there 120,144 is taken as it is too.
    """
    items = re.split(r"\s*,\s*", words.strip("[] "))
    found = re.search(r"(?<![\w.])\d{1,3},\d{3}(?![\w.])", words)
    if found and all(_DECIMAL.fullmatch(item) for item in items):
        values = [float(item) for item in items]
        if (
            re.search(r",\s", words)
            or any(a >= b for a, b in pairwise(values))
            or (len(values) == 2 and values[1] % 100 and not several)
        ):
            logging.getLogger("heavysim").warning(
                "Warning: %s: %s is read as two numbers. For one, write %s.", where, found[0], found[0].replace(",", "")
            )


def listed(value: object) -> list[Any]:
    """A list, or a single value as a list of one."""
    if (
        isinstance(value, str | Mapping)
        or not isinstance(value, Iterable)
        or isinstance(value, type)
        or getattr(value, "ndim", 1) == 0
    ):
        return [value]
    return list(value)


def mapping_of(value: object, example: str) -> Mapping[Any, Any]:
    """Keys and values, as they were typed."""
    if not isinstance(value, Mapping):
        raise InputError(f"expected keys and values such as {example}, found {show(value)}.")
    return value


class Section:
    """A mapping of settings. `resolved` collects each value as it was understood."""

    def __init__(self, mapping: object, example: str) -> None:
        self.raw = {fold(key): value for key, value in mapping_of(mapping, example).items()}
        self.resolved: dict[str, Any] = {}

    def __contains__(self, key: str) -> bool:
        return key in self.raw

    def allow(self, keys: Iterable[str]) -> None:
        """Refuse any key but these."""
        keys = list(keys)
        for key in self.raw:
            if key not in keys:
                raise UnknownKey(f"unknown key. {suggest(key, keys)}", key)

    def one_of(self, *keys: str) -> str | None:
        """The one of `keys` that is present, if any."""
        present = [key for key in keys if key in self]
        if len(present) > 1:
            raise InputError(f"give either {present[0]} or {present[1]}, not both.", present[1])
        return present[0] if present else None

    def get(self, key: str, read: Callable[[Any], T]) -> T | None:
        """An optional value."""
        return self.need(key, read) if key in self else None

    def need(self, key: str, read: Callable[[Any], T], default: T | None = None) -> T:
        """A value that must be present, unless it has a default."""
        if key in self:
            with under(key):
                value = read(self.raw[key])
        elif default is None:
            raise Missing(f"the key '{key}' is missing. Add it.")
        else:
            value = default
        self.resolved[key] = value
        return value
