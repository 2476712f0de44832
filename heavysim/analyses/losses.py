"""The parts of one config's period, as rows: each solved, or all that need it from one simulation."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, cast

from ..config.study import Config, Effort
from ..config.targets import quantile_of
from ..errors import Refusal
from ..estimators.sums.controls import Control, Pieces
from ..experiment.cases import with_notes
from ..experiment.curves import LongRun
from ..experiment.jobs import LEAST_WITH_SAMPLE, say_if_long
from ..experiment.rows import AggregateRow, refused
from ..experiment.scheduler import Scheduler
from ..laws.bands import WHOLE
from ..models.treaty import NET
from ..notes import REMARK, WARNING, Note
from ..numerics.estimate import LEAST_ERROR
from ..questions.parts import Ceded, Part, SimulatedPart, parts_of
from ..questions.prices import Price, overspent, prices_of
from ..questions.question import Cache
from ..questions.sums import shares_of
from ..questions.total import Period
from ..solvers.curve import Amount, Curve, Quantile
from ..solvers.losses.shares import adding_up

if TYPE_CHECKING:  # a solved answer loads no compiled code
    from ..estimators.sums.net import NetLosses

_ABOVE_THE_FLOOR = 2
"""No run removes the solver's part of the error, so a run stops once its whole error is within twice that."""


class Losses:
    """The parts of a period, at some targets."""

    def __init__(
        self,
        config: Config,
        targets: Sequence[float],
        scheduler: Scheduler,
        tolerance: float = LEAST_ERROR,
        with_net: bool = False,
    ) -> None:
        self._config, self.targets, self._scheduler = config, targets, scheduler
        self._cache = Cache([0.0], tolerance, targets)
        self._stopped: list[Note] = []
        """Why the simulation ended short, if it did."""
        self.parts = parts_of(cast(Period, config.question), with_net)

    @cached_property
    def prices(self) -> dict[str, Price]:
        """The premiums of each part, by its name."""
        return prices_of(self._config.question.model, self._cache)

    def forget(self) -> None:
        """Free the series that have been solved."""
        self._cache.clear()

    def _curve(self, part: Part) -> Curve:
        return self._run.curve(part) if isinstance(part, SimulatedPart) else part.curve(self._cache)

    def var(self, part: Part, target: float) -> Quantile:
        """The VaR alone."""
        return self._var_on(self._curve(part), part, target)

    def tvar(self, part: Part, target: float) -> Amount:
        """The TVaR alone."""
        return self._curve(part).tvar(target, self.var(part, target))

    def _var_on(self, curve: Curve, part: Part, target: float) -> Quantile:
        return self._cache.get(_quantile, curve, part, target, self._cache.tolerance)

    def shares(self, part: Part, target: float) -> list[Amount] | None:
        """Each line's share of the TVaR of a part that is the sum of theirs. None if a simulation is too short."""
        var = self.var(part, target)
        if isinstance(part, SimulatedPart):
            shares = cast("NetLosses", self._run.sampler).shares(target, var, self._run.tally)
        else:
            shares = shares_of(part.terms, target, var, self._cache)
        return shares and adding_up(shares, self._curve(part).tvar(target, var))

    def mean(self, part: Part) -> Amount:
        """The mean alone, with the interval of a simulated one."""
        if isinstance(part, SimulatedPart) and part.bands == WHOLE:  # solved, unlike the rest of this part
            mean, _ = Control.of(part.portion, 0.0, Pieces(part.model, self._cache)).mean()
            return Amount(mean, mean, mean)
        mean, error = self._curve(part).expectation()
        half_width = (error or 0.0) if isinstance(part, SimulatedPart) else 0.0
        return Amount(mean, mean - half_width, mean + half_width)

    def rows(self, part: Part) -> list[AggregateRow]:
        """A part's row at each target."""
        curve = self._curve(part)
        rows = [self._at_target(self._common_row(part, curve), part, curve, target) for target in self.targets]
        return with_notes(rows, [*(self._stopped if isinstance(part, SimulatedPart) else []), *part.notes])

    @property
    def _has_finite_mean(self) -> bool:
        lines = self._config.question.model.lines
        return all(line.gross.finite_mean and line.business.claims < math.inf for line in lines)

    def _common_row(self, part: Part, curve: Curve) -> AggregateRow:
        """The columns that are the same at every target."""
        mean, price = self.mean(part), self.prices[part.name]
        row = AggregateRow(part=part.name, mean=mean.value, horizon=part.horizon)
        row.mean_error = mean.high - mean.value if mean.high > mean.value else None
        row.sd = self._cache.get(_sd_of, curve)
        row.premium, row.margin = price.premium, price.margin(mean.value)
        row.reinstatement_premium = None if price.premium is None else price.reinstatements
        if mean.value == math.inf and self._has_finite_mean:
            row.mean = row.margin = None
            row.note.append(Note("mean-too-large", REMARK, "The mean and the TVaR are too large to compute."))
        elif mean.value == math.inf:
            row.note.append(Note("infinite-mean", REMARK, "The mean is infinite, and so is the TVaR."))
        if part.name == NET:
            row.note += overspent(price.premium)
        if treaty := part.treaty:
            placed_limit = treaty.share * treaty.limit
            row.rate_on_line = (price.premium or 0.0) / placed_limit if 0 < placed_limit < math.inf else None
            row.chance_attached = math.exp(curve.at(0.0).log_value)
            row.chance_filled = part.chance_filled if isinstance(part, Ceded) else None
            if isinstance(part, Ceded) and treaty.aggregate_limit == math.inf:
                row.chance_exhausted = row.chance_filled
            elif part.nearly_all < math.inf:
                row.chance_exhausted = math.exp(curve.at(part.nearly_all).log_value)
        return row

    def _at_target(self, row: AggregateRow, part: Part, curve: Curve, target: float) -> AggregateRow:
        row = replace(row, quantile=quantile_of(target))
        try:
            found = self._var_on(curve, part, target)
            var, tvar = _amount(found), curve.tvar(target, found)
        except Refusal as refusal:
            return replace(row, note=refused(refusal))
        row.var, row.ci_low, row.ci_high = var
        if row.mean is not None:
            row.tvar, row.tvar_low, row.tvar_high = tvar
        row.occurrence = part.occurrence(target)
        row.method = "crude" if isinstance(part, SimulatedPart) else "solver"
        row.error_bound = max(var.relative_error, tvar.relative_error)
        row.note += found.notes
        return row

    @cached_property
    def _run(self) -> LongRun:
        """The simulation. With a precision, it is doubled until every VaR and TVaR of the net has that."""
        net, effort = self.parts[-1], self._config.effort
        entry = self._config.entry_for(net, self._cache, "crude", label=net.name)
        run = LongRun(entry, self._config.seed, self._scheduler).start(LEAST_WITH_SAMPLE if effort.precision else None)
        reached, announced = None, False
        while effort.precision:
            curve = run.curve(net)
            reached = max((self._error_at(curve, net, target) for target in self.targets), default=0.0)
            goal = max(effort.precision, _ABOVE_THE_FLOOR * curve.floor)
            if reached <= goal or run.job.timed_out:
                break
            announced = announced or _announce_if_long(run, effort, reached / goal, min(self.targets))
            run.lengthen()
        self._stopped = _why_it_stopped(run, effort, reached)
        return run

    def _error_at(self, curve: Curve, part: Part, target: float) -> float:
        found = self._var_on(curve, part, target)
        return max(_amount(found).relative_error, curve.tvar(target, found).relative_error)


