"""The coverage study under aggregate terms. The truth comes of a lattice that shares no code with heavysim."""

from __future__ import annotations

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from scipy import fft, stats

import heavysim
from heavysim.config.questions import Subject
from heavysim.config.sources import open_study
from heavysim.experiment.curves import LongRun
from heavysim.experiment.scheduler import Scheduler, Settings
from heavysim.questions.parts import parts_of
from heavysim.questions.question import Cache
from heavysim.solvers.losses.shares import adding_up

from .tools import show

_CLAIM, _CLAIMS, _QUANTILE = stats.genpareto(0.5, scale=7), 20, 0.995
_BOOK = {
    "claims": {"distribution": "genpareto", "c": 0.5, "scale": 7},
    "count": {"distribution": "poisson", "mean": _CLAIMS},
    "premium_rate": 400,
}
_PERIODS = 20_000
"""Those of a run: 100 lie beyond the VaR."""
_POINTS, _DAMPING = 4096, 12.0
"""The lattice has steps of 1. It is damped by so many e-folds over its length, so that nothing wraps around."""
_STOPPED = {"quota_share": {"ceded": 0.25}, "stop_loss": {"attachment": 400, "limit": 500, "share": 0.8, "premium": 8}}
_OFTEN = {"attachment": 20, "limit": 80, "aggregate_limit": 80, "premium": 70}
_RARELY = {"attachment": 100, "limit": 400, "aggregate_limit": 800, "premium": 40}
_NEVER = {"attachment": 20, "limit": 80, "aggregate_deductible": 30, "aggregate_limit": 800, "premium": 70}
_UNLIMITED = {"attachment": 50, "aggregate_limit": 2500, "premium": 70}
_TREATIES = {
    "often": (_OFTEN, {}),
    "rarely": (_RARELY, {}),
    "rarely, with no limit on a claim": (_UNLIMITED, {}),
    "never, with an aggregate deductible": (_NEVER, {}),
    "often, with a quota share and a stop loss": (_OFTEN, _STOPPED),
    "rarely, with a quota share and a stop loss": (_RARELY, _STOPPED),
}


class _Left:
    """The law of what one layer leaves, from the joint law of the gross total and the layer's."""

    def __init__(self, layer: dict[str, Any]) -> None:
        deductible, limit = layer.get("aggregate_deductible", 0), layer["aggregate_limit"]
        x = np.arange(2 * _POINTS)
        # Each claim is shared between its two neighbours on the lattice, so that its mean is kept.
        excess = 14 / (1 + np.arange(len(x) + 1) / 14)
        masses = -np.diff(np.append(1.0, -np.diff(excess)))
        part = np.clip(x - layer["attachment"], 0, min(layer.get("limit", np.inf), deductible + limit)).astype(int)

        def paid(total: Any) -> Any:
            return np.clip(total - deductible, 0, limit)

        of_layer = np.bincount(part, masses, len(x))
        of_layer[part[-1]] += 1 - masses.sum()
        totals = fft.irfft(np.exp(_CLAIMS * (fft.rfft(of_layer, 4 * len(x)) - 1)))
        self.exhausted = totals[deductible + limit :].sum()
        self.mean = _CLAIMS * _CLAIM.mean() - totals @ paid(np.arange(len(totals)))

        claim, damping = np.zeros((_POINTS, _POINTS)), np.exp(-_DAMPING * x[:_POINTS] / _POINTS)
        claim[x[:_POINTS], part[:_POINTS]] = masses[:_POINTS] * damping
        joint = fft.irfft2(np.exp(_CLAIMS * (fft.rfft2(claim) - 1))) / damping[:, None]
        left = np.maximum(x[:_POINTS, None] - paid(x[None, :_POINTS]), 0)
        self.tail = 1 - np.cumsum(np.bincount(left.ravel(), joint.ravel()))[: _POINTS - limit]

    @property
    def var(self) -> float:
        """A lattice point stands for the step around it."""
        return float(np.interp(_QUANTILE, 1 - self.tail, np.arange(len(self.tail)) + 0.5))

    def excess(self, level: float) -> float:
        below = np.append(0.0, np.cumsum(self.tail))
        return float(self.mean - np.interp(level, np.arange(len(below)), below))

    def figures(self, others: dict[str, Any]) -> tuple[float, float, float]:
        """The net's mean, VaR and TVaR, after any other treaties."""
        kept, stop = 1 - others.get("quota_share", {}).get("ceded", 0), others.get("stop_loss")
        low, high = (stop["attachment"] / kept, (stop["attachment"] + stop["limit"]) / kept) if stop else (0, 0)
        share = stop["share"] if stop else 0

        def above(level: float) -> float:
            return kept * (self.excess(level) - share * (self.excess(max(level, low)) - self.excess(max(level, high))))

        var = kept * (self.var - share * np.clip(self.var - low, 0, high - low))
        return above(0), var, var + above(self.var) / (1 - _QUANTILE)


