"""Exit probabilities of a finite chain (Proposition 1)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..errors import Refusal
from ..models.chain import ChainModel
from ..numerics import Floats
from ..numerics.elimination import absorb
from ..numerics.estimate import Estimate
from ..numerics.quadrature import log_sums
from .curve import Curve

_SETTLED = 1e-250
"""One solve settles the values down to this; the rest are solved again, scaled up."""
_MAX_SOLVES = 200
"""Each solve gains 250 powers of ten, so these reach a probability of 1e-50000."""
_NEGLIGIBLE = 100
"""Values this many e-folds below those of the start states cannot change them, and keep a positive stand-in."""


@dataclass
class Exits(Curve):
    """The log exit probability of every state, and a bound on its error."""

    chain: ChainModel
    log_u: Floats
    error: float

    def at(self, level: str) -> Estimate:
        return Estimate.bounded(float(self.log_u[self.chain.index(level)]), self.error)


def solve_chain(chain: ChainModel, starts: Sequence[int]) -> Exits:
    """Solve u(y) = sum of P(y, z) u(z), with u = 1 on the target, as deep as the start states need."""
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
        if not open_.any() or log_u[open_].max() < log_u[list(starts)].min() - _NEGLIGIBLE:
            return Exits(chain, log_u, error)
    raise Refusal("the exit probabilities span more than can be computed. Merge or drop the rarest states.")
