"""From the claims seen to a chosen law, a rate, the capital under them, and its interval."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, cast

import numpy as np

from ..config.document import Document
from ..config.fit_record import law_digest
from ..config.laws import read_law
from ..config.study import Config, Study
from ..errors import InputError, Refusal, option
from ..experiment.scheduler import Scheduler, Settings
from ..files.claims import Hints
from ..fitting.laws import DEFAULT, LAWS, LEAST_CLAIMS, Fitted, can_splice, fit_law
from ..fitting.likelihood import short
from ..fitting.rate import Yearly
from ..fitting.sample import Sample
from ..fitting.threshold import Neighbour, candidates, choose_threshold
from ..laws.law import Law
from ..numerics import Floats
from .capital import capital_interval, rough_capital
from .fit_notes import fit_notes
from .losses_seen import Recording, Seen

_NEIGHBOURS = 2
_LEAST_FOR_DEFAULT = 100
"""With fewer claims the tail has too few to stand alone, and a parametric law is the default."""


@dataclass(frozen=True)
class FitRequest:
    """The options of `heavysim fit`."""

    hints: Hints
    terms: Recording
    premium: dict[str, float]
    """One of safety_loading, load and premium_rate."""
    target: float
    interval: bool
    splice_at: float | None = None
    law: str | None = None
    rate: float | None = None
    horizon: float | None = None
    count: str | None = None

    @property
    def noun(self) -> str:
        """The config's word for the amounts."""
        return "service" if "load" in self.premium else "claims"


