"""The results of a run, and their stored form."""

from __future__ import annotations

import json
import math
import platform
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from .. import __version__
from ..config.document import parts_of
from ..config.scenarios import SCENARIO
from ..config.study import Config, Study, is_model_key
from ..values import fold
from .rows import ELASTICITY, Cell, Row

FORMAT_VERSION = 1
R = TypeVar("R", bound=Row)
_version = cache(metadata.version)


def versions() -> dict[str, str]:
    """What the digits of a result depend on."""
    libraries = {name: _version(name) for name in ("numpy", "scipy", "numba")}
    return {"heavysim": __version__, "python": platform.python_version(), **libraries}


def jsonable(value: Any) -> Any:
    """`value` as strict JSON holds it: infinity is the text "inf", and a missing value null."""
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    return str(value) if isinstance(value, Path) else getattr(value, "__name__", type(value).__name__)


def to_json(value: Any) -> str:
    """Strict JSON at full precision."""
    return json.dumps(jsonable(value), indent=1, allow_nan=False) + "\n"


@dataclass
class Results(Generic[R]):
    """Rows, and all that is needed to understand them."""

    kind: type[R]
    config: dict[str, Any]
    model: dict[str, str]
    """The model in words; in a sweep, the first combination's."""
    rows: list[R] = field(default_factory=list)
    columns: tuple[str, ...] | None = None
    """Those that a saved table had, if it was loaded. The sweep's keys follow them."""
    ruin: list[dict[str, Any]] = field(default_factory=list)
    """How ruin happens, at each level where that was asked for."""
    partial: bool = False
    versions: dict[str, str] = field(default_factory=versions)
    curves: list[dict[str, Any]] = field(default_factory=list)
    """What a plot shows beside the rows: each part's loss at some return periods; a queue's traffic and objective."""
    history: list[dict[str, Any]] = field(default_factory=list)
    """The `loss` that each `part` would have had in each past `year`, at each `setting`."""

    @classmethod
    def start(cls, kind: type[R], study: Study, config: Config) -> Results[R]:
        """Empty results under the study's resolved config."""
        resolved = config.resolved | ({"sweep": study.sweep} if study.sweep else {})
        if study.scenarios:  # they change the config as it was written, and not as the first of them left it
            changed = {fold(parts_of(key)[0]) for settings in study.scenarios.values() for key in settings}
            changed |= {"estimators", "replications", "measure"}  # their defaults differ from one scenario to the next
            resolved = {key: value for key, value in resolved.items() if key not in changed}
            resolved |= {key: value for key, value in study.as_written().items() if key in changed}
            resolved["scenarios"] = study.scenarios
        facts = config.question.describe() | study.scenario_facts()
        if all(entry.method.event for entry in config.entries):  # each row then names its own
            del facts["event"]
        own = {f"sha256 of {study.plugin.path.name}": study.plugin.digest} if study.plugin else {}
        return cls(kind, jsonable(resolved), facts, versions=versions() | own)

    @classmethod
    def without_levels(cls, kind: type[R], study: Study, config: Config) -> Results[R]:
        """The same for a command that finds levels, and so has used none of the config's."""
        results = cls.start(kind, study, config)
        results.config.pop("levels", None)
        return results

    @property
    def model_keys(self) -> list[str]:
        """The sweep's keys that change the problem."""
        return list(filter(is_model_key, self.sweep))

    @property
    def sweep(self) -> list[str]:
        """The columns that tell the cases apart: the scenario, and the sweep's keys."""
        return [*([SCENARIO] if "scenarios" in self.config else []), *self.config.get("sweep", {})]

    @property
    def header(self) -> list[str]:
        """All the columns."""
        optional = self.kind.optional().items()
        unused = {name for name, decider in optional if all(getattr(row, decider) is None for row in self.rows)}
        own = self.columns or [name for name in self.kind.styles() if name not in unused]
        return list(dict.fromkeys([*own, *self.elasticity_columns, *self.sweep]))

    @property
    def elasticity_columns(self) -> list[str]:
        """One for each key to which some row was asked for its elasticity."""
        return [ELASTICITY + key for key in dict.fromkeys(key for row in self.rows for key in row.elasticities)]

    def cells(self) -> list[dict[str, Cell]]:
        """The rows, by `header`."""
        header = self.header
        return [{key: cells.get(key) for key in header} for cells in (row.cells() for row in self.rows)]

    def as_json(self) -> str:
        """The stored form."""
        stored = {
            "format_version": FORMAT_VERSION,
            "config": self.config,
            "seed": self.config.get("seed"),
            "versions": self.versions,
            "rows": self.cells(),
            "model": self.model,
            "ruin": self.ruin,
            "partial": self.partial,
            "kind": self.kind.tag,
            **({"curves": self.curves} if self.curves else {}),
            **({"history": self.history} if self.history else {}),
            "notes": [[[note.code, note.severity.name.lower(), note.text] for note in row.note] for row in self.rows],
        }
        return to_json(stored)
