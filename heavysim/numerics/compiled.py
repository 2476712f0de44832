"""What every numba kernel is built from: caching, random numbers and table lookups."""

import hashlib
import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache
from numba.extending import intrinsic

from . import Floats
from .bittable import SHIFT

Function = TypeVar("Function", bound=Callable[..., Any])
Words = np.ndarray[Any, np.dtype[np.uint64]]
LANES = 32
"""How many paths a kernel may advance side by side."""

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
    """The files of the helpers that a function calls, directly or not. They must stand above it."""
    called = (function.__globals__.get(name) for name in function.__code__.co_names)
    helpers = [helper.py_func for helper in called if hasattr(helper, "py_func")]  # type: ignore[union-attr]
    return {name for helper in helpers for name in (helper.__code__.co_filename, *_inlined_files(helper))}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, and is cached where possible."""
    # numba's cache notices a change to a kernel's own file, but not to the helpers that it inlines.
    sources = b"".join(Path(name).read_bytes() for name in sorted(_inlined_files(function)))
    function.__qualname__ += f"_{SHIFT}_{hashlib.sha256(sources).hexdigest()[:8]}"
    compiled = numba.njit(**_FLAGS)(function)
    with suppress(RuntimeError):  # neither the package's folder nor the user's cache can be written
        compiled._cache = _Forgiving(function)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """Compile a helper that only kernels call. It cannot allocate.

    `_nrt=False` drops the reference counts of its arrays: atomic, and shared by all threads.
    """
    flags: dict[str, Any] = {**_FLAGS, "forceinline": True, "_nrt": False}
    return cast(Function, numba.njit(**flags)(function))


@intrinsic
def _bits(_: Any, x: Any) -> Any:
    """A float's bits as an integer."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(numba.int64))

    return numba.int64(numba.float64), generate


bits = cast(Callable[[float], int], _bits)


def generator(seed: np.random.SeedSequence) -> Words:
    """The state of NumPy's SFC64 generator for this seed."""
    return np.array(np.random.SFC64(seed).state["state"]["state"], dtype=np.uint64)


@inline
def _sfc64(state: Words, at: int, stride: int) -> np.uint64:
    """Advance the generator whose four words lie `stride` apart."""
    a, b, c, count = state[at], state[at + stride], state[at + 2 * stride], state[at + 3 * stride]
    result = a + b + count
    state[at] = b ^ (b >> np.uint64(11))
    state[at + stride] = c + (c << np.uint64(3))
    state[at + 2 * stride] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + result
    state[at + 3 * stride] = count + np.uint64(1)
    return np.uint64(result)


@inline
def word(rng: Words) -> np.uint64:
    """The next 64 bits of SFC64. Inlined, it costs a fraction of a call to NumPy's own."""
    return _sfc64(rng, 0, 1)


@inline
def lane_word(streams: Words, lane: int) -> np.uint64:
    """The same from one of LANES generators. A loop over the lanes becomes vector instructions."""
    return _sfc64(streams, lane, LANES)


@inline
def as_uniform(random: np.uint64) -> float:
    """A uniform number that is neither 0 nor 1, from 64 random bits."""
    return (float(np.int64(random >> np.uint64(12))) + 0.5) * 2.0**-52


@inline
def uniform(rng: Words) -> float:
    """The next uniform number."""
    return as_uniform(word(rng))


@inline
def lookup(table: Floats, x: float) -> float:
    """A `bit_table` at x >= 0. Past the end it is constant."""
    return _quintic(table, int(table[0, 0]), min(x, table[0, 2]))


@inline
def lookup_all(table: Floats, xs: Floats, n: int, out: Floats) -> None:
    """`lookup` at the first n of `xs`."""
    first, end = int(table[0, 0]), table[0, 2]
    for i in range(n):
        out[i] = _quintic(table, first, min(xs[i], end))


@inline
def _quintic(table: Floats, first: int, x: float) -> float:
    row = np.uint64(max((bits(x) >> SHIFT) - first + 1, 1))
    if table[row, 1] < 0:
        low, high = np.int64(table[row, 2]), np.int64(table[row, 3])
        while high - low > 1:
            mid = (low + high) >> 1
            if table[mid, 0] <= x:
                low = mid
            else:
                high = mid
        row = np.uint64(low)
    t = (x - table[row, 0]) * table[row, 1]
    t2 = t * t
    low_part = table[row, 2] + t * table[row, 3]
    rest = table[row, 4] + t * table[row, 5] + t2 * (table[row, 6] + t * table[row, 7])
    return float(low_part + t2 * rest)
