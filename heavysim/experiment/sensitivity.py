"""A wrapper: it repeats any solved statistic on moved models, to tell which of the model's numbers it hangs on.

The elasticity of an answer y to a key k is d log|y| / d log|k|: by how many percent y moves when k moves by one.
It is a central difference, or a one-sided one of the same order where the config refuses a move to one side.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..config.cautions import held_anyway
from ..config.models import PREMIUM_KEYS
from ..config.scipy_objects import Variable
from ..config.study import NO_LEVEL, Case, Config, Study
from ..errors import InputError, Refusal, option
from ..notes import REMARK, WARNING, Note
from ..numerics import Floats
from ..numerics.estimate import Estimate
from ..progress import counted
from ..solvers.curve import Quantile
from ..values import fold, share
from .results import R
from .rows import ELASTICITY, AggregateRow, Row

_STEP = 1e-3
"""The first move, in log|k|. Over it, the solver's error of 1e-7 and a usual curvature each cost under 1e-3."""
_WIDEST_STEP = 0.03
"""A rougher answer is moved further, by the root of its error, up to this."""
_SHRINKINGS = (1.0, 0.1, 0.01)
"""Where the answer bends within the move, as near a load of 1, these shares of it are tried in turn."""
_BEND, _LEAST_BEND = 0.03, 1e-3
"""The slopes on the two halves of a move may differ by 3%, plus 0.001. A smooth curve's error is about its square."""
_NOISE_MARGIN = 4
"""The difference of those slopes has up to this many times the error of their mean."""
_ROUGH = 0.02
"""An elasticity is warned of if the solver's error allows it to be off by 2%, or by 0.02 if that is more."""
_FLAT = 5e-4
"""A smaller elasticity prints as 0.000."""
_REAL_CHANGE, _FELT = 0.1, 0.01
"""Such a 0 is warned of if 10% more or less of the key moves the answer by over 1%. That may happen where a VaR sits on
an atom, and moves only in jumps."""

_NO_AMOUNTS = ("name", "driver", "values", "probabilities", "edges", "le", "counts", "chain")
"""Keys that hold names, which may be written in digits, or a law's list of values."""
_PACE_KEYS = [f"model.{key}" for key in (*PREMIUM_KEYS, "interarrival")]
_PACE_KEYS += [f"model.interarrival.{key}" for key in ("rate", "scale", "mean", "value")]
_CHANGES = {"rate": ("model.interarrival.rate", _PACE_KEYS), "timeout": ("model.timeout", ["model.timeout"])}
"""Each change of a queue that is a continuous number: the key that names it, and those whose place it takes."""

SIMULATED = Note("no-elasticity", REMARK, "A simulated row has no elasticities.")
_NO_SIZE = Note("no-elasticity", REMARK, "An answer that is 0 or infinite has no elasticities.")
_NO_KEYS = Note("no-elasticity", REMARK, "There are no elasticities, since the model states no continuous number.")


class Answer(NamedTuple):
    """log|y|, and a bound on its error. NaN where there is no answer."""

    log_size: float = math.nan
    error: float = math.nan

    @classmethod
    def of(cls, found: Estimate | Quantile) -> "Answer":
        """That of a probability, or of a quantile."""
        if isinstance(found, Estimate):
            return cls(found.log_value, found.bound)
        if found.level in (0, math.inf) or found.low is None or found.high is None:
            return cls()
        return cls(math.log(abs(found.level)), (found.high - found.low) / 2 / abs(found.level))


Statistic = Callable[[Config], Callable[[R], Estimate | Quantile]]
"""From a config, the function that solves it for the answer of any row. Either may raise Refusal."""


class _Key(NamedTuple):
    """A number of the model, and the case in which it has another value."""

    name: str
    value: float
    """NaN for a law that hides its numbers."""
    moved: Callable[[float], Case]


def _numbers_in(node: object, dotted: str) -> Iterator[tuple[str, float]]:
    """Each number in a part of a config, with its dotted key. Beside a `file`, numbers only say how to read it."""
    if isinstance(node, list):
        for place, item in enumerate(node, 1):
            yield from _numbers_in(item, f"{dotted}.{place}")
    elif isinstance(node, Variable):
        yield dotted.removesuffix(".distribution"), math.nan
    elif isinstance(node, Mapping):
        holds_names = dotted in ("model.lines", "model.drivers")
        for key, item in node.items():
            if holds_names or not (fold(key) in _NO_AMOUNTS or "file" in map(fold, node)):
                yield from _numbers_in(item, f"{dotted}.{fold(key)}")
    else:
        with suppress(InputError):
            yield dotted, share(node)


