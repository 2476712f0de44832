"""The total of a period's claims, less its premium."""

from dataclasses import dataclass
from functools import cached_property

from ..errors import Refusal
from ..laws.built import not_below_zero
from ..models.portfolio import Portfolio
from ..models.treaty import NET
from ..notes import Note
from ..solvers.curve import Curve
from ..solvers.losses.curves import Through
from ..solvers.totals import Totals
from .prices import claim_under, overspent, premiums_of, sum_of
from .question import Cache, Compound, Question

_DEFAULT_CLAIMS = 4e7
"""About how many claims a simulation draws unless the config says: a second's work or less."""
_FEWEST_PERIODS, _MOST_PERIODS = 1e4, 1e6
"""The first leaves 50 periods beyond the 99.5% point. The second leaves 5,000, which place it to a percent or two."""


def default_periods(model: Portfolio) -> int:
    """How many periods are simulated unless the config says, as a round number."""
    periods = min(max(_DEFAULT_CLAIMS / model.count.mean, _FEWEST_PERIODS), _MOST_PERIODS)
    return int(float(f"{periods:.1g}"))


@dataclass(frozen=True)
class Period(Question):
    """What the total is under any treaties."""

    model: Portfolio
    horizon: float = 1.0

    measure = "final"

    @property
    def size(self) -> float:
        return self.model.claim.size

    @cached_property
    def premiums(self) -> dict[str, float | None]:
        """The initial premium of each part."""
        return premiums_of(self.model, Cache([0.0]))

    @property
    def shift(self) -> float:
        """The premium that is kept. Where none is stated, the treaties' are not counted either."""
        return 0.0 if self.model.premium is None else self.premiums[NET] or 0.0

    @property
    def premium(self) -> float | None:
        return None if self.model.premium is None else self.shift / self.horizon

    @property
    def notes(self) -> tuple[Note, ...]:
        return (*self.model.notes, *overspent(self.shift))

    @property
    def lowest(self) -> float:
        return 0.0 - self.shift

    def guess(self, target: float) -> float:
        claim = self.model.claim
        return Totals(claim, self.model.count).guess(target) if claim.lower >= 0 < claim.upper else claim.size

    def describe(self) -> dict[str, str]:
        ceded, earns = bool(self.model.programme), self.model.premium is not None
        if ceded and earns:
            quantity = "the period's claims, net of reinsurance, less the premium that is kept,"
        elif ceded:
            quantity = "the period's claims, net of reinsurance,"
        elif earns:
            quantity = "the period's claims less its premium"
        else:
            quantity = "the period's claims"
        return {"event": f"measure final: {quantity} exceed the level", **self.model.facts()}


@dataclass(frozen=True)
class Total(Period):
    """A sum of independent claims."""

    title = "a count"

    @property
    def compound(self) -> Compound:
        return Compound(self.model.claim, self.model.count, self.shift)

    def require_solver(self) -> None:
        not_below_zero(self.model.claim, self.model.count.mean)

    def solve(self, cache: Cache) -> Curve:
        return self.compound.curve(cache.tolerance)


@dataclass(frozen=True)
class StoppedTotal(Period):
    """What a stop loss leaves of such a sum."""

    title = "a stop loss"

    def solve(self, cache: Cache) -> Curve:
        business, programme = self.model.business, self.model.programme
        portion = programme.portions[NET]
        return Through(sum_of(business, claim_under(portion, programme, business), cache), portion.bands, self.shift)


@dataclass(frozen=True)
class NetTotal(Period):
    """With aggregate terms, which only a simulation follows. Reinstatement premiums count against the premium."""

    title = "aggregate terms"

    @property
    def replications(self) -> int:
        return default_periods(self.model)

    def require_solver(self) -> None:
        raise Refusal("it does not handle the net total under aggregate terms.")

    def solve(self, cache: Cache) -> Curve:
        raise Refusal("it does not handle the net total under aggregate terms.")


def total(model: Portfolio, horizon: float = 1.0) -> Period:
    """The question for a portfolio, of the right kind."""
    if model.programme.aggregated:
        return NetTotal(model, horizon)
    if model.programme.stop_loss or not model.programme.kept.parts:  # `Through` also serves where nothing is kept
        return StoppedTotal(model, horizon)
    return Total(model, horizon)
