"""Books of lines and event tables: their time and memory."""

from __future__ import annotations

import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .commands import compare

B1: dict[str, Any] = {
    "motor": {
        "claims": {"distribution": "lognormal", "mean": 2, "sd": 3},
        "count": {"distribution": "poisson", "mean": 2000},
    },
    "liability": {
        "claims": {"distribution": "lomax", "c": 2.2, "scale": 60},
        "count": {"distribution": "negative_binomial", "mean": 15, "variance": 30},
    },
    "storm": {
        "claims": {"distribution": "genpareto", "c": 0.4, "scale": 200},
        "count": {"distribution": "poisson", "mean": 1.5},
    },
}
_DRIVEN = {name: line | ({} if name == "liability" else {"driver": "weather"}) for name, line in B1.items()}
_WEATHER = {"weather": {"sd": 0.2}}
_MULTIPLES = {"sd": (0.3, 1.2), "exposure": (6, 60)}
"""The ranges of a generated event's figures, in its mean loss."""


def _cells(lines: int) -> dict[str, Any]:
    """Cells of operational risk, in eight groups with a driver each. Every fourth has a count of its own instead."""
    rng, cells = np.random.default_rng(0), {}
    for number in range(lines):
        mean, scale = np.exp(rng.uniform([-1, 0], [5, 4])).tolist()
        heavy = {"distribution": "genpareto", "c": rng.uniform(0.2, 0.7), "scale": scale}
        claims = heavy if number % 2 else {"distribution": "lognorm", "s": rng.uniform(1, 2.2), "scale": scale}
        own = {"count": {"distribution": "negative_binomial", "mean": mean, "variance": 2 * mean}}
        driven = {"count": {"distribution": "poisson", "mean": mean}, "driver": f"unit {number // 4 % 8}"}
        cells[f"cell {number}"] = {"claims": claims} | (driven if number % 4 else own)
    return {"lines": cells, "drivers": {f"unit {number}": {"sd": 0.3} for number in range(8)}}


def _events(path: Path, events: int) -> dict[str, Any]:
    """2.5 events a year, of which the larger are rarer."""
    rng = np.random.default_rng(0)
    means = rng.lognormal(13, 1.7, events)
    rates = rng.exponential(1, events) * means**-0.6
    columns = {"rate": 2.5 * rates / rates.sum(), "mean": means.round()}
    columns |= {name: (means * rng.uniform(*ends, events)).round() for name, ends in _MULTIPLES.items()}
    pd.DataFrame(columns).to_csv(path, index_label="event")
    return {"events": str(path)}


def books() -> None:
    """`aggregate` on books and event tables, each at a size and at ten times that."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        models = {"three lines and a driver": {"lines": _DRIVEN, "drivers": _WEATHER}}
        models |= {f"{lines} lines": _cells(lines) for lines in (20, 56, 200)}
        models |= {
            f"{events:,} events": _events(folder / f"{events}.csv", events) for events in (2000, 20_000, 200_000)
        }
        for number, model in enumerate(models.values()):
            (folder / f"{number}.yaml").write_text(json.dumps({"model": model}))
        compare("Books", {task: ["aggregate", folder / f"{number}.yaml"] for number, task in enumerate(models)})
