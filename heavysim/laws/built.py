"""Laws built from others: mixtures, truncations and caps. A splice is a mixture of two parts."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy.special import log_expit

from ..errors import InputError, Refusal
from ..numerics import TINY, Floats, Ints
from ..numerics.piecewise import at
from ..numerics.quadrature import TOLERANCE
from .discrete import Discrete
from .law import Law, log_complement

_LEAST_LOG_MASS = -1e6
"""A part with a lower log probability counts as empty. Subtracting that logarithm would leave an error of 1e-10."""
_FAR_CAP, _LOST_MEAN = 1e60, 1e-15
"""A cap is ignored if it is past 1e60 sizes, and takes less than 1e-15 of a size from the mean."""
_FARTHEST = 1e110
"""No cap or band is more than this many sizes, or less than a size over this. It must lie well inside the tables
of a tail, which end at 1e120."""
_NEGATIVE_CHANCE = 1e-9
"""Negative claims are ignored if the chance of any in a sum is below this, which is far under a solver's bound."""

_LEAST_MASS = 1e-30
"""`condensed` drops the atoms with less mass, so that they do not stretch its groups."""
_GROUP_WIDTH, _MOST_GROUPS = 0.7, 14
"""Its groups are 0.7 wide in log(x + size), about a doubling; or wider, so that 14 such widths span the atoms."""
_COST_LOGITS, _COST_POINTS_PER_GROUP = (-6, 12), 4
"""`coarsened` places its groups by the law's quantiles in this range of logits, which favours the right tail."""


class Mixture(Law):
    """One of `parts`, chosen with probabilities `weights`."""

    def __init__(self, parts: Sequence[Law], weights: Sequence[float], description: str) -> None:
        self.parts, self.weights, self.description = list(parts), list(weights), description
        self.lower, self.upper = min(part.lower for part in parts), max(part.upper for part in parts)
        self.size = min(part.size for part in parts)
        self.kinks = np.unique(np.concatenate([part.kinks for part in parts]))
        self.atoms = np.unique(np.concatenate([part.atoms for part in parts]))
        self.tail_error = sum(part.tail_error for part in parts)

    def mix(self, logs: Sequence[Floats]) -> Floats:
        """The logarithm of a probability, from those under each part."""
        terms = [log + math.log(weight) for log, weight in zip(logs, self.weights, strict=True)]
        return np.minimum(np.logaddexp.reduce(terms, axis=0), 0.0)

    def logsf(self, x: Floats) -> Floats:
        return self.mix([part.logsf(x) for part in self.parts])

    def logcdf(self, x: Floats) -> Floats:
        return self.mix([part.logcdf(x) for part in self.parts])

    def log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        below, above = zip(*(part.log_tails(x) for part in self.parts), strict=True)
        return self.mix(below), self.mix(above)

    def log_tail(self, y: Floats) -> Floats:
        return self.mix([part.log_tail(y) for part in self.parts])

    def log_excess(self, y: Floats) -> Floats:
        terms = [part.log_excess(y) + math.log(weight) for part, weight in zip(self.parts, self.weights, strict=True)]
        return np.logaddexp.reduce(terms, axis=0)

    def log_expect(
        self, log_f: Callable[[Floats, Ints], Floats], breaks: Floats, tolerance: float = TOLERANCE
    ) -> Floats:
        """Part by part: the mixture's own quantiles turn sharply between them."""
        terms = [
            part.log_expect(log_f, breaks, tolerance) + math.log(weight)
            for part, weight in zip(self.parts, self.weights, strict=True)
        ]
        return np.logaddexp.reduce(terms, axis=0)

    @cached_property
    def knots(self) -> Floats:
        return np.unique(np.concatenate([part.knots for part in self.parts]))

    @property
    def tail_index(self) -> float:
        return min(part.tail_index for part in self.parts)

    @property
    def tail_rate(self) -> float:
        return min(part.tail_rate for part in self.parts)

    @cached_property
    def mean(self) -> float:
        return sum(weight * part.mean for part, weight in zip(self.parts, self.weights, strict=True))

    @property
    def variance(self) -> float:
        within = np.array([part.variance for part in self.parts])
        if np.isinf(within).any():
            return math.inf
        between = (np.array([part.mean for part in self.parts]) - self.mean) ** 2
        return float(np.dot(self.weights, within + between))


def _log_between(low: tuple[Floats, Floats], high: tuple[Floats, Floats]) -> Floats:
    """log P(low < X <= high), given `log_tails` at both, from whichever tail loses fewer digits."""
    above, below = low[1], high[0]
    with np.errstate(invalid="ignore"):
        from_right, from_left = above + log_complement(high[1] - above), below + log_complement(low[0] - below)
    return np.nan_to_num(np.where(above < below, from_right, from_left), nan=-np.inf, neginf=-np.inf)


