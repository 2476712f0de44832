"""The level at which the probability equals a target, with or without a horizon."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy.optimize import brentq

from ..config.study import Config, Effort, Entry, Study
from ..errors import InputError, Refusal, under
from ..estimators import registry
from ..estimators.protocol import Estimate, Sampler
from ..models.walk import WalkModel
from ..questions.maximum import MAX_LEVEL, HorizonProblem, WalkProblem
from ..solvers.inverse import level_for, rough_level, solved_beyond
from ..values import number
from .jobs import Job
from .results import Results
from .rows import CAPITAL_COLUMNS, Row, sweep_cell
from .runner import start_results
from .scheduler import Scheduler, Settings


def read_target(value: object) -> float:
    """A probability of ruin, as 0.005 or 0.5%."""
    target = _share(value)
    if 0.5 < target < 1:
        raise InputError(f"a target is the small probability of ruin. For the {100 * target:g}% point, use --quantile.")
    if not 1e-300 <= target <= 0.5:
        raise InputError(
            f"a target must be above 0 and at most 0.5, such as 0.005 or 0.5%, not {target:g}. See also --quantile."
        )
    return target


def read_quantile(value: object) -> float:
    """The target that a quantile such as 99.5% or 0.995 stands for."""
    share = _share(value)
    if not 0.5 <= share < 1:
        raise InputError(
            f"a quantile must be from 50% to below 100%, such as 99.5% or 0.995, not {value}. See also --target."
        )
    return float(f"{1 - share:.{max(1, 14 + math.floor(math.log10(1 - share)))}g}")


def _share(value: object) -> float:
    percent = isinstance(value, str) and value.strip().endswith("%")
    return float(f"{number(str(value).strip()[:-1]) / 100:.15g}") if percent else number(value)


class _Search:
    """Root searches on one sample: every level is simulated with the same draws."""

    def __init__(self, problem: HorizonProblem, entry: Entry, seed: int, scheduler: Scheduler) -> None:
        self._problem, self._entry, self._seed, self._scheduler = problem, entry, seed, scheduler
        self._any_level = getattr(registry.find(entry.method, problem), "ANY_LEVEL", False)
        self._prepared: tuple[HorizonProblem, Sampler] | None = None
        self.estimate = cache(self._estimate)

    def _estimate(self, level: float) -> Estimate:
        if not (self._any_level and self._prepared and level <= self._prepared[0].top):
            old = self._problem
            problem = HorizonProblem(
                old.model,
                min(level * (30 if self._any_level else 1), MAX_LEVEL * old.model.claim.size),
                old.horizon,
                old.final,
            )
            if level >= problem.ceiling:
                return Estimate(-math.inf, log_interval=(-math.inf, -math.inf))
            sampler = replace(self._entry, levels=[level]).prepare(problem)
            assert isinstance(sampler, Sampler)
            self._prepared = problem, sampler
        job = Job(self._entry, *self._prepared, level, self._seed)
        list(self._scheduler.run(iter([[job]])))
        if job.merged is None:
            raise Refusal("max_seconds ran out before any chunk had finished. Raise it.")
        return job.estimate()

    def root(self, read: Callable[[Estimate], float], target: float, start: float, factor: float, rtol: float) -> float:
        """The level at which `read`, a logarithm, crosses the target; infinite if it never does."""

        def excess(level: float) -> float:
            return max(read(self.estimate(level)) - math.log(target), -20.0)

        size = self._problem.model.claim.size
        low = high = max(start, 1e-6 * size)
        while excess(high) > 0:
            low, high, factor = high, high * factor, min(factor**2, 100.0)
            if high > MAX_LEVEL * size:
                return math.inf
        while excess(low) <= 0:
            if low == 0:
                return 0.0
            low, high, factor = low / factor if low > 1e-3 * size else 0.0, low, min(factor**2, 100.0)
        return float(brentq(excess, low, high, xtol=1e-9 * size, rtol=rtol))

    def level(self, target: float, rtol: float) -> float:
        """The level for a target. One claim alone gives the first guess."""
        claim, claims = self._problem.model.claim, self._problem.claims
        start = float(claim.quantile(np.array([math.log(max(claims, 1.0) / target)]))[0])
        return self.root(lambda estimate: estimate.log_value, target, max(start, claim.size), 1.5, rtol)


def _interval_end(side: int, estimate: Estimate) -> float:
    return estimate.log_value if estimate.log_interval is None else estimate.log_interval[side]


def _horizon_rows(config: Config, targets: Sequence[float], scheduler: Scheduler) -> list[Row]:
    problem, entry = config.problem, config.entries[0]
    assert isinstance(problem, HorizonProblem)
    with under(f"estimators.{entry.label}"):
        if not isinstance(entry.method, str):
            raise Refusal("an estimator of your own cannot honour a horizon.")
        search = _Search(problem, entry, config.seed, scheduler)
    rows = []
    for target in targets:
        level = search.level(target, rtol=1e-5)
        if level == math.inf:
            raise Refusal(f"the level for a target of {target:g} is more than {MAX_LEVEL:g} times a typical claim.")
        estimate = search.estimate(level)
        row: Row = {"target": target, "capital": level, "horizon": problem.horizon, "method": entry.method}
        if estimate.log_interval is not None:
            row["ci_low"] = min(search.root(partial(_interval_end, 0), target, level, 1.01, 2e-4), level)
            row["ci_high"] = max(search.root(partial(_interval_end, 1), target, level, 1.01, 2e-4), level)
        rows.append(row | {"measure": "final" if problem.final else "ruin", "note": " ".join(estimate.notes)})
    return rows


def _endless_rows(problem: WalkProblem, targets: Sequence[float]) -> list[Row]:
    problem = solved_beyond(problem.stated, min(targets))
    rows = []
    for target in targets:
        level, low, high = level_for(problem, target)
        rows.append(
            {"target": target, "capital": level, "ci_low": low, "ci_high": high, "measure": "ruin", "method": "solver"}
        )
    return rows


def find_capital(study: Study, targets: Sequence[float], settings: Settings) -> Results:
    """One row for each target and each combination of the sweep."""
    results = start_results(study, study.first_config(top=0.0))
    results.columns = CAPITAL_COLUMNS
    results.config.pop("levels", None)
    with Scheduler(settings) as scheduler:
        for setting in study.combinations():
            try:
                config = study.config(setting, top=0.0)
                with study.document.located():
                    problem = config.problem
                    rows = (
                        _endless_rows(problem, targets)
                        if isinstance(problem, WalkProblem)
                        else _horizon_rows(config, targets, scheduler)
                    )
            except InputError as error:
                if not setting:
                    raise
                rows = [{"target": target, "note": f"Refused: {error.problem}"} for target in targets]
            else:
                for row in rows:
                    met = "The probability is below the target already at level 0." if row["capital"] == 0 else ""
                    row["note"] = " ".join(filter(None, [met, row.get("note"), problem.caveat])) or None
            cells = {key: sweep_cell(value) for key, value in setting.items()}
            results.rows += [dict.fromkeys(CAPITAL_COLUMNS) | row | cells for row in rows]
    return results


def rough_capital(model: WalkModel, target: float, horizon: float | None) -> float:
    """The capital to a few digits, fast enough for a bootstrap. The arrivals must be Poisson."""
    if horizon is None:
        return rough_level(model, target)
    # Tilting would have to be set up anew for each level, so light tails are simulated plainly.
    method, replications = ("ak", 2000) if model.heavy else ("crude", round(min(200 / target, 1e6)))
    if not model.heavy and target < 1e-4:
        method, replications = "siegmund", 2000
    problem = HorizonProblem(model, 0.0, horizon, final=False)
    with Scheduler(Settings(workers=1)) as scheduler:
        return _Search(problem, Entry(method, method, [], Effort(replications)), 0, scheduler).level(target, rtol=2e-3)
