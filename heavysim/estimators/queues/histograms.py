"""Simulated waits in histograms, and the tails that are read off them.

A simulation fills one histogram for each of some groups of its customers, and the errors come from the spread
between the groups. A response time is not simulated: the service's exact tail is averaged over the histogram.
"""

import math
from abc import abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ...laws.law import Law
from ...models.queue import Queue
from ...notes import ALARM, Note
from ...numerics import TINY, Floats, Ints
from ...numerics.compiled import bits, inline, kernel
from ...numerics.estimate import LEAST_ERROR, Estimate
from ...questions.queueing import Steady
from ...solvers.curve import Curve

CELLS = 40 * 64 + 2
"""Of a histogram: 0 itself, then 64 cells an octave. The first reaches down to 0, and the last has no end."""
WAIT_SUM, CUSTOMERS, COLUMNS = CELLS, CELLS + 1, CELLS + 2
"""After its cells, a histogram's row holds the sum of the waits and the number of customers."""
NO_HIT = Note("no-hit", ALARM, "No simulated customer reached this level.")

_SHIFT = 46
"""Of a float's 52 bits of mantissa, the first 6 name its cell within its octave."""
_OCTAVES_BELOW = 11
"""The cells begin at 2^-11 of a typical service."""
_CHORD_ERROR = 1 / 8
"""An exponential tail that falls by the share f over a cell lies within f / 8 of that fall from its chord."""
_NEARLY_FLAT = 1e-3
"""Where a tail falls by less than this share over a cell, a difference of its integrals would lose its digits."""


def first_key(model: Queue) -> int:
    """Places the histogram for the services of a queue."""
    size = min(model.served.size, model.served.mean)
    return int(np.float64(2.0 ** (math.floor(math.log2(size)) - _OCTAVES_BELOW)).view(np.int64) >> _SHIFT)


def edges(key: int) -> Floats:
    """The upper end of each cell but the last."""
    return np.append(0.0, ((key + np.arange(1, CELLS - 1)) << _SHIFT).view(np.float64))


@inline
def cell_of(key: int, x: float) -> np.uint64:
    """A cell holds its upper end, and a little more, so that rounding cannot lift a sum of atoms over it."""
    return np.uint64(min(max((bits(x * (1 - 1e-11)) >> _SHIFT) - key + 1, 1), CELLS - 1) * (x > 0))


@kernel
def count(key: int, waits: Floats, kinds: Ints, histograms: Floats) -> int:
    """Add each wait to the histogram of its kind."""
    for i in range(len(waits)):
        kind = np.uint64(kinds[i])
        histograms[kind, cell_of(key, waits[i])] += 1
        histograms[kind, WAIT_SUM] += waits[i]
        histograms[kind, CUSTOMERS] += 1
    return len(waits)


def tail_of(service: Law, x: Floats) -> Floats:
    """P(V > x) by the fastest means, for any x."""
    return np.where(x < 0, 1.0, np.exp(service.log_tail(np.maximum(x, 0.0))))


class Customers(NamedTuple):
    """Those of one kind: their share of all that are asked about, the law of their service, and their waits."""

    share: float
    service: Law
    histograms: Floats
    """One for each group."""


class Reading(NamedTuple):
    """The chance of being late, as the histograms give it."""

    chance: float
    by_group: Floats
    """What waiting adds to the chance, in each group."""
    open: float
    """How much of the chance the width of the cells leaves open."""


