"""What methods demand of a model, each with the reason that a refusal gives."""

import math
from typing import Any

from ..errors import Refusal
from ..models.walk import WalkModel
from .method import Task


def heavy_tail(model: WalkModel) -> None:
    """Subexponential methods rest on one big jump."""
    if not model.heavy:
        raise Refusal("it is for heavy tails, and this one is light. For light tails there is siegmund.")


def light_tail(model: WalkModel) -> None:
    """Exponential tilting needs exponential moments."""
    if model.heavy:
        raise Refusal("the tail is heavy, so there is no Cramér root. For heavy tails there is bg.")


def power_tail(model: WalkModel, above: float = 1.0) -> None:
    """A regularly varying tail, with an index above `above`."""
    heavy_tail(model)
    if model.claim.tail_index == math.inf:
        raise Refusal("it needs a regularly varying (power) tail, and this one falls faster than any power.")
    if model.claim.tail_index <= above + 1e-9:
        raise Refusal(f"it needs a tail index above {above:g}, and this one is {model.claim.tail_index:.4g}.")


def poisson_arrivals(model: WalkModel) -> None:
    """The Pollaczek-Khinchine reduction."""
    if not model.poisson:
        raise Refusal("it needs Poisson arrivals, and service times or claims that are not negative.")


def check_ladder(task: Task[Any]) -> None:
    """M/G/1 with a subexponential tail."""
    heavy_tail(task.question.model)
    poisson_arrivals(task.question.model)
