"""The loss of one event of a catastrophe model: a mixture, by rate, of the losses of all its events.

An event with an uncertain loss has its exposure times a beta variable. The mixture of those is costly to evaluate, so
it is tabulated once. With `top` the largest exposure, the table is of y against t, where

    t = log(x / (top - x)),    y = log(P(V > x) / P(V <= x)).

A beta law is a straight line towards both ends of these axes. Between knots the table is a cubic that never rises.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from os import cpu_count
from typing import NamedTuple

import numpy as np
from scipy import special

from ..numerics import Floats
from .built import mixture
from .discrete import Discrete
from .law import Law

_LEAST_SPREAD = 1e-6
"""A loss whose deviation is below this share of its mean is taken to be certain."""
_LEAST_SHAPES = 1e-6
"""A beta law whose two shapes add up to less than this is taken for its limit: all or nothing."""
_SHARP_SPREAD, _SHARP_SHAPE = 0.2, 4
"""A beta law is sharp if its deviation is under a fifth of its mean, or its second shape is under 4: its tail ends
like the distance to the exposure to that power, and a cubic needs four smooth derivatives."""
_LARGE_SHAPE = 1e8
"""From this second shape on, 1 - u has too few of the digits of u. The exact complement takes ten times as long."""

_FIRST_LOSS, _LAST_T, _FIRST_WIDTH = 1e-9, 16.0, 2.0
"""The first knots lie 2 apart in t, from 1e-9 of the least mean loss to within 1e-7 of the top."""
_LEAST_ABOVE, _LEAST_BELOW = 1e-290, 1e-20
"""These are added to the two tails, so that y stays finite where one underflows."""
_GOAL, _NEED = 1e-7, 1e-6
"""The relative errors of the tail at which refinement stops: at once, and when the usual work is done."""
_USUAL_POINTS, _FEWEST_EVENTS, _MORE_IF_NEEDED = 150, 20_000, 5
"""The usual work is that of 150 knots, at each of which every event is evaluated. A short table is allowed as much
as one of 20,000 events, about a second. Five times that is spent on a table whose error is still above the need."""
_MOST_KNOTS = 12_000
"""Each knot slows every later series. Only hundreds of nearly certain losses, or of poles, take so many."""
_WORST_FIRST = 10
"""A round halves the cells whose error is within this factor of the worst."""
_DEPTH_PER_ERROR = 4
"""Far out, the error is judged against -y over this. The solver's bound grows faster than that with the depth."""
_STEEPEST = 3
"""A cubic is monotone if its slope at each end is at most three times that of its chord (Fritsch and Carlson)."""
_BLOCK = 1 << 16
"""So many pairs of a point and an event are evaluated at a time."""

RateAbove = Callable[[Floats], Floats]
"""The rate at which some events have a loss above each x."""


