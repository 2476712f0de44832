"""`heavysim fit`: the capital under each law that was fitted, its interval, and the config to write.

The models come from `fitting/`. Each then goes through `capital`, and the report only lays the rows out.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..config.document import Document
from ..config.models import PREMIUM_KEYS
from ..config.questions import Subject
from ..config.study import NO_LEVEL, Case, Config, Study
from ..errors import InputError, Refusal, option
from ..experiment.scheduler import Scheduler, Settings
from ..fitting.claims import Fit, FittedClaims
from ..fitting.notes import fit_notes, may_have_infinite_mean
from ..fitting.threshold import Neighbour
from ..notes import REMARK, WARNING, Note
from .capital import capital_interval, rough_capital
from .fit_interval import TOLERANCE, Uncertain
from .losses import Losses
from .rough_losses import RoughLosses

_WIDE_LEVELS = (0.1, 0.2, 0.5, 1, 2, 5, 10)
_NARROW_LEVELS = (0.1, 0.25, 0.5, 0.75, 1, 1.5, 2)
"""The levels of the written config, as multiples of the capital: for a power tail, and for one that falls fast."""
_LIGHT_FROM_INDEX = 10
"""With a higher tail index, ten times the capital is too far out to be of interest."""


class AnswerRow(NamedTuple):
    """The capital under the chosen law, at one horizon. A capital is infinite where there is none within reach."""

    horizon: float | None
    capital: float
    interval: tuple[float, float] | None


class YearRow(NamedTuple):
    """A figure of a year's loss under the chosen law: its mean, its VaR or its TVaR."""

    figure: str
    value: float
    interval: tuple[float, float] | None


class LawRow(NamedTuple):
    """One law, and the capital under it at the first horizon."""

    fit: Fit
    chosen: bool
    ranks: tuple[int, int] | None
    capital: float


class ThresholdRow(NamedTuple):
    """The tail above one threshold, and the capital under it at each horizon."""

    tail: Neighbour
    capitals: list[float]


@dataclass(frozen=True)
class FitResults:
    """All that `fit` has found."""

    claims: FittedClaims
    target: float
    year: list[YearRow]
    """Empty unless the amounts are dated claims."""
    answers: list[AnswerRow]
    laws: list[LawRow]
    thresholds: list[ThresholdRow]
    shapes: list[Neighbour]
    """The tail above every threshold, if it is to be drawn."""
    notes: list[Note]
    config: dict[str, Any]
    """That of the chosen law."""


class Capitals:
    """The capital for one target, under any law that was fitted to some claims."""

    def __init__(self, claims: FittedClaims, target: float, scheduler: Scheduler) -> None:
        self._claims, self._target, self._scheduler = claims, target, scheduler
        self._known: dict[tuple[str, float | None], float] = {}
        self.record = {
            "law": claims.chosen.name,
            "claims": claims.sample.size,
            "target": target,
            "capital_by_law": {},
            **claims.origin,
            **claims.errors,
        }
        """The `fit` section of the chosen law's config, before any capital is known."""

    def _config(self, fit: Fit, horizon: float | None, with_record: bool = False) -> Config:
        tree: dict[str, Any] = {"model": self._claims.model(fit)}
        if with_record:
            tree["fit"] = self.record
        if horizon:
            tree["horizon"] = horizon
        return Study(Document(tree)).config(Case(), top=NO_LEVEL)

    def under(self, fit: Fit, horizon: float | None) -> float:
        """Infinite where the mean is, or where the capital is out of all reach."""
        key = repr(fit.fitted.spec), horizon
        if key not in self._known:
            try:
                self._known[key] = rough_capital(self._config(fit, horizon), self._target, self._scheduler)
            except Refusal:
                self._known[key] = math.inf
        return self._known[key]

    def interval(self, horizon: float | None) -> tuple[float, float] | None:
        """The 95% interval under the chosen law; None if that has no capital to begin with."""
        try:
            config = self._config(self._claims.chosen, horizon, with_record=True)
            return capital_interval(config, self._target, self._scheduler)
        except Refusal:
            return None


