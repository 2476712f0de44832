"""Several lines of business in one period, and the stop loss that covers them all."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..errors import under
from ..laws.joint_count import Driver, JointCount
from ..notes import Note
from ..values import fold
from .business import amount_words
from .portfolio import Portfolio, Retained
from .treaty import Programme

ALL = "all"
"""The name of the whole book, beside those of its lines."""
_MOST_PAIRS_NAMED = 6
"""Four lines make so many pairs. With more lines on a driver, only the least and the greatest correlation are given."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Book:
    """Named lines, each a `Portfolio`. A period's questions read the same properties of a book as of one line."""

    named_lines: Mapping[str, Portfolio]
    programme: Programme = field(default_factory=Programme)
    """It has at most a stop loss. The other treaties are the lines' own."""
    length: float = 1.0
    own_notes: tuple[Note, ...] = ()

    @property
    def lines(self) -> tuple[Portfolio, ...]:
        """In the order of the config."""
        return tuple(self.named_lines.values())

    @property
    def retained(self) -> list[Retained]:
        """The stop loss covers what each line's layers and quota share leave."""
        return [Retained(line, 1 - line.programme.ceded) for line in self.lines]

    @property
    def has_treaties(self) -> bool:
        """Whether the net differs from the gross."""
        return bool(self.programme) or any(line.has_treaties for line in self.lines)

    @property
    def aggregated(self) -> bool:
        """Whether a layer of some line has aggregate terms."""
        return any(line.aggregated for line in self.lines)

    @property
    def premium(self) -> float | None:
        """The gross premium, if every line states its own."""
        premiums = [line.premium for line in self.lines if line.premium is not None]
        return sum(premiums) if len(premiums) == len(self.lines) else None

    @property
    def expected_loss(self) -> float:
        """The mean of the gross total."""
        return sum(line.expected_loss for line in self.lines)

    @property
    def notes(self) -> tuple[Note, ...]:
        """What every answer for the whole book should say."""
        return (*self.own_notes, *(note for line in self.lines for note in line.notes))

    def over(self, horizon: float) -> Book:
        """The same lines over a length of time. A driver keeps one value for all of it."""
        lines = {}
        for name, line in self.named_lines.items():
            with under(f"model.lines.{fold(name)}"):
                lines[name] = line.over(horizon)
        return replace(self, named_lines=lines, length=horizon)

    def facts(self) -> dict[str, str]:
        """The book as it was understood, so that a reader can catch a wrong parameter."""
        facts = {f"line {name}": _in_a_sentence(line) for name, line in self.named_lines.items()}
        driven: dict[Driver, list[str]] = defaultdict(list)
        for name, line in self.named_lines.items():
            if line.driver:
                driven[line.driver].append(name)
        facts |= {f"driver {driver.name}": self._driver_words(driver, names) for driver, names in driven.items()}
        premium = "" if self.premium is None else f", premium {amount_words(self.premium)}"
        dependence = "apart from their drivers, the lines are independent" if driven else "the lines are independent"
        facts["book"] = f"expected loss {amount_words(self.expected_loss)}{premium}; {dependence}"
        return facts | self.programme.facts()

    def _driver_words(self, driver: Driver, names: list[str]) -> str:
        """Two lines on a driver have the covariance sd^2 times the product of their mean totals."""
        words = f"sd {driver.sd:g}, on {', '.join(names)}"
        loadings = {name: driver.sd * _mean_over_sd(self.named_lines[name]) for name in names}
        without = [name for name, loading in loadings.items() if math.isnan(loading)]
        pairs = {
            f"{one} and {other}": loadings[one] * loadings[other]
            for one, other in itertools.combinations([name for name in names if name not in without], 2)
        }
        if len(pairs) > _MOST_PAIRS_NAMED:
            shown = [min(pairs, key=pairs.__getitem__), max(pairs, key=pairs.__getitem__)]
            least, greatest = (f"{pairs[pair]:.4g} ({pair})" for pair in shown)
            words += f". The correlation of two gross totals is from {least} to {greatest}"
        elif pairs:
            each = ", ".join(f"{correlation:.4g} for {pair}" for pair, correlation in pairs.items())
            words += f". The correlation of the gross totals is {each}"
        if without and len(names) > 1:
            words += f". No correlation exists for {', '.join(without)}, whose variance is infinite"
        return words


def _mean_over_sd(line: Portfolio) -> float:
    """Of a line's gross total. NaN if its variance is infinite."""
    claim = line.gross
    if claim.variance == math.inf:
        return math.nan
    variance = JointCount([line.count]).variance_of_sum(np.array([claim.mean]), np.array([claim.variance]))
    return line.expected_loss / math.sqrt(variance) if variance else 0.0


def _in_a_sentence(line: Portfolio) -> str:
    facts = line.facts()
    claims, business = facts.pop("claims"), facts.pop("business")
    return "; ".join([claims, business, *(f"{name}: {words}" for name, words in facts.items())])


Insured = Portfolio | Book
"""The claims of a period: those of one line, or of several."""