class Events(NamedTuple):
    """The columns of an event-loss table. All rates and means are above 0, and no mean is above its exposure."""

    rates: Floats
    means: Floats
    sds: Floats
    exposures: Floats

    def where(self, chosen: np.ndarray) -> "Events":
        """Some of the events."""
        return Events(*(column[chosen] for column in self))

    @property
    def largest_sds(self) -> Floats:
        """The largest deviation that each mean and exposure allow: that of a loss of 0 or of the whole exposure."""
        return np.sqrt(self.means) * np.sqrt(self.exposures - self.means)

    @property
    def shapes(self) -> Floats:
        """The sum of the two shapes of each beta law. It is 0 or less where the deviation is too large for one."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray((self.largest_sds / self.sds) ** 2 - 1)

    @property
    def are_sharp(self) -> np.ndarray:
        """Whether each beta law is nearly a jump at its mean, or has a corner or a pole at its exposure."""
        with np.errstate(invalid="ignore"):
            second_shapes = (1 - self.means / self.exposures) * self.shapes
        return np.asarray((self.sds < _SHARP_SPREAD * self.means) | (second_shapes < _SHARP_SHAPE))


def event_law(events: Events, description: str) -> Law:
    """The loss of an event, given that one occurs. A deviation that is too large is cut to the largest possible."""
    certain = events.sds <= _LEAST_SPREAD * events.means
    all_or_nothing = ~certain & ~(events.shapes > _LEAST_SHAPES)
    uncertain = ~certain & ~all_or_nothing
    parts: list[Law] = []
    rates: list[float] = []
    if not uncertain.all():
        parts.append(_atoms(events.where(certain), events.where(all_or_nothing), description))
        rates.append(float(events.rates[~uncertain].sum()))

    def rate_of_parts_above(x: Floats) -> Floats:
        return sum((rate * np.exp(part.logsf(x)) for part, rate in zip(parts, rates, strict=True)), np.zeros(len(x)))

    # Sharp events take far more knots, at which the many smooth ones then need no evaluation.
    for kind in (uncertain & ~events.are_sharp, uncertain & events.are_sharp):
        if kind.any():
            parts.append(BetaMixture(events.where(kind), description, beside=rate_of_parts_above))
            rates.append(float(events.rates[kind].sum()))
    return mixture(parts, [rate / sum(rates) for rate in rates], description) if len(parts) > 1 else parts[0]


def _atoms(certain: Events, all_or_nothing: Events, description: str) -> Discrete:
    of_all = all_or_nothing.rates * all_or_nothing.means / all_or_nothing.exposures
    values = np.r_[certain.means, all_or_nothing.exposures, np.zeros(len(of_all))]
    rates = np.r_[certain.rates, of_all, all_or_nothing.rates - of_all]
    return Discrete(values[rates > 0], np.log(rates[rates > 0]), description)


class _Exact:
    """y and its slope at any t, from every event."""

    def __init__(self, events: Events) -> None:
        events = events.where(np.argsort(events.exposures))
        self._weights, self._exposures = events.rates / events.rates.sum(), events.exposures
        self._mean_shares = events.means / events.exposures
        self._a, self._b = self._mean_shares * events.shapes, (1 - self._mean_shares) * events.shapes
        self._log_beta = special.betaln(self._a, self._b)
        self.top = float(self._exposures[-1])
        self.work = 0
        """The pairs of a point and an event that have been evaluated."""

    def __call__(self, t: Floats) -> Floats:
        """A row of y, and one of dy / dt, at points in rising order."""
        x = self.top * special.expit(t)
        # An event whose exposure is below a point needs no evaluation there.
        firsts = np.searchsorted(self._exposures, x, side="right")
        self.work += int((len(self._exposures) - firsts).sum())
        blocks, start = [], 0
        while start < len(x):
            end = start + max(_BLOCK // (len(self._exposures) - firsts[start]), 1)
            blocks.append((x[start:end], int(firsts[start])))
            start = end
        with ThreadPoolExecutor(cpu_count()) as pool:
            below, above, density = np.hstack(list(pool.map(lambda block: self._sums(*block), blocks)))
        below, above = below + _LEAST_BELOW, above + _LEAST_ABOVE
        return np.array([np.log(above) - np.log(below), -density * special.expit(-t) / below / above])

    def _sums(self, x: Floats, first: int) -> Floats:
        """Rows of P(V <= x), P(V > x), and x times the density. The events before `first` end below every x."""
        a, b, weights = self._a[first:], self._b[first:], self._weights[first:]
        u = np.minimum(x[:, None] / self._exposures[first:], 1.0)
        # Each event gives the tail that lies away from its mean, which is the one that may be too small for 1 - p.
        is_high = u > self._mean_shares[first:]
        far = special.betainc(np.where(is_high, b, a), np.where(is_high, a, b), np.where(is_high, 1 - u, u))
        if (needs_digits := is_high & (b > _LARGE_SHAPE)).any():
            far[needs_digits] = special.betaincc(*(one[needs_digits] for one in np.broadcast_arrays(a, b, u)))
        with np.errstate(all="ignore"):
            density = np.where(u < 1, np.exp(a * np.log(u) + (b - 1) * np.log1p(-u) - self._log_beta[first:]), 0.0)
        tails = (np.where(is_high, 1 - far, far), np.where(is_high, far, 1 - far), density)
        below, above, density = ((one * weights).sum(axis=1) for one in tails)
        return np.array([below + self._weights[:first].sum(), above, density])


class _Table(NamedTuple):
    """y and its slope at the knots t."""

    t: Floats
    y: Floats
    slopes: Floats

    def cubic(self, cell: np.ndarray, share: Floats | float) -> tuple[Floats, Floats]:
        """y at this share of the way through each cell, and its derivative in that share."""
        width, fall = self.t[cell + 1] - self.t[cell], np.minimum(self.y[cell + 1] - self.y[cell], 0.0)
        start, end = (np.maximum(self.slopes[knot] * width, _STEEPEST * fall) for knot in (cell, cell + 1))
        square, cube = 3 * fall - 2 * start - end, start + end - 2 * fall
        value = self.y[cell] + share * (start + share * (square + share * cube))
        return value, start + share * (2 * square + 3 * share * cube)

    def at(self, t: Floats) -> Floats:
        """y anywhere. Beyond the ends it is a straight line."""
        inside = np.clip(t, self.t[0], self.t[-1])
        cell = np.minimum(np.searchsorted(self.t, inside, side="right") - 1, len(self.t) - 2)
        value, _ = self.cubic(cell, (inside - self.t[cell]) / (self.t[cell + 1] - self.t[cell]))
        return np.asarray(value + (t - inside) * np.where(t < inside, self.slopes[0], self.slopes[-1]))


def _tabulate(exact: _Exact, events: Events, beside: RateAbove) -> tuple[_Table, float]:
    """The table, and the error of its tail, relative to that of these events and those `beside` them together.

    A cell is judged at its middle, which then becomes a knot. Both halves keep the error that the whole had, though
    theirs is 16 times less where the law is smooth.
    """
    first = math.log(_FIRST_LOSS * events.means.min() / exact.top)
    t = np.linspace(first, _LAST_T, math.ceil((_LAST_T - first) / _FIRST_WIDTH))
    table, errors = _Table(t, *exact(t)), np.full(len(t) - 1, math.inf)
    usual_work = _USUAL_POINTS * max(len(events.rates), _FEWEST_EVENTS)

    def is_worth_refining() -> bool:
        most_work = usual_work * (_MORE_IF_NEEDED if errors.max() > _NEED else 1)
        return bool(errors.max() > _GOAL and exact.work < most_work and len(table.t) < _MOST_KNOTS)

    while is_worth_refining():
        cells = np.flatnonzero(errors >= max(errors.max() / _WORST_FIRST, _GOAL))
        widths = table.t[cells + 1] - table.t[cells]
        middles = table.t[cells] + widths / 2
        (y, slopes), (guess, guessed_slope) = exact(middles), table.cubic(cells, 0.5)
        # The slope shows an error that is 0 at the middle. A quarter of the way along, it is about an eighth of that.
        miss = np.abs(y - guess) + np.abs(slopes * widths - guessed_slope) / 8
        of_tail = miss * special.expit(-table.y[cells + 1]) / np.maximum(-y / _DEPTH_PER_ERROR, 1.0)
        own = events.rates.sum() * special.expit(table.y[cells])
        of_tail *= own / (own + beside(exact.top * special.expit(table.t[cells + 1])))
        errors[cells] = np.minimum(of_tail, widths / 2)  # within a jump, no loss is further off than its cell is wide
        errors = np.insert(errors, cells, errors[cells])
        table = _Table(*(np.insert(old, cells + 1, new) for old, new in zip(table, (middles, y, slopes), strict=True)))
    return table._replace(y=np.minimum.accumulate(table.y)), float(errors.max())


class BetaMixture(Law):
    """The mixture of some events whose deviations all fit a beta law."""

    def __init__(self, events: Events, description: str, beside: RateAbove) -> None:
        exact, weights = _Exact(events), events.rates / events.rates.sum()
        self._table, self.tail_error = _tabulate(exact, events, beside)
        self.description, self.lower, self.upper = description, 0.0, exact.top
        self.size = float(weights @ events.means)
        self._variance = float(weights @ (events.sds**2 + (events.means - self.size) ** 2))
        self.kinks = np.unique(np.r_[0.0, exact.top * special.expit(self._table.t), exact.top])

    def logit(self, x: Floats) -> Floats:
        x = np.asarray(x, dtype=float)
        inside = (x > 0) & (x < self.upper)
        logits = np.where(x > 0, math.inf, -math.inf)
        logits[inside] = -self._table.at(np.log(x[inside]) - np.log(self.upper - x[inside]))
        return logits

    def logsf(self, x: Floats) -> Floats:
        return np.asarray(special.log_expit(-self.logit(x)))

    def logcdf(self, x: Floats) -> Floats:
        return np.asarray(special.log_expit(self.logit(x)))

    @cached_property
    def mean(self) -> float:
        """That of the events themselves, as the variance is."""
        return self.size

    @property
    def variance(self) -> float:
        return self._variance
