"""From a claims file to ranked fits, the capital under each, and its bootstrap interval."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..config.laws import read_law
from ..errors import InputError, Refusal
from ..files.claims import Claims, read_claims
from ..laws.law import Law
from ..numerics import Floats
from .likelihood import LAWS, LEAST_CLAIMS, Fitted, Sample, can_splice, fit_law
from .rate import Period, trend_warning

Capital = Callable[[dict[str, Any], float, float | None], float]
"""The capital of a model, for a target and a horizon."""


@dataclass(frozen=True)
class Request:
    """The options of `heavysim fit`."""

    path: Path
    premium: dict[str, float]
    """Either the safety_loading or the load."""
    target: float
    bootstrap: int
    column: str | None = None
    date_column: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    threshold: float = 0.0
    splice_at: float | None = None
    law: str | None = None
    rate: float | None = None
    horizon: float | None = None


class Fit:
    """One fitted law, with its scores."""

    def __init__(self, name: str, fitted: Fitted, amounts: Floats) -> None:
        self.name, self.fitted = name, fitted
        self.law: Law = read_law(fitted.spec, lambda _: Path()).law
        self.finite_mean = self.law.tail_index > 1 + 1e-9
        self.aic = 2 * fitted.parameters - 2 * fitted.log_likelihood
        n = len(amounts)
        rank = np.arange(1, min(max(n // 10, LEAST_CLAIMS), n) + 1)
        misses = np.maximum(self.law.logsf(amounts[n - rank]), -700) - np.log((rank - 0.5) / n)
        self.tail_misfit = float(np.sqrt(np.mean(misses**2)))

    @property
    def parameter_text(self) -> str:
        """The parameters in a line."""

        def words(spec: dict[str, Any]) -> str:
            parts = [
                f"{key} {words(item)}" if isinstance(item, dict) else f"{key}={item:.4g}"
                for key, item in spec.items()
                if key != "distribution"
            ]
            return f"{spec['distribution']}({', '.join(parts)})"

        return words(self.fitted.spec)


class FitStudy:
    """Everything that `heavysim fit` finds."""

    def __init__(self, request: Request, capital: Capital, progress: Callable[[float], None]) -> None:
        self.request, self._capital = request, capital
        self.noun = "service" if "load" in request.premium else "claims"
        claims = read_claims(
            request.path, request.column, decimal=request.decimal, with_times=request.rate is None,
            date_column=request.date_column, date_order=request.date_order,
        )  # fmt: skip
        self.column, self.notes = claims.column, list(claims.notes)
        self.amounts = np.sort(claims.amounts[claims.amounts > request.threshold])
        self._sample = Sample.of(self.amounts)
        self._check_size()
        self.rate, self.rate_text = self._find_rate(claims)
        self._splice_at = request.splice_at or float(f"{self.amounts[int(0.9 * len(self.amounts))]:.4g}")
        self.fits = sorted(self._fit_all(), key=lambda fit: fit.aic)
        self.chosen = self._choose()
        self.capitals = {fit.name: self._capital_of(fit.fitted.spec) for fit in self.fits}
        if far := [fit.name for fit in self.fits if fit.finite_mean and math.isinf(self.capitals[fit.name])]:
            self.notes.append(f"Shown as inf: the level under {', '.join(far)} is finite, but beyond reach.")
        self.interval = self._bootstrap(progress) if request.bootstrap else None

    @property
    def data_text(self) -> str:
        """What was fitted."""
        n, threshold = len(self.amounts), self.request.threshold
        above = f" above {threshold:g}" if threshold else ""
        if not n:
            return f"no claims{above}"
        span = f"mean {self.amounts.mean():.6g}, largest {self.amounts[-1]:.6g}"
        kind = "times" if self.noun == "service" else "claims"
        return f"{n:,} {kind}{above} in column '{self.column}' of {self.request.path.name}, {span}"

    def _check_size(self) -> None:
        request = self.request
        if len(self.amounts) < LEAST_CLAIMS or len(self._sample.values) < 4:
            cure = "Lower --threshold." if request.threshold else "Add claims, or use the file as an empirical law."
            raise InputError(
                f"{self.data_text}: too few to fit. It takes {LEAST_CLAIMS}, with 4 distinct values. {cure}"
            )
        if request.splice_at and not can_splice(self._sample, request.splice_at):
            raise InputError(
                f"it needs {LEAST_CLAIMS} claims on each side, of {self.data_text}. Move it.", "--splice-at"
            )
        if request.threshold:
            self.notes.append(
                f"This models only the claims above {request.threshold:g}, at their own rate; the premium "
                "covers them alone. --splice-at keeps all claims."
            )

    def _find_rate(self, claims: Claims) -> tuple[float | None, str]:
        request = self.request
        if request.rate is not None:
            return request.rate, f"{request.rate:.6g} claims in a unit of time, as given"
        known = np.array([], dtype=bool) if claims.times is None else ~np.isnan(claims.times)
        if claims.times is None or not known.any():
            if request.horizon:
                raise InputError(
                    f"{request.path} has no dates or years, so the horizon has no unit. Give --rate.", "--horizon"
                )
            return None, "not known: the file has no dates. Only a horizon needs it"
        period = Period.of(claims.times[known], claims.dated)
        if warning := trend_warning(claims.times[known & (claims.amounts > request.threshold)], period):
            self.notes.append(warning)
        rate = float(f"{len(self.amounts) / period.years:.6g}")
        return rate, f"{rate:.4g} claims a year, over {period.years:.4g} years from {math.floor(period.start)}"

    def _fit_all(self) -> list[Fit]:
        fits = []
        for name in LAWS:
            if name == "spliced" and not can_splice(self._sample, self._splice_at):
                self.notes.append("There are too few claims for a spliced law.")
                continue
            try:
                fits.append(
                    Fit(name, fit_law(name, self._sample, self.request.threshold, self._splice_at), self.amounts)
                )
            except InputError as error:
                self.notes.append(f"The {name} fit cannot be used: {error.problem}")
        if edge := [fit.name for fit in fits if fit.fitted.at_edge]:
            self.notes.append(f"At the edge of the parameters searched, so nearly a simpler law: {', '.join(edge)}.")
        if infinite := [fit.name for fit in fits if not fit.finite_mean]:
            self.notes.append(f"Infinite mean under {', '.join(infinite)}: the probability is 1 at every level.")
        return fits

    def aic_rank(self, fit: Fit) -> int:
        """1 for the least AIC."""
        return 1 + sum(other.aic < fit.aic - 1e-3 for other in self.fits)

    def tail_rank(self, fit: Fit) -> int:
        """1 for the best fit in the tail."""
        return 1 + sum(other.tail_misfit < fit.tail_misfit - 1e-5 for other in self.fits)

    def _choose(self) -> Fit:
        """The law asked for, or else the one with the least sum of ranks. The tail breaks a tie."""
        name = self.request.law or ("spliced" if self.request.splice_at else None)
        offered = [fit for fit in self.fits if fit.name == name or (name is None and fit.finite_mean)]
        if not offered:
            raise Refusal(
                f"{name or 'no law with a finite mean'} could not be fitted to {self.data_text}. {' '.join(self.notes)}"
            )
        chosen = min(
            offered, key=lambda fit: (self.aic_rank(fit) + self.tail_rank(fit), round(fit.tail_misfit, 4), fit.name)
        )
        if name is None and any(not fit.finite_mean and fit.aic < chosen.aic for fit in self.fits):
            self.notes.append(
                "Warning: a law with an infinite mean fits better, so the chosen law's capital may be far too low."
            )
        if 1 < chosen.law.tail_index <= 2:
            self.notes.append("The chosen law has infinite variance, as is usual for large claims.")
        return chosen

    def _model(self, spec: dict[str, Any]) -> dict[str, Any]:
        arrivals = {} if self.rate is None else {"interarrival": {"distribution": "exponential", "rate": self.rate}}
        return {self.noun: spec, **arrivals, **self.request.premium}

    def _capital_of(self, spec: dict[str, Any]) -> float:
        """Infinite where the mean is, or the capital is out of all reach."""
        try:
            return self._capital(self._model(spec), self.request.target, self.request.horizon)
        except Refusal:
            return math.inf

    def _bootstrap(self, progress: Callable[[float], None]) -> tuple[float, float]:
        """The percentile interval of the chosen law's capital, refitted to resampled claims."""
        request, rng = self.request, np.random.default_rng(0)
        capitals: list[float] = []
        while len(capitals) < request.bootstrap:
            sample = self._sample.resampled(rng)
            at = self._splice_at
            if len(sample.values) < 2 or (
                self.chosen.name == "spliced" and not sample.values[0] <= at < sample.values[-1]
            ):
                continue
            capitals.append(
                self._capital_of(fit_law(self.chosen.name, sample, request.threshold, at, self.chosen.fitted).spec)
            )
            progress(len(capitals) / request.bootstrap)
        if unbounded := sum(map(math.isinf, capitals)):
            self.notes.append(
                f"In {unbounded} of {request.bootstrap} resamples the mean is infinite, or the capital beyond reach."
            )
        low, high = np.quantile(capitals, [0.025, 0.975], method="inverted_cdf")
        return float(low), float(high)

    def config(self) -> dict[str, Any]:
        """The config of the chosen law."""

        def short(value: float) -> float:
            return float(f"{value:.4g}")

        request, capital = self.request, self.capitals[self.chosen.name]
        middle = capital if 0 < capital < math.inf else float(self.amounts[-1])
        horizon = {"horizon": request.horizon} if request.horizon else {}
        record = {"law": self.chosen.name, "claims": len(self.amounts), "target": request.target, **horizon}
        record["capital_by_law"] = {name: short(value) for name, value in self.capitals.items()}
        if self.interval is not None:
            record |= {"bootstrap_interval": [short(end) for end in self.interval], "resamples": request.bootstrap}
        factors = (0.1, 0.2, 0.5, 1, 2, 5, 10) if self.chosen.law.tail_index < 10 else (0.1, 0.25, 0.5, 0.75, 1, 1.5, 2)
        levels = [float(f"{middle * factor:.2g}") for factor in factors]
        return {
            "name": request.path.stem,
            "model": self._model(self.chosen.fitted.spec),
            **horizon,
            "levels": levels,
            "fit": record,
        }
