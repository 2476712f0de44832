"""The rows of `queue` as blocks."""

import math
import re

from ...config.targets import percentile
from ...experiment.results import Results
from ...experiment.rows import QueueRow
from ...models.queue import ALL, DEALT
from ...notes import Note
from ..blocks import (
    Block,
    Facts,
    Footnotes,
    Grid,
    Heading,
    Paragraph,
    digits_for,
    grouped,
    is_verdict,
    joined,
    percent,
    plain,
    setting_text,
    supported,
)

_MOST_DIGITS = 5
"""The most significant digits of a time."""
_MOST_DIGITS_FROM_A_LOG = 3
"""No interval covers the error of estimating a law from a log, so its figures get fewer."""
_LONGEST_IN_FULL = 1e15
"""A larger number keeps its exponent."""


def _written_out(number: str, unit: str | None = None) -> str:
    """A number that has been rounded, as people write it: 19,900 ms for 1.99e+04."""
    if not re.fullmatch(r"[\d.]+(e[+-]\d+)?", number):
        return number
    if "e+" in number and float(number) < _LONGEST_IN_FULL:
        number = f"{float(number):.15g}"
    whole, point, rest = number.partition(".")
    words = f"{int(whole):,}{point}{rest}" if whole.isdecimal() else number
    return f"{words} {unit}" if unit else words


def _has_note(row: QueueRow, code: str) -> bool:
    return any(note.code == code for note in row.note)


def _most_digits(row: QueueRow) -> int:
    return _MOST_DIGITS_FROM_A_LOG if _has_note(row, "estimated") else _MOST_DIGITS


def _value(row: QueueRow) -> str:
    half_width = None if row.ci_low is None or row.ci_high is None else (row.ci_high - row.ci_low) / 2
    known = half_width if half_width is not None and half_width < math.inf else None
    return _written_out(supported(row.value, known, _most_digits(row)), row.unit) or "-"


def _mean(row: QueueRow) -> str:
    return _written_out(supported(row.mean, row.mean_error, _most_digits(row)), row.unit)


def _rounded(value: float | None, digits: int = _MOST_DIGITS_FROM_A_LOG, unit: str | None = None) -> str:
    return _written_out(supported(value, 0.0, digits), unit)


def _interval(row: QueueRow) -> str:
    if row.method in ("solver", None) or row.value is None:
        return ""
    if row.ci_low is None or row.ci_high is None:
        return "none"
    if row.arrivals in ("poisson", "stated") and not _has_note(row, "imprecise"):
        return ""  # the simulation's small error would pass for the whole error
    needed = digits_for(row.value, row.ci_low, row.ci_high, least=2) if row.ci_low < row.ci_high else _MOST_DIGITS
    digits = min(needed, _most_digits(row))
    return " to ".join(_rounded(end, digits) for end in (row.ci_low, row.ci_high))


def _case_name(row: QueueRow) -> str:
    """Such as "rate 35, 2 servers, timeout 500 ms"."""
    terms = [setting_text(row.setting)]
    if row.rate:
        terms.append(f"rate {_written_out(plain(row.rate))}")
    if row.scale and row.scale != 1:
        terms.append(f"scale {plain(row.scale, 4)}")
    if row.servers:
        terms.append("1 server" if row.servers == 1 else f"{_written_out(plain(row.servers))} servers")
    if row.dispatch in DEALT and row.dispatch != "shared":
        terms.append(DEALT[row.dispatch])
    if row.timeout:
        terms.append(f"timeout {_written_out(plain(row.timeout), row.unit)}")
    return joined(*terms)


def _chance_of_waiting(row: QueueRow) -> str:
    chance, error = row.chance_of_waiting, row.chance_error
    if chance is not None and error and error >= chance:  # a run in which few waited, or none
        return f"below {plain(chance + error, 1)}"
    return supported(chance, error, _most_digits(row) - 1)


def _case_facts(row: QueueRow) -> Facts:
    facts = {
        "utilisation": percent(row.utilisation, 4),
        "chance of waiting": _chance_of_waiting(row),
        "timed out": percent(row.timed_out),
    }
    return Facts({key: words for key, words in facts.items() if words})


class _Case:
    """The tables of one rate, number of servers, dispatch and timeout."""

    def __init__(self, rows: list[QueueRow], notes: Footnotes) -> None:
        self._rows, self._notes = rows, notes
        self._common: list[Note] = [
            note for note in rows[0].note if all(note in row.note for row in rows) and not is_verdict(note)
        ]
        """The notes of all its rows, which its heading marks."""

    def blocks(self) -> list[Block]:
        """A heading, its facts, its tables, and the verdict on it."""
        rows, first = self._rows, self._rows[0]
        heading = Heading(f"{_case_name(first)} {self._notes.mark(self._common)}".strip(), minor=True)
        blocks: list[Block] = [heading, _case_facts(first)]
        if any(row.method is not None for row in rows):
            blocks += self._of_all([row for row in rows if row.kind in (None, ALL)])
            blocks += self._of_kinds([row for row in rows if row.kind not in (None, ALL)])
        verdicts = dict.fromkeys(note for row in rows for note in row.note if is_verdict(note))
        return blocks + [Paragraph(verdict.text, answer=True) for verdict in verdicts]

    def _marked_value(self, row: QueueRow) -> str:
        own = [note for note in row.note if note not in self._common and not is_verdict(note)]
        return f"{self._notes.mark(own)} {_value(row)}".strip()

    def _of_all(self, rows: list[QueueRow]) -> list[Grid]:
        """The mean and the percentiles down, and the measures across. With a log's traffic, each has its own table."""
        measures, own_traffic = grouped(rows, lambda row: row.measure), rows[0].arrivals == "log"
        labels = {"": ["mean", *(percentile(row.quantile) for row in measures[rows[0].measure])]}
        tables = []
        for measure, own in measures.items():
            columns = {
                measure: [_mean(own[0]), *map(self._marked_value, own)],
                f"95% for {measure}": ["", *map(_interval, own)],
                f"replayed {measure}": ["", *(_rounded(row.replayed, unit=row.unit) for row in own)],
            }
            if own_traffic:
                columns["if steady"] = ["", *(_rounded(row.steady, unit=row.unit) for row in own)]
            tables.append(columns)
        if not own_traffic:
            tables = [{name: cells for columns in tables for name, cells in columns.items()}]
        return [Grid.of("", labels | columns) for columns in tables]

    def _of_kinds(self, rows: list[QueueRow]) -> list[Grid]:
        """The kinds down, and the percentiles across. Under steady arrivals all kinds wait alike."""
        grids = []
        for measure, of_measure in grouped(rows, lambda row: row.measure).items():
            if measure == "wait" and rows[0].arrivals != "log":
                continue
            kinds = list(grouped(of_measure, lambda row: row.kind).values())
            header = ["kind", "share", "mean", *(percentile(row.quantile) for row in kinds[0])]
            lines = [
                [own[0].kind or "", percent(own[0].share), _mean(own[0]), *map(self._marked_value, own)]
                for own in kinds
            ]
            grids.append(Grid(f"{measure}, by kind", header, lines))
        return grids


def queue_blocks(results: Results[QueueRow], notes: Footnotes) -> list[Block]:
    """The tables of `queue`, case by case."""
    cases = grouped(results.rows, lambda row: (row.rate, row.servers, row.dispatch, row.timeout, *row.setting.values()))
    return [block for rows in cases.values() for block in _Case(rows, notes).blocks()]
