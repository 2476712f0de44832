"""Results as Python's users get them: a DataFrame, and any files that they asked for."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..config.study import Study
from ..experiment.checkpoint import Checkpoint
from ..experiment.results import Results
from ..experiment.scheduler import Settings
from ..report.formats import check_outputs, save
from ..values import listed

if TYPE_CHECKING:
    from pandas import DataFrame

Out = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None


def given(**settings: Any) -> dict[str, Any]:
    """The settings that are not None."""
    return {key: value for key, value in settings.items() if value is not None}


def outputs(out: Out, study: Study) -> list[Path]:
    """The files to write, once it is known that they can be."""
    paths = [Path(path) for path in listed(out or [])]
    check_outputs(paths, None, [study.document.path, *study.document.files])
    return paths


def frame(results: Results[Any], paths: Sequence[Path] = ()) -> DataFrame:
    """Save the results, and return their rows."""
    import pandas as pd

    if results.partial:
        raise KeyboardInterrupt
    save(results, paths)
    table = pd.DataFrame(results.cells(), columns=results.header)
    for name, style in results.kind.styles().items():
        if style not in ("text", "notes", "level") and name in table:
            table[name] = pd.to_numeric(table[name])
    table.attrs.update(config=results.config, model=results.model, ruin=results.ruin)
    return table


def resumed(
    work: Callable[[Settings], Results[Any]], paths: Sequence[Path], workers: int | None, scheduler: str | None
) -> DataFrame:
    """`frame` of a simulation that, with a file to write, goes on from where it was interrupted."""
    checkpoint = Checkpoint(paths[0]) if paths else None
    table = frame(work(Settings(workers, scheduler, checkpoint)), paths)
    if checkpoint:
        checkpoint.discard()
    return table