def find_fit(
    claims: FittedClaims, target: float, horizon: float | None, with_interval: bool, with_shapes: bool
) -> FitResults:
    """The capital for a target: under the chosen law, under each of the others, and at the neighbouring thresholds."""
    horizons, chosen = _horizons(claims, horizon), claims.chosen
    with Scheduler(Settings(workers=1)) as scheduler:
        capitals = Capitals(claims, target, scheduler)
        answers = [
            AnswerRow(one, capitals.under(chosen, one), capitals.interval(one) if with_interval else None)
            for one in horizons
        ]
        try:
            year, no_year = _year(claims, capitals.record, target, with_interval, scheduler), []
        except InputError as error:  # as for a log of a few minutes, whose year holds too many claims
            year, no_year = [], [Note("no-year", REMARK, f"A year's loss is not shown: {error}")]
        laws = [LawRow(fit, fit is chosen, claims.ranks(fit), capitals.under(fit, horizons[0])) for fit in claims.fits]
        thresholds = []
        for tail in claims.neighbours():
            fit = claims.with_tail_above(tail.at)
            thresholds.append(ThresholdRow(tail, [capitals.under(fit, one) for one in horizons]))
    return FitResults(
        claims=claims,
        target=target,
        year=year,
        answers=answers,
        laws=laws,
        thresholds=thresholds,
        shapes=claims.shapes() if with_shapes else [],
        notes=[
            *fit_notes(claims),
            *_out_of_reach(claims, laws),
            *_undetermined(claims, answers),
            *no_year,
            *claims.unfitted,
        ],
        config=_config_to_write(claims, horizon, capitals.record, answers[0], laws),
    )


def _year(
    claims: FittedClaims, record: dict[str, Any], target: float, with_interval: bool, scheduler: Scheduler
) -> list[YearRow]:
    """The figures of a year's loss, as `aggregate` gives them. No premium is needed, so an infinite mean is no bar."""
    if claims.choices.noun != "claims" or claims.seen.period is None:
        return []
    model = {key: value for key, value in claims.model(claims.chosen).items() if key not in PREMIUM_KEYS}
    config = Study(Document({"model": model, "fit": record}), subject=Subject.PERIOD).config(Case(), top=NO_LEVEL)
    losses, rough = Losses(config, [target], scheduler, TOLERANCE), RoughLosses(Uncertain(config), [target], scheduler)
    (gross,) = losses.parts
    values = (losses.mean(gross).value, losses.var(gross, target).level, losses.tvar(gross, target).value)
    intervals: list[tuple[float, float] | None] = [None] * len(values)
    if with_interval:
        intervals = [rough.mean_interval(gross), rough.var_interval(gross, target), rough.tvar_interval(gross, target)]
    return [YearRow(*row) for row in zip(("mean", "VaR", "TVaR"), values, intervals, strict=True)]


def _horizons(claims: FittedClaims, asked: float | None) -> list[float | None]:
    """The one asked for; and for claims that have a rate, ruin ever as well, or else ruin within a year."""
    choices, has_rate = claims.choices, bool(claims.choices.rate or claims.seen.period)
    if not has_rate and (asked or choices.count or "premium_rate" in choices.premium):
        path = claims.seen.sheet.path
        raise InputError(f"{path} has no dates that give a rate, so time has no unit. Give {option('rate')}.")
    if choices.count:
        return [1.0]
    if choices.noun == "service" or not has_rate:
        return [asked]
    return [asked, None] if asked else [None, 1.0]


def _out_of_reach(claims: FittedClaims, laws: list[LawRow]) -> list[Note]:
    names = [row.fit.name for row in laws if row.fit.law.finite_mean and math.isinf(row.capital)]
    if not names:
        return []
    why = "beyond reach, or the premium falls short" if "premium_rate" in claims.choices.premium else "beyond reach"
    return [Note("out-of-reach", REMARK, f"Shown as inf: the level under {', '.join(names)} is finite, but {why}.")]


def _undetermined(claims: FittedClaims, answers: list[AnswerRow]) -> list[Note]:
    what = "the steady-state wait" if claims.choices.noun == "service" else "the capital against ruin ever"
    if may_have_infinite_mean(claims):
        words = f"the data cannot exclude an infinite mean, so {what} is not determined."
    elif any(row.horizon is None and row.interval and row.interval[1] == math.inf for row in answers):
        words = f"the data cannot exclude a load of 1 or more, so {what} is not determined: it has no upper bound."
    else:
        return []
    return [Note("undetermined", WARNING, words)]


def _config_to_write(
    claims: FittedClaims, horizon: float | None, record: dict[str, Any], answer: AnswerRow, laws: list[LawRow]
) -> dict[str, Any]:
    """The chosen law's model, levels around its capital, and the record of the fit."""
    stated_horizon = {"horizon": horizon} if horizon else {}
    record = record | stated_horizon | {"capital_by_law": {row.fit.name: float(f"{row.capital:.4g}") for row in laws}}
    if answer.interval is not None:
        record["bootstrap_interval"] = [float(f"{end:.4g}") for end in answer.interval]
    middle = answer.capital if 0 < answer.capital < math.inf else float(claims.seen.amounts.max())
    factors = _WIDE_LEVELS if claims.chosen.law.tail_index < _LIGHT_FROM_INDEX else _NARROW_LEVELS
    return {
        "name": claims.seen.sheet.title,
        "model": claims.model(claims.chosen),
        **stated_horizon,
        "levels": [float(f"{middle * factor:.2g}") for factor in factors],
        "fit": record,
    }
