"""A seeded spread of ordinary models through every command that takes one: which are the slowest?"""

from __future__ import annotations

import csv
import json
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .tools import command, imports, show

Law = dict[str, Any]
Draw = Callable[[np.random.Generator], Law]
_SLOWEST = 12


def _law(name: str, **parameters: Any) -> Law:
    return {"distribution": name, **parameters}


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    """A number as people type it, with three digits."""
    return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.3g}")


def _table(rng: np.random.Generator, size: int, sigma: float) -> Law:
    """Amounts in cents. In a short table the larger are the rarer."""
    values = np.sort(10 * rng.lognormal(0, sigma, size)).round(2) + 0.01
    weights = 0.4 ** np.arange(size) if size < 10 else np.ones(size)
    return _law("table", values=values.round(2).tolist(), probabilities=(weights / weights.sum()).tolist())


def _spliced(rng: np.random.Generator) -> Law:
    tail = _law("genpareto", c=_between(rng, 0.2, 0.6), scale=20)
    return _law("spliced", at=40, tail_weight=0.05, body=_table(rng, 60, 0.8), tail=tail)


def _two_modes(rng: np.random.Generator) -> Law:
    slow = _law("lognormal", weight=0.1, mean=_between(rng, 30, 100), sd=60)
    return _law("mixture", components=[_law("constant", weight=0.9, value=_between(rng, 2, 9)), slow])


_SIZES: dict[str, Draw] = {
    "lognormal": lambda rng: _law("lognormal", mean=10, sd=_between(rng, 5, 50)),
    "Lomax": lambda rng: _law("lomax", c=_between(rng, 1.6, 4), scale=15),
    "Weibull": lambda rng: _law("weibull", shape=_between(rng, 0.4, 1.5), scale=8),
    "gamma": lambda rng: _law("gamma", mean=10, sd=_between(rng, 3, 20)),
    "uniform": lambda rng: _law("uniform", min=_between(rng, 1, 5), max=_between(rng, 10, 20)),
    "constant": lambda rng: _law("constant", value=_between(rng, 5, 15)),
    "3 values": lambda rng: _table(rng, 3, 1.5),
    "300 values": lambda rng: _table(rng, 300, 1.0),
    "values with a tail": _spliced,
    "an atom and a tail": _two_modes,
}
_CAPS = {"": None, " capped": (100, 500), " with a far cap": (1e4, 1e6)}
_CAPPED = ("lognormal", "Lomax", "values with a tail")
_GAPS: dict[str, Draw] = {
    "Poisson": lambda _: _law("exponential", mean=1),
    "even": lambda _: _law("constant", value=1),
    "gamma": lambda rng: _law("gamma", mean=1, sd=_between(rng, 0.4, 2)),
    "lognormal": lambda rng: _law("lognormal", mean=1, sd=_between(rng, 0.5, 2)),
    "tabled": lambda rng: _law("table", values=[_between(rng, 0.2, 0.6), 1, 2.5], probabilities=[0.5, 0.3, 0.2]),
}


class Job(NamedTuple):
    """A command on a model."""

    model: str
    config: dict[str, Any]
    arguments: list[Any]


def jobs(seed: int = 0) -> Iterator[Job]:
    """Each kind of claim or service with each kind of arrivals, at parameters and loads that are drawn."""
    rng = np.random.default_rng(seed)
    kinds = [(size, cap) for size in _SIZES for cap in _CAPS if not cap or size in _CAPPED]
    for size, cap in kinds:
        for arrivals, draw_gap in _GAPS.items():
            law, gap, load = _SIZES[size](rng), draw_gap(rng), _between(rng, 0.5, 0.95)
            limits = _CAPS[cap]
            if limits is None and law["distribution"] == "constant" and arrivals == "even":  # nobody would ever wait
                continue
            top = None if limits is None else _between(rng, *limits)
            name, shared = f"{size}{cap}, {arrivals} arrivals", {"interarrival": gap, "load": load}
            insurer = {"model": {"claims": law, **shared} | ({"retention": top} if top else {})}
            queue = {"model": {"service": law, **shared} | ({"timeout": top} if top else {})}
            yield Job(name, insurer, ["run", "--levels", "10,100,1000"])
            yield Job(name, insurer, ["capital", "--target", 0.005])
            yield Job(name, insurer, ["capital", "--target", 0.005, "--horizon", 50])
            yield Job(name, queue, ["queue"])
            yield Job(name, insurer, ["inspect", "--levels", 100])
            yield Job(name, insurer, ["study", "--levels", 30, "--horizon", 20, "--method", "crude", "--runs", 20])
            if arrivals == "Poisson":
                yield Job(name, insurer, ["aggregate", "--horizon", _between(rng, 3, 300)])


def _widest_bound(path: Path) -> float | None:
    """The largest relative half-width among the solved rows of a saved table."""
    with path.open() as file:
        rows = [row for row in csv.DictReader(file) if row["method"] == "solver" and row.get("ci_high")]
    ends = [(float(row["ci_low"]), float(row["ci_high"])) for row in rows]
    return max(((high - low) / (high + low) for low, high in ends if high > 0), default=None)


def spread() -> None:
    """Whole processes, over the time of the imports. The slowest are timed again, and given with their bound."""
    with tempfile.TemporaryDirectory() as name:
        config, out = Path(name) / "model.yaml", Path(name) / "rows.csv"

        def timed(job: Job) -> tuple[float, float | None]:
            config.write_text(json.dumps(job.config))
            has_rows = job.arguments[0] != "inspect"
            seconds = command(*job.arguments, config, "--quiet", *(["--out", out] if has_rows else [])).seconds
            return seconds, _widest_bound(out) if has_rows else None

        done = sorted(((*timed(job), job) for job in jobs()), key=lambda one: -one[0])
        again = [
            (min(seconds, timed(job)[0]), imports().seconds, bound, job) for seconds, bound, job in done[:_SLOWEST]
        ]
    baseline = min(seconds for _, seconds, _, _ in again)
    rows = [[job.model, " ".join(map(str, job.arguments)), own / baseline, bound] for own, _, bound, job in again]
    rows.sort(key=lambda row: -row[2])
    show(
        f"The slowest of the spread (the imports take {baseline:.2f} s)",
        ["model", "command", "ratio", "bound"],
        rows,
        2,
    )
    ratios = [seconds / baseline for seconds, _, _ in done]
    bounds = [bound for _, bound, _ in done if bound is not None]
    summary = [
        len(done),
        *np.quantile(ratios, [0.5, 0.9]),
        len(bounds),
        sum(bound > 1e-6 for bound in bounds),
        max(bounds),
    ]
    show("All of it", ["commands", "median ratio", "at 90%", "solved", "bounds over 1e-6", "widest"], [summary], 0)
