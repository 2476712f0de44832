"""The laws `percentiles` and `buckets`, for those who have a summary of their data and not the data."""

import math
import re
from itertools import pairwise

import numpy as np

from ..errors import InputError, UnknownKey
from ..laws.histogram import Histogram
from ..laws.law import Law
from ..laws.through_points import ThroughPoints
from ..notes import REMARK, WARNING, Note
from ..numerics.piecewise import at
from ..values import Section, listed, not_negative, positive

_PERCENTILE = re.compile(r"p(\d+(\.\d+)?)", re.ASCII)
_NOTABLE_SHARE = 0.05
"""With more of the mean beyond what is known, two tails that are both plausible give answers that are far apart."""
_MOST_BELOW, _NOTABLE_BELOW = 0.5, 0.25
"""The values below the first point are warned of if they are most of all, and could move the mean by a quarter."""
_WIDEST_SIGMA = 6.0
"""Of the lognormal tail. Beyond it the mean comes of values that are rarer than one in a billion, so it is no guess
that the points support."""


def read_percentiles(section: Section) -> Law:
    """A law from keys such as p50 and p99.9, and perhaps `max`."""
    keys = sorted(section.raw.keys() - {"distribution", "max"}, key=_share_of)
    if len(keys) < 2:
        raise InputError("give two or more percentiles, as in {distribution: percentiles, p50: 22, p99: 800}.")
    for lower, higher in pairwise(keys):
        if _share_of(lower) == _share_of(higher):
            raise InputError(f"this is the same percentile as {lower}. Keep one.", higher)
    stated = {key: section.need(key, positive) for key in [*keys, "max"] if key in section}
    for (lower, before), (higher, value) in pairwise(stated.items()):
        if value < before:
            raise InputError(
                f"{value:g} is below the {before:g} of {lower}. Percentiles cannot fall: correct one.", higher
            )
    values = np.array([stated[key] for key in keys])
    if values[0] == values[-1]:
        raise InputError(
            f"all the percentiles are {values[0]:g}. Add one that differs, or give that number as the law."
        )

    words = "a law with " + ", ".join(f"{key} {value:g}" for key, value in stated.items())
    shares = np.array([_share_of(key) for key in keys])
    return _with_guessed_tail(values, shares, 0.0, stated.get("max", math.inf), words, "Add a higher percentile")


def _share_of(key: str) -> float:
    """0.999 for p99.9."""
    match = _PERCENTILE.fullmatch(key)
    if match is None:
        raise UnknownKey("unknown key. Give percentiles such as p50 and p99.9, and perhaps max.", key)
    if not 0 < float(match[1]) < 100:
        raise InputError("a percentile lies between p0 and p100. Write p99.9 with its point, and p100 as max.", key)
    return float(match[1]) / 100


def read_buckets(section: Section) -> Law:
    """A law from cumulative `counts` of the values up to each bound in `le`, as Prometheus keeps them."""
    bounds = np.array(section.need("le", lambda items: [_bound(item) for item in listed(items)]))
    counts = np.array(section.need("counts", lambda items: [not_negative(item) for item in listed(items)]))
    _check_buckets(bounds, counts)
    shares = counts / counts[-1]
    lowest = float(bounds[shares == 0].max(initial=0.0))
    highest = float(bounds[shares == 1].min())
    known = (shares > 0) & (shares < 1)
    words = f"a law from {len(bounds)} buckets"
    if len(np.unique(shares[known])) > 1:
        return _with_guessed_tail(bounds[known], shares[known], lowest, highest, words, "Add higher buckets")

    if highest == math.inf:
        raise InputError("too few buckets hold values to tell how the last one goes on. Add higher ones.", "le")
    law = Histogram(np.r_[lowest, bounds[known], highest], np.diff(np.r_[0.0, shares[known], 1.0]))
    words = "Only one or two buckets hold values, which are taken to be spread evenly in them. Use finer buckets."
    law.notes = (Note("guessed-tail", WARNING, words),)
    return law


def _bound(value: object) -> float:
    return math.inf if str(value).lower().lstrip("+.") in ("inf", "infinity") else not_negative(value)


def _check_buckets(bounds: np.ndarray, counts: np.ndarray) -> None:
    if len(bounds) != len(counts) or not len(bounds):
        raise InputError(f"there are {len(bounds)} bounds in le and {len(counts)} counts. Give one count for each.")
    for before, bound in pairwise(bounds):
        if bound <= before:
            raise InputError(f"{bound:g} follows {before:g}. The bounds must rise: sort them with their counts.", "le")
    for before, count in pairwise(counts):
        if count < before:
            words = "Each counts all the values up to its bound, so they cannot fall: add them up."
            raise InputError(f"{count:g} follows {before:g}. {words}", "counts")
    if counts[-1] == 0:
        raise InputError("every bucket is empty. Give the counts of a period that had values.", "counts")
    if bounds[0] == 0 and counts[0] > 0:
        raise InputError("the values must be positive. Remove the bucket of 0: the next one counts its values.", "le")


def _with_guessed_tail(
    values: np.ndarray, shares: np.ndarray, lowest: float, highest: float, words: str, cure: str
) -> Law:
    """The law through the points, with a note of how much of its mean rests on what lies beyond them."""
    free, last = ThroughPoints(values, shares, words), float(values[-1])
    if highest == math.inf and free.tail_sigma > _WIDEST_SIGMA:
        raise InputError(f"the last points leave the tail beyond {last:g} too open to guess. {cure}, or a limit.")
    law = free.within(lowest, highest)
    excess = math.exp(at(law.log_excess, last))
    if highest == math.inf:
        share = (excess + last * (1 - shares[-1])) / law.mean  # E[X; X > last] / E X
        text = (
            f"{100 * share:.2g}% of the mean lies beyond {last:g}, the last known point. A lognormal tail is assumed."
        )
    else:  # those values are known to reach `last`, and to end at `highest`: only their excess is open
        share = excess / law.mean
        text = (
            f"No value lies beyond {highest:g}, the last known point. {100 * share:.2g}% of the mean rests on how "
            f"far past {last:g} the values are assumed to go."
        )
    if share > _NOTABLE_SHARE:
        law.notes = (Note("guessed-tail", WARNING, f"{text} The answer may be far off. {cure}."),)
    else:
        law.notes = (Note("guessed-tail", REMARK, text),)
    law.notes += _of_the_body(law, float(values[0]), float(shares[0]))
    return law


def _of_the_body(law: Law, first: float, share: float) -> tuple[Note, ...]:
    """A warning, if the `share` of the values up to the first point leaves the mean, and so the load, open."""
    if share <= _MOST_BELOW or share * (first - law.lower) <= _NOTABLE_BELOW * law.mean:
        return ()
    words = f"Of {100 * share:.3g}% of the values it is known only that they are at most {first:g}."
    return (Note("guessed-body", WARNING, f"{words} The mean may be far from {law.mean:.3g}. Add a lower point."),)
