"""A log's own arrivals, and more or less traffic with the same rate over time.

To stretch the clock would shorten the bursts too. So less traffic keeps each request by chance, and more traffic
adds requests where the log has its own.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from ..errors import Refusal, option
from ..numerics import TINY, Floats, Ints

BLOCK = 1 << 15
"""The customers that are simulated at a time. Their arrays stay in the processor's cache."""
FEWEST_REQUESTS, MOST_REQUESTS = 10, 30_000_000
"""In a scaled log. With fewer it has no shape left, and with more the few passes of a run take over ten seconds."""

_LEAST_WINDOW = 32
"""Added requests follow the rate over at least so many of the log's. Fewer would copy its noise, and more blur
short bursts: on generated logs, either moves the p99 by over 15%. Batches are shorter still, and are sought apart."""
_BATCH_GAPS, _FALSE_BATCHES = (1, 2, 4, 8, 16), 0.05
"""A batch is a run of so many gaps that is too short for the rate around it. Of the runs that are taken for one,
about this share are so short by chance."""
_SMALLEST_TESTED, _BY_CHANCE = 4, 0.01
"""The rate is tested for changes over windows of 4 requests and more. The test is lenient, since a window that is
too short does less harm than one that is too long."""
_LEAST_GAP = 1e-6
"""Stands in for the gap between two requests with the same time, as a share of the mean gap."""


class Block(NamedTuple):
    """Some arrivals in order, and the request of the log that each stands for."""

    times: Floats
    requests: Ints


class _Stream(NamedTuple):
    """Some requests of one kind, with their times, and how many of them their rate over time expects by each."""

    requests: Ints
    times: Floats
    expected: Floats


@dataclass(frozen=True, eq=False)
class Traffic:
    """When each request arrived, in order and from 0, and the number of its kind."""

    times: Floats
    kinds: Ints
    rate: float
    """The mean rate, in the unit of the times."""

    @property
    def rate_range(self) -> tuple[float, float]:
        """The lowest and the highest mean rate to which it can be scaled."""
        per_request = self.rate / len(self.times)
        return min(FEWEST_REQUESTS * per_request, self.rate), MOST_REQUESTS * per_request

    def scale_for(self, rate: float) -> float:
        """The factor that gives it a mean rate. Raises Refusal if that is out of range."""
        scale = 1.0 if math.isclose(rate, self.rate) else rate / self.rate
        lowest, highest = self.rate_range
        if scale != 1 and not lowest <= rate <= highest:
            raise Refusal(
                f"at this rate the log would hold {scale * len(self.times):,.0f} requests; the limits are "
                f"{FEWEST_REQUESTS} and {MOST_REQUESTS:,}. Give {option('arrivals', 'poisson')} for a steady rate, "
                f"or keep a part of the log with {option('busiest')}."
            )
        return scale

    def blocks(self, scale: float, rng: np.random.Generator) -> Iterator[Block]:
        """One pass through `scale` times the traffic. An added request stands for a random one of its kind."""
        count, step = len(self.times), math.ceil(BLOCK / max(scale, 1.0))
        for first in range(0, count, step):
            requests = np.arange(first, min(first + step, count))
            if scale < 1:
                requests = requests[rng.random(len(requests)) < scale]
            block = Block(self.times[requests], requests)
            if scale > 1:
                # Up to the next block's first time, and from just before 0, where a whole batch may lie.
                period = np.array([self.times[first] if first else -1.0, self.times[min(first + step, count - 1)]])
                block = _merged([block, *(_added(stream, period, scale - 1, rng) for stream in self._streams)])
            yield block

    @cached_property
    def _streams(self) -> list[_Stream]:
        """Each kind has its own rate over time."""
        kinds = (np.flatnonzero(self.kinds == kind) for kind in np.unique(self.kinds))
        return [stream for requests in kinds for stream in _batches_and_rest(requests, self.times[requests])]


