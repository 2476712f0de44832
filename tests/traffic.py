"""Generated request logs, and a queue that shares no code with heavysim's."""

import heapq

import numpy as np
import pandas as pd

MIDNIGHT = 1_767_571_200  # 2026-01-05 00:00 UTC


def two_kinds(rng, n):
    """Durations in ms, and which of them are of the slow kind."""
    slow = rng.random(n) < 0.1
    return np.where(slow, rng.lognormal(np.log(300), 0.8, n), rng.lognormal(np.log(20), 0.6, n)), slow


def bursts(rng, seconds=3600):
    """The edges and the rates of periods: 10 requests a second for 20 s on average, and then 60 for 3 s."""
    edges = np.r_[0, np.cumsum(rng.exponential(np.tile([20, 3], seconds)))]
    edges = np.r_[edges[edges < seconds], seconds]
    return edges, np.tile([10, 60], seconds)[: len(edges) - 1]


def cycle(seconds=7200):
    """The same for a mean of 4 a second, with a peak of 7.2 after a quarter of the time."""
    edges = np.linspace(0, seconds, 1000)
    return edges, 4 * (1 + 0.8 * np.sin(2 * np.pi * edges[1:] / seconds))


def arrivals(rng, edges, rates, scale=1.0):
    """Poisson arrivals at those rates, in seconds."""
    expected = np.r_[0, np.cumsum(np.diff(edges) * rates * scale)]
    return np.interp(np.sort(rng.uniform(0, expected[-1], rng.poisson(expected[-1]))), expected, edges)


def log_of(times, durations, **columns):
    return pd.DataFrame({"timestamp": MIDNIGHT + times, "duration_ms": np.round(durations, 2), **columns})


def waits(times, durations, servers):
    """In ms, when each request takes the server that is free first."""
    free, found = [0.0] * servers, []
    for arrival, duration in zip((1000 * np.asarray(times)).tolist(), np.asarray(durations).tolist(), strict=True):
        start = max(arrival, free[0])
        heapq.heapreplace(free, start + duration)
        found.append(start - arrival)
    return np.array(found)


def true_p99(rng, shape, scale, servers, passes):
    """Of the response time of `two_kinds`, with fresh arrivals in each pass."""
    responses = []
    for _ in range(passes):
        times = arrivals(rng, *shape, scale)
        durations = two_kinds(rng, len(times))[0]
        responses.append(waits(times, durations, servers) + durations)
    return np.quantile(np.concatenate(responses), 0.99)
