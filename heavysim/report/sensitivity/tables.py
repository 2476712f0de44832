"""The elasticities of any kind of results, ranked."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ...experiment.results import Results
from ...experiment.rows import AggregateRow, CapitalRow, LevelRow, QueueRow, Row
from ...notes import WARNING
from ..blocks import DIGITS, QUANTILE_DIGITS, Block, Grid, Paragraph, grouped, joined, percent, plain, setting_text

_MOST_ANSWERS = 8
"""A ranking shows so many answers, evenly spread. More could not be compared at a glance."""
_DECIMALS = 3
"""An elasticity is good to about 0.001."""
_NEGLIGIBLE = 0.5 * 10**-_DECIMALS
"""A smaller one would be shown as 0.000."""


class Ranking(NamedTuple):
    """Some answers that belong together, and their elasticities to each key, from the largest to the smallest."""

    title: str
    answers: list[str]
    by_key: dict[str, list[float | None]]
    idle: list[str]
    """The keys that move none of the answers. They are not ranked."""


class _Words(NamedTuple):
    """How the rows of one kind are named."""

    answer: str
    name: Callable[[Any], str]
    """Tells a row from the others of its ranking."""
    group: tuple[str, ...] = ()
    """The columns whose values each have a ranking of their own."""


_WORDS: dict[type[Row], _Words] = {
    LevelRow: _Words("the probability", lambda row: f"level {plain(row.level)}", ("estimator",)),
    CapitalRow: _Words("the capital", lambda row: f"target {plain(row.target)}"),
    AggregateRow: _Words("the VaR", lambda row: f"{row.part} {percent(row.quantile, QUANTILE_DIGITS)}", ("line",)),
    QueueRow: _Words(
        "the percentile",
        lambda row: f"p{100 * row.quantile:.{QUANTILE_DIGITS}g}",
        ("rate", "servers", "dispatch", "timeout", "measure"),
    ),
}


def rankings(results: Results[Any]) -> list[Ranking]:
    """One for each case, and within it for each line of a book or measure of a queue."""
    rows = [row for row in results.rows if any(value is not None for value in row.elasticities.values())]
    if not rows:
        return []
    words = _WORDS[results.kind]
    varying = [name for name in words.group if len({getattr(row, name) for row in rows}) > 1 or name == "measure"]

    def place(row: Row, name: str) -> str:
        value = plain(getattr(row, name)) or "none"
        return value if name == "measure" else f"{name} {value}"  # "wait" and "response" speak for themselves

    def title(row: Row) -> str:
        places = (place(row, name) for name in varying)
        return joined(f"Elasticity of {words.answer}", setting_text(row.setting), *places)

    return [_ranking(name, own, words) for name, own in grouped(rows, title).items()]


def _ranking(title: str, rows: list[Row], words: _Words) -> Ranking:
    if len(rows) > _MOST_ANSWERS:
        title += f" ({_MOST_ANSWERS} of {len(rows):,} answers; CSV has all)"
        rows = [rows[round(i * (len(rows) - 1) / (_MOST_ANSWERS - 1))] for i in range(_MOST_ANSWERS)]
    keys = [key for key in rows[0].elasticities if rows[0].may_hang_on(key)]
    by_key = {key: [row.elasticities.get(key) for row in rows] for key in keys}

    def largest(key: str) -> float:
        """A key without any elasticity comes last."""
        return max((abs(value) for value in by_key[key] if value is not None), default=-1.0)

    ranked = sorted(keys, key=largest, reverse=True)
    idle = [key for key in keys if None not in by_key[key] and largest(key) < _NEGLIGIBLE]
    if any(note.code == "flat" for row in rows for note in row.note):
        idle = []  # some key matters although its elasticity is 0, so all stay in the table, under its warning
    moving = {key: by_key[key] for key in ranked if key not in idle}
    answers = [f"{words.name(row)} (warned)" if row.severity >= WARNING else words.name(row) for row in rows]
    return Ranking(title, answers, moving, idle)


def elasticity_text(value: float | None) -> str:
    """To the decimals that it is good for, unless the user has chosen the digits."""
    if value is None:
        return "none"
    return plain(value, _DECIMALS) if DIGITS.get() else f"{value:z.{_DECIMALS}f}"


def elasticity_blocks(results: Results[Any]) -> list[Block]:
    """A table for each ranking, with the keys down and the answers across."""
    blocks: list[Block] = []
    for title, answers, by_key, idle in rankings(results):
        lines = [[key, *map(elasticity_text, values)] for key, values in by_key.items()]
        if lines:
            blocks.append(Grid(f"{title}: its change in % for 1% more of a key", ["key", *answers], lines))
        if idle:
            subject = "The elasticity is" if lines else f"{title}:"
            blocks.append(Paragraph(f"{subject} 0.000 for {joined(*idle)}.", answer=True))
    return blocks
