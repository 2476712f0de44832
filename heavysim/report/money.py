"""Amounts as people write them: 137,082,400. Those of a fitted model get four digits, since the data give no more."""

import re
from dataclasses import dataclass
from typing import Any

from ..experiment.results import Results
from ..values import in_full
from .blocks import DIGITS, plain, supported

AMOUNT_DIGITS = 7
"""The most significant digits of an amount."""
FITTED_DIGITS = 4
_LONGEST_IN_FULL = 1e15
"""A float holds no more digits than an amount below this has. A larger one keeps its exponent."""
_NUMBER_IN_WORDS = re.compile(r"(?<![\w.])\d+(?:,\d{3})*(?:\.\d+)?(?:e[+-]\d+)?")
_FACTS_OF_A_FIT = ("claims", "count", "business", "arrivals", "net", "tail")
"""Those whose numbers come of the data. A treaty's terms were typed, and keep their digits."""


def _with_commas(number: str) -> str:
    """A number's text with its thousands grouped and no exponent, and the same digits."""
    if not number or number == "infinite" or not 1 <= abs(float(number)) < _LONGEST_IN_FULL:
        return number
    if "e" in number:
        return f"{float(number):,.15g}"
    whole, point, decimals = number.partition(".")
    return f"{int(whole):,}{point}{decimals}"


def money(value: float | None, digits: int = AMOUNT_DIGITS) -> str:
    """An amount to so many significant digits, or to those that the user has chosen."""
    if value is None:
        return ""
    return _with_commas(plain(float(f"{value:.{DIGITS.get() or digits}g}"), digits))


def money_range(low: float | None, high: float | None, digits: int) -> str:
    """An interval of amounts, if there is one."""
    return "" if low is None or high is None else f"[{money(low, digits)}, {money(high, digits)}]"


@dataclass(frozen=True)
class Money:
    """Writes the amounts of some results."""

    digits: int

    @classmethod
    def of(cls, results: Results[Any], digits: int = AMOUNT_DIGITS) -> "Money":
        """With so many digits, or fewer if the model was fitted."""
        return cls(min(digits, FITTED_DIGITS) if "fit" in results.config else digits)

    def __call__(self, value: float | None) -> str:
        return money(value, self.digits)

    def within(self, value: float | None, error: float | None) -> str:
        """An amount, to the digits that its error supports."""
        return _with_commas(supported(value, error, self.digits))

    def up_to(self, value: float | None, high: float | None) -> str:
        """The same, given the upper end of its interval."""
        return self.within(value, None if value is None or high is None else high - value)


def fitted_facts(facts: dict[str, str]) -> dict[str, str]:
    """The description of a fitted model, with its numbers rounded."""

    def rounded(number: re.Match[str]) -> str:
        return in_full(float(number[0].replace(",", "")), FITTED_DIGITS)

    return {
        name: _NUMBER_IN_WORDS.sub(rounded, words) if name in _FACTS_OF_A_FIT else words
        for name, words in facts.items()
    }
