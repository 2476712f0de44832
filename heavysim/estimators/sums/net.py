"""The method `crude` for the net loss under aggregate terms: its VaR and TVaR, from one simulation.

Let the *base* be the total of what is left of each claim by the layers that have no aggregate limit. It is a plain
sum, and is solved. In every period the net lies within a bounded amount of it:

    base - (the aggregate limits of the others) <= net <= base + (the aggregate deductibles of those layers).

So the base gives sure bounds on the VaR and the TVaR. It is also the TVaR's control variate: with b and v the VaRs
of the base and of the net, only the mean of the bounded max(net - v, 0) - max(base - b, 0) is simulated.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np
from scipy import stats

from ...errors import Refusal
from ...models.treaty import Layer, retained
from ...notes import REMARK, WARNING, Note
from ...numerics.estimate import Z95, Estimate
from ...numerics.tally import Tally
from ...numerics.window import Window
from ...questions.parts import NetUnderTerms, price_of
from ...solvers.curve import Amount, Curve, Quantile
from ...solvers.losses import total_of
from ...solvers.totals import Totals
from ..intervals import binomial_estimate
from ..method import Method, SharedSampler, Task, Tick
from .crude import PeriodSums

LEAST_BEYOND = 10
"""With fewer simulated periods beyond a quantile, the ends of its interval are the few largest, and mean little."""


class _Base(NamedTuple):
    """The solved figures of the base at one target."""

    var: Amount
    tvar: Amount


@dataclass(frozen=True)
class _Sample(Tally):
    """Of the simulated periods, what bears on each target."""

    windows: dict[float, Window]

    def __add__(self, other: Tally) -> _Sample:
        theirs = cast(_Sample, other).windows
        windows = {target: window + theirs[target] for target, window in self.windows.items()}
        return _Sample(**vars(super().__add__(other)), windows=windows)


def _is_unlimited(layer: Layer) -> bool:
    return layer.aggregate_limit == math.inf


class NetLosses(SharedSampler):
    """A replication is one period. The targets are those of the task's cache."""

    def __init__(self, task: Task[NetUnderTerms]) -> None:
        model, cache = task.question.model, task.cache
        self._layers, self._sums = model.layers, PeriodSums(model)
        unlimited = [layer for layer in model.layers if _is_unlimited(layer)]
        self.most_below = sum(layer.aggregate_limit for layer in model.layers if not _is_unlimited(layer))
        self.most_above = sum(layer.aggregate_deductible for layer in unlimited)

        term = retained(model.gross, unlimited)
        base = total_of(term, model.count, cache.tolerance)
        self.bases: dict[float, _Base] = {}
        for target in cache.targets:
            guess = base.guess(target) if isinstance(base, Totals) else 0.0
            var = base.quantile(target, guess, term.size)
            self.bases[target] = _Base(Amount(var.level, var.low or 0.0, var.high or 0.0), base.tvar(target, var))

        # E net = E base + what the deductibles keep of the unlimited layers - what the other layers pay.
        self.mean = base.expectation()[0]
        for layer in model.layers:
            price = price_of(layer, model, cache)
            paid = price.paid.expectation()[0]
            self.mean += price.before_terms.expectation()[0] - paid if _is_unlimited(layer) else -paid

    def cost(self, level: float) -> float:
        return self._sums.cost

    def simulate(self, level: float, n: int, seed: np.random.SeedSequence, tick: Tick) -> Tally:
        left, in_layers, steps = self._sums.draw(n, seed, tick)
        pairs = list(zip(self._layers, in_layers, strict=True))
        net = left + sum(total - layer.paid(total) for layer, total in pairs)
        base = left + sum(total for layer, total in pairs if not _is_unlimited(layer))
        windows = {
            target: Window.of(target, net, np.maximum(base - solved.var.value, 0.0))
            for target, solved in self.bases.items()
        }
        return _Sample(n, np.zeros(0), np.zeros((0, 0)), float(net.max()), steps, windows)

    def summarise(self, level: float, tally: Tally) -> Estimate:
        for window in cast(_Sample, tally).windows.values():
            if window.low <= level <= window.high:
                share = window.count_above(level) / tally.count
                return binomial_estimate(Tally(tally.count, np.array([share]), np.zeros((0, 0)), 1.0, tally.steps))
        raise Refusal(f"the simulation has kept only the periods near its quantiles, and {level:g} is far from them.")

    def curve(self, question: Any, tally: Tally) -> Curve:
        return _SampledNet(self, cast(_Sample, tally))


