"""`aggregate --history`: what each part would have lost in each past year. The mean of that is its burning cost."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..config.fit_record import below_the_floor
from ..config.study import Config
from ..errors import InputError, option
from ..fitting.notes import incomplete_year_note
from ..fitting.seen import Seen
from ..fitting.signs import pile_at_top
from ..models.business import amount_words
from ..models.portfolio import Portfolio
from ..notes import REMARK, WARNING, Note
from ..values import in_full

_OTHER_RATE = 0.05
"""A model and the record that it was fitted to differ in their yearly counts only through parts of a year at the
record's ends. A larger share than this means that they do not count the same claims."""


def one_line_of(config: Config) -> Portfolio:
    """The model whose past is asked for. A book is refused."""
    if not isinstance(config.question.model, Portfolio):
        raise InputError("it is not computed for a book of lines. Ask it of one line's config.", option("history"))
    return config.question.model


class History:
    """The claims of each whole year of a record."""

    def __init__(self, seen: Seen) -> None:
        self._seen, self._years = seen, seen.by_year()
        if not self._years:
            raise InputError(
                f"{seen.sheet.path} holds no whole year of claims. Give a longer record.", option("history")
            )

    @property
    def words(self) -> str:
        """Where the claims come from."""
        first, last = self._years[0], self._years[-1]
        where = f"{self._seen.column} of {self._seen.sheet.path.name}"
        return f"{self._claims:,} claims in {where}, {first.name} to {last.name}; {self._seen.rows_text}"

    def losses(self, config: Config) -> dict[str, dict[str, float]]:
        """The loss of each part in each year, by the year's name and then the part's.

        A year with less exposure than the last counts as if it had had so many more claims of the same kind: each sum
        of claims is scaled up before any aggregate terms or stop loss apply to it.
        """
        model = one_line_of(config)
        if model.length != 1:
            raise InputError(
                f"it gives the loss of a year, and the horizon is {model.length:g}. Make that 1.", option("history")
            )
        retention = config.resolved["model"].get("retention", np.inf)
        return {
            year.name: model.programme.share_out(np.minimum(year.amounts, retention), 1 / year.exposure)
            for year in self._years
        }

    def notes(self, config: Config) -> list[Note]:
        """What to know of the record, and of its comparison with this model."""
        seen, fit = self._seen, config.resolved.get("fit", {})
        notes = [*seen.notes, *self._of_the_years(), *self._of_the_limits(config)]
        if fit:
            notes += _unlike_the_fit(seen, fit) or self._of_the_rate(config.question.model)
        if all(note.code != "below-floor" for note in config.notes):  # else the model's own warning has said it
            notes += below_the_floor(config.question.model.programme, seen.highest_floor)
        return notes

    @property
    def _claims(self) -> int:
        return sum(len(year.amounts) for year in self._years)

    def _of_the_limits(self, config: Config) -> list[Note]:
        """A warning, if some claims were cut off, or seem to be, lower than the model cuts them."""
        censored, retention = self._seen.sample.censored, config.resolved["model"].get("retention", np.inf)
        if not censored.total:
            pile = pile_at_top(self._seen.sample.exact) if len(self._seen.amounts) else 0
            if not pile or retention <= self._seen.amounts.max():
                return []
            words = f"{pile:,} past claims equal the largest, {amount_words(self._seen.amounts.max())}, as at a limit."
            return [Note("likely-limit", WARNING, f"{words} If so, the burning cost is too low for cover above it.")]
        if retention <= censored.values[0]:
            return []
        words = f"{censored.total:,.0f} past claims were cut off at a limit, from {amount_words(censored.values[0])} up"
        harm = (
            "so the burning cost is too low for any cover above that. If the limit stands, give the model a retention."
        )
        return [Note("history-limited", WARNING, f"{words}, and the model's are not, {harm}")]

    def _of_the_rate(self, model: Portfolio) -> list[Note]:
        """A warning, if the history has other claims than those that a fitted model stands for."""
        seen, expected = self._seen, model.business.claims
        rate = self._claims / sum(year.exposure for year in self._years)
        if abs(rate / expected - 1) <= _OTHER_RATE:
            return []
        words = f"The model expects {in_full(expected, 4)} claims a year, and the history has {in_full(rate, 4)}"
        cure = f"Give it the options that the fit had, such as {option('where')} and {option('threshold')}."
        if seen.highest_floor > seen.floor and rate < expected:
            floor = in_full(seen.highest_floor, 4)
            cure = f"Inflation lifts the floor of its early years to {floor}, so compare only the layers above that."
        return [Note("history-unlike", WARNING, f"{words}, so their means are not of the same claims. {cure}")]

    def _of_the_years(self) -> list[Note]:
        seen, notes = self._seen, []
        if left_out := len(seen.amounts) - self._claims:
            words = f"The history leaves out {left_out:,} claims, in the parts of a year at the ends of the record."
            notes.append(Note("part-years", REMARK, words))
        yearly = seen.yearly(np.ones(len(seen.amounts)))
        assert yearly is not None
        notes += incomplete_year_note(yearly, "the burning cost")
        if yearly.trend:
            cure = "" if seen.exposure else f" If the book has changed in size, give {option('exposure')}."
            words = "the yearly counts have a trend, so the mean of the past years may not be today's burning cost."
            notes.append(Note("trend", WARNING, words + cure))
        return notes


def _unlike_the_fit(seen: Seen, fit: Mapping[str, Any]) -> list[Note]:
    """Warnings, if the history is not on the basis on which the model was fitted, as far as its record tells that."""
    if "source" not in fit:
        return []
    notes, unlike = [], "so the burning cost and the model's mean cannot be compared."
    if (inflation := fit.get("inflation", 0.0)) != seen.recording.inflation:
        words = f"The model was fitted with an inflation of {100 * inflation:g}%, and the history has another"
        notes.append(Note("history-unlike", WARNING, f"{words}, {unlike} Give the same {option('inflation')}."))
    if fit.get("exposure") != (seen.exposure.last if seen.exposure else None):
        words = "The model and the history were not brought to the same exposure"
        notes.append(Note("history-unlike", WARNING, f"{words}, {unlike} Give both the same {option('exposure')}."))
    return notes
