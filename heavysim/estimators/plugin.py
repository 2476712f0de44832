"""A user's estimators, from a Python file. Only the flag --plugin loads one: a config never does."""

import hashlib
import sys
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from ..errors import InputError
from ..files.disk import read_bytes
from ..values import fold
from .blame import blamed_on


class Plugin(NamedTuple):
    """The classes of a file, by their folded names."""

    path: Path
    digest: str
    classes: dict[str, type]


def load_plugin(path: Path) -> Plugin:
    """Run the file. It is no importable module afterwards, so a cluster is sent its classes by value."""
    from .custom import Estimator  # here, since it loads the samplers, and every config imports this module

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
