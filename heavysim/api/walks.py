"""The paper's question, from Python."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..commands.capital import CAPITAL
from ..commands.run import RUN, STUDY
from ..config.chains import read_chain
from ..config.sources import Source, open_study
from ..errors import InputError, under
from ..theory.chain_tilt import chain_tilt
from ..values import Section
from .frames import Out, answer
from .models import Chain, Model

if TYPE_CHECKING:
    from pandas import DataFrame

    from ..theory.chain_tilt import LyapunovCheck


@contextmanager
def _by_argument() -> Iterator[None]:
    """Name the argument that an error is about: `a_star` for the key estimators.bg.a_star, `method` for the rest."""
    try:
        yield
    except InputError as error:
        first, *rest = error.key.split(".")
        if first == "estimators":
            error.key = ".".join(rest[1:]) or "method"
        raise


def run(
    config: Source,
    *,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    hold_premium: bool = False,
    sensitivity: bool = False,
    out: Out = None,
) -> DataFrame:
    """Compute the probability at each level of a config, with each of its estimators.

    Parameters
    ----------
    config : path, mapping, Model or Chain
        A config file, its keys, or a bare model.
    overrides : mapping, optional
        Values for dotted keys, such as ``{"model.load": 0.9}``.
    workers : int, optional
        The threads to use; by default all cores. It changes no digit.
    scheduler : str, optional
        The address of a Dask scheduler, or "local".
    hold_premium : bool
        Keep the config's premium, whatever the overrides and the sweep change.
    sensitivity : bool
        Add the elasticity of each solved probability to each continuous number of the model, as in the column
        `elasticity.model.load`.
    out : path or list of paths, optional
        Files to write, each in the format of its suffix. An interrupted run then resumes.

    Returns
    -------
    DataFrame
        One row for each estimator and level, with the columns of docs/columns.md. Its `attrs` hold the
        resolved `config`, the `model` in words, and `ruin` if the config asks to describe it.
    """
    return answer(RUN, config, locals())


def study(
    config: Source,
    runs: int = 200,
    *,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: Out = None,
) -> DataFrame:
    """Repeat every row of `run` many times, and count how often its interval holds.

    Parameters
    ----------
    config : path, mapping, Model or Chain
        As for `run`.
    runs : int
        The independent runs of each row.
    overrides, workers, scheduler, out
        As for `run`.

    Returns
    -------
    DataFrame
        One row for each estimator and level, with its `coverage`, `bias`, `rmse` and the quantiles of its CV.
    """
    return answer(STUDY, config, locals())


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
    sensitivity: bool = False,
    **options: Any,
) -> DataFrame:
    """Compute P(M > b) at each level; for a chain, the exit probability from each start state.

    Parameters
    ----------
    model : Model or Chain
        What is asked about.
    levels : float or sequence
        The levels b, or a chain's start states.
    method : str or subclass of Estimator, optional
        By default the solver, where one applies.
    horizon : float, optional
        Count claims only up to this time.
    measure : {"ruin", "final", "wait", "response"}, optional
        What is to exceed the level.
    replications : int, optional
        The length of a simulation.
    precision : float, optional
        In place of that, the relative half-width at which it stops.
    seed : int
        That of the random numbers.
    workers : int, optional
        The threads to use; by default all cores.
    sensitivity : bool
        Add the elasticities of each solved probability, as `run` does.
    **options
        The method's own, such as `a_star`.

    Returns
    -------
    DataFrame
        One row for each level, as from `run`.

    Examples
    --------
    >>> from scipy import stats
    >>> rows = tail_probability(Model(service=stats.lomax(c=2.5), load=0.5), [100])
    >>> print(f"{rows.estimate[0]:.6e}")
    1.044804e-03
    """
    if method is None and options:
        raise InputError("this is an option of a method. Name the method too.", next(iter(options)))
    optional = {
        "horizon": horizon,
        "measure": measure,
        "replications": replications,
        "precision": precision,
        "estimators": None if method is None else [{"method": method, **options}],
    }
    config = {"model": model, "levels": levels, "seed": seed}
    config |= {key: value for key, value in optional.items() if value is not None}
    with _by_argument():
        return run(config, workers=workers, sensitivity=sensitivity)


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
    sensitivity: bool = False,
    out: Out = None,
) -> DataFrame:
    """Find the level at which the probability equals each target: the capital, or a waiting-time quantile.

    Parameters
    ----------
    config : path, mapping or Model
        As for `run`. Its levels are not used.
    target : float or sequence
        The probabilities of ruin.
    quantile : float, str or sequence
        The same from the other side: 0.995 or "99.5%" is the target 0.005.
    method : str, optional
        In place of the config's first. P(M > b) without a horizon is always solved, and a note says so.
    horizon, measure
        As for `tail_probability`.
    level : float, optional
        The capital at hand, for `solve`.
    solve : str, optional
        A dotted key, such as "model.retention". Its value is found at which `level` meets the target.
    fit_interval : bool
        Add the interval for the uncertainty of a config that `fit` wrote.
    sensitivity : bool
        Add the elasticity of each solved capital to each continuous number of the model, as in the column
        `elasticity.model.load`.
    overrides, workers, hold_premium, out
        As for `run`.

    Returns
    -------
    DataFrame
        One row for each target, with its `capital`. With `solve`, one for each `value` that meets it.
    """
    arguments = dict(locals())
    with _by_argument() if method else nullcontext():
        return answer(CAPITAL, config, arguments)


def inspect(config: Source, *, overrides: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Tell what theory says of a config before any simulation. Of a sweep, the first combination is taken.

    Parameters
    ----------
    config, overrides
        As for `run`.

    Returns
    -------
    dict
        The `model` in words, the `methods` that apply and those `refused`; and for P(M > b), the `levels` with
        their probabilities, best shifts and costs, the bounds of `theorem_3` and each shift's `exact_cv`.
    """
    from ..analyses.inspection import inspect_study

    return inspect_study(open_study(config, overrides))


def lyapunov(chain: Chain, v: Any, h: Any) -> LyapunovCheck:
    """Test whether h proves a bound on the second moment of the sampler tilted by v (Proposition 2).

    Parameters
    ----------
    chain : Chain
        The chain, with its target and stop states.
    v, h : mapping, array, callable or path
        Functions of the state: a mapping from states, an array in their order, a callable or a CSV file.

    Returns
    -------
    LyapunovCheck
        With `holds`, the `failures` (state: left side / right side - 1) and the `log10_bounds`.
    """
    v, h = (Path(function) if isinstance(function, str) else function for function in (v, h))
    model = read_chain(Section(chain._settings()["chain"], ""), lambda name: Path(str(name)))
    with under("h"):
        candidate = model.function(h)
    return chain_tilt(model, v).lyapunov(candidate)
