"""What a reader must know about a result. Programs go by a note's code and severity, never by its words."""

from enum import IntEnum
from typing import NamedTuple


class Severity(IntEnum):
    """What a note means for the number beside it."""

    REMARK = 0
    WARNING = 1
    """The interval may be too narrow, or there is none."""
    ALARM = 2
    """The number should not be used."""


REMARK, WARNING, ALARM = Severity


class Note(NamedTuple):
    """One or two sentences."""

    code: str
    severity: Severity
    text: str

    @property
    def labelled(self) -> str:
        """The text for a place that has no other way to show that it is a warning."""
        return f"Warning: {self.text}" if self.severity >= WARNING else self.text
