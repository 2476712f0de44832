"""True percentiles of pools, and generated logs, for the benchmark and the coverage study. None uses heavysim."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from functools import cache

import numba
import numpy as np
import pandas as pd
from scipy import linalg, optimize

Shape = tuple[np.ndarray, np.ndarray]
"""The edges of some periods in seconds, and the requests a second in each."""

WEIGHTS, MEANS = (0.95, 0.05), (0.5, 10.5)
"""Of the two exponentials that a service mixes. Its mean is 1, and its squared CV 10.5."""
_MIDNIGHT = 1_767_571_200
_REDUCTIONS = 30
"""Each step of logarithmic reduction doubles the levels that are accounted for."""


def _arrivals_at(busy: int, rate: float) -> np.ndarray:
    """From `busy` servers to one more. A state is the number of slow services."""
    return rate * (WEIGHTS[0] * np.eye(busy + 1, busy + 2) + WEIGHTS[1] * np.eye(busy + 1, busy + 2, 1))


def _departures_at(busy: int) -> np.ndarray:
    """From `busy` servers to one fewer."""
    slow = np.arange(busy + 1)[:, None]
    return (busy - slow) / MEANS[0] * np.eye(busy + 1, busy) + slow / MEANS[1] * np.eye(busy + 1, busy, -1)


def _waiting(servers: int, rate: float) -> tuple[np.ndarray, np.ndarray]:
    """The vector a and the matrix T with P(W > x) = a exp(T x) 1, by the matrix-geometric method.

    With n in the line, the states have the chances p R^n. Those in the line are the arrivals during a wait, which
    gives T = rate (I - R^-1).
    """
    identity, full = np.eye(servers + 1), _departures_at(servers)
    down, stay = full @ _arrivals_at(servers - 1, 1.0), -np.diag(rate + full.sum(axis=1))
    # Latouche and Ramaswami's logarithmic reduction, for the state in which the line first gets shorter.
    rise, fall = linalg.solve(-stay, rate * identity), linalg.solve(-stay, down)
    first_fall, path = fall, rise
    for _ in range(_REDUCTIONS):
        back = identity - rise @ fall - fall @ rise
        rise, fall = linalg.solve(back, rise @ rise), linalg.solve(back, fall @ fall)
        first_fall, path = first_fall + path @ fall, path @ rise
    returning = stay + rate * first_fall
    ratio = rate * linalg.inv(-returning)

    # Each level below is solved for the next one up.
    steps, within = [], returning
    for busy in range(servers - 1, -1, -1):
        steps.append(_arrivals_at(busy, rate) @ linalg.inv(-within))
        within = steps[-1] @ _departures_at(busy + 1) - np.diag(rate + _departures_at(busy).sum(axis=1))
    level, below = np.ones(1), 0.0
    for step in reversed(steps):
        below, level = below + level.sum(), level @ step
    all_busy = linalg.solve((identity - ratio).T, level)
    return all_busy / (below + all_busy.sum()), rate * identity + returning


@cache
def true_percentiles(servers: int, rate: float, quantiles: Sequence[float]) -> list[float]:
    """Those of the wait, and then those of the response time."""
    start, generator = _waiting(servers, rate)
    ones = np.ones(servers + 1)

    def wait(x: float) -> float:
        return start @ linalg.expm(generator * x) @ ones

    def response(x: float) -> float:
        """The service, plus the convolution of its density with the wait's tail, for each exponential."""
        tails = []
        for mean in MEANS:
            joined = np.block([[generator, ones[:, None] / mean], [np.zeros((1, servers + 1)), -1 / mean]])
            tails.append(np.exp(-x / mean) + start @ linalg.expm(joined * x)[:-1, -1])
        return float(np.dot(WEIGHTS, tails))

    def level(tail, quantile: float) -> float:
        return 0.0 if tail(0) <= 1 - quantile else optimize.brentq(lambda x: tail(x) - (1 - quantile), 0, 3000)

    return [level(tail, quantile) for tail in (wait, response) for quantile in quantiles]


def bursts(rng: np.random.Generator, seconds: int = 3600) -> Shape:
    """10 requests a second for 20 s on average, and then 60 for 3 s."""
    edges = np.r_[0, np.cumsum(rng.exponential(np.tile([20, 3], seconds)))]
    edges = np.r_[edges[edges < seconds], seconds]
    return edges, np.tile([10, 60], seconds)[: len(edges) - 1]


def day(_: np.random.Generator, seconds: int = 86400) -> Shape:
    """A mean of 4 requests a second, and a peak of 7.2."""
    edges = np.linspace(0, seconds, 2000)
    return edges, 4 * (1 + 0.8 * np.sin(2 * np.pi * edges[1:] / seconds))


def requests(rng: np.random.Generator, shape: Shape, scale: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    """Poisson arrivals in seconds; and durations in ms, of which a tenth are slow."""
    expected = np.r_[0, np.cumsum(np.diff(shape[0]) * shape[1] * scale)]
    n = rng.poisson(expected[-1])
    times = np.interp(np.sort(rng.uniform(0, expected[-1], n)), expected, shape[0])
    fast, slow = rng.lognormal(np.log(20), 0.6, n), rng.lognormal(np.log(300), 0.8, n)
    return times, np.where(rng.random(n) < 0.1, slow, fast)


def log_of(times: np.ndarray, durations: np.ndarray, tick: float = 1e-3) -> pd.DataFrame:
    """With its times cut to whole ticks."""
    return pd.DataFrame({"timestamp": _MIDNIGHT + np.floor(times / tick) * tick, "duration_ms": durations.round(2)})


@numba.njit
def _responses(times: np.ndarray, durations: np.ndarray, servers: int) -> np.ndarray:
    free, found = [0.0] * servers, np.empty(len(times))
    for i in range(len(times)):
        done = max(times[i], free[0]) + durations[i]
        heapq.heapreplace(free, done)
        found[i] = done - times[i]
    return found


def true_p99(rng: np.random.Generator, shape: Shape, scale: float, servers: int, customers: float = 1e7) -> float:
    """Of the response time, over passes with fresh arrivals and durations."""
    found: list[np.ndarray] = []
    while sum(map(len, found)) < customers:
        times, durations = requests(rng, shape, scale)
        found.append(_responses(1000 * times, durations, servers))
    return float(np.quantile(np.concatenate(found), 0.99))
