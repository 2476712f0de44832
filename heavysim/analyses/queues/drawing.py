"""What the plot of a queue shows beside its rows. Each is a mapping whose `plot` names it, and is saved with them."""

import math
from contextlib import suppress
from typing import Any

from ...config.models import MAX_SERVERS
from ...config.targets import USUAL_QUANTILE, quantile_of
from ...errors import Refusal
from ...fitting.logs.log import Timing
from ...fitting.logs.rates import rate_over_time
from ...models.queue import ALL, Queue
from ...values import as_typed
from .answers import Answer, Answering
from .objective import Objective
from .request import Request

_RATE_FACTORS = (0.5, 0.7, 0.85, 1.0, 1.1, 1.25, 1.5)
_SERVER_STEPS = (-2, -1, 0, 1, 2, 4)
"""In halves of the root of the offered load, which is the scale on which a pool's waits change; and at least 1."""
_SHARE_FOR_A_POINT, _PRECISION = 1 / 8, 0.05
"""Of the budget; and the relative error of the chance at a point, which is about what the eye can tell."""


def objective_line(objective: Objective) -> dict[str, Any]:
    """The bound on a percentile."""
    quantile = quantile_of(objective.target)
    return {"plot": "objective", "measure": objective.measure, "quantile": quantile, "bound": objective.bound}


def traffic_over_time(timing: Timing) -> dict[str, Any]:
    """The requests a second in each period of so many seconds."""
    period, rates = rate_over_time(timing.arrivals)
    return {"plot": "traffic", "period": period, "rates": rates, "mean": timing.rate}


def nearby_points(model: Queue, request: Request, answering: Answering) -> list[dict[str, Any]]:
    """The objective's percentile, or else the response time's p99, with other servers or at other rates."""
    drawn = request.objective or Objective("response", 1 - USUAL_QUANTILE, math.inf, allows_timeouts=True)
    key = "servers" if request.solve == "servers" else "rate"
    points = []
    for other in _neighbours(model, key):
        place = other.servers if key == "servers" else as_typed(other.rate / request.seconds)
        with suppress(Refusal):  # an overloaded queue has no point
            answers = answering.answers(other, [drawn.target], _shortfall, _SHARE_FOR_A_POINT)
            for kind in model.all_and_each:
                name = ALL if kind is None else model.kinds[kind].name
                point = {"plot": "nearby", "key": key, "at": place, "kind": name, "measure": drawn.measure}
                value = _percentile(drawn, answers[drawn.target], kind)
                points.append(point | {"quantile": quantile_of(drawn.target), "value": value})
    return points


def _neighbours(model: Queue, key: str) -> list[Queue]:
    if key == "rate":
        return [model.changed(rate=factor * model.rate) for factor in _RATE_FACTORS]
    stride = max(round(math.sqrt(model.offered) / 2), 1)
    counts = (model.servers + step * stride for step in _SERVER_STEPS)
    return [model.changed(servers=count) for count in counts if 1 <= count <= MAX_SERVERS]


def _shortfall(answer: Answer, target: float) -> float:
    return answer.quantile("response", None, target).estimate.bound / _PRECISION


def _percentile(objective: Objective, answer: Answer, kind: int | None) -> float | None:
    """With the requests that are cut off counted as the objective counts them, so that the two lines cross at the
    answer."""
    if objective.late_by_timeout(answer.model, kind) >= objective.target:
        return None
    question = answer.question(objective.measure, kind)
    return (
        objective.curve(answer, kind).quantile(objective.target, question.guess(objective.target), question.size).level
    )
