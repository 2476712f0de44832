"""Which question a config asks, and at which levels."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError, option, under
from ..models.chain import ChainModel
from ..models.walk import WalkModel
from ..questions.exit import Exit
from ..questions.horizon import LossAt, RuinBy
from ..questions.maximum import maximum
from ..questions.question import Question
from ..values import Section, choice, listed, not_negative, positive, share, text, whole

MAX_LEVELS = 10_000
_WITH_HORIZON: dict[str, Callable[[WalkModel, float], Question]] = {"ruin": RuinBy, "final": LossAt}


def read_question(section: Section, model: WalkModel | ChainModel) -> Callable[[], Question]:
    """Read `horizon` and `measure`. Returns what makes the question, which may take time."""
    horizon = section.get("horizon", positive)
    if horizon is None and "measure" in section:
        raise InputError("a measure needs a horizon. Add horizon: T, or remove it.", "measure")
    if isinstance(model, ChainModel):
        if horizon is not None:
            raise InputError("a chain has no horizon. Remove it.", "horizon")
        return partial(Exit, model)
    if horizon is None:
        return partial(maximum, model)
    return partial(_WITH_HORIZON[section.need("measure", choice(*_WITH_HORIZON), "ruin")], model, horizon)


def read_levels(value: object, model: object) -> list[Any]:
    """Numbers; for a chain, states."""
    if isinstance(model, ChainModel):
        return _distinct(value, text)
    if isinstance(value, Mapping):
        span = Section(value, "{from: 10, to: 1e6, points: 30}")
        span.allow(["from", "to", "points"])
        low, high = span.need("from", positive), span.need("to", positive)
        levels = [
            float(f"{level:.12g}") for level in np.geomspace(low, high, span.need("points", whole(2, MAX_LEVELS), 30))
        ]
        return list(dict.fromkeys(levels))
    return _distinct(value, lambda item: not_negative(item) + 0.0)


def _distinct(value: object, read: Callable[[object], Any]) -> list[Any]:
    items = listed(value)
    if not 0 < len(items) <= MAX_LEVELS:
        raise InputError(f"give from 1 to the limit of {MAX_LEVELS:,} levels, not {len(items):,}.")
    return list(dict.fromkeys(map(read, items)))


def read_target(value: object) -> float:
    """A probability of ruin, as 0.005 or 0.5%."""
    target = share(value)
    if 0.5 < target < 1:
        raise InputError(
            f"a target is the small probability of ruin. For the {100 * target:g}% point, use {option('quantile')}."
        )
    if not 1e-300 <= target <= 0.5:
        raise InputError(
            f"a target must be above 0 and at most 0.5, such as 0.005 or 0.5%, not {target:g}. "
            f"See also {option('quantile')}."
        )
    return target


def read_quantile(value: object) -> float:
    """The target that a quantile such as 99.5% or 0.995 stands for."""
    quantile = share(value)
    if not 0.5 <= quantile < 1:
        raise InputError(
            f"a quantile must be from 50% to below 100%, such as 99.5% or 0.995, not {value}. "
            f"See also {option('target')}."
        )
    return float(f"{1 - quantile:.{max(1, 14 + math.floor(math.log10(1 - quantile)))}g}")


def read_targets(targets: Iterable[object], quantiles: Iterable[object]) -> list[float]:
    """Probabilities of ruin, from targets and from quantiles."""
    with under(option("target")):
        found = [read_target(target) for target in targets]
    with under(option("quantile")):
        found += [read_quantile(quantile) for quantile in quantiles]
    if not found:
        raise InputError(f"give {option('target', '0.005')} or {option('quantile', '0.995')}.")
    return list(dict.fromkeys(found))