class _SampledNet(Curve):
    """Its quantiles are order statistics. Where the sample is too short for one, the sure bounds stand in."""

    def __init__(self, sampler: NetLosses, sample: _Sample) -> None:
        self._sampler, self._sample = sampler, sample
        tvars = [base.tvar for base in sampler.bases.values() if 0 < base.tvar.value < math.inf]
        self.floor = max((tvar.high / tvar.value - 1 for tvar in tvars), default=0.0)

    def at(self, level: float) -> Estimate:
        return self._sampler.summarise(level, self._sample)

    def expectation(self) -> tuple[float, float | None]:
        return self._sampler.mean, None

    def _reaches(self, target: float) -> bool:
        return self._sample.count * target >= LEAST_BEYOND

    def _sure(self, of_base: Amount) -> Amount:
        """The bounds on a VaR or a TVaR of the net, given that of the base, and their middle."""
        low, high = max(of_base.low - self._sampler.most_below, 0.0), of_base.high + self._sampler.most_above
        return Amount((low + high) / 2, low, high)

    def quantile(self, target: float, guess: float, size: float, lowest: float = 0.0) -> Quantile:
        n, sure = self._sample.count, self._sure(self._sampler.bases[target].var)
        if not self._reaches(target):
            words = f"Too few of {n:,} simulated periods reach this far: these are sure bounds, and their middles."
            note = Note("few-hits", WARNING, f"{words} Raise the replications.")
            return Quantile(*sure, Estimate(math.log(target), notes=[note]))
        # The number of periods at or below the true quantile is binomial, which gives the ranks of a 95% interval.
        fewest, most = stats.binom.ppf([0.025, 0.975], n, 1 - target)
        ranks = (n - 1 - math.floor(n * target), max(int(fewest) - 1, 0), min(int(most), n - 1))
        window = self._sample.windows[target]
        level, low, high = (min(max(window.ranked(rank), sure.low), sure.high) for rank in ranks)
        words = f"Under aggregate terms the net total is simulated, over {n:,} periods, with 95% intervals."
        note = Note("simulated", REMARK, f"{words} Its mean is exact. Reinstatement premiums are left out.")
        return Quantile(level, low, high, Estimate(math.log(target), notes=[note]))

    def tvar(self, target: float, var: Quantile) -> Amount:
        """TVaR = v + (TVaR of the base - b) + E[max(net - v, 0) - max(base - b, 0)] / target."""
        base = self._sampler.bases[target]
        sure = self._sure(base.tvar)
        if not self._reaches(target):
            return sure
        if base.tvar.value == math.inf:
            return Amount(math.inf, math.inf, math.inf)
        mean, deviation = self._sample.windows[target].controlled_excess(var.level)
        estimate = var.level + base.tvar.value - base.var.value + mean / target
        half_width = Z95 * deviation / target / math.sqrt(self._sample.count) + (base.tvar.high - base.tvar.value)
        # A noisy estimate may fall where no TVaR can be: below the VaR, or outside the sure bounds.
        tvar = min(max(estimate, var.level, sure.low), sure.high)
        return Amount(tvar, max(tvar - half_width, sure.low), min(tvar + half_width, sure.high))


METHODS = [Method[NetUnderTerms]("crude", NetUnderTerms, NetLosses)]
