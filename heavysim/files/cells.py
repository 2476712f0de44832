"""What one cell spells: nothing, or a number with its currency or unit, or at least some value and not a name."""

import math
import re
from typing import NamedTuple

from ..values import unit_named
from .durations import seconds_in

MISSING = {"", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "nil", "-", "--", "\u2013", "\u2014", ".", "?"}
CODES = (
    "AED", "ARS", "AUD", "BGN", "BRL", "CAD", "CHF", "CLP", "CNY", "COP", "CZK", "DEM", "DKK", "EGP", "EUR", "GBP",
    "HKD", "HRK", "HUF", "IDR", "ILS", "INR", "ISK", "JPY", "KES", "KRW", "MAD", "MXN", "MYR", "NGN", "NOK", "NZD",
    "PEN", "PHP", "PKR", "PLN", "RMB", "RON", "RUB", "SAR", "SEK", "SGD", "THB", "TRY", "TWD", "UAH", "USD", "VND",
    "ZAR",
)  # fmt: skip
_SIGNS = {
    "$": "USD AUD CAD NZD HKD SGD MXN ARS CLP COP TWD BRL", "€": "EUR", "£": "GBP", "¥": "JPY CNY RMB", "₹": "INR",
    "₩": "KRW", "₽": "RUB", "¤": " ".join(CODES), "kr": "DKK NOK SEK ISK", "fr": "CHF", "zł": "PLN", "kč": "CZK",
    "us$": "USD", "a$": "AUD", "c$": "CAD", "r$": "BRL",
}  # fmt: skip
CURRENCY = rf"(?:[A-Z]{{0,2}}[$€£¥₹₩₽¤]|{'|'.join(CODES)}|[Kk]r\.?|Fr\.?|zł|Kč)"
MULTIPLES = {
    "k": 1e3, "K": 1e3, "thousand": 1e3,
    "m": 1e6, "M": 1e6, "MM": 1e6, "mn": 1e6, "Mio": 1e6, "million": 1e6,
    "B": 1e9, "bn": 1e9, "billion": 1e9,
}  # fmt: skip
UNSAVED = "=?"
"""Stands in the cell of a workbook for a formula whose value was not saved."""
_AMOUNT = re.compile(
    rf"\(?(?P<sign>[-+])?\s*(?P<before>{CURRENCY})?\s*(?P<inner>[-(])?\s*"  # as in -$5, $-5, ($5) and $(5)
    r"(?P<digits>[.,]?\d(?:[\d.,]|[\s'\u2019_](?=\d\d\d(?!\d)))*)"  # a space or an apostrophe may group them
    r"(?:(?<=[.,])[-\u2013\u2014]+)?"  # as in 350,- for no cents
    r"(?P<power>[eE][-+]?\d+)?"
    rf"(?:\s*(?P<multiple>{'|'.join(MULTIPLES)})\b\.?)?"
    rf"\s*\)?\s*(?:(?P<after>{CURRENCY})|(?P<unit>[^\W\d]+))?(?P<last>[-)])?"
)
_NOTHING = re.compile(rf"({CURRENCY})\s*[-\u2013]+|[-\u2013]+\s*({CURRENCY})")
"""An accountant's 0: a dash beside the sign of a currency."""
PLAIN = re.compile(r"\d+(\.\d*)?", re.ASCII)
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(\{mark}\d{{2,3}})*\{mark}\d{{3}}") for mark in ".,"}
OTHER_MARK = {".": ",", ",": "."}
_DATED = re.compile(
    r"\W*(?:[^\W\d]{3,9}\.?,? ){0,2}(?:[QHS][1-4]\W)?\d\d?(?:\d\d)?(?:st|nd|rd|th)?(?:[-/.:, QHS].*\d.*)?"
    r"|\d\d[A-Z]{3}\d{4}(:.*)?|[^\W\d]{3,9}-\d{4}"
)
"""The rough shape of a date or a time: up to two words, then a day, a year or an hour; or 05JAN2020; or Jan-2020."""
MONTH_AND_YEAR = re.compile(r"(jan|feb|mar|apr|may|jun|jul|aug|sept?|oct|nov|dec)-(\d\d)", re.IGNORECASE)
"""Excel's usual spelling of a month."""


class Amount(NamedTuple):
    """A number whose decimal mark may still be open."""

    sign: str
    digits: str
    power: str = ""
    currency: str = ""
    unit: str | None = None
    multiple: str = ""
    """As the K of 33.83K."""

    def value(self, mark: str) -> float | None:
        """The number before any multiple or unit, if it can be read with `mark` as the decimal mark."""
        whole, _, decimals = self.digits.partition(mark)
        other = OTHER_MARK[mark]
        badly_grouped = other in whole and (self.power or not _GROUPED[other].fullmatch(whole))
        if badly_grouped or mark in decimals or other in decimals:
            return None
        return float(f"{self.sign}{whole.replace(other, '') or 0}.{decimals}0{self.power}")


def amount_in(cell: str) -> Amount | None:
    """The parts of a number, as spreadsheets and accountants write it."""
    if PLAIN.fullmatch(cell):
        return Amount("", cell)
    cell = cell.replace("\N{MINUS SIGN}", "-").lstrip("'")
    if (match := _AMOUNT.fullmatch(cell)) is None:
        return Amount("", "0") if _NOTHING.fullmatch(cell) else None
    bracketed, unit = "(" in cell, unit_named(match["unit"] or "")
    if cell.count("(") != cell.count(")") or (match["unit"] and not unit):
        return None
    negative = bracketed or "-" in (match["sign"], match["inner"], match["last"])
    digits = re.sub(r"[\s'\u2019_]", "", match["digits"])
    currency = match["before"] or match["after"] or ""
    return Amount("-" if negative else "", digits, match["power"] or "", currency, unit, match["multiple"] or "")


def is_amount(cell: str) -> bool:
    """Whether a cell holds a number in some convention."""
    amount = amount_in(cell)
    return amount is not None and any(amount.value(mark) is not None for mark in ".,")


def is_value(cell: str) -> bool:
    """Whether a cell holds a number, a date or a duration, and so is not the name of a column."""
    dated = bool(_DATED.fullmatch(cell)) and len(re.findall(r"\d", cell)) >= 3
    return is_amount(cell) or dated or bool(MONTH_AND_YEAR.fullmatch(cell)) or seconds_in(cell) is not None


def currencies(sign: str) -> set[str]:
    """The codes of the currencies that a sign or a code may stand for: `kr` may be DKK, NOK, SEK or ISK."""
    if known := _SIGNS.get(sign.lower().rstrip(".")):
        return set(known.split())
    if sign in CODES:
        return {sign}
    return set(_SIGNS.get(sign[-1], sign).split())  # NZ$ is taken for any dollar


def words_of(header: str) -> list[str]:
    """The words of a column's name in small letters: claim and no, for claim_no, ClaimNo or Claim No."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower())


def unit_in(header: str) -> str | None:
    """The unit of time that ends a column's name, as in duration_ms, durationMs or time (s)."""
    words = words_of(header)
    unit = unit_named(words[-1]) if words else None
    # A bare `min` or `latency_min` is as likely a minimum.
    return None if unit is None or (words[-1] == "min" and header[-1] not in ")]") else unit


def cell_text(cell: object) -> str:
    """A value of a workbook or a frame as text. A float is spelt so that it is never taken for 1.234 = 1234."""
    if isinstance(cell, float) and math.isfinite(cell):
        return f"{cell:.17e}" if cell != int(cell) else str(int(cell))
    return "" if cell is None or str(cell) == "<NA>" else str(cell).strip()
