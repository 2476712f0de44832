"""The schema of a config: from its tree to a question and the estimators to run on it."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from ..errors import InputError, Missing, UnknownKey, under
from ..estimators import registry
from ..estimators.method import Method, Sampler, Task, source
from ..estimators.plugin import Plugin
from ..models.chain import ChainModel
from ..notes import Note
from ..questions.horizon import Horizon
from ..questions.maximum import Endless
from ..questions.question import Cache, Question
from ..solvers.curve import Curve
from ..values import Section, bounded, choice, flag, fold, listed, number, positive, text, whole
from .cautions import cautions, held_anyway
from .document import Document, with_setting
from .fit_record import read_fit
from .models import read_model, refuse_lacking
from .questions import read_levels, read_question, read_range

T = TypeVar("T")
Ask = Callable[[Section, Any], Callable[[], Question]]
"""Reads the question that a config asks of its model."""
MAX_COMBINATIONS = 10_000

_EFFORT = ["replications", "precision", "max_seconds"]
_KEYS = [
    "name",
    "model",
    "levels",
    "horizon",
    "measure",
    *_EFFORT,
    "seed",
    "estimators",
    "sweep",
    "describe_ruin",
    "fit",
]
_precision = bounded(lambda x: 1e-6 <= x < 1, "a relative half-width from 1e-6 to below 1, such as 0.01")


@dataclass(frozen=True)
class Effort:
    """When a simulation stops: at `replications` or else at `precision`, and anyway at `max_seconds`."""

    replications: int | None = None
    precision: float | None = None
    max_seconds: float | None = None


@dataclass
class Entry:
    """One item of `estimators`."""

    label: str
    method: Method[Any]
    task: Task[Any]
    effort: Effort

    def prepare(self) -> Curve | Sampler:
        """Get the method ready for this entry's levels."""
        with under(f"estimators.{self.label}"):
            return registry.prepare(self.method, self.task)


@dataclass
class Config:
    """One combination of a config's settings, understood."""

    question: Question
    cache: Cache
    entries: list[Entry]
    seed: int
    describe_ruin: bool
    resolved: dict[str, Any]
    notes: list[Note]
    """What every row should say of the sweep."""


def _read_effort(section: Section, default: Effort) -> Effort:
    key = section.one_of("replications", "precision")
    seconds = section.get("max_seconds", positive) or default.max_seconds
    if key is None:
        return Effort(default.replications, default.precision, seconds)
    return Effort(section.get("replications", whole(2, 1e15)), section.get("precision", _precision), seconds)


def _read_method(value: object, question: Question, plugin: Plugin | None) -> Method[Any]:
    own = plugin.classes if plugin else {}
    if not isinstance(value, type):
        name = choice(*(one.__name__ for one in own.values()), *registry.NAMES)(value)
        if fold(name) not in own:
            return registry.method_for(name, question)
        value = own[fold(name)]
    from ..estimators.custom import custom_method

    return custom_method(value, question)


def is_model_key(dotted: str) -> bool:
    """Whether a sweep's key changes the problem, and not only how it is estimated."""
    return fold(dotted.partition(".")[0]) != "estimators"


