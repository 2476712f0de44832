"""A config as a plain tree of mappings, lists and text, with the line of every key.

YAML's own typing is not used: it reads 010 as 8, 1:30 as 90 and 1e4 as text.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError, suggest
from ..files.disk import decode, read_bytes
from ..values import fold, listed, printable, text, warn_of_thousands
from .insurance.reinsurance import PRICE_KEYS
from .models import PREMIUM_KEYS, PythonModel, Stated
from .scipy_objects import frozen_spec

MAX_BYTES = 10**6
MAX_DEPTH = 30
MAX_VALUES = 200_000
"""After every alias has been expanded."""
MAX_ESTIMATORS = 200

# Setting one key of a group takes the place of the others.
_ALTERNATIVES = [PREMIUM_KEYS, ("a_star", "gamma"), ("replications", "precision")]
_ALTERNATIVES += [("increment", "service", "claims", "events"), ("interarrival", "count"), PRICE_KEYS]
_QUOTES = str.maketrans("\u201c\u201d\u2018\u2019\u00a0", "\"\"'' ")


def _alternatives(key: str) -> tuple[str, ...]:
    """The group of a folded key; empty if it is in none."""
    return next((group for group in _ALTERNATIVES if key in group), ())


def parts_of(dotted: str) -> list[str]:
    """The keys in a dotted key. The point in a percentile such as p99.9 divides nothing."""
    parts = dotted.strip().split(".")
    if len(parts) > 1 and parts[-1].isdecimal() and re.fullmatch(r"[pP]\d+", parts[-2]):
        parts[-2:] = [".".join(parts[-2:])]
    return parts


def holds(tree: Any, keys: Sequence[str]) -> bool:
    """Whether a tree has a value at a path. List items count from 1."""
    for key in keys:
        if isinstance(tree, list):
            tree = {str(number): item for number, item in enumerate(tree, 1)}
        if not isinstance(tree, Mapping):
            return False
        tree = {fold(own): item for own, item in tree.items()}.get(fold(key))
    return tree is not None


def settles(dotted: str, another: str) -> bool:
    """Whether setting one key settles another: the same, an alternative to it, or a part of it."""
    own, other = ([fold(part) for part in parts_of(key)] for key in (dotted, another))
    return any(other[: len(own)] == [*own[:-1], last] for last in (own[-1], *_alternatives(own[-1])))


@dataclass
class Document:
    """A config that has been read but not yet understood."""

    tree: dict[str, Any]
    path: Path | None = None
    lines: dict[str, int] = field(default_factory=dict)
    files: set[Path] = field(default_factory=set)
    """The files that it has been found to name."""
    changed: list[str] = field(default_factory=list)
    """The dotted keys that were overridden."""

    def locate(self, name: object) -> Path:
        """The path of a file that the config names."""
        path = Path(text(name))
        path = Path.home() / path.relative_to("~") if path.parts[:1] == ("~",) else path
        path = path if self.path is None else self.path.parent / path
        self.files.add(path)
        return path

    @contextmanager
    def located(self) -> Iterator[None]:
        """Give any InputError the file, and the line of its key."""
        try:
            yield
        except InputError as error:
            if self.path is not None and not error.where:
                key = error.key
                while key and key not in self.lines:
                    key = key.rpartition(".")[0]
                error.where = f"{self.path}, line {self.lines[key]}" if self.lines.get(key) else str(self.path)
            raise

    def set(self, dotted: str, value: object) -> None:
        """Override one setting, and any sweep of it."""
        if isinstance(sweep := self.tree.get("sweep"), dict) and dotted.lower().split(".")[0] != "sweep":
            kept = {key: values for key, values in sweep.items() if not settles(dotted, key)}
            self.tree = with_setting(self.tree, "sweep", kept or None)
        self.tree = with_setting(self.tree, dotted, value)
        self.changed.append(dotted)
        self.lines[".".join(map(fold, dotted.split(".")))] = 0


class _Reader:
    """Turns YAML nodes into the tree, within the limits."""

    def __init__(self, within: str = "") -> None:
        self._within = within
        """The dotted key whose value is read; empty for a whole config."""
        self.lines: dict[str, int] = {}
        self._values = 0

    def read(self, source: str) -> Any:
        self._source = source = source.translate(_QUOTES)
        try:
            depth = 0
            for event in yaml.parse(source, yaml.SafeLoader):  # before anything recurses
                depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
                self._check(depth, 0)
            node = yaml.compose(source, yaml.SafeLoader)
        except yaml.YAMLError as error:
            mark = getattr(error, "problem_mark", None)
            line = mark.line if mark else 0
            problem = getattr(error, "problem", None) or "it holds characters that are not text"
            cure = "Check the indentation, brackets and quotes, and put a space after each colon."
            if "\t" in "".join(source.split("\n")[line : line + 1]):
                problem, cure = "it has a tab", "Use spaces."
            raise InputError(f"not valid YAML: {problem}. {cure}", where=f"line {line + 1}") from None
        return None if node is None else self._convert(node, "", 0)

    def _check(self, depth: int, values: int) -> None:
        self._values += values
        if depth > MAX_DEPTH:
            raise InputError(
                f"it is nested more than the limit of {MAX_DEPTH} deep, or an alias holds itself. Flatten it."
            )
        if self._values > MAX_VALUES:
            raise InputError(
                f"with its aliases expanded it has more than the limit of {MAX_VALUES:,} values. Shorten it."
            )

    def _convert(self, node: yaml.Node, key: str, depth: int) -> Any:
        self._check(depth, 1)
        where = f"line {node.start_mark.line + 1}"
        if not node.tag.startswith("tag:yaml.org,2002:") or "python" in node.tag:
            raise InputError("tags are not supported: a config never runs code. Remove the tag.", key, where)
        if isinstance(node, yaml.ScalarNode):
            return None if node.tag.endswith(":null") else node.value
        prefix = f"{key}." if key else ""
        if isinstance(node, yaml.SequenceNode):
            if not key.endswith("counts"):  # those of buckets may well repeat, and their number is checked
                words = self._source[node.start_mark.index : node.end_mark.index]
                dotted = ".".join(filter(None, (self._within, key)))
                warn_of_thousands(words, f"{where}, {dotted}", several=dotted.startswith("sweep."))
            self.lines.update({f"{prefix}{i}": item.start_mark.line + 1 for i, item in enumerate(node.value, 1)})
            return [self._convert(item, f"{prefix}{i}", depth + 1) for i, item in enumerate(node.value, 1)]
        mapping: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        seen = set()
        for name, value in node.value:
            line = name.start_mark.line + 1
            if not isinstance(name, yaml.ScalarNode):
                raise InputError("a key must be a plain word. Check the brackets.", key, f"line {line}")
            if name.tag.endswith(":merge"):
                for other in listed(self._convert(value, key, depth + 1)):
                    merged = {**other, **merged} if isinstance(other, dict) else merged
                continue
            own = printable(name.value)
            identity = own if len(own) == 1 else fold(own)  # some laws have both n and N
            if identity in seen:
                raise InputError("this key is repeated. Keep one.", prefix + fold(own), f"line {line}")
            seen.add(identity)
            self.lines[prefix + fold(own)] = line
            mapping[own] = self._convert(value, prefix + fold(own), depth + 1)
        return {**merged, **mapping}


def parse_value(source: str, dotted: str = "") -> Any:
    """A value given on the command line, in YAML. `dotted` is the key that it is for, if that is known."""
    return _Reader(fold(dotted)).read(source)


def load(source: str | Path | Mapping[str, Any]) -> Document:
    """Read a config file, or take a mapping from Python."""
    if isinstance(source, Mapping):
        return Document(_normalised(plain(source)))
    path, reader = Path(source), _Reader()
    content = decode(read_bytes(path, MAX_BYTES))
    try:
        tree = reader.read(content)
        if not isinstance(tree, dict):
            raise InputError(
                "a config holds keys such as model and levels; this holds none. `heavysim init` writes one."
            )
    except InputError as error:
        error.where = f"{path}, {error.where}" if error.where else str(path)
        raise
    document = Document(tree, path, reader.lines)
    with document.located():
        document.tree = _normalised(tree)
    for i, entry in enumerate(document.tree.get("estimators", []), 1):  # errors name an estimator by its label
        for key, line in list(reader.lines.items()):
            if f"{key}.".startswith(f"estimators.{i}."):
                document.lines[key.replace(str(i), entry["label"], 1)] = line
    return document


def plain(value: Any) -> Any:
    """Settings from Python as a config would hold them: frozen laws, and a line that is a `Model`, become mappings."""
    if isinstance(value, PythonModel):
        return plain(value._settings())
    if isinstance(value, Stated):
        return value
    value = frozen_spec(value) or value
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if hasattr(value, "dtype") and value.shape == ():  # a float32 stands for the digits that it prints
        return float(str(value)) if value.dtype.kind == "f" else value.item()
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    return value


def _free_label(name: str, taken: list[str]) -> str:
    """The first of name, name-2, name-3, ... that is not taken."""
    label, number = name, 1
    while label in taken:
        number += 1
        label = f"{name}-{number}"
    return label


def _normalised(tree: dict[str, Any]) -> dict[str, Any]:
    """The tree with its top keys folded, and every estimator a mapping with a label of its own."""
    tree = {fold(key): value for key, value in tree.items()}
    if "estimators" not in tree:
        return tree
    entries: list[dict[str, Any]] = []
    for i, item in enumerate(listed(tree["estimators"]), 1):
        entry = {fold(key): value for key, value in item.items()} if isinstance(item, Mapping) else {"method": item}
        if isinstance(entry.get("method"), list | Mapping | None):
            raise InputError("each estimator needs a method, as in {method: bg}.", f"estimators.{i}")
        if not isinstance(entry["method"], str | type):
            raise InputError("give a method's name, or your subclass of Estimator itself.", f"estimators.{i}")
        taken = [other["label"] for other in entries]
        if "label" in entry:
            entry["label"] = text(entry["label"]) if entry["label"] else ""
            if not entry["label"] or entry["label"] in taken:
                raise InputError("each label must be a name of its own. Change it.", f"estimators.{i}.label")
        else:
            method = entry["method"]
            name = method.__name__ if isinstance(method, type) else printable(fold(method)).replace("_", "-")
            entry["label"] = _free_label(name, taken)
        entries.append(entry)
        if len(entries) > MAX_ESTIMATORS:
            raise InputError(
                f"there are more than the limit of {MAX_ESTIMATORS} estimators. Use a sweep.", "estimators"
            )
    return {**tree, "estimators": entries}


def with_setting(tree: dict[str, Any], dotted: str, value: object) -> dict[str, Any]:
    """A copy of the tree in which a dotted key has a new value. None removes the key."""
    first, _, rest = dotted.strip().partition(".")
    if fold(first) == "estimators" and rest:
        entries = list(tree.get("estimators", []))
        for i, entry in sorted(enumerate(entries), key=lambda pair: -len(pair[1]["label"])):
            if rest.lower().startswith(entry["label"].lower() + "."):
                entries[i] = replaced(entry, rest[len(entry["label"]) + 1 :].split("."), value, dotted)
                return _normalised({**tree, "estimators": entries})
        labels = [entry["label"] for entry in entries]
        known = suggest(rest.rpartition(".")[0], labels) if labels else "List it under estimators."
        raise InputError(f"no estimator has this label. Write estimators.LABEL.OPTION. {known}", dotted)
    keys = parts_of(dotted)
    if fold(first) == "sweep" and rest:  # a swept key is itself dotted, and stays whole
        keys = [first, rest]
    elif fold(first) == "scenarios" and rest:  # so does one after a scenario's name
        keys = [first, *rest.split(".", 1)]
    return _normalised(replaced(tree, keys, value, dotted))


def _cure_for(node: object, key: str) -> str:
    if isinstance(node, list):
        return f"It is a list: name an item by its number, from 1 to {len(node)}, or give a whole new list."
    if key and not isinstance(node, dict):
        return "It is a single value: give a whole mapping in its place."
    return "Write a key such as model.service.c."


def replaced(node: Any, keys: list[str], value: object, dotted: str) -> Any:
    """A copy of `node` with `value` at the path `keys`. List items count from 1; `dotted` is the key for errors."""
    key, rest = keys[0], keys[1:]
    if isinstance(node, list) and key.isdecimal() and 1 <= int(key) <= len(node):
        items = list(node)
        items[int(key) - 1] = replaced(items[int(key) - 1], rest, value, dotted) if rest else value
        return items
    if not isinstance(node, dict) or not key or len(keys) > MAX_DEPTH:
        raise InputError(f"there is no setting '{key}' at this place. {_cure_for(node, key)}", dotted)
    key = key if key in node else next((own for own in node if fold(own) == fold(key)), key)
    if rest:
        is_short_form = fold(key) == "events" and isinstance(node.get(key), str)
        inside = {"file": node[key]} if is_short_form else node.get(key) or {}
        return {**node, key: replaced(inside, rest, value, dotted)}
    rivals = () if value is None else _alternatives(fold(key))
    if rivals and fold(key) == "events":  # a table also says how many claims there are
        rivals += _alternatives("count")
    kept = {own: item for own, item in node.items() if own != key and fold(own) not in rivals}
    return kept if value is None else {**kept, key: value}
