"""What a user may say of a file. These are options of `fit` and `queue`, and keys of an empirical law."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..errors import InputError
from ..options import FILE, Option
from ..values import Section, choice, listed, text


def _names(given: object) -> list[str]:
    return [text(name) for name in listed(given)]


def _conditions(given: object) -> list[str]:
    """Each as COLUMN=VALUE. From Python they may be a mapping."""
    if isinstance(given, Mapping):
        return [f"{name}={value}" for name, values in given.items() for value in listed(values)]
    conditions = _names(given)
    if not all("=" in condition[1:] for condition in conditions):
        raise InputError("write COLUMN=VALUE, as in line=fire.")
    return conditions


COLUMN = Option("column", FILE, "NAME", "The column of amounts or durations, by name or number.", text)
DATE_COLUMN = Option("date_column", FILE, "NAME", "The column of dates or years.", text)
TIME_COLUMN = Option("time_column", FILE, "NAME", "A log's column of start times.", text)
SHEET = Option("sheet", FILE, "NAME", "The sheet of a workbook; may be repeated.", _names, many=True)
WHERE = Option("where", FILE, "COLUMN=VALUE", "Keep only these rows; may be repeated.", _conditions, many=True)
DECIMAL = Option(
    "decimal", FILE, "point|comma", "The decimal mark, if the file leaves it open.", choice("point", "comma", ".", ",")
)
DATE_ORDER = Option(
    "date_order", FILE, "dmy|mdy", "The order within dates, if the file leaves it open.", choice("dmy", "mdy")
)
DEDUCTIBLE_COLUMN = Option("deductible_column", FILE, "NAME", "The column of each row's reporting floor.", text)
LIMIT_COLUMN = Option("limit_column", FILE, "NAME", "The column of the limit at which each row was cut off.", text)

LAYOUT_OPTIONS = (SHEET, WHERE, DECIMAL, DATE_ORDER)
"""Those that any table takes."""


@dataclass(frozen=True, kw_only=True)
class Hints:
    """What the user has said of a file."""

    column: str | None = None
    sheet: Sequence[str] = ()
    where: Sequence[tuple[str, str]] = ()
    decimal: str | None = None
    date_column: str | None = None
    date_order: str | None = None
    deductible_column: str | None = None
    limit_column: str | None = None

    @classmethod
    def of(cls, section: Section, times: Option[str] = DATE_COLUMN) -> Hints:
        """From options, or from the keys of an empirical law. `times` is the one that names the column of times."""
        sheet = SHEET.get(section) or ()
        conditions = [condition.partition("=") for condition in WHERE.get(section) or ()]
        return cls(
            column=COLUMN.get(section),
            sheet=sheet,
            where=[(name.strip(), value.strip()) for name, _, value in conditions],
            decimal=DECIMAL.get(section),
            date_column=times.get(section),
            date_order=DATE_ORDER.get(section),
            deductible_column=DEDUCTIBLE_COLUMN.get(section),
            limit_column=LIMIT_COLUMN.get(section),
        )
