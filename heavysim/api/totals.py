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
    precision: float | None = None,
    workers: int | None = None,
    out: Out = None,
) -> DataFrame:
    """Give the mean, VaR and TVaR of a period's loss: gross, and with reinsurance by layer and net.

    Parameters
    ----------
    config : path, mapping or Model
        Claims with a count, or with Poisson arrivals.
    quantiles : float, str or sequence
        Those of the VaR, as 0.995 or "99.5%".
    horizon : float, optional
        The period, for arrivals; by default the config's, or 1.
    fit_interval : bool
        Add the VaR's interval for the uncertainty of a config that `fit` wrote.
    precision : float, optional
        Under aggregate terms the net is simulated. This is the relative half-width that its VaR and TVaR must reach.
    overrides, workers, out
        As for `run`.

    Returns
    -------
    DataFrame
        One row for each `part` and `quantile`, with its `mean`, `var` and `tvar`, and a layer's `premium`.

    Examples
    --------
    >>> from scipy import stats
    >>> from heavysim import Model
    >>> rows = aggregate(Model(claims=stats.lomax(c=2.5), count=10), [0.995])
    >>> print(f"{rows['var'][0]:.4f} {rows['tvar'][0]:.4f}")
    26.6697 40.5231
    """
    return answer(AGGREGATE, config, locals() | {"quantile": quantiles})
