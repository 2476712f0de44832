"""`make coverage-study`: how often a 95% interval holds the truth."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import heavysim
from heavysim.analyses.fit import Capitals
from heavysim.commands.fit import read_claims
from heavysim.config.laws import read_law
from heavysim.experiment.scheduler import Scheduler, Settings
from heavysim.laws.law import Law
from heavysim.options import Given

from . import pools, treaties
from .tools import BG, LEVELS, PAPER, show

_H = ((0.9, 0.5), (0.099, 4), (0.001, 60))
_HARDER = {
    "Lomax": {"service": {"distribution": "lomax", "c": 3.5}, "load": 0.8},
    "Weibull": {"service": {"distribution": "weibull_min", "c": 0.5, "scale": 0.25}, "load": 0.5},
    "lognormal": {"service": {"distribution": "lognorm", "s": 1}, "load": 0.5},
    "a sum of ten": {"claims": {"distribution": "lomax", "c": 2.5}, "count": 10},
}


def _percent(share: float) -> str:
    return "" if math.isnan(share) else f"{100 * share:.1f}"


def bg() -> None:
    """Every cell of both tables, with the paper's settings."""
    rows = []
    for name, config in PAPER.items():
        for level in LEVELS[name]:
            settings = {"estimators": [{"method": "bg", **BG[name].task.options}], "levels": level}
            settings["replications"] = BG[name].effort.replications
            (row,) = heavysim.study(config, 100 if level == 10_000 else 1000, overrides=settings).itertuples()
            rows.append([name, level, row.runs, _percent(row.coverage), _percent(row.sample_coverage)])
    show("Coverage of bg, %", ["model", "b", "runs", "printed interval", "sample interval"], rows)


def _cell(source: Any, level: float, entry: dict[str, Any]) -> str:
    """The coverage, starred if every run carried a warning, and the median sample CV."""
    try:
        (row,) = heavysim.study(source, 1000, overrides={"estimators": [entry], "levels": level}).itertuples()
    except heavysim.InputError:
        return ""
    return f"{_percent(row.coverage)}{'*' * (row.warned == 1)} ({row.cv_median:.2g})"


def others() -> None:
    """The other methods, on Table 1's cells and on harder ones: 1,000 runs of 10,000 replications."""
    cells: dict[str, Any] = {f"b = {level:g}": (PAPER["Table 1"], level) for level in (100, 1000)}
    cells |= {name: ({"model": model}, 100.0) for name, model in _HARDER.items()}
    entries = [{"method": "ak"}, {"method": "ak", "variant": "size-biased"}, {"method": "bl", "a_star": 0}]
    entries += [{"method": method} for method in ("dlw", "bgl", "ab", "abh", "js")]
    rows = [
        [f"{entry['method']} {entry.get('variant', '')}", *(_cell(*cell, entry) for cell in cells.values())]
        for entry in entries
    ]
    show("Coverage, %, and the median sample CV", ["method", *cells], rows)


def _holds(found: Any, truths: Sequence[float]) -> list[Any]:
    """Of the rows of many runs: the share with an interval, the least share that holds, and the widest interval."""
    low, high = (np.array([run[key] for run in found], dtype=float) for key in ("ci_low", "ci_high"))
    given = ~np.isnan(low)
    held = ((low <= truths) & (truths <= high)).sum(axis=0) / np.maximum(given.sum(axis=0), 1)
    return [
        _percent(given.mean()),
        _percent(held[given.any(axis=0)].mean()),
        _percent(held[given.any(axis=0)].min()),
        _percent(np.nanmax((high - low) / 2 / truths)),
    ]