_SECOND_LINE = {
    "claims": {"distribution": "lomax", "c": 1.8, "scale": 10},
    "count": {"distribution": "poisson", "mean": 8},
}
_SMALL_LINE = {"claims": 1, "count": {"distribution": "poisson", "mean": 2}}


def _true_shares(left: _Left) -> Any:
    """Those of a book of three independent lines: that one, `_SECOND_LINE` and `_SMALL_LINE`."""
    x = np.arange(len(left.tail))
    excess = 12.5 * (1 + np.arange(len(x) + 1) / 10) ** -0.8
    claim, damping = -np.diff(np.append(1.0, -np.diff(excess))), np.exp(-_DAMPING * x / len(x))
    second = fft.irfft(np.exp(8 * (fft.rfft(claim * damping, 4 * len(x)) - 1)))[: len(x)] / damping
    lines, means = [-np.diff(left.tail, prepend=1.0), second, stats.poisson.pmf(x, 2)], np.array([left.mean, 100, 2])

    def convolved(one: Any, other: Any, third: Any) -> Any:
        return np.convolve(np.convolve(one, other)[: len(x)], third)[: len(x)]

    masses = convolved(*lines)
    at = np.searchsorted(np.cumsum(masses), _QUANTILE)
    below = np.append(np.ones(at), (_QUANTILE - masses[:at].sum()) / masses[at])
    losses = np.array([convolved(x * own, *lines[:i], *lines[i + 1 :])[: at + 1] for i, own in enumerate(lines)])
    return (means - losses @ below) / (1 - _QUANTILE)


def _share_intervals(layer: dict[str, Any], runs: int) -> Any:
    """Those of each line in each run. The runs share what is solved."""
    target, lines = 1 - _QUANTILE, {"a": _BOOK | {"reinsurance": [layer]}, "b": _SECOND_LINE, "c": _SMALL_LINE}
    study = open_study({"model": {"lines": lines}, "replications": _PERIODS}, subject=Subject.PERIOD)
    config = study.first_config(top=0.0)
    net, cache, found = parts_of(config.question)[-1], Cache([0.0], targets=[target]), []
    with Scheduler(Settings(workers=1)) as scheduler:
        for seed in range(runs):
            run = LongRun(config.entry_for(net, cache, "crude"), seed, scheduler).start()
            var = run.curve(net).quantile(target, 0.0, net.size)
            shares = adding_up(run.sampler.shares(target, var, run.tally), run.curve(net).tvar(target, var))
            found.append([share[1:] for share in shares])
    return np.array(found)


def shares(runs: int = 500) -> None:
    """The shares of a book's net TVaR, where one of its three lines has such a layer."""
    layers = {name: layer for name, (layer, others) in _TREATIES.items() if not others}
    with ProcessPoolExecutor() as pool:
        found = pool.map(partial(_share_intervals, runs=runs), layers.values())
        rows = [
            [name, *map(_held, intervals.transpose(1, 0, 2), _true_shares(_Left(layer)))]
            for (name, layer), intervals in zip(layers.items(), found, strict=True)
        ]
    show("Coverage of the shares, %", ["the layer is exhausted", "its line", "a second line", "a small line"], rows)


