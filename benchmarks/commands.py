"""Whole commands, each in a process of its own: time, memory and scaling."""

from __future__ import annotations

import json
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import heavysim
from heavysim.api import open_study

from . import pools as generated
from .tools import CONFIGS, PAPER, command, fastest, imports, show


def start() -> None:
    """Whole commands, over the time of the imports."""
    insurance = CONFIGS / "insurance.yaml"
    tasks = {
        "--help": ["--help"],
        "run weibull.yaml": ["run", PAPER["Table 2"], "--quiet"],
        "capital insurance.yaml --horizon 1": ["capital", insurance, "--target", 0.005, "--horizon", 1],
        **{
            f"run insurance.yaml, {n} levels": [
                "run",
                insurance,
                "--set",
                f"levels={{from: 100, to: 1e5, points: {n}}}",
            ]
            for n in (10, 1000)
        },
        **{f"inspect {path.name}": ["inspect", path] for path in sorted(CONFIGS.glob("*.yaml"))},
    }
    compare("Commands", tasks)


def pools() -> None:
    """`queue` on pools of servers, over the time of the imports."""
    lognormal, rng = ["--service", "lognormal mean=60 sd=170"], np.random.default_rng(0)
    calls = ["--service", "exponential mean=200", "--unit", "s", "--rate", 1]
    one_p99 = [*lognormal, "--unit", "ms", "--rate", 2000, "--servers", 135, "--quantile", "p99"]
    with tempfile.TemporaryDirectory() as name:
        steady, bursty = Path(name) / "steady.csv", Path(name) / "bursty.csv"
        times, durations = generated.requests(rng, (np.array([0, 44]), np.array([700])))
        generated.log_of(times, durations).head(30_000).to_csv(steady, index=False)
        times, durations = generated.requests(rng, generated.bursts(rng))
        generated.log_of(times, 14 * durations).head(30_000).to_csv(bursty, index=False)
        loads = {2: 0.8, 8: 0.8, 32: 0.8, 135: 0.9, 1000: 0.97, 10_000: 0.99}
        tasks: dict[str, list[Any]] = {
            "a call centre's 209 agents": [*calls, "--slo", "wait p80 < 20s", "--solve", "servers"],
            "p99 at 135 servers": one_p99,
            "the same, 20 times as long": [*one_p99, "--replications", 80_000],
            "servers for a steady log": [steady, "--slo", "wait p99 < 100ms", "--solve", "servers"],
            "servers for a bursty log": [bursty, "--slo", "wait p99 < 1s", "--solve", "servers"],
            **{f"the table, {k:,} servers": [*lognormal, "--servers", k, "--load", load] for k, load in loads.items()},
        }
        compare("Pools", {task: ["queue", *flags, "--quiet"] for task, flags in tasks.items()})


def treaties() -> None:
    """`aggregate` on a solved programme, and on a fitted model with four reinstated layers."""
    solved = {
        "claims": {"distribution": "genpareto", "c": 0.5, "scale": 7},
        "count": {"distribution": "poisson", "mean": 20},
        "premium_rate": 350,
        "reinsurance": [{"attachment": 20, "limit": 80, "share": 0.6, "rate_on_line": 1.2}],
        "quota_share": {"ceded": 0.25, "commission": 0.2},
        "stop_loss": {"attachment": 400, "limit": 500, "loading": 0.5},
    }
    tower = ((10, 10, 8), (20, 30, 3), (50, 50, 2), (100, 200, 1))
    layers = [{"attachment": low, "limit": width, "reinstatements": n, "loading": 0.3} for low, width, n in tower]
    with tempfile.TemporaryDirectory() as name:
        fitted = Path(name) / "fitted.yaml"
        heavysim.fit(_claims_file(Path(name) / "claims.csv", 2200), out=fitted)
        reinstated = [fitted, "--set", f"model.reinsurance={json.dumps(layers)}"]
        tasks = {
            "a layer, a quota share and a stop loss": ["--set", f"model={json.dumps(solved)}"],
            "200 fitted claims a year, four reinstated layers": reinstated,
            "the same with --fit-interval": [*reinstated, "--fit-interval"],
        }
        compare("Treaties", {task: ["aggregate", *flags, "--quiet"] for task, flags in tasks.items()})


def wrappers() -> None:
    """Commands that solve many times; totals of a few claim values; and a million draws of M, after the import."""
    insurance, to_solve = CONFIGS / "insurance.yaml", ["--target", 0.005, "--solve"]
    exponential = ["--claims", "exponential mean=1", "--interarrival", "exponential rate=1", "--premium-rate", 1.2]
    table = "table values=[1234.56,20000,98765.43] probabilities=[0.7,0.25,0.05]"
    tasks: dict[str, list[Any]] = {
        "run insurance.yaml --sensitivity": ["run", insurance, "--sensitivity"],
        "capital insurance.yaml --sensitivity": ["capital", insurance, "--target", 0.005, "--sensitivity"],
        "capital insurance.yaml --solve": ["capital", insurance, "--level", 2000, *to_solve, "model.safety_loading"],
        "the same with exponential claims": ["capital", *exponential, "--level", 20, *to_solve, "model.premium_rate"],
        "three values, five claims a year": ["aggregate", "--claims", table, "--count", "poisson mean=5"],
        "three values, 200 claims a year": ["aggregate", "--claims", table, "--count", "poisson mean=200"],
    }
    compare("Wrappers", {task: [*flags, "--quiet"] for task, flags in tasks.items()}, repeats=5)
    models = {name: open_study(path).as_written()["model"] for name, path in PAPER.items()}
    models["M/M/1"] = {"service": {"distribution": "expon"}, "load": 0.9}
    models["M/D/1"] = {"service": 1, "load": 0.8}
    baseline, *times = fastest(imports, *(partial(heavysim.sample_maximum, one, 10**6) for one in models.values()))
    rows = [[name, seconds, seconds / baseline] for name, seconds in zip(models, times, strict=True)]
    show("A million draws of M", ["model", "seconds", "over the imports"], rows)


