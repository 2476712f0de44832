"""Absorption probabilities of a finite chain, accurate in relative terms however small they are."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from . import Floats

Sparse = Any  # scipy.sparse has no type annotations

_LEAST_ERROR = 1e-10
"""The least relative error claimed for a solution."""
_TRUSTED, _SAFETY = 1e-11, 10
"""The factorisation is used if its estimated error is below 1e-11. The bound is 10 times that estimate."""
_SOUND = 1e-250
"""Values below this may have lost terms to underflow, and do not count in the error."""
_NEGATIVE = -1e-290
"""A value below this is no mere underflow: it shows that a pivot has cancelled."""
_DENSE = 0.1
"""Once this share of all pairs of states has a move, the rest are eliminated as a dense matrix."""


def factorise(matrix: Sparse) -> Callable[[Floats], Floats]:
    """A solver for an M-matrix. Without pivoting, only the pivots involve a subtraction."""
    options = {"SymmetricMode": True, "Equil": False}
    lu = splu(sparse.csc_matrix(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)
    return lu.solve


def absorb(moves: Sparse, exits: Floats, gains: Floats) -> tuple[Floats, float]:
    """Solve (sum of row i of `moves` + exits[i]) x[i] = (moves x)[i] + gains[i], and bound its relative error.

    `moves` has no diagonal. A chain that lingers makes the pivots cancel; the solution for
    gains = exits, which must be 1, shows that, and then states are eliminated instead.
    """
    outflow = np.asarray(moves.sum(axis=1)).ravel() + exits
    try:
        solve = factorise(sparse.diags(outflow) - moves)
    except RuntimeError:  # a pivot cancelled to exactly 0
        return _eliminate(moves, exits, gains), _LEAST_ERROR
    with np.errstate(all="ignore"):
        x = solve(gains)
        for _ in range(2):
            correction = solve(_residual(moves, exits, gains, x))
            x = x + correction
        sound = x > _SOUND
        error = np.abs(solve(exits) - 1).max() ** 2 + np.max(np.abs(correction[sound]) / x[sound], initial=0.0)
    if not (error < _TRUSTED and x.min() > _NEGATIVE):
        return _eliminate(moves, exits, gains), _LEAST_ERROR
    return np.maximum(x, 0.0), max(_SAFETY * float(error), _LEAST_ERROR)


def _residual(moves: Sparse, exits: Floats, gains: Floats, x: Floats) -> Floats:
    """The right side of `absorb`'s equation less its left, from differences that lose nothing where x is flat."""
    edges = moves.tocoo()
    return np.asarray(gains - exits * x + np.bincount(edges.row, edges.data * (x[edges.col] - x[edges.row]), len(x)))


def _eliminate(moves: Sparse, exits: Floats, gains: Floats) -> Floats:
    """The Grassmann-Taksar-Heyman method: each pivot is a sum, so nothing is ever subtracted.

    Each round censors a set of states with few neighbours, no two of them adjacent.
    """
    rounds = []
    moves = sparse.csr_array(moves)
    order = np.random.default_rng(0)  # only breaks ties
    while len(exits) and moves.nnz < _DENSE * len(exits) ** 2:
        links = sparse.csr_array(moves + moves.T)
        degree = np.diff(links.indptr)
        rank = degree + 0.5 * order.random(len(exits))
        least = np.full(len(exits), np.inf)
        np.minimum.at(least, np.repeat(np.arange(len(exits)), degree), rank[links.indices])
        gone = rank < least
        share = 1 / (moves[gone].sum(axis=1) + exits[gone])
        onward, into = sparse.diags_array(share) @ moves[gone][:, ~gone], moves[~gone][:, gone]
        rounds.append((gone, onward, share * gains[gone]))
        moves = sparse.csr_array(moves[~gone][:, ~gone] + into @ onward)
        moves = sparse.csr_array(sparse.triu(moves, 1) + sparse.tril(moves, -1))
        exits, gains = (side[~gone] + into @ (share * side[gone]) for side in (exits, gains))
    x = _eliminate_dense(np.column_stack([gains, exits, moves.toarray()]))
    for gone, onward, direct in reversed(rounds):
        kept, x = x, np.empty(len(gone))
        x[~gone], x[gone] = kept, direct + onward @ kept
    return x


def _eliminate_dense(table: Floats) -> Floats:
    """The Grassmann-Taksar-Heyman method, one state at a time. The columns are the gains, the exits and the moves."""
    n = len(table)
    for k in range(n - 1, -1, -1):
        table[k, : k + 2] /= table[k, 1 : k + 2].sum()
        table[:k, : k + 2] += np.outer(table[:k, k + 2], table[k, : k + 2])
    x = np.empty(n)
    for k in range(n):
        x[k] = table[k, 0] + table[k, 2 : k + 2] @ x[:k]
    return x
