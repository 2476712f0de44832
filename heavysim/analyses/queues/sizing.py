"""The highest rate, or the fewest servers, with which a queue is shown to meet an objective.

A search needs only the outcome of each trial. So a simulated trial is short, unless it is close to the answer.
"""

import logging
import math
import time
from collections.abc import Callable, Iterator
from functools import cache

from scipy.special import expit, logit

from ...config.models import MAX_SERVERS
from ...errors import Refusal
from ...models.queue import Queue
from ...notes import REMARK, WARNING, Note
from ...numerics.search import bracket, narrow
from ...values import in_full
from .objective import Miss

Trial = Callable[[Queue], Miss]

_FIRST_LOAD = 0.5
"""The utilisation at which the search for a rate starts."""
_LEAST_LOAD, _LEAST_IDLE = 1e-9, 0.002
"""It ends below this utilisation, and where the servers are idle for less than this share: nobody runs a queue there.
The solver goes on until a whole line has that share of one server to spare."""
_SOLVED_PRECISION = 1e-10
"""The relative precision to which a solved rate is found."""
_SAFE_SIDE = 1 - 10 * _SOLVED_PRECISION
"""That rate is then lowered by this factor, so that it surely meets the objective."""
_STEP, _FIRST_STRIDE = 0.01, 50
"""A simulated search tries loads whose logits are multiples of 0.01, which are at most 1% apart: its noise allows no
better. Its first stride is so many of those steps."""
_QUIET_SECONDS = 2.0
"""A search that has lasted longer reports each trial."""
_AT_THE_TOP = Note("met", REMARK, "The objective is met at the highest rate that was tried.")
_NO_RATE = "no rate that was tried meets the objective. Relax it."


def reporting(trial: Trial, seconds: float) -> Trial:
    """The same trials, which show their progress in a long search. `seconds` is the length of the model's unit."""
    started = time.monotonic()

    def report(model: Queue) -> Miss:
        miss = trial(model)
        if time.monotonic() - started > _QUIET_SECONDS:
            case = f"servers {model.servers:,}, rate {in_full(model.rate / seconds, 5)}"
            logging.getLogger("heavysim").info("Searching: %s: %s.", case, miss.outcome)
        return miss

    return report


def fewest_servers(model: Queue, trial: Trial) -> tuple[int, list[Note]]:
    """The search starts where the square-root rule would staff the pool."""
    miss_with = cache(lambda servers: trial(model.changed(servers=int(servers))))

    def miss(servers: float) -> float:
        return miss_with(servers).high

    too_many = Refusal(f"the objective takes more than the limit of {MAX_SERVERS:,} servers. Relax it.")
    least_stable, spare = math.floor(model.offered) + 1, math.floor(math.sqrt(model.offered))
    if least_stable > MAX_SERVERS:
        raise too_many
    start = min(least_stable + spare, MAX_SERVERS)
    safer = _strides(start, max(spare, 1), MAX_SERVERS)
    met, missed = bracket(miss, start, safer, riskier=_halving(start, least_stable))
    if met is None:
        raise too_many
    enough = int(met if missed is None else narrow(miss, met, missed, whole=True))
    if enough > least_stable and miss_with(enough - 1).is_close:
        words = f"With {enough - 1:,} it is too close to call: the interval holds both outcomes, so fewer may do."
        return enough, [Note("close", WARNING, words)]
    return enough, []


def solved_rate(model: Queue, trial: Trial) -> tuple[float, list[Note]]:
    """The rate that just meets the objective. The search is in the utilisation, whose range is known."""
    miss = cache(lambda load: trial(at_load(model, load)).value)
    highest = 1 - _LEAST_IDLE * model.lines / model.servers
    met, missed = bracket(miss, _FIRST_LOAD, _lighter_loads(), _heavier_loads(highest))
    if met is None:
        raise Refusal(_NO_RATE)
    if missed is None:
        return at_load(model, met).rate, [_AT_THE_TOP]
    return at_load(model, narrow(miss, met, missed, relative=_SOLVED_PRECISION) * _SAFE_SIDE).rate, []


def simulated_rate(model: Queue, trial: Trial) -> tuple[float, list[Note]]:
    """The highest rate that is shown to meet the objective, among loads in small steps."""
    tried: dict[float, Miss] = {}

    def at_step(step: float) -> Queue:
        return at_load(model, float(expit(_STEP * step)))

    def miss(step: float) -> float:
        if step not in tried:
            tried[step] = trial(at_step(step))
        return tried[step].high

    lowest, highest, first = _LEAST_LOAD, 1 - _LEAST_IDLE, _FIRST_LOAD
    if model.traffic:  # its trials cost the more, the more it is scaled up
        load_of_a_rate = model.utilisation / model.rate
        lowest, most = (rate * load_of_a_rate for rate in model.traffic.rate_range)
        highest, first = min(most, highest), min(model.traffic.rate * load_of_a_rate, first)
    top = math.floor(logit(highest) / _STEP)
    bottom = min(math.ceil(logit(min(lowest, highest)) / _STEP), top)
    start = min(max(round(logit(first) / _STEP), bottom), top)
    met, missed = bracket(miss, start, _strides(start, -_FIRST_STRIDE, bottom), _strides(start, _FIRST_STRIDE, top))
    if met is None:
        raise Refusal(_NO_RATE)
    if missed is None:
        return at_step(met).rate, [_AT_THE_TOP]
    rate = at_step(narrow(miss, met, missed, whole=True)).rate

    surely_missed = [at_step(step).rate for step, own in tried.items() if own.low > 0]
    too_high = min((one for one in surely_missed if one > rate), default=at_load(model, 1.0).rate)
    words = f"The rate is found by trials, on the safe side: the highest is at most {100 * (too_high / rate - 1):.2g}%"
    return rate, [Note("simulated", REMARK, f"{words} above it.")]


def at_load(model: Queue, load: float) -> Queue:
    """The queue at the rate that gives it a utilisation."""
    return model.changed(rate=model.rate * load / model.utilisation)


def _lighter_loads() -> Iterator[float]:
    load = _FIRST_LOAD
    while load >= _LEAST_LOAD:
        load /= 4
        yield load


def _heavier_loads(highest: float) -> Iterator[float]:
    """Each leaves half as much idle time as the last."""
    load = _FIRST_LOAD
    while load <= highest:
        load = 1 - (1 - load) / 2
        yield load


def _strides(start: int, stride: int, end: int) -> Iterator[int]:
    """From `start` to `end`, in strides that double."""
    while start != end:
        start, stride = (min if stride > 0 else max)(start + stride, end), 2 * stride
        yield start


def _halving(start: int, end: int) -> Iterator[int]:
    """From `start` down to `end`, by half of the distance each time. Trials near overload are the costliest."""
    while start > end:
        start = (start + end) // 2
        yield start