def compare(title: str, tasks: dict[str, list[Any]], repeats: int = 3) -> None:
    """Show the time of each command over that of the imports, and its memory."""
    rounds = [[imports(), *(command(*arguments) for arguments in tasks.values())] for _ in range(repeats)]
    baseline, *used = (min(column) for column in zip(*rounds, strict=True))
    rows = [
        [name, one.seconds, one.seconds / baseline.seconds, one.megabytes]
        for name, one in zip(tasks, used, strict=True)
    ]
    show(f"{title} (the imports take {baseline.seconds:.2f} s)", ["command", "seconds", "ratio", "peak MB"], rows)


def study() -> None:
    """A study of 1,000 short runs, on one core, over one run of as many replications: the simulation and one start-
    up.
    """
    flags = [PAPER["Table 1"], "--level", 100, "--method", "ak", "--workers", 1, "--quiet", "--replications"]
    tasks = (["study", *flags, 10_000, "--runs", 1000], ["run", *flags, 10**7], ["run", *flags, 2])
    many, one, start_up = fastest(*(partial(command, *arguments) for arguments in tasks))
    rows = [[many, one - start_up, start_up, many / (2 * (one - start_up) + start_up)]]
    show("A study", ["seconds", "simulation", "start-up", "over twice the simulation plus a start-up"], rows, labels=0)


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


def _log_file(path: Path, n: int) -> Path:
    rng = np.random.default_rng(0)
    times, elapsed = 1.7e12 + np.cumsum(rng.exponential(50, n)), rng.lognormal(2.8, 1, n)
    lines = (
        f"{t:.0f},{x:.0f},GET /cart,200,OK,Group 1-1,true,512,{x:.0f},0\n" for t, x in zip(times, elapsed, strict=True)
    )
    path.write_text(
        "timeStamp,elapsed,label,responseCode,responseMessage,threadName,success,bytes,Latency,Connect\n"
        + "".join(lines)
    )
    return path


def _access_log(path: Path, n: int) -> Path:
    """nginx's combined layout with the request's time added: 240 bytes a line, each with its own client and address."""
    rng = np.random.default_rng(0)
    ends = pd.to_datetime(1.7e9 + np.cumsum(rng.exponential(0.05, n)), unit="s").strftime("%d/%b/%Y:%H:%M:%S +0000")
    agent = (
        "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/120.0 Safari/537.36"
    )
    with path.open("w") as file:
        for i, (end, ms) in enumerate(zip(ends, rng.lognormal(2.8, 1, n), strict=True)):
            client, request = f"10.{i >> 16}.{i >> 8 & 255}.{i & 255}", f"GET /shop/item/{i}?from=home HTTP/1.1"
            file.write(
                f'{client} - - [{end}] "{request}" 200 {i % 9000} "https://example.com/" "{agent}" {ms / 1e3:.3f}\n'
            )
    return path


def _json_log(path: Path, n: int) -> Path:
    """An application's log with eight fields: 200 bytes a line, each with its own time, id and address."""
    rng = np.random.default_rng(0)
    starts = pd.to_datetime(1.7e9 + np.cumsum(rng.exponential(0.05, n)), unit="s").strftime("%Y-%m-%dT%H:%M:%S.%fZ")
    with path.open("w") as file:
        for i, (start, ms) in enumerate(zip(starts, rng.lognormal(2.8, 1, n).round(2).tolist(), strict=True)):
            http = {"method": "GET", "path": f"/item/{i}", "status": 200, "bytes": i % 9000}
            record = {"ts": start, "level": "info", "request_id": rng.bytes(16).hex(), "http": http, "duration_ms": ms}
            file.write(json.dumps(record) + "\n")
    return path


def logs() -> None:
    """`queue` on a million requests in each layout, over the time of JMeter's."""
    with tempfile.TemporaryDirectory() as name:
        folder, n = Path(name), 10**6
        tasks: dict[str, list[Any]] = {
            "JMeter's CSV": [_log_file(folder / "log.jtl", n)],
            "nginx's access log": [_access_log(folder / "access.log", n), "--column", 10, "--unit", "s"],
            "JSON lines": [_json_log(folder / "app.jsonl", n), "--column", "duration_ms"],
        }
        rounds = [[imports(), *(command("queue", *task, "--quiet") for task in tasks.values())] for _ in range(3)]
        baseline, *used = (min(column) for column in zip(*rounds, strict=True))
        sizes = [task[0].stat().st_size / 10**6 for task in tasks.values()]
    rows = [
        [layout, size, one.seconds / baseline.seconds, one.seconds / used[0].seconds, one.megabytes]
        for layout, size, one in zip(tasks, sizes, used, strict=True)
    ]
    show("A million requests", ["layout", "file MB", "over the imports", "over JMeter's", "peak MB"], rows)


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
        tasks = {
            "fit, 2,167 claims, with its intervals": ["fit", few, "--quiet"],
            "fit, a million claims": ["fit", many, "--quiet"],
            "run, a chain of 250,986 states": ["run", _tandem_file(folder / "tandem.csv", 708)],
        }
        compare("Large jobs", tasks, repeats=2)