def _net_intervals(model: dict[str, Any], periods: int, runs: int) -> Any:
    """Those of the mean, the VaR and the TVaR in each run. The runs share what is solved."""
    target = 1 - _QUANTILE
    config = open_study({"model": model, "replications": periods}, subject=Subject.PERIOD).first_config(top=0.0)
    net, cache, found = parts_of(config.question)[-1], Cache([0.0], targets=[target]), []
    with Scheduler(Settings(workers=1)) as scheduler:
        for seed in range(runs):
            curve = LongRun(config.entry_for(net, cache, "crude"), seed, scheduler).start().curve(net)
            (mean, error), var = curve.expectation(), curve.quantile(target, 0.0, net.size)
            error = np.nan if error is None else error
            found.append([(mean - error, mean + error), var[1:3], curve.tvar(target, var)[1:]])
    return np.array(found)


def _held(intervals: Any, truth: float) -> str:
    """The coverage in percent, and the median half-width in percent of the truth."""
    low, high = np.transpose(intervals)
    if np.isnan(low).all():
        return ""
    slack = 2e-5 * abs(truth)  # the error of the truth itself
    held = np.mean((low - slack <= truth) & (truth <= high + slack))
    return f"{100 * held:.1f} (±{50 * np.median(high - low) / abs(truth):.2g}%)"


def net(runs: int = 1000) -> None:
    """The net's mean, VaR and TVaR, under a layer that is exhausted often, rarely or never in a run."""
    cases = []
    for name, (layer, others) in _TREATIES.items():
        left = _Left(layer)
        cases.append((name, _BOOK | others | {"reinsurance": [layer]}, _PERIODS, left.exhausted, left.figures(others)))
    # No run reaches this layer. It pays only far above the VaR, so the net TVaR is the gross one less its mean / 0.005.
    remote = {"attachment": 2e5, "limit": 1e7, "reinstatements": 2}
    book = {"claims": {"distribution": "lomax", "c": 1.5}, "count": {"distribution": "poisson", "mean": 1000}}
    cases.append(("never reached", book | {"reinsurance": [remote]}, 10_000, 0.0, (np.nan, 5414.47676, 11487.25)))
    rows = []
    for name, model, periods, exhausted, truths in cases:
        found = _net_intervals(model, periods, runs)
        rows.append([name, round(periods * exhausted, 1), *(_held(found[:, i], x) for i, x in enumerate(truths))])
    show(f"Coverage of the net in {runs} runs, %", ["exhausted", "times in a run", "mean", "VaR", "TVaR"], rows)


def _relief_intervals(layers: list[dict[str, Any]], seed: int) -> Any:
    scenarios = {str(i): {"model.reinsurance": [layer]} for i, layer in enumerate(layers)}
    config = {"model": _BOOK, "scenarios": scenarios, "replications": _PERIODS, "seed": seed}
    return heavysim.capital(config, 1 - _QUANTILE, workers=1)[["relief_low", "relief_high"]].to_numpy()[1:]


def relief(runs: int = 300) -> None:
    """The relief of some simulated programmes against the layer that is often exhausted."""
    others = {
        "a slightly larger aggregate limit": _OFTEN | {"aggregate_limit": 100},
        "twice the aggregate limit": _OFTEN | {"aggregate_limit": 160},
        "a higher layer": _RARELY,
    }
    layers = [_OFTEN, *others.values()]
    base, *capitals = (_Left(layer).var + layer["premium"] for layer in layers)
    with ProcessPoolExecutor() as pool:
        found = np.array(list(pool.map(partial(_relief_intervals, layers), range(runs))))
    rows = [[name, base - capitals[i], _held(found[:, i], base - capitals[i])] for i, name in enumerate(others)]
    show(f"Coverage of the relief in {runs} runs, %", ["against the first", "true relief", "held"], rows)
