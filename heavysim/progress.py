"""What long work is at, for whoever shows that. No result depends on it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
_places: ContextVar[list[str] | None] = ContextVar("places", default=None)


@contextmanager
def watched() -> Iterator[list[str]]:
    """A list that always holds the places of the loops under way, outermost first, such as "case 3 of 8"."""
    places: list[str] = []
    token = _places.set(places)
    try:
        yield places
    finally:
        _places.reset(token)


def counted(noun: str, items: Iterable[T], count: int) -> Iterator[T]:
    """The `count` items, in a loop whose place is shown."""
    places = _places.get()
    if places is None or count < 2:
        yield from items
        return
    for number, item in enumerate(items, 1):
        place = f"{noun} {number:,} of {count:,}"
        places.append(place)
        try:
            yield item
        finally:
            places.remove(place)
