"""A wrapper: it repeats any statistic on moved models, to tell how far the fit of a law and a rate leaves it open.

The config's `fit` section lists independent errors, so a point z of standard normal coordinates is a model.
The first coordinate is the rate's. The ends of the 95% interval are the least and the largest answer on the
sphere |z| = 1.96, as in a profile likelihood. Each is found by following the gradient, twice.
The premium stays, and so does the price of every treaty.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ..config.document import Document
from ..config.fit_record import law_digest
from ..config.models import Held
from ..config.study import NO_LEVEL, Case, Config, Study
from ..errors import InputError, Refusal, option
from ..fitting.moves import moved_law, moved_rate
from ..numerics import Floats
from ..numerics.estimate import Z95

TOLERANCE = 1e-3
"""The relative error of each answer. The interval's ends are shown to three digits."""
_MOST_REPLICATIONS = 100_000
"""A simulated answer is repeated some twenty times, so each gets no more than this."""
_IN_PLACE_OF_A_PRECISION = 10_000
"""Its replications if the config asks for a precision. A fixed number gives every model the same draws."""
_FIRST_STEP, _SECOND_STEP = 1.0, 0.5
"""In standard errors, the steps over which a gradient is measured: at the centre, and then on the sphere."""
_SAME_PLACE = 0.99
"""Places with this cosine to their middle count as that. A value there falls short by 1% of its move at the most."""

Statistic = Callable[[Config], float]


class End(NamedTuple):
    """An end of an interval, and the point of the model that gives it."""

    value: float
    z: Floats


class Uncertain:
    """A fitted config, and the models that its data cannot tell from it."""

    def __init__(self, config: Config) -> None:
        model, record = config.resolved["model"], config.resolved.get("fit", {})
        if "lines" in model:
            words = "it is not computed for a book of lines. Ask it of a fitted line's own config."
            raise InputError(words, option("fit_interval"))
        self._noun = "service" if "service" in model else "claims"
        cure = "Run `heavysim fit` again, and ask this of the config that it writes."
        if "errors" not in record:
            raise InputError(f"it holds no record of a fit's errors. {cure}", option("fit_interval"))
        if record.get("digest") != law_digest(model.get(self._noun)):
            raise InputError(f"its law has been changed since the fit. {cure}", option("fit_interval"))
        self._config = config
        self._law_errors, self._rate_error = record["errors"], record.get("rate_error", 0.0)
        self._config_at = cache(self._moved)

    def _moved(self, *z: float) -> Config:
        """The config of the model at a point."""
        resolved = self._config.resolved
        try:
            law = moved_law(resolved["model"][self._noun], self._law_errors, np.array(z[1:]))
        except (KeyError, TypeError, ValueError):
            raise InputError("it does not match the law. Run `heavysim fit` again.", "fit.errors") from None
        rate = moved_rate(resolved["model"], math.exp(self._rate_error * z[0]))
        tree = {key: value for key, value in resolved.items() if key in ("horizon", "measure", "seed")}
        tree["model"] = resolved["model"] | {self._noun: law} | rate
        tree["replications"] = min(resolved.get("replications", _IN_PLACE_OF_A_PRECISION), _MOST_REPLICATIONS)
        held = Held.of(self._config.model, resolved["model"])
        return Study(Document(tree), held, self._config.subject).config(Case(), top=NO_LEVEL)

    def _on_the_sphere(self, statistic: Statistic) -> Callable[[Floats], float]:
        """A statistic as a function of z. It counts as infinite for a model that has none, as when ruin is certain."""

        @cache
        def value_at(*z: float) -> float:
            try:
                return statistic(self._config_at(*z))
            except Refusal:
                return math.inf

        return lambda z: value_at(*z)

    def ends(self, statistic: Statistic, straight_within: float = 1.0) -> tuple[End, End]:
        """The least and the largest value of a statistic, and the models that give them."""
        axes = np.eye(1 + len(self._law_errors))
        return extremes_on_sphere(
            self._on_the_sphere(statistic), axes if self._rate_error else axes[1:], straight_within
        )

    def interval(self, statistic: Statistic) -> tuple[float, float]:
        """The 95% interval of a statistic."""
        low, high = self.ends(statistic)
        return low.value, high.value

    def guided_interval(self, statistic: Statistic, guides: Sequence[tuple[End, End]]) -> tuple[float, float]:
        """The 95% interval of a statistic that is too costly or too noisy for gradients, as a simulated one is.

        It is tried where some solved ones that are like it have their `ends`, and midway between those places. An error
        in the place counts only in the second order.
        """
        value = self._on_the_sphere(statistic)

        def values_near(ends: Sequence[End]) -> list[float]:
            middle = np.mean([end.z for end in ends], axis=0)
            on_the_sphere = Z95 * middle / (np.linalg.norm(middle) or 1.0)
            if all(end.z @ on_the_sphere > _SAME_PLACE * Z95**2 for end in ends):
                return [value(on_the_sphere)]
            return [value(z) for z in (*(end.z for end in ends), on_the_sphere)]

        lows, highs = zip(*guides, strict=True)
        return min(values_near(lows)), max(values_near(highs))


def extremes_on_sphere(value: Callable[[Floats], float], axes: Floats, straight_within: float = 1.0) -> tuple[End, End]:
    """The least and the largest value at a distance of 1.96 from the origin, in the span of some unit vectors.

    The gradient at the origin points to a first place for each. The gradient there points to a second, unless the
    value has moved by less than the factor `straight_within`.
    """
    centre = np.zeros(axes.shape[1])
    first_slope = _gradient(value, axes, centre, _FIRST_STEP)

    def places_towards(sign: int) -> list[Floats]:
        if not first_slope.any():  # flat, or infinite, at the centre
            return [centre, *(Z95 * axes), *(-Z95 * axes)]
        first = sign * Z95 * first_slope / np.linalg.norm(first_slope)
        is_straight = value(centre) / straight_within < value(first) < value(centre) * straight_within
        if not is_straight and value(first) < math.inf and (slope := _gradient(value, axes, first, _SECOND_STEP)).any():
            return [centre, first, sign * Z95 * slope / np.linalg.norm(slope)]
        return [centre, first]

    least, largest = min(places_towards(-1), key=value), max(places_towards(1), key=value)
    return End(value(least), least), End(value(largest), largest)


def _gradient(value: Callable[[Floats], float], axes: Floats, z: Floats, step: float) -> Floats:
    """The direction in which the value rises. A positive one is taken in logarithms, which are nearer to linear."""
    here, slopes = value(z), []
    for axis in axes:
        sign = 1 if value(z + step * axis) < math.inf else -1  # beside an infinite value, look the other way
        there = value(z + sign * step * axis)
        if min(here, there) > 0:
            slopes.append(sign * (math.log(there) - math.log(here)))
        else:
            slopes.append(sign * (there - here) / (abs(here) + abs(there) or 1.0))
    return np.nan_to_num(slopes, nan=0.0, posinf=0.0, neginf=0.0) @ axes
