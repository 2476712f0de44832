"""The samplers of a finite chain: their variance (Theorem 2), and Lyapunov bounds on it (Proposition 2)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..errors import InputError, under
from ..models.chain import ChainModel, reachable
from ..numerics import Floats
from ..numerics.elimination import factorise
from ..numerics.quadrature import log_sums
from .variance import ExactCV

_LEAST_CV = 1e-7
"""A smaller CV is lost in the numerical error."""
_LARGEST_LOG = 700
"""Logarithms are cut to this, just short of where their exponential overflows."""
_ROUNDING = 1e-12
"""Inequality (7) may fail by this share, so that an h that meets it with equality passes."""


class ChainTilt:
    """The kernel (6): Q(y, z) = P(y, z) v(z) / w(y), on the transitions that can lead to the target."""

    def __init__(self, chain: ChainModel, log_v: Floats) -> None:
        self.chain, self.log_v = chain, log_v
        edges = chain.matrix.tocoo()
        live = np.isfinite(log_v[edges.col])
        self.origin, self.end = edges.row[live].astype(np.intp), edges.col[live].astype(np.intp)
        self._log_p = np.log(edges.data[live])
        self.log_w = log_sums(self._log_p + log_v[self.end], self.origin, len(log_v))
        self.log_r = self.log_w[self.origin] - log_v[self.end]
        """log(w(y) / v(z)), the factor that a transition adds to the weight (4)."""
        self.q = np.exp(self._log_p - self.log_r)
        self._variances = np.full(len(log_v), np.nan)

    def exact_cv(self, state: str, log_u: Floats) -> ExactCV:
        """Theorem 2, as an equation for the variance, so that no square is subtracted from another."""
        start = self.chain.index(state)
        if np.isnan(self._variances[start]):
            self._solve_from(start, log_u)
        cv = math.sqrt(self._variances[start])
        return ExactCV(cv if cv > _LEAST_CV else None, cv)

    def _solve_from(self, start: int, log_u: Floats) -> None:
        """The variance over u^2, at every state that a path from `start` can visit."""
        n = len(self.log_v)
        seen = reachable(
            sparse.csr_array((np.ones(len(self.q)), (self.origin, self.end)), shape=(n, n)), np.array([start])
        )
        log_gain = self.log_r + log_u[self.end] - log_u[self.origin]
        log_q = self._log_p - self.log_r
        with np.errstate(all="ignore"):
            onward = np.exp(log_q + 2 * log_gain)
            spread = (np.exp(log_q / 2) * np.expm1(np.minimum(log_gain, _LARGEST_LOG))) ** 2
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
        chain = self.chain
        with np.errstate(divide="ignore", invalid="ignore"):
            log_h = np.log(h)
            left = self.log_w + log_sums(self._log_p + (self.log_v + log_h)[self.end], self.origin, len(h))
            log_bound = log_h + 2 * self.log_v
            excess = np.expm1(np.minimum(left - log_bound, _LARGEST_LOG))
        failing = np.flatnonzero(chain.hopeful & (excess > _ROUNDING))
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


def chain_tilt(chain: ChainModel, approximation: object) -> ChainTilt:
    """The sampler tilted by a user's v."""
    if approximation is None:
        raise InputError("bg on a chain needs approximation: FILE.csv, with columns state and value. Or use bg-tuned.")
    with under("approximation"), np.errstate(divide="ignore"):
        return ChainTilt(chain, np.log(chain.function(approximation)))
