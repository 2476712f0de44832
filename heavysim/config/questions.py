"""Which question a config asks, and at which levels."""

import math
from collections.abc import Callable, Mapping
from decimal import Decimal
from enum import Enum, auto
from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError
from ..models.book import Book, Insured
from ..models.chain import ChainModel
from ..models.insurer import Insurer
from ..models.kinds import AnyModel, Walkable
from ..models.portfolio import Portfolio
from ..models.queue import Queue
from ..questions.exit import Exit
from ..questions.horizon import LossAt, RuinBy, require_claims_within_limits
from ..questions.maximum import maximum
from ..questions.question import Question
from ..questions.queueing import Wait, steady
from ..questions.total import total
from ..values import Section, choice, listed, number, positive, text, whole

MAX_LEVELS = 10_000


class Subject(Enum):
    """What a command asks of a config's model."""

    AS_STATED = auto()
    """Whatever the config's `horizon` and `measure` say."""
    PERIOD = auto()
    """The claims up to the horizon, or of one unit of time, whatever the measure."""
    STEADY_STATE = auto()
    """A queue's wait. An overloaded one is not refused here, since a search may yet change it."""


Ask = Callable[[], Question]
"""Makes a question, which may take time. Reading the keys and making the question are two steps, since
neighbouring cases share one question."""


def read_question(section: Section, model: AnyModel, subject: Subject = Subject.AS_STATED) -> Ask:
    """Read `horizon` and `measure`, and choose the question."""
    if subject is not Subject.AS_STATED:
        section.raw.pop("measure", None)
    horizon = section.get("horizon", positive)
    measure = section.get("measure", choice("ruin", "final", "wait", "response"))
    if subject is Subject.STEADY_STATE:
        return _of_steady_state(model)
    if isinstance(model, Portfolio | Book):
        section.resolved["measure"] = "final"
        return _of_portfolio(model, horizon, measure)
    if subject is Subject.PERIOD:
        section.resolved["horizon"] = horizon or 1.0
        return _of_period(model, horizon or 1.0)
    if isinstance(model, ChainModel):
        for key in section.raw.keys() & {"horizon", "measure"}:
            raise InputError(f"a chain has no {key}. Remove it.", key)
        return partial(Exit, model)
    if horizon is not None:
        section.resolved["measure"] = measure or "ruin"
    return _of_walkable(model, horizon, measure)


def _of_steady_state(model: AnyModel) -> Ask:
    if not isinstance(model, Queue):
        raise InputError(
            "a queue needs a service law and arrivals. Give service, in place of claims or increment.", "model"
        )
    return partial(Wait, model)


def _of_portfolio(model: Insured, horizon: float | None, measure: str | None) -> Ask:
    is_count = isinstance(model, Portfolio) and not model.in_time
    if is_count and horizon not in (None, 1):
        raise InputError("with a count the period is the unit of time. Remove it, or scale the count.", "horizon")
    if is_count and measure not in (None, "final"):
        raise InputError("a count says nothing of time, so it has only the measure final. Remove it.", "measure")
    if measure not in (None, "final"):
        what = "a book of lines" if isinstance(model, Book) else "an event table"
        words = f"ruin within the period is not computed for {what}, only the loss at its end (measure final)."
        raise InputError(f"{words} Remove it.", "measure")
    if horizon is None or horizon == 1:
        return partial(total, model)
    require_claims_within_limits(horizon * max(line.count.mean for line in model.lines))
    require_claims_within_limits(horizon * min(line.count.mean for line in model.lines))
    return partial(total, model.over(horizon), horizon)


def _of_period(model: AnyModel, horizon: float) -> Ask:
    if not isinstance(model, Insurer):
        raise InputError("a total needs claims, with a count or an interarrival law. Give those.", "model")
    if not model.timed:
        raise InputError("the number of claims is not stated. Add count, or interarrival.", "model")
    require_claims_within_limits(horizon / model.gap.mean)
    return partial(total, model.over(horizon), horizon)


def _of_walkable(model: Walkable, horizon: float | None, measure: str | None) -> Ask:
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
        if measure != "final":
            model.require_independent_claims()
        elif horizon and model.timed and _no_walk_serves(model):
            return _of_period(model, horizon)
    if horizon is not None:
        return partial(LossAt if measure == "final" else RuinBy, model, horizon)
    if measure not in (None, "wait"):
        raise InputError("this measure needs a horizon. Add horizon: T, or remove it.", "measure")
    return partial(maximum, model)


def _no_walk_serves(model: Insurer) -> bool:
    """Whether its loss at a horizon must be had as a period's: a walk's steps are independent, and go up and down."""
    return model.has_period_terms or model.kept_premium < 0 or not model.programme.kept.parts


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
