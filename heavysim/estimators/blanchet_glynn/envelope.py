"""Step 2 of Algorithm 1: an envelope for the rejection (18), which draws X with density f(x) v(d - x).

Distances are cut into cells on which v is nearly constant. In each cell the range of X is cut into buckets, with v's
largest value on a bucket as its envelope.

Most of the envelope is one flat *slab*: the least value of v after any step but a long fall. It lies wholly under v,
so a draw from it is a plain step and needs no test. Only what the buckets hold above the slab is tested.
"""

import math
from typing import NamedTuple

import numpy as np

from ...errors import Refusal
from ...numerics import TINY, Floats, Ints
from ...numerics.compiled import Words, bits, inline, kernel, lookup, uniform, word
from ...numerics.piecewise import LogCurve
from ..draws import DEEP, FIRST_CELL, Quantiles, isf_log

BUCKETS = 32
"""Those of a cell. A power of two, so that the lowest bits of a random word name one."""
SHARE, STRETCH = range(2)
"""Of a slab: its share of the cell's envelope, and what turns a uniform number below that into a tail probability."""
_LEAST, _LOG_UNIT, _LOG_TOP, _FLOOR, _RANGE = range(5)
"""Of a bucket: its least tail probability and their range, both in units of exp(log_unit); that log_unit; the
logarithm of its envelope; and the slab's share of that. `propose` reads both ends, which fetches all for the test."""

_MAX_CELLS = 30_000
"""Each cell takes 1.6 kB, so these take 47 MB."""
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
_LEAST_BY_ODDS = math.exp(-DEEP)
_LEAST_WASTE = 1e-12
"""A bucket on which v is constant counts as wasting this share, so that its waste has a logarithm."""


class Envelope(NamedTuple):
    """The tables of all cells."""

    nearest: float
    """Distances below this share the first cell."""
    octaves: Ints
    """By a float's exponent: the mantissa bits to drop, and what to add to get the cell."""
    slabs: Floats
    """[cell, SHARE or STRETCH]."""
    alias: Words
    """[cell, bucket], to choose among the buckets: the threshold in the high bits, the other bucket in the lowest."""
    buckets: Floats
    """[cell, bucket, column]."""


@inline
def cell_of(envelope: Envelope, d: float) -> np.uint64:
    """The cell that holds the distance d."""
    key = bits(max(d, envelope.nearest))
    exponent = np.uint64(key >> _MANTISSA_BITS)
    return np.uint64((key >> envelope.octaves[exponent, 0]) + envelope.octaves[exponent, 1])


@inline
def log_v_at(log_v: Floats, d: float) -> float:
    """log v, which is 0 below 0. A product is quicker here than a branch, which no processor could predict."""
    return lookup(log_v, max(d, 0.0)) * (d >= 0)


@inline
def propose(envelope: Envelope, cell: np.uint64, rng: Words) -> tuple[np.uint64, float]:
    """A proposal from above the slab: a bucket, by the alias method, and a tail probability within it."""
    random = word(rng)
    bucket = random & np.uint64(BUCKETS - 1)
    entry = envelope.alias[cell, bucket]
    bucket = bucket if random < entry else entry & np.uint64(BUCKETS - 1)
    return bucket, envelope.buckets[cell, bucket, _LEAST] + uniform(rng) * envelope.buckets[cell, bucket, _RANGE]


@inline
def proposed(envelope: Envelope, law: Quantiles, cell: np.uint64, bucket: np.uint64, chance: float, x: float) -> float:
    """The step with that tail probability. It is x, from the table in the odds, unless it is too rare for that."""
    log_unit = envelope.buckets[cell, bucket, _LOG_UNIT]
    return isf_log(law, log_unit + math.log(chance)) if log_unit or chance < _LEAST_BY_ODDS else x


@inline
def accepts(envelope: Envelope, cell: np.uint64, bucket: np.uint64, log_v: float, rng: Words) -> bool:
    """The rejection test: whether a uniform height between the slab and the envelope is below v after the step."""
    log_top, floor = envelope.buckets[cell, bucket, _LOG_TOP], envelope.buckets[cell, bucket, _FLOOR]
    height, z = floor + uniform(rng) * (1 - floor), log_v - log_top
    # For z <= 0, exp(z) lies between 1 + z and 1 + z + z^2 / 2. A height seldom does, so exp is seldom needed.
    middle, half_gap = 1 + z + z * z / 4, z * z / 4
    return bool(height < middle if abs(height - middle) > half_gap else height <= math.exp(z))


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
    tables = np.empty((n, STRETCH + 1)), np.empty((n, BUCKETS), np.uint64), np.empty((n, BUCKETS, _RANGE + 1))
    envelope = Envelope(nearest, octaves, *tables)
    _fill(envelope, edges, law, log_v, _RISE_MARGIN * rise + _TABLE_MARGIN, least_gap or 0.0, least_gap is None)
    return envelope


@inline
def _alias(weights: Floats, table: Words, stack: Ints) -> None:
    """Vose's alias method. Light buckets stack up from the left of `stack`, heavy ones from the right."""
    factor = BUCKETS / weights.sum()
    light, heavy = 0, BUCKETS
    for bucket in range(BUCKETS):
        weights[bucket] *= factor
        table[bucket] = bucket
        if weights[bucket] < 1:
            stack[light] = bucket
            light += 1
        else:
            heavy -= 1
            stack[heavy] = bucket
    while light > 0 and heavy < BUCKETS:
        bucket, other = stack[light - 1], stack[heavy]
        threshold = np.uint64(max(weights[bucket], 0.0) * (2.0**64 / BUCKETS))
        table[bucket] = threshold * np.uint64(BUCKETS) | np.uint64(other)
        weights[other] -= 1 - weights[bucket]
        if weights[other] < 1:
            stack[light - 1] = other
            heavy += 1
        else:
            light -= 1


