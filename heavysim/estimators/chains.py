"""Paths of a finite chain under any kernel Q, with the weight (4): the paper's section 2."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..numerics import Floats, Ints
from ..numerics.compiled import Words, generator, kernel, uniform
from ..numerics.estimate import LEAST_ERROR, Estimate
from ..numerics.tally import Tally
from ..questions.exit import Exit
from ..theory.chain_tilt import ChainTilt, chain_tilt
from ..theory.variance import ExactCV
from ..values import whole
from .draws import drive
from .intervals import MAX_LOG_WEIGHT, binomial_estimate, exact_estimate
from .method import Method, Sampler, Task, Tick, source

STATE, LOG_WEIGHT, STEPS = range(3)
DEFAULT_MAX_STEPS = 10**7

_LEAST_STEPS, _TILTED_CROSSINGS = 10, 3
"""A path's length is guessed as 10 steps plus the side of a square of the states, which a tilted path takes thrice."""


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

    def __init__(self, task: Task[Exit], tilt: ChainTilt) -> None:
        chain, options, levels = tilt.chain, task.options, task.levels
        self._moves = Moves.of(len(chain.states), tilt.origin, tilt.end, tilt.q, tilt.log_r)
        self._log_u, self._target = task.question.solve(task.cache).log_u, chain.target
        self._max_steps = options.get("max_steps", DEFAULT_MAX_STEPS)
        self._starts = {level: chain.index(level) for level in levels}
        self._exact = {level: tilt.exact_cv(level, self._log_u) for level in levels}

    def cost(self, level: str) -> float:
        return _LEAST_STEPS + _TILTED_CROSSINGS * len(self._target) ** 0.5

    def exact(self, level: str) -> ExactCV:
        return self._exact[level]

    def simulate(self, level: str, n: int, seed: np.random.SeedSequence, tick: Tick) -> Tally:
        start = self._starts[level]
        paths = self._moves.run(start, self._max_steps, n, seed, tick)
        ends = paths[STATE].astype(np.intp)
        # A path cut short at max_steps is closed with u, which is 1 on the target.
        weights = np.exp(np.minimum(paths[LOG_WEIGHT] + self._log_u[ends] - self._log_u[start], MAX_LOG_WEIGHT))
        return Tally.of(np.array([weights, weights * ~self._target[ends]]), paths[STEPS].sum())

    def summarise(self, level: str, tally: Tally) -> Estimate:
        log_u = float(self._log_u[self._starts[level]])
        estimate = exact_estimate(
            tally, log_u, self._exact[level], log_u, LEAST_ERROR, "Use a better approximation, or bg-tuned."
        )
        if tally.mean[1] > 0:
            share = 100 * tally.mean[1] / tally.mean[0]
            estimate.remark(
                "closed-paths",
                f"Paths that were cut short and closed with the solver's value carry {share:.2g}% of the estimate.",
            )
        return estimate


class PlainChain(Sampler):
    """The chain as it is, until it enters the target or can no longer reach it."""

    def __init__(self, task: Task[Exit]) -> None:
        chain, levels = task.question.model, task.levels
        edges = chain.matrix.tocoo()
        live = chain.hopeful[edges.row]
        self._moves = Moves.of(
            len(chain.states), edges.row[live], edges.col[live], edges.data[live], np.zeros(live.sum())
        )
        self._target, self._starts = chain.target, {level: chain.index(level) for level in levels}

    def cost(self, level: str) -> float:
        return _LEAST_STEPS + len(self._target) ** 0.5

    def simulate(self, level: str, n: int, seed: np.random.SeedSequence, tick: Tick) -> Tally:
        paths = self._moves.run(self._starts[level], math.inf, n, seed, tick)
        return Tally.of(self._target[paths[STATE].astype(np.intp)].astype(float), paths[STEPS].sum())

    def summarise(self, level: str, tally: Tally) -> Estimate:
        return binomial_estimate(tally)


def _tilted(task: Task[Exit]) -> TiltedChain:
    return TiltedChain(task, chain_tilt(task.question.model, task.options.get("approximation")))


def _tuned(task: Task[Exit]) -> TiltedChain:
    """Theorem 1's zero-variance sampler: v is the solver's exit probability."""
    return TiltedChain(task, ChainTilt(task.question.model, task.question.solve(task.cache).log_u))


_MAX_STEPS = {"max_steps": whole(1, 1e15)}
METHODS = [
    # `lyapunov` names a candidate h for `heavysim inspect`; a run does not need it.
    Method("bg", Exit, _tilted, options={"approximation": source, "lyapunov": source, **_MAX_STEPS}),
    Method("bg-tuned", Exit, _tuned, options=_MAX_STEPS),
    Method("crude", Exit, PlainChain),
]
