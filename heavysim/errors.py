"""The errors that a user is meant to read."""

import difflib
import json
import shlex
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

Dialect = Literal["python", "flags", "config"]
_dialect: ContextVar[Dialect] = ContextVar("dialect", default="python")


class InputError(ValueError):
    """Input that heavysim cannot use. The message gives the cause and the cure."""

    def __init__(self, problem: str, key: str = "", where: str = "") -> None:
        super().__init__(problem)
        self.problem = problem
        self.key = key
        self.where = where

    def __str__(self) -> str:
        return ": ".join(part for part in (self.where, self.key, self.problem) if part)


class Refusal(InputError):
    """Well-formed input that has no answer, or none by the method asked for."""


class Missing(InputError):
    """A key or a column that must be there is not."""


class UnknownKey(InputError):
    """A key that means nothing where it stands."""


@contextmanager
def speaking(dialect: Dialect) -> Iterator[None]:
    """Inside, messages spell options as the user does there."""
    token = _dialect.set(dialect)
    try:
        yield
    finally:
        _dialect.reset(token)


def option(name: str, value: str = "") -> str:
    """An option, perhaps with a value, as an argument in Python, a flag, or a key of a config."""
    if _dialect.get() == "flags":
        return f"--{name.replace('_', '-')} {value}".strip()
    if not value:
        return name
    return f"{name}: {value}" if _dialect.get() == "config" else f"{name}={value}"


def switched_on(name: str) -> str:
    """An option that takes no value as a flag, and True in Python."""
    return option(name, "" if _dialect.get() == "flags" else "True")


def option_with_text(name: str, words: str) -> str:
    """An option whose value comes from a user's file, with the quotes that it needs to be pasted."""
    if _dialect.get() == "flags":
        return option(name, shlex.quote(words))
    is_plain = _dialect.get() == "config" and words.isidentifier()
    return option(name, words if is_plain else json.dumps(words, ensure_ascii=False))


@contextmanager
def under(key: str) -> Iterator[None]:
    """Put `key` in front of the dotted key of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        error.key = f"{key}.{error.key}" if error.key else key
        raise


@contextmanager
def as_options() -> Iterator[None]:
    """Spell the key of any InputError raised inside as an option."""
    try:
        yield
    except InputError as error:
        error.key = error.key and option(error.key)
        raise


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """Name the nearest of `choices`; empty when none is near."""
    near = difflib.get_close_matches(word, list(choices), n=1)
    return f"Did you mean '{near[0]}'?" if near else ""


def suggest(word: str, choices: Iterable[str]) -> str:
    """Name the nearest of `choices`, or list them when none is near."""
    options = list(choices)
    if near := did_you_mean(word, options):
        return near
    more = ", ..." if len(options) > 16 else ""
    return f"Use one of: {', '.join(options[:16])}{more}."
