"""Each line's share of a total's TVaR: its mean loss in the worst periods of the whole.

With S_i the total of line i, the share is E[S_i; S > x] / target at the VaR x. If the VaR is an atom, as much of
that atom is added as makes up the target.

Pick one claim V of the line. Then E[S_i; S > x] is the tail at x of the measure G_i * D_i, where G_i is the derivative
of the counts' generating function, and D_i the law of V weighted by its size. The transform of D_i is T - sM, where T
is that of P(V > y), and M that of y P(V > y). So the total's own series serves, with these terms in place of its own.
"""

import math
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np

from ...numerics import TINY, Floats
from ...numerics.blas import one_thread
from ...numerics.estimate import LEAST_ERROR
from ...numerics.fourier import Complex
from ..curve import JUST_BELOW, Amount, Quantile
from ..exact_parts import CappedClaim
from ..series import Reading
from ..totals import Totals, TotalSeries

_ONE_ATOM = 1e-9
"""Between two levels as close as this there is at most one atom."""


class Beyond(NamedTuple):
    """The periods in which a total S exceeds a level: their chance, and E[S_i; S > level] for each line i."""

    chance: float
    chance_error: float
    losses: Floats
    """Infinite for a line with an infinite mean."""
    errors: Floats


@one_thread()
def beyond(total: Totals, levels: Sequence[float]) -> list[Beyond]:
    """What lies beyond each of some levels. They must rise, and lie close together: one series serves them all."""
    needed = [x for x in levels if not total.plain(x)]
    if not needed:
        return [_plain(total, x) for x in levels]
    if listed := total.listed(needed[-1]):
        chances = {x: listed.read(x) for x in needed}
        found = {x: Beyond(chance.value, chance.error, *listed.losses_above(x)) for x, chance in chances.items()}
        return [found.get(x) or _plain(total, x) for x in levels]
    series = cast(TotalSeries, total.expansion(needed[-1])[0])
    finite = [line for line, mean in enumerate(total.line_means) if mean < math.inf]
    with np.errstate(all="ignore"):
        readings = _readings(series, finite, needed)
        while not all(own[-1].settled(total.tolerance) for own in readings.values()) and series.lengthen():
            readings = _readings(series, finite, needed)
        found = {
            x: _with_errors(series, x, {line: own[place] for line, own in readings.items()})
            for place, x in enumerate(needed)
        }
    return [found.get(x) or _plain(total, x) for x in levels]


def _plain(total: Totals, x: float) -> Beyond:
    """At 0 and below, every loss counts. At the largest possible total none does."""
    reading, means = total.plain(x), np.array(total.line_means)
    assert reading is not None
    return Beyond(reading.value, reading.error, means if x <= 0 else np.zeros(len(means)), np.zeros(len(means)))


def _weighted_tail(claim: CappedClaim, theta: float, y: Floats, log_scale: float) -> Floats:
    """E[V; V > y] = y P(V > y) + the integral of P(V > z) from y on; tilted and scaled."""
    return y * claim.tail(y, 0, theta, log_scale) + claim.tail(y, 1, theta, log_scale)


def _readings(series: TotalSeries, lines: Sequence[int], levels: Sequence[float]) -> dict[int, list[Reading]]:
    """For each line, E[S_i; S > x] of the capped claims at each level, with the error of its own terms."""
    s, readings = series.s, dict[int, list[Reading]]()
    log_others = [] if s is None else series.count.log_others(-s * series.claim_transforms)
    phases = [] if s is None else [series.phases(x, s) for x in levels]
    for line in lines:
        claim, readings[line] = series.claims[line], []
        terms = None if s is None else _terms(series, line, s, log_others[line])
        for place, x in enumerate(levels):
            value, noise = series.exact.beside(line, x, partial(_weighted_tail, claim, series.tilt), claim.mean)
            gap = 0.0
            if terms is not None:
                wide, band, rounding = terms
                value, gap = value + float((wide @ phases[place]).real), float(abs(band @ phases[place]))
                noise += rounding
            readings[line].append(Reading(series.log_scale - series.tilt * x, value, gap + noise, noise))
    return readings


