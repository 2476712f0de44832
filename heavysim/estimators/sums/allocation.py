"""Each line's share of a book's net TVaR, where layers have aggregate terms.

The book's net is A, and that of one line N. The share is E[N; A > v] / target at the VaR v. As for the TVaR itself,
only a bounded rest is simulated. With the pieces and the level t of `controls.py`, a line's control is

    (its own part of the first piece - m) if that piece exceeds t,  plus  max(X - t, 0) for each piece X of its layers.

Its mean is solved. The constants m add up to t, so the lines' controls add up to the book's, and their shares to its
TVaR. Any such constants give a right answer. Those near a line's usual loss at t give a narrow interval.
"""

import math

import numpy as np

from ...numerics import Floats
from ...numerics.estimate import Z95
from ...numerics.window import Window
from ...questions.question import ATOM_SLACK, Cache
from ...questions.sums import lines_beyond
from ...solvers.curve import Amount, Quantile
from .controls import UNSEEN, Pieces
from .crude import Drawn

_LEAST_FOR_CENTRES = 20
"""The constants m come from the pilot's worst periods: twice the target's share of them, and at least so many,
which place a line's fraction of the loss to about a tenth."""
_TIE_BITS = 36
"""Totals are compared to so many bits, about 1e-11, so that equal sums of atoms tie whatever their order of adding."""


class Allocation:
    """The lines' controls at one target. `floor` is the level t."""

    def __init__(self, target: float, floor: float, pieces: Pieces, pilot: Drawn, cache: Cache) -> None:
        self._target, self._floor, self._pieces, self._cache = target, floor, pieces, cache
        nets = np.array(self._nets(pilot))
        totals = nets.sum(axis=0)
        worst = np.argsort(totals)[-max(round(2 * target * len(totals)), _LEAST_FOR_CENTRES) :]
        worst = worst[totals[worst] > 0]
        fractions = (nets[:, worst] / totals[worst]).mean(axis=1) if len(worst) else np.full(len(nets), 1 / len(nets))
        self._centres = floor * fractions

    def _nets(self, drawn: Drawn) -> list[Floats]:
        """Each line's net in each period."""
        nets = list(drawn.of_lines)
        for piece, values in zip(self._pieces.handed_back, drawn.pieces[1:], strict=True):
            nets[piece.line] = nets[piece.line] + values
        return nets

    def see(self, drawn: Drawn) -> list[Window]:
        """What some periods show of each line."""
        passes = drawn.pieces[0] > self._floor * (1 + ATOM_SLACK)
        controls = [(own - centre) * passes for own, centre in zip(drawn.of_lines, self._centres, strict=True)]
        for piece, values in zip(self._pieces.handed_back, drawn.pieces[1:], strict=True):
            controls[piece.line] += np.maximum(values - self._floor, 0.0)
        mantissas, exponents = np.frexp(np.sum(drawn.pieces, axis=0))
        totals = np.ldexp(np.round(mantissas * 2.0**_TIE_BITS), exponents - _TIE_BITS)
        pairs = zip(controls, self._nets(drawn), strict=True)
        return [Window.of(self._target, totals, control, part=net) for control, net in pairs]

    def shares(self, windows: list[Window], var: Quantile) -> list[Amount]:
        """Each line's share with its 95% interval, from the windows of a whole run and its VaR."""
        solved, solver_errors = lines_beyond(self._pieces.first, self._floor, self._centres.tolist(), self._cache)
        level = max(var.level, self._floor)
        most = np.full(len(windows), level)  # what one period can add to a line's rest
        for piece in self._pieces.handed_back:
            mean, error = self._pieces.excess_of(piece, self._floor)
            solved[piece.line] += mean
            solver_errors[piece.line] += error
            most[piece.line] += min(piece.bands.most, level)

        shares = []
        for line, window in enumerate(windows):
            if solved[line] == math.inf:
                shares.append(Amount(math.inf, math.inf, math.inf))
                continue
            if self._pieces.cedes_all[line]:
                shares.append(Amount(0.0, 0.0, 0.0))
                continue
            centre, rest, deviation = window.controlled_share()
            share = centre + float(solved[line] + rest) / self._target
            sampling_error = Z95 * deviation / math.sqrt(window.count) + UNSEEN * most[line] / window.count
            error = float(sampling_error + solver_errors[line]) / self._target
            shares.append(Amount(share, share - error, share + error))
        return shares
