"""A command's results as Python's users get them: a DataFrame, and any files that they asked for."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ..commands.command import Command
from ..commands.shared import MOST_WORKERS, OUT
from ..errors import InputError
from ..experiment.results import Results
from ..options import Given
from ..report.formats import save

if TYPE_CHECKING:
    from pandas import DataFrame

Out = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None


def answer(command: Command, source: Any, arguments: Mapping[str, Any]) -> DataFrame:
    """Run a command. `arguments` are the `locals()` of its Python function, whose names are those of its options."""
    names = ["overrides", *(option.name for option in command.options)]
    values = {name: arguments.get(name) for name in names}
    for name in ("overrides", "scheduler"):  # in Python, False stands for none of these too
        values[name] = values.get(name) or None
    if isinstance(workers := values.get("workers"), int):  # and a number out of range, such as -1, for all cores
        values["workers"] = int(workers) if 0 < workers <= MOST_WORKERS else None
    if source is None:  # on the command line that means a model of flags alone
        raise InputError("expected a path, a mapping or a Model, found None.")
    given = Given(values)
    settings = command.settings(given)
    results = command.prepare(source, given).work(settings)
    if results.partial:
        raise KeyboardInterrupt
    save(results, OUT.get(given) or [])
    if settings.checkpoint:
        settings.checkpoint.discard()
    return _frame(results)


def _frame(results: Results[Any]) -> DataFrame:
    import pandas as pd

    table = pd.DataFrame(results.cells(), columns=results.header)
    for name, style in results.kind.styles().items():
        if style not in ("text", "notes", "level") and name in table:
            table[name] = pd.to_numeric(table[name])
    table = table.astype(dict.fromkeys(results.elasticity_columns, float))
    table.attrs.update(config=results.config, model=results.model, ruin=results.ruin, history=results.history)
    return table
