"""A job: the simulation behind one row, cut into chunks whose seeds and sizes never vary.

So the digits of a result depend on the config alone: not on the workers, nor on whether the
run was interrupted.
"""

import hashlib
import logging
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ..config.study import Effort, Entry
from ..estimators.method import Sampler, Tick
from ..notes import ALARM, REMARK, Note
from ..numerics.estimate import Z95, Estimate
from ..numerics.tally import Tally
from .levels import empty_row, level_row
from .rows import LevelRow

_LEAST_WITH_EXACT, LEAST_WITH_SAMPLE = 100, 10_000
"""The replications before a precision counts as reached: where the variance is known exactly, and where only the
sample tells it. Skewed weights need so many to show theirs."""
_LONG_SECONDS = 600
"""Work that takes longer than this is announced, so that nobody waits for it unawares."""

Outcome = tuple[Tally, float]
"""A tally, and the seconds that it took."""


def stream(seed: int, label: str, level: object, chunk: int) -> np.random.SeedSequence:
    """The random numbers of one chunk."""
    name = hashlib.sha256(f"{label}\0{level!r}".encode()).digest()
    return np.random.SeedSequence(seed, spawn_key=(*np.frombuffer(name[:16], "<u4").tolist(), chunk))


def run_chunk(
    sampler: Sampler, level: Any, n: int, seed: np.random.SeedSequence, tick: Tick = lambda _: None
) -> Outcome:
    """What a worker does."""
    start = time.perf_counter()
    tally = sampler.simulate(level, n, seed, tick)
    return tally, time.perf_counter() - start


def say_if_long(what: str, seconds: float, cure: str) -> bool:
    """Announce work that will take long. Returns whether it did."""
    if seconds <= _LONG_SECONDS:
        return False
    length = f"{seconds / 3600:.2g} hours" if seconds > 3600 else f"{seconds / 60:.0f} minutes"
    logging.getLogger("heavysim").warning(
        "%s will take a long time: about %s of one core. %s Ctrl-C stops the run.", what, length, cure
    )
    return True


def is_enough(sampler: Sampler, effort: Effort, levels: Sequence[Any], tally: Tally) -> bool:
    """Whether a tally has the replications or the precision."""
    if effort.precision is None:
        return tally.count >= (effort.replications or 0)
    if tally.count < (_LEAST_WITH_EXACT if sampler.exact(levels[0]).bound else LEAST_WITH_SAMPLE):
        return False
    without = 0.0 if sampler.shared else math.inf  # a long simulation does not wait for an interval at every level
    estimates = (sampler.summarise(level, tally) for level in levels)
    return all(one.at_floor or Z95 * (one.error or without) <= effort.precision for one in estimates)


