"""The one loop over a study's cases. Among several, a case that is refused does not stop the others."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from ..config.scenarios import SCENARIO
from ..config.study import Case, Study
from ..errors import InputError, Refusal
from ..notes import ALARM, Note
from ..progress import counted
from .results import R
from .rows import Cell, refused, sweep_cells

T = TypeVar("T")


def cells_of(case: Case) -> dict[str, Cell]:
    """A case's place, as its columns show it."""
    name: dict[str, Cell] = {} if case.scenario is None else {SCENARIO: case.scenario}
    return name | sweep_cells(case.setting)


def each_case(study: Study, answer: Callable[[Case], T], refuse: Callable[[Case, InputError], T]) -> Iterator[T]:
    """Yield `answer` of each case in turn.

    Where that raises, `refuse` stands in: for any value of a sweep, and for a scenario that is sound but has no answer.
    """
    for case in counted("case", study.cases(), len(study)):
        try:
            with study.document.located():
                found = answer(case)
        except InputError as error:
            may_go_on = study.sweep or (study.scenarios and isinstance(error, Refusal))
            if not may_go_on:
                raise
            found = refuse(case, error)
        yield found


def rows_of_cases(study: Study, rows_of: Callable[[Case], list[R]], blank_rows: Callable[[Case], list[R]]) -> list[R]:
    """The rows of every case, each with its place in the sweep. A refused case has blank rows that say why."""

    def answer(case: Case) -> list[R]:
        return [replace(_without_nan(row), setting=cells_of(case)) for row in rows_of(case)]

    def refuse(case: Case, error: InputError) -> list[R]:
        return [
            replace(row, setting=cells_of(case), note=refused(error, with_key=not isinstance(error, Refusal)))
            for row in blank_rows(case)
        ]

    return [row for rows in each_case(study, answer, refuse) for row in rows]


def _without_nan(row: R) -> R:
    """The last check that no number leaves as NaN: such a cell is emptied, and the row gets an alarm."""
    failed: dict[str, Any] = {
        name: None for name, cell in vars(row).items() if isinstance(cell, float) and math.isnan(cell)
    }
    if not failed:
        return row
    alarm = Note("not-finite", ALARM, f"The computation gave no number for {', '.join(failed)}: do not trust this row.")
    return replace(row, note=[alarm, *row.note], **failed)


def with_notes(rows: Sequence[R], notes: Sequence[Note]) -> list[R]:
    """The rows, with these notes after their own."""
    return [replace(row, note=[*row.note, *notes]) for row in rows]
