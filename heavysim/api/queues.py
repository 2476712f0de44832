"""`heavysim.queue`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ..commands.queue import QUEUE
from .frames import Out, answer

if TYPE_CHECKING:
    from pandas import DataFrame


def queue(
    source: Any,
    quantiles: float | str | Sequence[float | str] = (),
    *,
    rate: Any = None,
    servers: Any = None,
    timeout: Any = None,
    dispatch: Any = None,
    scale: Any = None,
    arrivals: str | None = None,
    load: float | None = None,
    slo: str | None = None,
    solve: str | None = None,
    allow_timeouts: bool = False,
    sensitivity: bool = False,
    unit: str | None = None,
    by: str | None = None,
    between: Any = None,
    busiest: Any = None,
    column: str | None = None,
    start_column: str | None = None,
    end_column: str | None = None,
    time_column: str | None = None,
    time_unit: str | None = None,
    time_marks: str | None = None,
    delimiter: str | None = None,
    where: Any = None,
    sheet: Any = None,
    decimal: str | None = None,
    date_order: str | None = None,
    method: str | None = None,
    replications: int | None = None,
    precision: float | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: Out = None,
) -> DataFrame:
    """Give percentiles of the wait and of the response time.

    Parameters
    ----------
    source : path, mapping, Model, array, Series or DataFrame
        A config or a model; or a log, as a file or as its durations.
    quantiles : float, str or sequence
        As 0.99 or "p99". By default p50, p90, p99, p99.9 and p99.99.
    rate, servers, timeout : number or list, optional
        Each changes only what it names. Lists make a case of every combination.
    dispatch : {"shared", "random", "round-robin"} or list, optional
        Whether the servers share one line, as by default, or a balancer deals to a line at each.
    scale : number or list, optional
        A factor on a log's traffic, in place of a rate.
    arrivals : {"poisson", "log"}, optional
        Steady arrivals, or the log's own. By default its own, unless they are steady.
    load : float, optional
        The utilisation, in place of a rate.
    slo : str, optional
        An objective, as in "response p99 < 500ms".
    solve : {"rate", "servers"}, optional
        Find the highest rate or the fewest servers that meet it.
    allow_timeouts : bool
        Whether a request that a timeout cuts off may be in time. By default it counts as late.
    sensitivity : bool
        Add the elasticity of each solved percentile to each continuous number of the model, as in the column
        `elasticity.model.load`.
    unit : str, optional
        The unit of the service times, such as "ms". Rates are then per second.
    by : str, optional
        A log's column that names each request's kind. Each kind gets rows of its own, and must meet the objective.
    between : pair, optional
        The stretch of a log to keep: two datetimes, times of day such as "09:00", or times from its start such as
        "10min".
    busiest : str or timedelta, optional
        Keep the busiest stretch of this length, such as "1h".
    column, time_column : str, optional
        A log's columns of durations and of times.
    time_marks : {"start", "end"}, optional
        Whether a time is that of a request's start or its end. By default it follows from the log's layout.
    start_column, end_column, time_unit, where, sheet, delimiter, decimal, date_order
        How to read a log, as for `fit`.
    method : {"solver", "splitting", "crude"}, optional
        By default the solver where it applies; else a plain simulation, with splitting for the rarest percentiles.
    replications, precision, seed
        As for `tail_probability`. The precision is that of the percentiles; given both, it counts.
    overrides, workers, scheduler, out
        As for `run`.

    Returns
    -------
    DataFrame
        One row for each case, `kind`, `measure` and `quantile`, with its `value`.

    Examples
    --------
    >>> from scipy import stats
    >>> from heavysim import Model
    >>> rows = queue(Model(service=stats.lomax(c=2.5)), "p99", rate=0.75)
    >>> print(rows.value.round(4).tolist())
    [23.7814, 25.0299]
    """
    if precision is not None:
        replications = None
    return answer(QUEUE, source, locals() | {"quantile": quantiles})
