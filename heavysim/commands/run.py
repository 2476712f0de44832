"""`heavysim run`, and `heavysim study`, which repeats it."""

from functools import partial
from typing import Any

from ..options import EFFORT, QUESTION, Given, Option, switch
from ..values import whole
from . import shared
from .command import Command, Plan

_MOST_RUNS = 10**6

DESCRIBE_RUIN = switch(
    "describe_ruin", QUESTION, "Add the time to ruin, the deficit and the surplus before it.", sets="describe_ruin"
)
RUNS = Option("runs", EFFORT, "N", "Independent runs of every row.", whole(2, _MOST_RUNS), default="200")

QUESTION_OPTIONS = (*shared.MODEL_OPTIONS, shared.LEVELS, shared.HORIZON, shared.MEASURE)
"""Those that state P(M > b) at some levels."""
_RUNNING_OPTIONS = (shared.METHOD, shared.PLUGIN, *shared.EFFORT_OPTIONS, shared.SCHEDULER, *shared.OUTPUT_OPTIONS)


def _plan_run(source: Any, given: Given) -> Plan:
    study = shared.study_of(source, given, shared.overrides_of(given, RUN.options))
    study.first_config()
    from ..experiment.rows import LevelRow
    from ..experiment.runner import run_study

    return Plan(study, LevelRow, partial(run_study, study))


def _plan_study(source: Any, given: Given) -> Plan:
    runs = RUNS.need(given)
    study = shared.study_of(source, given, shared.overrides_of(given, STUDY.options))
    study.first_config()
    from ..analyses.coverage import study_coverage
    from ..experiment.rows import StudyRow

    return Plan(study, StudyRow, partial(study_coverage, study, runs))


RUN: Command = Command(
    name="run",
    help="""Compute P(M > b) for a config, or for a model given by flags.

    \b
    heavysim run configs/weibull.yaml
    heavysim run --service 'lomax c=2.5' --load 0.5 --levels 100,1e4
    """,
    options=(
        *QUESTION_OPTIONS,
        shared.HOLD_PREMIUM,
        DESCRIBE_RUIN,
        shared.SENSITIVITY,
        *_RUNNING_OPTIONS,
        shared.LAYOUT,
        shared.Y,
    ),
    plan=_plan_run,
    activity="Computing",
    resumable=True,
)

STUDY: Command = Command(
    name="study",
    help="Repeat a run many times: how often do its intervals hold?",
    options=(*QUESTION_OPTIONS, RUNS, *_RUNNING_OPTIONS),
    plan=_plan_study,
    activity="Repeating",
    resumable=True,
)