class Tallied(Curve):
    """The tail of a question's measure. A method says in `qualify` how far the spread of its groups can be trusted."""

    resolution = 1e-9

    def __init__(self, question: Steady, kinds: list[Customers]) -> None:
        self.question, self._kinds = question, kinds
        self._customers = sum(kind.histograms[:, CUSTOMERS] for kind in kinds)
        self._cells = 1 + max(np.flatnonzero(kind.histograms[:, :CELLS].any(axis=0)).max(initial=0) for kind in kinds)
        """Only so many cells are read: those beyond are empty."""
        upper = edges(first_key(question.model))
        self._upper = np.append(upper, 2 * upper[-1])[: self._cells]
        self.groups = len(kinds[0].histograms)

    @abstractmethod
    def qualify(self, level: float, reading: Reading, estimate: Estimate) -> Estimate:
        """The estimate at a level, with the interval and the notes that the method can stand behind."""

    @abstractmethod
    def mean_error(self, half_width: float, by_group: Floats) -> float | None:
        """The same for the half-width of the mean wait."""

    @property
    def longest_wait(self) -> float:
        """To within a cell."""
        return float(self._upper[-1])

    @property
    def episode_share(self) -> float:
        """The share of all customers that an episode of waiting holds, as the run itself shows it.

        If those who wait come in a Poisson number of episodes, that is the variance of their share over its mean.
        """
        counts = np.sum([kind.histograms[:, 1:CELLS].sum(axis=1) for kind in self._kinds], axis=0)
        shares = self._per_customer(counts)
        return self._standard_error(shares) ** 2 / max(float(shares.mean()), TINY) if self.groups > 1 else 0.0

    def at(self, level: float) -> Estimate:
        reading = self._read(level)
        if reading.chance <= 0:
            return self.qualify(level, reading, Estimate(-math.inf, notes=[NO_HIT]))
        log_chance = math.log(reading.chance)
        if self.groups < 2:
            return self.qualify(level, reading, Estimate(log_chance))
        error = max(math.hypot(self._standard_error(reading.by_group), reading.open / 2) / reading.chance, LEAST_ERROR)
        half = self._t95 * error
        return self.qualify(level, reading, Estimate(log_chance, (log_chance - half, log_chance + half), error))

    def expectation(self) -> tuple[float, float | None]:
        question = self.question
        if question.infinite_mean:
            return math.inf, None
        waits = self._per_customer(np.sum([kind.histograms[:, WAIT_SUM] for kind in self._kinds], axis=0))
        mean = float(waits.mean()) + question.mean_service
        finite_variance = question.wait_index >= 2
        if not finite_variance or self.groups < 2:
            return mean, None
        return mean, self.mean_error(self._t95 * self._standard_error(waits), waits)

    def snap(self, level: float) -> float:
        return self.question.own_service.nearest_atom(level, 1e-8)

    @property
    def _t95(self) -> float:
        return float(stdtrit(self.groups - 1, 0.975))

    def _standard_error(self, by_group: Floats) -> float:
        return float(by_group.std(ddof=1)) / math.sqrt(self.groups)

    def _per_customer(self, sums: Floats) -> Floats:
        """A value for each group. Their mean is all sums over all customers, and their spread is that ratio's."""
        ratio = np.sum(sums) / np.sum(self._customers)
        return ratio + (sums - ratio * self._customers) / np.mean(self._customers)

    def _read(self, level: float) -> Reading:
        """Those who do not wait are counted as the rest, so that a response time's main part carries no noise."""
        unhindered, added, open_ = 0.0, np.zeros(self.groups), 0.0
        for kind in self._kinds:
            counts = kind.histograms[:, : self._cells]
            shares = counts.sum(axis=0) / np.sum(self._customers)
            if self.question.measure == "wait":
                late, own_open = self._waits_beyond(level, shares)
            else:
                late, own_open = self._responses_beyond(level, shares, kind.service)
            unhindered += kind.share * late[0]
            added += np.einsum("gc,c->g", counts, late - late[0])  # not BLAS, whose digits vary with threads
            open_ += own_open
        by_group = self._per_customer(added)
        return Reading(float(unhindered + by_group.mean()), by_group, open_)

    @property
    def _jumps(self) -> bool:
        """Whether waits have atoms, whose place within a cell is not known."""
        model = self.question.model
        return bool(len(model.served.atoms) and len(model.gap.atoms))

    def _waits_beyond(self, level: float, shares: Floats) -> tuple[Floats, float]:
        """For each cell, the chance that a wait in it exceeds the level; and how much of that is left open."""
        widths = np.maximum(np.diff(self._upper, prepend=0.0), TINY)
        late, cell = np.clip(self._upper - level, 0.0, widths) / widths, int(np.searchsorted(self._upper, level))
        if cell == self._cells or not 0 < late[cell] < 1:
            return late, 0.0
        fall = shares[cell] / max(shares[cell:].sum(), TINY)  # the share by which the tail falls over the cell
        late[cell] **= 1 + fall / 2  # the tail is convex
        return late, shares[cell] * (1.0 if self._jumps else _CHORD_ERROR * fall)

    def _responses_beyond(self, level: float, shares: Floats, service: Law) -> tuple[Floats, float]:
        """The same for the wait plus a service: the mean of the service's tail over the cell."""
        left = level - np.append(0.0, self._upper)  # for the service, after a wait at each edge
        tails = tail_of(service, left)
        areas = np.exp(service.log_excess(np.maximum(left, 0.0))) + np.maximum(-left, 0.0)
        least, most = tails[:-1], tails[1:]
        late = np.clip(np.diff(areas) / np.maximum(-np.diff(left), TINY), least, most)
        late = np.where(most - least < _NEARLY_FLAT * most, (least + most) / 2, late)
        falls = shares / np.maximum(np.cumsum(shares[::-1])[::-1], TINY)
        return late, float(np.sum(shares * (most - least) * (1.0 if self._jumps else _CHORD_ERROR * falls)))
