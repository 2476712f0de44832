"""What a run has merged so far, kept beside its output so that the same command resumes."""

import hashlib
import json
import logging
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..files.disk import replace
from ..numerics.tally import Tally
from .jobs import Job, Outcome

_SECONDS_BETWEEN = 0.5


def fingerprint(settings: object, files: Iterable[Path]) -> str:
    """A digest of the settings and of the files' contents."""
    digest = hashlib.sha256(json.dumps(settings, sort_keys=True, default=str).encode())
    for path in sorted(files):
        with suppress(OSError), path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


class Checkpoint:
    """One small file, replaced whole. A job's key is a fingerprint of all that its chunks depend on,
    so a changed config finds nothing, and whichever of two runs wrote last leaves a valid file.
    """

    def __init__(self, output: Path) -> None:
        self._path = output.with_name(f"{output.name}.heavysim-resume")
        self._saved_at, self._warned, self._announced = time.monotonic(), False, False
        self._jobs: dict[str, Any] = {}
        try:
            self._earlier = dict(json.loads(self._path.read_text()))
        except (OSError, ValueError, TypeError):
            self._earlier = {}

    def recall(self, job: Job) -> Outcome | None:
        """What an earlier run had merged of this job."""
        try:
            count, mean, scatter, largest, steps, seconds, seal = entry = self._earlier[job.key]
            if seal != fingerprint([job.key, *entry[:-1]], []):
                return None
        except (KeyError, ValueError, TypeError):
            return None
        if not self._announced:
            self._announced = True
            logging.getLogger("heavysim").info("Resuming from %s.", self._path)
        self._jobs[job.key] = entry
        return Tally(
            count, np.array(mean), np.array(scatter).reshape(len(scatter), len(scatter)), largest, steps
        ), seconds

    def note(self, job: Job) -> None:
        """Take in a job's progress, and write it out now and then."""
        if job.merged is not None:
            tally, seconds = job.merged
            entry = [tally.count, tally.mean.tolist(), tally.scatter.tolist(), tally.largest, tally.steps, seconds]
            self._jobs[job.key] = [*entry, fingerprint([job.key, *entry], [])]
        if time.monotonic() - self._saved_at > _SECONDS_BETWEEN:
            self.save()

    def save(self) -> None:
        """Write now. A failure is reported once, and the run goes on."""
        try:
            if self._jobs:
                replace(self._path, json.dumps(self._earlier | self._jobs))
        except InputError as error:
            if not self._warned:
                logging.getLogger("heavysim").warning("This run cannot be resumed: %s", error)
            self._warned = True
        self._saved_at = time.monotonic()

    def discard(self) -> None:
        """Remove the file, once the results are safely written."""
        with suppress(OSError):
            self._path.unlink()
