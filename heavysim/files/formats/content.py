"""A file's content, unpacked if it is gzipped, and its lines."""

import gzip
import zlib
from collections import deque
from collections.abc import Iterator
from pathlib import Path

from ...errors import InputError
from ..disk import decode, opened

Blocks = deque[bytearray]
"""The content in blocks of whole lines. Each is let go once it is read, so a large log is never held twice."""

_GZIP = b"\x1f\x8b"
_PIECE, _BLOCK = 2**20, 2**23
"""The bytes of one read, and those after which a block ends. Both are small beside the limit on a file."""


def read_blocks(path: Path, limit: int) -> Blocks:
    """The content of a file, if it is no longer than `limit` once unpacked."""
    blocks, size = deque([bytearray()]), 0
    with opened(path) as file:
        packed = file.peek().startswith(_GZIP)
        source = gzip.GzipFile(fileobj=file) if packed else file
        try:
            while piece := source.read1(_PIECE):
                size += len(piece)
                if size > limit:
                    how = "unpacks to more" if packed else "is larger"
                    raise InputError(f"{path} {how} than the limit of {limit // 10**6} MB. Use a part of it.")
                _append(blocks, piece)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            line = 1 + sum(block.count(b"\n") for block in blocks)
            fault = "cut off" if isinstance(error, EOFError) else "damaged"
            raise InputError(f"{path}, line {line}: the gzip file is {fault}. Copy or pack it again.") from None
    return blocks


def _append(blocks: Blocks, piece: bytes) -> None:
    """Add to the last block, and begin another at a line's end if that one is full."""
    # UTF-16, which has zero bytes, stays in one block: only its start says what it is.
    if len(blocks[-1]) >= _BLOCK and b"\n" in piece and b"\0" not in piece:
        rest_of_line, _, piece = piece.partition(b"\n")
        blocks[-1] += rest_of_line + b"\n"
        blocks.append(bytearray())
    blocks[-1] += piece


def filled_lines(blocks: Blocks) -> int:
    """About how many lines are not empty."""
    return sum(block.count(b"\n") - block.count(b"\n\n") - block.count(b"\n\r\n") for block in blocks)


def lines_of(blocks: Blocks) -> Iterator[str]:
    """The lines of the text, without their ends. This uses the blocks up."""
    while blocks:
        if block := bytes(blocks.popleft()):
            yield from decode(block).removesuffix("\n").split("\n")


def is_filler(line: str) -> bool:
    """Whether a line is blank, or is the fence round a pasted block of code."""
    return not line.strip() or line.startswith("```")