class Part(Law):
    """`shift` plus a law conditioned to lie in (low, high]."""

    def __init__(self, law: Law, low: float, high: float, shift: float, description: str) -> None:
        self.law, self.shift, self.description = law, shift, description
        self._low, self._high = np.array([low]), np.array([high])
        self._at_low, self._at_high = law.log_tails(self._low), law.log_tails(self._high)
        self._log_mass = float(_log_between(self._at_low, self._at_high)[0])
        self.lower, self.upper = max(law.lower, low) + shift, min(law.upper, high) + shift
        self.size = max(min(law.size, abs(high)), low if low > 0 else 0.0)
        ends = [end for end in (self.lower, self.upper) if math.isfinite(end)]
        self.kinks = np.unique(np.r_[law.kinks[(law.kinks > low) & (law.kinks < high)] + shift, ends])
        self.atoms = law.atoms[(law.atoms > low) & (law.atoms <= high)] + shift
        if not self._log_mass > _LEAST_LOG_MASS:
            raise InputError(f"{law.description} has no probability between {low:g} and {high:g}. Move the bound.")

    def log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        y = np.asarray(x, dtype=float) - self.shift
        below, above = np.where(y < self._low, -np.inf, 0.0), np.where(y < self._low, 0.0, -np.inf)
        inside = (y >= self._low) & (y < self._high)
        if inside.any():
            here = self.law.log_tails(y[inside])
            below[inside] = _log_between(self._at_low, here) - self._log_mass
            above[inside] = _log_between(here, self._at_high) - self._log_mass
        return below, above

    def logsf(self, x: Floats) -> Floats:
        return self.log_tails(x)[1]

    def logcdf(self, x: Floats) -> Floats:
        return self.log_tails(x)[0]

    def quantile(self, logit: Floats) -> Floats:
        """That of the whole law, where its two tails hold what was cut off and their shares of the rest."""
        if len(self.law.atoms):  # rounding could then give an atom that was cut off
            return super().quantile(logit)
        below = np.logaddexp(self._at_low[0], self._log_mass + log_expit(logit))
        above = np.logaddexp(self._at_high[1], self._log_mass + log_expit(-logit))
        return np.clip(self.law.quantile(below - above) + self.shift, self.lower, self.upper)


class Capped(Law):
    """min(X, cap): the claim that an insurer keeps under excess-of-loss reinsurance."""

    def __init__(self, law: Law, cap: float, description: str) -> None:
        self.law, self.description, self.tail_error = law, description, law.tail_error
        self.lower, self.upper, self.size = law.lower, cap, min(law.size, cap)
        self.kinks = np.append(law.kinks[law.kinks < cap], cap)
        self.atoms = np.append(law.atoms[law.atoms < cap], cap)

    def logsf(self, x: Floats) -> Floats:
        return np.where(x < self.upper, self.law.logsf(np.minimum(x, self.upper)), -np.inf)

    def logcdf(self, x: Floats) -> Floats:
        return np.where(x < self.upper, self.law.logcdf(np.minimum(x, self.upper)), 0.0)

    def quantile(self, logit: Floats) -> Floats:
        """That of the whole law, since a search would take long to close in on the jump at the cap."""
        below_cap, values = logit < at(self.law.logit, self.upper), np.full(np.shape(logit), self.upper)
        values[below_cap] = np.minimum(self.law.quantile(logit[below_cap]), self.upper)
        return values


def mixture(parts: Sequence[Law], weights: Sequence[float], description: str) -> Law:
    """A mixture; of discrete laws, a discrete law."""
    tables = [part for part in parts if type(part) is Discrete]
    if len(tables) < len(parts):
        return Mixture(parts, weights, description)
    logs = [part.log_masses + math.log(weight) for part, weight in zip(tables, weights, strict=True)]
    return Discrete(np.concatenate([part.atoms for part in tables]), np.concatenate(logs), description)


def part(law: Law, low: float = -math.inf, high: float = math.inf, shift: float = 0.0, description: str = "") -> Law:
    """`shift` plus a law conditioned to lie in (low, high]."""
    whole = Part(law, low, high, shift, description or law.description)
    if type(law) is not Discrete:
        return whole
    inside = (law.atoms > low) & (law.atoms <= high)
    return Discrete(law.atoms[inside] + shift, law.log_masses[inside], whole.description)


def require_on_the_scale(law: Law, amount: float, noun: str) -> None:
    """Refuse a positive amount that is too far from the law's typical value to compute with."""
    if amount > _FARTHEST * law.size:
        raise InputError(f"{noun} of {amount:g} is too far above a typical value to compute with. Lower it.")
    if 0 < amount < law.size / _FARTHEST:
        raise InputError(f"{noun} of {amount:g} is too far below a typical value to compute with. Raise it.")


def capped(law: Law, cap: float) -> Law:
    """min(X, cap)."""
    description = f"{law.description}, capped at {cap:.10g}"
    if cap > _FAR_CAP * law.size and law.finite_mean and at(law.log_excess, cap) < math.log(_LOST_MEAN * law.size):
        return law  # no level that may be asked about can tell
    require_on_the_scale(law, cap, "a cap")
    if isinstance(law, Discrete):
        return Discrete(np.minimum(law.atoms, cap), law.log_masses, description)
    if isinstance(law, Mixture) and cap < law.upper:
        return mixture([capped(one, cap) for one in law.parts], law.weights, description)
    if cap <= law.lower:
        return Discrete([cap], [0.0], description)
    return law if cap >= law.upper else Capped(law, cap, description)


