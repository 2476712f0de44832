"""Reading and writing files, with errors that say what to do."""

import errno
import os
import re
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import BufferedReader
from pathlib import Path

from ..errors import InputError


@contextmanager
def opened(path: Path) -> Iterator[BufferedReader]:
    """A file to read bytes from."""
    try:
        with path.open("rb") as file:
            yield file
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {path}: {reason}. Check the path.") from None


def read_bytes(path: Path, limit: int) -> bytes:
    """A file's content, if it is no longer than `limit`."""
    with opened(path) as file:
        content = file.read(limit + 1)
    if len(content) > limit:
        raise InputError(f"{path} is larger than the limit of {limit // 10**6} MB. Check that it is the right file.")
    return content


def decode(content: bytes) -> str:
    """Text from UTF-8, UTF-16, Windows-1252 or Latin-1, with any line ends, and without padding."""
    from bs4.dammit import UnicodeDammit

    text = UnicodeDammit(content, user_encodings=["utf-8", "windows-1252", "latin-1"]).unicode_markup or ""
    return re.sub(r"\r\r\n|\r\n?", "\n", text.rstrip("\x1a").replace("\0", ""))


_CURES = {
    errno.ENOSPC: "Free some space or choose another path.",
    errno.EACCES: "Choose a folder that you may write to, or close the program that holds the file.",
    errno.EROFS: "Choose a folder that can be written.",
    errno.ENAMETOOLONG: "Choose a shorter name.",
}


def _cannot_write(path: Path, error: OSError) -> InputError:
    name = str(path) if len(str(path)) < 120 else f"{str(path)[:100]}..."
    return InputError(
        f"cannot write {name}: {error.strerror or error}. {_CURES.get(error.errno or 0, 'Choose another path.')}"
    )


def _scratch(path: Path) -> Path:
    """A name for a temporary file beside `path`, whose folder is made if it is missing."""
    path.parent.mkdir(parents=True, exist_ok=True)
    return path.with_name(f".heavysim-{secrets.token_hex(6)}.tmp")


def check_writable(path: Path) -> None:
    """Find out now, not after a long run, that `path` cannot be written."""
    try:
        scratch = _scratch(path)
        with suppress(FileNotFoundError):
            if stat.S_ISDIR(path.stat().st_mode):
                raise IsADirectoryError("it is a folder")
        scratch.touch()
        scratch.unlink()
    except OSError as error:
        raise _cannot_write(path, error) from None


def replace(path: Path, content: str | bytes) -> None:
    """Write a file whole or not at all: a reader sees the old content or the new."""
    target = Path(os.path.realpath(path))  # a link keeps pointing at its file
    data = content.encode() if isinstance(content, str) else content
    try:
        if target.exists() and not target.is_file():  # a device or a pipe must not be renamed over
            target.write_bytes(data)
            return
        scratch = _scratch(target)
        try:
            with scratch.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                scratch.chmod(target.stat().st_mode)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise _cannot_write(path, error) from None