def _terms(series: TotalSeries, line: int, s: Complex, log_others: Complex) -> tuple[Complex, Complex, float]:
    """The filtered terms of a line. The exact part has G_i(A) * D_i, so they are those of (G_i - G_i(A)) * D_i."""
    claims, mean, scale = series.count.means[line], series.claims[line].mean, math.exp(-series.log_scale)
    weighted = series.claim_transforms[line] - s * series.moment_transform(line, s)
    whole, exact = claims * np.exp(log_others - series.log_scale), series.exact.slope_at(line, len(s))
    mass = (claims - series.exact.slopes[line]) * mean * scale
    sizes = (claims * mean * scale + np.abs(whole * weighted) + np.abs(exact * weighted)) / np.abs(s)
    return series.filtered((mass - (whole - exact) * weighted) / s, sizes)


def _with_errors(series: TotalSeries, x: float, readings: dict[int, Reading]) -> Beyond:
    """Add what the caps took, and the errors that all the lines have in common with the total."""
    total = series.read(x)
    unit, common = math.exp(total.log_scale), total.error / max(total.value, total.error, TINY)
    of_ripples = x * sum(series.unseen_ripples(x, abs(total.value)))  # a step in the total may be all one line's
    losses, errors = np.full(len(series.claims), math.inf), np.zeros(len(series.claims))
    for line, reading in readings.items():
        losses[line] = max(reading.value, 0.0) * unit + series.above_cap(line)
        errors[line] = (reading.error + common * abs(reading.value) + of_ripples) * unit
    return Beyond(total.value * unit, total.error * unit, losses, errors)


def shares_of_tvar(total: Totals, target: float, var: Quantile) -> list[Amount]:
    """Each line's share, where `var` is the total's quantile of that target.

    The periods are taken from the worst down, until their chance is the target. So a line's loss is read on both sides
    of the VaR and of each end of its range, any of which may be an atom, and is interpolated in the chance.
    """
    places = {var.low or 0.0, var.level, var.high or 0.0}
    levels = sorted({side * place for place in places for side in (JUST_BELOW, 1.0)})
    levels, readings = levels[::-1], beyond(total, levels)[::-1]
    finite = np.isfinite(readings[0].losses)
    losses = np.array([np.where(finite, reading.losses, 0.0) for reading in readings])
    chances = np.maximum.accumulate([reading.chance for reading in readings])
    unsure = 2 * max(reading.chance_error for reading in readings)  # a difference of two chances has two errors

    errors = np.max([reading.errors for reading in readings], axis=0)
    for (high, low), (fewer, more), gain in zip(
        pairwise(levels), pairwise(chances), np.diff(losses, axis=0), strict=True
    ):
        if fewer - unsure <= target <= more + unsure:
            # Were the periods between the two levels all alike, only the chance that is taken would be in doubt.
            errors += np.abs(gain) * unsure / max(more - fewer, unsure, TINY)
            if high - low > _ONE_ATOM * high:  # they may differ, and any of them may be those that are taken
                errors += np.minimum(np.abs(gain), high * (max(min(target - fewer, more - target), 0.0) + unsure))

    shares = []
    for line, error in enumerate(errors.tolist()):
        share = float(np.interp(target, chances, losses[:, line])) / target if finite[line] else math.inf
        error = max(error / target, LEAST_ERROR * share) if finite[line] else 0.0
        shares.append(Amount(share, share - error, share + error))
    return shares


def adding_up(shares: Sequence[Amount], tvar: Amount) -> list[Amount]:
    """The shares, moved so that they add up to the TVaR: each in proportion to its own error.

    A share is also the TVaR less all the others, which narrows the range of one that is far less sure than they are.
    """
    if tvar.value == math.inf:
        return [share._replace(low=max(share.low, 0.0)) for share in shares]
    values, lows, highs = np.array(shares).T
    widths = highs - lows
    if widths.any():
        values = values + (tvar.value - values.sum()) * widths / widths.sum()
    lows, highs = np.maximum(lows, tvar.low - (highs.sum() - highs)), np.minimum(highs, tvar.high - (lows.sum() - lows))
    ends = zip(values.tolist(), np.maximum(lows, 0.0).tolist(), highs.tolist(), strict=True)
    return [Amount(value, min(low, value), max(high, value)) for value, low, high in ends]
