"""How far an answer may be off because the law and the rate were estimated.

The config's `fit` section lists independent errors, so a point z of standard normal coordinates is a model.
The ends of the 95% interval are the least and the largest answer on the sphere |z| = 1.96, as in a profile
likelihood. Each is found by following the gradient, twice. The premium stays as it is.
"""

import copy
import functools
import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ..config.document import Document
from ..config.fit_record import law_digest
from ..config.questions import read_question
from ..config.study import Ask, Config, Study
from ..errors import InputError, Refusal, option
from ..fitting.laws import BODY_MEAN
from ..fitting.likelihood import Errors
from ..models.arrivals import Insurer
from ..numerics import Floats
from ..numerics.estimate import Z95
from ..questions.question import Question
from ..values import Section

TOLERANCE = 1e-3
Answer = Callable[[Config], float]


def _between(low: float, centre: float, high: float, z: float, positive: bool) -> float:
    """The parabola through the three; in logarithms for what must stay positive."""
    if positive:
        return math.exp(_between(math.log(low), math.log(centre), math.log(high), z, False))
    t = z / Z95
    return centre + t * (high - low) / 2 + t * t * ((high + low) / 2 - centre)


def moved_law(law: dict[str, Any], errors: Errors, z: Floats) -> dict[str, Any]:
    """A law, so many standard errors off in each way."""
    moved = copy.deepcopy(law)
    for way, distance in zip(errors, z, strict=True):
        for key, (low, high) in way.items():
            if key == BODY_MEAN:  # tilt the table linearly
                x, p = np.array(law["body"]["values"]), np.array(law["body"]["probabilities"])
                centred = x - p @ x
                p = np.maximum(p * (1 + distance / Z95 * (high - low) / 2 * centred / (p @ centred**2)), 0.0)
                moved["body"]["probabilities"] = list(p / p.sum())
                continue
            *parents, name = key.split(".")
            own, node = (functools.reduce(operator.getitem, parents, tree) for tree in (law, moved))
            positive = name != "c" or own["distribution"] != "genpareto"
            value = _between(low, own[name], high, distance, positive)
            node[name] = node[name] * value / own[name] if positive else node[name] + value - own[name]
    return moved


def _moved_rate(model: dict[str, Any], factor: float) -> dict[str, Any]:
    gap, count = model.get("interarrival", {}), model.get("count")
    if gap.get("distribution") in ("expon", "gamma", "erlang", "weibull_min", "lognorm"):
        return {"interarrival": gap | {key: gap.get(key, float(key == "scale")) / factor for key in ("loc", "scale")}}
    if isinstance(count, Mapping) and "mean" in count:
        mean = count["mean"] * factor
        spread = {"variance": mean + (count["variance"] - count["mean"]) * factor**2} if "variance" in count else {}
        return {"count": {**count, "mean": mean, **spread}}
    return {}


class Uncertain:
    """A fitted config, and the models that its data cannot tell from it."""

    def __init__(self, config: Config, ask: Ask = read_question) -> None:
        resolved, model = config.resolved, config.question.model
        record, self._noun = resolved.get("fit", {}), "service" if "service" in resolved["model"] else "claims"
        if "errors" not in record or record.get("digest") != law_digest(resolved["model"].get(self._noun)):
            why = (
                "its law has been changed since the fit"
                if "errors" in record
                else "it holds no record of a fit's errors"
            )
            raise InputError(
                f"{why}. Run `heavysim fit` again, and ask this of the config that it writes.", option("fit_interval")
            )
        self._config, self._ask = config, ask
        self._errors, self._rate_error = record["errors"], record.get("rate_error", 0.0)
        self._stated = getattr(config.question, "stated", model)
        self._at = cache(self._config_at)

    def _same_premium(self, section: Section, model: Any) -> Callable[[], Question]:
        """The layers' premiums do not change with the law either."""
        kept = isinstance(model, Insurer) and isinstance(self._stated, Insurer)
        return self._ask(section, replace(model, premium=self._stated.premium) if kept else model)

    def _config_at(self, *z: float) -> Config:
        resolved, stated = self._config.resolved, self._stated
        try:
            law = moved_law(resolved["model"][self._noun], self._errors, np.array(z[1:]))
        except (KeyError, TypeError, ValueError):
            raise InputError("it does not match the law. Run `heavysim fit` again.", "fit.errors") from None
        model = (
            resolved["model"] | {self._noun: law} | _moved_rate(resolved["model"], math.exp(self._rate_error * z[0]))
        )
        tree = {key: resolved[key] for key in ("horizon", "measure", "seed") if key in resolved} | {"model": model}
        tree["replications"] = min(resolved.get("replications", 10_000), 100_000)
        held = stated.gross_premium if isinstance(stated, Insurer) else stated.premium
        return Study(Document(tree), held, self._same_premium).config({}, top=0.0)

    def interval(self, answer: Answer) -> tuple[float, float]:
        """The answer is infinite for a model that has none, as when ruin is certain."""

        @cache
        def value(*z: float) -> float:
            try:
                return answer(self._at(*z))
            except Refusal:
                return math.inf

        size = 1 + len(self._errors)
        axes = np.eye(size)[0 if self._rate_error else 1 :]

        def gradient(z: Floats, step: float) -> Floats:
            """Of the log of a positive answer, which is nearer to linear.

            Beside an infinite one, look the other way.
            """
            here, slopes = value(*z), []
            for axis in axes:
                sign = 1 if value(*(z + step * axis)) < math.inf else -1
                there = value(*(z + sign * step * axis))
                if min(here, there) > 0:
                    slopes.append(sign * (math.log(there) - math.log(here)))
                else:
                    slopes.append(sign * (there - here) / (abs(here) + abs(there) or 1.0))
            return np.nan_to_num(slopes, nan=0.0, posinf=0.0, neginf=0.0) @ axes

        ends, centre = [], np.zeros(size)
        first = gradient(centre, 1.0)
        for sign in (-1, 1):
            tried, slope = [centre], first
            if not first.any():  # flat, or infinite, at the centre
                tried += [way * Z95 * axis for axis in axes for way in (-1, 1)]
            for turn in range(2):
                if slope.any():
                    tried.append(sign * Z95 * slope / np.linalg.norm(slope))
                    if turn or value(*tried[-1]) == math.inf:
                        break
                    slope = gradient(tried[-1], 0.5)
            ends.append(sign * max(sign * value(*z) for z in tried))
        return ends[0], ends[1]
