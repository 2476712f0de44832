"""`aggregate --history`: what each part would have lost in each past year. The mean of that is its burning cost."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..config.fit_record import below_the_floor
from ..config.study import Config
from ..errors import InputError, option
from ..fitting.notes import incomplete_year_note
from ..fitting.seen import Seen
from ..models.portfolio import Portfolio
from ..notes import REMARK, WARNING, Note
from ..numerics import Floats

_NOTABLE_BELOW = 0.01
"""Claims below a fitted model's floor are spoken of if they make more than this share of all the loss."""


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
        first, last, claims = self._years[0], self._years[-1], sum(len(year.amounts) for year in self._years)
        where = f"{self._seen.column} of {self._seen.sheet.path.name}"
        return f"{claims:,} claims in {where}, {first.name} to {last.name}; {self._seen.rows_text}"

    def losses(self, config: Config) -> dict[str, dict[str, float]]:
        """The loss of each part in each year, by the year's name and then the part's.

        A year with less exposure than the last counts as if it had had so many more claims of the same kind: each sum
        of claims is scaled up before any aggregate terms or stop loss apply to it.
        """
        model: Portfolio = config.question.model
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
        notes = [*seen.notes, *self._of_the_years(), *_unlike_the_fit(seen, fit, self._amounts)]
        if all(note.code != "below-floor" for note in config.notes):  # else the model's own warning has said it
            notes += below_the_floor(config.question.model.programme, seen.highest_floor)
        return notes

    @property
    def _amounts(self) -> Floats:
        return np.concatenate([year.amounts for year in self._years])

    def _of_the_years(self) -> list[Note]:
        seen, notes = self._seen, []
        if left_out := len(seen.amounts) - len(self._amounts):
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


def _unlike_the_fit(seen: Seen, fit: Mapping[str, Any], amounts: Floats) -> list[Note]:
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
    if amounts[amounts < fit.get("floor", 0.0)].sum() > _NOTABLE_BELOW * amounts.sum():
        words = (
            "The history has claims below the model's floor, which count in its gross and net and not in the model's."
        )
        notes.append(Note("history-unlike", WARNING, f"{words} {option('truncated_at')} leaves them out."))
    return notes
