"""Which question a config asks, and at which levels."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError, Refusal, option, under
from ..models.arrivals import Insurer, Queue
from ..models.chain import ChainModel
from ..models.portfolio import Portfolio
from ..models.walk import WalkModel
from ..questions.exit import Exit
from ..questions.horizon import LossAt, RuinBy
from ..questions.maximum import maximum
from ..questions.question import Question
from ..questions.queueing import steady
from ..questions.total import total
from ..values import Section, choice, listed, number, positive, share, text, whole

MAX_LEVELS = 10_000


def read_question(section: Section, model: WalkModel | Portfolio | ChainModel) -> Callable[[], Question]:
    """Read `horizon` and `measure`. Returns what makes the question, which may take time."""
    horizon, measure = (
        section.get("horizon", positive),
        section.get("measure", choice("ruin", "final", "wait", "response")),
    )
    if isinstance(model, ChainModel):
        for key in section.raw.keys() & {"horizon", "measure"}:
            raise InputError(f"a chain has no {key}. Remove it.", key)
        return partial(Exit, model)
    if isinstance(model, Portfolio):
        if horizon not in (None, 1):
            raise InputError("with a count the period is the unit of time. Remove it, or scale the count.", "horizon")
        if measure not in (None, "final"):
            raise InputError("a count says nothing of time, so it has only the measure final. Remove it.", "measure")
        section.resolved["measure"] = "final"
        return partial(total, model)
    if measure in ("wait", "response") and not isinstance(model, Queue):
        raise InputError("this is a measure of a queue. Give the model a service, or remove it.", "measure")
    if isinstance(model, Queue) and (measure == "response" or model.servers > 1):
        if horizon is not None or measure in ("final", "ruin"):
            raise InputError(
                "response times and several servers are taken in the steady state. Remove it.",
                "horizon" if horizon else "measure",
            )
        return partial(steady, model, measure or "wait")
    if isinstance(model, Insurer):
        aggregated = any(layer.aggregated for layer in model.layers)
        if aggregated and measure != "final":
            raise Refusal(
                "ruin is not computed under aggregate terms (aggregate_deductible, aggregate_limit, reinstatements), "
                "which apply once a horizon. Give a horizon with measure: final, or use `heavysim aggregate`.",
                "model.reinsurance",
            )
        if horizon and model.timed and measure == "final" and (aggregated or model.premium < 0):
            return partial(total, model.over(horizon), horizon)
    if horizon is None:
        if measure not in (None, "wait"):
            raise InputError("this measure needs a horizon. Add horizon: T, or remove it.", "measure")
        return partial(maximum, model)
    section.resolved["measure"] = measure or "ruin"
    return partial(LossAt if measure == "final" else RuinBy, model, horizon)


def read_levels(value: object, model: object) -> list[Any]:
    """Numbers; for a chain, states."""
    if isinstance(model, ChainModel):
        return _distinct(value, text)
    if isinstance(value, Mapping):
        return read_range(value, MAX_LEVELS)
    return _distinct(value, lambda item: number(item) + 0.0)


def read_range(value: object, most: int) -> list[float]:
    """Numbers from one to another: `points` of them in equal ratios, or one at each `step`."""
    span = Section(value, "{from: 10, to: 1e6, points: 30}")
    span.allow(["from", "to", "points", "step"])
    if span.one_of("points", "step") == "step":
        low, high, step = span.need("from", number), span.need("to", number), span.need("step", number)
        if not step or not 0 <= (high - low) / step < most:
            raise InputError(f"it must lead from {low:g} to {high:g} within the limit of {most:,} values.", "step")
        # Decimal arithmetic, so that 0.1 three times is 0.3.
        count = math.floor((high - low) / step + 1e-9) + 1
        return [float(Decimal(repr(low)) + i * Decimal(repr(step))) for i in range(count)]
    values = np.geomspace(
        span.need("from", positive), span.need("to", positive), span.need("points", whole(2, most), 30)
    )
    return list(dict.fromkeys(float(f"{x:.12g}") for x in values))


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
    percentile = re.fullmatch(r"\s*[pP](\d\d)\.?(\d*)\s*", str(value))
    quantile = float(f"0.{percentile[1]}{percentile[2]}") if percentile else share(value)
    quantile = float(f"{quantile / 100:.15g}") if quantile >= 50 and "%" not in str(value) else quantile
    if not 0.5 <= quantile < 1:
        raise InputError(
            f"a quantile must be from 50% to below 100%, such as 99.5%, 0.995 or p99.5, not {value}. "
            f"See also {option('target')}."
        )
    return float(f"{1 - quantile:.{max(1, 14 + math.floor(math.log10(1 - quantile)))}g}")


def quantile_of(target: float) -> float:
    """The other way."""
    return float(f"{1 - target:.15g}")


def split_list(value: object) -> list[Any]:
    """The items of a flag such as 99%,99.9%."""
    return re.split(r"\s*,\s*", value.strip("[], ")) if isinstance(value, str) else [value]


def read_targets(targets: Iterable[object], quantiles: Iterable[object]) -> list[float]:
    """Probabilities of ruin, from targets and from quantiles."""
    with under(option("target")):
        found = [read_target(target) for target in targets]
    with under(option("quantile")):
        found += [read_quantile(quantile) for given in quantiles for quantile in split_list(given)]
    if len(found) > MAX_LEVELS:
        raise InputError(f"there are more than the limit of {MAX_LEVELS:,} targets.")
    if not found:
        raise InputError(f"give {option('target', '0.005')} or {option('quantile', '0.995')}.")
    return list(dict.fromkeys(found))
