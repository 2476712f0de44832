"""The law of a log's durations, as a whole and for each kind of request."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ...config.document import Document
from ...config.laws import read_law
from ...models.queue import ALL, Kind
from ...numerics import Floats, Ints
from ...values import printable
from ..laws import empirical_gpd, grouped_table
from ..sample import Counted, Sample
from ..signs import Pile, pile_in
from ..threshold import candidates, choose_threshold

TIMER_JITTER = 1.1
"""A timer may fire late by up to this factor, so durations that far past a pile do not disprove a timeout."""
MOST_KINDS = 20
"""The commonest so many are told apart, and the rest pooled. More would not be read, and each has a tail to fit."""
POOLED, BLANK = "other", "blank"
"""The names of the pooled kinds, and of requests whose cell is empty."""
_GROUPS = 400
"""The durations are merged into so many values: each holds about a quarter of a percent of them."""


class Service(NamedTuple):
    """The law of some durations, where its fitted tail begins, and any pile that stands in for a tail."""

    law: dict[str, Any]
    requests: int
    tail_from: float = math.inf
    pile: Pile | None = None


def service_of(durations: Floats) -> Service:
    """The durations in groups, with a fitted tail unless they pile up at the top or are too few."""
    ordered = np.sort(durations)
    if pile := pile_in(ordered):
        is_timeout = pile.sharp and bool(ordered[-1] <= TIMER_JITTER * pile.at)
        kept = np.minimum(ordered, pile.at) if is_timeout else ordered
        return Service(_grouped(kept), len(ordered), pile=Pile(pile.at, is_timeout))
    sample = Sample.of(ordered[ordered > 0])
    thresholds = candidates(sample)
    if not thresholds:
        return Service(_grouped(ordered), len(ordered))
    at = choose_threshold(sample, thresholds)
    body = {"body": _grouped(ordered[ordered <= at]), "tail_weight": float(np.mean(ordered > at))}
    return Service(empirical_gpd(sample, at).spec | body, len(ordered), tail_from=at)


def _grouped(ordered: Floats) -> dict[str, Any]:
    return grouped_table(*Counted.of(ordered), _GROUPS)


def numbered_kinds(cells: Iterable[str]) -> tuple[list[str], Ints]:
    """The names of the kinds, the commonest first, and the number of each request's kind."""
    values = list(cells)
    counts = Counter(values)
    commonest = [value for value, _ in counts.most_common(MOST_KINDS)]
    numbers = {value: number for number, value in enumerate(commonest)}
    pooled = [POOLED] if len(counts) > MOST_KINDS else []
    taken = {ALL, *pooled, *([BLANK] if "" in counts else [])}
    names = [f'"{value}"' if value in taken else printable(value) or BLANK for value in commonest]
    return names + pooled, np.array([numbers.get(value, MOST_KINDS) for value in values], dtype=np.intp)


def kind_of(name: str, durations: Floats, share: float, common: Pile | None) -> tuple[Kind, Service]:
    """One kind, with a law of its own; and with a timeout, if it piles up below any pile that is `common` to all.

    A few requests may suggest a tail with no mean, which is then not used.
    """
    service = service_of(durations) if durations.any() else Service(_grouped(durations), len(durations))
    law = read_law(service.law, Document({}).locate).law
    if not law.finite_mean:
        service = Service(_grouped(np.sort(durations)), len(durations))
        law = read_law(service.law, Document({}).locate).law
    pile = service.pile
    is_own_timeout = pile and pile.sharp and (common is None or TIMER_JITTER * pile.at < common.at)
    return Kind(name, share, law, pile.at if pile and is_own_timeout else None), service
