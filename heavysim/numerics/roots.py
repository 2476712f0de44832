"""Inversion of an increasing function at many values at once."""

from collections.abc import Callable

import numpy as np

from . import Floats

_MAX_ITERATIONS = 200
"""Every other iteration comes to bisect, so these halve a bracket far more often than a float has bits."""
_FREE_ITERATIONS = 8
"""A root that regula falsi has not found by then may be a jump, so every other step from there on is a bisection."""
_VALUE_ROUNDING = 2e-15
"""A value this near its target, against 1 + |target|, has hit it."""
_CLOSED, _CLOSED_AT_ZERO = 4e-16, 1e-280
"""A bracket is closed when it is two floats wide; or, around 0, this narrow."""
_POINTS = 65
"""Each round of `first_true` cuts the range into 64 pieces."""


def invert(f: Callable[[Floats], Floats], grid: Floats, values: Floats, targets: Floats) -> Floats:
    """The least x with f(x) >= target, given `values = f(grid)` on a grid that brackets it.

    Regula falsi with the Illinois rule, and bisection where f is infinite or jumps. Each
    iteration costs a tenth of one of scipy's `find_root`, and quadrature calls this often.
    """
    above = np.clip(np.searchsorted(values, targets), 1, len(grid) - 1)
    root = np.where(targets <= values[0], grid[0], grid[above])
    todo = np.flatnonzero((targets > values[0]) & (targets < values[above]))
    above, goal = above[todo], targets[todo]
    low, high = grid[above - 1], grid[above]
    f_low, f_high = values[above - 1] - goal, values[above] - goal
    last = np.zeros(len(todo), dtype=bool)
    for iteration in range(_MAX_ITERATIONS):
        if not len(todo):
            break
        with np.errstate(invalid="ignore", over="ignore"):
            x = low + (high - low) * (f_low / (f_low - f_high))
        bisect = ~((x > low) & (x < high)) | (iteration > _FREE_ITERATIONS and iteration % 2 == 0)
        x = np.where(bisect, low + (high - low) / 2, x)
        miss = f(x) - goal
        over = miss >= 0
        damp = np.where((over == last) & (iteration > 0), 0.5, 1.0)
        low, f_low = np.where(over, low, x), np.where(over, f_low * damp, miss)
        high, f_high = np.where(over, x, high), np.where(over, miss, f_high * damp)
        hit = np.abs(miss) <= _VALUE_ROUNDING * (1 + np.abs(goal))
        root[todo] = np.where(hit, x, high)
        live = ~hit & (high - low > _CLOSED * np.abs(high) + _CLOSED_AT_ZERO)
        todo, goal, low, high = todo[live], goal[live], low[live], high[live]
        f_low, f_high, last = f_low[live], f_high[live], over[live]
    return root


def first_true(test: Callable[[Floats], np.ndarray], low: float, high: float, rounds: int = 12) -> float:
    """The least x in [low, high], with low > 0, from which `test` holds; else `high`. A round gains six bits."""
    for _ in range(rounds):
        x = np.geomspace(low, high, _POINTS) if high > 2 * low else np.linspace(low, high, _POINTS)
        holds = test(x)
        if holds[0] or not holds.any():
            return low if holds[0] else high
        first = int(np.argmax(holds))
        low, high = float(x[first - 1]), float(x[first])
    return high
