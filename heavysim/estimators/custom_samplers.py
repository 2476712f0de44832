"""A researcher's `Estimator` behind the protocol of the built-in methods."""

import math
import numbers
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError, Refusal
from ..numerics import SAFE_LOG, Floats
from ..numerics.estimate import Estimate, SignedEstimate
from ..numerics.tally import Tally
from ..questions.horizon import Horizon
from ..questions.maximum import Maximum
from ..questions.question import Question
from ..questions.total import Total
from ..values import printable
from .blame import blamed_on
from .custom import Estimator, Walk
from .intervals import MAX_WEIGHT, sample_estimate, signed_estimate
from .method import Method, Sampler, Task, Tick

_UNKNOWN_COST = 500.0
"""The steps of a replication are not known. This gives chunks of some tens of thousands."""
_SQUARES_WELL = 1e-100
"""Replications about a reference as large as this need no scale: their squares are far from underflow."""


class _OfUser(Sampler):
    """What both samplers share: the user's object, and the check of what it returns."""

    def __init__(self, estimator: type[Estimator], task: Task[Any]) -> None:
        if not isinstance(task.question, Maximum | Horizon | Total):
            raise Refusal(f"an estimator of your own does not run on {task.question.title}.")
        self._plugin, self._name = getattr(estimator, "_plugin", None), estimator.__name__
        with blamed_on(self._plugin):
            self._estimator = estimator(Walk(task), **task.options)

    def cost(self, level: float) -> float:
        return _UNKNOWN_COST

    def _replications(self, level: float, n: int, seed: np.random.SeedSequence) -> tuple[Floats, float]:
        """With the steps that they took, or 0."""
        with blamed_on(self._plugin):
            found: Any = self._estimator.sample(level, n, np.random.default_rng(seed))
            paired = isinstance(found, tuple) and len(found) == 2 and np.ndim(found[0]) == 1
            values = np.asarray(found[0] if paired else found, dtype=float)
            steps = float(np.sum(found[1])) if paired else 0.0
        if values.shape != (n,) or not np.isfinite(values).all() or not 0 <= steps < math.inf:
            raise InputError(f"{self._name}.sample must return n finite numbers, or those and its steps.")
        return values, steps


class CustomSampler(_OfUser):
    """An estimator of the config's own probability."""

    def __init__(self, estimator: type[Estimator], task: Task[Any]) -> None:
        super().__init__(estimator, task)
        # Replications are tallied relative to these, since the square of 1e-200 is 0.
        self._log_scales = dict.fromkeys(task.levels, 0.0)
        with suppress(Refusal):
            curve = task.question.curve(task.cache)
            self._log_scales = {level: max(-SAFE_LOG, curve.at(level).log_value) for level in task.levels}

    def simulate(self, level: float, n: int, seed: np.random.SeedSequence, tick: Tick) -> Tally:
        values, steps = self._replications(level, n, seed)
        return Tally.of(np.clip(values * np.exp(-self._log_scales[level]), -MAX_WEIGHT, MAX_WEIGHT), steps)

    def summarise(self, level: float, tally: Tally) -> Estimate:
        estimate = sample_estimate(tally, self._log_scales[level])
        if tally.mean[0] < 0:
            words = "The mean of the replications is negative, and so no probability."
            estimate.notes.clear()
            estimate.warn("negative", f"{words} If {self._name} estimates something else, give the class an `event`.")
        if type(self._estimator).reference is not Estimator.reference:
            estimate.remark("reference-unused", f"{self._name}.reference is not used, since the class has no `event`.")
        return estimate


class EventSampler(_OfUser):
    """An estimator of something else, which its `event` names. No solver knows it, and it may be negative."""

    def __init__(self, estimator: type[Estimator], task: Task[Any]) -> None:
        super().__init__(estimator, task)
        self.references = {level: self._reference(level) for level in task.levels}

    def _reference(self, level: float) -> float | None:
        if not callable(self._estimator.reference):
            raise InputError(f"{self._name}.reference must be a method. Write `def reference(self, level)`.")
        with blamed_on(self._plugin):
            found = self._estimator.reference(level)
        value = found.item() if isinstance(found, np.ndarray) and found.size == 1 else found
        if value is not None and not (isinstance(value, numbers.Real) and math.isfinite(value)):
            raise InputError(f"{self._name}.reference must return a finite number, or None where there is none.")
        return None if value is None else float(value)

    def scale(self, level: float) -> float:
        """Replications are tallied relative to this, since the square of 1e-200 is 0."""
        size = abs(self.references[level] or 1.0)
        return size if size < _SQUARES_WELL else 1.0

    def simulate(self, level: float, n: int, seed: np.random.SeedSequence, tick: Tick) -> Tally:
        values, steps = self._replications(level, n, seed)
        largest, most = float(np.abs(values).max()), MAX_WEIGHT * self.scale(level)
        if largest > most:
            words = f"{self._name}.sample gave {largest:.3g} at the level {level:g}, over the limit of {most:.3g}."
            raise InputError(f"{words} Check its reference, or estimate a fraction of the quantity.")
        return replace(Tally.of(values / self.scale(level), steps), largest=largest / self.scale(level))

    def summarise(self, level: float, tally: Tally) -> SignedEstimate:
        return replace(signed_estimate(tally, self.scale(level)), reference=self.references[level])


def custom_method(estimator: type, question: Question) -> Method[Any]:
    """A user's class as a method. An `event` that is not text is some other attribute of the user's own."""
    if not issubclass(estimator, Estimator):
        raise InputError("a class given as method must be a subclass of heavysim.Estimator.")
    event = " ".join(printable(estimator.event).split()) if isinstance(estimator.event, str) else ""
    prepare = partial(EventSampler if event else CustomSampler, estimator)
    return Method(estimator.__name__, type(question), prepare, options=None, event=event or None)
