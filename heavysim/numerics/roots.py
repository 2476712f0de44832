"""Inversion of an increasing function at many values at once."""

from collections.abc import Callable

import numpy as np

from . import Floats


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
    for iteration in range(200):
        if not len(todo):
            break
        with np.errstate(invalid="ignore", over="ignore"):
            x = low + (high - low) * (f_low / (f_low - f_high))
        bisect = ~((x > low) & (x < high)) | (iteration > 8 and iteration % 2 == 0)
        x = np.where(bisect, low + (high - low) / 2, x)
        miss = f(x) - goal
        over = miss >= 0
        damp = np.where((over == last) & (iteration > 0), 0.5, 1.0)
        low, f_low = np.where(over, low, x), np.where(over, f_low * damp, miss)
        high, f_high = np.where(over, x, high), np.where(over, miss, f_high * damp)
        hit = np.abs(miss) <= 2e-15 * (1 + np.abs(goal))
        root[todo] = np.where(hit, x, high)
        live = ~hit & (high - low > 4e-16 * np.abs(high) + 1e-280)
        todo, goal, low, high = todo[live], goal[live], low[live], high[live]
        f_low, f_high, last = f_low[live], f_high[live], over[live]
    return root


def first_true(test: Callable[[Floats], np.ndarray], low: float, high: float, rounds: int = 12) -> float:
    """The least x in [low, high], with low > 0, from which `test` holds; else `high`. A round gains six bits."""
    for _ in range(rounds):
        x = np.geomspace(low, high, 65) if high > 2 * low else np.linspace(low, high, 65)
        holds = test(x)
        if holds[0] or not holds.any():
            return low if holds[0] else high
        first = int(np.argmax(holds))
        low, high = float(x[first - 1]), float(x[first])
    return high
