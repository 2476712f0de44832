"""Plain simulation of a finite chain, until it enters the target or can no longer reach it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...numerics.tally import Tally
from ...theory.chain_tilt import ChainProblem
from ..protocol import Estimate, Options, Sampler, Tick, binomial_estimate
from .paths import STATE, STEPS, Moves

OPTIONS: dict[str, Any] = {}


def check(problem: ChainProblem) -> None:
    """Any chain."""


class PlainChain(Sampler):
    """A replication is one path."""

    def __init__(self, problem: ChainProblem, levels: Sequence[str]) -> None:
        chain = problem.chain
        edges = chain.matrix.tocoo()
        live = chain.hopeful[edges.row]
        self._moves = Moves.of(
            len(chain.states), edges.row[live], edges.col[live], edges.data[live], np.zeros(live.sum())
        )
        self._target, self._starts = chain.target, {level: chain.index(level) for level in levels}

    def cost(self, level: str) -> float:
        return 10 + len(self._target) ** 0.5

    def simulate(self, level: str, n: int, seed: np.random.SeedSequence, tick: Tick) -> Tally:
        paths = self._moves.run(self._starts[level], math.inf, n, seed, tick)
        return Tally.of(self._target[paths[STATE].astype(np.intp)].astype(float), paths[STEPS].sum())

    def summarise(self, level: str, tally: Tally) -> Estimate:
        return binomial_estimate(tally)


def prepare(problem: ChainProblem, options: Options, levels: Sequence[str]) -> PlainChain:
    """Sort the transitions."""
    return PlainChain(problem, levels)
