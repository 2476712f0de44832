"""The two integrals behind E g(d - X), for many distances d at once.

For a continuous g that is 1 below 0, integration by parts gives

    E g(d - X) - g(d) = int_0^inf g'(d + y) P(X < -y) dy - int_0^d g'(d - y) P(X > y) dy
                        + (1 - g(0)) P(X > d).

This needs no density, and its error is a small multiple of P(X > d) however far out d is.
"""

from collections.abc import Callable

import numpy as np

from ..laws.law import Law
from ..numerics import TINY, Floats, Ints
from ..numerics.piecewise import LogCurve
from ..numerics.quadrature import Panels, integrate, join, panels
from ..numerics.tail import Tail

_SHORT_RISES, _LONG_RISES, _FALLS = range(3)
"""The parts of the integrals: y from 0 to d / 2; z = d - y from 0 to d / 2; and the downward integral, over y."""
_FELT = 200
"""The downward integral ends at the first knot where the left tail has fallen by this many e-folds."""
_BLOCK = 30_000
"""Distances are taken in blocks of about this many panels, to limit the memory."""


class Convolution:
    """Nodes z and weights for int_0^d g(d - y) up(y) dy and int_0^inf g(d + y) down(y) dy.

    Each column of `z` is a panel: it belongs to the distance `row`, lies between two of
    `knots`, and is part of the first integral where `rising`. The panels are adapted to
    `log_g`, or left as they fall without it.
    """

    def __init__(
        self,
        d: Floats,
        up: Tail,
        down: Tail | None,
        knots: Floats,
        log_g: Callable[[Floats], Floats] | None,
        tolerance: float = 1e-14,
    ) -> None:
        self.d, self._up, self._down = d, up, down
        rule = self._panels(knots)
        if log_g is not None:

            def integrand(x: Floats, tag: Ints) -> Floats:
                z, log_tail = self._place(x, tag)
                return log_g(z) + log_tail

            rule = integrate(integrand, rule, len(d), tolerance)[1]
        x, weight = rule.nodes()
        self.z, log_tail = self._place(x, rule.tag)
        self.log_weight = log_tail + np.log(weight)
        self.row, self.rising = rule.tag % len(d), rule.tag < _FALLS * len(d)

    def _panels(self, knots: Floats) -> Panels:
        """Three parts. [0, d] is walked from both ends, so that small y and small z stay exact."""
        d, rows = self.d[:, None], len(self.d)
        tail = self._up.knots

        def part(number: int, own: Floats, other: Floats, start: Floats | float, end: Floats | float) -> Panels:
            own = np.append(own[own < np.max(end)], np.inf)
            breaks = np.column_stack([np.broadcast_to(own, (rows, len(own))), other])
            return panels(np.clip(breaks, start, end), number * rows)

        top = d.max()
        end = self._up.end
        parts = [
            part(_SHORT_RISES, tail, d - knots[knots < top], 0.0, np.minimum(d / 2, end)),
            part(_LONG_RISES, knots, d - tail[tail < top], np.clip(d - end, 0.0, d / 2), d / 2),
        ]
        if self._down is not None:
            below = self._down.knots
            felt = np.sum(self._down(below[:-1]) > self._down(below[:1]) - _FELT)
            parts.append(part(_FALLS, below, knots - d, 0.0, float(below[felt])))
        return join(parts)

    def _place(self, x: Floats, tag: Ints) -> tuple[Floats, Floats]:
        """The argument of g, and the logarithm of the tail, at the nodes x."""
        part, row = np.divmod(tag, len(self.d))
        z = np.where(part == _LONG_RISES, 0.0, self.d[row]) + np.where(part == _SHORT_RISES, -1.0, 1.0) * x
        log_tail = np.empty(x.shape)
        rising = part != _FALLS
        y = np.where(part[rising] == _LONG_RISES, self.d[row[rising]] - x[:, rising], x[:, rising])
        log_tail[:, rising] = self._up(y)
        if self._down is not None:  # most of its panels are the same at every distance
            falling = x[:, ~rising]
            _, first, same = np.unique(falling[0] + 1j * falling[-1], return_index=True, return_inverse=True)
            log_tail[:, ~rising] = self._down(falling[:, first])[:, same]
        return z, log_tail

    def relative_weights(self, log_g: Floats, log_g_at_d: Floats) -> Floats:
        """Each node's weight times g(z) / g(d)."""
        return np.asarray(np.exp(log_g - log_g_at_d[self.row] + self.log_weight))

    def sums(self, terms: Floats) -> tuple[Floats, Floats]:
        """For each distance, the sums of `terms` over the upward and the downward integral."""
        rows = len(self.d)
        both = np.bincount(self.row + rows * ~self.rising, terms.sum(axis=0), 2 * rows)
        return both[:rows], both[rows:]


def down_tail(step: Law) -> Tail | None:
    """The left tail of a step, or None if it never falls."""
    return step.down if step.lower < 0 else None


def relative_change(step: Law, g: LogCurve, d: Floats) -> Floats:
    """E g(d - X) / g(d) - 1, for the function that is 1 below 0 and exp(g) from there."""

    def log_derivative(z: Floats) -> Floats:
        return np.asarray(g(z) + np.log(np.abs(g.slope(z)) + TINY))

    changes = []
    jump = -np.expm1(g(np.zeros(1)))
    for block in np.array_split(d, 1 + len(d) * (len(g.knots) + len(step.up.knots)) // _BLOCK):
        rule = Convolution(block, step.up, down_tail(step), g.knots, log_derivative)
        here = g(block)
        rising, falling = rule.sums(rule.relative_weights(g(rule.z), here) * g.slope(rule.z))
        changes.append(falling - rising + jump * np.exp(step.up(block) - here))
    return np.concatenate(changes)
