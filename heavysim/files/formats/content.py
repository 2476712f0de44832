"""A file's content, unpacked if it is gzipped, and its lines.

The file is read twice, so that a large log is never held whole: once to check it, and once for its lines.
"""

import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ..disk import decode, opened

_GZIP = b"\x1f\x8b"
_BLOCK = 2**22
"""The bytes that are read at a time: few beside the limit on a file."""
_START = 512
"""So many bytes hold the mark by which any kind of file is known."""


class Content(NamedTuple):
    """An open file that is whole and within the limit."""

    stream: io.BufferedIOBase
    start: bytes
    filled_lines: int
    """About how many lines are not empty."""

    def lines(self) -> Iterator[str]:
        """The lines of the text, without their ends."""
        # UTF-16, which has zero bytes, is read as one block: only its start says what it is.
        size = -1 if b"\0" in self.start else _BLOCK
        while block := self.stream.read(size) + self.stream.readline():
            yield from decode(block).removesuffix("\n").split("\n")


@contextmanager
def content_of(path: Path, limit: int) -> Iterator[Content]:
    """The content of a file, if it is no longer than `limit` once unpacked."""
    with opened(path) as file:
        packed = file.peek().startswith(_GZIP)
        stream: io.BufferedIOBase = file if file.seekable() else io.BytesIO(file.read(limit + 1))  # a pipe is read once
        if packed:
            stream = gzip.GzipFile(fileobj=stream)
        filled_lines = _checked_lines(path, stream, limit)
        stream.seek(0)
        start = stream.read(_START)
        stream.seek(0)
        yield Content(stream, start, filled_lines)


def _checked_lines(path: Path, stream: io.BufferedIOBase, limit: int) -> int:
    """Read to the end, and count the lines that are filled."""
    size = line_ends = empty_lines = 0
    try:
        while piece := stream.read1(_BLOCK):
            size += len(piece)
            if size > limit:
                how = "unpacks to more" if isinstance(stream, gzip.GzipFile) else "is larger"
                raise InputError(f"{path} {how} than the limit of {limit // 10**6} MB. Use a part of it.")
            line_ends += piece.count(b"\n")
            empty_lines += piece.count(b"\n\n") + piece.count(b"\n\r\n")
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        fault = "cut off" if isinstance(error, EOFError) else "damaged"
        raise InputError(f"{path}, line {line_ends + 1}: the gzip file is {fault}. Copy or pack it again.") from None
    return line_ends - empty_lines


def is_filler(line: str) -> bool:
    """Whether a line is blank, or is the fence round a pasted block of code."""
    return not line.strip() or line.startswith("```")
