"""A given sequence of requests through a queue."""

import numpy as np

from ...numerics import Floats
from ...numerics.compiled import kernel


@kernel
def _replay(arrivals: Floats, services: Floats, free: Floats, waits: Floats) -> int:
    """`free` holds when each server is next free, in order."""
    for i in range(len(arrivals)):
        waits[i] = max(free[0] - arrivals[i], 0.0)
        done, place = arrivals[i] + waits[i] + services[i], 0
        while place + 1 < len(free) and free[place + 1] < done:
            free[place] = free[place + 1]
            place += 1
        free[place] = done
    return len(arrivals)


def replay(arrivals: Floats, services: Floats, servers: int) -> Floats:
    """Each request's wait, first come first served, from an empty queue."""
    waits = np.empty(len(arrivals))
    _replay(arrivals, services, np.full(servers, arrivals[0]), waits)
    return waits
