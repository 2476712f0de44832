"""The study that a source stands for: a config file, a mapping, or a model that was stated in Python."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError, option, under
from ..estimators.plugin import Plugin
from ..models.business import Business
from ..values import Section, fold
from .document import Document, load, plain
from .included import after_setting, with_configs
from .insurance.events import read_events
from .laws import law_at, read_law
from .models import Held, PythonModel, read_model
from .questions import Subject
from .study import Study

Source = str | os.PathLike[str] | Mapping[str, Any] | PythonModel


def open_study(
    source: Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    hold_premium: bool = False,
    subject: Subject = Subject.AS_STATED,
    plugin: Plugin | None = None,
    changes: Mapping[str, Sequence[Any]] | None = None,
    sensitivity: bool = False,
) -> Study:
    """The config of a source, with some dotted keys overridden. The other arguments are those of `Study`."""
    document = _document_of(source)
    with document.located():
        document.tree = with_configs(document.tree, document)
        as_written = document.tree.get("model")
        for key, value in (overrides or {}).items():
            document.set(key, plain(value))
            document.tree = after_setting(document.tree, key, plain(value), document)
        held = _held_of(as_written or document.tree.get("model"), document) if hold_premium else None
    return Study(document, held, subject, plugin, changes, sensitivity)


def _document_of(source: Source) -> Document:
    if isinstance(source, PythonModel):
        return load({"model": source})
    if isinstance(source, Mapping):
        return load(source)
    if isinstance(source, str | os.PathLike):
        return load(Path(source))
    raise InputError(f"expected a path, a mapping or a Model, found a {type(source).__name__}.")


def _held_of(spec: object, document: Document) -> Held:
    with under("model"):
        held = Held.of(*read_model(spec, document.locate))
    if held is None or not (held.priced_on or held.lines):
        raise InputError("only a model with claims has a premium to hold. Remove it.", option("hold_premium"))
    section = Section(spec, "")
    if held.lines is None:
        return _without_retention(held, section, document)
    specs = {fold(name): Section(line, "") for name, line in section.raw["lines"].items()}
    lines = {name: own and _without_retention(own, specs[name], document) for name, own in held.lines.items()}
    return held._replace(lines=lines)


def _without_retention(held: Held, line: Section, document: Document) -> Held:
    """A case may put layers in the retention's place, and those are priced on the claims without it."""
    if held.retention is None or held.priced_on is None:
        return held
    if line.raw.get("events") is not None:
        uncapped = read_events(line.raw["events"], document.locate)[0].gross
    else:
        uncapped = law_at(line, "claims", document.locate, read_law)
    return held._replace(priced_on=Business(uncapped, held.priced_on.count, held.priced_on.driver))