def _quantile(curve: Curve, part: Part, target: float, tolerance: float) -> Quantile:
    return curve.quantile(target, part.guess(target, tolerance), part.size)


def _amount(found: Quantile) -> Amount:
    return Amount(found.level, found.low or 0.0, found.high or 0.0)


def _sd_of(curve: Curve) -> float | None:
    """None where it would take levels that the solver refuses, as past the table of an integer law.

    None too where it is too large to compute.
    """
    try:
        sd = curve.sd()
    except Refusal:
        return None
    return None if sd is None or math.isnan(sd) else sd


def _why_it_stopped(run: LongRun, effort: Effort, reached: float | None) -> list[Note]:
    """A note, if a simulation ended short of its replications, or of its precision with this one `reached`."""
    stopped = f"Stopped at max_seconds = {effort.max_seconds or 0:g} with {run.job.count:,} periods"
    if effort.precision is None or reached is None:
        words = f"{stopped}; the goal was {effort.replications:,} periods."
        return [] if run.job.complete else [Note("timed-out", WARNING, words)]
    if reached <= effort.precision:
        return []
    shortfall = f"a precision of {reached:.2g}; the goal was {effort.precision:g}."
    if run.job.timed_out:
        return [Note("timed-out", WARNING, f"{stopped} and {shortfall}")]
    return [Note("numerical-floor", WARNING, f"The solver's own error allows no better than {shortfall}")]


def _announce_if_long(run: LongRun, effort: Effort, shortfall: float, rarest: float) -> bool:
    """An error falls as the root of the work, so one that is `shortfall` times too large takes the square of that.

    It falls only once the run reaches the rarest target, which takes 1 / target periods at the least.
    """
    assert run.job.merged is not None
    seconds_so_far = run.job.merged[1]
    growth = max(shortfall**2, 1 / rarest / run.job.count)
    seconds = min(seconds_so_far * growth, effort.max_seconds or math.inf)
    return say_if_long(f"A precision of {effort.precision:g} for the net", seconds, "Ask for less, or set max_seconds.")
