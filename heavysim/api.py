"""The Python interface. The command line calls the same functions beneath it."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .config.chains import read_chain
from .config.document import Document, load, plain
from .config.models import Stated, read_model
from .config.questions import read_quantile, read_target, read_targets
from .config.study import Study
from .errors import InputError, Missing, option, under
from .experiment.capital import find_capital, rough_capital
from .experiment.results import Results
from .experiment.runner import run_study
from .experiment.scheduler import Settings
from .files.amounts import MARKS
from .theory.chain_tilt import chain_tilt
from .values import Section, choice, fraction, listed, not_negative, positive, text, whole

if TYPE_CHECKING:
    from pandas import DataFrame

    from .fitting.study import FitStudy
    from .theory.chain_tilt import LyapunovCheck


@dataclass(frozen=True, kw_only=True)
class Model:
    """A random walk, with the keys of a config's `model`.

    A law is a frozen scipy law, a mapping as in a config, or a number for a constant. A wrong
    value raises InputError at once.

    >>> from scipy import stats
    >>> queue = Model(service=stats.lomax(c=2.5), load=0.5)
    """

    claims: Any = None
    service: Any = None
    increment: Any = None
    interarrival: Any = None
    load: float | None = None
    safety_loading: float | None = None
    premium_rate: float | None = None
    retention: float | None = None

    def __post_init__(self) -> None:
        given = {key.name: value for key in fields(self) if (value := getattr(self, key.name)) is not None}
        for key in given.keys() & {"claims", "service", "increment", "interarrival"}:
            if isinstance(given[key], int | float):
                given[key] = {"distribution": "constant", "value": given[key]}
        stated = Stated()
        for key, value in given.items():
            with under(key):
                stated[key] = plain(value)
        try:
            stated.read = read_model(stated, Document({}).locate)
        except Missing as error:  # an override or a sweep may yet give what the model as a whole lacks
            if error.key:
                raise
        object.__setattr__(self, "_stated", stated)

    def _settings(self) -> dict[str, Any]:
        return vars(self)["_stated"]


@dataclass(frozen=True)
class Chain:
    """A finite Markov chain, asked for the chance of entering `target` before `stop`.

    `transitions` is a square matrix, sparse or dense, of probabilities (or of `rates`), or the
    path of a CSV file. A matrix's states are named by `states`, or else by their row numbers.
    """

    transitions: Any
    target: Sequence[Any]
    stop: Sequence[Any] = ()
    states: Sequence[Any] | None = None
    rates: bool = False

    def _settings(self) -> dict[str, Any]:
        chain = {"rates" if self.rates else "transitions": self.transitions, "target": self.target, "stop": self.stop}
        return {"chain": chain | ({} if self.states is None else {"states": self.states})}


Source = str | os.PathLike[str] | Mapping[str, Any] | Model | Chain


def open_study(source: Source, overrides: Mapping[str, Any] | None = None) -> Study:
    """A config from a file, a mapping or a bare model, with some dotted keys overridden."""
    source = {"model": source} if isinstance(source, Model | Chain) else source
    if isinstance(source, Mapping) and isinstance(source.get("model"), Model | Chain):
        source = {**source, "model": source["model"]._settings()}
    document = load(source if isinstance(source, Mapping) else Path(source))
    with document.located():
        for key, value in (overrides or {}).items():
            document.set(key, plain(value))
    return Study(document)


def _given(**settings: Any) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if value is not None}


def _frame(results: Results[Any]) -> DataFrame:
    import pandas as pd

    if results.partial:
        raise KeyboardInterrupt
    frame = pd.DataFrame(results.cells(), columns=results.header)
    for name, style in results.kind.styles().items():
        if style not in ("text", "notes", "level"):
            frame[name] = pd.to_numeric(frame[name])
    frame.attrs.update(config=results.config, model=results.model, ruin=results.ruin)
    return frame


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
) -> DataFrame:
    """Run a config, given as a path or a mapping, and return one row for each estimator and level.

    `overrides` maps dotted keys to values, as `--set` does. The frame's `attrs` hold the
    resolved `config`, the `model` in words, and `ruin` if the config asks to describe it.
    """
    return _frame(run_study(open_study(config, overrides), Settings(workers, scheduler)))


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
    settings = _given(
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
) -> DataFrame:
    """The level at which the probability equals each target: the capital, or a waiting-time quantile.

    `quantile=0.995` means the same as `target=0.005`. `method` matters only with a horizon.
    """
    study = open_study(config, {**(overrides or {}), **_given(estimators=method, horizon=horizon, measure=measure)})
    with _by_argument() if method else nullcontext():
        return _frame(find_capital(study, read_targets(listed(target), listed(quantile)), Settings(workers)))


def inspect(config: Source, *, overrides: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """What theory says of a config before any simulation. Of a sweep, its first combination."""
    from .experiment.inspection import inspect_config

    study = open_study(config, overrides)
    with study.document.located():
        return inspect_config(study.first_config())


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


def study_claims(
    path: Path, options: Mapping[str, Any], progress: Callable[[float], None] = lambda _: None
) -> FitStudy:
    """Check the options of `fit`, and fit."""
    from .fitting.likelihood import LAWS
    from .fitting.study import FitStudy, Request

    def law(value: object) -> str:
        others = {"lognorm": "lognormal", "weibull_min": "weibull", "gpd": "genpareto", "burr12": "burr"}
        name = choice(*LAWS, *others)(value)
        return others.get(name, name)

    given = Section(_given(**options), "")
    try:
        rule = given.one_of("safety_loading", "load") or "safety_loading"
        given.one_of("target", "quantile")
        request = Request(
            path,
            {rule: given.need(rule, fraction if rule == "load" else positive, 0.1)},
            given.get("quantile", read_quantile) or given.need("target", read_target, 0.005),
            given.need("bootstrap", whole(0, 100_000), 200),
            given.get("column", text),
            given.get("date_column", text),
            given.get("decimal", choice(*MARKS)),
            given.get("date_order", choice("dmy", "mdy")),
            given.need("threshold", not_negative, 0.0),
            given.get("splice_at", positive),
            given.get("law", law),
            given.get("rate", positive),
            given.get("horizon", positive),
        )
    except InputError as error:
        error.key = option(error.key)
        raise
    return FitStudy(request, rough_capital, progress)


def fit(
    claims: str | os.PathLike[str],
    *,
    column: str | None = None,
    date_column: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    threshold: float | None = None,
    splice_at: float | None = None,
    law: str | None = None,
    safety_loading: float | None = None,
    load: float | None = None,
    rate: float | None = None,
    target: float = 0.005,
    horizon: float | None = None,
    bootstrap: int = 200,
) -> DataFrame:
    """Fit laws to a file of claims, with the options of `heavysim fit`. Returns one row a law.

    `attrs["config"]` is the chosen law's config, ready for `run` and `capital`, and
    `attrs["notes"]` holds the warnings.
    """
    options = {key: value for key, value in locals().items() if key != "claims"}
    import pandas as pd

    study = study_claims(Path(claims), options)
    frame = pd.DataFrame(
        {
            "law": one.name,
            "chosen": one is study.chosen,
            "aic": one.aic,
            "tail_misfit": one.tail_misfit,
            "tail_index": one.law.tail_index,
            "mean": one.law.mean,
            "capital": study.capitals[one.name],
            "parameters": one.fitted.spec,
        }
        for one in study.fits
    )
    frame.attrs.update(config=study.config(), notes=study.notes)
    return frame
