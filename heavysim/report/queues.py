"""The rows of `queue` as blocks."""

from ..experiment.results import Results
from ..experiment.rows import QueueRow
from ..notes import Note
from .blocks import (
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
    range_text,
    setting_text,
    supported,
)

_MOST_DIGITS = 5
"""The most significant digits of a time."""
_MOST_DIGITS_FROM_A_LOG = 3
"""No interval covers the error of estimating a law from a log, so its figures get fewer."""


def percentile(quantile: float) -> str:
    """The name of a quantile: 0.999 is p99.9."""
    return f"p{100 * quantile:.12g}"


def _from_a_log(row: QueueRow) -> bool:
    """Whether the row's model was estimated from a log."""
    return any(note.code == "estimated" for note in row.note)


def _most_digits(row: QueueRow) -> int:
    return _MOST_DIGITS_FROM_A_LOG if _from_a_log(row) else _MOST_DIGITS


def _value(row: QueueRow) -> str:
    half_width = None if row.ci_low is None or row.ci_high is None else (row.ci_high - row.ci_low) / 2
    return supported(row.value, half_width, _most_digits(row)) or "-"


def _interval(row: QueueRow) -> str:
    if row.method in ("solver", None) or row.value is None:
        return ""
    if _from_a_log(row) and row.ci_low is not None:  # the simulation's error would pass for the whole error
        return ""
    return range_text(row.ci_low, row.ci_high, digits_for(row.value, row.ci_low, row.ci_high, least=2)) or "none"


def _case_name(row: QueueRow) -> str:
    """Such as "rate 35, 2 servers, timeout 500"."""
    terms = [setting_text(row.setting)]
    if row.rate:
        terms.append(f"rate {plain(row.rate)}")
    if row.servers:
        terms.append("1 server" if row.servers == 1 else f"{plain(row.servers)} servers")
    if row.timeout:
        terms.append(f"timeout {plain(row.timeout)}")
    return joined(*terms)


def _case_facts(row: QueueRow) -> Facts:
    facts = {
        "utilisation": percent(row.utilisation, 4),
        "chance of waiting": supported(row.chance_of_waiting, row.chance_error, _most_digits(row) - 1),
        "timed out": percent(row.timed_out),
    }
    return Facts({key: words for key, words in facts.items() if words})


def _percentiles_grid(rows: list[QueueRow], common: list[Note], notes: Footnotes) -> Grid:
    """The mean and the percentiles down, and the measures across. The `common` notes are marked elsewhere."""

    def marked_value(row: QueueRow) -> str:
        own = [note for note in row.note if note not in common and not is_verdict(note)]
        return f"{notes.mark(own)} {_value(row)}".strip()

    first, measures = rows[0], grouped(rows, lambda row: row.measure)
    columns = {"": ["mean", *(percentile(row.quantile) for row in measures[first.measure])]}
    for measure, own in measures.items():
        mean = supported(own[0].mean, own[0].mean_error, _most_digits(first))
        columns[measure] = [mean, *map(marked_value, own)]
        columns[f"95% for {measure}"] = ["", *map(_interval, own)]
        columns[f"replayed {measure}"] = ["", *(plain(row.replayed, 3) for row in own)]
    return Grid.of("", columns)


def _case_blocks(rows: list[QueueRow], notes: Footnotes) -> list[Block]:
    """One case: a heading that marks the notes of all its rows, its facts, its table, and the verdict on it."""
    first = rows[0]
    common = [note for note in first.note if all(note in row.note for row in rows) and not is_verdict(note)]
    heading = Heading(f"{_case_name(first)} {notes.mark(common)}".strip(), minor=True)
    blocks: list[Block] = [heading, _case_facts(first)]
    answered = any(row.method is not None for row in rows)
    if answered:
        blocks.append(_percentiles_grid(rows, common, notes))
    verdicts = dict.fromkeys(note for row in rows for note in row.note if is_verdict(note))
    return blocks + [Paragraph(verdict.text, answer=True) for verdict in verdicts]


def queue_blocks(results: Results[QueueRow], notes: Footnotes) -> list[Block]:
    """The tables of `queue`, one for each rate, number of servers and timeout."""
    cases = grouped(results.rows, lambda row: (row.rate, row.servers, row.timeout, *row.setting.values()))
    return [block for rows in cases.values() for block in _case_blocks(rows, notes)]