@dataclass(eq=False)
class Job:
    """The state of one row's simulation. Chunks are merged in order, whenever they arrive."""

    entry: Entry
    sampler: Sampler
    level: Any
    seed: int
    others: Sequence[Any] = ()
    """Further levels, for a sampler that serves them all at once."""
    needs_a_chunk: bool = False
    """Whether its first chunk is waited for even after `max_seconds`."""
    key: str = ""
    """Names the job within its run."""
    merged: Outcome | None = None
    issued: int = 0
    started: float | None = None
    timed_out: bool = False
    _early: dict[int, Outcome] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.cost = self.sampler.cost(self.level)
        self.size = self.sampler.chunk(self.level)

    @property
    def count(self) -> int:
        """The replications merged so far."""
        return 0 if self.merged is None else self.merged[0].count

    def resume(self, merged: Outcome | None) -> None:
        """Go on from what an earlier run had merged."""
        self.merged = merged
        self.issued = -(-self.count // self.size)

    def estimate(self, level: Any = None) -> Estimate:
        """The estimate so far. Something must have been merged."""
        assert self.merged is not None
        return self.sampler.summarise(self.level if level is None else level, self.merged[0])

    @property
    def complete(self) -> bool:
        """Whether the replications or the precision have been reached."""
        return self.merged is not None and is_enough(
            self.sampler, self.entry.effort, (self.level, *self.others), self.merged[0]
        )

    def expected(self) -> float:
        """About how many replications the job will take in all."""
        effort = self.entry.effort
        if effort.precision is None:
            return effort.replications or 0
        cv = self.sampler.exact(self.level).bound
        if self.merged is not None and (error := self.estimate().error):
            cv = error * math.sqrt(self.count)
        needed = (Z95 * cv / effort.precision) ** 2 if cv and cv < math.inf else max(LEAST_WITH_SAMPLE, 2 * self.count)
        return max(needed, self.count, 1)

    def next_chunk(self, ahead: int) -> tuple[int, int, np.random.SeedSequence] | None:
        """The number, size and seed of a chunk to run, unless there is none or `ahead` are out."""
        left = (self.entry.effort.replications or math.inf) - self.issued * self.size
        if left <= 0 or self.issued - self.count // self.size >= ahead:
            return None
        self.issued += 1
        return self.issued - 1, int(min(self.size, left)), self._stream(self.issued - 1)

    def _stream(self, chunk: int) -> np.random.SeedSequence:
        # With a horizon all levels share their draws, so that `capital` inverts `run` exactly.
        level = self.level if self.entry.task.question.horizon is None and not self.sampler.shared else None
        return stream(self.seed, self.entry.label, level, chunk)

    def chunks_within(self, replications: int) -> list[tuple[int, np.random.SeedSequence]]:
        """The size and the seed of each merged chunk that begins among so many replications, to draw them again."""
        starts = range(0, replications, self.size)
        return [(min(self.size, self.count - start), self._stream(chunk)) for chunk, start in enumerate(starts)]

    def receive(self, chunk: int, outcome: Outcome) -> None:
        """Take a finished chunk. The precision is tested on the chunks in order, and on those alone."""
        self._early[chunk] = outcome
        while self.count // self.size in self._early and not self.complete:
            tally, seconds = self._early.pop(self.count // self.size)
            self.merged = (
                (tally, seconds) if self.merged is None else (self.merged[0] + tally, self.merged[1] + seconds)
            )

    def start_clock(self) -> None:
        """Count `max_seconds` from now, unless it is counted already."""
        self.started = self.started or time.monotonic()

    def check_time(self) -> None:
        """Note when `max_seconds` has run out."""
        if self.needs_a_chunk and self.merged is None:
            return
        limit = self.entry.effort.max_seconds
        self.timed_out = bool(limit and self.started and time.monotonic() - self.started > limit)

    def rows(self) -> list[LevelRow]:
        """The rows as they stand."""
        return [self._row(level) for level in (self.level, *self.others)]

    def _row(self, level: Any) -> LevelRow:
        effort = self.entry.effort
        why = f"Stopped at max_seconds = {effort.max_seconds or 0:g}" if self.timed_out else "PARTIAL: interrupted"
        stopped = partial(Note, "timed-out", REMARK) if self.timed_out else partial(Note, "partial", ALARM)
        if self.merged is None:
            return empty_row(self.entry, level, [stopped(f"{why}, before any chunk had finished.")])
        estimate = self.estimate(level)
        reached = "no interval" if estimate.error is None else f"a precision of {Z95 * estimate.error:.2g}"
        if not self.complete:
            goal = f"{effort.replications:,} replications" if effort.replications else f"{effort.precision:g}"
            estimate.notes.insert(
                0, stopped(f"{why} with {self.count:,} replications and {reached}; the goal was {goal}.")
            )
        elif effort.precision and Z95 * (estimate.error or 0.0) > effort.precision:
            estimate.remark("numerical-floor", f"The numerical error allows no better than {reached}.")
        return level_row(self.entry, level, estimate, self.merged)
