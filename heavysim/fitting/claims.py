"""From the claims seen to a model: the laws that were fitted, the one that is chosen, and the rate."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..config.fit_record import law_digest
from ..config.laws import read_law
from ..errors import InputError, Refusal, option
from ..laws.law import Law
from ..notes import REMARK, Note
from ..numerics import LOG_TINY, TINY, Floats
from ..values import in_full
from .laws import DEFAULT, LAWS, LEAST_CLAIMS, Fitted, can_splice, fit_law
from .likelihood import short
from .rate import Yearly, year_name
from .sample import Sample
from .seen import Seen
from .threshold import Neighbour, candidates, choose_threshold

OVERDISPERSED = 0.05
"""Yearly counts are taken as more spread than Poisson's if chance would give so much spread less often than this."""
_NEIGHBOURS = 2
"""The thresholds on each side of the chosen one that are shown beside it."""
_LEAST_FOR_DEFAULT = 100
"""With fewer claims the tail has too few to stand alone, and a parametric law is the default."""
_LEAST_DISTINCT = 4
"""Fewer distinct amounts than this show no shape to fit: Burr's law alone has three parameters."""
_USUAL_SPLICE = 0.9
"""The law `spliced` is joined at this quantile, unless the user says where."""
_AIC_TIE, _MISFIT_TIE = 1e-3, 1e-5
"""Laws that differ by less share a rank: one is then the other under another name, but for the optimiser's error."""
_LEAST_LOG_SEEN = -20.0
"""No claim is taken to stand for more than exp(20) losses."""
_JUST_BELOW = 1 - 1e-9
"""A loss that equals its floor is seen, so the tail is read below it, by more than inflation's rounding."""


@dataclass(frozen=True, kw_only=True)
class Choices:
    """What the user has said of the model to be made."""

    premium: dict[str, float]
    """One of safety_loading, load and premium_rate."""
    law: str | None = None
    splice_at: float | None = None
    rate: float | None = None
    count: str | None = None

    @property
    def noun(self) -> str:
        """The config's word for the amounts."""
        return "service" if "load" in self.premium else "claims"


class Fit:
    """One fitted law."""

    def __init__(self, name: str, fitted: Fitted, sample: Sample) -> None:
        self.name, self.fitted = name, fitted
        self.law, self.resolved = read_law(fitted.spec, lambda _: Path())
        self.tail_misfit = _tail_misfit(self.law, sample)


