"""`heavysim aggregate`: a period's loss, gross, by layer and net.

Its questions are the `Part`s of the period. Its statistics are the mean, the VaR and the TVaR, and its rows are
`AggregateRow`s.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

from ..config.study import NO_LEVEL, Case, Config, Effort, Study
from ..config.targets import quantile_of
from ..errors import Refusal
from ..experiment.cases import rows_of_cases, with_notes
from ..experiment.curves import LongRun
from ..experiment.jobs import LEAST_WITH_SAMPLE, say_if_long
from ..experiment.results import Results
from ..experiment.rows import AggregateRow, refused, sweep_cells
from ..experiment.scheduler import Scheduler, Settings
from ..notes import REMARK, WARNING, Note
from ..numerics.estimate import LEAST_ERROR
from ..questions.parts import Ceded, Gross, NetUnderTerms, Part, parts_of
from ..questions.question import Cache
from ..questions.total import Period
from ..solvers.curve import Amount, Curve
from .fit_interval import TOLERANCE, Uncertain

_RETURN_PERIODS = (2, 5, 10, 20, 50, 100, 200, 500, 1000)
"""Those that are usually quoted. A plot shows each part's VaR at them."""
_MOST_CASES_DRAWN = 12
"""With more cases, the curves of all their parts could not be told apart in one plot."""
_ABOVE_THE_FLOOR = 2
"""No run removes the solver's part of the error, so a run stops once its whole error is within twice that."""
_RETENTION = Note(
    "retention",
    REMARK,
    "Each claim is capped at the retention here. To see gross and ceded too, state it under `reinsurance`.",
)


def find_aggregate(
    study: Study, targets: Sequence[float], settings: Settings, with_curves: bool = False, fit_interval: bool = False
) -> Results[AggregateRow]:
    """One row for each part and target in each case; and, for a plot, each part's VaR at the usual return periods."""

    def rows_of(case: Case) -> list[AggregateRow]:
        config = study.config(case, top=NO_LEVEL)
        losses, rows = _Losses(config, targets, scheduler), []
        uncertain = Uncertain(config) if fit_interval else None
        for place, part in enumerate(losses.parts):
            for target, row in zip(targets, losses.rows(part), strict=True):
                if uncertain:
                    row.fit_low, row.fit_high = uncertain.interval(partial(_rough_var, place, target, scheduler))
                rows.append(row)
        if with_curves and len(study) <= _MOST_CASES_DRAWN:
            results.curves += _points_to_draw(config, case, scheduler)
        return with_notes(rows, config.notes)

    def blank_rows(_: Case) -> list[AggregateRow]:
        return [AggregateRow(quantile=quantile_of(target)) for target in targets]

    results = Results.without_levels(AggregateRow, study, study.first_config(top=NO_LEVEL))
    del results.model["event"]  # the parts have no one event
    with Scheduler(settings) as scheduler:
        results.rows = rows_of_cases(study, rows_of, blank_rows)
    return results


