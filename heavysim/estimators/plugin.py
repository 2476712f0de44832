"""A user's estimators, from a Python file. Only the flag --plugin loads one: a config never does."""

import hashlib
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from ..errors import InputError
from ..files.disk import read_bytes
from ..values import fold


class Plugin(NamedTuple):
    """The classes of a file, by their folded names."""

    path: Path
    digest: str
    classes: dict[str, type]


def load_plugin(path: Path) -> Plugin:
    """Run the file. It is no importable module afterwards, so a cluster is sent its classes by value."""
    from .custom import Estimator

    source, module = read_bytes(path, 10**7), ModuleType("heavysim_plugin")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    try:
        with blamed_on(str(path)):
            exec(compile(source, str(path), "exec"), vars(module))
    finally:
        del sys.modules[module.__name__]
    found = [one for one in vars(module).values() if isinstance(one, type) and issubclass(one, Estimator)]
    classes: dict[str, type] = {fold(one.__name__): one for one in found if one is not Estimator}
    if not classes:
        raise InputError(f"{path} defines no subclass of heavysim.Estimator. See docs/research.md.")
    for one in classes.values():
        one._plugin = str(path)  # type: ignore[attr-defined]
    return Plugin(path, hashlib.sha256(source).hexdigest(), classes)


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
        raise InputError(
            f"{type(error).__name__}: {error}. Correct the plugin.", where=path + f", line {line}" * bool(line)
        ) from None
