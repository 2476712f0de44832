"""The chance that a chain enters its target before its stop set. The levels are the start states."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import Refusal
from ..models.chain import ChainModel
from ..solvers.chains import Exits, solve_chain
from .question import Cache, Question


@dataclass(frozen=True)
class Exit(Question):
    """Section 2's question."""

    model: ChainModel
    title = "a finite chain"

    @property
    def size(self) -> float:
        raise Refusal("a chain has start states, not levels with a scale. Use `heavysim run`.")

    def check_levels(self, levels: Sequence[str]) -> None:
        for state in levels:
            if self.model.target[self.model.index(state)]:
                raise Refusal(f"state '{state}' is a target, so the probability is exactly 1. Start elsewhere.")
            if not self.model.hopeful[self.model.index(state)]:
                raise Refusal(
                    f"no target can be reached from state '{state}' before a stop, so the probability "
                    "is exactly 0. Start elsewhere."
                )

    def describe(self) -> dict[str, str]:
        chain = self.model

        def few(mask: np.ndarray) -> str:
            names = chain.names(mask)
            return ", ".join(names[:5]) + (f" and {len(names) - 5:,} more" if len(names) > 5 else "") or "none"

        return {
            "event": "the chain enters the target before the stop set; the level is the start state",
            "chain": f"{len(chain.states):,} states, {chain.matrix.nnz:,} transitions",
            "target": few(chain.target),
            "stop": few(chain.stop),
        }

    def solve(self, cache: Cache) -> Exits:
        return cache.get(solve_chain, self.model, tuple(map(self.model.index, cache.levels)))
