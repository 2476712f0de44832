"""A line's key `config`. The file's model is put in its place at once, so that dotted keys reach into it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError, under
from ..values import fold, text
from .document import Document, load, replaced, with_setting
from .fit_record import read_fit
from .insurance.lines import INCLUDED, MAX_LINES, Included
from .models import Stated


def with_key(tree: dict[str, Any], dotted: str, value: object, document: Document) -> dict[str, Any]:
    """`with_setting`, with any config that the value names in its place."""
    return with_configs(with_setting(tree, dotted, value), document)


def with_configs(tree: dict[str, Any], document: Document) -> dict[str, Any]:
    """A copy of a config's tree in which no line has the key `config`."""
    model = tree.get("model")
    if not isinstance(model, Mapping) or isinstance(model, Stated):
        return tree
    with under("model"):
        return {**tree, "model": model_with_configs(model, document)}


def model_with_configs(model: Mapping[str, Any], document: Document) -> dict[str, Any]:
    """The same for its `model` alone. Whatever is wrong in other ways is left for the reader of a book."""
    key = next((own for own in model if fold(own) == "lines"), "")
    lines = model.get(key)
    if not isinstance(lines, Mapping) or len(lines) > MAX_LINES:
        return dict(model)
    read = {}
    for name, line in lines.items():
        with under(f"lines.{fold(name)}"):
            names_a_config = isinstance(line, Mapping) and "config" in map(fold, line)
            read[name] = _merged(line, document) if names_a_config else line
    return {**model, key: read}


def _merged(line: Mapping[str, Any], document: Document) -> dict[str, Any]:
    """The model of a line's config, with the line's other keys set in it."""
    own = {fold(key): value for key, value in line.items()}
    if earlier := own.pop(INCLUDED, None):  # a setting has named another config, which the old one must not override
        own = {key: value for key, value in own.items() if value is None or earlier.inherited.get(key) is not value}
    with under("config"):
        included = _load(text(own.pop("config")), document)
    merged = dict(included.inherited)
    for key, value in own.items():
        merged = _overridden(merged, [key], value, merged.get(key))
    dropped = {key: None for key, value in own.items() if value is None}
    return {**merged, **dropped, INCLUDED: included}


def _overridden(model: dict[str, Any], path: list[str], value: object, before: object) -> dict[str, Any]:
    """A value takes the place of the file's. But a mapping that names no law or file only changes the keys it has."""
    is_a_change = isinstance(value, Mapping) and {"distribution", "file"}.isdisjoint(map(fold, value))
    if not (is_a_change and isinstance(value, Mapping) and isinstance(before, Mapping | list)):
        return replaced(model, path, value, ".".join(path))
    if isinstance(before, list):  # its items go by their numbers, which an only item can do without
        if len(before) == 1 and not any(key.isdecimal() for key in value):
            value = {"1": value}
        before = {str(number): item for number, item in enumerate(before, 1)}
    parts = {fold(key): item for key, item in before.items()}
    for key, item in value.items():
        model = _overridden(model, [*path, key], item, parts.get(fold(key)))
    return model


def _load(name: str, document: Document) -> Included:
    path = document.locate(name)
    if document.path and os.path.realpath(path) == os.path.realpath(document.path):
        raise InputError("a config cannot include itself. Name the config of one line.")
    try:
        other = load(path)
        with other.located(), under("fit"):
            fit = read_fit(other.tree["fit"]) if "fit" in other.tree else {}
    except InputError as error:
        raise InputError(str(error)) from None
    model = other.tree.get("model")
    if not isinstance(model, Mapping):
        raise InputError(f"{path} has no model. Name the config of one line, such as `heavysim fit` writes.")
    inherited = {fold(key): _seen_from_outside(key, value, Path(name).parent) for key, value in model.items()}
    if "lines" in inherited or "config" in inherited:
        raise InputError(f"{path} includes lines or a config of its own, and a line cannot. Name that of one line.")
    return Included(name, inherited, fit, has_cases="sweep" in other.tree or "scenarios" in other.tree)


def _seen_from_outside(key: str, value: Any, folder: Path) -> Any:
    """A value of a config in `folder`, in which each file is named as the book's config would name it."""
    if isinstance(value, Mapping):
        return {own: _seen_from_outside(own, item, folder) for own, item in value.items()}
    if isinstance(value, list):
        return [_seen_from_outside("", item, folder) for item in value]
    names_a_file = fold(key) in ("file", "events") and isinstance(value, str) and not value.startswith("~")
    return str(folder / value) if names_a_file else value
