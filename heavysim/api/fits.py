"""`heavysim.fit`."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..config.questions import read_quantile, read_target
from ..errors import InputError, as_options, option
from ..files.claims import Hints
from ..models.treaty import mean_of
from ..report.formats import check_outputs, picture_format
from ..values import Section, bounded, choice, fraction, listed, not_negative, positive, share, whole
from .frames import given

if TYPE_CHECKING:
    from pandas import DataFrame

    from ..analyses.fit import FitStudy

_OTHER_NAMES = {"lognorm": "lognormal", "weibull_min": "weibull", "gpd": "genpareto", "burr12": "burr"}


def open_fit(source: Any, options: Mapping[str, Any]) -> FitStudy:
    """Check the options of `fit`, and read the claims."""
    from ..analyses.fit import FitRequest, FitStudy
    from ..analyses.losses_seen import Recording, Seen
    from ..fitting.laws import LAWS

    section = Section({key: value for key, value in options.items() if value is not None and listed(value)}, "")
    with as_options():
        rule = section.one_of("safety_loading", "load", "premium_rate") or "safety_loading"
        section.one_of("target", "quantile"), section.one_of("load", "count")
        law = section.get("law", choice(*LAWS, *_OTHER_NAMES))
        request = FitRequest(
            Hints.of(section),
            Recording(
                section.need("threshold", not_negative, 0.0),
                section.need("truncated_at", not_negative, 0.0),
                section.need("limit", positive, math.inf),
                section.need("inflation", _inflation, 0.0),
            ),
            {rule: section.need(rule, fraction if rule == "load" else positive, 0.1)},
            section.get("quantile", read_quantile) or section.need("target", read_target, 0.005),
            section.need("bootstrap", whole(0, 100_000), 1) > 0,
            section.get("splice_at", positive),
            _OTHER_NAMES.get(law or "", law),
            section.get("rate", positive),
            section.get("horizon", positive),
            section.get("count", choice("poisson", "negative_binomial")),
        )
        if request.count and request.horizon not in (None, 1):
            raise InputError("a count is that of one year. Remove it.", "horizon")
    timed = bool(request.horizon or request.count or rule == "premium_rate")
    if request.count == "negative_binomial" or (timed and not request.rate):
        return FitStudy(Seen(source, request.hints, request.terms, "needed"), request)
    return FitStudy(
        Seen(source, request.hints, request.terms, "optional" if request.rate or rule == "load" else "wanted"), request
    )


def _inflation(value: object) -> float:
    return bounded(lambda x: -0.5 < x < 1, "a yearly rate such as 3% or 0.03")(share(value))


def check_fit_outputs(source: Any, out: Path | None, plot: Path | None, report: Path | None) -> None:
    """Before any work."""
    if report is not None and report.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{report}: the page is HTML. Name it so, as in report.html.", option("report"))
    inputs = [Path(source)] if isinstance(source, str | os.PathLike) else []
    check_outputs(list(filter(None, [out, report])), plot, inputs, results=False)


def write_fit(study: FitStudy, out: Path | None, plot: Path | None, report: Path | None) -> None:
    """The config, the plots and the page, as far as they are asked for."""
    from ..files import disk
    from ..report.fits import config_text

    if out is not None:
        disk.replace(out, config_text(study))
    if plot is not None or report is not None:
        from ..report.canvas import picture
        from ..report.fit_plots import fit_page, fit_plot

        if plot is not None:
            disk.replace(plot, picture(fit_plot(study), picture_format(plot)))
        if report is not None:
            disk.replace(report, fit_page(study))


def fit(
    claims: Any,
    *,
    column: str | None = None,
    date_column: str | None = None,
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
    bootstrap: int | None = None,
    out: str | os.PathLike[str] | None = None,
    plot: str | os.PathLike[str] | None = None,
    report: str | os.PathLike[str] | None = None,
) -> DataFrame:
    """Fit laws to claims in a file, an array, a Series or a DataFrame, with the options of `heavysim fit`.

    Returns one row a law. `attrs["config"]` is the chosen law's config, ready for `run` and `capital`.
    `attrs` also holds the `notes`, the neighbouring `thresholds` and the yearly `counts`.
    """
    import pandas as pd

    files = [None if path is None else Path(path) for path in (out, plot, report)]
    options = given(
        column=column, date_column=date_column, decimal=decimal, date_order=date_order, sheet=sheet, where=where
    )
    options |= given(threshold=threshold, truncated_at=truncated_at, deductible_column=deductible_column, limit=limit)
    options |= given(
        limit_column=limit_column, inflation=inflation, splice_at=splice_at, law=law, count=count, rate=rate
    )
    options |= given(safety_loading=safety_loading, load=load, premium_rate=premium_rate, target=target)
    options |= given(quantile=quantile, horizon=horizon, bootstrap=bootstrap)
    check_fit_outputs(claims, *files)
    study = open_fit(claims, options)
    table = pd.DataFrame(
        {
            "law": one.name,
            "chosen": one is study.chosen,
            "aic": one.fitted.aic,
            "tail_misfit": one.tail_misfit,
            "tail_index": one.law.tail_index,
            "mean": mean_of(one.law),
            "capital": study.capital(one, study.horizons[0]),
            "parameters": one.fitted.spec,
        }
        for one in study.fits
    )
    counts = dict(zip(study.yearly.years.tolist(), study.yearly.seen.tolist(), strict=True)) if study.yearly else {}
    thresholds = [one._asdict() | {"capital": study.capitals_at(one.at)[0]} for one in study.neighbours]
    table.attrs.update(config=study.config(), notes=study.notes, thresholds=thresholds, counts=counts)
    write_fit(study, *files)
    return table
