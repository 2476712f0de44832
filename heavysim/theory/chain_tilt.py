"""Exit probabilities of a finite chain (Proposition 1), and the variance of its samplers (Theorem 2)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..errors import InputError, Refusal, under
from ..models.chain import ChainModel, reachable
from ..numerics import Floats
from ..numerics.elimination import absorb, factorise
from ..numerics.quadrature import log_sums
from ..questions.maximum import Problem, Reference
from .variance import ExactCV

# One solve settles the values down to this; the rest are solved again, scaled up.
_SETTLED = 1e-250
_MAX_SOLVES = 200


class ChainProblem(Problem):
    """The chance of entering the target before the stop set, from each of `starts`."""

    kind = "chain"

    def __init__(self, chain: ChainModel, starts: Sequence[str]) -> None:
        self.chain = chain
        with under("levels"):
            self._starts = [chain.index(state) for state in starts]
            for state, i in zip(starts, self._starts, strict=True):
                if chain.target[i]:
                    raise Refusal(f"state '{state}' is a target, so the probability is exactly 1. Start elsewhere.")
                if not chain.hopeful[i]:
                    raise Refusal(
                        f"no target can be reached from state '{state}' before a stop, so the probability "
                        "is exactly 0. Start elsewhere."
                    )

    def describe(self) -> dict[str, str]:
        chain = self.chain

        def few(mask: np.ndarray) -> str:
            names = chain.names(mask)
            return ", ".join(names[:5]) + (f" and {len(names) - 5:,} more" if len(names) > 5 else "") or "none"

        return {
            "event": "the chain enters the target before the stop set; the level is the start state",
            "chain": f"{len(chain.states):,} states, {chain.matrix.nnz:,} transitions",
            "target": few(chain.target),
            "stop": few(chain.stop),
        }

    @cached_property
    def _solved(self) -> tuple[Floats, float]:
        chain = self.chain
        edges = chain.matrix.tocoo()
        log_u = np.where(chain.target, 0.0, -np.inf)
        open_ = chain.hopeful.copy()
        error = 0.0
        for _ in range(_MAX_SOLVES):
            number, n = np.cumsum(open_) - 1, int(open_.sum())
            inner = open_[edges.row] & open_[edges.col] & (edges.row != edges.col)
            outer = open_[edges.row] & ~open_[edges.col]
            moves = sparse.csr_array(
                (edges.data[inner], (number[edges.row[inner]], number[edges.col[inner]])), shape=(n, n)
            )
            log_gains = log_sums(np.log(edges.data[outer]) + log_u[edges.col[outer]], number[edges.row[outer]], n)
            exits = np.bincount(number[edges.row[outer]], edges.data[outer], n)
            x, added = absorb(moves, exits, np.exp(log_gains - log_gains.max()))
            if not np.isfinite(x).all():
                break
            error += added
            log_u[open_] = np.log(np.maximum(x, _SETTLED)) + log_gains.max()
            open_[open_] = x < _SETTLED
            # Values that are far below those of the start states keep a positive stand-in.
            if not open_.any() or log_u[open_].max() < log_u[self._starts].min() - 100:
                return log_u, error
        raise Refusal("the exit probabilities span more than can be computed. Merge or drop the rarest states.")

    @property
    def log_u(self) -> Floats:
        """The log exit probability of every state."""
        return self._solved[0]

    def reference(self, level: str) -> Reference:
        return Reference(min(float(self.log_u[self.chain.index(level)]), 0.0), self._solved[1])


class ChainTilt:
    """The kernel (6): Q(y, z) = P(y, z) v(z) / w(y), on the transitions that can lead to the target."""

    def __init__(self, problem: ChainProblem, log_v: Floats) -> None:
        self.problem, self.log_v = problem, log_v
        edges = problem.chain.matrix.tocoo()
        live = np.isfinite(log_v[edges.col])
        self.origin, self.end = edges.row[live].astype(np.intp), edges.col[live].astype(np.intp)
        self._log_p = np.log(edges.data[live])
        self.log_w = log_sums(self._log_p + log_v[self.end], self.origin, len(log_v))
        self.log_r = self.log_w[self.origin] - log_v[self.end]
        """log(w(y) / v(z)), the factor that a transition adds to the weight (4)."""
        self.q = np.exp(self._log_p - self.log_r)
        self._variances = np.full(len(log_v), np.nan)

    def exact_cv(self, state: str) -> ExactCV:
        """Theorem 2, as an equation for the variance, so that no square is subtracted from another."""
        start = self.problem.chain.index(state)
        if np.isnan(self._variances[start]):
            self._solve_from(start)
        cv = math.sqrt(self._variances[start])
        return ExactCV(cv if cv > 1e-7 else None, cv)

    def _solve_from(self, start: int) -> None:
        """The variance over u^2, at every state that a path from `start` can visit."""
        log_u, n = self.problem.log_u, len(self.log_v)
        seen = reachable(
            sparse.csr_array((np.ones(len(self.q)), (self.origin, self.end)), shape=(n, n)), np.array([start])
        )
        log_gain = self.log_r + log_u[self.end] - log_u[self.origin]
        log_q = self._log_p - self.log_r
        with np.errstate(all="ignore"):
            onward = np.exp(log_q + 2 * log_gain)
            spread = (np.exp(log_q / 2) * np.expm1(np.minimum(log_gain, 700))) ** 2
            kernel = sparse.csr_array((onward, (self.origin, self.end)), shape=(n, n))[seen][:, seen]
            try:
                variance = factorise(sparse.identity(int(seen.sum())) - kernel)(
                    np.bincount(self.origin, spread, n)[seen]
                )
            except RuntimeError:
                variance = np.array([-1.0])
        # Theorem 2(iii): a solution that is not negative bounds the variance. Without one it is infinite.
        if np.isfinite(variance).all() and variance.min() >= 0:
            self._variances[seen] = variance
        else:
            self._variances[start] = math.inf

    def lyapunov(self, h: Floats) -> LyapunovCheck:
        """Test Proposition 2's inequality (7), w(y) E v(z) h(z) <= h(y) v(y)^2, at every state."""
        chain = self.problem.chain
        with np.errstate(divide="ignore", invalid="ignore"):
            log_h = np.log(h)
            left = self.log_w + log_sums(self._log_p + (self.log_v + log_h)[self.end], self.origin, len(h))
            log_bound = log_h + 2 * self.log_v
            excess = np.expm1(np.minimum(left - log_bound, 700))
        failing = np.flatnonzero(chain.hopeful & (excess > 1e-12))
        failing = failing[np.argsort(-excess[failing], kind="stable")]
        if len(failing):
            return LyapunovCheck({chain.states[i]: float(excess[i]) for i in failing}, {})
        log10_bound = (log_bound - log_bound[chain.target].min()) / math.log(10)
        return LyapunovCheck({}, {chain.states[i]: float(log10_bound[i]) for i in np.flatnonzero(chain.hopeful)})


@dataclass(frozen=True)
class LyapunovCheck:
    """The outcome of testing a Lyapunov function h for the sampler tilted by v."""

    failures: dict[str, float]
    """The states at which (7) fails, worst first, each with left side / right side - 1."""
    log10_bounds: dict[str, float]
    """If there is no failure: for each state, log10 of the bound on the second moment."""

    @property
    def holds(self) -> bool:
        """Whether h proves a bound."""
        return not self.failures


def user_tilt(problem: ChainProblem, approximation: object) -> ChainTilt:
    """The sampler tilted by a user's v."""
    if approximation is None:
        raise InputError("bg on a chain needs approximation: FILE.csv, with columns state and value. Or use bg-tuned.")
    with under("approximation"), np.errstate(divide="ignore"):
        return ChainTilt(problem, np.log(problem.chain.function(approximation)))
