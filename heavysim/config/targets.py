"""Targets and quantiles. A target is a small probability p of exceeding a level, and its quantile is 1 - p."""

import math
import re
from typing import Any

from ..errors import InputError, option
from ..values import share

_LEAST_TARGET = 1e-300
"""About the least number that a float holds with all its digits."""

USUAL_QUANTILE = 0.99
"""That which a plot of a queue shows, where it has room for one and no objective names it."""


def read_target(value: object) -> float:
    """A probability of ruin, as 0.005 or 0.5%."""
    target = share(value)
    if 0.5 < target < 1:
        raise InputError(
            f"a target is the small probability of ruin. For the {100 * target:g}% point, use {option('quantile')}."
        )
    if not _LEAST_TARGET <= target <= 0.5:
        raise InputError(
            f"a target must be above 0 and at most 0.5, such as 0.005 or 0.5%, not {target:g}. "
            f"See also {option('quantile')}."
        )
    return target


def read_quantile(value: object) -> float:
    """The target 1 - q of a quantile q, which may be written as 0.995, 99.5%, 99.5 or p99.5."""
    percentile = re.fullmatch(r"\s*[pP](\d\d)\.?(\d*)\s*", str(value))
    quantile = float(f"0.{percentile[1]}{percentile[2]}") if percentile else share(value)
    if quantile >= 50 and "%" not in str(value):  # a percentage without its sign
        quantile = float(f"{quantile / 100:.15g}")
    if not 0.5 <= quantile < 1:
        raise InputError(
            f"a quantile must be from 50% to below 100%, such as 99.5%, 0.995 or p99.5, not {value}. "
            f"For a small probability of ruin, `capital` takes {option('target')}."
        )
    # The subtraction cancels the leading nines. Round to the digits that are left, so that 0.995 gives 0.005.
    digits = max(1, 14 + math.floor(math.log10(1 - quantile)))
    return float(f"{1 - quantile:.{digits}g}")


def quantile_of(target: float) -> float:
    """The quantile 1 - p of a target p, without the rounding error of the subtraction."""
    return float(f"{1 - target:.15g}")


def percentile(quantile: float) -> str:
    """The name of a quantile: 0.999 is p99.9."""
    return f"p{100 * quantile:.12g}"


def split_list(value: object) -> list[Any]:
    """The items of a flag such as 99%,99.9%."""
    return re.split(r"\s*,\s*", value.strip("[], ")) if isinstance(value, str) else [value]
