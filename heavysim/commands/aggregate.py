"""`heavysim aggregate`."""

from functools import partial
from typing import Any

from ..options import QUESTION, Given, Option
from . import shared
from .command import Command, Plan

QUANTILE = Option(
    "quantile", QUESTION, "Q", "The VaR's quantile; may be repeated.", shared.read_quantiles, default="99.5%", many=True
)


def _plan(source: Any, given: Given) -> Plan:
    from ..analyses.aggregate import find_aggregate
    from ..config.questions import Subject
    from ..config.study import NO_LEVEL
    from ..experiment.rows import AggregateRow

    targets = shared.distinct_targets(QUANTILE.need(given))
    overrides = shared.overrides_of(given, AGGREGATE.options) | {"estimators": None}  # each part has one method
    study = shared.study_of(source, given, overrides, subject=Subject.PERIOD)
    study.first_config(top=NO_LEVEL)
    fit_interval = bool(shared.FIT_INTERVAL.get(given))
    work = partial(find_aggregate, study, targets, with_curves=shared.may_be_drawn(given), fit_interval=fit_interval)
    return Plan(study, AggregateRow, work)


AGGREGATE: Command = Command(
    name="aggregate",
    help="Give a year's loss, with VaR and TVaR: gross, by layer and net.",
    options=(
        *shared.MODEL_OPTIONS,
        shared.HOLD_PREMIUM,
        QUANTILE,
        shared.HORIZON,
        shared.FIT_INTERVAL,
        *shared.EFFORT_OPTIONS,
        *shared.OUTPUT_OPTIONS,
    ),
    plan=_plan,
    activity="Simulating",
)
