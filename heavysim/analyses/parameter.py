"""`heavysim capital --solve`: the value of a config's key at which a given capital meets a target.

The probability need not be monotone in the key, and the config may have no answer for many values. So a wide
range is scanned first, roughly. Wherever the scan crosses the target, the crossing is then narrowed.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property
from itertools import pairwise
from typing import Any, NamedTuple

from scipy.optimize import minimize_scalar

from ..config.cautions import cautions, held_anyway
from ..config.document import parts_of
from ..config.study import NO_LEVEL, Case, Config, Entry, Study
from ..errors import InputError, Refusal, option
from ..experiment.audit import audit
from ..experiment.cases import rows_of_cases
from ..experiment.curves import curve_of
from ..experiment.results import Results
from ..experiment.rows import SolvedRow
from ..experiment.scheduler import Scheduler, Settings
from ..notes import WARNING, Note
from ..numerics.estimate import HIGH, LEAST_ERROR, LOW, Estimate
from ..numerics.search import narrow
from ..questions.question import Cache
from ..values import fold, share
from .capital import entry_for_search

_ROUGH = 1e-3
"""The relative error of a probability in the scan."""
_FACTORS = (1.0, 1.1, 1.3, 1.7, 2.5, 4, 7, 15, 40, 100, 1e3, 1e4, 1e6)
"""The scan multiplies and divides the config's value by these: finely near it, where the answer most often is."""
_NEGATIVE_FACTORS = (1.0, 2.5, 15, 1e3)
"""Few keys may be negative, so that side is scanned coarsely."""
_FAR = 50
"""Beyond this factor, the scan stops in a direction where the probability has become 0, 1 or unknown."""
_LOG_ZERO, _LOG_ONE = -700.0, -1e-6
"""Outside these, a probability is as good as 0 or 1: a target is at least 1e-300 and at most a half."""
_LEAST_LOG = -800.0
"""A log probability is cut off here, below every target, since a root finder cannot work with -inf."""
_USUAL_HALVINGS, _MOST_HALVINGS = 12, 45
"""Towards the edge of the values that have an answer: always to 1 part in 4,000, and then, while the probability
still moves, nearly as far as a float allows. At a high level it climbs from 0 to 1 within a sliver of load 1."""
_PRECISION = 1e-9
"""A value is found to this share of its bracket's larger end: well inside what the solver's own error allows."""
_SLOPE_STEP = 1e-4
"""The share of a scan's interval over which a slope is measured."""
_JUST_BESIDE = 1e-9
"""A key that is not whole may have little room, as a layer between two others has, but it has this share of itself."""
_AMOUNT_KEYS = ("retention", "limit", "timeout")
"""Keys that are amounts, like the capital. One that the config lacks is first tried at a tenth of that."""


def solve_for(study: Study, key: str, level: float, targets: Sequence[float], settings: Settings) -> Results[SolvedRow]:
    """The rows of every target in each case."""
    if key in study.sweep:
        raise InputError("it is swept, so it cannot be solved for. Remove it from the sweep.", key)
    if any(fold(key) in map(fold, settings) for settings in study.scenarios.values()):
        raise InputError("a scenario sets it, so it cannot be solved for. Remove it from the scenarios.", key)
    if study.held is not None and held_anyway([key]):
        raise InputError(f"it sets the premium, which is held. Remove {option('hold_premium')}.", key)
    solved: list[Config] = []

    def rows_of(case: Case) -> list[SolvedRow]:
        search = _KeySearch(study, case, key, level, scheduler)
        rows = [row for target in targets for row in search.rows(target)]
        if not solved:  # the results describe the first case, at its first solution if it has any
            values = [row.value for row in rows if row.value is not None] or list(search.scan)
            solved.append(search.config_at(values[0]))
        return rows

    def blank_rows(_: Case) -> list[SolvedRow]:
        return [SolvedRow(target=target, capital=level, key=key) for target in targets]

    try:
        with Scheduler(settings) as scheduler:
            rows = rows_of_cases(study, rows_of, blank_rows)
    except InputError as error:
        if error.key == "levels":  # the capital stands in for them, so the fault is not the config's
            error.key, error.where = option("level"), ""
        raise
    if solved:
        return replace(Results.start(SolvedRow, study, solved[0]), rows=rows)
    return replace(Results.without_levels(SolvedRow, study, study.first_config(top=NO_LEVEL)), rows=rows)


class _Trial(NamedTuple):
    """The probability at one value of the key, and how it was found."""

    estimate: Estimate
    config: Config
    entry: Entry
    method_notes: list[Note]


