"""How far a fit leaves the figures of a period's loss open: the same figures, to a few digits, on moved models."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import cast

from ..config.study import Config
from ..experiment.scheduler import Scheduler
from ..laws.bands import WHOLE
from ..models.treaty import GROSS, NET, Portion
from ..questions.parts import Apportioned, Ceded, Gross, Part, SimulatedPart
from ..questions.total import Period
from .fit_interval import TOLERANCE, End, Statistic, Uncertain
from .losses import Losses

Interval = tuple[float, float]
_STRAIGHT_WITHIN = 2.0
"""A layer's mean that moves by less than this factor is not searched twice. On three files that moved no end by 1%."""


class RoughLosses:
    """The 95% intervals of the parts of one fitted config's period."""

    def __init__(self, uncertain: Uncertain, targets: Sequence[float], scheduler: Scheduler) -> None:
        self._uncertain, self.targets, self._scheduler = uncertain, targets, scheduler
        self._known: dict[int, tuple[Config, Losses]] = {}
        self._ends = cache(self._find_ends)

    def _statistic(self, part: Part, read: Callable[[Losses, Part], float]) -> Statistic:
        """A figure of the same part of any moved model. The searches meet on some, and share their work there."""

        def on(moved: Config) -> float:
            if id(moved) not in self._known:
                self._known[id(moved)] = moved, Losses(moved, self.targets, self._scheduler, TOLERANCE)
            return read(self._known[id(moved)][1], replace(part, period=cast(Period, moved.question)))

        return on

    def _figure(self, part: Part, target: float | None) -> Statistic:
        """The VaR at a target; with None, the mean."""
        if target is None:
            return self._statistic(part, lambda losses, moved: losses.mean(moved).value)
        return self._statistic(part, lambda losses, moved: losses.var(moved, target).level)

    def _find_ends(self, part: Part, target: float | None) -> tuple[End, End]:
        is_layers_mean = isinstance(part, Ceded) and target is None
        return self._uncertain.ends(self._figure(part, target), _STRAIGHT_WITHIN if is_layers_mean else 1.0)

    def _guides(self, period: Period, target: float | None) -> list[tuple[End, End]]:
        """What aggregate terms leave lies between the gross and what the layers would leave without them."""
        return [self._ends(part, target) for part in (Gross(period, GROSS), Apportioned(period, NET, Portion(1.0)))]

    def _of_solved(self, part: Part, target: float | None) -> Interval:
        low, high = self._ends(part, target)
        return low.value, high.value

    def mean_interval(self, part: Part) -> Interval:
        """The interval of a part's mean."""
        if not isinstance(part, SimulatedPart):
            return self._of_solved(part, None)
        guides = self._guides(part.period, None)
        if part.bands != WHOLE:  # a stop loss turns on the bad years
            guides += self._guides(part.period, min(self.targets))
        return self._uncertain.guided_interval(self._figure(part, None), guides)

    def var_interval(self, part: Part, target: float) -> Interval:
        """The interval of a part's VaR."""
        if not isinstance(part, SimulatedPart):
            return self._of_solved(part, target)
        return self._uncertain.guided_interval(self._figure(part, target), self._guides(part.period, target))

    def tvar_interval(self, part: Part, target: float) -> Interval:
        """The interval of a solved part's TVaR."""
        return self._uncertain.interval(self._statistic(part, lambda losses, moved: losses.tvar(moved, target).value))
