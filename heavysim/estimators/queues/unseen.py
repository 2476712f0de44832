"""What a plain simulation of a queue may not have seen, and how long it must run to see enough.

Long waits come in episodes. A run that met few has a spread between its groups that says little, and one that met
none has no spread at all. So the upper end of each interval allows for the episodes that the run may have missed.
These are rules of thumb, which the coverage study checks.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from ...laws.law import Law
from ...models.queue import Queue
from ...numerics import TINY, Floats
from ...numerics.piecewise import at
from ...questions.queueing import Steady
from ...solvers.erlang import log_erlang_c
from .histograms import tail_of

_RAREST_LOGIT = 14.0
"""A variance is taken up to the value that one in a million exceeds, so that it is finite, and as a run meets it."""
_MISSED_EPISODES = 3
"""What a run has not met, it would meet on average fewer than 3 times, with a confidence of 95%."""
_LEAST_OVERSHOOT = 0.3
"""As a share of the longest wait seen. It was found by trial, on lognormal services at 8 to 1,000 servers."""
_ERLANG_MARGIN = 10
"""With Poisson arrivals, the chance of waiting depends little on the law of the service. It is taken to be below
so many times Erlang's."""
_LIGHTEST_INDEX = 2.0
"""The waits of a missed episode are given a power tail, with the wait's own index if that is lower than this."""
_FACTORS = 2.0 ** np.arange(0, 40, 0.125)
"""The multiples of the least such wait at which that tail is laid out."""
_LEAST_OVERLOAD = 1e-3
"""Stands in for 0, where the servers that are not blocked can just keep up."""
_LEAST_LONG_SERVICES, _SKEWED_INDEX, _HIGHEST_POWER = 30.0, 1.5, 20
"""A run must begin 30 services as long as the level. If the wait's index a is below 1.5, it must begin
30^(1.5 / a), since the longest few then carry the estimate. The power is capped, so that it does not overflow."""


@lru_cache(maxsize=16)
def _variability(law: Law) -> float:
    """The squared coefficient of variation, from E X^2, the integral of 2 x P(X > x)."""
    top = at(law.quantile, _RAREST_LOGIT)
    x = np.append(0.0, np.geomspace(min(top, law.mean) / 100, top, 400))
    square = np.sum(np.diff(x**2) * np.exp(law.logsf((x[1:] + x[:-1]) / 2)))
    return max(float(square) / law.mean**2 - 1, 0.0)


def episode(model: Queue) -> float:
    """About how many customers an episode of waiting holds: (c_a^2 + c_s^2) / (1 - rho)^2, as in heavy traffic.

    The c are the coefficients of variation of a gap and of a service. Dealing at random adds Poisson's.
    """
    gaps = max(_variability(model.gap), model.dispatch == "random")
    return max((gaps + _variability(model.served)) / (1 - model.utilisation) ** 2, 1.0)


def relaxation(model: Queue) -> float:
    """About how many customers it takes to forget the start: an episode in each line, and a turn at each server."""
    return episode(model) * model.lines + model.servers


def too_few_long_services(question: Steady, begun: float) -> bool:
    """Whether a run that has begun so many services as long as a level has seen too little of the waits they cause."""
    power = min(_SKEWED_INDEX / (question.wait_index or TINY), _HIGHEST_POWER)
    return begun < _LEAST_LONG_SERVICES ** max(power, 1.0)


def blocked(model: Queue, ranks: Floats, x: Floats) -> Floats:
    """For each rank, about the chance that long services put the work at that rank above x.

    The servers of a line are ranked by their work, from 0 for the least, which is the wait. The services with
    over x to go are about Poisson in number, with the mean rate E max(V - x, 0). A rank is above x if they hold
    every server from there up; or if they hold the `blockers` for so long that the others' backlog grows to x.
    """
    offered, others = model.offered / model.lines, model.servers // model.lines - model.blockers
    slack = 1 + others / max(offered - others, _LEAST_OVERLOAD)  # how many times x that takes
    chances = []
    for needed in model.servers // model.lines - ranks:
        under_way = np.exp(model.served.log_excess(x * (slack if needed > model.blockers else 1.0)))
        chances.append(special.gammainc(min(needed, model.blockers), under_way * model.rate / model.lines))
    return np.array(chances)


def _in_a_rare_episode(question: Steady, longest_wait: float) -> float:
    """About how many customers wait longer than any in a run, once one does.

    Such an episode overshoots by a share of that wait: 1 / a, under a power tail of index a. A backlog of x
    takes rate x / (1 - rho) customers to clear.
    """
    model = question.model
    overshoot = longest_wait * max(1 / max(question.wait_index, 1.0), _LEAST_OVERSHOOT)
    customers = max(episode(model) / 2, model.rate / model.lines * overshoot / (1 - model.utilisation))
    if model.traffic:  # no episode outlasts a pass
        return min(customers, len(model.traffic.times) * model.traffic.scale_for(model.rate))
    return customers


class Unseen:
    """The waits that a run of so many customers may have missed."""

    def __init__(
        self, question: Steady, customers: float, longest_wait: float, settled: bool, seen: float = 0.0
    ) -> None:
        """`seen` is the share of the run that its own episodes were seen to hold, each.

        A run that has not `settled` into the steady state may have missed any share of the waits.
        """
        self._question, self._customers, model = question, customers, question.model
        missed = _MISSED_EPISODES * max(_in_a_rare_episode(question, longest_wait) / customers, seen)
        share = min(missed, 1.0) if settled else 1.0
        if model.poisson and model.lines == 1:
            share = min(share, _ERLANG_MARGIN * math.exp(log_erlang_c(model.servers, model.offered)))
        # Kingman's approximation of the mean wait of those who do wait.
        usual_wait = episode(model) * (1 - model.utilisation) * model.served.mean * model.lines / model.servers / 2
        waits = max(longest_wait, usual_wait) * _FACTORS
        tail = share * _FACTORS ** -min(question.wait_index, _LIGHTEST_INDEX)
        self._waits, self._masses = waits[1:], -np.diff(tail)

    @property
    def mean_wait(self) -> float:
        """What they would add to it."""
        return float(np.sum(self._masses * self._waits))

    def chance(self, level: float) -> float:
        """What they would add to the chance that the question's measure exceeds a level."""
        question = self._question
        if question.measure == "wait":
            late = self._waits > level
        else:
            tails = tail_of(question.own_service, level - np.append(0.0, self._waits))
            late = tails[1:] - tails[0]
        return float(np.sum(self._masses * late)) + self._by_long_services(level)

    def _by_long_services(self, level: float) -> float:
        """The services that cause such a wait may be too rare for the run, and still make up most of its chance."""
        model = self._question.model
        begun = self._customers * math.exp(at(model.served.log_tail, level))
        if not too_few_long_services(self._question, begun):
            return 0.0
        # The backlog that they leave takes 1 / (1 - rho) times as long to clear.
        return float(blocked(model, np.zeros(1), np.array([level]))[0, 0]) / (1 - model.utilisation)
