"""The cells of one column, kept small.

As Python's strings, a million lines of a web server's log take over 600 MB. Compressed, they take a tenth of that.
"""

import marshal
import zlib
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, compress

import numpy as np

_CHUNK = 4096
"""The cells that are compressed together. A shorter column is a plain list."""
_FASTEST = 1
_SAMPLED = 200
"""The cells from which a column's kind is judged."""


class Column:
    """A sequence of text. It is quick to go through in order, and slow to jump about in."""

    def __init__(self, cells: Sequence[str] = ()) -> None:
        self._chunks: list[bytes] = []
        self._tail: list[str] = []
        self._kept: np.ndarray | None = None
        """Which of the stored cells still count; None if all do."""
        self._sample: list[str] | None = None
        self.extend(cells)

    def extend(self, cells: Iterable[str]) -> None:
        """Append cells, before any is removed."""
        assert self._kept is None
        self._tail += cells
        self._sample = None
        full = len(self._tail) - len(self._tail) % _CHUNK
        for start in range(0, full, _CHUNK):
            self._chunks.append(zlib.compress(marshal.dumps(self._tail[start : start + _CHUNK]), _FASTEST))
        del self._tail[:full]

    def keep(self, rows: np.ndarray) -> None:
        """Remove all other cells."""
        if self._kept is None:
            self._kept = rows.copy()
        else:
            self._kept[np.flatnonzero(self._kept)[~rows]] = False
        self._sample = None

    def _chunk(self, number: int) -> list[str]:
        return marshal.loads(zlib.decompress(self._chunks[number])) if number < len(self._chunks) else self._tail

    def __len__(self) -> int:
        return _CHUNK * len(self._chunks) + len(self._tail) if self._kept is None else int(self._kept.sum())

    def __iter__(self) -> Iterator[str]:
        stored = chain.from_iterable(map(self._chunk, range(len(self._chunks) + 1)))
        return stored if self._kept is None else compress(stored, self._kept.tolist())

    def at(self, rows: Iterable[int]) -> list[str]:
        """The cells of some rows, which should be in order."""
        places = np.fromiter(rows, int)
        if self._kept is not None:
            places = np.flatnonzero(self._kept)[places]
        cells, opened, chunk = [], -1, self._tail
        for number, offset in (divmod(place, _CHUNK) for place in places.tolist()):
            if number != opened:
                opened, chunk = number, self._chunk(number)
            cells.append(chunk[offset])
        return cells

    def __getitem__(self, row: int) -> str:
        return self.at([row])[0]

    def index(self, cell: str) -> int:
        """The first row that has this cell."""
        return next(row for row, own in enumerate(self) if own == cell)

    def sample(self) -> list[str]:
        """Cells at even steps from the first to the last."""
        if self._sample is None:
            self._sample = self.at(range(0, len(self), 1 + len(self) // _SAMPLED))
        return self._sample
