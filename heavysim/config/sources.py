"""The study that a source stands for: a config file, a mapping, or a model that was stated in Python."""

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError, option, under
from ..estimators.plugin import Plugin
from ..models.business import Business
from ..values import Section
from .document import Document, load, plain
from .laws import law_at, read_law
from .models import Held, read_model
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
        held = _held_of(as_written or document.tree.get("model"), document) if hold_premium else None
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


def _held_of(spec: object, document: Document) -> Held:
    with under("model"):
        held = Held.of(*read_model(spec, document.locate))
    if held is None or held.priced_on is None:
        raise InputError("only a model with claims has a premium to hold. Remove it.", option("hold_premium"))
    if held.retention is None:
        return held
    # A case may put layers in the retention's place, and those are priced on the claims without it.
    uncapped = law_at(Section(spec, ""), "claims", document.locate, read_law)
    return held._replace(priced_on=Business(uncapped, held.priced_on.count))
