"""What the measurements share: the models, the clocks and the printing."""

from __future__ import annotations

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from heavysim.api import open_study
from heavysim.config.laws import _scipy_law
from heavysim.estimators import registry
from heavysim.estimators.method import Task
from heavysim.questions.question import Cache
from heavysim.report.blocks import Grid, plain
from heavysim.report.markup import markdown

CONFIGS = Path(__file__).parents[1] / "configs"
PAPER = {"Table 1": CONFIGS / "pareto.yaml", "Table 2": CONFIGS / "weibull.yaml"}
BG = {
    name: next(entry for entry in open_study(config).first_config().entries if entry.method.name == "bg")
    for name, config in PAPER.items()
}
"""The paper's levels, replications and shift."""
LEVELS = {name: entry.task.levels for name, entry in BG.items()}


def task_of(source: Any, levels: Sequence[float], **options: Any) -> Task[Any]:
    """The question of a config, at some levels."""
    return Task(open_study(source).first_config(0.0).question, Cache(levels), levels, options)


def sampler_of(source: Any, method: str, levels: Sequence[float], **options: Any) -> Any:
    """A prepared method."""
    task = task_of(source, levels, **options)
    return registry.prepare(registry.method_for(method, task.question), task)


def no_tick(_: int) -> None:
    """Nothing shows progress here."""


def fastest(*tasks: Callable[[], object], repeats: int = 5) -> list[float]:
    """The least seconds of each task. They take turns, so that a busy machine slows all alike."""

    def seconds(task: Callable[[], object]) -> float:
        _scipy_law.cache_clear()  # or a repeat would find the tables of its laws ready
        start = time.perf_counter()
        task()
        return time.perf_counter() - start

    rounds = [[seconds(task) for task in tasks] for _ in range(repeats)]
    return [min(times) for times in zip(*rounds, strict=True)]


class Usage(NamedTuple):
    """What a process took."""

    seconds: float
    megabytes: float


# A child's peak memory starts from that of its parent, so a small process stands between.
_WAITER = """
import os, sys, time
start = time.perf_counter()
quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ, file_actions=quiet), 0)
print(time.perf_counter() - start, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))
sys.exit(os.waitstatus_to_exitcode(status))
"""


def python(*arguments: object) -> Usage:
    """Run a new interpreter."""
    command = [sys.executable, "-S", "-c", _WAITER, sys.executable, *map(str, arguments)]
    return Usage(
        *map(float, subprocess.run(command, check=True, stdout=subprocess.PIPE, env=os.environ).stdout.split())
    )


def command(*arguments: object) -> Usage:
    """Run a heavysim command."""
    return python("-m", "heavysim", *arguments)


def imports() -> Usage:
    """The baseline of every whole command."""
    return python("-c", "import scipy.stats, pandas")


def show(title: str, header: list[str], rows: Sequence[Sequence[Any]], labels: int = 1) -> None:
    """Print a Markdown table."""
    cells = [[plain(cell, 3) for cell in row] for row in rows]
    print(markdown([Grid(title, header, cells, labels)]), flush=True)
