"""The one search for the setting at which a target is just met: a capital, a key's value, a rate, a number of servers.

A search is stated by its *miss*: a function of the setting that is above 0 where the target is missed, and at
most 0 where it is met. `bracket` finds a setting on each side, and `narrow` closes in between them.
A miss that need not be monotone, as that of a config's key, is scanned for its brackets and uses `narrow` alone.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from scipy.optimize import brentq

Miss = Callable[[float], float]

_FINEST = 1e-15
"""About the least relative step that a float allows, and that Brent's method takes."""
_MOST_STEPS = 500
"""At a jump Brent's method falls back on halving, which may take some hundreds of steps."""


class Bracket(NamedTuple):
    """A setting that meets the target and one that misses it, in either order. None where none was found."""

    met: float | None
    missed: float | None


def bracket(miss: Miss, start: float, safer: Iterable[float], riskier: Iterable[float]) -> Bracket:
    """Step away from `start` until the outcome changes, and return the last two settings.

    If `start` misses the target, the settings in `safer` are tried in turn; if it meets it, those in `riskier`.
    Where they run out, the bracket holds only the last one.
    """
    last = start
    if miss(start) > 0:
        for setting in safer:
            if miss(setting) <= 0:
                return Bracket(met=setting, missed=last)
            last = setting
        return Bracket(met=None, missed=last)
    for setting in riskier:
        if miss(setting) > 0:
            return Bracket(met=last, missed=setting)
        last = setting
    return Bracket(met=last, missed=None)


def _miss_at(setting: float, miss: Miss) -> float:
    return miss(setting)


def narrow(
    miss: Miss, met: float, missed: float, *, whole: bool = False, absolute: float = _FINEST, relative: float = _FINEST
) -> float:
    """The setting between `met` and `missed` at which the outcome changes, to within absolute + relative * setting.

    With `whole`, the settings are whole numbers, and the answer is the last one that meets the target.
    """
    if not whole:
        low, high = sorted((met, missed))
        # scipy leaves its function in a cycle of references. As an argument, the miss and its series are freed at once.
        return float(brentq(_miss_at, low, high, args=(miss,), xtol=absolute, rtol=relative, maxiter=_MOST_STEPS))
    while abs(met - missed) > 1:
        middle = (met + missed) // 2
        if miss(middle) > 0:
            missed = middle
        else:
            met = middle
    return met