def _batches_and_rest(requests: Ints, times: Floats) -> Iterator[_Stream]:
    """The requests that come in batches, as a timer or a page sends them; and the others.

    More traffic makes the batches larger. Smoothing would spread their share over the quiet time between them.
    """
    if times[-1] == times[0]:
        return
    within = _gaps_within_batches(_expected(times))
    batched = np.append(within, False) | np.append(False, within)
    if batched.any():
        yield _Stream(requests[batched], times[batched], _expected_in_batches(times, within)[batched])
    rest = times[~batched]
    if len(rest) and rest[-1] > rest[0]:
        yield _Stream(requests[~batched], rest, _expected(rest))


def _gaps_within_batches(expected: Floats) -> np.ndarray:
    """Which gaps lie in a run that is too short for the smoothed rate. On its clock, w gaps add up to a gamma(w).

    A run must also be less likely than any shorter batch that it touches. Otherwise a tight batch would take its
    neighbours in.
    """
    least_chance = np.ones(len(expected) - 1)  # for each gap, that of the batches in which it lies
    for length in (length for length in _BATCH_GAPS if length < len(expected)):
        chances = special.gammainc(length, expected[length:] - expected[:-length])
        too_short = stats.false_discovery_control(chances) < _FALSE_BATCHES
        is_batch = too_short & (chances <= _least_of_each_run(least_chance, length))
        of_batches = np.pad(np.where(is_batch, chances, 1.0), length - 1, constant_values=1.0)
        least_chance = np.minimum(least_chance, _least_of_each_run(of_batches, length))
    return least_chance < 1


def _least_of_each_run(values: Floats, length: int) -> Floats:
    return np.lib.stride_tricks.sliding_window_view(values, length).min(axis=1)


def _expected_in_batches(times: Floats, within: np.ndarray) -> Floats:
    """As `_expected`, for a rate that is even over each batch and 0 between them."""
    gaps, batch = _gaps(times) * within, np.cumsum(~within)
    sizes, lengths = np.bincount(batch, within) + 1, np.bincount(batch, gaps)
    return np.append(0.0, np.cumsum(gaps * (sizes / np.maximum(lengths, TINY))[batch]))


def _gaps(times: Floats) -> Floats:
    return np.maximum(np.diff(times), _LEAST_GAP * np.ptp(times) / len(times))


def _added(stream: _Stream, period: Floats, factor: float, rng: np.random.Generator) -> Block:
    """Poisson arrivals within a period, at `factor` times the stream's rate."""
    low, high = np.interp(period, stream.times, stream.expected)
    count = rng.poisson(factor * (high - low))
    times = np.interp(np.sort(rng.uniform(low, high, count)), stream.expected, stream.times)
    return Block(times, stream.requests[rng.integers(len(stream.requests), size=count)])


def _merged(blocks: list[Block]) -> Block:
    times, requests = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
    order = np.argsort(times, kind="stable")
    return Block(times[order], requests[order])


def _expected(times: Floats) -> Floats:
    """The integral of the smoothed rate, up to each time.

    Each run of w gaps spreads one request evenly over its period. A run that an end of the log cuts short
    spreads as much less.
    """
    gaps = _gaps(times)
    window, clock = _window(times), np.append(0.0, np.cumsum(gaps))
    firsts = np.arange(1 - window, len(gaps))
    starts, ends = np.maximum(firsts, 0), np.minimum(firsts + window, len(gaps))
    rate_of_runs = np.append(0.0, np.cumsum((ends - starts) / window / (clock[ends] - clock[starts])))
    rate_in_gaps = rate_of_runs[window:] - rate_of_runs[:-window]  # each gap lies in w runs
    return np.append(0.0, np.cumsum(gaps * rate_in_gaps))


def _window(times: Floats) -> int:
    """The requests over which the rate is smoothed: half of the fewest over which it is seen to change.

    Under a steady rate, (a - b)^2 / (a + b) is chi-squared for the counts a and b of two neighbouring periods.
    """
    size = _SMALLEST_TESTED
    while pairs := len(times) // (2 * size):
        a, b = np.diff(np.searchsorted(times, np.linspace(times[0], times[-1], 2 * pairs + 1))).reshape(-1, 2).T
        used = a + b > 0
        if special.chdtrc(used.sum(), np.sum((a - b)[used] ** 2 / (a + b)[used])) < _BY_CHANCE:
            break
        size *= 2
    return max(size // 2, _LEAST_WINDOW)