class Fit:
    """One fitted law, with its score in the tail: the RMS error of its log tail over the largest tenth."""

    def __init__(self, name: str, fitted: Fitted, sample: Sample) -> None:
        self.name, self.fitted = name, fitted
        self.law, self.resolved = read_law(fitted.spec, lambda _: Path())
        values, counts = sample.exact
        top = np.cumsum(counts[::-1])[::-1] - counts < max(sample.size // 10, LEAST_CLAIMS)
        middle = (sample.product_limit + np.append(1.0, sample.product_limit[:-1]))[top] / 2
        misses = np.maximum(self.law.logsf(values[top]), -700) - np.log(np.maximum(middle, 1e-300))
        self.tail_misfit = float(np.sqrt(np.average(misses**2, weights=counts[top])))


class FitStudy:
    """Everything that `heavysim fit` finds. Each part is worked out when it is first asked for."""

    def __init__(self, seen: Seen, request: FitRequest) -> None:
        self.seen, self.request, self.sample = seen, request, seen.sample
        self._remarks: list[str] = []
        if self.sample.exact.total < LEAST_CLAIMS or len(self.sample.exact.values) < 4:
            cure = (
                f"Lower {option('threshold')}."
                if request.terms.threshold
                else "Add claims, or use the file as an empirical law."
            )
            raise InputError(
                f"{self.data_text}: too few to fit. It takes {LEAST_CLAIMS}, with 4 distinct values. {cure}"
            )
        if not self.sample.product_limit[:-1].all():
            raise InputError(
                f"too few claims have the lowest floors to tell the law there. Raise {option('truncated_at')}."
            )
        if request.splice_at and not can_splice(self.sample, request.splice_at, 1):
            raise InputError(
                f"it needs {LEAST_CLAIMS} claims on each side, of {self.data_text}. Move it.", option("splice_at")
            )
        if (request.horizon or request.count or "premium_rate" in request.premium) and not (
            request.rate or seen.period
        ):
            raise InputError(
                f"{seen.sheet.path} has no dates that give a rate, so time has no unit. Give {option('rate')}."
            )
        self._capitals: dict[Any, float] = {}

    @property
    def data_text(self) -> str:
        """What was fitted."""
        x, threshold = self.seen.amounts, self.request.terms.threshold
        above = f" above {threshold:g}" if threshold else ""
        if not len(x):
            return f"no claims{above}"
        kind = "times" if self.request.noun == "service" else "claims"
        cut = f", {self.sample.censored.total:,.0f} at a limit" * bool(self.sample.censored.total)
        where = f"in column '{self.seen.column}' of {self.seen.sheet.path.name}"
        return f"{len(x):,} {kind}{above} {where}, mean {x.mean():.6g}, largest {x.max():.6g}{cut}"

    @cached_property
    def thresholds(self) -> list[float]:
        """Those that the tail may begin at."""
        return candidates(self.sample)

    @cached_property
    def threshold(self) -> float | None:
        """Where the data end and the tail begins."""
        return self.request.splice_at or (choose_threshold(self.sample, self.thresholds) if self.thresholds else None)

    @cached_property
    def neighbours(self) -> list[Neighbour]:
        """The threshold, among those next to it."""
        at = self.threshold or 0.0
        near = (
            [x for x in self.thresholds if x > at][-_NEIGHBOURS:]
            + [at]
            + [x for x in self.thresholds if x < at][:_NEIGHBOURS]
        )
        return [Neighbour.of(self.sample, x) for x in near] if self.chosen.name == DEFAULT else []

    def _fit(self, name: str) -> Fit | None:
        usual = float(f"{np.sort(self.seen.amounts)[int(0.9 * self.sample.size)]:.4g}")
        at = self.threshold if name == DEFAULT else self.request.splice_at or usual
        if at is None or (name == "spliced" and not can_splice(self.sample, at)):
            self._remarks.append(f"There are too few claims for the law {name}.")
            return None
        try:
            return Fit(name, fit_law(name, self.sample, at), self.sample)
        except InputError as error:
            self._remarks.append(f"The {name} fit cannot be used: {error.problem}")
            return None

    @cached_property
    def fits(self) -> list[Fit]:
        """The law whose body is the data, and then the others by their AIC."""
        found = (self.chosen if self._named == name else self._fit(name) for name in LAWS)
        return sorted(filter(None, found), key=lambda fit: -math.inf if fit.fitted.aic is None else fit.fitted.aic)

    @property
    def _named(self) -> str | None:
        enough = self.request.splice_at or (self.sample.size >= _LEAST_FOR_DEFAULT and self.threshold)
        return self.request.law or (DEFAULT if enough else None)

    def ranks(self, fit: Fit) -> tuple[int, int] | None:
        """Among the parametric laws: by AIC, and by the fit in the tail."""
        rivals = [(one.fitted.aic, one.tail_misfit) for one in self.fits if one.fitted.aic is not None]
        if fit.fitted.aic is None:
            return None
        return 1 + sum(aic < fit.fitted.aic - 1e-3 for aic, _ in rivals), 1 + sum(
            misfit < fit.tail_misfit - 1e-5 for _, misfit in rivals
        )

    @cached_property
    def chosen(self) -> Fit:
        """The law asked for, or the default. Of few claims, the law with a finite mean and the least sum of ranks."""
        named = self._named
        offered = [self._fit(named)] if named else [fit for fit in self.fits if fit.law.finite_mean and self.ranks(fit)]
        if not any(offered):
            raise Refusal(
                f"{named or 'no law with a finite mean'} could not be fitted "
                f"to {self.data_text}. {' '.join(self._remarks)}"
            )
        found = cast(list[Fit], offered)
        return (
            found[0]
            if named
            else min(found, key=lambda fit: (sum(self.ranks(fit) or ()), round(fit.tail_misfit, 4), fit.name))
        )

    def _weights(self, law: Law) -> Floats:
        """How many losses above the lowest floor each claim stands for."""
        floors, place = np.unique(self.seen.floors, return_inverse=True)
        return np.exp(-np.maximum(law.logsf(floors * (1 - 1e-9)), -20))[place]

    @cached_property
    def yearly(self) -> Yearly | None:
        """The counts."""
        return self.seen.yearly(self._weights(self.chosen.law))

    def rate(self, law: Law) -> float | None:
        """Of the losses above the lowest floor."""
        period = self.seen.period
        return self.request.rate or (float(f"{self._weights(law).sum() / period.years:.6g}") if period else None)

    def model(self, fit: Fit) -> dict[str, Any]:
        """The `model` section under a law."""
        request, rate = self.request, self.rate(fit.law)
        arrivals: dict[str, Any] = {"interarrival": {"distribution": "exponential", "rate": rate}} if rate else {}
        if request.count == "negative_binomial" and rate:
            if self.yearly is None or len(self.yearly.years) < 2:
                raise InputError(
                    "its variance takes the counts of two whole years or more. Remove it.", option("count")
                )
            arrivals = {
                "count": {
                    "distribution": request.count,
                    "mean": rate,
                    "variance": max(float(f"{self.yearly.variance(rate):.6g}"), rate),
                }
            }
        elif request.count:
            arrivals = {"count": {"distribution": request.count, "mean": rate}}
        return {request.noun: fit.fitted.spec, **arrivals, **request.premium}

    @property
    def horizons(self) -> list[float | None]:
        """The one asked for; and then ruin ever, or else within a year."""
        request = self.request
        if request.count or request.noun == "service" or not self.rate(self.chosen.law):
            return [1.0 if request.count else request.horizon]
        return [request.horizon, None if request.horizon else 1.0]

    def _config(self, fit: Fit, horizon: float | None, record: Mapping[str, Any] | None = None) -> Config:
        tree = (
            {"model": self.model(fit)} | ({"horizon": horizon} if horizon else {}) | ({"fit": record} if record else {})
        )
        return Study(Document(tree)).config({}, top=0.0)

    def capital(self, fit: Fit, horizon: float | None) -> float:
        """Infinite where the mean is, or the capital is out of all reach."""
        key = repr(fit.fitted.spec), horizon
        if key not in self._capitals:
            self._capitals[key] = math.inf
            with suppress(Refusal), Scheduler(Settings(workers=1)) as scheduler:
                self._capitals[key] = rough_capital(self._config(fit, horizon), self.request.target, scheduler)
        return self._capitals[key]

    def capitals_at(self, at: float) -> list[float]:
        """At each of `horizons`, with the tail above another threshold."""
        fit = Fit(DEFAULT, fit_law(DEFAULT, self.sample, at), self.sample)
        return [self.capital(fit, horizon) for horizon in self.horizons]

    @cached_property
    def record(self) -> dict[str, Any]:
        """What `--fit-interval` needs of the config."""
        chosen, request, weights = self.chosen, self.request, self._weights(self.chosen.law)
        record = {"law": chosen.name, "claims": self.sample.size, "target": request.target, "capital_by_law": {}}
        record |= {"digest": law_digest(chosen.resolved), "errors": chosen.fitted.errors()}
        if self.yearly is not None and not request.rate:
            dispersion = self.yearly.dispersion if request.count or self.yearly.chance < 0.05 else 1.0
            record["rate_error"] = short(math.sqrt(max(dispersion, 1.0) * (weights @ weights)) / weights.sum())
        return record

    def interval(self, horizon: float | None) -> tuple[float, float] | None:
        """The 95% interval of the chosen law's capital; None if it has none to begin with."""
        with suppress(Refusal), Scheduler(Settings(workers=1)) as scheduler:
            return capital_interval(self._config(self.chosen, horizon, self.record), self.request.target, scheduler)
        return None

    @cached_property
    def intervals(self) -> list[tuple[float, float] | None]:
        """At each of `horizons`."""
        return [self.interval(horizon) if self.request.interval else None for horizon in self.horizons]

    @cached_property
    def notes(self) -> list[str]:
        """All that the user should know."""
        return [
            *self.seen.notes,
            *self.seen.warnings(self.request.terms, self.request.hints),
            *fit_notes(self),
            *self._remarks,
        ]

    def config(self) -> dict[str, Any]:
        """The config of the chosen law."""
        request, own = self.request, self.horizons[0]
        capital, horizon = self.capital(self.chosen, own), {"horizon": request.horizon} if request.horizon else {}
        middle = capital if 0 < capital < math.inf else float(self.seen.amounts.max())
        record = (
            self.record
            | horizon
            | {"capital_by_law": {fit.name: float(f"{self.capital(fit, own):.4g}") for fit in self.fits}}
        )
        if self.intervals[0] is not None:
            record["bootstrap_interval"] = [float(f"{end:.4g}") for end in self.intervals[0]]
        factors = (0.1, 0.2, 0.5, 1, 2, 5, 10) if self.chosen.law.tail_index < 10 else (0.1, 0.25, 0.5, 0.75, 1, 1.5, 2)
        levels = [float(f"{middle * factor:.2g}") for factor in factors]
        return {
            "name": self.seen.sheet.path.stem,
            "model": self.model(self.chosen),
            **horizon,
            "levels": levels,
            "fit": record,
        }
