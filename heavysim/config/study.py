"""The schema of a config: from its tree to a problem and the estimators to run on it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, under
from ..estimators import registry
from ..estimators.protocol import FILE, Evaluator, Sampler
from ..models.walk import WalkModel
from ..questions.maximum import HorizonProblem, Problem, walk_problem
from ..values import Section, bounded, choice, flag, listed, not_negative, number, positive, text, whole
from .document import Document, with_setting
from .laws import read_walk, refuse_lacking

MAX_LEVELS = 10_000
MAX_COMBINATIONS = 10_000
DEFAULT_REPLICATIONS = 10_000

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

    replications: int | None = DEFAULT_REPLICATIONS
    precision: float | None = None
    max_seconds: float | None = None


@dataclass
class Entry:
    """One item of `estimators`."""

    label: str
    method: Any
    """A name in the registry, or a subclass of Estimator."""
    levels: list[Any]
    effort: Effort
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def method_name(self) -> str:
        """The `method` column."""
        return self.method if isinstance(self.method, str) else str(self.method.__name__)

    def prepare(self, problem: Problem) -> Evaluator | Sampler:
        """Get the method ready for this entry's levels."""
        with under(f"estimators.{self.label}"):
            if not isinstance(self.method, str):
                from ..estimators.custom import CustomSampler

                return CustomSampler(self.method, problem, self.options)
            return registry.find(self.method, problem).prepare(problem, self.options, self.levels)


@dataclass
class Config:
    """One combination of a config's settings, understood."""

    problem: Problem
    entries: list[Entry]
    seed: int
    describe_ruin: bool
    resolved: dict[str, Any]


def _read_levels(value: object) -> list[float]:
    if isinstance(value, Mapping):
        span = Section(value, "{from: 10, to: 1e6, points: 30}")
        span.allow(["from", "to", "points"])
        low, high = span.need("from", positive), span.need("to", positive)
        levels = [
            float(f"{level:.12g}") for level in np.geomspace(low, high, span.need("points", whole(2, MAX_LEVELS), 30))
        ]
        return list(dict.fromkeys(levels))
    return _distinct(value, lambda item: not_negative(item) + 0.0)


def _distinct(value: object, read: Callable[[object], Any]) -> list[Any]:
    items = listed(value)
    if not 0 < len(items) <= MAX_LEVELS:
        raise InputError(f"give from 1 to the limit of {MAX_LEVELS:,} levels, not {len(items):,}.")
    return list(dict.fromkeys(map(read, items)))


def _read_effort(section: Section, default: Effort) -> Effort:
    key = section.one_of("replications", "precision")
    seconds = section.get("max_seconds", positive) or default.max_seconds
    if key is None:
        return Effort(default.replications, default.precision, seconds)
    return Effort(section.get("replications", whole(2, 1e15)), section.get("precision", _precision), seconds)


def _read_fit(value: object) -> dict[str, Any]:
    """What `heavysim fit` found of the fit's uncertainty. It changes no result, but is repeated beside them."""

    def capital(item: object) -> float:
        return math.inf if str(item).lower() in ("inf", ".inf") else number(item)

    def by_law(items: object) -> dict[str, float]:
        laws = Section(items, "{lognormal: 120}")
        return {law: laws.need(law, capital) for law in laws.raw}

    def interval(items: object) -> list[float]:
        if len(listed(items)) != 2:
            raise InputError("give the two ends of the interval, as [low, high].")
        return [capital(item) for item in listed(items)]

    section = Section(value, "{law: lognormal, target: 0.005}")
    section.allow(["law", "claims", "target", "horizon", "capital_by_law", "bootstrap_interval", "resamples"])
    section.need("law", text), section.need("target", positive), section.need("capital_by_law", by_law)
    section.get("claims", whole(1)), section.get("horizon", positive)
    section.get("bootstrap_interval", interval), section.get("resamples", whole(0))
    return section.resolved


def _read_method(value: object) -> Any:
    if not isinstance(value, type):
        return choice(*registry.METHODS)(value)
    from ..estimators.custom import Estimator

    if not issubclass(value, Estimator):
        raise InputError("a class given as method must be a subclass of heavysim.Estimator.")
    return value


