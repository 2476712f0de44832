"""The method `crude` for what layers with aggregate terms leave: the quota share, the stop loss and the net.

One simulation gives the mean, the VaR and the TVaR of all three. A VaR is an order statistic. A mean or a TVaR is a
solved control, from `controls.py`, plus the sample's mean of a bounded rest. So is each line's share
of a book's TVaR, from `allocation.py`.
"""

from __future__ import annotations

import math
import operator
from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy import stats

from ...errors import Refusal
from ...laws.bands import WHOLE
from ...models.book import Book
from ...notes import REMARK, WARNING, Note
from ...numerics import Floats
from ...numerics.estimate import Z95, Estimate
from ...numerics.tally import Tally
from ...numerics.window import Window
from ...questions.parts import SimulatedPart, net_before_stop_loss, parts_of
from ...questions.question import ATOM_SLACK, Cache
from ...solvers.curve import Amount, Curve, Quantile
from ..intervals import binomial_estimate
from ..method import Method, SharedSampler, Task, Tick
from .allocation import Allocation
from .controls import Control, Pieces, SureBounds
from .crude import PeriodSums

LEAST_BEYOND = 10
"""With fewer simulated periods beyond a quantile, the ends of its interval are the few largest, and mean little."""
_PILOT_SHARE = 0.05
"""A pilot of this share of the default periods places each control near its VaR. Any place gives a right answer, and
a near one a narrow interval. So the pilot's random numbers are always the same."""
_REST, _PAYS, _USED_UP = range(3)
"""What is tallied of each period: the loss less the control of its mean, and whether it passes each of two levels."""


@dataclass(frozen=True)
class _Seen:
    """What some periods show of one part."""

    tally: Tally
    windows: dict[float, Window]
    """One for each target."""

    def __add__(self, other: _Seen) -> _Seen:
        windows = {target: window + other.windows[target] for target, window in self.windows.items()}
        return _Seen(self.tally + other.tally, windows)


@dataclass(frozen=True)
class _Sample(Tally):
    """What they show of each part, by its name; and of a book, of each line at each target."""

    parts: dict[str, _Seen]
    lines: dict[float, list[Window]]

    def __add__(self, other: Tally) -> _Sample:
        parts = {name: seen + cast(_Sample, other).parts[name] for name, seen in self.parts.items()}
        lines = {at: list(map(operator.add, own, cast(_Sample, other).lines[at])) for at, own in self.lines.items()}
        return _Sample(**vars(super().__add__(other)), parts=parts, lines=lines)


class _Watched:
    """One part, with the controls of its mean and of its TVaR at each target."""

    def __init__(self, part: SimulatedPart, pieces: Pieces, pilot_vars: dict[float, float], cache: Cache) -> None:
        self.part, self.sure = part, SureBounds(part.model, part.portion, cache)
        self.of_mean, self.of_tvar = Control.of(part.portion, 0.0, pieces), dict[float, Control]()
        for target, var in pilot_vars.items():
            sure = self.sure.var(target)
            floor = min(max(float(part.portion.of(var)), sure.low), sure.high)
            self.of_tvar[target] = Control.of(part.portion, floor, pieces)

    def see(self, total: Floats, pieces: list[Floats]) -> _Seen:
        losses = self.part.portion.of(total)
        pays = losses > ATOM_SLACK * total  # a sum of atoms that equals an attachment may pass it by rounding
        tally = Tally.of(np.array([losses - self.of_mean.values(pieces), pays, losses > self.part.nearly_all]), 0)
        windows = {target: Window.of(target, losses, one.values(pieces)) for target, one in self.of_tvar.items()}
        return _Seen(tally, windows)


class NetLosses(SharedSampler):
    """A replication is one period. The targets are those of the task's cache."""

    def __init__(self, task: Task[SimulatedPart]) -> None:
        question, cache = task.question, task.cache
        self._sums, pieces = PeriodSums(question.model), Pieces(question.model, cache)
        periods = math.ceil(_PILOT_SHARE * question.replications)
        pilot = self._sums.draw(periods, np.random.SeedSequence(0), lambda _: None)
        totals = np.sum(pilot.pieces, axis=0)
        pilot_vars = {target: float(np.quantile(totals, 1 - target, method="inverted_cdf")) for target in cache.targets}
        shared = net_before_stop_loss(question.period) if isinstance(question.model, Book) else None
        simulated = {
            part.name: part for part in [*parts_of(question.period), shared] if isinstance(part, SimulatedPart)
        }
        self._watched = {name: _Watched(part, pieces, pilot_vars, cache) for name, part in simulated.items()}
        controls = self._watched[shared.name].of_tvar if shared else {}
        self._allocations = {
            target: Allocation(target, control.floor, pieces, pilot, cache) for target, control in controls.items()
        }
        self._asked = question

    def cost(self, level: float) -> float:
        return self._sums.cost

    def simulate(self, level: float, n: int, seed: np.random.SeedSequence, tick: Tick) -> Tally:
        drawn = self._sums.draw(n, seed, tick)
        total = np.sum(drawn.pieces, axis=0)
        parts = {name: watched.see(total, drawn.pieces) for name, watched in self._watched.items()}
        lines = {target: allocation.see(drawn) for target, allocation in self._allocations.items()}
        return _Sample(n, np.zeros(0), np.zeros((0, 0)), float(total.max()), drawn.claims, parts, lines)

    def shares(self, target: float, var: Quantile, tally: Tally) -> list[Amount] | None:
        """Each line's share of a book's TVaR before any stop loss. None if too few periods reach that far."""
        if tally.count * target < LEAST_BEYOND:
            return None
        return self._allocations[target].shares(cast(_Sample, tally).lines[target], var)

    def summarise(self, level: float, tally: Tally) -> Estimate:
        return self.curve(self._asked, tally).at(level)

    def curve(self, question: SimulatedPart, tally: Tally) -> Curve:
        return _Sampled(self._watched[question.name], cast(_Sample, tally).parts[question.name])


