"""`make coverage-study`: how often the 95% interval of a row holds the solver's value."""

from __future__ import annotations

import math
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from heavysim.estimators.protocol import Z95, Estimate
from heavysim.experiment.pools import cores

from .tools import LEVELS, PAPER, no_tick, problem_of, sampler_of, show

_REPLICATIONS = {"Table 1": 10_000, "Table 2": 20_000}


def _runs(sampler: Any, level: float, n: int, runs: int) -> list[Estimate]:
    def run(number: int) -> Estimate:
        seed = np.random.SeedSequence([round(level), number])
        return sampler.summarise(level, sampler.simulate(level, n, seed, no_tick))

    with ThreadPoolExecutor(cores()) as pool:
        return list(pool.map(run, range(runs)))


def _holds(estimate: Estimate, log_truth: float) -> bool:
    return estimate.log_interval is not None and estimate.log_interval[0] <= log_truth <= estimate.log_interval[1]


def _percent(flags: list[bool]) -> str:
    return f"{100 * np.mean(flags):.1f}"


def bg() -> None:
    """Every cell of both tables, with the paper's settings."""
    rows = []
    for name, config in PAPER.items():
        problem, n = problem_of(config, LEVELS[name][-1]), _REPLICATIONS[name]
        sampler = sampler_of(problem, "bg", LEVELS[name], a_star=-10)
        for level in LEVELS[name]:
            log_truth = problem.reference(level).log_value
            runs = _runs(sampler, level, n, 200 if level == 10_000 else 1000)
            plain = [abs(math.expm1(log_truth - run.log_value)) <= Z95 * run.cv / math.sqrt(n) for run in runs]
            rows.append([name, level, len(runs), _percent([_holds(run, log_truth) for run in runs]), _percent(plain)])
    show("Coverage of bg, %", ["model", "b", "runs", "printed interval", "sample interval"], rows)


def others() -> None:
    """The other methods on Table 1's model: 1,000 runs of 10,000 replications."""
    levels, rows = LEVELS["Table 1"], []
    problem = problem_of(PAPER["Table 1"], levels[-1])
    methods: list[tuple[str, dict[str, Any]]] = [("ak", {}), ("ak", {"variant": "size-biased"}), ("bl", {"a_star": 0})]
    for method, options in methods + [(method, {}) for method in ("dlw", "bgl", "ab", "abh", "js")]:
        sampler, cells = sampler_of(problem, method, levels, **options), []
        for level in levels:
            runs = _runs(sampler, level, 10_000, 200 if (method, level) == ("bgl", 10_000) else 1000)
            held = [_holds(run, problem.reference(level).log_value) for run in runs]
            warned = [any("narrow" in note or "unsure" in note for note in run.notes) for run in runs]
            cells.append(f"{_percent(held)}, {np.median([run.cv for run in runs]):.2g}, {np.mean(warned):.0%}")
        rows.append([f"{method} {options.get('variant', '')}", *cells])
    show("Coverage in %, median sample CV, rows with a warning", ["method", *(f"b = {b:g}" for b in levels)], rows)


if __name__ == "__main__":
    for part in (bg, others):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
