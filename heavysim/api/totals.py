"""`heavysim.aggregate`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ..analyses.aggregate import ask_period, find_aggregate
from ..config.questions import read_targets
from ..values import listed
from .frames import Out, frame, given, outputs
from .models import Source, open_study

if TYPE_CHECKING:
    from pandas import DataFrame


def aggregate(
    config: Source,
    quantiles: float | str | Sequence[float | str] = 0.995,
    *,
    horizon: float | None = None,
    overrides: Mapping[str, Any] | None = None,
    fit_interval: bool = False,
    out: Out = None,
) -> DataFrame:
    """The mean, VaR and TVaR of a period's loss: gross, and with reinsurance by layer and net.

    >>> from scipy import stats
    >>> from heavysim import Model
    >>> rows = aggregate(Model(claims=stats.lomax(c=2.5), count=10), [0.995])
    >>> print(f"{rows['var'][0]:.4f} {rows['tvar'][0]:.4f}")
    26.6697 40.5231
    """
    study = open_study(config, {**(overrides or {}), "estimators": None, **given(horizon=horizon)}, ask=ask_period)
    targets, paths = read_targets([], listed(quantiles)), outputs(out, study)
    return frame(find_aggregate(study, targets, bool(paths), fit_interval), paths)
