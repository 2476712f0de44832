"""What methods demand of a model, each with the reason that a refusal gives."""

import math

from ..errors import Refusal
from ..models.portfolio import Portfolio
from ..models.walk import WalkModel


def heavy_tail(model: WalkModel | Portfolio) -> None:
    """Subexponential methods rest on one big jump."""
    if model.claim.tail_rate:
        raise Refusal("it is for heavy tails, and this one is light. For light tails there is siegmund.")


def light_tail(model: WalkModel | Portfolio) -> None:
    """Exponential tilting needs exponential moments."""
    if not model.claim.tail_rate:
        raise Refusal("the tail is heavy, so there is no Cramér root. For heavy tails there is bg.")


def power_tail(model: WalkModel | Portfolio, above: float = 1.0) -> None:
    """A regularly varying tail, with an index above `above`."""
    heavy_tail(model)
    if model.claim.tail_index == math.inf:
        raise Refusal("it needs a regularly varying (power) tail, and this one falls faster than any power.")
    if model.claim.tail_index <= above + 1e-9:
        raise Refusal(f"it needs a tail index above {above:g}, and this one is {model.claim.tail_index:.4g}.")
