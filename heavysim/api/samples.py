"""Random draws, from Python: of the maximum, and of paths given ruin."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..config.models import read_model
from ..config.sources import open_study
from ..config.study import NO_LEVEL, Config
from ..errors import InputError, Refusal, under
from ..models.book import Book
from ..models.chain import ChainModel
from ..models.portfolio import Portfolio
from ..models.queue import Queue
from ..notes import WARNING
from ..numerics import Floats
from ..values import not_negative, whole
from .models import Model

if TYPE_CHECKING:
    from pandas import DataFrame

    from ..estimators.ruins import Ruins

_NO_WALKS = {
    Book: "a book of lines is one period's total, and no walk. Give one line, with interarrival.",
    Portfolio: "a count or an event table gives one period's total, and no walk. Give claims with interarrival.",
    ChainModel: "a chain is no random walk. Give a Model with claims, service or increment.",
}


def _walk_config(model: Model | Mapping[str, Any], level: float, seed: int) -> Config:
    """The config that asks P(M > level) of a model. One that is no walk is refused by name."""
    study = open_study({"model": model, "seed": seed})
    with under("model"):
        stated, _ = read_model(study.document.tree["model"], study.document.locate)
        if type(stated) in _NO_WALKS:
            raise Refusal(_NO_WALKS[type(stated)])
        if isinstance(stated, Queue) and stated.servers > 1:
            raise Refusal("a queue with several servers is no random walk. Give one server.")
    try:
        config = study.first_config(top=level)
    except InputError as error:
        error.key = "level" if error.key == "levels" else error.key
        raise
    for note in (*config.question.notes, *config.notes):
        if note.severity >= WARNING:  # a sample has no column of notes
            logging.getLogger("heavysim").warning("%s", note.labelled)
    return config


def _read_size(size: object) -> int:
    from ..analyses.samples import MAX_SIZE

    with under("size"):
        return whole(1, MAX_SIZE)(size)


def sample_maximum(model: Model, size: int, seed: int = 0) -> Floats:
    """Draw the walk's maximum M: a queue's wait in its steady state, or the most that an insurer ever falls short.

    The draws invert the solver's curve, so the chance that a draw exceeds b is P(M > b) to within a relative 2e-6, at
    any b. Where the solver's bound is wider, as it may be for a law with atoms, a warning gives it. A law with atoms
    and Poisson arrivals needs no solver: a draw is then a geometric sum of ladder heights, each good to 1e-10. Only
    a sample that would take over 2e8 of those, as near a load of 1, inverts the curve there too.

    Parameters
    ----------
    model : Model
        A walk, an insurer, or a queue with one server.
    size : int
        How many draws, up to 1e8.
    seed : int
        That of the random numbers.

    Returns
    -------
    array
        Independent draws. A draw is 0 where the walk never rises above its start, as for a customer who need not wait.

    Raises
    ------
    InputError
        For a model that is no walk with a negative drift: a load of 1 or more, several servers, a count, an event
        table, a book, a chain, or treaties with terms on a period's total. Also for a walk whose steps are never
        positive: its M is always 0, which is most often a slip in the units.

    Examples
    --------
    >>> from scipy import stats
    >>> waits = sample_maximum(Model(service=stats.expon(), load=0.5), 1_000_000)
    >>> print(f"{waits.mean():.1f}")
    1.0
    """
    from ..analyses.samples import draw_maxima

    return draw_maxima(_walk_config(model, NO_LEVEL, seed), _read_size(size))


def sample_ruin(model: Model, level: float, size: int, seed: int = 0, *, paths: bool = False) -> DataFrame:
    """Draw paths of the walk given that it passes a level, however rare that is.

    The paths come from Theorem 1's sampler, tilted by the solver's curve. Its weights are 1 to within about the
    solver's error of 1e-6, so they may be ignored. Integer steps and laws with many atoms have no smooth curve, and
    take Siegmund's sampler or the paper's. Their weights differ, and a warning says to use them. With its weights,
    any sample has the law given ruin, up to tables that are good to about 1e-9. But a heavy-tailed integer law is
    held only up to 131,072, and each step past that has the mean of all such steps.

    Parameters
    ----------
    model : Model
        A walk, an insurer, or a queue with one server.
    level : float
        The level b: the surplus with which each path starts.
    size : int
        How many paths.
    seed : int
        That of the random numbers.
    paths : bool
        Give a row for each step of the same paths, up to 2e7 rows in all.

    Returns
    -------
    DataFrame
        A row for each path: its `steps`; the `time` of ruin, in the unit of `interarrival` or else in mean gaps; the
        `deficit` by which it passed the level; the `surplus_before` the last claim; its `largest_step`, a claim less
        the premium since the claim before; and its `weight`, with the mean 1. A path that outlasts 1e7 steps is cut
        short with a warning, and is infinite in all but its steps and its weight.

        With `paths`, a row for each step: the number of its `path`, which is its row above; its own number `step`,
        from 1; its `time`; its size, `increment`; the `surplus_before` its claim, and the `surplus` after it; and
        its path's `weight`. A path that was cut short has finite rows here, and its last `surplus` is not negative.

    Raises
    ------
    InputError
        For a model that `sample_maximum` refuses, and for a level from which a path takes over a million steps.

    Examples
    --------
    >>> from scipy import stats
    >>> ruins = sample_ruin(Model(claims=stats.expon(scale=3), load=0.5), level=100, size=20_000)
    >>> print(f"{ruins.deficit.mean():.0f}")
    3
    """
    import pandas as pd

    from ..analyses.samples import draw_ruins

    with under("level"):
        level = not_negative(level)
    ruins = draw_ruins(_walk_config(model, level, seed), level, _read_size(size), with_steps=paths)
    return pd.DataFrame(_step_columns(ruins, level) if paths else _path_columns(ruins))


def _path_columns(ruins: Ruins) -> dict[str, Floats]:
    return {
        "steps": ruins.steps.astype(np.int64),
        "time": ruins.time,
        "deficit": ruins.deficit,
        "surplus_before": ruins.surplus_before,
        "largest_step": ruins.largest_step,
        "weight": ruins.weight,
    }


def _step_columns(ruins: Ruins, level: float) -> dict[str, Floats]:
    lengths, record = ruins.steps.astype(np.int64), ruins.record
    path = np.repeat(np.arange(len(lengths)), lengths)
    step = 1 + np.arange(len(path)) - (np.cumsum(lengths) - lengths)[path]
    after_the_step_before = np.where(step == 1, level, np.roll(record.surplus, 1))
    return {
        "path": path,
        "step": step,
        "time": record.time,
        "increment": after_the_step_before - record.surplus,
        "surplus_before": record.surplus_before,
        "surplus": record.surplus,
        "weight": ruins.weight[path],
    }
