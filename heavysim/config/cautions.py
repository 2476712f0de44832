"""Sweeps, overrides and terms that do something other than they seem to."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..errors import option
from ..models.book import Book
from ..models.business import mean_of
from ..models.insurer import Insurer
from ..models.kinds import AnyModel
from ..models.portfolio import Portfolio
from ..notes import REMARK, WARNING, Note
from ..values import fold
from .insurance.reinsurance import priced_treaties
from .models import PREMIUM_KEYS

NOTHING_TO_HOLD = Note(
    "held", REMARK, "The premium is held as the config has it, and nothing here changes that config, so it is as usual."
)
_RATE_IN_PERCENT = 5
"""A rate on line or a reinstatement of 500% is rare, so a rate from here on was likely meant as a percentage."""
_LARGEST_RATIO, _FAR_BELOW = 3, 20
"""A stop loss was likely meant in loss ratios if it attaches at 3 or less, and the expected loss is 20 times that."""


def held_anyway(keys: Iterable[str]) -> list[Note]:
    """For keys that are changed while the premium is held."""
    idle = [key for key in keys if re.sub(r"^model\.(lines\..+\.)?", "", fold(key)) in PREMIUM_KEYS]
    return [Note("held", REMARK, f"The premium is held, so {key} moves nothing.") for key in idle]


def cautions(model: Mapping[str, Any], changed: Sequence[str], swept: Sequence[str], timed: bool) -> list[Note]:
    """Notes for a resolved model, given the dotted keys that were `changed` in any way, and those `swept`."""
    if "lines" in model:
        of_lines = (
            cautions(line, _within(name, changed), _within(name, swept), timed) for name, line in model["lines"].items()
        )
        return list(dict.fromkeys(itertools.chain(*of_lines)))

    def touches(keys: Sequence[str], *names: str, depth: int = 2) -> bool:
        paths = ([fold(part) for part in key.split(".")] for key in keys)
        return any(len(path) >= depth and path[0] == "model" and path[1] in names for path in paths)

    def moves(*names: str) -> bool:
        """A whole law that is set once is a model given by flags, not a change to one."""
        return touches(swept, *names) or touches(changed, *names, depth=3)

    found = []
    rule = next((key for key in ("load", "safety_loading") if key in model), None)
    if rule and "service" in model and moves("interarrival") and not timed:
        words = f"The config states a {rule}, so the gaps are stretched to keep it: their rate moves nothing."
        found.append(Note("load-held", REMARK, f"{words} `heavysim queue --rate` changes the rate."))
    is_insurer = "claims" in model or "events" in model
    if rule and is_insurer and moves("interarrival", "count", "claims", "events"):
        words = f"The premium follows from the {rule}, so it is priced anew for each change to the claims."
        found.append(Note("repriced", REMARK, f"{words} For a stress test, keep it with {option('hold_premium')}."))
    if is_insurer and touches(swept, "retention"):
        words = "A retention leaves out the reinsurer's margin, so ceding more never looks worse."
        found.append(Note("no-margin", REMARK, f"{words} To price it, state a layer under `reinsurance`."))
    if rule and "service" in model and "retention" in model:
        words = f"With a {rule}, a retention speeds the arrivals up to keep it. `timeout` leaves them alone."
        found.append(Note("load-held", REMARK, words))
    return found


def _within(line: str, keys: Sequence[str]) -> list[str]:
    """Those of some dotted keys that reach into a line, as they would be written if it were the whole model."""
    start = f"model.lines.{fold(line)}."
    return [f"model.{fold(key).removeprefix(start)}" for key in keys if fold(key).startswith(start)]


def quoted_by_the_year(model: Mapping[str, Any], horizon: float | None) -> list[Note]:
    """For a resolved model with a quoted price, over a horizon that is not the unit of time."""
    is_quoted = any("premium" in terms or "rate_on_line" in terms for terms in priced_treaties(model))
    if horizon in (None, 1) or not is_quoted:
        return []
    words = (
        f"A quoted price is for a unit of time, as premium_rate is, so over this horizon it is paid {horizon:g} times."
    )
    return [Note("quoted-by-the-year", REMARK, words)]


def likely_slips(model: AnyModel, keys: Mapping[str, Any]) -> list[Note]:
    """Terms of treaties that are valid, but were more likely meant in other units. `keys` are the model's."""
    notes = []
    for terms, key in itertools.product(priced_treaties(keys), ("rate_on_line", "reinstatement_rate")):
        if (rate := terms.get(key, 0)) >= _RATE_IN_PERCENT:
            notes.append(Note("likely-slip", WARNING, f"A {key} is {rate:,.0%}. For {rate:g}%, write {rate:g}%."))
    if isinstance(model, Insurer | Portfolio | Book) and (stop_loss := model.programme.stop_loss):
        loss = model.expected_loss if isinstance(model, Book) else model.business.claims * mean_of(model.gross)
        if 0 < stop_loss.attachment <= _LARGEST_RATIO and _FAR_BELOW * stop_loss.attachment < loss < math.inf:
            words = "The stop loss attaches far below the expected loss. Its terms are amounts, and not loss ratios."
            notes.append(Note("likely-slip", WARNING, words))
    return notes