def not_below_zero(law: Law, terms: float) -> Law:
    """`law` for a solver of sums: it may be negative only so seldom that a sum of `terms` cannot tell."""
    if law.lower >= 0:
        return law
    if at(law.logcdf, -TINY) > math.log(_NEGATIVE_CHANCE / max(terms, 1.0)):
        raise Refusal(f"it needs claims that are not negative, and {law.description} can be.")
    return part(law, low=0.0)


def _gauss_rule(x: Floats, masses: Floats, points: int) -> tuple[Floats, Floats]:
    """Atoms with the same first 2 points - 1 moments, by Lanczos's method."""
    if len(x) <= points:
        return x, masses
    t, basis = (x - x[0]) / np.ptp(x), [np.sqrt(masses / masses.sum())]
    for _ in range(points - 1):
        basis.append(np.linalg.qr(np.column_stack([*basis, t * basis[-1]]))[0][:, -1])
    nodes, vectors = np.linalg.eigh((np.array(basis) * t) @ np.transpose(basis))
    return x[0] + np.ptp(x) * np.clip(nodes, 0.0, 1.0), masses.sum() * vectors[0] ** 2


def condensed(law: Discrete, size: float, points: int) -> Discrete:
    """A few atoms over which a function that is smooth in log(x + size) has nearly the same mean as over `law`."""
    logs = np.log1p(law.atoms / size)
    keep = law.masses > _LEAST_MASS
    group = (logs / max(_GROUP_WIDTH, logs[keep].max() / _MOST_GROUPS)).astype(np.intp)
    rules = [
        _gauss_rule(law.atoms[keep & (group == g)], law.masses[keep & (group == g)], points)
        for g in np.unique(group[keep])
    ]
    values, masses = map(np.concatenate, zip(*rules, strict=True))
    return Discrete(values, np.log(np.maximum(masses, TINY)), law.description)


def _group_edges(law: Discrete, groups: int) -> Floats:
    """Edges that give each group an equal share of (mass x width^2)^(1/3), on which its error depends."""
    logits = np.linspace(*_COST_LOGITS, _COST_POINTS_PER_GROUP * groups)
    coarse = np.unique(np.r_[law.quantile(logits), law.atoms[0], law.atoms[-1]])
    cost = np.cbrt(np.diff(np.exp(law.logcdf(coarse))) * np.diff(coarse) ** 2)
    return np.interp(np.linspace(0, cost.sum(), groups + 1), np.append(0.0, np.cumsum(cost)), coarse)


def coarsened(law: Law, groups: int, spread: bool) -> Law:
    """`law` with its atoms gathered in groups, each keeping its mass and its mean.

    A group is merged into one atom, which lowers the variance, or `spread` to its two ends,
    which raises it. The ruin probability of `law` lies between those of the two results.
    """
    if isinstance(law, Mixture):
        return Mixture([coarsened(one, groups, spread) for one in law.parts], law.weights, law.description)
    if isinstance(law, Part):
        return Part(coarsened(law.law, groups, spread), law._low[0], law._high[0], law.shift, law.description)
    if not isinstance(law, Discrete) or len(law.atoms) <= groups:
        return law
    x, masses, edges = law.atoms, law.masses, _group_edges(law, groups)
    group = np.clip(np.searchsorted(edges, x, side="right") - 1, 0, groups - 1)
    if spread:
        share = np.clip((x - edges[group]) / np.diff(edges)[group], 0.0, 1.0)
        values, weights = np.r_[edges[group], edges[group + 1]], np.r_[masses * (1 - share), masses * share]
    else:
        weights = np.bincount(group, masses)
        values = np.bincount(group, masses * x) / np.maximum(weights, TINY)
    return Discrete(values[weights > 0], np.log(weights[weights > 0]), law.description)


class Lumped(Law):
    """A law whose values above `edge` are gathered in one atom at their mean. There must be some."""

    def __init__(self, law: Law, edge: float) -> None:
        self._law, self._edge, self._log_mass = law, edge, at(law.log_tail, edge)
        self.description, self.tail_error = f"{law.description}, lumped above {edge:g}", law.tail_error
        self.lower, self.size = law.lower, law.size
        self.upper = edge + math.exp(at(law.log_excess, edge) - self._log_mass)
        self.kinks = np.r_[law.kinks[law.kinks < edge], edge, self.upper]
        self.atoms = np.append(law.atoms[law.atoms <= edge], self.upper)

    def logsf(self, x: Floats) -> Floats:
        return np.where(x < self.upper, self._law.logsf(np.minimum(x, self._edge)), -np.inf)

    def logcdf(self, x: Floats) -> Floats:
        return np.where(x < self.upper, self._law.logcdf(np.minimum(x, self._edge)), 0.0)

    def log_excess(self, y: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            of_the_lump = self._log_mass + np.log(np.maximum(self.upper - y, 0.0))
        return np.where(y < self._edge, self._law.log_excess(np.minimum(y, self._edge)), of_the_lump)

    @cached_property
    def mean(self) -> float:
        return self._law.mean
