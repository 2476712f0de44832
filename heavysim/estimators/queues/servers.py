"""Customers through some servers, first come first served."""

import numpy as np

from ...numerics import Floats, Ints
from ...numerics.compiled import inline, kernel

_ROUNDING = 1 + 1e-13
"""A wait is counted from just after the arrival, so that the rounding of a long clock makes nobody wait."""


@inline
def _wait(free: float, arrival: float) -> float:
    return max(free - arrival * _ROUNDING, 0.0)


@kernel
def _in_one_line(arrivals: Floats, services: Floats, free: Floats, waits: Floats) -> int:
    """`free` is a heap from index 1 on: no node is later than its children, and the last entry is infinite."""
    servers, one = np.uint64(len(free) - 2), np.uint64(1)  # unsigned, so that no index is checked for a sign
    for i in range(len(arrivals)):
        waits[i] = _wait(free[1], arrivals[i])
        done = arrivals[i] + waits[i] + services[i]
        node, child = one, one + one
        while child <= servers:  # the server's new time sinks to its place
            child += np.uint64(free[child + one] < free[child])
            if done <= free[child]:
                break
            free[node] = free[child]
            node, child = child, child + child
        free[node] = done
    return len(arrivals)


@kernel
def _in_own_lines(arrivals: Floats, services: Floats, lines: Ints, free: Floats, waits: Floats) -> int:
    for i in range(len(arrivals)):
        waits[i] = _wait(free[lines[i]], arrivals[i])
        free[lines[i]] = arrivals[i] + waits[i] + services[i]
    return len(arrivals)


class Servers:
    """When each server is next free. All are at the time 0."""

    def __init__(self, count: int, dispatch: str, rng: np.random.Generator) -> None:
        self._count, self._dispatch, self._rng = count, dispatch, rng
        self._free = np.append(np.zeros(count + 1), np.inf)
        self._served = 0

    def serve(self, arrivals: Floats, services: Floats) -> Floats:
        """The waits of the next customers, who arrive at these times, in order."""
        waits, first = np.empty(len(arrivals)), self._served
        self._served += len(arrivals)
        if self._dispatch == "shared":
            _in_one_line(arrivals, services, self._free, waits)
            return waits
        if self._dispatch == "random":
            lines = self._rng.integers(self._count, size=len(arrivals))
        else:
            lines = np.arange(first, self._served) % self._count
        _in_own_lines(arrivals, services, lines, self._free, waits)
        return waits
