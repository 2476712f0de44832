"""The compiled loops against plain NumPy, on one core."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from heavysim.estimators.blanchet_glynn.kernel import Limits, run_paths
from heavysim.estimators.queues.histograms import COLUMNS, CUSTOMERS
from heavysim.estimators.queues.splitting import GROUPS, Splitting
from heavysim.questions.question import Cache

from .tools import BG, PAPER, fastest, no_tick, sampler_of, show, task_of

_BLOCK = 1 << 15
_SEED = np.random.SeedSequence(0)
_PLAIN_STEPS: dict[str, Callable[[np.random.Generator], np.ndarray]] = {
    "Table 1": lambda rng: rng.pareto(2.5, _BLOCK) - rng.exponential(4 / 3, _BLOCK),
    "Table 2": lambda rng: 0.25 * rng.weibull(0.5, _BLOCK) - 1,
}


def _plain_walk(name: str, blocks: int) -> None:
    rng = np.random.default_rng(0)
    for _ in range(blocks):
        _PLAIN_STEPS[name](rng).cumsum()


def step() -> None:
    """A step of bg, in one chunk of a run, over a plain step; and the steps in a path (Proposition 4)."""
    rows, levels = [], [100.0, 250.0, 1000.0, 10000.0]
    for name, config in PAPER.items():
        sampler = sampler_of(config, "bg", levels, **BG[name].task.options)
        for level in levels:
            n = sampler.chunk(level)
            task = partial(sampler.simulate, level, n, _SEED, no_tick)
            steps = task().steps
            blocks = steps // _BLOCK
            ours, plain = fastest(task, partial(_plain_walk, name, blocks), repeats=15)
            ours, plain = 1e9 * ours / steps, 1e9 * plain / (_BLOCK * blocks)
            length = sampler.simulate(level, 10_000, _SEED, no_tick).steps / 10_000
            rows.append([name, level, ours, plain, ours / plain, length])
    show("A bg step", ["model", "b", "bg, ns", "NumPy, ns", "ratio", "steps a path"], rows)


def _numpy_ak(level: float) -> None:
    rng = np.random.default_rng(0)
    for _ in range(32):
        counts = rng.geometric(0.5, _BLOCK)
        owner = np.repeat(np.arange(_BLOCK), counts - 1)
        heights, largest = rng.pareto(1.5, len(owner)), np.zeros(_BLOCK)
        np.maximum.at(largest, owner, heights)
        values = 0.5 * counts * (1 + np.maximum(largest, level - np.bincount(owner, heights, _BLOCK))) ** -1.5
        values.mean(), values.var()


def ak() -> None:
    """A replication of ak over that of a vectorised version, on Table 1's model."""
    sampler = sampler_of(PAPER["Table 1"], "ak", [1000.0])
    times = fastest(
        lambda: [sampler.simulate(1000.0, _BLOCK, _SEED, no_tick) for _ in range(32)], partial(_numpy_ak, 1000.0)
    )
    ours, plain = (1e9 * seconds / (32 * _BLOCK) for seconds in times)
    show("An ak replication", ["ak, ns", "NumPy, ns", "ratio"], [[ours, plain, ours / plain]], labels=0)


def acceptance() -> None:
    """The share of proposals accepted, by our envelope and by the paper's samplers."""
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    from paper_steps import pareto_step, weibull_step

    rows, distances, n = [], [20.0, 110.0, 1010.0, 10010.0], 200_000
    for (name, config), theirs in zip(PAPER.items(), (pareto_step, weibull_step), strict=True):
        tables = sampler_of(config, "bg", distances, a_star=0).tables
        rows.append([name, "paper", *(theirs(d, n, np.random.default_rng(0))[1] for d in distances)])
        rows.append(
            [name, "ours", *(n / run_paths(tables, Limits(d, 0.0, 1.0), n, _SEED, no_tick)[1] for d in distances)]
        )
    show("Acceptance rates", ["model", "sampler", *(f"d = {d:g}" for d in distances)], rows, labels=2)


def customer() -> None:
    """A simulated customer at four servers, with all the copies that splitting makes of it, over one in Ciw."""
    try:
        import ciw
    except ImportError:
        print("Ciw was NOT measured. Install it: pip install ciw.\n")
        return
    model = {"service": {"distribution": "lognorm", "s": 1}, "load": 0.8, "servers": 4}
    sampler = Splitting(
        replace(task_of({"model": model}, [100.0]), cache=Cache([100.0], targets=[1e-4]))
    )  # as `queue` does
    task, customers = partial(sampler.simulate, 100.0, 1024, _SEED, no_tick), 20_000

    def theirs() -> None:
        ciw.seed(0)
        laws = {
            "arrival_distributions": [ciw.dists.Exponential(3.2 / math.exp(0.5))],
            "service_distributions": [ciw.dists.Lognormal(0, 1)],
        }
        ciw.Simulation(ciw.create_network(**laws, number_of_servers=[4])).simulate_until_max_customers(customers)

    own = 1024 * task().mean[:-1].reshape(GROUPS, COLUMNS)[:, CUSTOMERS].sum()
    ours, peer = fastest(task, theirs, repeats=3)
    ours, peer = 1e9 * ours / own, 1e9 * peer / customers
    show("A customer", ["splitting, ns", "Ciw, ns", "ratio"], [[ours, peer, ours / peer]], labels=0)
