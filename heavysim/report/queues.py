"""The rows of `queue` as blocks."""

from ..experiment.results import Results
from ..experiment.rows import QueueRow
from .blocks import (
    Block,
    Facts,
    Footnotes,
    Grid,
    Heading,
    digits_for,
    grouped,
    percent,
    plain,
    range_text,
    setting_text,
    supported,
)


def percentile(quantile: float) -> str:
    """0.999 as p99.9."""
    return f"p{100 * quantile:.12g}"


def _estimated(row: QueueRow) -> bool:
    """Whether the model comes from a log."""
    return any(note.code == "estimated" for note in row.note)


def _most_digits(row: QueueRow) -> int:
    return 3 if _estimated(row) else 5


def _value(row: QueueRow) -> str:
    half = None if row.ci_low is None or row.ci_high is None else (row.ci_high - row.ci_low) / 2
    return supported(row.value, half, _most_digits(row)) or "-"


def _interval(row: QueueRow) -> str:
    if row.method in ("solver", None) or row.value is None:
        return ""
    if _estimated(row) and row.ci_low is not None:  # the simulation's error would pass for the whole error
        return ""
    return range_text(row.ci_low, row.ci_high, digits_for(row.value, row.ci_low, row.ci_high, 2)) or "none"


def _cell_blocks(rows: list[QueueRow], notes: Footnotes) -> list[Block]:
    first, measures = rows[0], grouped(rows, lambda row: row.measure)
    terms = [setting_text(first.setting), f"rate {plain(first.rate)}" * bool(first.rate)]
    terms += [f"{plain(first.servers)} server{'s' * (first.servers != 1)}" * bool(first.servers)]
    terms += [f"timeout {plain(first.timeout)}" * bool(first.timeout)]
    common = [note for note in first.note if all(note in row.note for row in rows)]
    facts = {
        "utilisation": percent(first.utilisation, 4),
        "chance of waiting": supported(first.chance_of_waiting, first.chance_error, _most_digits(first) - 1),
        "timed out": percent(first.timed_out),
    }
    blocks: list[Block] = [
        Heading(f"{', '.join(filter(None, terms))} {notes.mark(common)}".strip(), minor=True),
        Facts({key: words for key, words in facts.items() if words}),
    ]
    if all(row.method is None for row in rows):
        return blocks
    columns = {"": ["mean", *(percentile(row.quantile) for row in measures[first.measure])]}
    for measure, own in measures.items():
        marks = [notes.mark([note for note in row.note if note not in common]) for row in own]
        columns[measure] = [supported(own[0].mean, own[0].mean_error, _most_digits(first))]
        columns[measure] += [f"{mark} {_value(row)}".strip() for mark, row in zip(marks, own, strict=True)]
        columns[f"95% for {measure}"] = ["", *map(_interval, own)]
        columns[f"replayed {measure}"] = ["", *(plain(row.replayed, 3) for row in own)]
    return [*blocks, Grid.of("", columns)]


def queue_blocks(results: Results[QueueRow], notes: Footnotes, _: str | None) -> list[Block]:
    """A table for each rate, number of servers and timeout."""
    cells = grouped(results.rows, lambda row: (row.rate, row.servers, row.timeout, *row.setting.values()))
    return [block for rows in cells.values() for block in _cell_blocks(rows, notes)] + notes.blocks()
