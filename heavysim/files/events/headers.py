"""The usual headers of an event-loss table, and telling such a table from a file of claims."""

import re
from collections.abc import Mapping, Sequence

from ...errors import InputError, option
from ..roles import time_columns
from ..sheet import Sheet

HEADERS = {
    "rate": ("rate", "annualrate", "eventrate", "annualfrequency", "frequency", "freq", "lambda"),
    "mean": ("perspvalue", "meanloss", "mean", "loss", "eventloss", "expectedloss", "averageloss", "avgloss"),
    "sd": ("sd", "std", "stddev", "stdev", "standarddeviation", "sdloss", "losssd", "stddevloss", "totalstddev"),
    "exposure": ("expvalue", "exposure", "exposurevalue", "exposedvalue", "maxloss", "maximumloss", "tiv"),
    "independent": ("stddevi", "stdevi", "sdi", "independentstddev", "stddevindependent"),
    "correlated": ("stddevc", "stdevc", "sdc", "correlatedstddev", "stddevcorrelated"),
    "id": ("eventid", "event", "eventnumber", "eventno", "eventnum"),
}
"""By what a column holds, in letters alone. RMS gives the deviation in two parts, which add."""
_LIKE_A_DEVIATION = re.compile(r"std|stdd?ev\w*|sd|deviation|sigma|variance|uncertainty|cv|cov")
"""A word of a header."""
_ONLY_IN_EVENT_TABLES = {"perspvalue", "meanloss", "annualrate", "eventrate", *HEADERS["id"]}
"""A file of claims may have a rate, such as one of exchange, and a loss. With one of these too, and no dates, it is
more likely a table of events."""
_SCALE = re.compile(
    r"%|\u2030|percent|per ?10+|000|(?<![a-z])(?:k|m|mn|mio|bn|thousands?|millions?|billions?)(?![a-z])"
)
"""What a header may say of the unit of its numbers, as "Rate (%)" and "Loss (USD m)" do."""


def _letters(name: str) -> str:
    """A header without its case, punctuation, or a remark in brackets, such as a currency."""
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", name.lower())


def columns_for(sheet: Sheet, role: str) -> list[int]:
    """The columns whose headers are usual for one of the roles in `HEADERS`."""
    return [column for column, name in enumerate(sheet.names) if _letters(name) in HEADERS[role]]


def like_deviations(sheet: Sheet) -> list[int]:
    """The columns that may hold a loss's uncertainty, in some form."""

    def words_of(name: str) -> list[str]:
        return re.split(r"[\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())

    return [column for column, name in enumerate(sheet.names) if any(map(_LIKE_A_DEVIATION.fullmatch, words_of(name)))]


def id_column(sheet: Sheet) -> int | None:
    """That of the events' ids. A plain ID counts only where no other does: in RMS's tables it is the portfolio's."""
    plain = [column for column, name in enumerate(sheet.names) if _letters(name) == "id"]
    return next(iter(columns_for(sheet, "id") or plain), None)


def require_plain_units(sheet: Sheet, columns: Mapping[str, Sequence[int]]) -> None:
    """Refuse headers that scale the rates, or that scale some amounts otherwise than the mean loss."""

    def scale_of(column: int) -> list[str]:
        return _SCALE.findall(sheet.names[column].lower())

    (mean, *_) = columns["mean"]
    for role, own in columns.items():
        for column in own:
            if role == "rate" and scale_of(column):
                words = (
                    f"{sheet.label(column)} of {sheet.path} seems to be scaled, and a rate is read as events a year."
                )
                raise InputError(f"{words} Convert it, as 0.004 for 0.4%, and take the unit out of its header.")
            if role != "rate" and scale_of(column) != scale_of(mean):
                words = f"{sheet.label(column)} and {sheet.label(mean)} of {sheet.path} seem to be in different units."
                raise InputError(f"{words} Put the amounts in one unit, and write it in all their headers or in none.")


def point_at_events(sheet: Sheet, column_is_named: bool) -> None:
    """Refuse to read an event-loss table as claims; or warn of it, if the user has named the column to read."""
    is_telling = not _ONLY_IN_EVENT_TABLES.isdisjoint(map(_letters, sheet.names)) or like_deviations(sheet)
    if not (is_telling and columns_for(sheet, "rate") and columns_for(sheet, "mean")):
        return
    if "dates" in time_columns(sheet).values():
        return
    words = "looks like an event-loss table, whose rows are not claims: each has a rate of its own."
    cure = f"It needs no fit. Write `events: {sheet.path.name}` under a config's model, and run `heavysim aggregate`."
    if not column_is_named:
        raise InputError(f"{sheet.path} {words} {cure} If they are claims, give {option('column')}.")
    sheet.warn("event-table", f"it {words} {cure}")
