"""Algorithm 1 of Blanchet and Glynn (2008), in the paper's symbols, one path at a time.

The walk starts at -b and has crossed once it is above 0. Z has the integrated tail (10), and

    v(y) = P(Z > -y),    w(y) = E v(y + X) = P(X + Z > -y).

Runs use kernel.py, which does the same for many paths at once, and a test holds it to this file.
"""

from collections.abc import Callable

Function = Callable[[float], float]


def algorithm_1(b: float, a_star: float, v: Function, w: Function, draw: Function) -> float:
    """One replication R, whose mean is P(M > b). `draw(y)` is a step X given X + Z > -y."""
    s, R = -b, 1.0  # STEP 1
    while s <= 0:  # STEP 3
        y = s  # STEP 2
        Y = draw(y + a_star)  # the change of measure (12)
        s = y + Y
        R *= w(y + a_star) / v(s + a_star)  # the weight (13)
    return R


def conditioned_step(y: float, v: Function, tail: Function, inverse_tail: Function, U: Callable[[], float]) -> float:
    """X given X + Z > -y, whose density is f(x) v(y + x) / w(y), by the rejection of (18).

    `tail(x)` is P(X > x), and `U()` a uniform number. A step that covers half the way to 0 is
    proposed as if v were 1 after it, and any other as if v were v(y / 2).
    """
    long, bound = tail(-y / 2), v(y / 2)
    while True:
        if U() * (long + (1 - long) * bound) < long:
            x, envelope = inverse_tail(U() * long), 1.0
        else:
            x, envelope = inverse_tail(long + U() * (1 - long)), bound
        if U() * envelope < v(y + x):
            return x
