"""Where chunks run: on this machine's threads, or on a Dask cluster."""

import logging
import os
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, Protocol
from weakref import WeakKeyDictionary, WeakSet

import numpy as np

from .. import __version__
from ..errors import InputError
from ..estimators.method import Sampler, Tick
from .jobs import run_chunk

_CONNECT_SECONDS = 4


class Cancelled(Exception):
    """Raised by a tick to end a chunk."""


class Pool(Protocol):
    """Runs chunks. Its futures have `add_done_callback`, `result` and `cancel`."""

    @property
    def workers(self) -> int: ...

    def submit(self, sampler: Sampler, level: Any, n: int, seed: np.random.SeedSequence, tick: Tick) -> Any: ...

    def close(self) -> None: ...


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _cancel(_: int) -> None:
    raise Cancelled


class Threads:
    """The kernels release the GIL, so threads use every core and share the tables."""

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self._executor = ThreadPoolExecutor(workers, "heavysim")
        self._warm: WeakSet[Sampler] = WeakSet()

    def submit(self, sampler: Sampler, level: Any, n: int, seed: np.random.SeedSequence, tick: Tick) -> Any:
        """Start a chunk."""
        if sampler not in self._warm:
            # Load or compile the kernel here, where Ctrl-C is heard and no row is charged for it.
            with suppress(Cancelled):
                sampler.simulate(level, 2, np.random.SeedSequence(0), _cancel)
            self._warm.add(sampler)
        return self._executor.submit(run_chunk, sampler, level, n, seed, tick)

    def close(self) -> None:
        """Wait for the running chunks, whose ticks end them."""
        self._executor.shutdown(cancel_futures=True)


def _unpack(payload: bytes, version: str) -> Sampler:
    if version != __version__:
        raise InputError(f"a worker has heavysim {__version__}, and this run {version}. Install the same on all.")
    return pickle.loads(payload)  # our own bytes, from the client


class Cluster:
    """A Dask cluster. A sampler is the result of a task, so it reaches each worker once, and is
    rebuilt if the workers that hold it are lost.
    """

    def __init__(self, address: str, workers: int) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "--scheduler needs Dask. Install the extra: pip install 'heavysim[dask]', or '.[dask]' in a clone."
            ) from None
        self._local = None
        self._shared: WeakKeyDictionary[Sampler, Any] = WeakKeyDictionary()
        if address == "local":
            self._local = distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                silence_logs=logging.CRITICAL,
            )
        try:
            self._client = distributed.Client(self._local or address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError):
            raise InputError(
                f"no Dask scheduler answers at {address}. Start one with `dask scheduler`, or use --scheduler local."
            ) from None
        self.workers = max(sum(self._client.nthreads().values()), workers)
        if not self._client.nthreads():
            logging.getLogger("heavysim").warning(
                "The scheduler has no workers yet. Start one: dask worker %s", address
            )

    def submit(self, sampler: Sampler, level: Any, n: int, seed: np.random.SeedSequence, tick: Tick) -> Any:
        """Start a chunk. A remote chunk has no ticks; it runs to its end."""
        if sampler not in self._shared:
            import cloudpickle

            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self._shared[sampler] = self._client.submit(
                    _unpack, cloudpickle.dumps(sampler), __version__, pure=False
                )
        return self._client.submit(run_chunk, self._shared[sampler], level, n, seed, pure=False)

    def close(self) -> None:
        """Let go of the cluster, and stop it if it is our own."""
        for owner in (self._client,) if self._local is None else (self._client, self._local):
            with suppress(Exception):  # a cluster that is slow to stop must not cost the results
                owner.close(timeout=2)


def open_pool(workers: int | None, scheduler: str | None) -> Pool:
    """The pool that the options ask for."""
    return Threads(workers or cores()) if scheduler is None else Cluster(scheduler, workers or cores())
