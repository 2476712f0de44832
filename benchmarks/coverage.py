"""`make coverage-study`: how often the 95% interval of a row holds the solver's value."""

from __future__ import annotations

import math
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from heavysim.estimators import registry
from heavysim.experiment.pools import cores
from heavysim.numerics.estimate import Z95, Estimate

from .tools import BG, LEVELS, PAPER, no_tick, sampler_of, show, task_of

_HARDER = {
    "Lomax": {"service": {"distribution": "lomax", "c": 3.5}, "load": 0.8},
    "Weibull": {"service": {"distribution": "weibull_min", "c": 0.5, "scale": 0.25}, "load": 0.5},
    "lognormal": {"service": {"distribution": "lognorm", "s": 1}, "load": 0.5},
}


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
        solver, n = sampler_of(config, "solver", LEVELS[name]), BG[name].effort.replications
        sampler = BG[name].prepare()
        for level in LEVELS[name]:
            log_truth = solver.at(level).log_value
            runs = _runs(sampler, level, n, 200 if level == 10_000 else 1000)
            plain = [abs(math.expm1(log_truth - run.log_value)) <= Z95 * run.cv / math.sqrt(n) for run in runs]
            rows.append([name, level, len(runs), _percent([_holds(run, log_truth) for run in runs]), _percent(plain)])
    show("Coverage of bg, %", ["model", "b", "runs", "printed interval", "sample interval"], rows)


def _cell(source: Any, level: float, method: str, options: dict[str, Any]) -> tuple[str, str]:
    """The coverage, starred if every run carried a warning, and the median sample CV."""
    if registry.objections(task_of(source, [level]))[method]:
        return "", ""
    runs = _runs(sampler_of(source, method, [level], **options), level, 10_000, 1000)
    log_truth = sampler_of(source, "solver", [level]).at(level).log_value
    held = _percent([_holds(run, log_truth) for run in runs])
    return held + "*" * all(run.notes for run in runs), f"{np.median([run.cv for run in runs]):.2g}"


def others() -> None:
    """The other methods, on Table 1's cells and on harder ones: 1,000 runs of 10,000 replications."""
    cells = {f"b = {level:g}": (PAPER["Table 1"], level) for level in LEVELS["Table 1"]}
    cells |= {name: ({"model": model}, 100.0) for name, model in _HARDER.items()}
    methods: list[tuple[str, dict[str, Any]]] = [("ak", {}), ("ak", {"variant": "size-biased"}), ("bl", {"a_star": 0})]
    found = {
        f"{method} {options.get('variant', '')}": [_cell(*cell, method, options) for cell in cells.values()]
        for method, options in methods + [(method, {}) for method in ("dlw", "bgl", "ab", "abh", "js")]
    }
    for i, title in enumerate(["Coverage, %; starred if every row warns", "Median sample CV"]):
        show(title, ["method", *cells], [[name, *(pair[i] for pair in row)] for name, row in found.items()])


if __name__ == "__main__":
    for part in (bg, others):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