def _keys_of(study: Study, case: Case) -> list[_Key]:
    """The numbers that a case's model states, as they were spelt."""

    def stated(name: str, value: float) -> _Key:
        return _Key(name, value, lambda new: case.with_setting(name, new))

    def changed(change: str, name: str) -> _Key:
        return _Key(name, case.changes[change], lambda new: case.with_changes(**{change: new}))

    keys = [stated(name, value) for name, value in _numbers_in(study.tree_of(case).get("model"), "model")]
    for change, (name, replaced) in _CHANGES.items():
        if change in case.changes:
            keys = [key for key in keys if key.name not in replaced]
            keys += [changed(change, name)] if case.changes[change] < math.inf else []
    return keys


def possible_columns(study: Study) -> list[str]:
    """The columns of elasticities that some case of a study will have."""
    names: dict[str, None] = {}
    for case in study.cases():
        with suppress(InputError):
            keys = [key for key in _keys_of(study, case) if key.name not in names]
            names |= dict.fromkeys(key.name for key in keys if not _is_whole(key, study, NO_LEVEL))
    return [ELASTICITY + name for name in names]


def add_elasticities(
    rows: Sequence[R], study: Study, case: Case, statistic: Statistic[R], top: float | None = NO_LEVEL
) -> None:
    """Give the rows of one case their elasticities and the notes on them. `top` is as in `Study.config`."""

    def answers(moved: Case, asked: Sequence[R]) -> Floats:
        """A row for each of those asked for, with the two figures of its `Answer`."""
        found = np.full((len(asked), 2), np.nan)
        with suppress(InputError):
            solve = statistic(study.config(moved, top))
            for place, row in enumerate(asked):
                with suppress(Refusal):
                    found[place] = Answer.of(solve(row))
        return np.where(np.isfinite(found).all(axis=1, keepdims=True), found, np.nan)

    keys = [key for key in _keys_of(study, case) if not _is_whole(key, study, top)]
    solved = [row for row in rows if getattr(row, "method", None) == "solver"]
    centres = dict(zip(solved, answers(case, solved), strict=True)) if solved and keys else {}
    movable = [row for row, centre in centres.items() if not np.isnan(centre).any()]
    for row in rows:
        row.elasticities = dict.fromkeys(key.name for key in keys)
        row.note = [*row.note, *_notes_on_all_keys(row, keys, row in movable, is_held=study.held is not None)]

    for key in counted("elasticity", keys, len(keys)):
        asked = [row for row in movable if row.may_hang_on(key.name)]
        for row in set(movable).difference(asked):
            row.elasticities[key.name] = 0.0
        if why := _why_fixed(key, is_held=study.held is not None):
            slopes = [_none(key, why)] * len(asked)
        else:
            slopes = _slopes(key, asked, [centres[row] for row in asked], answers)
        for row, slope in zip(asked, slopes, strict=True):
            row.elasticities[key.name] = slope.value
            row.note += slope.notes


def _is_whole(key: _Key, study: Study, top: float | None) -> bool:
    """Whether a key takes only whole numbers: the config reads one next to its value, and none in between."""

    def is_read(value: float) -> bool:
        try:
            study.config(key.moved(value), top)
        except InputError as error:
            return isinstance(error, Refusal)  # it was understood, though it has no answer
        return True

    beside = min(_STEP * max(abs(key.value), 1.0), 0.5)
    if key.value % 1 or is_read(key.value + beside) or is_read(key.value - beside):
        return False
    return is_read(key.value + 1) or is_read(key.value - 1)


def _notes_on_all_keys(row: Row, keys: Sequence[_Key], is_movable: bool, is_held: bool) -> list[Note]:
    if not (method := getattr(row, "method", None)):  # it has no answer, and says why
        return []
    if method != "solver":
        return [SIMULATED]
    if not is_movable:
        return [_NO_SIZE if keys else _NO_KEYS]
    names = [key.name.rpartition(".")[2] for key in keys]
    rule = next((name for name in names if name in ("load", "safety_loading")), None)
    if rule is None or is_held or isinstance(row, AggregateRow):  # a VaR has no premium taken off
        return []
    if any(key.name.startswith("model.service") for key in keys):
        words = f"The model states a {rule}, so in each elasticity the arrivals move with the mean service, to keep it."
        return [Note("repriced", REMARK, words)]
    words = f"The model states a {rule}, so in each elasticity the premium moves with the mean claims."
    return [Note("repriced", REMARK, f"{words} To keep it, give {option('hold_premium')}.")]


