"""What every numba kernel is built from: its decorators, random numbers and table lookups."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from . import Floats
from .bittable import SHIFT

Function = TypeVar("Function", bound=Callable[..., Any])
Words = np.ndarray[Any, np.dtype[np.uint64]]
LANES = 128
"""How many paths a kernel may advance side by side."""

# The layout of a `bit_table`. It is spelt out in this file because a change here renews the cached kernels.
_FIRST_KEY, _END = 0, 2
"""Columns of the header, which is row 0."""
_START, _PER_WIDTH, _C0, _C1, _C2, _C3, _C4, _C5 = range(8)
"""The columns of a cell: its start, the inverse of its width, and the coefficients of 1, t, ..., t^5."""
_FROM_ROW, _TO_ROW = _C0, _C1
"""In a cell that points on to finer ones, the columns that hold the range of their rows."""

_lock = threading.RLock()


class _Deferred:
    """A function that is handed to numba when a kernel is first called, so that nothing else waits for its import."""

    def __init__(self, function: Callable[..., Any], how: str) -> None:
        self.function, self._how, self._compiled = function, how, None
        self.__module__, self._name = function.__module__, function.__name__

    def __reduce__(self) -> str:
        return self._name

    def compiled(self) -> Any:
        """numba's function. Its helpers take their own places among the globals."""
        from . import jit

        with _lock:
            if self._compiled is None:
                names = self.function.__globals__
                for name in self.function.__code__.co_names:
                    if isinstance(names.get(name), _Deferred):
                        names[name] = names[name].compiled()
                self._compiled = getattr(jit, self._how)(self.function)
        return self._compiled

    def __call__(self, *arguments: Any) -> Any:
        return (self._compiled or self.compiled())(*arguments)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, and is cached where possible."""
    return cast(Function, _Deferred(function, "cached"))


def inline(function: Function) -> Function:
    """Compile a helper that only kernels call. It cannot allocate."""
    return cast(Function, _Deferred(function, "inlined"))


def _bits(x: float) -> int:
    """A float's bits as an integer."""
    return int(np.float64(x).view(np.int64))


bits = cast(Callable[[float], int], _Deferred(_bits, "bitcast"))


def generator(seed: np.random.SeedSequence) -> Words:
    """The state of NumPy's SFC64 generator for this seed."""
    return np.array(np.random.SFC64(seed).state["state"]["state"], dtype=np.uint64)


@inline
def _sfc64(state: Words, at: int, stride: int) -> np.uint64:
    """Advance the generator whose four words lie `stride` apart. The shifts are part of SFC64's definition."""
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
    """A uniform number that is neither 0 nor 1, from the top 52 of 64 random bits."""
    return (float(np.int64(random >> np.uint64(12))) + 0.5) * 2.0**-52


@inline
def uniform(rng: Words) -> float:
    """The next uniform number."""
    return as_uniform(word(rng))


@inline
def lookup(table: Floats, x: float) -> float:
    """A `bit_table` at x >= 0. Past the end it is constant."""
    x = min(x, table[0, _END])
    return _quintic(table, _row_of(int(table[0, _FIRST_KEY]), x), x)


@inline
def lookup_all(table: Floats, xs: Floats, n: int, rows: Words, out: Floats) -> None:
    """`lookup` at the first n of `xs`. The `rows` are found first, in a loop that becomes vector instructions."""
    first, end = int(table[0, _FIRST_KEY]), table[0, _END]
    for i in range(n):
        out[i] = x = min(xs[i], end)
        rows[i] = _row_of(first, x)
    for i in range(n):
        out[i] = _quintic(table, rows[i], out[i])


@inline
def _row_of(first: int, x: float) -> np.uint64:
    """The row of the cell that holds x, in a table whose first cell has the key `first`."""
    return np.uint64(max((bits(x) >> SHIFT) - first + 1, 1))


@inline
def _quintic(table: Floats, row: np.uint64, x: float) -> float:
    """The polynomial of a cell, at an x in it."""
    if table[row, _PER_WIDTH] < 0:  # it points on: bisect among its finer cells
        low, high = np.int64(table[row, _FROM_ROW]), np.int64(table[row, _TO_ROW])
        while high - low > 1:
            mid = (low + high) >> 1
            if table[mid, _START] <= x:
                low = mid
            else:
                high = mid
        row = np.uint64(low)
    t = (x - table[row, _START]) * table[row, _PER_WIDTH]
    t2 = t * t  # Estrin's scheme: the three pairs of terms do not wait for each other
    low_part = table[row, _C0] + t * table[row, _C1]
    rest = table[row, _C2] + t * table[row, _C3] + t2 * (table[row, _C4] + t * table[row, _C5])
    return float(low_part + t2 * rest)