def queues(runs: int = 100) -> None:
    """Rare percentiles of `queue`: by default, and by splitting at one server. The truths for several servers are by
    the matrix-geometric method.
    """
    quantiles, rows = [0.99, 0.9999, 0.999999], []
    mixed = {
        "distribution": "mixture",
        "components": [{"weight": w, "distribution": "expon", "mean": m} for w, m in _H],
    }
    cases = {
        "H, 2 servers": (mixed, 0.9, 2, quantiles, [11.41755, 116.9708, 261.5727, 15.44798, 158.2948, 415.7325]),
        "H, 4 servers": (mixed, 2.6, 4, quantiles, [7.601917, 50.96086, 118.539, 12.65527, 138.8248, 414.959]),
        "H, 8 servers": (mixed, 6, 8, quantiles, [3.713737, 20.70735, 50.88892, 10.30094, 138.3816, 414.6918]),
        "Lomax 2.5, 1 server": ({"distribution": "lomax", "c": 2.5}, 0.75, 1, quantiles, []),
        "Lomax 3.2, 1 server": ({"distribution": "lomax", "c": 3.2}, 1.54, 1, quantiles, []),
        "lognormal 1.5, 1 server": ({"distribution": "lognorm", "s": 1.5}, 0.16, 1, quantiles, []),
    }
    for name, (service, rate, servers, asked, truths) in cases.items():
        ask = partial(heavysim.queue, {"model": {"service": service}}, asked, rate=rate, servers=servers)
        method = None if truths else "splitting"
        found = [ask(method=method, seed=seed) for seed in range(runs if truths else runs // 4)]
        rows.append([name, len(found), *_holds(found, truths or list(ask().value))])
    show(
        "Coverage of queue, %",
        ["model", "runs", "given", "held", "held at the worst quantile", "widest half-width"],
        rows,
    )


def large_pools(runs: int = 100) -> None:
    """The default run of `queue` from 2 to 200 servers, whose services mix two exponentials."""
    parts = [{"weight": w, "distribution": "expon", "mean": m} for w, m in zip(pools.WEIGHTS, pools.MEANS, strict=True)]
    config, quantiles = {"model": {"service": {"distribution": "mixture", "components": parts}}}, (0.99, 0.9999)
    rows = []
    for servers, rate in ((2, 1.4), (10, 8.5), (50, 43), (200, 180), (200, 194)):
        found = [heavysim.queue(config, quantiles, rate=rate, servers=servers, seed=seed) for seed in range(runs)]
        rows.append([servers, rate / servers, runs, *_holds(found, pools.true_percentiles(servers, rate, quantiles))])
    header = ["servers", "load", "runs", "given", "held", "held at the worst quantile", "widest half-width"]
    show("Coverage of pools, %", header, rows, labels=0)


def traffic(logs: int = 3) -> None:
    """The p99 response time from a log, over that of a simulation with the rate over time that made the log."""
    servers_at = {pools.bursts: {0.5: 3, 1: 5, 2: 8, 3: 11}, pools.day: {0.5: 1, 1: 1, 2: 2, 3: 2}}
    rows = []
    for make, servers_by_scale in servers_at.items():
        rng = np.random.default_rng(0)
        shapes = [make(rng) for _ in range(logs)]
        made = [pools.requests(rng, shape) for shape in shapes]
        for scale, servers in servers_by_scale.items():
            truths = np.array([pools.true_p99(rng, shape, scale, servers) for shape in shapes])
            ask = partial(heavysim.queue, quantiles=0.99, scale=scale, servers=servers)
            fine, coarse = ([ask(pools.log_of(*one, tick)).iloc[1] for one in made] for tick in (1e-3, 1))
            figures = [[row.steady for row in fine], [row.value for row in fine], [row.value for row in coarse]]
            ranges = [f"{min(ratios):.2f} to {max(ratios):.2f}" for ratios in np.array(figures) / truths]
            rows.append([make.__name__, scale, servers, *ranges])
    show(
        "A log's p99 over the true one",
        ["traffic", "scale", "servers", "steady", "own traffic", "with 1 s ticks"],
        rows,
    )


def _fitted_interval(spec: dict[str, Any], law: Law, seed: int) -> tuple[float, float, float]:
    """Ten years of claims: the interval of the one-year capital, and the true capital at the premium that was set."""
    rng = np.random.default_rng(seed)
    rate = rng.uniform(200, 500)
    n = rng.poisson(10 * rate)
    claims = pd.DataFrame({"year": rng.integers(2010, 2020, n), "loss": law.quantile(rng.logistic(size=n))})
    fitted = read_claims(claims, Given({"horizon": 1}))
    premium = 1.1 * fitted.chosen.law.mean * (fitted.rate(fitted.chosen.law) or 0.0)
    with Scheduler(Settings(workers=1)) as scheduler:
        ends = Capitals(fitted, 0.005, scheduler).interval(1.0)
    if ends is None:
        return math.nan, math.nan, math.nan
    truth = {"claims": spec, "interarrival": {"distribution": "exponential", "rate": rate}, "premium_rate": premium}
    return *ends, heavysim.capital({"model": truth}, 0.005, horizon=1).capital[0]


def fits(files: int = 150) -> None:
    """The default interval of `fit` for the one-year capital at 0.5%, on 2,000 to 5,000 claims."""
    body, tail = {"distribution": "lognorm", "s": 0.6}, {"distribution": "pareto", "b": 2, "scale": 5}
    laws = {
        "Lomax 2.5": {"distribution": "lomax", "c": 2.5},
        "lognormal, sigma 1.5": {"distribution": "lognorm", "s": 1.5},
        "Weibull 0.5": {"distribution": "weibull_min", "c": 0.5},
        "lognormal and 5% Pareto 2": {
            "distribution": "mixture",
            "components": [{"weight": 0.95, **body}, {"weight": 0.05, **tail}],
        },
    }
    rows = []
    for name, spec in laws.items():
        with ProcessPoolExecutor() as pool:
            low, high, truth = np.array(
                list(pool.map(partial(_fitted_interval, spec, read_law(spec, Path).law), range(files)))
            ).T
        shares = np.mean((low <= truth) & (truth <= high)), np.mean(high < truth)
        rows.append([name, files, *map(_percent, shares), np.nanmedian(high / low)])
    show("Coverage of fit, %", ["true law", "files", "holds", "wholly below", "median of high / low"], rows)


if __name__ == "__main__":
    for part in (bg, others, queues, large_pools, traffic, fits, treaties.net, treaties.relief, treaties.shares):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
