"""The solver's speed, and what each way to 1% precision costs."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

import heavysim
from heavysim.numerics.estimate import Z95

from .tools import BG, LEVELS, PAPER, fastest, imports, no_tick, sampler_of, show


def _law(name: str, **parameters: float) -> dict[str, Any]:
    return {"distribution": name, **parameters}


_OTHERS = {
    "lognormal, s = 1, load 0.8": {"service": _law("lognorm", s=1), "load": 0.8},
    "lognormal, s = 2, load 0.9": {"service": _law("lognorm", s=2), "load": 0.9},
    "Weibull 0.5, load 0.95": {"service": _law("weibull_min", c=0.5), "load": 0.95},
    "Weibull 0.8, load 0.99": {"service": _law("weibull_min", c=0.8), "load": 0.99},
    "Lomax 1.5, load 0.5": {"service": _law("lomax", c=1.5), "load": 0.5},
    "Lomax 3.5, Erlang arrivals": {"service": _law("lomax", c=3.5), "interarrival": _law("gamma", a=2), "load": 0.7},
    "Pareto 2.5 from 1, load 0.5": {"service": _law("pareto", b=2.5), "load": 0.5},
    "Student t, 3 degrees": {"increment": _law("t", df=3, loc=-1)},
    "D/M/1": {"service": _law("expon"), "interarrival": _law("constant", value=1.25)},
    "Gaussian": {"increment": _law("norm", loc=-0.5)},
    "Lomax 1.5 capped at 1e5, load 0.9": {"claims": _law("lomax", c=1.5), "retention": 1e5, "load": 0.9},
    "2,000 values with a generalized Pareto tail": {
        "claims": _law(
            "spliced",
            at=10,
            tail_weight=0.05,
            body=_law(
                "table", values=list(1 + np.random.default_rng(0).pareto(1.6, 2000)), probabilities=[1 / 2000] * 2000
            ),
            tail=_law("genpareto", c=0.5, scale=7),
        ),
        "safety_loading": 0.1,
    },
}


def solver() -> None:
    """A whole curve from a config: 100 levels, with nothing cached."""
    sources = {**PAPER, **{name: {"model": model} for name, model in _OTHERS.items()}}
    tasks = [
        partial(heavysim.run, source, overrides={"estimators": None, "levels": {"from": 1, "to": 1e6, "points": 100}})
        for source in sources.values()
    ]
    baseline, *times = fastest(imports, *tasks, repeats=3)
    rows = [[name, seconds, seconds / baseline] for name, seconds in zip(sources, times, strict=True)]
    show(f"A whole curve (the imports take {baseline:.2f} s)", ["model", "seconds", "ratio"], rows)


def _to_one_percent(sampler: Any, level: float, n: int, cv: float | None) -> float:
    """Seconds on one core; by the sample's CV if none is given."""
    task = partial(sampler.simulate, level, n, np.random.SeedSequence(0), no_tick)
    cv = cv or sampler.summarise(level, task()).cv
    return (Z95 * cv / 0.01) ** 2 * fastest(task, repeats=2)[0] / n


def precision() -> None:
    """The time to a 95% interval of 1% either way, on each cell of the paper's tables."""
    rows = []
    for name, config in PAPER.items():
        levels = LEVELS[name]
        bg, crude = BG[name].prepare(), sampler_of(config, "crude", levels)
        for level in levels:
            # A cycle passes the level with a chance of about its mean steps times P(X > b), and CV^2 is
            # at least 1 over that chance, less 1. That stands in where a run would get too few hits.
            cycle = crude.simulate(level, 10**6, np.random.SeedSequence(0), no_tick).steps / 10**6
            chance = cycle * math.exp(BG[name].task.question.model.step.logsf(np.array([level]))[0])
            seen = chance > 1e-5
            plain = _to_one_percent(crude, level, 3 * 10**7 if seen else 10**6, None if seen else chance**-0.5)
            tilted = _to_one_percent(bg, level, 2000, bg.exact(level).value)
            (solved,) = fastest(
                partial(heavysim.run, config, overrides={"estimators": None, "levels": level}), repeats=3
            )
            rows.append([name, level, f"{'' if seen else 'about '}{plain:.2g}", f"{tilted:.2g}", f"{solved:.2g}"])
    show("Seconds to 1%", ["model", "b", "crude", "bg, a* = -10", "default (solver, to 1e-6)"], rows)
