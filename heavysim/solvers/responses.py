"""P(W + V > x): a customer's wait, plus its own service."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ..laws.counts import Binomial, Count
from ..laws.joint_count import JointCount
from ..laws.law import Law
from ..numerics import SAFE_LOG, TINY, Floats
from ..numerics.estimate import HIGH, LEAST_ERROR, LOW, Estimate
from ..numerics.fourier import Complex, Integrand
from ..numerics.piecewise import at
from .curve import Curve, Table
from .exact_parts import CappedClaim, OneClaim
from .series import Reading, tilted_tail
from .totals import Totals, TotalSeries

_GRADING, _FINEST = 4.0, -8
"""A wait's tail turns fastest near 0. So the average breaks at waits of 4^k typical services, from k = -8 up."""
_ROUGH, _ROUGH_MARGIN = 0.1, 1.5
"""The mean of the wait's error needs only this tolerance, and is then taken half as large again."""
_LOOSEST = 0.1
"""Under a rough table the average's tolerance is the square of the table's error, which is negligible beside that
error. Above this, the quadrature could miss the integrand's shape altogether."""
_PROBE_SHARES = np.array([0.5, 1.0])
"""The table's error at these shares of the level sets the tolerance of the average."""
_AT_ATOM = 1e-10
"""A level that a search finds this near an atom, in relative terms, is taken to be the atom."""


class Responses(Totals):
    """The tail of the response time, for Poisson arrivals.

    With R and T the transforms of the wait's and the service's tails, its own is R (1 - sT) + T.
    """

    def __init__(self, service: Law, ladder: Law, count: Count, tolerance: float) -> None:
        super().__init__([ladder], JointCount([count]), tolerance=tolerance)
        self.service, self.atoms = service, service.atoms
        self.no_wait = Binomial(1, math.exp(count.log_at(-1.0)))

    def plain(self, x: float) -> Reading | None:
        if x == 0:
            return Reading(0.0, 1 + self.no_wait.mean * math.expm1(at(self.service.log_tail, 0.0)), 0.0)
        return super().plain(x)

    def excess(self, level: float) -> tuple[float, float]:
        """Refused, as by any curve without one: that of `Totals` would leave the service out."""
        return Curve.excess(self, level)

    def expand(self, x: float) -> TotalSeries:
        return _ResponseSeries(self, x)


class _ResponseSeries(TotalSeries):
    """Those who do not wait bring all the jumps, and are counted exactly."""

    def __init__(self, curve: Responses, x: float) -> None:
        self._curve = curve
        super().__init__(curve, x)

    def transforms(self, s: Complex, claims: Complex) -> tuple[Complex, Complex]:
        law, cap, wait = self._curve.service, self.claims[0].cap, super().transforms(s, claims)[0]
        integrand = Integrand(partial(tilted_tail, law, self.tilt, 0.0), law.knots, law.size, cap)
        own = integrand.fourier(self.period, len(s) - 1)
        self.exact = OneClaim([CappedClaim(law, cap)], JointCount([self._curve.no_wait]), self.tilt, self.log_scale)
        return wait * (1 - s * own) + own * math.exp(-self.log_scale), self.exact.transform(s, own[None, :])


class Served(Curve):
    """For any arrivals: the wait's tail, averaged over the service. `wait(top)` is a table up to a level."""

    def __init__(self, service: Law, wait: Callable[[float], Table], start: Callable[[Floats], Floats]) -> None:
        self._service, self._wait, self._start = service, wait, start

    def at(self, level: float) -> Estimate:
        law, table = self._service, self._wait(level)

        def log_late(v: Floats, _: object) -> Floats:
            """log P(W > level - v), for services v."""
            rest = level - v.ravel()
            return np.where(rest < 0, 0.0, table(self._start(np.maximum(rest, 0.0)))).reshape(v.shape)

        def log_doubt(v: Floats, _: object) -> Floats:
            """The logarithm of a bound on the absolute error of that probability."""
            rest = level - v.ravel()
            errors = np.where(rest < 0, TINY, table.error(self._start(np.maximum(rest, 0.0))))
            return np.asarray(log_late(v, None) + np.log(np.expm1(np.minimum(errors, SAFE_LOG))).reshape(v.shape))

        coarsest = math.log(max(level / law.size, 1.0), _GRADING)
        near = law.size * _GRADING ** np.arange(_FINEST, coarsest)
        breaks = (level - np.append(0.0, near))[None, :]
        # A table that is itself rough has kinks all over, which no quadrature should try to resolve.
        roughness = float(table.error(self._start(level * _PROBE_SHARES)).max())
        log_value = float(law.log_expect(log_late, breaks, min(roughness**2, _LOOSEST))[0])
        log_error = float(law.log_expect(log_doubt, breaks, _ROUGH)[0])
        error = _ROUGH_MARGIN * math.exp(log_error - log_value) if log_value > -math.inf else 0.0
        return Estimate.bounded(log_value, max(error, LEAST_ERROR))

    def snap(self, level: float) -> float:
        return self._service.nearest_atom(level, _AT_ATOM)


class CutIsLate(Curve):
    """The tail of the response time, if a request that the timeout T cuts off is never answered.

    Below T such a request is late anyway. From there on, those of them that waited at most x - T are added:
    P(W + V > x) + P(cut) P(W <= x - T). A request's wait does not depend on its own service.
    """

    def __init__(self, response: Curve, wait: Curve, timeout: float, cut: float) -> None:
        self._response, self._wait, self._timeout, self._cut = response, wait, timeout, cut
        self.resolution = response.resolution

    def at(self, level: float) -> Estimate:
        late = self._response.at(level)
        if level < self._timeout:
            return late
        waiting = self._wait.at(level - self._timeout)

        def log_sum(end: int | None, other_end: int | None) -> float:
            in_time = max(-math.expm1(waiting.log_end(other_end)), 0.0)
            return math.log(max(math.exp(late.log_end(end)) + self._cut * in_time, TINY))

        interval = (log_sum(LOW, HIGH), log_sum(HIGH, LOW)) if late.log_interval else None
        return Estimate(log_sum(None, None), interval, notes=late.notes)
