"""All that touches numba itself."""

import hashlib
import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.extending import intrinsic

from .bittable import SHIFT

_FLAGS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


class _Announcer(event.Listener):
    """Says once that a pause is the compiler's."""

    said = False

    def on_start(self, compiling: Any) -> None:
        if not self.said and compiling.data["dispatcher"].py_func.__module__.startswith("heavysim"):
            self.said = True
            logging.getLogger("heavysim").info("Compiling the simulation kernels; later runs reuse them.")

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


class _Forgiving(FunctionCache):
    """A cache that is damaged, or cannot be written, only costs the time to compile."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def _inlined_files(function: Callable[..., Any]) -> set[str]:
    """The files of the helpers that a function calls, directly or not."""
    called = (function.__globals__.get(name) for name in function.__code__.co_names)
    helpers = [helper.py_func for helper in called if hasattr(helper, "py_func")]  # type: ignore[union-attr]
    return {name for helper in helpers for name in (helper.__code__.co_filename, *_inlined_files(helper))}


def cached(function: Callable[..., Any]) -> Any:
    """A kernel."""
    # numba's cache notices a change to a kernel's own file, but not to the helpers that it inlines.
    sources = b"".join(Path(name).read_bytes() for name in sorted(_inlined_files(function)))
    function.__qualname__ += f"_{SHIFT}_{hashlib.sha256(sources).hexdigest()[:8]}"
    compiled = numba.njit(**_FLAGS)(function)
    with suppress(RuntimeError):  # neither the package's folder nor the user's cache can be written
        compiled._cache = _Forgiving(function)
    return compiled


def inlined(function: Callable[..., Any]) -> Any:
    """A helper. `_nrt=False` drops the reference counts of its arrays: atomic, and shared by all threads."""
    flags: dict[str, Any] = {**_FLAGS, "forceinline": True, "_nrt": False}
    return numba.njit(**flags)(function)


def bitcast(_: object) -> Any:
    """A float's bits as an integer, in one instruction."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(numba.int64))

    return intrinsic(lambda context, x: (numba.int64(numba.float64), generate))
