"""Step 2 of Algorithm 1: an envelope for the rejection (18), which draws X with density f(x) v(d - x).

Distances are cut into cells on which v is nearly constant. In each cell the range of X is cut
into buckets, with v's largest value on a bucket as its envelope. Each bucket is stored as two
slots of an alias table: the part below v's least value, which needs no test, and the rest.
"""

import math
from typing import NamedTuple

import numpy as np

from ...errors import Refusal
from ...numerics import TINY, Floats, Ints
from ...numerics.compiled import Words, bits, inline, kernel, lookup
from ...numerics.piecewise import LogCurve
from ..draws import DEEP, FIRST_CELL, Quantiles, isf_log

BUCKETS = 32
SLOTS = 2 * BUCKETS

_MAX_CELLS = 30_000
"""Each cell takes 1.8 kB, so these take 54 MB."""
_FALLS_PER_CELL = (1 / 24, 1 / 4, 1.0)
"""By how much log v may fall across a cell. The first that needs few enough cells is used; the others reject more."""
_SAMPLES = 16
"""The steepest fall of log v in an octave is read from this many equal pieces."""
_LEAST_DEPTH, _MAX_DEPTH = 2, 40
"""An octave is cut into 2^depth equal cells, with a depth in this range."""
_MANTISSA_BITS, _EXPONENT_BIAS, _EXPONENTS = 52, 1023, 2048
"""The layout of a 64-bit float."""
_RISE_MARGIN, _TABLE_MARGIN = 1.01, 1e-7
"""The envelope of log v is raised by 1% more than v's largest rise, and by 1e-7 for the error of its table."""
_LEAST_WASTE = 1e-12
"""A bucket on which v is constant counts as wasting this share, so that its waste has a logarithm."""


class Envelope(NamedTuple):
    """The tables of all cells."""

    nearest: float
    """Distances below this share the first cell."""
    octaves: Ints
    """By a float's exponent: the mantissa bits to drop, and what to add to get the cell."""
    alias: Words
    """[cell, slot]: the threshold in the high bits, the other slot in the low six."""
    spans: Floats
    """[cell, bucket]: the least tail probability and the range, in units of exp(log_unit)."""
    bounds: Floats
    """[cell, bucket]: log_unit, the log of the envelope, and the share that needs no test."""


@inline
def cell_of(envelope: Envelope, d: float) -> np.uint64:
    """The cell that holds the distance d."""
    key = bits(max(d, envelope.nearest))
    exponent = np.uint64(key >> _MANTISSA_BITS)
    return np.uint64((key >> envelope.octaves[exponent, 0]) + envelope.octaves[exponent, 1])


@inline
def log_v_at(log_v: Floats, d: float) -> float:
    """log v, which is 0 below 0."""
    return 0.0 if d < 0 else lookup(log_v, d)


@inline
def propose(envelope: Envelope, cell: np.uint64, random: np.uint64, u: float) -> tuple[np.uint64, float]:
    """A slot of a cell, by the alias method from 64 random bits; and a tail probability in its bucket, from u."""
    slot = random & np.uint64(SLOTS - 1)
    entry = envelope.alias[cell, slot]
    slot = slot if random < entry else entry & np.uint64(SLOTS - 1)
    bucket = slot >> np.uint64(1)
    return slot, envelope.spans[cell, bucket, 0] + u * envelope.spans[cell, bucket, 1]


@inline
def is_sure(slot: np.uint64) -> bool:
    """Whether a slot is the part of its bucket that needs no test."""
    return bool(slot & np.uint64(1) == 0)


@inline
def deep_value(envelope: Envelope, law: Quantiles, cell: np.uint64, slot: np.uint64, chance: float, x: float) -> float:
    """The value that was proposed. It is x, unless its bucket is so rare that `chance` counts in a unit of its own."""
    log_unit = envelope.bounds[cell, slot >> np.uint64(1), 0]
    return isf_log(law, log_unit + math.log(chance)) if log_unit else x


@inline
def accepts(envelope: Envelope, cell: np.uint64, slot: np.uint64, log_v: float, u: float) -> bool:
    """The rejection test, with the chance v / envelope. `log_v` is that where the step lands, and u is uniform.

    The sure slot has taken the lowest share of the bucket's envelope, so u is spread over the rest.
    """
    bucket = slot >> np.uint64(1)
    log_top, sure = envelope.bounds[cell, bucket, 1], envelope.bounds[cell, bucket, 2]
    return bool(sure + u * (1 - sure) <= math.exp(log_v - log_top))


def _cells(v: LogCurve, size: float, end: float) -> tuple[Floats, Ints, float]:
    """The edges of cells on which v is nearly constant, and the `octaves` and `nearest` of their `Envelope`."""
    first = math.frexp(size * FIRST_CELL)[1]
    exponents = np.arange(first, max(math.frexp(end)[1], first + 1))
    samples = np.ldexp(np.linspace(1, 2, _SAMPLES + 1)[:, None], exponents)
    fall = _SAMPLES * np.abs(np.diff(v(np.minimum(samples, end)), axis=0)).max(axis=0)
    for per_cell in _FALLS_PER_CELL:
        depth = np.ceil(np.log2(fall / per_cell + TINY)).clip(_LEAST_DEPTH, _MAX_DEPTH).astype(np.intp)
        counts = np.minimum(2**depth, (end / np.ldexp(1.0, exponents) - 1) * 2**depth + 1).astype(np.intp)
        counts = np.maximum(counts, 1)
        if counts.sum() <= _MAX_CELLS:
            break
    else:
        raise Refusal("the probability is too small for this sampler's tables (below about 1e-4000). Use the solver.")
    octaves, stored = np.zeros((_EXPONENTS, 2), dtype=np.intp), exponents + _EXPONENT_BIAS
    octaves[stored, 0] = _MANTISSA_BITS - depth
    octaves[stored, 1] = np.cumsum(counts) - counts - (stored << depth)
    pieces = [np.ldexp(1 + np.arange(1, n + 1) / 2**k, e) for e, k, n in zip(exponents, depth, counts, strict=True)]
    return np.concatenate([[0.0], *pieces]), octaves, math.ldexp(1.0, first)


