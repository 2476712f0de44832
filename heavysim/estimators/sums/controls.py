"""What can be solved of the total A that layers with aggregate terms leave, so that only a bounded rest is simulated.

A is a sum of pieces X_i: what the layers leave of the claims of all lines, and what each layer's aggregate terms hand
back. The pieces depend on each other, but each alone is a solved total, or a function of one. For any level t,

    max(A - t, 0) = the sum of max(X_i - t, 0) + R,  where R = max(the sum of min(X_i, t) - t, 0).

The sum is the control: it holds all that is heavy-tailed, and its mean is solved. R is bounded, however heavy the tail.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...laws.bands import Band, Bands
from ...models.book import Insured
from ...models.treaty import Portion
from ...numerics import Floats
from ...questions.question import Cache
from ...questions.sums import Term, Terms, capped_if_infinite, guess_of, retained_terms, size_of, sum_of
from ...solvers.curve import Amount, Quantile
from ...solvers.losses.curves import passed_through, through

UNSEEN = 3
"""The rule of three: n periods leave open, at 95%, any outcome with a chance below 3 / n."""


class HandedBack(NamedTuple):
    """A piece that a layer's aggregate terms hand back: some `bands` of the sum of the whole layer's parts."""

    line: int
    terms: Terms
    bands: Bands


def _excess_of(piece: HandedBack, level: float, tolerance: float) -> tuple[float, float]:
    """Only the figure is kept. The series of all the layers of a large book would take gigabytes."""
    return through(sum_of(piece.terms, Cache([0.0], tolerance)), piece.bands).excess(level)


class Pieces:
    """What is solved of the X_i, in the order in which `PeriodSums` draws them."""

    def __init__(self, model: Insured, cache: Cache) -> None:
        self.first = retained_terms(model)
        self.handed_back = [
            HandedBack(place, (Term(line.business, layer.whole),), layer.handed_back.times(share))
            for place, (line, share) in enumerate(model.retained)
            for layer in line.programme.layers
            if layer.aggregated
        ]
        self.cedes_all = [share == 0 for _, share in model.retained]
        self.have_a_mean = all(line.expected_loss < math.inf for line, share in model.retained if share)
        self._cache = cache

    def excess_of(self, piece: HandedBack, level: float) -> tuple[float, float]:
        """E max(X - level, 0) for one piece that is handed back, and a bound on its error."""
        if len(self.first) == 1:  # one line's own rows have need of the same series
            return through(sum_of(piece.terms, self._cache), piece.bands).excess(level)
        return self._cache.get(_excess_of, piece, level, self._cache.tolerance)

    def __len__(self) -> int:
        return 1 + len(self.handed_back)

    def excess(self, level: float) -> tuple[float, float]:
        """The mean of the control at a level, and a bound on its error. At 0 that is E A."""
        if level == math.inf:
            return 0.0, 0.0
        handed_back = [self.excess_of(piece, level) for piece in self.handed_back]
        means, errors = zip(sum_of(self.first, self._cache).excess(level), *handed_back, strict=True)
        return sum(means), sum(errors)

    def unseen(self, level: float, periods: int) -> float:
        """What outcomes too rare for a run can add to E R at a level t: 3 / n times the most that R can be.

        Nor can they add more than all of E R, which is at most the mean of what is handed back.
        """
        if level == math.inf:
            return 0.0
        base = level if any(term.law.upper > 0 for term in self.first) else 0.0
        most = max(base + sum(min(piece.bands.most, level) for piece in self.handed_back) - level, 0.0)
        handed_back = sum(sum(self.excess_of(piece, 0.0)) for piece in self.handed_back)
        return min(UNSEEN * most / periods, handed_back)


class Control(NamedTuple):
    """The control for max(Y - floor, 0), where Y is a portion of A.

    That is a sum over bands of w (max(A - a, 0) - max(A - b, 0)), and each term takes the control of its own level.
    """

    floor: float
    bands: Bands
    """max(Y - floor, 0) as a function of A."""
    pieces: Pieces

    @classmethod
    def of(cls, portion: Portion, floor: float, pieces: Pieces) -> "Control":
        """The control for what a portion has above a floor."""
        share, above = portion.share, portion.bands.above(floor)
        of_total = [Band(low / share, high / share, share * slope) for low, high, slope in above] if share else []
        return cls(floor, Bands.of(*of_total), pieces)

    def values(self, drawn: Sequence[Floats]) -> Floats:
        """Its value in each of some periods, given their pieces. Without a finite mean it is of no use, and is 0."""
        if not self.pieces.have_a_mean:
            return np.zeros(len(drawn[0]))
        return np.asarray(sum(self.bands(piece) for piece in drawn))

    def mean(self) -> tuple[float, float]:
        """Its mean, and a bound on the error of that. It is infinite if that of Y is."""
        if not self.pieces.have_a_mean:
            return (math.inf if self.bands.top == math.inf else 0.0), 0.0
        mean = error = 0.0
        for low, high, slope in self.bands:
            (above_low, low_error), (above_high, high_error) = self.pieces.excess(low), self.pieces.excess(high)
            mean, error = mean + slope * (above_low - above_high), error + slope * (low_error + high_error)
        return mean, error

    def unseen(self, level: float, periods: int) -> float:
        """What outcomes too rare for a run can do to the mean of max(Y - level, 0) less the control."""
        unseen = UNSEEN * abs(level - self.floor) / periods
        for low, high, slope in self.bands:
            by_width = UNSEEN * len(self.pieces) * (high - low) / periods  # no piece adds more than the band's width
            by_ends = self.pieces.unseen(low, periods) + self.pieces.unseen(high, periods)
            unseen += slope * (min(by_width, by_ends) if self.pieces.have_a_mean else by_width)
        return unseen


class SureBounds:
    """Bounds on a portion's VaR and TVaR that need no simulation.

    Take the plain sum S that is left if the layers with an aggregate limit pay nothing, and the others have no
    deductible. In every period, S - (those limits) <= A <= S + (those deductibles), each at its layer's share.
    Nor is A ever below its first piece.
    """

    def __init__(self, model: Insured, portion: Portion, cache: Cache) -> None:
        self._cache, self._bands, self._below, self._above = cache, portion.bands, 0.0, 0.0
        of_sum = []
        for line, own_share in model.retained:
            layers, share = line.programme.layers, own_share * portion.share
            unlimited = tuple(layer for layer in layers if layer.aggregate_limit == math.inf)
            self._below += share * sum(layer.paid.most for layer in layers if layer.aggregate_limit < math.inf)
            self._above += share * sum(layer.handed_back.most for layer in unlimited)
            of_sum.append(Term(line.business, replace(line.programme, layers=unlimited).left.times(share)))
        # The bounds read the portion at S less those limits, so any cap on the claims must be that much higher.
        top = portion.bands.top + self._below
        self._of_sum = capped_if_infinite(tuple(of_sum), top)
        self._of_first_piece = capped_if_infinite(retained_terms(model, portion.share), top)

    def _var_of(self, terms: Terms, target: float) -> Quantile:
        return self._cache.get(_quantile, terms, target, self._cache)

    def var(self, target: float) -> Amount:
        """The bounds on the VaR, and their middle."""
        of_sum, of_first_piece = self._var_of(self._of_sum, target), self._var_of(self._of_first_piece, target)
        low = max((of_sum.low or 0.0) - self._below, of_first_piece.low or 0.0)
        return _between(self._bands(low), self._bands((of_sum.high or 0.0) + self._above))

    def tvar(self, target: float) -> Amount:
        """The bounds on the TVaR, and their middle. A portion moves by at most its steepest slope times what A does."""
        curve = through(sum_of(self._of_sum, self._cache), self._bands)
        found = curve.tvar(target, passed_through(self._var_of(self._of_sum, target), self._bands))
        low, high = found.low - self._bands.steepest * self._below, found.high + self._bands.steepest * self._above
        return _between(max(low, self.var(target).low), min(high, self._bands.most))


def _quantile(terms: Terms, target: float, cache: Cache) -> Quantile:
    return sum_of(terms, cache).quantile(target, guess_of(terms, target, cache.tolerance), size_of(terms))


def _between(low: float, high: float) -> Amount:
    return Amount(float(low + high) / 2, float(low), float(high))
