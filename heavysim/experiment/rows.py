"""The kinds of result row. Their columns are a public contract: new ones are only ever appended."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from ..errors import InputError
from ..models.book import ALL
from ..notes import REMARK, WARNING, Note, Severity
from ..values import fold, number

Style = Literal["text", "notes", "level", "count", "number", "money", "probability"]
"""What a column holds, and so how it is read and shown. A level is a number, or a chain's state."""
Cell = float | str | None
ELASTICITY = "elasticity."
"""With a dotted key after it, this names the column of the elasticity to that key."""


def column(style: Style = "number", optional: bool = False, beside: str | None = None) -> Any:
    """Declare a column. An optional one is left out unless some row has a value, and so is any `beside` it."""
    metadata = {"style": style, "optional": optional, "beside": beside}
    return (
        field(default_factory=list, metadata=metadata) if style == "notes" else field(default=None, metadata=metadata)
    )


@dataclass(kw_only=True, eq=False)
class Row:
    """A subclass declares its columns, of which one is `note`."""

    tag: ClassVar[str]
    """What saved results call this kind of row."""
    essential: ClassVar[tuple[str, ...]]
    """The columns that a saved table must have, and is known by."""
    setting: dict[str, Cell] = field(default_factory=dict)
    """The row's place in the sweep."""
    elasticities: dict[str, float | None] = field(default_factory=dict)
    """Those of its answer, by the dotted key, if they were asked for."""
    if TYPE_CHECKING:
        note: list[Note] = column("notes")

    @classmethod
    def styles(cls) -> dict[str, Style]:
        """The columns, in order."""
        return {one.name: one.metadata["style"] for one in fields(cls) if one.metadata}

    @classmethod
    def optional(cls) -> dict[str, str]:
        """The columns that may be left out, each with the one whose values decide that."""
        declared = [(one.name, one.metadata) for one in fields(cls) if one.metadata]
        return {name: how["beside"] or name for name, how in declared if how["optional"] or how["beside"]}

    @property
    def severity(self) -> Severity:
        """That of the gravest note."""
        return max((note.severity for note in self.note), default=REMARK)

    def cells(self) -> dict[str, Cell]:
        """As CSV and JSON hold it."""
        words = " ".join(note.text for note in self.note) or None
        elasticities = {ELASTICITY + key: value for key, value in self.elasticities.items()}
        return {name: getattr(self, name) for name in self.styles()} | {"note": words} | elasticities | self.setting

    def may_hang_on(self, key: str) -> bool:
        """Whether a dotted key of the model can move this row's answer at all."""
        return True


@dataclass(kw_only=True, eq=False)
class LevelRow(Row):
    """The probability at a level."""

    tag, essential = "run", ("estimate", "estimator", "level")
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
    premium: float | None = column()
    sample_std_error: float | None = column("probability")
    work: float | None = column()
    plugin_sha256: str | None = column("text", optional=True)
    event: str | None = column("text", optional=True)


@dataclass(kw_only=True, eq=False)
class CapitalRow(Row):
    """The level for a probability."""

    tag, essential = "capital", ("target", "capital")
    target: float = column()
    capital: float | None = column("money")
    ci_low: float | None = column("money")
    ci_high: float | None = column("money")
    horizon: float | None = column()
    measure: str | None = column("text")
    method: str | None = column("text")
    note: list[Note] = column("notes")
    premium: float | None = column("money")
    fit_low: float | None = column("money", optional=True)
    fit_high: float | None = column("money", optional=True)
    margin: float | None = column("money", optional=True)
    cost: float | None = column("money", beside="margin")
    relief: float | None = column("money", beside="margin")
    relief_low: float | None = column("money", beside="margin")
    relief_high: float | None = column("money", beside="margin")
    cost_of_relief: float | None = column(beside="margin")


@dataclass(kw_only=True, eq=False)
class SolvedRow(Row):
    """The value of a key at which a capital meets a target. The interval is the value's."""

    tag, essential = "solve", ("target", "capital", "value", "key")

    target: float = column()
    capital: float = column("money")
    key: str = column("text")
    value: float | None = column()
    ci_low: float | None = column()
    ci_high: float | None = column()
    horizon: float | None = column()
    measure: str | None = column("text")
    method: str | None = column("text")
    premium: float | None = column("money")
    note: list[Note] = column("notes")