def build_envelope(law: Quantiles, v: LogCurve, log_v: Floats, end: float, least_gap: float | None) -> Envelope:
    """The envelope for distances up to `end`.

    With `least_gap`, `law` is that of V, and a gap of at least that much is drawn apart.
    """
    edges, octaves, nearest = _cells(v, law.size, end)
    # The envelope takes v to be decreasing. Any rise, as from rounding, widens it by as much.
    values = np.append(0.0, v(np.union1d(edges, v.knots[v.knots < end])))
    rise = float((values - np.minimum.accumulate(values)).max())
    n = len(edges) - 1
    envelope = Envelope(
        nearest, octaves, np.empty((n, SLOTS), np.uint64), np.empty((n, BUCKETS, 2)), np.empty((n, BUCKETS, 3))
    )
    _fill(envelope, edges, law, log_v, _RISE_MARGIN * rise + _TABLE_MARGIN, least_gap or 0.0, least_gap is None)
    return envelope


@inline
def _alias(weights: Floats, table: Words, stack: Ints) -> None:
    """Vose's alias method. Light slots stack up from the left of `stack`, heavy ones from the right."""
    factor = SLOTS / weights.sum()
    light, heavy = 0, SLOTS
    for slot in range(SLOTS):
        weights[slot] *= factor
        table[slot] = slot
        if weights[slot] < 1:
            stack[light] = slot
            light += 1
        else:
            heavy -= 1
            stack[heavy] = slot
    while light > 0 and heavy < SLOTS:
        slot, other = stack[light - 1], stack[heavy]
        table[slot] = np.uint64(max(weights[slot], 0.0) * 2.0**58) << np.uint64(6) | np.uint64(other)
        weights[other] -= 1 - weights[slot]
        if weights[other] < 1:
            stack[light - 1] = other
            heavy += 1
        else:
            light -= 1


@kernel
def _fill(
    envelope: Envelope, edges: Floats, law: Quantiles, log_v: Floats, margin: float, gap: float, squeeze: bool
) -> None:
    """Choose each cell's buckets by halving, again and again, the one that wastes the most.

    A bucket runs from `s[i]` to `s[after[i]]` in s = -log P(X > x). `high[i]` and `low[i]` are
    log v at the cell's near and far end, after a step to the bucket's start.
    """
    s, high, low = np.empty(BUCKETS + 1), np.empty(BUCKETS + 1), np.empty(BUCKETS + 1)
    after = np.empty(BUCKETS + 1, np.int64)
    mass, waste, weights = np.empty(BUCKETS + 1), np.empty(BUCKETS + 1), np.empty(SLOTS)
    stack = np.empty(SLOTS, np.int64)
    for cell in range(len(edges) - 1):
        near, far = edges[cell] + gap, edges[cell + 1] + gap
        scale = lookup(log_v, edges[cell])
        # Node 0 is s = 0, node BUCKETS is s = inf, and past node 1 the mass is negligible.
        s[BUCKETS], high[BUCKETS] = np.inf, 0.0
        after[0], after[1] = 1, BUCKETS
        split = 0
        for new in range(BUCKETS):
            if new < 2:
                s[new] = new * (DEEP - scale)
            else:
                split = 0
                for i in range(1, new):
                    if waste[i] > waste[split] and i != 1:
                        split = i
                start, stop = s[split], s[after[split]]
                s[new] = math.sqrt((start + 1) * (stop + 1)) - 1
                after[new], after[split] = after[split], new
            x = isf_log(law, -s[new])
            high[new], low[new] = log_v_at(log_v, near - x), log_v_at(log_v, far - x)
            for i in (split, new) if new else (0, 0):
                if new:
                    top = high[after[i]]
                    mass[i] = -s[i] + math.log(-math.expm1(s[i] - s[after[i]])) + top - scale
                    waste[i] = mass[i] + math.log(-math.expm1(min(high[i] - top, -_LEAST_WASTE)))
        peak = mass[:BUCKETS].max()
        for i in range(BUCKETS):
            top = high[after[i]] + margin
            unit = -s[i] if s[after[i]] > DEEP else 0.0
            least = math.exp(-s[after[i]] - unit)
            sure = math.exp(min(low[i] - margin - top, 0.0)) if squeeze and s[after[i]] <= DEEP else 0.0
            envelope.spans[cell, i, 0] = least
            envelope.spans[cell, i, 1] = math.exp(-s[i] - unit) * -math.expm1(s[i] - s[after[i]])
            envelope.bounds[cell, i, 0], envelope.bounds[cell, i, 1], envelope.bounds[cell, i, 2] = unit, top, sure
            weight = math.exp(mass[i] - peak)
            weights[2 * i], weights[2 * i + 1] = weight * sure, weight * (1 - sure)
        _alias(weights, envelope.alias[cell], stack)
