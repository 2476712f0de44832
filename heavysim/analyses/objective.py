"""A service level objective: whether it is met, and the highest rate or the fewest servers that meet it."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from ..config.models import MAX_SERVERS
from ..config.targets import quantile_of, read_quantile
from ..errors import InputError, Refusal, option
from ..experiment.rows import QueueRow
from ..models.queue import Queue
from ..notes import REMARK, WARNING, Note
from ..numerics.piecewise import at
from ..numerics.search import bracket, narrow
from ..questions.queueing import steady
from ..solvers.curve import DEEPEST_MISS, MAX_LEVEL
from ..values import duration, not_negative
from .percentiles import Percentiles

_FORM = re.compile(
    r"""\s* (?: (?P<before> wait|response|latency) [a-z]* (?:\ time)? \s+ )?
        (?P<percentile> \S+?)
        (?: \s+ (?P<after> wait|response|latency) [a-z]* )?
        \s* (?: <=? | ≤ ) \s* (?P<bound> .+)""",
    re.IGNORECASE | re.VERBOSE,
)
_TRIAL_REPLICATIONS = 2048
"""A trial in a search is a short simulation. Only one that is close to the answer is run at full length."""
_FIRST_LOAD = 0.5
"""The utilisation at which the search for a rate starts."""
_LEAST_LOAD, _HIGHEST_LOAD = 1e-9, 0.998
"""It ends beyond these, since nobody runs a queue there."""
_SOLVED_PRECISION = 1e-10
"""The relative precision to which a solved rate is found."""
_SAFE_SIDE = 1 - 10 * _SOLVED_PRECISION
"""That rate is then lowered by this factor, so that it surely meets the objective."""
_SIMULATED_PRECISION = 0.01
"""Short trials place the load to this share of its distance from 0 or 1. Their noise allows no better."""
_SLOPE_STEP = 0.1
"""A slope is measured over this share of that distance, so that it stands out from the noise."""
_FLATTEST_SLOPE = 1e-9
"""Stands in for a slope that noise has made 0 or negative."""
_LEAST_RATE_ERROR = 1e-3
"""No simulated rate is claimed to be better, since its last correction takes the miss for a straight line."""
_NEAR_THE_BOUND = 1.1
"""A bursty log with no replay is warned of, unless the model's percentile already exceeds the bound by this factor."""


class Objective(NamedTuple):
    """The chance that a measure exceeds `bound` must be at most `target`."""

    measure: str
    target: float
    bound: float

    @classmethod
    def read(cls, words: object, seconds: float | None) -> Objective:
        """From text such as 'response p99 < 500ms'. `seconds` is the length of the unit of the service times."""
        match = _FORM.fullmatch(str(words))
        if match is None or not re.search(r"\d|median", match["percentile"]):
            raise InputError("it takes a percentile: write it as 'response p99 < 500' or 'wait p95 < 20ms'.")
        measure = "wait" if (match["before"] or match["after"] or "").lower() == "wait" else "response"
        return cls(measure, read_quantile(match["percentile"]), not_negative(duration(match["bound"], seconds)))

    @property
    def _percentile(self) -> str:
        return f"p{100 * quantile_of(self.target):.12g}"

    @property
    def words(self) -> str:
        """The objective as it was understood."""
        return f"{self.measure} {self._percentile} < {self.bound:.10g}"

    def is_about(self, row: QueueRow) -> bool:
        """Whether a row holds the objective's own percentile."""
        return (row.measure, row.quantile) == (self.measure, quantile_of(self.target))

    def require_possible(self, model: Queue) -> None:
        """Refuse an objective that an empty queue breaks."""
        if not model.served.finite_mean:
            model.require_stable()
        if self.measure == "response" and at(model.served.logsf, self.bound) >= math.log(self.target):
            own = at(model.served.quantile, math.log(1 / self.target - 1))
            raise Refusal(
                f"the service time alone breaks the objective: its own {self._percentile} is "
                f"{own:.6g}. No rate and no number of servers meets it: shorten the service, or set a timeout."
            )

    def verdict(self, model: Queue, row: QueueRow) -> Note:
        """Whether the row of its percentile shows that it is met."""
        try:
            self.require_possible(model)
        except Refusal as refusal:
            return Note("objective", WARNING, f"Not met: {refusal.problem}")
        if doubt := self.doubt_from_bursts(row):
            return doubt
        if row.ci_low is None or row.ci_high is None or row.ci_low <= self.bound < row.ci_high:
            return Note("objective", WARNING, f"The objective {self.words} is too close to call.")
        outcome = "met" if row.ci_high <= self.bound else "not met"
        return Note("objective", REMARK, f"The objective {self.words} is {outcome}.")

    def doubt_from_bursts(self, row: QueueRow) -> Note | None:
        """A warning, if the row comes of a bursty log whose replay does not show that the objective is met."""
        if not any(note.code == "bursty" for note in row.note):
            return None
        if row.replayed is not None and row.replayed > self.bound:
            words = f"The objective {self.words} is not met by the replayed log, which gives {row.replayed:.3g}."
        elif row.replayed is None and row.value is not None and row.value <= _NEAR_THE_BOUND * self.bound:
            words = f"The model understates, so the objective {self.words} may not hold in the log's bursts."
        else:
            return None
        return Note("objective-replayed", WARNING, words)


