"""The solver against `aggregate`, which needs Python 3.12 and so runs in an environment of its own."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import heavysim

from .books import B1
from .tools import LEVELS, PAPER, fastest, show

_ROOT = Path(__file__).parents[1]
_ENVIRONMENT = _ROOT / ".venv-peer"


def _peer_python() -> Path | None:
    """The peer's interpreter, set up on first use from PEER_PYTHON or python3.12."""
    python, done = _ENVIRONMENT / "bin" / "python", _ENVIRONMENT / ".installed"
    if not done.exists():
        base = os.environ.get("PEER_PYTHON") or (sys.version_info >= (3, 12) and sys.executable)
        base = base or shutil.which("python3.12")
        if not base or subprocess.run([base, "-m", "venv", _ENVIRONMENT], capture_output=True).returncode:
            print("The peer was NOT measured: it needs Python 3.12. Name one with PEER_PYTHON=/path/to/python.\n")
            return None
        subprocess.run([python, "-m", "pip", "install", "--quiet", "aggregate>=2.1"], check=True)
        done.touch()
    return python


def _ask(python: Path, name: str, numbers: object) -> Any:
    script = [python, "-P", Path(__file__).with_name("peer_runs.py"), name, json.dumps(numbers)]
    return json.loads(subprocess.run(script, check=True, stdout=subprocess.PIPE).stdout)


def peer() -> None:
    """At each level: the peer's most accurate setting, and its fastest that gives three digits."""
    if (python := _peer_python()) is None:
        return
    sys.path.append(str(_ROOT / "tests"))
    from truth import KNOWN

    rows = []
    for name, config in PAPER.items():
        levels, known = LEVELS[name], KNOWN[name.lower().replace(" ", "")]
        task = partial(heavysim.run, config, overrides={"estimators": None, "levels": levels})
        (seconds,), ours = fastest(task), task().estimate
        runs = _ask(python, name, levels)
        for i, level in enumerate(levels):
            truth = known.values[level]
            tried = [
                (abs(run["values"][i] / truth - 1), run["seconds"]) for run in runs if run["values"][i] is not None
            ]
            error, quick = abs(ours[i] / truth - 1), min((took for miss, took in tried if miss < 1e-3), default="never")
            rows.append([name, level, f"{error:.0e}", seconds, f"{min(tried)[0]:.0e}", min(tried)[1], quick])
    header = ["model", "b", "our error", "seconds", "peer's least error", "seconds", "peer's seconds to 1e-3"]
    show("Against aggregate", header, rows)


def totals() -> None:
    """The 99.9% VaR and TVaR of lognormal claims with sigma 2, against the peer with 2^20 buckets of its own size."""
    if (python := _peer_python()) is None:
        return
    rows = []
    for mean, truths in {
        1: (490.54971, 1025.92576),
        100: (5853.06012, 9470.70688),
        10_000: (108353.488, 126046.0),
    }.items():
        model = {"claims": {"distribution": "lognorm", "s": 2}, "count": {"distribution": "poisson", "mean": mean}}
        task = partial(heavysim.aggregate, {"model": model}, 0.999)
        (seconds,), theirs = fastest(task), _ask(python, "totals", mean)
        errors = [
            f"{np.abs(np.divide(found, truths) - 1).max():.0e}"
            for found in (task()[["var", "tvar"]].to_numpy()[0], theirs["values"])
        ]
        rows.append([mean, errors[0], seconds, errors[1], theirs["seconds"], seconds / theirs["seconds"]])
    show(
        "VaR and TVaR against aggregate",
        ["claims a year", "our error", "seconds", "its error", "seconds", "ratio"],
        rows,
    )


def book() -> None:
    """The 99.5% VaR and TVaR of three lines, and their shares, against the peer's Portfolio with 2^20 buckets."""
    if (python := _peer_python()) is None:
        return
    truths = [10280.84775, 13902.11976, 4012.227137, 2544.414159, 7345.478469]

    def ours() -> list[float]:
        rows = heavysim.aggregate({"model": {"lines": B1}})
        return [*rows[["var", "tvar"]].to_numpy()[-1], *rows["allocated"][:-1]]

    runs = {"heavysim": {"values": ours(), "seconds": fastest(ours)[0]}}
    runs |= {f"peer, buckets of {bucket or 'its own size'}": _ask(python, "book", bucket) for bucket in (0, 0.5, 0.125)}
    rows = []
    for name, run in runs.items():
        var, tvar, *shares = np.abs(np.divide(run["values"], truths) - 1)
        errors = [f"{error:.0e}" for error in (var, tvar, max(shares))]
        rows.append([name, *errors, run["seconds"], runs["heavysim"]["seconds"] / run["seconds"]])
    show("A book against aggregate", ["", "error of VaR", "of TVaR", "of a share", "seconds", "ours over it"], rows)
