"""Failures of a user's own code."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import InputError


@contextmanager
def blamed_on(path: str | None) -> Iterator[None]:
    """Turn a failure of a plugin's code into one line that says where."""
    try:
        yield
    except Exception as error:
        if path is None or isinstance(error, InputError):
            raise
        lines = [step.lineno for step in traceback.extract_tb(error.__traceback__) if step.filename == path]
        line = lines[-1] if lines else getattr(error, "lineno", None)
        where = f"{path}, line {line}" if line else path
        raise InputError(f"{type(error).__name__}: {error}. Correct the plugin.", where=where) from None
