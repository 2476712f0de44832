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
    load: float | None = None,
    slo: str | None = None,
    solve: str | None = None,
    unit: str | None = None,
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
    load : float, optional
        The utilisation, in place of a rate.
    slo : str, optional
        An objective, as in "response p99 < 500ms".
    solve : {"rate", "servers"}, optional
        Find the highest rate or the fewest servers that meet it.
    unit : str, optional
        The unit of the service times, such as "ms". Rates are then per second.
    column, time_column : str, optional
        A log's columns of durations and of times.
    time_marks : {"start", "end"}, optional
        Whether a time is that of a request's start or its end. By default it follows from the log's layout.
    start_column, end_column, time_unit, where, sheet, delimiter, decimal, date_order
        How to read a log, as for `fit`.
    method : {"solver", "splitting", "crude"}, optional
        By default the solver for one server, and splitting for several.
    replications, precision, seed
        As for `tail_probability`. The precision is that of the percentiles; given both, it counts.
    overrides, workers, scheduler, out
        As for `run`.

    Returns
    -------
    DataFrame
        One row for each case, `measure` and `quantile`, with its `value`.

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
