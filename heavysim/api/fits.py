"""`heavysim.fit`."""

from __future__ import annotations

import logging
import os
from typing import TYPE_CHECKING, Any

from ..commands.fit import FIT_OPTIONS, fit_claims, write_files
from ..models.business import mean_of
from ..options import Given

if TYPE_CHECKING:
    from pandas import DataFrame

    from ..analyses.fit import FitResults


def fit(
    claims: Any,
    *,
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
    splice_at: float | None = None,
    law: str | None = None,
    count: str | None = None,
    safety_loading: float | None = None,
    load: float | None = None,
    premium_rate: float | None = None,
    rate: float | None = None,
    target: float | None = None,
    quantile: float | str | None = None,
    horizon: float | None = None,
    fit_interval: bool = True,
    bootstrap: int | None = None,
    out: str | os.PathLike[str] | None = None,
    plot: str | os.PathLike[str] | None = None,
    report: str | os.PathLike[str] | None = None,
) -> DataFrame:
    """Fit laws and a rate to claims, and find the capital under each law.

    Parameters
    ----------
    claims : path, array, Series or DataFrame
        A CSV file, a workbook, a log or JSON lines; or its contents.
    column, date_column : str, optional
        The columns of the amounts and of the dates, by name or number.
    start_column, end_column : str, optional
        In place of `column`: the amounts are the durations from one to the other.
    time_unit : str, optional
        The unit of times that are bare numbers: "ns", "us", "ms", "s", "min", "h" or "d".
    claim_column : str, optional
        The column of ids. Rows with the same id are one claim.
    take : {"sum", "last"}, optional
        A claim's amount is then the sum of its rows, or that of its last row in the file.
    delimiter : str, optional
        What stands between the fields, such as ";", "tab" or "space".
    decimal : {"point", "comma"}, optional
        The decimal mark, if the file leaves it open.
    date_order : {"dmy", "mdy"}, optional
        The order within dates, if the file leaves it open.
    sheet : str or list, optional
        The sheets of a workbook.
    where : mapping, str or list, optional
        Keep only these rows, as in ``{"line": "fire"}`` or "line=fire".
    threshold : float, optional
        Fit and model only the claims above this.
    truncated_at, deductible_column : optional
        Only losses from this floor on were reported: one floor for all, or a column of them.
    limit, limit_column : optional
        Losses were cut off here: one limit for all, or a column of them.
    inflation : float or str, optional
        The yearly rate at which amounts are brought to the last date, as 0.03 or "3%".
    exposure : path, mapping, Series or DataFrame, optional
        Each year's exposure. The rate and the count's variance are then those at the latest year's.
    splice_at : float, optional
        Where the generalized Pareto tail begins; by default that is chosen from the data.
    law : str, optional
        The law to choose, in place of "empirical-gpd".
    count : {"poisson", "negative_binomial"}, optional
        Write a yearly count in place of arrivals.
    safety_loading, load, premium_rate : float, optional
        At most one; by default a loading of 0.1. With a load the amounts are service times.
    rate : float, optional
        The claims in a unit of time; by default a year's, from the dates.
    target, quantile : optional
        The probability of ruin for the capital, 0.005 by default; or the same from the other side.
    horizon : float, optional
        Count ruin only up to this time.
    fit_interval : bool
        Whether to find the capital's interval, which takes most of the time. It comes of the profile likelihood.
    bootstrap : int, optional
        0 is another way to write ``fit_interval=False``. Nothing is resampled, whatever the number.
    out, plot, report : path, optional
        Where to write the config, a picture of the plots, and an HTML page.

    Returns
    -------
    DataFrame
        One row for each law. `attrs["config"]` is the chosen law's config, ready for `run` and `capital`.
        `attrs` also holds the `notes`, the neighbouring `thresholds` and the yearly `counts`.
    """
    arguments = dict(locals())
    given = Given({option.name: arguments.get(option.name) for option in FIT_OPTIONS})
    results = fit_claims(claims, given)
    write_files(results, given)
    for note in results.notes:
        if note.code == "unused-column":  # it puts every figure in doubt, and a printed frame shows no notes
            logging.getLogger("heavysim").warning("%s", note.labelled)
    return _frame(results)


def _frame(results: FitResults) -> DataFrame:
    import pandas as pd

    table = pd.DataFrame(
        {
            "law": row.fit.name,
            "chosen": row.chosen,
            "aic": row.fit.fitted.aic,
            "tail_misfit": row.fit.tail_misfit,
            "tail_index": row.fit.law.tail_index,
            "mean": mean_of(row.fit.law),
            "capital": row.capital,
            "parameters": row.fit.fitted.spec,
        }
        for row in results.laws
    )
    yearly = results.claims.yearly
    table.attrs.update(
        config=results.config,
        notes=[*(note.labelled for note in results.notes), f"In the data, {results.claims.seen.rows_text}"],
        thresholds=[row.tail._asdict() | {"capital": row.capitals[0]} for row in results.thresholds],
        counts=dict(zip(yearly.years.tolist(), yearly.seen.tolist(), strict=True)) if yearly else {},
    )
    return table
