"""The schema of a config: from its tree to a question and the estimators to run on it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from ..errors import InputError, Missing, Refusal, UnknownKey, under
from ..estimators import registry
from ..estimators.method import Method, Sampler, Task, source
from ..estimators.plugin import Plugin
from ..models.chain import ChainModel
from ..models.kinds import AnyModel
from ..models.queue import Queue
from ..notes import Note
from ..questions.horizon import Horizon
from ..questions.maximum import Endless
from ..questions.question import Cache, Question
from ..solvers.curve import Curve
from ..values import Section, bounded, choice, flag, fold, listed, number, positive, text, whole
from .cautions import NOTHING_TO_HOLD, cautions, held_anyway, likely_slips, quoted_by_the_year
from .document import Document, with_setting
from .fit_record import fit_cautions, read_fit
from .included import with_key
from .models import Held, read_model, refuse_lacking, restated
from .questions import Subject, read_levels, read_question, read_range
from .scenarios import (
    SCENARIO,
    differences,
    point_at_scenario,
    read_scenarios,
    require_changeable,
    skipped_keys,
    stated_facts,
    undone_overrides,
)

T = TypeVar("T")
MAX_COMBINATIONS = 10_000
NO_LEVEL = 0.0
"""Stands in for the levels of a config where a command asks for none. Every question takes the level 0."""
_PATIENCE = 20
"""An unknown key is most likely unknown in every combination, so only so many are tried."""
_MOST_REPLICATIONS = 1e15
"""A float counts exactly up to about here."""
_LARGEST_SEED = 1e38
"""numpy's seeds have 128 bits."""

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
    "scenarios",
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

    @property
    def solved(self) -> bool:
        """Whether its method simulates nothing."""
        return self.method.name == "solver"

    def prepare(self) -> Curve | Sampler:
        """Get the method ready for this entry's levels."""
        with under(f"estimators.{self.label}"):
            return registry.prepare(self.method, self.task)


@dataclass(frozen=True)
class Case:
    """One point of a study's axes."""

    setting: Mapping[str, Any] = field(default_factory=dict)
    """Values for dotted keys, as a sweep gives them. The config is read with them in place."""
    changes: Mapping[str, Any] = field(default_factory=dict)
    """Arguments for the model's `changed`, as the lists of `queue --rate` give them. Nothing else moves with them."""
    scenario: str | None = None
    """The name of its scenario, whose keys are set before those of `setting`."""

    def with_setting(self, key: str, value: object) -> Case:
        """The same case with one more key set."""
        return replace(self, setting={**self.setting, key: value})

    def with_changes(self, **changes: object) -> Case:
        """The same case with more changes to its model."""
        return replace(self, changes={**self.changes, **changes})


@dataclass
class Config:
    """One case of a config, understood."""

    model: AnyModel
    subject: Subject
    question: Question
    cache: Cache
    entries: list[Entry]
    effort: Effort
    """That of the config as a whole. An entry may have its own."""
    replications_stated: bool
    seed: int
    describe_ruin: bool
    resolved: dict[str, Any]
    notes: list[Note]
    """What every row should say of the axes, and of how the model is used."""

    def entry_for(self, question: Question, cache: Cache, method: str | None = None, label: str | None = None) -> Entry:
        """An entry with this config's effort, for a question that a command has derived from the config's own.

        The method is the question's default unless one is named. The label names its random numbers.
        """
        task = Task(question, cache, cache.levels)
        found = registry.method_for(method, question) if method else registry.default_method(task)
        return Entry(label or found.name, found, task, self.effort)


def _read_effort(section: Section, default: Effort) -> Effort:
    key = section.one_of("replications", "precision")
    seconds = section.get("max_seconds", positive) or default.max_seconds
    if key is None:
        return Effort(default.replications, default.precision, seconds)
    return Effort(
        section.get("replications", whole(2, _MOST_REPLICATIONS)), section.get("precision", _precision), seconds
    )


def _read_method(value: object, question: Question, plugin: Plugin | None) -> Method[Any]:
    own = plugin.classes if plugin else {}
    if not isinstance(value, type):
        name = choice(*(one.__name__ for one in own.values()), *registry.NAMES)(value)
        if fold(name) not in own:
            return registry.method_for(name, question)
        value = own[fold(name)]
    from ..estimators.custom_samplers import custom_method

    return custom_method(value, question)


def _levels_of(item: Section, model: AnyModel, common: list[Any], top: float | None) -> list[Any]:
    """The levels of one item of `estimators`: `top` alone, or its own, or else the config's."""
    with under(f"estimators.{item.raw.get('label')}"):
        own = item.get("levels", partial(read_levels, model=model)) or common
    if top is not None and isinstance(model, ChainModel):
        raise InputError("a chain has start states, not a capital. Use `heavysim run`.", "model.chain")
    if top is None and not own:
        raise Missing("the key 'levels' is missing. Add levels: [10, 100], or ask `heavysim capital` for one.")
    return own if top is None else [top]


