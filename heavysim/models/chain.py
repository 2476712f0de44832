"""A finite Markov chain with a target set A and a stop set: the setting of section 2."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from ..errors import InputError, suggest, under
from ..files.amounts import read_complete
from ..files.formats.reading import read_sheet
from ..notes import Note
from ..numerics import Floats, Ints
from ..numerics.elimination import Sparse

MAX_STATES = 2_000_000
_SUM_TOLERANCE = 1e-6
"""Probabilities may miss a sum of 1 by this much, as rounded ones do. They are then scaled to it."""
_SUGGESTED_AMONG = 5000
"""A misspelt state is compared with only this many names, so that a large chain's error comes at once."""


def reachable(graph: Sparse, sources: Ints) -> np.ndarray:
    """Which nodes can be reached from `sources`, themselves included."""
    n = graph.shape[0]
    root = sparse.csr_array((np.ones(len(sources)), (np.zeros(len(sources), int), sources)), shape=(1, n + 1))
    extended = sparse.vstack([sparse.hstack([graph, sparse.csr_array((n, 1))]), root], format="csr")
    found = np.zeros(n + 1, dtype=bool)
    found[breadth_first_order(extended, n, return_predecessors=False)] = True
    return found[:-1]


class ChainModel:
    """`matrix` holds the transition probabilities; the rows of target and stop states are empty."""

    notes: tuple[Note, ...] = ()

    def __init__(
        self, states: Sequence[str], weights: Sparse, rates: bool, target: Iterable[str], stop: Iterable[str]
    ) -> None:
        if len(states) > MAX_STATES:
            raise InputError(
                f"the chain has {len(states):,} states, more than the limit of {MAX_STATES:,}. Merge some."
            )
        self.states = list(states)
        self._index = {state: i for i, state in enumerate(states)}
        self.target, self.stop = self._mask(target, "target"), self._mask(stop, "stop")
        for state in self.names(self.target & self.stop):
            raise InputError(f"state '{state}' is both a target and a stop. Keep it in one.", "stop")
        if not self.target.any():
            raise InputError("name at least one state.", "target")
        with under("transitions"):
            self.matrix = self._normalised(sparse.coo_array(weights, dtype=float), rates)

    def names(self, mask: np.ndarray) -> list[str]:
        """The states that `mask` selects."""
        return [self.states[i] for i in np.flatnonzero(mask)]

    def index(self, state: str) -> int:
        """The number of a state."""
        if state not in self._index:
            raise InputError(f"the chain has no state '{state}'. {suggest(state, self.states[:_SUGGESTED_AMONG])}")
        return self._index[state]

    def _mask(self, states: Iterable[str], key: str) -> np.ndarray:
        mask = np.zeros(len(self.states), dtype=bool)
        with under(key):
            mask[[self.index(state) for state in states]] = True
        return mask

    def _normalised(self, edges: Sparse, rates: bool) -> Sparse:
        """Check the weights, drop those that leave a target or a stop, and scale each row to a sum of 1."""
        ends = self.target | self.stop
        counted = ~(rates & (edges.row == edges.col))  # a generator's diagonal says nothing
        for k in np.flatnonzero(counted & ~((edges.data >= 0) & np.isfinite(edges.data))):
            raise InputError(
                f"from state '{self.states[edges.row[k]]}' to '{self.states[edges.col[k]]}' the entry is "
                f"{edges.data[k]:g}. Make it 0 or more."
            )
        keep = counted & ~ends[edges.row] & (edges.data > 0)
        row, column, data = edges.row[keep], edges.col[keep], edges.data[keep]
        sums = np.bincount(row, data, len(ends))
        for state in self.names(~ends & (sums == 0)):
            raise InputError(f"state '{state}' has no way out. Give it rows, or list it under target or stop.")
        for i in np.flatnonzero(~ends & (np.abs(sums - 1) > _SUM_TOLERANCE) & (not rates)):
            raise InputError(
                f"the probabilities from state '{self.states[i]}' sum to {sums[i]:.10g}. "
                "Make them sum to 1, or give rates."
            )
        return sparse.csr_array((data / sums[row], (row, column)), shape=edges.shape)

    @cached_property
    def hopeful(self) -> np.ndarray:
        """The states, other than targets, from which a target can be reached."""
        return np.asarray(reachable(self.matrix.T, np.flatnonzero(self.target)) & ~self.target)

    def function(self, source: Any, on_target: float = 1.0) -> Floats:
        """A function of the state, from a file with columns state and value, a mapping, an array or a callable.

        It must be positive wherever a target can be reached. It is 0 wherever none can.
        """
        values = np.where(self.target, on_target, np.nan)
        if isinstance(source, Path):
            sheet = read_sheet(source, ["state", "value"])
            source, names = {}, sheet.columns[sheet.index("state")]
            for row, (state, value) in enumerate(zip(names, read_complete(sheet, "value"), strict=True)):
                if source.setdefault(state, value) != value:
                    raise sheet.error(row, f"state '{state}' has two values. Keep one.")
        try:
            if hasattr(source, "items"):
                for state, value in source.items():
                    values[self.index(str(state))] = value
            else:
                values[:] = [source(state) for state in self.states] if callable(source) else source
        except (TypeError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"expected one number for each of the {len(values)} states ({error}).") from None
        live = self.hopeful | self.target
        for i in np.flatnonzero((live & ~((values > 0) & np.isfinite(values))) | (values < 0)):
            found = "no value" if np.isnan(values[i]) else f"the value {values[i]:g}"
            why = ", but the target can be reached from it" if live[i] else ""
            raise InputError(f"state '{self.states[i]}' has {found}{why}. Give it a positive one.")
        return np.where(live, values, 0.0)
