"""A fitted law and rate, moved by so many of their standard errors. Laws are stated as in a config."""

import copy
import functools
import math
import operator
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..numerics import Floats
from ..numerics.estimate import Z95
from .laws import BODY_MEAN
from .likelihood import Errors

_SCALED_GAPS = ("expon", "gamma", "erlang", "weibull_min", "lognorm")
"""The laws of gaps whose rate is moved, through `loc` and `scale`."""


def moved_law(law: dict[str, Any], errors: Errors, z: Floats) -> dict[str, Any]:
    """The law, moved by z[i] standard errors along each of its independent errors.

    An error lists, for each parameter that it moves, the values at z = -1.96 and at z = 1.96.
    """
    moved = copy.deepcopy(law)
    for error, distance in zip(errors, z, strict=True):
        for key, (low, high) in error.items():
            if key == BODY_MEAN:
                moved["body"]["probabilities"] = _tilted(law["body"], distance / Z95 * (high - low) / 2)
                continue
            *parents, name = key.split(".")
            own, node = (functools.reduce(operator.getitem, parents, tree) for tree in (law, moved))
            if name == "c" and own["distribution"] == "genpareto":  # the one parameter that may be negative
                node[name] = node[name] + _parabola(low, own[name], high, distance) - own[name]
            else:
                value = math.exp(_parabola(math.log(low), math.log(own[name]), math.log(high), distance))
                node[name] = node[name] * value / own[name]
    return moved


def _parabola(low: float, centre: float, high: float, z: float) -> float:
    """The value at z of the parabola through `low`, `centre` and `high`, which lie at -1.96, 0 and 1.96."""
    t = z / Z95
    return centre + t * (high - low) / 2 + t * t * ((high + low) / 2 - centre)


def _tilted(table: Mapping[str, Any], shift: float) -> list[float]:
    """The probabilities p(x) (1 + shift (x - mean) / variance), which move a table's mean by `shift`."""
    values, chances = np.array(table["values"]), np.array(table["probabilities"])
    centred = values - chances @ values
    tilted = np.maximum(chances * (1 + shift * centred / (chances @ centred**2)), 0.0)
    return list(tilted / tilted.sum())


def moved_rate(model: Mapping[str, Any], factor: float) -> dict[str, Any]:
    """The keys of a model that multiply its rate of claims by `factor`. Empty if they are not known."""
    gap, count = model.get("interarrival", {}), model.get("count")
    if gap.get("distribution") in _SCALED_GAPS:
        return {"interarrival": gap | {"loc": gap.get("loc", 0.0) / factor, "scale": gap.get("scale", 1.0) / factor}}
    if not (isinstance(count, Mapping) and "mean" in count):
        return {}
    moved = {**count, "mean": count["mean"] * factor}
    if "variance" in count:  # a mixed Poisson count: what its variance has beyond its mean grows as the square
        moved["variance"] = moved["mean"] + (count["variance"] - count["mean"]) * factor**2
    return {"count": moved}
