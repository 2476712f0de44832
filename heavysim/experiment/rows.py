"""The kinds of result row. Their columns are a public contract: new ones are only ever appended."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from ..errors import InputError
from ..notes import REMARK, WARNING, Note, Severity
from ..values import number

Style = Literal["text", "notes", "level", "count", "number", "probability"]
"""What a column holds, and so how it is read and shown. A level is a number, or a chain's state."""
Cell = float | str | None


def column(style: Style = "number") -> Any:
    """Declare a column."""
    metadata = {"style": style}
    return (
        field(default_factory=list, metadata=metadata) if style == "notes" else field(default=None, metadata=metadata)
    )


@dataclass(kw_only=True, eq=False)
class Row:
    """A subclass declares its columns, of which one is `note`."""

    kind: ClassVar[str]
    essential: ClassVar[tuple[str, ...]]
    """The columns that a saved table must have, and is known by."""
    setting: dict[str, Cell] = field(default_factory=dict)
    """The row's place in the sweep."""
    if TYPE_CHECKING:
        note: list[Note] = column("notes")

    @classmethod
    def styles(cls) -> dict[str, Style]:
        """The columns, in order."""
        return {one.name: one.metadata["style"] for one in fields(cls) if one.metadata}

    @property
    def severity(self) -> Severity:
        """That of the gravest note."""
        return max((note.severity for note in self.note), default=REMARK)

    def cells(self) -> dict[str, Cell]:
        """As CSV and JSON hold it."""
        words = " ".join(note.text for note in self.note) or None
        return {name: getattr(self, name) for name in self.styles()} | {"note": words} | self.setting


@dataclass(kw_only=True, eq=False)
class LevelRow(Row):
    """The probability at a level."""

    kind, essential = "run", ("estimate", "estimator", "level")
    estimator: str | None = column("text")
    method: str | None = column("text")
    level: Any = column("level")
    horizon: float | None = column()
    a_star: float | None = column()
    estimate: float | None = column("probability")
    log10_estimate: float | None = column()
    std_error: float | None = column("probability")
    ci_low: float | None = column("probability")
    ci_high: float | None = column("probability")
    cv: float | None = column()
    exact_cv: float | None = column()
    replications: int | None = column("count")
    steps: int | None = column("count")
    seconds: float | None = column()
    asymptotic: float | None = column("probability")
    reference: float | None = column("probability")
    z: float | None = column()
    note: list[Note] = column("notes")


@dataclass(kw_only=True, eq=False)
class CapitalRow(Row):
    """The level for a probability."""

    kind, essential = "capital", ("target", "capital")
    target: float = column()
    capital: float | None = column()
    ci_low: float | None = column()
    ci_high: float | None = column()
    horizon: float | None = column()
    measure: str | None = column("text")
    method: str | None = column("text")
    note: list[Note] = column("notes")


KINDS: tuple[type[Row], ...] = (LevelRow, CapitalRow)


def refused(error: InputError, with_key: bool = False) -> list[Note]:
    """The note of a row that holds no answer."""
    return [Note("refused", WARNING, f"Refused: {f'{error.key}: ' * with_key}{error.problem}")]


def sweep_cell(value: object) -> float | str | None:
    """A sweep's value as its column shows it."""
    if isinstance(value, Mapping):
        others = ", ".join(f"{key}={sweep_cell(item)}" for key, item in value.items() if key != "distribution")
        return f"{value.get('distribution', '')}({others})"
    if isinstance(value, list):
        return f"[{', '.join(str(sweep_cell(item)) for item in value)}]"
    try:
        x = number(value)
    except InputError:
        return None if value is None else str(getattr(value, "__name__", value))
    return int(x) if x == int(x) and abs(x) < 1e15 else x


def sweep_cells(setting: Mapping[str, object]) -> dict[str, Cell]:
    """A combination as its columns show it."""
    return {key: sweep_cell(value) for key, value in setting.items()}