class _Miss(NamedTuple):
    """log(chance / target), which is at most 0 where the objective is met; and its error."""

    value: float
    error: float


class Sizing:
    """Searches among the queues that differ from `model` in the rate, or in the number of servers."""

    def __init__(self, objective: Objective, model: Queue, percentiles: Percentiles) -> None:
        objective.require_possible(model)
        self._model, self._percentiles = model, percentiles
        # What meets the highest bound that can be computed with meets any that is higher still.
        self._objective = objective._replace(bound=min(objective.bound, MAX_LEVEL * model.served.size))
        self._bound_was_lowered = self._objective != objective

    def _require_own_bound(self) -> None:
        """Called once a queue has missed the objective. If its bound was lowered, that tells nothing."""
        if self._bound_was_lowered:
            raise InputError(f"its bound is more than {MAX_LEVEL:g} times a typical service. Lower it.", option("slo"))

    def _miss(self, model: Queue, replications: int | None = _TRIAL_REPLICATIONS) -> _Miss:
        measure, target, bound = self._objective
        if not model.stable:
            return _Miss(-math.log(target), 0.0)
        estimate = self._percentiles.tail(steady(model, measure), bound, target, replications)
        error = estimate.bound if estimate.log_value > -math.inf else 0.0
        return _Miss(max(estimate.log_value - math.log(target), DEEPEST_MISS), error)

    def _rate_at(self, load: float) -> float:
        return self._model.rate * load / self._model.utilisation

    def _miss_at_load(self, load: float, replications: int | None = _TRIAL_REPLICATIONS) -> _Miss:
        return self._miss(self._model.changed(rate=self._rate_at(load)), replications)

    def highest_rate(self) -> tuple[float, list[Note]]:
        """The rate that just meets the objective. The search is in the utilisation, whose range is known."""
        miss = cache(lambda load: self._miss_at_load(load).value)
        met, missed = bracket(miss, _FIRST_LOAD, _lighter_loads(), _heavier_loads())
        if met is not None and missed is None:
            return self._rate_at(met), [Note("met", REMARK, "The objective is met as near to overload as was tried.")]
        self._require_own_bound()
        if met is None or missed is None:
            raise Refusal("no rate above 0 meets the objective. Relax it.")
        if self._model.servers == 1:
            return self._rate_at(narrow(miss, met, missed, relative=_SOLVED_PRECISION) * _SAFE_SIDE), []

        load = narrow(miss, met, missed, absolute=_SIMULATED_PRECISION * min(met, 1 - missed))
        # One long run there gives the error, and a correction along the slope that the trials have shown.
        long_run = self._miss_at_load(load, None)
        step = _SLOPE_STEP * min(load, 1 - load)
        slope = max((miss(load + step) - miss(load - step)) / (2 * step), _FLATTEST_SLOPE)
        load -= min(max(long_run.value / slope, -step), step)
        if long_run.error == math.inf:
            return self._rate_at(load), [Note("simulated", WARNING, "The rate comes of a simulation, and is rough.")]
        error = max(long_run.error / slope / load, _LEAST_RATE_ERROR)
        words = f"The rate comes of a simulation, and is good to about {100 * error:.2g}%."
        return self._rate_at(load), [Note("simulated", REMARK, words)]

    def fewest_servers(self) -> tuple[int, list[Note]]:
        """The least number of servers that meets the objective."""

        @cache
        def trial(servers: int) -> _Miss:
            model = self._model.changed(servers=servers)
            short_run = self._miss(model)
            return self._miss(model, None) if abs(short_run.value) < 2 * short_run.error else short_run

        def miss(servers: float) -> float:
            return trial(int(servers)).value

        too_many = Refusal(f"the objective takes more than the limit of {MAX_SERVERS:,} servers. Relax it.")
        least_stable = math.floor(self._model.utilisation * self._model.servers) + 1
        if least_stable > MAX_SERVERS:
            raise too_many
        met, missed = bracket(miss, least_stable, _more_servers(least_stable), riskier=[])
        if missed is not None:
            self._require_own_bound()
        if met is None:
            raise too_many
        enough = int(met if missed is None else narrow(miss, met, missed, whole=True))
        words = "With {} servers the objective is too close to call: the simulation's interval holds both outcomes."
        close = [count for count in (enough - 1, enough) if count and abs(trial(count).value) < trial(count).error]
        return enough, [Note("close", WARNING, words.format(count)) for count in close]


def _lighter_loads() -> Iterator[float]:
    load = _FIRST_LOAD
    while load >= _LEAST_LOAD:
        load /= 4
        yield load


def _heavier_loads() -> Iterator[float]:
    """Each leaves half as much idle time as the last."""
    load = _FIRST_LOAD
    while load <= _HIGHEST_LOAD:
        load = 1 - (1 - load) / 2
        yield load


def _more_servers(servers: int) -> Iterator[int]:
    """One more, and then steps that double."""
    step = 1
    while servers < MAX_SERVERS:
        servers, step = min(servers + step, MAX_SERVERS), 2 * step
        yield servers
