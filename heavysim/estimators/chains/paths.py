"""Paths of a finite chain under any kernel Q, with the weight (4)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...numerics import Floats, Ints
from ...numerics.compiled import Words, generator, kernel, uniform
from ...numerics.tally import Tally
from ...solvers.collocation import LEAST_ERROR
from ...theory.chain_tilt import ChainTilt
from ...theory.variance import ExactCV
from ..draws import drive
from ..protocol import Estimate, Options, Sampler, Tick, exact_estimate

STATE, LOG_WEIGHT, STEPS = range(3)
DEFAULT_MAX_STEPS = 10**7


class Moves(NamedTuple):
    """The transitions of Q, sorted by origin. A state without any ends a path."""

    first: Ints
    end: Ints
    cumulative: Floats
    log_r: Floats

    @classmethod
    def of(cls, states: int, origin: Ints, end: Ints, q: Floats, log_r: Floats) -> Moves:
        """Sort each state's moves by their probability, so that a rare one is not lost in the sum."""
        order = np.lexsort((q, origin))
        first = np.searchsorted(origin[order], np.arange(states + 1))
        cumulative = q[order]
        _accumulate(first, cumulative)
        return cls(first, end[order].astype(np.intp), cumulative, log_r[order])

    def run(self, start: int, max_steps: float, n: int, seed: np.random.SeedSequence, tick: Tick) -> Floats:
        """Run n paths. One column a path."""
        out = np.zeros((3, n))
        out[STATE] = start
        drive(_walk, n, tick, self, float(max_steps), generator(seed), out, np.zeros(1, np.intp))
        return out


@kernel
def _accumulate(first: Ints, q: Floats) -> None:
    for state in range(len(first) - 1):
        for move in range(first[state] + 1, first[state + 1]):
            q[move] += q[move - 1]


@kernel
def _walk(moves: Moves, max_steps: float, rng: Words, out: Floats, done: Ints, budget: int) -> int:
    first, cumulative = moves.first, moves.cumulative
    for path in range(done[0], out.shape[1]):
        state = int(out[STATE, path])
        while first[state] < first[state + 1] and out[STEPS, path] < max_steps:
            if budget <= 0:
                return int(done[0])
            low, high, u = first[state], first[state + 1] - 1, uniform(rng)
            while low < high:
                mid = (low + high) >> 1
                low, high = (mid + 1, high) if cumulative[mid] < u else (low, mid)
            state = moves.end[low]
            out[STATE, path] = state
            out[LOG_WEIGHT, path] += moves.log_r[low]
            out[STEPS, path] += 1
            budget -= 1
        done[0] += 1
    return int(done[0])


class TiltedChain(Sampler):
    """Section 2's sampler, with Theorem 2's exact variance."""

    def __init__(self, tilt: ChainTilt, options: Options, levels: Sequence[str]) -> None:
        problem, chain = tilt.problem, tilt.problem.chain
        self._moves = Moves.of(len(chain.states), tilt.origin, tilt.end, tilt.q, tilt.log_r)
        self._log_u, self._target = problem.log_u, chain.target
        self._max_steps = options.get("max_steps", DEFAULT_MAX_STEPS)
        self._starts = {level: chain.index(level) for level in levels}
        self._exact = {level: tilt.exact_cv(level) for level in levels}

    def cost(self, level: str) -> float:
        return 10 + 3 * len(self._target) ** 0.5

    def exact(self, level: str) -> ExactCV:
        return self._exact[level]

    def simulate(self, level: str, n: int, seed: np.random.SeedSequence, tick: Tick) -> Tally:
        start = self._starts[level]
        paths = self._moves.run(start, self._max_steps, n, seed, tick)
        ends = paths[STATE].astype(np.intp)
        # A path cut short at max_steps is closed with u, which is 1 on the target.
        weights = np.exp(np.minimum(paths[LOG_WEIGHT] + self._log_u[ends] - self._log_u[start], 300.0))
        return Tally.of(np.array([weights, weights * ~self._target[ends]]), paths[STEPS].sum())

    def summarise(self, level: str, tally: Tally) -> Estimate:
        log_u = float(self._log_u[self._starts[level]])
        estimate = exact_estimate(
            tally, log_u, self._exact[level], log_u, LEAST_ERROR, "Use a better approximation, or bg-tuned."
        )
        if tally.mean[1] > 0:
            share = 100 * tally.mean[1] / tally.mean[0]
            estimate.notes.append(
                f"Paths that were cut short and closed with the solver's value carry {share:.2g}% of the estimate."
            )
        return estimate
