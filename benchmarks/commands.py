"""Whole commands, each in a process of its own: time, memory and scaling."""

from __future__ import annotations

import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import heavysim

from .tools import PAPER, command, fastest, imports, show


def start() -> None:
    """Start-up, over the time of the imports."""
    tasks = {
        "heavysim --help": partial(command, "--help"),
        "heavysim run configs/weibull.yaml": partial(command, "run", PAPER["Table 2"], "--quiet"),
        "the same with --method solver": partial(command, "run", PAPER["Table 2"], "--method", "solver"),
    }
    baseline, *times = fastest(imports, *tasks.values())
    rows = [[name, seconds, seconds / baseline] for name, seconds in zip(tasks, times, strict=True)]
    show(f"Commands (the imports take {baseline:.2f} s)", ["command", "seconds", "ratio"], rows)


def scaling() -> None:
    """Two workers over one, and ten times the replications over one time; bg at b = 100 of Table 1."""

    def run(replications: int, workers: int) -> None:
        settings = {"levels": 100, "replications": replications, "estimators": [{"method": "bg", "a_star": -10}]}
        heavysim.run(PAPER["Table 1"], overrides=settings, workers=workers)

    def peak(replications: int) -> float:
        settings = ["--level", 100, "--set", "estimators={method: bg, a_star: -10}", "--set"]
        return command("run", PAPER["Table 1"], *settings, f"replications={replications}", "--quiet").megabytes

    def draw(workers: int) -> None:
        """What this machine gives to work that shares nothing."""
        with ThreadPoolExecutor(workers) as pool:
            list(pool.map(lambda seed: np.random.default_rng(seed).weibull(0.5, 1 << 16).sum(), range(5000)))

    n = 300_000
    runs = [partial(run, *how) for how in [(2, 1), (n, 1), (10 * n, 1), (10 * n, 2)]]
    setup, small, one, two, plain_one, plain_two = fastest(*runs, partial(draw, 1), partial(draw, 2), repeats=3)
    rows = [
        ["two workers, speed over one", one, two, one / two],
        ["the same for NumPy's draws", plain_one, plain_two, plain_one / plain_two],
        [
            "ten times the replications, seconds less set-up",
            small - setup,
            one - setup,
            (one - setup) / (small - setup),
        ],
        ["ten times the replications, peak MB", (less := peak(n)), (more := peak(10 * n)), more / less],
    ]
    show("Scaling", ["", "before", "after", "ratio"], rows)


def _claims_file(path: Path, n: int) -> Path:
    """Claims like the Danish fire losses: none below 1, a tail index near 1.5, eleven years of dates."""
    rng = np.random.default_rng(0)
    days = np.datetime64("1980-01-01") + np.sort(rng.integers(0, 4018, n))
    losses = 1 + 1.5 * rng.pareto(1.6, n)
    path.write_text("date,loss\n" + "".join(f"{day},{loss:.6f}\n" for day, loss in zip(days, losses, strict=True)))
    return path


def _tandem_file(path: Path, n: int) -> Path:
    """Two queues in tandem, until their total reaches n."""
    lines = ["from,to,rate"]
    for i in range(n):
        for j in range(i == 0, n - i):
            lines.append(f"{i}:{j},{'full' if i + j + 1 == n else f'{i + 1}:{j}'},0.1")
            lines += [f"{i}:{j},{i - 1}:{j + 1},0.45"] * (i > 0) + [f"{i}:{j},{i}:{j - 1},0.45"] * (j > 0)
    path.write_text("\n".join(lines))
    config = path.with_suffix(".yaml")
    config.write_text(f"model: {{chain: {{transitions: {path.name}, target: full, stop: '0:0'}}}}\nlevels: '1:0'\n")
    return config


def large() -> None:
    """Fitting, and the largest inputs."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        few, many = _claims_file(folder / "few.csv", 2167), _claims_file(folder / "many.csv", 10**6)
        used = {
            "fit, 2,167 claims, spliced, 200 resamples": command("fit", few, "--law", "spliced", "--quiet"),
            "fit, a million claims, no bootstrap": command("fit", many, "--bootstrap", 0, "--quiet"),
            "run, a chain of 250,986 states": command("run", _tandem_file(folder / "tandem.csv", 708)),
        }
    baseline = min(imports().seconds for _ in range(5))
    rows = [[name, one.seconds, one.seconds / baseline, one.megabytes] for name, one in used.items()]
    show(f"Large jobs (the imports take {baseline:.2f} s)", ["job", "seconds", "ratio", "peak MB"], rows)
