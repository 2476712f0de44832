"""`heavysim aggregate`."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from ..errors import InputError, option
from ..options import FILE, QUESTION, Given, Option
from . import shared
from .command import Command, Plan
from .fit import EXPOSURE, RECORD_OPTIONS, THRESHOLD, files_among, read_record

if TYPE_CHECKING:
    from ..analyses.history import History
    from ..config.study import Config

QUANTILE = Option(
    "quantile", QUESTION, "Q", "The VaR's quantile; may be repeated.", shared.read_quantiles, default="99.5%", many=True
)
HISTORY: Option[Any] = Option(
    "history", FILE, "CLAIMS", "Run each past year of these claims through the treaties, for the burning cost."
)
_THRESHOLD = replace(THRESHOLD, heading=FILE, help="Count only the past claims above X, after inflation.")


def _history(given: Given, config: Config) -> History | None:
    if HISTORY.name in given:
        from ..analyses.history import History, one_line_of

        one_line_of(config)
        return History(read_record(HISTORY.get(given), given, "required"))
    for one in (*RECORD_OPTIONS, _THRESHOLD):
        if one.name in given:
            raise InputError(
                f"it is for a file of past claims. Give {option('history')}, or remove it.", option(one.name)
            )
    return None


def _plan(source: Any, given: Given) -> Plan:
    from ..analyses.aggregate import find_aggregate
    from ..config.questions import Subject
    from ..config.study import NO_LEVEL
    from ..experiment.rows import AggregateRow

    targets = shared.distinct_targets(QUANTILE.need(given))
    overrides = shared.overrides_of(given, AGGREGATE.options) | {"estimators": None}  # each part has one method
    study = shared.study_of(source, given, overrides, subject=Subject.PERIOD)
    first = study.first_config(top=NO_LEVEL)
    study.document.files.update(files_among(HISTORY.get(given), EXPOSURE.get(given)))
    work = partial(
        find_aggregate,
        study,
        targets,
        with_curves=shared.may_be_drawn(given),
        fit_interval=bool(shared.FIT_INTERVAL.get(given)),
        history=_history(given, first),
    )
    return Plan(study, AggregateRow, work)


AGGREGATE: Command = Command(
    name="aggregate",
    help="Give a year's loss, with VaR and TVaR: by line, by treaty and net.",
    options=(
        *shared.MODEL_OPTIONS,
        shared.HOLD_PREMIUM,
        HISTORY,
        *RECORD_OPTIONS,
        _THRESHOLD,
        QUANTILE,
        shared.HORIZON,
        shared.FIT_INTERVAL,
        shared.SENSITIVITY,
        *shared.EFFORT_OPTIONS,
        *shared.OUTPUT_OPTIONS,
    ),
    plan=_plan,
    activity="Computing",
)
