"""A researcher's own estimator, and the view of the model that it is given."""

from abc import ABC, abstractmethod
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, Refusal
from ..laws.ladder_heights import LadderHeight
from ..laws.law import Law
from ..numerics import Floats
from ..numerics.bittable import evaluate
from ..numerics.estimate import Estimate
from ..numerics.piecewise import at
from ..numerics.tally import Tally
from ..questions.maximum import Maximum
from ..questions.question import Question
from ..theory.walks import paper_tilt
from .draws import quantile_table
from .intervals import sample_estimate
from .method import Method, Sampler, Task, Tick
from .requirements import heavy_tail, poisson_arrivals


class Distribution:
    """A law, as arrays go in and out of it."""

    def __init__(self, law: Law) -> None:
        self._law = law

    @cached_property
    def _quantiles(self) -> Floats:
        return quantile_table(self._law)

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


class Walk:
    """The random walk, as it is handed to an `Estimator`. What a model lacks raises a refusal."""

    def __init__(self, task: Task[Maximum]) -> None:
        self._task, self._model = task, task.question.model
        self.drift = self._model.drift
        """E X."""
        self.load = self._model.load
        """E V / E cA; None for a model given as an increment."""

    @cached_property
    def step(self) -> Distribution:
        """The law of a step X."""
        return Distribution(self._model.step)

    @cached_property
    def claim(self) -> Distribution:
        """The law of a claim or service time V."""
        return Distribution(self._model.claim)

    @cached_property
    def ladder_height(self) -> Distribution:
        """With Poisson arrivals, M is the sum of N of these, where P(N = n) = (1 - load) load^n."""
        poisson_arrivals(self._model)
        return Distribution(LadderHeight(self._model.claim))

    def v(self, distance: ArrayLike) -> Floats:
        """The paper's approximation (10) of P(M > distance); 1 below 0."""
        heavy_tail(self._model)
        d = np.ravel(distance).astype(float)
        return np.where(
            d < 0, 1.0, np.exp(paper_tilt(self._task.question, self._task.cache).v(np.maximum(d, 0.0)))
        ).reshape(np.shape(distance))

    def w(self, distance: ArrayLike) -> Floats:
        """E v(distance - X), for distances of 0 or more."""
        value = self.v(distance)
        return np.asarray(value * np.exp(self._log_ratio(np.ravel(distance).astype(float))).reshape(value.shape))

    @cached_property
    def _log_ratio(self) -> Any:
        tilt = paper_tilt(self._task.question, self._task.cache)
        return tilt.log_ratio(tilt.reach(self._task.cache.top))


class Estimator(ABC):
    """Subclass this, and give the class as a `method`. It then runs like any other.

    `__init__` gets the `Walk` and the entry's other keys, once for each model of a sweep.
    `sample` may be called from several threads at once.
    """

    def __init__(self, walk: Walk) -> None:
        self.walk = walk

    @abstractmethod
    def sample(self, level: float, n: int, rng: np.random.Generator) -> ArrayLike:
        """Return n independent replications, each with mean P(M > level), drawn with `rng` alone."""


class CustomSampler(Sampler):
    """Runs an `Estimator` behind the protocol of the built-in methods."""

    def __init__(self, estimator: type[Estimator], task: Task[Any]) -> None:
        if not isinstance(task.question, Maximum):
            raise Refusal("an estimator of your own runs on a continuous walk with no horizon.")
        self._solved, self._estimator = task.question.table_if_any(task.cache), estimator(Walk(task), **task.options)

    def cost(self, level: float) -> float:
        return 500.0  # unknown: this gives chunks of some thousands

    def _log_scale(self, level: float) -> float:
        """Replications are tallied relative to this, since the square of 1e-200 is 0."""
        return max(at(self._solved, level), -600.0) if self._solved else 0.0

    def simulate(self, level: float, n: int, seed: np.random.SeedSequence, tick: Tick) -> Tally:
        values = np.asarray(self._estimator.sample(level, n, np.random.default_rng(seed)), dtype=float)
        if values.shape != (n,) or not np.isfinite(values).all():
            raise InputError(f"{type(self._estimator).__name__}.sample must return n finite numbers.")
        return Tally.of(values * np.exp(-self._log_scale(level)), 0)

    def summarise(self, level: float, tally: Tally) -> Estimate:
        return sample_estimate(tally, self._log_scale(level))


def custom_method(estimator: type, question: Question) -> Method[Any]:
    """A user's class as a method."""
    if not issubclass(estimator, Estimator):
        raise InputError("a class given as method must be a subclass of heavysim.Estimator.")
    return Method(estimator.__name__, type(question), partial(CustomSampler, estimator), options=None)
