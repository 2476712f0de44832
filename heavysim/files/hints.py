"""What a user may say of a file. These are options of `fit` and `queue`, and keys of an empirical law."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..errors import InputError, option
from ..options import FILE, Option
from ..values import UNITS, Section, choice, fold, listed, text, unit_named

TIME_UNITS = UNITS | {"d": 86400.0}
"""Those in which times may be counted, in seconds."""
_NAMED_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "bar": "|", "pipe": "|", "space": " "}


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


def _delimiter(given: object) -> str:
    mark = _NAMED_DELIMITERS.get(fold(given), str(given))
    if len(mark) != 1 or mark.isalnum() or mark in '"\r\n':
        raise InputError("give one character such as ';', or one of comma, semicolon, tab, bar and space.")
    return mark


def _time_unit(given: object) -> str:
    if fold(given) in ("day", "days"):
        return "d"
    return unit_named(text(given)) or choice(*TIME_UNITS)(given)


COLUMN = Option("column", FILE, "NAME", "The column of amounts or durations, by name or number.", text)
START_COLUMN = Option("start_column", FILE, "NAME", "With --end-column: durations run from these times.", text)
END_COLUMN = Option("end_column", FILE, "NAME", "With --start-column: durations run to these times.", text)
DATE_COLUMN = Option("date_column", FILE, "NAME", "The column of dates or years.", text)
TIME_COLUMN = Option("time_column", FILE, "NAME", "A log's column of times.", text)
TIME_UNIT = Option("time_unit", FILE, "UNIT", "The unit of times that are bare numbers: ns to d.", _time_unit)
TIME_MARKS = Option(
    "time_marks", FILE, "start|end", "Whether a time is that of a request's start or its end.", choice("start", "end")
)
BY = Option("by", FILE, "COLUMN", "Also give the percentiles of each kind of request, as this column names it.", text)
CLAIM_COLUMN = Option("claim_column", FILE, "ID", "Rows with the same value here are one claim.", text)
TAKE = Option(
    "take", FILE, "sum|last", "A claim's amount: the sum of its rows, or its last row.", choice("sum", "last")
)
SHEET = Option("sheet", FILE, "NAME", "The sheet of a workbook; may be repeated.", _names, many=True)
WHERE = Option("where", FILE, "COLUMN=VALUE", "Keep only these rows; may be repeated.", _conditions, many=True)
DELIMITER = Option("delimiter", FILE, "CHAR", "What stands between the fields, such as ';', tab or space.", _delimiter)
DECIMAL = Option(
    "decimal", FILE, "point|comma", "The decimal mark, if the file leaves it open.", choice("point", "comma", ".", ",")
)
DATE_ORDER = Option(
    "date_order", FILE, "dmy|mdy", "The order within dates, if the file leaves it open.", choice("dmy", "mdy")
)
DEDUCTIBLE_COLUMN = Option("deductible_column", FILE, "NAME", "The column of each claim's reporting floor.", text)
LIMIT_COLUMN = Option("limit_column", FILE, "NAME", "The column of the limit at which each claim was cut off.", text)

TABLE_OPTIONS = (COLUMN, START_COLUMN, END_COLUMN, SHEET, WHERE, DELIMITER, DECIMAL, DATE_ORDER, TIME_UNIT)
"""Those that any table takes."""
CLAIMS_OPTIONS = (*TABLE_OPTIONS, DATE_COLUMN, CLAIM_COLUMN, TAKE)
LOG_OPTIONS = (*TABLE_OPTIONS, TIME_COLUMN, TIME_MARKS, BY)


@dataclass(frozen=True, kw_only=True)
class Hints:
    """What the user has said of a file."""

    column: str | None = None
    start_column: str | None = None
    end_column: str | None = None
    sheet: Sequence[str] = ()
    where: Sequence[tuple[str, str]] = ()
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    time_unit: str | None = None
    time_column: str | None = None
    time_option: str = DATE_COLUMN.name
    """The option by which this user names the column of times."""
    time_marks: str | None = None
    by: str | None = None
    claim_column: str | None = None
    take: str | None = None
    deductible_column: str | None = None
    limit_column: str | None = None

    @classmethod
    def of(cls, section: Section, times: Option[str] = DATE_COLUMN) -> Hints:
        """From options, or from the keys of an empirical law. `times` is the one that names the column of times."""
        conditions = [condition.partition("=") for condition in WHERE.get(section) or ()]
        return cls(
            column=COLUMN.get(section),
            start_column=START_COLUMN.get(section),
            end_column=END_COLUMN.get(section),
            sheet=SHEET.get(section) or (),
            where=[(name.strip(), value.strip()) for name, _, value in conditions],
            delimiter=DELIMITER.get(section),
            decimal=DECIMAL.get(section),
            date_order=DATE_ORDER.get(section),
            time_unit=TIME_UNIT.get(section),
            time_column=times.get(section),
            time_option=times.name,
            time_marks=TIME_MARKS.get(section),
            by=BY.get(section),
            claim_column=CLAIM_COLUMN.get(section),
            take=TAKE.get(section),
            deductible_column=DEDUCTIBLE_COLUMN.get(section),
            limit_column=LIMIT_COLUMN.get(section),
        )

    def __post_init__(self) -> None:
        start, end = option("start_column"), option("end_column")
        if bool(self.start_column) != bool(self.end_column):
            raise InputError(f"{start} and {end} go together. Give both.")
        if self.start_column and self.column:
            raise InputError(f"{start} and {end} give the durations. Remove {option('column')}, or those two.")
        if self.take and not self.claim_column:
            raise InputError(f"it needs the column of ids. Give {option('claim_column', 'ID')}.", option("take"))
        if self.claim_column and not self.take:
            raise InputError(
                f"say how to combine a claim's rows: {option('take', 'sum')} for payments, "
                f"or {option('take', 'last')} for valuations.",
                option("claim_column"),
            )

    @property
    def decimal_cure(self) -> str:
        """What to say where the decimal mark is open."""
        return f"Give the decimal mark: {option('decimal')} point or comma."

    @property
    def named_columns(self) -> list[str]:
        """The columns that are named for some use, but for that of the times."""
        named = (self.column, self.start_column, self.end_column, self.claim_column, self.by)
        terms = (self.deductible_column, self.limit_column)
        return [name for name in (*named, *terms, *(name for name, _ in self.where)) if name]
