"""A chain from its description in a config."""

from pathlib import Path

import numpy as np
from scipy import sparse

from ..errors import InputError, under
from ..files.amounts import read_complete
from ..files.formats.reading import read_sheet
from ..models.chain import ChainModel
from ..numerics.elimination import Sparse
from ..values import Section, listed, text
from .laws import Locate


def _read_transitions(path: Path) -> tuple[list[str], Sparse, bool]:
    sheet = read_sheet(path, ["from", "to"])
    rates = sheet.find("rate") is not None
    if rates and sheet.find("probability") is not None:
        raise InputError(f"{path} has both a probability and a rate column. Keep one.")
    origins, ends = (list(sheet.columns[sheet.index(name)]) for name in ("from", "to"))
    for column in (origins, ends):
        if "" in column:
            raise sheet.error(column.index(""), "a state is missing. Fill it in or delete the row.")
    weights = read_complete(sheet, "rate" if rates else "probability")
    index = {state: i for i, state in enumerate(dict.fromkeys(origins + ends))}
    where = tuple(np.fromiter((index[state] for state in column), np.intp, len(column)) for column in (origins, ends))
    return list(index), sparse.coo_array((weights, where), shape=(len(index), len(index))), rates


def read_chain(section: Section, locate: Locate) -> ChainModel:
    """The `chain` section of a config. From Python, `transitions` or `rates` may be a matrix."""
    section.allow(["transitions", "rates", "states", "target", "stop"])

    def names(value: object) -> list[str]:
        return [text(state) for state in listed(value)]

    key = section.one_of("transitions", "rates") or "transitions"
    source = section.raw.get(key)
    if hasattr(source, "shape"):
        weights, rates = source, key == "rates"
        size = source.shape[0]  # type: ignore[union-attr]
        states = section.get("states", names) or [str(i) for i in range(size)]
        if source.shape != (size, size) or len(set(states)) != size or len(states) != size:  # type: ignore[union-attr]
            raise InputError("give a square matrix, and one distinct name for each of its rows.", key)
        section.resolved[key] = f"a matrix of {size} states"
    else:
        section.allow(["transitions", "target", "stop"])
        path = section.need(key, locate)
        with under(key):
            states, weights, rates = _read_transitions(path)
    return ChainModel(states, weights, rates, section.need("target", names), section.need("stop", names, []))
