"""What the rest of heavysim may ask of a probability law."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.special import log_expit

from ..errors import Refusal
from ..notes import Note
from ..numerics import TINY, Floats, Ints
from ..numerics.piecewise import at
from ..numerics.quadrature import TOLERANCE, Panels, integrate, join, panels
from ..numerics.roots import invert
from ..numerics.tail import INDEX_ERROR, Tail

_LOGITS = np.r_[0.0, 1, 2, 4, 7, 11, 16, 24, 40, 100, 300, 700]
"""Break points for integrals over a law's quantiles, in |logit|. At the last, a probability is about to underflow."""
_TILTED_LOGITS = np.r_[_LOGITS, 4.0 ** np.arange(6, 19)]
"""Break points that go on to 7e10, since a strong tilt puts its mass very far out."""

_MAGNITUDES = np.exp(np.r_[-690:-40:2, -40:40:0.05, 40:600:0.5])
"""The grid that brackets a quantile, in sizes. It spans nearly all floats, in steps of 5% from 4e-18 to 2e17."""
_OFFSETS = np.exp(np.r_[-36:0:0.25])
"""The grid also closes in on kinks, by these shares of the size, down to rounding. A density may have a pole there."""
_KINKS_APPROACHED = 20
"""At most this many kinks get those points, so that a law with many atoms keeps a short grid."""

_ABOUT_LOG_HALF = -0.7
"""log(1 - p) keeps its digits by expm1 for p above a half, and by log1p below."""
_LOG_CANCELS = -0.1
"""For a term above exp(-0.1), or 0.9, 1 less the term has lost a digit."""


def log_complement(log_p: Floats) -> Floats:
    """log(1 - p) from log p."""
    log_p = np.minimum(log_p, 0.0)
    with np.errstate(divide="ignore"):
        return np.asarray(np.where(log_p > _ABOUT_LOG_HALF, np.log(-np.expm1(log_p)), np.log1p(-np.exp(log_p))))