class _Losses:
    """The parts of one config's period, at some targets."""

    def __init__(
        self, config: Config, targets: Sequence[float], scheduler: Scheduler, tolerance: float = LEAST_ERROR
    ) -> None:
        self._config, self._targets, self._scheduler = config, targets, scheduler
        self._cache = Cache([0.0], tolerance, targets)
        self.parts = parts_of(cast(Period, config.question))

    def rows(self, part: Part) -> list[AggregateRow]:
        """One for each target."""
        if isinstance(part, NetUnderTerms):
            rows = self._simulated_rows(part)
        else:
            rows = self._read_off(part, part.curve(self._cache), "solver")
        if isinstance(part, Ceded):
            rows = [replace(row, **self._price_columns(part)) for row in rows]
        if isinstance(part, Gross) and "retention" in self._config.resolved["model"]:
            rows = with_notes(rows, [_RETENTION])
        return with_notes(rows, part.notes)

    def var(self, part: Part, target: float) -> float:
        """The VaR alone."""
        curve = self._simulate(part).curve(part) if isinstance(part, NetUnderTerms) else part.curve(self._cache)
        return curve.quantile(target, part.guess(target, self._cache.tolerance), part.size).level

    def _read_off(self, part: Part, curve: Curve, method: str) -> list[AggregateRow]:
        """The statistics of a part's curve at each target."""
        mean, rows = curve.expectation()[0], []
        for target in self._targets:
            row = AggregateRow(part=part.name, quantile=quantile_of(target), mean=mean, horizon=part.horizon)
            row.premium = part.premium
            rows.append(row)
            try:
                found = curve.quantile(target, part.guess(target, self._cache.tolerance), part.size)
                var, tvar = Amount(found.level, found.low or 0.0, found.high or 0.0), curve.tvar(target, found)
            except Refusal as refusal:
                row.note = refused(refusal)
                continue
            row.var, row.ci_low, row.ci_high = var
            row.tvar, row.tvar_low, row.tvar_high = tvar
            row.method, row.error_bound = method, max(var.relative_error, tvar.relative_error)
            if mean == math.inf:
                row.note.append(Note("infinite-mean", REMARK, "The mean is infinite, and so is the TVaR."))
            row.note += found.notes
        return rows

    def _price_columns(self, part: Ceded) -> dict[str, Any]:
        price, limit = part.price(self._cache), part.layer.limit
        return {
            "premium": price.premium,
            "rate_on_line": price.premium / limit if limit < math.inf else None,
            "chance_attached": price.attaches,
            "chance_exhausted": price.exhausted,
        }

    def _simulate(self, part: NetUnderTerms) -> LongRun:
        """A run of the config's replications; or a first, short one, if it asks for a precision."""
        entry = self._config.entry_for(part, self._cache, "crude", label=part.name)
        first = LEAST_WITH_SAMPLE if entry.effort.precision else None
        return LongRun(entry, self._config.seed, self._scheduler).start(first)

    def _simulated_rows(self, part: NetUnderTerms) -> list[AggregateRow]:
        """With a precision, the run is doubled until every VaR and TVaR has it."""
        run, effort, announced = self._simulate(part), self._config.effort, False
        while True:
            curve = run.curve(part)
            rows = self._read_off(part, curve, "crude")
            reached = max(row.error_bound or 0.0 for row in rows)
            goal = max(effort.precision or math.inf, _ABOVE_THE_FLOOR * curve.floor)
            if reached <= goal or run.job.timed_out:
                return with_notes(rows, _why_it_stopped(run, effort, reached))
            announced = announced or _announce_if_long(run, effort, reached / goal, min(self._targets))
            run.lengthen()


def _why_it_stopped(run: LongRun, effort: Effort, reached: float) -> list[Note]:
    """A note, if a simulation ended short of its replications or its precision."""
    if effort.precision is None:
        short, goal = not run.job.complete, f"{effort.replications:,} periods"
    else:
        short, goal = reached > effort.precision, f"{effort.precision:g}"
    if not short:
        return []
    if not run.job.timed_out:
        words = f"The solver's own error allows no better than a precision of {reached:.2g}; the goal was {goal}."
        return [Note("numerical-floor", WARNING, words)]
    words = f"Stopped at max_seconds = {effort.max_seconds:g} with {run.job.count:,} periods"
    return [Note("timed-out", WARNING, f"{words} and a precision of {reached:.2g}; the goal was {goal}.")]


def _announce_if_long(run: LongRun, effort: Effort, shortfall: float, rarest: float) -> bool:
    """An error falls as the root of the work, so one that is `shortfall` times too large takes the square of that.

    It falls only once the run reaches the rarest target, which takes 1 / target periods at the least.
    """
    assert run.job.merged is not None
    seconds_so_far = run.job.merged[1]
    growth = max(shortfall**2, 1 / rarest / run.job.count)
    seconds = min(seconds_so_far * growth, effort.max_seconds or math.inf)
    return say_if_long(f"A precision of {effort.precision:g} for the net", seconds, "Ask for less, or set max_seconds.")


def _rough_var(place: int, target: float, scheduler: Scheduler, config: Config) -> float:
    """The VaR of `parts[place]`, to a few digits."""
    losses = _Losses(config, [target], scheduler, TOLERANCE)
    return losses.var(losses.parts[place], target)


def _points_to_draw(config: Config, case: Case, scheduler: Scheduler) -> list[dict[str, Any]]:
    """Each part's VaR at the usual return periods. A line needs no precision, so one that was asked for is dropped."""
    replications = config.effort.replications or config.question.replications
    effort = replace(config.effort, replications=replications, precision=None)
    targets = [1 / period for period in _RETURN_PERIODS]
    losses = _Losses(replace(config, effort=effort), targets, scheduler, TOLERANCE)
    try:
        rows = [row for part in losses.parts for row in losses.rows(part)]
    except Refusal:
        return []
    # The middle of two sure bounds is no estimate, and a point of a line has no note to say so.
    rows = [row for row in rows if all(note.code != "few-hits" for note in row.note)]
    setting = sweep_cells(case.setting)
    return [{"part": row.part, "setting": setting, "quantile": row.quantile, "var": row.var} for row in rows]