class _Slope(NamedTuple):
    """An elasticity, if there is one, and what to say of it."""

    value: float | None
    notes: list[Note]


def _none(key: _Key, why: str) -> _Slope:
    return _Slope(None, [Note("no-elasticity", REMARK, f"There is no elasticity to {key.name}: {why}.")])


def _why_fixed(key: _Key, is_held: bool) -> str | None:
    """Why a key cannot be moved at all, if that is so."""
    if math.isnan(key.value):
        return "a scipy random variable does not state its parameters. Give a frozen law, such as stats.gamma(2)"
    if key.value == 0:
        return "it is 0, and a percentage of that is no move"
    if key.name.endswith(".weight"):  # a tiny one could, within the rounding that the sum is allowed
        return "it cannot move alone, since the weights must add up to 1"
    if is_held and held_anyway([key.name]):
        return "it sets the premium, which is held"
    return None


def _slopes(
    key: _Key, rows: Sequence[R], centres: Sequence[Floats], answers: Callable[[Case, Sequence[R]], Floats]
) -> list[_Slope]:
    """The elasticity of each row to one key. `centres` are their answers without any move."""

    @cache
    def answers_after(move: float) -> Floats:
        return answers(key.moved(key.value * math.exp(move)), rows)

    first_step = min(max([_STEP, *(math.sqrt(error) for _, error in centres)]), _WIDEST_STEP)
    return [
        _slope(key, first_step, lambda move, place=place, centre=centre: answers_after(move)[place] if move else centre)
        for place, centre in enumerate(centres)
    ]


def _slope(key: _Key, first_step: float, answer_after: Callable[..., Any]) -> _Slope:
    """One elasticity, from the `Answer` after any move of log|k|."""
    failure = _none(key, "it cannot move alone, or no solver takes the model once it has moved")
    for step in (first_step * shrinking for shrinking in _SHRINKINGS):
        # The three points are centred on 0 steps, or on one step to the only side that has answers.
        side = int(not math.isnan(answer_after(step)[0])) - int(not math.isnan(answer_after(-step)[0]))
        logs, errors = np.array([answer_after((side + offset) * step) for offset in (-1, 0, 1)]).T
        if np.isnan(logs).any():
            continue
        below, above = np.diff(logs) / step
        value = float((below + above) / 2 - side * (above - below))
        error = float(errors.max() / step) * (_NOISE_MARGIN if side else 1)
        if abs(above - below) <= _BEND * abs(value) + _LEAST_BEND + _NOISE_MARGIN * error:
            flatness = _notes_on_flatness(key, answer_after) if abs(value) < _FLAT else []
            return _Slope(value, [*_notes_on_one(key, side, value, error), *flatness])
        failure = _none(key, "the answer has a corner or a jump at its value")
    return failure


def _notes_on_one(key: _Key, side: int, value: float, error: float) -> list[Note]:
    notes = []
    if side:
        way = "rise" if side * key.value > 0 else "fall"
        notes.append(Note("one-sided", REMARK, f"The elasticity to {key.name} is one-sided: that key can only {way}."))
    if error > _ROUGH * max(abs(value), 1.0):
        words = f"The solver's error leaves the elasticity to {key.name} good only to within {error:.1g}."
        notes.append(Note("rough-elasticity", WARNING, words))
    return notes


def _notes_on_flatness(key: _Key, answer_after: Callable[..., Any]) -> list[Note]:
    """A warning if a key whose elasticity is 0 matters all the same."""
    centre, error = answer_after(0.0)
    for words, change in (("more", _REAL_CHANGE), ("less", -_REAL_CHANGE)):
        moved, moved_error = answer_after(math.log1p(change))
        if abs(moved - centre) > _FELT + error + moved_error:
            effect = f"{_REAL_CHANGE:.0%} {words} of it moves the answer by {math.expm1(moved - centre):+.1%}"
            return [Note("flat", WARNING, f"The elasticity to {key.name} is 0, but {effect}. Sweep that key.")]
    return []
