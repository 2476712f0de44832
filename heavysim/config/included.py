"""A line's key `config`.

The file's model is put in its place at once, so that dotted keys reach into it. The line then keeps an `Included`
record of the keys that stood beside `config` and of the dotted keys that were set since. If a sweep or a scenario
names another config, those are set again in the new one.
"""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import InputError, under
from ..values import fold, text
from .document import Document, load, parts_of, replaced, with_setting
from .fit_record import read_fit
from .insurance.lines import INCLUDED, MAX_LINES, Included
from .models import Stated


def with_key(tree: dict[str, Any], dotted: str, value: object, document: Document) -> dict[str, Any]:
    """A copy of a config's tree in which a dotted key has a new value, and any config that this names is read."""
    return after_setting(with_setting(tree, dotted, value), dotted, value, document)


def after_setting(tree: dict[str, Any], dotted: str, value: object, document: Document) -> dict[str, Any]:
    """A tree in which a dotted key has just been set, with its lines' configs and records up to date."""
    keys = [fold(key) for key in parts_of(dotted)]
    line_keys, within = keys[:3], parts_of(dotted)[3:]
    if line_keys[:2] == ["model", "lines"] and within and keys[3] != "config":
        line: Any = tree
        for key in line_keys:
            line = next(item for own, item in line.items() if fold(own) == key)
        if included := line.get(INCLUDED):
            recorded = replace(included, since=(*included.since, (within, value)))
            tree = replaced(tree, [*line_keys, INCLUDED], recorded, dotted)
    return with_configs(tree, document)


def with_configs(tree: dict[str, Any], document: Document) -> dict[str, Any]:
    """A copy of a config's tree in which no line has the key `config`."""
    model = tree.get("model")
    if not isinstance(model, Mapping) or isinstance(model, Stated):
        return tree
    with under("model"):
        return {**tree, "model": model_with_configs(model, document)}


def model_with_configs(model: Mapping[str, Any], document: Document) -> dict[str, Any]:
    """A copy of a `model` section in which no line has the key `config`. Other faults are left for `read_book`."""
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
    """The model of a line's config, with the line's own keys set in it."""
    beside = {fold(key): value for key, value in line.items()}
    with under("config"):
        included = _load(text(beside.pop("config")), document)
    if earlier := line.get(INCLUDED):
        included = replace(included, beside=earlier.beside, since=earlier.since)
    else:
        included = replace(included, beside=beside)
    merged = dict(included.inherited)
    for key, value in included.beside.items():
        merged = _overridden(merged, [key], value, merged.get(key))
    for keys, value in included.since:
        merged = replaced(merged, keys, value, ".".join(keys))
    return {**merged, INCLUDED: included}


def _overridden(model: dict[str, Any], path: list[str], value: object, before: object) -> dict[str, Any]:
    """A value takes the place of the file's. But a mapping that names no law or file only changes the keys it has."""
    is_whole = not isinstance(value, Mapping) or not {"distribution", "file"}.isdisjoint(map(fold, value))
    if is_whole or not isinstance(before, Mapping | list):
        return replaced(model, path, value, ".".join(path))
    assert isinstance(value, Mapping)
    if isinstance(before, Mapping):
        parts = {fold(key): item for key, item in before.items()}
    elif len(before) == 1 and not any(key.isdecimal() for key in value):  # an only item can do without its number
        return _overridden(model, [*path, "1"], value, before[0])
    else:
        parts = {str(number): item for number, item in enumerate(before, 1)}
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
    keys = {fold(key): value for key, value in model.items()}
    if "lines" in keys or "config" in keys:
        raise InputError(f"{path} includes lines or a config of its own, and a line cannot. Name that of one line.")
    if isinstance(keys.get("events"), str):
        keys["events"] = {"file": keys["events"]}
    inherited = _seen_from_outside("", keys, Path(name).parent)
    return Included(name, inherited, fit, has_cases="sweep" in other.tree or "scenarios" in other.tree)


def _seen_from_outside(key: str, value: Any, folder: Path) -> Any:
    """A value of a config in `folder`, in which each file is named as the book's config would name it."""
    if isinstance(value, Mapping):
        return {own: _seen_from_outside(own, item, folder) for own, item in value.items()}
    if isinstance(value, list):
        return [_seen_from_outside("", item, folder) for item in value]
    names_a_file = fold(key) == "file" and isinstance(value, str) and not value.startswith("~")
    return str(folder / value) if names_a_file else value
