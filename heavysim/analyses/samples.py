"""Draws of the maximum M, and of paths given ruin."""

import logging
import math
from collections.abc import Callable

import numpy as np

from ..config.study import Config
from ..errors import Refusal
from ..estimators.blanchet_glynn.sampler import DEFAULT_MAX_STEPS
from ..estimators.draws import quantile_table
from ..estimators.method import Task
from ..estimators.ruins import Ruins
from ..experiment.anatomy import ruin_sampler
from ..experiment.jobs import say_if_long, stream
from ..numerics import HUGE, Floats
from ..numerics.bittable import evaluate
from ..numerics.estimate import TARGET
from ..questions.maximum import Endless, IntegerMaximum
from ..questions.question import Cache, Compound
from ..solvers.curve import MAX_LEVEL

MAX_SIZE = 10**8
"""So many draws take 800 MB."""
MAX_STEP_ROWS = 2 * 10**7
"""A table with a row for each of so many steps takes about 1 GB."""

_MOST_LADDER_HEIGHTS = 2e8
"""So many take some seconds to draw. Near a load of 1 a sample would need more, and the table is quicker."""
_BLOCK = 10**6
"""Ladder heights are drawn about so many at a time, to bound the memory."""
_NEAREST = 1e-9
"""The grid of levels starts at this share of a typical step, and doubles from there."""
_NARROWEST = 1e-12
"""A cell this narrow, against its place, holds a jump, and is not halved again."""
_MOST_POINTS = 10**6
"""Halving stops here, should a curve be too rough ever to pass for straight."""

_LONGEST_MEAN_PATH = DEFAULT_MAX_STEPS // 10
"""A path is cut short at the most steps. Where the mean length is over a tenth of that, too many would be."""
_SECONDS_PER_STEP = 3e-8
"""About what a step takes that keeps time."""
_LEAST_EFFECTIVE_SHARE = 0.99
"""Paths whose weights are so even that they count for this share of their number need no warning."""

_log = logging.getLogger("heavysim")


def draw_maxima(config: Config, size: int) -> Floats:
    """Independent draws of M."""
    question, rng = config.question, np.random.default_rng(stream(config.seed, "maximum", None, 0))
    assert isinstance(question, Endless)
    if question.by_series and size * question.compound.count.mean <= _MOST_LADDER_HEIGHTS:
        return _sums_of_ladder_heights(question.compound, size, rng)
    return _by_inversion(question, np.log1p(-rng.random(size)))


def _sums_of_ladder_heights(compound: Compound, size: int, rng: np.random.Generator) -> Floats:
    """With Poisson arrivals M is a geometric number of ladder heights, whatever kinks the claims' law has."""
    heights, maxima = quantile_table(compound.term), np.empty(size)
    load = compound.count.mean / (1 + compound.count.mean)
    at_once = math.ceil(_BLOCK / (1 + compound.count.mean))
    for start in range(0, size, at_once):
        counts = rng.geometric(1 - load, min(at_once, size - start)) - 1
        chances = 1 - rng.random(counts.sum())
        with np.errstate(divide="ignore"):
            terms = evaluate(heights, chances / (1 - chances))
        owners = np.repeat(np.arange(len(counts)), counts)
        maxima[start : start + at_once] = np.bincount(owners, np.maximum(terms, 0.0), len(counts))
    return maxima


def _by_inversion(question: Endless, log_chances: Floats) -> Floats:
    """For each chance U, the least level b with P(M > b) <= U, by the solver's curve."""
    rarest = float(log_chances.min())
    table = question.table(Cache([min(question.guess(math.exp(rarest)), MAX_LEVEL * question.size)]))
    on_integers = isinstance(question, IntegerMaximum)

    def distance(levels: Floats) -> Floats:
        """The levels count in the question's unit."""
        return np.asarray(question.start(levels * question.unit))

    first = 1.0 if on_integers else _NEAREST * question.size
    levels = [0.0, first]
    while table(distance(np.array(levels[-1:])))[0] > rarest and levels[-1] < HUGE:
        levels.append(2 * levels[-1])
    grid, logs = _straightened(lambda levels: table(distance(levels)), np.array(levels), on_integers)
    drawn = np.interp(-log_chances, -logs, grid, right=math.inf)

    if (bound := table.error(distance(grid[grid <= drawn.max()])).max()) > TARGET:
        _log.warning("Warning: the solver's error bound for these draws is %.1e, relative, in P(M > b).", bound)
    return np.asarray((np.ceil(drawn) if on_integers else drawn) * question.unit)


def _straightened(log_tail: Callable[[Floats], Floats], levels: Floats, whole: bool) -> tuple[Floats, Floats]:
    """More levels, and a falling log tail at them, which is straight between them to within the solver's target."""
    logs, unchecked = log_tail(levels), np.arange(len(levels) - 1)
    while len(unchecked) and len(levels) < _MOST_POINTS:
        low, high = levels[unchecked], levels[unchecked + 1]
        unchecked = unchecked[high - low > (1.0 if whole else 0.0) + _NARROWEST * high]
        middles = (levels[unchecked] + levels[unchecked + 1]) / 2
        at_middles = log_tail(middles)
        bent = np.abs(at_middles - (logs[unchecked] + logs[unchecked + 1]) / 2) > TARGET
        places = unchecked[bent] + 1
        levels, logs = np.insert(levels, places, middles[bent]), np.insert(logs, places, at_middles[bent])
        added = places + np.arange(len(places))
        unchecked = np.sort(np.r_[added - 1, added])
    return levels, np.minimum.accumulate(logs)


def draw_ruins(config: Config, level: float, size: int, with_steps: bool) -> Ruins:
    """Paths to ruin from a level, with weights whose mean is 1. With `with_steps`, all their steps are recorded."""
    sampler = ruin_sampler(Task(config.question, config.cache, [level]))
    length = sampler.cost(level)
    if length > _LONGEST_MEAN_PATH:
        words = f"a path to ruin from here takes about {length:,.0f} steps, over the limit of {_LONGEST_MEAN_PATH:,}."
        raise Refusal(f"{words} Lower it.", "level")
    if with_steps:
        _require_few_steps(size * length)
    say_if_long(f"Drawing {size:,} paths", size * length * _SECONDS_PER_STEP, "Ask for fewer.")

    seed = stream(config.seed, "ruin", level, 0)
    ruins = sampler.ruins(level, size, seed, lambda _: None)
    if with_steps:  # the same paths again, now that it is known how much room their steps need
        _require_few_steps(ruins.steps.sum())
        ruins = sampler.ruins(level, size, seed, lambda _: None, recorded=int(ruins.steps.sum()))
    _warn_of_doubts(ruins)
    return ruins._replace(weight=ruins.weight / ruins.weight.mean())


def _require_few_steps(steps: float) -> None:
    if steps > MAX_STEP_ROWS:
        words = f"these paths have about {steps:,.0f} steps, over the limit of {MAX_STEP_ROWS:,} rows."
        raise Refusal(f"{words} Ask for fewer paths, or lower the level.", "paths")


def _warn_of_doubts(ruins: Ruins) -> None:
    size = len(ruins.weight)
    if ruins.effective_size < _LEAST_EFFECTIVE_SHARE * size:
        words = "Warning: the weights differ, so use them in every statistic. The %d paths count as %.0f."
        _log.warning(words, size, ruins.effective_size)
    if cut_short := int(np.isinf(ruins.time).sum()):
        _log.warning("Warning: %d of the paths were too long to follow to ruin. Their figures are infinite.", cut_short)
