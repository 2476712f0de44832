"""What the methods for P(Y_1 + ... + Y_N > b) share. With Poisson arrivals, M is such a sum.

G is the tail of Y. A method's kernel takes (terms, b, log G(b), its own parameters, ...) and
fills `out` with replications divided by G(b).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...errors import Refusal
from ...laws.counts import NegativeBinomial
from ...notes import ALARM, WARNING, Note
from ...numerics import Floats, Ints
from ...numerics.compiled import Words, generator, inline, lookup, uniform
from ...numerics.estimate import Estimate
from ...numerics.fourier import rough_rule
from ...numerics.piecewise import at
from ...numerics.tally import Tally
from ...questions.maximum import Maximum
from ...questions.question import Compound
from ...questions.total import Total
from ..draws import DEEP, FLOOR_MARGIN, Quantiles, drive, isf, log_table
from ..intervals import MAX_LOG_WEIGHT, MAX_WEIGHT, sample_estimate
from ..method import Method, Sampler, Task, Tick
from ..requirements import heavy_tail

LEAST_LOG_TAIL = -1e5
"""The least log G(b) that a sampler takes. Its tables reach that deep."""

_TABLE_END = 1e100
"""The table of G ends at this many typical terms, past any level."""
_LOST_COUNTS = 1e-15
"""A count with more than this chance of passing its table has too heavy a tail to be drawn."""
_PAST_ROUNDING = 1 + 1e-11
"""A sum of atoms that equals the level must not exceed it by rounding, so the level is raised by this factor."""
_STEPS_PER_TERM = 4
"""The rough cost of a term, in the steps by which a run's work is planned."""
_DELAY_DIVISOR = 4
"""By default, the delay is where G is a quarter of w."""

_RARE = 0.01
"""Only below this probability is a row warned of several large terms. Above it, the sample sees them."""
_WARNED_RATIO, _ALARMING_RATIO = 1.4, 3
"""A probability of 1.4 times what one large term explains gets a warning, and one of 3 times an alarm."""
_USUAL_ODDS = 10
"""The other terms are usual up to a size that the largest of them passes in about one replication in 10."""


class Terms(NamedTuple):
    """The law of the terms, and of their number."""

    law: Quantiles
    log_tail: Floats
    some: float
    """P(N >= 1)."""
    mean: float
    """E N."""
    log_ratio: float
    """For a geometric N, the log of its ratio. Else 0, and the tables below are used."""
    values: Floats
    """Those of N from 1 on."""
    plain: Floats
    biased: Floats
    """Their distribution functions: as it is, and weighted by size."""

    @classmethod
    def of(cls, compound: Compound, depth: float) -> Terms:
        """Tabulate down to a tail of exp(-depth)."""
        law, number = compound.term, compound.count
        log_tail = log_table(law.logsf, law.size, _TABLE_END * law.size, law.kinks, floor=-depth - FLOOR_MARGIN)
        geometric = isinstance(number, NegativeBinomial) and number.shape == 1
        values, logs = (np.ones(1), np.zeros(1)) if geometric else number.masses()
        values, masses = values[values > 0].astype(float), np.exp(logs[values > 0])
        plain, biased = (np.cumsum(weights) / np.cumsum(weights)[-1] for weights in (masses, masses * values))
        some = -math.expm1(number.log_at(-1.0))
        log_ratio = math.log(some) if geometric else 0.0
        return cls(
            Quantiles.of(law, depth + DEEP), log_tail, some, float(number.mean), log_ratio, values, plain, biased
        )


@inline
def log_g(terms: Terms, x: float) -> float:
    """log G(x)."""
    return lookup(terms.log_tail, x) if x >= 0 else 0.0


@inline
def pick(values: Floats, cumulative: Floats, rng: Words) -> int:
    """One value of a table."""
    low, high, u = 0, len(values) - 1, uniform(rng)
    while low < high:
        mid = (low + high) >> 1
        low, high = (mid + 1, high) if cumulative[mid] < u else (low, mid)
    return int(values[low])


@inline
def count(terms: Terms, rng: Words) -> int:
    """N given N >= 1."""
    if terms.log_ratio:
        return 1 + int(math.log(uniform(rng)) / terms.log_ratio)
    return pick(terms.values, terms.plain, rng)


@inline
def size_biased_count(terms: Terms, rng: Words) -> int:
    """N weighted by its own size."""
    return count(terms, rng) + count(terms, rng) - 1 if terms.log_ratio else pick(terms.values, terms.biased, rng)


@inline
def record(out: Floats, done: Ints, value: float, steps: int) -> int:
    """Store one replication. `done` counts replications and steps. Returns the work to charge."""
    out[done[0]] = value
    done[0] += 1
    done[1] += steps
    return 2 * steps + 2


class Delay(NamedTuple):
    """The proposal of ABH and JS: the true density over 1 + w up to `point`, and mass q above it.

    Both keep the variance in check only if E (1 + w)^N stays small.
    """

    w: float
    g: float
    """G(point), if that is no atom."""
    q: float
    point: float

    @classmethod
    def of(cls, compound: Compound, most: float = 1.0) -> Delay:
        """Our defaults, with G(point) at most `most`."""
        number = compound.count
        geometric = isinstance(number, NegativeBinomial) and number.shape == 1
        w = (1 + 1 / number.mean) ** 0.5 - 1 if geometric else 1 / (1 + number.others.mean)
        g = min(min(w, 1.0) / _DELAY_DIVISOR, most)
        return cls(w, g, 1 - (1 - g) / (1 + w), at(compound.term.quantile, math.log((1 - g) / g)))


