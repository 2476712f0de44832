"""The study that a source stands for: a config file, a mapping, or a model that was stated in Python."""

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError, option, under
from ..estimators.plugin import Plugin
from ..models.insurer import UNSTATED_PREMIUM, Insurer
from ..models.portfolio import Portfolio
from .document import Document, load, plain
from .models import read_model
from .questions import Subject
from .study import Study


class PythonModel(ABC):
    """What `heavysim.Model` and `heavysim.Chain` share."""

    @abstractmethod
    def _settings(self) -> dict[str, Any]:
        """The `model` section of a config that states it."""


Source = str | os.PathLike[str] | Mapping[str, Any] | PythonModel


def open_study(
    source: Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    hold_premium: bool = False,
    subject: Subject = Subject.AS_STATED,
    plugin: Plugin | None = None,
    changes: Mapping[str, Sequence[Any]] | None = None,
) -> Study:
    """The config of a source, with some dotted keys overridden. The other arguments are those of `Study`."""
    document = _document_of(source)
    as_written = document.tree.get("model")
    with document.located():
        for key, value in (overrides or {}).items():
            document.set(key, plain(value))
        held = _premium_of(as_written or document.tree.get("model"), document) if hold_premium else None
    return Study(document, held, subject, plugin, changes)


def _document_of(source: Source) -> Document:
    if isinstance(source, PythonModel):
        return load({"model": source._settings()})
    if isinstance(source, Mapping):
        model = source.get("model")
        return load({**source, "model": model._settings()} if isinstance(model, PythonModel) else source)
    if isinstance(source, str | os.PathLike):
        return load(Path(source))
    raise InputError(f"expected a path, a mapping or a Model, found a {type(source).__name__}.")


def _premium_of(spec: object, document: Document) -> float:
    with under("model"):
        model = read_model(spec, document.locate)[0]
    if isinstance(model, Insurer):
        return UNSTATED_PREMIUM if model.gross_premium is None else model.gross_premium
    if isinstance(model, Portfolio):
        return model.premium or 0.0
    raise InputError("only a model with claims has a premium to hold. Remove it.", option("hold_premium"))