class _KeySearch:
    """The probability at the capital in one case, as a function of the key."""

    def __init__(self, study: Study, case: Case, key: str, level: float, scheduler: Scheduler) -> None:
        self._study, self._case, self._key, self._level, self._scheduler = study, case, key, level, scheduler
        self._errors: list[InputError] = []
        self._trial = cache(self._try)

    def config_at(self, value: float) -> Config:
        """The case with the key at a value."""
        return self._study.config(self._case.with_setting(self._key, value), top=self._level)

    def _try(self, value: float, tolerance: float) -> _Trial | None:
        """None where the config has no answer."""
        try:
            config = self.config_at(value)
            entry, method_notes = entry_for_search(config, Cache([self._level], tolerance))
            estimate = curve_of(entry, config.seed, self._scheduler).at(self._level)
        except InputError as error:
            self._errors.append(error)
            return None
        return None if math.isnan(estimate.log_value) else _Trial(estimate, config, entry, method_notes)

    def _allowed(self, value: float) -> float:
        """The nearest value that the key takes."""
        return float(round(value) if self._whole else value)

    def _log(self, value: float, tolerance: float = _ROUGH, end: int | None = None, least: float = _LEAST_LOG) -> float:
        """The log of the probability, or of one end of its interval. NaN where the config has no answer."""
        trial = self._trial(self._allowed(value), tolerance)
        return math.nan if trial is None else max(trial.estimate.log_end(end), least)

    @cached_property
    def _start(self) -> float:
        """The size of the key's value in the config, around which the scan is laid."""
        node: Any = self._study.document.tree
        with suppress(InputError, LookupError, ValueError, AttributeError):
            for part in parts_of(self._key):
                if isinstance(node, list):
                    node = node[int(part) - 1]
                else:
                    node = {fold(name): value for name, value in node.items()}[fold(part)]
            return abs(share(node)) or 1.0
        if fold(self._key).endswith(_AMOUNT_KEYS) and self._level:
            return abs(self._level) / 10
        return 1.0

    @cached_property
    def _whole(self) -> bool:
        """Whether the key takes only whole numbers: the config reads one, but nothing just beside it."""

        def is_read(value: float) -> bool:
            try:
                self.config_at(value)
            except InputError as error:
                return isinstance(error, Refusal)  # it was understood, though it has no answer
            return True

        start = float(round(self._start))
        beside = _JUST_BESIDE * max(start, 1.0)
        return not is_read(start + beside) and not is_read(start - beside) and is_read(start)

    @cached_property
    def scan(self) -> dict[float, float]:
        """The log probability at many values, in order. Those without an answer are left out."""
        seen = {0.0: self._log(0.0)}
        for start, factors in ((self._start, _FACTORS), (-self._start, _NEGATIVE_FACTORS)):
            self._scan_outward(seen, [(factor, start * factor) for factor in factors])
            self._scan_outward(seen, [(factor, start * factor**-1) for factor in factors])
        for low, high in list(pairwise(sorted(seen))):
            if math.isnan(seen[low]) != math.isnan(seen[high]) and low * high > 0:
                self._approach_edge(seen, low, high)
        self._look_into_dips(seen)
        return {value: seen[value] for value in sorted(seen) if not math.isnan(seen[value])}

    def _add_to_scan(self, seen: dict[float, float], value: float) -> float:
        """Add a value to the scan, and return its log probability."""
        seen[self._allowed(value)] = log = self._log(value)
        return log

    def _scan_outward(self, seen: dict[float, float], steps: list[tuple[float, float]]) -> None:
        def informative(log: float) -> bool:
            return _LOG_ZERO < log < _LOG_ONE

        for factor, value in steps:
            log = self._add_to_scan(seen, value)
            if factor > _FAR and not informative(log) and any(map(informative, seen.values())):
                break

    def _approach_edge(self, seen: dict[float, float], low: float, high: float) -> None:
        """Only one of the two values has an answer. A solution may lie just short of where the answers end."""
        inside, outside = (high, low) if math.isnan(seen[low]) else (low, high)
        moving = True
        for halvings in range(_MOST_HALVINGS):
            if halvings >= _USUAL_HALVINGS and not moving:
                return
            middle = (inside + outside) / 2
            log = self._add_to_scan(seen, middle)
            if math.isnan(log):
                outside = middle
                continue
            if log > math.log(0.5):  # above every target
                return
            before, now = (self._log(value, least=-math.inf) for value in (inside, middle))
            moving = now > before + _ROUGH or _LOG_ZERO < now < before - _ROUGH
            inside = middle

    def _look_into_dips(self, seen: dict[float, float]) -> None:
        """Add the bottom of each dip, since one between two values of the scan may hide two solutions."""
        values = sorted(value for value in seen if not math.isnan(seen[value]))
        for low, middle, high in zip(values, values[1:], values[2:], strict=False):
            if seen[middle] + 10 * _ROUGH < min(seen[low], seen[high]):  # more than the scan's own error
                bottom = minimize_scalar(self._log, bounds=(low, high), options={"xatol": (high - low) / 100})
                self._add_to_scan(seen, float(bottom.x))

    def _crossing(self, goal: float, low: float, high: float, end: int | None = None) -> float | None:
        """Where the log probability, or one end of its interval, crosses `goal` between two values, if it does."""

        def miss(value: float) -> float:
            log = self._log(value, LEAST_ERROR, end)
            return 0.0 if math.isnan(log) else log - goal  # the search ends at a gap, and its row says so

        at_low, at_high = (self._log(value, LEAST_ERROR, end) - goal for value in (low, high))
        if not at_low * at_high <= 0:
            return None
        met, missed = (high, low) if at_low > 0 else (low, high)
        return narrow(miss, met, missed, whole=self._whole, absolute=_PRECISION * max(abs(low), abs(high)))

    def rows(self, target: float) -> list[SolvedRow]:
        """One for each value that meets the target; or one that says that none does."""
        if not self.scan:
            raise self._why_no_answer()
        goal, values = math.log(target), list(self.scan)
        blank = SolvedRow(target=target, capital=self._level, key=self._key)
        rows: list[SolvedRow] = []
        for i, (low, high) in enumerate(pairwise(values)):
            if (self.scan[low] > goal) == (self.scan[high] > goal):
                continue
            # The scan is rough, so the true crossing may be one step to either side.
            around = values[max(i - 1, 0)], values[min(i + 2, len(values) - 1)]
            value = self._crossing(goal, low, high)
            if value is None:
                value = self._crossing(goal, *around)
            # A whole number that meets the target alone is the answer from both sides.
            if value is not None and all(row.value != value for row in rows):
                rows.append(self._row(blank, goal, value, around))
        if not rows:
            return [replace(blank, note=[self._no_solution(goal)])]
        if len(rows) > 1:
            for row in rows:
                row.note.insert(0, Note("several", WARNING, f"Several values give the target: there are {len(rows)}."))
        return rows

    def _why_no_answer(self) -> InputError:
        """The error at the config's own value. That is the second one tried, after 0, which most keys refuse."""
        if not self._errors:
            return Refusal("no value has an answer.", self._key)
        return self._errors[1] if len(self._errors) > 1 else self._errors[0]

    def _no_solution(self, goal: float) -> Note:
        nearest = min(self.scan, key=lambda value: abs(self.scan[value] - goal))
        side = "above" if self.scan[nearest] > goal else "below"
        words = (
            f"No value from {min(self.scan):.3g} to {max(self.scan):.3g} gives the target: the probability is {side} "
            f"it throughout, and nearest at {nearest:.4g}, where it is {math.exp(self.scan[nearest]):.3g}."
        )
        return Note("no-solution", WARNING, words)

    def _row(self, blank: SolvedRow, goal: float, value: float, around: tuple[float, float]) -> SolvedRow:
        trial = self._trial(value, LEAST_ERROR)
        if trial is None:
            return replace(blank, note=[Note("no-solution", WARNING, f"The config has no answer near {value:.4g}.")])
        estimate, config, entry, method_notes = trial
        question = config.question
        row = replace(blank, value=value, horizon=question.horizon, measure=question.measure, method=entry.method.name)
        row.premium = question.premium
        row.note = [
            *estimate.notes,
            *question.notes,
            *audit(entry, self._level, entry.effort.replications or question.replications),
            *cautions(config.resolved["model"], [self._key], [self._key], question.horizon is not None),
            *method_notes,
        ]
        if estimate.log_interval and not self._whole:
            row.ci_low, row.ci_high = self._interval(goal, value, around, estimate.bound) or (None, None)
        return row

    def _interval(self, goal: float, value: float, around: tuple[float, float], bound: float) -> list[float] | None:
        """The values at which the two ends of the probability's interval meet the target, in order."""
        below, above = around
        if bound > _ROUGH:  # a simulation's interval is wide, so each end has a search of its own
            ends = []
            for end in (LOW, HIGH):
                found = self._crossing(goal, below, value, end)
                ends.append(self._crossing(goal, value, above, end) if found is None else found)
            known = [end for end in ends if end is not None]
            return sorted(known) if len(known) == 2 else None
        # A solver's is so narrow that the slope tells. It is measured on the side with more room.
        step = _SLOPE_STEP * (above - value if above - value > value - below else below - value)
        slope = abs((self._log(value + step, LEAST_ERROR) - goal) / step)
        if not slope > 0:
            return None
        half_width = bound / slope + 2 * _PRECISION * max(abs(below), abs(above))
        return [value - half_width, value + half_width]
