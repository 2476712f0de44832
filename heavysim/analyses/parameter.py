"""The value of a config's key at which a given capital meets a target.

The probability need not be monotone in the key, so a wide range is scanned before any root is refined.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property
from itertools import pairwise
from typing import Any, cast

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from ..config.cautions import cautions, held_anyway
from ..config.study import Config, Study
from ..errors import InputError, Refusal, option
from ..experiment.audit import audit
from ..experiment.results import Results
from ..experiment.rows import SolvedRow, refused, sweep_cells
from ..experiment.scheduler import Scheduler, Settings
from ..notes import WARNING, Note
from ..numerics.estimate import LEAST_ERROR, Estimate
from ..questions.question import Cache
from ..values import fold, share
from .curves import begin, curve_of

_COARSE = 1e-3
_FACTORS = (1.1, 1.3, 1.7, 2.5, 4, 7, 15, 40, 100, 1e3, 1e4, 1e6)
_WHOLE = ("count", "servers", "reinstatements")


class _Search:
    """One combination of the sweep, as a function of the key."""

    def __init__(self, study: Study, setting: Mapping[str, Any], key: str, level: float, scheduler: Scheduler) -> None:
        self._study, self._setting, self._key, self._level, self._scheduler = study, setting, key, level, scheduler
        self._whole = fold(key.rpartition(".")[2]) in _WHOLE
        self.errors: list[InputError] = []
        self.answer = cache(self._answer)

    def _answer(self, value: float, tolerance: float) -> tuple[Estimate, Config, str] | None:
        try:
            config = self._study.config({**self._setting, self._key: value}, top=self._level)
            curve, method = curve_of(config, Cache([self._level], tolerance), self._scheduler)
            estimate = curve.at(self._level)
        except InputError as error:
            self.errors.append(error)
            return None
        return None if math.isnan(estimate.log_value) else (estimate, config, method)

    def _log(self, value: float, tolerance: float = _COARSE, side: int | None = None) -> float:
        """NaN where the config has no answer."""
        if (found := self.answer(float(round(value) if self._whole else value), tolerance)) is None:
            return math.nan
        estimate = found[0]
        return max(
            estimate.log_value if side is None or not estimate.log_interval else estimate.log_interval[side], -800
        )

    def _start(self) -> float:
        node: Any = self._study.document.tree
        with suppress(InputError, LookupError, ValueError, AttributeError):
            for part in self._key.split("."):
                node = (
                    node[int(part) - 1] if isinstance(node, list) else {fold(k): v for k, v in node.items()}[fold(part)]
                )
            return abs(share(node)) or 1.0
        return (
            abs(self._level) / 10
            if fold(self._key).endswith(("retention", "limit", "timeout")) and self._level
            else 1.0
        )

    @cached_property
    def scan(self) -> dict[float, float]:
        """The log probability at many values, in order."""
        start, seen = self._start(), {0.0: self._log(0.0)}
        for sign, power in itertools.product((1, -1), (1, -1)):
            for factor in (1.0, *_FACTORS) if sign > 0 else (1.0, *_FACTORS[3::3]):
                value = sign * start * factor**power
                seen[value] = self._log(value)
                if not -700 < seen[value] < -1e-6 and factor > 50 and any(-700 < log < -1e-6 for log in seen.values()):
                    break
        for low, high in list(pairwise(sorted(seen))):  # an answer may lie just short of where the config has none
            for _ in range(12 if math.isnan(seen[low]) != math.isnan(seen[high]) and low * high > 0 else 0):
                middle = (low + high) / 2
                seen[middle] = self._log(middle)
                low, high = (middle, high) if math.isnan(seen[middle]) == math.isnan(seen[low]) else (low, middle)
                if seen[middle] > math.log(0.5):
                    break
        points = sorted(x for x in seen if not math.isnan(seen[x]))
        for low, middle, high in zip(points, points[1:], points[2:], strict=False):  # a dip may hide two roots
            if seen[middle] + 10 * _COARSE < min(seen[low], seen[high]):
                best = minimize_scalar(self._log, bounds=(low, high), options={"xatol": (high - low) / 100})
                seen[float(best.x)] = float(best.fun)
        return {x: seen[x] for x in sorted(seen) if not math.isnan(seen[x])}

    def _root(self, goal: float, low: float, high: float, side: int | None = None) -> float | None:
        def miss(x: float) -> float:
            return self._log(x, LEAST_ERROR, side) - goal

        if not miss(low) * miss(high) <= 0:
            return None
        size = max(abs(low), abs(high))
        return float(brentq(lambda x: np.nan_to_num(miss(x)), low, high, xtol=0.01 if self._whole else 1e-9 * size))

    def rows(self, target: float) -> list[SolvedRow]:
        """One for each value that meets the target; or one that says that none does."""
        goal, scan, rows = math.log(target), self.scan, []
        if not scan:
            raise self.errors[len(self.errors) > 1] if self.errors else Refusal("no value has an answer.", self._key)
        blank, points = SolvedRow(target=target, capital=self._level, key=self._key), list(scan)
        for i, (low, high) in enumerate(pairwise(points)):
            if (scan[low] > goal) == (scan[high] > goal):
                continue
            wider = points[max(i - 1, 0)], points[min(i + 2, len(points) - 1)]
            value = self._root(goal, low, high)
            if value is None and (value := self._root(goal, *wider)) is None:
                continue
            rows.append(self._row(blank, goal, value, wider, falling=scan[low] > goal))
        if not rows:
            best = min(points, key=lambda x: abs(scan[x] - goal))
            words = f"No value from {points[0]:.3g} to {points[-1]:.3g} gives the target: the probability is "
            words += f"{'above' if scan[best] > goal else 'below'} it throughout, and nearest at {best:.4g}, "
            return [
                replace(blank, note=[Note("no-solution", WARNING, f"{words}where it is {math.exp(scan[best]):.3g}.")])
            ]
        for row in rows if len(rows) > 1 else ():
            row.note.insert(0, Note("several", WARNING, f"Several values give the target: there are {len(rows)}."))
        return rows

    def _row(self, blank: SolvedRow, goal: float, value: float, wider: tuple[float, float], falling: bool) -> SolvedRow:
        if self._whole:  # the whole number on the side that meets the target
            value = float(math.ceil(value) if falling else math.floor(value))
        found = self.answer(value, LEAST_ERROR)
        if found is None:
            return replace(blank, note=[Note("no-solution", WARNING, f"The config has no answer near {value:.4g}.")])
        estimate, config, method = found
        question = config.question
        row = replace(blank, value=value, horizon=question.horizon, measure=question.measure, method=method)
        row.premium, row.note = question.premium, [*estimate.notes, *question.model.notes]
        row.note += audit(config.entries[0], self._level, config.entries[0].effort.replications or 10_000)
        row.note += cautions(config.resolved["model"], [self._key], [self._key], question.horizon is not None)
        if estimate.log_interval and not self._whole:
            ends = [self._end(goal, value, wider, side, estimate.bound) for side in (0, 1)]
            row.ci_low, row.ci_high = (None, None) if None in ends else sorted(cast(list[float], ends))
        return row

    def _end(self, goal: float, value: float, wider: tuple[float, float], side: int, bound: float) -> float | None:
        """Where one end of the probability's interval meets the target."""
        if bound > 1e-3:
            below = self._root(goal, wider[0], value, side)
            return self._root(goal, value, wider[1], side) if below is None else below
        step = 1e-4 * (wider[1] - value if wider[1] - value > value - wider[0] else wider[0] - value)
        slope = abs((self._log(value + step, LEAST_ERROR) - goal) / step)
        return value + (2 * side - 1) * (bound / slope + 2e-9 * max(map(abs, wider))) if slope > 0 else None


def solve_for(study: Study, key: str, level: float, targets: Sequence[float], settings: Settings) -> Results[SolvedRow]:
    """The rows of every target, in every combination of the sweep."""
    if key in study.sweep:
        raise InputError("it is swept, so it cannot be solved for. Remove it from the sweep.", key)
    if study.held is not None and held_anyway([key]):
        raise InputError(f"it sets the premium, which is held. Remove {option('hold_premium')}.", key)
    results: Results[SolvedRow] | None = None
    rows: list[SolvedRow] = []
    with Scheduler(settings) as scheduler:
        for setting in study.combinations():
            search = _Search(study, setting, key, level, scheduler)
            try:
                found = [row for target in targets for row in search.rows(target)]
                shown = next((row.value for row in found if row.value is not None), next(iter(search.scan)))
                shown = round(shown) if fold(key.rpartition(".")[2]) in _WHOLE else shown
                results = results or Results.start(SolvedRow, study, study.config({**setting, key: shown}, top=level))
            except InputError as error:
                if not setting:
                    raise
                found = [SolvedRow(target=target, capital=level, key=key, note=refused(error)) for target in targets]
            rows += [replace(row, setting=sweep_cells(setting)) for row in found]
    return replace(results or begin(SolvedRow, study), rows=rows)