@dataclass(kw_only=True, eq=False)
class AggregateRow(Row):
    """One part of a period's loss, at one quantile."""

    tag, essential = "aggregate", ("quantile", "part", "var", "tvar")

    part: str | None = column("text")
    quantile: float = column()
    mean: float | None = column("money")
    var: float | None = column("money")
    tvar: float | None = column("money")
    premium: float | None = column("money")
    error_bound: float | None = column()
    ci_low: float | None = column("money")
    ci_high: float | None = column("money")
    tvar_low: float | None = column("money")
    tvar_high: float | None = column("money")
    rate_on_line: float | None = column()
    chance_attached: float | None = column("probability")
    chance_exhausted: float | None = column("probability")
    horizon: float | None = column()
    method: str | None = column("text")
    note: list[Note] = column("notes")
    fit_low: float | None = column("money", optional=True)
    fit_high: float | None = column("money", optional=True)
    sd: float | None = column("money")
    occurrence: float | None = column("money")
    reinstatement_premium: float | None = column("money")
    margin: float | None = column("money")
    chance_filled: float | None = column("probability")
    mean_error: float | None = column("money", optional=True)
    mean_low: float | None = column("money", optional=True)
    mean_high: float | None = column("money", optional=True)
    burning_cost: float | None = column("money", optional=True)
    line: str | None = column("text")
    allocated: float | None = column("money")
    allocated_low: float | None = column("money", beside="line")
    allocated_high: float | None = column("money", beside="line")
    diversification: float | None = column("money", beside="line")

    def may_hang_on(self, key: str) -> bool:
        """A line's own figures do not hang on the other lines, nor on the book's stop loss."""
        return self.line in (None, ALL) or key.startswith((f"model.lines.{fold(self.line)}.", "model.drivers."))


@dataclass(kw_only=True, eq=False)
class QueueRow(Row):
    """A quantile of the wait or of the response time."""

    tag, essential = "queue", ("quantile", "measure", "value", "utilisation")

    measure: str = column("text")
    quantile: float = column()
    value: float | None = column()
    ci_low: float | None = column()
    ci_high: float | None = column()
    mean: float | None = column()
    rate: float | None = column()
    servers: int | None = column("count")
    timeout: float | None = column()
    utilisation: float | None = column()
    chance_of_waiting: float | None = column("probability")
    timed_out: float | None = column("probability")
    method: str | None = column("text")
    note: list[Note] = column("notes")
    mean_error: float | None = column()
    chance_error: float | None = column("probability")
    replayed: float | None = column(optional=True)
    dispatch: str | None = column("text")
    unit: str | None = column("text", optional=True)
    steady: float | None = column(optional=True)
    arrivals: str | None = column("text", optional=True)
    scale: float | None = column(optional=True)
    kind: str | None = column("text", optional=True)
    share: float | None = column(optional=True)


@dataclass(kw_only=True, eq=False)
class StudyRow(Row):
    """How an estimator behaves at one level, over many independent runs."""

    tag, essential = "study", ("runs", "estimator", "level", "coverage")

    estimator: str | None = column("text")
    method: str | None = column("text")
    level: Any = column("level")
    runs: int | None = column("count")
    replications: int | None = column("count")
    reference: float | None = column("probability")
    coverage: float | None = column()
    coverage_low: float | None = column()
    coverage_high: float | None = column()
    sample_coverage: float | None = column()
    warned: float | None = column()
    withheld: float | None = column()
    bias: float | None = column()
    rmse: float | None = column()
    cv_q05: float | None = column()
    cv_median: float | None = column()
    cv_q95: float | None = column()
    exact_cv: float | None = column()
    seconds: float | None = column()
    note: list[Note] = column("notes")
    plugin_sha256: str | None = column("text", optional=True)
    event: str | None = column("text", optional=True)


KINDS: tuple[type[Row], ...] = (LevelRow, CapitalRow, SolvedRow, AggregateRow, QueueRow, StudyRow)


def refused(error: InputError, with_key: bool = False) -> list[Note]:
    """The note of a row that holds no answer."""
    reason = f"{error.key}: {error.problem}" if with_key and error.key else error.problem
    return [Note("refused", WARNING, f"Refused: {reason}")]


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
