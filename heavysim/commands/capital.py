"""`heavysim capital`."""

from contextlib import suppress
from functools import partial
from typing import Any

from ..config.targets import read_target, split_list
from ..errors import InputError, option
from ..options import QUESTION, Given, Option
from ..values import listed, number, text
from . import shared
from .command import Command, Plan


def _read_targets(given: object) -> list[float]:
    return [read_target(target) for item in listed(given) for target in split_list(item)]


TARGET = Option(
    "target", QUESTION, "P", "A probability of ruin, as 0.005 or 0.5%; may be repeated.", _read_targets, many=True
)
QUANTILE = Option(
    "quantile", QUESTION, "Q", "The same from the other side, as 99.5%.", shared.read_quantiles, many=True
)
LEVEL = Option("level", QUESTION, "B", "The capital at hand, for --solve.", number)
SOLVE = Option(
    "solve", QUESTION, "KEY", "Find the value of this key, such as model.retention, that meets the target.", text
)


def _plan(source: Any, given: Given) -> Plan:
    targets = shared.distinct_targets([*(TARGET.get(given) or []), *(QUANTILE.get(given) or [])])
    if not targets:
        raise InputError(f"give {option('target', '0.005')} or {option('quantile', '0.995')}.")
    level, key, fit_interval = LEVEL.get(given), SOLVE.get(given), bool(shared.FIT_INTERVAL.get(given))
    if (level is None) != (key is None):
        raise InputError(f"{option('level')} and {option('solve')} go together: the capital, and the key to find.")
    for one in (shared.FIT_INTERVAL, shared.SENSITIVITY):
        if key and one.get(given):
            raise InputError(f"it is for a capital, not with {option('solve')}. Remove it.", option(one.name))

    study = shared.study_of(source, given, shared.overrides_of(given, CAPITAL.options))
    from ..analyses.capital import find_capital
    from ..analyses.parameter import solve_for
    from ..config.study import NO_LEVEL
    from ..experiment.rows import CapitalRow, SolvedRow

    if level is None or key is None:
        study.first_config(top=NO_LEVEL)
        return Plan(study, CapitalRow, partial(find_capital, study, targets, fit_interval=fit_interval))
    with suppress(InputError):  # the key that is solved for may be what the config lacks
        study.first_config(top=NO_LEVEL)
    return Plan(study, SolvedRow, partial(solve_for, study, key, level, targets))


CAPITAL: Command = Command(
    name="capital",
    help="Find the capital at which the probability equals a target.",
    options=(
        *shared.MODEL_OPTIONS,
        shared.HOLD_PREMIUM,
        TARGET,
        QUANTILE,
        shared.HORIZON,
        shared.MEASURE,
        LEVEL,
        SOLVE,
        shared.FIT_INTERVAL,
        shared.SENSITIVITY,
        shared.METHOD,
        *shared.EFFORT_OPTIONS,
        shared.SCHEDULER,
        *shared.OUTPUT_OPTIONS,
    ),
    plan=_plan,
    activity="Searching",
)
