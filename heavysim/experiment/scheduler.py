"""Keeps a pool busy with the chunks of one job after another."""

from __future__ import annotations

import queue
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError
from .checkpoint import Checkpoint
from .jobs import Job
from .pools import Cancelled, Pool, open_pool


@dataclass(frozen=True)
class Settings:
    """How to run. None of this changes a result."""

    workers: int | None = None
    scheduler: str | None = None
    checkpoint: Checkpoint | None = None
    progress: Callable[[float], None] = lambda _: None
    """Called with the share of the work that is done."""


@dataclass(eq=False)
class _Chunk:
    job: Job
    number: int
    done: int = 0
    wanted: bool = True
    future: Any = field(default=None)

    def tick(self, done: int) -> None:
        if not self.wanted:
            raise Cancelled
        self.done = done


class Scheduler:
    """Runs batches of jobs. A batch is asked for only when the workers are about to need it."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._pool: Pool | None = open_pool(settings.workers, settings.scheduler) if settings.scheduler else None
        self._chunks: set[_Chunk] = set()
        self._arrivals: queue.SimpleQueue[_Chunk] = queue.SimpleQueue()
        self.active: list[Job] = []

    def __enter__(self) -> Scheduler:
        return self

    def __exit__(self, *_: object) -> None:
        self._drop(list(self._chunks))
        if self._pool is not None:
            self._pool.close()

    def _drop(self, chunks: list[_Chunk]) -> None:
        for chunk in chunks:
            chunk.wanted = False
            self._chunks.discard(chunk)
        for chunk in chunks:
            if chunk.future is not None:
                chunk.future.cancel()

    def _issue(self) -> bool:
        """Fill the pool from the active jobs. Returns whether it is full."""
        for job in self.active:
            self._pool = pool = self._pool or open_pool(self._settings.workers, None)
            window = 2 * pool.workers
            while len(self._chunks) < window and (work := job.next_chunk(4 * window)):
                chunk = _Chunk(job, work[0])
                self._chunks.add(chunk)
                chunk.future = pool.submit(job.sampler, job.level, work[1], work[2], chunk.tick)
                job.start_clock()  # only now, since the first chunk may have had to compile its kernel
                chunk.future.add_done_callback(lambda _, chunk=chunk: self._arrivals.put(chunk))
            if len(self._chunks) >= window:
                return True
        return False

    def _collect(self) -> None:
        try:
            chunk = self._arrivals.get(timeout=0.05)
        except queue.Empty:
            return
        if chunk in self._chunks:
            self._chunks.remove(chunk)
            try:
                outcome = chunk.future.result()
            except Exception as error:
                if self._settings.scheduler is None or isinstance(error, InputError):
                    raise
                raise InputError(
                    f"the cluster failed: {str(error)[:200] or type(error).__name__}. Check that its workers run and "
                    "have heavysim; with --out, the same command then resumes."
                ) from None
            chunk.future = None  # its callback holds the chunk, and that circle would keep the tally in memory
            chunk.job.receive(chunk.number, outcome)
            if self._settings.checkpoint is not None:
                self._settings.checkpoint.note(chunk.job)

    def finish(self, job: Job) -> None:
        """Run one job to its end."""
        for _ in self.run(iter([[job]])):
            pass

    def run(self, batches: Iterator[list[Job]], count: int = 1) -> Iterator[Job]:
        """Yield each job as it ends. `count` is the number of batches, for the progress shown."""
        taken, finished, more = 0, 0.0, True
        while more or self.active:
            for job in list(self.active):
                if job.started or job.merged:
                    job.check_time()
                    if job.timed_out or job.complete:
                        self._drop([chunk for chunk in self._chunks if chunk.job is job])
                        finished += job.cost * job.count
                        yield job
                        self.active.remove(job)
            if not self._issue() and more:
                batch = next(batches, None)
                more, taken = batch is not None, taken + 1
                self.active += batch or []
            elif self._chunks:
                self._collect()
                done = finished + sum(job.cost * job.count for job in self.active)
                total = finished + sum(job.cost * job.expected() for job in self.active)
                done += sum(chunk.job.cost * chunk.done for chunk in self._chunks)
                self._settings.progress(min(done / total, 1.0) * min(taken / count, 1.0))