class Law(ABC):
    """A law on the real line, known by its two tails.

    Probabilities are passed as logarithms or logits, since far tails underflow.
    """

    description: str
    lower: float
    upper: float
    size: float
    """A typical magnitude. Every grid is laid out in this unit."""
    kinks: Floats
    """Where the tail is not smooth: the atoms and the finite ends of the support among them."""
    atoms: Floats = np.empty(0)
    cut = False
    """Whether `upper` is only where a table of an unbounded law ends."""
    tail_error = 0.0
    """The relative error of the tail, where it is only a table of the true one's."""
    notes: tuple[Note, ...] = ()
    """What a reader of any result should know about this law."""

    @abstractmethod
    def logsf(self, x: Floats) -> Floats:
        """log P(X > x)."""

    @abstractmethod
    def logcdf(self, x: Floats) -> Floats:
        """log P(X <= x)."""

    def log_tails(self, x: Floats) -> tuple[Floats, Floats]:
        """`logcdf` and `logsf`. Some laws have both for the price of one."""
        return self.logcdf(x), self.logsf(x)

    def logit(self, x: Floats) -> Floats:
        """log(P(X <= x) / P(X > x))."""
        below, above = self.log_tails(x)
        return below - above

    @cached_property
    def up(self) -> Tail:
        """log P(X > y) for y >= 0, tabulated. The law must have mass above 0."""
        return self._tabulate(self.logsf, self.kinks, self.upper)

    @cached_property
    def down(self) -> Tail:
        """log P(X < -y) for y >= 0, tabulated. The law must have mass below 0."""
        return self._tabulate(lambda y: self.logcdf(-y), -self.kinks, -self.lower)

    def _tabulate(self, log_tail: Callable[[Floats], Floats], kinks: Floats, end: float) -> Tail:
        tail = Tail(log_tail, self.size, kinks[kinks > 0], end)
        if not tail.table.converged:
            raise Refusal(
                f"the tail of {self.description} cannot be computed accurately enough. "
                "Use another law with the same tail."
            )
        return tail

    def log_tail(self, y: Floats) -> Floats:
        """`logsf` at y >= 0, by the fastest means."""
        return self.up(y) if self.upper > 0 else np.full(y.shape, -np.inf)

    def log_excess(self, y: Floats) -> Floats:
        """log E max(X - y, 0) at y >= 0."""
        return self.up.integrated(y) if self.upper > 0 else np.full(y.shape, -np.inf)

    def logpdf(self, x: Floats) -> Floats:
        """The logarithm of the density at x >= 0, for a law without atoms."""
        return self.up(x) + np.log(np.maximum(-self.up.slope(x), TINY))

    @property
    def knots(self) -> Floats:
        """Points between which `log_tail` is smooth."""
        return self.up.knots if self.upper > 0 else self.kinks

    @property
    def finite_mean(self) -> bool:
        """Whether the right tail has a finite integral."""
        return self.tail_index > 1 + INDEX_ERROR

    @cached_property
    def mean(self) -> float:
        """E X, from the tails: scipy's means can be finite where the true one is not."""
        gain = self.up.area if self.upper > 0 else 0.0
        return gain - (self.down.area if self.lower < 0 else 0.0)

    @property
    def mean_is_too_large(self) -> bool:
        """Whether the mean is finite, and yet comes of values too large to compute with. `mean` is then infinite."""
        return self.finite_mean and self.mean == math.inf

    def require_mean_in_reach(self, key: str = "") -> None:
        """Refuse such a law where its mean is needed."""
        if self.mean_is_too_large:
            words = f"{self.description} has a finite mean, but one too large to compute with."
            raise Refusal(f"{words} Check its parameters, or cap it.", key)

    @property
    def variance(self) -> float:
        """E X^2 - (E X)^2, where E X^2 is twice the integral of y P(|X| > y). NaN if that is too large to compute."""
        moment = (self.up.moment if self.upper > 0 else 0.0) + (self.down.moment if self.lower < 0 else 0.0)
        return max(2 * moment - self.mean * self.mean, 0.0) if moment < math.inf else moment

    @property
    def tail_index(self) -> float:
        """The index of the right tail if it decays like a power, else infinity."""
        return self.up.power if self.upper == math.inf else math.inf

    @property
    def tail_rate(self) -> float:
        """The bound on the t > 0 for which E exp(tX) is finite: 0 for a heavy tail."""
        return self.up.rate if self.upper == math.inf else math.inf

    @property
    def tail_kind(self) -> str:
        """The right tail in a few words."""
        if self.tail_rate > 0:
            return f"light, bounded by {self.upper:.6g}" if self.upper < math.inf and not self.cut else "light"
        if self.tail_index == math.inf:
            return "heavy, with all moments finite"
        power = f"heavy, a power with index {self.tail_index:.6g}"
        if self.tail_index <= 1 + INDEX_ERROR:
            return f"{power}, infinite mean"
        if self.tail_index <= 2 + INDEX_ERROR:
            return f"{power}, infinite variance"
        return power

    @property
    def summary(self) -> str:
        """The description, with the mean."""
        if self.mean_is_too_large:
            return f"{self.description}, with a mean too large to compute"
        return f"{self.description}, " + ("which has no mean" if math.isnan(self.mean) else f"mean {self.mean:.6g}")

    @property
    def mean_fall(self) -> float:
        """E(-X | X < 0), the length over which a step averages; its size, if it never falls."""
        return self.size if self.lower >= 0 else self.down.area / math.exp(at(self.down, 0.0))

    @property
    def features(self) -> Floats:
        """The kinks, and the places where tabulation found that the tail turns sharply."""
        found = [self.up.features] if self.upper > 0 else []
        found += [-self.down.features] if self.lower < 0 else []
        return np.unique(np.concatenate([self.kinks, *found]))

    def nearest_atom(self, x: float, within: float) -> float:
        """An atom whose relative distance from x is under `within`; or else x."""
        near = self.atoms[np.abs(self.atoms - x) < within * abs(x)]
        return float(near[0]) if len(near) else x

    def quantile(self, logit: Floats) -> Floats:
        """The least x whose `logit` is at least the one given."""
        distinct, position = np.unique(logit, return_inverse=True)
        return invert(self.logit, *self._logit_grid, distinct)[position].reshape(np.shape(logit))

    @cached_property
    def _logit_grid(self) -> tuple[Floats, Floats]:
        """Points that bracket every quantile, and their logits."""
        steps, near = self.size * _MAGNITUDES, self.size * _OFFSETS
        kinks = self.kinks[:: 1 + len(self.kinks) // _KINKS_APPROACHED, None]
        around = [(kinks + near).ravel(), (kinks - near).ravel(), np.nextafter(self.kinks, -np.inf)]
        grid = np.unique(np.concatenate([-steps, [0.0], steps, self.kinks, *around]))
        grid = grid[(grid >= self.lower) & (grid <= self.upper) & np.isfinite(grid)]
        return grid, np.maximum.accumulate(self.logit(grid))

    def log_expect(
        self, log_f: Callable[[Floats, Ints], Floats], breaks: Floats, tolerance: float = TOLERANCE
    ) -> Floats:
        """log E f(X, row) for each row of `breaks`, which holds the kinks of that row's f."""
        return self.integrate_quantiles(log_f, breaks, tolerance=tolerance)[0]

    def integrate_quantiles(
        self,
        log_f: Callable[[Floats, Ints], Floats],
        breaks: Floats,
        depth: Floats = _LOGITS,
        tolerance: float = TOLERANCE,
    ) -> tuple[Floats, Panels]:
        """`log_expect`, and its panels in |logit|. Tags from `len(breaks)` on are negative logits."""
        rows = len(breaks)
        own = self.logit(np.concatenate([self.kinks, np.nextafter(self.atoms, -np.inf)]))
        logits = np.column_stack([self.logit(breaks), np.tile(own, (rows, 1))])
        sides = [
            panels(np.column_stack([np.tile(depth, (rows, 1)), np.clip(sign * logits, 0, depth[-1])]), tag)
            for sign, tag in ((1, 0), (-1, rows))
        ]

        def integrand(s: Floats, tag: Ints) -> Floats:
            x = self.quantile(np.where(tag < rows, s, -s))
            return np.asarray(log_f(x, tag % rows) + log_expit(s) + log_expit(-s))

        return integrate(integrand, join(sides), rows, tolerance)

    def log_mgf(self, theta: float) -> float:
        """log E exp(theta X), where it is finite."""
        if theta and self.lower >= 0 and self.upper > 0:
            # By parts it is 1 + theta times an integral of the tabulated tail, which is far cheaper.
            up = self.up
            logs, _ = integrate(lambda y, _: up(y) + theta * y, panels(up.knots[None, :]), 1)
            term = float(logs[0]) + math.log(abs(theta))
            if theta > 0:
                return float(np.logaddexp(0.0, term))
            if term < _LOG_CANCELS:
                return math.log1p(-math.exp(term))
        return float(self.tilted_panels(theta)[0][0])

    def tilted_panels(self, theta: float) -> tuple[Floats, Panels]:
        """log E exp(theta X) as an array of one, and the panels in |logit| that hold its mass."""
        return self.integrate_quantiles(lambda x, _: theta * x, np.empty((1, 0)), _TILTED_LOGITS)