class Study:
    """A config with its sweep. Each combination is read when its turn comes."""

    def __init__(
        self, document: Document, held: float | None = None, ask: Ask = read_question, plugin: Plugin | None = None
    ) -> None:
        self.document, self._ask, self.plugin = document, ask, plugin
        document.files.update([plugin.path] if plugin else [])
        self.held = held
        """A premium that no setting changes."""
        with document.located():
            top = Section(document.tree, "model: ...")
            refuse_lacking(top)
            top.allow(_KEYS)
            self.sweep = top.get("sweep", self._read_sweep) or {}
        self._last: dict[str, tuple[object, Any]] = {}

    def _read_sweep(self, value: object) -> dict[str, list[Any]]:
        Section(value, "{model.load: [0.5, 0.9]}")
        assert isinstance(value, Mapping)
        sweep = {}
        for key, values in value.items():
            is_range = isinstance(values, Mapping) and "from" in map(fold, values) and fold(key) != "levels"
            with under(str(key)):
                sweep[str(key)] = read_range(values, MAX_COMBINATIONS) if is_range else listed(values)
        count = math.prod(len(values) for values in sweep.values())
        if not 0 < count <= MAX_COMBINATIONS:
            raise InputError(f"it has {count:,} combinations; give from 1 to the limit of {MAX_COMBINATIONS:,}.")
        for key, values in sweep.items():
            if key.lower().split(".")[0].strip() in ("sweep", "fit"):
                raise InputError("this cannot be swept. Remove it.", key)
            with_setting(self.document.tree, key, values[0])
            for item in values:  # a list written as [1,000] must not pass as two values
                if isinstance(item, str) and item.isdecimal() and not key.startswith(("name", "levels")):
                    with under(key):
                        number(item)
        return sweep

    def __len__(self) -> int:
        return math.prod(len(values) for values in self.sweep.values())

    def combinations(self) -> Iterator[dict[str, Any]]:
        """The values of the sweep's keys, for each combination. Without a sweep there is one, empty."""
        for values in itertools.product(*self.sweep.values()):
            yield dict(zip(self.sweep, values, strict=True))

    def first_config(self, top: float | None = None) -> Config:
        """The first combination that can be read; if none can, the first one's error is raised."""
        failures = []
        for setting in self.combinations():
            try:
                return self.config(setting, top)
            except InputError as error:
                failures.append(error)
                if isinstance(error, UnknownKey) and len(failures) > 20:
                    break
        raise failures[0]

    def config(self, setting: Mapping[str, Any], top: float | None = None) -> Config:
        """Read one combination. With `top`, that is the only level, whatever the config says."""
        with self.document.located():
            tree = self.document.tree
            for key, value in setting.items():
                tree = with_setting(tree, key, value)
            model_key = repr(
                [
                    (key, value if isinstance(value, float) else id(value))
                    for key, value in setting.items()
                    if fold(key).startswith("model")
                ]
            )
            return self._read(Section(tree, "model: ..."), top, model_key)

    def _reuse(self, slot: str, key: object, make: Callable[[], T]) -> T:
        """Neighbouring combinations share their model, question and cache, as far as they are alike."""
        if slot not in self._last or self._last[slot][0] != key:
            self._last[slot] = (key, make())
        return self._last[slot][1]

    def _read(self, section: Section, top: float | None, model_key: str) -> Config:
        section.allow(_KEYS)
        section.need("name", text, self.document.path.stem if self.document.path else "heavysim")
        read = partial(read_model, locate=self.document.locate, held=self.held)
        model, section.resolved["model"] = self._reuse("model", model_key, lambda: section.need("model", read))
        levels = section.get("levels", partial(read_levels, model=model)) or []
        effort = _read_effort(section, Effort())
        seed = section.need("seed", whole(0, 1e38), 0)
        items = [Section(item, "") for item in section.raw.get("estimators") or [{}]]
        wanted = []
        for item in items:
            with under(f"estimators.{item.raw.get('label')}"):
                own = item.get("levels", partial(read_levels, model=model)) or levels
            wanted.append(own if top is None else [top])
        if top is not None and isinstance(model, ChainModel):
            raise InputError("a chain has start states, not a capital. Use `heavysim run`.", "model.chain")
        if not all(wanted):
            raise Missing("the key 'levels' is missing. Add levels: [10, 100], or ask `heavysim capital` for one.")
        ask, levels = self._ask(section, model), list(dict.fromkeys(itertools.chain(*wanted)))
        key = (model, section.resolved.get("horizon"), section.resolved.get("measure"), levels)
        try:
            question, cache = self._reuse("question", key, lambda: (ask(), Cache(levels)))
        except InputError as error:
            error.key = error.key or "model"
            raise
        with under("levels"):
            question.check_levels(levels)
        if effort.precision is None:
            effort = replace(effort, replications=effort.replications or question.replications)
            section.resolved["replications"] = effort.replications
        entries = [
            self._entry(item, Task(question, cache, own), effort) for item, own in zip(items, wanted, strict=True)
        ]
        section.resolved["estimators"] = [item.resolved for item in items]
        section.get("fit", read_fit)
        describe = bool(section.get("describe_ruin", flag))
        if describe and not isinstance(question, Endless | Horizon):
            raise InputError(f"this is for walks, not {question.title}. Remove it.", "describe_ruin")
        changed = [*self.sweep, *self.document.changed]
        notes = cautions(section.resolved["model"], changed, list(self.sweep), question.horizon is not None)
        notes += held_anyway(changed if self.document.path else self.sweep) if self.held is not None else []
        return Config(question, cache, entries, seed, describe, section.resolved, notes)

    def _entry(self, item: Section, task: Task[Any], effort: Effort) -> Entry:
        if "method" not in item:
            method = registry.default_method(task)
            item.resolved = {"label": method.name, "method": method.name}
            return Entry(method.name, method, task, effort)

        def locate(value: object) -> object:
            return self.document.locate(value) if isinstance(value, str | Path) else value

        label, common = item.need("label", text), ["method", "label", "levels", *_EFFORT]
        with under(f"estimators.{label}"):
            method = item.need("method", partial(_read_method, question=task.question, plugin=self.plugin))
            item.resolved["method"], effort = method.name, _read_effort(item, effort)
            readers = method.options
            if readers is None:
                readers = {key: lambda value: value for key in item.raw if key not in common}
            item.allow([*common, *readers])
            item.one_of(*method.exclusive)
            options = {
                key: item.need(key, locate if read is source else read) for key, read in readers.items() if key in item
            }
        return Entry(label, method, replace(task, options=options), effort)
