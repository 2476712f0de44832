"""Models as Python states them, and the study that any source stands for."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from ..config.document import Document, load, plain
from ..config.models import Stated, read_model
from ..config.questions import read_question
from ..config.study import Ask, Study
from ..errors import InputError, Missing, option, under
from ..estimators.plugin import Plugin
from ..models.arrivals import Insurer
from ..models.portfolio import Portfolio


@dataclass(frozen=True, kw_only=True)
class Model:
    """A random walk or a period's claims, with the keys of a config's `model`.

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
    count: Any = None
    reinsurance: Any = None
    servers: int | None = None
    timeout: float | None = None

    def __post_init__(self) -> None:
        given = {key.name: value for key in fields(self) if (value := getattr(self, key.name)) is not None}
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


def open_study(
    source: Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    hold_premium: bool = False,
    ask: Ask = read_question,
    plugin: Plugin | None = None,
) -> Study:
    """A config from a file, a mapping or a bare model, with some dotted keys overridden."""
    source = {"model": source} if isinstance(source, Model | Chain) else source
    if isinstance(source, Mapping) and isinstance(source.get("model"), Model | Chain):
        source = {**source, "model": source["model"]._settings()}
    if not isinstance(source, Mapping | str | os.PathLike):
        raise InputError(f"expected a path, a mapping or a Model, found a {type(source).__name__}.")
    document = load(source if isinstance(source, Mapping) else Path(source))
    written = document.tree.get("model")
    with document.located():
        for key, value in (overrides or {}).items():
            document.set(key, plain(value))
        held = _premium_of(written or document.tree.get("model"), document) if hold_premium else None
    return Study(document, held, ask, plugin)


def _premium_of(spec: object, document: Document) -> float:
    with under("model"):
        model = read_model(spec, document.locate)[0]
    if isinstance(model, Insurer):
        return 1.0 if model.gross_premium is None else model.gross_premium
    if isinstance(model, Portfolio):
        return model.premium or 0.0
    raise InputError("only a model with claims has a premium to hold. Remove it.", option("hold_premium"))
