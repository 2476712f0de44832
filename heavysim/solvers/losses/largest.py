"""The largest claim of a period. With G the counts' generating function, P(largest <= x) = G(P(V <= x))."""

import numpy as np

from ...numerics import Floats
from ...numerics.roots import first_true
from ...numerics.tail import SPAN
from ..totals import Totals

_TIE = 1 + 1e-10
"""A chance that equals the target but for rounding meets it, so that a quantile does not skip an atom."""
_AT_ATOM = 1e-12
"""The search ends a few floats from an atom, and is taken to be at it within this share."""


def largest_claim(total: Totals, target: float) -> float:
    """The least x >= 0 that some claim of the total exceeds with a chance of at most `target`."""

    def is_rare_enough(x: Floats) -> np.ndarray:
        chances = np.exp([law.log_tail(x) for law in total.laws])
        return np.asarray(-np.expm1(total.count.log_pgf(-chances + 0j).real) <= target * _TIE)

    if is_rare_enough(np.zeros(1))[0]:
        return 0.0
    found = first_true(is_rare_enough, total.size / SPAN, total.size * SPAN)
    atoms = total.atoms[np.abs(total.atoms - found) <= _AT_ATOM * found]
    return float(atoms[0]) if len(atoms) else found