@inline
def short_term(terms: Terms, delay: Delay, rng: Words) -> float:
    """Y given Y <= the delay."""
    return isf(terms.law.by_odds, delay.g + uniform(rng) * (1 - delay.g))


def check_sum(task: Task[Any]) -> None:
    """Terms that are not negative. A total may have light ones: its rows are then warned."""
    if not isinstance(task.question, Total):
        heavy_tail(task.question.model)
    compound = task.question.compound
    if compound.term.lower < 0 or compound.count.beyond > _LOST_COUNTS:
        raise Refusal("it needs terms that are not negative, and a count with a light tail.")


def for_sums(
    name: str, prepare: Callable[[Task[Any]], Sampler], check: Any = check_sum, **more: Any
) -> list[Method[Any]]:
    """A method, for both questions that are sums."""
    return [Method(name, kind, prepare, check, **more) for kind in (Maximum, Total)]


class SumSampler(Sampler):
    """Runs one kernel. `parameters(log G(b))` gives the kernel's own arguments.

    `fraction` is the share of the distance that its large terms are forced to cover, if they are.
    """

    def __init__(
        self,
        task: Task[Any],
        kernel: Callable[..., int],
        parameters: Callable[[float], tuple[object, ...]] = lambda _: (),
        warning: Note | None = None,
        fraction: float | None = None,
    ) -> None:
        compound: Compound = task.question.compound
        law, self._kernel = compound.term, kernel
        raised = _PAST_ROUNDING if len(law.atoms) else 1.0
        self._starts = {level: (level + compound.shift) * raised for level in task.levels}
        if min(self._starts.values()) < 0:
            raise Refusal("the premium that is kept is negative, so the level is passed for sure. Use the solver.")
        self._log_scales = {level: at(law.logsf, start) for level, start in self._starts.items()}
        depth = -min(self._log_scales.values())
        if depth > -LEAST_LOG_TAIL:
            raise Refusal("one term's chance of passing the level is too small for this sampler. Use the solver.")
        self._terms = Terms.of(compound, depth)
        self._cost = _STEPS_PER_TERM * (1 + compound.count.mean)
        self._parameters = {level: parameters(log_scale) for level, log_scale in self._log_scales.items()}
        self._warnings = {level: _many_terms(task, level, fraction) or warning for level in task.levels}

    def cost(self, level: float) -> float:
        return self._cost

    def simulate(self, level: float, n: int, seed: np.random.SeedSequence, tick: Tick) -> Tally:
        out, done = np.empty(n), np.zeros(2, np.intp)
        arguments = (self._terms, self._starts[level], self._log_scales[level], *self._parameters[level])
        drive(self._kernel, n, tick, *arguments, generator(seed), out, done)
        return Tally.of(np.minimum(out, MAX_WEIGHT), done[1])

    def summarise(self, level: float, tally: Tally) -> Estimate:
        estimate = sample_estimate(tally, self._log_scales[level])
        estimate.notes += filter(None, [self._warnings[level]])
        return estimate


def _usual_others(compound: Compound) -> float:
    """What the terms beside the large one bring in most replications: their mean, with each capped."""
    law, others = compound.term, compound.count.others.mean
    largest = at(law.quantile, math.log(_USUAL_ODDS * (1 + others)))
    _, log_weights = rough_rule(law.log_tail, law.knots, law.size, largest or law.size)
    return others * float(np.exp(log_weights).sum())


def _many_terms(task: Task[Any], level: float, fraction: float | None) -> Note | None:
    """A warning where a rare event comes from several large terms, not from the one that these methods look for."""
    compound: Compound = task.question.compound
    law, number, shift = compound.term, compound.count, compound.shift
    try:
        log_u = task.question.curve(task.cache).at(level).log_value
    except Refusal:
        return None
    if log_u - at(law.logsf, level + shift) > MAX_LOG_WEIGHT:  # the replications are multiples of that chance
        raise Refusal("one term's chance of passing the level is too small for this sampler. Use the solver.")
    usual, margin = 0.0, _WARNED_RATIO
    if fraction is not None:  # a term just short of it comes at its natural rate, so any help from the others tells
        margin = 1 + (1 - fraction) / 2
    elif isinstance(task.question, Total):
        usual = _usual_others(compound)
    log_ratio = log_u - at(law.logsf, level + shift - usual) - math.log(number.mean)
    if log_u > math.log(_RARE) or log_ratio < math.log(margin):
        return None
    event = "A large sum" if isinstance(task.question, Total) else "Ruin"
    if log_ratio < math.log(_ALARMING_RATIO):
        words = (
            f"{event} here often takes several large steps, "
            "which this method seldom sees: the interval may be too narrow."
        )
        return Note("several-steps", WARNING, words)
    words = f"{event} here comes from many steps, not one large one, so the interval cannot be trusted. Use the solver."
    return Note("many-steps", ALARM, words)