def _combinations(axes: Mapping[str, Sequence[Any]]) -> Iterator[dict[str, Any]]:
    for values in itertools.product(*axes.values()):
        yield dict(zip(axes, values, strict=True))


def is_model_key(dotted: str) -> bool:
    """Whether a sweep's key changes the problem, and not only how it is estimated."""
    return fold(dotted.partition(".")[0]) != "estimators"


class Study:
    """A config with its axes. Each case is read when its turn comes."""

    def __init__(
        self,
        document: Document,
        held: Held | None = None,
        subject: Subject = Subject.AS_STATED,
        plugin: Plugin | None = None,
        changes: Mapping[str, Sequence[Any]] | None = None,
        sensitivity: bool = False,
    ) -> None:
        self.document, self._subject, self.plugin = document, subject, plugin
        document.files.update([plugin.path] if plugin else [])
        self.held = held
        """The prices that no setting changes."""
        self.sensitivity = sensitivity
        """Whether each number of the model is also moved a little, for the answers' elasticities."""
        self._changes = changes or {}
        """The axes beside the sweep: the values of each of a `Case`'s changes."""
        with document.located():
            top = Section(document.tree, "model: ...")
            refuse_lacking(top)
            top.allow(_KEYS)
            self.sweep = top.get("sweep", self._read_sweep) or {}
            self.scenarios = top.get("scenarios", partial(read_scenarios, document=document, swept=self.sweep)) or {}
            if (cases := len(self)) > MAX_COMBINATIONS and self.scenarios:
                words = f"with the sweep they make {cases:,} cases, over the limit of {MAX_COMBINATIONS:,}. Use fewer."
                raise InputError(words, "scenarios")
        self._skipped = skipped_keys(self.scenarios, document, self.sweep)
        self._firsts: dict[str, Config] = {}
        """The first case of each scenario, once `first_config` has read them."""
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
            require_changeable(key)
            if "scenarios" not in self.document.tree:  # else the key may be a part of what only they add
                with_setting(self.document.tree, key, values[0])
            for item in values:  # a list written as [1,000] must not pass as two values
                if isinstance(item, str) and item.isdecimal() and not key.startswith(("name", "levels")):
                    with under(key):
                        number(item)
        return sweep

    @property
    def axes(self) -> list[str]:
        """The columns that tell its cases apart: the scenario, and the sweep's keys."""
        return [*([SCENARIO] if self.scenarios else []), *self.sweep]

    def __len__(self) -> int:
        return math.prod(map(len, [*self.sweep.values(), *self._changes.values()])) * max(len(self.scenarios), 1)

    def cases(self) -> Iterator[Case]:
        """Every combination of the axes. Without any there is one case, which is empty."""
        if not self.scenarios:
            yield from self._cases_of(None)
        for scenario in self.scenarios:
            yield from self._cases_of(scenario)

    def _cases_of(self, scenario: str | None) -> Iterator[Case]:
        for setting in _combinations(self.sweep):
            for changes in _combinations(self._changes):
                yield Case(setting, changes, scenario)

    def first_config(self, top: float | None = None) -> Config:
        """The first case that can be read; if none can, the first one's error is raised.

        So is that of a scenario with a fault in every case. One that only has no answer gets a row that says so.
        """
        if not self.scenarios:
            return self._first_of(None, top)
        self._firsts = self._reuse("scenarios", top, partial(self._first_configs, top))
        return next(iter(self._firsts.values()))

    def _first_of(self, scenario: str | None, top: float | None) -> Config:
        failures = []
        for case in self._cases_of(scenario):
            try:
                return self.config(case, top)
            except InputError as error:
                failures.append(error)
                if isinstance(error, UnknownKey) and len(failures) > _PATIENCE:
                    break
        raise failures[0]

    def _first_configs(self, top: float | None) -> dict[str, Config]:
        """The first case of each scenario that has one."""
        configs, refusals = {}, []
        for name in self.scenarios:
            try:
                configs[name] = self._first_of(name, top)
            except Refusal as refusal:
                refusals.append(refusal)
        if not configs:
            raise refusals[0]
        return configs

    def as_written(self) -> dict[str, Any]:
        """The config's tree before any case changes it, with its model as that is understood if it can stand alone."""
        tree = dict(self.document.tree)
        with suppress(InputError):
            tree["model"] = read_model(tree.get("model"), self.document.locate)[1]
        return tree

    def scenario_facts(self) -> dict[str, str]:
        """Each scenario's model in words, against that of `first_config`."""
        facts = {name: stated_facts(config.model) for name, config in self._firsts.items()}
        first = next(iter(facts.values()), {})
        return {f"{SCENARIO} {name}": differences(first, own, self.scenarios[name]) for name, own in facts.items()}

    def _settings_of(self, case: Case) -> dict[str, Any]:
        """All the dotted keys that a case sets, in order."""
        of_scenario = self.scenarios.get(case.scenario or "", {})
        skipped = self._skipped.get(case.scenario or "", ())
        return of_scenario | {key: value for key, value in case.setting.items() if key not in skipped}

    def tree_of(self, case: Case) -> dict[str, Any]:
        """The config as it was written, with the keys that a case sets."""
        tree = self.document.tree
        for key, value in self._settings_of(case).items():
            tree = with_key(tree, key, value, self.document)
        return tree

    def config(self, case: Case, top: float | None = None) -> Config:
        """Read one case. With `top`, that is the only level, whatever the config says.

        A command that finds levels, and so reads none, gives `NO_LEVEL`.
        """
        with self.document.located():
            try:
                return self._read(Section(self.tree_of(case), "model: ..."), case, top)
            except InputError as error:
                if case.scenario is not None and not isinstance(error, Refusal):
                    point_at_scenario(error, case.scenario, self.scenarios[case.scenario])
                raise

    def _reuse(self, slot: str, key: object, make: Callable[[], T]) -> T:
        """Neighbouring cases share their model, question and cache, as far as they are alike."""
        if slot not in self._last or self._last[slot][0] != key:
            self._last[slot] = (key, make())
        return self._last[slot][1]

    def _read(self, section: Section, case: Case, top: float | None) -> Config:
        section.allow(_KEYS)
        section.need("name", text, self.document.path.stem if self.document.path else "heavysim")
        model, stated_keys = self._model(section, case)
        levels = section.get("levels", partial(read_levels, model=model)) or []
        effort = _read_effort(section, Effort())
        seed = section.need("seed", whole(0, _LARGEST_SEED), 0)

        items = [Section(item, "") for item in section.raw.get("estimators") or [{}]]
        levels_of_items = [_levels_of(item, model, levels, top) for item in items]
        question, cache = self._question(section, model, list(dict.fromkeys(itertools.chain(*levels_of_items))))
        if effort.precision is None:
            effort = replace(effort, replications=effort.replications or question.replications)
            section.resolved["replications"] = effort.replications
        entries = [
            self._entry(item, Task(question, cache, own), effort)
            for item, own in zip(items, levels_of_items, strict=True)
        ]
        section.resolved["estimators"] = [item.resolved for item in items]

        fit = section.get("fit", read_fit) or {}
        describe_ruin = bool(section.get("describe_ruin", flag))
        if describe_ruin and not isinstance(question, Endless | Horizon):
            raise InputError(f"this is for walks, not {question.title}. Remove it.", "describe_ruin")
        return Config(
            model=model,
            subject=self._subject,
            question=question,
            cache=cache,
            entries=entries,
            effort=effort,
            replications_stated="replications" in section,
            seed=seed,
            describe_ruin=describe_ruin,
            resolved=section.resolved,
            notes=self._cautions(case, stated_keys, question)
            + likely_slips(model, stated_keys)
            + fit_cautions(fit, model),
        )

    def _model(self, section: Section, case: Case) -> tuple[AnyModel, dict[str, Any]]:
        """The model of a case, and its keys as the config states them. The resolved keys show the changes too."""
        # A sweep's values live as long as the study, so a law among them is known by its identity.
        identity = [
            (key, value if isinstance(value, float) else id(value))
            for key, value in self._settings_of(case).items()
            if fold(key).startswith("model")
        ]
        read = partial(read_model, locate=self.document.locate, held=self.held)
        model, keys = self._reuse("model", repr(identity), lambda: section.need("model", read))
        section.resolved["model"] = keys
        if case.changes and isinstance(model, Queue):
            model = model.changed(**case.changes)
            section.resolved["model"] = restated(keys, model)
        return model, keys

    def _question(self, section: Section, model: AnyModel, levels: list[Any]) -> tuple[Question, Cache]:
        make = read_question(section, model, self._subject)
        identity = (model, section.resolved.get("horizon"), section.resolved.get("measure"), levels)
        try:
            question, cache = self._reuse("question", identity, lambda: (make(), Cache(levels)))
        except InputError as error:
            error.key = error.key or "model"
            raise
        with under("levels"):
            question.check_levels(levels)
        return question, cache

    def _cautions(self, case: Case, model_keys: Mapping[str, Any], question: Question) -> list[Note]:
        of_scenario = self.scenarios.get(case.scenario or "", {})
        varied = [*of_scenario, *self.sweep]
        changed = [*varied, *self.document.changed]
        notes = cautions(model_keys, changed, varied, question.horizon is not None)
        if self.held is not None:  # without a config file, the flags state the premium and do not change it
            notes += held_anyway(changed if self.document.path else varied)
            if not (self.axes or self.sensitivity or any(fold(key).startswith("model") for key in changed)):
                notes.append(NOTHING_TO_HOLD)
        return (
            notes
            + undone_overrides(self.document.changed, of_scenario)
            + quoted_by_the_year(model_keys, question.horizon)
        )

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