class _Sampled(Curve):
    """Its quantiles are order statistics. Where the sample is too short for one, the sure bounds stand in."""

    def __init__(self, watched: _Watched, seen: _Seen) -> None:
        self._watched, self._seen, self._periods = watched, seen, seen.tally.count

    def at(self, level: float) -> Estimate:
        tallied = {0.0: _PAYS, self._watched.part.nearly_all: _USED_UP}
        windows = [window for window in self._seen.windows.values() if window.low <= level <= window.high]
        if level in tallied:
            share = float(self._seen.tally.mean[tallied[level]])
        elif windows:
            share = windows[0].count_above(level) / self._periods
        else:
            raise Refusal(
                f"the simulation has kept only the periods near its quantiles, and {level:g} is far from them."
            )
        return binomial_estimate(Tally(self._periods, np.array([share]), np.zeros((0, 0)), 1.0, 0))

    @property
    def _mean_is_solved(self) -> bool:
        """A share of the total has the same share of its mean. A stop loss makes both parts of the total's spread."""
        return self._watched.part.bands == WHOLE

    def expectation(self) -> tuple[float, float | None]:
        control, tally = self._watched.of_mean, self._seen.tally
        solved, solver_error = control.mean()
        if self._mean_is_solved or solved == math.inf:
            return solved, None
        sampling_error = Z95 * math.sqrt(tally.covariance[_REST, _REST] / self._periods)
        error = sampling_error + control.unseen(0.0, self._periods) + solver_error
        return max(solved + float(tally.mean[_REST]), 0.0), error

    def _reaches(self, target: float) -> bool:
        return self._periods * target >= LEAST_BEYOND

    def quantile(self, target: float, guess: float, size: float, lowest: float = 0.0) -> Quantile:
        n, sure = self._periods, self._watched.sure.var(target)
        if not self._reaches(target):
            words = f"Too few of {n:,} simulated periods reach this far: these are sure bounds, and their middles."
            note = Note("few-hits", WARNING, f"{words} Raise the replications.")
            return Quantile(*sure, Estimate(math.log(target), notes=[note]))
        # The number of periods at or below the true quantile is binomial, which gives the ranks of a 95% interval.
        fewest, most = stats.binom.ppf([0.025, 0.975], n, 1 - target)
        ranks = (n - 1 - math.floor(n * target), max(int(fewest) - 1, 0), min(int(most), n - 1))
        window = self._seen.windows[target]
        level, low, high = (min(max(window.ranked(rank), sure.low), sure.high) for rank in ranks)
        words = f"Under aggregate terms what the layers leave is simulated, over {n:,} periods, with 95% intervals."
        mean = "The mean is exact." if self._mean_is_solved else "The mean and the margin are simulated too."
        note = Note("simulated", REMARK, f"{words} {mean} The VaR and TVaR leave out reinstatement premiums.")
        return Quantile(level, low, high, Estimate(math.log(target), notes=[note]))

    def tvar(self, target: float, var: Quantile) -> Amount:
        """TVaR = v + (the control's mean + the sample's mean of max(Y - v, 0) less the control) / target."""
        sure, control, n = self._watched.sure.tvar(target), self._watched.of_tvar[target], self._periods
        if not self._reaches(target) or sure.value == math.inf:
            return sure
        solved, solver_error = control.mean()
        rest, deviation = self._seen.windows[target].controlled_excess(var.level)
        estimate = var.level + (solved + rest) / target
        error = (Z95 * deviation / math.sqrt(n) + control.unseen(var.level, n) + solver_error) / target
        # The formula is least at the true VaR, so an error in v counts only times that in the share of periods past it.
        low_var, high_var = var.low or 0.0, var.high or 0.0
        error += (high_var - low_var) / 2 * Z95 / math.sqrt(n * target)
        # A noisy estimate may fall where no TVaR can be: below the VaR, or outside the sure bounds.
        tvar = min(max(estimate, var.level, sure.low), sure.high)
        self.floor = max(self.floor, solver_error / target / tvar if tvar else 0.0)
        return Amount(tvar, max(tvar - error, low_var, sure.low), min(tvar + error, sure.high))


METHODS = [Method[SimulatedPart]("crude", SimulatedPart, NetLosses)]
