"""How an option is declared: once, for its flag, its help, and the reading of its value from a flag or from Python."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from enum import Enum
from functools import partial
from typing import Any, Generic, TypeVar

from .errors import as_options
from .values import Section, listed

T = TypeVar("T")


class Heading(Enum):
    """The groups of `--help`, in order."""

    MODEL = "The model"
    FILE = "The file"
    QUESTION = "The question"
    EFFORT = "The effort"
    OUTPUT = "The output"


MODEL, FILE, QUESTION, EFFORT, OUTPUT = Heading


def as_given(value: Any) -> Any:
    """The reader of an option that sets a key of the config, and is checked there."""
    return value


@dataclass(frozen=True)
class Option(Generic[T]):
    """An option of a command. Its flag is its `name` with hyphens, and Python's argument is the name itself."""

    name: str
    heading: Heading
    metavar: str | None
    """Stands for the value in the help. None for a switch, which takes no value."""
    help: str
    read: Callable[..., T] = as_given
    """Checks a value, which is text if it comes from a flag. Raises InputError with the cure."""
    default: str | None = None
    """As a user would type it."""
    many: bool = False
    """Whether the flag may be repeated. `read` then gets all its values."""
    sets: str | None = None
    """The dotted key of the config that it overrides, if that is what it does."""
    alias: str | None = None
    """A second name for the flag."""
    values: int = 1
    """How many values follow the flag."""
    on_by_default: bool = False
    """Whether it is a switch that `--no-NAME` turns off."""
    hidden: bool = False
    """Whether it is kept only for programs that use it, and so left out of the help."""

    def get(self, section: Section, **context: Any) -> T | None:
        """Its value, if it was given. `context` goes to the reader."""
        return section.get(self.name, partial(self.read, **context))

    def need(self, section: Section) -> T:
        """Its value, or else its default."""
        return section.need(self.name, self.read) if self.name in section else self.read(self.default)


def switch(name: str, heading: Heading, help: str, sets: str | None = None) -> Option[bool]:
    """An option that takes no value."""
    return Option(name, heading, None, help, bool, sets=sets)


class Given(Section):
    """The options that a user gave, by their names. An error spells an option as that user did."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        """None stands for an option that was not given, and so does an empty list."""
        values = {name: list(value) if isinstance(value, Iterator) else value for name, value in values.items()}
        super().__init__({name: value for name, value in values.items() if value is not None and listed(value)}, "")

    def need(self, key: str, read: Callable[[Any], T], default: T | None = None) -> T:
        with as_options():
            return super().need(key, read, default)

    def one_of(self, *keys: str) -> str | None:
        with as_options():
            return super().one_of(*keys)
