"""A researcher's own estimator, and the view of the model that it is given."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..errors import Refusal
from ..laws.counts import Count
from ..laws.discrete import Discrete
from ..laws.law import Law
from ..models.business import mean_of
from ..models.portfolio import Portfolio
from ..models.walk import WalkModel
from ..numerics import Floats
from ..numerics.bittable import evaluate
from ..questions.maximum import Endless, maximum
from ..theory.walks import paper_tilt
from .draws import quantile_table
from .method import Task
from .requirements import heavy_tail


class Distribution:
    """A law, as arrays go in and out of it."""

    def __init__(self, law: Law) -> None:
        self._law = law

    @cached_property
    def _quantiles(self) -> Floats:
        return quantile_table(self._law)

    @property
    def mean(self) -> float:
        """E X, which may be infinite."""
        return mean_of(self._law)

    def tail(self, x: ArrayLike) -> Floats:
        """P(X > x)."""
        return np.exp(self._law.logsf(np.ravel(x).astype(float))).reshape(np.shape(x))

    def inverse_tail(self, p: ArrayLike) -> Floats:
        """The x with P(X > x) = p."""
        flat = np.ravel(p).astype(float)
        with np.errstate(divide="ignore"):
            return self._law.quantile(np.log1p(-flat) - np.log(flat)).reshape(np.shape(p))

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Floats:
        """Independent values."""
        p = rng.random(size)
        return evaluate(self._quantiles, np.maximum(p / (1 - p), 2.0**-60))


class Counts(Distribution):
    """A law of counts, whose draws are integers."""

    def __init__(self, count: Count) -> None:
        super().__init__(Discrete(*count.masses(), "the count"))
        self._count = count

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Floats:
        return self._count.draw(rng, size)


class Walk:
    """The model and the question, as they are handed to an `Estimator`. What a model lacks raises a refusal.

    Attributes
    ----------
    step, claim, interarrival, count, ladder_height
        Laws, each with `mean`, `tail(x)`, `inverse_tail(p)` and `draw(rng, size)`.
    drift, load, premium_rate, horizon : float or None
        For steps X = V - cA: E X, E V / E cA, c, and the horizon T.
    measure : str
        `ruin` or `final`.
    """

    def __init__(self, task: Task[Any]) -> None:
        self._task, question = task, task.question
        walk = isinstance(question.model, WalkModel)
        self.drift = question.model.drift if walk else None
        """E X; None for a model with a count."""
        self.load = question.model.load if walk else None
        """E V / E cA; None for a model given as an increment, or with a count."""
        self.premium_rate = question.model.premium if walk else question.shift
        """c, in a step X = V - cA. With a count, the period's premium, which is taken off the sum."""
        self.horizon = question.horizon
        """None for ruin ever; 1 with a count."""
        self.measure = question.measure
        """`ruin`, or `final` for the loss at the horizon itself."""

    @property
    def _model(self) -> WalkModel:
        if not isinstance(self._task.question.model, WalkModel):
            raise Refusal("a model with a count has no steps and no arrivals. Use walk.count and walk.claim.")
        return self._task.question.model

    @property
    def _endless(self) -> Endless:
        question = self._task.question
        return question if isinstance(question, Endless) else self._task.cache.get(maximum, self._model)

    @cached_property
    def step(self) -> Distribution:
        """The law of a step X."""
        return Distribution(self._model.step)

    @cached_property
    def claim(self) -> Distribution:
        """The law of a claim or service time V."""
        return Distribution(self._task.question.model.claim)

    @cached_property
    def interarrival(self) -> Distribution:
        """The law of a gap A."""
        return Distribution(self._model.gap)

    @cached_property
    def count(self) -> Distribution:
        """The law of the number of claims."""
        if not isinstance(self._task.question.model, Portfolio):
            raise Refusal("the model has no count. Give model.count, or use walk.interarrival.")
        return Counts(self._task.question.model.count)

    @cached_property
    def ladder_height(self) -> Distribution:
        """With Poisson arrivals, M is the sum of N of these, where P(N = n) = (1 - load) load^n."""
        return Distribution(self._endless.compound.term)

    def v(self, distance: ArrayLike) -> Floats:
        """The paper's approximation (10) of P(M > distance); 1 below 0."""
        heavy_tail(self._model)
        d = np.ravel(distance).astype(float)
        return np.where(d < 0, 1.0, np.exp(paper_tilt(self._endless, self._task.cache).v(np.maximum(d, 0.0)))).reshape(
            np.shape(distance)
        )

    def w(self, distance: ArrayLike) -> Floats:
        """E v(distance - X), for distances of 0 or more."""
        value = self.v(distance)
        return np.asarray(value * np.exp(self._log_ratio(np.ravel(distance).astype(float))).reshape(value.shape))

    @cached_property
    def _log_ratio(self) -> Any:
        tilt = paper_tilt(self._endless, self._task.cache)
        return tilt.log_ratio(tilt.reach(self._task.cache.top))


class Estimator(ABC):
    """Subclass this, and give the class as a `method`. It then runs like any other.

    `__init__` gets the `Walk` and the entry's other keys, once for each model of a sweep.
    `sample` may be called from several threads at once.

    By default it estimates the config's own probability, and is compared with the solver. To estimate anything
    else, such as a gradient, set `event`, and perhaps give `reference`.

    Parameters
    ----------
    walk : Walk
        The model and the question. It is kept as `self.walk`.

    Attributes
    ----------
    event : str, optional
        A class attribute: what is estimated, in words. The rows then stand under that heading, are not compared
        with the solver, and may be negative.
    """

    event: ClassVar[str | None] = None

    def __init__(self, walk: Walk) -> None:
        self.walk = walk

    @abstractmethod
    def sample(self, level: float, n: int, rng: np.random.Generator) -> ArrayLike | tuple[ArrayLike, ArrayLike]:
        """Draw independent replications, each with the probability as its mean; or the quantity of `event`.

        Parameters
        ----------
        level : float
            The level b.
        n : int
            How many.
        rng : numpy.random.Generator
            The only source of random numbers to use.

        Returns
        -------
        array, or a pair
            The n replications. To report its work, a pair of them and the number of steps, in all or for each.
        """

    def reference(self, level: float) -> float | None:
        """Give the true value of the quantity of `event`, for the column `z` and for `study`. Optional.

        Parameters
        ----------
        level : float
            The level b.

        Returns
        -------
        float or None
            None where it is not known. `study` then uses the mean of all its runs.
        """
        return None