def _tail_misfit(law: Law, sample: Sample) -> float:
    """The RMS error of a law's log tail against the data's, over the largest tenth of the claims."""
    values, counts = sample.exact
    claims_above = np.cumsum(counts[::-1])[::-1] - counts
    top = claims_above < max(sample.size // 10, LEAST_CLAIMS)
    # The data's tail steps down at each value. The middle of the step is compared.
    middle = (sample.product_limit + np.append(1.0, sample.product_limit[:-1]))[top] / 2
    # A law that gives a claim no chance gets a large misfit, but a finite one.
    misses = np.maximum(law.logsf(values[top]), LOG_TINY) - np.log(np.maximum(middle, TINY))
    return float(np.sqrt(np.average(misses**2, weights=counts[top])))


class FittedClaims:
    """The laws and the rate of a file of claims. Each is worked out when it is first asked for."""

    def __init__(self, seen: Seen, choices: Choices) -> None:
        self.seen, self.choices, self.sample = seen, choices, seen.sample
        self.unfitted: list[Note] = []
        """Why some laws could not be fitted."""
        if self.sample.exact.total < LEAST_CLAIMS or len(self.sample.exact.values) < _LEAST_DISTINCT:
            if seen.recording.threshold:
                cure = f"Lower {option('threshold')}."
            else:
                cure = "Add claims, or use the file as an empirical law."
            needed = f"It takes {LEAST_CLAIMS}, with {_LEAST_DISTINCT} distinct values."
            raise InputError(f"{self.data_text}: too few to fit. {needed} {cure}")
        if not self.sample.product_limit[:-1].all():
            raise InputError(
                f"too few claims have the lowest floors to tell the law there. Raise {option('truncated_at')}."
            )
        if choices.splice_at and not can_splice(self.sample, choices.splice_at, 1):
            raise InputError(
                f"it needs {LEAST_CLAIMS} claims on each side, of {self.data_text}. Move it.", option("splice_at")
            )

    @property
    def data_text(self) -> str:
        """What was fitted, in words."""
        amounts, threshold = self.seen.amounts, self.seen.recording.threshold
        above = f" above {in_full(threshold, 6)}" if threshold else ""
        if not len(amounts):
            return f"no claims{above}"
        kind = "times" if self.choices.noun == "service" else "claims"
        where = f"in {self.seen.column} of {self.seen.sheet.path.name}"
        sizes = f"mean {in_full(amounts.mean(), 6)}, largest {in_full(amounts.max(), 7)}"
        words = f"{len(amounts):,} {kind}{above} {where}, {sizes}"
        censored = self.sample.censored.total
        return f"{words}, {censored:,.0f} at a limit" if censored else words

    @cached_property
    def thresholds(self) -> list[float]:
        """The amounts at which the tail may begin, from the highest down."""
        return candidates(self.sample)

    @cached_property
    def threshold(self) -> float | None:
        """Where the data end and the tail begins."""
        if self.choices.splice_at:
            return self.choices.splice_at
        return choose_threshold(self.sample, self.thresholds) if self.thresholds else None

    def neighbours(self) -> list[Neighbour]:
        """The tail's shape at the threshold and at those next to it, if the chosen law has one."""
        if self.chosen.name != DEFAULT:
            return []
        at = self.threshold or 0.0
        above, below = [x for x in self.thresholds if x > at], [x for x in self.thresholds if x < at]
        return [Neighbour.of(self.sample, x) for x in (*above[-_NEIGHBOURS:], at, *below[:_NEIGHBOURS])]

    def shapes(self) -> list[Neighbour]:
        """The tail's shape at every threshold, from the lowest up."""
        return [Neighbour.of(self.sample, x) for x in sorted({*self.thresholds, self.threshold or 0.0} - {0.0})]

    def with_tail_above(self, threshold: float) -> Fit:
        """The default law, at another threshold."""
        return Fit(DEFAULT, fit_law(DEFAULT, self.sample, threshold), self.sample)

    def _fit(self, name: str) -> Fit | None:
        usual = float(f"{np.sort(self.seen.amounts)[int(_USUAL_SPLICE * self.sample.size)]:.4g}")
        at = self.threshold if name == DEFAULT else self.choices.splice_at or usual
        if at is None or (name == "spliced" and not can_splice(self.sample, at)):
            self.unfitted.append(Note("unfitted", REMARK, f"There are too few claims for the law {name}."))
            return None
        try:
            return Fit(name, fit_law(name, self.sample, at), self.sample)
        except InputError as error:
            self.unfitted.append(Note("unfitted", REMARK, f"The {name} fit cannot be used: {error.problem}"))
            return None

    @cached_property
    def fits(self) -> list[Fit]:
        """The law whose body is the data, and then the others by their AIC."""
        found = (self.chosen if self._named == name else self._fit(name) for name in LAWS)
        return sorted(filter(None, found), key=lambda fit: -math.inf if fit.fitted.aic is None else fit.fitted.aic)

    @property
    def _named(self) -> str | None:
        """The law that was asked for; or else the default, if there are claims enough for it."""
        enough = self.choices.splice_at or (self.sample.size >= _LEAST_FOR_DEFAULT and self.threshold)
        return self.choices.law or (DEFAULT if enough else None)

    def ranks(self, fit: Fit) -> tuple[int, int] | None:
        """A parametric law's place among those: by AIC, and by its misfit in the tail."""
        if fit.fitted.aic is None:
            return None
        rivals = [(rival.fitted.aic, rival.tail_misfit) for rival in self.fits if rival.fitted.aic is not None]
        better_aic = sum(aic < fit.fitted.aic - _AIC_TIE for aic, _ in rivals)
        better_tail = sum(misfit < fit.tail_misfit - _MISFIT_TIE for _, misfit in rivals)
        return 1 + better_aic, 1 + better_tail

    @cached_property
    def chosen(self) -> Fit:
        """The law asked for, or the default. Of few claims, the law with a finite mean and the least sum of ranks."""
        if self._named:
            chosen = self._fit(self._named)
        else:
            offered = [fit for fit in self.fits if fit.law.finite_mean and self.ranks(fit)]
            chosen = min(offered, key=self._merit, default=None)
        if chosen is None:
            reasons = " ".join(note.text for note in self.unfitted)
            law = self._named or "no law with a finite mean"
            raise Refusal(f"{law} could not be fitted to {self.data_text}. {reasons}")
        return chosen

    def _merit(self, fit: Fit) -> tuple[int, float, str]:
        """The less the better. The misfit is rounded, so that the optimiser's error does not break a tie."""
        return sum(self.ranks(fit) or ()), round(fit.tail_misfit, 4), fit.name

    def _weights(self, law: Law) -> Floats:
        """How many losses above the lowest floor each claim stands for: 1 / P(loss >= its floor)."""
        floors, place = np.unique(self.seen.floors, return_inverse=True)
        return np.exp(-np.maximum(law.logsf(floors * _JUST_BELOW), _LEAST_LOG_SEEN))[place]

    @cached_property
    def yearly(self) -> Yearly | None:
        """The count of each year, if the claims have dates. A stated rate is today's, so growth is no volatility."""
        yearly = self.seen.yearly(self._weights(self.chosen.law))
        return yearly.about_trend() if yearly is not None and self.choices.rate else yearly

    def rate(self, law: Law) -> float | None:
        """The losses above the lowest floor in a year, at the last exposure; or the rate that was given."""
        if self.choices.rate or self.seen.years is None:
            return self.choices.rate
        return float(f"{self._weights(law).sum() / self.seen.years:.6g}")

    def model(self, fit: Fit) -> dict[str, Any]:
        """The `model` section of a config, under a law."""
        return {self.choices.noun: fit.fitted.spec, **self._arrivals(self.rate(fit.law)), **self.choices.premium}

    def _arrivals(self, rate: float | None) -> dict[str, Any]:
        count = self.choices.count
        if rate is None:
            return {}
        if count is None:
            return {"interarrival": {"distribution": "exponential", "rate": rate}}
        if count == "poisson":
            return {"count": {"distribution": count, "mean": rate}}
        if self.yearly is None or len(self.yearly.years) < 2 or not self.yearly.seen.any():
            raise InputError("its variance takes the counts of two whole years or more. Remove it.", option("count"))
        variance = max(float(f"{self.yearly.variance(rate):.6g}"), rate)
        return {"count": {"distribution": count, "mean": rate, "variance": variance}}

    @property
    def origin(self) -> dict[str, Any]:
        """The keys of a config's `fit` section that say what was fitted."""
        seen, yearly = self.seen, self.yearly
        source = f"{len(seen.amounts):,} amounts in {seen.column} of {seen.sheet.path.name}"
        if seen.period and seen.period.on_calendar:
            source += f", {math.floor(seen.period.times.min())} to {math.floor(seen.period.times.max())}"
        is_short = yearly is not None and yearly.last_looks_incomplete and not self.choices.rate
        keys = {
            "source": source,
            "floor": seen.floor,
            "incomplete_year": year_name(yearly.years[-1]) if yearly and is_short else None,
            "dispersion": round(yearly.dispersion, 1) if yearly and yearly.chance < OVERDISPERSED else None,
            "inflation": seen.recording.inflation,
            "exposure": seen.exposure and seen.exposure.last,
        }
        return {key: value for key, value in keys.items() if value}

    @cached_property
    def errors(self) -> dict[str, Any]:
        """The keys of a config's `fit` section that say how far the chosen law and the rate may be off.

        The rate is a sum of the claims' weights w, so its relative error is sqrt(D sum w^2) / sum w. The
        dispersion D is 1 for Poisson counts.
        """
        errors = {"digest": law_digest(self.chosen.resolved), "errors": self.chosen.fitted.errors()}
        if self.yearly is None or self.choices.rate:
            return errors
        dispersed = self.choices.count or self.yearly.chance < OVERDISPERSED
        dispersion = max(self.yearly.dispersion, 1.0) if dispersed else 1.0
        weights = self._weights(self.chosen.law)
        return errors | {"rate_error": short(math.sqrt(dispersion * (weights @ weights)) / weights.sum())}
