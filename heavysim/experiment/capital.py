"""The level at which the probability equals a target."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

from ..config.document import load
from ..config.study import Config, Entry, Study
from ..errors import InputError, Refusal
from ..estimators.method import Sampler
from ..notes import REMARK, Note
from ..numerics.estimate import Estimate
from ..questions.maximum import Endless
from ..questions.question import Cache
from ..solvers.curve import Curve
from ..solvers.inverse import MAX_LEVEL, level_for
from .jobs import Job
from .results import Results
from .rows import CapitalRow, refused, sweep_cells
from .scheduler import Scheduler, Settings


class _Simulated(Curve):
    """A sampler as a curve: every level is simulated with the same draws."""

    resolution = 1e-5

    def __init__(self, entry: Entry, seed: int, scheduler: Scheduler) -> None:
        self._entry, self._seed, self._scheduler = entry, seed, scheduler
        self._top, self._sampler = -math.inf, cast(Sampler, None)

    def at(self, level: float) -> Estimate:
        entry, question = self._entry, self._entry.task.question
        if level >= question.ceiling:
            return Estimate.bounded(-math.inf, 0.0)
        if not (entry.method.any_level and level <= self._top):
            self._top = min(level * (30 if entry.method.any_level else 1), MAX_LEVEL * question.model.claim.size)
            task = replace(entry.task, cache=Cache([self._top]), levels=[level])
            self._sampler = cast(Sampler, replace(entry, task=task).prepare())
        job = Job(entry, self._sampler, level, self._seed)
        list(self._scheduler.run(iter([[job]])))
        if job.merged is None:
            raise Refusal("max_seconds ran out before any chunk had finished. Raise it.")
        return job.estimate()


def capital_rows(config: Config, targets: Sequence[float], scheduler: Scheduler) -> list[CapitalRow]:
    """One row for each target. Without a horizon the solver answers, whatever the config's methods."""
    question, entry, size = config.question, config.entries[0], config.question.model.claim.size
    guesses = {target: min(question.guess(target), MAX_LEVEL * size) for target in targets}
    solved = isinstance(question, Endless) or entry.method.name == "solver"
    curve = question.curve(Cache([max(guesses.values())])) if solved else _Simulated(entry, config.seed, scheduler)
    rows = []
    for target in targets:
        found = level_for(curve, target, guesses[target], size, question.lowest)
        row = CapitalRow(target=target, capital=found.level, ci_low=found.low, ci_high=found.high)
        row.horizon, row.measure, row.method = (
            question.horizon,
            question.measure,
            "solver" if solved else entry.method.name,
        )
        if found.level == question.lowest:
            row.note.append(
                Note("met", REMARK, f"The probability is below the target already at level {found.level:g}.")
            )
        row.note += [*(note for note in found.estimate.notes if note.code != "wide-bound"), *question.model.notes]
        rows.append(row)
    return rows


def find_capital(study: Study, targets: Sequence[float], settings: Settings) -> Results[CapitalRow]:
    """One row for each target and each combination of the sweep."""
    results = Results.start(CapitalRow, study, study.first_config(top=0.0))
    results.config.pop("levels", None)
    with Scheduler(settings) as scheduler:
        for setting in study.combinations():
            try:
                with study.document.located():
                    rows = capital_rows(study.config(setting, top=0.0), targets, scheduler)
            except InputError as error:
                if not setting:
                    raise
                rows = [CapitalRow(target=target, note=refused(error)) for target in targets]
            results.rows += [replace(row, setting=sweep_cells(setting)) for row in rows]
    return results


def rough_capital(model: Mapping[str, Any], target: float, horizon: float | None) -> float:
    """The capital of a model, with few replications if it has to be simulated."""
    tree = {"model": model, "replications": 2000} | ({"horizon": horizon} if horizon else {})
    return find_capital(Study(load(tree)), [target], Settings(workers=1)).rows[0].capital or 0.0