class _Cuts(NamedTuple):
    """One cell's buckets while they are chosen. Bucket i runs from `s[i]` to `s[after[i]]`, in s = -log P(X > x)."""

    s: Floats
    after: Ints
    high: Floats
    """log v after a step to the bucket's start, from the cell's near end."""
    low: Floats
    """The same from its far end."""
    mass: Floats
    """The logarithm of the envelope's integral over the bucket, over v at the cell."""
    waste: Floats
    """The same of the part that may lie above v."""


_FROM_ZERO, _NEGLIGIBLE = 0, 1
"""A cell starts with two buckets. The second holds steps so rare that it is never halved. Entry BUCKETS is its end."""


@inline
def _start_bucket(cuts: _Cuts, i: int, s: float, law: Quantiles, log_v: Floats, near: float, far: float) -> None:
    x = isf_log(law, -s)
    cuts.s[i], cuts.high[i], cuts.low[i] = s, log_v_at(log_v, near - x), log_v_at(log_v, far - x)


@inline
def _weigh_bucket(cuts: _Cuts, i: int, scale: float) -> None:
    s, end, top = cuts.s[i], cuts.s[cuts.after[i]], cuts.high[cuts.after[i]]
    cuts.mass[i] = -s + math.log(-math.expm1(s - end)) + top - scale
    cuts.waste[i] = cuts.mass[i] + math.log(-math.expm1(min(cuts.high[i] - top, -_LEAST_WASTE)))


@inline
def _choose_buckets(cuts: _Cuts, law: Quantiles, log_v: Floats, near: float, far: float, scale: float) -> None:
    """Halve, again and again, the bucket that wastes the most. `scale` is log v at the cell."""
    s, after = cuts.s, cuts.after
    s[BUCKETS], cuts.high[BUCKETS] = np.inf, 0.0
    after[_FROM_ZERO], after[_NEGLIGIBLE] = _NEGLIGIBLE, BUCKETS
    for i in (_NEGLIGIBLE, _FROM_ZERO):
        _start_bucket(cuts, i, DEEP - scale if i == _NEGLIGIBLE else 0.0, law, log_v, near, far)
        _weigh_bucket(cuts, i, scale)
    for new in range(_NEGLIGIBLE + 1, BUCKETS):
        worst = _FROM_ZERO
        for i in range(_NEGLIGIBLE + 1, new):
            if cuts.waste[i] > cuts.waste[worst]:
                worst = i
        middle = math.sqrt((s[worst] + 1) * (s[after[worst]] + 1)) - 1  # in log(1 + s), since s spans many scales
        after[new], after[worst] = after[worst], new
        _start_bucket(cuts, new, middle, law, log_v, near, far)
        for i in (worst, new):
            _weigh_bucket(cuts, i, scale)


@inline
def _first_of_the_slab(cuts: _Cuts) -> int:
    """A slab reaches from the start of some bucket upwards, at v's least value there. This one makes it largest."""
    first = _FROM_ZERO
    for i in range(1, BUCKETS):
        if cuts.low[i] - cuts.s[i] > cuts.low[first] - cuts.s[first] and cuts.s[i] < DEEP:
            first = i
    return first


@kernel
def _fill(
    envelope: Envelope, edges: Floats, law: Quantiles, log_v: Floats, margin: float, gap: float, with_slab: bool
) -> None:
    """Choose each cell's buckets and its slab, and write their tables."""
    s, high, low, mass, waste = [np.empty(BUCKETS + 1) for _ in range(5)]
    after, stack, weights = np.empty(BUCKETS + 1, np.int64), np.empty(BUCKETS, np.int64), np.empty(BUCKETS)
    cuts = _Cuts(s, after, high, low, mass, waste)
    for cell in range(len(edges) - 1):
        scale = lookup(log_v, edges[cell])
        _choose_buckets(cuts, law, log_v, edges[cell] + gap, edges[cell + 1] + gap, scale)
        first = _first_of_the_slab(cuts)
        log_slab = low[first] - margin if with_slab else -np.inf

        # A bucket's weight is what its envelope holds above the slab. All weights count in exp(peak).
        peak = mass[:BUCKETS].max()
        for i in range(BUCKETS):
            bucket, log_top = envelope.buckets[cell, i], high[after[i]] + margin
            unit = -s[i] if s[i] > DEEP else 0.0
            bucket[_LEAST] = math.exp(-s[after[i]] - unit)
            bucket[_RANGE] = math.exp(-s[i] - unit) * -math.expm1(s[i] - s[after[i]])
            bucket[_LOG_UNIT], bucket[_LOG_TOP] = unit, log_top
            bucket[_FLOOR] = math.exp(log_slab - log_top) if s[i] >= s[first] else 0.0
            weights[i] = math.exp(mass[i] + margin - peak) * (1 - bucket[_FLOOR])
        slab = math.exp(log_slab - s[first] - scale - peak)
        envelope.slabs[cell, SHARE] = share = slab / (slab + weights.sum())
        envelope.slabs[cell, STRETCH] = math.exp(-s[first]) / max(share, TINY)
        _alias(weights, envelope.alias[cell], stack)
