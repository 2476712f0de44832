"""The paper's question, from Python."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..analyses.capital import find_capital
from ..analyses.coverage import read_runs, study_coverage
from ..analyses.parameter import solve_for
from ..config.chains import read_chain
from ..config.questions import read_targets
from ..config.study import Study
from ..errors import InputError, option, under
from ..experiment.results import Results
from ..experiment.runner import run_study
from ..experiment.scheduler import Settings
from ..theory.chain_tilt import chain_tilt
from ..values import Section, listed, number
from .frames import Out, frame, given, outputs, resumed
from .models import Chain, Model, Source, open_study

if TYPE_CHECKING:
    from pandas import DataFrame

    from ..theory.chain_tilt import LyapunovCheck


@contextmanager
def _by_argument() -> Iterator[None]:
    """Name the argument that an error is about, not the key of the config that it went into."""
    try:
        yield
    except InputError as error:
        error.key = re.sub(r"^estimators(\.[^.]+)?\.(?=.)", "", re.sub(r"^estimators(\.[^.]+)?$", "method", error.key))
        raise


def run(
    config: Source,
    *,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    hold_premium: bool = False,
    out: Out = None,
) -> DataFrame:
    """Run a config, given as a path or a mapping, and return one row for each estimator and level.

    `overrides` maps dotted keys to values, as `--set` does. The frame's `attrs` hold the
    resolved `config`, the `model` in words, and `ruin` if the config asks to describe it.
    `out` is a file to write, or several, as with `--out`; an interrupted run then resumes.
    """
    opened = open_study(config, overrides, hold_premium=hold_premium)
    return resumed(partial(run_study, opened), outputs(out, opened), workers, scheduler)


def study(
    config: Source,
    runs: int = 200,
    *,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: Out = None,
) -> DataFrame:
    """Repeat every row of `run` so many times, and return how often its interval holds, its bias and its CVs."""
    opened = open_study(config, overrides)
    return resumed(partial(study_coverage, opened, read_runs(runs)), outputs(out, opened), workers, scheduler)


def tail_probability(
    model: Model | Chain,
    levels: Any,
    *,
    method: Any = None,
    horizon: float | None = None,
    measure: str | None = None,
    replications: int | None = None,
    precision: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    **options: Any,
) -> DataFrame:
    """P(M > b) at each level; for a chain, the exit probability from each start state.

    `method` is a method's name or a subclass of `Estimator`, and `options` are its own.

    >>> from scipy import stats
    >>> rows = tail_probability(Model(service=stats.lomax(c=2.5), load=0.5), [100])
    >>> print(f"{rows.estimate[0]:.6e}")
    1.044804e-03
    """
    if method is None and options:
        raise InputError("this is an option of a method. Name the method too.", next(iter(options)))
    estimators = None if method is None else [{"method": method, **options}]
    settings = given(
        horizon=horizon, measure=measure, replications=replications, precision=precision, estimators=estimators
    )
    with _by_argument():
        return run({"model": model, "levels": levels, "seed": seed, **settings}, workers=workers)


def capital(
    config: Source,
    target: float | Sequence[float] = (),
    *,
    quantile: float | str | Sequence[float | str] = (),
    method: str | None = None,
    horizon: float | None = None,
    measure: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    level: float | None = None,
    solve: str | None = None,
    hold_premium: bool = False,
    fit_interval: bool = False,
    out: Out = None,
) -> DataFrame:
    """The level at which the probability equals each target: the capital, or a waiting-time quantile.

    `quantile=0.995` means the same as `target=0.005`. P(M > b) is solved, whatever the `method`.
    With a `level` and a dotted key to `solve` for, the column `value` holds the key's value at
    which that capital meets the target.
    """
    settings = {**(overrides or {}), **given(estimators=method, horizon=horizon, measure=measure)}
    opened, targets = (
        open_study(config, settings, hold_premium=hold_premium),
        read_targets(listed(target), listed(quantile)),
    )
    paths = outputs(out, opened)
    with _by_argument() if method else nullcontext():
        return frame(capital_results(opened, targets, Settings(workers), level, solve, fit_interval), paths)


def capital_results(
    opened: Study, targets: Sequence[float], settings: Settings, level: object, solve: str | None, fit_interval: bool
) -> Results[Any]:
    """The capital; or, for a given one, the value of a key."""
    if (level is None) != (solve is None):
        raise InputError(f"{option('level')} and {option('solve')} go together: the capital, and the key to find.")
    if solve is None:
        return find_capital(opened, targets, settings, fit_interval)
    if fit_interval:
        raise InputError(f"it is for a capital, not with {option('solve')}. Remove it.", option("fit_interval"))
    with under(option("level")):
        given_level = number(level)
    return solve_for(opened, solve, given_level, targets, settings)


def inspect(config: Source, *, overrides: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """What theory says of a config before any simulation. Of a sweep, its first combination."""
    from ..analyses.inspection import inspect_config

    opened = open_study(config, overrides)
    with opened.document.located():
        return inspect_config(opened.first_config())


def lyapunov(chain: Chain, v: Any, h: Any) -> LyapunovCheck:
    """Test whether h proves a bound on the second moment of the sampler tilted by v (Proposition 2).

    Each function is a mapping from states, an array in the order of the states, a callable or a
    CSV file. The result has `holds`, `failures` (state: left side / right side - 1) and `log10_bounds`.
    """

    v, h = (Path(given) if isinstance(given, str) else given for given in (v, h))
    model = read_chain(Section(chain._settings()["chain"], ""), lambda name: Path(str(name)))
    with under("h"):
        candidate = model.function(h)
    return chain_tilt(model, v).lyapunov(candidate)