class Study:
    """A config with its sweep. Each combination is read when its turn comes."""

    def __init__(self, document: Document) -> None:
        self.document = document
        with document.located():
            top = Section(document.tree, "model: ...")
            refuse_lacking(top)
            top.allow(_KEYS)
            self.sweep = top.get("sweep", self._read_sweep) or {}
        self._last_problem: tuple[str, Problem] | None = None
        self._last_model: tuple[str, Any, dict[str, Any]] | None = None

    def _read_sweep(self, value: object) -> dict[str, list[Any]]:
        Section(value, "{model.load: [0.5, 0.9]}")
        assert isinstance(value, Mapping)
        sweep = {str(key): listed(values) for key, values in value.items()}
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
                if error.problem.startswith("unknown key") and len(failures) > 20:
                    break
        raise failures[0]

    def config(self, setting: Mapping[str, Any], top: float | None = None) -> Config:
        """Read one combination. With `top`, that is the only level, whatever the config says."""
        with self.document.located():
            tree = self.document.tree
            for key, value in setting.items():
                tree = with_setting(tree, key, value)
            return self._read(Section(tree, "model: ..."), top)

    def _read(self, section: Section, top: float | None) -> Config:
        section.allow(_KEYS)
        section.need("name", text, self.document.path.stem if self.document.path else "heavysim")
        model = self._read_model(section)
        is_walk = isinstance(model, WalkModel)
        read_levels: Callable[[object], list[Any]] = _read_levels if is_walk else lambda value: _distinct(value, text)
        levels = section.get("levels", read_levels)
        effort = _read_effort(section, Effort())
        if effort.replications:
            section.resolved["replications"] = effort.replications
        seed = section.need("seed", whole(0, 1e38), 0)
        items = [Section(item, "{method: bg}") for item in section.raw.get("estimators", [])]
        entries = []
        for item in items:
            with under(f"estimators.{item.raw['label']}"):
                own = item.get("levels", read_levels) or levels or []
                entries.append(
                    Entry(item.need("label", text), item.need("method", _read_method), own, _read_effort(item, effort))
                )
        if top is not None:
            if not is_walk:
                raise InputError("a chain has start states, not a capital. Use `heavysim run`.", "model.chain")
            levels = [top]
            for entry in entries:
                entry.levels = levels
        wanted = [entry.levels for entry in entries] or [levels or []]
        if not all(wanted):
            raise InputError("the key 'levels' is missing. Add levels: [10, 100], or ask `heavysim capital` for one.")
        problem = self._problem(section, model, list(dict.fromkeys(itertools.chain(*wanted))))
        if not entries:
            method = registry.default_method(problem)
            entries, items = [Entry(method, method, wanted[0], effort)], [Section({}, "")]
            items[0].resolved = {"label": method, "method": method}
        for entry, item in zip(entries, items, strict=True):
            with under(f"estimators.{entry.label}"):
                entry.options = self._read_options(item, entry.method, problem)
        section.resolved["estimators"] = [item.resolved for item in items]
        section.get("fit", _read_fit)
        describe = bool(section.get("describe_ruin", flag))
        if describe and not is_walk:
            raise InputError("this is for walks, not chains. Remove it.", "describe_ruin")
        return Config(problem, entries, seed, describe, section.resolved)

    def _read_model(self, top: Section) -> Any:
        def read(value: object) -> tuple[Any, dict[str, Any]]:
            section = Section(value, "claims: {distribution: lomax, c: 2.5}")
            if "chain" not in section:
                return read_walk(section, self.document.locate), section.resolved
            from ..models.chain import read_chain

            section.allow(["chain"])
            chain = section.need("chain", lambda spec: Section(spec, "{transitions: FILE.csv, target: [a], stop: [b]}"))
            with under("chain"):
                return read_chain(chain, self.document.locate), {"chain": chain.resolved}

        key = repr(top.raw.get("model"))
        if self._last_model is None or self._last_model[0] != key or "matrix" in key or "array" in key:
            self._last_model = (key, *top.need("model", read))
            self._last_problem = None
        top.resolved["model"] = self._last_model[2]
        return self._last_model[1]

    def _problem(self, section: Section, model: Any, levels: list[Any]) -> Problem:
        """The problem. Combinations that differ only in their estimators share it, and so its caches."""
        horizon = section.get("horizon", positive)
        if horizon is None and "measure" in section:
            raise InputError("a measure needs a horizon. Add horizon: T, or remove it.", "measure")
        final = horizon is not None and section.need("measure", choice("ruin", "final"), "ruin") == "final"
        key = repr((horizon, final, levels))
        if self._last_problem is None or self._last_problem[0] != key:
            self._last_problem = (key, _make_problem(model, levels, horizon, final))
        return self._last_problem[1]

    def _read_options(self, item: Section, method: Any, problem: Problem) -> dict[str, Any]:
        common = ["method", "label", "levels", *_EFFORT]
        if not isinstance(method, str):
            options = {key: value for key, value in item.raw.items() if key not in common}
            item.resolved.update(options)
            return options
        module = registry.module_for(method, problem.kind)
        if module is None:  # refused, with the methods that do apply, when it is prepared
            return {}

        def source(value: object) -> object:
            return self.document.locate(value) if isinstance(value, str | Path) else value

        item.allow([*common, *module.OPTIONS])
        item.one_of(*getattr(module, "EXCLUSIVE", ()))
        return {
            key: item.need(key, source if read == FILE else read) for key, read in module.OPTIONS.items() if key in item
        }


def _make_problem(model: Any, levels: list[Any], horizon: float | None, final: bool) -> Problem:
    if not isinstance(model, WalkModel):
        from ..theory.chain_tilt import ChainProblem

        if horizon is not None:
            raise InputError("a chain has no horizon. Remove it.", "horizon")
        return ChainProblem(model, levels)
    try:
        return (
            walk_problem(model, max(levels)) if horizon is None else HorizonProblem(model, max(levels), horizon, final)
        )
    except InputError as error:
        error.key = error.key or "model"
        raise
