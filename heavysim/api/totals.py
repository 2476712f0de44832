"""`heavysim.aggregate`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ..commands.aggregate import AGGREGATE
from ..config.sources import Source
from .frames import Out, answer

if TYPE_CHECKING:
    from pandas import DataFrame


def aggregate(
    config: Source,
    quantiles: float | str | Sequence[float | str] = 0.995,
    *,
    horizon: float | None = None,
    overrides: Mapping[str, Any] | None = None,
    fit_interval: bool = False,
    sensitivity: bool = False,
    history: Any = None,
    column: str | None = None,
    start_column: str | None = None,
    end_column: str | None = None,
    date_column: str | None = None,
    time_unit: str | None = None,
    claim_column: str | None = None,
    take: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    sheet: Any = None,
    where: Any = None,
    threshold: float | None = None,
    truncated_at: float | None = None,
    deductible_column: str | None = None,
    limit: float | None = None,
    limit_column: str | None = None,
    inflation: float | str | None = None,
    exposure: Any = None,
    hold_premium: bool = False,
    precision: float | None = None,
    workers: int | None = None,
    out: Out = None,
) -> DataFrame:
    """Give the mean, VaR and TVaR of a period's loss: gross, and with reinsurance by treaty and net.

    Parameters
    ----------
    config : path, mapping or Model
        Claims with a count or with Poisson arrivals, an event-loss table, or a book of such lines.
    quantiles : float, str or sequence
        Those of the VaR, as 0.995 or "99.5%".
    horizon : float, optional
        The period, for arrivals; by default the config's, or 1.
    fit_interval : bool
        Add the intervals of the mean and of the VaR for the uncertainty of a config that `fit` wrote.
    sensitivity : bool
        Add the elasticity of each solved VaR to each continuous number of the model, as in the column
        `elasticity.model.load`.
    history : path or DataFrame, optional
        Dated claims. Each past year is run through the treaties, and the mean is the column `burning_cost`.
    column, start_column, end_column, date_column, time_unit, claim_column, take, delimiter, decimal, date_order
        How to read them, as for `fit`.
    sheet, where, threshold, truncated_at, deductible_column, limit, limit_column, inflation, exposure
        Which of them count, and how they are brought to today, as for `fit`.
    precision : float, optional
        Under aggregate terms the net is simulated. This is the relative half-width that its VaR and TVaR must reach.
    overrides, hold_premium, workers, out
        As for `run`.

    Returns
    -------
    DataFrame
        One row for each `part` and `quantile`, with its `mean`, `sd`, `var`, `tvar`, `premium` and `margin`.
        A book has those of each `line` and of `all`, and each line's share of the TVaR in `allocated`.
        `attrs["history"]` has each part's loss in each past year.

    Examples
    --------
    >>> from scipy import stats
    >>> from heavysim import Model
    >>> rows = aggregate(Model(claims=stats.lomax(c=2.5), count=10), [0.995])
    >>> print(f"{rows['var'][0]:.4f} {rows['tvar'][0]:.4f}")
    26.6697 40.5231
    """
    return answer(AGGREGATE, config, locals() | {"quantile": quantiles})
